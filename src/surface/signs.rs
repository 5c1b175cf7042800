//! Pruning that keeps a function's sign and zeros, but not its value.
//!
//! In a union of many solids, dozens may be the nearest somewhere in a box, while only one or two reach it.

use super::memory::Memory;
use crate::eval::Evaluator;
use crate::interval::region::Region;
use crate::ir::{Graph, Node, Op, Program};
use crate::tape::{Choice, Tape};

/// A function's unions and intersections: the `min` and `max` of which only the sign reaches the output.
pub(super) struct Booleans {
    booleans: Vec<Boolean>,
    /// Both operands of each.
    operands: Evaluator,
}

struct Boolean {
    /// Its index in a trace.
    switch: usize,
    op: Op,
}

/// For each node, whether more than its sign reaches an output. All of a constraint's value does.
fn numeric_nodes(program: &Program) -> Vec<bool> {
    let mut is_numeric = vec![false; program.nodes.len()];
    for constraint in &program.outputs[1..] {
        is_numeric[constraint.index()] = true;
    }
    for (id, node) in program.numbered().rev() {
        let passes_on_signs = matches!(node, Node::Apply(Op::Min | Op::Max | Op::Neg, _));
        if is_numeric[id.index()] || !passes_on_signs {
            for operand in node.operands() {
                is_numeric[operand.index()] = true;
            }
        }
    }
    is_numeric
}

impl Booleans {
    pub(super) fn of(tape: &Tape) -> Self {
        let program = &*tape.program;
        let is_numeric = numeric_nodes(program);
        let mut booleans = Vec::new();
        let mut operands = Vec::new();
        for (switch, id) in tape.code.switches.iter().enumerate() {
            if let Node::Apply(op @ (Op::Min | Op::Max), [a, b, _]) = program.nodes[id.index()]
                && !is_numeric[id.index()]
            {
                booleans.push(Boolean { switch, op });
                operands.extend([a, b]);
            }
        }
        let program = Graph::adopt(program).extract(&operands, &[]);
        Self { booleans, operands: Evaluator::new(Tape::from_program(program, tape.inputs())) }
    }

    pub(super) fn bytes(&self) -> usize {
        self.operands.tape().bytes()
    }

    /// Rules out, in the trace of this box, each operand of a union that is positive throughout, and each
    /// operand of an intersection that is negative throughout.
    pub(super) fn decide<const D: usize>(&self, region: &Region<D>, memory: &mut Memory) {
        let mut trace = std::mem::take(&mut memory.trace);
        let (pairs, _) = memory.enclose(&self.operands, &region.0).outputs.as_chunks::<2>();
        for (boolean, [a, b]) in self.booleans.iter().zip(pairs) {
            let choice = &mut trace.choices[boolean.switch];
            if *choice != Choice::OPEN {
                continue;
            }
            // Above its switch a minimum is `b`, and a maximum is `a`.
            let is_union = boolean.op == Op::Min;
            let above = if is_union { a.lo > 0.0 } else { b.hi < 0.0 };
            let below = if is_union { b.lo > 0.0 } else { a.hi < 0.0 };
            *choice = Choice::new(above, below && !above);
        }
        memory.trace = trace;
    }
}
