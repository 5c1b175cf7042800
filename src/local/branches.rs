//! The smooth branches of local code, found from its values at points of the surface.

use smallvec::{SmallVec, smallvec};

use super::code::{Builder, Local};
use super::probe::Probe;
use crate::interval::Interval;
use crate::ir::{Constant, Op};
use crate::numerics::vector::Point;
use crate::tape::{Code, Instruction, Slot};

/// What becomes of the kinks in a value.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Kinks {
    /// The value is not needed.
    Unread,
    /// Each takes the side that it has at one point.
    Resolved,
    /// They stay. A kink under a square is nearly always a seam, like that between a capsule's side and its cap.
    Kept,
}

impl Probe {
    /// A smooth function that changes sign where `local` does, between two close points.
    pub(crate) fn branch_between<const D: usize>(
        &mut self,
        local: &Local,
        ends: [Point<D>; 2],
    ) -> Option<Local> {
        let code = &*local.0;
        let values = ends.map(|x| {
            self.value(local, x);
            self.values[..code.slots].to_vec()
        });
        let own = values.iter().map(|values| (code.outputs[0], 0.0, values));
        let jumps = code.instructions.iter().filter_map(|instruction| {
            Some((instruction.operands[0], level_of_jump(instruction, &values)?, &values[0]))
        });
        let mut branches =
            own.chain(jumps).map(|(root, level, values)| extract(code, root, level, Some(values)));
        branches.find(|branch| {
            let [before, after] = ends.map(|x| self.value(branch, x));
            before * after <= 0.0 && before != after
        })
    }
}

impl Local {
    /// The operands of its unions, intersections and comparisons. Each may add surface of its own.
    pub(crate) fn parts(&self) -> impl ExactSizeIterator<Item = Local> {
        let code = &*self.0;
        let mut is_reached = vec![false; code.slots];
        is_reached[code.outputs[0] as usize] = true;
        let mut parts = Vec::new();
        for Instruction { op, result, operands, .. } in code.instructions.iter().rev() {
            match op {
                _ if op.is_comparison() => is_reached[operands[0] as usize] = true,
                _ if !is_reached[*result as usize] => {}
                Op::Min | Op::Max | Op::Neg => {
                    operands.iter().for_each(|&slot| is_reached[slot as usize] = true)
                }
                _ => parts.push(*result),
            }
        }
        parts.into_iter().map(|root| extract(code, root, 0.0, None))
    }

    /// Whether it repays the memory that it takes, in place of an `earlier` form. Short code may have lost a kink.
    pub(crate) fn is_worth_keeping(&self, earlier: &Self) -> bool {
        !self.is(earlier) && (!earlier.is_long() || 5 * self.len() <= 4 * earlier.len())
    }

    /// Whether pruning it further is unlikely to pay: it has no switch, and is short or no better than an `earlier` form.
    pub(crate) fn is_settled_after(&self, earlier: &Self) -> bool {
        let is_switch =
            |instruction: &Instruction| has_sides(instruction.op) || instruction.op == Op::SmoothMin;
        (self.is(earlier) || !self.is_long())
            && self.0.status.is_none()
            && !self.0.instructions.iter().any(is_switch)
    }

    /// Whether it has a tangent, or a divisor that may change its sign.
    pub(crate) fn may_have_poles(&self) -> bool {
        let is_pole = |own: &Instruction| {
            own.op == Op::Tan || (own.op == Op::Div && self.0.constant(own.operands[1]).is_none())
        };
        self.0.instructions.iter().any(is_pole)
    }

    /// Whether it has a kink that is under no square.
    pub(super) fn has_creases(&self) -> bool {
        let code = &*self.0;
        let mut is_exposed: SmallVec<[bool; 256]> = smallvec![false; code.slots];
        is_exposed[code.outputs[0] as usize] = true;
        code.instructions.iter().rev().any(|&Instruction { op, result, operands, .. }| {
            let passes_on = is_exposed[result as usize] && !is_squaring(op);
            operands.iter().for_each(|&slot| is_exposed[slot as usize] |= passes_on);
            passes_on && has_sides(op)
        })
    }

    /// Whether its form shows that its surface is made of planes.
    pub(crate) fn is_flat(&self) -> bool {
        use Op::*;
        let is_constant = |slot| self.0.constant(slot).is_some();
        self.0.instructions.iter().all(|&Instruction { op, operands: [a, b, _], .. }| match op {
            Add | Sub | Neg => true,
            Mul | MulByLiteral | MulByNegativeLiteral | MulByNonnegative | MulNonnegatives => {
                is_constant(a) || is_constant(b)
            }
            Div | DivByLiteral | DivByNonnegative | Mod => is_constant(b),
            _ => has_sides(op),
        })
    }
}

