//! Each node of a program on a box, as a part that a rule resolves plus a rest that it does not.

use std::array::from_fn;

use super::slopes::{Shape, greatest_slope};
use crate::interval::Interval;
use crate::ir::{Node, Op, Program};

/// A node is *resolved* unless its slope could carry it across its range more than this many times in half the box. For
/// `exp(-(x/w)²)` the box is then at most 2.5·w wide, and one of three Gauss points sees most of the peak.
const MAX_STEEPNESS: f64 = 3.0;

/// What a remainder is to bound.
#[derive(Clone, Copy)]
pub(crate) enum Norm {
    /// The error in the rule's mean of the formula.
    Mean,
    /// How far the formula may pass its values at the rule's points.
    Greatest,
}

/// One node on a box.
#[derive(Clone, Copy)]
pub(super) struct Expansion {
    /// At the witness, which is a point of the box.
    value: f64,
    pub range: Interval,
    /// Bounds the resolved part's slope times half the box's width.
    change: f64,
    /// The same for the logarithm of its size. That is the closer bound on what falls by many powers of ten in a box.
    growth: f64,
    /// How far it may be from its resolved part.
    pub rest: f64,
    /// There is one if it is a polynomial of the coordinates.
    tangent: Option<Tangent>,
    /// Whether something within it may be undefined.
    pub has_pole: bool,
}

/// A polynomial's gradient at the witness, and a bound on its term of second order over half the box's width.
#[derive(Clone, Copy, Default)]
struct Tangent {
    gradient: [f64; 3],
    bend: f64,
}

impl Expansion {
    fn constant(value: f64) -> Self {
        let range = if value.is_finite() { Interval::thin(value) } else { Interval::ENTIRE };
        Self {
            value,
            range,
            change: 0.0,
            growth: 0.0,
            rest: 0.0,
            tangent: Some(Tangent::default()),
            has_pole: false,
        }
    }

    /// An input that is taken to change linearly across the box.
    pub(super) fn of_input(value: f64, range: Interval) -> Self {
        Self {
            range,
            change: 0.5 * range.width(),
            growth: f64::INFINITY,
            tangent: None,
            ..Self::constant(value)
        }
    }

    pub(super) fn of_coordinate(axis: usize, value: f64, range: Interval) -> Self {
        let tangent = Tangent { gradient: from_fn(|own| f64::from(own == axis)), bend: 0.0 };
        Self { tangent: Some(tangent), ..Self::of_input(value, range) }
    }

    fn is_constant(&self) -> bool {
        self.change == 0.0 && self.rest == 0.0
    }

    fn negated(self) -> Self {
        let tangent = self.tangent.map(|own| Tangent { gradient: own.gradient.map(|slope| -slope), ..own });
        Self { value: -self.value, range: -self.range, tangent, ..self }
    }
}

/// A product in which zero wins over infinity, as it does for bounds on finite numbers.
fn times(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { 0.0 } else { a * b }
}

/// Expands programs on one box.
pub(super) struct Expander<'a> {
    inputs: &'a [Expansion],
    dimension: usize,
    /// The share of a kink's change across the box that counts as error.
    kink_share: f64,
    /// Whether the rule has found every jump in the box, so that the points lie on the witness's side of each.
    follows_jumps: bool,
}

impl<'a> Expander<'a> {
    /// The first `dimension` inputs are the coordinates.
    pub(super) fn new(inputs: &'a [Expansion], dimension: usize, norm: Norm, follows_jumps: bool) -> Self {
        // Three Gauss points miss the mean of |x − c| on [−1, 1] by about 0.05, for a change of 2. And no place is
        // further than a quarter of the box from one of those points along an axis.
        let kink_share = match norm {
            Norm::Mean => 0.025,
            Norm::Greatest => 0.25,
        };
        Self { inputs, dimension, kink_share, follows_jumps }
    }

