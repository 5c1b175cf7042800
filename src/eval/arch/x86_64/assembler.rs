//! What AVX2 and AVX-512 share: operands, calls and the loop over blocks. iced-x86 makes the bytes.

use iced_x86::{Code, Encoder, Instruction, OpKind, Register as Named};

use crate::eval::arch::wide::step::{Address, Area, ConstantBits, ConstantPool, MachineCode, Procedure};
use crate::eval::native::failure::{CompileError, CompileResult};

/// The register with the sixth argument: how many blocks are left.
const BLOCKS: Named = Named::R9;

// The predicates `LT_OQ` and `LE_OQ`, which are false for a NaN.
pub(super) const LESS: Operand = Operand::Byte(0x11);
pub(super) const LESS_OR_EQUAL: Operand = Operand::Byte(0x12);
/// Rounds down to a whole number, and raises no exception.
pub(super) const FLOOR: Operand = Operand::Byte(9);

/// One operand of an instruction.
#[derive(Clone, Copy)]
pub(super) enum Operand {
    Register(Named),
    Memory(Address),
    Constant(ConstantBits),
    Byte(u8),
}

/// The register that points to an area, by the System V convention.
fn pointer(area: Area) -> Named {
    match area {
        Area::Inputs => Named::RDI,
        Area::Outputs => Named::RSI,
        Area::Spills => Named::RDX,
        Area::Choices => Named::RCX,
        Area::Statuses => Named::R8,
    }
}

/// The immediate of `vshufpd` that picks these lanes in every pair.
pub(super) fn shuffle_control([first, second]: [u8; 2]) -> Operand {
    Operand::Byte((first | (second << 1)) * 0b0101_0101)
}

/// A procedure that is being written. Its constants come before its code.
pub(super) struct Assembler {
    encoder: Encoder,
    constants: ConstantPool,
    /// Where the next instruction goes, counted from the first constant.
    position: u64,
}

impl Assembler {
    /// Each constant is stored as this many `pairs`.
    pub(super) fn new(procedure: &Procedure, pairs: usize) -> Self {
        let constants = ConstantPool::of(procedure, pairs);
        Self { encoder: Encoder::new(64), position: constants.bytes.len() as u64, constants }
    }

    /// An instruction with its operands, in Intel's order.
    pub(super) fn instruction(&self, code: Code, operands: &[Operand]) -> Instruction {
        let mut instruction = Instruction::default();
        instruction.set_code(code);
        for (index, &operand) in (0..).zip(operands) {
            let (base, offset) = match operand {
                Operand::Register(register) => {
                    instruction.set_op_register(index, register);
                    continue;
                }
                Operand::Byte(byte) => {
                    instruction.set_op_kind(index, OpKind::Immediate8);
                    instruction.set_immediate8(byte);
                    continue;
                }
                Operand::Memory(Address { area, offset }) => (pointer(area), offset),
                Operand::Constant(bits) => (Named::RIP, self.constants.offset(bits)),
            };
            instruction.set_op_kind(index, OpKind::Memory);
            instruction.set_memory_base(base);
            instruction.set_memory_displacement64(offset.into());
            // The encoder takes one byte for the displacement where that is enough, and otherwise four.
            instruction.set_memory_displ_size(1);
        }
        instruction
    }

    pub(super) fn encode(&mut self, instruction: &Instruction) -> CompileResult<()> {
        self.position += self.encoder.encode(instruction, self.position)? as u64;
        Ok(())
    }

    pub(super) fn write(&mut self, code: Code, operands: &[Operand]) -> CompileResult<()> {
        self.encode(&self.instruction(code, operands))
    }

    /// Calls `extern "sysv64" fn(spills)`.
    pub(super) fn call(&mut self, address: usize) -> CompileResult<()> {
        // The six arguments, and one more to align the stack.
        let kept = [Named::RDI, Named::RSI, Named::RDX, Named::RCX, Named::R8, BLOCKS, Named::RAX];
        for register in kept {
            self.encode(&Instruction::with1(Code::Push_r64, register)?)?;
        }
        self.write(Code::VEX_Vzeroupper, &[])?;
        self.encode(&Instruction::with2(Code::Mov_r64_rm64, Named::RDI, pointer(Area::Spills))?)?;
        self.encode(&Instruction::with2(Code::Mov_r64_imm64, Named::RAX, address as u64)?)?;
        self.encode(&Instruction::with1(Code::Call_rm64, Named::RAX)?)?;
        for register in kept.into_iter().rev() {
            self.encode(&Instruction::with1(Code::Pop_r64, register)?)?;
        }
        Ok(())
    }

    /// Moves each pointer on by its stride, goes back to the start if a block is left, and returns.
    pub(super) fn finish(mut self, procedure: &Procedure) -> CompileResult<MachineCode> {
        let entry = self.constants.bytes.len();
        for &(area, bytes) in procedure.strides {
            self.encode(&Instruction::with2(Code::Add_rm64_imm32, pointer(area), bytes as i32)?)?;
        }
        if !procedure.strides.is_empty() {
            self.encode(&Instruction::with1(Code::Dec_rm64, BLOCKS)?)?;
            self.encode(&Instruction::with_branch(Code::Jne_rel32_64, entry as u64)?)?;
        }
        // With the high halves of the registers in use, the SSE code of others would be slow.
        self.write(Code::VEX_Vzeroupper, &[])?;
        self.write(Code::Retnq, &[])?;
        Ok(MachineCode { bytes: [self.constants.bytes, self.encoder.take_buffer()].concat(), entry })
    }
}

impl From<iced_x86::IcedError> for CompileError {
    fn from(error: iced_x86::IcedError) -> Self {
        Self::bug(error)
    }
}
