//! How a block of boxes or points lies in memory, and in two registers.
//!
//! Callers store their values row by row, with one column for each input or output. A register holds one column
//! of several rows, so loading and storing both transpose. In the comments, a digit is the number of a row.

use std::marker::PhantomData;
use std::mem::offset_of;

use super::record::{Recorded, Recorder};
use super::step::{Address, Area, Target};
use crate::eval::block::{ChoiceMasks, on_lanes};
use crate::eval::native::points::inline_on_points;
use crate::interval::Interval;
use crate::interval::lanes::{Pair, Two, Up};
use crate::ir::{Constant, Meaning};
use crate::tape::{Instruction, sides_of_switch};

/// Turns the steps of a tape into recorded steps, for one kind of block.
pub(crate) trait Packing {
    type Target: Target;
    /// One value of a tape, for a whole block.
    type Value<'a>: Copy;
    /// How many points or boxes a block has.
    const ROWS: usize;
    /// The bytes of one number or interval.
    const ELEMENT_BYTES: usize;
    /// Whether its arithmetic rounds upward.
    const ROUNDS_UP: bool;
    /// The bytes at the start of the spills that it keeps for itself.
    const RESERVED_BYTES: usize = 0;

    fn constant<'a>(recorder: &'a Recorder, constant: &Constant) -> Self::Value<'a>;
    /// Reads one of the `columns` of the inputs. Another column may come with it for nothing, and is then given too.
    fn input(recorder: &Recorder, column: usize, columns: usize) -> Vec<(usize, Self::Value<'_>)>;
    /// Does one operation, and records its choice if it has one.
    fn apply<'a>(
        recorder: &'a Recorder,
        instruction: Instruction,
        operands: [Self::Value<'a>; 3],
    ) -> Self::Value<'a>;
    /// Writes the outputs, with their status.
    fn output<'a>(outputs: &[Self::Value<'a>], status: Option<Self::Value<'a>>);
}

/// The rows of a block in one area, from one column on.
#[derive(Clone, Copy)]
struct Table {
    start: Address,
    row_bytes: usize,
}

impl Table {
    fn of<P: Packing>(area: Area, column: usize, columns: usize) -> Self {
        Self { start: area.at(column * P::ELEMENT_BYTES), row_bytes: columns * P::ELEMENT_BYTES }
    }

    fn after(self, rows: usize) -> Self {
        Self { start: self.start.plus((rows * self.row_bytes) as u32), ..self }
    }

    /// The first number `a` of each row in one vector, and the second number `b` in another.
    fn load(self, recorder: &Recorder) -> Two<Recorded<'_>> {
        let even = recorder.load_pairs(self.start, 2 * self.row_bytes); // (a₀, b₀, a₂, b₂, …)
        let odd = recorder.load_pairs(self.after(1).start, 2 * self.row_bytes); // (a₁, b₁, a₃, b₃, …)
        Two(even, odd).transposed() // (a₀, a₁, a₂, a₃, …), (b₀, b₁, b₂, b₃, …)
    }

    /// The reverse of `load`.
    fn store(self, numbers: Two<Recorded>) {
        let Two(even, odd) = numbers.transposed();
        even.store_pairs(self.start, 2 * self.row_bytes);
        odd.store_pairs(self.after(1).start, 2 * self.row_bytes);
    }
}

/// Every `−lo` in the first register, and every `hi` in the second.
pub(crate) struct Boxes<T>(PhantomData<T>);

impl<T: Target> Packing for Boxes<T> {
    type Target = T;
    type Value<'a> = Up<Two<Recorded<'a>>>;
    const ROWS: usize = T::LANES;
    const ELEMENT_BYTES: usize = size_of::<Interval>();
    const ROUNDS_UP: bool = true;

    fn constant<'a>(recorder: &'a Recorder, constant: &Constant) -> Self::Value<'a> {
        let Interval { lo, hi } = constant.enclosure;
        Up(Two(recorder.constant(-lo, -lo), recorder.constant(hi, hi)))
    }

    fn input(recorder: &Recorder, column: usize, columns: usize) -> Vec<(usize, Self::Value<'_>)> {
        let ends = Table::of::<Self>(Area::Inputs, column, columns).load(recorder); // every lo, every hi
        vec![(column, Up(ends.flip()))]
    }

    fn apply<'a>(
        _: &'a Recorder,
        instruction: Instruction,
        operands: [Self::Value<'a>; 3],
    ) -> Self::Value<'a> {
        if let Some(choice) = instruction.choice {
            let [Up(left), Up(right)] = sides_of_switch(instruction.op, operands[0], operands[1]);
            let masks = size_of::<ChoiceMasks>() * choice as usize;
            left.0.store_less(right.0, Area::Choices.at(masks + offset_of!(ChoiceMasks, above)), T::LANES);
            left.1.store_less(right.1, Area::Choices.at(masks + offset_of!(ChoiceMasks, below)), T::LANES);
        }
        instruction.op.on_pairs(operands, instruction.exponent)
    }

    fn output<'a>(outputs: &[Self::Value<'a>], status: Option<Self::Value<'a>>) {
        for (column, Up(value)) in outputs.iter().enumerate() {
            Table::of::<Self>(Area::Outputs, column, outputs.len()).store(value.flip());
        }
        if let Some(Up(status)) = status {
            Table::of::<Self>(Area::Statuses, 0, 1).store(status.flip());
        }
    }
}

