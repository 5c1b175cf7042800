//! The solution on one grid, with its errors.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::basis::Basis;
use super::equation::Equation;
use super::estimate::{Errors, Estimator};
use super::flows::{Throughput, check_absorbs_enough, check_bounded};
use super::grid::Grid;
use super::integrator::Integrator;
use super::marking::marked_for_points;
use super::moments::ReferenceCell;
use super::space::Space;
use super::stop::Stop;
use super::system::{Loads, Polynomials, System};
use crate::base::{Control, parallel};
use crate::numerics::ByDimension;
use crate::numerics::vector::Point;
use crate::problem::Problem;
use crate::surface::Memory;

/// By how much the linear solver lessens the error of a guess of zero, and of the last grid's solution.
const FIRST_REDUCTION: f64 = 1e-4;
const LATER_REDUCTION: f64 = 1e-2;
/// A functional's error is about the square of the solution's, so with functionals the solver goes this much further.
const FURTHER_REDUCTION: f64 = 1e-2;
/// A kept grid was not refined for a new point, which may be more polluted than the mean over all points shows. On four
/// problems with known solutions, the true error was at most 2.1 times the estimate.
const SAFETY_OF_KEPT_GRID: f64 = 2.5;
/// The units of work for each fragment apart from the linear solver, and the matrix entries that it reads in one unit.
const WORK_PER_FRAGMENT: ByDimension<u64> = ByDimension { in_2d: 25, in_3d: 80 };
const ENTRIES_PER_WORK: f64 = 200.0;

/// What a solution is for.
#[derive(Clone, Copy)]
pub(crate) struct Goal<'a, const D: usize> {
    pub problem: &'a Problem<D>,
    /// The grid is refined for their sake.
    pub points: &'a [Point<D>],
    /// About the least error that will be asked for, as a share of the solution's size. The quadrature follows it.
    pub accuracy: f64,
    /// How many functionals are wanted, each of which has an adjoint to solve for.
    pub functionals: usize,
}

