//! The knots of the first grid: on the part's flat faces and interfaces, and between them.

use std::array::from_fn;

use super::equation::Equation;
use super::frame::SAME_ANGLE;
use super::knots::{Axis, Kind, Knot};
use crate::interval::Interval;
use crate::ir::{Graph, Op, Program};
use crate::numerics::ByDimension;
use crate::numerics::vector::Point;
use crate::quadrature::CutBox;
use crate::surface::{Memory, planes_of};

/// No span of the first grid is longer than this share of the part.
const LONGEST_SPAN: ByDimension<f64> = ByDimension { in_2d: 0.17, in_3d: 0.2 };
/// Beside an inner face, none is longer than this share of the thinnest wall, plus so many times its distance from it.
const FIRST_SPAN: ByDimension<f64> = ByDimension { in_2d: 0.6, in_3d: 1.0 };
const GROWTH: f64 = 3.0;
/// Planes are knots while they alone make no more cells than this. The largest go first, and the rest cut the cells.
const MAX_CELLS: ByDimension<f64> = ByDimension { in_2d: 2500.0, in_3d: 6000.0 };
/// A plane is looked at in at most this many places, and in fewer if all would take more operations than the next.
const MAX_PLACES: usize = 64;
const MAX_OPERATIONS: usize = 4_000_000;
/// A thinner span than this share of the part would be so stiff that its rounding shows. One that conducts better than
/// its surroundings by more than the contrast must be thicker in proportion.
const THINNEST_SPAN: f64 = 1e-6;
const HARMLESS_CONTRAST: f64 = 1e3;
/// A knot keeps clear of a rounded face by this share of the way to the next.
const CLEARANCE: f64 = 0.013;
/// A face within this share of the part from the end of the grid has nothing beyond it.
const NEAR_END: f64 = 0.045;
/// Away from the core of an open domain, each knot is this many times as far out as the last.
const FAR_GROWTH: f64 = 3.0;

/// A plane across an axis, with what was found on it.
#[derive(Clone, Copy)]
struct Candidate {
    at: f64,
    /// It is plain if nothing was found.
    kind: Kind,
    area: f64,
    /// The greatest conductivity just below it, and just above it.
    conductivities: [f64; 2],
}

/// The axes of the first grid, and the box around it.
pub(super) fn first_layout<const D: usize>(equation: &Equation<D>) -> ([Axis; D], CutBox<D>) {
    let mut root = equation.root.clone();
    let walls = root.walls.iter().map(|wall| (&wall.function, true));
    let functions = walls.chain(root.data.iter().map(|data| (&data.function, false)));
    let (mut positions, mut rounded): ([Vec<f64>; D], [Vec<f64>; D]) =
        (from_fn(|_| Vec::new()), from_fn(|_| Vec::new()));
    let mut of_walls: [Vec<f64>; D] = from_fn(|_| Vec::new());
    let planes = functions.flat_map(|(function, is_solid)| {
        planes_of(function.program(), is_solid, &root.region).into_iter().map(move |plane| (plane, is_solid))
    });
    for (plane, is_solid) in planes {
        let is_across =
            |&axis: &usize| (0..D).all(|other| other == axis || plane.normal[other].abs() <= SAME_ANGLE);
        if let Some(axis) = (0..D).find(is_across) {
            positions[axis].push(plane.position / plane.normal[axis]);
            of_walls[axis].extend(positions[axis].last().filter(|_| is_solid));
            rounded[axis].extend(positions[axis].last().filter(|_| !plane.is_whole));
        }
    }
    for (positions, side) in positions.iter_mut().zip(root.region.0) {
        positions.retain(|&at| side.lo < at && at < side.hi);
        positions.sort_by(f64::total_cmp);
        positions.dedup_by(|a, b| *a - *b <= equation.cutter.min_length());
    }
    let mut candidates: [Vec<Candidate>; D] = from_fn(|axis| inspect(equation, &positions, axis));
    candidates.iter_mut().zip(&of_walls).for_each(|(own, walls)| keep_apart(own, walls, equation));
    candidates.iter_mut().zip(&rounded).for_each(|(own, rounded)| keep_clear(own, rounded, equation));
    keep_largest(&mut candidates);
    // Every cell beside an interface's knot needs points on it, at which the jump in the flux is measured.
    root.data.extend(equation.jumps_of(&steps_at_interfaces(&candidates)));
    let first_span = span_beside_faces(&candidates, equation);
    (from_fn(|axis| axis_through(&candidates[axis], first_span, equation, axis)), root)
}

