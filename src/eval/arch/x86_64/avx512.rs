//! Steps as AVX-512 instructions, on eight lanes.
//!
//! For boxes, each instruction rounds upward by itself and raises no flag, so the thread's mode is left alone. Only
//! instructions on whole registers can do that, and only with no operand in memory.

use iced_x86::Code::{self, *};
use iced_x86::{Register as Named, RoundingControl};

use super::assembler::{Assembler, FLOOR, LESS, LESS_OR_EQUAL, Operand, shuffle_control};
use crate::eval::arch::wide::packing::{CallFrame, answer_call};
use crate::eval::arch::wide::step::{
    Action, Address, Binary, MachineCode, PlacedStep, Procedure, Register, Source, Target,
};
use crate::eval::native::failure::CompileResult;
use crate::ir::{Meaning, Op, Visitor};
use crate::numerics::series::FRACTION_BITS;

/// The register to which an operand is brought from memory.
const SPARE: Register = 31;
/// The register with the bits of the latest comparison.
const BITS: Operand = Operand::Register(Named::K1);
const PAIRS: u8 = 4;

pub(super) struct Avx512;

impl Target for Avx512 {
    const LANES: usize = 8;
    const REGISTERS: usize = SPARE as usize;
    const EMBEDS_ROUNDING: bool = true;

    fn is_available() -> bool {
        super::machine::has_avx512()
    }

    fn assemble(procedure: &Procedure) -> CompileResult<MachineCode> {
        let mut writer = Writer { code: Assembler::new(procedure, 1), rounds_up: procedure.rounds_up };
        for &step in procedure.steps {
            writer.write(step)?;
        }
        writer.code.finish(procedure)
    }

    fn point_function(op: Op) -> usize {
        struct Address;

        impl Visitor for Address {
            type Output = usize;

            fn visit<M: Meaning>(self) -> usize {
                #[target_feature(enable = "avx512f,avx512dq,avx512vl")]
                extern "sysv64" fn function<M: Meaning>(frame: &mut CallFrame<16>) {
                    answer_call::<M, 16>(frame);
                }
                (function::<M> as *const u8).expose_provenance()
            }
        }
        op.dispatch(Address)
    }
}

fn zmm(register: Register) -> Operand {
    Operand::Register(Named::ZMM0 + u32::from(register))
}

/// The first pair of a register.
fn xmm(register: Register) -> Operand {
    Operand::Register(Named::XMM0 + u32::from(register))
}

struct Writer {
    code: Assembler,
    rounds_up: bool,
}

impl Writer {
    fn write(&mut self, step: PlacedStep) -> CompileResult<()> {
        const SHIFT: Operand = Operand::Byte(FRACTION_BITS as u8);
        /// The truth table of `second ? third : first`, with the first operand in the highest bit of its index.
        const BLEND: Operand = Operand::Byte(0b1011_1000);
        let [result, first, second] = [step.result, step.first, step.second].map(zmm);
        if step.action == Action::Load {
            return self.load(result, step.last);
        }
        let last = match step.last {
            Source::Value(register) => zmm(register),
            source => self.load(zmm(SPARE), source).map(|()| zmm(SPARE))?,
        };
        match step.action {
            Action::Binary(operation) => self.binary(operation, [result, first, last]),
            Action::Sqrt => self.rounded(EVEX_Vsqrtpd_zmm_k1z_zmmm512b64_er, &[result, first]),
            Action::Floor => {
                self.quiet(EVEX_Vrndscalepd_zmm_k1z_zmmm512b64_imm8_sae, &[result, first, FLOOR])
            }
            Action::ShiftLeft => {
                self.code.write(EVEX_Vpsllq_zmm_k1z_zmmm512b64_imm8, &[result, first, SHIFT])
            }
            Action::ShiftRight => {
                self.code.write(EVEX_Vpsrlq_zmm_k1z_zmmm512b64_imm8, &[result, first, SHIFT])
            }
            Action::Fuse => {
                self.copy(step.result, step.first)?;
                self.rounded(EVEX_Vfmadd231pd_zmm_k1z_zmm_zmmm512b64_er, &[result, second, last])
            }
            Action::Blend => {
                self.copy(step.result, step.first)?;
                self.code.write(EVEX_Vpternlogq_zmm_k1z_zmm_zmmm512b64_imm8, &[result, second, last, BLEND])
            }
            Action::Shuffle(lanes) => {
                let operands = [result, first, last, shuffle_control(lanes)];
                self.code.write(EVEX_Vshufpd_zmm_k1z_zmm_zmmm512b64_imm8, &operands)
            }
            Action::Load => Ok(()),
            Action::LoadPairs { from, stride } => self.load_pairs(result, from, stride),
            Action::Store(to) => self.code.write(EVEX_Vmovupd_zmmm512_k1z_zmm, &[Operand::Memory(to), first]),
            Action::StorePairs { to, stride } => self.store_pairs(step.first, to, stride),
            Action::StoreLess { to, lanes } => {
                self.compare(first, last, LESS)?;
                self.store_bits(to, lanes)
            }
            Action::Call(address) => self.code.call(address),
        }
    }

