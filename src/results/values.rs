//! The value of each functional, with the load of its adjoint and the errors that no adjoint sees.

use super::expression::State;
use super::functional::{Functional, Integrand};
use super::integrals::Part;
use super::nodes::{Functionals, Node};
use crate::base::Result;
use crate::numerics::ByDimension;
use crate::numerics::vector::Point;
use crate::scene::Reduction;
use crate::splines::basis::Slots;
use crate::splines::estimate::{Errors, Estimator, FragmentError, with_random_signs};
use crate::splines::flows::Throughput;
use crate::splines::grid::Grid;
use crate::splines::residuals::{ByAxis, in_proportion};
use crate::surface::Memory;

/// What lies beyond the far wall of an open domain is at most about this share of what lies in its remote part.
const TAIL_SHARE: f64 = 0.5;
/// The typical error of the solution or of its gradient on a fragment, as a share of the estimate.
const TYPICAL_SHARE: ByDimension<f64> = ByDimension { in_2d: 0.3, in_3d: 0.5 };

/// An error that one fragment and those around it cause.
#[derive(Clone, Copy)]
pub(super) struct LocalError {
    pub fragment: usize,
    pub error: f64,
    /// Whether most of it is what the integrand may do between the nodes.
    pub is_of_rule: bool,
}

/// A functional on one grid.
pub(super) struct Value<const D: usize> {
    pub value: f64,
    /// What it would be if nothing cancelled in it.
    pub magnitude: f64,
    /// These two have an item for each fragment. The load is the derivative by its coefficients.
    pub load: Vec<Slots>,
    pub rule_errors: Vec<ByAxis>,
    /// Only the greatest of these counts.
    pub local_errors: Vec<LocalError>,
    /// The error that comes of cutting an open domain off.
    pub tail: f64,
    /// The error that comes of rounding, where large terms cancel.
    pub rounding: f64,
    /// To first order, it changes as the integral of `scale·(integrand − shift)` does.
    pub scale: f64,
    pub shift: f64,
    /// Where it is taken, if that is at one point.
    pub node: Option<Node<D>>,
}

impl<const D: usize> Value<D> {
    pub(super) fn on(grid: &Grid<D>) -> Self {
        Self {
            value: 0.0,
            magnitude: 0.0,
            load: vec![[0.0; _]; grid.fragment_count()],
            rule_errors: vec![[0.0; 3]; grid.fragment_count()],
            local_errors: Vec::new(),
            tail: 0.0,
            rounding: 0.0,
            scale: 1.0,
            shift: 0.0,
            node: None,
        }
    }

    fn add_rule_error(&mut self, fragment: usize, error: ByAxis) {
        self.rule_errors[fragment].iter_mut().zip(error).for_each(|(sum, own)| *sum += own);
    }

    /// Adds the error of the rule by lines on each fragment.
    fn add_scatters(&mut self, scatters: Vec<f64>, grid: &Grid<D>) {
        for (fragment, error) in with_random_signs(scatters).into_iter().enumerate().filter(|own| own.1 > 0.0)
        {
            self.add_rule_error(fragment, grid.element_with(fragment).among_rule_axes(error));
        }
    }
}

