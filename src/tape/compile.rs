//! Turns a program into code: adds its status, orders its nodes, and gives each a slot.

use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::code::{Code, Instruction, Slot};
use super::schedule::schedule;
use crate::ir::{Constant, Graph, Id, Node, Op, Program};

/// The code of a program that reads at most this many inputs. Each of its calls becomes one more.
pub(super) fn compile(program: &Program, own_inputs: usize) -> Code {
    let is_call = |(_, node): &(Id, Node)| matches!(node, Node::Call { .. });
    let calls: Vec<Id> = program.numbered().filter(is_call).map(|(id, _)| id).collect();
    let inputs = own_inputs + calls.len();
    debug_assert!(program.is_well_formed());
    let mut graph = Graph::adopt(program);
    let status = graph.status(&program.checked);
    let status = if graph.is_zero(status) { None } else { Some(status) };
    let roots = program.outputs.iter().copied().chain(status);
    let order = schedule(&graph, roots.clone(), program.nodes.len());
    let switches = recorded_switches(program, &graph, &order);

    let mut slots = SlotAllocator::new(&graph, &order, roots, inputs);
    for (slot, call) in (own_inputs..).zip(calls) {
        slots.assigned[call.index()] = slot as Slot;
    }
    let mut instructions = Vec::new();
    for (position, &id) in order.iter().enumerate() {
        let Some((op, operands)) = graph.varying_operation(id) else { continue };
        for operand in operands {
            slots.release_if_last_use(operand, position);
        }
        let result = slots.allocate(id);
        let choice = if op.is_switch() { switches.binary_search(&id).ok() } else { None };
        let exponent = if op == Op::Power { graph.range(operands[1]).hi as u32 } else { 0 };
        let (op, operands) = cheapest_form(&graph, op, operands);
        instructions.push(Instruction {
            op,
            choice: choice.map(|index| index as u32),
            result,
            operands: operands.map(|operand| slots.slot_of(operand)),
            exponent,
        });
    }
    let code = Code {
        inputs,
        slots: slots.count as usize,
        instructions,
        outputs: program.outputs.iter().map(|&output| slots.slot_of(output)).collect(),
        status: status.map(|status| slots.slot_of(status)),
        constants: slots.constants,
        switches,
        fingerprint: fingerprint(program, inputs),
    };
    debug_assert!(code.is_well_formed());
    code
}

/// Each node is hashed with the hash so far. In one long run of this quick hash, two changes could cancel.
fn fingerprint(program: &Program, inputs: usize) -> u64 {
    let mut hash = FxBuildHasher.hash_one((inputs, &program.outputs, &program.checked));
    for node in &program.nodes {
        hash = FxBuildHasher.hash_one((hash, node));
    }
    hash
}

/// Gives each node a slot, and takes a temporary back after its last use.
struct SlotAllocator {
    /// The slot of each node that has been given one.
    assigned: Vec<Slot>,
    /// For each node, the position in the schedule at which its slot is free again.
    last_use: Vec<usize>,
    /// The constants, in the order of their slots.
    constants: Vec<Constant>,
    first_temporary: Slot,
    /// Temporaries that can be used again. The latest to be freed is used first.
    free: Vec<Slot>,
    /// How many slots there are so far.
    count: Slot,
}

impl SlotAllocator {
    /// The last use of a node whose slot is not to be freed.
    const NEVER: usize = usize::MAX;

    /// Places the inputs and the constants, and finds where each node is last used.
    fn new(graph: &Graph, order: &[Id], roots: impl Iterator<Item = Id>, inputs: usize) -> Self {
        let mut assigned = vec![0; graph.nodes().len()];
        let mut last_use = vec![0; graph.nodes().len()];
        let mut constants = Vec::new();
        for (position, &id) in order.iter().enumerate() {
            let node = graph.node(id);
            if let Some(constant) = graph.constant(id) {
                assigned[id.index()] = (inputs + constants.len()) as Slot;
                constants.push(constant);
            } else if let Node::Input(index) = node {
                debug_assert!((index as usize) < inputs, "the program reads an input that the tape lacks");
                assigned[id.index()] = index;
            } else if let Node::Apply(..) = node {
                for operand in node.operands() {
                    last_use[operand.index()] = position;
                }
            }
        }
        for root in roots {
            last_use[root.index()] = Self::NEVER;
        }
        let first_temporary = (inputs + constants.len()) as Slot;
        Self { assigned, last_use, constants, first_temporary, free: Vec::new(), count: first_temporary }
    }

