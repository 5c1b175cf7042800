//! Where each operation is undefined or jumps, as formulas of its operands.

use smallvec::{SmallVec, smallvec};

use super::graph::Graph;
use super::op::{Op, tape_only};
use super::program::Id;

/// How a hazard's indicator shows that an operation fails.
#[derive(Clone, Copy)]
pub(super) enum Failure {
    /// The operation is undefined where the indicator, a margin, is below zero.
    Negative,
    /// The operation is undefined where the indicator, a margin, is at or below zero.
    Nonpositive,
    /// The operation may jump on a box where the indicator, an impulse, reaches above zero.
    Jump,
}

impl Failure {
    pub(super) const ALL: [Self; 3] = [Self::Negative, Self::Nonpositive, Self::Jump];
}

/// One way in which a node can fail.
#[derive(Clone, Copy)]
pub(super) struct Hazard {
    pub failure: Failure,
    pub indicator: Id,
}

impl Hazard {
    fn if_negative(margin: Id) -> Self {
        Self { failure: Failure::Negative, indicator: margin }
    }

    fn if_nonpositive(margin: Id) -> Self {
        Self { failure: Failure::Nonpositive, indicator: margin }
    }
}

type Hazards = SmallVec<[Hazard; 2]>;

impl Graph {
    /// The ways in which a node can fail where its operands do not.
    pub(super) fn hazards(&mut self, id: Id) -> Hazards {
        let Some((op, operands)) = self.varying_operation(id) else { return Hazards::new() };
        let mut hazards =
            if self.is_always_defined(op, operands) { Hazards::new() } else { self.margins(op, operands) };
        if let Some(impulse) = self.impulse_of(id, op, operands) {
            hazards.push(Hazard { failure: Failure::Jump, indicator: impulse });
        }
        hazards
    }

    /// The edges of an operation's domain. They must agree with [`Op::is_defined_on`].
    fn margins(&mut self, op: Op, [a, b, _]: [Id; 3]) -> Hazards {
        use Op::*;
        match op {
            Sqrt => smallvec![Hazard::if_negative(a)],
            Ln | Log2 | Log10 => smallvec![Hazard::if_nonpositive(a)],
            Log1p => smallvec![Hazard::if_nonpositive(self.with_literal(Add, a, 1.0))],
            Div | Mod => smallvec![Hazard::if_nonpositive(self.unary(Abs, b))],
            // A base of zero needs a positive exponent.
            Pow => smallvec![Hazard::if_negative(a), Hazard::if_nonpositive(self.binary(Max, a, b))],
            Acosh => smallvec![Hazard::if_negative(self.with_literal(Sub, a, 1.0))],
            Tan => smallvec![Hazard::if_nonpositive(self.compose(a, &[Cos, Abs]))],
            Asin | Acos => smallvec![Hazard::if_negative(self.one_minus_abs(a))],
            Atanh => smallvec![Hazard::if_nonpositive(self.one_minus_abs(a))],
            Atan2 => {
                let rise = self.unary(Abs, a);
                let run = self.unary(Abs, b);
                smallvec![Hazard::if_nonpositive(self.binary(Max, rise, run))]
            }
            Add | Sub | Mul | Neg | Square | Power | Hypot | Abs | Min | Max | Sign | Floor => Hazards::new(),
            Exp | Cbrt | Sin | Cos | Atan | Sinh | Cosh | Tanh | Asinh | Logistic => Hazards::new(),
            Expm1 | Erf | Softplus | Elu => Hazards::new(),
            IsNegative | IsNonpositive | Select | IsBelowKink | Impulse | Unbounded => Hazards::new(),
            StrongZeroMul
            | DirectionCosine
            | AssumeNonnegative
            | Midpoint
            | Intersect
            | Within
            | tape_only!() => Hazards::new(),
        }
    }

    pub(crate) fn one_minus_abs(&mut self, a: Id) -> Id {
        let size = self.unary(Op::Abs, a);
        self.literal_with(Op::Sub, 1.0, size)
    }

    /// A node that is `[0, ∞]` on a box where this one may jump, and zero on any other.
    pub(super) fn impulse_of(&mut self, id: Id, op: Op, [a, b, _]: [Id; 3]) -> Option<Id> {
        use Op::*;
        match op {
            Sign | Floor => Some(self.unary(Impulse, id)),
            Mod => {
                let whole = self.whole_quotient(a, b);
                Some(self.unary(Impulse, whole))
            }
            Select => {
                let condition_varies = self.unary(Impulse, a);
                let value_varies = self.unary(Impulse, id);
                Some(self.binary(Min, condition_varies, value_varies))
            }
            // The angle jumps across its branch cut, where x is negative and y changes sign.
            Atan2 if self.facts(a).nonnegative || self.facts(b).nonnegative => None,
            Atan2 => {
                let is_left = self.unary(IsNegative, b);
                let crossing = self.compose(a, &[IsNegative, Impulse]);
                Some(self.mul(is_left, crossing))
            }
            // A truth value's jump counts in the selection that reads it.
            IsNegative | IsNonpositive | IsBelowKink => None,
            Add | Sub | Mul | Div | Neg | Square | Power | Sqrt | Hypot | Abs | Min | Max => None,
            Exp | Ln | Log2 | Log10 | Pow | Cbrt | Logistic | Expm1 | Log1p | Erf | Softplus | Elu => None,
            Sin | Cos | Tan | Asin | Acos | Atan | Sinh | Cosh | Tanh | Asinh | Acosh | Atanh => None,
            Impulse | Unbounded | StrongZeroMul | DirectionCosine | AssumeNonnegative | Midpoint
            | Intersect | Within => None,
            tape_only!() => None,
        }
    }
}
