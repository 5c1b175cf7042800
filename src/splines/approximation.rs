//! The solution on one grid, with its errors.

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashSet;

use super::basis::{Basis, Slots};
use super::division::Division;
use super::equation::Equation;
use super::estimate::{Errors, Estimator};
use super::flows::{Throughput, check_absorbs_enough, check_bounded};
use super::grid::Grid;
use super::integrator::Integrator;
use super::marking::cuts_for_points;
use super::residuals::{Data, Gauge};
use super::space::Space;
use super::stop::Stop;
use super::system::{ROUGHLY, System};
use super::tiling::Cut;
use crate::base::{Control, parallel};
use crate::numerics::ByDimension;
use crate::numerics::vector::Point;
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
const WORK_PER_FRAGMENT: ByDimension<u64> = ByDimension { in_2d: 20, in_3d: 40 };
const ENTRIES_PER_WORK: f64 = 200.0;

/// What a solution is for.
#[derive(Clone, Copy)]
pub(crate) struct Goal<'a, const D: usize> {
    pub equation: &'a Arc<Equation<D>>,
    /// The grid is refined for their sake. They are in the scene's coordinates.
    pub points: &'a [Point<D>],
    /// About the least error that will be asked for, as a share of the solution's size. The quadrature follows it.
    pub accuracy: f64,
    /// How many functionals are wanted, each of which has an adjoint to solve for.
    pub functionals: usize,
    /// Whether derivatives by parameters are wanted, which need the edges of the shape.
    pub has_derivatives: bool,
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
    pub integrator: Integrator<'a, D>,
    pub system: &'a mut System<'s, D>,
    /// The grid before this one, if the goal was the same there.
    pub coarser: Option<&'a Grid<D>>,
    pub control: &'a Control,
}