/// Looks on both sides of each plane across an axis, between the planes across the others.
fn inspect<const D: usize>(equation: &Equation<D>, positions: &[Vec<f64>; D], axis: usize) -> Vec<Candidate> {
    let strips: [Vec<Interval>; D] = from_fn(|across| {
        let (side, core) = (equation.root.region.0[across], equation.core.0[across]);
        let even = (0..=4).map(|step| core.lo + core.width() * f64::from(step) / 4.0);
        let mut ends: Vec<f64> =
            positions[across].iter().copied().chain(even).chain([side.lo, side.hi]).collect();
        ends.sort_by(f64::total_cmp);
        ends.windows(2)
            .map(|ends| Interval { lo: ends[0], hi: ends[1] })
            .filter(|strip| strip.width() > equation.cutter.finest())
            .collect()
    });
    let others = || (0..D).filter(|&across| across != axis);
    let all: usize = others().map(|across| strips[across].len()).product();
    let length: usize = equation.root.walls.iter().map(|wall| wall.function.program().nodes.len()).sum();
    let count = all.min(MAX_PLACES).min(MAX_OPERATIONS / (2 * D * length * positions[axis].len()).max(1));
    let memory = &mut Memory::default();
    let candidate = |&at: &f64| {
        let mut found = Candidate { at, kind: Kind::Plain, area: 0.0, conductivities: [0.0; 2] };
        for place in 0..count {
            let (mut rest, mut point, mut area) = (
                place * all / count + place % all.div_ceil(count) * usize::from(all >= 2 * count),
                [at; D],
                1.0,
            );
            for across in others() {
                let strip = strips[across][rest % strips[across].len()];
                (point[across], area) = (strip.lo + 0.4721 * strip.width(), area * strip.width());
                rest /= strips[across].len();
            }
            found.look(equation, point, axis, area, memory);
        }
        found
    };
    positions[axis].iter().map(candidate).collect()
}

impl Candidate {
    fn look<const D: usize>(
        &mut self,
        equation: &Equation<D>,
        point: Point<D>,
        axis: usize,
        area: f64,
        memory: &mut Memory,
    ) {
        let sides = [-1.0, 1.0].map(|sign| {
            let mut beside = point;
            beside[axis] += sign * equation.cutter.min_length();
            // Data that make no sense are refused where a rule meets them.
            equation
                .root
                .boundary_excluding(beside, memory)
                .is_none()
                .then(|| equation.material(beside, memory).ok())?
        });
        let differ = |a: f64, b: f64| (a - b).abs() > 1e-6 * a.abs().max(b.abs());
        let kind = match sides {
            [Some(a), Some(b)] if differ(a.conductivity, b.conductivity) => Kind::Interface,
            [Some(a), Some(b)] if differ(a.source, b.source) => Kind::Jump,
            [Some(_), None] | [None, Some(_)] => Kind::Face,
            _ => return,
        };
        (self.kind, self.area) = (self.kind.max(kind), self.area + area);
        for (greatest, side) in self.conductivities.iter_mut().zip(sides) {
            *greatest = side.map_or(*greatest, |material| greatest.max(material.conductivity));
        }
    }
}

/// Drops the planes that are too near to the one before. The two faces of a sheet give way to one knot between them.
///
/// A plane of the `walls` outranks one of the data, even where no face was found on it. A knot just inside a face would
/// leave a hair of the solid in cells of its own, which are far too stiff.
fn keep_apart<const D: usize>(candidates: &mut Vec<Candidate>, walls: &[f64], equation: &Equation<D>) {
    let rank = |own: &Candidate| {
        (own.kind, walls.iter().any(|at| (at - own.at).abs() <= equation.cutter.min_length()))
    };
    let thinnest = (THINNEST_SPAN * equation.problem.scales.core_size).max(equation.cutter.finest());
    candidates.dedup_by(|next, last| {
        let outside = last.conductivities[0].min(next.conductivities[1]);
        let contrast = if outside > 0.0 { last.conductivities[1] / outside } else { 1.0 };
        let is_near = next.at - last.at < thinnest * (contrast / HARMLESS_CONTRAST).max(1.0);
        if is_near {
            let at = match [last.kind, next.kind] {
                [Kind::Face, Kind::Face] if last.conductivities[1] == 0.0 => last.at.midpoint(next.at),
                _ if rank(next) > rank(last) => next.at,
                _ => last.at,
            };
            *last = Candidate { at, kind: last.kind.max(next.kind), area: last.area + next.area, ..*last };
        }
        is_near
    });
}

/// Moves knots just outside the faces that are `rounded`, and drops other such planes. Rounding would decide which cell has
/// a surface that lies on a knot and then leaves it.
fn keep_clear<const D: usize>(candidates: &mut Vec<Candidate>, rounded: &[f64], equation: &Equation<D>) {
    let all: Vec<f64> = candidates.iter().map(|own| own.at).collect();
    candidates.retain_mut(|own| {
        if rounded.iter().all(|at| (at - own.at).abs() > equation.cutter.min_length()) {
            return true;
        }
        let gaps = all.iter().map(|at| (at - own.at).abs()).filter(|&gap| gap > 0.0);
        let clearance = CLEARANCE * gaps.fold(0.1 * equation.core.width(), f64::min);
        own.at += if own.conductivities[1] == 0.0 { clearance } else { -clearance };
        own.kind == Kind::Face
    });
}

