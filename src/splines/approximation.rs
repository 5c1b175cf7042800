//! A solution on one grid with its errors, and the step from it to a finer one.

use std::sync::Arc;

use rayon::prelude::*;

use super::basis::Basis;
use super::estimate::{Errors, Evidence};
use super::flows::{Throughput, check_absorbs_enough, check_bounded};
use super::grid::Grid;
use super::growth::{Growth, Limits, Stop};
use super::integrator::Integrator;
use super::marking::{leaves_to_split, marked_for_points};
use super::moments::ReferenceCell;
use super::results::{Probe, Response, Solution, Tolerance};
use super::space::Space;
use super::system::{Loads, Polynomials, System};
use crate::base::ensure_default_mode;
use crate::domain::{Equation, Functional, Problem, Variation};
use crate::numerics::random::Rng;
use crate::numerics::vector::Point;
use crate::surface::Memory;

/// By how much the linear solver lessens the error of a guess of zero, and of the last grid's solution.
const FIRST_REDUCTION: f64 = 1e-4;
const LATER_REDUCTION: f64 = 1e-2;
/// A functional's error is about the square of the solution's, so with functionals the solver goes this much further.
const FURTHER_REDUCTION: f64 = 1e-2;
/// The units of work for each fragment apart from the linear solver, and the matrix entries that it reads in one unit.
const WORK_PER_FRAGMENT: [u64; 2] = [25, 80];
const ENTRIES_PER_WORK: f64 = 200.0;

/// What a solution is for.
#[derive(Clone, Copy)]
pub(crate) struct Goal<'a, const D: usize> {
    pub problem: &'a Problem<D>,
    /// The grid is refined for their sake.
    pub points: &'a [Point<D>],
    /// About the least error that will be asked for, as a share of the solution's size. The quadrature follows it.
    pub accuracy: f64,
    /// Each of them gets a [`Response`].
    pub functionals: &'a [Functional<D>],
    /// How the problem changes with the parameters that those are to be differentiated by.
    pub variation: Option<&'a Variation<D>>,
}

/// The solution at one point.
#[derive(Clone, Copy)]
pub(crate) struct Reading<const D: usize> {
    pub value: f64,
    pub gradient: Point<D>,
    pub laplacian: f64,
    pub error: f64,
    /// That of each component of the gradient.
    pub gradient_error: f64,
    /// Whether the point is in a part where nothing absorbs, so that the rest means nothing.
    pub is_cut_off: bool,
}

pub(crate) struct Approximation<const D: usize> {
    grid: Grid<D>,
    /// One for each fragment. They are for the solution's difference from `reference_value`.
    polynomials: Vec<Polynomials>,
    reference_value: f64,
    errors: Errors,
    /// For each fragment, the distance to cells that are far finer than that distance.
    reaches: Vec<f64>,
    /// The fragments that hold the goal's points.
    wanted: Vec<usize>,
    reference_cell: Arc<ReferenceCell<D>>,
    pub unknowns: usize,
    /// The greatest error anywhere.
    pub greatest_error: f64,
    /// How many grids came before this one.
    pub refinements: u32,
    /// The work on all of them and this one.
    pub work: u64,
    /// One for each of the goal's functionals.
    pub responses: Vec<Response<D>>,
}

impl<'a, const D: usize> Goal<'a, D> {
    /// The solution at some points, and nothing else.
    pub(crate) fn at(problem: &'a Problem<D>, points: &'a [Point<D>], accuracy: f64) -> Self {
        Self { problem, points, accuracy, functionals: &[], variation: None }
    }

    /// A weakly cooled part needs its area far more exactly than its solution, which sits on a large rise.
    fn quadrature_tolerance(&self) -> f64 {
        (self.accuracy * if self.problem.has_robin_wall() { 0.01 } else { 3.0 }).clamp(1e-10, 1e-2)
    }

