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
//!
//! The factors here were fitted to problems with known solutions, as `docs/splines.md` describes.

use rayon::prelude::*;

use super::basis::{Basis, Slots};
use super::grid::Grid;
use super::residuals::{Gauge, Residual, Wavelengths, wavelength};
use super::space::Space;
use super::stop::Stop;
use super::system::{Polynomials, System};
use crate::base::parallel;
use crate::interval::region::Region;
use crate::numerics::ByDimension;
use crate::numerics::vector::{norm, scaled};

/// A local error is felt in the next cell by this share, and so on for some rings of cells.
const SPREAD: f64 = 0.5;
const RINGS: usize = 3;
/// The factor on the local error and on the drift. Residuals say less of the error of cubics than of quadratics.
const SAFETY: ByDimension<f64> = ByDimension { in_2d: 2.0, in_3d: 1.0 };
/// Influences are added by size, where their signs would cancel. So a fragment's counts in full only if the error there
/// is as large as the solution's own variation, which the drift cannot follow. It counts by at least this share, or by
/// the second on the first grid, where there is no change to go by.
const LEAST_INFLUENCE_SHARE: ByDimension<f64> = ByDimension { in_2d: 0.5, in_3d: 0.1 };
const LEAST_FIRST_INFLUENCE_SHARE: ByDimension<f64> = ByDimension { in_2d: 3.0, in_3d: 0.25 };
/// The factor on the change that is still to come.
const CHANGE_FACTOR: f64 = 0.7;
/// The factor on what the linear solver has left undone, which it knows only in energy.
const UNSOLVED_FACTOR: f64 = 4.0;
/// No error is below this share of the solution's size, for what keeps the system well conditioned.
const FLOOR: f64 = 5e-9;

/// The estimates for one fragment.
#[derive(Clone, Copy, Default)]
pub(crate) struct FragmentError {
    pub local: f64,
    pub pollution: f64,
    /// The error of each component of the gradient.
    pub slope: f64,
    /// How much the fragment pollutes the points that are wanted.
    pub influence: f64,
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
    pub fragments: Vec<FragmentError>,
    /// The sum of all influences.
    pub influence: f64,
    /// The greatest drift at the points that are wanted.
    pub drift: f64,
    /// No grid has a smaller error than this.
    pub floor: f64,
    /// The solution's greatest mean on a fragment, less its least.
    pub range: f64,
    /// The greatest change from the previous solution, as a share of the range. It is at most 1.
    pub relative_change: f64,
}

/// A solution with what is known of how it came about, from which its errors follow.
pub(crate) struct Estimator<'a, const D: usize> {
    pub grid: &'a Grid<D>,
    pub space: &'a Space,
    pub polynomials: &'a [Polynomials],
    /// The last grid's, on this one.
    pub previous: &'a [Polynomials],
    /// The last grid's errors, if there was a last grid.
    pub previous_errors: Option<&'a Errors>,
    /// The fragments that hold the points that are wanted.
    pub wanted: &'a [usize],
    pub screening: f64,
    /// The box over which the solution's range is taken.
    pub core: Region<D>,
    /// The share of the change from `previous` that the linear solver has left undone.
    pub unsolved_share: f64,
}

/// What is measured on one fragment.
#[derive(Clone, Copy, Default)]
struct Measured {
    solution: Residual,
    adjoint: Residual,
    /// The energy that an error of size 1 would have there.
    stiffness: f64,
    /// The wavelength of its error.
    length: f64,
    /// The size of the change from the last grid in the value and in the gradient.
    change: f64,
    slope_change: f64,
}

