//! The values of an operation on each side of a pole or a jump. One enclosure would hold the gap between them too.

use smallvec::{SmallVec, smallvec};

use crate::interval::Interval;
use crate::ir::Op;

/// A range narrower than this holds at most one pole of the tangent.
const BELOW_PI: f64 = 3.0;

pub(super) type Pieces = SmallVec<[Interval; 3]>;

/// Whether an operation has poles or jumps.
pub(super) fn has_pieces(op: Op) -> bool {
    use Op::*;
    matches!(op, Div | Tan | Atan2 | Mod | Floor | Sign | IsNegative | IsNonpositive)
}

/// Some ranges that together hold all the values of an operation. `None` unless they leave a gap.
pub(super) fn pieces(op: Op, operands: [Interval; 3]) -> Option<Pieces> {
    let [a, b, _] = operands;
    match op {
        Op::Div if b.lo < 0.0 && 0.0 < b.hi && !a.contains(0.0) => {
            Some(smallvec![a / Interval { hi: 0.0, ..b }, a / Interval { lo: 0.0, ..b }])
        }
        Op::Tan if a.width() < BELOW_PI && !op.is_defined_on(operands) => {
            let [at_lo, at_hi] = [a.lo, a.hi].map(|end| op.on_intervals([Interval::thin(end); 3]));
            Some(smallvec![
                Interval { hi: f64::INFINITY, ..at_lo },
                Interval { lo: f64::NEG_INFINITY, ..at_hi }
            ])
        }
        // The angle is odd in its first operand, and jumps where that changes its sign on the left of the origin.
        Op::Atan2 if a.lo < 0.0 && 0.0 <= a.hi && b.hi < 0.0 => {
            let [above, below] = [a.hi, -a.lo].map(|hi| op.on_intervals([Interval { lo: 0.0, hi }, b, b]));
            Some(smallvec![above, -below])
        }
        Op::Mod if !b.contains(0.0) => {
            let quotients = whole_numbers(Op::Floor.on_intervals([a / b; 3]))?;
            let whole = op.on_intervals(operands);
            Some(quotients.into_iter().filter_map(|quotient| whole.intersection(a - quotient * b)).collect())
        }
        Op::Floor | Op::Sign | Op::IsNegative | Op::IsNonpositive => whole_numbers(op.on_intervals(operands)),
        _ => None,
    }
}

/// Each whole number in a range whose ends are whole, if there are two or three.
fn whole_numbers(range: Interval) -> Option<Pieces> {
    let [lo, hi] = [range.lo, range.hi].map(Interval::thin);
    match range.hi - range.lo {
        1.0 => Some(smallvec![lo, hi]),
        2.0 => Some(smallvec![lo, lo + Interval::thin(1.0), hi]),
        _ => None,
    }
}
