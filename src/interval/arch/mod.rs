//! Everything in interval arithmetic that names a CPU. This file picks one.
//!
//! Each CPU has a `FloatMode`: the state of a thread's floating-point unit, with `read`, `write`,
//! `is_default` and `to_default`.

#[cfg(target_arch = "x86_64")]
pub(crate) mod avx2;
#[cfg(target_arch = "x86_64")]
pub(crate) mod mxcsr;
#[cfg(target_arch = "x86_64")]
pub(super) use mxcsr::FloatMode;

#[cfg(target_arch = "aarch64")]
mod fpcr;
#[cfg(target_arch = "aarch64")]
pub(super) use fpcr::FloatMode;

#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod generic;
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
pub(super) use generic::FloatMode;
