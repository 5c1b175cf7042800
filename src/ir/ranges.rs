//! Bounds on the values of nodes.

use super::graph::Graph;
use super::program::{Id, Node};
use crate::interval::Interval;

/// The enclosures of one graph's nodes over all inputs. They hold wherever a node is defined, and are worked out as
/// far as they are asked for.
#[derive(Default)]
pub(crate) struct Ranges(Vec<Interval>);

impl Ranges {
    pub(crate) fn of(&mut self, graph: &Graph, id: Id) -> Interval {
        for index in self.0.len()..=id.index() {
            let next = Id(index as u32);
            let by_facts = graph.range(next);
            let range = match graph.node(next) {
                Node::Apply(op, operands) => op.on_intervals(operands.map(|operand| self.0[operand.index()])),
                _ => by_facts,
            };
            self.0.push(range.intersection(by_facts).unwrap_or(by_facts));
        }
        self.0[id.index()]
    }

    /// Takes note of bounds on a node that are known in some other way.
    pub(crate) fn narrow(&mut self, graph: &Graph, id: Id, bounds: Interval) {
        self.0[id.index()] = self.of(graph, id).intersection(bounds).unwrap_or(bounds);
    }
}

impl Node {
    /// Holds the node's values, given those of the inputs and of its operands. A routine's are not bounded.
    pub(crate) fn enclosure(self, inputs: &[Interval], range_of: impl Fn(Id) -> Interval) -> Interval {
        match self {
            Self::Literal(bits) => Interval::thin(f64::from_bits(bits)),
            Self::Pi => Interval::PI,
            Self::E => Interval::E,
            Self::Input(index) => inputs[index as usize],
            Self::Call { .. } => Interval::ENTIRE,
            Self::Apply(op, operands) => {
                let range = op.on_intervals(operands.map(range_of));
                // An operation that is nowhere defined may be on a branch that is not taken.
                if range.lo <= range.hi { range } else { Interval::ENTIRE }
            }
        }
    }
}
