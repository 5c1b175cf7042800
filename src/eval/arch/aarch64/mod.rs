//! AArch64: batches on NEON, and calls that round upward. `x86_64` documents each item.

#[cfg(feature = "jit")]
mod call;
#[cfg(feature = "jit")]
mod neon;

#[cfg(feature = "jit")]
pub(crate) use call::{RoundingSwitch, call, call_rounding_up, can_round_up};
#[cfg(feature = "jit")]
pub(crate) use neon::{compile_boxes, compile_points};

pub(crate) use super::generic::interpret;
#[cfg(feature = "jit")]
pub(crate) use super::generic::{block_kernel, compile_short_box, keeps_subnormals};
use crate::eval::mode::Simd;

pub(crate) fn has(simd: Simd) -> bool {
    matches!(simd, Simd::Portable | Simd::Neon)
}
