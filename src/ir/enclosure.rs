//! Encloses one node at a time, for passes that need more of each node than its range.

use super::program::{Id, Node};
use crate::interval::Interval;

impl Node {
    /// Holds the node's values, given those of the inputs and of its operands. A routine's are not bounded.
    pub(crate) fn enclosure(self, inputs: &[Interval], range_of: impl Fn(Id) -> Interval) -> Interval {
        match self {
            Self::Literal(bits) => Interval::thin(f64::from_bits(bits)),
            Self::Pi => Interval::PI,
            Self::E => Interval::E,
            Self::Input(index) => inputs[index as usize],
            Self::Call { .. } => Interval::ENTIRE,
            Self::Apply(op, operands) => {
                let range = op.on_intervals(operands.map(range_of));
                // An operation that is nowhere defined may be on a branch that is not taken.
                if range.lo <= range.hi { range } else { Interval::ENTIRE }
            }
        }
    }
}