    fn binary(&mut self, operation: Binary, all: [Operand; 3]) -> CompileResult<()> {
        let [result, first, last] = all;
        match operation {
            Binary::Add => self.rounded(EVEX_Vaddpd_zmm_k1z_zmm_zmmm512b64_er, &all),
            Binary::Sub => self.rounded(EVEX_Vsubpd_zmm_k1z_zmm_zmmm512b64_er, &all),
            Binary::Mul => self.rounded(EVEX_Vmulpd_zmm_k1z_zmm_zmmm512b64_er, &all),
            Binary::Div => self.rounded(EVEX_Vdivpd_zmm_k1z_zmm_zmmm512b64_er, &all),
            Binary::Larger => self.quiet(EVEX_Vmaxpd_zmm_k1z_zmm_zmmm512b64_sae, &all),
            Binary::Smaller => self.quiet(EVEX_Vminpd_zmm_k1z_zmm_zmmm512b64_sae, &all),
            Binary::And => self.code.write(EVEX_Vandpd_zmm_k1z_zmm_zmmm512b64, &all),
            Binary::Or => self.code.write(EVEX_Vorpd_zmm_k1z_zmm_zmmm512b64, &all),
            Binary::Xor => self.code.write(EVEX_Vxorpd_zmm_k1z_zmm_zmmm512b64, &all),
            Binary::Less | Binary::LessOrEqual => {
                self.compare(first, last, if operation == Binary::Less { LESS } else { LESS_OR_EQUAL })?;
                self.code.write(EVEX_Vpmovm2q_zmm_kr, &[result, BITS])
            }
        }
    }

    /// Writes an instruction whose result is rounded.
    fn rounded(&mut self, code: Code, operands: &[Operand]) -> CompileResult<()> {
        let mut instruction = self.code.instruction(code, operands);
        if self.rounds_up {
            instruction.set_rounding_control(RoundingControl::RoundUp);
        }
        self.code.encode(&instruction)
    }

    /// Writes an instruction that is exact, but might raise a flag.
    fn quiet(&mut self, code: Code, operands: &[Operand]) -> CompileResult<()> {
        let mut instruction = self.code.instruction(code, operands);
        instruction.set_suppress_all_exceptions(true);
        self.code.encode(&instruction)
    }

    fn compare(&mut self, first: Operand, last: Operand, predicate: Operand) -> CompileResult<()> {
        self.quiet(EVEX_Vcmppd_kr_k1_zmm_zmmm512b64_imm8_sae, &[BITS, first, last, predicate])
    }

    /// Stores the bits of the latest comparison's first `lanes`.
    fn store_bits(&mut self, to: Address, lanes: u8) -> CompileResult<()> {
        let byte = Operand::Register(Named::AL);
        if usize::from(lanes) == Avx512::LANES {
            return self.code.write(VEX_Kmovb_m8_kr, &[Operand::Memory(to), BITS]);
        }
        self.code.write(VEX_Kmovb_r32_kr, &[Operand::Register(Named::EAX), BITS])?;
        self.code.write(And_rm8_imm8, &[byte, Operand::Byte((1 << lanes) - 1)])?;
        self.code.write(Mov_rm8_r8, &[Operand::Memory(to), byte])
    }

    fn copy(&mut self, to: Register, from: Register) -> CompileResult<()> {
        if to == from { Ok(()) } else { self.load(zmm(to), Source::Value(from)) }
    }

    fn load(&mut self, result: Operand, source: Source<Register>) -> CompileResult<()> {
        let (code, operand) = match source {
            Source::Value(register) => (EVEX_Vmovupd_zmm_k1z_zmmm512, zmm(register)),
            Source::Memory(address) => (EVEX_Vmovupd_zmm_k1z_zmmm512, Operand::Memory(address)),
            Source::Constant(bits) => (EVEX_Vbroadcastf64x2_zmm_k1z_m128, Operand::Constant(bits)),
        };
        self.code.write(code, &[result, operand])
    }

    fn load_pairs(&mut self, result: Operand, from: Address, stride: u32) -> CompileResult<()> {
        self.code.write(EVEX_Vbroadcastf64x2_zmm_k1z_m128, &[result, Operand::Memory(from)])?;
        for pair in (1..PAIRS).filter(|_| stride > 0) {
            let memory = Operand::Memory(from.plus(u32::from(pair) * stride));
            let operands = [result, result, memory, Operand::Byte(pair)];
            self.code.write(EVEX_Vinsertf64x2_zmm_k1z_zmm_xmmm128_imm8, &operands)?;
        }
        Ok(())
    }

    fn store_pairs(&mut self, register: Register, to: Address, stride: u32) -> CompileResult<()> {
        self.code.write(EVEX_Vmovupd_xmmm128_k1z_xmm, &[Operand::Memory(to), xmm(register)])?;
        for pair in (1..PAIRS).filter(|_| stride > 0) {
            let operands =
                [Operand::Memory(to.plus(u32::from(pair) * stride)), zmm(register), Operand::Byte(pair)];
            self.code.write(EVEX_Vextractf64x2_xmmm128_k1z_zmm_imm8, &operands)?;
        }
        Ok(())
    }
}
