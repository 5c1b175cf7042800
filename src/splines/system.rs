//! Puts the elements together, and solves for the solution and for its adjoint at once.

use rayon::prelude::*;

use super::basis::{Basis, Slots};
use super::grid::Grid;
use super::growth::Stop;
use super::linear::{Accumulator, Convergence, Pair, Sparse, conjugate_gradients};
use super::moments::packed;
use super::space::Space;

/// The polynomials of the solution and of the adjoint on one fragment.
#[derive(Clone, Copy)]
pub(super) struct Polynomials {
    pub solution: Slots,
    pub adjoint: Slots,
}

impl Polynomials {
    pub(super) const ZERO: Self = Self { solution: [0.0; _], adjoint: [0.0; _] };
}

/// The matrix among the unknowns.
fn assemble<const D: usize>(grid: &Grid<D>, space: &Space, gather: &Sparse) -> Sparse {
    let slots = Basis::<D>::SLOTS;
    let splines_of = |fragment: usize| &space.splines[fragment * slots..][..slots];
    let occurrences = Occurrences::of(&space.splines, space.expansion.rows());
    let add_spline = |spline: usize, weight: f64, row: &mut Accumulator| {
        for &index in occurrences.of_spline(spline) {
            let fragment = index as usize / slots;
            let slot = index as usize % slots;
            let matrix = &grid.fragment(fragment).matrix;
            for (other, &column) in splines_of(fragment).iter().enumerate() {
                row.add(column, weight * matrix[packed(slot, other)]);
            }
            let first = grid.first_beside(fragment);
            let couplings = &grid.leaf_with(fragment).element.couplings;
            for coupling in couplings.iter().filter(|coupling| first + coupling.rows_of == fragment) {
                for (&column, entry) in
                    splines_of(first + coupling.columns_of).iter().zip(&coupling.matrix[slot * slots..])
                {
                    row.add(column, weight * entry);
                }
            }
        }
    };
    Sparse::triple_product(gather, add_spline, &space.expansion)
}

/// The slots that each spline is in.
struct Occurrences {
    starts: Vec<usize>,
    indices: Vec<u32>,
}

impl Occurrences {
    fn of(splines: &[u32], count: usize) -> Self {
        let mut starts = vec![0; count + 1];
        for &spline in splines {
            starts[spline as usize + 1] += 1;
        }
        for spline in 0..count {
            starts[spline + 1] += starts[spline];
        }
        let mut next = starts.clone();
        let mut indices = vec![0; splines.len()];
        for (index, &spline) in splines.iter().enumerate() {
            indices[next[spline as usize]] = index as u32;
            next[spline as usize] += 1;
        }
        Self { starts, indices }
    }

    fn of_spline(&self, spline: usize) -> &[u32] {
        &self.indices[self.starts[spline]..self.starts[spline + 1]]
    }
}

/// The loads on the adjoint: for some fragments, one on each slot.
pub(super) type AdjointLoads = Vec<(usize, Slots)>;

/// Solves from a first guess for each fragment, until the error of that has fallen by `reduction`.
pub(super) fn solve<const D: usize>(
    grid: &Grid<D>,
    space: &Space,
    adjoint_loads: &AdjointLoads,
    guess: &[Polynomials],
    reduction: f64,
    is_cancelled: &(dyn Fn() -> bool + Sync),
) -> Result<(Vec<Polynomials>, Convergence), Stop> {
    let slots = Basis::<D>::SLOTS;
    let gather = space.expansion.transposed();
    let matrix = assemble(grid, space, &gather);
    if is_cancelled() {
        return Err(Stop::Cancelled);
    }
    let mut loads: Vec<Pair> = vec![[0.0; 2]; space.expansion.rows()];
    for (fragment, splines) in space.splines.chunks(slots).enumerate() {
        for (&spline, load) in splines.iter().zip(&grid.fragment(fragment).load) {
            loads[spline as usize][0] += load;
        }
    }
    for (fragment, own) in adjoint_loads {
        for (&spline, load) in space.splines[fragment * slots..][..slots].iter().zip(own) {
            loads[spline as usize][1] += load;
        }
    }
    let guessed = |&home: &usize| {
        [guess[home / slots].solution[home % slots], guess[home / slots].adjoint[home % slots]]
    };
    let mut unknowns: Vec<Pair> = space.homes.iter().map(guessed).collect();
    let convergence =
        conjugate_gradients(&matrix, &gather.times(&loads), &mut unknowns, reduction, is_cancelled)
            .ok_or(Stop::Cancelled)?;

    let coefficients = space.expansion.times(&unknowns);
    let on_fragment = |splines: &[u32]| {
        let mut polynomials = Polynomials::ZERO;
        for (slot, &spline) in splines.iter().enumerate() {
            [polynomials.solution[slot], polynomials.adjoint[slot]] = coefficients[spline as usize];
        }
        polynomials
    };
    Ok((space.splines.par_chunks(slots).map(on_fragment).collect(), convergence))
}
