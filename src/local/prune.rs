//! Shortens local code to what decides its sign in a smaller box.
//!
//! Each value gets a *window*. Within it the value must stay as it is, and elsewhere it need only stay on the same side.
//! The output's window is zero alone. So a part of a union drops out wherever it is positive, and a part of a blend
//! wherever it is too far away to move the surface, even if it is the nearest.

use smallvec::SmallVec;

use super::code::{Builder, Local};
use crate::eval::Scratch;
use crate::eval::batch::SlotEnclosures;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Constant, Op, Status};
use crate::tape::{Code, Instruction, Slot};

/// A status is above this where the formula is undefined, and below it at a jump.
pub(super) const UNDEFINED: Interval = Interval::thin(0.75);

/// What a box holds of a solid.
pub(crate) enum Content {
    Outside,
    Inside,
    /// It may hold surface, and this is the function in it.
    Cut(Local),
}

impl Content {
    /// The function in the box, if that may hold surface.
    pub(crate) fn cut(self) -> Option<Local> {
        if let Self::Cut(local) = self { Some(local) } else { None }
    }
}

/// What is asked of one value.
#[derive(Clone, Copy)]
struct Need {
    window: Interval,
    /// A term of the same sum that is no larger than this can be left out.
    negligible: f64,
}

/// What becomes of an instruction that is needed.
#[derive(Clone, Copy)]
enum Fate {
    Kept,
    Constant(Constant),
    Same(Slot),
    Negated(Slot),
    /// A sum whose other term has at most this size.
    Nearly(Slot, f64),
    /// A remainder that does not wrap, and so is its dividend plus this.
    Shifted(Slot, Constant),
}

/// Working memory for pruning.
#[derive(Default)]
pub(crate) struct Pruner {
    pub scratch: Scratch,
    passes: Passes,
}

#[derive(Default)]
struct Passes {
    /// A term is left out of a sum if it is below this share both of what the sum must reach, and of how it varies.
    /// Enclosures still count it.
    negligible_share: f64,
    /// These have an item for each slot.
    needs: Vec<Option<Need>>,
    renamed: Vec<Slot>,
    /// The most that the terms which were left out of a value add to it.
    slack: Vec<f64>,
    /// From the last instruction to the first.
    fates: Vec<(Instruction, Fate)>,
    builder: Builder,
}

impl Pruner {
    /// A pruner that leaves the terms out of sums that are below a share of them.
    pub(crate) fn neglecting(share: f64) -> Self {
        Self { passes: Passes { negligible_share: share, ..Passes::default() }, ..Self::default() }
    }

    /// An enclosure of the function on a box.
    pub(crate) fn range<const D: usize>(&mut self, local: &Local, region: &Region<D>) -> Interval {
        SlotEnclosures::of(&local.0, &region.0, &mut self.scratch).get(local.0.outputs[0], 0)
    }

    /// From now on, terms are left out of sums that are below a share of them.
    pub(crate) fn neglect(&mut self, share: f64) {
        self.passes.negligible_share = share;
    }

    /// Whether the enclosures on at most 16 boxes all pass a test.
    pub(super) fn all<const D: usize>(
        &mut self,
        local: &Local,
        boxes: &[Region<D>],
        test: fn(Interval) -> bool,
    ) -> bool {
        let slots = enclosures(local, boxes.iter().copied(), &mut self.scratch);
        (0..boxes.len()).all(|index| test(slots.get(local.0.outputs[0], index)))
    }

    /// Shorter code for a box, if there is any. Those of at most 15 `parts` of it that cannot hold a zero are removed, and
    /// all of them if the box cannot. They are tested one by one only if `tests_each`.
    pub(crate) fn for_zeros<const D: usize>(
        &mut self,
        local: &Local,
        region: &Region<D>,
        parts: &mut SmallVec<[Region<D>; 8]>,
        tests_each: bool,
    ) -> Option<Local> {
        let boxes = [region].into_iter().chain(parts.iter().filter(|_| tests_each)).copied();
        let (code, slots) = (&*local.0, enclosures(local, boxes, &mut self.scratch));
        let mut index = 0;
        parts.retain(|_| {
            index += usize::from(tests_each);
            status_in(code, &slots, index) != Status::Empty && slots.get(code.outputs[0], index).contains(0.0)
        });
        if parts.is_empty() { None } else { self.passes.pruned(code, &slots, 0) }
    }

