//! Local code at one point, and on one box.

use std::array::from_fn;

use super::code::Local;
use super::partials::Partials;
use crate::interval::region::{Region, SLACK};
use crate::interval::{Interval, Scalar, arithmetic};
use crate::ir::{Meaning, Op, Status, Visitor};
use crate::numerics::jet::Jet;
use crate::numerics::scalar;
use crate::numerics::vector::Point;
use crate::tape::{Code, Instruction};

/// What intervals show of a function on a box, and of its slope in some direction.
#[derive(Clone, Copy)]
pub(crate) struct Profile {
    /// Where the function is undefined, it counts as one, which is outside.
    pub range: Interval,
    /// It is the whole line where the function may jump, or end.
    pub slope: Interval,
}

impl Profile {
    /// The profile of a function that has this status, from the profile of its defined part.
    pub(crate) fn given(self, status: Status) -> Self {
        match status {
            Status::Empty => Self { range: ONE, slope: Interval::ZERO },
            _ if status.is_defined() => self,
            _ => Self { range: self.range.hull(ONE), slope: Interval::ENTIRE },
        }
    }
}

/// Working memory for single evaluations.
#[derive(Default)]
pub(crate) struct Probe {
    /// After `value`, it starts with the value of every slot.
    pub(super) values: Vec<f64>,
    profiles: Vec<Profile>,
    partials: Partials,
}

impl Probe {
    /// It is NaN where the function is undefined.
    pub(crate) fn value<const D: usize>(&mut self, local: &Local, x: Point<D>) -> f64 {
        run(&local.0, [x], &mut self.values)[0]
    }

    /// The slopes are differences over `step`.
    pub(crate) fn jet<const D: usize>(&mut self, local: &Local, x: Point<D>, step: f64) -> Jet<D> {
        let points: [Point<D>; 4] =
            from_fn(|lane| from_fn(|axis| x[axis] + if lane == 1 + axis { step } else { 0.0 }));
        let values = run(&local.0, points, &mut self.values);
        let slope = |axis: usize| (values[1 + axis] - values[0]) / (points[1 + axis][axis] - x[axis]);
        Jet { value: values[0], gradient: from_fn(slope) }
    }

    /// Encloses the function on a box, and by the chain rule its slope in every direction that is enclosed.
    pub(crate) fn profile<const D: usize>(
        &mut self,
        local: &Local,
        region: &Region<D>,
        direction: [Interval; D],
    ) -> Profile {
        let (code, profiles) = (&*local.0, &mut self.profiles);
        let level = |range| Profile { range, slope: Interval::ZERO };
        profiles.clear();
        profiles.extend(region.0.into_iter().zip(direction).map(|(range, slope)| Profile { range, slope }));
        profiles.extend(code.constants.iter().map(|constant| level(constant.enclosure)));
        for instruction in &code.instructions {
            let operands = instruction.operands.map(|slot| profiles[slot as usize]);
            let range = range_of(instruction, operands.map(|operand| operand.range));
            let is_level = operands.iter().all(|operand| operand.slope == Interval::ZERO);
            let slope =
                if is_level { Interval::ZERO } else { self.partials.slope(instruction, operands, range) };
            profiles.push(Profile { range, slope });
        }
        let output = profiles[code.outputs[0] as usize];
        output.given(status_of(code, |slot| profiles[slot].range))
    }
}

/// The values at a few points, with each operation dispatched once for all of them.
fn run<const D: usize, const N: usize>(
    code: &Code,
    points: [Point<D>; N],
    values: &mut Vec<f64>,
) -> [f64; N] {
    values.resize(values.len().max(N * code.slots), 0.0);
    let slots = values.as_chunks_mut::<N>().0;
    for (axis, slot) in slots[..D].iter_mut().enumerate() {
        *slot = points.map(|point| point[axis]);
    }
    for (slot, constant) in slots[D..].iter_mut().zip(&code.constants) {
        *slot = [constant.value; N];
    }
    for instruction in &code.instructions {
        instruction.op.dispatch(Step { instruction, slots });
    }
    let is_undefined = |lane: usize| code.status.is_some_and(|slot| slots[slot as usize][lane] > 0.0);
    from_fn(|lane| if is_undefined(lane) { f64::NAN } else { slots[code.outputs[0] as usize][lane] })
}

struct Step<'a, const N: usize> {
    instruction: &'a Instruction,
    slots: &'a mut [[f64; N]],
}

impl<const N: usize> Visitor for Step<'_, N> {
    type Output = ();

    #[inline(always)]
    fn visit<M: Meaning>(self) {
        let Instruction { result, operands: [a, b, c], exponent, .. } = *self.instruction;
        let (a, b, c) = (self.slots[a as usize], self.slots[b as usize], self.slots[c as usize]);
        for (lane, value) in self.slots[result as usize].iter_mut().enumerate() {
            *value = M::at_point([a[lane], b[lane], c[lane]], exponent);
        }
    }
}

