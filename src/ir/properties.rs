//! What the compiler must know of each operation, beside its value.
//!
//! No `match` here has a wildcard, so that a new operation does not compile until each property is stated.

use super::op::{Op, tape_only};
use crate::interval::Interval;

impl Op {
    /// Whether the operation is sure to be defined on these operands.
    ///
    /// The margins in [`hazard`](super::hazard) state the same domains as formulas.
    #[inline]
    pub(crate) fn is_defined_on(self, [a, b, _]: [Interval; 3]) -> bool {
        use Op::*;
        match self {
            Sqrt => a.lo >= 0.0,
            Ln | Log2 | Log10 => a.lo > 0.0,
            Log1p => a.lo > -1.0,
            Div | Mod => !b.contains(0.0),
            Pow => a.lo > 0.0 || (a.lo >= 0.0 && b.lo > 0.0),
            Tan => a.width().is_finite() && !Cos.on_intervals([a; 3]).contains(0.0),
            Asin | Acos => a.magnitude() <= 1.0,
            Atanh => a.magnitude() < 1.0,
            Acosh => a.lo >= 1.0,
            Atan2 => !a.contains(0.0) || !b.contains(0.0),
            Add | Sub | Mul | Neg | Square | Power | Hypot | Abs | Min | Max | Sign | Floor => true,
            Exp | Cbrt | Sin | Cos | Atan | Sinh | Cosh | Tanh | Asinh | Logistic => true,
            Expm1 | Erf | Softplus | Elu => true,
            IsNegative | IsNonpositive | Select | IsBelowKink | Impulse | Unbounded => true,
            StrongZeroMul | DirectionCosine | AssumeNonnegative | Midpoint | Intersect | Within => true,
            // The status comes from the operation that a cheaper form replaces.
            tape_only!() => true,
        }
    }

    /// Whether it is an operation of users' formulas that is continuous wherever it is defined.
    pub(crate) fn is_continuous(self) -> bool {
        use Op::*;
        match self {
            Add | Sub | Mul | Div | Neg | Square | Power | Sqrt | Hypot | Abs | Min | Max => true,
            Exp | Ln | Log2 | Log10 | Pow | Cbrt | Logistic | Expm1 | Log1p | Erf | Softplus | Elu => true,
            Sin | Cos | Tan | Asin | Acos | Atan | Sinh | Cosh | Tanh | Asinh | Acosh | Atanh => true,
            Sign | Floor | Mod | Atan2 | IsNegative | IsNonpositive | Select => false,
            IsBelowKink | Impulse | Unbounded | StrongZeroMul | DirectionCosine | AssumeNonnegative => false,
            Midpoint | Intersect | Within | tape_only!() => false,
        }
    }

    /// Whether it gives a number for the sign of its operand, and so jumps at zero.
    #[cfg(feature = "solver")]
    pub(crate) fn is_comparison(self) -> bool {
        matches!(self, Op::IsNegative | Op::IsNonpositive | Op::Sign)
    }

    /// Whether its interval code is too long to repeat at every use.
    #[inline]
    pub(crate) fn is_long(self) -> bool {
        use Op::*;
        match self {
            Mod | Exp | Ln | Log2 | Log10 | Pow | Cbrt | Logistic | Expm1 | Log1p | Erf | Softplus | Elu => {
                true
            }
            Sin | Cos | Tan | Asin | Acos | Atan | Atan2 | Sinh | Cosh | Tanh | Asinh | Acosh | Atanh => true,
            Add | Sub | Mul | Div | Neg | Square | Power | Sqrt | Hypot => false,
            Abs | Min | Max | Sign | Floor => false,
            IsNegative | IsNonpositive | Select | IsBelowKink | Impulse | Unbounded => false,
            StrongZeroMul
            | DirectionCosine
            | AssumeNonnegative
            | Midpoint
            | Intersect
            | Within
            | tape_only!() => false,
        }
    }

    /// Whether a box can settle which of the operation's branches applies.
    #[inline(always)]
    pub(crate) fn is_switch(self) -> bool {
        use Op::*;
        match self {
            Min | Max | Abs | Sign | IsNegative | IsNonpositive | IsBelowKink | AssumeNonnegative => true,
            // These have more than two branches.
            Floor | Mod => false,
            // A selection is settled through its condition.
            Select => false,
            Add | Sub | Mul | Div | Neg | Square | Power | Sqrt | Hypot => false,
            Exp | Ln | Log2 | Log10 | Pow | Cbrt | Logistic | Expm1 | Log1p | Erf | Softplus | Elu => false,
            Sin | Cos | Tan | Asin | Acos | Atan | Atan2 | Sinh | Cosh | Tanh | Asinh | Acosh | Atanh => {
                false
            }
            Impulse
            | Unbounded
            | StrongZeroMul
            | DirectionCosine
            | Midpoint
            | Intersect
            | Within
            | tape_only!() => false,
        }
    }

    /// Whether it can make smooth operands into a function that is constant on a region and not elsewhere.
    #[inline]
    pub(super) fn is_piecewise(self) -> bool {
        use Op::*;
        match self {
            Min | Max | Abs | Sign | Floor | Mod | IsNegative | IsNonpositive | IsBelowKink => true,
            // A selection is piecewise through its condition.
            Select => false,
            Add | Sub | Mul | Div | Neg | Square | Power | Sqrt | Hypot => false,
            Exp | Ln | Log2 | Log10 | Pow | Cbrt | Logistic | Expm1 | Log1p | Erf | Softplus | Elu => false,
            Sin | Cos | Tan | Asin | Acos | Atan | Atan2 | Sinh | Cosh | Tanh | Asinh | Acosh | Atanh => {
                false
            }
            Impulse | Unbounded | StrongZeroMul | DirectionCosine | AssumeNonnegative | Midpoint
            | Intersect | Within => false,
            tape_only!() => false,
        }
    }
}
