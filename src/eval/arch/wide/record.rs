//! A [`Lane`] whose operations are written down as steps, on as many registers as they like.

use std::cell::RefCell;

use rustc_hash::FxHashMap;

use super::step::{Action, Address, Binary, ConstantBits, Source};
use crate::interval::lanes::{Lane, Pair, Two};

/// The position of a step in its recording, which also names its result.
pub(super) type StepId = u32;

const ZERO: Option<ConstantBits> = Some([0; 2]);
const SIGN: ConstantBits = [(-0.0_f64).to_bits(); 2];

/// One instruction before it has registers. Its `first` and `second` operands must be in registers, while its
/// `last` may be in memory.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Step {
    pub action: Action,
    pub first: Option<StepId>,
    pub second: Option<StepId>,
    pub last: Option<Source<StepId>>,
}

impl Step {
    /// The earlier steps that it reads.
    pub(super) fn operands(&self) -> [Option<StepId>; 3] {
        let last = match self.last {
            Some(Source::Value(step)) => Some(step),
            _ => None,
        };
        [self.first, self.second, last]
    }
}

/// A recording in progress. Every [`Recorded`] vector refers to it, so it changes through `&self`.
#[derive(Default)]
pub(crate) struct Recorder {
    steps: RefCell<Vec<Step>>,
    /// Steps that need not be repeated. Old ones are forgotten, since they would hold a register too long.
    recent: RefCell<FxHashMap<Step, StepId>>,
}

impl Recorder {
    pub(super) fn finish(self) -> Vec<Step> {
        self.steps.into_inner()
    }

    /// How many steps there are so far.
    pub(super) fn length(&self) -> usize {
        self.steps.borrow().len()
    }

    /// Keeps later steps from reusing the results of equal steps before now.
    pub(super) fn forget_recent(&self) {
        self.recent.borrow_mut().clear();
    }

    /// A vector with these two numbers in every pair. It stays in memory until a step needs it in a register.
    pub(crate) fn constant(&self, first: f64, second: f64) -> Recorded<'_> {
        Recorded { recorder: self, source: Source::Constant([first.to_bits(), second.to_bits()]) }
    }

    pub(super) fn load(&self, from: Address) -> Recorded<'_> {
        self.push(Action::Load, &[], Some(Source::Memory(from)))
    }

    /// Reads each pair `stride` bytes after the one before it.
    pub(crate) fn load_pairs(&self, from: Address, stride: usize) -> Recorded<'_> {
        self.push(Action::LoadPairs { from, stride: stride as u32 }, &[], None)
    }

    /// Calls a function of the spills. It may change them, so no earlier load can be reused.
    pub(super) fn call(&self, address: usize) {
        self.push(Action::Call(address), &[], None);
        self.forget_recent();
    }

    /// Adds a step with up to two operands `in_registers`, unless a recent one has the same result.
    fn push(&self, action: Action, in_registers: &[Recorded], last: Option<Source<StepId>>) -> Recorded<'_> {
        let first = in_registers.first().map(Recorded::in_register);
        let second = in_registers.get(1).map(Recorded::in_register);
        let step = Step { action, first, second, last };
        let append = || {
            let mut steps = self.steps.borrow_mut();
            steps.push(step);
            steps.len() as StepId - 1
        };
        let id = if action.has_result() {
            *self.recent.borrow_mut().entry(step).or_insert_with(append)
        } else {
            append()
        };
        Recorded { recorder: self, source: Source::Value(id) }
    }
}

/// A vector in a recording.
#[derive(Clone, Copy)]
pub(crate) struct Recorded<'a> {
    recorder: &'a Recorder,
    source: Source<StepId>,
}

