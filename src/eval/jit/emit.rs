//! Writes the IR of one part of a tape, in any [`Layout`].
//!
//! The IR does not depend on the rounding mode; the caller sets that.

use std::ops::Range;

use cranelift_codegen::ir::{AbiParam, BlockArg, InstBuilder, Signature, Type, Value};
use cranelift_codegen::isa::CallConv;
use rustc_hash::FxHashMap;

use super::layout::{Layout, OnBox, OnPair, OnPoint};
use super::symbolic::Writer;
use crate::eval::Mode;
use crate::expr::Op;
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
    /// How many switches earlier parts have recorded.
    pub recorded: usize,
}

/// Writes the body of `fn(inputs, outputs, slots, choices, statuses)`, which for pairs also takes their number.
/// Fails if a shared kernel cannot be compiled.
pub(super) fn write_part(writer: &Writer, parameters: &[Value], part: Part) -> Option<()> {
    let pointers = parameters.first_chunk().copied()?;
    match part.mode {
        Mode::Point => write_once(OnPoint(writer), pointers, part)?,
        Mode::Interval | Mode::Trace => write_once(OnBox(writer), pointers, part)?,
        Mode::Pairs => write_loop(writer, parameters, part)?,
    }
    writer.builder().ins().return_(&[]);
    Some(())
}

/// Runs the part on each pair of boxes in turn. There is at least one.
fn write_loop(writer: &Writer, parameters: &[Value], part: Part) -> Option<()> {
    let strides = [
        32 * part.code.inputs,
        32 * part.code.outputs.len(),
        32 * part.code.slots,
        2 * part.code.switches.len(),
        32,
    ];
    let mut builder = writer.builder();
    let (body, done, pointer) =
        (builder.create_block(), builder.create_block(), builder.func.dfg.value_type(parameters[0]));
    let current: Vec<Value> = parameters.iter().map(|_| builder.append_block_param(body, pointer)).collect();
    builder.ins().jump(body, &parameters.iter().copied().map(BlockArg::from).collect::<Vec<_>>());
    builder.switch_to_block(body);
    drop(builder);
    write_once(OnPair(writer), current.first_chunk().copied()?, part)?;
    let mut builder = writer.builder();
    let steps = strides.into_iter().map(|stride| stride as i64).chain([-1]);
    let next: Vec<Value> =
        current.into_iter().zip(steps).map(|(value, step)| builder.ins().iadd_imm_s(value, step)).collect();
    builder.ins().brif(
        *next.last()?,
        body,
        &next.iter().copied().map(BlockArg::from).collect::<Vec<_>>(),
        done,
        &[],
    );
    builder.switch_to_block(done);
    builder.seal_all_blocks();
    Some(())
}

fn write_once<L: Layout>(
    layout: L,
    [inputs, outputs, slots, choices, statuses]: [Value; 5],
    part: Part,
) -> Option<()> {
    let Part { code, mode, range, escapes, mut recorded } = part;
    let mut values = FxHashMap::<Slot, L::Term>::default();
    let read = |values: &mut FxHashMap<_, _>, slot: Slot| match (code.constant(slot), slot as usize) {
        (Some(constant), _) => layout.constant(constant),
        (None, input) if input < code.inputs => {
            *values.entry(slot).or_insert_with(|| layout.input(inputs, input, code.inputs))
        }
        (None, temporary) => *values.entry(slot).or_insert_with(|| layout.reload(slots, temporary)),
    };
    for index in range.clone() {
        let instruction @ Instruction { op, result, .. } = code.instructions[index];
        let operands = instruction.operands.map(|slot| read(&mut values, slot));
        if instruction.recorded && matches!(mode, Mode::Trace | Mode::Pairs) {
            layout.record(op, operands, choices, recorded);
            recorded += 1;
        }
        let value = layout.apply(instruction, operands)?;
        values.insert(result, value);
        if escapes[index] {
            layout.spill(value, slots, result as usize);
        }
    }
    if range.end == code.instructions.len() {
        for (index, &slot) in code.outputs.iter().enumerate() {
            layout.output(read(&mut values, slot), outputs, index, code.outputs.len());
        }
        code.status.into_iter().for_each(|slot| layout.output(read(&mut values, slot), statuses, 0, 1));
    }
    Some(())
}

/// Writes the body of a function that does one operation on the boxes of a mode.
pub(super) fn write_kernel(writer: &Writer, parameters: &[Value], op: Op, mode: Mode) -> Option<()> {
    let results = if mode == Mode::Pairs {
        OnPair(writer).kernel(op, parameters)?
    } else {
        OnBox(writer).kernel(op, parameters)?
    };
    writer.builder().ins().return_(&results);
    Some(())
}
