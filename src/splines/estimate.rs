//! The error of a solution on each fragment.
//!
//! It has a *local* part, which the residuals nearby cause, and *pollution*, which comes from everywhere else. The
//! pollution is the greatest of three measures, which fail in different ways:
//!
//! - The *drift* is how far the solution would move if the splines were not too stiff.
//! - The *influence* of a fragment is the product of two errors there: that of the solution, and that of the *adjoint*,
//!   which is the response to a unit load on the points that are wanted. By Galerkin's orthogonality, their sum is about
//!   the mean error at those points. It also holds all that the quadrature may have missed.
//! - The *change* is what the last refinement did.

use std::array::from_fn;

use super::basis::{Basis, MAX_SLOTS, Slots};
use super::calibration;
use super::element::Element;
use super::residuals::{ByAxis, Data, Gauge, Residual, in_proportion};
use super::stop::Stop;
use super::system::{ROUGHLY, System};
use super::terms::Products;
use crate::base::parallel;
use crate::numerics::ByDimension;
use crate::numerics::vector::norm;

/// A local error is felt in the next cell by this share, and so on for some rings of cells.
pub(super) const SPREAD: f64 = 0.5;
pub(super) const RINGS: usize = 3;
/// Influences are added by size, where their signs would cancel. So a fragment's counts in full only if the error there
/// is as large as the solution's own variation, which the drift cannot follow. It counts by at least this share, or by
/// so many times that on the first grid, where there is no change to go by.
const LEAST_INFLUENCE_SHARE: ByDimension<f64> = ByDimension { in_2d: 0.25, in_3d: 0.1 };
pub(crate) const ON_FIRST_GRID: f64 = 3.0;
/// The factor on what the linear solver has left undone, which it knows only in energy.
const UNSOLVED_FACTOR: f64 = 4.0;
/// The errors of rules by lines add up as random ones do, by this factor. This share of them may have one sign.
const SCATTER_FACTOR: f64 = 1.0;
const ALIGNED_SCATTER: f64 = 0.02;
/// No error is below this share of the solution's size, for what keeps the system well conditioned.
const FLOOR: f64 = 5e-9;

/// The estimates for one fragment.
#[derive(Clone, Copy, Default)]
pub(crate) struct FragmentError {
    pub local: f64,
    pub pollution: f64,
    /// The error of each component of the gradient, and the part of that which is local.
    pub slope: f64,
    pub local_slope: f64,
}

impl FragmentError {
    pub(super) fn scale(&mut self, factor: f64) {
        for part in [&mut self.local, &mut self.pollution, &mut self.slope] {
            *part *= factor;
        }
    }

    pub(crate) fn total(&self) -> f64 {
        (self.local * self.local + self.pollution * self.pollution).sqrt()
    }
}

pub(crate) struct Errors {
    /// These three have an item for each fragment.
    pub fragments: Vec<FragmentError>,
    /// How much it pollutes the points that are wanted.
    pub influences: Vec<ByAxis>,
    /// The square of the local error that it causes itself.
    pub local_squares: Vec<ByAxis>,
    /// The greatest drift at the points that are wanted.
    drift: f64,
    /// No grid has a smaller error than this.
    pub floor: f64,
    /// The solution's greatest value less its least. It errs on the small side.
    pub range: f64,
    /// The greatest change from the previous solution, as a share of the range. It is at most 1.
    pub relative_change: f64,
}

/// A solution with what is known of how it came about, from which its errors follow.
pub(crate) struct Estimator<'a, const D: usize> {
    pub gauge: Gauge<'a, D>,
    /// These three have an item for each fragment.
    pub solution: &'a [Slots],
    pub residuals: &'a [Residual],
    /// The last grid's solution on this one, or the first guess.
    pub previous: &'a [Slots],
    /// The last grid's errors, if there was a last grid.
    pub previous_errors: Option<&'a Errors>,
    /// How many grids came before this one.
    pub refinements: u32,
    /// The share of the change from `previous` that the linear solver has left undone.
    pub unsolved_share: f64,
}

/// If an error has fallen as some measure of it has, this share of its last change is still to come.
///
/// On the first grids a slow fall is chance. After many it is a strong singularity, whose residuals say too little.
pub(crate) fn share_to_come(before: f64, now: f64, refinements: u32) -> f64 {
    (now / (before - now).max(f64::MIN_POSITIVE)).min((f64::from(refinements) / 5.0).powi(2).max(1.0))
}