impl Recorded<'_> {
    /// The step that puts it in a register.
    fn in_register(&self) -> StepId {
        match self.source {
            Source::Value(step) => step,
            source => self.recorder.push(Action::Load, &[], Some(source)).in_register(),
        }
    }

    fn known(self) -> Option<ConstantBits> {
        match self.source {
            Source::Constant(bits) => Some(bits),
            _ => None,
        }
    }

    /// The vector that gives this one when these bits are flipped, if this one was made so.
    fn before_flipping(self, bits: ConstantBits) -> Option<Self> {
        let Source::Value(id) = self.source else { return None };
        let step = self.recorder.steps.borrow()[id as usize];
        let flips = step.action == Action::Binary(Binary::Xor) && step.last == Some(Source::Constant(bits));
        step.first.filter(|_| flips).map(|first| Self { source: Source::Value(first), ..self })
    }

    fn unary(self, action: Action) -> Self {
        self.recorder.push(action, &[self], None)
    }

    fn binary(self, operation: Binary, other: Self) -> Self {
        self.recorder.push(Action::Binary(operation), &[self], Some(other.source))
    }

    /// The operands of an operation that commutes, with a constant last, where it can stay in memory.
    fn constant_last(self, other: Self) -> (Self, Self) {
        if self.known().is_some() { (other, self) } else { (self, other) }
    }

    /// In each pair, one lane of `self` and one of `other`.
    pub(super) fn shuffle(self, other: Self, lanes: [u8; 2]) -> Self {
        if let (Some(a), Some(b)) = (self.known(), other.known()) {
            let bits = [a[usize::from(lanes[0])], b[usize::from(lanes[1])]];
            return Self { source: Source::Constant(bits), ..self };
        }
        self.recorder.push(Action::Shuffle(lanes), &[self], Some(other.source))
    }

    pub(super) fn store(self, to: Address) {
        self.unary(Action::Store(to));
    }

    /// Writes each pair `stride` bytes after the one before it.
    pub(crate) fn store_pairs(self, to: Address, stride: usize) {
        self.unary(Action::StorePairs { to, stride: stride as u32 });
    }

    /// Writes one byte, whose bit `i` says whether `self < other` in lane `i`.
    pub(crate) fn store_less(self, other: Self, to: Address, lanes: usize) {
        self.recorder.push(Action::StoreLess { to, lanes: lanes as u8 }, &[self], Some(other.source));
    }
}

macro_rules! steps {
    ($($name:ident = $operation:ident;)*) => {$(
        fn $name(self, other: Self) -> Self {
            self.binary(Binary::$operation, other)
        }
    )*};
}

/// An operation is written for both ends of an interval, and often one end needs less. So steps with no effect, or with
/// none but on the sign of a zero, are left out.
impl Lane for Recorded<'_> {
    steps! {
        sub_up = Sub; div_up = Div; larger = Larger; smaller = Smaller; less = Less; less_or_equal = LessOrEqual;
    }

    fn splat(self, value: f64) -> Self {
        self.pair(value, value)
    }

    fn add_up(self, other: Self) -> Self {
        let (a, b) = self.constant_last(other);
        match (a.before_flipping(SIGN), b.known()) {
            (_, ZERO) => a,
            (Some(negated), None) => b.sub_up(negated),
            _ => a.binary(Binary::Add, b),
        }
    }

    fn mul_up(self, other: Self) -> Self {
        let (a, b) = self.constant_last(other);
        a.binary(Binary::Mul, b)
    }

    fn and(self, other: Self) -> Self {
        let (a, b) = self.constant_last(other);
        if b.known() == ZERO { b } else { a.binary(Binary::And, b) }
    }

    fn or(self, other: Self) -> Self {
        let (a, b) = self.constant_last(other);
        a.binary(Binary::Or, b)
    }

    fn xor(self, other: Self) -> Self {
        let (a, b) = self.constant_last(other);
        match (a.known(), b.known()) {
            (Some(a), Some(b)) => Self { source: Source::Constant([a[0] ^ b[0], a[1] ^ b[1]]), ..self },
            (_, Some(bits)) => a.before_flipping(bits).unwrap_or_else(|| a.binary(Binary::Xor, b)),
            _ => a.binary(Binary::Xor, b),
        }
    }

    fn sqrt_up(self) -> Self {
        self.unary(Action::Sqrt)
    }

    fn round_down(self) -> Self {
        self.unary(Action::Floor)
    }

    fn exact_fma(self, factor: Self, addend: Self) -> Self {
        self.recorder.push(Action::Fuse, &[addend, self], Some(factor.source))
    }

    fn choose(self, set: Self, clear: Self) -> Self {
        self.recorder.push(Action::Blend, &[clear, self], Some(set.source))
    }

    fn shift_left_52(self) -> Self {
        self.unary(Action::ShiftLeft)
    }

    fn shift_right_52(self) -> Self {
        self.unary(Action::ShiftRight)
    }
}

/// A vector that holds one interval in each pair.
impl Pair for Recorded<'_> {
    fn pair(self, first: f64, second: f64) -> Self {
        self.recorder.constant(first, second)
    }

    fn swap(self) -> Self {
        self.shuffle(self, [1, 0])
    }

    fn join(self, other: Self) -> Self {
        self.shuffle(other, [0, 1])
    }

    fn first(self) -> Self {
        self.shuffle(self, [0, 0])
    }

    fn second(self) -> Self {
        self.shuffle(self, [1, 1])
    }

    fn flip(self) -> Self {
        self.xor(self.pair(-0.0, 0.0))
    }
}

impl Two<Recorded<'_>> {
    /// Transposes each square of two pairs: `(a₀, a₁), (b₀, b₁)` becomes `(a₀, b₀), (a₁, b₁)`.
    pub(super) fn transposed(self) -> Self {
        Two(self.0.shuffle(self.1, [0, 0]), self.0.shuffle(self.1, [1, 1]))
    }
}
