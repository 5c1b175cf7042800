//! The floating-point mode of AArch64, which is the registers FPCR and FPSR.

use std::arch::asm;

/// The values of the control register and of the status register.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct FloatMode {
    control: u64,
    status: u64,
}

impl FloatMode {
    /// The thread's mode.
    #[inline]
    pub(crate) fn read() -> Self {
        let control: u64;
        let status: u64;
        // SAFETY: this only reads two registers.
        unsafe { asm!("mrs {}, fpcr", "mrs {}, fpsr", out(reg) control, out(reg) status, options(nostack)) };
        Self { control, status }
    }

    /// Makes it the thread's mode.
    #[inline]
    pub(crate) fn write(self) {
        let Self { control, status } = self;
        // SAFETY: the mode is the default or the one that the caller had.
        unsafe { asm!("msr fpcr, {}", "msr fpsr, {}", in(reg) control, in(reg) status, options(nostack)) };
    }

    /// Whether it is the mode that Rust assumes, whatever its flags.
    #[inline]
    pub(crate) fn is_default(self) -> bool {
        self.control == 0
    }

    /// The mode that Rust assumes, in which every field is zero.
    #[inline]
    pub(crate) fn to_default(self) -> Self {
        Self { control: 0, status: 0 }
    }
}
