//! A node as a constant plus multiples of other nodes, which shows what different spellings have in common.

use std::collections::BTreeMap;

use crate::ir::{Graph, Id, Node, Op};

/// A form is given up once this many nodes have been expanded.
const MAX_EXPANDED: usize = 256;
/// Coefficients that differ by less than this share differ only by the rounding of their spellings.
const ROUNDING: f64 = 1e-12;

#[derive(Clone, Debug, Default)]
pub(crate) struct LinearForm {
    pub constant: f64,
    /// No coefficient is zero.
    pub terms: BTreeMap<Id, f64>,
}

impl LinearForm {
    pub(crate) fn constant(constant: f64) -> Self {
        Self { constant, terms: BTreeMap::new() }
    }

    /// Expands sums and constant factors. Nodes that `is_atom` picks are left whole.
    pub(crate) fn of(graph: &Graph, root: Id, is_atom: impl Fn(Id) -> bool) -> Option<Self> {
        let constant = |id: Id| graph.constant(id).map(|constant| constant.value);
        let mut form = Self::default();
        let mut pending = vec![(root, 1.0)];
        for _ in 0..MAX_EXPANDED {
            let Some((id, factor)) = pending.pop() else { return Some(form) };
            if let Some(value) = constant(id) {
                form.constant += factor * value;
                continue;
            }
            match graph.node(id) {
                _ if is_atom(id) => form.add_term(id, factor),
                Node::Apply(Op::Add, [a, b, _]) => pending.extend([(a, factor), (b, factor)]),
                Node::Apply(Op::Sub, [a, b, _]) => pending.extend([(a, factor), (b, -factor)]),
                Node::Apply(Op::Neg, [a, ..]) => pending.push((a, -factor)),
                Node::Apply(Op::Mul, [a, b, _]) if let Some(b) = constant(b) => pending.push((a, factor * b)),
                Node::Apply(Op::Mul, [a, b, _]) if let Some(a) = constant(a) => pending.push((b, factor * a)),
                Node::Apply(Op::Div, [a, b, _]) if let Some(b) = constant(b) => pending.push((a, factor / b)),
                _ => form.add_term(id, factor),
            }
        }
        None
    }

    /// A node as `factor·term + offset`, where the term is no such form itself. `None` for a constant.
    pub(crate) fn of_one_term(graph: &Graph, root: Id) -> Option<(Id, f64, f64)> {
        let is_sum_of_terms = |id: Id| {
            matches!(graph.node(id), Node::Apply(Op::Add | Op::Sub, [a, b, _])
                if !graph.facts(a).constant && !graph.facts(b).constant)
        };
        let mut form = Self::of(graph, root, is_sum_of_terms)?;
        let (term, factor) = form.terms.pop_first()?;
        Some((term, factor, form.constant))
    }

    pub(crate) fn add_term(&mut self, id: Id, coefficient: f64) {
        let sum = self.terms.get(&id).unwrap_or(&0.0) + coefficient;
        if sum.abs() <= ROUNDING * coefficient.abs() {
            self.terms.remove(&id);
        } else {
            self.terms.insert(id, sum);
        }
    }

    /// `self + factor·other`.
    pub(crate) fn plus(mut self, factor: f64, other: &Self) -> Self {
        let added = factor * other.constant;
        self.constant += added;
        if self.constant.abs() <= ROUNDING * added.abs() {
            self.constant = 0.0;
        }
        for (&id, &coefficient) in &other.terms {
            self.add_term(id, factor * coefficient);
        }
        self
    }

    pub(crate) fn is_zero(&self) -> bool {
        self.constant == 0.0 && self.terms.is_empty()
    }

    pub(crate) fn largest_coefficient(&self) -> f64 {
        self.terms.values().fold(0.0, |largest, coefficient| largest.max(coefficient.abs()))
    }

    pub(crate) fn to_node(&self, graph: &mut Graph) -> Id {
        let mut sum = graph.literal(self.constant);
        for (&id, &coefficient) in &self.terms {
            let is_unit = (coefficient.abs() - 1.0).abs() <= ROUNDING;
            let term =
                graph.with_literal(Op::Mul, id, if is_unit { coefficient.signum() } else { coefficient });
            sum = graph.add(sum, term);
        }
        sum
    }
}
