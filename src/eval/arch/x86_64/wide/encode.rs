//! The few x86-64 instructions that batches need, as bytes. Fields have the names of Intel's manual.

/// A 256-bit register, from 0 to 15.
pub(super) type Register = u8;
pub(super) const REGISTERS: usize = 16;
pub(super) const VECTOR_BYTES: usize = 32;
/// What to put in a register field that an instruction does not use.
pub(super) const UNUSED: Register = 0;

// The numbers of the general registers.
const RAX: u8 = 0;
const RCX: u8 = 1;
const RDX: u8 = 2;
const RSI: u8 = 6;
const RDI: u8 = 7;
const R8: u8 = 8;
const R9: u8 = 9;
/// As a base with no displacement of its own, this number means the instruction pointer.
const RIP: u8 = 5;

/// The register with the sixth argument: how many blocks are left.
const BLOCKS: u8 = R9;

/// The memory that generated code can reach. An area's number is the register that points to it, and the
/// first five are the function's arguments in the System V convention.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[repr(u8)]
pub(super) enum MemoryArea {
    Inputs = RDI,
    Outputs = RSI,
    Spills = RDX,
    Choices = RCX,
    Statuses = R8,
    /// These come before the code, and are found from the instruction pointer.
    Constants = RIP,
}

/// How far the pointer to an area moves from one block to the next.
pub(super) struct Stride {
    pub area: MemoryArea,
    pub bytes: u32,
}

/// The one operand of an instruction that may be in memory.
#[derive(Clone, Copy)]
pub(super) enum RegMem {
    Register(Register),
    /// An offset in an area.
    Memory(MemoryArea, u32),
}

// The opcode maps, by the escape bytes that they stand for.
const MAP_0F: u8 = 1;
const MAP_0F38: u8 = 2;
const MAP_0F3A: u8 = 3;

/// A VEX-encoded operation with the prefix `66`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Opcode {
    map: u8,
    byte: u8,
    is_256_bits: bool,
    w_bit: bool,
    immediate: Option<u8>,
}

impl Opcode {
    const fn new(map: u8, byte: u8) -> Self {
        Self { map, byte, is_256_bits: true, w_bit: false, immediate: None }
    }

    /// The form on 128 bits.
    const fn half(self) -> Self {
        Self { is_256_bits: false, ..self }
    }

    /// The form with an immediate byte.
    pub(super) const fn with(self, immediate: u8) -> Self {
        Self { immediate: Some(immediate), ..self }
    }
}

