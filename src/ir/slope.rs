//! The derivative of each operation, in a form that serves both forward and reverse mode.

use smallvec::{SmallVec, smallvec};

use super::graph::Graph;
use super::op::{Op, tape_only};
use super::program::{Id, Node};

/// The most squares under a root that is treated as a norm.
const MAX_NORM_TERMS: usize = 8;

/// A node's differential: `scale·Σ factor·d(operand)`, plus that of one of two branches.
#[derive(Default)]
pub(super) struct Slope {
    pub partials: SmallVec<[Partial; 3]>,
    /// A factor that all the partials share. Applying it once, to their sum, gives a tighter enclosure.
    pub scale: Option<Id>,
    pub branches: Option<Branches>,
}

/// One term of a differential, `factor·d(operand)`.
#[derive(Clone, Copy)]
pub(super) struct Partial {
    pub operand: Id,
    pub factor: Id,
}

/// The two nodes that a kink or a selection may follow.
#[derive(Clone, Copy)]
pub(super) struct Branches {
    /// A truth value.
    pub condition: Id,
    pub if_true: Id,
    pub if_false: Id,
}

impl Slope {
    /// The differential `factor·d(operand)`.
    fn of(operand: Id, factor: Id) -> Self {
        Self::default().plus(operand, factor)
    }

    /// This differential plus `factor·d(operand)`.
    fn plus(mut self, operand: Id, factor: Id) -> Self {
        self.partials.push(Partial { operand, factor });
        self
    }

    fn scaled(self, scale: Id) -> Self {
        Self { scale: Some(scale), ..self }
    }

    fn following(self, branches: Branches) -> Self {
        Self { branches: Some(branches), ..self }
    }
}

impl Graph {
    /// The differential of a node. A leaf or a constant has an empty one.
    pub(super) fn slope(&mut self, id: Id) -> Slope {
        use Op::*;
        if let Node::Call { routine, derivative, arguments } = self.node(id) {
            let mut slope = Slope::default();
            for (index, argument) in arguments.into_iter().enumerate() {
                let partial =
                    self.add_node(Node::Call { routine, derivative: derivative.by(index), arguments });
                slope = slope.plus(argument, partial);
            }
            return slope;
        }
        let Some((op, [a, b, c])) = self.varying_operation(id) else { return Slope::default() };
        let one = self.literal(1.0);
        match op {
            Add => Slope::of(a, one).plus(b, one),
            Sub => Slope::of(a, one).plus(b, self.neg(one)),
            Neg => Slope::of(a, self.literal(-1.0)),
            Mul | StrongZeroMul => Slope::of(a, b).plus(b, a),
            // d(a/b) = (da − (a/b)·db)/b
            Div | DirectionCosine => {
                let reciprocal = self.div(one, b);
                Slope::of(a, one).plus(b, self.neg(id)).scaled(reciprocal)
            }
            // mod(a, b) = a − b·floor(a/b)
            Mod => {
                let whole = self.whole_quotient(a, b);
                Slope::of(a, one).plus(whole, self.neg(b)).plus(b, self.neg(whole))
            }

            // A power of a ramp has no kink, so its slope is taken past the ramp.
            Square => Slope::of(self.ramp_operand(a).unwrap_or(a), self.with_literal(Mul, a, 2.0)),
            Power => {
                let lowered = self.sub(b, one);
                let power = self.binary(Pow, a, lowered);
                Slope::of(self.ramp_operand(a).unwrap_or(a), self.mul(b, power))
            }
            Pow => {
                let lowered = self.sub(b, one);
                let logarithm = self.unary(Ln, a);
                let power = self.binary(Pow, a, lowered);
                Slope::of(a, self.mul(b, power)).plus(b, self.mul(id, logarithm))
            }
            Sqrt => self.root_slope(id, a),
            Hypot => {
                Slope::of(a, self.binary(DirectionCosine, a, id)).plus(b, self.binary(DirectionCosine, b, id))
            }
            Cbrt => {
                let square = self.unary(Square, id);
                let divisor = self.with_literal(Mul, square, 3.0);
                self.slope_over(a, divisor)
            }

            Exp => Slope::of(a, id),
            Ln if let Some(terms) = self.exponential_terms(a) => self.blend_slope(terms),
            Ln => self.slope_over(a, a),
            Log2 => self.logarithm_slope(a, 2.0),
            Log10 => self.logarithm_slope(a, 10.0),
            Expm1 => Slope::of(a, self.unary(Exp, a)),
            Log1p => {
                let sum = self.with_literal(Add, a, 1.0);
                self.slope_over(a, sum)
            }
            Erf => {
                let bell = self.compose(a, &[Square, Neg, Exp]);
                let pi = self.add_node(super::Node::Pi);
                let root = self.unary(Sqrt, pi);
                let factor = self.literal_with(Div, 2.0, root);
                Slope::of(a, self.mul(factor, bell))
            }
            Elu => {
                let below = self.with_literal(Min, a, 0.0);
                Slope::of(a, self.unary(Exp, below))
            }
            Softplus => Slope::of(a, self.unary(Logistic, a)),
            Logistic => {
                let complement = self.compose(a, &[Neg, Logistic]);
                Slope::of(a, self.mul(id, complement))
            }

            Sin => Slope::of(a, self.unary(Cos, a)),
            Cos => Slope::of(a, self.compose(a, &[Sin, Neg])),
            Tan => Slope::of(a, self.square_plus(id, 1.0)),
            Sinh => Slope::of(a, self.unary(Cosh, a)),
            Cosh => Slope::of(a, self.unary(Sinh, a)),
            Tanh => {
                let divisor = self.compose(a, &[Cosh, Square]);
                self.slope_over(a, divisor)
            }
            Asin => self.inverse_slope(a, -1.0, &[Neg, Sqrt]), // da/√(1 − a²)
            Acos => self.inverse_slope(a, -1.0, &[Neg, Sqrt, Neg]), // −da/√(1 − a²)
            Atan => self.inverse_slope(a, 1.0, &[]),           // da/(a² + 1)
            Asinh => self.inverse_slope(a, 1.0, &[Sqrt]),      // da/√(a² + 1)
            Acosh => self.inverse_slope(a, -1.0, &[Sqrt]),     // da/√(a² − 1)
            Atanh => self.inverse_slope(a, -1.0, &[Neg]),      // da/(1 − a²)
            Atan2 => self.angle_slope(id, [a, b, c]),

            Abs => self.abs_slope(a),
            Min => self.extremum_slope(a, b, [a, b]),
            Max => self.extremum_slope(a, b, [b, a]),
            // The value jumps by `b − c` as the condition rises from 0 to 1.
            Select => {
                Slope::of(a, self.sub(b, c)).following(Branches { condition: a, if_true: b, if_false: c })
            }
            Sign | Floor => Slope::of(a, self.unary(Impulse, id)),
            IsNegative | IsNonpositive | IsBelowKink => Slope::of(a, self.compose(id, &[Impulse, Neg])),
            // The slope of an impulse has either sign.
            Impulse => Slope::of(a, self.unary(Unbounded, id)),
            Unbounded => Slope::of(a, id),

            // At a point, each of these is its first operand.
            AssumeNonnegative | Midpoint | Intersect | Within => Slope::of(a, one),
            tape_only!() => Slope::default(),
        }
    }

