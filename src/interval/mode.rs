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
            write(self.0);
        }
    }

    /// Keeps the compiler from moving arithmetic across a change of mode.
    #[inline(never)]
    fn apart<T>(work: impl FnOnce() -> T) -> T {
        work()
    }

    let restore = Restore(read());
    write(default_for(restore.0));
    std::hint::black_box(apart(std::hint::black_box(work)))
}

/// The control register, and the status register where that is separate.
type Mode = [u64; 2];

/// The sticky flags of x86-64 that a change of mode sets, beside those that the caller has raised.
///
/// On AMD's CPUs, raising a flag is slow, so all are set beforehand. On Intel's, reading the mode is slow soon
/// after any flag changes, so none is.
#[inline]
pub(crate) fn flags_to_preset() -> u32 {
    #[cfg(target_arch = "x86_64")]
    {
        static IS_INTEL: std::sync::LazyLock<bool> =
            std::sync::LazyLock::new(|| std::arch::x86_64::__cpuid(0).ebx.to_le_bytes() == *b"Genu");
        if *IS_INTEL {
            return 0;
        }
    }
    STICKY_FLAGS
}

const STICKY_FLAGS: u32 = 0x3f;

#[inline]
fn default_for([caller, _]: Mode) -> Mode {
    if cfg!(target_arch = "x86_64") {
        [u64::from(0x1f80 | caller as u32 & STICKY_FLAGS | flags_to_preset()), 0]
    } else {
        [0, 0]
    }
}

#[inline]
fn read() -> Mode {
    #[allow(unused_mut, reason = "other CPUs leave it alone")]
    let mut mode = [0, 0];
    #[cfg(target_arch = "x86_64")]
    {
        let mut register = 0_u32;
        // SAFETY: this only writes four bytes, at a valid pointer.
        unsafe { std::arch::asm!("stmxcsr [{}]", in(reg) &raw mut register, options(nostack)) };
        mode[0] = register.into();
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: this only reads two registers.
    unsafe {
        std::arch::asm!("mrs {}, fpcr", "mrs {}, fpsr", out(reg) mode[0], out(reg) mode[1], options(nostack));
    }
    mode
}

#[inline]
fn write(mode: Mode) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: the pointer is valid, and the mode is the default or the one that the caller had.
    unsafe {
        std::arch::asm!("ldmxcsr [{}]", in(reg) &raw const mode, options(nostack));
    }
    #[cfg(target_arch = "aarch64")]
    // SAFETY: the mode is the default or the one that the caller had.
    unsafe {
        std::arch::asm!("msr fpcr, {}", "msr fpsr, {}", in(reg) mode[0], in(reg) mode[1], options(nostack));
    }
    let _ = mode;
}
