//! Any CPU for which we have written nothing of its own. `x86_64` documents each item.

use crate::eval::block::ChoiceMasks;
use crate::eval::sweep::{BlockRows, portable};

pub(crate) fn has_avx2() -> bool {
    false
}

/// # Safety
/// It is always safe here, since it runs the portable code.
pub(crate) unsafe fn run_avx2<const BOXES: bool>(rows: &mut BlockRows, masks: &mut [ChoiceMasks]) {
    portable::run::<BOXES>(rows, masks);
}

#[cfg(feature = "jit")]
pub(crate) use native::*;

/// Nothing is compiled for boxes or batches, so there is never such code to call.
#[cfg(feature = "jit")]
mod native {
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

    pub(crate) fn compile_points(_: &Code) -> CompileResult<Native> {
        Err(CompileError::UnsupportedCpu)
    }

    pub(crate) fn compile_boxes(_: &Code) -> CompileResult<Native> {
        Err(CompileError::UnsupportedCpu)
    }

    pub(crate) fn block_kernel(_: Op) -> CompileResult<BlockKernel> {
        Err(CompileError::UnsupportedCpu)
    }

    pub(crate) unsafe fn call_on_blocks(_: usize, _: Arguments, _: usize) {}

    pub(crate) unsafe fn call_rounding_up(_: usize, _: Arguments, _: usize, _: &mut RoundingSwitch) {}
}
