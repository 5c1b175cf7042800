//! Steps as NEON instructions, on two lanes. They round as the mode says. dynasm makes the bytes.
//!
//! `x0` to `x4` point to the areas, `x5` counts the blocks, and `x6` points to the constants. `x9` is for passing use.

#![allow(clippy::useless_conversion, reason = "dynasm converts every register that it is given")]

use dynasmrt::aarch64::Aarch64Relocation;
use dynasmrt::{DynasmApi, DynasmLabelApi, VecAssembler};

use crate::eval::arch::wide::packing::{Boxes, CallFrame, Points, answer_call};
use crate::eval::arch::wide::step::{
    Action, Address, Binary, ConstantPool, MachineCode, PlacedStep, Procedure, Register, Source, Target,
};
use crate::eval::arch::wide::translate::compile;
use crate::eval::mode::Simd;
use crate::eval::native::failure::{CompileError, CompileResult};
use crate::eval::native::memory::Native;
use crate::ir::{Meaning, Op, Visitor};
use crate::numerics::series::FRACTION_BITS;
use crate::tape::Code;

macro_rules! emit {
    ($writer:ident $($instructions:tt)*) => {
        dynasmrt::dynasm!($writer.code; .arch aarch64 $($instructions)*)
    };
}

/// The general register that points to the constants.
const CONSTANTS: u8 = 6;
/// The vector register to which an operand is brought from memory.
const SPARE: Register = 30;
/// The vector register for a comparison that is used at once.
const MASK: Register = 31;

pub(crate) fn compile_points(code: &Code, _: Simd) -> CompileResult<Native> {
    compile::<Points<Neon>>(code)
}

pub(crate) fn compile_boxes(code: &Code, _: Simd) -> CompileResult<Native> {
    compile::<Boxes<Neon>>(code)
}

struct Neon;

/// The vector register of this number. `v8` to `v15` are passed over, since a function must keep them for its caller.
fn vector(register: Register) -> Register {
    if register < 8 { register } else { register + 8 }
}

impl Target for Neon {
    const LANES: usize = 2;
    const REGISTERS: usize = SPARE as usize - 8;
    const EMBEDS_ROUNDING: bool = false;

    fn is_available() -> bool {
        true
    }

    fn assemble(procedure: &Procedure) -> CompileResult<MachineCode> {
        let mut writer = Writer { code: VecAssembler::new(0), constants: ConstantPool::of(procedure, 1) };
        let entry = writer.constants.bytes.len();
        emit!(writer; constants:);
        writer.code.extend(&writer.constants.bytes);
        emit!(writer; adr X(CONSTANTS), <constants; block:);
        for &step in procedure.steps {
            writer.write(step);
        }
        for &(area, bytes) in procedure.strides {
            writer.set_x9(bytes.into());
            emit!(writer; add X(area as u8), X(area as u8), x9);
        }
        if !procedure.strides.is_empty() {
            emit!(writer; subs x5, x5, 1; b.ne <block);
        }
        emit!(writer; ret);
        Ok(MachineCode { bytes: writer.code.finalize().map_err(CompileError::bug)?, entry })
    }

    fn point_function(op: Op) -> usize {
        struct Address;

        impl Visitor for Address {
            type Output = usize;

            fn visit<M: Meaning>(self) -> usize {
                extern "C" fn function<M: Meaning>(frame: &mut CallFrame<4>) {
                    answer_call::<M, 4>(frame);
                }
                (function::<M> as *const u8).expose_provenance()
            }
        }
        op.dispatch(Address)
    }
}

/// Whether a load or a store of a vector can hold this offset, which it counts in vectors and in twelve bits.
fn is_near(offset: u32) -> bool {
    offset.is_multiple_of(16) && offset / 16 < 1 << 12
}

struct Writer {
    code: VecAssembler<Aarch64Relocation>,
    constants: ConstantPool,
}

