//! Everything in the back ends that names a CPU. This file picks one, and the rest of `eval` sees only the
//! items below.
//!
//! To add a CPU, give it a module with the items of `generic.rs`. For batches, implement `wide`'s `Target`.

#[cfg(all(feature = "jit", any(target_arch = "x86_64", target_arch = "aarch64")))]
mod wide;

#[cfg(target_arch = "x86_64")]
mod x86_64;
#[cfg(target_arch = "x86_64")]
use x86_64 as host;

#[cfg(target_arch = "aarch64")]
mod aarch64;
#[cfg(target_arch = "aarch64")]
use aarch64 as host;

#[cfg(not(target_arch = "x86_64"))]
mod generic;
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
use generic as host;

#[cfg(feature = "jit")]
pub(super) use host::{
    RoundingSwitch, block_kernel, call, call_rounding_up, can_round_up, compile_boxes, compile_points,
    compile_short_box, keeps_subnormals,
};
pub(super) use host::{has, interpret};

/// Whether every CPU of this family has the vectors of two `f64` that our Cranelift code needs. If so, an
/// operation that Cranelift does not support is our bug.
#[cfg(feature = "jit")]
pub(super) const ALWAYS_HAS_VECTORS: bool = cfg!(any(target_arch = "x86_64", target_arch = "aarch64"));

// inari builds only for these targets. `Cargo.toml` has the same condition.
#[cfg(any(target_arch = "aarch64", all(target_feature = "avx", target_feature = "fma")))]
mod reference;
#[cfg(not(any(target_arch = "aarch64", all(target_feature = "avx", target_feature = "fma"))))]
mod reference {
    pub(crate) const INARI: Option<crate::eval::interpreter::Arithmetic> = None;
}
pub(super) use reference::INARI;
