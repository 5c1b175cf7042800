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
use crate::expr::Op;
use crate::interval::lanes::Up;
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

fn write_once<L: Layout>(
    layout: L,
    [inputs, outputs, slots, choices, statuses]: [Value; 5],
    part: Part,
) -> Option<()> {
    let Part { code, mode, range, escapes } = part;
    let mut values = FxHashMap::<Slot, L::Term>::default();
    let read = |values: &mut FxHashMap<_, _>, slot: Slot| match (code.constant(slot), slot as usize) {
        (Some(constant), _) => layout.constant(constant),
        (None, input) if input < code.inputs => {
            *values.entry(slot).or_insert_with(|| layout.input(inputs, input))
        }
        (None, temporary) => *values.entry(slot).or_insert_with(|| layout.reload(slots, temporary)),
    };
    for index in range.clone() {
        let instruction @ Instruction { op, result, .. } = code.instructions[index];
        let operands = instruction.operands.map(|slot| read(&mut values, slot));
        if let (Some(choice), Mode::Trace) = (instruction.choice, mode) {
            layout.record(op, operands, choices, choice as usize);
        }
        let value = layout.apply(instruction, operands)?;
        values.insert(result, value);
        if escapes[index] {
            layout.spill(value, slots, result as usize);
        }
    }
    if range.end == code.instructions.len() {
        for (index, &slot) in code.outputs.iter().enumerate() {
            layout.output(read(&mut values, slot), outputs, index);
        }
        code.status.into_iter().for_each(|slot| layout.output(read(&mut values, slot), statuses, 0));
    }
    Some(())
}

/// Writes the body of a function that does one operation on a box.
pub(super) fn write_kernel(writer: &Writer, parameters: &[Value], op: Op) -> Option<()> {
    let &[a, b] = parameters else { return None };
    let result = op.on_pairs([a, b, a].map(|value| Up(Symbolic::computed(writer, value))), 0).0.value();
    writer.builder().ins().return_(&[result]);
    Some(())
}
