//! Building nodes, with rewrites that keep both the real value and the domain.
//!
//! A rewrite that drops an operand requires it to be total. So `x/x`, `0·log(x)` and `sqrt(x)²` stay.

use super::{Graph, Id, Node, Op};

macro_rules! binary_builders {
    ($($name:ident $op:ident),*) => {$(
        pub(crate) fn $name(&mut self, a: Id, b: Id) -> Id {
            self.binary(Op::$op, a, b)
        }
    )*};
}

impl Graph {
    binary_builders!(add Add, sub Sub, mul Mul, div Div);

    pub(crate) fn neg(&mut self, a: Id) -> Id {
        self.unary(Op::Neg, a)
    }

    pub(crate) fn unary(&mut self, op: Op, a: Id) -> Id {
        self.apply(op, [a; 3])
    }

    pub(crate) fn binary(&mut self, op: Op, a: Id, b: Id) -> Id {
        self.apply(op, [a, b, a])
    }

    /// `op(a, k)` for a literal `k`.
    pub(crate) fn with_literal(&mut self, op: Op, a: Id, k: f64) -> Id {
        let k = self.literal(k);
        self.binary(op, a, k)
    }

    /// `op(k, a)` for a literal `k`.
    pub(crate) fn literal_with(&mut self, op: Op, k: f64, a: Id) -> Id {
        let k = self.literal(k);
        self.binary(op, k, a)
    }

    pub(crate) fn select(&mut self, condition: Id, a: Id, b: Id) -> Id {
        self.apply(Op::Select, [condition, a, b])
    }

    pub(crate) fn dot(&mut self, a: &[Id], b: &[Id]) -> Id {
        let zero = self.literal(0.0);
        a.iter().zip(b).fold(zero, |sum, (&a, &b)| {
            let product = self.mul(a, b);
            self.add(sum, product)
        })
    }

    /// `a[i]·b[j] − a[j]·b[i]`.
    pub(crate) fn minor(&mut self, a: &[Id], b: &[Id], i: usize, j: usize) -> Id {
        let (forward, backward) = (self.mul(a[i], b[j]), self.mul(a[j], b[i]));
        self.sub(forward, backward)
    }

    /// `a − b` or its negative, chosen so that every kink at `a = b` names the same node, and whether it is
    /// the negative.
    pub(crate) fn switch(&mut self, a: Id, b: Id) -> (Id, bool) {
        let difference = self.sub(a, b);
        match self.node(difference) {
            Node::Apply(Op::Neg, [inner, ..]) => {
                let zero = self.literal(0.0);
                let (switch, negated) = self.switch(inner, zero);
                (switch, !negated)
            }
            Node::Apply(Op::Sub, [a, b, _]) if a > b => (self.sub(b, a), true),
            _ => (difference, false),
        }
    }

    pub(crate) fn apply(&mut self, op: Op, operands: [Id; 3]) -> Id {
        if let Some(simpler) = self.simplified(op, operands) {
            return simpler;
        }
        let [a, b, _] = operands;
        let commuted = matches!(op, Op::Add | Op::Mul) && a > b;
        self.add_node(Node::Apply(op, if commuted { [b, a, b] } else { operands }))
    }

    fn inside(&self, op: Op, id: Id) -> Option<Id> {
        self.operands_of(op, id).map(|[operand, ..]| operand)
    }

