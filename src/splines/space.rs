//! The unknowns: truncated hierarchical B-splines (Giannelli, Jüttler and Speleers, 2012), each taken once for every
//! separate part of the solid within its support.
//!
//! The slots of neighbouring fragments of one level stand for the same spline if the fragments are linked. A *spline*
//! here is such a class of slots. If it reaches a coarser leaf, it is *constrained*: its coefficient follows from those
//! of the level above, as at a hanging node. Otherwise it is an unknown.

use std::array::from_fn;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::basis::{Basis, Slots};
use super::bspline::SpanSplines;
use super::grid::Grid;
use super::levels::{Level, levels};
use super::linear::{Accumulator, Sparse};
use super::tiling::{Cell, Tiling, order_key};
use crate::numerics::vector::Point;

pub(crate) struct Space<const D: usize> {
    /// The spline in each slot of each fragment. The unknowns have the first numbers, and the constrained ones follow.
    pub(super) splines: Vec<u32>,
    /// A row for each constrained spline, which gives its coefficient in terms of the unknowns.
    pub(super) constraints: Sparse,
    /// For each unknown, the index of the slot that has most of it.
    pub(super) homes: Vec<usize>,
    pub(super) spans: Vec<SpanSplines>,
    /// For each leaf, the indices of its spans.
    pub(super) spans_of: Vec<[u32; D]>,
    /// For each fragment, the mean sides of the cells of its splines. Those that are constrained have coarser cells.
    pub resolutions: Vec<Point<D>>,
    /// For each fragment, the share of its splines that another fragment of its cell has too. Those *bridge* the wall
    /// between the two, as they do behind the tip of a crack.
    pub bridging_shares: Vec<f32>,
}

/// The splines of each span that has been asked for.
struct Spans<'a, const D: usize> {
    tiling: &'a Tiling<D>,
    all: Vec<SpanSplines>,
    indices: FxHashMap<(usize, u32, u32), u32>,
}

impl<const D: usize> Spans<'_, D> {
    fn of(&mut self, Cell { level, index }: Cell<D>) -> [u32; D] {
        from_fn(|axis| {
            *self.indices.entry((axis, level, index[axis])).or_insert_with(|| {
                self.all.push(SpanSplines::new::<D>(&self.tiling.axes[axis], level, index[axis]));
                self.all.len() as u32 - 1
            })
        })
    }
}

/// The number of a spline that has no solution, or is on no leaf.
const UNUSED: u32 = u32::MAX;

impl<const D: usize> Space<D> {
    pub(crate) fn on(grid: &Grid<D>) -> Self {
        let (slots, levels) = (Basis::<D>::SLOTS, levels(grid));
        let mut spans = Spans { tiling: &grid.tiling, all: Vec::new(), indices: FxHashMap::default() };
        let spans_of: Vec<[u32; D]> = grid.tiling.leaves.iter().map(|&leaf| spans.of(leaf)).collect();
        let (mut numbers, homes) = number_unknowns(grid, &levels, &spans.all, &spans_of);
        let constraints = constrain(&levels, &mut numbers, &mut spans, homes.len());
        let mut splines = vec![0; grid.fragment_count() * slots];
        for (level, numbers) in levels.iter().zip(&numbers) {
            for (fragment, own) in level.fragments() {
                // The first constrained spline is the empty sum.
                let number = |&spline: &u32| Some(numbers[spline as usize]).filter(|&own| own != UNUSED);
                for (spline, own) in splines[fragment * slots..].iter_mut().zip(own) {
                    *spline = number(own).unwrap_or(homes.len() as u32);
                }
            }
        }
        let resolution = |(fragment, own): (usize, &[u32])| {
            let (cell, sides) = (grid.cell_with(fragment), grid.element_with(fragment).sides());
            let share =
                own.iter().filter(|&&spline| spline as usize > homes.len()).count() as f64 / slots as f64;
            if share == 0.0 {
                return sides;
            }
            let coarser = grid.tiling.region(grid.tiling.parent(cell));
            from_fn(|axis| {
                sides[axis] + share * (coarser.0[axis].width().min(3.0 * sides[axis]) - sides[axis])
            })
        };
        Self {
            resolutions: splines.chunks(slots).enumerate().map(resolution).collect(),
            bridging_shares: (0..grid.fragment_count())
                .map(|own| bridging_share(grid, &splines, own))
                .collect(),
            spans: spans.all,
            spans_of,
            constraints,
            splines,
            homes,
        }
    }

    pub(crate) fn unknowns(&self) -> usize {
        self.homes.len()
    }

    #[inline]
    pub(super) fn splines_of(&self, fragment: usize) -> &[u32] {
        &self.splines[fragment * Basis::<D>::SLOTS..][..Basis::<D>::SLOTS]
    }

    #[inline]
    pub(super) fn spans_with(&self, grid: &Grid<D>, fragment: usize) -> [&SpanSplines; D] {
        self.spans_of[grid.leaf_of[fragment] as usize].map(|span| &self.spans[span as usize])
    }

