//! The assembled system of one grid, which takes loads on the fragments and gives polynomials on them.

use std::array::from_fn;

use super::aggregates::aggregates;
use super::assembly::assemble;
use super::basis::{Basis, Slots};
use super::grid::Grid;
use super::linear::{Hints, LinearSolver, Pair, Sparse};
use super::space::Space;
use super::stop::Stop;
use crate::base::{Control, Shortfall, parallel};

/// Where only the rough size of a solution matters, the error of its guess is lessened by this.
pub(crate) const ROUGHLY: f64 = 0.05;

/// One right side to solve for.
pub(crate) struct Case {
    load: Vec<f64>,
    guess: Vec<f64>,
    /// By how much the guess's error should fall, in energy.
    reduction: f64,
}

/// What has become of a case.
pub(crate) struct Field {
    /// One for each fragment.
    pub polynomials: Vec<Slots>,
    /// The share of the guess's error that is left.
    pub unsolved_share: f64,
}

pub(crate) struct System<'a, const D: usize> {
    grid: &'a Grid<D>,
    space: &'a Space<D>,
    /// Turns loads on the constrained splines into loads on the unknowns.
    gather: Sparse,
    solver: LinearSolver,
    control: &'a Control,
}

impl<'a, const D: usize> System<'a, D> {
    pub(crate) fn new(grid: &'a Grid<D>, space: &'a Space<D>, control: &'a Control) -> Result<Self, Stop> {
        let gather = space.constraints.transposed();
        let matrix = assemble(grid, space, &gather, control).ok_or(Stop::Short(Shortfall::Interrupted))?;
        let is_cut = |&home: &usize| grid.filled_share(home / Basis::<D>::SLOTS) < 0.5;
        let hints = || Hints {
            group_of: aggregates(grid, space),
            is_fragile: space.homes.iter().map(is_cut).collect(),
        };
        Ok(Self { grid, space, gather, solver: LinearSolver::new(matrix, hints), control })
    }

    /// About how many entries of a matrix it has read so far.
    pub(crate) fn cost(&self) -> f64 {
        self.solver.cost
    }

    /// The case of a load on the powers of some fragments. With no polynomials for a `guess`, that is zero.
    pub(crate) fn case<'l>(
        &self,
        loads: impl IntoIterator<Item = (usize, &'l [f64])>,
        guess: &[Slots],
        reduction: f64,
    ) -> Case {
        let (grid, space, slots) = (self.grid, self.space, Basis::<D>::SLOTS);
        let mut load = vec![0.0; space.unknowns() + space.constraints.rows()];
        for (fragment, own) in loads.into_iter().filter(|(_, own)| own.iter().any(|&entry| entry != 0.0)) {
            for (&spline, own) in
                space.splines_of(fragment).iter().zip(space.load_on_splines(grid, fragment, own))
            {
                load[spline as usize] += own;
            }
        }
        let constrained = load.split_off(space.unknowns());
        load.iter_mut().enumerate().for_each(|(index, own)| *own += self.gather.row(index).dot(&constrained));
        let mut last = (usize::MAX, [0.0; _]);
        let coefficient = |&home: &usize| {
            let Some(polynomial) = guess.get(home / slots) else { return 0.0 };
            if last.0 != home / slots {
                let maps = space.spans_with(grid, home / slots).map(|span| &span.from_powers);
                last = (home / slots, Basis::<D>::mapped(*polynomial, maps));
            }
            last.1[home % slots]
        };
        Case { load, guess: space.homes.iter().map(coefficient).collect(), reduction }
    }

    /// Solves for some cases, two at a time.
    pub(crate) fn solve(&mut self, cases: &[Case]) -> Result<Vec<Field>, Stop> {
        let mut fields = Vec::new();
        for cases in cases.chunks(2) {
            let lanes =
                |of: &dyn Fn(&Case) -> f64| -> Pair { from_fn(|lane| cases.get(lane).map_or(0.0, of)) };
            let right: Vec<Pair> =
                (0..self.space.unknowns()).map(|index| lanes(&|case| case.load[index])).collect();
            let mut x: Vec<Pair> = (0..right.len()).map(|index| lanes(&|case| case.guess[index])).collect();
            let reached = self.solver.solve(&right, &mut x, lanes(&|case| case.reduction), self.control);
            let reached = reached.ok_or(Stop::Short(Shortfall::Interrupted))?;
            if !x.as_flattened().iter().all(|unknown| unknown.is_finite()) {
                return Err(Stop::Short(Shortfall::Precision));
            }
            for lane in 0..cases.len() {
                let polynomials = self.polynomials(x.iter().map(|own| own[lane]).collect());
                fields.push(Field { polynomials, unsolved_share: reached[lane] });
            }
        }
        Ok(fields)
    }

    /// The polynomial that the unknowns give on each fragment.
    fn polynomials(&self, mut coefficients: Vec<f64>) -> Vec<Slots> {
        let (grid, space) = (self.grid, self.space);
        let constrained: Vec<f64> =
            (0..space.constraints.rows()).map(|row| space.constraints.row(row).dot(&coefficients)).collect();
        coefficients.extend(constrained);
        parallel::map(
            0..grid.fragment_count(),
            || (),
            |(), fragment| {
                // The splines sum to one, so a level that they share is kept out of the higher powers and their rounding.
                let splines = space.splines_of(fragment);
                let level = coefficients[splines[0] as usize];
                let own = from_fn(|slot| {
                    splines.get(slot).map_or(0.0, |&spline| coefficients[spline as usize] - level)
                });
                let mut polynomial =
                    Basis::<D>::mapped(own, space.spans_with(grid, fragment).map(|span| &span.to_powers));
                polynomial[0] += level;
                polynomial
            },
        )
    }
}
