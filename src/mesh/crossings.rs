//! Where the surface crosses the edges of a face.
//!
//! A crossing is a pair of neighbouring nodes of the lattice, of which one is in the solid. An edge may have any
//! number, so a wall need not be as thick as a cell. A long edge finds the same ones as its halves do.

use std::array::from_fn;

use rustc_hash::FxHashMap;
use smallvec::SmallVec;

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

/// The crossings of the edges that one thread has searched lately. Four faces share each edge.
pub(super) struct EdgeCache<const D: usize>(FxHashMap<(Node<D>, usize, u32), Steps>);

/// For each crossing of an edge, upward, the coordinate of its lower node and whether that is in the solid.
type Steps = SmallVec<[(u32, bool); 2]>;

impl<const D: usize> Default for EdgeCache<D> {
    fn default() -> Self {
        Self(FxHashMap::default())
    }
}

/// The crossings around a face, anticlockwise. Exits and entries take turns.
pub(super) fn crossings<const D: usize>(
    face: Face<D>,
    lattice: &Lattice<D>,
    solid: &mut LocalSolid<D>,
    cache: &mut EdgeCache<D>,
) -> Vec<Crossing<D>> {
    let corners = face.corners();
    let mut found = Vec::new();
    for edge in 0..4 {
        let (axis, low) = (face.axes()[edge % 2], corners[edge].min(corners[(edge + 1) % 4]));
        let (start, end) = (low[axis], low[axis] + face.width);
        let mut search = EdgeSearch { lattice, solid, axis, low, steps: Steps::new() };
        let steps = cache.0.entry((low, axis, face.width)).or_insert_with(|| search.run([start, end]));
        let (first, runs_upward) = (found.len(), edge < 2);
        for &(place, is_inside_below) in steps.iter() {
            let [below, above] = [place, place + 1].map(|place| lattice.point(search.node(place)));
            let [inner, outer] = if is_inside_below { [below, above] } else { [above, below] };
            let mut point = SurfacePoint::between(search.solid, inner, outer);
            // Beside a cell's corner, the crossings of three edges could all but coincide, and readers would merge them.
            if place == start || place + 1 == end {
                point.point = along(inner, difference(outer, inner), 0.5);
            }
            let id = VertexId::OnEdge { node: search.node(place), axis: axis as u8 };
            found.push(Crossing { id, place: point, edge, is_exit: is_inside_below == runs_upward });
        }
        if !runs_upward {
            found[first..].reverse();
        }
    }
    found
}

#[derive(Clone, Copy)]
struct Sample {
    /// The node's coordinate along the edge.
    place: u32,
    value: f64,
}

impl Sample {
    fn is_inside(self) -> bool {
        self.value < 0.0
    }
}

struct EdgeSearch<'a, 'b, const D: usize> {
    lattice: &'a Lattice<D>,
    solid: &'a mut LocalSolid<'b, D>,
    axis: usize,
    /// The edge's lower end.
    low: Node<D>,
    steps: Steps,
}

impl<const D: usize> EdgeSearch<'_, '_, D> {
    fn node(&self, place: u32) -> Node<D> {
        from_fn(|axis| if axis == self.axis { place } else { self.low[axis] })
    }

    fn sample(&mut self, place: u32) -> Sample {
        Sample { place, value: self.solid.level_sets.value(self.lattice.point(self.node(place))) }
    }

    fn run(&mut self, ends: [u32; 2]) -> Steps {
        let [from, to] = ends.map(|place| self.sample(place));
        self.search(from, to);
        std::mem::take(&mut self.steps)
    }

    /// Bisects a part of the edge, until each piece is known to have at most one crossing.
    fn search(&mut self, from: Sample, to: Sample) {
        let segment = self.lattice.between(self.node(from.place), self.node(to.place));
        if to.place - from.place > 1
            && !self.solid.is_crossed_at_most_once(&segment, self.axis, [from.value, to.value])
        {
            let middle = self.sample(from.place.midpoint(to.place));
            self.search(from, middle);
            self.search(middle, to);
        } else if from.is_inside() != to.is_inside() {
            self.close_in(from, to);
        }
    }

    /// Finds the one crossing between two nodes by the secant method, or by bisection if that is slow.
    fn close_in(&mut self, mut from: Sample, mut to: Sample) {
        const MAX_SECANTS: u32 = 8;
        let (mut latest, mut secants) = ([from, to], 0);
        while to.place - from.place > 1 {
            let [a, b] = latest;
            let guess = f64::from(a.place)
                + (f64::from(b.place) - f64::from(a.place)) * a.value / (a.value - b.value);
            let is_of_use =
                secants < MAX_SECANTS && (f64::from(from.place)..=f64::from(to.place)).contains(&guess);
            let place = if is_of_use { guess.round() as u32 } else { from.place.midpoint(to.place) };
            let next = self.sample(place.clamp(from.place + 1, to.place - 1));
            *(if next.is_inside() == from.is_inside() { &mut from } else { &mut to }) = next;
            (latest, secants) = ([b, next], secants + 1);
        }
        self.steps.push((from.place, from.is_inside()));
    }
}
