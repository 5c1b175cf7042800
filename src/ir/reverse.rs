//! Reverse-mode differentiation, by any number of variables.

use std::collections::BTreeMap;

use super::graph::Graph;
use super::op::Op;
use super::program::{Id, Node};
use super::slope::{Branches, Partial};

/// The derivatives of `root` by the inputs at the positions `variables`.
pub(super) fn gradient(graph: &mut Graph, root: Id, variables: &[usize]) -> Vec<Id> {
    let zero = graph.literal(0.0);
    let derivatives = sparse_gradient(graph, root);
    variables.iter().map(|variable| derivatives.get(variable).copied().unwrap_or(zero)).collect()
}

/// The derivatives of `root` that are not always zero, by the position of their input. The one backward pass visits
/// only the nodes that the root needs, so each of many outputs costs only its own size.
pub(super) fn sparse_gradient(graph: &mut Graph, root: Id) -> BTreeMap<usize, Id> {
    let zero = graph.literal(0.0);
    let mut pass =
        BackwardPass { adjoints: BTreeMap::from([(root, graph.literal(1.0))]), zero, position: root };
    let mut derivatives = BTreeMap::new();
    while let Some((id, adjoint)) = pass.adjoints.pop_last() {
        pass.position = id;
        match graph.node(id) {
            Node::Input(input) if adjoint != zero => {
                derivatives.insert(input as usize, adjoint);
            }
            _ => pass.propagate(graph, id, adjoint),
        }
    }
    derivatives
}

/// A pass from a root back to the first node.
struct BackwardPass {
    /// The root's derivative by each node that is yet to be visited, summed over the users that have been.
    adjoints: BTreeMap<Id, Id>,
    zero: Id,
    /// The node that the pass has reached.
    position: Id,
}

impl BackwardPass {
    /// Shares out a node's adjoint among its operands.
    fn propagate(&mut self, graph: &mut Graph, id: Id, adjoint: Id) {
        if adjoint == self.zero {
            return;
        }
        let slope = graph.slope(id);
        let scaled = match slope.scale {
            Some(scale) => graph.binary(Op::StrongZeroMul, adjoint, scale),
            None => adjoint,
        };
        let mut shares = Vec::new();
        for Partial { operand, factor } in slope.partials {
            shares.push((operand, graph.binary(Op::StrongZeroMul, scaled, factor)));
        }
        if let Some(Branches { condition, if_true, if_false }) = slope.branches {
            shares.push((if_true, graph.select(condition, adjoint, self.zero)));
            shares.push((if_false, graph.select(condition, self.zero, adjoint)));
        }
        for (operand, share) in shares {
            if operand < self.position {
                let sum = self.adjoints.entry(operand).or_insert(self.zero);
                *sum = graph.add(*sum, share);
            } else {
                // The slope made this node itself, so the pass is already beyond it or will never reach it.
                self.propagate(graph, operand, share);
            }
        }
    }
}