    /// A load on the powers of a fragment, as one on its splines.
    #[inline]
    pub(super) fn load_on_splines(&self, grid: &Grid<D>, fragment: usize, load: &[f64]) -> Slots {
        let mut slots = [0.0; _];
        slots[..Basis::<D>::SLOTS].copy_from_slice(&load[..Basis::<D>::SLOTS]);
        Basis::<D>::mapped(slots, self.spans_with(grid, fragment).map(|span| &span.polynomials))
    }
}

/// For each level, the number of each of its splines that is an unknown. They are in the order of their centres, which
/// suits the incomplete factorization. Also gives their homes.
fn number_unknowns<const D: usize>(
    grid: &Grid<D>,
    levels: &[Level<D>],
    spans: &[SpanSplines],
    spans_of: &[[u32; D]],
) -> (Vec<Vec<u32>>, Vec<usize>) {
    let slots = Basis::<D>::SLOTS;
    let spans_with =
        |fragment: usize| spans_of[grid.leaf_of[fragment] as usize].map(|span| &spans[span as usize]);
    let mut unknowns = Vec::new();
    for (depth, level) in levels.iter().enumerate() {
        let mut heaviest = vec![(-1.0, 0); level.splines.count];
        for (fragment, own) in level.fragments().filter(|&(fragment, _)| grid.is_solvable[fragment]) {
            let mut constant = [0.0; _];
            constant[0] = grid.fragment(fragment).volume;
            let weights = Basis::<D>::mapped(constant, spans_with(fragment).map(|span| &span.polynomials));
            for (slot, (&spline, weight)) in own.iter().zip(weights).enumerate() {
                if weight > heaviest[spline as usize].0 {
                    heaviest[spline as usize] = (weight, fragment * slots + slot);
                }
            }
        }
        for (spline, (weight, home)) in heaviest.into_iter().enumerate() {
            if weight >= 0.0 && !level.is_constrained[spline] {
                let spans = spans_with(home / slots);
                let centre: Point<D> =
                    from_fn(|axis| spans[axis].centres[Basis::<D>::place(home % slots, axis)]);
                unknowns.push((order_key(centre), depth as u32, spline as u32, home));
            }
        }
    }
    unknowns.sort_unstable();
    let mut numbers: Vec<Vec<u32>> = levels.iter().map(|level| vec![UNUSED; level.splines.count]).collect();
    for (number, &(_, depth, spline, _)) in (0..).zip(&unknowns) {
        numbers[depth as usize][spline as usize] = number;
    }
    (numbers, unknowns.into_iter().map(|(.., home)| home).collect())
}

/// Numbers the constrained splines, and gives each in terms of the unknowns.
fn constrain<const D: usize>(
    levels: &[Level<D>],
    numbers: &mut [Vec<u32>],
    spans: &mut Spans<D>,
    unknowns: usize,
) -> Sparse {
    let slots = Basis::<D>::SLOTS;
    let (mut constraints, mut row) = (Sparse::with_columns(unknowns), Accumulator::new(unknowns));
    constraints.push_row(&mut row);
    for (depth, level) in levels.iter().enumerate().skip(1) {
        for (index, &spline) in level.splines.set_of.iter().enumerate() {
            if !level.is_constrained[spline as usize] || numbers[depth][spline as usize] != UNUSED {
                continue;
            }
            let above = &levels[depth - 1].splines.set_of[level.parents[index / slots] as usize * slots..];
            let own = spans.of(level.members[index / slots].cell);
            for (slot, share) in parents_of(own.map(|span| &spans.all[span as usize]), index % slots) {
                match numbers[depth - 1][above[slot] as usize] {
                    UNUSED => {}
                    unknown if (unknown as usize) < unknowns => row.add(unknown, share),
                    constrained => row.add_row(share, constraints.row(constrained as usize - unknowns)),
                }
            }
            numbers[depth][spline as usize] = (unknowns + constraints.rows()) as u32;
            constraints.push_row(&mut row);
        }
    }
    constraints
}

/// The slots of a parent that make up one slot of a cell, each with its share.
fn parents_of<const D: usize>(spans: [&SpanSplines; D], slot: usize) -> SmallVec<[(usize, f64); 16]> {
    let mut parents: SmallVec<[_; 16]> = smallvec![(0, 1.0)];
    for (axis, span) in spans.into_iter().enumerate() {
        let so_far = std::mem::take(&mut parents);
        for (place, share) in span.parents[Basis::<D>::place(slot, axis)].into_iter().enumerate() {
            let shifted =
                |&(slot, weight): &(usize, f64)| (slot + place * Basis::<D>::stride(axis), weight * share);
            parents.extend(so_far.iter().filter(|_| share > 0.0).map(shifted));
        }
    }
    parents
}

fn bridging_share<const D: usize>(grid: &Grid<D>, splines: &[u32], own: usize) -> f32 {
    let slots = Basis::<D>::SLOTS;
    let others = grid.fragments_of(grid.leaf_of[own] as usize).filter(|&other| other != own);
    let bridges = |&slot: &usize| {
        others.clone().any(|other| splines[other * slots + slot] == splines[own * slots + slot])
    };
    (0..slots).filter(bridges).count() as f32 / slots as f32
}
