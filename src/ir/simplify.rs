//! Simplifies each node as it is added, by identities that keep both the real value and the domain.
//!
//! An identity that drops an operand requires it to be total. So `x/x`, `0·log(x)` and `sqrt(x)²` stay.

use super::graph::Graph;
use super::op::Op;
use super::program::{Id, Node};

/// An exponent that is half an odd number, and smaller than this, becomes a power of a square root. A higher power
/// would magnify the root's rounding error too much.
const MAX_HALF_EXPONENT: f64 = 8.0;

impl Graph {
    /// The node of an operation, or a simpler one that equals it.
    pub(crate) fn apply(&mut self, op: Op, operands: [Id; 3]) -> Id {
        if self.is_verbatim {
            return self.add_node(Node::Apply(op, operands));
        }
        if let Some(simpler) = self.simplified(op, operands) {
            return simpler;
        }
        // Sorting the operands gives `a + b` and `b + a` one node.
        let [a, b, _] = operands;
        let is_swapped = matches!(op, Op::Add | Op::Mul) && a > b;
        self.add_node(Node::Apply(op, if is_swapped { [b, a, b] } else { operands }))
    }

    /// The operand of `id`, if it applies the unary `op`.
    fn operand_of(&self, op: Op, id: Id) -> Option<Id> {
        self.operands_of(op, id).map(|[operand, ..]| operand)
    }

    fn simplified(&mut self, op: Op, [a, b, c]: [Id; 3]) -> Option<Id> {
        match op {
            Op::Add => self.simplified_sum(a, b).or_else(|| self.simplified_sum(b, a)),
            Op::Sub => self.simplified_difference(a, b),
            Op::Mul if a == b => Some(self.unary(Op::Square, a)),
            Op::Mul => self.simplified_product(a, b).or_else(|| self.simplified_product(b, a)),
            Op::Div => self.simplified_quotient(a, b),
            Op::Neg => self.operand_of(Op::Neg, a),
            Op::Abs | Op::AssumeNonnegative if self.facts(a).nonnegative => Some(a),
            Op::Abs | Op::Square => self.simplified_even(op, a),
            Op::Sqrt => {
                let base = self.operand_of(Op::Square, a)?;
                Some(self.unary(Op::Abs, base))
            }
            Op::Hypot if self.is_zero(a) => Some(self.unary(Op::Abs, b)),
            Op::Hypot if self.is_zero(b) => Some(self.unary(Op::Abs, a)),
            Op::Min | Op::Max if a == b => Some(a),
            Op::Max if self.is_zero(b) && self.facts(a).nonnegative => Some(a),
            Op::Min | Op::Max if self.facts(a).constant && self.facts(b).constant => {
                let [first, second] = [self.constant(a)?.enclosure, self.constant(b)?.enclosure];
                let is_apart = first.hi <= second.lo || second.hi <= first.lo;
                is_apart.then_some(if (first.hi <= second.lo) == (op == Op::Min) { a } else { b })
            }
            Op::Pow => self.simplified_power(a, b),
            Op::Select if b == c && self.facts(a).total => Some(b),
            Op::Select => {
                // A branch that is not taken has no say in the domain.
                let truth = self.literal_value(a)?;
                Some(if truth > 0.0 { b } else { c })
            }
            Op::StrongZeroMul if self.is_zero(a) || self.is_zero(b) => Some(self.literal(0.0)),
            Op::StrongZeroMul if self.facts(a).constant || self.facts(b).total => Some(self.mul(a, b)),
            // An operation with no identity is only left as it is, so a wildcard is safe here.
            _ => {
                let value = exact_value(op, self.literal_value(a)?)?;
                Some(self.literal(value))
            }
        }
    }

    /// `a + 0 = a`, and `a + (−b) = a − b`.
    fn simplified_sum(&mut self, a: Id, b: Id) -> Option<Id> {
        if self.is_zero(b) {
            return Some(a);
        }
        let subtrahend = self.operand_of(Op::Neg, b)?;
        Some(self.sub(a, subtrahend))
    }

