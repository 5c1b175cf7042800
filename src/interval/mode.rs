//! The floating-point mode that Rust code needs, for callers that may have set another.

use super::arch::FloatMode;

/// Runs `work` rounding to nearest, with subnormals kept and traps off, and then restores the thread's mode
/// and flags, also on a panic.
///
/// Rust assumes that mode, and enclosures are sound only in it. A host in another language may have changed
/// it, as libraries built with `-ffast-math` do. It has an effect on x86-64 and AArch64.
#[inline]
pub fn in_default_float_mode<T>(work: impl FnOnce() -> T) -> T {
    /// Puts the caller's mode back when it is dropped.
    struct Restore(FloatMode);

    impl Drop for Restore {
        #[inline]
        fn drop(&mut self) {
            self.0.write();
        }
    }

    /// Keeps the compiler from moving arithmetic across a change of mode.
    #[inline(never)]
    fn apart<T>(work: impl FnOnce() -> T) -> T {
        work()
    }

    let restore = Restore(FloatMode::read());
    restore.0.to_default().write();
    std::hint::black_box(apart(std::hint::black_box(work)))
}
