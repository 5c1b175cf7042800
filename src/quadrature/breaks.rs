//! Where an integral of a sweep is not smooth, so that its interval must be split.
//!
//! With the outer axes fixed, the level sets and the faces of the box cut up a line, a rectangle or the whole box.
//! The integral over the inner axes is smooth between the vertices of that figure.

use std::array::from_fn;

use smallvec::SmallVec;

use super::arrangement::Arrangement;
use super::lines::LAST_STEP;
use super::plan::depth_of;
use crate::interval::Interval;
use crate::numerics::newton::common_zero;
use crate::numerics::vector::Point;
use crate::surface::Memory;

/// A level set whose own points a sweep finds on some axis.
#[derive(Clone, Copy)]
pub(super) struct OwnRoot<const D: usize> {
    pub level_set: usize,
    pub at: f64,
    pub gradient: Point<D>,
}

/// The breaks on one axis that is not the innermost.
pub(super) struct Breaks<const D: usize> {
    /// Ascending, with both ends of the box's side.
    places: SmallVec<[f64; 16]>,
    /// The surfaces that depend on no inner axis, and so lie along the breaks.
    pub own_roots: SmallVec<[OwnRoot<D>; 2]>,
}

impl<const D: usize> Breaks<D> {
    /// The intervals between them.
    pub(super) fn intervals(&self, min_length: f64) -> impl Iterator<Item = Interval> {
        let all = self.places.windows(2).map(|ends| Interval { lo: ends[0], hi: ends[1] });
        all.filter(move |interval| interval.hi - interval.lo > min_length)
    }
}

impl<const D: usize> Arrangement<D> {
    /// The breaks on the axis at `depth`. The outer coordinates are those of `x`.
    pub(super) fn breaks(&self, depth: usize, x: Point<D>, memory: &mut Memory) -> Breaks<D> {
        let axes = self.plan.axes;
        let side = self.region().0[axes[depth]];
        let mut breaks =
            Breaks { places: SmallVec::from_slice(&[side.lo, side.hi]), own_roots: SmallVec::new() };
        for index in 0..self.level_sets.len() {
            self.add_edge_roots(index, depth, x, &mut breaks, memory);
        }
        let is_inner = |index: usize| depth_of(&self.level_sets[index], axes) > depth;
        for &pair in self.pairs.iter().filter(|pair| pair.iter().all(|&index| is_inner(index))) {
            if depth + 2 == D {
                self.add_vertices(&pair, &axes[depth..], x, &mut breaks, memory);
                continue;
            }
            for (fixed, free) in [(axes[1], axes[D - 1]), (axes[D - 1], axes[1])] {
                for end in [self.region().0[fixed].lo, self.region().0[fixed].hi] {
                    let mut on_face = x;
                    on_face[fixed] = end;
                    self.add_vertices(&pair, &[axes[0], free], on_face, &mut breaks, memory);
                }
            }
            for third in (pair[1] + 1..self.level_sets.len()).filter(|&third| is_inner(third)) {
                if pair.iter().all(|&index| self.pairs.contains(&[index, third])) {
                    self.add_vertices(&[pair[0], pair[1], third], &axes, x, &mut breaks, memory);
                }
            }
        }
        breaks.places.sort_unstable_by(f64::total_cmp);
        breaks
    }

    /// Adds the roots of one level set on the edges that run along the axis at `depth`.
    fn add_edge_roots(
        &self,
        index: usize,
        depth: usize,
        x: Point<D>,
        breaks: &mut Breaks<D>,
        memory: &mut Memory,
    ) {
        let level_set = &self.level_sets[index];
        let axis = self.plan.axes[depth];
        if !level_set.depends_on[axis] {
            return;
        }
        let inner_axes: SmallVec<[usize; 2]> = self.plan.axes[depth + 1..]
            .iter()
            .copied()
            .filter(|&inner| level_set.depends_on[inner])
            .collect();
        for edge in 0..1_usize << inner_axes.len() {
            let mut on_edge = x;
            for (bit, &inner) in inner_axes.iter().enumerate() {
                let side = self.region().0[inner];
                on_edge[inner] = if (edge >> bit) & 1 == 0 { side.lo } else { side.hi };
            }
            for root in level_set.roots(on_edge, axis, self.region().0[axis], memory).roots {
                breaks.places.push(root.at);
                if inner_axes.is_empty() {
                    breaks.own_roots.push(OwnRoot { level_set: index, at: root.at, gradient: root.gradient });
                }
            }
        }
    }

    /// Adds the points where some level sets meet as `x` moves along as many `free` axes, the outermost first.
    fn add_vertices(
        &self,
        indices: &[usize],
        free: &[usize],
        x: Point<D>,
        breaks: &mut Breaks<D>,
        memory: &mut Memory,
    ) {
        let side = self.region().0[free[0]];
        let mut start = x;
        for &axis in free {
            start[axis] = self.region().centre()[axis];
        }
        // Curves may meet twice, and Newton's method finds the meeting that is nearer to its start.
        for end in [side.lo, side.hi] {
            start[free[0]] = end;
            breaks.places.extend(self.vertex(indices, free, start, memory).map(|vertex| vertex[free[0]]));
            if indices.iter().all(|&index| self.level_sets[index].is_plane()) {
                break;
            }
        }
    }

    /// Where some level sets meet as the `free` axes vary, if Newton's method finds that within the box.
    pub(super) fn vertex(
        &self,
        indices: &[usize],
        free: &[usize],
        start: Point<D>,
        memory: &mut Memory,
    ) -> Option<Point<D>> {
        let region = self.region();
        let width = region.width();
        let is_near = |x: Point<D>, margin: f64| {
            free.iter()
                .all(|&axis| region.0[axis].lo - margin <= x[axis] && x[axis] <= region.0[axis].hi + margin)
        };
        let is_linear = indices.iter().all(|&index| self.level_sets[index].is_plane());
        let last_step = if is_linear { f64::INFINITY } else { LAST_STEP * width };
        let found = common_zero(start, last_step, |x| {
            if x != start && !is_near(x, width) {
                return None;
            }
            // The rows of the identity keep the other axes fixed.
            let mut jacobian: [Point<D>; D] = from_fn(|row| from_fn(|column| f64::from(row == column)));
            let mut values = [0.0; D];
            for (&index, &row) in indices.iter().zip(free) {
                let jet = self.level_sets[index].jet(x, memory);
                jacobian[row] = from_fn(|axis| if free.contains(&axis) { jet.gradient[axis] } else { 0.0 });
                values[row] = jet.value;
            }
            Some((jacobian, values))
        });
        let has_flush = indices.iter().any(|&index| self.level_sets[index].flush.is_some());
        found.filter(|&x| is_near(x, if has_flush { 0.5 * self.min_length } else { 0.0 }))
    }
}
