//! Conjugate gradients, with a multigrid cycle as the preconditioner.

use super::multigrid::Multigrid;
use super::sparse::{Pair, Sparse};

const MAX_ITERATIONS: usize = 300;
/// The second right side is the adjoint's, of which only the rough size matters.
const SECOND_REDUCTION: f64 = 0.03;
/// An error below this share of the solution, in energy, is rounding.
const ROUNDING: f64 = 1e-13;

/// How a solve went.
#[derive(Clone, Copy)]
pub(crate) struct Convergence {
    /// The error that is left in the first solution, as a share of the first guess's. Both are measured in energy.
    pub reduction: f64,
    /// About how many entries of a matrix it has read.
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

/// Improves `x` until its error has fallen by `reduction`. `None` if it was cancelled.
pub(crate) fn conjugate_gradients(
    matrix: &Sparse,
    right: &[Pair],
    x: &mut [Pair],
    reduction: f64,
    is_cancelled: &(dyn Fn() -> bool + Sync),
) -> Option<Convergence> {
    let multigrid = Multigrid::new(matrix);
    let [mut cost, cost_per_iteration] = multigrid.costs();
    let mut residual = matrix.residual(right, x);
    let mut direction = multigrid.apply(&residual);
    // With a good preconditioner, this is about the energy of the error.
    let first_energy = inner_products(&residual, &direction);
    let rounding = ROUNDING * ROUNDING * inner_products(right, x)[0].abs();
    let enough =
        [(reduction * reduction * first_energy[0]).max(rounding), SECOND_REDUCTION.powi(2) * first_energy[1]];
    let mut energy = first_energy;
    for iteration in 0..MAX_ITERATIONS {
        if energy[0] <= enough[0] && energy[1] <= enough[1] {
            if std::env::var_os("DBG").is_some() {
                eprintln!(
                    "   n {} nnz {} its {iteration} setup {:.0}",
                    matrix.rows(),
                    matrix.entry_count(),
                    multigrid.costs()[0] / matrix.entry_count() as f64
                );
            }
            break;
        }
        if is_cancelled() {
            return None;
        }
        let image = matrix.times(&direction);
        let step = ratios(energy, inner_products(&direction, &image));
        combine(x, [1.0; 2], step, &direction);
        combine(&mut residual, [1.0; 2], step.map(|step| -step), &image);
        let preconditioned = multigrid.apply(&residual);
        let next_energy = inner_products(&residual, &preconditioned);
        combine(&mut direction, ratios(next_energy, energy), [1.0; 2], &preconditioned);
        energy = next_energy;
        cost += cost_per_iteration;
    }
    Some(Convergence { reduction: ratios(energy, first_energy)[0].abs().sqrt(), cost })
}
