//! The floating-point mode that Rust code needs, for callers that may have set another.
//!
//! Each CPU has a `FloatMode`: the state of a thread's floating-point unit.

#[cfg(target_arch = "aarch64")]
mod fpcr;
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
mod generic;
#[cfg(target_arch = "x86_64")]
pub(crate) mod mxcsr;

#[cfg(target_arch = "aarch64")]
use fpcr::FloatMode;
#[cfg(not(any(target_arch = "x86_64", target_arch = "aarch64")))]
use generic::FloatMode;
#[cfg(target_arch = "x86_64")]
use mxcsr::FloatMode;

/// Runs `work` rounding to nearest, with subnormals kept and traps off, and then restores the thread's mode
/// and flags, also on a panic.
///
/// Rust assumes that mode. A host in another language may have changed it, as libraries built with `-ffast-math`
/// do. Enclosures and queries set it for themselves, so this is for the caller's own arithmetic, and for values at
/// single points. It has an effect on x86-64 and AArch64.
#[inline]
pub fn in_default_float_mode<T>(work: impl FnOnce() -> T) -> T {
    /// Puts the caller's mode back when it is dropped.
    struct Restore(FloatMode);

    impl Drop for Restore {
        #[inline]
        fn drop(&mut self) {
            // Writing is the slower, and mostly nothing has changed.
            if FloatMode::read() != self.0 {
                self.0.write();
            }
        }
    }

    /// Keeps the compiler from moving arithmetic across a change of mode.
    #[inline(never)]
    fn apart<T>(work: impl FnOnce() -> T) -> T {
        work()
    }

    let restore = Restore(FloatMode::read());
    if !restore.0.is_default() {
        restore.0.to_default().write();
    }
    std::hint::black_box(apart(std::hint::black_box(work)))
}

/// As [`in_default_float_mode`], but a thread that is in that mode already pays only for reading it.
///
/// Whatever is public and builds a graph, an enclosure or a proof runs in this. A mode belongs to one thread, so
/// `parallel::map` does the same for each task.
#[inline(always)]
pub(crate) fn ensure_default_mode<T>(work: impl FnOnce() -> T) -> T {
    if FloatMode::read().is_default() { work() } else { switching_mode(work) }
}

/// Runs `work`, which only compares these numbers. A mode matters to that only if one of them is subnormal.
#[inline(always)]
pub(crate) fn comparing<T, const N: usize>(numbers: [f64; N], work: impl FnOnce() -> T) -> T {
    // The test is on the bits without the sign, since a test on floats would itself depend on the mode.
    let is_subnormal = |x: f64| (x.to_bits() << 1).wrapping_sub(1) < (f64::MIN_POSITIVE.to_bits() << 1) - 1;
    if numbers.into_iter().any(is_subnormal) { switching_mode(work) } else { work() }
}

#[cold]
#[inline(never)]
fn switching_mode<T>(work: impl FnOnce() -> T) -> T {
    in_default_float_mode(work)
}