    /// What each of at most 16 boxes holds. `local` must be valid in all of them.
    pub(crate) fn classify<const D: usize>(&mut self, local: &Local, boxes: &[Region<D>]) -> Vec<Content> {
        let (code, slots) = (&*local.0, enclosures(local, boxes.iter().copied(), &mut self.scratch));
        let classify = |index: usize| {
            let (status, output) = (status_in(code, &slots, index), slots.get(code.outputs[0], index));
            if status == Status::Empty || output.lo >= 0.0 {
                Content::Outside
            } else if status.is_defined() && output.hi < 0.0 {
                Content::Inside
            } else {
                Content::Cut(self.passes.pruned(code, &slots, index).unwrap_or_else(|| local.clone()))
            }
        };
        (0..boxes.len()).map(classify).collect()
    }
}

fn enclosures<'a, const D: usize>(
    local: &'a Local,
    boxes: impl Iterator<Item = Region<D>>,
    scratch: &'a mut Scratch,
) -> SlotEnclosures<'a> {
    let sides: SmallVec<[[Interval; D]; 16]> = boxes.map(|region| region.0).collect();
    SlotEnclosures::of(&local.0, sides.as_flattened(), scratch)
}

fn status_in(code: &Code, slots: &SlotEnclosures, index: usize) -> Status {
    code.status.map_or(Status::Continuous, |slot| Status::from_enclosure(slots.get(slot, index)))
}

impl Passes {
    /// The code for one of the boxes. `None` if it would be no shorter.
    fn pruned(&mut self, code: &Code, slots: &SlotEnclosures, index: usize) -> Option<Local> {
        let status = code.status.filter(|_| !status_in(code, slots, index).is_defined());
        self.backward(code, status, |slot| slots.get(slot, index));
        self.forward(code, status)
    }

    fn need(&mut self, slot: Slot, window: Interval, negligible: f64) {
        let own = &mut self.needs[slot as usize];
        *own = Some(match *own {
            Some(other) => Need {
                window: Interval { lo: window.lo.min(other.window.lo), hi: window.hi.max(other.window.hi) },
                negligible: negligible.min(other.negligible),
            },
            None => Need { window, negligible },
        });
    }

    /// Finds the instructions that are still needed, and their fates.
    fn backward(&mut self, code: &Code, status: Option<Slot>, range: impl Fn(Slot) -> Interval) {
        self.fates.clear();
        self.needs.clear();
        self.needs.resize(code.slots, None);
        self.need(code.outputs[0], Interval::ZERO, 0.0);
        if let Some(status) = status {
            self.need(status, UNDEFINED, 0.0);
        }
        for instruction in code.instructions.iter().rev() {
            let Some(need) = self.needs[instruction.result as usize] else { continue };
            let own = range(instruction.result);
            let fate = if own.lo == own.hi || own.lo > need.window.hi || own.hi < need.window.lo {
                let value = if own.lo.is_finite() { own.lo } else { own.hi };
                Fate::Constant(Constant { value, enclosure: own })
            } else {
                self.fate_of(instruction, need, code, &range)
            };
            self.fates.push((*instruction, fate));
        }
    }

