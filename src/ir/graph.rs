//! The hash-consed graph under construction, and what it knows of each node without evaluating it.

use rustc_hash::FxHashMap;

use super::program::reachable;
use super::{Id, Node, Op, Program};
use crate::interval::Interval;

/// A value that depends on no input.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Constant {
    /// What evaluating at a point gives.
    pub value: f64,
    pub enclosure: Interval,
}

/// What holds for a node at every input. Signs hold wherever it is defined, and for its enclosures too,
/// except that a positive value's enclosure may reach zero.
#[derive(Clone, Copy, Default)]
pub(crate) struct Facts {
    pub nonnegative: bool,
    pub positive: bool,
    /// Defined everywhere.
    pub total: bool,
    /// Defined everywhere but at the poles of quotients, which are too thin a set to hide any surface.
    pub nearly_total: bool,
    /// Has a kink or a jump within it, so that it may be constant on a region and not elsewhere.
    pub piecewise: bool,
    pub constant: bool,
}

#[derive(Clone, Default)]
pub(crate) struct Graph {
    nodes: Vec<Node>,
    facts: Vec<Facts>,
    ids: FxHashMap<Node, Id>,
    /// Constants other than literals.
    inexact: FxHashMap<Id, Constant>,
}

impl Graph {
    pub(crate) fn with_capacity(nodes: usize) -> Self {
        Self {
            nodes: Vec::with_capacity(nodes),
            facts: Vec::with_capacity(nodes),
            ids: FxHashMap::with_capacity_and_hasher(nodes, Default::default()),
            inexact: FxHashMap::default(),
        }
    }

    pub(crate) fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    pub(crate) fn node(&self, id: Id) -> Node {
        self.nodes[id.index()]
    }

    pub(crate) fn facts(&self, id: Id) -> Facts {
        self.facts[id.index()]
    }

    /// The operands of `id`, if it applies `op`.
    pub(crate) fn operands_of(&self, op: Op, id: Id) -> Option<[Id; 3]> {
        match self.node(id) {
            Node::Apply(found, operands) if found == op => Some(operands),
            _ => None,
        }
    }

    pub(crate) fn literal_value(&self, id: Id) -> Option<f64> {
        if let Node::Literal(bits) = self.node(id) { Some(f64::from_bits(bits)) } else { None }
    }

    pub(crate) fn is_zero(&self, id: Id) -> bool {
        self.node(id) == Node::Literal(0)
    }

    pub(crate) fn constant(&self, id: Id) -> Option<Constant> {
        match self.literal_value(id) {
            Some(value) => Some(Constant { value, enclosure: Interval::thin(value) }),
            None if self.facts(id).constant => self.inexact.get(&id).copied(),
            None => None,
        }
    }

    /// An interval that holds the node's value at every input.
    pub(crate) fn range(&self, id: Id) -> Interval {
        let facts = self.facts(id);
        match self.constant(id) {
            Some(constant) => constant.enclosure,
            None if facts.positive => Interval { lo: f64::from_bits(1), hi: f64::INFINITY },
            None if facts.nonnegative => Interval { lo: 0.0, hi: f64::INFINITY },
            None => Interval::ENTIRE,
        }
    }

    /// `value` must be finite.
    pub(crate) fn literal(&mut self, value: f64) -> Id {
        self.add_node(Node::Literal((value + 0.0).to_bits()))
    }

    pub(crate) fn input(&mut self, index: usize) -> Id {
        self.add_node(Node::Input(index as u32))
    }

    /// A graph with a program's nodes under the same ids. Later nodes are not shared with them, which makes
    /// this much quicker than importing.
    pub(crate) fn adopt(program: &Program) -> Self {
        let mut graph = Self::default();
        graph.nodes.reserve(program.nodes.len() + 8);
        graph.facts.reserve(program.nodes.len() + 8);
        program.nodes.iter().for_each(|&node| graph.push(node, graph.fold(node)));
        graph
    }

    /// Adds a node as it stands, or the literal that it equals exactly.
    pub(crate) fn add_node(&mut self, node: Node) -> Id {
        let constant = self.fold(node);
        if let (Some(Constant { enclosure, .. }), Node::Apply(..)) = (constant, node)
            && enclosure.width() == 0.0
        {
            return self.literal(enclosure.lo);
        }
        let next = Id(self.nodes.len() as u32);
        let id = *self.ids.entry(node).or_insert(next);
        if id == next {
            self.push(node, constant);
        }
        id
    }

    fn push(&mut self, node: Node, constant: Option<Constant>) {
        if let Some(constant) = constant.filter(|_| !matches!(node, Node::Literal(_))) {
            self.inexact.insert(Id(self.nodes.len() as u32), constant);
        }
        self.facts.push(match constant.map(|constant| constant.enclosure.lo) {
            Some(lo) => Facts {
                nonnegative: lo >= 0.0,
                positive: lo > 0.0,
                total: true,
                nearly_total: true,
                piecewise: false,
                constant: true,
            },
            None => self.infer(node),
        });
        self.nodes.push(node);
    }

