//! Forward-mode differentiation, by a few variables.

use rustc_hash::FxHashMap;

use super::graph::Graph;
use super::op::Op;
use super::program::{Id, Node, flagged, reachable};
use super::slope::{Branches, Partial};
use crate::base::stack::with_stack;

/// The most variables that forward mode takes.
pub(super) const MAX_VARIABLES: usize = 3;

/// A node's derivative by each variable. The entries past the last variable are zero.
type Tangent = [Id; MAX_VARIABLES];

/// Forward mode, remembering every tangent, so that higher derivatives share the work of lower ones.
pub(crate) struct Forward {
    /// The positions of the inputs to differentiate by.
    variables: Vec<usize>,
    tangents: FxHashMap<Id, Tangent>,
}

impl Forward {
    /// Differentiates by at most three inputs.
    pub(crate) fn new(variables: impl IntoIterator<Item = usize>) -> Self {
        Self {
            variables: variables.into_iter().take(MAX_VARIABLES).collect(),
            tangents: FxHashMap::default(),
        }
    }

    /// The derivative of `root` by each variable.
    pub(crate) fn gradient(&mut self, graph: &mut Graph, root: Id) -> Vec<Id> {
        // In the graph's order, a node's operands are known before it, and recursion stays shallow.
        let live = reachable(&graph.nodes()[..=root.index()], [root]);
        for id in flagged(&live) {
            self.tangent(graph, id);
        }
        self.tangent(graph, root)[..self.variables.len()].to_vec()
    }

    /// The tangent of a node, which is derived the first time that it is asked for.
    pub(super) fn tangent(&mut self, graph: &mut Graph, id: Id) -> Tangent {
        if let Some(&known) = self.tangents.get(&id) {
            return known;
        }
        let tangent = with_stack(|| self.derive(graph, id));
        self.tangents.insert(id, tangent);
        tangent
    }

    fn derive(&mut self, graph: &mut Graph, id: Id) -> Tangent {
        let mut tangent = [graph.literal(0.0); MAX_VARIABLES];
        if let Node::Input(input) = graph.node(id) {
            for (derivative, &variable) in tangent.iter_mut().zip(&self.variables) {
                *derivative = graph.literal(f64::from(variable == input as usize));
            }
            return tangent;
        }
        let slope = graph.slope(id);
        for Partial { operand, factor } in slope.partials {
            for (sum, inner) in tangent.iter_mut().zip(self.tangent(graph, operand)) {
                let term = graph.binary(Op::StrongZeroMul, inner, factor);
                *sum = graph.add(*sum, term);
            }
        }
        if let Some(scale) = slope.scale {
            tangent = tangent.map(|sum| graph.binary(Op::StrongZeroMul, sum, scale));
        }
        if let Some(Branches { condition, if_true, if_false }) = slope.branches {
            let if_true = self.tangent(graph, if_true);
            let if_false = self.tangent(graph, if_false);
            for (i, sum) in tangent.iter_mut().enumerate() {
                let followed = if if_true[i] == if_false[i] {
                    if_true[i]
                } else {
                    graph.select(condition, if_true[i], if_false[i])
                };
                *sum = graph.add(*sum, followed);
            }
        }
        tangent
    }
}
