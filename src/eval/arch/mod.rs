//! Everything in the back ends that names a CPU. This file picks one, and the rest of `eval` sees only the
//! items below.
//!
//! To add a CPU, give it a module with the items of `generic.rs`, which has no vector or native batches and no
//! native interval code.

#[cfg(target_arch = "x86_64")]
mod x86_64;
#[cfg(target_arch = "x86_64")]
use x86_64 as host;

#[cfg(not(target_arch = "x86_64"))]
mod generic;
#[cfg(not(target_arch = "x86_64"))]
use generic as host;

#[cfg(feature = "jit")]
pub(super) use host::{
    RoundingSwitch, block_kernel, call_on_blocks, call_rounding_up, can_round_up, compile_boxes,
    compile_points,
};
pub(super) use host::{has_avx2, run_avx2};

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
