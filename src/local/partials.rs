//! Enclosures of the partial derivatives of any smooth operation, which the compiler works out when it is first met.

use rustc_hash::FxHashMap;

use super::code::Local;
use crate::interval::{Interval, Scalar};
use crate::ir::{Graph, Node, Op, Program, Status, differentiate};

#[derive(Default)]
pub(super) struct Partials {
    of_ops: FxHashMap<Op, [Option<Local>; 2]>,
    ranges: Vec<Interval>,
}

impl Partials {
    /// The derivative by one operand, if that is continuous on the ranges of both.
    pub(super) fn enclose(&mut self, op: Op, operand: usize, operands: [Interval; 2]) -> Option<Interval> {
        let partials = self.of_ops.entry(op).or_insert_with(|| partials_of(op));
        let (code, ranges) = (&*partials[operand].as_ref()?.0, &mut self.ranges);
        ranges.clear();
        ranges.extend(operands);
        ranges.extend(code.constants.iter().map(|constant| constant.enclosure));
        for instruction in &code.instructions {
            let operands = instruction.operands.map(|slot| Scalar::from(ranges[slot as usize]));
            ranges.push(instruction.op.on_pairs(operands, instruction.exponent).into());
        }
        let status = code.status.map(|slot| Status::from_enclosure(ranges[slot as usize]));
        status.is_none_or(Status::is_continuous).then(|| ranges[code.outputs[0] as usize])
    }
}

fn partials_of(op: Op) -> [Option<Local>; 2] {
    let mut graph = Graph::verbatim();
    let (first, last) = (graph.input(0), graph.input(op.arity().min(2) - 1));
    let root = graph.add_node(Node::Apply(op, [first, last, last]));
    let jet = differentiate(&graph.program_of(root), &[0, 1], false);
    [1, 2].map(|output| Local::of(&Program { outputs: vec![jet.outputs[output]], ..jet.clone() }, 2))
}