    /// The fate of an instruction whose value varies within its window. It also asks for the operands that stay.
    #[inline(always)]
    fn fate_of(
        &mut self,
        instruction: &Instruction,
        Need { window, negligible }: Need,
        code: &Code,
        range: impl Fn(Slot) -> Interval,
    ) -> Fate {
        use Op::*;
        let [a, b, c] = instruction.operands;
        let constant = |slot| code.constant(slot).map(|constant| constant.enclosure);
        let has_window = window != Interval::ENTIRE;
        let mut windows = [Interval::ENTIRE; 3];
        let mut replaced = None;
        match instruction.op {
            Min | Max => {
                let turned = |x: Interval| if instruction.op == Max { -x } else { x };
                let ([left, right], top) = ([a, b].map(|slot| turned(range(slot))), turned(window).hi);
                if right.lo >= left.hi || right.lo > top {
                    replaced = Some((Fate::Same(a), a, window));
                } else if left.lo >= right.hi || left.lo > top {
                    replaced = Some((Fate::Same(b), b, window));
                }
                windows = [window; 3];
            }
            SmoothMin => {
                let (left, right, width) = (range(a), range(b), range(c).hi);
                let [left_top, right_top] =
                    [right, left].map(|other| reach_of_blend(window.hi, other.lo, width));
                if right.lo > left.hi + SAFETY * width || right.lo > window.hi + SAFETY * width {
                    replaced = Some((Fate::Same(a), a, window));
                } else if left.lo > right.hi + SAFETY * width || left.lo > window.hi + SAFETY * width {
                    replaced = Some((Fate::Same(b), b, window));
                }
                windows[..2].copy_from_slice(&[left_top, right_top].map(|hi| Interval { lo: window.lo, hi }));
            }
            Abs if range(a).lo >= 0.0 => replaced = Some((Fate::Same(a), a, window)),
            Abs if range(a).hi <= 0.0 => replaced = Some((Fate::Negated(a), a, -window)),
            Abs => windows = [Interval { lo: -window.hi, hi: window.hi }; 3],
            Select if range(a).lo > 0.0 => replaced = Some((Fate::Same(b), b, window)),
            Select if range(a).hi <= 0.0 => replaced = Some((Fate::Same(c), c, window)),
            Select => windows = [Interval::ENTIRE, window, window],
            Sign | IsNegative | IsNonpositive => windows = [Interval::ZERO; 3],
            Mod if let Some(shift) =
                code.constant(b).and_then(|&period| shift_of_remainder(range(a), period)) =>
            {
                replaced = Some((Fate::Shifted(a, shift), a, Interval::ENTIRE));
            }
            Add | Sub => return self.fate_of_sum(instruction, Need { window, negligible }, code, range),
            _ if !has_window => {}
            Neg => windows = [-window; 3],
            // Below its window, the operand of a root must still not be negative.
            Sqrt | SqrtNonnegative => {
                windows = [Interval { lo: f64::NEG_INFINITY, hi: window.square().hi }; 3]
            }
            Ln => windows = [Exp.on_intervals([window; 3]); 3],
            Mul | MulByLiteral | MulByNegativeLiteral | MulByNonnegative => {
                if let Some(factor) = constant(b).filter(|factor| !factor.contains(0.0)) {
                    windows = [window / factor; 3];
                }
            }
            Div | DivByLiteral | DivByNonnegative => {
                if let Some(divisor) = constant(b).filter(|divisor| !divisor.contains(0.0)) {
                    windows = [window * divisor; 3];
                }
            }
            _ => {}
        }
        if let Some((fate, operand, window)) = replaced {
            self.need(operand, window, 0.0);
            return fate;
        }
        for (&operand, window) in instruction.operands.iter().zip(windows).take(instruction.op.arity()) {
            self.need(operand, window, 0.0);
        }
        Fate::Kept
    }

    #[inline(always)]
    fn fate_of_sum(
        &mut self,
        instruction: &Instruction,
        Need { window, mut negligible }: Need,
        code: &Code,
        range: impl Fn(Slot) -> Interval,
    ) -> Fate {
        let [a, b, _] = instruction.operands;
        let is_difference = instruction.op == Op::Sub;
        let mut windows = [Interval::ENTIRE; 2];
        if window != Interval::ENTIRE {
            // Either scale alone could mislead: a threshold far from the origin, or an enclosure that is far too wide.
            let scale = window.mignitude().min(range(instruction.result).width());
            negligible = negligible.max(self.negligible_share * scale);
            if let Some(Constant { enclosure, .. }) = code.constant(b) {
                windows[0] = if is_difference { window + *enclosure } else { window - *enclosure };
            } else if let Some(Constant { enclosure, .. }) = code.constant(a) {
                windows[1] = if is_difference { *enclosure - window } else { window - *enclosure };
            }
        }
        if negligible > 0.0 {
            for (kept, other) in [(a, b), (b, a)].into_iter().take(2 - usize::from(is_difference)) {
                let size = range(other).magnitude();
                if size <= negligible && code.constant(other).is_none() {
                    self.need(kept, Interval::ENTIRE, negligible);
                    return Fate::Nearly(kept, size);
                }
            }
        }
        self.need(a, windows[0], negligible);
        self.need(b, windows[1], negligible);
        Fate::Kept
    }

