//! The operations on points that generated code does without a call.

use crate::interval::lanes::{Pair, Up};
use crate::ir::Op;
use crate::numerics::scalar;
use crate::tape::Instruction;

/// An operation on the point in each lane, or `None` if it needs a call to its Rust function.
///
/// The lanes are independent here, and although the type is [`Up`], the code will run rounding to nearest.
pub(crate) fn inline_on_points<P: Pair>(instruction: Instruction, [a, b, c]: [Up<P>; 3]) -> Option<Up<P>> {
    use Op::*;
    let unless_zero = |test: Up<P>, value: Up<P>| test.abs().le(0.0).select(0.0, value);
    Some(match instruction.op {
        Add => a + b,
        Sub => a - b,
        Mul | MulByLiteral | MulByNegativeLiteral | MulByNonnegative | MulNonnegatives => a * b,
        Div | DivByLiteral | DivByNonnegative | DivConstantByNonnegative => a / b,
        Neg => -a,
        Square | SquareNonnegative => a * a,
        Power => scalar::power(a, instruction.exponent, |x, y| x * y),
        Sqrt | SqrtNonnegative => a.sqrt(),
        Abs => a.abs(),
        Min => a.min(b),
        Max => a.max(b),
        IsNegative | IsBelowKink => a.lt(0.0) & 1.0,
        IsNonpositive => a.le(0.0) & 1.0,
        Select => a.gt(0.0).select(b, c),
        Impulse | Unbounded => a.constant(0.0),
        StrongZeroMul | StrongZeroMulByNonnegative => unless_zero(a, a * b),
        DirectionCosine => unless_zero(b, a / b),
        AssumeNonnegative | Midpoint | Intersect => a,
        // A call is right for any operation of at most two operands, so a new one needs no line here.
        _ => return None,
    })
}