    fn slot_of(&self, id: Id) -> Slot {
        self.assigned[id.index()]
    }

    fn release_if_last_use(&mut self, id: Id, position: usize) {
        if self.last_use[id.index()] == position && self.slot_of(id) >= self.first_temporary {
            // An instruction may name one operand twice, and its slot must be freed once.
            self.last_use[id.index()] = Self::NEVER;
            self.free.push(self.slot_of(id));
        }
    }

    fn allocate(&mut self, id: Id) -> Slot {
        let slot = self.free.pop().unwrap_or(self.count);
        self.count = self.count.max(slot + 1);
        self.assigned[id.index()] = slot;
        slot
    }
}

/// The nodes of the schedule `order` whose choices a trace records, in ascending order.
///
/// The status's own switches are left out. So is a switch that depends on a box's midpoint, since a smaller box
/// has another midpoint.
fn recorded_switches(program: &Program, graph: &Graph, order: &[Id]) -> Vec<Id> {
    let mut uses_midpoint = vec![false; program.nodes.len()];
    for (id, node) in program.numbered() {
        uses_midpoint[id.index()] = matches!(node, Node::Apply(Op::Midpoint, _))
            || node.operands().iter().any(|operand| uses_midpoint[operand.index()]);
    }
    let mut switches = Vec::new();
    for &id in order {
        if let Some((op, _)) = graph.varying_operation(id)
            && op.is_switch()
            && id.index() < program.nodes.len()
            && !uses_midpoint[id.index()]
        {
            switches.push(id);
        }
    }
    switches.sort_unstable();
    switches
}

/// The operation, or a form of it that needs fewer instructions because its operands' signs are known.
pub(crate) fn cheapest_form(graph: &Graph, op: Op, operands: [Id; 3]) -> (Op, [Id; 3]) {
    let [a, b, _] = operands;
    let swapped = [b, a, b];
    let left = graph.facts(a);
    let right = graph.facts(b);
    let is_literal = |id| graph.literal_value(id).is_some();
    let is_positive_literal = |id| graph.literal_value(id).is_some_and(|value| value > 0.0);
    match op {
        Op::Square if left.nonnegative => (Op::SquareNonnegative, operands),
        Op::Sqrt if left.nonnegative => (Op::SqrtNonnegative, operands),
        Op::Mul if is_positive_literal(b) => (Op::MulByLiteral, operands),
        Op::Mul if is_positive_literal(a) => (Op::MulByLiteral, swapped),
        Op::Mul if left.nonnegative && right.nonnegative => (Op::MulNonnegatives, operands),
        Op::Mul if right.nonnegative => (Op::MulByNonnegative, operands),
        Op::Mul if left.nonnegative => (Op::MulByNonnegative, swapped),
        // Any literal that the arms above have left is negative.
        Op::Mul if is_literal(b) => (Op::MulByNegativeLiteral, operands),
        Op::Mul if is_literal(a) => (Op::MulByNegativeLiteral, swapped),
        Op::StrongZeroMul if right.nonnegative => (Op::StrongZeroMulByNonnegative, operands),
        Op::Div if is_positive_literal(b) => (Op::DivByLiteral, operands),
        Op::Div if left.constant && left.positive && right.nonnegative => {
            (Op::DivConstantByNonnegative, operands)
        }
        Op::Div if right.nonnegative => (Op::DivByNonnegative, operands),
        _ => (op, operands),
    }
}