    /// `a − 0 = a`, `0 − b = −b`, `a − a = 0` for a total `a`, and `a − (−b) = a + b`.
    fn simplified_difference(&mut self, a: Id, b: Id) -> Option<Id> {
        if self.is_zero(b) {
            return Some(a);
        }
        if self.is_zero(a) {
            return Some(self.neg(b));
        }
        if a == b && self.facts(a).total {
            return Some(self.literal(0.0));
        }
        let addend = self.operand_of(Op::Neg, b)?;
        Some(self.add(a, addend))
    }

    /// `a·0 = 0` for a total `a`, `a·1 = a`, and a sign moves outward.
    fn simplified_product(&mut self, a: Id, b: Id) -> Option<Id> {
        match self.literal_value(b) {
            Some(0.0) => self.facts(a).total.then_some(b),
            Some(1.0) => Some(a),
            Some(-1.0) => Some(self.neg(a)),
            _ => {
                let factor = self.operand_of(Op::Neg, b)?;
                let product = self.mul(a, factor);
                Some(self.neg(product))
            }
        }
    }

    /// `a/1 = a`, and the dividend's sign moves outward.
    fn simplified_quotient(&mut self, a: Id, b: Id) -> Option<Id> {
        if self.literal_value(b) == Some(1.0) {
            return Some(a);
        }
        let dividend = self.operand_of(Op::Neg, a)?;
        let quotient = self.div(dividend, b);
        Some(self.neg(quotient))
    }

    /// An even function ignores the sign of its operand, and `sqrt(a)² = a` where `a` is never negative.
    fn simplified_even(&mut self, op: Op, a: Id) -> Option<Id> {
        match self.node(a) {
            Node::Apply(Op::Neg | Op::Abs, [inner, ..]) => Some(self.unary(op, inner)),
            // `op` is a square here, since the absolute value of a root has been dropped already.
            Node::Apply(Op::Sqrt, [inner, ..]) if self.facts(inner).nonnegative => Some(inner),
            _ => None,
        }
    }

    /// A whole exponent becomes products, which allow a negative base. A small exponent such as 1.5 becomes a
    /// whole power of a square root.
    fn simplified_power(&mut self, base: Id, exponent: Id) -> Option<Id> {
        if self.node(base) == Node::E {
            return Some(self.unary(Op::Exp, exponent));
        }
        let n = self.literal_value(exponent)?;
        if n.fract().abs() == 0.5 && n.abs() < MAX_HALF_EXPONENT {
            let root = self.unary(Op::Sqrt, base);
            return Some(self.with_literal(Op::Pow, root, 2.0 * n));
        }
        if n.fract() != 0.0 || n.abs() > f64::from(u32::MAX) {
            return None;
        }
        let power = match n.abs() {
            // 0·base + 1 is 1 just where the base is defined.
            0.0 => {
                let zero = self.with_literal(Op::Mul, base, 0.0);
                self.with_literal(Op::Add, zero, 1.0)
            }
            1.0 => base,
            2.0 => self.unary(Op::Square, base),
            n => self.with_literal(Op::Power, base, n),
        };
        Some(if n < 0.0 { self.literal_with(Op::Div, 1.0, power) } else { power })
    }
}

/// The whole values of elementary functions, which their rounded enclosures cannot show to be exact.
fn exact_value(op: Op, argument: f64) -> Option<f64> {
    use Op::*;
    match (op, argument) {
        (Sin | Tan | Asin | Atan | Sinh | Tanh | Asinh | Atanh | Cbrt | Expm1 | Log1p | Erf, 0.0) => {
            Some(0.0)
        }
        (Ln | Log2 | Log10 | Acos | Acosh, 1.0) => Some(0.0),
        (Exp | Cos | Cosh, 0.0) => Some(1.0),
        _ => None,
    }
}
