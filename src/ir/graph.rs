//! The hash-consed graph under construction, and what it knows of each node without evaluating it.

use rustc_hash::FxHashMap;

use super::facts::Facts;
use super::op::{Op, tape_only};
use super::program::{Id, Node, Program, SharedRoutine, flagged, reachable, register, translate};
use super::routine::Derivative;
use crate::interval::Interval;

/// A value that depends on no input.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Constant {
    /// What evaluating at a point gives.
    pub value: f64,
    /// An interval that holds the exact value.
    pub enclosure: Interval,
}

impl Constant {
    /// The constant of a leaf. The nearest floats to π and e both lie below them.
    fn from_lower_end(enclosure: Interval) -> Self {
        Self { value: enclosure.lo, enclosure }
    }
}

/// Room for the few nodes that a status adds to an adopted program.
const SPARE_NODES: usize = 8;

/// Nodes that are added one at a time. A node that is added twice gets the same id both times.
#[derive(Clone, Default)]
pub(crate) struct Graph {
    nodes: Vec<Node>,
    facts: Vec<Facts>,
    ids: FxHashMap<Node, Id>,
    /// The constants other than literals, such as π and 1/3.
    inexact: FxHashMap<Id, Constant>,
    pub(super) routines: Vec<SharedRoutine>,
    /// Whether operations are kept as they are given, with none simplified or folded.
    pub(super) is_verbatim: bool,
}

impl Graph {
    pub(crate) fn with_capacity(nodes: usize) -> Self {
        Self {
            nodes: Vec::with_capacity(nodes),
            facts: Vec::with_capacity(nodes),
            ids: FxHashMap::with_capacity_and_hasher(nodes, Default::default()),
            ..Self::default()
        }
    }

