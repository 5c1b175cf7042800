//! What is known of a node without evaluating it.

use super::op::{Op, tape_only};
use super::routine::{Derivative, RoutineProperties};
use crate::interval::Interval;

/// What holds for a node at every input. Signs hold wherever it is defined, and for its enclosures too,
/// except that a positive value's enclosure may reach zero.
#[derive(Clone, Copy, Default)]
pub(crate) struct Facts {
    pub nonnegative: bool,
    pub positive: bool,
    /// It is defined everywhere.
    pub total: bool,
    /// It is defined everywhere but at the poles of quotients, which are too thin a set to hide any surface.
    pub nearly_total: bool,
    /// It has a kink or a jump within it, so that it may be constant on a region and not elsewhere.
    pub piecewise: bool,
    /// It is defined, and depends on no input.
    pub constant: bool,
}

impl Facts {
    pub(super) fn of_input() -> Self {
        Self { total: true, nearly_total: true, ..Self::default() }
    }

    pub(super) fn of_constant(enclosure: Interval) -> Self {
        Self {
            nonnegative: enclosure.lo >= 0.0,
            positive: enclosure.lo > 0.0,
            total: true,
            nearly_total: true,
            piecewise: false,
            constant: true,
        }
    }

    pub(super) fn of_call(routine: RoutineProperties, derivative: Derivative, arguments: [Self; 3]) -> Self {
        let is_value = derivative == Derivative::NONE;
        Self {
            nonnegative: is_value && routine.nonnegative,
            positive: is_value && routine.positive,
            total: arguments.iter().all(|facts| facts.total),
            nearly_total: arguments.iter().all(|facts| facts.nearly_total),
            // Even a smooth sum is constant wherever none of its terms reaches.
            piecewise: true,
            constant: false,
        }
    }

    /// The facts of an operation, from those of its operands. `is_defined` says that it is defined wherever they
    /// are, and `is_even_power` that it is an [`Op::Power`] with an even exponent.
    #[inline]
    pub(super) fn of_operation(op: Op, [a, b, c]: [Self; 3], is_defined: bool, is_even_power: bool) -> Self {
        let KnownSign { nonnegative, positive } = KnownSign::of_operation(op, [a, b, c]);
        // A divisor that is not piecewise cannot vanish on a whole region, unless it is a constant.
        let has_thin_poles = op == Op::Div && !b.piecewise && !b.constant;
        Self {
            nonnegative: nonnegative || is_even_power,
            positive,
            total: a.total && b.total && c.total && is_defined,
            nearly_total: a.nearly_total
                && b.nearly_total
                && c.nearly_total
                && (is_defined || has_thin_poles),
            piecewise: a.piecewise || b.piecewise || c.piecewise || op.is_piecewise(),
            constant: false,
        }
    }
}

/// The part of [`Facts`] that concerns a sign.
struct KnownSign {
    nonnegative: bool,
    positive: bool,
}

impl KnownSign {
    const UNKNOWN: Self = Self { nonnegative: false, positive: false };

    #[inline]
    fn of_operation(op: Op, [a, b, c]: [Facts; 3]) -> Self {
        use Op::*;
        let both_nonnegative = a.nonnegative && b.nonnegative;
        let either_positive = a.positive || b.positive;
        match op {
            Exp | Cosh | Logistic | Softplus => Self { nonnegative: true, positive: true },
            Square | Abs | Sqrt | AssumeNonnegative | Pow => Self { nonnegative: true, positive: a.positive },
            Hypot => Self { nonnegative: true, positive: either_positive },
            IsNegative | IsNonpositive | IsBelowKink | Impulse => Self { nonnegative: true, positive: false },
            Power => Self { nonnegative: a.nonnegative, positive: a.positive },
            Add => Self { nonnegative: both_nonnegative, positive: both_nonnegative && either_positive },
            Mul | Min => Self { nonnegative: both_nonnegative, positive: a.positive && b.positive },
            Div => Self { nonnegative: both_nonnegative, positive: a.positive && b.nonnegative },
            Max => Self { nonnegative: a.nonnegative || b.nonnegative, positive: either_positive },
            Select => {
                Self { nonnegative: b.nonnegative && c.nonnegative, positive: b.positive && c.positive }
            }
            Sub | Neg | Sign | Floor | Mod | Ln | Log2 | Log10 | Cbrt | Expm1 | Log1p | Erf | Elu => {
                Self::UNKNOWN
            }
            Sin | Cos | Tan | Asin | Acos | Atan | Atan2 | Sinh | Tanh | Asinh | Acosh | Atanh => {
                Self::UNKNOWN
            }
            Unbounded | StrongZeroMul | DirectionCosine | Midpoint | Intersect | Within | tape_only!() => {
                Self::UNKNOWN
            }
        }
    }
}