const ONE: Interval = Interval::thin(1.0);

#[inline(always)]
fn range_of(instruction: &Instruction, operands: [Interval; 3]) -> Interval {
    // The rigorous kernel would take as long as ten other operations.
    if instruction.op == Op::Exp {
        let [lo, hi] = [operands[0].lo, operands[0].hi].map(scalar::exp);
        return Interval { lo: lo.min(f64::MAX) * (1.0 - SLACK), hi: hi * (1.0 + SLACK) + f64::MIN_POSITIVE };
    }
    instruction.op.on_pairs(operands.map(Scalar::from), instruction.exponent).into()
}

// The operators of `Interval` test the floating-point mode each time, which a caller here has done once.

#[inline(always)]
fn add(a: Interval, b: Interval) -> Interval {
    arithmetic::add(Scalar::from(a), b.into()).into()
}

#[inline(always)]
fn mul(a: Interval, b: Interval) -> Interval {
    arithmetic::mul(Scalar::from(a), b.into()).into()
}

#[inline(always)]
fn div(a: Interval, b: Interval) -> Interval {
    arithmetic::div(Scalar::from(a), b.into()).into()
}

#[inline(always)]
fn doubled(a: Interval) -> Interval {
    add(a, a)
}

fn status_of(code: &Code, range: impl Fn(usize) -> Interval) -> Status {
    code.status.map_or(Status::Continuous, |slot| Status::from_enclosure(range(slot as usize)))
}

impl Partials {
    #[inline(always)]
    fn slope(&mut self, instruction: &Instruction, [a, b, c]: [Profile; 3], own: Interval) -> Interval {
        use Op::*;
        let of_lesser = |a: Interval, b: Interval, slopes: [Interval; 2]| match () {
            () if a.hi < b.lo => slopes[0],
            () if b.hi < a.lo => slopes[1],
            () => Interval { lo: slopes[0].lo.min(slopes[1].lo), hi: slopes[0].hi.max(slopes[1].hi) },
        };
        match instruction.op {
            Add => add(a.slope, b.slope),
            Sub => add(a.slope, -b.slope),
            Neg => -a.slope,
            MulByLiteral | MulByNegativeLiteral => range_of(instruction, [a.slope, b.range, b.range]),
            Mul | MulByNonnegative | MulNonnegatives if b.slope == Interval::ZERO => mul(a.slope, b.range),
            Mul | MulByNonnegative | MulNonnegatives => add(mul(a.slope, b.range), mul(b.slope, a.range)),
            DivByLiteral => range_of(instruction, [a.slope, b.range, b.range]),
            Div | DivByNonnegative | DivConstantByNonnegative if b.range.lo > 0.0 || b.range.hi < 0.0 => {
                div(add(a.slope, -mul(own, b.slope)), b.range)
            }
            Square | SquareNonnegative => mul(doubled(a.range), a.slope),
            Power if instruction.exponent > 1 => {
                let lower = range_of(
                    &Instruction { exponent: instruction.exponent - 1, ..*instruction },
                    [a.range; 3],
                );
                mul(mul(Interval::thin(instruction.exponent.into()), lower), a.slope)
            }
            Sqrt | SqrtNonnegative if own.lo > 0.0 => div(a.slope, doubled(own)),
            Exp => mul(own, a.slope),
            Abs => of_lesser(-a.range, Interval::ZERO, [a.slope, -a.slope]),
            Min => of_lesser(a.range, b.range, [a.slope, b.slope]),
            Max => of_lesser(b.range, a.range, [a.slope, b.slope]),
            SmoothMin => {
                let share = add(Interval::thin(0.5), div(add(b.range, -a.range), doubled(c.range)));
                let mixed = |share: f64| {
                    let share = Interval::thin(share.clamp(0.0, 1.0));
                    add(mul(share, a.slope), mul(add(ONE, -share), b.slope))
                };
                of_lesser(own, own, [mixed(share.lo), mixed(share.hi)])
            }
            Select if a.range.lo > 0.0 => b.slope,
            Select if a.range.hi <= 0.0 => c.slope,
            Sign | Floor | IsNegative | IsNonpositive if own.lo == own.hi => Interval::ZERO,
            Div
            | DivByNonnegative
            | DivConstantByNonnegative
            | Power
            | Sqrt
            | SqrtNonnegative
            | Select
            | Sign
            | Floor
            | IsNegative
            | IsNonpositive => Interval::ENTIRE,
            op => self.by_chain_rule(op, [a, b]).unwrap_or(Interval::ENTIRE),
        }
    }

    fn by_chain_rule(&mut self, op: Op, operands: [Profile; 2]) -> Option<Interval> {
        let mut slope = Interval::ZERO;
        for (index, operand) in operands.iter().enumerate().take(op.arity()) {
            if operand.slope != Interval::ZERO {
                slope =
                    slope + self.enclose(op, index, operands.map(|operand| operand.range))? * operand.slope;
            }
        }
        Some(slope)
    }
}
