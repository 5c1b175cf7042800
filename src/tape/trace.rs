//! What an evaluation on a box records of a tape's branches.
//!
//! An operation with two branches has a *switch*, a value whose sign picks the branch. The switch of `min(a, b)`
//! and `max(a, b)` is `a − b`, and that of the others is their operand.

use crate::interval::lanes::{Pair, Up};
use crate::ir::{Op, Status};

/// Which side of zero an operation's switch is on, over a whole box.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub(crate) struct Choice(pub u8);

impl Choice {
    /// The switch may be zero, so both branches can matter.
    pub(crate) const OPEN: Self = Self(0);
    /// The switch is positive: its first lane, `−lo`, is negative.
    pub(crate) const ABOVE: Self = Self(1);
    /// The switch is negative: so is its second lane, `hi`.
    pub(crate) const BELOW: Self = Self(2);

    pub(crate) fn new(above: bool, below: bool) -> Self {
        Self((u8::from(above) * Self::ABOVE.0) | (u8::from(below) * Self::BELOW.0))
    }

    /// The index of the one operand that a settled operation still reads. A step reads none, being constant.
    pub(super) fn kept_operand(self, op: Op) -> Option<usize> {
        match op {
            Op::Min => Some(if self == Self::BELOW { 0 } else { 1 }),
            Op::Max => Some(if self == Self::BELOW { 1 } else { 0 }),
            Op::Abs | Op::AssumeNonnegative => Some(0),
            _ => None,
        }
    }
}

/// A mask whose lanes are the bits of an operation's [`Choice`]. A box that touches the switch is left
/// open, so that a specialized gradient still holds both one-sided slopes.
#[inline(always)]
pub(crate) fn switch_of<P: Pair>(op: Op, a: Up<P>, b: Up<P>) -> Up<P> {
    let [left, right] = sides_of_switch(op, a, b);
    left.lt(right)
}

/// The two sides of the comparison `<` that gives that mask.
#[inline(always)]
pub(crate) fn sides_of_switch<P: Pair>(op: Op, a: Up<P>, b: Up<P>) -> [Up<P>; 2] {
    if matches!(op, Op::Min | Op::Max) {
        [a, -b.swap()] // (−a.lo, a.hi) < (−b.hi, b.lo), which is (a.lo > b.hi, a.hi < b.lo)
    } else {
        [a, a.constant(0.0)] // (−a.lo, a.hi) < (0, 0), which is (a.lo > 0, a.hi < 0)
    }
}

/// What one evaluation on a box found out about a tape's branches.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Trace {
    /// One choice for each of the code's switches.
    pub(crate) choices: Vec<Choice>,
    pub(crate) status: Status,
    /// The fingerprint of the code that was traced, or zero if none has been.
    pub(crate) fingerprint: u64,
}

impl Default for Trace {
    fn default() -> Self {
        Self { choices: Vec::new(), status: Status::Unproven, fingerprint: 0 }
    }
}

impl Trace {
    /// Makes room for a tape's switches. This is rare, so it is kept out of the evaluator's own code.
    #[inline(never)]
    pub(crate) fn resize(&mut self, switches: usize) {
        self.choices.resize(switches, Choice::OPEN);
    }

    /// What was proven on the box.
    pub fn status(&self) -> Status {
        self.status
    }

    /// Whether some branch cannot matter on the box, so that specializing may shorten the tape.
    pub fn is_decisive(&self) -> bool {
        self.choices.iter().any(|&choice| choice != Choice::OPEN)
    }
}
