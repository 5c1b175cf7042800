//! A [`Pair`] whose operations write Cranelift IR.

use std::cell::{Cell, RefCell, RefMut};

use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::types::{F64X2, I8X16, I32, I64X2};
use cranelift_codegen::ir::{Endianness, InstBuilder, MemFlagsData, Type, Value};
use cranelift_frontend::FunctionBuilder;
use rustc_hash::FxHashMap;

use super::emit::signature;
use crate::interval::lanes::{Lane, Pair, Two};

/// A function that is being written.
pub(super) struct Writer<'f> {
    builder: RefCell<FunctionBuilder<'f>>,
    /// Those of [`COMMON`] that were loaded since the last call.
    loaded: [Cell<Option<Value>>; COMMON.len()],
    /// Values that are each other's [`Pair::flip`]. Cranelift drops one that is never used.
    flips: RefCell<FxHashMap<Value, Value>>,
    pub pointer: Type,
}

/// Constants that are used often enough to earn a register, since Cranelift spends an instruction on each load.
const COMMON: [[f64; 2]; 7] = [
    [0.0; 2],
    [f64::from_bits(u64::MAX >> 1); 2],
    [-0.0, 0.0],
    [-0.0; 2],
    [f64::MIN_POSITIVE, 0.0],
    [-1.0, 1.0],
    [0.0, f64::INFINITY],
];

impl<'f> Writer<'f> {
    pub(super) fn new(builder: FunctionBuilder<'f>, pointer: Type) -> Self {
        Self {
            builder: RefCell::new(builder),
            loaded: Default::default(),
            flips: RefCell::default(),
            pointer,
        }
    }

    pub(super) fn builder(&self) -> RefMut<'_, FunctionBuilder<'f>> {
        self.builder.borrow_mut()
    }

    pub(super) fn finish(self) -> FunctionBuilder<'f> {
        self.builder.into_inner()
    }

    fn constant(&self, lanes: [f64; 2]) -> Value {
        let bytes = lanes.map(f64::to_le_bytes);
        let common = COMMON.iter().position(|common| common.map(f64::to_le_bytes) == bytes);
        let value = common.and_then(|index| self.loaded[index].get()).unwrap_or_else(|| {
            let mut builder = self.builder();
            let constant = builder.func.dfg.constants.insert(bytes.as_flattened().into());
            builder.ins().vconst(F64X2, constant)
        });
        common.into_iter().for_each(|index| self.loaded[index].set(Some(value)));
        value
    }

    /// Calls a function whose arguments and results are of one type. It goes through a pointer, since a
    /// relocation cannot reach beyond 2 GiB.
    pub(super) fn call<const N: usize>(&self, address: usize, arguments: &[Value]) -> Option<[Value; N]> {
        let mut builder = self.builder();
        self.loaded.iter().for_each(|value| value.set(None));
        let kind = builder.func.dfg.value_type(*arguments.first()?);
        let wanted = signature(builder.func.signature.call_conv, &vec![kind; arguments.len()], &[kind; N]);
        let known = builder
            .func
            .dfg
            .signatures
            .iter()
            .find_map(|(reference, known)| (*known == wanted).then_some(reference));
        let reference = known.unwrap_or_else(|| builder.import_signature(wanted));
        let callee = builder.ins().iconst(self.pointer, address as i64);
        let call = builder.ins().call_indirect(reference, callee, arguments);
        builder.inst_results(call).try_into().ok()
    }
}

#[derive(Clone, Copy)]
enum Term {
    Computed(Value),
    /// Unless it is common, it is loaded afresh at each use, so that it takes no register.
    Known(Two<f64>),
}

#[derive(Clone, Copy)]
pub(super) struct Symbolic<'a, 'f> {
    writer: &'a Writer<'f>,
    term: Term,
}

fn cast(builder: &mut FunctionBuilder, to: Type, value: Value) -> Value {
    builder.ins().bitcast(to, MemFlagsData::new().with_endianness(Endianness::Little), value)
}

impl<'a, 'f> Symbolic<'a, 'f> {
    pub(super) fn computed(writer: &'a Writer<'f>, value: Value) -> Self {
        Self { writer, term: Term::Computed(value) }
    }

    pub(super) fn known(writer: &'a Writer<'f>, first: f64, second: f64) -> Self {
        Self { writer, term: Term::Known(Two(first, second)) }
    }

    pub(super) fn value(self) -> Value {
        match self.term {
            Term::Computed(value) => value,
            Term::Known(Two(first, second)) => self.writer.constant([first, second]),
        }
    }

    /// The sign bits of the two lanes, as an integer.
    pub(super) fn signs(self) -> Value {
        let value = self.value();
        let builder = &mut self.writer.builder();
        let bits = cast(builder, I64X2, value);
        builder.ins().vhigh_bits(I32, bits)
    }

    fn emit<const N: usize>(
        self,
        operands: [Self; N],
        write: impl FnOnce(&mut FunctionBuilder, [Value; N]) -> Value,
    ) -> Self {
        let values = operands.map(Self::value);
        Self::computed(self.writer, write(&mut self.writer.builder(), values))
    }

    /// Rearranges a constant now, and anything else at run time.
    fn rearrange(self, now: fn(Two<f64>) -> Two<f64>, later: impl FnOnce(Self) -> Self) -> Self {
        match self.term {
            Term::Known(lanes) => Self { term: Term::Known(now(lanes)), ..self },
            Term::Computed(_) => later(self),
        }
    }

