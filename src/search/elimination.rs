//! The interval Newton step, as elimination among linear models.

use std::array::from_fn;

use smallvec::SmallVec;

use super::linear::{LinearModel, radii};
use crate::interval::Interval;
use crate::interval::region::{Region, SLACK};

type Models<const D: usize> = SmallVec<[LinearModel<D>; 6]>;

/// A row is worth a pivot only if its slope is more than this fraction of its error.
const MIN_PIVOT_QUALITY: f64 = 0.25;

/// Gauss–Jordan elimination on equalities, which carries the inequalities and the objective along.
///
/// An equality is zero at a feasible point, so adding a multiple of it changes no other row there.
#[derive(Default)]
pub(super) struct Elimination<const D: usize> {
    /// The rows that have a pivot come first.
    pub equalities: Models<D>,
    /// The axis that each of the first equalities has been solved for.
    pub pivots: SmallVec<[usize; 3]>,
    pub inequalities: Models<D>,
    objective: Option<LinearModel<D>>,
    /// The objective's model with the greatest lower bound so far.
    best_objective: Option<LinearModel<D>>,
}

impl<const D: usize> Elimination<D> {
    /// Sets the objective's model, before anything is eliminated.
    pub(super) fn set_objective(&mut self, objective: Option<LinearModel<D>>) {
        self.objective = objective;
        self.best_objective = objective;
    }

    /// A lower bound on the objective at feasible points, given its `natural` enclosure over the box.
    pub(super) fn lower_bound(&self, natural: Interval) -> f64 {
        match self.best_objective {
            Some(best) => best.lower().max(natural.lo),
            None => natural.lo,
        }
    }

    /// About how much the objective varies among feasible points, given its `natural` enclosure over the box.
    pub(super) fn spread(&self, natural: Interval) -> f64 {
        match self.best_objective {
            Some(best) => natural.width().min(2.0 * best.reach()),
            None => natural.width(),
        }
    }

    fn keep_if_best(&mut self, objective: LinearModel<D>) {
        if objective.lower() > self.best_objective.map_or(f64::NEG_INFINITY, |best| best.lower()) {
            self.best_objective = Some(objective);
        }
    }

    /// Pivots while it can, and says whether a feasible point is still possible.
    pub(super) fn run(&mut self) -> bool {
        while !self.is_infeasible() {
            match self.next_pivot_row() {
                Some(index) => self.pivot_on(index),
                None => return true,
            }
        }
        false
    }

    fn is_infeasible(&self) -> bool {
        self.equalities.iter().any(LinearModel::excludes_zero)
            || self.inequalities.iter().any(|row| row.lower() > 0.0)
    }

    /// The best of the equalities that have no pivot yet, if it is worth one. The last wins a tie.
    fn next_pivot_row(&self) -> Option<usize> {
        if self.pivots.len() >= D {
            return None;
        }
        let mut best_row = None;
        let mut best_quality = MIN_PIVOT_QUALITY;
        for (index, row) in self.equalities.iter().enumerate().skip(self.pivots.len()) {
            let quality = row.quality();
            if quality > MIN_PIVOT_QUALITY && quality >= best_quality {
                best_row = Some(index);
                best_quality = quality;
            }
        }
        best_row
    }

    /// Cancels the steepest axis of one equality from every other row.
    fn pivot_on(&mut self, index: usize) {
        let position = self.pivots.len();
        self.equalities.swap(position, index);
        let pivot_row = self.equalities[position];
        let axis = pivot_row.steepest_axis();
        for row in self.equalities.iter_mut().chain(&mut self.inequalities).chain(&mut self.objective) {
            *row = row.eliminated(&pivot_row, axis);
        }
        // The loop has cancelled the pivot row against itself.
        self.equalities[position] = pivot_row;
        self.pivots.push(axis);
        if let Some(objective) = self.objective {
            self.keep_if_best(objective);
        }
    }

    /// Adds an equality, in terms of the axes that have no pivot yet.
    pub(super) fn add_equality(&mut self, mut row: LinearModel<D>) {
        for (pivot_row, &axis) in self.equalities.iter().zip(&self.pivots) {
            row = row.eliminated(pivot_row, axis);
        }
        self.equalities.push(row);
    }

    /// Tightens the objective's bound. A positive multiple of an inequality can only lower the objective at a
    /// feasible point, so it too may cancel a slope.
    pub(super) fn use_inequalities(&mut self) {
        let Some(mut objective) = self.objective else { return };
        for index in 0..self.inequalities.len() {
            let row = self.inequalities[index];
            let factor = objective.multiplier(&row, row.steepest_axis());
            if factor > 0.0 {
                let lagrangian = objective.plus(factor, &row);
                if lagrangian.lower() > objective.lower() {
                    objective = lagrangian;
                    self.keep_if_best(objective);
                }
            }
        }
    }

    /// The part of the box where the inequalities can hold, the objective can be at most `ceiling`, and by back
    /// substitution every pivoted equality can be zero.
    pub(super) fn contract(&self, region: &Region<D>, ceiling: f64) -> Option<Region<D>> {
        let mut offsets = [Interval { lo: -1.0, hi: 1.0 }; D];
        if let Some(objective) = self.best_objective {
            objective.cut(ceiling, &mut offsets)?;
        }
        for row in &self.inequalities {
            row.cut(0.0, &mut offsets)?;
        }
        for (row, &axis) in self.equalities.iter().zip(&self.pivots).rev() {
            offsets[axis] = row.solve_for(axis, &offsets)?;
        }
        let centre = region.centre();
        let radii = radii(region);
        // `SLACK` covers the rounding of the offset and of the product, and the next float that of the sum.
        let side = |i: usize| Interval {
            lo: (centre[i] + radii[i] * (offsets[i].lo - SLACK)).next_down(),
            hi: (centre[i] + radii[i] * (offsets[i].hi + SLACK)).next_up(),
        };
        region.intersection(&Region(from_fn(side)))
    }
}