impl<const D: usize> Estimator<'_, D> {
    pub(crate) fn errors(&self, system: &mut System<D>) -> Result<Errors, Stop> {
        let count = self.grid.fragment_count();
        let measured = parallel::map(
            (0..count).into_par_iter().with_min_len(64),
            || (),
            |(), fragment| self.measure(fragment),
        );
        let means = || {
            (0..count)
                .filter(|&fragment| self.grid.is_solvable[fragment])
                .filter(|&fragment| self.core.meets(&self.grid.leaf_with(fragment).element.cut_box.region))
                .map(|fragment| measured[fragment].solution.mean)
        };
        let range =
            (means().fold(f64::NEG_INFINITY, f64::max) - means().fold(f64::INFINITY, f64::min)).max(0.0);
        let rounding = (0..count)
            .map(|index| self.rounding_in(index, [measured[index].solution, measured[index].adjoint]));
        let floor = FLOOR * means().map(f64::abs).fold(range, f64::max) + rounding.sum::<f64>();

        let of_errors = self.grid.with_neighbours(|fragment| measured[fragment].solution.energy);
        let of_solution = self.grid.with_neighbours(|fragment| measured[fragment].solution.own_energy);
        let error_shares: Vec<f64> = of_errors
            .iter()
            .zip(of_solution)
            .map(|(error, own)| error / (error + own).max(f64::MIN_POSITIVE))
            .collect();

        let least_share = if self.previous_errors.is_some() {
            LEAST_INFLUENCE_SHARE.of(D)
        } else {
            LEAST_FIRST_INFLUENCE_SHARE.of(D)
        };
        let mut influences = Vec::with_capacity(count);
        let mut by_influence = 0.0;
        for (fragment, own) in measured.iter().enumerate() {
            let of_splines = own.solution.energy.sqrt() * own.adjoint.energy.sqrt();
            let of_rule = self.influence_of_rule(fragment, [own.solution, own.adjoint], range);
            influences.push(of_splines + of_rule);
            by_influence += (2.0 * error_shares[fragment]).min(1.0).max(least_share) * of_splines + of_rule;
        }
        let influence: f64 = influences.iter().sum();
        let locals = self.local_errors(&measured, &of_errors);
        let drifts = self.drifts(&error_shares, system)?;
        let changes = self.grid.spread(measured.iter().map(|own| own.change).collect(), 1.0, 1);
        let slope_changes = self.grid.spread(measured.iter().map(|own| own.slope_change).collect(), 1.0, 1);
        // Both measures have a sign, so at one point they may vanish by chance.
        let typical_change = self.root_mean_square(&changes);
        let relative_change = (changes.iter().copied().fold(0.0, f64::max) / range).min(1.0);
        let typical_drift = self.root_mean_square(&drifts);

        // If the pollution has fallen as the drift or the influence has, this share of its last change is still to come.
        let drift = self.wanted.iter().fold(0.0, |greatest, &fragment| drifts[fragment].max(greatest));
        let share_to_come = |before: f64, now: f64| now / (before - now).max(now).max(f64::MIN_POSITIVE);
        let remainder = self.previous_errors.map_or(0.0, |before| {
            share_to_come(before.drift, drift).min(share_to_come(before.influence, influence))
        });
        let error = |fragment: usize| {
            let change = changes[fragment].max(typical_change);
            let by_drift = SAFETY.of(D) * drifts[fragment].max(typical_drift);
            let of_grid = by_drift.max(by_influence).max(CHANGE_FACTOR * remainder * change);
            let pollution = of_grid + UNSOLVED_FACTOR * self.unsolved_share * change + floor;
            let local = SAFETY.of(D) * locals[fragment];
            // Pollution varies far more slowly than a local error does.
            let slope = (2.0 * local + 0.2 * pollution) / measured[fragment].length
                + remainder * slope_changes[fragment];
            FragmentError { local, pollution, slope, influence: influences[fragment] }
        };
        Ok(Errors {
            relative_change,
            fragments: (0..count).map(error).collect(),
            influence,
            drift,
            floor,
            range,
        })
    }

    /// Over the fragments that are wanted.
    fn root_mean_square(&self, values: &[f64]) -> f64 {
        let sum: f64 = self.wanted.iter().map(|&fragment| values[fragment].powi(2)).sum();
        (sum / self.wanted.len().max(1) as f64).sqrt()
    }

    /// The wavelength of the error on a fragment.
    pub(crate) fn length(&self, index: usize) -> f64 {
        wavelength(D) * self.space.resolutions[index]
    }

    /// The same, with that of the error which a wall causes. Splines that bridge a wall cannot part across it anywhere in
    /// their support, so that error is as long as the support is.
    pub(crate) fn wavelengths(&self, index: usize) -> Wavelengths {
        let support = self.grid.leaf_with(index).element.width() * Basis::<D>::DEGREE as f64;
        let within = self.length(index);
        Wavelengths { within, on_walls: within.max(support * f64::from(self.space.bridging_shares[index])) }
    }

    fn measure(&self, index: usize) -> Measured {
        let grid = self.grid;
        let element = &grid.leaf_with(index).element;
        let fragment = grid.fragment(index);
        let first = grid.first_beside(index);
        let length = self.length(index);
        if !grid.is_solvable[index] {
            return Measured { length, ..Measured::default() };
        }
        let gauge = Gauge {
            element,
            polynomials: &self.polynomials[first..],
            screening: self.screening,
            adjoint_data: &[],
        };
        let [solution, adjoint] = gauge.measure(index - first, self.wavelengths(index));
        let difference: Slots = std::array::from_fn(|slot| {
            self.polynomials[index].solution[slot] - self.previous[index].solution[slot]
        });
        let change = Basis::at(fragment.centre).combine(&difference).in_cell_of(element.width());
        Measured {
            solution,
            adjoint,
            stiffness: fragment.volume * (fragment.conductivity / (length * length) + self.screening),
            length,
            // This is the mean over the cell, in which most of the old solution's local error cancels.
            change: (change.value + change.laplacian * element.width().powi(2) / 24.0).abs(),
            slope_change: norm(change.gradient),
        }
    }

    /// How far the rounding of a fragment's matrix may move what an adjoint is of. It matters where little holds the level
    /// of a part that conducts well.
    pub(crate) fn rounding_in(&self, index: usize, [solution, adjoint]: [Residual; 2]) -> f64 {
        self.grid.leak(index) * solution.mean.abs() * adjoint.mean.abs()
    }

    /// An error in the data is not orthogonal to the splines, so the adjoint itself carries it, and not its error.
    pub(crate) fn influence_of_rule(
        &self,
        index: usize,
        [solution, adjoint]: [Residual; 2],
        range: f64,
    ) -> f64 {
        let element = &self.grid.leaf_with(index).element;
        let fragment = self.grid.fragment(index);
        let rule_errors = element.rule_errors;
        let adjoint_size = adjoint.mean.abs() + adjoint.flux * element.width() / fragment.conductivity;
        let flux = solution.flux.max(fragment.conductivity * range / self.core.width());
        let inflow = rule_errors.inflow
            + rule_errors.absorption * solution.mean.abs()
            + rule_errors.area * flux
            + rule_errors.inexactness * solution.exchange;
        let of_value = rule_errors.value * adjoint.flux * element.width().powi(D as i32 - 1);
        // The errors of the rule in the stiffness mostly cancel, while those in the data may all have one sign.
        let of_stiffness = 0.02 * rule_errors.inexactness * solution.flux * adjoint.flux * fragment.volume
            / fragment.conductivity;
        let of_conductivity =
            rule_errors.conductivity * solution.own_energy.sqrt() * adjoint.own_energy.sqrt();
        inflow * adjoint_size + of_value + of_stiffness + of_conductivity
    }

    /// Splines that are too coarse act as if the conductivity there were too high, by the error's share of the energy.
    /// This is how far the solution would move on each fragment if that were put right.
    fn drifts(&self, error_shares: &[f64], system: &mut System<D>) -> Result<Vec<f64>, Stop> {
        let load = |index: usize| {
            let scale = error_shares[index] / self.grid.leaf_with(index).element.width().powi(2);
            let mut load: Slots = [0.0; _];
            for sample in &self.grid.fragment(index).volume_samples {
                let basis = Basis::at(sample.local);
                let gradient = basis.combine(&self.polynomials[index].solution).gradient;
                basis.add_slopes(
                    scaled(gradient, scale * sample.weight * sample.material.conductivity),
                    &mut load,
                );
            }
            load
        };
        let loads: Vec<Slots> = parallel::map(0..error_shares.len(), || (), |(), index| load(index));
        let drift = |(index, response): (usize, &Slots)| {
            Basis::at(self.grid.fragment(index).centre).combine(response).value.abs()
        };
        Ok(self.grid.spread(system.response(&loads)?.iter().enumerate().map(drift).collect(), 1.0, 1))
    }

    /// Energies are summed with those of the neighbours, since a sliver of a fragment says little by itself.
    fn local_errors(&self, measured: &[Measured], energies: &[f64]) -> Vec<f64> {
        let stiffnesses = self.grid.with_neighbours(|fragment| measured[fragment].stiffness);
        let local = |index: usize| {
            let element = &self.grid.leaf_with(index).element;
            let conductance = self.grid.fragment(index).conductivity * element.width().powi(D as i32 - 2);
            let (rule_errors, solution) = (element.rule_errors, measured[index].solution);
            let inflow = rule_errors.inflow
                + rule_errors.absorption * solution.mean.abs()
                + rule_errors.conductivity.min(1.0) * solution.flux * element.width().powi(D as i32 - 1);
            let of_data = rule_errors.value + inflow / conductance;
            (energies[index] / stiffnesses[index]).sqrt().max(0.5 * solution.miss) + of_data
        };
        self.grid.spread((0..measured.len()).map(local).collect(), SPREAD, RINGS)
    }
}
