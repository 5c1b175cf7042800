//! Groups the unknowns for the coarse level of the linear solver.
//!
//! Fragments are paired along their best conductances, again and again, as Notay (2010) pairs the rows of a matrix. So a
//! group lies across thin cells before it lies along them, and does not join parts that the solid keeps apart.

use super::basis::{Basis, MAX_SLOTS};
use super::grid::{Grid, Link};
use super::space::Space;

/// Two groups are paired only through a conductance of at least this share of the best that either has.
const STRONG: f64 = 0.3;
/// Nor are they if it is below this share of what both conduct within, unless there would be far too many.
const NEGLIGIBLE: f64 = 1e-3;

#[derive(Clone, Copy)]
struct Edge {
    ends: [u32; 2],
    conductance: f64,
}

/// The group of each unknown.
pub(super) fn aggregates<const D: usize>(grid: &Grid<D>, space: &Space<D>) -> Vec<u32> {
    let unknowns = space.unknowns() as f64;
    let wanted = (unknowns / 12.0).min(if D == 2 { 2e4 } else { 12.0 * libm::pow(unknowns, 0.45) }) as usize;
    let conductances: Vec<_> =
        (0..grid.fragment_count()).map(|fragment| grid.conductances(fragment)).collect();
    let stiffnesses: Vec<f64> = conductances.iter().map(|own| own.iter().sum()).collect();
    let edge = |link: &Link| {
        let [a, b] = link.ends().map(|end| conductances[end][usize::from(link.axis)]);
        Edge { ends: [link.from, link.to], conductance: 2.0 / (1.0 / a + 1.0 / b) }
    };
    let mut edges: Vec<Edge> = grid.links.iter().map(edge).collect();
    let (mut group_of, mut within): (Vec<u32>, _) =
        ((0..conductances.len() as u32).collect(), stiffnesses.clone());
    let mut negligible = NEGLIGIBLE;
    while within.len() > wanted && !edges.is_empty() {
        let before = within.len();
        let merged = pair(&mut edges, &mut within, negligible);
        group_of.iter_mut().for_each(|group| *group = merged[*group as usize]);
        if 8 * within.len() > 7 * before {
            if within.len() <= 2 * wanted || negligible < 1e-20 {
                break;
            }
            negligible *= 0.03;
        }
    }
    // An unknown goes with the fragment that is stiffest for it.
    let mut stiffest = vec![(-1.0, 0); space.unknowns()];
    for (fragment, (&stiffness, &group)) in stiffnesses.iter().zip(&group_of).enumerate() {
        let mut constant = [0.0; MAX_SLOTS];
        constant[0] = stiffness;
        let weights = space.load_on_splines(grid, fragment, &constant);
        for (&spline, &weight) in space.splines_of(fragment).iter().zip(&weights[..Basis::<D>::SLOTS]) {
            if let Some(own) = stiffest.get_mut(spline as usize).filter(|own| weight > own.0) {
                *own = (weight, group);
            }
        }
    }
    let (mut numbers, mut count) = (vec![None; within.len()], 0);
    let number = |(_, group): (f64, u32)| {
        *numbers[group as usize].get_or_insert_with(|| {
            count += 1;
            count - 1
        })
    };
    stiffest.into_iter().map(number).collect()
}

/// Merges groups in pairs, and returns what each has become. `within` is what each conducts within itself.
fn pair(edges: &mut Vec<Edge>, within: &mut Vec<f64>, negligible: f64) -> Vec<u32> {
    let mut best = vec![0.0_f64; within.len()];
    for edge in &*edges {
        edge.ends.iter().for_each(|&end| best[end as usize] = best[end as usize].max(edge.conductance));
    }
    edges.sort_unstable_by(|a, b| a.ends[0].cmp(&b.ends[0]).then(b.conductance.total_cmp(&a.conductance)));
    let (mut merged, mut count) = (vec![None; within.len()], 0);
    let usable = || {
        let all = edges.iter().map(|edge| (edge.ends.map(|end| end as usize), edge.conductance));
        all.filter(|&([a, b], conductance)| conductance >= negligible * within[a].min(within[b]))
    };
    for ([a, b], conductance) in usable() {
        if merged[a].is_none() && merged[b].is_none() && conductance >= STRONG * best[a].max(best[b]) {
            (merged[a], merged[b], count) = (Some(count), Some(count), count + 1);
        }
    }
    // One that is left over joins its best neighbour.
    for ([a, b], conductance) in usable() {
        for (own, other) in [(a, b), (b, a)].into_iter().filter(|&(own, _)| conductance == best[own]) {
            merged[own] = merged[own].or(merged[other]);
        }
    }
    let mut alone = || {
        count += 1;
        count - 1
    };
    let merged: Vec<u32> = merged.into_iter().map(|own| own.unwrap_or_else(&mut alone)).collect();
    let mut sums = vec![0.0; count as usize];
    within.iter().zip(&merged).for_each(|(own, &group)| sums[group as usize] += own);
    *within = sums;
    edges.retain_mut(|edge| {
        let [a, b] = edge.ends.map(|end| merged[end as usize]);
        edge.ends = [a.min(b), a.max(b)];
        a != b
    });
    edges.sort_unstable_by_key(|edge| edge.ends);
    edges.dedup_by(|next, last| {
        last.conductance += if next.ends == last.ends { next.conductance } else { 0.0 };
        next.ends == last.ends
    });
    merged
}
