//! Shorthands for adding nodes to a graph. Each simplifies as [`Graph::apply`] does.

use super::graph::Graph;
use super::op::Op;
use super::program::{Id, Node};

impl Graph {
    pub(crate) fn add(&mut self, a: Id, b: Id) -> Id {
        self.binary(Op::Add, a, b)
    }

    pub(crate) fn sub(&mut self, a: Id, b: Id) -> Id {
        self.binary(Op::Sub, a, b)
    }

    pub(crate) fn mul(&mut self, a: Id, b: Id) -> Id {
        self.binary(Op::Mul, a, b)
    }

    pub(crate) fn div(&mut self, a: Id, b: Id) -> Id {
        self.binary(Op::Div, a, b)
    }

    pub(crate) fn neg(&mut self, a: Id) -> Id {
        self.unary(Op::Neg, a)
    }

    pub(crate) fn unary(&mut self, op: Op, a: Id) -> Id {
        self.apply(op, [a; 3])
    }

    pub(crate) fn binary(&mut self, op: Op, a: Id, b: Id) -> Id {
        self.apply(op, [a, b, a])
    }

    /// Applies an operation to exactly as many operands as it takes.
    pub(crate) fn apply_to(&mut self, op: Op, operands: &[Id]) -> Id {
        debug_assert_eq!(operands.len(), op.arity());
        let operand = |index: usize| operands.get(index).copied().unwrap_or(operands[0]);
        self.apply(op, [operand(0), operand(1), operand(2)])
    }

    /// `op(a, k)` for a literal `k`.
    pub(crate) fn with_literal(&mut self, op: Op, a: Id, k: f64) -> Id {
        let k = self.literal(k);
        self.binary(op, a, k)
    }

    /// `op(k, a)` for a literal `k`.
    pub(crate) fn literal_with(&mut self, op: Op, k: f64, a: Id) -> Id {
        let k = self.literal(k);
        self.binary(op, k, a)
    }

    /// `a` where the truth value `condition` holds, and `b` elsewhere.
    pub(crate) fn select(&mut self, condition: Id, a: Id, b: Id) -> Id {
        self.apply(Op::Select, [condition, a, b])
    }

    /// `a`, made undefined where a truth value holds. Its enclosures stay those of `a`.
    pub(crate) fn undefined_where(&mut self, truth: Id, a: Id) -> Id {
        let [zero, minus_one] = [0.0, -1.0].map(|value| self.literal(value));
        let radicand = self.select(truth, minus_one, zero);
        let root = self.unary(Op::Sqrt, radicand);
        self.add(a, root)
    }

    /// Applies unary operations to `a`, from the first to the last.
    pub(crate) fn compose(&mut self, a: Id, ops: &[Op]) -> Id {
        let mut value = a;
        for &op in ops {
            value = self.unary(op, value);
        }
        value
    }

    /// `floor(a/b)`.
    pub(crate) fn whole_quotient(&mut self, a: Id, b: Id) -> Id {
        let quotient = self.div(a, b);
        self.unary(Op::Floor, quotient)
    }

    pub(crate) fn dot(&mut self, a: &[Id], b: &[Id]) -> Id {
        let mut sum = self.literal(0.0);
        for (&a, &b) in a.iter().zip(b) {
            let product = self.mul(a, b);
            sum = self.add(sum, product);
        }
        sum
    }

    /// `a[i]·b[j] − a[j]·b[i]`.
    pub(crate) fn minor(&mut self, a: &[Id], b: &[Id], i: usize, j: usize) -> Id {
        let diagonal = self.mul(a[i], b[j]);
        let antidiagonal = self.mul(a[j], b[i]);
        self.sub(diagonal, antidiagonal)
    }

    /// `a − b` or its negative, chosen so that every kink at `a = b` names the same node, and whether it is
    /// the negative.
    pub(crate) fn switch(&mut self, a: Id, b: Id) -> (Id, bool) {
        let difference = self.sub(a, b);
        match self.node(difference) {
            Node::Apply(Op::Neg, [inner, ..]) => {
                let zero = self.literal(0.0);
                let (switch, is_negated) = self.switch(inner, zero);
                (switch, !is_negated)
            }
            Node::Apply(Op::Sub, [a, b, _]) if a > b => (self.sub(b, a), true),
            _ => (difference, false),
        }
    }
}