    fn simplified(&mut self, op: Op, [a, b, c]: [Id; 3]) -> Option<Id> {
        match op {
            Op::Add => self.rewrite_sum(a, b).or_else(|| self.rewrite_sum(b, a)),
            Op::Mul if a == b => Some(self.unary(Op::Square, a)),
            Op::Mul => self.rewrite_product(a, b).or_else(|| self.rewrite_product(b, a)),
            Op::Sub if self.is_zero(b) => Some(a),
            Op::Sub if self.is_zero(a) => Some(self.neg(b)),
            Op::Sub if a == b && self.facts(a).total => Some(self.literal(0.0)),
            Op::Sub => self.inside(Op::Neg, b).map(|b| self.add(a, b)),
            Op::Div if self.literal_value(b) == Some(1.0) => Some(a),
            Op::Div => self.inside(Op::Neg, a).map(|a| self.div(a, b)).map(|quotient| self.neg(quotient)),
            Op::Neg => self.inside(Op::Neg, a),
            Op::Abs | Op::AssumeNonnegative if self.facts(a).nonnegative => Some(a),
            Op::Abs | Op::Square => self.rewrite_even(op, a),
            // sqrt(a²) = |a|
            Op::Sqrt => self.inside(Op::Square, a).map(|a| self.unary(Op::Abs, a)),
            Op::Hypot if self.is_zero(a) => Some(self.unary(Op::Abs, b)),
            Op::Hypot if self.is_zero(b) => Some(self.unary(Op::Abs, a)),
            Op::Min | Op::Max if a == b => Some(a),
            Op::Max if self.is_zero(b) && self.facts(a).nonnegative => Some(a),
            Op::Pow => self.rewrite_power(a, b),
            // A branch that is not taken has no say in the domain.
            Op::Select if b == c && self.facts(a).total => Some(b),
            Op::Select => self.literal_value(a).map(|truth| if truth > 0.0 { b } else { c }),
            Op::Chain if self.is_zero(a) || self.is_zero(b) => Some(self.literal(0.0)),
            Op::Chain if self.facts(a).constant || self.facts(b).total => Some(self.mul(a, b)),
            _ => exact_value(op, self.literal_value(a)?).map(|value| self.literal(value)),
        }
    }

    /// `a + 0 = a`, and `a + (−b) = a − b`.
    fn rewrite_sum(&mut self, a: Id, b: Id) -> Option<Id> {
        if self.is_zero(b) { Some(a) } else { self.inside(Op::Neg, b).map(|b| self.sub(a, b)) }
    }

    /// `a·0 = 0` for a total `a`, `a·1 = a`, and a sign moves outward.
    fn rewrite_product(&mut self, a: Id, b: Id) -> Option<Id> {
        let negated = match self.literal_value(b) {
            Some(0.0) => return self.facts(a).total.then_some(b),
            Some(1.0) => return Some(a),
            Some(-1.0) => a,
            _ => self.inside(Op::Neg, b).map(|b| self.mul(a, b))?,
        };
        Some(self.neg(negated))
    }

    /// An even function ignores the sign of its operand, and `sqrt(a)² = a` where `a` is never negative.
    fn rewrite_even(&mut self, op: Op, a: Id) -> Option<Id> {
        match self.node(a) {
            Node::Apply(Op::Neg | Op::Abs, [inner, ..]) => Some(self.unary(op, inner)),
            Node::Apply(Op::Sqrt, [inner, ..]) if self.facts(inner).nonnegative => Some(inner),
            _ => None,
        }
    }

    /// A whole exponent becomes products, which allow a negative base, and a small half a root's power.
    fn rewrite_power(&mut self, base: Id, exponent: Id) -> Option<Id> {
        if self.node(base) == Node::E {
            return Some(self.unary(Op::Exp, exponent));
        }
        let n = self.literal_value(exponent).filter(|n| n.abs() <= f64::from(u32::MAX))?;
        if n.fract() != 0.0 {
            let root = (n.fract().abs() == 0.5 && n.abs() < 8.0).then(|| self.unary(Op::Sqrt, base))?;
            return Some(self.with_literal(Op::Pow, root, 2.0 * n));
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
        (Sin | Tan | Asin | Atan | Sinh | Tanh | Asinh | Atanh | Cbrt, 0.0) => Some(0.0),
        (Ln | Log2 | Log10 | Acos | Acosh, 1.0) => Some(0.0),
        (Exp | Cos | Cosh, 0.0) => Some(1.0),
        _ => None,
    }
}
