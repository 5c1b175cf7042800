//! The calling convention of generated code.
//!
//! Every generated function takes five pointers and returns nothing. Code for a batch also takes a number of
//! blocks, which is at least one. The registers are those of the System V convention on x86-64, and
//! `x0` to `x5` on AArch64.
//!
//! ```text
//!                    one point    one box                 each block of a batch
//!                  ┌────────────┬───────────────────────┬────────────────────────────────┐
//! rdi  inputs   ─▶ │ f64        │ (lo, hi)              │ the same, row after row        │ read
//! rsi  outputs  ─▶ │ f64        │ (lo, hi)              │ the same, row after row        │ written
//! rdx  slots    ─▶ │ f64        │ (−lo, hi)             │ spilled vectors                │ both
//! rcx  choices  ─▶ │ unused     │ a byte for a switch   │ a `ChoiceMasks` for a switch   │ written
//! r8   statuses ─▶ │ one f64    │ one (lo, hi)          │ one (lo, hi) for each box      │ written
//!                  └────────────┴───────────────────────┴────────────────────────────────┘
//! r9   blocks        unused       unused                  how many
//! ```
//!
//! - Code for points runs in the caller's rounding mode. Code for boxes must be entered rounding upward,
//!   unless it embeds its rounding.
//! - The statuses are written only if the tape has a status, and the choices only if the code records them.
//!   A batch of points has neither: it writes NaN to the outputs of a point that is undefined.
//! - A long tape is cut into several functions. They are called in order with the same
//!   arguments, and pass values on through the slots. One function for one point or box never touches them.
//! - After each block of a batch, every pointer moves on to the next block. `slots` does so only if there are
//!   several functions.

use std::ptr::null_mut;

/// The pointers that generated code takes. While that code is being written, `P` is a value of its IR.
#[derive(Clone, Copy)]
pub(crate) struct Arguments<P = *mut u8> {
    pub inputs: P,
    pub outputs: P,
    pub slots: P,
    pub choices: P,
    pub statuses: P,
}

impl Arguments {
    /// How many pointers there are.
    pub(crate) const COUNT: usize = 5;

    /// The arguments of code that touches only its inputs and outputs.
    #[inline(always)]
    pub(crate) fn new<T>(inputs: &[T], outputs: &mut [T]) -> Self {
        Self {
            // Generated code never writes to its inputs.
            inputs: inputs.as_ptr().cast_mut().cast(),
            outputs: address_of(outputs),
            slots: null_mut(),
            choices: null_mut(),
            statuses: null_mut(),
        }
    }
}

/// The address of memory that generated code may write to.
#[inline(always)]
pub(crate) fn address_of<T>(slice: &mut [T]) -> *mut u8 {
    slice.as_mut_ptr().cast()
}

/// How many elements of each argument some code touches, or how many a caller has.
///
/// In a batch they are counted for one row, except that `slots` is the memory for the spills of one block, in `Block`s.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub(crate) struct Extents {
    pub inputs: usize,
    pub outputs: usize,
    pub slots: usize,
    pub choices: usize,
}

impl Extents {
    /// Whether code of these extents stays within memory of the extents `room`.
    #[inline]
    pub(crate) fn fit_in(self, room: Self) -> bool {
        (room.inputs >= self.inputs)
            & (room.outputs >= self.outputs)
            & (room.slots >= self.slots)
            & (room.choices >= self.choices)
    }
}

/// Calls code for one point.
///
/// # Safety
/// `entry` must be live code compiled for one point, and the memory as large as it expects.
#[inline]
pub(crate) unsafe fn call_at_point(entry: usize, arguments: Arguments) {
    type EntryPoint = unsafe extern "C" fn(*mut u8, *mut u8, *mut u8, *mut u8, *mut u8);
    let Arguments { inputs, outputs, slots, choices, statuses } = arguments;
    // SAFETY: the caller's promise; code for one point has this signature.
    unsafe {
        let entry = std::mem::transmute::<*const u8, EntryPoint>(std::ptr::with_exposed_provenance(entry));
        entry(inputs, outputs, slots, choices, statuses);
    }
}
