//! Where a formula is defined and continuous, as one more formula.
//!
//! The status is 1 at a point where the formula is undefined and 0 elsewhere, and its enclosure reaches ½
//! on a box that may hold a jump. Back ends evaluate it like any other output, and know nothing of flags.

use super::graph::Graph;
use super::hazard::{Failure, Hazard};
use super::op::Op;
use super::program::{Id, Node, flagged, reachable};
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

    /// Reads the enclosure of a status node.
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

/// The most that a jump adds to a status. It lies strictly between 0 (continuous) and 1 (undefined).
const JUMP: f64 = 0.5;

impl Graph {
    /// The status of all the `roots` together.
    pub(crate) fn status(&mut self, roots: &[Id]) -> Id {
        let live: Vec<Id> = flagged(&reachable(self.nodes(), roots.iter().copied())).collect();
        if live.iter().any(|&id| self.operands_of(Op::Select, id).is_some()) {
            let zero = self.literal(0.0);
            self.status_by_branch(&live, roots)
                .into_iter()
                .fold(zero, |worst, status| self.worse(worst, status))
        } else {
            self.status_of_all(&live)
        }
    }

    /// The status of each of the `roots` by itself.
    pub(crate) fn status_of_each(&mut self, roots: &[Id]) -> Vec<Id> {
        let live: Vec<Id> = flagged(&reachable(self.nodes(), roots.iter().copied())).collect();
        self.status_by_branch(&live, roots)
    }

    /// The status of a formula with no branches. Every node counts, so only the worst hazard of each kind needs
    /// testing.
    fn status_of_all(&mut self, live: &[Id]) -> Id {
        let mut worst: [Option<Id>; Failure::ALL.len()] = Default::default();
        for &id in live {
            for Hazard { failure, indicator } in self.hazards(id) {
                let worse_of = match failure {
                    Failure::Negative | Failure::Nonpositive => Op::Min,
                    Failure::Jump => Op::Max,
                };
                let combined = match worst[failure as usize] {
                    // The new value goes first, where a NaN that follows from an earlier failure is dropped.
                    Some(so_far) => self.binary(worse_of, indicator, so_far),
                    None => indicator,
                };
                worst[failure as usize] = Some(combined);
            }
        }
        let mut status = self.literal(0.0);
        for failure in Failure::ALL {
            if let Some(indicator) = worst[failure as usize] {
                status = self.with_hazard(status, Hazard { failure, indicator });
            }
        }
        status
    }

    /// Gives each node a status of its own, so that a branch which is not taken spoils nothing.
    fn status_by_branch(&mut self, live: &[Id], roots: &[Id]) -> Vec<Id> {
        let zero = self.literal(0.0);
        let mut statuses = vec![zero; self.nodes().len()];
        for &id in live {
            if let Node::Call { arguments, .. } = self.node(id) {
                let [first, second, third] = arguments.map(|argument| statuses[argument.index()]);
                let rest = self.worse(second, third);
                statuses[id.index()] = self.worse(first, rest);
            }
            let Node::Apply(op, operands) = self.node(id) else { continue };
            let [first, second, third] = operands.map(|operand| statuses[operand.index()]);
            // Only a selection has a third operand.
            let rest = if op == Op::Select { self.select(operands[0], second, third) } else { second };
            let mut status = self.worse(first, rest);
            for hazard in self.hazards(id) {
                status = self.with_hazard(status, hazard);
            }
            statuses[id.index()] = status;
        }
        roots.iter().map(|root| statuses[root.index()]).collect()
    }

    /// The worse of two statuses.
    fn worse(&mut self, a: Id, b: Id) -> Id {
        if self.is_zero(a) { b } else { self.binary(Op::Max, a, b) }
    }

    /// `status`, made worse wherever the hazard strikes.
    fn with_hazard(&mut self, status: Id, Hazard { failure, indicator }: Hazard) -> Id {
        let own = match failure {
            Failure::Negative => self.unary(Op::IsNegative, indicator),
            Failure::Nonpositive => self.unary(Op::IsNonpositive, indicator),
            Failure::Jump => self.with_literal(Op::Min, indicator, JUMP),
        };
        self.worse(status, own)
    }
}
