//! x86-64: batches on AVX2, both interpreted and native, and calls that round upward.

#[cfg(feature = "jit")]
mod call;
mod machine;
#[cfg(feature = "jit")]
mod wide;

#[cfg(feature = "jit")]
pub(crate) use call::{RoundingSwitch, call_on_blocks, call_rounding_up, can_round_up};
pub(crate) use machine::{has_avx2, run_avx2};
#[cfg(feature = "jit")]
pub(crate) use wide::{block_kernel, compile_boxes, compile_points};
