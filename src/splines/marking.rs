//! Chooses the cuts that lessen an error at the least cost.

use rustc_hash::FxHashMap;

use super::estimate::{Errors, RINGS, SPREAD};
use super::grid::Grid;
use super::residuals::ByAxis;
use super::tiling::{COST_OF_LOCAL_CUT, Cut, Slab};

/// Each part of the error may take this share of the target before it is worth refining for. Their squares add up to
/// less than one, so a point that misses the target has at least one that is too large.
const POLLUTION_SHARE: f64 = 0.8;
const LOCAL_SHARE: f64 = 0.45;
/// The least and the most of all influence that one refinement goes after. With less, its effect could not be told
/// from noise. With more, it would cut cells that hardly matter.
const LEAST_BULK: f64 = 0.7;
const MOST_BULK: f64 = 0.9;
/// A cell is cut for its local error along each axis that has this share of the worst one's square.
const AXIS_SHARE: f64 = 0.1;

/// The cuts that bring the error on the `wanted` fragments toward `target`.
pub(super) fn cuts_for_points<const D: usize>(
    grid: &Grid<D>,
    errors: &Errors,
    wanted: &[usize],
    target: f64,
) -> Vec<Cut> {
    let missing = || wanted.iter().copied().filter(|&fragment| errors.fragments[fragment].total() > target);
    let mut cuts =
        cuts_for_local_errors(grid, errors, missing().map(|fragment| (fragment, LOCAL_SHARE * target)));
    let pollution = missing().map(|fragment| errors.fragments[fragment].pollution).fold(0.0, f64::max);
    if pollution > POLLUTION_SHARE * target {
        cuts.extend(most_influential(grid, &errors.influences, target / pollution));
    }
    cuts
}

/// The cuts that bring the local error on each of some fragments below a bound. It may come from the cells around.
pub(crate) fn cuts_for_local_errors<const D: usize>(
    grid: &Grid<D>,
    errors: &Errors,
    bounds: impl IntoIterator<Item = (usize, f64)>,
) -> Vec<Cut> {
    let mut weights = vec![0.0; grid.fragment_count()];
    bounds.into_iter().for_each(|(fragment, bound)| weights[fragment] = 1.0 / bound);
    let mut cuts = Vec::new();
    for (fragment, (weight, squares)) in
        grid.spread(weights, SPREAD, RINGS).into_iter().zip(&errors.local_squares).enumerate()
    {
        if weight * squares.iter().sum::<f64>().sqrt() > 1.0 {
            cuts.extend(cuts_along_worst(grid, fragment, *squares));
        }
    }
    cuts
}

/// The cuts of one fragment's cell along the axes that have most of some error's square.
pub(crate) fn cuts_along_worst<const D: usize>(
    grid: &Grid<D>,
    fragment: usize,
    squares: ByAxis,
) -> impl Iterator<Item = Cut> {
    let (leaf, worst) = (grid.leaf_of[fragment] as usize, squares.into_iter().fold(0.0, f64::max));
    (0..D).filter(move |&axis| squares[axis] >= AXIS_SHARE * worst).map(move |axis| Cut {
        leaf,
        axis,
        is_through: false,
    })
}

/// The cuts that go after the bulk of all influence, as Dörfler marks cells, if only the share `allowed` of it should be
/// left. A cut of one leaf and a cut through a whole slab compete by what they gain for their cost.
pub(crate) fn most_influential<const D: usize>(
    grid: &Grid<D>,
    influences: &[ByAxis],
    allowed: f64,
) -> Vec<Cut> {
    let mut slabs: FxHashMap<Slab, Vec<(f64, Cut)>> = FxHashMap::default();
    let mut total = 0.0;
    for (leaf, axis) in (0..grid.elements.len()).flat_map(|leaf| (0..D).map(move |axis| (leaf, axis))) {
        let gain: f64 = influences[grid.fragments_of(leaf)].iter().map(|own| own[axis]).sum();
        slabs
            .entry(grid.tiling.slab(leaf, axis))
            .or_default()
            .push((gain, Cut { leaf, axis, is_through: false }));
        total += gain;
    }
    // Each offer has its gain for a unit of cost, its whole gain, and its cuts.
    let mut offers: Vec<(f64, f64, Vec<Cut>)> = Vec::new();
    let least_gain = 0.01 * total / (D * grid.elements.len()) as f64;
    for mut own in slabs.into_values() {
        own.sort_by(|a, b| b.0.total_cmp(&a.0));
        let count = own.len() as f64;
        let (mut left, mut cost): (f64, _) = (own.iter().map(|(gain, _)| gain).sum(), count);
        let mut rest = &own[..];
        // Leaves are cut alone for as long as each pays better than cutting the rest of their slab would.
        while let [(gain, cut), others @ ..] = rest
            && *gain > least_gain
            && gain * cost > left * COST_OF_LOCAL_CUT.of(D)
        {
            offers.push((gain / COST_OF_LOCAL_CUT.of(D), *gain, vec![*cut]));
            (left, cost, rest) = (left - gain, cost - 1.0, others);
        }
        let worst = rest.iter().take_while(|(gain, _)| gain * cost >= 0.99 * left);
        offers.push((
            left / cost.max(1.0),
            left,
            worst.map(|&(_, cut)| Cut { is_through: true, ..cut }).collect(),
        ));
    }
    offers.sort_by(|a, b| b.0.total_cmp(&a.0).then_with(|| a.2.cmp(&b.2)));
    let mut missing = total * (1.0 - POLLUTION_SHARE * allowed).clamp(LEAST_BULK, MOST_BULK);
    let is_needed = |(_, gain, _): &(f64, f64, Vec<Cut>)| {
        let is_needed = missing > 0.0;
        missing -= gain;
        is_needed
    };
    offers.into_iter().take_while(is_needed).flat_map(|(.., cuts)| cuts).collect()
}
