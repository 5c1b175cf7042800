//! The vector instructions that this CPU has, and the batch interpreter's loops for AVX2.

use crate::eval::block::{Block, ChoiceMasks};
use crate::eval::mode::Simd;
use crate::eval::sweep::{BlockRows, Machine, define_loops, portable};
use crate::interval::avx2::Avx2;
use crate::interval::lanes::{Two, Up};
use crate::ir::{Meaning, Op};
use crate::tape::switch_of;

/// Whether this CPU has these instructions.
pub(crate) fn has(simd: Simd) -> bool {
    match simd {
        Simd::Portable => true,
        Simd::Neon => false,
        Simd::Avx2 => Avx2::is_available(),
        Simd::Avx512 => has_avx512(),
    }
}

pub(super) fn has_avx512() -> bool {
    is_x86_feature_detected!("avx512f")
        && is_x86_feature_detected!("avx512dq")
        && is_x86_feature_detected!("avx512vl")
        && Avx2::is_available()
}

/// Interprets every instruction of a batch. `masks` has a row for each switch, or is empty.
///
/// # Safety
/// The CPU must have `simd`.
pub(crate) unsafe fn interpret<const BOXES: bool>(
    simd: Simd,
    rows: &mut BlockRows,
    masks: &mut [ChoiceMasks],
) {
    match simd {
        // SAFETY: the caller's promise. A CPU with AVX-512 has AVX2.
        Simd::Avx2 | Simd::Avx512 => unsafe { avx2::run::<BOXES>(rows, masks) },
        Simd::Portable | Simd::Neon => portable::run::<BOXES>(rows, masks),
    }
}

/// A block of boxes in two registers: every `−lo`, and every `hi`.
///
/// # Safety
/// The CPU must have AVX2.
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
