//! The derivative of each operation, in a form that serves both forward and reverse mode.

use smallvec::{SmallVec, smallvec};

use super::{Graph, Id, Node, Op};

/// A node's differential: `scale·Σ factor·d(operand)`, plus that of one of two branches.
#[derive(Default)]
pub(super) struct Slope {
    /// Operands with their factors.
    pub terms: SmallVec<[(Id, Id); 3]>,
    pub scale: Option<Id>,
    /// A truth value, and the node that is followed when it holds and when it does not.
    pub branches: Option<[Id; 3]>,
}

impl Slope {
    fn of(terms: &[(Id, Id)]) -> Self {
        Self { terms: terms.into(), ..Self::default() }
    }
}

/// The most squares under a root that is treated as a norm.
const NORM_TERMS: usize = 8;

impl Graph {
    pub(super) fn slope(&mut self, id: Id) -> Slope {
        use Op::*;
        let (Node::Apply(op, operands @ [a, b, c]), false) = (self.node(id), self.facts(id).constant) else {
            return Slope::default();
        };
        let one = self.literal(1.0);
        let mut slope = match op {
            Add => Slope::of(&[(a, one), (b, one)]),
            Sub => Slope::of(&[(a, one), (b, self.neg(one))]),
            Mul | Chain => Slope::of(&[(a, b), (b, a)]),
            Div | DirectionCosine => {
                Slope { scale: Some(self.div(one, b)), ..Slope::of(&[(a, one), (b, self.neg(id))]) }
            }
            // The square of a ramp has no kink, so its slope is taken past the ramp.
            Square | Power if let Some(inner) = self.ramp_operand(a) => {
                Slope::of(&[(inner, self.unary_slope(id, op, a, b))])
            }
            Ln if let Some(terms) = self.exponential_terms(a) => self.blend_slope(terms),
            Sqrt => self.root_slope(id, a),
            Hypot => Slope::of(&[a, b].map(|side| (side, self.binary(DirectionCosine, side, id)))),
            Abs | Min | Max => self.kink_slope(op, a, b),
            Select => Slope { branches: Some([a, b, c]), ..Slope::of(&[(a, self.sub(b, c))]) },
            Pow => {
                let (lowered, logarithm) = (self.sub(b, one), self.unary(Ln, a));
                let power = self.binary(Pow, a, lowered);
                Slope::of(&[(a, self.mul(b, power)), (b, self.mul(id, logarithm))])
            }
            Atan2 => {
                let square = self.dot(&[a, b], &[a, b]);
                Slope { scale: Some(self.div(one, square)), ..Slope::of(&[(a, b), (b, self.neg(a))]) }
            }
            Mod => {
                let whole = self.whole_quotient(a, b);
                Slope::of(&[(a, one), (whole, self.neg(b)), (b, self.neg(whole))])
            }
            _ => Slope::of(&[(a, self.unary_slope(id, op, a, b))]),
        };
        if op == Atan2 {
            // The angle falls by 2π as y falls through the cut.
            slope.terms.extend(self.impulse_of(id, op, operands).map(|impulse| (a, self.neg(impulse))));
        }
        slope
    }

    fn unary_slope(&mut self, id: Id, op: Op, a: Id, b: Id) -> Id {
        use Op::*;
        let inverse_of = match op {
            Neg => return self.literal(-1.0),
            Square => return self.with_literal(Mul, a, 2.0),
            Power => {
                let lowered = self.with_literal(Sub, b, 1.0);
                let power = self.binary(Pow, a, lowered);
                return self.mul(b, power);
            }
            Exp => return id,
            Logistic => {
                let complement = self.chain_of(a, &[Neg, Logistic]);
                return self.mul(id, complement);
            }
            Sin => return self.unary(Cos, a),
            Cos => return self.chain_of(a, &[Sin, Neg]),
            Sinh => return self.unary(Cosh, a),
            Cosh => return self.unary(Sinh, a),
            Tan => return self.square_plus(id, 1.0),
            Sign | Floor => return self.unary(Impulse, id),
            IsNegative | IsNonpositive | IsBelowKink => return self.chain_of(id, &[Impulse, Neg]),
            // The slope of an impulse has either sign.
            Impulse => return self.unary(Unbounded, id),
            Unbounded => return id,
            Ln => a,
            Log2 | Log10 => {
                let base = self.literal(if op == Log2 { 2.0 } else { 10.0 });
                let logarithm = self.unary(Ln, base);
                self.mul(a, logarithm)
            }
            Cbrt => {
                let square = self.unary(Square, id);
                self.with_literal(Mul, square, 3.0)
            }
            Atan => self.square_plus(a, 1.0),
            Tanh => self.chain_of(a, &[Cosh, Square]),
            Asin | Acos | Atanh | Asinh | Acosh => {
                let quadratic = self.square_plus(a, if op == Asinh { 1.0 } else { -1.0 });
                let then: &[Op] = match op {
                    Asin => &[Neg, Sqrt],
                    Acos => &[Neg, Sqrt, Neg],
                    Atanh => &[Neg],
                    _ => &[Sqrt],
                };
                self.chain_of(quadratic, then)
            }
            // What is left passes its first operand on.
            _ => return self.literal(1.0),
        };
        self.literal_with(Div, 1.0, inverse_of)
    }