    fn integrator(&self, reference: &'a ReferenceCell<D>) -> Integrator<'a, D> {
        Integrator {
            equation: Equation(self.problem),
            reference,
            tolerance: self.quadrature_tolerance(),
            keeps_flows: !self.functionals.is_empty() || self.problem.open_space.is_some(),
        }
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
    /// The solution on the coarsest grid that follows the geometry.
    pub(crate) fn first(goal: Goal<D>, limits: Limits) -> Result<Self, Stop> {
        let reference_cell = Arc::new(ReferenceCell::new());
        let mut growth = Growth::new(goal.integrator(&reference_cell), limits, 0, 0);
        let root = Equation(goal.problem).root();
        let cube = root.region;
        let buds = growth.first_buds(root)?;
        growth.grow(buds)?;
        let Growth { leaves, work, .. } = growth;
        Self::on(Grid::new(cube, leaves), goal, None, reference_cell, work, limits)
    }

    /// The solution on a grid that is refined where that brings the error at the goal's points toward `target`.
    pub(crate) fn refined(&self, goal: Goal<D>, target: f64, limits: Limits) -> Result<Self, Stop> {
        if self.error() <= 2.0 * self.errors.floor {
            return Err(Stop::Precision);
        }
        let target = target.max(2.0 * self.errors.floor);
        self.split(goal, marked_for_points(&self.errors, &self.wanted, target), limits)
    }

    /// The same for the goal's functionals, with a tolerance for each.
    pub(crate) fn refined_for(
        &self,
        goal: Goal<D>,
        tolerances: &[Tolerance],
        limits: Limits,
    ) -> Result<Self, Stop> {
        let marked = self
            .responses
            .iter()
            .zip(tolerances)
            .flat_map(|(response, tolerance)| response.marked(*tolerance));
        self.split(goal, marked.collect(), limits)
    }

    fn split(&self, goal: Goal<D>, marked: Vec<usize>, limits: Limits) -> Result<Self, Stop> {
        let held = self.grid.leaves.iter().map(|leaf| leaf.element.bytes()).sum::<usize>()
            + size_of_val(&*self.polynomials) * (1 + 2 * self.responses.len());
        let mut growth = Growth::new(goal.integrator(&self.reference_cell), limits, self.work, held);
        let mut to_split = Vec::new();
        for (leaf, is_marked) in self.grid.leaves.iter().zip(leaves_to_split(&self.grid, marked)) {
            if is_marked && growth.can_split(&leaf.element.cut_box) {
                to_split.push((leaf.id, &leaf.element.cut_box));
            } else {
                growth.keep(leaf.clone());
            }
        }
        if to_split.is_empty() {
            return Err(Stop::Precision);
        }
        let buds = growth.children_of(&to_split);
        growth.grow(buds)?;
        let Growth { leaves, work, .. } = growth;
        Self::on(
            Grid::new(self.grid.cube, leaves),
            goal,
            Some(self),
            self.reference_cell.clone(),
            work,
            limits,
        )
    }

    fn on(
        grid: Grid<D>,
        goal: Goal<D>,
        coarser: Option<&Self>,
        reference_cell: Arc<ReferenceCell<D>>,
        work: u64,
        limits: Limits,
    ) -> Result<Self, Stop> {
        check_bounded(&grid, goal.problem)?;
        goal.problem.check_contrast(grid.conductivities())?;
        if coarser.is_none() {
            check_absorbs_enough(&grid)?;
        }
        let space = Space::on(&grid);
        let previous = match coarser {
            Some(coarser) => {
                let old = &coarser.polynomials;
                let inherited =
                    grid.inherit(&coarser.grid, |fragment| [old[fragment].solution, old[fragment].adjoint]);
                inherited.into_iter().map(|[solution, adjoint]| Polynomials { solution, adjoint }).collect()
            }
            None => goal.first_guess(&grid),
        };
        let loads = adjoint_loads(&grid, goal.points, coarser);
        let reduction = if coarser.is_some() { LATER_REDUCTION } else { FIRST_REDUCTION };
        let reduction = if goal.functionals.is_empty() { reduction } else { FURTHER_REDUCTION * reduction };
        let mut system = System::new(&grid, &space, limits.is_cancelled)?;
        let (polynomials, unsolved_share) = system.solve(&loads, &previous, reduction)?;
        let wanted: Vec<usize> = loads.iter().map(|&(fragment, _)| fragment).collect();
        let evidence = Evidence {
            grid: &grid,
            space: &space,
            polynomials: &polynomials,
            previous: &previous,
            previous_errors: coarser.map(|coarser| &coarser.errors),
            wanted: &wanted,
            screening: goal.problem.screening,
            core: goal.problem.open_space.as_ref().map_or(grid.cube, |open| open.core),
            unsolved_share,
        };
        let errors = evidence.errors(&mut system)?;
        let integrator = goal.integrator(&reference_cell);
        let solution = Solution {
            grid: &grid,
            polynomials: &polynomials,
            integrator: &integrator,
            functionals: goal.functionals,
            is_cancelled: limits.is_cancelled,
        };
        let last = coarser.map(|coarser| (&coarser.grid, &coarser.responses[..]));
        let responses = solution.responses(goal.variation, &evidence, &errors, &mut system, last)?;
        let work = work
            + (1 + responses.len() as u64) * WORK_PER_FRAGMENT[D - 2] * grid.fragment_count() as u64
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
            wanted,
            reference_cell,
            responses,
        })
    }

