//! Turns a program into instructions on a small file of slots.

use std::fmt;

use super::schedule::schedule;
use crate::ir::{Constant, Graph, Id, Node, Op, Program};

/// An index into the slots: first the inputs, then the constants, then the temporaries.
pub(crate) type Slot = u32;

#[derive(Clone, Copy, Debug)]
pub(crate) struct Instruction {
    pub op: Op,
    /// Where a trace records which of its branches can matter.
    pub choice: Option<u32>,
    pub result: Slot,
    pub operands: [Slot; 3],
    /// The exponent of [`Op::Power`].
    pub exponent: u32,
}

#[derive(Debug)]
pub(crate) struct Code {
    pub inputs: usize,
    pub constants: Vec<Constant>,
    pub slots: usize,
    pub instructions: Vec<Instruction>,
    pub outputs: Vec<Slot>,
    /// Left out when the formula is continuous everywhere.
    pub status: Option<Slot>,
    /// The program's node for each choice. In a tape they ascend.
    pub switches: Vec<Id>,
}

impl Code {
    pub(super) fn new(program: &Program, inputs: usize) -> Self {
        let mut graph = Graph::adopt(program);
        let status = Some(graph.status(&program.checked)).filter(|&id| !graph.is_zero(id));
        let outputs = &program.outputs;
        let roots = || outputs.iter().copied().chain(status);
        let order = schedule(&graph, roots(), program.nodes.len());
        let is_recorded = recorded_switches(program);
        let is_run = |id: &Id| !graph.facts(*id).constant && is_recorded.get(id.index()) == Some(&true);
        let mut switches: Vec<Id> = order.iter().copied().filter(is_run).collect();
        switches.sort_unstable();

        let mut slot_of: Vec<Slot> = vec![0; graph.nodes().len()];
        let mut last_use = vec![0; graph.nodes().len()];
        let mut constants = Vec::new();
        for (position, &id) in order.iter().enumerate() {
            match (graph.constant(id), graph.node(id)) {
                (Some(constant), _) => {
                    slot_of[id.index()] = (inputs + constants.len()) as Slot;
                    constants.push(constant);
                }
                (None, Node::Input(index)) => slot_of[id.index()] = index,
                (None, node) => {
                    node.operands().iter().for_each(|operand| last_use[operand.index()] = position)
                }
            }
        }
        roots().for_each(|root| last_use[root.index()] = usize::MAX);

        let fixed = (inputs + constants.len()) as Slot;
        let (mut slots, mut free, mut instructions) = (fixed, Vec::new(), Vec::new());
        for (position, &id) in order.iter().enumerate() {
            let (Node::Apply(op, operands), false) = (graph.node(id), graph.facts(id).constant) else {
                continue;
            };
            for operand in operands {
                if last_use[operand.index()] == position && slot_of[operand.index()] >= fixed {
                    last_use[operand.index()] = usize::MAX;
                    free.push(slot_of[operand.index()]);
                }
            }
            let result = free.pop().unwrap_or(slots);
            slots = slots.max(result + 1);
            slot_of[id.index()] = result;
            let choice =
                op.is_switch().then(|| switches.binary_search(&id).ok()).flatten().map(|index| index as u32);
            let exponent = if op == Op::Power { graph.range(operands[1]).hi as u32 } else { 0 };
            let (op, operands) = cheapest_form(&graph, op, operands);
            let operands = operands.map(|id| slot_of[id.index()]);
            instructions.push(Instruction { op, choice, result, operands, exponent });
        }
        let outputs = outputs.iter().map(|id| slot_of[id.index()]).collect();
        let status = status.map(|id| slot_of[id.index()]);
        Self { inputs, constants, slots: slots as usize, instructions, outputs, status, switches }
    }

