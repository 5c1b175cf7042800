//! Conditions as the constraints of a search.

use super::formula::Formula;
use super::scope::Scope;
use super::text::Text;
use crate::base::stack::with_stack;
use crate::base::{Error, Result};
use crate::ir::{Id, Node, Op};

/// How a constraint's formula compares with zero.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Relation {
    /// `formula == 0`.
    Equal,
    /// `formula <= 0`.
    AtMost,
    /// `formula < 0`.
    Below,
    /// It holds where `formula < 0` and fails where `formula > 0`. At zero it may do either, as under `or` or `not`.
    Inside,
}

/// A condition on a formula. It fails wherever the formula is undefined.
#[derive(Clone, Debug)]
pub struct Constraint {
    /// What is compared with zero.
    pub formula: Formula,
    /// How it must compare.
    pub relation: Relation,
}

impl Scope {
    /// The constraints that together mean a condition: one for each comparison that `and` joins.
    pub(super) fn constraints(&mut self, text: Text) -> Result<Vec<Constraint>> {
        let zero = self.graph.literal(0.0);
        let mut found: Vec<(Id, Relation)> = Vec::new();
        let mut pending = vec![self.truth(text)?];
        while let Some(truth) = pending.pop() {
            match self.graph.node(truth) {
                Node::Apply(Op::Select, [a, b, otherwise]) if otherwise == zero => pending.extend([b, a]),
                Node::Apply(Op::IsNegative, [margin, ..]) => found.push((margin, Relation::Below)),
                Node::Apply(Op::IsNonpositive, [margin, ..]) => {
                    // An equation has been lowered to two opposite inequalities, one after the other.
                    let (switch, is_negated) = self.graph.switch(margin, zero);
                    match found.last_mut() {
                        Some((last, relation @ Relation::AtMost))
                            if self.graph.switch(*last, zero) == (switch, !is_negated) =>
                        {
                            *relation = Relation::Equal;
                        }
                        _ => found.push((margin, Relation::AtMost)),
                    }
                }
                _ => found.push((self.margin(truth)?, Relation::Inside)),
            }
        }
        let constraint = |(margin, relation)| Constraint { formula: self.extract(margin), relation };
        Ok(found.into_iter().map(constraint).collect())
    }

    /// A node that is negative only where a truth value holds, and positive only where it fails.
    fn margin(&mut self, truth: Id) -> Result<Id> {
        if let Some(constant) = self.graph.literal_value(truth) {
            return Ok(self.graph.literal(0.5 - constant));
        }
        match self.graph.node(truth) {
            Node::Apply(Op::IsNegative | Op::IsNonpositive, [margin, ..])
                if self.graph.facts(margin).total =>
            {
                Ok(margin)
            }
            Node::Apply(Op::Select, operands) => {
                let [test, a, b] = operands;
                let [test_margin, a_margin, b_margin] =
                    operands.map(|truth| with_stack(|| self.margin(truth)));
                let test_margin = test_margin?;
                Ok(match (self.graph.literal_value(a), self.graph.literal_value(b)) {
                    (Some(0.0), Some(1.0)) => self.graph.neg(test_margin),
                    (Some(1.0), _) => self.graph.binary(Op::Min, test_margin, b_margin?),
                    (_, Some(0.0)) => self.graph.binary(Op::Max, test_margin, a_margin?),
                    _ => self.graph.select(test, a_margin?, b_margin?),
                })
            }
            _ => Err(Error::invalid("under `or` or `not`, a constraint must be defined everywhere")
                .with_help("search each case by itself")),
        }
    }
}