    /// A graph that records its operations as they are given.
    pub(crate) fn verbatim() -> Self {
        Self { is_verbatim: true, ..Self::default() }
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

    /// The value of `id`, if it is a literal.
    pub(crate) fn literal_value(&self, id: Id) -> Option<f64> {
        if let Node::Literal(bits) = self.node(id) { Some(f64::from_bits(bits)) } else { None }
    }

    pub(crate) fn is_zero(&self, id: Id) -> bool {
        self.node(id) == Node::Literal(0)
    }

    /// The value of `id`, if it is defined and depends on no input.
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

    /// The node of a finite number. Adding zero turns `−0` into `0`, so that zero has one node.
    pub(crate) fn literal(&mut self, value: f64) -> Id {
        self.add_node(Node::Literal((value + 0.0).to_bits()))
    }

    pub(crate) fn input(&mut self, index: usize) -> Id {
        self.add_node(Node::Input(index as u32))
    }

    /// The node of a number that is only known to be within `error` of `value`.
    pub(crate) fn within(&mut self, value: f64, error: f64) -> Id {
        let value = self.literal(value);
        self.with_literal(Op::Within, value, error)
    }

    /// A node for a finite constant of another graph.
    pub(crate) fn node_of(&mut self, Constant { value, enclosure }: Constant) -> Id {
        self.within(value, (enclosure - Interval::thin(value)).magnitude())
    }

    pub(crate) fn call(&mut self, routine: &SharedRoutine, arguments: [Id; 3]) -> Id {
        let routine = register(&mut self.routines, routine);
        self.add_node(Node::Call { routine, derivative: Derivative::NONE, arguments })
    }

    /// A graph with a program's nodes under the same ids. Later nodes are not shared with them, which makes
    /// this much quicker than importing.
    pub(crate) fn adopt(program: &Program) -> Self {
        let mut graph = Self { routines: program.routines.clone(), ..Self::default() };
        graph.nodes.reserve(program.nodes.len() + SPARE_NODES);
        graph.facts.reserve(program.nodes.len() + SPARE_NODES);
        for &node in &program.nodes {
            let constant = graph.fold(node);
            graph.push(node, constant);
        }
        graph
    }

    /// Adds a node as it stands, or the literal that it equals exactly.
    pub(crate) fn add_node(&mut self, node: Node) -> Id {
        let constant = self.fold(node);
        if let Some(Constant { enclosure, .. }) = constant
            && matches!(node, Node::Apply(..))
            && enclosure.width() == 0.0
        {
            return self.literal(enclosure.lo);
        }
        let next = self.next_id();
        let id = *self.ids.entry(node).or_insert(next);
        if id == next {
            self.push(node, constant);
        }
        id
    }

    fn next_id(&self) -> Id {
        Id(self.nodes.len() as u32)
    }

    /// Appends a node with its facts. `constant` is what [`Self::fold`] made of it.
    fn push(&mut self, node: Node, constant: Option<Constant>) {
        let id = self.next_id();
        debug_assert!(node.operands().iter().all(|&operand| operand < id), "operands come before users");
        debug_assert!(!matches!(node, Node::Apply(tape_only!(), _)), "only a tape may hold {node:?}");
        let facts = match constant {
            Some(constant) => {
                if !matches!(node, Node::Literal(_)) {
                    self.inexact.insert(id, constant);
                }
                Facts::of_constant(constant.enclosure)
            }
            None => self.infer(node),
        };
        self.facts.push(facts);
        self.nodes.push(node);
    }

    /// The node's value, if it depends on no input and is sure to be defined.
    #[inline]
    fn fold(&self, node: Node) -> Option<Constant> {
        match node {
            Node::Literal(bits) => Some(Constant::from_lower_end(Interval::thin(f64::from_bits(bits)))),
            Node::Pi => Some(Constant::from_lower_end(Interval::PI)),
            Node::E => Some(Constant::from_lower_end(Interval::E)),
            Node::Input(_) | Node::Call { .. } => None,
            // Most nodes leave here, before any constant is looked up.
            Node::Apply(_, [a, b, _]) if !(self.facts(a).constant && self.facts(b).constant) => None,
            Node::Apply(..) if self.is_verbatim => None,
            Node::Apply(op, [a, b, c]) => {
                let operands = [self.constant(a)?, self.constant(b)?, self.constant(c)?];
                let enclosures = operands.map(|operand| operand.enclosure);
                if !op.is_defined_on(enclosures) {
                    return None;
                }
                let values = operands.map(|operand| operand.value);
                let exponent = values[1] as u32;
                Some(Constant {
                    value: op.at_point(values, exponent),
                    enclosure: op.on_intervals(enclosures),
                })
            }
        }
    }

    /// The facts of a node that is not a constant.
    fn infer(&self, node: Node) -> Facts {
        if let Node::Call { routine, derivative, arguments } = node {
            let properties = self.routines[usize::from(routine)].properties();
            return Facts::of_call(properties, derivative, arguments.map(|argument| self.facts(argument)));
        }
        let Node::Apply(op, [a, b, c]) = node else { return Facts::of_input() };
        let operand_facts = [self.facts(a), self.facts(b), self.facts(c)];
        let is_even_power = op == Op::Power && self.literal_value(b).is_some_and(|n| n % 2.0 == 0.0);
        Facts::of_operation(op, operand_facts, self.is_always_defined(op, [a, b, c]), is_even_power)
    }

    /// Whether an operation is defined wherever its operands are.
    #[inline]
    pub(crate) fn is_always_defined(&self, op: Op, [a, b, _]: [Id; 3]) -> bool {
        // The first test settles most operations, and looks nothing up.
        op.is_defined_on([Interval::ENTIRE; 3])
            || op.is_defined_on([self.range(a), self.range(b), Interval::ENTIRE])
    }

    /// The operation and the operands of `id`, unless it is a leaf, a constant or a call.
    #[inline]
    pub(crate) fn varying_operation(&self, id: Id) -> Option<(Op, [Id; 3])> {
        match self.node(id) {
            Node::Apply(op, operands) if !self.facts(id).constant => Some((op, operands)),
            _ => None,
        }
    }

    /// The program whose one output is `root`.
    pub(crate) fn program_of(&self, root: Id) -> Program {
        self.extract(&[root], &[root])
    }

    /// The program of these roots alone.
    pub(crate) fn extract(&self, outputs: &[Id], checked: &[Id]) -> Program {
        let live = reachable(&self.nodes, outputs.iter().chain(checked).copied());
        let mut nodes = Vec::new();
        let mut routines = Vec::new();
        let mut new_ids = vec![Id::default(); self.nodes.len()];
        for id in flagged(&live) {
            new_ids[id.index()] = Id(nodes.len() as u32);
            let mut node = self.node(id).translated(&new_ids);
            if let Node::Call { routine, .. } = &mut node {
                *routine = register(&mut routines, &self.routines[usize::from(*routine)]);
            }
            nodes.push(node);
        }
        nodes.shrink_to_fit();
        Program {
            nodes,
            outputs: translate(outputs, &new_ids),
            checked: translate(checked, &new_ids),
            routines,
        }
    }
}
