//! From the curves on a cell's faces to its facets.

use std::array::from_fn;

use smallvec::{SmallVec, smallvec};

use super::contour::Curve;
use super::facet::normal;
use super::lattice::{Cell, Side};
use super::local::LocalSolid;
use super::vertex::{Vertex, VertexId};
use crate::numerics::vector::{Point, along, difference, distance, dot, norm, scaled, unit};

/// The best triangulation takes cubic work, so a longer loop than this is filled with a fan.
const MAX_TRIANGULATED: usize = 48;
/// A corner is sought among at most this many level sets.
const MAX_LEVEL_SETS: usize = 8;
/// The weight of a triangle's shape in its cost, beside that of its direction. It only settles near ties.
const SHAPE_WEIGHT: f64 = 1e-4;

/// A triangle that is anticlockwise from outside, or in 2D a segment with the solid on its left.
pub(super) type Facet<const D: usize> = [Vertex<D>; D];

/// The curves on the sides of a cell.
pub(super) type Curves<'a, const D: usize> = SmallVec<[(Side, &'a Curve<D>); 16]>;

/// The part of the mesh in one cell.
pub(super) struct Filling<const D: usize> {
    pub facets: Vec<Facet<D>>,
    /// Whether a loop lies within one side, where a finer neighbour has found a feature. Such a loop is a hole in
    /// another, or the mouth of a tube, and the disc that fills it is wrong.
    pub has_loop_in_side: bool,
}

/// A vertex of a loop.
#[derive(Clone, Copy)]
struct LoopVertex<'a, const D: usize> {
    vertex: &'a Vertex<D>,
    /// The set of the cell's sides that it lies on.
    sides: u8,
}

/// Fills a cell, given the curves on its sides.
pub(super) fn fill<const D: usize>(
    cell: Cell<D>,
    mut curves: Curves<D>,
    solid: &mut LocalSolid<D>,
) -> Filling<D> {
    let mut filling = Filling { facets: Vec::new(), has_loop_in_side: false };
    if D == 2 {
        let segments = curves.iter().flat_map(|(_, curve)| curve.windows(2));
        filling.facets.extend(segments.map(|ends| from_fn(|index| ends[index])));
        return filling;
    }
    for (index, ring) in std::iter::from_fn(|| take_loop(&mut curves)).enumerate() {
        let ring = &ring[..];
        let is_in_side = ring.iter().fold(u8::MAX, |shared, next| shared & next.sides) != 0;
        filling.has_loop_in_side |= is_in_side;
        let corner = corner(ring, solid);
        if corner.is_none() && !is_in_side && triangulate(ring, &mut filling.facets).is_some() {
            continue;
        }
        let point = corner.unwrap_or_else(|| centre(ring, solid));
        // A hub has no normal of its own.
        let hub =
            Vertex { id: VertexId::InCell { cell, index: index as u32 }, point, normals: [[0.0; D]; 2] };
        for (index, next) in ring.iter().enumerate() {
            filling.facets.push(triangle([*next.vertex, *ring[(index + 1) % ring.len()].vertex, hub]));
        }
    }
    filling
}

/// Only cubes are filled with triangles, so `D` is 3 here.
fn triangle<const D: usize>(vertices: [Vertex<D>; 3]) -> Facet<D> {
    from_fn(|index| vertices[index])
}

/// Takes the curves that join end to end into one loop, which is anticlockwise from outside the solid.
fn take_loop<'a, const D: usize>(curves: &mut Curves<'a, D>) -> Option<SmallVec<[LoopVertex<'a, D>; 12]>> {
    // The two cells at a face run along its curves in opposite directions.
    let vertex_of = |(side, curve): (Side, &'a Curve<D>), index: usize| LoopVertex {
        vertex: &curve[if side.is_upper { curve.len() - 1 - index } else { index }],
        sides: side.bit(),
    };
    let mut ring: SmallVec<[_; 12]> = smallvec![vertex_of(*curves.first()?, 0)];
    while let Some(last) = ring.last_mut()
        && let Some(at) = curves.iter().position(|&curve| vertex_of(curve, 0).vertex.id == last.vertex.id)
    {
        let next = curves.swap_remove(at);
        last.sides |= next.0.bit();
        ring.extend((1..next.1.len()).map(|index| vertex_of(next, index)));
    }
    // The loop has come back to its first vertex.
    let last = ring.pop()?;
    ring[0].sides |= last.sides;
    Some(ring)
}

