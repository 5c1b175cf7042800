//! A [`Lane`] of four `f64` whose operations are written down as steps, on as many registers as they like.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::encode::*;
use crate::interval::lanes::Lane;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Source {
    /// The result of an earlier step.
    Step(u32),
    Memory(Area, u32),
}

/// What a step does with its `held` operands, which are in registers, and its `last`, which need not be.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Action {
    /// An operation on `last`, or on `held[0]` and `last`.
    Compute(Opcode),
    /// Shifts `held[0]` by 52 bits.
    Shift {
        left: bool,
    },
    /// `held[1]·held[0] + last`.
    Fuse,
    /// `last` where `held[1]` is set, and `held[0]` elsewhere.
    Blend,
    /// Writes `held[0]` to `last`.
    Store(Opcode),
    /// Writes the signs of `held[0]` to this byte of the choices.
    Signs(u32),
    Call(usize),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Step {
    pub action: Action,
    pub held: [Option<u32>; 2],
    pub last: Option<Source>,
}

impl Step {
    /// The earlier steps that it reads.
    pub(super) fn operands(&self) -> [Option<u32>; 3] {
        let last = if let Some(Source::Step(step)) = self.last { Some(step) } else { None };
        [self.held[0], self.held[1], last]
    }

    pub(super) fn has_result(&self) -> bool {
        !matches!(self.action, Action::Store(_) | Action::Signs(_) | Action::Call(_))
    }
}

#[derive(Default)]
pub(super) struct Recording {
    pub steps: Vec<Step>,
    /// The bits of each constant, which fills a vector.
    pub constants: Vec<u64>,
    constant_index: FxHashMap<u64, u32>,
    /// Steps that need not be repeated. Old ones are forgotten, since they would hold a register too long.
    recent: FxHashMap<Step, u32>,
}

#[derive(Default)]
pub(super) struct Recorder(pub RefCell<Recording>);

impl Recorder {
    pub(super) fn length(&self) -> usize {
        self.0.borrow().steps.len()
    }

    pub(super) fn forget_recent(&self) {
        self.0.borrow_mut().recent.clear();
    }

    pub(super) fn constant(&self, value: f64) -> Vector<'_> {
        let Recording { constants, constant_index, .. } = &mut *self.0.borrow_mut();
        let index = *constant_index.entry(value.to_bits()).or_insert_with(|| {
            constants.push(value.to_bits());
            constants.len() as u32 - 1
        });
        Vector { recorder: self, source: Source::Memory(Area::Constants, 32 * index) }
    }

    pub(super) fn load(&self, opcode: Opcode, area: Area, offset: usize) -> Vector<'_> {
        self.push(Action::Compute(opcode), &[], Some(Source::Memory(area, offset as u32)))
    }

    pub(super) fn call(&self, address: usize) {
        self.push(Action::Call(address), &[], None);
        self.forget_recent();
    }

    fn push(&self, action: Action, held: &[Vector], last: Option<Source>) -> Vector<'_> {
        let step = Step { action, held: [0, 1].map(|index| held.get(index).map(Vector::held)), last };
        let Recording { steps, recent, .. } = &mut *self.0.borrow_mut();
        let mut add = || {
            steps.push(step);
            steps.len() as u32 - 1
        };
        let index = if step.has_result() { *recent.entry(step).or_insert_with(add) } else { add() };
        Vector { recorder: self, source: Source::Step(index) }
    }
}

#[derive(Clone, Copy)]
pub(super) struct Vector<'a> {
    recorder: &'a Recorder,
    source: Source,
}

impl Vector<'_> {
    /// The step that puts it in a register.
    fn held(&self) -> u32 {
        match self.source {
            Source::Step(step) => step,
            Source::Memory(area, offset) => self.recorder.load(LOAD, area, offset as usize).held(),
        }
    }

    fn known(self) -> Option<u64> {
        let Source::Memory(Area::Constants, offset) = self.source else { return None };
        self.recorder.0.borrow().constants.get(offset as usize / 32).copied()
    }

    fn unary(self, opcode: Opcode) -> Self {
        self.recorder.push(Action::Compute(opcode), &[], Some(self.source))
    }

    pub(super) fn binary(self, opcode: Opcode, other: Self) -> Self {
        self.recorder.push(Action::Compute(opcode), &[self], Some(other.source))
    }

    /// Puts a constant last, where it can stay in memory.
    fn commutative(self, opcode: Opcode, other: Self) -> Self {
        if self.known().is_some() { other.binary(opcode, self) } else { self.binary(opcode, other) }
    }

    pub(super) fn store(self, opcode: Opcode, area: Area, offset: usize) {
        self.recorder.push(Action::Store(opcode), &[self], Some(Source::Memory(area, offset as u32)));
    }

    pub(super) fn store_signs(self, offset: usize) {
        self.recorder.push(Action::Signs(offset as u32), &[self], None);
    }
}

macro_rules! instructions {
    ($($name:ident($($other:ident)?) = $form:ident $opcode:ident;)*) => {$(
        fn $name(self $(, $other: Self)?) -> Self {
            self.$form($opcode $(, $other)?)
        }
    )*};
}

impl Lane for Vector<'_> {
    instructions! {
        add_up(b) = commutative VADDPD; mul_up(b) = commutative VMULPD;
        and(b) = commutative VANDPD; or(b) = commutative VORPD;
        sub_up(b) = binary VSUBPD; div_up(b) = binary VDIVPD;
        larger(b) = binary VMAXPD; smaller(b) = binary VMINPD;
        less(b) = binary VCMPLTPD; less_or_equal(b) = binary VCMPLEPD;
        sqrt_up() = unary VSQRTPD; round_down() = unary VROUNDPD;
    }

    fn splat(self, value: f64) -> Self {
        self.recorder.constant(value)
    }

    fn xor(self, other: Self) -> Self {
        match (self.known(), other.known()) {
            (Some(a), Some(b)) => self.splat(f64::from_bits(a ^ b)),
            _ => self.commutative(VXORPD, other),
        }
    }

    fn exact_fma(self, factor: Self, addend: Self) -> Self {
        self.recorder.push(Action::Fuse, &[self, factor], Some(addend.source))
    }

    fn choose(self, set: Self, clear: Self) -> Self {
        self.recorder.push(Action::Blend, &[clear, self], Some(set.source))
    }

    fn shift_left_52(self) -> Self {
        self.recorder.push(Action::Shift { left: true }, &[self], None)
    }

    fn shift_right_52(self) -> Self {
        self.recorder.push(Action::Shift { left: false }, &[self], None)
    }
}