    /// The expansion of each node.
    pub(super) fn expand(&self, program: &Program) -> Vec<Expansion> {
        let mut nodes: Vec<Expansion> = Vec::with_capacity(program.nodes.len());
        for &node in &program.nodes {
            nodes.push(match node {
                Node::Input(index) => self.inputs[index as usize],
                Node::Apply(op, operands) => self.apply(op, operands.map(|operand| &nodes[operand.index()])),
                Node::Call { .. } => Expansion {
                    rest: f64::INFINITY,
                    tangent: None,
                    has_pole: true,
                    ..Expansion::constant(f64::NAN)
                },
                _ => Expansion::constant(node.enclosure(&[], |_| Interval::ENTIRE).lo),
            });
        }
        nodes
    }

    fn apply(&self, op: Op, operands: [&Expansion; 3]) -> Expansion {
        let [a, b, c] = operands;
        let value = op.at_point(operands.map(|operand| operand.value), b.value as u32);
        match op {
            _ if operands.iter().all(|operand| operand.is_constant()) => Expansion::constant(value),
            Op::IsNegative | Op::IsNonpositive | Op::Sign | Op::Floor if self.follows_jumps => {
                Expansion::constant(value)
            }
            Op::Select if a.is_constant() => *(if a.value > 0.0 { b } else { c }),
            Op::Mod if self.follows_jumps => {
                let whole_part = Expansion::constant(((a.value - value) / b.value).round());
                self.binary(Op::Sub, a, &self.binary(Op::Mul, b, &whole_part))
            }
            Op::Neg => a.negated(),
            Op::Abs => self.maximum(a, &a.negated()),
            Op::Max => self.maximum(a, b),
            Op::Min => self.maximum(&a.negated(), &b.negated()).negated(),
            Op::Div if !b.is_constant() && !a.is_constant() => {
                self.binary(Op::Mul, a, &self.binary(Op::Div, &Expansion::constant(1.0), b))
            }
            Op::Pow if !b.is_constant() => {
                self.unary(Op::Exp, &self.binary(Op::Mul, b, &self.unary(Op::Ln, a)))
            }
            Op::Hypot => self.unary(
                Op::Sqrt,
                &self.binary(Op::Add, &self.unary(Op::Square, a), &self.unary(Op::Square, b)),
            ),
            _ => self.smooth(op, operands, value),
        }
    }

    fn unary(&self, op: Op, a: &Expansion) -> Expansion {
        self.apply(op, [a; 3])
    }

    fn binary(&self, op: Op, a: &Expansion, b: &Expansion) -> Expansion {
        self.apply(op, [a, b, a])
    }

    /// Where either operand may be the greater, the kink adds to the rest. But if one is the greater by only a little,
    /// the other can stand for the whole.
    fn maximum(&self, a: &Expansion, b: &Expansion) -> Expansion {
        let lead = a.range - b.range;
        let (likely, reach) = if lead.hi >= -lead.lo { (a, -lead.lo) } else { (b, lead.hi) };
        if reach <= 0.0 {
            return *likely;
        }
        let with_kink = a.rest.max(b.rest) + 2.0 * self.kink_share * (a.change + b.change);
        let (change, rest) = if likely.rest + reach < with_kink {
            (likely.change, likely.rest + reach)
        } else {
            (a.change.max(b.change), with_kink)
        };
        let range = Op::Max.on_intervals([a.range, b.range, a.range]);
        Expansion {
            value: a.value.max(b.value),
            range,
            change: change.min(range.width()),
            growth: f64::INFINITY,
            rest: rest.min(range.width()),
            tangent: None,
            has_pole: a.has_pole || b.has_pole,
        }
    }

