//! Steps as AVX2 instructions, on four lanes. They round as the mode says.

use iced_x86::Code::*;
use iced_x86::Register as Named;

use super::assembler::{Assembler, FLOOR, LESS, LESS_OR_EQUAL, Operand, shuffle_control};
use crate::eval::arch::wide::packing::{CallFrame, answer_call};
use crate::eval::arch::wide::step::{
    Action, Binary, MachineCode, PlacedStep, Procedure, Register, Source, Target,
};
use crate::eval::native::failure::CompileResult;
use crate::interval::avx2::Avx2;
use crate::ir::{Meaning, Op, Visitor};
use crate::numerics::series::FRACTION_BITS;

impl Target for Avx2 {
    const LANES: usize = 4;
    const REGISTERS: usize = 16;
    const EMBEDS_ROUNDING: bool = false;

    fn is_available() -> bool {
        Self::is_available()
    }

    fn assemble(procedure: &Procedure) -> CompileResult<MachineCode> {
        let mut assembler = Assembler::new(procedure, Self::LANES / 2);
        for &step in procedure.steps {
            write(&mut assembler, step)?;
        }
        assembler.finish(procedure)
    }

    fn point_function(op: Op) -> usize {
        struct Address;

        impl Visitor for Address {
            type Output = usize;

            fn visit<M: Meaning>(self) -> usize {
                #[target_feature(enable = "avx2,fma")]
                extern "sysv64" fn function<M: Meaning>(frame: &mut CallFrame<8>) {
                    answer_call::<M, 8>(frame);
                }
                (function::<M> as *const u8).expose_provenance()
            }
        }
        op.dispatch(Address)
    }
}

fn ymm(register: Register) -> Operand {
    Operand::Register(Named::YMM0 + u32::from(register))
}

/// The first pair of a register.
fn xmm(register: Register) -> Operand {
    Operand::Register(Named::XMM0 + u32::from(register))
}

fn write(code: &mut Assembler, step: PlacedStep) -> CompileResult<()> {
    const SECOND_PAIR: Operand = Operand::Byte(1);
    const SHIFT: Operand = Operand::Byte(FRACTION_BITS as u8);
    let [result, first, second] = [step.result, step.first, step.second].map(ymm);
    let last = match step.last {
        Source::Value(register) => ymm(register),
        Source::Memory(address) => Operand::Memory(address),
        Source::Constant(bits) => Operand::Constant(bits),
    };
    match step.action {
        Action::Binary(operation) => {
            let all = [result, first, last];
            let mut compare = |how| code.write(VEX_Vcmppd_ymm_ymm_ymmm256_imm8, &[result, first, last, how]);
            match operation {
                Binary::Less => compare(LESS),
                Binary::LessOrEqual => compare(LESS_OR_EQUAL),
                Binary::Add => code.write(VEX_Vaddpd_ymm_ymm_ymmm256, &all),
                Binary::Sub => code.write(VEX_Vsubpd_ymm_ymm_ymmm256, &all),
                Binary::Mul => code.write(VEX_Vmulpd_ymm_ymm_ymmm256, &all),
                Binary::Div => code.write(VEX_Vdivpd_ymm_ymm_ymmm256, &all),
                Binary::Larger => code.write(VEX_Vmaxpd_ymm_ymm_ymmm256, &all),
                Binary::Smaller => code.write(VEX_Vminpd_ymm_ymm_ymmm256, &all),
                Binary::And => code.write(VEX_Vandpd_ymm_ymm_ymmm256, &all),
                Binary::Or => code.write(VEX_Vorpd_ymm_ymm_ymmm256, &all),
                Binary::Xor => code.write(VEX_Vxorpd_ymm_ymm_ymmm256, &all),
            }
        }
        Action::Sqrt => code.write(VEX_Vsqrtpd_ymm_ymmm256, &[result, first]),
        Action::Floor => code.write(VEX_Vroundpd_ymm_ymmm256_imm8, &[result, first, FLOOR]),
        Action::ShiftLeft => code.write(VEX_Vpsllq_ymm_ymm_imm8, &[result, first, SHIFT]),
        Action::ShiftRight => code.write(VEX_Vpsrlq_ymm_ymm_imm8, &[result, first, SHIFT]),
        Action::Fuse => {
            if step.result != step.first {
                code.write(VEX_Vmovupd_ymm_ymmm256, &[result, first])?;
            }
            code.write(VEX_Vfmadd231pd_ymm_ymm_ymmm256, &[result, second, last])
        }
        Action::Blend => code.write(VEX_Vblendvpd_ymm_ymm_ymmm256_ymm, &[result, first, last, second]),
        Action::Shuffle(lanes) => {
            code.write(VEX_Vshufpd_ymm_ymm_ymmm256_imm8, &[result, first, last, shuffle_control(lanes)])
        }
        Action::Load => code.write(VEX_Vmovupd_ymm_ymmm256, &[result, last]),
        Action::LoadPairs { from, stride } => {
            let next = Operand::Memory(from.plus(stride));
            code.write(VEX_Vmovupd_xmm_xmmm128, &[xmm(step.result), Operand::Memory(from)])?;
            code.write(VEX_Vinsertf128_ymm_ymm_xmmm128_imm8, &[result, result, next, SECOND_PAIR])
        }
        Action::Store(to) => code.write(VEX_Vmovupd_ymmm256_ymm, &[Operand::Memory(to), first]),
        Action::StorePairs { to, stride } => {
            code.write(VEX_Vmovupd_xmmm128_xmm, &[Operand::Memory(to), xmm(step.first)])?;
            code.write(
                VEX_Vextractf128_xmmm128_ymm_imm8,
                &[Operand::Memory(to.plus(stride)), first, SECOND_PAIR],
            )
        }
        Action::StoreLess { to, .. } => {
            code.write(VEX_Vcmppd_ymm_ymm_ymmm256_imm8, &[result, first, last, LESS])?;
            code.write(VEX_Vmovmskpd_r32_ymm, &[Operand::Register(Named::EAX), result])?;
            code.write(Mov_rm8_r8, &[Operand::Memory(to), Operand::Register(Named::AL)])
        }
        Action::Call(address) => code.call(address),
    }
}
