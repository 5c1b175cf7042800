//! The one way to copy a program while changing some of its nodes.

use super::graph::{Graph, translate};
use super::program::{Id, Node, Program};

impl Graph {
    /// Copies a program into this graph, and returns what each of its nodes became.
    ///
    /// `rule` sees each node in order: its id in the program, and the node with its operands already copied. It
    /// returns what is to stand for the node, or `None` to keep it.
    pub(crate) fn rewrite(
        &mut self,
        program: &Program,
        mut rule: impl FnMut(&mut Self, Id, Node) -> Option<Id>,
    ) -> Vec<Id> {
        let mut copies = Vec::with_capacity(program.nodes.len());
        for (id, node) in program.numbered() {
            let node = node.translated(&copies);
            let copy = match rule(self, id, node) {
                Some(replacement) => replacement,
                None => self.insert(node),
            };
            copies.push(copy);
        }
        copies
    }

    /// Adds a node whose operands are in this graph, simplifying it.
    pub(crate) fn insert(&mut self, node: Node) -> Id {
        match node {
            Node::Apply(op, operands) => self.apply(op, operands),
            leaf => self.add_node(leaf),
        }
    }
}

impl Program {
    /// Each node with its id, operands first.
    pub(crate) fn numbered(&self) -> impl DoubleEndedIterator<Item = (Id, Node)> {
        self.nodes.iter().enumerate().map(|(index, &node)| (Id(index as u32), node))
    }

    /// This program as `rule` changes it. [`Graph::rewrite`] describes the rule.
    pub(crate) fn rewritten(&self, rule: impl FnMut(&mut Graph, Id, Node) -> Option<Id>) -> Self {
        let mut graph = Graph::default();
        let copies = graph.rewrite(self, rule);
        graph.extract(&translate(&self.outputs, &copies), &translate(&self.checked, &copies))
    }
}
