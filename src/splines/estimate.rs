//! The error of a solution on each fragment.
//!
//! It has a *local* part, which the residuals nearby cause, and *pollution*, which comes from everywhere else. By
//! Galerkin's orthogonality, a fragment pollutes a point by about the product of two errors there: that of the solution,
//! and that of the *adjoint*, which is the response to a unit load at the point. One adjoint serves for all points
//! together. What the last refinement changed is a second, independent measure of the pollution.
//!
//! The factors here were fitted to problems with known solutions, as `docs/splines.md` describes.

use rayon::prelude::*;

use super::basis::{Basis, Slots};
use super::grid::Grid;
use super::residuals::{Gauge, Residual, wavelength};
use super::space::Space;
use super::system::Polynomials;
use crate::interval::ensure_default_mode;
use crate::math::vector::norm;

pub(super) fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).map_or(default, |v| v.parse().unwrap())
}

/// A local error is felt in the next cell by this share, and so on for some rings of cells.
const SPREAD: f64 = 0.5;
const RINGS: usize = 3;

/// The estimates for one fragment.
#[derive(Clone, Copy, Default)]
pub(super) struct FragmentError {
    pub local: f64,
    pub pollution: f64,
    /// That of each component of the gradient.
    pub slope: f64,
    /// How much the fragment pollutes the points that are wanted.
    pub influence: f64,
}

impl FragmentError {
    pub(super) fn total(&self) -> f64 {
        (self.local * self.local + self.pollution * self.pollution).sqrt()
    }
}

pub(super) struct Errors {
    pub fragments: Vec<FragmentError>,
    /// The sum of all influences.
    pub influence: f64,
    /// The solution's greatest value less its least.
    pub range: f64,
    pub dbg: Vec<[f64; 4]>,
}

/// A solution with what is known of how it came about.
pub(super) struct Evidence<'a, const D: usize> {
    pub grid: &'a Grid<D>,
    pub space: &'a Space,
    pub polynomials: &'a [Polynomials],
    /// The last grid's, on this one.
    pub previous: &'a [Polynomials],
    /// The last grid's sum of influences, if there was a last grid.
    pub previous_influence: Option<f64>,
    /// The fragments that hold the points that are wanted.
    pub wanted: &'a [usize],
    pub screening: f64,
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
    /// The size of the mean change from the last grid, in the value and in the gradient.
    change: f64,
    slope_change: f64,
    least: f64,
    greatest: f64,
}

