//! The unit of an interpreted batch: as many points or boxes as two vector registers hold.

use crate::interval::Scalar;
use crate::interval::lanes::{Two, Up};
use crate::ir::{Meaning, Op};
use crate::numerics::scalar;
use crate::tape::Choice;

/// The numbers in one vector register, and so the boxes in a block.
pub(super) const LANES: usize = 4;
/// A point takes one number where a box takes two.
pub(super) const POINTS_PER_BLOCK: usize = 2 * LANES;

/// One value of a tape in two vectors. For boxes they hold every `−lo` and every `hi`, and for points they are
/// one list.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(64))]
pub(crate) struct Block(pub [[f64; LANES]; 2]);

impl Block {
    /// The interval of one box.
    #[inline(always)]
    pub(super) fn interval(&self, lane: usize) -> Scalar {
        let [negated_lows, highs] = &self.0;
        Up(Two(negated_lows[lane], highs[lane]))
    }

    #[inline(always)]
    pub(super) fn set_interval(&mut self, lane: usize, Up(Two(negated_lo, hi)): Scalar) {
        let [negated_lows, highs] = &mut self.0;
        negated_lows[lane] = negated_lo;
        highs[lane] = hi;
    }

    #[inline(always)]
    pub(super) fn points(&self) -> &[f64] {
        self.0.as_flattened()
    }

    #[inline(always)]
    pub(super) fn points_mut(&mut self) -> &mut [f64] {
        self.0.as_flattened_mut()
    }
}

/// The choices of one switch in a block of up to eight boxes, with one bit for each.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C)]
pub(crate) struct ChoiceMasks {
    /// The boxes that lie wholly above the switch.
    pub above: u8,
    /// The boxes that lie wholly below it.
    pub below: u8,
}

const _: () = assert!(LANES <= u8::BITS as usize, "a mask needs a bit for each lane");

impl ChoiceMasks {
    /// The choice of one box.
    pub(super) fn choice(self, lane: usize) -> Choice {
        Choice::new((self.above >> lane) & 1 == 1, (self.below >> lane) & 1 == 1)
    }
}

/// One operation on a block of points.
#[inline(always)]
pub(super) fn at_points<M: Meaning>([a, b, c]: [Block; 3], exponent: u32) -> Block {
    let mut block = Block::default();
    on_lanes::<M, POINTS_PER_BLOCK>([a.points(), b.points(), c.points()], exponent, block.points_mut());
    block
}

/// One operation on slices of `N` points, in a loop that vectorizes.
#[inline(always)]
pub(super) fn on_lanes<M: Meaning, const N: usize>(
    [a, b, c]: [&[f64]; 3],
    exponent: u32,
    result: &mut [f64],
) {
    // Without the test for a huge angle in each lane, sine and cosine vectorize. So does a fold, unlike `all`.
    let is_wave = matches!(M::OP, Op::Sin | Op::Cos);
    if is_wave && a.iter().fold(true, |all, x| all & (x.abs() <= scalar::MODERATE_ANGLE)) {
        for lane in 0..N {
            result[lane] =
                if M::OP == Op::Sin { scalar::moderate_sin(a[lane]) } else { scalar::moderate_cos(a[lane]) };
        }
    } else {
        for lane in 0..N {
            result[lane] = M::at_point([a[lane], b[lane], c[lane]], exponent);
        }
    }
}
