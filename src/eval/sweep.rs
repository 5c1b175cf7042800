//! The loops of the batch interpreter. Each instruction sweeps over a row of blocks, which spreads the cost of
//! dispatching it.
//!
//! The parameter `BOXES` says whether the blocks hold boxes or points.

use super::block::{Block, ChoiceMasks, LANES, at_points};
use crate::interval::lanes::{Two, Up};
use crate::ir::{Meaning, Op};
use crate::tape::{Code, Instruction, Slot, switch_of};

/// The slots of a batch: a row of blocks for each input and each temporary.
///
/// ```text
/// │ spare blocks │ input 0 … │ input 1 … │ … │ temporary 0 … │ temporary 1 … │ …
/// ```
///
/// A constant has no row. It is spread over a spare block when it is read.
pub(crate) struct BlockRows<'a> {
    pub code: &'a Code,
    pub memory: &'a mut [Block],
    /// The blocks in a row.
    pub length: usize,
}

/// Where the blocks of one value are in the memory of [`BlockRows`].
#[derive(Clone, Copy)]
pub(super) struct BlockCursor {
    first: usize,
    /// This is 1 for a row, and 0 for a constant.
    step: usize,
}

impl BlockCursor {
    /// The position of the value's block `index`.
    #[inline(always)]
    pub(super) fn at(self, index: usize) -> usize {
        self.first + self.step * index
    }
}

impl BlockRows<'_> {
    /// Each operand of an instruction may be a constant.
    pub(super) const SPARE_BLOCKS: usize = 3;

    /// The position of the first block of an input or a temporary.
    #[inline(always)]
    pub(super) fn row(&self, slot: Slot) -> usize {
        let constants_before = if (slot as usize) < self.code.inputs { 0 } else { self.code.constants.len() };
        Self::SPARE_BLOCKS + (slot as usize - constants_before) * self.length
    }

    /// Where to read `slot`. A constant is put in the block `spare`, and lasts until that is used again.
    #[inline(always)]
    pub(super) fn cursor<const BOXES: bool>(&mut self, slot: Slot, spare: usize) -> BlockCursor {
        let Some(constant) = self.code.constant(slot) else {
            return BlockCursor { first: self.row(slot), step: 1 };
        };
        self.memory[spare] = if BOXES {
            Block([[-constant.enclosure.lo; LANES], [constant.enclosure.hi; LANES]])
        } else {
            Block([[constant.value; LANES]; 2])
        };
        BlockCursor { first: spare, step: 0 }
    }

    /// Prepares the sweep of one instruction. `masks` has a row for each switch, or is empty.
    #[inline(always)]
    pub(super) fn sweep<'s, const BOXES: bool>(
        &'s mut self,
        instruction: &'s Instruction,
        masks: &'s mut [ChoiceMasks],
    ) -> (Sweep<'s>, &'s mut [ChoiceMasks]) {
        let [a, b, c] = instruction.operands;
        let operands = [self.cursor::<BOXES>(a, 0), self.cursor::<BOXES>(b, 1), self.cursor::<BOXES>(c, 2)];
        let result = self.row(instruction.result);
        let length = self.length;
        let own_masks = match instruction.choice {
            Some(choice) => masks.chunks_mut(length).nth(choice as usize).unwrap_or_default(),
            None => &mut [],
        };
        (Sweep { memory: self.memory, length, result, operands, instruction }, own_masks)
    }
}

/// One instruction over a row.
pub(super) struct Sweep<'a> {
    memory: &'a mut [Block],
    length: usize,
    /// The position of the first block of the result.
    result: usize,
    operands: [BlockCursor; 3],
    instruction: &'a Instruction,
}

