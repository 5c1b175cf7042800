//! One box of a short tape on AVX-512. Switching the rounding mode would take longer than such a tape does.

use super::avx512::Avx512;
use crate::eval::arch::wide::packing::Packing;
use crate::eval::arch::wide::record::{Recorded, Recorder};
use crate::eval::arch::wide::step::{Area, Target};
use crate::eval::arch::wide::translate::compile;
use crate::eval::mode::Mode;
use crate::eval::native::failure::CompileResult;
use crate::eval::native::memory::Native;
use crate::interval::Interval;
use crate::interval::lanes::Up;
use crate::ir::{Constant, Op};
use crate::tape::{Code, Instruction, sides_of_switch};

/// Only whole registers carry their own rounding. Most CPUs do half as many of those instructions at a time as of
/// short ones, and divide them several times more slowly. So longer tapes are left to Cranelift.
const MAX_INSTRUCTIONS: usize = 32;
const MAX_DIVISIONS: usize = 2;

/// Code for one box that needs no switch of the rounding mode, if this CPU can have it and it pays.
pub(crate) fn compile_short_box(code: &Code, mode: Mode) -> CompileResult<Option<Native>> {
    let ops = || code.instructions.iter().map(|instruction| instruction.op);
    let is_short = ops().len() <= MAX_INSTRUCTIONS
        && !ops().any(Op::is_long)
        && ops().filter(|&op| divides(op)).count() <= MAX_DIVISIONS;
    if !is_short || !Avx512::is_available() {
        return Ok(None);
    }
    let mut native = match mode {
        Mode::Trace => compile::<OneBox<true>>(code)?,
        _ => compile::<OneBox<false>>(code)?,
    };
    if mode != Mode::Trace {
        native.extents.choices = 0;
    }
    // One box is given no memory for spills.
    Ok((native.entries().len() == 1 && native.extents.slots == 0).then_some(native))
}

/// Whether an operation uses the divider, which also takes roots.
fn divides(op: Op) -> bool {
    use Op::*;
    let is_quotient =
        matches!(op, Div | DivByLiteral | DivByNonnegative | DivConstantByNonnegative | DirectionCosine);
    is_quotient || matches!(op, Sqrt | SqrtNonnegative | Hypot)
}

/// The same `(−lo, hi)` in every pair of one register.
struct OneBox<const TRACES: bool>;

impl<const TRACES: bool> Packing for OneBox<TRACES> {
    type Target = Avx512;
    type Value<'a> = Up<Recorded<'a>>;
    const ROWS: usize = 1;
    const ELEMENT_BYTES: usize = size_of::<Interval>();
    const ROUNDS_UP: bool = true;

    fn constant<'a>(recorder: &'a Recorder, constant: &Constant) -> Self::Value<'a> {
        Up(recorder.constant(-constant.enclosure.lo, constant.enclosure.hi))
    }

    fn input(recorder: &Recorder, column: usize, _: usize) -> Vec<(usize, Self::Value<'_>)> {
        vec![(column, Up(recorder.load_pairs(Area::Inputs.at(column * Self::ELEMENT_BYTES), 0)).flip())]
    }

    fn apply<'a>(
        _: &'a Recorder,
        instruction: Instruction,
        operands: [Self::Value<'a>; 3],
    ) -> Self::Value<'a> {
        if let Some(choice) = instruction.choice.filter(|_| TRACES) {
            let [Up(left), Up(right)] = sides_of_switch(instruction.op, operands[0], operands[1]);
            left.store_less(right, Area::Choices.at(choice as usize), 2);
        }
        instruction.op.on_pairs(operands, instruction.exponent)
    }

    fn output<'a>(outputs: &[Self::Value<'a>], status: Option<Self::Value<'a>>) {
        for (column, value) in outputs.iter().enumerate() {
            value.flip().0.store_pairs(Area::Outputs.at(column * Self::ELEMENT_BYTES), 0);
        }
        if let Some(status) = status {
            status.flip().0.store_pairs(Area::Statuses.at(0), 0);
        }
    }
}