/// The corner in the cell at which three of a loop's level sets meet, if there is one.
fn corner<const D: usize>(ring: &[LoopVertex<D>], solid: &mut LocalSolid<D>) -> Option<Point<D>> {
    if ring.iter().filter(|next| next.vertex.is_on_crease()).count() < 3 {
        return None;
    }
    let smooth = ring.iter().filter(|next| !next.vertex.is_on_crease());
    let mut level_sets: Vec<usize> =
        smooth.filter_map(|next| solid.level_set_at(next.vertex.point, next.vertex.normals[0])).collect();
    level_sets.sort_unstable();
    level_sets.dedup();
    level_sets.truncate(MAX_LEVEL_SETS);
    let start = mean(ring);
    for third in 0..level_sets.len() {
        for second in 0..third {
            for first in 0..second {
                let triple = [first, second, third].map(|index| level_sets[index]);
                if let Some(corner) = solid.corner(&triple, 0, start) {
                    let is_apart =
                        ring.iter().all(|next| distance(next.vertex.point, corner) > 0.5 * solid.step);
                    return is_apart.then_some(corner);
                }
            }
        }
    }
    None
}

fn mean<const D: usize>(ring: &[LoopVertex<D>]) -> Point<D> {
    let first = ring[0].vertex.point;
    let sum = ring.iter().fold([0.0; D], |sum, next| along(sum, difference(next.vertex.point, first), 1.0));
    along(first, sum, 1.0 / ring.len() as f64)
}

/// A point in the middle of a loop, which is on the surface if it can be.
fn centre<const D: usize>(ring: &[LoopVertex<D>], solid: &mut LocalSolid<D>) -> Point<D> {
    let mean = mean(ring);
    let foot = solid
        .level_set_at(ring[0].vertex.point, ring[0].vertex.normals[0])
        .and_then(|level_set| solid.project(level_set, mean));
    // The mean of a loop within a side is in that side, where the neighbour may put a vertex too.
    let inward = unit(difference(solid.region.centre(), mean)).unwrap_or([0.0; D]);
    foot.unwrap_or_else(|| along(mean, inward, solid.step))
}

/// The best way to fill the part of a loop from one of its vertices to a later one.
#[derive(Clone, Copy)]
struct Span {
    cost: f64,
    /// The third vertex of the triangle on those two.
    apex: usize,
}

/// Adds the triangles on a loop's own vertices that best follow its normals, and so its creases.
///
/// No diagonal lies in a side of the cell, since the neighbour could choose the same one. That may leave no way.
fn triangulate<const D: usize>(ring: &[LoopVertex<D>], facets: &mut Vec<Facet<D>>) -> Option<()> {
    let count = ring.len();
    if count > MAX_TRIANGULATED {
        return None;
    }
    let corners = |indices: [usize; 3]| indices.map(|index| ring[index].vertex);
    let mut best: SmallVec<[_; 64]> = smallvec![Span { cost: f64::INFINITY, apex: 0 }; count * count];
    for from in (0..count - 1).rev() {
        best[from * count + from + 1].cost = 0.0;
        for to in from + 2..count {
            let is_diagonal = to - from < count - 1;
            if is_diagonal && ring[from].sides & ring[to].sides != 0 {
                continue;
            }
            for apex in from + 1..to {
                let parts = best[from * count + apex].cost + best[apex * count + to].cost;
                let has_choice = count > 3 && parts < best[from * count + to].cost;
                let cost = if has_choice { parts + cost(corners([from, apex, to])) } else { parts };
                if cost < best[from * count + to].cost {
                    best[from * count + to] = Span { cost, apex };
                }
            }
        }
    }
    if best[count - 1].cost.is_infinite() {
        return None;
    }
    facets.reserve_exact(count - 2);
    let mut spans: SmallVec<[_; 8]> = smallvec![(0, count - 1)];
    while let Some((from, to)) = spans.pop() {
        if to - from > 1 {
            let apex = best[from * count + to].apex;
            facets.push(triangle(corners([from, apex, to]).map(|vertex| *vertex)));
            spans.extend([(from, apex), (apex, to)]);
        }
    }
    Some(())
}

/// A triangle's area times how far its normal is from those of its vertices, and a little for long edges.
fn cost<const D: usize>(facet: [&Vertex<D>; 3]) -> f64 {
    let points = from_fn(|index| facet[index].point);
    let area_normal = normal(points);
    let area = norm(area_normal);
    let mut cost = 0.0;
    for (index, vertex) in facet.iter().enumerate() {
        let misfits = vertex.normals.map(|normal| distance(scaled(normal, area), area_normal));
        let edge = difference(points[(index + 1) % D], vertex.point);
        cost += misfits[0].min(misfits[1]) + SHAPE_WEIGHT * dot(edge, edge);
    }
    cost
}