impl Sweep<'_> {
    #[inline(always)]
    fn operands(&self, index: usize) -> [Block; 3] {
        let [a, b, c] = self.operands;
        [self.memory[a.at(index)], self.memory[b.at(index)], self.memory[c.at(index)]]
    }

    /// Does the operation `M` on a row of points.
    #[inline(always)]
    pub(super) fn points<M: Meaning>(self) {
        for index in 0..self.length {
            self.memory[self.result + index] =
                at_points::<M>(self.operands(index), self.instruction.exponent);
        }
    }

    /// Does the operation `M` on a row of boxes, and records its choices if there are `masks` for them.
    ///
    /// # Safety
    /// The CPU must have the instructions of the machine `V`.
    #[inline(always)]
    pub(super) unsafe fn boxes<M: Meaning, V: Machine>(self, masks: &mut [ChoiceMasks]) {
        for index in 0..self.length {
            let operands = self.operands(index);
            if M::OP.is_switch()
                && let Some(mask) = masks.get_mut(index)
            {
                // SAFETY: the caller's promise.
                *mask = unsafe { V::choices(M::OP, operands[0], operands[1]) };
            }
            // SAFETY: the caller's promise.
            self.memory[self.result + index] = unsafe { V::apply::<M>(operands, self.instruction.exponent) };
        }
    }
}

/// How one block of boxes is computed.
pub(super) trait Machine {
    /// Does the operation `M`.
    ///
    /// # Safety
    /// The CPU must have the machine's instructions.
    unsafe fn apply<M: Meaning>(operands: [Block; 3], exponent: u32) -> Block;

    /// Finds which side of the switch `op` each box is on.
    ///
    /// # Safety
    /// As for `apply`.
    unsafe fn choices(op: Op, a: Block, b: Block) -> ChoiceMasks;
}

/// The portable operations in a loop.
struct ByLane;

impl Machine for ByLane {
    #[inline(always)]
    unsafe fn apply<M: Meaning>([a, b, c]: [Block; 3], exponent: u32) -> Block {
        let mut result = Block::default();
        for lane in 0..LANES {
            let operands = [a.interval(lane), b.interval(lane), c.interval(lane)];
            result.set_interval(lane, M::on_intervals(operands, exponent));
        }
        result
    }

    #[inline(always)]
    unsafe fn choices(op: Op, a: Block, b: Block) -> ChoiceMasks {
        let mut masks = ChoiceMasks::default();
        for lane in 0..LANES {
            let Up(Two(above, below)) = switch_of(op, a.interval(lane), b.interval(lane));
            masks.above |= u8::from(above.is_sign_negative()) << lane;
            masks.below |= u8::from(below.is_sign_negative()) << lane;
        }
        masks
    }
}

/// Defines a module whose `run` interprets a tape with one [`Machine`], compiled for its CPU features.
///
/// It is a macro because a function cannot be generic over its `target_feature`.
macro_rules! define_loops {
    ($module:ident, $machine:ty $(, $features:literal)?) => {
        pub(crate) mod $module {
            use $crate::eval::block::ChoiceMasks;
            use $crate::eval::sweep::{BlockRows, Sweep};
            use $crate::ir::{Meaning, Visitor};

            /// Picks the loop that is compiled for an instruction's operation.
            struct SweepVisitor<'a, const BOXES: bool> {
                sweep: Sweep<'a>,
                masks: &'a mut [ChoiceMasks],
            }

            impl<const BOXES: bool> Visitor for SweepVisitor<'_, BOXES> {
                type Output = ();

                #[inline(always)]
                fn visit<M: Meaning>(self) {
                    #[allow(unused_unsafe, reason = "the portable set needs no features")]
                    // SAFETY: only `run` makes this visitor, and it needs the same CPU features.
                    unsafe { run_sweep::<M, BOXES>(self.sweep, self.masks) }
                }
            }

            $(#[target_feature(enable = $features)])?
            #[inline(never)]
            fn run_sweep<M: Meaning, const BOXES: bool>(sweep: Sweep, masks: &mut [ChoiceMasks]) {
                if BOXES {
                    // SAFETY: this function needs the machine's CPU features.
                    unsafe { sweep.boxes::<M, $machine>(masks) }
                } else {
                    sweep.points::<M>();
                }
            }

            /// Runs every instruction. `masks` has a row for each switch, or is empty.
            $(#[target_feature(enable = $features)])?
            pub(crate) fn run<const BOXES: bool>(rows: &mut BlockRows, masks: &mut [ChoiceMasks]) {
                for instruction in &rows.code.instructions {
                    let (sweep, masks) = rows.sweep::<BOXES>(instruction, masks);
                    instruction.op.dispatch(SweepVisitor::<BOXES> { sweep, masks });
                }
            }
        }
    };
}
#[allow(unused_imports, reason = "some CPUs have only the portable set")]
pub(super) use define_loops;

define_loops!(portable, super::ByLane);
