//! The planes on which a formula may change its sign or jump, read off the formula.
//!
//! The value zero is followed backward through the operations until it reaches a linear function of the point. So a plane
//! is found however small its face is. Some of those that are found have no face at all.

use std::array::from_fn;

use smallvec::SmallVec;

use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Graph, Id, Node, Op, Program};
use crate::numerics::vector::{Point, along, dot, norm, scaled};

/// At most this many values are followed through one node, as those of a repetition are.
const MAX_VALUES: usize = 128;

/// The function `gradient·x + offset`.
#[derive(Clone, Copy)]
pub(crate) struct Linear<const D: usize> {
    pub gradient: Point<D>,
    pub offset: f64,
}

/// The points at which `normal·x` is `position`. The normal is of unit length.
#[derive(Clone, Copy)]
pub(crate) struct Plane<const D: usize> {
    pub normal: Point<D>,
    pub position: f64,
    /// Whether a face on it is all of one smooth piece. Otherwise that piece may curve away from it, as at a rounded edge.
    pub is_whole: bool,
}

impl<const D: usize> Linear<D> {
    fn times(self, factor: f64) -> Self {
        Self { gradient: scaled(self.gradient, factor), offset: factor * self.offset }
    }

    fn plus(self, other: Self) -> Self {
        Self { gradient: along(self.gradient, other.gradient, 1.0), offset: self.offset + other.offset }
    }

    pub(crate) fn constant(self) -> Option<f64> {
        (self.gradient == [0.0; D]).then_some(self.offset)
    }

    /// Each node of a program as a linear function of its first `D` inputs, if it is one.
    pub(crate) fn of_nodes(program: &Program) -> Vec<Option<Self>> {
        let graph = Graph::adopt(program);
        let mut forms: Vec<Option<Self>> = Vec::with_capacity(program.nodes.len());
        for (id, node) in program.numbered() {
            let constant =
                graph.constant(id).map(|constant| Self { gradient: [0.0; D], offset: constant.value });
            let form = constant.or_else(|| match node {
                Node::Input(input) if (input as usize) < D => {
                    Some(Self { gradient: from_fn(|axis| f64::from(axis == input as usize)), offset: 0.0 })
                }
                Node::Apply(op, [a, b, _]) => Self::of_operation(op, forms[a.index()]?, forms[b.index()]?),
                _ => None,
            });
            forms.push(form);
        }
        forms
    }

    fn of_operation(op: Op, a: Self, b: Self) -> Option<Self> {
        match op {
            Op::Add => Some(a.plus(b)),
            Op::Sub => Some(a.plus(b.times(-1.0))),
            Op::Neg => Some(a.times(-1.0)),
            Op::Mul => b.constant().map(|b| a.times(b)).or_else(|| Some(b.times(a.constant()?))),
            Op::Div => Some(a.times(1.0 / b.constant()?)),
            _ => None,
        }
    }

    fn range(self, region: &Region<D>) -> Interval {
        let term = |axis: usize| Interval::thin(self.gradient[axis]) * region.0[axis];
        (0..D).fold(Interval::thin(self.offset), |sum, axis| sum + term(axis))
    }
}

/// The unit vector along which alone a program changes, if there is one.
pub(crate) fn sole_direction<const D: usize>(program: &Program) -> Option<Point<D>> {
    let forms = Linear::<D>::of_nodes(program);
    let curved = program.numbered().filter(|(id, _)| forms[id.index()].is_none());
    let used = curved.flat_map(|(_, node)| node.operands().to_vec()).chain(program.outputs.iter().copied());
    let mut gradients = used.filter_map(|id| forms[id.index()]).filter(|form| form.constant().is_none());
    let direction = |form: Linear<D>| scaled(form.gradient, 1.0 / norm(form.gradient));
    let first = direction(gradients.next()?);
    gradients.all(|form| dot(direction(form), first).abs() > 1.0 - 1e-14).then_some(first)
}

