//! Proves a box around a solid, by shrinking one that is far too large.
//!
//! The box is cut into equal parts along each axis, and becomes the hull of the parts that may hold solid. Once it is
//! thin along one axis, so are its parts. That is what a twist, a taper or a loft needs: its enclosures are tight only on
//! a thin slice, however far off that slice reaches. So that a tilted part gets such slices too, the coordinates of its
//! own frame are further axes of the box. So are the angles by which a formula turns the point.

use smallvec::SmallVec;

use super::memory::Memory;
use crate::eval::Evaluator;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Graph, Id, Node, Op, Program, Status, flagged};
use crate::local::LinearForm;
use crate::routines::{Unions, with_routines};
use crate::tape::Tape;

/// The coordinates of two frames, and two angles.
const MAX_TILTED_AXES: usize = 6;
const MAX_ANGLES: usize = 2;
/// A tilted axis is cut only where the box is this many times narrower along it than its coordinates allow.
const NARROW: f64 = 4.0;
/// An angle is cut only while its range is between these. Over less, a turned point keeps nearly its length.
const ANGLES_TO_CUT: std::ops::Range<f64> = 0.3..100.0;
/// The parts of one box take at most about this many operations, and are at most so many.
const MAX_OPERATIONS: usize = 1 << 25;
const MAX_PARTS: usize = 1 << 16;
/// Each round halves a side, so these are enough for all the sizes that a solid may have.
const MAX_ROUNDS: usize = 300;

/// The sides along the coordinates, then those along the tilted axes, and then those of the angles.
type Sides = SmallVec<[Interval; 6]>;

/// A box within `start` that holds all that the solid has there, or `None` if it has nothing there.
pub(super) fn shrunk<const D: usize>(
    solid: &Program,
    start: &Region<D>,
    is_cancelled: &dyn Fn() -> bool,
) -> Option<Region<D>> {
    let mut shrinker = Shrinker::<D>::new(solid, is_cancelled);
    let mut sides = shrinker.sides_of(start);
    for _ in 0..MAX_ROUNDS {
        shrinker.shave(&mut sides);
        let smaller = shrinker.hull_of_parts(&sides)?;
        let is_halved = has_halved(&sides, &smaller);
        sides = smaller;
        if !is_halved {
            break;
        }
    }
    Some(Region(std::array::from_fn(|axis| sides[axis])))
}

fn has_halved(outer: &Sides, inner: &Sides) -> bool {
    outer.iter().zip(inner).any(|(outer, inner)| inner.width() < 0.6 * outer.width())
}

fn hull(a: Sides, b: Sides) -> Sides {
    a.iter().zip(b).map(|(a, b)| a.hull(b)).collect()
}

/// The nodes that mix several coordinates linearly and go into something that is not linear, and the angles that are
/// not linear themselves.
fn tilted_axes_and_angles(program: &Program) -> [Vec<Id>; 2] {
    let graph = Graph::adopt(program);
    let mut is_linear = vec![false; program.nodes.len()];
    let mut is_axis = is_linear.clone();
    let mut is_angle = is_linear.clone();
    for (id, node) in program.numbered() {
        let is_constant = |id: Id| graph.facts(id).constant;
        let has_linear_operands = node.operands().iter().all(|operand| is_linear[operand.index()]);
        is_linear[id.index()] = match node {
            _ if is_constant(id) => true,
            Node::Input(_) => true,
            Node::Apply(Op::Add | Op::Sub | Op::Neg, _) => has_linear_operands,
            Node::Apply(Op::Mul, [a, b, _]) => has_linear_operands && (is_constant(a) || is_constant(b)),
            Node::Apply(Op::Div, [_, b, _]) => has_linear_operands && is_constant(b),
            _ => false,
        };
        if let Node::Apply(Op::Cos, [angle, ..]) = node {
            is_angle[angle.index()] = !is_linear[angle.index()];
        }
        for &operand in
            node.operands().iter().filter(|operand| !is_linear[id.index()] && is_linear[operand.index()])
        {
            if let Some((term, ..)) = LinearForm::of_one_term(&graph, operand) {
                is_axis[term.index()] = !matches!(graph.node(term), Node::Input(_));
            }
        }
    }
    [flagged(&is_axis).take(MAX_TILTED_AXES).collect(), flagged(&is_angle).take(MAX_ANGLES).collect()]
}

/// What the enclosure says of a box.
#[derive(PartialEq)]
enum Content {
    Outside,
    Inside,
    Unknown,
}

struct Shrinker<'a, const D: usize> {
    /// Its inputs are the sides. Its outputs are the formula, and the range that the coordinates give each further axis.
    evaluator: Evaluator,
    /// The place of the first angle among the sides.
    first_angle: usize,
    memory: Memory,
    is_cancelled: &'a dyn Fn() -> bool,
}

