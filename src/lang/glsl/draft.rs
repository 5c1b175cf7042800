//! Gives constants the steps that they have on a GPU.
//!
//! On a GPU, ten steps of 0.1 pass 1, and `0.6/0.2` is 3. In `f64` they fall short. So a shader's arithmetic is first
//! written down in a draft, where nothing is simplified, and each constant in it is worked out in `f32` too. As a node is
//! lowered into the scope's graph, a comparison, a sign, a floor or a remainder of constants takes that result. All other
//! arithmetic keeps its precision.

use super::integers::Integers;
use super::machine::Machine;
use super::value::Base;
use crate::ir::{Graph, Id, Node, Op, Ranges};

/// What a node of the draft has become.
#[derive(Clone, Copy)]
struct Lowered {
    /// It is in the scope's graph.
    node: Id,
    /// Its value on a GPU, or NaN if it is no constant.
    single: f64,
}

pub(super) struct Draft {
    pub graph: Graph,
    /// One for each of the graph's nodes, but for those that were added last.
    lowered: Vec<Lowered>,
    /// The ranges of the nodes in the scope's graph, which show where whole numbers cannot wrap.
    ranges: Ranges,
}

impl Default for Draft {
    fn default() -> Self {
        Self { graph: Graph::verbatim(), lowered: Vec::new(), ranges: Ranges::default() }
    }
}

fn to_single(value: f64) -> f64 {
    f64::from(value as f32)
}

fn in_single_precision(op: Op, [a, b, c]: [f64; 3]) -> f64 {
    to_single(match op {
        Op::Mod => a - to_single(b * to_single(a / b).floor()),
        // Comparisons and extremes would hide an operand that is not known.
        _ if op != Op::Select && (a.is_nan() || b.is_nan()) => f64::NAN,
        _ => op.at_point([a, b, c], b as u32),
    })
}

impl Lowered {
    /// A node whose value on a GPU is `single`, if that is a number, and otherwise its own value rounded.
    fn new(graph: &Graph, node: Id, single: f64) -> Self {
        let single = match graph.constant(node) {
            Some(_) if single.is_finite() => single,
            Some(constant) => to_single(constant.value),
            None => f64::NAN,
        };
        Self { node, single }
    }

    fn of_operation(graph: &mut Graph, op: Op, operands: [Self; 3]) -> Self {
        let nodes = operands.map(|operand| operand.node);
        let single = in_single_precision(op, operands.map(|operand| operand.single));
        let node = match op {
            Op::IsNegative | Op::IsNonpositive | Op::Sign | Op::Floor | Op::Mod if single.is_finite() => {
                graph.literal(single)
            }
            // Simplifying would make `max(sqrt(a), 0)` into `sqrt(a)`, but on a GPU it is 0 for a negative `a`.
            Op::Max if !graph.facts(nodes[0]).total => graph.add_node(Node::Apply(op, nodes)),
            _ => graph.apply(op, nodes),
        };
        Self::new(graph, node, single)
    }
}

impl Machine<'_> {
    /// Lowers the nodes that have been added to the draft.
    pub(super) fn update_draft(&mut self) {
        let Draft { graph: draft, lowered, .. } = &mut self.draft;
        let graph = &mut self.scope.graph;
        for &node in &draft.nodes()[lowered.len()..] {
            self.scope.steps += 1;
            lowered.push(match node {
                Node::Apply(op, operands) => {
                    Lowered::of_operation(graph, op, operands.map(|operand| lowered[operand.index()]))
                }
                Node::Input(adopted) => Lowered::new(graph, Id(adopted), f64::NAN),
                leaf => {
                    let node = graph.add_node(leaf);
                    Lowered::new(graph, node, f64::NAN)
                }
            });
        }
    }

    /// What a node of the draft is in the scope's graph.
    pub(super) fn lowered(&mut self, id: Id) -> Id {
        self.update_draft();
        self.draft.lowered[id.index()].node
    }

    /// The node of the draft that stands for one of the scope's graph.
    pub(super) fn adopt(&mut self, node: Id) -> Id {
        match self.scope.graph.literal_value(node) {
            Some(value) => self.graph().literal(value),
            None => self.graph().input(node.index()),
        }
    }

    /// A node's value, if that is known when compiling.
    pub(super) fn constant(&mut self, id: Id) -> Option<f64> {
        let node = self.lowered(id);
        self.scope.graph.constant(node).map(|constant| constant.value)
    }

    /// Whether a truth value holds, if that is known when compiling.
    pub(super) fn known(&mut self, truth: Id) -> Option<bool> {
        self.constant(truth).map(|value| value > 0.0)
    }

    /// Does arithmetic on whole numbers. It is exact, so it bypasses the draft.
    pub(super) fn on_integers<const N: usize>(
        &mut self,
        base: Base,
        operands: [Id; N],
        work: impl FnOnce(&mut Integers, [Id; N]) -> Id,
    ) -> Id {
        let operands = operands.map(|operand| self.lowered(operand));
        let integers = &mut Integers { graph: &mut self.scope.graph, ranges: &mut self.draft.ranges, base };
        let result = work(integers, operands);
        self.adopt(result)
    }
}
