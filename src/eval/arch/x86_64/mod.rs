//! x86-64: batches on AVX2 and AVX-512, and calls that round upward.

#[cfg(feature = "jit")]
mod assembler;
#[cfg(feature = "jit")]
mod avx2;
#[cfg(feature = "jit")]
mod avx512;
#[cfg(feature = "jit")]
mod batches;
#[cfg(feature = "jit")]
mod call;
mod machine;
#[cfg(feature = "jit")]
mod one_box;

#[cfg(feature = "jit")]
pub(crate) use batches::{block_kernel, compile_boxes, compile_points};
#[cfg(feature = "jit")]
pub(crate) use call::{RoundingSwitch, call, call_rounding_up, can_round_up, keeps_subnormals};
pub(crate) use machine::{has, interpret};
#[cfg(feature = "jit")]
pub(crate) use one_box::compile_short_box;