/// What a solve knows before it begins.
#[derive(Clone, Copy)]
pub(super) enum Prior<'a, const D: usize> {
    Nothing,
    /// The solution on the grid before this one, which gives a guess, and a change to judge the error by.
    Coarser(&'a Approximation<D>),
    /// The solution on this same grid, for another goal.
    Same(&'a Approximation<D>),
}

/// A solution whose system is still assembled, so that adjoints can be solved for.
pub(crate) struct Solved<'a, 's, const D: usize> {
    pub estimator: &'a Estimator<'a, D>,
    pub errors: &'a Errors,
    pub integrator: &'a Integrator<'a, D>,
    pub system: &'a mut System<'s, D>,
    /// The grid before this one, if the goal was the same there.
    pub coarser: Option<&'a Grid<D>>,
    pub control: &'a Control,
}

/// The solution at one point.
#[derive(Clone, Copy)]
pub(crate) struct Reading<const D: usize> {
    pub value: f64,
    pub gradient: Point<D>,
    pub laplacian: f64,
    pub error: f64,
    /// The error of each component of the gradient.
    pub gradient_error: f64,
    /// Whether the point is in a part where nothing absorbs, so that the rest means nothing.
    pub is_cut_off: bool,
}

pub(crate) struct Approximation<const D: usize> {
    pub grid: Arc<Grid<D>>,
    /// One for each fragment. They are for the solution's difference from `reference_value`.
    pub polynomials: Vec<Polynomials>,
    reference_value: f64,
    errors: Errors,
    /// For each fragment, the distance to cells that are far finer than that distance.
    reaches: Vec<f64>,
    /// The fragments that hold the goal's points.
    pub wanted: Vec<usize>,
    /// Whether the errors hold on all fragments. Otherwise they count the pollution of the `wanted` ones alone.
    is_estimated_everywhere: bool,
    pub(super) reference_cell: Arc<ReferenceCell<D>>,
    /// The accuracy that its quadrature was made for.
    pub(super) accuracy: f64,
    pub unknowns: usize,
    /// The greatest error anywhere.
    pub greatest_error: f64,
    /// How many grids came before this one.
    pub refinements: u32,
    /// The work on all of them and this one.
    pub work: u64,
}

impl<'a, const D: usize> Goal<'a, D> {
    /// The solution at some points, and nothing else.
    pub(crate) fn at(problem: &'a Problem<D>, points: &'a [Point<D>], accuracy: f64) -> Self {
        Self { problem, points, accuracy, functionals: 0 }
    }

    /// A weakly cooled part needs its area far more exactly than its solution, which sits on a large rise.
    fn quadrature_tolerance(&self) -> f64 {
        (self.accuracy * if self.problem.has_robin_wall() { 0.01 } else { 3.0 }).clamp(1e-10, 1e-2)
    }

    pub(super) fn integrator(&self, reference: &'a ReferenceCell<D>) -> Integrator<'a, D> {
        Integrator { equation: Equation(self.problem), reference, tolerance: self.quadrature_tolerance() }
    }

    /// What the solution is taken to be before any solve. Far from the bodies of an open domain it must be right
    /// already, or its energy there would hide all errors near them.
    fn first_guess(&self, grid: &Grid<D>) -> Vec<Polynomials> {
        let guess = |fragment: usize| {
            let Some(open) = &self.problem.open_space else { return Polynomials::ZERO };
            let element = &grid.leaf_with(fragment).element;
            Polynomials {
                solution: Basis::of_linear(|local| open.rise_at(element.point_at(local))),
                ..Polynomials::ZERO
            }
        };
        (0..grid.fragment_count()).map(guess).collect()
    }
}

impl<const D: usize> Approximation<D> {
    /// Assembles the system on a grid, solves it, and estimates its errors. `work` has gone into the grid.
    pub(super) fn solve(
        grid: Arc<Grid<D>>,
        goal: Goal<D>,
        prior: Prior<D>,
        reference_cell: Arc<ReferenceCell<D>>,
        work: u64,
        control: &Control,
        inspect: impl FnOnce(Solved<D>) -> Result<(), Stop>,
    ) -> Result<Self, Stop> {
        let coarser = if let Prior::Coarser(coarser) = prior { Some(coarser) } else { None };
        check_bounded(&grid, goal.problem)?;
        goal.problem.check_contrast(grid.conductivities())?;
        if coarser.is_none() {
            check_absorbs_enough(&grid)?;
        }
        let space = Space::on(&grid);
        let mut system = System::new(&grid, &space, control)?;

        let previous = match prior {
            Prior::Nothing => goal.first_guess(&grid),
            Prior::Coarser(coarser) => coarser.carried_to(&grid),
            Prior::Same(same) => same.polynomials.iter().map(Polynomials::without_adjoint).collect(),
        };
        let wanted = Location::one_in_each_fragment(&grid, goal.points);
        // Whoever asks a kept grid about new points will ask again, so its errors are found for all points at once.
        let is_estimated_everywhere = matches!(prior, Prior::Same(_)) && !wanted.is_empty();
        let loads = if is_estimated_everywhere {
            adjoint_loads(&grid, &Location::of_all_fragments(&grid), None)
        } else {
            adjoint_loads(&grid, &wanted, coarser)
        };
        let reduction = if coarser.is_some() { LATER_REDUCTION } else { FIRST_REDUCTION };
        let reduction = if goal.functionals == 0 { reduction } else { FURTHER_REDUCTION * reduction };
        let (polynomials, unsolved_share) = system.solve(&loads, &previous, reduction)?;

        let mut estimator = Estimator {
            grid: &grid,
            space: &space,
            polynomials: &polynomials,
            previous: &previous,
            previous_errors: coarser.map(|coarser| &coarser.errors),
            wanted: &loads.iter().map(|&(fragment, _)| fragment).collect::<Vec<_>>(),
            screening: goal.problem.screening,
            core: goal.problem.open_space.as_ref().map_or(grid.cube, |open| open.core),
            unsolved_share,
        };
        let mut errors = estimator.errors(&mut system)?;
        if is_estimated_everywhere {
            errors.fragments.iter_mut().for_each(|error| error.scale(SAFETY_OF_KEPT_GRID));
        }
        if matches!(prior, Prior::Same(_)) {
            // With no coarser grid, functionals take this as a share of the whole solution, of which little was left to find.
            estimator.unsolved_share *= errors.relative_change;
        }
        inspect(Solved {
            estimator: &estimator,
            errors: &errors,
            integrator: &goal.integrator(&reference_cell),
            system: &mut system,
            coarser: coarser.map(|coarser| &*coarser.grid),
            control,
        })?;
        let work = work
            + (1 + goal.functionals as u64) * WORK_PER_FRAGMENT.of(D) * grid.fragment_count() as u64
            + (system.cost() / ENTRIES_PER_WORK) as u64;
        drop(system);
        Ok(Self {
            greatest_error: errors.fragments.iter().fold(0.0, |greatest, error| greatest.max(error.total())),
            errors,
            reaches: grid.reaches(),
            unknowns: space.homes.len(),
            refinements: coarser.map_or(0, |coarser| coarser.refinements + 1),
            work,
            reference_value: goal.problem.reference,
            grid,
            polynomials,
            wanted: wanted.iter().map(|location| location.fragment).collect(),
            is_estimated_everywhere,
            reference_cell,
            accuracy: goal.accuracy,
        })
    }

    /// Its polynomials on the fragments of a finer grid.
    fn carried_to(&self, finer: &Grid<D>) -> Vec<Polynomials> {
        let own = |fragment: usize| [self.polynomials[fragment].solution, self.polynomials[fragment].adjoint];
        let inherited = finer.inherit(&self.grid, own);
        inherited.into_iter().map(|[solution, adjoint]| Polynomials { solution, adjoint }).collect()
    }

    /// The maker of its cells' quadrature rules.
    pub(crate) fn integrator<'a>(&'a self, problem: &'a Problem<D>) -> Integrator<'a, D> {
        Goal::at(problem, &[], self.accuracy).integrator(&self.reference_cell)
    }

    /// How well the flows balance the sources.
    pub(crate) fn throughput(&self, problem: &Problem<D>) -> Throughput {
        Throughput::of(&self.grid, &self.polynomials, problem)
    }

    /// The fragments that hold some points, if its errors hold on all of them.
    pub(crate) fn estimated_fragments(&self, points: &[Point<D>]) -> Option<Vec<usize>> {
        let locations = Location::one_in_each_fragment(&self.grid, points);
        let fragments: Vec<usize> = locations.iter().map(|location| location.fragment).collect();
        if self.is_estimated_everywhere {
            return Some(fragments);
        }
        let wanted: FxHashSet<usize> = self.wanted.iter().copied().collect();
        fragments.iter().all(|fragment| wanted.contains(fragment)).then_some(fragments)
    }

    /// The fragments to refine, so as to bring the error on some toward `target`. There are none if floats forbid that.
    pub(crate) fn marked_for(&self, fragments: &[usize], target: f64) -> Vec<usize> {
        let least = 2.0 * self.errors.floor;
        if self.error_on(fragments) <= least {
            return Vec::new();
        }
        marked_for_points(&self.errors, fragments, target.max(least))
    }

    /// `None` if the grid has no solid there.
    #[inline]
    pub(crate) fn read(&self, point: Point<D>, memory: &mut Memory) -> Option<Reading<D>> {
        let fragment = self.grid.fragment_at(point, memory)?;
        let element = &self.grid.leaf_with(fragment).element;
        let u = Basis::at(element.local(point))
            .combine(&self.polynomials[fragment].solution)
            .in_cell_of(element.width());
        let error = &self.errors.fragments[fragment];
        Some(Reading {
            value: self.reference_value + u.value,
            gradient: u.gradient,
            laplacian: u.laplacian,
            error: error.total() + 4.0 * f64::EPSILON * self.reference_value.abs(),
            gradient_error: error.slope,
            is_cut_off: !self.grid.is_solvable[fragment],
        })
    }

    /// About how far from a point the grid stays within a few levels of that distance.
    #[inline]
    pub(crate) fn reach_at(&self, point: Point<D>, memory: &mut Memory) -> f64 {
        self.grid.fragment_at(point, memory).map_or(f64::INFINITY, |fragment| self.reaches[fragment])
    }

    /// The greatest error on some fragments.
    pub(crate) fn error_on(&self, fragments: &[usize]) -> f64 {
        fragments
            .iter()
            .fold(0.0, |greatest, &fragment| greatest.max(self.errors.fragments[fragment].total()))
    }

    /// The solution's greatest value less its least. It errs on the small side.
    pub(crate) fn range(&self) -> f64 {
        self.errors.range
    }
}

/// A point with the fragment that holds it.
struct Location<const D: usize> {
    fragment: usize,
    point: Point<D>,
}

impl<const D: usize> Location<D> {
    /// The first of the points in each fragment that has a solution. It stands for all that are there.
    fn one_in_each_fragment(grid: &Grid<D>, points: &[Point<D>]) -> Vec<Self> {
        let fragments =
            parallel::map(points, Memory::default, |memory, &point| grid.fragment_at(point, memory));
        let mut is_left = grid.is_solvable.clone();
        let located = points.iter().zip(fragments);
        located
            .filter_map(|(&point, fragment)| Some(Self { fragment: fragment?, point }))
            .filter(|location| std::mem::take(&mut is_left[location.fragment]))
            .collect()
    }

    fn of_all_fragments(grid: &Grid<D>) -> Vec<Self> {
        let locate = |fragment: usize| {
            let point = grid.leaf_with(fragment).element.point_at(grid.fragment(fragment).centre);
            Self { fragment, point }
        };
        (0..grid.fragment_count()).filter(|&fragment| grid.is_solvable[fragment]).map(locate).collect()
    }
}

/// The loads for a mean of the solution over some points. Points that were more polluted on the `coarser` grid count
/// for more, so that refining goes after the worst.
fn adjoint_loads<const D: usize>(
    grid: &Grid<D>,
    locations: &[Location<D>],
    coarser: Option<&Approximation<D>>,
) -> Loads {
    let memory = &mut Memory::default();
    let worst = coarser.map_or(0.0, |coarser| coarser.error_on(&coarser.wanted));
    let weight = |location: &Location<D>| {
        let before = coarser.and_then(|coarser| {
            Some(coarser.errors.fragments[coarser.grid.fragment_at(location.point, memory)?])
        });
        // The minimum turns the NaN of an exact solution into 1.
        before.map_or(1.0, |error| error.pollution / worst).min(1.0).powi(2).max(1e-3)
    };
    let weights: Vec<f64> = locations.iter().map(weight).collect();
    let total: f64 = weights.iter().sum();
    let load = |(&Location { fragment, point }, weight): (&Location<D>, f64)| {
        let mut load = [0.0; _];
        Basis::at(grid.leaf_with(fragment).element.local(point)).add_values(weight / total, &mut load);
        (fragment, load)
    };
    locations.iter().zip(weights).map(load).collect()
}