/// Each of some errors of rules by lines, as its share in their sum.
pub(crate) fn with_random_signs(mut errors: Vec<f64>) -> Vec<f64> {
    let total = errors.iter().map(|own| own * own).sum::<f64>().sqrt().max(f64::MIN_POSITIVE);
    errors.iter_mut().for_each(|own| *own *= SCATTER_FACTOR * *own / total + ALIGNED_SCATTER);
    errors
}

pub(crate) fn sum_of(influences: &[ByAxis]) -> f64 {
    influences.as_flattened().iter().sum()
}

impl<const D: usize> Element<D> {
    /// An error of its rule, by the axes along which a cut would lessen it.
    pub(crate) fn among_rule_axes(&self, amount: f64) -> ByAxis {
        let axes = Some(self.rule_errors.axes).filter(|axes| axes.contains(&true)).unwrap_or([true; 3]);
        in_proportion::<D>(amount, |axis| f64::from(axes[axis]) / self.scales[axis].powi(2))
    }
}

impl<const D: usize> Estimator<'_, D> {
    /// The `adjoint` is that of the points in the `wanted` fragments. It is empty if there are none.
    pub(crate) fn errors(
        &self,
        adjoint: &[Slots],
        wanted: &[usize],
        system: &mut System<D>,
    ) -> Result<Errors, Stop> {
        let (grid, count) = (self.gauge.grid, self.solution.len());
        let (range, size) = self.range_and_size();
        let (mut influences, mut drifts) = (Vec::new(), vec![0.0; count]);
        let (mut by_influence, mut floor) = (0.0, FLOOR * size);
        if !wanted.is_empty() {
            let of_errors = grid.with_neighbours(|fragment| self.residuals[fragment].energy());
            let of_solution = grid.with_neighbours(|fragment| self.residuals[fragment].own_energy);
            let error_share = |(error, own): (f64, f64)| error / (error + own).max(f64::MIN_POSITIVE);
            let error_shares: Vec<f64> = of_errors.into_iter().zip(of_solution).map(error_share).collect();
            let least_share = LEAST_INFLUENCE_SHARE.of(D)
                * if self.previous_errors.is_some() { 1.0 } else { ON_FIRST_GRID };
            let of_adjoint = self.gauge.measure(adjoint, |_, _| Ok(Data::Given(Vec::new())))?;
            let weight =
                |fragment: usize| calibration::VALUE.of(D) * error_shares[fragment].clamp(least_share, 1.0);
            influences = self.influences(&of_adjoint, range, weight);
            by_influence = sum_of(&influences);
            floor += self.rounding(&of_adjoint);
            drifts = self.drifts(&error_shares, system)?;
        }
        let (changes, slope_changes) = self.changes();
        // Both measures have a sign, so at one point they may vanish by chance.
        let typical = |values: &[f64]| {
            (wanted.iter().map(|&own| values[own].powi(2)).sum::<f64>() / wanted.len().max(1) as f64).sqrt()
        };
        let (typical_change, typical_drift) = (typical(&changes), typical(&drifts));
        let drift = wanted.iter().fold(0.0, |greatest, &fragment| drifts[fragment].max(greatest));
        let remainder = self.previous_errors.map_or(0.0, |before| {
            share_to_come(before.drift, drift, self.refinements).min(share_to_come(
                sum_of(&before.influences),
                by_influence,
                self.refinements,
            ))
        });
        let (local_squares, local_slopes) = self.local_errors();
        let locals = grid.spread(
            local_squares.iter().map(|own| own.iter().sum::<f64>().sqrt()).collect(),
            SPREAD,
            RINGS,
        );
        let error = |fragment: usize| {
            let change = changes[fragment].max(typical_change);
            let by_drift = calibration::VALUE.of(D) * drifts[fragment].max(typical_drift);
            let pollution = by_drift.max(by_influence).max(remainder * change)
                + UNSOLVED_FACTOR * self.unsolved_share * change
                + floor;
            // Pollution varies far more slowly than a local error does.
            let slope = local_slopes[fragment]
                + pollution / grid.element_with(fragment).breadth()
                + remainder * slope_changes[fragment];
            FragmentError { local: locals[fragment], pollution, slope, local_slope: local_slopes[fragment] }
        };
        Ok(Errors {
            relative_change: (changes.iter().copied().fold(0.0, f64::max) / range).min(1.0),
            fragments: (0..count).map(error).collect(),
            influences,
            local_squares,
            drift,
            floor,
            range,
        })
    }

    /// The solution's range within the core, and the greater of that and its magnitude.
    fn range_and_size(&self) -> (f64, f64) {
        let (grid, core) = (self.gauge.grid, &self.gauge.equation.core);
        let (mut least, mut greatest) = (f64::INFINITY, f64::NEG_INFINITY);
        for (fragment, own) in self.residuals.iter().enumerate() {
            if grid.is_solvable[fragment] && core.meets(grid.element_with(fragment).region()) {
                // A sliver's polynomial may swing widely.
                let filled = grid.filled_share(fragment);
                let reach = 0.3 * own.spread * filled;
                (least, greatest) = (least.min(own.mean - reach), greatest.max(own.mean + reach));
            }
        }
        if least <= greatest {
            (greatest - least, (greatest - least).max(greatest).max(-least))
        } else {
            (0.0, 0.0)
        }
    }

    /// For each fragment, how much its errors move what an adjoint is of. Those of the splines count with a `weight`.
    pub(crate) fn influences(
        &self,
        adjoint: &[Residual],
        range: f64,
        weight: impl Fn(usize) -> f64,
    ) -> Vec<ByAxis> {
        let scatter = |index: usize| {
            let (own, adjoint) = (&self.residuals[index], &adjoint[index]);
            let size = own.own_energy.sqrt() * adjoint.own_energy.sqrt()
                + own.exchange * (adjoint.mean.abs() + adjoint.spread);
            self.gauge.grid.element_with(index).rule_errors.scatter * size
        };
        let scatters = with_random_signs((0..adjoint.len()).map(scatter).collect());
        let influence = |(index, adjoint): (usize, &Residual)| {
            let own = &self.residuals[index];
            let whole = weight(index) * own.energy().sqrt() * adjoint.energy().sqrt();
            let of_splines =
                in_proportion::<D>(whole, |axis| own.energies[axis].sqrt() * adjoint.energies[axis].sqrt());
            let of_rule = self.influence_of_rule(index, adjoint, range) + scatters[index];
            let of_rule = self.gauge.grid.element_with(index).among_rule_axes(of_rule);
            from_fn(|axis| of_splines[axis] + of_rule[axis])
        };
        adjoint.iter().enumerate().map(influence).collect()
    }

    /// How far the rounding of the matrix may move what an adjoint is of. It matters where little holds the level of a
    /// part that conducts well.
    pub(crate) fn rounding(&self, adjoint: &[Residual]) -> f64 {
        let means = self.residuals.iter().zip(adjoint).map(|(own, adjoint)| (own.mean * adjoint.mean).abs());
        means.enumerate().map(|(index, product)| self.gauge.grid.leak(index) * product).sum()
    }

    /// An error in the data is not orthogonal to the splines, so the adjoint itself carries it, and not its error.
    fn influence_of_rule(&self, index: usize, adjoint: &Residual, range: f64) -> f64 {
        let (element, fragment) = (self.gauge.grid.element_with(index), self.gauge.grid.fragment(index));
        let (rule_errors, own) = (element.rule_errors, &self.residuals[index]);
        let flux = own.flux.max(fragment.conductivity * range / self.gauge.equation.core.width());
        let inflow = rule_errors.inflow
            + rule_errors.absorption * own.mean.abs()
            + rule_errors.inexactness * own.exchange;
        // What is missed of a wall sends a flux round it, so only the adjoint's change across the cell counts.
        let of_area = rule_errors.area
            * (flux * adjoint.spread + own.exchange / element.region().cross_section() * adjoint.mean.abs());
        let of_value = rule_errors.value * adjoint.flux * element.region().cross_section();
        // The errors of the rule in the stiffness mostly cancel, while those in the data may all have one sign.
        let of_stiffness = (0.02 * rule_errors.inexactness + rule_errors.conductivity)
            * own.own_energy.sqrt()
            * adjoint.own_energy.sqrt();
        inflow * (adjoint.mean.abs() + adjoint.spread) + of_area + of_value + of_stiffness
    }

    /// Splines that are too coarse act as if the conductivity there were too high, by the error's share of the energy.
    /// This is how far the solution would move on each fragment if that were put right.
    fn drifts(&self, error_shares: &[f64], system: &mut System<D>) -> Result<Vec<f64>, Stop> {
        let grid = self.gauge.grid;
        let load = |(): &mut (), index: usize| {
            let Products(entries) = grid.element_with(index).stiffness(index - grid.first_beside(index));
            let product = |slot| {
                Products::<D>::row(&entries, slot).zip(&self.solution[index]).map(|(a, b)| a * b).sum::<f64>()
            };
            from_fn::<_, MAX_SLOTS, _>(|slot| {
                if slot < Basis::<D>::SLOTS { error_shares[index] * product(slot) } else { 0.0 }
            })
        };
        let case = system.case(
            parallel::map(0..error_shares.len(), || (), load).iter().map(|own| &own[..]).enumerate(),
            &[],
            ROUGHLY,
        );
        let response = system.solve(&[case])?.swap_remove(0).polynomials;
        let drift = |(index, own): (usize, &Slots)| {
            grid.element_with(index).basis(grid.fragment(index).centre).combine(own).value.abs()
        };
        Ok(grid.spread(grid.smoothed(|index| drift((index, &response[index]))), 1.0, 1))
    }

    /// For each fragment, the mean change from the last grid around it, in the value and in the gradient.
    fn changes(&self) -> (Vec<f64>, Vec<f64>) {
        let grid = self.gauge.grid;
        let change = |index: usize| {
            let (element, centre) = (grid.element_with(index), grid.fragment(index).centre);
            let difference: Slots = from_fn(|slot| self.solution[index][slot] - self.previous[index][slot]);
            // This is the mean over the cell, in which most of the old solution's local error cancels.
            let own = Basis::new(centre, [1.0; D]).combine(&difference);
            let slope = norm::<D>(from_fn(|axis| own.gradient[axis] * element.scales[axis]));
            if grid.is_solvable[index] {
                ((own.value + own.laplacian / 24.0).abs(), slope)
            } else {
                (0.0, 0.0)
            }
        };
        let all: Vec<(f64, f64)> = (0..self.solution.len()).map(change).collect();
        (grid.smoothed(|index| all[index].0), grid.smoothed(|index| all[index].1))
    }

    /// For each fragment, the square of the local error that it causes, and the local error in the gradient.
    fn local_errors(&self) -> (Vec<ByAxis>, Vec<f64>) {
        let grid = self.gauge.grid;
        let by_axis: [Vec<f64>; D] =
            from_fn(|axis| grid.smoothed(|fragment| self.residuals[fragment].squares[axis]));
        let slope_square = |index: usize| {
            self.residuals[index].energy() / (grid.fragment(index).conductivity * grid.fragment(index).volume)
        };
        let slope_squares = grid.smoothed(slope_square);
        let local = |index: usize| {
            let (element, own) = (grid.element_with(index), &self.residuals[index]);
            let (rule_errors, region) = (element.rule_errors, element.region());
            let conductance = grid.fragment(index).conductivity * region.cross_section() / region.width();
            let inflow = rule_errors.inflow + rule_errors.absorption * own.mean.abs();
            let filled = grid.filled_share(index);
            let of_data = rule_errors.value
                + inflow / conductance
                + (rule_errors.conductivity.min(1.0) + 0.3 * filled * rule_errors.scatter) * own.spread;
            let square: f64 = by_axis.iter().map(|own| own[index]).sum();
            let of_splines = (calibration::VALUE.of(D).powi(2) * square)
                .max(own.miss * own.miss * (10.0 * filled).min(1.0));
            let (of_splines, by_rule) = (
                in_proportion::<D>(of_splines, |axis| by_axis[axis][index]),
                element.among_rule_axes(of_data * of_data),
            );
            let slope =
                2.0 * slope_squares[index].sqrt() + (of_data + own.miss) / self.gauge.wavelength(index);
            (from_fn(|axis| of_splines[axis] + by_rule[axis]), calibration::GRADIENT.of(D) * slope)
        };
        let (squares, slopes) = (0..self.solution.len()).map(local).unzip();
        (squares, grid.spread(slopes, SPREAD, RINGS))
    }
}