    /// The code of the instructions that are needed. `None` if it would be no shorter.
    fn forward(&mut self, code: &Code, status: Option<Slot>) -> Option<Local> {
        let is_same = status == code.status
            && self.fates.len() == code.instructions.len()
            && self.fates.iter().all(|(_, fate)| matches!(fate, Fate::Kept));
        if is_same {
            return None;
        }
        self.renamed.clear();
        self.renamed.extend(0..code.inputs as Slot);
        self.renamed.resize(code.slots, UNPLACED);
        self.slack.clear();
        self.slack.resize(code.slots, 0.0);
        while let Some((Instruction { op, result, operands, exponent, .. }, fate)) = self.fates.pop() {
            let (value, slack) = match fate {
                Fate::Constant(constant) => (self.builder.constant(constant), 0.0),
                Fate::Same(slot) => (self.exactly(slot, code), 0.0),
                Fate::Nearly(slot, size) => {
                    (self.nearly(slot, code), (self.slack[slot as usize] + size).next_up())
                }
                Fate::Negated(slot) => {
                    let operand = self.exactly(slot, code);
                    (self.builder.apply(Op::Neg, [operand; 3], 0), 0.0)
                }
                Fate::Shifted(slot, shift) => {
                    let (operand, shift) = (self.exactly(slot, code), self.builder.constant(shift));
                    (self.builder.apply(Op::Add, [operand, shift, operand], 0), 0.0)
                }
                Fate::Kept if matches!(op, Op::Add | Op::Sub) => {
                    let [a, b] = [operands[0], operands[1]].map(|slot| self.nearly(slot, code));
                    let slack = self.slack[operands[0] as usize] + self.slack[operands[1] as usize];
                    (self.builder.apply(op, [a, b, a], 0), SAFETY * slack)
                }
                Fate::Kept => {
                    let operands = operands.map(|slot| self.exactly(slot, code));
                    (self.builder.apply(op, operands, exponent), 0.0)
                }
            };
            (self.renamed[result as usize], self.slack[result as usize]) = (value, slack);
        }
        let (output, status) =
            (self.exactly(code.outputs[0], code), status.map(|slot| self.exactly(slot, code)));
        Some(self.builder.finish(code.inputs, output, status))
    }

    /// The new slot of a value, without the terms that were left out of it.
    #[inline(always)]
    fn nearly(&mut self, slot: Slot, code: &Code) -> Slot {
        let renamed = &mut self.renamed[slot as usize];
        if *renamed == UNPLACED
            && let Some(&constant) = code.constant(slot)
        {
            *renamed = self.builder.constant(constant);
        }
        *renamed
    }

    /// The new slot of a value, whose enclosure counts those terms.
    #[inline(always)]
    fn exactly(&mut self, slot: Slot, code: &Code) -> Slot {
        let value = self.nearly(slot, code);
        let slack = std::mem::take(&mut self.slack[slot as usize]);
        if slack > 0.0 {
            let rest =
                self.builder.constant(Constant { value: 0.0, enclosure: Interval { lo: -slack, hi: slack } });
            self.renamed[slot as usize] = self.builder.apply(Op::Add, [value, rest, value], 0);
        }
        self.renamed[slot as usize]
    }
}

/// A constant gets its new slot when it is first read.
const UNPLACED: Slot = Slot::MAX;
/// A factor that covers the rounding of a few operations.
const SAFETY: f64 = 1.0 + 1e-9;

/// The value of one operand of a smooth minimum past which the blend is above `top`, if the other is at least `other`.
fn reach_of_blend(top: f64, other: f64, width: f64) -> f64 {
    if other < top || top == f64::INFINITY {
        return top + SAFETY * width;
    }
    let gap = (width.sqrt() - (other - top).min(width).sqrt()).powi(2);
    top + gap + 1e-6 * width
}

/// What `mod(x, period)` adds to `x`, if that is the same all over `x`.
fn shift_of_remainder(x: Interval, period: Constant) -> Option<Constant> {
    let turns = Op::Floor.on_intervals([x / period.enclosure; 3]);
    let enclosure = -(turns * period.enclosure);
    (turns.lo == turns.hi).then_some(Constant { value: -turns.lo * period.value, enclosure })
}
