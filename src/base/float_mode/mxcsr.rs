//! The floating-point mode of x86-64, which is the register MXCSR.
//!
//! ```text
//! │ 15            │ 14, 13   │ 12 to 7         │ 6                   │ 5 to 0       │
//! │ flush to zero │ rounding │ exception masks │ subnormals are zero │ sticky flags │
//! ```

use std::arch::asm;
use std::arch::x86_64::__cpuid;
use std::sync::LazyLock;

/// Rounds to nearest, masks every exception, and keeps subnormals.
pub(crate) const DEFAULT: u32 = 0x1f80;
/// The rounding field's value for rounding toward +∞.
#[cfg(feature = "jit")]
pub(crate) const ROUND_UP: u32 = 0b10 << 13;
/// The flags that record which exceptions have happened.
pub(crate) const STICKY_FLAGS: u32 = 0x3f;

/// The sticky flags that a change of mode sets, beside those that the caller has raised.
///
/// On AMD's CPUs, raising a flag is slow, so all are set beforehand. On Intel's, reading the mode is slow soon
/// after any flag changes, so none is.
#[inline]
pub(crate) fn flags_to_preset() -> u32 {
    // The maker's name begins in `ebx`, and Intel's is "GenuineIntel".
    static IS_INTEL: LazyLock<bool> = LazyLock::new(|| __cpuid(0).ebx.to_le_bytes() == *b"Genu");
    if *IS_INTEL { 0 } else { STICKY_FLAGS }
}

/// The value to load in order to go from the `caller`'s mode to `control`. It keeps the caller's sticky flags
/// and adds [`flags_to_preset`], so that flags change as seldom as they can.
///
/// The assembly in `eval::arch::call_rounding_up` follows the same rule. Change the two together.
#[inline]
fn with_sticky_flags(control: u32, caller: u32) -> u32 {
    control | (caller & STICKY_FLAGS) | flags_to_preset()
}

/// A value of MXCSR.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct FloatMode(u32);

impl FloatMode {
    /// The thread's mode.
    #[inline]
    pub(crate) fn read() -> Self {
        let mut register = 0_u32;
        // SAFETY: this only writes four bytes, at a valid pointer.
        unsafe { asm!("stmxcsr [{}]", in(reg) &raw mut register, options(nostack)) };
        Self(register)
    }

    /// Makes it the thread's mode.
    #[inline]
    pub(crate) fn write(self) {
        // SAFETY: the pointer is valid, and the mode is the default or the one that the caller had.
        unsafe { asm!("ldmxcsr [{}]", in(reg) &raw const self.0, options(nostack)) };
    }

    /// Whether it is the mode that Rust assumes, whatever its flags.
    #[inline]
    pub(crate) fn is_default(self) -> bool {
        self.0 & !STICKY_FLAGS == DEFAULT
    }

    /// Whether it flushes neither subnormal results nor subnormal operands to zero.
    #[cfg(feature = "jit")]
    #[inline]
    pub(crate) fn keeps_subnormals(self) -> bool {
        self.0 & ((1 << 15) | (1 << 6)) == 0
    }

    /// The mode that Rust assumes, for a thread that is now in this one.
    #[inline]
    pub(crate) fn to_default(self) -> Self {
        Self(with_sticky_flags(DEFAULT, self.0))
    }
}