/// The planes through a region on which a program may jump, and if it `is_solid`, those on which it may be zero.
pub(crate) fn planes_of<const D: usize>(
    program: &Program,
    is_solid: bool,
    region: &Region<D>,
) -> Vec<Plane<D>> {
    let mut tracer = Tracer::new(program, region);
    if is_solid {
        tracer.follow(program.outputs[0], [0.0]);
    }
    let mut planes = Vec::new();
    for (id, node) in program.numbered().rev() {
        let values = std::mem::take(&mut tracer.values[id.index()]);
        match (tracer.forms[id.index()], node) {
            (Some(form), _) => {
                let (slope, range) = (norm(form.gradient), form.range(region));
                let reached = values.into_iter().filter(|&value| slope > 0.0 && range.contains(value));
                planes.extend(reached.map(|value| Plane {
                    normal: scaled(form.gradient, 1.0 / slope),
                    position: (value - form.offset) / slope,
                    is_whole: !tracer.is_rounded[id.index()],
                }));
            }
            (None, Node::Apply(op, operands)) => {
                let is_jump = op.is_comparison() || op == Op::Floor;
                let is_rounded = !is_jump
                    && !values.is_empty()
                    && (tracer.is_rounded[id.index()] || tracer.rounds(op, operands));
                operands.iter().for_each(|operand| tracer.is_rounded[operand.index()] |= is_rounded);
                tracer.pass_back(op, operands, &values);
            }
            _ => {}
        }
    }
    planes
}

struct Tracer<'a, const D: usize> {
    region: &'a Region<D>,
    /// These have an item for each node.
    forms: Vec<Option<Linear<D>>>,
    /// Whether it may be zero throughout some volume, as `max(a, 0)` is. There, a sum is just its other term.
    may_rest: Vec<bool>,
    /// Whether its values were followed through an operation that rounds.
    is_rounded: Vec<bool>,
    /// The values that it has on the planes.
    values: Vec<SmallVec<[f64; 2]>>,
}

impl<'a, const D: usize> Tracer<'a, D> {
    fn new(program: &Program, region: &'a Region<D>) -> Self {
        let forms = Linear::of_nodes(program);
        let mut may_rest: Vec<bool> = Vec::with_capacity(forms.len());
        for (id, node) in program.numbered() {
            may_rest.push(match (forms[id.index()], node) {
                (Some(form), _) => form.constant() == Some(0.0),
                (None, Node::Apply(op, operands)) => {
                    let [a, b, _] = operands.map(|operand| may_rest[operand.index()]);
                    match op {
                        Op::Min | Op::Max | Op::Mul => a || b,
                        Op::Add | Op::Sub | Op::Hypot => a && b,
                        Op::Neg | Op::Square | Op::Power | Op::Sqrt | Op::Abs | Op::Div => a,
                        _ => false,
                    }
                }
                _ => false,
            });
        }
        Self {
            region,
            is_rounded: vec![false; forms.len()],
            values: vec![SmallVec::new(); forms.len()],
            forms,
            may_rest,
        }
    }

    /// Whether an operation may make a curved piece of linear ones.
    fn rounds(&self, op: Op, [a, b, _]: [Id; 3]) -> bool {
        let is_constant = |id: Id| self.forms[id.index()].and_then(Linear::constant).is_some();
        match op {
            Op::Add | Op::Sub | Op::Mul | Op::Div => !is_constant(a) && !is_constant(b),
            _ => matches!(op, Op::Square | Op::Sqrt | Op::Hypot),
        }
    }

    fn follow(&mut self, id: Id, values: impl IntoIterator<Item = f64>) {
        let known = &mut self.values[id.index()];
        for value in values.into_iter().filter(|value| value.is_finite()) {
            if known.len() < MAX_VALUES && !known.contains(&value) {
                known.push(value);
            }
        }
    }

