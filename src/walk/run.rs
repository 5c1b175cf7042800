//! A whole walk, from where it starts to what it estimates.

use std::array::from_fn;

use super::gradient::SlopeScores;
use super::green::MAX_STEP;
use super::score::{Sample, Score};
use super::stars::Fault;
use super::stencil::Stencil;
use super::walker::{StepCounts, Walk, Walker};
use crate::base::Result;
use crate::numerics::random::Rng;
use crate::numerics::vector::Point;
use crate::problem::{Contact, Place};
use crate::surface::Memory;

/// Where a point's walks begin.
pub(crate) struct Start<const D: usize> {
    point: Point<D>,
    /// Its condition, if it is on the boundary.
    contact: Option<Contact<D>>,
    gradient: Option<GradientMethod<D>>,
}

enum GradientMethod<const D: usize> {
    /// From an empty ball of this radius.
    Ball(f64),
    Stencil(Stencil<D>),
}

impl<const D: usize> Start<D> {
    pub(crate) fn has_gradient(&self) -> bool {
        self.gradient.is_some()
    }

    /// By how much a difference between the scores of a walk's branches is multiplied in the gradient.
    pub(crate) fn gradient_gain(&self) -> f64 {
        match &self.gradient {
            Some(GradientMethod::Ball(radius)) => 0.5 * D as f64 / radius,
            Some(GradientMethod::Stencil(stencil)) => 1.0 / stencil.spacing,
            None => 0.0,
        }
    }
}

/// What one walk estimates.
pub(crate) struct Samples<const D: usize> {
    pub value: Sample<D>,
    pub gradient: Option<[Sample<D>; D]>,
}

/// How one walk went.
pub(crate) struct Outcome<const D: usize> {
    pub counts: StepCounts,
    pub samples: std::result::Result<Samples<D>, Fault>,
}

impl<const D: usize> Walker<'_, D> {
    /// Prepares the walks from a point of the domain or of its boundary. A point on a crease gets no gradient.
    pub(crate) fn start(
        &self,
        point: Point<D>,
        is_on_boundary: bool,
        with_gradient: bool,
    ) -> Result<Start<D>> {
        let memory = &mut Memory::default();
        let mut start = Start { point, contact: None, gradient: None };
        if is_on_boundary && let Place::On(contact) = self.problem.locate(point, memory)? {
            start.point = contact.point;
            start.contact = Some(contact);
        }
        if !with_gradient {
            return Ok(start);
        }
        let distance = if is_on_boundary { 0.0 } else { self.domain.distance(point)? };
        if distance < self.domain.stencil_depth() {
            let max_spacing = 2.0 * self.finder.wall_step();
            start.gradient = self.domain.stencil(point, max_spacing, memory)?.map(GradientMethod::Stencil);
        }
        if start.gradient.is_none() && !is_on_boundary {
            let radius = self.ball(distance.max(self.problem.scales.min_length()), MAX_STEP).radius;
            start.gradient = Some(GradientMethod::Ball(radius));
        }
        Ok(start)
    }

    pub(crate) fn run(&mut self, start: &Start<D>, rng: &mut Rng) -> Outcome<D> {
        let mut walk = Walk { contact: start.contact, ..Walk::new(start.point, rng) };
        let slopes = match &start.gradient {
            Some(GradientMethod::Ball(radius)) => self.finish_from_ball(&mut walk, *radius).map(Some),
            Some(GradientMethod::Stencil(stencil)) => self.finish_from_stencil(&mut walk, stencil).map(Some),
            None => self.finish(&mut walk).map(|()| None),
        };
        let samples = slopes.and_then(|slopes| self.samples(start, walk.score, slopes));
        Outcome { counts: walk.counts, samples }
    }

    /// The scores are for the solution's difference from the guide, and the samples for that from the reference.
    #[inline]
    fn samples(
        &mut self,
        start: &Start<D>,
        score: Score<D>,
        slopes: Option<SlopeScores<D>>,
    ) -> Result<Samples<D>, Fault> {
        let size = self.problem.scales.size;
        let guidance = self.guidance(start.point)?;
        let mut value = score.value_sample(size);
        value.response += guidance.value - self.settings.reference;
        let slope = |slopes: &SlopeScores<D>, axis: usize| {
            let mut sample = slopes.0[axis].slope_sample(axis, size);
            sample.response += guidance.gradient[axis];
            sample
        };
        Ok(Samples { value, gradient: slopes.map(|slopes| from_fn(|axis| slope(&slopes, axis))) })
    }
}
