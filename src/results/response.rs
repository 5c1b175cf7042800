//! All that one grid says of a functional: its value, its error, its derivatives, and where to refine for it.

use super::adjoint::Adjoint;
use super::nodes::{Functionals, Node};
use super::values::{LocalError, Value};
use super::variation::Variation;

use crate::numerics::vector::Point;
use crate::splines::basis::Slots;
use crate::splines::estimate::{Errors, Estimator, ON_FIRST_GRID, share_to_come, sum_of};
use crate::splines::grid::Grid;
use crate::splines::marking::{cuts_along_worst, cuts_for_local_errors, most_influential};
use crate::splines::residuals::{ByAxis, Residual, in_proportion};
use crate::splines::stop::Stop;
use crate::splines::system::System;
use crate::splines::{Cut, calibration};

/// By how much the linear solver lessens the error of an adjoint's guess of zero, and of the last grid's adjoint.
const FIRST_REDUCTION: f64 = 1e-4;
const LATER_REDUCTION: f64 = 2e-2;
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
    local_errors: Vec<LocalError>,
    /// These have an item for each fragment.
    adjoint: Vec<Slots>,
    pub(super) influences: Vec<ByAxis>,
    pub(super) influences_on_derivatives: Vec<ByAxis>,
}

impl<const D: usize> Response<D> {
    fn local_error(&self) -> f64 {
        self.local_errors.iter().fold(0.0, |greatest, own| greatest.max(own.error))
    }

    /// The cuts that bring it toward a tolerance.
    pub(super) fn cuts(&self, tolerance: Tolerance, grid: &Grid<D>, errors: &Errors) -> Vec<Cut> {
        let mut cuts = Vec::new();
        if self.error > tolerance.error {
            let allowed = tolerance.error - self.floor;
            let too_large = self.local_errors.iter().filter(|own| own.error > LOCAL_SHARE * allowed);
            let bound = |own: &LocalError| {
                (
                    own.fragment,
                    errors.fragments[own.fragment].local * (LOCAL_SHARE * allowed / own.error).max(0.3),
                )
            };
            cuts.extend(cuts_for_local_errors(
                grid,
                errors,
                too_large.clone().filter(|own| !own.is_of_rule).map(bound),
            ));
            for &LocalError { fragment, is_of_rule, .. } in too_large {
                let (sides, squares) = (grid.element_with(fragment).sides(), errors.local_squares[fragment]);
                let weight = |axis: usize| {
                    if is_of_rule { sides[axis].powi(2) } else { squares[axis] / sides[axis].powi(2) }
                };
                cuts.extend(cuts_along_worst(grid, fragment, in_proportion::<D>(1.0, weight)));
            }
            let pollution = self.error - self.floor - self.local_error();
            if pollution > (1.0 - LOCAL_SHARE) * allowed {
                cuts.extend(most_influential(grid, &self.influences, allowed / pollution));
            }
        }
        if tolerance.needs_better_derivatives {
            cuts.extend(most_influential(grid, &self.influences_on_derivatives, 0.3));
        }
        cuts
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
            .map(|adjoint| self.residuals(adjoint, &estimator.gauge))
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
            self.differentiate(
                variation,
                &adjoints,
                estimator.residuals,
                &residuals,
                &mut responses,
                before,
            )?;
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
        let mut adjoints = Vec::new();
        for (first, values) in (0..).step_by(2).zip(values.chunks_mut(2)) {
            let case = |(index, value): (usize, &mut Value<D>)| {
                let guess = last.map(|(grid, responses)| self.grid.inherit(grid, &responses[index].adjoint));
                let reduction = if last.is_some() { LATER_REDUCTION } else { FIRST_REDUCTION };
                let loads = std::mem::take(&mut value.load);
                system.case(
                    loads.iter().map(|load| &load[..]).enumerate(),
                    &guess.unwrap_or_default(),
                    reduction,
                )
            };
            let cases: Vec<_> = (first..).zip(values).map(case).collect();
            adjoints.extend(system.solve(&cases)?.into_iter().map(|field| field.polynomials));
        }
        Ok(adjoints)
    }
}

impl<const D: usize> Response<D> {
    /// By Galerkin's orthogonality, the error is the product of the solution's and the adjoint's, in energy.
    fn assess(
        &mut self,
        value: &Value<D>,
        adjoint: &[Residual],
        estimator: &Estimator<D>,
        errors: &Errors,
        before: Option<&Self>,
    ) {
        let before = before.filter(|before| before.exists);
        let safety = calibration::RESULT.of(D) * if before.is_some() { 1.0 } else { ON_FIRST_GRID };
        self.influences = estimator.influences(adjoint, errors.range, |_| safety);
        for (sum, own) in self.influences.as_flattened_mut().iter_mut().zip(value.rule_errors.as_flattened())
        {
            *sum += own;
        }
        self.local_errors.clone_from(&value.local_errors);
        let influence = sum_of(&self.influences);
        let change = before.map_or(value.magnitude, |before| (value.value - before.value).abs());
        let remainder = before.map_or(0.0, |before| {
            share_to_come(sum_of(&before.influences), influence, estimator.refinements)
        }); // The solver's error enters to first order, while the change is of second order.
        let unsolved = estimator.unsolved_share * (change * value.magnitude).sqrt();
        self.floor = FLOOR * value.magnitude + value.rounding + estimator.rounding(adjoint) + value.tail;
        self.error = influence.max(remainder * change) + self.local_error() + unsolved + self.floor;
        (self.value, self.magnitude, self.tail) = (value.value, value.magnitude, value.tail);
        (self.node, self.scale) = (value.node, value.scale);
    }
}
