//! All that one grid says of a functional: its value, its error, its derivatives, and where to refine for it.

use super::adjoint::Adjoint;
use super::nodes::{Functionals, Node};
use super::values::Value;
use super::variation::Variation;
use crate::numerics::ByDimension;
use crate::numerics::vector::Point;
use crate::splines::basis::Slots;
use crate::splines::estimate::{Errors, Estimator};
use crate::splines::grid::Grid;
use crate::splines::marking::most_influential;
use crate::splines::residuals::Residual;
use crate::splines::stop::Stop;
use crate::splines::system::System;

/// By how much the linear solver lessens the error of an adjoint's guess of zero, and of the last grid's adjoint.
const FIRST_REDUCTION: f64 = 1e-4;
const LATER_REDUCTION: f64 = 2e-2;
/// The factor on the sum of the products of the two residuals. `docs/results.md` says how it was fitted.
const SAFETY: ByDimension<f64> = ByDimension { in_2d: 2.5, in_3d: 1.2 };
/// The same on the first grid, where there is no change to go by.
const FIRST_SAFETY: f64 = 4.0;
/// The factor on the change that is still to come.
const CHANGE_FACTOR: f64 = 0.7;
/// No error is below this share of a functional's magnitude, for what keeps the system well conditioned.
const FLOOR: f64 = 1e-8;
/// A local error is refined for if it is more than this share of the tolerance.
const LOCAL_SHARE: f64 = 0.4;

/// What a finer grid should reach for one functional.
#[derive(Clone, Copy)]
pub(crate) struct Tolerance {
    pub error: f64,
    pub needs_better_derivatives: bool,
}

/// The derivative of a functional by one parameter.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sensitivity {
    pub value: f64,
    pub error: f64,
    /// What its error should be measured against.
    pub size: f64,
    /// Whether the adjoint cannot give it, so that the rest means nothing.
    pub is_incomplete: bool,
}

#[derive(Default)]
pub(crate) struct Response<const D: usize> {
    /// Whether the grid has anything that it is taken over. If not, the rest is zero.
    pub exists: bool,
    pub value: f64,
    pub error: f64,
    /// The part of the error that no finer grid lessens.
    pub floor: f64,
    /// The part of that which comes of cutting an open domain off.
    pub tail: f64,
    /// What it would be if nothing cancelled in it.
    pub magnitude: f64,
    /// Whether it leaves out a part of the domain in which the solution has no value.
    pub skips_cut_off: bool,
    /// For a flow, a point at which the prescribed value jumps, so that the flow is infinite.
    pub infinite_at: Option<Point<D>>,
    /// One for each parameter.
    pub derivatives: Vec<Sensitivity>,
    pub(super) node: Option<Node<D>>,
    pub(super) scale: f64,
    /// These have an item for each fragment.
    adjoint: Vec<Slots>,
    pub(super) influences: Vec<f64>,
    local_errors: Vec<f64>,
    pub(super) influences_on_derivatives: Vec<f64>,
}

impl<const D: usize> Response<D> {
    /// The fragments to refine.
    pub(super) fn marked(&self, tolerance: Tolerance) -> Vec<usize> {
        let mut marked = Vec::new();
        if self.error > tolerance.error {
            let allowed = tolerance.error - self.floor;
            let local = self.local_errors.iter().copied().fold(0.0, f64::max);
            marked.extend(
                (0..self.local_errors.len())
                    .filter(|&fragment| self.local_errors[fragment] > LOCAL_SHARE * allowed),
            );
            let pollution = self.error - self.floor - local;
            if pollution > (1.0 - LOCAL_SHARE) * allowed {
                marked.extend(most_influential(&self.influences, allowed / pollution));
            }
        }
        if tolerance.needs_better_derivatives {
            marked.extend(most_influential(&self.influences_on_derivatives, 0.3));
        }
        marked
    }
}

