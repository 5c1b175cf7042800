//! The surface's curves on one face.

use std::f64::consts::PI;

use smallvec::SmallVec;

use super::crossings::{Crossing, KnownEdges, SurfacePoint, crossings};
use super::lattice::{Face, Lattice};
use super::local::LocalSolid;
use super::vertex::{Vertex, VertexId};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::numerics::vector::{Point, along, difference, distance, dot, scaled, unit};

/// Choosing the best pairs takes cubic work. A face with more crossings than this is far too coarse anyway.
const MAX_PAIRED: usize = 24;
/// A curve gets a point in its middle if it turns by more than this many radians on one level set.
const MAX_SMOOTH_TURN: f64 = 0.9;
/// Between two level sets, a turn of more than this hides a corner.
const MAX_TURN_WITHOUT_CORNER: f64 = 0.02;
/// Where two solids touch at a corner, either pairing has true corners. This small cost keeps the solids apart.
const CONCAVE_MISMATCH: f64 = 1e-6;
/// A curve is halved at most this many times.
const MAX_HALVINGS: u32 = 3;

/// A path from one crossing to another. Seen from above its face, the solid is on its left.
pub(super) type Curve<const D: usize> = Box<[Vertex<D>]>;

/// The curves that join the crossings of a face in pairs.
pub(super) fn contour<const D: usize>(
    face: Face<D>,
    lattice: &Lattice<D>,
    solid: &mut LocalSolid<D>,
    known: &mut KnownEdges<D>,
) -> Box<[Curve<D>]> {
    let crossings = crossings(face, lattice, solid, known);
    let mut tracer = Tracer { face, square: lattice.square(face), solid, vertex_count: 0 };
    let pairs = tracer.pairs(&crossings);
    pairs.into_iter().map(|[a, b]| tracer.curve(exit_first(crossings[a], crossings[b]))).collect()
}

fn exit_first<const D: usize>(a: Crossing<D>, b: Crossing<D>) -> [Crossing<D>; 2] {
    if a.is_exit { [a, b] } else { [b, a] }
}

fn midpoint<const D: usize>(a: Point<D>, b: Point<D>) -> Point<D> {
    along(a, difference(b, a), 0.5)
}

/// The best way to pair a run of crossings among themselves.
#[derive(Clone, Copy, Default)]
struct Pairing {
    cost: f64,
    /// The crossing that the first of the run is joined to.
    partner: usize,
}

struct Tracer<'a, 'b, const D: usize> {
    face: Face<D>,
    square: Region<D>,
    solid: &'a mut LocalSolid<'b, D>,
    /// How many vertices have been made inside the face.
    vertex_count: u32,
}

impl<const D: usize> Tracer<'_, '_, D> {
    /// The pairs whose curves do not cross, and best follow the normals.
    fn pairs(&mut self, crossings: &[Crossing<D>]) -> SmallVec<[[usize; 2]; 2]> {
        let count = crossings.len();
        if count <= 2 || count > MAX_PAIRED {
            return (1..count).step_by(2).map(|second| [second - 1, second]).collect();
        }
        // `best[start][end]` is for the run `start..end`. A pair parts the run into those within it and those after.
        let mut best = vec![vec![Pairing::default(); count + 1]; count + 1];
        for start in (0..count).rev() {
            for partner in (start + 1..count).step_by(2) {
                let [exit, entry] = exit_first(crossings[start], crossings[partner]);
                let within = self.mismatch(exit.place, entry.place) + best[start + 1][partner].cost;
                for end in (partner + 1..=count).step_by(2) {
                    let cost = within + best[partner + 1][end].cost;
                    if partner == start + 1 || cost < best[start][end].cost {
                        best[start][end] = Pairing { cost, partner };
                    }
                }
            }
        }
        let mut pairs = SmallVec::new();
        let mut runs = vec![(0, count)];
        while let Some((start, end)) = runs.pop() {
            if start < end {
                let partner = best[start][end].partner;
                pairs.push([start, partner]);
                runs.extend([(start + 1, partner), (partner + 1, end)]);
            }
        }
        pairs
    }

