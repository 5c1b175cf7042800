//! Builds truth values, and decides those that ranges or an enclosing branch settle.

use crate::ir::{Graph, Id, Node, Op, Ranges};

/// How many levels of a truth value are searched for a part that is known.
const MAX_DEPTH: usize = 3;

pub(super) struct Truths<'a> {
    pub graph: &'a mut Graph,
    ranges: Ranges,
    /// The truth value that is false everywhere.
    pub never: Id,
    always: Id,
}

impl<'a> Truths<'a> {
    pub(super) fn new(graph: &'a mut Graph) -> Self {
        let [never, always] = [0.0, 1.0].map(|value| graph.literal(value));
        Self { graph, ranges: Ranges::default(), never, always }
    }

    /// Applies [`Op::IsNegative`] or [`Op::IsNonpositive`].
    pub(super) fn test(&mut self, op: Op, a: Id) -> Id {
        let truth = op.on_intervals([self.ranges.of(self.graph, a); 3]);
        if truth.width() == 0.0 { self.graph.literal(truth.lo) } else { self.graph.unary(op, a) }
    }

    pub(super) fn is_zero(&mut self, a: Id) -> Id {
        let size = self.graph.unary(Op::Abs, a);
        self.test(Op::IsNonpositive, size)
    }

    pub(super) fn and(&mut self, a: Id, b: Id) -> Id {
        self.choose(a, b, self.never)
    }

    pub(super) fn or(&mut self, a: Id, b: Id) -> Id {
        if a == self.never { b } else { self.choose(a, self.always, b) }
    }

    /// The truth value `a` where `condition` holds, and `b` elsewhere.
    pub(super) fn choose(&mut self, condition: Id, a: Id, b: Id) -> Id {
        let a = self.given(a, condition, true, MAX_DEPTH);
        let b = self.given(b, condition, false, MAX_DEPTH);
        match [a, b] {
            _ if a == b => a,
            both if both == [self.always, self.never] => condition,
            _ => self.graph.select(condition, a, b),
        }
    }

    /// A truth value as it is where `condition` holds, or where it fails.
    fn given(&mut self, truth: Id, condition: Id, holds: bool, depth: usize) -> Id {
        if self.graph.literal_value(truth).is_some() {
            return truth;
        }
        if let Some(follows) = self.follows(truth, condition, holds, MAX_DEPTH) {
            return if follows { self.always } else { self.never };
        }
        match self.graph.operands_of(Op::Select, truth) {
            Some(operands) if depth > 0 => {
                let [c, a, b] = operands.map(|operand| self.given(operand, condition, holds, depth - 1));
                if a == b { a } else { self.graph.select(c, a, b) }
            }
            _ => truth,
        }
    }

    /// Whether `truth` holds, if that follows from whether `condition` does.
    fn follows(&mut self, truth: Id, condition: Id, holds: bool, depth: usize) -> Option<bool> {
        if truth == condition {
            return Some(holds);
        }
        let excluded = if holds { self.never } else { self.always };
        match (self.graph.node(truth), self.graph.node(condition)) {
            // If one branch of the condition is ruled out, the other is taken.
            (_, Node::Apply(Op::Select, [c, a, b])) if depth > 0 && (a == excluded || b == excluded) => {
                let taken = if a == excluded { b } else { a };
                self.follows(truth, c, b == excluded, depth - 1)
                    .or_else(|| self.follows(truth, taken, holds, depth - 1))
            }
            (
                Node::Apply(Op::IsNegative, [own, ..]),
                Node::Apply(Op::IsNegative | Op::IsNonpositive, [tested, ..]),
            ) => {
                // `own` is not negative if `tested` is its negative and is at most zero, or is itself and is at least zero.
                let [(own, is_own_negated), (tested, is_negated)] =
                    [own, tested].map(|value| self.graph.switch(value, self.never));
                (own == tested && holds == (is_own_negated != is_negated)).then_some(false)
            }
            _ => None,
        }
    }
}