impl<const D: usize> Functionals<'_, D> {
    /// One for each functional. `last` is the grid before this one, with its responses.
    pub(super) fn responses(
        &self,
        variation: Option<&Variation<D>>,
        estimator: &Estimator<D>,
        errors: &Errors,
        system: &mut System<D>,
        last: Option<(&Grid<D>, &[Response<D>])>,
    ) -> Result<Vec<Response<D>>, Stop> {
        let mut responses = Vec::new();
        let mut values = Vec::new();
        for (functional, parts) in self.functionals.iter().zip(self.parts()?) {
            let value = self.value(functional, &parts, estimator, errors)?;
            responses.push(Response {
                exists: value.is_some(),
                skips_cut_off: parts.iter().any(|part| part.is_cut_off),
                infinite_at: if last.is_none() { self.jump_at_rim(functional)? } else { None },
                ..Response::default()
            });
            values.push(value.unwrap_or_else(|| Value::on(self.grid)));
        }
        let polynomials = self.adjoints(&mut values, system, last)?;
        let adjoints: Vec<Adjoint<D>> = (self.functionals.iter().zip(&values).zip(&polynomials))
            .map(|((functional, value), polynomials)| Adjoint { functional, value, polynomials })
            .collect();
        let residuals = adjoints
            .iter()
            .map(|adjoint| self.residuals(adjoint, estimator))
            .collect::<Result<Vec<_>, _>>()?;
        let before = last.map(|(_, responses)| responses);
        for (index, response) in responses.iter_mut().enumerate() {
            response.assess(
                &values[index],
                &residuals[index],
                estimator,
                errors,
                before.map(|before| &before[index]),
            );
        }
        if let Some(variation) = variation {
            self.differentiate(variation, &adjoints, &residuals, &mut responses, before)?;
        }
        for (response, adjoint) in responses.iter_mut().zip(polynomials) {
            response.adjoint = adjoint;
        }
        Ok(responses)
    }

    /// Solves for the adjoints two at a time, which uses up the values' loads.
    fn adjoints(
        &self,
        values: &mut [Value<D>],
        system: &mut System<D>,
        last: Option<(&Grid<D>, &[Response<D>])>,
    ) -> Result<Vec<Vec<Slots>>, Stop> {
        let guess = |index: usize| match last {
            Some((grid, responses)) => {
                self.grid.inherit(grid, |fragment| [responses[index].adjoint[fragment]]).into_flattened()
            }
            None => vec![[0.0; _]; self.grid.fragment_count()],
        };
        let mut adjoints: Vec<Vec<Slots>> = (0..values.len()).map(guess).collect();
        for (values, adjoints) in values.chunks_mut(2).zip(adjoints.chunks_mut(2)) {
            let loads: Vec<_> = values.iter_mut().map(|value| std::mem::take(&mut value.load)).collect();
            system.improve(
                &loads,
                adjoints,
                if last.is_some() { LATER_REDUCTION } else { FIRST_REDUCTION },
            )?;
        }
        Ok(adjoints)
    }
}

impl<const D: usize> Response<D> {
    /// By Galerkin's orthogonality, the error is the product of the solution's and the adjoint's, in energy.
    fn assess(
        &mut self,
        value: &Value<D>,
        residuals: &[[Residual; 2]],
        estimator: &Estimator<D>,
        errors: &Errors,
        before: Option<&Self>,
    ) {
        let before = before.filter(|before| before.exists);
        let safety = if before.is_some() { SAFETY.of(D) } else { FIRST_SAFETY };
        let influence = |(fragment, own): (usize, &[Residual; 2])| {
            safety * own[0].energy.sqrt() * own[1].energy.sqrt()
                + estimator.influence_of_rule(fragment, *own, errors.range)
                + value.rule_errors[fragment]
        };
        self.influences = residuals.iter().enumerate().map(influence).collect();
        self.local_errors.clone_from(&value.local_errors);
        let influence: f64 = self.influences.iter().sum();
        let change = before.map_or(value.magnitude, |before| (value.value - before.value).abs());
        // If the error has fallen as the influence has, this share of the last change is still to come.
        let remainder = before.map_or(0.0, |before| {
            influence
                / (before.influences.iter().sum::<f64>() - influence).max(influence).max(f64::MIN_POSITIVE)
        });
        // The solver's error enters to first order, while the change is of second order.
        let unsolved = estimator.unsolved_share * (change * value.magnitude).sqrt();
        let in_system: f64 =
            residuals.iter().enumerate().map(|(index, own)| estimator.rounding_in(index, *own)).sum();
        self.floor = FLOOR * value.magnitude + value.rounding + in_system + value.tail;
        self.error = influence.max(CHANGE_FACTOR * remainder * change)
            + value.local_errors.iter().copied().fold(0.0, f64::max)
            + unsolved
            + self.floor;
        (self.value, self.magnitude, self.tail) = (value.value, value.magnitude, value.tail);
        (self.node, self.scale) = (value.node, value.scale);
    }
}
