//! Conjugate gradients, with a multigrid cycle as the preconditioner.

use super::multigrid::Multigrid;
use super::row::Pair;
use super::sparse::Sparse;
use crate::base::Control;

/// Where only the rough size of a solution matters, its error is lessened by this, but in no more than these iterations.
/// What converges more slowly lives on slivers, and spreads nowhere.
pub(crate) const ROUGHLY: f64 = 0.03;
pub(crate) const ROUGH_ITERATIONS: usize = 5;
/// An error below this share of the solution, in energy, is rounding.
const ROUNDING: f64 = 1e-13;

/// A matrix that is ready to be solved with.
pub(crate) struct LinearSolver {
    multigrid: Multigrid,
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

impl LinearSolver {
    pub(crate) fn new(matrix: Sparse) -> Self {
        let multigrid = Multigrid::new(matrix);
        Self { cost: multigrid.costs()[0], multigrid }
    }

    /// Improves both lanes of `x` until the error of each has fallen by its reduction in energy, or it has had its
    /// most iterations. Returns the reduction that the first has reached, or `None` if it was cancelled.
    pub(crate) fn solve(
        &mut self,
        right: &[Pair],
        x: &mut [Pair],
        reductions: Pair,
        max_iterations: [usize; 2],
        control: &Control,
    ) -> Option<f64> {
        let matrix = &self.multigrid.finest;
        let mut residual = matrix.residual(right, x);
        let mut direction = self.multigrid.apply(&residual);
        // With a good preconditioner, this is about the energy of the error.
        let first_energy = inner_products(&residual, &direction);
        let rounding = inner_products(right, x).map(|energy| ROUNDING.powi(2) * energy.abs());
        let enough = [0, 1].map(|lane| (reductions[lane].powi(2) * first_energy[lane]).max(rounding[lane]));
        let mut energy = first_energy;
        for iteration in 0.. {
            if (0..2).all(|lane| energy[lane] <= enough[lane] || iteration >= max_iterations[lane]) {
                break;
            }
            if control.is_spent() {
                return None;
            }
            let image = matrix.times(&direction);
            let step = ratios(energy, inner_products(&direction, &image));
            combine(x, [1.0; 2], step, &direction);
            combine(&mut residual, [1.0; 2], step.map(|step| -step), &image);
            let preconditioned = self.multigrid.apply(&residual);
            let next_energy = inner_products(&residual, &preconditioned);
            combine(&mut direction, ratios(next_energy, energy), [1.0; 2], &preconditioned);
            energy = next_energy;
            self.cost += self.multigrid.costs()[1];
        }
        Some(ratios(energy, first_energy)[0].abs().sqrt())
    }
}
