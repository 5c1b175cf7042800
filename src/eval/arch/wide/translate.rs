//! Compiles a tape with a [`Packing`].

use super::allocate::{Allocation, allocate};
use super::packing::Packing;
use super::record::{Recorder, Step};
use super::step::{Area, Procedure, Target};
use crate::eval::block::{Block, ChoiceMasks};
use crate::eval::native::abi::Extents;
use crate::eval::native::failure::{CompileError, CompileResult};
use crate::eval::native::memory::{CODE_ALIGNMENT, CodeMemory, Native};
use crate::tape::{Code, Slot};

/// Long operations are written out at each use. Code with more steps than this would be no quicker than the
/// batch interpreter. A step spills at most one vector, so the bound also keeps offsets within 31 bits.
const MAX_STEPS: usize = 1 << 21;
/// A block's inputs or outputs take fewer bytes than this, so that each offset into them fits an `i32`.
const MAX_STRIDE: usize = 1 << 30;

/// Compiles `code` to loops over blocks, or to straight code if a block is one row.
pub(crate) fn compile<P: Packing>(code: &Code) -> CompileResult<Native> {
    if !P::Target::is_available() {
        return Err(CompileError::UnsupportedCpu);
    }
    let Allocation { stretches, spill_bytes } =
        allocate::<P::Target>(&record::<P>(code)?, P::RESERVED_BYTES)?;
    let slots = spill_bytes.div_ceil(size_of::<Block>());
    // One stretch is done with a block before it takes the next, so then all blocks can share their spills.
    let spill_stride = if stretches.len() > 1 { slots * size_of::<Block>() } else { 0 };
    let strides = if P::ROWS > 1 { strides::<P>(code, spill_stride)? } else { Vec::new() };

    let mut bytes = Vec::new();
    let mut entries = Vec::new();
    for steps in &stretches {
        let procedure =
            P::Target::assemble(&Procedure { steps, rounds_up: P::ROUNDS_UP, strides: &strides })?;
        bytes.resize(bytes.len().next_multiple_of(CODE_ALIGNMENT), 0);
        entries.push(bytes.len() + procedure.entry);
        bytes.extend(procedure.bytes);
    }
    let extents =
        Extents { inputs: code.inputs, outputs: code.outputs.len(), slots, choices: code.switches.len() };
    let mut native = CodeMemory::new()?.finish_bytes(&bytes, &entries, extents)?;
    native.embeds_rounding = P::Target::EMBEDS_ROUNDING;
    Ok(native)
}

/// The steps that run `code` on one block.
fn record<P: Packing>(code: &Code) -> CompileResult<Vec<Step>> {
    let recorder = Recorder::default();
    let check_length = || if recorder.length() > MAX_STEPS { Err(CompileError::TooLarge) } else { Ok(()) };
    let mut slots = PackedSlots::<P> { code, recorder: &recorder, values: vec![None; code.slots] };
    for &instruction in &code.instructions {
        let operands = instruction.operands.map(|slot| slots.read(slot));
        slots.values[instruction.result as usize] = Some(P::apply(&recorder, instruction, operands));
        recorder.forget_recent();
        check_length()?;
    }
    let outputs: Vec<_> = code.outputs.iter().map(|&slot| slots.read(slot)).collect();
    P::output(&outputs, code.status.map(|slot| slots.read(slot)));
    check_length()?;
    drop((outputs, slots));
    Ok(recorder.finish())
}

/// What each slot of a tape holds, while the tape is being recorded.
struct PackedSlots<'a, P: Packing> {
    code: &'a Code,
    recorder: &'a Recorder,
    values: Vec<Option<P::Value<'a>>>,
}

impl<'a, P: Packing> PackedSlots<'a, P> {
    /// The value in `slot`. An input is loaded at its first use.
    fn read(&mut self, slot: Slot) -> P::Value<'a> {
        if let Some(constant) = self.code.constant(slot) {
            return P::constant(self.recorder, constant);
        }
        if let Some(value) = self.values[slot as usize] {
            return value;
        }
        for (column, value) in P::input(self.recorder, slot as usize, self.code.inputs) {
            self.values[column].get_or_insert(value);
        }
        self.read(slot)
    }
}

/// How far each pointer moves from one block to the next.
fn strides<P: Packing>(code: &Code, spill_stride: usize) -> CompileResult<Vec<(Area, u32)>> {
    let column = P::ROWS * P::ELEMENT_BYTES;
    let all = [
        (Area::Inputs, column * code.inputs),
        (Area::Outputs, column * code.outputs.len()),
        (Area::Spills, spill_stride),
        (Area::Choices, size_of::<ChoiceMasks>() * code.switches.len()),
        (Area::Statuses, column),
    ];
    let checked = |(area, bytes): (Area, usize)| match bytes {
        ..MAX_STRIDE => Ok((area, bytes as u32)),
        _ => Err(CompileError::TooLarge),
    };
    all.into_iter().filter(|&(_, bytes)| bytes > 0).map(checked).collect()
}
