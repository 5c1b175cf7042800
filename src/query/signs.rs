//! Pruning that keeps a function's sign and zeros, but not its value.
//!
//! In a union of many solids, dozens may be the nearest somewhere in a box, while only one or two reach it.

use super::{Local, Memory};
use crate::eval::Evaluator;
use crate::interval::region::Region;
use crate::ir::{Graph, Node, Op};
use crate::tape::{Choice, Tape};

/// The `min` and `max` operations of which only the sign reaches the output.
pub(super) struct Booleans {
    /// Each one's index in a trace.
    switches: Vec<(usize, Op)>,
    /// Both operands of each.
    operands: Evaluator,
}

impl Booleans {
    pub(super) fn of(tape: &Tape) -> Self {
        let (program, mut switches, mut operands) = (&*tape.program, Vec::new(), Vec::new());
        let mut is_numeric = vec![false; program.nodes.len()];
        program.outputs[1..].iter().for_each(|constraint| is_numeric[constraint.index()] = true);
        for (index, node) in program.nodes.iter().enumerate().rev() {
            if is_numeric[index] || !matches!(node, Node::Apply(Op::Min | Op::Max | Op::Neg, _)) {
                node.operands().iter().for_each(|operand| is_numeric[operand.index()] = true);
            }
        }
        for (index, switch) in
            tape.code.switches.iter().enumerate().filter(|(_, switch)| !is_numeric[switch.index()])
        {
            if let Node::Apply(op @ (Op::Min | Op::Max), [a, b, _]) = program.nodes[switch.index()] {
                switches.push((index, op));
                operands.extend([a, b]);
            }
        }
        let program = Graph::adopt(program).extract(&operands, &[]);
        Self { switches, operands: Evaluator::new(Tape::from_program(program, tape.inputs())) }
    }

    pub(super) fn bytes(&self) -> usize {
        self.operands.tape().bytes()
    }
}

impl Local {
    /// Rules out, in the trace of this box, each operand of a union that is positive throughout, and each
    /// operand of an intersection that is negative throughout.
    pub(super) fn decide_by_signs<const D: usize>(&self, region: &Region<D>, memory: &mut Memory) {
        let (Booleans { switches, operands }, mut trace) =
            (self.booleans(), std::mem::take(&mut memory.trace));
        for (&(index, op), pair) in switches.iter().zip(memory.enclose(operands, &region.0).1.chunks_exact(2))
        {
            let (above, below) = if op == Op::Min {
                (pair[0].lo > 0.0, pair[1].lo > 0.0)
            } else {
                (pair[1].hi < 0.0, pair[0].hi < 0.0)
            };
            if trace.choices[index] == Choice::OPEN {
                trace.choices[index] = Choice::new(above, below && !above);
            }
        }
        memory.trace = trace;
    }
}
