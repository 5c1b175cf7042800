//! How steep each elementary function can be on an interval, and what it may hide where it is too steep.

use crate::interval::Interval;
use crate::ir::Op;

/// What a function may do on an interval that is wide for its slope.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Shape {
    /// It changes gradually, but for an infinite slope at one end.
    Root,
    /// It rises once, however steeply.
    Step,
    /// All of its range may lie between two points.
    Any,
}

impl Shape {
    pub(super) fn of(op: Op, exponent: Interval) -> Self {
        match op {
            Op::Sqrt | Op::Asin | Op::Acos | Op::Softplus | Op::Elu => Self::Root,
            Op::Pow if (0.4..8.0).contains(&exponent.lo) => Self::Root,
            Op::Tanh | Op::Logistic | Op::Erf | Op::Atan | Op::Atan2 | Op::Asinh | Op::Acosh | Op::Cbrt => {
                Self::Step
            }
            _ => Self::Any,
        }
    }

    /// The share of its range that a rule may get wrong, given the share for a kink.
    pub(super) fn share_of_range(self, of_kink: f64) -> f64 {
        match self {
            Self::Root => 2.0 * of_kink,
            Self::Step => (10.0 * of_kink).min(1.0),
            Self::Any => 1.0,
        }
    }
}

/// A bound on an operation's slope by the operand that varies. The operands have these ranges, and it has `range`.
pub(super) fn greatest_slope(op: Op, [a, b]: [Interval; 2], range: Interval) -> f64 {
    let of_power = |exponent: f64| {
        exponent.abs()
            * libm::pow(if exponent >= 1.0 { a.magnitude() } else { a.mignitude() }, exponent - 1.0)
    };
    let one_less_square = (1.0 - a.magnitude().powi(2)).max(0.0);
    match op {
        Op::Within | Op::AssumeNonnegative => 1.0,
        Op::Square => of_power(2.0),
        Op::Sqrt => of_power(0.5),
        Op::Cbrt => of_power(1.0 / 3.0),
        Op::Power | Op::Pow => of_power(b.lo),
        Op::Div if b.width() == 0.0 => 1.0 / b.lo.abs(),
        Op::Div => range.magnitude() / b.mignitude(),

        Op::Exp | Op::Expm1 => libm::exp(a.hi),
        Op::Ln => 1.0 / a.mignitude(),
        Op::Log2 => std::f64::consts::LOG2_E / a.mignitude(),
        Op::Log10 => std::f64::consts::LOG10_E / a.mignitude(),
        Op::Log1p => 1.0 / (1.0 + a.lo).max(0.0),

        Op::Sin => Op::Cos.on_intervals([a; 3]).magnitude(),
        Op::Cos => Op::Sin.on_intervals([a; 3]).magnitude(),
        Op::Tan => 1.0 + range.magnitude().powi(2),
        Op::Asin | Op::Acos => 1.0 / one_less_square.sqrt(),
        Op::Atan => 1.0 / (1.0 + a.mignitude().powi(2)),
        Op::Atan2 => 1.0 / a.mignitude().hypot(b.mignitude()),

        Op::Sinh => libm::cosh(a.magnitude()),
        Op::Cosh => libm::sinh(a.magnitude()),
        Op::Tanh => libm::cosh(a.mignitude()).powi(-2),
        Op::Asinh => 1.0 / a.mignitude().hypot(1.0),
        Op::Acosh => 1.0 / (a.mignitude().powi(2) - 1.0).max(0.0).sqrt(),
        Op::Atanh => 1.0 / one_less_square,

        Op::Logistic => 0.25 * libm::cosh(0.5 * a.mignitude()).powi(-2),
        Op::Erf => std::f64::consts::FRAC_2_SQRT_PI * libm::exp(-a.mignitude().powi(2)),
        Op::Softplus | Op::Elu => libm::exp(a.hi.min(0.0)),
        _ => f64::INFINITY,
    }
}