impl<const D: usize> Functionals<'_, D> {
    /// `None` if the grid has nothing that the functional is taken over.
    pub(super) fn value(
        &self,
        functional: &Functional<D>,
        parts: &[Part<D>],
        estimator: &Estimator<D>,
        errors: &Errors,
    ) -> Result<Option<Value<D>>> {
        match functional {
            Functional::Flow(entries) => Ok(self.flow(entries)),
            Functional::Value(point) => Ok(self.value_at(*point, errors)),
            Functional::Reduced(reduction, integrand) if reduction.is_peak() => {
                self.peak(*reduction, integrand, parts, errors)
            }
            Functional::Reduced(reduction, integrand) => {
                Ok(self.integral(*reduction, integrand, parts, estimator, errors))
            }
        }
    }

    fn flow(&self, entries: &[usize]) -> Option<Value<D>> {
        let problem = &self.equation().problem;
        let mut total = Value { scale: problem.scales.conductivity, ..Value::on(self.grid) };
        let (mut has_surface, mut scatters) = (false, vec![0.0; self.polynomials.len()]);
        for (fragment, polynomial) in self.polynomials.iter().enumerate() {
            let flows = self.grid.fragment(fragment).flows.iter();
            for flow in flows.filter(|flow| flow.entry.is_some_and(|entry| entries.contains(&entry))) {
                has_surface = true;
                let amount = total.scale * flow.at(polynomial);
                total.value += amount;
                total.magnitude += amount.abs();
                total.rounding += total.scale * flow.rounding_at(polynomial);
                for (load, factor) in total.load[fragment].iter_mut().zip(&flow.factors) {
                    *load += total.scale * factor;
                }
                let element = self.element_with(fragment);
                let error =
                    element.rule_errors.inexactness * amount.abs() + total.scale * element.rule_errors.inflow;
                total.add_rule_error(fragment, element.among_rule_axes(error));
                scatters[fragment] += element.rule_errors.scatter * amount.abs();
            }
        }
        total.add_scatters(scatters, self.grid);
        // A wall through which nothing flows is measured against all that does.
        total.magnitude =
            total.magnitude.max(0.01 * Throughput::of(self.grid, self.polynomials, problem).gross);
        has_surface.then_some(total)
    }

    fn value_at(&self, point: Point<D>, errors: &Errors) -> Option<Value<D>> {
        let point = self.equation().frame.point_from_scene(point);
        let fragment = self
            .grid
            .fragment_at(point, &mut Memory::default())
            .filter(|&fragment| self.grid.is_solvable[fragment])?;
        let node = Node::in_volume(point, 1.0, fragment);
        let mut own = Value {
            value: self.state(&node).u,
            magnitude: errors.range,
            node: Some(node),
            ..Value::on(self.grid)
        };
        self.basis_at(&node).add_values(1.0, &mut own.load[fragment]);
        own.local_errors.push(LocalError {
            fragment,
            error: errors.fragments[fragment].local,
            is_of_rule: false,
        });
        Some(own)
    }

    fn integral(
        &self,
        reduction: Reduction,
        integrand: &Integrand<D>,
        parts: &[Part<D>],
        estimator: &Estimator<D>,
        errors: &Errors,
    ) -> Option<Value<D>> {
        let total = |of: fn(&Part<D>) -> f64| parts.iter().map(of).sum::<f64>();
        let weight = Some(total(|part| part.weight)).filter(|&weight| weight > 0.0)?;
        let scale = if reduction == Reduction::Mean { 1.0 / weight } else { 1.0 };
        let value = scale * total(|part| part.sum);
        let shift = if reduction == Reduction::Mean { value } else { 0.0 };
        let mut integral = Value {
            value,
            magnitude: scale * total(|part| part.magnitude),
            scale,
            shift,
            ..Value::on(self.grid)
        };
        let (mut remote, mut scatters) = (0.0, vec![0.0; parts.len()]);
        let memory = &mut Memory::default();
        for (fragment, part) in parts.iter().enumerate() {
            let Some([least, greatest]) = part.extremes else { continue };
            let size = (least.0 - shift).abs().max((greatest.0 - shift).abs());
            let FragmentError { local, local_slope: error_in_slopes, .. } = errors.fragments[fragment];
            scatters[fragment] = scale * part.scatter * size;
            let bend = bend(
                integrand,
                &self.state(&greatest.1),
                [local, error_in_slopes].map(|error| TYPICAL_SHARE.of(D) * error),
                memory,
            );
            let of_splines = bend * part.weight
                + part.weight_of_value.abs() * TYPICAL_SHARE.of(D) * local
                + part.weight_of_slopes * error_in_slopes;
            let (element, energies) = (self.element_with(fragment), estimator.residuals[fragment].energies);
            integral.add_rule_error(fragment, in_proportion::<D>(scale * of_splines, |axis| energies[axis]));
            integral.add_rule_error(fragment, element.among_rule_axes(scale * part.error_in_weight * size));
            // An integrand varies with the point along any axis, and with the solution along those on which that does.
            let step = |axis: usize| (self.state(&greatest.1).gradient[axis] * element.sides()[axis]).powi(2);
            let weight = |axis: usize| {
                if integrand.expression.depends_on.point { element.sides()[axis].powi(2) } else { step(axis) }
            };
            integral.add_rule_error(fragment, in_proportion::<D>(scale * part.error_in_sum, weight));
            integral.load[fragment] = part.load.map(|load| scale * load);
            if self.equation().is_remote(least.1.point) {
                remote += scale * part.magnitude;
            }
        }
        integral.add_scatters(scatters, self.grid);
        integral.tail = TAIL_SHARE * remote;
        Some(integral)
    }
}

/// How far errors of either sign in the solution and in its gradient move the mean of an integrand that is not linear.
/// An adjoint sees only the linear part.
fn bend<const D: usize>(
    integrand: &Integrand<D>,
    state: &State<D>,
    [in_u, in_gradient]: [f64; 2],
    memory: &mut Memory,
) -> f64 {
    let expression = &integrand.expression;
    if integrand.jumps_with_solution || !(expression.depends_on.u || expression.depends_on.gradient) {
        return 0.0;
    }
    let centre = expression.value(state, memory);
    let mut bend_by = |change: &dyn Fn(&mut State<D>, f64)| {
        let [below, above] = [-1.0, 1.0].map(|sign| {
            let mut moved = *state;
            change(&mut moved, sign);
            expression.value(&moved, memory)
        });
        // The maximum drops the NaN of a step out of the integrand's domain.
        (0.5 * (below + above) - centre).abs().max(0.0)
    };
    let by_slopes = (0..D)
        .map(|axis| bend_by(&|state, sign| state.gradient[axis] += sign * in_gradient))
        .fold(0.0, f64::max);
    by_slopes + bend_by(&|state, sign| state.u += sign * in_u)
}
