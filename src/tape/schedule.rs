//! The order in which a tape's operations run. Times are in units of one quick operation.

use crate::ir::{Graph, Id, Op, flagged};

/// The longest that a node is put off.
const MAX_DELAY: u64 = 200;

/// When a node is expected to start, and when its result is expected.
#[derive(Clone, Copy, Default)]
struct Timing {
    start: u64,
    end: u64,
}

/// A rough model of an operation's time.
struct Cost {
    /// How long it keeps the CPU busy.
    issue: u64,
    /// How long its result is worth waiting for.
    latency: u64,
}

impl Cost {
    fn of(op: Op) -> Self {
        match op {
            Op::Sqrt | Op::Hypot => Self { issue: 3, latency: 60 },
            Op::Div => Self { issue: 2, latency: 40 },
            _ if op.is_long() => Self { issue: 2, latency: 100 },
            // Waiting for a quick operation would cost more in registers than it saves.
            _ => Self { issue: 1, latency: 0 },
        }
    }
}

/// The live nodes in about the graph's own order, which keeps few values alive.
///
/// A CPU looks only some dozens of instructions past one that waits. So a node is put off until its operands
/// are likely to be ready, within a bound. Each node of the status, which was added last, follows its operands.
pub(super) fn schedule(graph: &Graph, roots: impl Iterator<Item = Id>, first_of_status: usize) -> Vec<Id> {
    let mut order = needed_nodes(graph, roots);
    let mut timings = vec![Timing::default(); graph.nodes().len()];
    let mut clock = 0;
    for &id in &order {
        let Some((op, operands)) = graph.varying_operation(id) else { continue };
        let mut latest = Timing::default();
        for operand in operands {
            latest.start = latest.start.max(timings[operand.index()].start);
            latest.end = latest.end.max(timings[operand.index()].end);
        }
        let start = if id.index() < first_of_status {
            latest.end.clamp(clock, clock + MAX_DELAY)
        } else {
            latest.start
        };
        debug_assert!(start >= latest.start, "a node cannot start before its operands");
        let cost = Cost::of(op);
        timings[id.index()] = Timing { start, end: start + cost.latency };
        clock += cost.issue;
    }
    // The sort is stable, so a node stays after an operand that starts at the same time.
    order.sort_by_key(|id| timings[id.index()].start);
    order
}

/// The nodes that the `roots` need, in ascending order. A constant needs no operands, since it is not computed.
fn needed_nodes(graph: &Graph, roots: impl Iterator<Item = Id>) -> Vec<Id> {
    let mut is_needed = vec![false; graph.nodes().len()];
    for root in roots {
        is_needed[root.index()] = true;
    }
    for (index, node) in graph.nodes().iter().enumerate().rev() {
        if is_needed[index] && !graph.facts(Id(index as u32)).constant {
            for operand in node.operands() {
                is_needed[operand.index()] = true;
            }
        }
    }
    flagged(&is_needed).collect()
}
