//! The exponents of a formula that are not constants.

use super::formula::Formula;
use super::variable::Variable;
use crate::ir::{Graph, Id, Node, Op};

impl Formula {
    /// The exponents that depend on its variables. Such a power needs a base that is not negative, until
    /// [`substitute`](Self::substitute) makes its exponent a whole number.
    pub fn exponents(&self) -> Vec<Self> {
        let variables: Vec<Variable> = self.variables().map(Variable::named).collect();
        let mut graph = Graph::default();
        let inputs: Vec<Id> = (0..variables.len()).map(|index| graph.input(index)).collect();
        self.copy_into(&mut graph, &inputs);
        let mut exponents = Vec::new();
        for node in graph.nodes() {
            if let &Node::Apply(Op::Pow, [_, exponent, _]) = node
                && !graph.facts(exponent).constant
            {
                exponents.push(exponent);
            }
        }
        exponents.sort_unstable();
        exponents.dedup();
        exponents.into_iter().map(|exponent| Self::from_graph(&graph, exponent, &variables)).collect()
    }
}
