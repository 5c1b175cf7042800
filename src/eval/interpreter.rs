//! Runs a tape on one point or one box, with no compiling.

use crate::interval::lanes::{Two, Up};
use crate::interval::{Interval, Scalar};
use crate::ir::{Op, Status};
use crate::tape::{Choice, Code, Instruction, switch_of};

/// The meaning of each operation on intervals, given its operands and its exponent.
pub(crate) type Arithmetic = fn(Op, [Scalar; 3], u32) -> Scalar;

/// Runs `code` at a point. Returns the status, which is positive where the point is undefined.
pub(super) fn point(code: &Code, inputs: &[f64], outputs: &mut [f64], slots: &mut [f64]) -> f64 {
    let fixed = inputs.iter().copied().chain(code.constants.iter().map(|constant| constant.value));
    for (slot, value) in slots.iter_mut().zip(fixed) {
        *slot = value;
    }
    for &Instruction { op, result, operands: [a, b, c], exponent, .. } in &code.instructions {
        slots[result as usize] =
            op.at_point([slots[a as usize], slots[b as usize], slots[c as usize]], exponent);
    }
    for (output, &slot) in outputs.iter_mut().zip(&code.outputs) {
        *output = slots[slot as usize];
    }
    code.status.map_or(0.0, |slot| slots[slot as usize])
}

/// Runs `code` on a box, and records as many choices as `choices` holds. `apply` is the [`Arithmetic`], taken
/// generically so that it is inlined.
#[inline(always)]
pub(super) fn interval(
    code: &Code,
    inputs: &[Interval],
    outputs: &mut [Interval],
    slots: &mut [Scalar],
    choices: &mut [Choice],
    apply: impl Fn(Op, [Scalar; 3], u32) -> Scalar,
) -> Status {
    let fixed = inputs.iter().copied().chain(code.constants.iter().map(|constant| constant.enclosure));
    for (slot, value) in slots.iter_mut().zip(fixed) {
        *slot = value.into();
    }
    for &Instruction { op, choice, result, operands: [a, b, c], exponent } in &code.instructions {
        let operands = [slots[a as usize], slots[b as usize], slots[c as usize]];
        if let Some(index) = choice
            && let Some(choice) = choices.get_mut(index as usize)
        {
            let Up(Two(above, below)) = switch_of(op, operands[0], operands[1]);
            // A mask that is set is all ones, which is a NaN.
            *choice = Choice::new(above.is_nan(), below.is_nan());
        }
        slots[result as usize] = apply(op, operands, exponent);
    }
    for (output, &slot) in outputs.iter_mut().zip(&code.outputs) {
        *output = slots[slot as usize].into();
    }
    code.status.map_or(Status::Continuous, |slot| Status::from_enclosure(slots[slot as usize].into()))
}
