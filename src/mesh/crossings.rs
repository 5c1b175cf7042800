//! Where the surface crosses the edges of a face.
//!
//! A crossing is a pair of neighbouring nodes of the lattice, of which one is in the solid. An edge may have any
//! number, so a wall need not be as thick as a cell. A long edge finds the same ones as its halves do.

use std::array::from_fn;

use super::lattice::{Face, Lattice, Node};
use super::local::LocalSolid;
use super::vertex::VertexId;
use crate::numerics::vector::{Point, along, difference, dot, scaled, unit};

/// A smooth point of the surface.
#[derive(Clone, Copy)]
pub(super) struct SurfacePoint<const D: usize> {
    pub point: Point<D>,
    /// It is of unit length, and points outward.
    pub normal: Point<D>,
    /// There is none where the solid ends with no zero, as where its formula does.
    pub level_set: Option<usize>,
}

impl<const D: usize> SurfacePoint<D> {
    /// The one between a point in the solid and a close one that is not.
    pub(super) fn between(solid: &mut LocalSolid<D>, inner: Point<D>, outer: Point<D>) -> Self {
        let outward = difference(outer, inner);
        let found = solid.level_set_between(inner, outer);
        let point = along(inner, outward, found.map_or(0.5, |(_, share)| share));
        let level_set = found.map(|(level_set, _)| level_set);
        let gradient = level_set.map_or(outward, |level_set| solid.jet(level_set, point).gradient);
        // The solid may be on either side of a level set.
        let normal = unit(scaled(gradient, dot(gradient, outward).signum())).or(unit(outward));
        Self { point, normal: normal.unwrap_or([0.0; D]), level_set }
    }
}

/// A point of the surface on the perimeter of a face.
#[derive(Clone, Copy)]
pub(super) struct Crossing<const D: usize> {
    pub id: VertexId<D>,
    pub place: SurfacePoint<D>,
    /// Which of the four edges it is on.
    pub edge: usize,
    /// Whether an anticlockwise walk around the face leaves the solid here.
    pub is_exit: bool,
}

/// The crossings around a face, anticlockwise. Exits and entries take turns.
pub(super) fn crossings<const D: usize>(
    face: Face<D>,
    lattice: &Lattice<D>,
    solid: &mut LocalSolid<D>,
) -> Vec<Crossing<D>> {
    let corners = face.corners().map(|node| Sample { node, is_inside: solid.contains(lattice.point(node)) });
    let mut found = Vec::new();
    for edge in 0..4 {
        let ends = [corners[edge], corners[(edge + 1) % 4]];
        EdgeSearch { lattice, solid, edge, axis: face.axes()[edge % 2], ends, found: &mut found }
            .search(ends[0], ends[1], false);
    }
    found
}

#[derive(Clone, Copy)]
struct Sample<const D: usize> {
    node: Node<D>,
    is_inside: bool,
}

struct EdgeSearch<'a, 'b, const D: usize> {
    lattice: &'a Lattice<D>,
    solid: &'a mut LocalSolid<'b, D>,
    edge: usize,
    axis: usize,
    ends: [Sample<D>; 2],
    found: &'a mut Vec<Crossing<D>>,
}

impl<const D: usize> EdgeSearch<'_, '_, D> {
    /// Bisects a part of the edge. `is_simple` says that it is known to have at most one crossing.
    fn search(&mut self, from: Sample<D>, to: Sample<D>, is_simple: bool) {
        let low = from.node.min(to.node);
        let high = from.node.max(to.node);
        let changes_sign = from.is_inside != to.is_inside;
        if high[self.axis] - low[self.axis] == 1 {
            if changes_sign {
                self.add(from, to);
            }
            return;
        }
        let is_simple =
            is_simple || self.solid.is_crossed_at_most_once(&self.lattice.between(low, high), self.axis);
        if is_simple && !changes_sign {
            return;
        }
        let node = from_fn(|axis| low[axis].midpoint(high[axis]));
        let middle = Sample { node, is_inside: self.solid.contains(self.lattice.point(node)) };
        self.search(from, middle, is_simple);
        self.search(middle, to, is_simple);
    }

    fn add(&mut self, from: Sample<D>, to: Sample<D>) {
        let [inner, outer] = if from.is_inside { [from, to] } else { [to, from] };
        let [inner, outer] = [inner, outer].map(|sample| self.lattice.point(sample.node));
        let mut place = SurfacePoint::between(self.solid, inner, outer);
        // Beside a cell's corner, the crossings of three edges could all but coincide, and readers would merge them.
        if from.node == self.ends[0].node || to.node == self.ends[1].node {
            place.point = along(inner, difference(outer, inner), 0.5);
        }
        let id = VertexId::OnEdge { node: from.node.min(to.node), axis: self.axis as u8 };
        self.found.push(Crossing { id, place, edge: self.edge, is_exit: from.is_inside });
    }
}
