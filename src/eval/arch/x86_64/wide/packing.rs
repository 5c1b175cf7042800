//! How a block of four boxes or eight points lies in memory, and in two registers.
//!
//! Callers store their values row by row, with one column for each input or output. A register holds one column
//! of four rows, so loading and storing both transpose. In the comments, a digit is the number of a row.

use std::mem::offset_of;

use super::encode::*;
use super::record::{Recorded, Recorder};
use crate::eval::block::{Block, ChoiceMasks, LANES, POINTS_PER_BLOCK, at_points};
use crate::eval::native::points::inline_on_points;
use crate::interval::Interval;
use crate::interval::lanes::{Two, Up};
use crate::ir::{Constant, Meaning, Visitor};
use crate::tape::{Instruction, switch_of};

const _: () = assert!(LANES * size_of::<f64>() == VECTOR_BYTES, "these shuffles are written for four lanes");

/// `(a₀, b₁, a₂, b₃)`.
const BLEND_ODD_LANES: Opcode = VBLENDPD.with(0b1010);
/// `(a₀, a₁, b₂, b₃)`.
const BLEND_HIGH_HALF: Opcode = VBLENDPD.with(0b1100);
/// `(a₂, a₃, a₀, a₁)`.
const SWAP_HALVES: Opcode = VPERM2F128.with(1);

/// One value of a tape, for a whole block.
pub(super) type Packed<'a> = Up<Two<Recorded<'a>>>;

/// Turns the steps of a tape into recorded steps, for one kind of block.
pub(super) trait Packing {
    /// How many points or boxes a block has.
    const ROWS: usize;
    /// The bytes of one number or interval.
    const ELEMENT_BYTES: usize;

    /// The numbers that fill each of the two registers of a constant.
    fn constant(constant: &Constant) -> Two<f64>;
    /// Reads one of the `columns` of the inputs.
    fn input(recorder: &Recorder, column: usize, columns: usize) -> Packed<'_>;
    /// Does one operation, and records its choice if it has one.
    fn apply<'a>(recorder: &'a Recorder, instruction: Instruction, operands: [Packed<'a>; 3]) -> Packed<'a>;
    /// Writes one of the `columns` of the outputs.
    fn output(value: Packed, status: Option<Packed>, column: usize, columns: usize);
    /// Writes the statuses, if they are kept apart from the outputs.
    fn status(_status: Packed) {}

    /// Where an element lies in a block whose rows have the given number of `columns`.
    fn offset(row: usize, column: usize, columns: usize) -> usize {
        Self::ELEMENT_BYTES * (row * columns + column)
    }
}

/// Every `−lo` in the first register, and every `hi` in the second.
pub(super) struct Boxes;

impl Boxes {
    fn store(value: Packed, area: MemoryArea, column: usize, columns: usize) {
        let offset = |row| Self::offset(row, column, columns);
        let Up(Two(lows, highs)) = value.flip(); // (lo₀, lo₁, lo₂, lo₃), (hi₀, hi₁, hi₂, hi₃)
        let even = lows.binary(VUNPCKLPD, highs); // (lo₀, hi₀, lo₂, hi₂)
        even.store(STORE_LOW_HALF, area, offset(0));
        even.store(STORE_HIGH_HALF, area, offset(2));
        let odd = lows.binary(VUNPCKHPD, highs); // (lo₁, hi₁, lo₃, hi₃)
        odd.store(STORE_LOW_HALF, area, offset(1));
        odd.store(STORE_HIGH_HALF, area, offset(3));
    }
}

impl Packing for Boxes {
    const ROWS: usize = LANES;
    const ELEMENT_BYTES: usize = size_of::<Interval>();

    fn constant(constant: &Constant) -> Two<f64> {
        Two(-constant.enclosure.lo, constant.enclosure.hi)
    }

    fn input(recorder: &Recorder, column: usize, columns: usize) -> Packed<'_> {
        // (lo, hi, lo, hi) of one row
        let side =
            |row| recorder.load(VBROADCASTF128, MemoryArea::Inputs, Self::offset(row, column, columns));
        let even = side(0).binary(BLEND_HIGH_HALF, side(2)); // (lo₀, hi₀, lo₂, hi₂)
        let odd = side(1).binary(BLEND_HIGH_HALF, side(3)); // (lo₁, hi₁, lo₃, hi₃)
        let lows = even.binary(VUNPCKLPD, odd); // (lo₀, lo₁, lo₂, lo₃)
        let highs = even.binary(VUNPCKHPD, odd); // (hi₀, hi₁, hi₂, hi₃)
        Up(Two(lows, highs)).flip()
    }

