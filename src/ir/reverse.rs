//! Reverse-mode differentiation, by any number of variables.

use super::graph::Graph;
use super::op::Op;
use super::program::Id;
use super::slope::{Branches, Partial};

/// The derivatives of `root` by the inputs at the positions `variables`, in one backward pass.
pub(super) fn gradient(graph: &mut Graph, root: Id, variables: &[usize]) -> Vec<Id> {
    let zero = graph.literal(0.0);
    let mut pass = BackwardPass { adjoints: vec![zero; root.index() + 1], zero, position: root };
    pass.adjoints[root.index()] = graph.literal(1.0);
    for id in (0..=root.0).rev().map(Id) {
        pass.position = id;
        pass.propagate(graph, id, pass.adjoints[id.index()]);
    }
    let mut gradient = Vec::with_capacity(variables.len());
    for &variable in variables {
        // An input that comes after the root has no effect on it.
        let input = graph.input(variable);
        gradient.push(pass.adjoints.get(input.index()).copied().unwrap_or(zero));
    }
    gradient
}

/// A pass from a root back to the first node.
struct BackwardPass {
    /// The root's derivative by each node, summed over the users that have been visited.
    adjoints: Vec<Id>,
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
                self.adjoints[operand.index()] = graph.add(self.adjoints[operand.index()], share);
            } else {
                // The slope made this node itself, so the pass is already beyond it or will never reach it.
                self.propagate(graph, operand, share);
            }
        }
    }
}