    /// `t`, if the node is `max(t, 0)` or `min(t, 0)`.
    pub(crate) fn ramp_operand(&self, id: Id) -> Option<Id> {
        match self.node(id) {
            Node::Apply(Op::Min | Op::Max, [t, zero, _] | [zero, t, _]) if self.is_zero(zero) => Some(t),
            _ => None,
        }
    }

    fn chain_of(&mut self, a: Id, ops: &[Op]) -> Id {
        ops.iter().fold(a, |value, &op| self.unary(op, value))
    }

    fn square_plus(&mut self, a: Id, k: f64) -> Id {
        let square = self.unary(Op::Square, a);
        self.with_literal(Op::Add, square, k)
    }

    fn kink_slope(&mut self, op: Op, a: Id, b: Id) -> Slope {
        let (other, below, above) = match op {
            Op::Abs => (self.literal(0.0), self.neg(a), a),
            Op::Min => (b, a, b),
            _ => (b, b, a),
        };
        // At its kink a ramp takes the side of a negative operand. On a face of the usual box distance, that is
        // the inner term, whose slope is the normal; the outer one is at the tip of its cone.
        let (switch, negated) = match op != Op::Abs && self.is_zero(b) {
            true => (self.neg(a), true),
            false if op != Op::Abs && self.is_zero(a) => (self.neg(b), false),
            false => self.switch(a, other),
        };
        let side = self.unary(Op::IsBelowKink, switch);
        let branches = if negated { [side, above, below] } else { [side, below, above] };
        Slope { branches: Some(branches), ..Slope::default() }
    }

    /// The two terms of a sum, if both are positive and one is an exponential.
    fn exponential_terms(&self, sum: Id) -> Option<[Id; 2]> {
        let terms = self.operands_of(Op::Add, sum).map(|[a, b, _]| [a, b])?;
        let is_blend = terms.iter().any(|&term| self.operands_of(Op::Exp, term).is_some());
        (is_blend && terms.iter().all(|&term| self.facts(term).positive)).then_some(terms)
    }

    /// The slope of `log(eᵃ + eᵇ)` is a mean of those of `a` and `b`. Logistic weights stay within `[0, 1]` on
    /// a box, where the quotient `eᵃ/(eᵃ + eᵇ)` would grow exponentially with its width.
    fn blend_slope(&mut self, terms: [Id; 2]) -> Slope {
        let [a, b] = terms.map(|term| {
            self.operands_of(Op::Exp, term)
                .map_or_else(|| self.unary(Op::Ln, term), |[exponent, ..]| exponent)
        });
        let lead = self.sub(a, b);
        Slope::of(&[(a, self.unary(Op::Logistic, lead)), (b, self.chain_of(lead, &[Op::Neg, Op::Logistic]))])
    }

    /// The slope of a norm is a direction cosine for each component. Unlike `1/(2·root)`, those stay
    /// bounded at the tip of the cone.
    fn root_slope(&mut self, root: Id, radicand: Id) -> Slope {
        match self.norm_components(radicand) {
            Some(parts) => {
                let terms =
                    parts.into_iter().map(|part| (part, self.binary(Op::DirectionCosine, part, root)));
                Slope { terms: terms.collect(), ..Slope::default() }
            }
            None => Slope::of(&[(radicand, self.literal_with(Op::Div, 0.5, root))]),
        }
    }

    /// The varying components, if `sum` adds up a few squares and constants with positive weights.
    pub(crate) fn norm_components(&mut self, sum: Id) -> Option<SmallVec<[Id; 3]>> {
        let (mut parts, mut pending): (_, SmallVec<[Id; 4]>) = (SmallVec::new(), smallvec![sum]);
        for _ in 0..2 * NORM_TERMS {
            let Some(term) = pending.pop() else { return Some(parts) };
            let is_weight = |id| self.facts(id).constant && self.facts(id).positive;
            let (op, square, weight) = match self.node(term) {
                _ if is_weight(term) => continue,
                Node::Apply(Op::Add, [a, b, _]) => {
                    pending.extend([b, a]);
                    continue;
                }
                Node::Apply(op @ (Op::Mul | Op::Div), [a, b, _]) if is_weight(b) => (op, a, b),
                Node::Apply(Op::Mul, [a, b, _]) if is_weight(a) => (Op::Mul, b, a),
                _ => (Op::Mul, term, self.literal(1.0)),
            };
            let [part, ..] = self.operands_of(Op::Square, square)?;
            let root = self.unary(Op::Sqrt, weight);
            parts.push(self.binary(op, part, root));
        }
        None
    }
}