    fn permute(self, lanes: [u8; 2]) -> Self {
        self.shuffle(self, lanes)
    }

    /// Picks two lanes, where those of `other` are 2 and 3.
    pub(super) fn shuffle(self, other: Self, lanes: [u8; 2]) -> Self {
        self.emit([self, other], |builder, [a, b]| {
            let bytes = lanes.map(|lane| [0, 1, 2, 3, 4, 5, 6, 7].map(|byte| 8 * lane + byte));
            let mask = builder.func.dfg.immediates.push(bytes.as_flattened().into());
            let first = cast(builder, I8X16, a);
            let second = if a == b { first } else { cast(builder, I8X16, b) };
            let shuffled = builder.ins().shuffle(first, second, mask);
            cast(builder, F64X2, shuffled)
        })
    }

    fn shift(self, write: fn(&mut FunctionBuilder, Value) -> Value) -> Self {
        self.emit([self], |builder, [a]| {
            let bits = cast(builder, I64X2, a);
            let shifted = write(builder, bits);
            cast(builder, F64X2, shifted)
        })
    }
}

fn compare(builder: &mut FunctionBuilder, condition: FloatCC, a: Value, b: Value) -> Value {
    let mask = builder.ins().fcmp(condition, a, b);
    cast(builder, F64X2, mask)
}

macro_rules! instructions {
    ($($name:ident($($argument:ident),*) = $instruction:ident;)*) => {$(
        fn $name(self $(, $argument: Self)*) -> Self {
            self.emit([self $(, $argument)*], |builder, [a $(, $argument)*]| builder.ins().$instruction(a $(, $argument)*))
        }
    )*};
}

impl Lane for Symbolic<'_, '_> {
    fn splat(self, value: f64) -> Self {
        self.pair(value, value)
    }

    instructions! {
        add_up(b) = fadd; sub_up(b) = fsub; mul_up(b) = fmul; div_up(b) = fdiv; sqrt_up() = sqrt;
        exact_fma(b, c) = fma; round_down() = floor; and(b) = band; or(b) = bor; choose(b, c) = bitselect;
    }

    fn xor(self, other: Self) -> Self {
        match (self.term, other.term) {
            (Term::Known(a), Term::Known(b)) => Self { term: Term::Known(a.xor(b)), ..self },
            _ => self.emit([self, other], |builder, [a, b]| builder.ins().bxor(a, b)),
        }
    }

    // Cranelift turns these two patterns into a bare `maxpd` and `minpd`. Its `fmax` takes eight instructions.
    fn larger(self, other: Self) -> Self {
        self.emit([self, other], |builder, [a, b]| {
            let mask = compare(builder, FloatCC::LessThan, b, a);
            builder.ins().bitselect(mask, a, b)
        })
    }

    fn smaller(self, other: Self) -> Self {
        self.emit([self, other], |builder, [a, b]| {
            let mask = compare(builder, FloatCC::LessThan, a, b);
            builder.ins().bitselect(mask, a, b)
        })
    }

    fn less(self, other: Self) -> Self {
        self.emit([self, other], |builder, [a, b]| compare(builder, FloatCC::LessThan, a, b))
    }

    fn less_or_equal(self, other: Self) -> Self {
        self.emit([self, other], |builder, [a, b]| compare(builder, FloatCC::LessThanOrEqual, a, b))
    }

    fn shift_left_52(self) -> Self {
        self.shift(|builder, bits| builder.ins().ishl_imm_u(bits, 52))
    }

    fn shift_right_52(self) -> Self {
        self.shift(|builder, bits| builder.ins().ushr_imm_u(bits, 52))
    }
}

impl Pair for Symbolic<'_, '_> {
    fn pair(self, first: f64, second: f64) -> Self {
        Self::known(self.writer, first, second)
    }

    fn swap(self) -> Self {
        self.rearrange(Two::swap, |a| a.permute([1, 0]))
    }

    fn join(self, other: Self) -> Self {
        self.emit([self, other], |builder, [a, b]| {
            let first = builder.ins().extractlane(a, 0);
            builder.ins().insertlane(b, first, 0)
        })
    }

    fn first(self) -> Self {
        self.rearrange(Two::first, |a| a.permute([0, 0]))
    }

    fn second(self) -> Self {
        self.rearrange(Two::second, |a| a.permute([1, 1]))
    }

    fn flip(self) -> Self {
        let flipped = || self.xor(self.pair(-0.0, 0.0));
        let Term::Computed(value) = self.term else { return flipped() };
        let mut flips = self.writer.flips.borrow_mut();
        let other = *flips.entry(value).or_insert_with(|| flipped().value());
        flips.insert(other, value);
        Self::computed(self.writer, other)
    }

    /// The same bits in fewer steps. Fused steps round upward here, so the residual of an inexact root stays
    /// positive even where it underflows.
    fn sqrt_of_ends(self) -> Self {
        let (roots, negated) = (self.sqrt_up(), self.emit([self], |builder, [a]| builder.ins().fneg(a)));
        let step = roots.exact_fma(roots, negated).smaller(self.pair(f64::MIN_POSITIVE, 0.0));
        roots.exact_fma(self.pair(-1.0, 1.0), step)
    }
}
