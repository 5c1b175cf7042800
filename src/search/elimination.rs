//! The interval Newton step, as elimination among linear models.

use std::array::from_fn;

use smallvec::SmallVec;

use super::linear::{Linear, radii};
use crate::interval::Interval;
use crate::interval::region::{Region, SLACK};

type Models<const D: usize> = SmallVec<[Linear<D>; 6]>;

/// Gauss–Jordan elimination on equalities, which carries other rows along.
#[derive(Default)]
pub(super) struct Elimination<const D: usize> {
    /// Those that have a pivot come first.
    pub equalities: Models<D>,
    pub pivots: SmallVec<[usize; 3]>,
    pub inequalities: Models<D>,
    pub objective: Option<Linear<D>>,
    /// The objective's model with the greatest lower bound so far.
    pub best: Option<Linear<D>>,
}

/// A row whose error is more than this many times its slope is not worth a pivot.
const WORST_QUALITY: f64 = 0.25;

impl<const D: usize> Elimination<D> {
    fn consider(&mut self, objective: Linear<D>) {
        if objective.lower() > self.best.map_or(f64::NEG_INFINITY, |best| best.lower()) {
            self.best = Some(objective);
        }
    }

    /// Pivots while it can, and says whether a feasible point is still possible.
    pub(super) fn run(&mut self) -> bool {
        loop {
            if self.equalities.iter().any(Linear::excludes_zero)
                || self.inequalities.iter().any(|row| row.lower() > 0.0)
            {
                return false;
            }
            let done = self.pivots.len();
            let qualities = self.equalities.iter().map(Linear::quality).enumerate().skip(done);
            let best =
                qualities.filter(|&(_, quality)| quality > WORST_QUALITY).max_by(|a, b| a.1.total_cmp(&b.1));
            let Some((index, _)) = best.filter(|_| done < D) else { return true };
            self.equalities.swap(done, index);
            let (row, axis) = (self.equalities[done], self.equalities[done].pivot());
            for other in self.equalities.iter_mut().chain(&mut self.inequalities).chain(&mut self.objective) {
                *other = other.plus(other.multiplier(&row, axis), &row);
            }
            self.equalities[done] = row;
            self.pivots.push(axis);
            self.objective.into_iter().for_each(|objective| self.consider(objective));
        }
    }

    /// Adds an equality, in terms of the axes that have no pivot yet.
    pub(super) fn add(&mut self, row: Linear<D>) {
        let pivoted = self.equalities.iter().zip(&self.pivots);
        self.equalities
            .push(pivoted.fold(row, |row, (other, &axis)| row.plus(row.multiplier(other, axis), other)));
    }

    /// A positive multiple of an inequality can only lower the objective, so it too may cancel a slope.
    pub(super) fn use_inequalities(&mut self) {
        let Some(mut objective) = self.objective else { return };
        for index in 0..self.inequalities.len() {
            let row = self.inequalities[index];
            let factor = objective.multiplier(&row, row.pivot());
            if factor > 0.0 && objective.plus(factor, &row).lower() > objective.lower() {
                objective = objective.plus(factor, &row);
                self.consider(objective);
            }
        }
    }

    pub(super) fn contract(&self, region: &Region<D>) -> Option<Region<D>> {
        let mut ranges = [(-1.0, 1.0); D];
        if !self.equalities.iter().zip(&self.pivots).rev().all(|(row, &axis)| row.narrow(axis, &mut ranges)) {
            return None;
        }
        let (centre, radii) = (region.centre(), radii(region));
        let side = |i: usize| Interval {
            lo: (centre[i] + radii[i] * (ranges[i].0 - SLACK)).next_down(),
            hi: (centre[i] + radii[i] * (ranges[i].1 + SLACK)).next_up(),
        };
        region.intersection(&Region(from_fn(side)))
    }
}
