//! Enters generated code for boxes and for batches. [`abi`](crate::eval::native::abi) draws its arguments.

use crate::eval::native::abi::Arguments;

/// The value of FPCR that rounds toward +∞, keeps subnormals and traps nothing.
const ROUND_UP: u64 = 0b01 << 22;

/// Nothing needs to be remembered between calls here.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct RoundingSwitch;

/// Every such CPU has the instructions that interval code needs.
pub(crate) fn can_round_up() -> bool {
    true
}

/// Calls code in the thread's own mode.
///
/// # Safety
/// `entry` must be live code from [`wide`](crate::eval::arch::wide), and the memory as large as it expects.
#[inline(always)]
pub(crate) unsafe fn call(entry: usize, arguments: Arguments, blocks: usize) {
    type EntryPoint = unsafe extern "C" fn(*mut u8, *mut u8, *mut u8, *mut u8, *mut u8, usize);
    let Arguments { inputs, outputs, slots, choices, statuses } = arguments;
    // SAFETY: the caller's promise; such code has this signature.
    unsafe {
        let entry = std::mem::transmute::<*const u8, EntryPoint>(std::ptr::with_exposed_provenance(entry));
        entry(inputs, outputs, slots, choices, statuses, blocks);
    }
}

/// Sets the rounding mode, calls, and restores the mode and the flags in one block, so that no Rust code runs under it.
///
/// # Safety
/// `entry` must be live code compiled for intervals, and the memory as large as it expects. `blocks` is the
/// number of blocks, for code that takes blocks.
#[inline]
pub(crate) unsafe fn call_rounding_up(
    entry: usize,
    arguments: Arguments,
    blocks: usize,
    _: &mut RoundingSwitch,
) {
    // SAFETY: the caller's promise. The code follows the standard convention, so it keeps x20 and x21, and it calls
    // only other generated code.
    unsafe {
        std::arch::asm!(
            "mrs x20, fpcr",
            "mrs x21, fpsr",
            "msr fpcr, x10",
            "blr x9",
            "msr fpcr, x20",
            "msr fpsr, x21",
            in("x9") entry,
            in("x10") ROUND_UP,
            in("x0") arguments.inputs,
            in("x1") arguments.outputs,
            in("x2") arguments.slots,
            in("x3") arguments.choices,
            in("x4") arguments.statuses,
            in("x5") blocks,
            out("x20") _,
            out("x21") _,
            clobber_abi("C"),
        );
    }
}
