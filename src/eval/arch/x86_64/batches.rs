//! Picks the instructions for a batch.

use std::sync::OnceLock;

use super::avx512::Avx512;
use crate::eval::arch::wide::packing::{Boxes, Points};
use crate::eval::arch::wide::translate::compile;
use crate::eval::block::Block;
use crate::eval::mode::Simd;
use crate::eval::native::failure::{CompileError, CompileResult};
use crate::eval::native::memory::{BlockKernel, Native};
use crate::interval::avx2::Avx2;
use crate::ir::Op;
use crate::tape::{Code, Instruction, Slot};

/// Compiles `code` for a batch of points.
pub(crate) fn compile_points(code: &Code, simd: Simd) -> CompileResult<Native> {
    if simd == Simd::Avx512 { compile::<Points<Avx512>>(code) } else { compile::<Points<Avx2>>(code) }
}

/// Compiles `code` for a batch of boxes.
pub(crate) fn compile_boxes(code: &Code, simd: Simd) -> CompileResult<Native> {
    if simd == Simd::Avx512 { compile::<Boxes<Avx512>>(code) } else { compile::<Boxes<Avx2>>(code) }
}

/// The code of a long operation on one [`Block`] of boxes, which is compiled at its first use. There is none for an
/// operation that takes several stretches.
pub(crate) fn block_kernel(op: Op) -> CompileResult<BlockKernel> {
    static KERNELS: [OnceLock<CompileResult<Native>>; Op::ALL.len()] =
        [const { OnceLock::new() }; Op::ALL.len()];
    let kernel = KERNELS[op as usize].get_or_init(|| compile::<Boxes<Avx2>>(&code_of(op)));
    let native = kernel.as_ref().map_err(CompileError::clone)?;
    let &[entry] = native.entries() else { return Err(CompileError::TooLarge) };
    Ok(BlockKernel { entry, spill_bytes: native.extents.slots * size_of::<Block>() })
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
