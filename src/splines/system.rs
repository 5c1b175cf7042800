//! Puts the elements together, and solves with the matrix for two sets of loads at once.

use std::array::from_fn;

use rayon::prelude::*;

use super::basis::{Basis, MAX_SLOTS, Slots};
use super::grid::Grid;
use super::linear::{Accumulator, LinearSolver, Pair, ROUGH_ITERATIONS, ROUGHLY, Sparse};
use super::moments::packed;
use super::space::Space;
use super::stop::Stop;
use crate::base::{Control, Shortfall};

/// The polynomials of the solution and of the adjoint on one fragment.
#[derive(Clone, Copy)]
pub(crate) struct Polynomials {
    pub solution: Slots,
    pub adjoint: Slots,
}

impl Polynomials {
    pub(crate) fn without_adjoint(&self) -> Self {
        Self { solution: self.solution, ..Self::ZERO }
    }

    pub(crate) const ZERO: Self = Self { solution: [0.0; _], adjoint: [0.0; _] };
}

/// The matrix among the unknowns.
fn assemble<const D: usize>(grid: &Grid<D>, space: &Space, gather: &Sparse) -> Sparse {
    let slots = Basis::<D>::SLOTS;
    let splines_of = |fragment: usize| &space.splines[fragment * slots..][..slots];
    let occurrences = Occurrences::of(&space.splines, space.expansion.rows());
    let places: [[u16; MAX_SLOTS]; MAX_SLOTS] = from_fn(|i| from_fn(|j| packed(i, j) as u16));
    let add_spline = |spline: usize, weight: f64, row: &mut Accumulator| {
        for &index in occurrences.of_spline(spline) {
            let fragment = index as usize / slots;
            let slot = index as usize % slots;
            let matrix = &grid.fragment(fragment).matrix;
            row.add_all(
                splines_of(fragment)
                    .iter()
                    .zip(&places[slot])
                    .map(|(&column, &place)| (column, weight * matrix[usize::from(place)])),
            );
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
    // A constrained spline goes into the rows of several unknowns, so its own row is made once and kept.
    let count = space.expansion.rows();
    let is_shared = |spline: usize| space.expansion.row(spline).columns.len() > 1;
    let shared = Sparse::from_rows([count, count, 0], |spline, row, _| {
        if is_shared(spline) {
            add_spline(spline, 1.0, row);
        }
    });
    let add_row = |spline: usize, weight: f64, row: &mut Accumulator| {
        if is_shared(spline) {
            row.add_row(weight, shared.row(spline))
        } else {
            add_spline(spline, weight, row)
        }
    };
    Sparse::triple_product(gather, add_row, &space.expansion)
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

/// A load on each slot of some fragments.
pub(crate) type Loads = Vec<(usize, Slots)>;

const MAX_ITERATIONS: usize = 300;

/// The assembled system of one grid.
pub(crate) struct System<'a, const D: usize> {
    grid: &'a Grid<D>,
    space: &'a Space,
    /// Turns loads on the splines into loads on the unknowns.
    gather: Sparse,
    solver: LinearSolver,
    control: &'a Control,
}

impl<'a, const D: usize> System<'a, D> {
    pub(crate) fn new(grid: &'a Grid<D>, space: &'a Space, control: &'a Control) -> Result<Self, Stop> {
        let gather = space.expansion.transposed();
        let matrix = assemble(grid, space, &gather);
        if control.is_spent() {
            return Err(Stop::Short(Shortfall::Interrupted));
        }
        Ok(Self { grid, space, gather, solver: LinearSolver::new(matrix), control })
    }

    /// About how many entries of a matrix it has read so far.
    pub(crate) fn cost(&self) -> f64 {
        self.solver.cost
    }

    /// Solves for the solution and for the adjoint, until the error of a guess for each fragment has fallen by
    /// `reduction`. Also returns the reduction that was reached.
    pub(crate) fn solve(
        &mut self,
        adjoint_loads: &Loads,
        guess: &[Polynomials],
        reduction: f64,
    ) -> Result<(Vec<Polynomials>, f64), Stop> {
        let slots = Basis::<D>::SLOTS;
        let mut loads = vec![[0.0; 2]; self.space.expansion.rows()];
        for fragment in 0..self.grid.fragment_count() {
            self.add_load(fragment, &self.grid.fragment(fragment).load, 0, &mut loads);
        }
        for (fragment, load) in adjoint_loads {
            self.add_load(*fragment, load, 1, &mut loads);
        }
        let guessed = |&home: &usize| {
            [guess[home / slots].solution[home % slots], guess[home / slots].adjoint[home % slots]]
        };
        let mut unknowns: Vec<Pair> = self.space.homes.iter().map(guessed).collect();
        let reached =
            self.iterate(&loads, &mut unknowns, [reduction, ROUGHLY], [MAX_ITERATIONS, ROUGH_ITERATIONS])?;
        if !unknowns.as_flattened().iter().all(|unknown| unknown.is_finite()) {
            return Err(Stop::Short(Shortfall::Precision));
        }
        let polynomials =
            self.on_fragments(&unknowns, |[solution, adjoint]| Polynomials { solution, adjoint });
        Ok((polynomials, reached))
    }

    /// Improves one or two guesses at the solutions for a load on each fragment, until their errors have fallen by
    /// `reduction`.
    pub(crate) fn improve(
        &mut self,
        own_loads: &[Vec<Slots>],
        guesses: &mut [Vec<Slots>],
        reduction: f64,
    ) -> Result<(), Stop> {
        let slots = Basis::<D>::SLOTS;
        let mut loads = vec![[0.0; 2]; self.space.expansion.rows()];
        let mut unknowns = vec![[0.0; 2]; self.space.homes.len()];
        for (lane, (own_loads, guess)) in own_loads.iter().zip(&*guesses).enumerate() {
            for (fragment, load) in own_loads.iter().enumerate() {
                self.add_load(fragment, load, lane, &mut loads);
            }
            for (unknown, home) in unknowns.iter_mut().zip(&self.space.homes) {
                unknown[lane] = guess[home / slots][home % slots];
            }
        }
        self.iterate(&loads, &mut unknowns, [reduction; 2], [MAX_ITERATIONS; 2])?;
        for (lane, guess) in guesses.iter_mut().enumerate() {
            *guess = self.on_fragments(&unknowns, |lanes| lanes[lane]);
        }
        Ok(())
    }

    /// A rough solution for a load on each fragment.
    pub(crate) fn response(&mut self, own_loads: &[Slots]) -> Result<Vec<Slots>, Stop> {
        let mut loads = vec![[0.0; 2]; self.space.expansion.rows()];
        for (fragment, load) in own_loads.iter().enumerate() {
            self.add_load(fragment, load, 0, &mut loads);
        }
        let mut unknowns = vec![[0.0; 2]; self.space.homes.len()];
        self.iterate(&loads, &mut unknowns, [ROUGHLY; 2], [ROUGH_ITERATIONS; 2])?;
        Ok(self.on_fragments(&unknowns, |[response, _]| response))
    }

    /// Runs the linear solver for loads on the splines, and returns the reduction that it reached.
    fn iterate(
        &mut self,
        loads: &[Pair],
        unknowns: &mut [Pair],
        reductions: Pair,
        limits: [usize; 2],
    ) -> Result<f64, Stop> {
        let reached =
            self.solver.solve(&self.gather.times(loads), unknowns, reductions, limits, self.control);
        reached.ok_or(Stop::Short(Shortfall::Interrupted))
    }

    fn add_load(&self, fragment: usize, load: &Slots, lane: usize, loads: &mut [Pair]) {
        let slots = Basis::<D>::SLOTS;
        for (&spline, load) in self.space.splines[fragment * slots..][..slots].iter().zip(load) {
            loads[spline as usize][lane] += load;
        }
    }

    /// What `keep` makes of the polynomials of both lanes, for each fragment.
    fn on_fragments<T: Send>(&self, unknowns: &[Pair], keep: impl Fn([Slots; 2]) -> T + Sync) -> Vec<T> {
        let coefficients = self.space.expansion.times(unknowns);
        let on_fragment = |splines: &[u32]| {
            keep([0, 1].map(|lane| {
                from_fn(|slot| splines.get(slot).map_or(0.0, |&spline| coefficients[spline as usize][lane]))
            }))
        };
        self.space.splines.par_chunks(Basis::<D>::SLOTS).map(on_fragment).collect()
    }
}
