//! A [`Lane`] of four `f64` whose operations are written down as steps, on as many registers as they like.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::encode::*;
use crate::interval::lanes::Lane;

/// The position of a step in its recording, which also names its result.
pub(super) type StepId = u32;

/// Where the lanes of a vector come from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum VectorSource {
    /// The result of an earlier step.
    Step(StepId),
    /// The memory at an offset in an area.
    Memory(MemoryArea, u32),
}

/// What a [`VectorStep`] does with its operands.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Action {
    /// An operation on `last`, or on `first` and `last`.
    Compute(Opcode),
    /// Shifts the low bits of `first` into the exponent field.
    ShiftLeft,
    /// Shifts the exponent field of `first` into the low bits.
    ShiftRight,
    /// `first·second + last`.
    Fuse,
    /// `last` where the mask `second` is set, and `first` elsewhere.
    Blend,
    /// Writes `first` to `last`.
    Store(Opcode),
    /// Writes the signs of `first` to this byte of the choices.
    StoreSigns(u32),
    /// Calls the function at this address.
    Call(usize),
}

/// One instruction before it has registers. Its `first` and `second` operands must be in registers, while its
/// `last` may be in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct VectorStep {
    pub action: Action,
    pub first: Option<StepId>,
    pub second: Option<StepId>,
    pub last: Option<VectorSource>,
}

impl VectorStep {
    /// The earlier steps that it reads.
    pub(super) fn operands(&self) -> [Option<StepId>; 3] {
        let last = match self.last {
            Some(VectorSource::Step(step)) => Some(step),
            _ => None,
        };
        [self.first, self.second, last]
    }

    /// Whether it gives a vector. A step that does not is there for its effect.
    pub(super) fn has_result(&self) -> bool {
        !matches!(self.action, Action::Store(_) | Action::StoreSigns(_) | Action::Call(_))
    }
}

/// Straight code on vectors, with its constants.
#[derive(Default)]
pub(super) struct Recording {
    pub steps: Vec<VectorStep>,
    /// The bits of each constant, which fills a vector.
    pub constants: Vec<u64>,
    /// The position of each constant, by its bits.
    constant_index: FxHashMap<u64, u32>,
    /// Steps that need not be repeated. Old ones are forgotten, since they would hold a register too long.
    recent: FxHashMap<VectorStep, StepId>,
}

/// A recording in progress. Every [`Recorded`] vector refers to it, so it changes through `&self`.
#[derive(Default)]
pub(super) struct Recorder(RefCell<Recording>);

impl Recorder {
    pub(super) fn finish(self) -> Recording {
        self.0.into_inner()
    }

    /// How many steps there are so far.
    pub(super) fn length(&self) -> usize {
        self.0.borrow().steps.len()
    }

    /// Keeps later steps from reusing the results of equal steps before now.
    pub(super) fn forget_recent(&self) {
        self.0.borrow_mut().recent.clear();
    }

    /// A vector with `value` in every lane. It stays in memory until a step needs it in a register.
    pub(super) fn constant(&self, value: f64) -> Recorded<'_> {
        let Recording { constants, constant_index, .. } = &mut *self.0.borrow_mut();
        let index = *constant_index.entry(value.to_bits()).or_insert_with(|| {
            constants.push(value.to_bits());
            constants.len() as u32 - 1
        });
        Recorded {
            recorder: self,
            source: VectorSource::Memory(MemoryArea::Constants, VECTOR_BYTES as u32 * index),
        }
    }

    /// Reads memory with `opcode`, which is a load or a broadcast.
    pub(super) fn load(&self, opcode: Opcode, area: MemoryArea, offset: usize) -> Recorded<'_> {
        self.push(Action::Compute(opcode), &[], Some(VectorSource::Memory(area, offset as u32)))
    }

    /// Calls a function of the spills. It may change them, so no earlier load can be reused.
    pub(super) fn call(&self, address: usize) {
        self.push(Action::Call(address), &[], None);
        self.forget_recent();
    }

    /// Adds a step with up to two operands `in_registers`, unless a recent one has the same result.
    fn push(&self, action: Action, in_registers: &[Recorded], last: Option<VectorSource>) -> Recorded<'_> {
        let first = in_registers.first().map(Recorded::in_register);
        let second = in_registers.get(1).map(Recorded::in_register);
        let step = VectorStep { action, first, second, last };
        let Recording { steps, recent, .. } = &mut *self.0.borrow_mut();
        let mut append = || {
            steps.push(step);
            steps.len() as StepId - 1
        };
        let id = if step.has_result() { *recent.entry(step).or_insert_with(append) } else { append() };
        Recorded { recorder: self, source: VectorSource::Step(id) }
    }
}

/// A vector of four `f64` in a recording.
#[derive(Clone, Copy)]
pub(super) struct Recorded<'a> {
    recorder: &'a Recorder,
    source: VectorSource,
}

impl Recorded<'_> {
    /// The step that puts it in a register.
    fn in_register(&self) -> StepId {
        match self.source {
            VectorSource::Step(step) => step,
            VectorSource::Memory(area, offset) => {
                self.recorder.load(LOAD, area, offset as usize).in_register()
            }
        }
    }

    /// The bits of each lane, if it is a constant.
    fn known(self) -> Option<u64> {
        let VectorSource::Memory(MemoryArea::Constants, offset) = self.source else { return None };
        self.recorder.0.borrow().constants.get(offset as usize / VECTOR_BYTES).copied()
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

    /// Writes the lanes that `opcode` picks to memory.
    pub(super) fn store(self, opcode: Opcode, area: MemoryArea, offset: usize) {
        self.recorder.push(Action::Store(opcode), &[self], Some(VectorSource::Memory(area, offset as u32)));
    }

    /// Writes the sign of each lane to one bit of a byte of the choices.
    pub(super) fn store_signs(self, offset: usize) {
        self.recorder.push(Action::StoreSigns(offset as u32), &[self], None);
    }
}

macro_rules! instructions {
    ($($name:ident($($other:ident)?) = $form:ident $opcode:ident;)*) => {$(
        fn $name(self $(, $other: Self)?) -> Self {
            self.$form($opcode $(, $other)?)
        }
    )*};
}

impl Lane for Recorded<'_> {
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
        self.recorder.push(Action::ShiftLeft, &[self], None)
    }

    fn shift_right_52(self) -> Self {
        self.recorder.push(Action::ShiftRight, &[self], None)
    }
}
