//! Long interval operations, each compiled once and called from every tape. That keeps compiling quick.

use std::sync::OnceLock;

use cranelift_codegen::ir::InstBuilder;
use cranelift_codegen::ir::types::F64X2;
use cranelift_codegen::isa::CallConv;

use super::compiler::Compiler;
use super::symbolic::Symbolic;
use super::writer::signature;
use crate::eval::native::abi::Extents;
use crate::eval::native::failure::{CompileError, CompileResult};
use crate::eval::native::memory::Native;
use crate::interval::lanes::Up;
use crate::ir::Op;

/// The address of a function that applies `op` to two intervals. It takes and returns them in registers, as
/// `(−lo, hi)`, and is kept for good.
pub(super) fn box_kernel(op: Op) -> CompileResult<usize> {
    static KERNELS: [OnceLock<CompileResult<Native>>; Op::ALL.len()] =
        [const { OnceLock::new() }; Op::ALL.len()];
    let kernel = KERNELS[op as usize].get_or_init(|| compile(op));
    kernel.as_ref().map_err(CompileError::clone)?.only_entry()
}

fn compile(op: Op) -> CompileResult<Native> {
    let mut compiler = Compiler::new(None)?;
    compiler.define(signature(CallConv::SystemV, &[F64X2; 2], &[F64X2]), |writer, parameters| {
        let &[a, b] = parameters else { return Err(CompileError::bug("a kernel takes two intervals")) };
        // No long operation has a third operand or an exponent.
        let operands = [a, b, a].map(|value| Up(Symbolic::computed(writer, value)));
        let result = op.on_pairs(operands, 0).0.value();
        writer.builder().ins().return_(&[result]);
        Ok(())
    })?;
    compiler.finish(Extents::default())
}
