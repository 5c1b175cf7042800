//! How well all flows balance.

use super::basis::Slots;
use super::equation::Equation;
use super::grid::Grid;

use crate::base::{Error, Result};
use crate::problem::Problem;

/// In 2D open space, a net inflow of more than this share of all that flows is no error of the quadrature.
const UNBALANCED: f64 = 2e-3;

/// Rounding may absorb this share of what the walls and the screening do.
const MAX_LEAK: f64 = 0.01;

/// All that enters the domain and leaves it, in the scene's units.
#[derive(Clone, Copy)]
pub(crate) struct Throughput {
    /// The sum of the flows through the entries whose flow is inward, and that of the others. Neither is negative.
    pub inflow: f64,
    pub outflow: f64,
    /// The integral of the source less the screening.
    pub source: f64,
    /// The same as the inflow and the outflow if nothing cancelled within an entry or the source. In open space, it has
    /// what streams past the bodies in place of what crosses the far wall.
    pub gross: f64,
}

impl Throughput {
    pub(crate) fn of<const D: usize>(grid: &Grid<D>, solution: &[Slots], problem: &Problem<D>) -> Self {
        // Each entry has a place, and the source has the last.
        let entries = problem.scene.entries.len();
        let mut net = vec![0.0; entries + 1];
        let mut sizes = vec![0.0; entries + 1];
        for (fragment, polynomial) in solution.iter().enumerate() {
            for flow in &grid.fragment(fragment).flows {
                let place = flow.entry.unwrap_or(entries);
                let amount = problem.scales.conductivity * flow.at(polynomial);
                net[place] += amount;
                sizes[place] += amount.abs();
            }
        }
        // A stream passes the bodies without entering them, and a constant solution has only rounding for flows.
        let (drop, width) = match &problem.open_space {
            Some(open) => (open.variation(), open.core.width()),
            None => (0.0, problem.scales.size),
        };
        let passing =
            problem.scales.conductivity * drop.max(1e-9 * problem.solution_size) * width.powi(D as i32 - 2);
        let walls = entries - usize::from(problem.open_space.is_some());
        let gross = passing + 0.5 * (sizes[..walls].iter().sum::<f64>() + sizes[entries]);
        let total = |sign: f64| net[..entries].iter().map(|flow| (sign * flow).max(0.0)).sum();
        Self { inflow: total(1.0), outflow: total(-1.0), source: net[entries], gross }
    }
}

/// Refuses a domain whose walls absorb hardly more than rounding does, so that rounding would set the solution's level.
pub(crate) fn check_absorbs_enough<const D: usize>(grid: &Grid<D>) -> Result<()> {
    let fragments = || (0..grid.fragment_count()).filter(|&fragment| grid.is_solvable[fragment]);
    let absorption: f64 = fragments().map(|fragment| grid.fragment(fragment).absorption).sum();
    let leak: f64 = fragments().map(|fragment| grid.leak(fragment)).sum();
    if fragments().any(|fragment| grid.fragment(fragment).dirichlet_area > 0.0)
        || leak <= MAX_LEAK * absorption
    {
        return Ok(());
    }
    let error =
        Error::invalid("`mu` and the screening are too small beside the conductivity for floats to resolve");
    Err(error.with_help(
        "such a part is all at one level: its inflow, divided by the integral of `mu` and the screening",
    ))
}

/// Refuses an open 2D domain whose net inflow only the far wall absorbs. Its solution would grow as a logarithm.
pub(crate) fn check_bounded<const D: usize>(grid: &Grid<D>, equation: &Equation<D>) -> Result<()> {
    let problem = &equation.problem;
    let Some(open) = problem.open_space.as_ref().filter(|open| D == 2 && open.absorbs) else { return Ok(()) };
    let far_wall = Some(problem.scene.entries.len() - 1);
    let (mut net, mut allowed) = (0.0, 0.0);
    for element in &grid.elements {
        let flows = element.fragments.iter().flat_map(|fragment| &fragment.flows);
        for flow in flows.filter(|flow| flow.entry != far_wall) {
            net += flow.constant;
            allowed += (UNBALANCED + element.rule_errors.inexactness) * flow.constant.abs();
        }
        if !equation.is_remote(element.region().centre()) {
            allowed += 4.0 * element.rule_errors.inflow;
        }
    }
    if net.abs() > allowed { Err(open.refusal_of_inflow(&problem.scene)) } else { Ok(()) }
}