    /// How unlikely it is that one curve runs from `from` to `to`.
    fn mismatch(&mut self, from: SurfacePoint<D>, to: SurfacePoint<D>) -> f64 {
        if from.level_set == to.level_set {
            self.turn(from, to)
        } else if self.corner(from, to).is_some() {
            let is_concave = dot(from.normal, difference(to.point, from.point)) > 0.0;
            if is_concave { CONCAVE_MISMATCH } else { 0.0 }
        } else {
            self.turn(from, to) + 0.5 * PI
        }
    }

    /// A vector's part in the face, turned a quarter turn to the left. A normal gives the direction of its curve.
    fn turned_left(&self, vector: Point<D>) -> Point<D> {
        let [first, second] = self.face.axes();
        let mut turned = [0.0; D];
        turned[first] = -vector[second];
        turned[second] = vector[first];
        turned
    }

    /// The sum of the angles between a chord and the curve's directions at its ends.
    fn turn(&self, from: SurfacePoint<D>, to: SurfacePoint<D>) -> f64 {
        let chord = difference(to.point, from.point);
        let angle = |end: SurfacePoint<D>| {
            libm::atan2(dot(chord, end.normal).abs(), dot(chord, self.turned_left(end.normal)))
        };
        angle(from) + angle(to)
    }

    /// Whether each of those angles is below half of a smooth turn. It is far quicker than finding them.
    fn is_nearly_straight(&self, from: SurfacePoint<D>, to: SurfacePoint<D>) -> bool {
        let chord = difference(to.point, from.point);
        [from, to].iter().all(|end| {
            dot(chord, end.normal).abs() < 0.5 * MAX_SMOOTH_TURN * dot(chord, self.turned_left(end.normal))
        })
    }

    fn curve(&mut self, [exit, entry]: [Crossing<D>; 2]) -> Curve<D> {
        let end = |Crossing { id, place, .. }| Vertex { id, point: place.point, normals: [place.normal; 2] };
        let mut vertices = Vec::with_capacity(2);
        vertices.push(end(exit));
        self.trace(exit.place, entry.place, MAX_HALVINGS, &mut vertices);
        // A chord along an edge could be made by the other faces at that edge too, which would pinch the mesh.
        if vertices.len() == 1 && exit.edge == entry.edge {
            let middle =
                self.middle(exit.place, entry.place).unwrap_or_else(|| self.beside_edge(exit, entry));
            vertices.push(self.vertex(middle.point, [middle.normal; 2]));
        }
        vertices.push(end(entry));
        vertices.into()
    }

    /// Adds the vertices that a curve needs between two of its points.
    fn trace(
        &mut self,
        from: SurfacePoint<D>,
        to: SurfacePoint<D>,
        halvings: u32,
        vertices: &mut Vec<Vertex<D>>,
    ) {
        if let Some(corner) = self.corner(from, to) {
            if distance(corner, from.point).min(distance(corner, to.point)) > 0.5 * self.solid.step {
                let normals = [from, to].map(|end| self.normal_at(corner, end));
                vertices.push(self.vertex(corner, normals));
            }
            return;
        }
        let max_turn = if from.level_set == to.level_set { MAX_SMOOTH_TURN } else { MAX_TURN_WITHOUT_CORNER };
        if halvings > 0
            && !(from.level_set == to.level_set && self.is_nearly_straight(from, to))
            && self.turn(from, to) > max_turn
            && let Some(middle) = self.middle(from, to)
        {
            self.trace(from, middle, halvings - 1, vertices);
            vertices.push(self.vertex(middle.point, [middle.normal; 2]));
            self.trace(middle, to, halvings - 1, vertices);
        }
    }

