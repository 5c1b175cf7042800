//! Writes the IR of one part of a tape, in any [`Layout`].
//!
//! The IR does not depend on the rounding mode; the caller sets that.

use std::ops::Range;

use cranelift_codegen::ir::{AbiParam, InstBuilder, Signature, Type, Value};
use cranelift_codegen::isa::CallConv;
use rustc_hash::FxHashMap;

use super::layout::{Layout, OnBox, OnPoint};
use super::symbolic::{Symbolic, Writer};
use crate::eval::Mode;
use crate::eval::batch::LANES;
use crate::interval::lanes::Up;
use crate::ir::Op;
use crate::tape::{Code, Instruction, Slot};

pub(super) fn signature(convention: CallConv, parameters: &[Type], results: &[Type]) -> Signature {
    let list = |types: &[Type]| types.iter().copied().map(AbiParam::new).collect();
    Signature { params: list(parameters), returns: list(results), call_conv: convention }
}

/// A run of instructions that becomes one function.
pub(super) struct Part<'a> {
    pub code: &'a Code,
    pub mode: Mode,
    pub range: Range<usize>,
    /// Whether each instruction's result is read by a later part, and so must go to its slot.
    pub escapes: &'a [bool],
}

/// Writes the body of `fn(inputs, outputs, slots, choices, statuses)`.
/// Fails if a shared kernel cannot be compiled.
pub(super) fn write_part(writer: &Writer, parameters: &[Value], part: Part) -> Option<()> {
    let pointers = parameters.first_chunk().copied()?;
    if part.mode == Mode::Point {
        write_once(OnPoint(writer), pointers, part)?;
    } else {
        write_once(OnBox(writer), pointers, part)?;
    }
    writer.builder().ins().return_(&[]);
    Some(())
}

/// The values of a part so far.
struct Emitter<'a, L: Layout> {
    layout: L,
    part: &'a Part<'a>,
    inputs: Value,
    slots: Value,
    values: FxHashMap<Slot, L::Term>,
    /// Long instructions, by their index, wait until a result is read, so that several can share a call.
    waiting: Vec<(usize, [L::Term; 3])>,
}

fn write_once<L: Layout>(
    layout: L,
    [inputs, outputs, slots, choices, statuses]: [Value; 5],
    part: Part,
) -> Option<()> {
    let (code, values, waiting) = (part.code, FxHashMap::default(), Vec::new());
    let mut emitter = Emitter { layout, part: &part, inputs, slots, values, waiting };
    for index in part.range.clone() {
        let instruction @ Instruction { op, operands: [a, b, c], .. } = code.instructions[index];
        let is_input_squared = op == Op::Square && (a as usize) < code.inputs;
        if let Some(square) =
            is_input_squared.then(|| emitter.layout.square_of_input(inputs, a as usize)).flatten()
        {
            emitter.define(index, square);
            continue;
        }
        let operands = [emitter.read(a)?, emitter.read(b)?, emitter.read(c)?];
        if let (Some(choice), Mode::Trace) = (instruction.choice, part.mode) {
            emitter.layout.record(op, operands, choices, choice as usize);
        }
        if !op.is_long() || part.mode == Mode::Point {
            emitter.define(index, emitter.layout.apply(instruction, operands)?);
            continue;
        }
        emitter.waiting.push((index, operands));
        if emitter.waiting.iter().filter(|(index, _)| code.instructions[*index].op == op).count() == LANES {
            emitter.stop_waiting(op)?;
        }
    }
    while let Some(&(index, _)) = emitter.waiting.first() {
        emitter.stop_waiting(code.instructions[index].op)?;
    }
    if part.range.end == code.instructions.len() {
        let targets = code.outputs.iter().enumerate().map(|(index, &slot)| (slot, outputs, index));
        for (slot, base, index) in targets.chain(code.status.map(|slot| (slot, statuses, 0))) {
            let term = emitter.read(slot)?;
            emitter.layout.output(term, base, index);
        }
    }
    Some(())
}

impl<L: Layout> Emitter<'_, L> {
    fn read(&mut self, slot: Slot) -> Option<L::Term> {
        let code = self.part.code;
        let awaited =
            self.waiting.iter().map(|(index, _)| code.instructions[*index]).find(|it| it.result == slot);
        awaited.map_or(Some(()), |instruction| self.stop_waiting(instruction.op))?;
        let Self { layout, values, inputs, slots, .. } = self;
        Some(match (code.constant(slot), slot as usize) {
            (Some(constant), _) => layout.constant(constant),
            (None, input) if input < code.inputs => {
                *values.entry(slot).or_insert_with(|| layout.input(*inputs, input))
            }
            (None, temporary) => *values.entry(slot).or_insert_with(|| layout.reload(*slots, temporary)),
        })
    }

    fn define(&mut self, index: usize, value: L::Term) {
        let result = self.part.code.instructions[index].result;
        self.values.insert(result, value);
        if self.part.escapes[index] {
            self.layout.spill(value, self.slots, result as usize);
        }
    }

    fn stop_waiting(&mut self, op: Op) -> Option<()> {
        let instructions = &self.part.code.instructions;
        let (indices, operands): (Vec<usize>, Vec<_>) =
            self.waiting.extract_if(.., |(index, _)| instructions[*index].op == op).unzip();
        let each = |(&index, &operands): (&usize, _)| self.layout.apply(instructions[index], operands);
        let one_by_one = || indices.iter().zip(&operands).map(each).collect();
        let results = self.layout.apply_together(op, &operands).or_else(one_by_one)?;
        indices.into_iter().zip(results).for_each(|(index, value)| self.define(index, value));
        Some(())
    }
}

/// Writes the body of a function that does one operation on a box.
pub(super) fn write_kernel(writer: &Writer, parameters: &[Value], op: Op) -> Option<()> {
    let &[a, b] = parameters else { return None };
    let result = op.on_pairs([a, b, a].map(|value| Up(Symbolic::computed(writer, value))), 0).0.value();
    writer.builder().ins().return_(&[result]);
    Some(())
}
