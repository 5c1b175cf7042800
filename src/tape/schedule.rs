//! The order in which a tape's operations run.

use crate::ir::{Graph, Id, Node, Op};

/// The longest that a node is put off, in units of one quick operation.
const LONGEST_DELAY: u64 = 200;

/// The live nodes in about the graph's own order, which keeps few values alive.
///
/// A CPU looks only some dozens of instructions past one that waits. So a node is put off until its operands
/// are likely to be ready, within a bound. Each node of the status, which was added last, follows its operands.
pub(super) fn schedule(graph: &Graph, roots: impl Iterator<Item = Id>, first_of_status: usize) -> Vec<Id> {
    let mut needed = vec![false; graph.nodes().len()];
    roots.for_each(|root| needed[root.index()] = true);
    for (index, node) in graph.nodes().iter().enumerate().rev() {
        if needed[index] && !graph.facts(Id(index as u32)).constant {
            node.operands().iter().for_each(|operand| needed[operand.index()] = true);
        }
    }
    let mut order: Vec<Id> =
        (0..).map(Id).zip(needed).filter_map(|(id, needed)| needed.then_some(id)).collect();
    // For each node, when it starts and ends.
    let (mut times, mut clock) = (vec![(0, 0); graph.nodes().len()], 0_u64);
    for &id in &order {
        let (Node::Apply(op, operands), false) = (graph.node(id), graph.facts(id).constant) else { continue };
        let (starts, ends) = operands
            .iter()
            .map(|a| times[a.index()])
            .fold((0, 0), |a: (u64, u64), b| (a.0.max(b.0), a.1.max(b.1)));
        let (issue, latency) = durations(op);
        let start =
            if id.index() < first_of_status { ends.clamp(clock, clock + LONGEST_DELAY) } else { starts };
        (times[id.index()], clock) = ((start, start + latency), clock + issue);
    }
    order.sort_by_key(|id| times[id.index()].0);
    order
}

/// Roughly how long an operation keeps the CPU busy, and how long its result is worth waiting for. Waiting for
/// quick operations would cost more in registers than it saves.
fn durations(op: Op) -> (u64, u64) {
    match op {
        Op::Sqrt | Op::Hypot => (3, 60),
        Op::Div => (2, 40),
        _ if op.is_long() => (2, 100),
        _ => (1, 0),
    }
}
