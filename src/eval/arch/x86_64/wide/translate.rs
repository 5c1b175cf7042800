//! Compiles a tape to one loop over blocks.

use std::sync::OnceLock;

use cranelift_codegen::ir::Signature;
use cranelift_codegen::isa::CallConv;
use cranelift_module::Module;

use super::allocate::assemble;
use super::encode::{Assembler, MemoryArea, Stride};
use super::packing::{Boxes, CallFrame, Packed, Packing, Points};
use super::record::{Recorder, Recording};
use crate::eval::block::{Block, ChoiceMasks, LANES};
use crate::eval::native::abi::Extents;
use crate::eval::native::failure::{CompileError, CompileResult};
use crate::eval::native::memory::{BlockKernel, CodeMemory, Native};
use crate::interval::arch::avx2::Avx2;
use crate::interval::lanes::{Two, Up};
use crate::ir::Op;
use crate::tape::{Code, Instruction, Slot};

/// Long operations are written out at each use. Code with more steps than this would be no quicker than the
/// batch interpreter. A step adds at most a few 32-byte vectors, so the bound also keeps offsets within 31
/// bits.
const MAX_STEPS: usize = 1 << 21;
/// A block's inputs or outputs take fewer bytes than this, so that each offset into them fits an `i32`.
const MAX_STRIDE: usize = 1 << 30;
/// The code begins at a cache line, so that none of the constants at its start lies across two.
const CODE_ALIGNMENT: u64 = 64;

/// Compiles `code` for a batch of points.
pub(crate) fn compile_points(code: &Code) -> CompileResult<Native> {
    compile::<Points>(code)
}

/// Compiles `code` for a batch of boxes.
pub(crate) fn compile_boxes(code: &Code) -> CompileResult<Native> {
    compile::<Boxes>(code)
}

/// The code of a long operation on one block of boxes, which is compiled at its first use.
pub(crate) fn block_kernel(op: Op) -> CompileResult<BlockKernel> {
    static KERNELS: [OnceLock<CompileResult<Native>>; Op::ALL.len()] =
        [const { OnceLock::new() }; Op::ALL.len()];
    let kernel = KERNELS[op as usize].get_or_init(|| compile_boxes(&code_of(op)));
    let native = kernel.as_ref().map_err(CompileError::clone)?;
    Ok(BlockKernel { entry: native.only_entry()?, spill_bytes: native.extents().slots * size_of::<Block>() })
}

fn compile<P: Packing>(code: &Code) -> CompileResult<Native> {
    if !Avx2::is_available() {
        return Err(CompileError::UnsupportedCpu);
    }
    let recording = record::<P>(code)?;
    let strides = strides::<P>(code)?;

    let constants = recording.constants.iter().flat_map(|bits| [bits.to_le_bytes(); LANES]);
    let mut assembler = Assembler { bytes: constants.flatten().collect() };
    let entry = assembler.bytes.len();
    let spill_bytes = assemble(&recording.steps, size_of::<CallFrame>() as u32, &mut assembler)?;
    assembler.close_loop(entry, &strides);

    let mut memory = CodeMemory::new()?;
    let module = memory.module();
    // Cranelift never calls the function, so its signature may be left empty.
    let id = module.declare_anonymous_function(&Signature::new(CallConv::SystemV))?;
    module.define_function_bytes(id, CODE_ALIGNMENT, &assembler.bytes, &[])?;
    let extents = Extents {
        inputs: code.inputs,
        outputs: code.outputs.len(),
        slots: spill_bytes.div_ceil(size_of::<Block>()),
        choices: code.switches.len(),
    };
    memory.finish(&[id], entry, extents)
}

/// The steps that run `code` on one block.
fn record<P: Packing>(code: &Code) -> CompileResult<Recording> {
    let recorder = Recorder::default();
    let mut slots = PackedSlots { code, recorder: &recorder, values: vec![None; code.slots] };
    for &instruction in &code.instructions {
        let operands = instruction.operands.map(|slot| slots.read::<P>(slot));
        slots.values[instruction.result as usize] = Some(P::apply(&recorder, instruction, operands));
        end_instruction(&recorder)?;
    }
    let status = code.status.map(|slot| slots.read::<P>(slot));
    if let Some(status) = status {
        P::status(status);
    }
    for (column, &slot) in code.outputs.iter().enumerate() {
        P::output(slots.read::<P>(slot), status, column, code.outputs.len());
        end_instruction(&recorder)?;
    }
    Ok(recorder.finish())
}

/// Keeps later instructions from sharing this one's steps, and gives up on code that has grown too long.
fn end_instruction(recorder: &Recorder) -> CompileResult<()> {
    recorder.forget_recent();
    if recorder.length() > MAX_STEPS { Err(CompileError::TooLarge) } else { Ok(()) }
}

/// What each slot of a tape holds, while the tape is being recorded.
struct PackedSlots<'a> {
    code: &'a Code,
    recorder: &'a Recorder,
    values: Vec<Option<Packed<'a>>>,
}

impl<'a> PackedSlots<'a> {
    /// The value in `slot`. A constant or an input is loaded at its first use.
    fn read<P: Packing>(&mut self, slot: Slot) -> Packed<'a> {
        let Self { code, recorder, .. } = *self;
        *self.values[slot as usize].get_or_insert_with(|| match code.constant(slot) {
            Some(constant) => {
                let Two(first, second) = P::constant(constant);
                Up(Two(recorder.constant(first), recorder.constant(second)))
            }
            None => P::input(recorder, slot as usize, code.inputs),
        })
    }
}

/// How far each pointer moves from one block to the next.
fn strides<P: Packing>(code: &Code) -> CompileResult<[Stride; 4]> {
    let stride = |area, columns: usize| match P::ROWS * P::ELEMENT_BYTES * columns {
        bytes @ ..MAX_STRIDE => Ok(Stride { area, bytes: bytes as u32 }),
        _ => Err(CompileError::TooLarge),
    };
    Ok([
        stride(MemoryArea::Inputs, code.inputs)?,
        stride(MemoryArea::Outputs, code.outputs.len())?,
        stride(MemoryArea::Statuses, 1)?,
        Stride { area: MemoryArea::Choices, bytes: (size_of::<ChoiceMasks>() * code.switches.len()) as u32 },
    ])
}

/// The code that applies `op` to its inputs, with no status.
fn code_of(op: Op) -> Code {
    let result = op.arity() as Slot;
    let operands = [0, 1, 2].map(|operand| operand % result);
    Code {
        inputs: op.arity(),
        constants: Vec::new(),
        slots: op.arity() + 1,
        instructions: vec![Instruction { op, choice: None, result, operands, exponent: 0 }],
        outputs: vec![result],
        status: None,
        switches: Vec::new(),
        fingerprint: 0,
    }
}
