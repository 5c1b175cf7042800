//! Chooses the leaves to split.

use super::estimate::Errors;
use super::grid::Grid;

/// Each part of the error may take this share of the target before it is worth refining for. Their squares add up to
/// less than one, so a point that misses the target has at least one that is too large.
const POLLUTION_SHARE: f64 = 0.8;
const LOCAL_SHARE: f64 = 0.55;
/// The least and the most of all influence that one refinement goes after. With less, its effect could not be told
/// from noise. With more, it would split cells that hardly matter.
const LEAST_BULK: f64 = 0.5;
const MOST_BULK: f64 = 0.85;

/// The fragments to refine, so as to bring the error on the `wanted` fragments down to `target`.
pub(super) fn marked_for_points(errors: &Errors, wanted: &[usize], target: f64) -> Vec<usize> {
    let mut marked = Vec::new();
    let mut pollution = 0.0_f64;
    for &fragment in wanted {
        let error = &errors.fragments[fragment];
        if error.total() <= target {
            continue;
        }
        pollution = pollution.max(error.pollution);
        if error.local > LOCAL_SHARE * target {
            marked.push(fragment);
        }
    }
    if pollution > POLLUTION_SHARE * target {
        let influences: Vec<f64> = errors.fragments.iter().map(|error| error.influence).collect();
        marked.extend(most_influential(&influences, target / pollution));
    }
    marked
}

/// For each leaf, whether to split it for the sake of the marked fragments.
pub(super) fn leaves_to_split<const D: usize>(grid: &Grid<D>, marked: Vec<usize>) -> Vec<bool> {
    // A finer spline needs finer cells all over its support, so a leaf is split with its neighbours that are no finer.
    let mut is_split = vec![false; grid.leaves.len()];
    for fragment in marked {
        for leaf in grid.leaf_with(fragment).id.neighbourhood().filter_map(|cell| grid.leaf_over(cell)) {
            is_split[leaf] = true;
        }
    }
    is_split
}

/// The fewest fragments that have the bulk of all influence, as Dörfler marks them, if only the share `allowed` of it
/// should be left.
pub(crate) fn most_influential(influences: &[f64], allowed: f64) -> Vec<usize> {
    let share = (1.0 - POLLUTION_SHARE * allowed).clamp(LEAST_BULK, MOST_BULK);
    let influence = |fragment: usize| influences[fragment];
    let mut fragments: Vec<usize> = (0..influences.len()).collect();
    fragments.sort_by(|&a, &b| influence(b).total_cmp(&influence(a)));
    let mut missing = share * influences.iter().sum::<f64>();
    let is_needed = |&fragment: &usize| {
        let is_needed = missing > 0.0;
        missing -= influence(fragment);
        is_needed
    };
    fragments.into_iter().take_while(is_needed).collect()
}