/// The solution at one point, in the scene's coordinates.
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
    pub equation: Arc<Equation<D>>,
    pub grid: Arc<Grid<D>>,
    /// One for each fragment. They are for the solution's difference from the problem's reference value.
    pub solution: Vec<Slots>,
    /// The same for the adjoint of the goal's points, if it has any.
    adjoint: Vec<Slots>,
    pub errors: Errors,
    /// For each fragment, the distance to cells that are far finer than that distance.
    reaches: OnceLock<Vec<f64>>,
    /// The fragments that hold the goal's points.
    pub wanted: Vec<usize>,
    /// Whether the errors hold on all fragments. Otherwise they count the pollution of the `wanted` ones alone.
    is_estimated_everywhere: bool,
    /// What its quadrature was made for.
    pub(super) accuracy: f64,
    pub(super) has_edges: bool,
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
    pub(crate) fn at(equation: &'a Arc<Equation<D>>, points: &'a [Point<D>], accuracy: f64) -> Self {
        Self { equation, points, accuracy, functionals: 0, has_derivatives: false }
    }

    /// The same goal with the quadrature of some splines.
    pub(super) fn with_rules_of(self, splines: &Approximation<D>) -> Self {
        Self { accuracy: splines.accuracy, has_derivatives: splines.has_edges, ..self }
    }

    pub(super) fn integrator(&self) -> Integrator<'a, D> {
        // A weakly cooled part needs its area far more exactly than its solution, which sits on a large rise.
        let cooling = self.equation.problem.biot_number().map_or(3.0, |biot| biot.clamp(0.01, 3.0));
        let tolerance = (self.accuracy * cooling).clamp(1e-10, 1e-2);
        Integrator {
            equation: self.equation,
            division: Division::new(self.equation, tolerance, self.has_derivatives),
            tolerance,
        }
    }

    /// What the solution is taken to be before any solve. Far from the bodies of an open domain it must be right
    /// already, or its energy there would hide all errors near them.
    fn first_guess(&self, grid: &Grid<D>) -> Vec<Slots> {
        let Equation { problem, frame, .. } = &**self.equation;
        let guess = |fragment: usize| {
            let (element, mut linear) = (grid.element_with(fragment), [0.0; _]);
            if let Some(open) = &problem.open_space {
                linear[0] = open.rise_at(frame.point_to_scene(element.region().centre()));
                let gradient = frame.vector_from_scene(open.far_field.gradient);
                (0..D).for_each(|axis| {
                    linear[Basis::<D>::stride(axis)] = gradient[axis] / element.scales[axis]
                });
            }
            linear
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
        work: u64,
        control: &Control,
        inspect: impl FnOnce(Solved<D>) -> Result<(), Stop>,
    ) -> Result<Self, Stop> {
        let coarser = if let Prior::Coarser(coarser) = prior { Some(coarser) } else { None };
        check_bounded(&grid, goal.equation)?;
        goal.equation.problem.check_contrast(grid.conductivities())?;
        if coarser.is_none() {
            check_absorbs_enough(&grid)?;
        }

        let space = Space::on(&grid);
        let mut system = System::new(&grid, &space, control)?;

        let previous = match prior {
            Prior::Nothing => goal.first_guess(&grid),
            Prior::Coarser(coarser) => grid.inherit(&coarser.grid, &coarser.solution),
            Prior::Same(same) => same.solution.clone(),
        };
        let reduction = if coarser.is_some() { LATER_REDUCTION } else { FIRST_REDUCTION };
        let reduction = if goal.functionals == 0 { reduction } else { FURTHER_REDUCTION * reduction };
        let loads = (0..grid.fragment_count()).map(|fragment| (fragment, &*grid.fragment(fragment).load));
        let mut cases = vec![system.case(loads, &previous, reduction)];
        let wanted = Location::one_in_each_fragment(&grid, goal.equation, goal.points);
        // Whoever asks a kept grid about new points will ask again, so its errors are found for all points at once.
        let is_estimated_everywhere = matches!(prior, Prior::Same(_)) && !wanted.is_empty();
        let loads = if is_estimated_everywhere {
            adjoint_loads(&grid, &Location::of_all_fragments(&grid), None)
        } else {
            adjoint_loads(&grid, &wanted, coarser)
        };
        if !loads.is_empty() {
            let guess = coarser
                .filter(|own| !own.adjoint.is_empty())
                .map(|own| grid.inherit(&own.grid, &own.adjoint));
            cases.push(system.case(
                loads.iter().map(|(fragment, load)| (*fragment, &load[..])),
                &guess.unwrap_or_default(),
                ROUGHLY,
            ));
        }
        let mut fields = system.solve(&cases)?;
        let (solution, adjoint) =
            (fields.remove(0), fields.pop().map(|own| own.polynomials).unwrap_or_default());

        let refinements = coarser.map_or(0, |coarser| coarser.refinements + 1);
        let gauge = Gauge { equation: goal.equation, grid: &grid, space: &space };
        let mut estimator = Estimator {
            gauge,
            solution: &solution.polynomials,
            residuals: &gauge.measure(&solution.polynomials, |_, _| Ok(Data::Own))?,
            previous: &previous,
            previous_errors: coarser.map(|coarser| &coarser.errors),
            refinements,
            unsolved_share: solution.unsolved_share,
        };
        let loaded: Vec<usize> = loads.into_iter().map(|(fragment, _)| fragment).collect();
        let mut errors = estimator.errors(&adjoint, &loaded, &mut system)?;
        if is_estimated_everywhere {
            errors.fragments.iter_mut().for_each(|error| error.scale(SAFETY_OF_KEPT_GRID));
        }
        if matches!(prior, Prior::Same(_)) {
            // With no coarser grid, functionals take this as a share of the whole solution, of which little was left to find.
            estimator.unsolved_share *= errors.relative_change;
        }
        let (integrator, coarser_grid) = (goal.integrator(), coarser.map(|coarser| &*coarser.grid));
        inspect(Solved {
            estimator: &estimator,
            errors: &errors,
            integrator,
            system: &mut system,
            coarser: coarser_grid,
            control,
        })?;
        let work = work
            + (1 + goal.functionals as u64) * WORK_PER_FRAGMENT.of(D) * grid.fragment_count() as u64
            + (system.cost() / ENTRIES_PER_WORK) as u64;
        drop(system);
        Ok(Self {
            equation: goal.equation.clone(),
            greatest_error: errors.fragments.iter().fold(0.0, |greatest, error| greatest.max(error.total())),
            errors,
            reaches: OnceLock::new(),
            unknowns: space.unknowns(),
            refinements,
            work,
            grid,
            solution: solution.polynomials,
            adjoint,
            wanted: wanted.iter().map(|location| location.fragment).collect(),
            is_estimated_everywhere,
            accuracy: goal.accuracy,
            has_edges: goal.has_derivatives,
        })
    }

    /// The maker of its cells' quadrature rules.
    pub(crate) fn integrator(&self) -> Integrator<'_, D> {
        Goal::at(&self.equation, &[], 0.0).with_rules_of(self).integrator()
    }

    /// How well the flows balance the sources.
    pub(crate) fn throughput(&self) -> Throughput {
        Throughput::of(&self.grid, &self.solution, &self.equation.problem)
    }

    /// The fragments that hold some points, if its errors hold on all of them.
    pub(crate) fn estimated_fragments(&self, points: &[Point<D>]) -> Option<Vec<usize>> {
        let locations = Location::one_in_each_fragment(&self.grid, &self.equation, points);
        let fragments: Vec<usize> = locations.iter().map(|location| location.fragment).collect();
        if self.is_estimated_everywhere {
            return Some(fragments);
        }
        let wanted: FxHashSet<usize> = self.wanted.iter().copied().collect();
        fragments.iter().all(|fragment| wanted.contains(fragment)).then_some(fragments)
    }

    /// The cuts that bring the error on some fragments toward `target`. There are none if floats forbid that.
    pub(crate) fn cuts_for(&self, fragments: &[usize], target: f64) -> Vec<Cut> {
        let least = 2.0 * self.errors.floor;
        if self.error_on(fragments) <= least {
            return Vec::new();
        }
        cuts_for_points(&self.grid, &self.errors, fragments, target.max(least))
    }

    /// `None` if the grid has no solid there.
    #[inline]
    pub(crate) fn read(&self, point: Point<D>, memory: &mut Memory) -> Option<Reading<D>> {
        let (frame, reference) = (&self.equation.frame, self.equation.problem.reference);
        let point = frame.point_from_scene(point);
        let fragment = self.grid.fragment_at(point, memory)?;
        let u = self.grid.element_with(fragment).basis_at(point).combine(&self.solution[fragment]);
        let error = &self.errors.fragments[fragment];
        Some(Reading {
            value: reference + u.value,
            gradient: frame.vector_to_scene(u.gradient),
            laplacian: u.laplacian,
            error: error.total() + 4.0 * f64::EPSILON * reference.abs(),
            gradient_error: error.slope,
            is_cut_off: !self.grid.is_solvable[fragment],
        })
    }

    /// About how far from a point the grid stays within a few levels of that distance.
    #[inline]
    pub(crate) fn reach_at(&self, point: Point<D>, memory: &mut Memory) -> f64 {
        let fragment = self.grid.fragment_at(self.equation.frame.point_from_scene(point), memory);
        fragment.map_or(f64::INFINITY, |fragment| self.reaches.get_or_init(|| self.grid.reaches())[fragment])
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
    fn one_in_each_fragment(grid: &Grid<D>, equation: &Equation<D>, points: &[Point<D>]) -> Vec<Self> {
        let points = &Vec::from_iter(points.iter().map(|&point| equation.frame.point_from_scene(point)));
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
            let point = grid.element_with(fragment).point_at(grid.fragment(fragment).centre);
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
) -> Vec<(usize, Slots)> {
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
        grid.element_with(fragment).basis_at(point).add_values(weight / total, &mut load);
        (fragment, load)
    };
    locations.iter().zip(weights).map(load).collect()
}