pub(super) const VADDPD: Opcode = Opcode::new(MAP_0F, 0x58);
pub(super) const VSUBPD: Opcode = Opcode::new(MAP_0F, 0x5c);
pub(super) const VMULPD: Opcode = Opcode::new(MAP_0F, 0x59);
pub(super) const VDIVPD: Opcode = Opcode::new(MAP_0F, 0x5e);
pub(super) const VSQRTPD: Opcode = Opcode::new(MAP_0F, 0x51);
pub(super) const VMINPD: Opcode = Opcode::new(MAP_0F, 0x5d);
pub(super) const VMAXPD: Opcode = Opcode::new(MAP_0F, 0x5f);
pub(super) const VANDPD: Opcode = Opcode::new(MAP_0F, 0x54);
pub(super) const VORPD: Opcode = Opcode::new(MAP_0F, 0x56);
pub(super) const VXORPD: Opcode = Opcode::new(MAP_0F, 0x57);
/// The predicate is `LT_OQ`: false for a NaN, and quiet.
pub(super) const VCMPLTPD: Opcode = Opcode::new(MAP_0F, 0xc2).with(0x11);
/// The predicate is `LE_OQ`.
pub(super) const VCMPLEPD: Opcode = Opcode::new(MAP_0F, 0xc2).with(0x12);
/// Rounds down, and raises no exception.
pub(super) const VROUNDPD: Opcode = Opcode::new(MAP_0F3A, 0x09).with(9);
/// `reg = vvvv·reg + r/m`.
pub(super) const VFMADD213PD: Opcode = Opcode { w_bit: true, ..Opcode::new(MAP_0F38, 0xa8) };
/// Lane `i` is `bᵢ` if bit `i` of the immediate is set, and else `aᵢ`.
pub(super) const VBLENDPD: Opcode = Opcode::new(MAP_0F3A, 0x0d);
/// Lane `i` is `bᵢ` if lane `i` of a third register has its sign set, and else `aᵢ`.
pub(super) const VBLENDVPD: Opcode = Opcode::new(MAP_0F3A, 0x4b);
/// Either shift of 64-bit lanes by a constant. The `reg` field tells them apart, and `vvvv` is the result.
pub(super) const VPSHIFTQ: Opcode = Opcode::new(MAP_0F, 0x73);
pub(super) const SHIFT_LEFT: Register = 6;
pub(super) const SHIFT_RIGHT: Register = 2;
/// `(a₀, b₀, a₂, b₂)`.
pub(super) const VUNPCKLPD: Opcode = Opcode::new(MAP_0F, 0x14);
/// `(a₁, b₁, a₃, b₃)`.
pub(super) const VUNPCKHPD: Opcode = Opcode::new(MAP_0F, 0x15);
/// Each half is the half of `a` or `b` that four bits of the immediate name.
pub(super) const VPERM2F128: Opcode = Opcode::new(MAP_0F3A, 0x06);
/// `(m₀, m₀, m₀, m₀)`, from one number in memory.
pub(super) const VBROADCASTSD: Opcode = Opcode::new(MAP_0F38, 0x19);
/// `(m₀, m₁, m₀, m₁)`, from two numbers in memory.
pub(super) const VBROADCASTF128: Opcode = Opcode::new(MAP_0F38, 0x1a);
/// `vmovupd`, from memory or a register.
pub(super) const LOAD: Opcode = Opcode::new(MAP_0F, 0x10);
pub(super) const STORE: Opcode = Opcode::new(MAP_0F, 0x11);
/// Stores `(a₀, a₁)`.
pub(super) const STORE_LOW_HALF: Opcode = STORE.half();
/// Stores `(a₂, a₃)`, with `vextractf128`.
pub(super) const STORE_HIGH_HALF: Opcode = Opcode::new(MAP_0F3A, 0x19).with(1);
/// Stores `a₀`, with `vmovlpd`.
pub(super) const STORE_LANE_0: Opcode = Opcode::new(MAP_0F, 0x13).half();
/// Stores `a₁`, with `vmovhpd`.
pub(super) const STORE_LANE_1: Opcode = Opcode::new(MAP_0F, 0x17).half();
/// Bit `i` of a general register becomes the sign of `aᵢ`.
const VMOVMSKPD: Opcode = Opcode::new(MAP_0F, 0x50);
/// Clears the high halves of all registers, without which the SSE code of others would be slow.
const VZEROUPPER: [u8; 3] = [0xc5, 0xf8, 0x77];

// The `mod` field of a ModRM byte.
const NO_DISPLACEMENT: u8 = 0;
const DISPLACEMENT_8: u8 = 1;
const DISPLACEMENT_32: u8 = 2;
const DIRECT: u8 = 3;

// These take the low three bits of a register in their own.
const PUSH: u8 = 0x50;
const POP: u8 = 0x58;

/// The prefix that gives the base register its fourth bit.
const REX_B: u8 = 0x41;
/// The prefix for an operand of 64 bits. Its lowest bit is that of [`REX_B`].
const REX_W: u8 = 0x48;

/// The byte that names an instruction's operands. The fourth bit of each register goes in a prefix.
fn modrm(mode: u8, reg: u8, base: u8) -> u8 {
    (mode << 6) | ((reg & 7) << 3) | (base & 7)
}

/// Machine code that is being written.
pub(super) struct Assembler {
    /// The constants, and then the code.
    pub bytes: Vec<u8>,
}

impl Assembler {
    /// Writes a vector instruction. As a rule `reg` is its result, and `vvvv` and `rm` are its operands.
    ///
    /// Its prefix has one of two forms. `R` and `B` are the fourth bits of `reg` and of the base of `rm`, and
    /// they are stored inverted, as are `X` and `vvvv`.
    ///
    /// ```text
    /// C5 │ R vvvv L pp                   if the map is 0F, and B and W are not needed
    /// C4 │ R X B mmmmm │ W vvvv L pp     otherwise
    /// ```
    pub(super) fn vector(&mut self, opcode: Opcode, reg: Register, vvvv: Register, rm: RegMem) {
        const PREFIX_66: u8 = 1;
        const NO_INDEX: u8 = 1 << 6;
        let base = match rm {
            RegMem::Register(register) => register,
            RegMem::Memory(area, _) => area as u8,
        };
        let r_bit = u8::from(reg < 8) << 7;
        let vvvv_l_pp = ((!vvvv & 15) << 3) | (u8::from(opcode.is_256_bits) << 2) | PREFIX_66;
        if opcode.map == MAP_0F && !opcode.w_bit && base < 8 {
            self.bytes.extend([0xc5, r_bit | vvvv_l_pp]);
        } else {
            let b_bit = u8::from(base < 8) << 5;
            let w_bit = u8::from(opcode.w_bit) << 7;
            self.bytes.extend([0xc4, r_bit | NO_INDEX | b_bit | opcode.map, w_bit | vvvv_l_pp]);
        }
        self.bytes.push(opcode.byte);
        self.operands(reg, rm, usize::from(opcode.immediate.is_some()));
        self.bytes.extend(opcode.immediate);
    }