impl<const D: usize> Evidence<'_, D> {
    pub(super) fn errors(&self) -> Errors {
        let count = self.grid.fragment_count();
        let measured: Vec<Measured> = (0..count)
            .into_par_iter()
            .with_min_len(64)
            .map(|fragment| ensure_default_mode(|| self.measure(fragment)))
            .collect();
        let solvable = || {
            measured
                .iter()
                .zip(&self.grid.is_solvable)
                .filter(|(_, is_solvable)| **is_solvable)
                .map(|pair| pair.0)
        };
        let least = solvable().fold(f64::INFINITY, |least, own| least.min(own.least));
        let greatest = solvable().fold(f64::NEG_INFINITY, |greatest, own| greatest.max(own.greatest));
        let range = (greatest - least).max(0.0);

        let influences: Vec<f64> =
            (0..count).map(|fragment| self.influence(fragment, &measured[fragment], range)).collect();
        let influence: f64 = influences.iter().sum();
        let locals = self.local_errors(&measured);
        let changes = self.spread(measured.iter().map(|own| own.change).collect(), 1.0, 1);
        let slope_changes = self.spread(measured.iter().map(|own| own.slope_change).collect(), 1.0, 1);
        let sum_of_squares: f64 = self.wanted.iter().map(|&fragment| measured[fragment].change.powi(2)).sum();
        let typical_change = (sum_of_squares / self.wanted.len().max(1) as f64).sqrt();

        // If the pollution has fallen as the influences have, this share of its last change is still to come.
        let remainder = self
            .previous_influence
            .map(|before| influence / (before - influence).max(0.5 * influence).max(f64::MIN_POSITIVE))
            .map(|r: f64| r.max(knob("RMIN", 0.25)));
        let floor = 1e-11 * range.max(greatest.abs()).max(least.abs()).min(f64::MAX);
        let (c1, c2, c3, c4) = (knob("C1", 1.0), knob("C2", 1.0), knob("C3", 4.0), knob("C4", 1.0));
        let error = |fragment: usize| {
            let change = changes[fragment].max(typical_change);
            let of_grid = match remainder {
                Some(remainder) => (c1 * influence).max(c2 * remainder * change),
                None => c3 * influence,
            };
            let pollution = of_grid + 10.0 * self.unsolved_share * change + floor;
            let local = c4 * locals[fragment];
            let slope = (2.0 * local + 0.2 * pollution) / measured[fragment].length
                + remainder.unwrap_or(0.0) * slope_changes[fragment];
            FragmentError { local, pollution, slope, influence: influences[fragment] }
        };
        let dbg = (0..count)
            .map(|f| [locals[f], influence, remainder.unwrap_or(0.0) * changes[f].max(typical_change), floor])
            .collect();
        Errors { fragments: (0..count).map(error).collect(), influence, range, dbg }
    }

    fn measure(&self, index: usize) -> Measured {
        let grid = self.grid;
        let element = &grid.leaf_with(index).element;
        let fragment = grid.fragment(index);
        let first = grid.first_beside(index);
        // Constrained splines are no finer than those of the level above.
        let length =
            wavelength(D) * element.width() * (1.0 + f64::from(self.space.constrained_shares[index]));
        if !grid.is_solvable[index] {
            return Measured { length, ..Measured::default() };
        }
        let gauge = Gauge { element, polynomials: &self.polynomials[first..], screening: self.screening };
        let [solution, adjoint] = gauge.measure(index - first, length);

        let own = &self.polynomials[index].solution;
        let difference: Slots = std::array::from_fn(|slot| own[slot] - self.previous[index].solution[slot]);
        let mut means: Slots = [0.0; _];
        let total_weight: f64 = fragment.volume_samples.iter().map(|sample| sample.weight).sum();
        for sample in &fragment.volume_samples {
            Basis::at(sample.local).add_values(sample.weight / total_weight, &mut means);
        }
        let change: f64 = means.iter().zip(difference).map(|(mean, difference)| mean * difference).sum();
        let slope_change =
            norm(Basis::at(fragment.volume_samples[0].local).combine(&difference).gradient) / element.width();
        Measured {
            solution,
            adjoint,
            stiffness: fragment.volume * (fragment.conductivity / (length * length) + self.screening),
            length,
            change: change.abs(),
            slope_change,
            least: solution.mean,
            greatest: solution.mean,
        }
    }

    /// An error in the data is not orthogonal to the splines, so the adjoint itself carries it, and not its error.
    fn influence(&self, index: usize, measured: &Measured, range: f64) -> f64 {
        let Measured { solution, adjoint, .. } = measured;
        let element = &self.grid.leaf_with(index).element;
        let doubts = element.doubts;
        let width = element.width();
        let conductivity = self.grid.fragment(index).conductivity;
        let adjoint_size = adjoint.mean.abs() + adjoint.flux * width / conductivity;
        let flux = solution.flux.max(conductivity * range / self.grid.cube.width());
        (solution.energy * adjoint.energy).sqrt()
            + (doubts.inflow + doubts.area * flux + doubts.inexactness * solution.exchange) * adjoint_size
            + doubts.inexactness * solution.flux * adjoint.flux * self.grid.fragment(index).volume
                / conductivity
            + doubts.value * adjoint.flux * width.powi(D as i32 - 1)
    }

    /// Energies are summed with those of the neighbours, since a sliver of a fragment says little by itself.
    fn local_errors(&self, measured: &[Measured]) -> Vec<f64> {
        let mut sums: Vec<[f64; 2]> =
            measured.iter().map(|own| [own.solution.energy, own.stiffness]).collect();
        for link in &self.grid.links {
            let [from, to] = [link.from, link.to].map(|fragment| fragment as usize);
            // Leaves of one level each have a link to the other.
            let is_mutual = self.grid.leaf_with(from).id.level == self.grid.leaf_with(to).id.level;
            for (own, other) in [(from, to), (to, from)].into_iter().take(if is_mutual { 1 } else { 2 }) {
                sums[own] = [
                    sums[own][0] + measured[other].solution.energy,
                    sums[own][1] + measured[other].stiffness,
                ];
            }
        }
        let local = |(index, [energy, stiffness]): (usize, [f64; 2])| {
            let element = &self.grid.leaf_with(index).element;
            let of_peaks = element.doubts.value
                + element.doubts.inflow
                    / (self.grid.fragment(index).conductivity * element.width().powi(D as i32 - 2));
            (energy / stiffness).sqrt().max(0.5 * measured[index].solution.miss) + of_peaks
        };
        self.spread(sums.into_iter().enumerate().map(local).collect(), SPREAD, RINGS)
    }

    /// Raises each value to a share of its neighbours', for some rings of neighbours.
    fn spread(&self, mut values: Vec<f64>, share: f64, rings: usize) -> Vec<f64> {
        for _ in 0..rings {
            let before = values.clone();
            for link in &self.grid.links {
                let [from, to] = [link.from, link.to].map(|fragment| fragment as usize);
                values[from] = values[from].max(share * before[to]);
                values[to] = values[to].max(share * before[from]);
            }
        }
        values
    }
}
