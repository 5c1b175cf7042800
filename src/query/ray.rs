//! Where a ray meets the surface.

use std::ops::ControlFlow::{self, Break, Continue};

use super::march::{Halt, Hit, Line, March};
use super::search::{Answer, Search};
use super::surface::Searcher;
use crate::base::{Error, Result, ensure_default_mode};
use crate::eval::check_native_code;
use crate::interval::Interval;
use crate::numerics::vector::{Point, dot, magnitude, norm, unit};
use crate::search::Stop;
use crate::surface::resolution;

/// What casting a ray took.
pub(crate) struct Effort {
    boxes: usize,
    /// The distance at which it had to stop, for its budget or for a cell that it could not settle.
    stopped_at: Option<f64>,
}

impl<const D: usize> Searcher<'_, D> {
    /// The distance along a ray to its first hit. A pole or a jump is not a hit, and neither is the start of a
    /// ray that begins on the surface.
    pub fn ray(&mut self, x: [f64; D], direction: [f64; D], search: Search) -> Result<Answer<D>> {
        ensure_default_mode(|| self.first_hit(x, direction, search))
    }

    fn first_hit(&mut self, x: Point<D>, direction: Point<D>, search: Search) -> Result<Answer<D>> {
        let mut first = None;
        let Effort { boxes, stopped_at } = self.cast(x, direction, search, |hit| {
            first = Some(hit);
            Break(())
        })?;
        let Some(Hit { distance, point, proven, .. }) = first else {
            let stop = match stopped_at {
                None => Stop::NothingWithin,
                Some(_) if self.is_interrupted() => Stop::Interrupted,
                Some(_) if boxes < search.budget => Stop::Precision,
                Some(_) => Stop::Budget,
            };
            let lower = stopped_at.unwrap_or(search.checked(x)?.within);
            return Ok(Answer { lower, upper: None, point: None, proven: false, stop, boxes });
        };
        let stop = if distance.width() > search.tolerance { Stop::Precision } else { Stop::Converged };
        Ok(Answer { lower: distance.lo, upper: Some(distance.hi), point: Some(point), proven, stop, boxes })
    }

    /// Every hit of a ray, in order. It is an error if the budget ends before the ray does.
    pub fn hits(&mut self, x: [f64; D], direction: [f64; D], search: Search) -> Result<Vec<Hit<D>>> {
        match ensure_default_mode(|| self.hits_until_stopped(x, direction, search))? {
            (_, true) if let Some(control) = self.control => {
                Err(control.stopped("before the end of the ray"))
            }
            (hits, _) => Ok(hits),
        }
    }

    /// The same, but with the hits so far if the surface's control stops it, and whether it did.
    pub(crate) fn hits_until_stopped(
        &mut self,
        x: Point<D>,
        direction: Point<D>,
        search: Search,
    ) -> Result<(Vec<Hit<D>>, bool)> {
        let mut hits = Vec::new();
        let effort = self.cast(x, direction, search, |hit| {
            hits.push(hit);
            Continue(())
        })?;
        let Some(reached) = effort.stopped_at.filter(|_| !self.is_interrupted()) else {
            return Ok((hits, effort.stopped_at.is_some()));
        };
        if effort.boxes < search.budget {
            return Err(Error::limit(format!(
                "intervals cannot tell a jump from a hit at {reached} along the ray, after {} hits",
                hits.len()
            )));
        }
        let error =
            Error::limit(format!("the budget ended {reached} along the ray, after {} hits", hits.len()));
        Err(error.with_help("search within a smaller radius, or raise the budget"))
    }

    /// Reports a ray's hits in order, until `report` breaks.
    pub(crate) fn cast(
        &mut self,
        x: Point<D>,
        direction: Point<D>,
        search: Search,
        mut report: impl FnMut(Hit<D>) -> ControlFlow<()>,
    ) -> Result<Effort> {
        let search = search.checked(x)?;
        let heading =
            unit(direction).ok_or_else(|| Error::invalid("a ray's direction must be finite and not zero"))?;
        // Scaling by a power of two keeps the ray exactly the one that was asked for.
        let exponent = libm::ilogb(magnitude(direction));
        let line =
            Line { origin: x, direction: direction.map(|component| libm::scalbn(component, -exponent)) };
        let squares = line.direction.map(|component| Interval::thin(component).square());
        let speed = squares.into_iter().fold(Interval::ZERO, |sum, square| sum + square).sqrt();
        let span = Interval { lo: 0.0, hi: (Interval::thin(search.within) / speed).hi };

        let mut start_ends_at = self.extent_of_start(x, heading);
        let Some(cell) = self.tree.enclosing_cell(&line.over(span), &mut self.memory) else {
            return Ok(Effort { boxes: 0, stopped_at: None });
        };
        let mut march = March::new(self, line, span, 0.25 * search.tolerance / speed.hi, search.budget);
        let halt = march.run(&cell, |hit| {
            let distance = hit.distance * speed;
            match start_ends_at.take() {
                Some(end) if distance.lo <= end => Continue(()),
                _ => report(Hit { distance, ..hit }),
            }
        });
        let stopped_at = match halt {
            Break(Halt::Unfinished(t)) => Some((Interval::thin(t) * speed).lo),
            Break(Halt::Satisfied) | Continue(()) => None,
        };
        check_native_code()?;
        Ok(Effort { boxes: search.budget - march.budget, stopped_at })
    }

    /// For a ray that starts on the surface, how far along it a hit may still be that start, seen through rounding.
    fn extent_of_start(&mut self, x: Point<D>, heading: Point<D>) -> Option<f64> {
        let jet = self.tree.passes_through(x, &mut self.memory)?.jet(x, &mut self.memory);
        let residual = jet.value.abs() + resolution(x) * norm(jet.gradient);
        let extent = 2.0 * residual / dot(jet.gradient, heading).abs();
        // A tangent ray stays within rounding of the surface for about the root of the precision.
        Some(extent.min(1e-7 * norm(x)))
    }
}