impl<'a, const D: usize> Shrinker<'a, D> {
    fn new(solid: &Program, is_cancelled: &'a dyn Fn() -> bool) -> Self {
        let solid = &with_routines(solid, Unions::Kept).unwrap_or_else(|| solid.clone());
        let [tilted, angles] = tilted_axes_and_angles(solid);
        let first_angle = D + tilted.len();
        let axes = [tilted, angles].concat();
        let mut graph = Graph::default();
        let mut ranges = axes.clone();
        let copies = graph.rewrite(solid, |graph, id, node| {
            let place = axes.iter().position(|&axis| axis == id)?;
            ranges[place] = graph.insert(node);
            let side = graph.input(D + place);
            Some(graph.binary(Op::Intersect, ranges[place], side))
        });
        let outputs = [&[copies[solid.outputs[0].index()]], &ranges[..]].concat();
        let tape = Tape::from_program(graph.extract(&outputs, &outputs[..1]), D + axes.len());
        Self { evaluator: Evaluator::new(tape), first_angle, memory: Memory::default(), is_cancelled }
    }

    /// The sides of a box that only its coordinates limit.
    fn sides_of(&mut self, region: &Region<D>) -> Sides {
        let mut sides = Sides::from_slice(&region.0);
        sides.resize(self.evaluator.tape().inputs(), Interval::ENTIRE);
        let ranges = &self.memory.enclose(&self.evaluator, &sides).outputs[1..];
        sides[D..].copy_from_slice(ranges);
        sides
    }

    /// Also narrows each further side to what the coordinates allow.
    fn examine(&mut self, sides: &mut Sides) -> Content {
        let found = self.memory.enclose(&self.evaluator, sides);
        if found.status == Status::Empty || found.outputs[0].lo >= 0.0 {
            return Content::Outside;
        }
        for (side, &range) in sides[D..].iter_mut().zip(&found.outputs[1..]) {
            let Some(common) = side.intersection(range) else { return Content::Outside };
            *side = common;
        }
        if found.outputs[0].hi < 0.0 { Content::Inside } else { Content::Unknown }
    }

    /// Moves each face inward for as long as all behind it is outside. That finds a flat cap to the last bit, which
    /// matters where the formula has a pole just beyond it, as a taper has at its tip.
    fn shave(&mut self, sides: &mut Sides) {
        for axis in 0..sides.len() {
            let Interval { lo, hi } = sides[axis];
            sides[axis].lo = self.last_outside(sides, axis, lo, hi);
            sides[axis].hi = self.last_outside(sides, axis, hi, sides[axis].lo);
        }
    }

    /// How far a slice that starts at one `face` may reach toward the other, with no solid in it.
    fn last_outside(&mut self, sides: &Sides, axis: usize, face: f64, other_face: f64) -> f64 {
        let mut is_outside_up_to = |end: f64| {
            let mut slice = sides.clone();
            slice[axis] = Interval::thin(face).hull(Interval::thin(end));
            self.examine(&mut slice) == Content::Outside
        };
        if !is_outside_up_to(face) {
            return face;
        }
        let [mut outside, mut in_doubt] = [face, other_face];
        loop {
            let middle = float_halfway(outside, in_doubt);
            if middle == outside || middle == in_doubt {
                return outside;
            }
            *(if is_outside_up_to(middle) { &mut outside } else { &mut in_doubt }) = middle;
        }
    }

    /// The hull of the parts of a box that may hold solid, or `None` if none may. They are halved until that hull is
    /// much smaller than the box, or cannot become so.
    fn hull_of_parts(&mut self, whole: &Sides) -> Option<Sides> {
        let widest = self.sides_of(&Region(std::array::from_fn(|axis| whole[axis])));
        let first_angle = self.first_angle;
        let is_worth_cutting = |part: &Sides, axis: usize| {
            if axis >= first_angle {
                ANGLES_TO_CUT.contains(&part[axis].width())
            } else {
                axis < D || NARROW * whole[axis].width() < widest[axis].width()
            }
        };
        let max_parts = MAX_PARTS.min(MAX_OPERATIONS / self.evaluator.tape().operations().max(1));

        let mut parts = vec![whole.clone()];
        let mut inside: Option<Sides> = None;
        let mut examined = 0;
        loop {
            for axis in 0..whole.len() {
                let to_cut = parts.extract_if(.., |part| is_worth_cutting(part, axis));
                let halves: Vec<Sides> = to_cut.flat_map(|part| halves(part, axis)).collect();
                examined += halves.len();
                for mut half in halves {
                    match self.examine(&mut half) {
                        Content::Outside => {}
                        Content::Inside => inside = inside.into_iter().chain([half]).reduce(hull),
                        Content::Unknown => parts.push(half),
                    }
                }
            }
            let smaller = parts.iter().chain(&inside).cloned().reduce(hull)?;
            let is_filled = inside.as_ref().is_some_and(|inside| !has_halved(whole, inside));
            let is_spent = examined + (parts.len() << D) > max_parts || (self.is_cancelled)();
            if has_halved(whole, &smaller) || is_filled || is_spent || parts.is_empty() {
                return Some(smaller);
            }
        }
    }
}

fn halves(sides: Sides, axis: usize) -> [Sides; 2] {
    let middle = sides[axis].midpoint();
    let [mut lower, mut upper] = [sides.clone(), sides];
    lower[axis].hi = middle;
    upper[axis].lo = middle;
    [lower, upper]
}

/// The float that has as many others between it and each of two. Bisecting so takes 64 steps at any scale.
fn float_halfway(a: f64, b: f64) -> f64 {
    let rank = |x: f64| x.abs().to_bits() as i64 * x.signum() as i64;
    let middle = rank(a).midpoint(rank(b));
    f64::from_bits(middle.unsigned_abs()).copysign(middle as f64)
}
