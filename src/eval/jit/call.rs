//! Entering generated code.

use crate::interval::{Interval, Scalar};
use crate::tape::Choice;

/// Whether interval code can run here. It needs a switch of the rounding mode, which is written for x86-64,
/// and instructions without which Cranelift would call a library under that mode.
pub(super) fn can_round_up() -> bool {
    #[cfg(target_arch = "x86_64")]
    return is_x86_feature_detected!("sse4.1") && is_x86_feature_detected!("fma");
    #[cfg(not(target_arch = "x86_64"))]
    false
}

/// # Safety
/// `entry` must be live code compiled for points, and the slices as long as it expects.
#[inline]
pub(super) unsafe fn at_point(entry: usize, inputs: &[f64], outputs: &mut [f64], slots: &mut [f64]) {
    type Entry = unsafe extern "C" fn(*const f64, *mut f64, *mut f64, *mut Choice);
    // SAFETY: the caller's promise; point code has this signature and records no choices.
    unsafe {
        let entry = std::mem::transmute::<*const u8, Entry>(std::ptr::with_exposed_provenance(entry));
        entry(inputs.as_ptr(), outputs.as_mut_ptr(), slots.as_mut_ptr(), std::ptr::null_mut());
    }
}

/// Sets the rounding mode, calls, and restores the mode in one block, so that no Rust code runs under it.
///
/// # Safety
/// `entry` must be live code compiled for intervals, and the slices as long as it expects.
#[inline]
pub(super) unsafe fn rounding_up(
    entry: usize,
    inputs: &[Interval],
    outputs: &mut [Interval],
    slots: &mut [Scalar],
    choices: &mut [Choice],
) {
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (entry, inputs, outputs, slots, choices);
    #[cfg(target_arch = "x86_64")]
    {
        // Round up, mask every exception, and keep subnormals, whatever the caller has set. The sticky
        // flags are carried over, since changing them is slow.
        const ROUND_UP: u32 = 0x5f80;
        const STICKY_FLAGS: u32 = 0x3f;
        let mut modes = [0_u32; 2];
        // SAFETY: the caller's promise. The code follows the System V convention, so it keeps r12, and it
        // calls only other generated code.
        unsafe {
            std::arch::asm!(
                "stmxcsr [r12]",
                "mov r8d, [r12]",
                "and r8d, {sticky}",
                "or r8d, {up}",
                "mov [r12 + 4], r8d",
                "ldmxcsr [r12 + 4]",
                "call rax",
                "ldmxcsr [r12]",
                sticky = const STICKY_FLAGS,
                up = const ROUND_UP,
                in("rax") entry,
                in("r12") modes.as_mut_ptr(),
                in("rdi") inputs.as_ptr(),
                in("rsi") outputs.as_mut_ptr(),
                in("rdx") slots.as_mut_ptr(),
                in("rcx") choices.as_mut_ptr(),
                clobber_abi("sysv64"),
            );
        }
    }
}