fn is_squaring(op: Op) -> bool {
    matches!(op, Op::Square | Op::SquareNonnegative | Op::Hypot)
}

fn has_sides(op: Op) -> bool {
    use Op::*;
    matches!(op, Min | Max | Abs | Select | Mod | Sign | Floor | IsNegative | IsNonpositive)
}

/// The value of its first operand at which an instruction jumps, if it does so between two points.
fn level_of_jump(
    &Instruction { op, result, operands: [a, b, _], .. }: &Instruction,
    values: &[Vec<f64>; 2],
) -> Option<f64> {
    let at_ends = |slot: Slot| [values[0][slot as usize], values[1][slot as usize]];
    let ([before, after], spacing) = match op {
        Op::Sign | Op::IsNegative | Op::IsNonpositive => (at_ends(result), 0.0),
        Op::Floor => (at_ends(result), 1.0),
        Op::Mod => ([0, 1].map(|end| (at_ends(a)[end] / at_ends(b)[end]).floor()), at_ends(b)[0]),
        _ => return None,
    };
    (before != after).then_some(before.max(after) * spacing)
}

/// The code of one value less a `level`. Given all the `values` at a point, its kinks take the sides that they have there.
fn extract(code: &Code, root: Slot, level: f64, values: Option<&[f64]>) -> Local {
    let mut kinks = vec![Kinks::Unread; code.slots];
    kinks[root as usize] = if values.is_some() { Kinks::Resolved } else { Kinks::Kept };
    let mut steps = Vec::new();
    for instruction in code.instructions.iter().rev() {
        let own = kinks[instruction.result as usize];
        let side = values.filter(|_| own == Kinks::Resolved).and_then(|values| Side::of(instruction, values));
        let read = match (own, &side) {
            (Kinks::Unread, _) => continue,
            (_, Some(side)) => side.operand.as_slice(),
            _ => &instruction.operands,
        };
        for &slot in read {
            kinks[slot as usize] =
                kinks[slot as usize].max(if is_squaring(instruction.op) { Kinks::Kept } else { own });
        }
        steps.push((instruction, side));
    }

    let mut builder = Builder::default();
    let mut renamed: Vec<Slot> = (0..code.slots as Slot).collect();
    for (slot, &constant) in (code.inputs..).zip(&code.constants) {
        if kinks[slot] != Kinks::Unread {
            renamed[slot] = builder.constant(constant);
        }
    }
    for (&Instruction { op, result, operands, exponent, .. }, side) in steps.into_iter().rev() {
        renamed[result as usize] = match side {
            None => builder.apply(op, operands.map(|slot| renamed[slot as usize]), exponent),
            Some(side) => {
                Side { operand: side.operand.map(|slot| renamed[slot as usize]), ..side }.build(&mut builder)
            }
        };
    }
    let output =
        Side { operand: Some(renamed[root as usize]), is_negated: false, offset: -level }.build(&mut builder);
    builder.finish(code.inputs, output, None)
}

/// An operation on one side of its kink or jump: an operand or its negative, plus a number.
#[derive(Clone, Copy)]
struct Side {
    operand: Option<Slot>,
    is_negated: bool,
    offset: f64,
}

impl Side {
    fn of(
        &Instruction { op, result, operands: [a, b, c], .. }: &Instruction,
        values: &[f64],
    ) -> Option<Self> {
        let [own, first] = [result, a].map(|slot| values[slot as usize]);
        let plain = |slot| Self { operand: Some(slot), is_negated: false, offset: 0.0 };
        Some(match op {
            Op::Min | Op::Max => plain(if own == first { a } else { b }),
            Op::Select => plain(if first > 0.0 { b } else { c }),
            Op::Abs => Self { is_negated: first < 0.0, ..plain(a) },
            Op::Mod => Self { offset: own - first, ..plain(a) },
            _ if has_sides(op) => Self { operand: None, is_negated: false, offset: own },
            _ => return None,
        })
    }

    fn build(self, builder: &mut Builder) -> Slot {
        let offset = Constant { value: self.offset, enclosure: Interval::thin(self.offset) };
        let Some(mut value) = self.operand else { return builder.constant(offset) };
        if self.is_negated {
            value = builder.apply(Op::Neg, [value; 3], 0);
        }
        if self.offset != 0.0 {
            let offset = builder.constant(offset);
            value = builder.apply(Op::Add, [value, offset, value], 0);
        }
        value
    }
}
