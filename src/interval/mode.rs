//! The floating-point mode that Rust code needs, for callers that may have set another.

/// Runs `work` rounding to nearest, with subnormals kept and traps off, and then restores the thread's mode
/// and flags, also on a panic.
///
/// Rust assumes that mode, and enclosures are sound only in it. A host in another language may have changed
/// it, as libraries built with `-ffast-math` do. It has an effect on x86-64 and AArch64.
#[inline]
pub fn in_default_float_mode<T>(work: impl FnOnce() -> T) -> T {
    struct Restore(Mode);

    impl Drop for Restore {
        #[inline]
        fn drop(&mut self) {
            exchange(self.0);
        }
    }

    /// Keeps the compiler from moving arithmetic across a change of mode.
    #[inline(never)]
    fn apart<T>(work: impl FnOnce() -> T) -> T {
        work()
    }

    let _restore = Restore(exchange(DEFAULT));
    std::hint::black_box(apart(std::hint::black_box(work)))
}

/// The control register, and the status register where that is separate.
type Mode = [u64; 2];

/// On x86-64 the sticky flags are set too, since raising one is slow.
const DEFAULT: Mode = [if cfg!(target_arch = "x86_64") { 0x1fbf } else { 0 }, 0];

#[inline]
fn exchange(mode: Mode) -> Mode {
    #[allow(unused_mut, reason = "other CPUs leave it alone")]
    let mut before = DEFAULT;
    #[cfg(target_arch = "x86_64")]
    // SAFETY: both pointers are valid, and the mode is the default or the one that the caller had.
    unsafe {
        std::arch::asm!("stmxcsr [{}]", "ldmxcsr [{}]", in(reg) &raw mut before, in(reg) &raw const mode, options(nostack));
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: the mode is the default or the one that the caller had.
    unsafe {
        std::arch::asm!(
            "mrs {}, fpcr", "mrs {}, fpsr", "msr fpcr, {}", "msr fpsr, {}",
            out(reg) before[0], out(reg) before[1], in(reg) mode[0], in(reg) mode[1], options(nostack),
        );
    }
    let _ = mode;
    before
}