    fn apply<'a>(_: &'a Recorder, instruction: Instruction, operands: [Packed<'a>; 3]) -> Packed<'a> {
        if let Some(choice) = instruction.choice {
            let Up(Two(above, below)) = switch_of(instruction.op, operands[0], operands[1]);
            let masks = size_of::<ChoiceMasks>() * choice as usize;
            above.store_signs(masks + offset_of!(ChoiceMasks, above));
            below.store_signs(masks + offset_of!(ChoiceMasks, below));
        }
        instruction.op.on_pairs(operands, instruction.exponent)
    }

    fn output(value: Packed, _: Option<Packed>, column: usize, columns: usize) {
        Self::store(value, MemoryArea::Outputs, column, columns);
    }

    fn status(status: Packed) {
        Self::store(status, MemoryArea::Statuses, 0, 1);
    }
}

/// The first four points in the first register, and the next four in the second.
pub(super) struct Points;

/// The start of the spills, where a call finds its operands. It leaves its result in place of the first.
#[repr(C)]
pub(super) struct CallFrame {
    first: Block,
    second: Block,
}

impl Packing for Points {
    const ROWS: usize = POINTS_PER_BLOCK;
    const ELEMENT_BYTES: usize = size_of::<f64>();

    fn constant(constant: &Constant) -> Two<f64> {
        Two(constant.value, constant.value)
    }

    fn input(recorder: &Recorder, column: usize, columns: usize) -> Packed<'_> {
        // Counting from `row`, these give (x₀, x₀, x₀, x₀), then (x₀, x₁, x₀, x₁), then (x₀, x₁, x₂, x₃).
        let one = |row| recorder.load(VBROADCASTSD, MemoryArea::Inputs, Self::offset(row, column, columns));
        let two = |row| one(row).binary(BLEND_ODD_LANES, one(row + 1));
        let four = |row| two(row).binary(BLEND_HIGH_HALF, two(row + 2));
        Up(Two(four(0), four(LANES)))
    }

    fn apply<'a>(recorder: &'a Recorder, instruction: Instruction, operands: [Packed<'a>; 3]) -> Packed<'a> {
        if let Some(result) = inline_on_points(instruction, operands) {
            return result;
        }
        let homes = [offset_of!(CallFrame, first), offset_of!(CallFrame, second)];
        for (&Up(Two(low, high)), home) in operands[..instruction.op.arity()].iter().zip(homes) {
            low.store(STORE, MemoryArea::Spills, home);
            high.store(STORE, MemoryArea::Spills, home + VECTOR_BYTES);
        }
        recorder.call(instruction.op.dispatch(BlockFunction));
        let result = offset_of!(CallFrame, first);
        let low = recorder.load(LOAD, MemoryArea::Spills, result);
        let high = recorder.load(LOAD, MemoryArea::Spills, result + VECTOR_BYTES);
        Up(Two(low, high))
    }

    fn output(value: Packed, status: Option<Packed>, column: usize, columns: usize) {
        let Up(Two(low, high)) = match status {
            Some(status) => status.gt(0.0).select(f64::NAN, value),
            None => value,
        };
        for (first_row, vector) in [(0, low), (LANES, high)] {
            let offset = |row| Self::offset(first_row + row, column, columns);
            // The rows of a single column are next to each other already.
            if columns == 1 {
                vector.store(STORE, MemoryArea::Outputs, offset(0));
                continue;
            }
            let swapped = vector.binary(SWAP_HALVES, vector); // (x₂, x₃, x₀, x₁)
            vector.store(STORE_LANE_0, MemoryArea::Outputs, offset(0));
            vector.store(STORE_LANE_1, MemoryArea::Outputs, offset(1));
            swapped.store(STORE_LANE_0, MemoryArea::Outputs, offset(2));
            swapped.store(STORE_LANE_1, MemoryArea::Outputs, offset(3));
        }
    }
}

/// Finds the address of the Rust function that does an operation on a block of points.
struct BlockFunction;

impl Visitor for BlockFunction {
    type Output = usize;

    fn visit<M: Meaning>(self) -> usize {
        #[target_feature(enable = "avx2,fma")]
        extern "sysv64" fn on_block<M: Meaning>(frame: &mut CallFrame) {
            frame.first = at_points::<M>([frame.first, frame.second, frame.first], 0);
        }
        (on_block::<M> as *const u8).expose_provenance()
    }
}
