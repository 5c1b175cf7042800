//! Where a formula is defined and continuous, as one more formula.
//!
//! The status is 1 at a point where the formula is undefined and 0 elsewhere, and its enclosure reaches ½
//! on a box that may hold a jump. Back ends evaluate it like any other output, and know nothing of flags.

use smallvec::{SmallVec, smallvec};

use super::program::reachable;
use super::{Graph, Id, Node, Op};
use crate::interval::Interval;

/// What is proven of a formula on a box, from the worst to the best.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, PartialOrd, Ord)]
pub enum Status {
    /// It is defined nowhere on the box, so its enclosures mean nothing.
    Empty,
    /// It may be undefined somewhere. The enclosures hold wherever it is defined.
    Unproven,
    /// It is defined everywhere on the box, but may jump.
    Defined,
    /// It is defined and continuous everywhere on the box.
    Continuous,
}

impl Status {
    /// Whether the formula is proven to be defined everywhere on the box.
    pub fn is_defined(self) -> bool {
        self >= Self::Defined
    }

    /// Whether the formula is proven to be defined and continuous on the box.
    pub fn is_continuous(self) -> bool {
        self == Self::Continuous
    }

    #[inline]
    pub(crate) fn from_enclosure(status: Interval) -> Self {
        match status {
            Interval { hi: 0.0, .. } => Self::Continuous,
            Interval { hi: ..1.0, .. } => Self::Defined,
            Interval { lo: ..1.0, .. } => Self::Unproven,
            _ => Self::Empty,
        }
    }
}

/// One way in which an operation can fail.
#[derive(Clone, Copy, PartialEq)]
enum Hazard {
    /// Undefined where a margin is below zero.
    Negative,
    /// Undefined where a margin is at or below zero.
    Nonpositive,
    /// A jump where an impulse is above zero.
    Jump,
}

impl Graph {
    /// The status of all the `roots` together.
    pub(crate) fn status(&mut self, roots: &[Id]) -> Id {
        let live = reachable(self.nodes(), roots.iter().copied());
        let live: Vec<Id> = (0..).map(Id).zip(live).filter_map(|(id, live)| live.then_some(id)).collect();
        if live.iter().any(|&id| self.operands_of(Op::Select, id).is_some()) {
            self.status_by_branch(&live, roots)
        } else {
            self.status_of_all(&live)
        }
    }

    /// Where every node counts, only the worst margin of each kind needs testing.
    fn status_of_all(&mut self, live: &[Id]) -> Id {
        let mut worst = [Hazard::Negative, Hazard::Nonpositive, Hazard::Jump].map(|hazard| (hazard, None));
        for &id in live {
            for (hazard, value) in self.hazards(id) {
                let op = if hazard == Hazard::Jump { Op::Max } else { Op::Min };
                // The new value goes first, where a NaN that follows from an earlier failure is dropped.
                let so_far = &mut worst[hazard as usize].1;
                *so_far = Some(so_far.map_or(value, |so_far| self.binary(op, value, so_far)));
            }
        }
        let zero = self.literal(0.0);
        worst.into_iter().fold(zero, |status, (hazard, value)| {
            value.map_or(status, |value| self.with_hazard(status, hazard, value))
        })
    }

    /// Gives each node a status of its own, so that a branch which is not taken spoils nothing.
    fn status_by_branch(&mut self, live: &[Id], roots: &[Id]) -> Id {
        let zero = self.literal(0.0);
        let mut statuses = vec![zero; self.nodes().len()];
        for &id in live {
            let Node::Apply(op, operands) = self.node(id) else { continue };
            let [a, b, c] = operands.map(|operand| statuses[operand.index()]);
            let rest = if op == Op::Select { self.select(operands[0], b, c) } else { b };
            let inherited = self.worse(a, rest);
            let own = self.hazards(id).into_iter();
            statuses[id.index()] =
                own.fold(inherited, |status, (kind, value)| self.with_hazard(status, kind, value));
        }
        roots.iter().fold(zero, |status, root| self.worse(status, statuses[root.index()]))
    }

    fn worse(&mut self, a: Id, b: Id) -> Id {
        if self.is_zero(a) { b } else { self.binary(Op::Max, a, b) }
    }

    fn with_hazard(&mut self, status: Id, hazard: Hazard, value: Id) -> Id {
        let own = match hazard {
            Hazard::Negative => self.unary(Op::IsNegative, value),
            Hazard::Nonpositive => self.unary(Op::IsNonpositive, value),
            Hazard::Jump => self.with_literal(Op::Min, value, 0.5),
        };
        self.worse(status, own)
    }

    fn hazards(&mut self, id: Id) -> SmallVec<[(Hazard, Id); 2]> {
        let (Node::Apply(op, operands), false) = (self.node(id), self.facts(id).constant) else {
            return SmallVec::new();
        };
        let defined = self.is_always_defined(op, operands);
        let mut hazards = if defined { SmallVec::new() } else { self.margins(op, operands) };
        hazards.extend(self.impulse_of(id, op, operands).map(|impulse| (Hazard::Jump, impulse)));
        hazards
    }

    fn margins(&mut self, op: Op, [a, b, _]: [Id; 3]) -> SmallVec<[(Hazard, Id); 2]> {
        use Hazard::{Negative, Nonpositive};
        match op {
            Op::Sqrt => smallvec![(Negative, a)],
            Op::Ln | Op::Log2 | Op::Log10 => smallvec![(Nonpositive, a)],
            Op::Div | Op::Mod => smallvec![(Nonpositive, self.unary(Op::Abs, b))],
            Op::Pow => smallvec![(Negative, a), (Nonpositive, self.binary(Op::Max, a, b))],
            Op::Acosh => smallvec![(Negative, self.with_literal(Op::Sub, a, 1.0))],
            Op::Tan => {
                let cosine = self.unary(Op::Cos, a);
                smallvec![(Nonpositive, self.unary(Op::Abs, cosine))]
            }
            Op::Asin | Op::Acos | Op::Atanh => {
                let size = self.unary(Op::Abs, a);
                smallvec![(
                    if op == Op::Atanh { Nonpositive } else { Negative },
                    self.literal_with(Op::Sub, 1.0, size)
                )]
            }
            Op::Atan2 => {
                let (rise, run) = (self.unary(Op::Abs, a), self.unary(Op::Abs, b));
                smallvec![(Nonpositive, self.binary(Op::Max, rise, run))]
            }
            _ => SmallVec::new(),
        }
    }

    /// A node that is `[0, ∞]` on a box where this one may jump, and zero on any other.
    pub(super) fn impulse_of(&mut self, id: Id, op: Op, [a, b, _]: [Id; 3]) -> Option<Id> {
        Some(match op {
            Op::Sign | Op::Floor => self.unary(Op::Impulse, id),
            Op::Mod => {
                let whole = self.whole_quotient(a, b);
                self.unary(Op::Impulse, whole)
            }
            Op::Select => {
                let (open, varies) = (self.unary(Op::Impulse, a), self.unary(Op::Impulse, id));
                self.binary(Op::Min, open, varies)
            }
            Op::Atan2 if !self.facts(a).nonnegative && !self.facts(b).nonnegative => {
                let (left, below) = (self.unary(Op::IsNegative, b), self.unary(Op::IsNegative, a));
                let crossing = self.unary(Op::Impulse, below);
                self.mul(left, crossing)
            }
            _ => return None,
        })
    }

    /// `floor(a/b)`.
    pub(crate) fn whole_quotient(&mut self, a: Id, b: Id) -> Id {
        let quotient = self.div(a, b);
        self.unary(Op::Floor, quotient)
    }
}