/// Leaves the smallest faces to cut through cells, if all would make too many.
fn keep_largest<const D: usize>(candidates: &mut [Vec<Candidate>; D]) {
    let mut all: Vec<(usize, &mut Candidate)> = Vec::new();
    for (axis, own) in candidates.iter_mut().enumerate() {
        all.extend(own.iter_mut().filter(|own| own.kind != Kind::Plain).map(|own| (axis, own)));
    }
    all.sort_by(|a, b| b.1.area.total_cmp(&a.1.area));
    let mut spans = [3.0; D];
    for (axis, candidate) in all {
        spans[axis] += 1.0;
        if spans.iter().product::<f64>() > MAX_CELLS.of(D) {
            // Smooth splines must not have a knot on an interface, so it is not even preferred.
            candidate.at = if candidate.kind == Kind::Interface { f64::NAN } else { candidate.at };
            candidate.kind = Kind::Plain;
        }
    }
}

/// The solution may be singular along the edges of inner faces, so the spans beside them are short. They follow the thinnest
/// wall or gap of the part. Faces across one axis alone have no edges.
fn span_beside_faces<const D: usize>(candidates: &[Vec<Candidate>; D], equation: &Equation<D>) -> f64 {
    let faces = candidates
        .each_ref()
        .map(|own| Vec::from_iter(own.iter().filter(|own| own.kind != Kind::Plain).map(|own| own.at)));
    let gaps = faces.iter().flat_map(|own| own.windows(2).map(|ends| ends[1] - ends[0]));
    let count: f64 = faces.iter().map(|own| 3.0 * own.len() as f64 + 2.0).product();
    if faces.iter().filter(|own| !own.is_empty()).count() < 2 || count > MAX_CELLS.of(D) {
        return f64::INFINITY;
    }
    FIRST_SPAN.of(D)
        * gaps.fold(f64::INFINITY, f64::min).clamp(0.03 * equation.core.width(), 0.15 * equation.core.width())
}

/// A function that jumps on the knot of each interface.
fn steps_at_interfaces<const D: usize>(candidates: &[Vec<Candidate>; D]) -> Program {
    let mut graph = Graph::default();
    let mut sum = graph.literal(0.0);
    for (axis, own) in candidates.iter().enumerate() {
        for candidate in own.iter().filter(|own| own.kind == Kind::Interface) {
            let coordinate = graph.input(axis);
            let offset = graph.with_literal(Op::Sub, coordinate, candidate.at);
            let step = graph.unary(Op::IsNegative, offset);
            sum = graph.add(sum, step);
        }
    }
    graph.program_of(sum)
}

fn axis_through<const D: usize>(
    candidates: &[Candidate],
    first_span: f64,
    equation: &Equation<D>,
    axis: usize,
) -> Axis {
    let (side, core) = (equation.root.region.0[axis], equation.core.0[axis]);
    let size = equation.core.width();
    let plain = |at: f64| Knot { at, level: 0, kind: Kind::Plain };
    let mut knots = vec![plain(side.lo), plain(side.hi)];
    let found = || candidates.iter().filter(|own| own.kind != Kind::Plain);
    for (index, &Candidate { at, kind, .. }) in found().enumerate() {
        let is_outermost = index == 0 || index + 1 == found().count();
        let is_end = kind == Kind::Face && is_outermost && (at - side.lo).min(side.hi - at) < NEAR_END * size;
        knots.push(Knot { at, level: 0, kind: if is_end { Kind::End } else { kind } });
    }
    let distances = std::iter::successors(Some(0.513 * size), |distance| Some(FAR_GROWTH * distance));
    for distance in distances.take_while(|distance| 2.0 * distance < 0.5 * side.width()) {
        for at in [core.midpoint() - distance, core.midpoint() + distance] {
            if knots.iter().all(|knot| (knot.at - at).abs() > 0.1 * distance) {
                knots.push(plain(at));
            }
        }
    }
    let faces: Vec<f64> = knots.iter().filter(|knot| knot.kind >= Kind::Face).map(|knot| knot.at).collect();
    let preferred = candidates.iter().filter(|own| own.kind == Kind::Plain).map(|own| own.at).collect();
    let mut found = Axis::new(knots, preferred, 0);
    loop {
        let is_long = |&index: &u32| {
            let span = found.span(0, index);
            let to_face = faces
                .iter()
                .map(|&at| (span.lo - at).max(at - span.hi).max(0.0))
                .fold(f64::INFINITY, f64::min);
            span.width() > (LONGEST_SPAN.of(D) * size).min(first_span + GROWTH * to_face)
                && (span.midpoint() - core.midpoint()).abs() < 0.6 * size
        };
        let long = (0..found.knots(0).len() as u32 - 1).filter(is_long);
        let cuts: Vec<Knot> = long.map(|index| found.cut_of(0, index)).collect();
        if cuts.is_empty() {
            return found;
        }
        found = found.with(cuts, 0);
    }
}
