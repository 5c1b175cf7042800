//! The one way to copy a program while changing some of its nodes.

use super::graph::Graph;
use super::op::Op;
use super::program::{Id, Node, Program, register, translate};

impl Graph {
    /// Copies a program into this graph, and returns what each of its nodes became.
    ///
    /// `rule` sees each node in order: its id in the program, and the node with its operands already copied. It
    /// returns what is to stand for the node, or `None` to keep it.
    pub(crate) fn rewrite(
        &mut self,
        program: &Program,
        rule: impl FnMut(&mut Self, Id, Node) -> Option<Id>,
    ) -> Vec<Id> {
        self.rewrite_live(program, |_| true, rule)
    }

    /// As [`rewrite`](Self::rewrite), for the nodes that `is_live` accepts. The ids that stand for the others mean
    /// nothing, so `rule` must drop any such operand.
    pub(crate) fn rewrite_live(
        &mut self,
        program: &Program,
        is_live: impl Fn(Id) -> bool,
        mut rule: impl FnMut(&mut Self, Id, Node) -> Option<Id>,
    ) -> Vec<Id> {
        let mut copies = vec![Id::default(); program.nodes.len()];
        for (id, node) in program.numbered() {
            if !is_live(id) {
                continue;
            }
            debug_assert!(node.operands().iter().all(|&operand| operand < id), "operands come before users");
            let node = self.localized(program, node, &copies);
            copies[id.index()] = match rule(self, id, node) {
                Some(replacement) => replacement,
                None => self.insert(node),
            };
        }
        copies
    }

    /// Copies the nodes that are needed. `replacement` may write one anew from what the earlier nodes became, which
    /// need not be its operands.
    pub(crate) fn import_replacing(
        &mut self,
        program: &Program,
        is_needed: &[bool],
        mut replacement: impl FnMut(&mut Self, Id, &[Id]) -> Option<Id>,
    ) -> Vec<Id> {
        let mut copies = vec![Id::default(); program.nodes.len()];
        for (id, node) in program.numbered().filter(|(id, _)| is_needed[id.index()]) {
            copies[id.index()] = replacement(self, id, &copies).unwrap_or_else(|| {
                let node = self.localized(program, node, &copies);
                self.insert(node)
            });
        }
        copies
    }

    /// A program's node, with the operands and the routine that it has in this graph.
    #[inline]
    fn localized(&mut self, program: &Program, node: Node, copies: &[Id]) -> Node {
        let mut node = node.translated(copies);
        if let Node::Call { routine, .. } = &mut node {
            *routine = register(&mut self.routines, &program.routines[usize::from(*routine)]);
        }
        node
    }

    /// Adds a node whose operands are in this graph, simplifying it.
    pub(crate) fn insert(&mut self, node: Node) -> Id {
        match node {
            Node::Apply(op, operands) => self.apply(op, operands),
            leaf => self.add_node(leaf),
        }
    }

    /// Copies a program, and returns what each node became.
    pub(crate) fn import(&mut self, program: &Program) -> Vec<Id> {
        self.rewrite(program, |_, _, _| None)
    }

    /// Copies a program, and returns what its first output became.
    pub(crate) fn import_root(&mut self, program: &Program) -> Id {
        self.import(program)[program.outputs[0].index()]
    }

    /// Copies a program with its inputs replaced, and returns what each node became.
    pub(crate) fn import_with(
        &mut self,
        program: &Program,
        mut input: impl FnMut(&mut Self, usize) -> Id,
    ) -> Vec<Id> {
        self.rewrite(program, |graph, _, node| match node {
            Node::Input(index) => Some(input(graph, index as usize)),
            _ => None,
        })
    }
}

impl Program {
    /// The program of some function of this one's first output.
    pub(crate) fn then(&self, function: impl FnOnce(&mut Graph, Id) -> Id) -> Self {
        let mut graph = Graph::default();
        let output = graph.import_root(self);
        let root = function(&mut graph, output);
        graph.program_of(root)
    }

    /// This derivative as it is between the jumps.
    pub(crate) fn without_impulses(&self) -> Self {
        self.rewritten(|graph, _, node| {
            matches!(node, Node::Apply(Op::Impulse, _)).then(|| graph.literal(0.0))
        })
    }

    /// This program as `rule` changes it. [`Graph::rewrite`] describes the rule.
    pub(crate) fn rewritten(&self, rule: impl FnMut(&mut Graph, Id, Node) -> Option<Id>) -> Self {
        let mut graph = Graph::default();
        let copies = graph.rewrite(self, rule);
        graph.extract(&translate(&self.outputs, &copies), &translate(&self.checked, &copies))
    }
}
