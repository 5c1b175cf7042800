//! From the curves on a cell's faces to its facets.

use std::array::from_fn;

use rustc_hash::FxHashMap;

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

/// The part of the mesh in one cell.
pub(super) struct Filling<const D: usize> {
    pub facets: Vec<Facet<D>>,
    /// Whether a loop lies within one side, where a finer neighbour has found a feature. Such a loop is a hole in
    /// another, or the mouth of a tube, and the disc that fills it is wrong.
    pub has_loop_in_side: bool,
}

/// A vertex of a loop.
#[derive(Clone, Copy)]
struct LoopVertex<const D: usize> {
    vertex: Vertex<D>,
    /// The set of the cell's sides that it lies on.
    sides: u8,
}

/// Fills a cell, given the curves on its sides.
pub(super) fn fill<const D: usize>(
    cell: Cell<D>,
    curves: &[(Side, &Curve<D>)],
    solid: &mut LocalSolid<D>,
) -> Filling<D> {
    let mut filling = Filling { facets: Vec::new(), has_loop_in_side: false };
    if D == 2 {
        let segments = curves.iter().flat_map(|(_, curve)| curve.windows(2));
        filling.facets.extend(segments.map(|ends| from_fn(|index| ends[index])));
        return filling;
    }
    for (index, ring) in loops(curves).iter().enumerate() {
        let is_in_side = ring.iter().fold(u8::MAX, |shared, next| shared & next.sides) != 0;
        filling.has_loop_in_side |= is_in_side;
        let corner = corner(ring, solid);
        if corner.is_none()
            && !is_in_side
            && let Some(triangles) = triangulation(ring)
        {
            filling.facets.extend(triangles);
            continue;
        }
        let point = corner.unwrap_or_else(|| centre(ring, solid));
        // A hub has no normal of its own.
        let hub =
            Vertex { id: VertexId::InCell { cell, index: index as u32 }, point, normals: [[0.0; D]; 2] };
        for (index, next) in ring.iter().enumerate() {
            filling.facets.push(triangle([next.vertex, ring[(index + 1) % ring.len()].vertex, hub]));
        }
    }
    filling
}

/// Only cubes are filled with triangles, so `D` is 3 here.
fn triangle<const D: usize>(vertices: [Vertex<D>; 3]) -> Facet<D> {
    from_fn(|index| vertices[index])
}

/// Joins curves end to end, so that each loop is anticlockwise from outside the solid.
fn loops<const D: usize>(curves: &[(Side, &Curve<D>)]) -> Vec<Vec<LoopVertex<D>>> {
    let mut paths: Vec<Vec<LoopVertex<D>>> = Vec::new();
    let mut path_from = FxHashMap::default();
    for &(side, curve) in curves {
        let mut path: Vec<_> = curve.iter().map(|&vertex| LoopVertex { vertex, sides: side.bit() }).collect();
        // The two cells at a face run along its curves in opposite directions.
        if side.is_upper {
            path.reverse();
        }
        path_from.insert(path[0].vertex.id, paths.len());
        paths.push(path);
    }
    let mut loops = Vec::new();
    for first in &paths {
        let mut ring = vec![first[0]];
        while let Some(last) = ring.last_mut()
            && let Some(next) = path_from.remove(&last.vertex.id)
        {
            last.sides |= paths[next][0].sides;
            ring.extend(&paths[next][1..]);
        }
        // The loop has come back to its first vertex, unless it was joined earlier and has only that one.
        if let Some(last) = ring.pop()
            && !ring.is_empty()
        {
            ring[0].sides |= last.sides;
            loops.push(ring);
        }
    }
    loops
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

/// The triangles on a loop's own vertices that best follow its normals, and so its creases.
///
/// No diagonal lies in a side of the cell, since the neighbour could choose the same one. That may leave no way.
fn triangulation<const D: usize>(ring: &[LoopVertex<D>]) -> Option<Vec<Facet<D>>> {
    let count = ring.len();
    if count > MAX_TRIANGULATED {
        return None;
    }
    let facet = |indices: [usize; 3]| triangle(indices.map(|index| ring[index].vertex));
    let mut best = vec![Span { cost: f64::INFINITY, apex: 0 }; count * count];
    for from in (0..count - 1).rev() {
        best[from * count + from + 1].cost = 0.0;
        for to in from + 2..count {
            let is_diagonal = to - from < count - 1;
            if is_diagonal && ring[from].sides & ring[to].sides != 0 {
                continue;
            }
            for apex in from + 1..to {
                let parts = best[from * count + apex].cost + best[apex * count + to].cost;
                let cost = parts + cost(&facet([from, apex, to]));
                if cost < best[from * count + to].cost {
                    best[from * count + to] = Span { cost, apex };
                }
            }
        }
    }
    if best[count - 1].cost.is_infinite() {
        return None;
    }
    let mut facets = Vec::with_capacity(count - 2);
    let mut spans = vec![(0, count - 1)];
    while let Some((from, to)) = spans.pop() {
        if to - from > 1 {
            let apex = best[from * count + to].apex;
            facets.push(facet([from, apex, to]));
            spans.extend([(from, apex), (apex, to)]);
        }
    }
    Some(facets)
}

/// A triangle's area times how far its normal is from those of its vertices, and a little for long edges.
fn cost<const D: usize>(facet: &Facet<D>) -> f64 {
    let points = facet.map(|vertex| vertex.point);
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