    fn vertex(&mut self, point: Point<D>, normals: [Point<D>; 2]) -> Vertex<D> {
        self.vertex_count += 1;
        Vertex { id: VertexId::OnFace { face: self.face, index: self.vertex_count }, point, normals }
    }

    /// The outward normal at another point of the level set that `known` is on.
    fn normal_at(&mut self, point: Point<D>, known: SurfacePoint<D>) -> Point<D> {
        let Some(level_set) = known.level_set else { return known.normal };
        let sign = dot(self.solid.jet(level_set, known.point).gradient, known.normal).signum();
        unit(scaled(self.solid.jet(level_set, point).gradient, sign)).unwrap_or(known.normal)
    }

    /// The corner at which a curve passes from the level set of one point to that of the next.
    fn corner(&mut self, from: SurfacePoint<D>, to: SurfacePoint<D>) -> Option<Point<D>> {
        if from.level_set == to.level_set {
            return None;
        }
        let level_sets = [from.level_set?, to.level_set?];
        let corner =
            self.solid.corner(&level_sets, self.face.normal_axis.into(), midpoint(from.point, to.point))?;
        let slack = self.solid.step;
        let is_after_start = dot(difference(corner, from.point), self.turned_left(from.normal)) > -slack;
        let is_before_end = dot(difference(to.point, corner), self.turned_left(to.normal)) > -slack;
        (is_after_start && is_before_end && self.square.distance(corner) < slack).then_some(corner)
    }

    /// Where a curve meets the perpendicular bisector of its chord.
    fn middle(&mut self, from: SurfacePoint<D>, to: SurfacePoint<D>) -> Option<SurfacePoint<D>> {
        let step = self.solid.step;
        if distance(from.point, to.point) < 2.0 * step {
            return None;
        }
        let start = midpoint(from.point, to.point);
        let inward = unit(self.turned_left(difference(to.point, from.point)))?;
        let starts_inside = self.is_behind(start, from, to);
        let direction = if starts_inside { scaled(inward, -1.0) } else { inward };
        let reach = self.square.padded(1e-3 * step).clip(start, direction, Interval::ENTIRE)?.hi;
        let mut is_across = |t: f64| self.is_behind(along(start, direction, t), from, to) != starts_inside;

        // Steps that grow find the nearest crossing first.
        let mut near = 0.0;
        let mut far = step.min(reach);
        while !is_across(far) {
            if far >= reach {
                return None;
            }
            near = far;
            far = (1.5 * far).min(reach);
        }
        while far - near > step {
            let half = 0.5 * (near + far);
            if is_across(half) { far = half } else { near = half }
        }
        let [inner, outer] = if starts_inside { [near, far] } else { [far, near] };
        let [inner, outer] = [inner, outer].map(|t| along(start, direction, t));
        let is_on_surface = self.solid.contains(inner) && !self.solid.contains(outer);
        is_on_surface.then(|| SurfacePoint::between(self.solid, inner, outer))
    }

    /// Whether a point is on the inner side of the curve between two others. If they share a level set, that alone
    /// decides, since the chord of a thin curved wall may pass beyond its other side.
    fn is_behind(&mut self, x: Point<D>, from: SurfacePoint<D>, to: SurfacePoint<D>) -> bool {
        if let Some(level_set) = from.level_set
            && from.level_set == to.level_set
        {
            let sign = dot(self.solid.jet(level_set, from.point).gradient, from.normal);
            return sign * self.solid.jet(level_set, x).value < 0.0;
        }
        self.solid.contains(x)
    }

    /// A point just inside the face, between two crossings of one edge.
    fn beside_edge(&self, exit: Crossing<D>, entry: Crossing<D>) -> SurfacePoint<D> {
        let on_edge = midpoint(exit.place.point, entry.place.point);
        let inward = unit(difference(self.square.centre(), on_edge)).unwrap_or([0.0; D]);
        SurfacePoint { point: along(on_edge, inward, self.solid.step), ..exit.place }
    }
}