/// The first half of the points in the first register, and the others in the second.
pub(crate) struct Points<T>(PhantomData<T>);

/// The start of the spills, where a call finds its two operands. It leaves its result in place of the first.
pub(crate) type CallFrame<const POINTS: usize> = [[f64; POINTS]; 2];

/// Does the operation `M` for a call.
#[inline(always)]
pub(crate) fn answer_call<M: Meaning, const POINTS: usize>([a, b]: &mut CallFrame<POINTS>) {
    let first = *a;
    on_lanes::<M, POINTS>([&first, b, &first], 0, a);
}

impl<T: Target> Points<T> {
    const VECTOR_BYTES: usize = T::LANES * size_of::<f64>();

    /// Reads points that are next to each other.
    fn load(recorder: &Recorder, from: Address) -> Up<Two<Recorded<'_>>> {
        Up(Two(recorder.load(from), recorder.load(from.plus(Self::VECTOR_BYTES as u32))))
    }

    fn store(Up(Two(first, second)): Up<Two<Recorded>>, to: Address) {
        first.store(to);
        second.store(to.plus(Self::VECTOR_BYTES as u32));
    }

    /// The first of the two columns that are moved together. The last of an odd number goes with the one before it.
    fn first_of_two(column: usize, columns: usize) -> usize {
        (column & !1).min(columns - 2)
    }
}

impl<T: Target> Packing for Points<T> {
    type Target = T;
    type Value<'a> = Up<Two<Recorded<'a>>>;
    const ROWS: usize = 2 * T::LANES;
    const ELEMENT_BYTES: usize = size_of::<f64>();
    const ROUNDS_UP: bool = false;
    const RESERVED_BYTES: usize = 4 * Self::VECTOR_BYTES;

    fn constant<'a>(recorder: &'a Recorder, constant: &Constant) -> Self::Value<'a> {
        let vector = recorder.constant(constant.value, constant.value);
        Up(Two(vector, vector))
    }

    fn input(recorder: &Recorder, column: usize, columns: usize) -> Vec<(usize, Self::Value<'_>)> {
        if columns == 1 {
            return vec![(0, Self::load(recorder, Area::Inputs.at(0)))];
        }
        let left = Self::first_of_two(column, columns);
        let table = Table::of::<Self>(Area::Inputs, left, columns);
        let early = table.load(recorder);
        let late = table.after(T::LANES).load(recorder);
        vec![(left, Up(Two(early.0, late.0))), (left + 1, Up(Two(early.1, late.1)))]
    }

    fn apply<'a>(
        recorder: &'a Recorder,
        instruction: Instruction,
        operands: [Self::Value<'a>; 3],
    ) -> Self::Value<'a> {
        if let Some(result) = inline_on_points(instruction, operands) {
            return result;
        }
        for (index, &operand) in operands[..instruction.op.arity()].iter().enumerate() {
            Self::store(operand, Area::Spills.at(index * 2 * Self::VECTOR_BYTES));
        }
        recorder.call(T::point_function(instruction.op));
        Self::load(recorder, Area::Spills.at(0))
    }

    fn output<'a>(outputs: &[Self::Value<'a>], status: Option<Self::Value<'a>>) {
        let marked = |column: usize| match status {
            Some(status) => status.gt(0.0).select(f64::NAN, outputs[column]),
            None => outputs[column],
        };
        if outputs.len() == 1 {
            return Self::store(marked(0), Area::Outputs.at(0));
        }
        for column in (0..outputs.len()).step_by(2) {
            let left = Self::first_of_two(column, outputs.len());
            let table = Table::of::<Self>(Area::Outputs, left, outputs.len());
            let [Up(a), Up(b)] = [left, left + 1].map(marked);
            table.store(Two(a.0, b.0));
            table.after(T::LANES).store(Two(a.1, b.1));
        }
    }
}
