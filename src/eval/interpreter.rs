//! Runs a tape on one point or one box, with no compiling.

use crate::interval::lanes::{Two, Up};
use crate::interval::{Interval, Scalar};
use crate::ir::{Op, Status};
use crate::tape::{Choice, Code, Instruction, switch_of};

/// Returns the status.
pub(super) fn point(code: &Code, inputs: &[f64], outputs: &mut [f64], slots: &mut [f64]) -> f64 {
    let fixed = inputs.iter().copied().chain(code.constants.iter().map(|constant| constant.value));
    slots.iter_mut().zip(fixed).for_each(|(slot, value)| *slot = value);
    for &Instruction { op, result, operands: [a, b, c], exponent, .. } in &code.instructions {
        slots[result as usize] =
            op.at_point([slots[a as usize], slots[b as usize], slots[c as usize]], exponent);
    }
    outputs.iter_mut().zip(&code.outputs).for_each(|(output, &slot)| *output = slots[slot as usize]);
    code.status.map_or(0.0, |slot| slots[slot as usize])
}

/// Records as many choices as `choices` holds. `apply` gives the meaning of each operation.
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
    slots.iter_mut().zip(fixed).for_each(|(slot, value)| *slot = value.into());
    for &Instruction { op, choice, result, operands: [a, b, c], exponent } in &code.instructions {
        let operands = [slots[a as usize], slots[b as usize], slots[c as usize]];
        if let Some(choice) = choice.and_then(|index| choices.get_mut(index as usize)) {
            let Up(Two(above, below)) = switch_of(op, operands[0], operands[1]);
            *choice = Choice::new(above.is_nan(), below.is_nan());
        }
        slots[result as usize] = apply(op, operands, exponent);
    }
    outputs.iter_mut().zip(&code.outputs).for_each(|(output, &slot)| *output = slots[slot as usize].into());
    code.status.map_or(Status::Continuous, |slot| Status::from_enclosure(slots[slot as usize].into()))
}