    /// `t`, if the node is `max(t, 0)` or `min(t, 0)`.
    pub(crate) fn ramp_operand(&self, id: Id) -> Option<Id> {
        match self.node(id) {
            Node::Apply(Op::Min | Op::Max, [t, zero, _] | [zero, t, _]) if self.is_zero(zero) => Some(t),
            _ => None,
        }
    }

    /// `a² + k`.
    fn square_plus(&mut self, a: Id, k: f64) -> Id {
        let square = self.unary(Op::Square, a);
        self.with_literal(Op::Add, square, k)
    }

    /// The differential `da/divisor`.
    fn slope_over(&mut self, a: Id, divisor: Id) -> Slope {
        Slope::of(a, self.literal_with(Op::Div, 1.0, divisor))
    }

    /// The differential `da/(a·ln(base))`.
    fn logarithm_slope(&mut self, a: Id, base: f64) -> Slope {
        let base = self.literal(base);
        let logarithm = self.unary(Op::Ln, base);
        let divisor = self.mul(a, logarithm);
        self.slope_over(a, divisor)
    }

    /// The differential `da/g(a² + k)` of an inverse function, where `g` applies `ops` from the first to the last.
    fn inverse_slope(&mut self, a: Id, k: f64, ops: &[Op]) -> Slope {
        let quadratic = self.square_plus(a, k);
        let divisor = self.compose(quadratic, ops);
        self.slope_over(a, divisor)
    }

    /// The differential of `atan2(y, x)`, which is `(x·dy − y·dx)/(x² + y²)` away from its branch cut.
    fn angle_slope(&mut self, angle: Id, operands: [Id; 3]) -> Slope {
        let [y, x, _] = operands;
        let square = self.dot(&[y, x], &[y, x]);
        let reciprocal = self.literal_with(Op::Div, 1.0, square);
        let smooth = Slope::of(y, x).plus(x, self.neg(y)).scaled(reciprocal);
        match self.impulse_of(angle, Op::Atan2, operands) {
            // The angle falls by 2π as y falls through the cut.
            Some(impulse) => smooth.plus(y, self.neg(impulse)),
            None => smooth,
        }
    }