    /// An operation that has no kink and no jump.
    fn smooth(&self, op: Op, operands: [&Expansion; 3], value: f64) -> Expansion {
        let [a, b, _] = operands;
        let ranges = operands.map(|operand| operand.range);
        let range =
            Some(op.on_intervals(ranges)).filter(|range| range.lo <= range.hi).unwrap_or(Interval::ENTIRE);
        let [by_a, by_b] = match op {
            Op::Add | Op::Sub => [1.0, 1.0],
            Op::Mul => [b.range.magnitude(), a.range.magnitude()],
            _ if op.arity() == 1 => [greatest_slope(op, [a.range, b.range], range), 0.0],
            _ => [greatest_slope(op, [a.range, b.range], range); 2],
        };
        let mut whole = Expansion {
            value,
            range,
            change: times(by_a, a.change) + times(by_b, b.change),
            growth: growth_of(op, a, b),
            rest: times(by_a, a.rest) + times(by_b, b.rest),
            tangent: tangent_of(op, a, b),
            has_pole: a.has_pole || b.has_pole || !op.is_defined_on(ranges),
        };
        whole.change = whole.change.min(times(whole.growth, range.magnitude()));
        let shape = Shape::of(op, b.range);
        if shape == Shape::Root {
            whole.rest = whole.rest.min(range.width() * (a.rest / a.range.width()).sqrt());
        }
        // Only what bends can be steeper than its operands are.
        let is_linear = matches!(op, Op::Add | Op::Sub)
            || (op == Op::Mul && a.is_constant())
            || (matches!(op, Op::Mul | Op::Div) && b.is_constant());
        let is_resolved =
            is_linear || (whole.change <= MAX_STEEPNESS * range.width() && whole.change.is_finite());
        if !is_resolved {
            whole.rest += range.width() * shape.share_of_range(self.kink_share);
            whole.change = 0.5 * range.width();
            whole.growth = f64::INFINITY;
            whole.tangent = None;
        }
        self.tighten(op, &mut whole);
        whole.rest = whole.rest.min(whole.range.width());
        whole
    }

    /// Intervals lose what cancels in a polynomial, as in a square that is multiplied out. Its gradient does not. And an
    /// angle that may cross its branch cut stays on the witness's side.
    fn tighten(&self, op: Op, whole: &mut Expansion) {
        let around = |radius: f64| Interval { lo: -radius, hi: radius };
        // No step from the witness is longer than twice half the box's width.
        let offset = if op == Op::Atan2 {
            around(2.0 * whole.change)
        } else if let Some(Tangent { gradient, bend }) = whole.tangent {
            let mut offset = around(4.0 * bend);
            let mut change = 4.0 * bend;
            for (coordinate, slope) in self.inputs[..self.dimension].iter().zip(gradient) {
                offset =
                    offset + Interval::thin(slope) * (coordinate.range - Interval::thin(coordinate.value));
                change += slope.abs() * coordinate.change;
            }
            whole.change = whole.change.min(change);
            offset
        } else {
            return;
        };
        if whole.value.is_finite() && offset.width().is_finite() {
            whole.range =
                whole.range.intersection(Interval::thin(whole.value) + offset).unwrap_or(whole.range);
        }
    }
}

/// Bounds the change in the logarithm of an operation's size.
fn growth_of(op: Op, a: &Expansion, b: &Expansion) -> f64 {
    let [of_a, of_b] = [a, b].map(|operand| operand.growth.min(operand.change / operand.range.mignitude()));
    match op {
        Op::Exp => a.change,
        Op::Mul | Op::Div | Op::Square => of_a + of_b,
        Op::Power | Op::Pow => of_a * b.range.magnitude(),
        Op::Add if (a.range * b.range).lo >= 0.0 => of_a.max(of_b),
        _ => f64::INFINITY,
    }
}

/// The tangent of a sum or a product of polynomials.
fn tangent_of(op: Op, a: &Expansion, b: &Expansion) -> Option<Tangent> {
    let [of_a, of_b] = [a.tangent?, b.tangent?];
    let of_product = b.range.magnitude() * of_a.bend + a.range.magnitude() * of_b.bend + a.change * b.change;
    let (by_a, by_b, bend) = match op {
        Op::Add => (1.0, 1.0, of_a.bend + of_b.bend),
        Op::Sub => (1.0, -1.0, of_a.bend + of_b.bend),
        Op::Mul | Op::Square => (b.value, a.value, of_product),
        Op::Div if b.is_constant() => (1.0 / b.value, 0.0, of_a.bend / b.value.abs()),
        _ => return None,
    };
    let gradient: [f64; 3] = from_fn(|axis| by_a * of_a.gradient[axis] + by_b * of_b.gradient[axis]);
    gradient.iter().chain([&bend]).all(|number| number.is_finite()).then_some(Tangent { gradient, bend })
}