    #[inline]
    fn fold(&self, node: Node) -> Option<Constant> {
        let lower_end = |enclosure: Interval| Some(Constant { value: enclosure.lo, enclosure });
        match node {
            Node::Literal(bits) => lower_end(Interval::thin(f64::from_bits(bits))),
            Node::Pi => lower_end(Interval::PI),
            Node::E => lower_end(Interval::E),
            Node::Input(_) => None,
            Node::Apply(_, [a, b, _]) if !(self.facts(a).constant && self.facts(b).constant) => None,
            Node::Apply(op, [a, b, c]) => {
                let operands = [self.constant(a)?, self.constant(b)?, self.constant(c)?];
                let enclosures = operands.map(|operand| operand.enclosure);
                op.is_defined_on(enclosures).then(|| Constant {
                    value: op.at_point(operands.map(|operand| operand.value), operands[1].value as u32),
                    enclosure: op.on_intervals(enclosures),
                })
            }
        }
    }

    fn infer(&self, node: Node) -> Facts {
        use Op::*;
        let Node::Apply(op, operands) = node else {
            return Facts { total: true, nearly_total: true, ..Facts::default() };
        };
        let (a, b, c) = (self.facts(operands[0]), self.facts(operands[1]), self.facts(operands[2]));
        let both_nonnegative = a.nonnegative && b.nonnegative;
        let (nonnegative, positive) = match op {
            Exp | Cosh | Logistic => (true, true),
            Square | Abs | Sqrt | AssumeNonnegative | Pow => (true, a.positive),
            Hypot => (true, a.positive || b.positive),
            IsNegative | IsNonpositive | IsBelowKink | Impulse => (true, false),
            Power => {
                (a.nonnegative || self.literal_value(operands[1]).is_some_and(|n| n % 2.0 == 0.0), a.positive)
            }
            Add => (both_nonnegative, both_nonnegative && (a.positive || b.positive)),
            Mul | Min => (both_nonnegative, a.positive && b.positive),
            Div => (both_nonnegative, a.positive && b.nonnegative),
            Max => (a.nonnegative || b.nonnegative, a.positive || b.positive),
            Select => (b.nonnegative && c.nonnegative, b.positive && c.positive),
            _ => (false, false),
        };
        let is_defined = self.is_always_defined(op, operands);
        let has_thin_poles = op == Div && !b.piecewise && !b.constant;
        Facts {
            nonnegative,
            positive,
            total: a.total && b.total && c.total && is_defined,
            nearly_total: a.nearly_total
                && b.nearly_total
                && c.nearly_total
                && (is_defined || has_thin_poles),
            piecewise: a.piecewise
                || b.piecewise
                || c.piecewise
                || (op.is_switch() && op != AssumeNonnegative)
                || matches!(op, Floor | Mod),
            constant: false,
        }
    }

    /// Whether an operation is defined wherever its operands are.
    #[inline]
    pub(super) fn is_always_defined(&self, op: Op, [a, b, _]: [Id; 3]) -> bool {
        op.is_defined_on([Interval::ENTIRE; 3])
            || op.is_defined_on([self.range(a), self.range(b), Interval::ENTIRE])
    }

    /// Copies one node of a program, whose earlier nodes became `copies`.
    pub(crate) fn copy(&mut self, node: Node, copies: &[Id]) -> Id {
        match node.translated(copies) {
            Node::Apply(op, operands) => self.apply(op, operands),
            leaf => self.add_node(leaf),
        }
    }

    /// Copies a program with its inputs replaced, and returns what each node became.
    pub(crate) fn import_with(
        &mut self,
        program: &Program,
        mut input: impl FnMut(&mut Self, usize) -> Id,
    ) -> Vec<Id> {
        let mut copies = Vec::with_capacity(program.nodes.len());
        for &node in &program.nodes {
            copies.push(match node {
                Node::Input(index) => input(self, index as usize),
                _ => self.copy(node, &copies),
            });
        }
        copies
    }

    /// Copies a program, and returns what each node became.
    pub(crate) fn import(&mut self, program: &Program) -> Vec<Id> {
        self.import_with(program, Self::input)
    }

    /// The program of these roots alone.
    pub(crate) fn extract(&self, outputs: &[Id], checked: &[Id]) -> Program {
        let live = reachable(&self.nodes, outputs.iter().chain(checked).copied());
        let (mut nodes, mut moved) = (Vec::new(), vec![Id::default(); self.nodes.len()]);
        for (index, &node) in self.nodes.iter().enumerate().filter(|&(index, _)| live[index]) {
            moved[index] = Id(nodes.len() as u32);
            nodes.push(node.translated(&moved));
        }
        nodes.shrink_to_fit();
        Program { nodes, outputs: translate(outputs, &moved), checked: translate(checked, &moved) }
    }
}

/// What `ids` became, given what every node became.
pub(crate) fn translate(ids: &[Id], copies: &[Id]) -> Vec<Id> {
    ids.iter().map(|id| copies[id.index()]).collect()
}