    fn abs_slope(&mut self, a: Id) -> Slope {
        let zero = self.literal(0.0);
        let negative = self.neg(a);
        let (switch, is_negated) = self.switch(a, zero);
        self.kink_slope(switch, is_negated, [negative, a])
    }

    /// The differential of a node that follows `below` where `a < b`, and `above` where `a > b`.
    fn extremum_slope(&mut self, a: Id, b: Id, [below, above]: [Id; 2]) -> Slope {
        // At its kink a ramp takes the side of a negative operand. On a face of the usual box distance, that is
        // the inner term, whose slope is the normal; the outer one is at the tip of its cone.
        let (switch, is_negated) = if self.is_zero(b) {
            (self.neg(a), true)
        } else if self.is_zero(a) {
            (self.neg(b), false)
        } else {
            self.switch(a, b)
        };
        self.kink_slope(switch, is_negated, [below, above])
    }

    /// The differential of a node that follows `below` where `switch` is negative and `above` elsewhere, or the
    /// other way round if the switch `is_negated`.
    fn kink_slope(&mut self, switch: Id, is_negated: bool, [below, above]: [Id; 2]) -> Slope {
        let condition = self.unary(Op::IsBelowKink, switch);
        Slope::default().following(if is_negated {
            Branches { condition, if_true: above, if_false: below }
        } else {
            Branches { condition, if_true: below, if_false: above }
        })
    }

    /// The two terms of a sum, if both are positive and one is an exponential.
    fn exponential_terms(&self, sum: Id) -> Option<[Id; 2]> {
        let [a, b, _] = self.operands_of(Op::Add, sum)?;
        let has_exponential =
            self.operands_of(Op::Exp, a).is_some() || self.operands_of(Op::Exp, b).is_some();
        (has_exponential && self.facts(a).positive && self.facts(b).positive).then_some([a, b])
    }

    /// The slope of `log(eᵃ + eᵇ)` is a mean of those of `a` and `b`. Logistic weights stay within `[0, 1]` on
    /// a box, where the quotient `eᵃ/(eᵃ + eᵇ)` would grow exponentially with its width.
    fn blend_slope(&mut self, terms: [Id; 2]) -> Slope {
        let [a, b] = terms.map(|term| match self.operands_of(Op::Exp, term) {
            Some([exponent, ..]) => exponent,
            None => self.unary(Op::Ln, term),
        });
        let lead = self.sub(a, b);
        let weight_of_a = self.unary(Op::Logistic, lead);
        let weight_of_b = self.compose(lead, &[Op::Neg, Op::Logistic]);
        Slope::of(a, weight_of_a).plus(b, weight_of_b)
    }

    /// The slope of a norm is a direction cosine for each component. Unlike `1/(2·root)`, those stay
    /// bounded at the tip of the cone.
    fn root_slope(&mut self, root: Id, radicand: Id) -> Slope {
        let Some(components) = self.norm_components(radicand) else {
            return Slope::of(radicand, self.literal_with(Op::Div, 0.5, root));
        };
        let mut slope = Slope::default();
        for component in components {
            slope = slope.plus(component, self.binary(Op::DirectionCosine, component, root));
        }
        slope
    }

    /// The varying components, if `sum` adds up a few squares and constants with positive weights.
    pub(crate) fn norm_components(&mut self, sum: Id) -> Option<SmallVec<[Id; 3]>> {
        let mut components = SmallVec::new();
        let mut pending: SmallVec<[Id; 4]> = smallvec![sum];
        // A sum of n terms has 2n − 1 nodes, and one more turn finds that none is left.
        for _ in 0..2 * MAX_NORM_TERMS {
            let Some(term) = pending.pop() else { return Some(components) };
            if self.is_positive_constant(term) {
                continue;
            }
            match self.operands_of(Op::Add, term) {
                Some([a, b, _]) => pending.extend([b, a]),
                None => components.push(self.root_of_weighted_square(term)?),
            }
        }
        None
    }

    /// `t·√w` if the node is `t²·w`, and `t/√w` if it is `t²/w`, for a positive constant `w`. A bare square has
    /// the weight 1.
    fn root_of_weighted_square(&mut self, term: Id) -> Option<Id> {
        let (op, [square, weight]) = match self.node(term) {
            Node::Apply(op @ (Op::Mul | Op::Div), [a, b, _]) if self.is_positive_constant(b) => (op, [a, b]),
            Node::Apply(Op::Mul, [a, b, _]) if self.is_positive_constant(a) => (Op::Mul, [b, a]),
            _ => (Op::Mul, [term, self.literal(1.0)]),
        };
        let [base, ..] = self.operands_of(Op::Square, square)?;
        let root = self.unary(Op::Sqrt, weight);
        Some(self.binary(op, base, root))
    }

    fn is_positive_constant(&self, id: Id) -> bool {
        self.facts(id).constant && self.facts(id).positive
    }
}
