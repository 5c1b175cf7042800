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
use crate::interval::Interval;
use crate::numerics::jet::Jet;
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
        if solid.level_sets.is_smooth() {
            let Jet { value, gradient } = solid.jet(0, inner);
            let share = -value / dot(gradient, outward);
            if let Some(normal) = unit(gradient).filter(|_| share.is_finite()) {
                return Self {
                    point: along(inner, outward, share.clamp(0.0, 1.0)),
                    normal,
                    level_set: Some(0),
                };
            }
        }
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
#[derive(Default)]
pub(super) struct KnownEdges<const D: usize> {
    steps: FxHashMap<(Node<D>, u8, u32), Steps<D>>,
    /// It counts the cells, since each has level sets of its own.
    pub cell: usize,
}

/// The crossings of an edge, upward.
type Steps<const D: usize> = SmallVec<[Step<D>; 1]>;

struct Step<const D: usize> {
    /// The coordinate of its lower node, and whether that is in the solid.
    place: u32,
    is_inside_below: bool,
    /// Its point, and the cell that found it.
    found: Option<(SurfacePoint<D>, usize)>,
}

/// The crossings around a face, anticlockwise. Exits and entries take turns.
pub(super) fn crossings<const D: usize>(
    face: Face<D>,
    lattice: &Lattice<D>,
    solid: &mut LocalSolid<D>,
    known: &mut KnownEdges<D>,
) -> SmallVec<[Crossing<D>; 4]> {
    let (corners, is_smooth) = (face.corners(), solid.level_sets.is_smooth());
    let mut found = SmallVec::new();
    for edge in 0..4 {
        let (axis, low) = (face.axes()[edge % 2], corners[[0, 1, 3, 0][edge]]);
        let (start, end) = (low[axis], low[axis] + face.width);
        let mut search = EdgeSearch { lattice, solid, axis, low, steps: Steps::new() };
        if search.solid.slab.is_some_and(|slab| !slab.meets(&lattice.between(low, search.node(end)))) {
            continue;
        }
        let steps =
            known.steps.entry((low, axis as u8, face.width)).or_insert_with(|| search.run([start, end]));
        let (first, runs_upward) = (found.len(), edge < 2);
        for step in steps {
            let point = match step.found {
                Some((point, cell)) if cell == known.cell => point,
                Some((point, _)) if is_smooth => SurfacePoint { level_set: Some(0), ..point },
                _ => search.point_at(step, [start, end]),
            };
            step.found = Some((point, known.cell));
            let id = VertexId::OnEdge { node: search.node(step.place), axis: axis as u8 };
            found.push(Crossing { id, place: point, edge, is_exit: step.is_inside_below == runs_upward });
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
    steps: Steps<D>,
}

impl<const D: usize> EdgeSearch<'_, '_, D> {
    fn node(&self, place: u32) -> Node<D> {
        from_fn(|axis| if axis == self.axis { place } else { self.low[axis] })
    }

    fn sample(&mut self, place: u32) -> Sample {
        Sample { place, value: self.solid.level_sets.value(self.lattice.point(self.node(place))) }
    }

    fn point_at(&mut self, step: &Step<D>, [start, end]: [u32; 2]) -> SurfacePoint<D> {
        let [below, above] = [step.place, step.place + 1].map(|place| self.lattice.point(self.node(place)));
        let [inner, outer] = if step.is_inside_below { [below, above] } else { [above, below] };
        let mut point = SurfacePoint::between(self.solid, inner, outer);
        // Beside a cell's corner, the crossings of three edges could all but coincide, and readers would merge them.
        if step.place == start || step.place + 1 == end {
            point.point = along(inner, difference(outer, inner), 0.5);
        }
        point
    }

    fn run(&mut self, [start, end]: [u32; 2]) -> Steps<D> {
        let span = self
            .solid
            .slab
            .map_or(Interval::ENTIRE, |slab| slab.span_along(self.lattice.point(self.low), self.axis));
        let [from, to] = [(span.lo, -1.0), (span.hi, 2.0)].map(|(distance, margin)| {
            self.sample(((f64::from(start) + distance / self.lattice.step + margin) as u32).clamp(start, end))
        });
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
        self.steps.push(Step { place: from.place, is_inside_below: from.is_inside(), found: None });
    }
}