    /// The code that applies `op` to its inputs, with no status.
    #[cfg(all(feature = "jit", target_arch = "x86_64"))]
    pub(crate) fn of_operation(op: Op) -> Self {
        let result = op.arity() as Slot;
        let operands = [0, 1, 2].map(|operand| operand % result);
        Self {
            inputs: op.arity(),
            constants: Vec::new(),
            slots: op.arity() + 1,
            instructions: vec![Instruction { op, choice: None, result, operands, exponent: 0 }],
            outputs: vec![result],
            status: None,
            switches: Vec::new(),
        }
    }

    /// The constant in a slot, if it holds one.
    #[inline]
    pub(crate) fn constant(&self, slot: Slot) -> Option<&Constant> {
        self.constants.get((slot as usize).wrapping_sub(self.inputs))
    }

    fn name(&self, slot: Slot) -> String {
        match (self.constant(slot), slot as usize) {
            (Some(constant), _) if constant.enclosure.width() == 0.0 => format!("{:?}", constant.value),
            (Some(constant), _) => constant.enclosure.to_string(),
            (None, input) if input < self.inputs => format!("in{input}"),
            (None, temporary) => format!("t{}", temporary - self.inputs - self.constants.len()),
        }
    }
}

/// Which nodes a trace records. A switch that depends on a box's midpoint is left out, since a smaller box
/// has another midpoint.
fn recorded_switches(program: &Program) -> Vec<bool> {
    let mut at_midpoint = vec![false; program.nodes.len()];
    let mut is_recorded = |(index, node): (usize, &Node)| {
        let Node::Apply(op, operands) = node else { return false };
        at_midpoint[index] =
            *op == Op::Midpoint || operands.iter().any(|operand| at_midpoint[operand.index()]);
        op.is_switch() && !at_midpoint[index]
    };
    program.nodes.iter().enumerate().map(&mut is_recorded).collect()
}

fn cheapest_form(graph: &Graph, op: Op, operands @ [a, b, _]: [Id; 3]) -> (Op, [Id; 3]) {
    let is_positive_literal = |id| graph.literal_value(id).is_some_and(|value| value > 0.0);
    let (left, right) = (graph.facts(a), graph.facts(b));
    match op {
        Op::Square if left.nonnegative => (Op::SquareNonnegative, operands),
        Op::Sqrt if left.nonnegative => (Op::SqrtNonnegative, operands),
        Op::Mul if is_positive_literal(b) => (Op::MulByLiteral, operands),
        Op::Mul if is_positive_literal(a) => (Op::MulByLiteral, [b, a, b]),
        Op::Mul if left.nonnegative && right.nonnegative => (Op::MulNonnegatives, operands),
        Op::Mul if right.nonnegative => (Op::MulByNonnegative, operands),
        Op::Mul if left.nonnegative => (Op::MulByNonnegative, [b, a, b]),
        Op::Mul if graph.literal_value(b).is_some() => (Op::MulByNegativeLiteral, operands),
        Op::Mul if graph.literal_value(a).is_some() => (Op::MulByNegativeLiteral, [b, a, b]),
        Op::Chain if right.nonnegative => (Op::ChainByNonnegative, operands),
        Op::Div if is_positive_literal(b) => (Op::DivByLiteral, operands),
        Op::Div if left.constant && left.positive && right.nonnegative => (Op::DivConstant, operands),
        Op::Div if right.nonnegative => (Op::DivByNonnegative, operands),
        _ => (op, operands),
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for &Instruction { op, result, operands, .. } in &self.instructions {
            let operands: Vec<_> = operands[..op.arity()].iter().map(|&slot| self.name(slot)).collect();
            writeln!(f, "{} = {} {}", self.name(result), op.name(), operands.join(", "))?;
        }
        for (index, &slot) in self.outputs.iter().enumerate() {
            writeln!(f, "out{index} = {}", self.name(slot))?;
        }
        self.status.map_or(Ok(()), |slot| writeln!(f, "status = {}", self.name(slot)))
    }
}
