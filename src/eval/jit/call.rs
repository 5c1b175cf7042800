//! Entering generated code.

use crate::interval::mode::flags_to_preset;

/// Whether interval code can run here. It needs a switch of the rounding mode, which is written for x86-64,
/// and instructions without which Cranelift would call a library under that mode.
pub(super) fn can_round_up() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("sse4.1") && is_x86_feature_detected!("fma");
    #[cfg(not(target_arch = "x86_64"))]
    false
}

/// The addresses of the inputs, the outputs, the slots, the choices and the statuses.
pub(super) type Arguments = [*mut u8; 5];

/// # Safety
/// `entry` must be live code compiled for points, and the memory as large as it expects.
#[inline]
pub(super) unsafe fn at_point(entry: usize, [inputs, outputs, slots, choices, statuses]: Arguments) {
    type Entry = unsafe extern "C" fn(*mut u8, *mut u8, *mut u8, *mut u8, *mut u8);
    // SAFETY: the caller's promise; point code has this signature.
    unsafe {
        let entry = std::mem::transmute::<*const u8, Entry>(std::ptr::with_exposed_provenance(entry));
        entry(inputs, outputs, slots, choices, statuses);
    }
}

/// # Safety
/// `entry` must be live code compiled for blocks of points, and the memory as large as it expects.
#[cfg(target_arch = "x86_64")]
pub(super) unsafe fn on_blocks(
    entry: usize,
    [inputs, outputs, spills, choices, statuses]: Arguments,
    blocks: usize,
) {
    type Entry = unsafe extern "sysv64" fn(*mut u8, *mut u8, *mut u8, *mut u8, *mut u8, usize);
    // SAFETY: the caller's promise; code for blocks has this signature.
    unsafe {
        let entry = std::mem::transmute::<*const u8, Entry>(std::ptr::with_exposed_provenance(entry));
        entry(inputs, outputs, spills, choices, statuses, blocks);
    }
}

/// What a switch of the floating-point mode remembers between calls.
///
/// Reading the mode waits for all earlier arithmetic. Restoring the last one, after a branch that checks it,
/// lets the CPU run ahead of the wait.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub(crate) struct Modes {
    /// The caller's mode as it was last seen.
    caller: u32,
    /// `base`, with the sticky flags of `caller`.
    upward: u32,
    /// Room to read the caller's mode again.
    read: u32,
    base: u32,
}

impl Default for Modes {
    fn default() -> Self {
        // Round up, mask every exception, and keep subnormals, whatever the caller has set.
        const ROUND_UP: u32 = 0x5f80;
        let base = ROUND_UP | flags_to_preset();
        Self { caller: 0, upward: base, read: 0, base }
    }
}

/// Sets the rounding mode, calls, and restores the mode in one block, so that no Rust code runs under it.
///
/// # Safety
/// `entry` must be live code compiled for intervals, and the memory as large as it expects. `count` is the
/// number of blocks, for code that takes blocks.
#[inline]
pub(super) unsafe fn rounding_up(entry: usize, arguments: Arguments, count: usize, modes: &mut Modes) {
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (entry, arguments, count, modes);
    #[cfg(target_arch = "x86_64")]
    {
        // SAFETY: the caller's promise. The code follows the System V convention, so it keeps r12, and it
        // calls only other generated code.
        unsafe {
            std::arch::asm!(
                // At 1 address in 256, Zen 5 takes five times as long, as if the two `ldmxcsr` shared an
                // entry of a predictor. That does not happen within one cache line.
                ".p2align 6, , 48",
                "stmxcsr [r12 + 8]",
                "ldmxcsr [r12 + 4]",
                "call rax",
                "mov r10d, [r12 + 8]",
                "cmp r10d, [r12]",
                "je 2f",
                "mov [r12], r10d",
                "and r10d, 0x3f",
                "or r10d, [r12 + 12]",
                "mov [r12 + 4], r10d",
                "2:",
                "ldmxcsr [r12]",
                in("rax") entry,
                in("r12") std::ptr::from_mut(modes),
                in("rdi") arguments[0],
                in("rsi") arguments[1],
                in("rdx") arguments[2],
                in("rcx") arguments[3],
                in("r8") arguments[4],
                in("r9") count,
                clobber_abi("sysv64"),
            );
        }
    }
}
