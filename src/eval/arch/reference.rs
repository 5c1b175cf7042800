//! The reference back end, and conversions, on the `inari` crate's IEEE 1788 intervals.
//!
//! inari's elementary functions need GMP and MPFR, so those operations use our own kernels here. The tests
//! check them against arbitrary precision instead.

use crate::base::Error;
use crate::eval::interpreter::Arithmetic;
use crate::interval::{Interval, Scalar};
use crate::ir::Op;

impl From<Interval> for inari::Interval {
    fn from(x: Interval) -> Self {
        Self::try_from((x.lo, x.hi)).unwrap_or(Self::ENTIRE)
    }
}

impl TryFrom<inari::Interval> for Interval {
    type Error = Error;

    /// Fails for the empty interval.
    fn try_from(x: inari::Interval) -> Result<Self, Error> {
        Self::new(x.inf(), x.sup()).ok_or_else(|| Error::invalid("the interval is empty"))
    }
}

/// The arithmetic of the reference back end, in a build that has it.
pub(crate) const INARI: Option<Arithmetic> = Some(apply);

fn apply(op: Op, operands: [Scalar; 3], exponent: u32) -> Scalar {
    use Op::*;
    let a = inari::Interval::from(Interval::from(operands[0]));
    let b = inari::Interval::from(Interval::from(operands[1]));
    let result = match op {
        Add => a + b,
        Sub => a - b,
        Mul
        | StrongZeroMul
        | MulByLiteral
        | MulByNegativeLiteral
        | StrongZeroMulByNonnegative
        | MulByNonnegative
        | MulNonnegatives => a * b,
        Div | DivByLiteral | DivByNonnegative | DivConstantByNonnegative => a / b,
        Neg => -a,
        Square | SquareNonnegative => a.sqr(),
        Sqrt | SqrtNonnegative => a.sqrt(),
        Abs => a.abs(),
        Min => a.min(b),
        Max => a.max(b),
        Sign => a.sign(),
        Floor => a.floor(),
        _ => inari::Interval::EMPTY,
    };
    match Interval::try_from(result) {
        Ok(enclosure) => enclosure.into(),
        // Either inari lacks the operation, or it is undefined here and its value does not matter.
        Err(_) => op.on_pairs(operands, exponent),
    }
}
