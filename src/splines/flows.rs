//! What flows into each fragment, and how well all flows balance.

use smallvec::SmallVec;

use super::basis::{Basis, Slots};
use super::element::Fragment;
use super::grid::Grid;
use super::integrator::{Integrator, Points};
use super::samples::SurfaceCondition;
use super::system::Polynomials;
use crate::base::{Error, Result};
use crate::domain::{BoundaryData, Problem, WallData};
use crate::numerics::vector::{Point, inner_product};

/// In 2D open space, a net inflow of more than this share of all that flows is no error of the quadrature.
const UNBALANCED: f64 = 2e-3;

/// Rounding may absorb this share of what the walls and the screening do.
const MAX_LEAK: f64 = 0.01;

/// A flow into one fragment, as a function of its polynomial.
pub(super) struct Flow {
    /// The entry that it comes through, or `None` for the source less the screening.
    pub entry: Option<usize>,
    pub factors: Slots,
    pub constant: f64,
    /// For each Dirichlet entry in the cell, what the constant would be if that were held at 1, and the others at 0.
    pub responses: SmallVec<[(usize, f64); 2]>,
}

impl Flow {
    pub(super) fn through(entry: Option<usize>) -> Self {
        Self { entry, factors: [0.0; _], constant: 0.0, responses: SmallVec::new() }
    }

    pub(super) fn at(&self, solution: &Slots) -> f64 {
        self.constant + inner_product(&self.factors, solution)
    }

    /// How far rounding may move it.
    pub(super) fn rounding_at(&self, solution: &Slots) -> f64 {
        let terms =
            self.factors.iter().zip(solution).map(|(factor, coefficient)| (factor * coefficient).abs());
        f64::EPSILON * (self.constant.abs() + terms.sum::<f64>())
    }
}

impl<const D: usize> Integrator<'_, D> {
    /// Adds the flows other than those through Dirichlet walls, which come with Nitsche's terms.
    pub(super) fn add_flows(&self, fragment: &mut Fragment<D>, points: &Points<D>) {
        let flows = &mut fragment.flows;
        let mut add = |entry: Option<usize>, local: Point<D>, inflow: f64, absorbed: f64| {
            let index = flows.iter().position(|flow| flow.entry == entry).unwrap_or_else(|| {
                flows.push(Flow::through(entry));
                flows.len() - 1
            });
            flows[index].constant += inflow;
            if absorbed != 0.0 {
                Basis::at(local).add_values(-absorbed, &mut flows[index].factors);
            }
        };
        let screening = self.equation.screening();
        for sample in points.volume.iter().filter(|sample| sample.material.source != 0.0 || screening != 0.0)
        {
            add(None, sample.local, sample.weight * sample.material.source, sample.weight * screening);
        }
        for sample in &points.reflecting {
            if let SurfaceCondition::Wall(WallData { entry, data: BoundaryData::Robin { mu, value } }) =
                sample.condition
            {
                add(Some(entry), sample.local, sample.weight * value, sample.weight * mu);
            }
        }
        flows.shrink_to_fit();
    }
}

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
    pub(super) fn of<const D: usize>(
        grid: &Grid<D>,
        polynomials: &[Polynomials],
        problem: &Problem<D>,
    ) -> Self {
        // Each entry has a place, and the source has the last.
        let entries = problem.scene.entries.len();
        let mut net = vec![0.0; entries + 1];
        let mut sizes = vec![0.0; entries + 1];
        for (fragment, polynomials) in polynomials.iter().enumerate() {
            for flow in &grid.fragment(fragment).flows {
                let place = flow.entry.unwrap_or(entries);
                let amount = problem.scales.conductivity * flow.at(&polynomials.solution);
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
pub(super) fn check_absorbs_enough<const D: usize>(grid: &Grid<D>) -> Result<()> {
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
pub(super) fn check_bounded<const D: usize>(grid: &Grid<D>, problem: &Problem<D>) -> Result<()> {
    let Some(open) = problem.open_space.as_ref().filter(|open| D == 2 && open.absorbs) else { return Ok(()) };
    let far_wall = Some(problem.scene.entries.len() - 1);
    let (mut net, mut allowed) = (0.0, 0.0);
    for element in grid.leaves.iter().map(|leaf| &leaf.element) {
        let flows = element.fragments.iter().flat_map(|fragment| &fragment.flows);
        for flow in flows.filter(|flow| flow.entry != far_wall) {
            net += flow.constant;
            allowed += (UNBALANCED + element.doubts.inexactness) * flow.constant.abs();
        }
        if !open.is_remote(element.cut_box.region.centre()) {
            allowed += 4.0 * element.doubts.inflow;
        }
    }
    if net.abs() > allowed { Err(open.refusal_of_inflow(&problem.scene)) } else { Ok(()) }
}
