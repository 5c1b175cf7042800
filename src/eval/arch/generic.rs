//! What any CPU can do, where we have written nothing of its own. `x86_64` documents each item.

#![cfg_attr(target_arch = "aarch64", allow(dead_code, reason = "AArch64 has its own of most items"))]

use crate::eval::block::ChoiceMasks;
use crate::eval::mode::Simd;
use crate::eval::sweep::{BlockRows, portable};

pub(crate) fn has(simd: Simd) -> bool {
    simd == Simd::Portable
}

/// # Safety
/// It is always safe here, since it runs the portable code.
pub(crate) unsafe fn interpret<const BOXES: bool>(_: Simd, rows: &mut BlockRows, masks: &mut [ChoiceMasks]) {
    portable::run::<BOXES>(rows, masks);
}

#[cfg(feature = "jit")]
pub(crate) use native::*;

/// Nothing is compiled for boxes or batches, so there is never such code to call.
#[cfg(feature = "jit")]
mod native {
    use crate::eval::mode::{Mode, Simd};
    use crate::eval::native::abi::Arguments;
    use crate::eval::native::failure::{CompileError, CompileResult};
    use crate::eval::native::memory::{BlockKernel, Native};
    use crate::ir::Op;
    use crate::tape::Code;

    #[derive(Clone, Copy, Debug, Default)]
    pub(crate) struct RoundingSwitch;

    pub(crate) fn can_round_up() -> bool {
        false
    }

    pub(crate) fn keeps_subnormals() -> bool {
        false
    }

    pub(crate) fn compile_points(_: &Code, _: Simd) -> CompileResult<Native> {
        Err(CompileError::UnsupportedCpu)
    }

    pub(crate) fn compile_boxes(_: &Code, _: Simd) -> CompileResult<Native> {
        Err(CompileError::UnsupportedCpu)
    }

    pub(crate) fn compile_short_box(_: &Code, _: Mode) -> CompileResult<Option<Native>> {
        Ok(None)
    }

    pub(crate) fn block_kernel(_: Op) -> CompileResult<BlockKernel> {
        Err(CompileError::UnsupportedCpu)
    }

    pub(crate) unsafe fn call(_: usize, _: Arguments, _: usize) {}

    pub(crate) unsafe fn call_rounding_up(_: usize, _: Arguments, _: usize, _: &mut RoundingSwitch) {}
}