    /// Gives an operation's operands the values at which it has one of `values`, or jumps.
    fn pass_back(&mut self, op: Op, [a, b, c]: [Id; 3], values: &[f64]) {
        let [first, second] = [a, b].map(|id| self.forms[id.index()].and_then(Linear::constant));
        let own = || values.iter().copied();
        let both_signs = |size: f64| [size, -size].into_iter().filter(move |_| size >= 0.0);
        match (op, first, second) {
            (Op::IsNegative | Op::IsNonpositive | Op::Sign, ..) => self.follow(a, [0.0]),
            (Op::Floor, ..) => self.follow_repeated(a, 1.0, &[0.0]),
            (Op::Mod, _, Some(period)) => self.follow_repeated(a, period, values),
            (Op::Add, _, Some(term)) => self.follow(a, own().map(|value| value - term)),
            (Op::Add, Some(term), _) => self.follow(b, own().map(|value| value - term)),
            (Op::Sub, _, Some(term)) => self.follow(a, own().map(|value| value + term)),
            (Op::Sub, Some(term), _) => self.follow(b, own().map(|value| term - value)),
            (Op::Mul, _, Some(factor)) => self.follow(a, own().map(|value| value / factor)),
            (Op::Mul, Some(factor), _) => self.follow(b, own().map(|value| value / factor)),
            (Op::Div, _, Some(divisor)) => self.follow(a, own().map(|value| value * divisor)),
            (Op::Mul, ..) if values.contains(&0.0) => {
                [a, b].into_iter().for_each(|id| self.follow(id, [0.0]))
            }
            (Op::Neg, ..) => self.follow(a, own().map(|value| -value)),
            (Op::Abs, ..) => self.follow(a, own().flat_map(both_signs)),
            (Op::Square, ..) => self.follow(a, own().map(f64::sqrt).flat_map(both_signs)),
            (Op::Sqrt, ..) => self.follow(a, own().filter(|&value| value >= 0.0).map(|value| value * value)),
            (Op::Min | Op::Max, Some(bound), _) | (Op::Min | Op::Max, _, Some(bound)) => {
                let passed =
                    own().filter(|&value| if op == Op::Max { value >= bound } else { value <= bound });
                self.follow(if first.is_some() { b } else { a }, passed);
            }
            (Op::Min | Op::Max, ..) => [a, b].into_iter().for_each(|id| self.follow(id, own())),
            (Op::Select, ..) => [b, c].into_iter().for_each(|id| self.follow(id, own())),
            (Op::Add | Op::Sub | Op::Hypot, ..) => {
                if self.may_rest[b.index()] {
                    self.follow(a, own());
                }
                if self.may_rest[a.index()] {
                    self.follow(b, own().map(|value| if op == Op::Sub { -value } else { value }));
                }
            }
            _ => {}
        }
    }

    /// Follows some values in each period that a linear node runs through.
    fn follow_repeated(&mut self, id: Id, period: f64, values: &[f64]) {
        let Some(form) = self.forms[id.index()] else { return };
        let range = form.range(self.region);
        let (first, count) = ((range.lo / period).floor(), (range.width() / period).min(1e9) as usize + 2);
        if count * values.len() <= MAX_VALUES {
            for turn in 0..count {
                self.follow(id, values.iter().map(|value| value + (first + turn as f64) * period));
            }
        }
    }
}

#[test]
fn the_faces_of_boxes_are_found_however_they_are_spelt() {
    let positions = |text: &str| {
        let program = text.parse::<crate::Formula>().unwrap().program_of(&crate::lang::AXES).unwrap();
        let planes = planes_of::<3>(&program, true, &Region::around([0.0; 3], 2.0));
        let along_x = planes.iter().filter(|plane| plane.normal[0].abs() == 1.0);
        let mut found: Vec<f32> = along_x.map(|plane| (plane.position * plane.normal[0]) as f32).collect();
        found.sort_by(f32::total_cmp);
        found.dedup();
        found
    };
    assert_eq!(positions("box(p - 0.25, 1)"), [-0.75, 1.25]);
    assert_eq!(positions("box(p, 1) - 0.5"), [-1.5, 1.5]);
    assert_eq!(positions("max(4*x^2 - 1, (x > 0.25 ? y : z))"), [-0.5, 0.25, 0.5]);
    assert_eq!(positions("abs(mod(x, 2) - 1) - 0.5"), [-1.5, -0.5, 0.5, 1.5]);
    assert_eq!(positions("sphere(p, 1)"), [0.0_f32; 0]);
}