    /// How well the flows balance the sources. The goal must have had functionals.
    pub(crate) fn throughput(&self, problem: &Problem<D>) -> Throughput {
        Throughput::of(&self.grid, &self.polynomials, problem)
    }

    /// One of the goal's functionals by plain quadrature, and some random places at which its error can be probed.
    pub(crate) fn probes(
        &self,
        goal: Goal<D>,
        index: usize,
        count: usize,
        rng: &mut Rng,
        limits: Limits,
    ) -> Result<(f64, Vec<Probe<D>>), Stop> {
        let integrator = goal.integrator(&self.reference_cell);
        let solution = Solution {
            grid: &self.grid,
            polynomials: &self.polynomials,
            integrator: &integrator,
            functionals: goal.functionals,
            is_cancelled: limits.is_cancelled,
        };
        solution.probes(&goal.functionals[index], &self.responses[index], count, rng)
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

    /// The greatest error at the goal's points.
    pub(crate) fn error(&self) -> f64 {
        self.wanted
            .iter()
            .fold(0.0, |greatest, &fragment| greatest.max(self.errors.fragments[fragment].total()))
    }

    /// The solution's greatest value less its least. It errs on the small side.
    pub(crate) fn range(&self) -> f64 {
        self.errors.range
    }
}

/// The loads for a mean of the solution over some points, with one point standing for all in its fragment. Points that
/// were more polluted on the `coarser` grid count for more, so that refining goes after the worst.
fn adjoint_loads<const D: usize>(
    grid: &Grid<D>,
    points: &[Point<D>],
    coarser: Option<&Approximation<D>>,
) -> Loads {
    let locate = |memory: &mut Memory, &point| ensure_default_mode(|| grid.fragment_at(point, memory));
    let fragments: Vec<Option<usize>> = points.par_iter().map_init(Memory::default, locate).collect();
    let mut is_left = grid.is_solvable.clone();
    let mut weighted = Vec::new();
    let memory = &mut Memory::default();
    let worst = coarser.map_or(0.0, Approximation::error);
    for (&point, fragment) in points.iter().zip(fragments) {
        if let Some(fragment) = fragment.filter(|&fragment| std::mem::take(&mut is_left[fragment])) {
            let before = coarser
                .and_then(|coarser| Some(coarser.errors.fragments[coarser.grid.fragment_at(point, memory)?]));
            let share = before.map_or(1.0, |error| error.pollution / worst);
            // The minimum turns the NaN of an exact solution into 1.
            weighted.push((fragment, point, share.min(1.0).powi(2).max(1e-3)));
        }
    }
    let total: f64 = weighted.iter().map(|(_, _, weight)| weight).sum();
    let load = |(fragment, point, weight): (usize, Point<D>, f64)| {
        let mut load = [0.0; _];
        Basis::at(grid.leaf_with(fragment).element.local(point)).add_values(weight / total, &mut load);
        (fragment, load)
    };
    weighted.into_iter().map(load).collect()
}
