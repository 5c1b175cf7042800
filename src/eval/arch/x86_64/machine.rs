//! The batch interpreter's loops, compiled for AVX2.

use crate::eval::block::{Block, ChoiceMasks};
use crate::eval::sweep::{Machine, define_loops};
use crate::interval::arch::avx2::Avx2;
use crate::interval::lanes::{Two, Up};
use crate::ir::{Meaning, Op};
use crate::tape::switch_of;

/// Whether this CPU has AVX2 and FMA.
pub(crate) fn has_avx2() -> bool {
    Avx2::is_available()
}

/// A block of boxes in two registers: every `−lo`, and every `hi`.
///
/// # Safety
/// [`has_avx2`] must be true.
#[inline(always)]
unsafe fn load(Block([negated_lows, highs]): Block) -> Up<Two<Avx2>> {
    // SAFETY: the caller's promise.
    unsafe { Up(Two(Avx2::new(negated_lows), Avx2::new(highs))) }
}

impl Machine for Avx2 {
    #[inline(always)]
    unsafe fn apply<M: Meaning>([a, b, c]: [Block; 3], exponent: u32) -> Block {
        // SAFETY: the caller's promise.
        let operands = unsafe { [load(a), load(b), load(c)] };
        let Up(Two(negated_lows, highs)) = M::on_intervals(operands, exponent);
        Block([negated_lows.lanes(), highs.lanes()])
    }

    #[inline(always)]
    unsafe fn choices(op: Op, a: Block, b: Block) -> ChoiceMasks {
        // SAFETY: the caller's promise.
        let Up(Two(above, below)) = unsafe { switch_of(op, load(a), load(b)) };
        ChoiceMasks { above: above.signs(), below: below.signs() }
    }
}

define_loops!(avx2, super::Avx2, "avx2,fma");
pub(crate) use avx2::run as run_avx2;
