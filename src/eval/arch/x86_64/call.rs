//! Enters generated code for boxes and for batches. [`abi`](crate::eval::native::abi) draws its arguments.

use std::mem::offset_of;

use crate::base::float_mode::mxcsr;
use crate::eval::native::abi::Arguments;

/// Whether interval code can run here. Without these instructions Cranelift would call a library, and that
/// would run under the changed rounding mode.
pub(crate) fn can_round_up() -> bool {
    is_x86_feature_detected!("sse4.1") && is_x86_feature_detected!("fma")
}

/// Whether the thread's mode keeps subnormal numbers. Code that carries its own rounding needs nothing else of it.
#[inline(always)]
pub(crate) fn keeps_subnormals() -> bool {
    mxcsr::FloatMode::read().keeps_subnormals()
}

/// Calls code in the thread's own mode.
///
/// # Safety
/// `entry` must be live code from [`wide`](crate::eval::arch::wide), and the memory as large as it expects.
#[inline(always)]
pub(crate) unsafe fn call(entry: usize, arguments: Arguments, blocks: usize) {
    type EntryPoint = unsafe extern "sysv64" fn(*mut u8, *mut u8, *mut u8, *mut u8, *mut u8, usize);
    let Arguments { inputs, outputs, slots, choices, statuses } = arguments;
    // SAFETY: the caller's promise; such code has this signature.
    unsafe {
        let entry = std::mem::transmute::<*const u8, EntryPoint>(std::ptr::with_exposed_provenance(entry));
        entry(inputs, outputs, slots, choices, statuses, blocks);
    }
}

/// The values of MXCSR that [`call_rounding_up`] remembers between calls.
///
/// Reading the register waits for all earlier arithmetic. Restoring the value that was read last time, after a
/// branch that checks it, lets the CPU run ahead of the wait.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub(crate) struct RoundingSwitch {
    /// The caller's mode as it was last seen.
    last_caller: u32,
    /// The mode of generated code: `base`, with the sticky flags of `last_caller`.
    upward: u32,
    /// The caller's mode in this call.
    caller: u32,
    /// Rounding upward, with the flags that are always preset.
    base: u32,
}

impl Default for RoundingSwitch {
    fn default() -> Self {
        // Whatever the caller has set, exceptions are masked and subnormals are kept.
        let base = mxcsr::DEFAULT | mxcsr::ROUND_UP | mxcsr::flags_to_preset();
        Self { last_caller: 0, upward: base, caller: 0, base }
    }
}

/// Sets the rounding mode, calls, and restores the mode in one block, so that no Rust code runs under it.
///
/// # Safety
/// `entry` must be live code compiled for intervals, and the memory as large as it expects. `blocks` is the
/// number of blocks, for code that takes blocks.
#[inline]
pub(crate) unsafe fn call_rounding_up(
    entry: usize,
    arguments: Arguments,
    blocks: usize,
    switch: &mut RoundingSwitch,
) {
    // SAFETY: the caller's promise. The code follows the System V convention, so it keeps r12, and it calls
    // only other generated code.
    unsafe {
        std::arch::asm!(
            // At 1 address in 256, Zen 5 takes five times as long, as if the two `ldmxcsr` shared an entry of a
            // predictor. That does not happen within one cache line.
            ".p2align 6, , 48",
            "stmxcsr [r12 + {caller}]",
            "ldmxcsr [r12 + {upward}]",
            "call rax",
            "mov r10d, [r12 + {caller}]",
            "cmp r10d, [r12 + {last_caller}]",
            "je 2f",
            // The caller's mode has changed. These four lines are `mxcsr::with_sticky_flags`, which gives the
            // rule and its reason, and they prepare the mode of the next call.
            "mov [r12 + {last_caller}], r10d",
            "and r10d, {sticky_flags}",
            "or r10d, [r12 + {base}]",
            "mov [r12 + {upward}], r10d",
            "2:",
            "ldmxcsr [r12 + {last_caller}]",
            last_caller = const offset_of!(RoundingSwitch, last_caller),
            upward = const offset_of!(RoundingSwitch, upward),
            caller = const offset_of!(RoundingSwitch, caller),
            base = const offset_of!(RoundingSwitch, base),
            sticky_flags = const mxcsr::STICKY_FLAGS,
            in("rax") entry,
            in("r12") std::ptr::from_mut(switch),
            in("rdi") arguments.inputs,
            in("rsi") arguments.outputs,
            in("rdx") arguments.slots,
            in("rcx") arguments.choices,
            in("r8") arguments.statuses,
            in("r9") blocks,
            clobber_abi("sysv64"),
        );
    }
}