    /// Writes the ModRM byte and its displacement, which `trailing` bytes of the instruction will follow.
    fn operands(&mut self, reg: u8, rm: RegMem, trailing: usize) {
        match rm {
            RegMem::Register(other) => self.bytes.push(modrm(DIRECT, reg, other)),
            RegMem::Memory(MemoryArea::Constants, offset) => {
                self.bytes.push(modrm(NO_DISPLACEMENT, reg, RIP));
                self.distance_to(offset as usize, trailing);
            }
            // A displacement is signed, so one byte reaches only this far.
            RegMem::Memory(area, offset @ ..128) => {
                self.bytes.extend([modrm(DISPLACEMENT_8, reg, area as u8), offset as u8]);
            }
            RegMem::Memory(area, offset) => {
                self.bytes.push(modrm(DISPLACEMENT_32, reg, area as u8));
                self.bytes.extend(offset.to_le_bytes());
            }
        }
    }

    /// Writes the distance to `position` from the end of this instruction, which has `trailing` bytes more.
    fn distance_to(&mut self, position: usize, trailing: usize) {
        let end = self.bytes.len() + size_of::<i32>() + trailing;
        let distance = position as i64 - end as i64;
        self.bytes.extend((distance as i32).to_le_bytes());
    }

    /// Stores the four sign bits of a register as one byte of the choices.
    pub(super) fn store_signs(&mut self, register: Register, offset: u32) {
        self.vector(VMOVMSKPD, RAX, UNUSED, RegMem::Register(register));
        self.bytes.push(0x88); // mov [choices + offset], al
        self.operands(RAX, RegMem::Memory(MemoryArea::Choices, offset), 0);
    }

    /// Calls `extern "sysv64" fn(spills)`, and keeps no vector register.
    pub(super) fn call(&mut self, address: usize) {
        // The six arguments, and one more to align the stack.
        const KEPT: [u8; 7] = [RDI, RSI, RDX, RCX, R8, BLOCKS, RAX];
        for register in KEPT {
            self.push_or_pop(PUSH, register);
        }
        self.bytes.extend(VZEROUPPER);
        self.bytes.extend([REX_W, 0x89, modrm(DIRECT, RDX, RDI)]); // mov rdi, rdx
        self.bytes.extend([REX_W, 0xb8]); // mov rax, address
        self.bytes.extend((address as u64).to_le_bytes());
        self.bytes.extend([0xff, 0xd0]); // call rax
        for register in KEPT.into_iter().rev() {
            self.push_or_pop(POP, register);
        }
    }

    fn push_or_pop(&mut self, opcode: u8, register: u8) {
        if register >= 8 {
            self.bytes.push(REX_B);
        }
        self.bytes.push(opcode | (register & 7));
    }

    /// Adds a constant to a general register, and sets the zero flag by the sum.
    fn add(&mut self, register: u8, term: i32) {
        self.bytes.extend([REX_W | (register >> 3), 0x81, modrm(DIRECT, 0, register)]);
        self.bytes.extend(term.to_le_bytes());
    }

    /// Moves each area on by its stride, and goes back to `start` if a block is left. Then returns.
    pub(super) fn close_loop(&mut self, start: usize, strides: &[Stride]) {
        for stride in strides {
            self.add(stride.area as u8, stride.bytes as i32);
        }
        self.add(BLOCKS, -1);
        self.bytes.extend([0x0f, 0x85]); // jnz start
        self.distance_to(start, 0);
        self.bytes.extend(VZEROUPPER);
        self.bytes.push(0xc3); // ret
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_are_those_of_gnu_as() {
        let mut assembler = Assembler { bytes: Vec::new() };
        assembler.vector(VADDPD, 9, 2, RegMem::Register(3));
        assembler.vector(VFMADD213PD, 1, 12, RegMem::Memory(MemoryArea::Statuses, 256));
        assembler.vector(VCMPLTPD, 0, 1, RegMem::Memory(MemoryArea::Constants, 0));
        let wanted: [&[u8]; 3] = [
            &[0xc5, 0x6d, 0x58, 0xcb],
            &[0xc4, 0xc2, 0x9d, 0xa8, 0x88, 0, 1, 0, 0],
            &[0xc5, 0xf5, 0xc2, 0x05, 0xea, 0xff, 0xff, 0xff, 0x11],
        ];
        assert_eq!(assembler.bytes, wanted.concat());
    }
}
