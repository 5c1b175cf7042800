//! A [`Pair`] whose operations write Cranelift IR.

use cranelift_codegen::ir::condcodes::FloatCC;
use cranelift_codegen::ir::types::{F64X2, I8X16, I32, I64X2};
use cranelift_codegen::ir::{Endianness, InstBuilder, MemFlagsData, Type, Value};
use cranelift_frontend::FunctionBuilder;

use super::writer::Writer;
use crate::interval::lanes::{Lane, Pair, Two};

/// What is known of a register's lanes while its code is being written.
#[derive(Clone, Copy)]
enum Contents {
    /// They are found at run time.
    Computed(Value),
    /// They are constants. Unless they are common, they are loaded afresh at each use, and so hold no register.
    Known(Two<f64>),
}

/// A register of two `f64` in the function that is being written.
#[derive(Clone, Copy)]
pub(super) struct Symbolic<'a, 'f> {
    writer: &'a Writer<'f>,
    contents: Contents,
}

/// The same bits as another type of vector. It costs no instruction.
fn cast(builder: &mut FunctionBuilder, to: Type, value: Value) -> Value {
    builder.ins().bitcast(to, MemFlagsData::new().with_endianness(Endianness::Little), value)
}

impl<'a, 'f> Symbolic<'a, 'f> {
    pub(super) fn computed(writer: &'a Writer<'f>, value: Value) -> Self {
        Self { writer, contents: Contents::Computed(value) }
    }

    pub(super) fn known(writer: &'a Writer<'f>, first: f64, second: f64) -> Self {
        Self { writer, contents: Contents::Known(Two(first, second)) }
    }

    /// The value in the IR. A constant is loaded now.
    pub(super) fn value(self) -> Value {
        match self.contents {
            Contents::Computed(value) => value,
            Contents::Known(Two(first, second)) => self.writer.constant([first, second]),
        }
    }

    /// The sign bits of the two lanes, as an integer.
    pub(super) fn signs(self) -> Value {
        let value = self.value();
        let builder = &mut self.writer.builder();
        let bits = cast(builder, I64X2, value);
        builder.ins().vhigh_bits(I32, bits)
    }

    /// Writes one operation on `operands`. `self` only supplies the function.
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
        match self.contents {
            Contents::Known(lanes) => Self { contents: Contents::Known(now(lanes)), ..self },
            Contents::Computed(_) => later(self),
        }
    }

    /// `(self[lanes[0]], self[lanes[1]])`.
    fn permute(self, lanes: [u8; 2]) -> Self {
        self.shuffle(self, lanes)
    }

    /// Picks two of the four lanes `(self.0, self.1, other.0, other.1)`, by their positions.
    pub(super) fn shuffle(self, other: Self, lanes: [u8; 2]) -> Self {
        self.emit([self, other], |builder, [a, b]| {
            // Cranelift shuffles only bytes, but recognizes a pattern that moves whole lanes.
            let bytes = lanes.map(|lane| [0, 1, 2, 3, 4, 5, 6, 7].map(|byte| 8 * lane + byte));
            let mask = builder.func.dfg.immediates.push(bytes.as_flattened().into());
            let first = cast(builder, I8X16, a);
            let second = if a == b { first } else { cast(builder, I8X16, b) };
            let shuffled = builder.ins().shuffle(first, second, mask);
            cast(builder, F64X2, shuffled)
        })
    }

    /// Shifts each lane as a 64-bit integer.
    fn shift(self, write: fn(&mut FunctionBuilder, Value) -> Value) -> Self {
        self.emit([self], |builder, [a]| {
            let bits = cast(builder, I64X2, a);
            let shifted = write(builder, bits);
            cast(builder, F64X2, shifted)
        })
    }
}

/// The mask of a comparison, typed as floats so that it can meet them in bitwise operations.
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
        match (self.contents, other.contents) {
            (Contents::Known(a), Contents::Known(b)) => Self { contents: Contents::Known(a.xor(b)), ..self },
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
        self.rearrange(Two::swap, |a| a.permute([1, 0])) // (a.1, a.0)
    }

    fn join(self, other: Self) -> Self {
        self.emit([self, other], |builder, [a, b]| {
            let first = builder.ins().extractlane(a, 0);
            builder.ins().insertlane(b, first, 0) // (a.0, b.1)
        })
    }

    fn first(self) -> Self {
        self.rearrange(Two::first, |a| a.permute([0, 0])) // (a.0, a.0)
    }

    fn second(self) -> Self {
        self.rearrange(Two::second, |a| a.permute([1, 1])) // (a.1, a.1)
    }

    fn flip(self) -> Self {
        let flip = || self.xor(self.pair(-0.0, 0.0)); // (−a.0, a.1)
        match self.contents {
            Contents::Known(_) => flip(),
            Contents::Computed(value) => {
                Self::computed(self.writer, self.writer.flipped(value, || flip().value()))
            }
        }
    }

    /// The same bits in fewer steps. Fused steps round upward here, so the residual of an inexact root stays
    /// positive even where it underflows.
    fn sqrt_of_ends(self) -> Self {
        let roots = self.sqrt_up(); // (√lo, √hi)
        let negated = self.emit([self], |builder, [a]| builder.ins().fneg(a)); // (−lo, −hi)
        let residuals = roots.exact_fma(roots, negated); // positive where a root was rounded up, else 0
        let step = residuals.smaller(self.pair(f64::MIN_POSITIVE, 0.0)); // (tiny or 0, 0)
        roots.exact_fma(self.pair(-1.0, 1.0), step) // (−√lo + step, √hi)
    }
}
