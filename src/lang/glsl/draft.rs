//! Gives constants the steps that they have on a GPU.
//!
//! On a GPU, ten steps of 0.1 pass 1, and `0.6/0.2` is 3. In `f64` they fall short. So a shader's arithmetic is first
//! written down in a draft, where nothing is simplified, and each constant in it is worked out in `f32` too. As a node is
//! lowered into the scope's graph, a comparison, a sign, a floor or a remainder of constants takes that result. All other
//! arithmetic keeps its precision.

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
    pub ranges: Ranges,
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

impl Draft {
    /// Lowers into the scope's `graph` the nodes that have been added since the last call. Returns how many there were.
    pub(super) fn lower_into(&mut self, graph: &mut Graph) -> usize {
        let lowered = &mut self.lowered;
        let added = &self.graph.nodes()[lowered.len()..];
        for &node in added {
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
        added.len()
    }

    /// What a node that has been lowered is in the scope's graph.
    pub(super) fn lowered(&self, id: Id) -> Id {
        self.lowered[id.index()].node
    }
}
