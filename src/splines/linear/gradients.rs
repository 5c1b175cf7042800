//! Conjugate gradients.

use super::direct::Direct;
use super::row::Pair;
use super::sparse::Sparse;
use super::two_level::{Hints, TwoLevel};
use crate::base::Control;

/// An error below this share of the solution, in energy, is rounding.
const ROUNDING: f64 = 1e-14;
/// The error that is left is taken to be what so many iterations have just removed (Hestenes and Stiefel, 1952).
const LAST_ITERATIONS: usize = 2;
const MAX_ITERATIONS: usize = 400;
/// A matrix is factored at once if that takes no more multiplications than this for each of its entries, which is about
/// what iterating does. It is factored later if each entry has cost that much in some iterations.
const DIRECT_COST: f64 = 150.0;
const COST_OF_ITERATION: f64 = 12.0;
const ITERATIONS_BETWEEN_TRIES: usize = 100;

enum Preconditioner {
    Exact(Direct),
    TwoLevel(TwoLevel),
}

/// A matrix that is ready to be solved with.
pub(crate) struct LinearSolver {
    matrix: Sparse,
    preconditioner: Preconditioner,
    /// About how many entries of a matrix it has read so far.
    pub cost: f64,
}

fn inner_products(a: &[Pair], b: &[Pair]) -> Pair {
    a.iter().zip(b).fold([0.0; 2], |sums, (a, b)| [sums[0] + a[0] * b[0], sums[1] + a[1] * b[1]])
}

/// `sums = keep·sums + take·terms`.
fn combine(sums: &mut [Pair], keep: Pair, take: Pair, terms: &[Pair]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum = [0, 1].map(|lane| keep[lane] * sum[lane] + take[lane] * term[lane]);
    }
}

/// A lane that has been solved exactly stands still.
fn ratios(numerators: Pair, denominators: Pair) -> Pair {
    [0, 1].map(|lane| if denominators[lane] > 0.0 { numerators[lane] / denominators[lane] } else { 0.0 })
}

/// The share of a guess's error that is left in one lane, given the energy that each iteration has removed, and the
/// preconditioner's measures of the first residual and of the last.
fn share_left(gains: &[Pair], lane: usize, first: f64, last: f64) -> f64 {
    let sum = |gains: &[Pair]| gains.iter().map(|gain| gain[lane]).sum::<f64>();
    let lately = sum(&gains[gains.len().saturating_sub(LAST_ITERATIONS)..]) / sum(gains);
    // The residual alone hides what the preconditioner misses, but not by a factor like this.
    (lately.min(1.0).min(1e6 * last / first).max(0.1 * last / first)).sqrt()
}

impl LinearSolver {
    pub(crate) fn new(matrix: Sparse, hints: impl FnOnce() -> Hints) -> Self {
        let entries = matrix.entry_count() as f64;
        let preconditioner = match Direct::if_cheap(&matrix, DIRECT_COST * entries) {
            Some(direct) => Preconditioner::Exact(direct),
            None => Preconditioner::TwoLevel(TwoLevel::new(&matrix, hints())),
        };
        Self { cost: 0.3 * DIRECT_COST * entries, matrix, preconditioner }
    }

    fn precondition(&self, right: &[Pair]) -> Vec<Pair> {
        match &self.preconditioner {
            Preconditioner::Exact(direct) => direct.solve(right),
            Preconditioner::TwoLevel(levels) => levels.apply(&self.matrix, right),
        }
    }

    /// Improves both lanes of `x` until the error of each has fallen by its reduction, in energy. Returns the reductions
    /// that were reached, or `None` if it was cancelled.
    pub(crate) fn solve(
        &mut self,
        right: &[Pair],
        x: &mut [Pair],
        reductions: Pair,
        control: &Control,
    ) -> Option<Pair> {
        let mut residual = self.matrix.symmetric_times(x);
        combine(&mut residual, [-1.0; 2], [1.0; 2], right);
        let mut direction = self.precondition(&residual);
        let first = inner_products(&residual, &direction);
        let rounding = inner_products(right, x).map(|energy| ROUNDING.powi(2) * energy.abs());
        let (mut energy, mut gains) = (first, Vec::new());
        loop {
            let is_rounding = |lane: usize| energy[lane] <= rounding[lane];
            let left = [0, 1].map(|lane| {
                if is_rounding(lane) { 0.0 } else { share_left(&gains, lane, first[lane], energy[lane]) }
            });
            let is_exact = matches!(self.preconditioner, Preconditioner::Exact(_));
            if (0..2).all(|lane| left[lane] <= reductions[lane])
                || gains.len() >= if is_exact { MAX_ITERATIONS / 10 } else { MAX_ITERATIONS }
            {
                return Some(left);
            }
            if control.is_spent() {
                return None;
            }
            if (gains.len() + 1).is_multiple_of(ITERATIONS_BETWEEN_TRIES) && self.factor_after(gains.len()) {
                let reached = self.solve(right, x, ratios(reductions, left), control)?;
                return Some([0, 1].map(|lane| reached[lane] * left[lane]));
            }
            let image = self.matrix.symmetric_times(&direction);
            let step = ratios(energy, inner_products(&direction, &image));
            gains.push([0, 1].map(|lane| step[lane] * energy[lane]));
            combine(x, [1.0; 2], step, &direction);
            combine(&mut residual, [1.0; 2], step.map(|step| -step), &image);
            let preconditioned = self.precondition(&residual);
            let next_energy = inner_products(&residual, &preconditioned);
            combine(&mut direction, ratios(next_energy, energy), [1.0; 2], &preconditioned);
            energy = next_energy;
            self.cost += 4.0 * self.matrix.entry_count() as f64;
        }
    }

    /// Factors the matrix, if that costs no more than a few times what some iterations have.
    fn factor_after(&mut self, iterations: usize) -> bool {
        let spent = COST_OF_ITERATION * (iterations * self.matrix.entry_count()) as f64;
        let Some(direct) = Direct::if_cheap(&self.matrix, 4.0 * spent) else { return false };
        (self.preconditioner, self.cost) = (Preconditioner::Exact(direct), self.cost + 0.3 * spent);
        true
    }
}