impl Writer {
    fn write(&mut self, step: PlacedStep) {
        let [result, first, second] = [step.result, step.first, step.second].map(vector);
        if step.action == Action::Load {
            return self.load(result, step.last);
        }
        let last = match step.last {
            Source::Value(register) => vector(register),
            source => {
                self.load(SPARE, source);
                SPARE
            }
        };
        match step.action {
            Action::Binary(operation) => self.binary(operation, result, first, last),
            Action::Sqrt => emit!(self; fsqrt V(result).d2, V(first).d2),
            Action::Floor => emit!(self; frintm V(result).d2, V(first).d2),
            Action::ShiftLeft => emit!(self; shl V(result).d2, V(first).d2, FRACTION_BITS),
            Action::ShiftRight => emit!(self; ushr V(result).d2, V(first).d2, FRACTION_BITS),
            Action::Fuse => {
                self.copy(result, first);
                emit!(self; fmla V(result).d2, V(second).d2, V(last).d2);
            }
            Action::Blend => {
                self.copy(result, first);
                emit!(self; bit V(result).b16, V(last).b16, V(second).b16);
            }
            Action::Shuffle([0, 0]) => emit!(self; zip1 V(result).d2, V(first).d2, V(last).d2),
            Action::Shuffle([1, 1]) => emit!(self; zip2 V(result).d2, V(first).d2, V(last).d2),
            Action::Shuffle([of_first, of_last]) => emit!(self
                ; mov V(MASK).d[0], V(first).d[u32::from(of_first)]
                ; mov V(MASK).d[1], V(last).d[u32::from(of_last)]
                ; mov V(result).b16, V(MASK).b16
            ),
            Action::Load => {}
            // A vector is one pair, so a stride has no effect.
            Action::LoadPairs { from, .. } => self.load(result, Source::Memory(from)),
            Action::Store(to) | Action::StorePairs { to, .. } => self.store(first, to),
            Action::StoreLess { to, .. } => {
                self.set_x9(to.offset.into());
                emit!(self
                    ; fcmgt V(MASK).d2, V(last).d2, V(first).d2
                    ; umov x10, V(MASK).d[0]
                    ; umov x11, V(MASK).d[1]
                    ; and x10, x10, 1
                    ; bfi x10, x11, 1, 1
                    ; strb w10, [XSP(to.area as u8), x9]
                );
            }
            Action::Call(address) => self.call(address),
        }
    }

    fn binary(&mut self, operation: Binary, result: Register, first: Register, last: Register) {
        match operation {
            Binary::Add => emit!(self; fadd V(result).d2, V(first).d2, V(last).d2),
            Binary::Sub => emit!(self; fsub V(result).d2, V(first).d2, V(last).d2),
            Binary::Mul => emit!(self; fmul V(result).d2, V(first).d2, V(last).d2),
            Binary::Div => emit!(self; fdiv V(result).d2, V(first).d2, V(last).d2),
            Binary::Less => emit!(self; fcmgt V(result).d2, V(last).d2, V(first).d2),
            Binary::LessOrEqual => emit!(self; fcmge V(result).d2, V(last).d2, V(first).d2),
            Binary::And => emit!(self; and V(result).b16, V(first).b16, V(last).b16),
            Binary::Or => emit!(self; orr V(result).b16, V(first).b16, V(last).b16),
            Binary::Xor => emit!(self; eor V(result).b16, V(first).b16, V(last).b16),
            // `fmax` and `fmaxnm` each treat a NaN in their own way, so these compare and select.
            Binary::Larger | Binary::Smaller => {
                let [greater, lesser] =
                    if operation == Binary::Larger { [first, last] } else { [last, first] };
                emit!(self; fcmgt V(MASK).d2, V(greater).d2, V(lesser).d2);
                if result == last {
                    emit!(self; bit V(result).b16, V(first).b16, V(MASK).b16);
                } else {
                    self.copy(result, first);
                    emit!(self; bif V(result).b16, V(last).b16, V(MASK).b16);
                }
            }
        }
    }

    fn copy(&mut self, to: Register, from: Register) {
        if to != from {
            emit!(self; mov V(to).b16, V(from).b16);
        }
    }

    fn load(&mut self, result: Register, source: Source<Register>) {
        let (base, offset) = match source {
            Source::Value(register) => return self.copy(result, vector(register)),
            Source::Memory(Address { area, offset }) => (area as u8, offset),
            Source::Constant(bits) => (CONSTANTS, self.constants.offset(bits)),
        };
        if is_near(offset) {
            emit!(self; ldr Q(result), [XSP(base), offset]);
        } else {
            self.set_x9(offset.into());
            emit!(self; ldr Q(result), [XSP(base), x9]);
        }
    }

    fn store(&mut self, register: Register, Address { area, offset }: Address) {
        if is_near(offset) {
            emit!(self; str Q(register), [XSP(area as u8), offset]);
        } else {
            self.set_x9(offset.into());
            emit!(self; str Q(register), [XSP(area as u8), x9]);
        }
    }

    /// Sets `x9`, sixteen bits at a time.
    fn set_x9(&mut self, value: u64) {
        let bits = |shift: u32| (value >> shift) as u32 & 0xffff;
        emit!(self; movz x9, bits(0));
        for shift in [16, 32, 48].into_iter().filter(|&shift| bits(shift) != 0) {
            emit!(self; movk x9, bits(shift), lsl shift);
        }
    }

    /// Calls `extern "C" fn(spills)`, and keeps the arguments, the constants and the return address.
    fn call(&mut self, address: usize) {
        self.set_x9(address as u64);
        emit!(self
            ; stp x0, x1, [sp, -64]!
            ; stp x2, x3, [sp, 16]
            ; stp x4, x5, [sp, 32]
            ; stp x6, x30, [sp, 48]
            ; mov x0, x2
            ; blr x9
            ; ldp x6, x30, [sp, 48]
            ; ldp x4, x5, [sp, 32]
            ; ldp x2, x3, [sp, 16]
            ; ldp x0, x1, [sp], 64
        );
    }
}
