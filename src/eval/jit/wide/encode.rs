//! The few x86-64 instructions that batches need, as bytes.

/// A 256-bit register, from 0 to 15.
pub(super) type Register = u8;
pub(super) const REGISTERS: usize = 16;

/// The memory that generated code can reach. An area's number is the register that points to it, and the
/// first five are the function's arguments in the System V convention.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Area {
    Inputs = 7,
    Outputs = 6,
    Spills = 2,
    Choices = 1,
    Statuses = 8,
    /// These come before the code, and are found from the instruction pointer.
    Constants = 5,
}

/// The register with the sixth argument: how many blocks are left.
const BLOCKS: u8 = 9;

#[derive(Clone, Copy)]
pub(super) enum Place {
    Register(Register),
    Memory(Area, u32),
}

/// A VEX-encoded operation with the prefix `66`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Opcode {
    /// 1 for `0F`, 2 for `0F 38` and 3 for `0F 3A`.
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

    const fn half(self) -> Self {
        Self { is_256_bits: false, ..self }
    }

    pub(super) const fn with(self, immediate: u8) -> Self {
        Self { immediate: Some(immediate), ..self }
    }
}

pub(super) const VADDPD: Opcode = Opcode::new(1, 0x58);
pub(super) const VSUBPD: Opcode = Opcode::new(1, 0x5c);
pub(super) const VMULPD: Opcode = Opcode::new(1, 0x59);
pub(super) const VDIVPD: Opcode = Opcode::new(1, 0x5e);
pub(super) const VSQRTPD: Opcode = Opcode::new(1, 0x51);
pub(super) const VMINPD: Opcode = Opcode::new(1, 0x5d);
pub(super) const VMAXPD: Opcode = Opcode::new(1, 0x5f);
pub(super) const VANDPD: Opcode = Opcode::new(1, 0x54);
pub(super) const VORPD: Opcode = Opcode::new(1, 0x56);
pub(super) const VXORPD: Opcode = Opcode::new(1, 0x57);
pub(super) const VCMPLTPD: Opcode = Opcode::new(1, 0xc2).with(0x11);
pub(super) const VCMPLEPD: Opcode = Opcode::new(1, 0xc2).with(0x12);
/// Rounds down, and raises no exception.
pub(super) const VROUNDPD: Opcode = Opcode::new(3, 0x09).with(9);
pub(super) const VFMADD213PD: Opcode = Opcode { w_bit: true, ..Opcode::new(2, 0xa8) };
pub(super) const VBLENDPD: Opcode = Opcode::new(3, 0x0d);
pub(super) const VBLENDVPD: Opcode = Opcode::new(3, 0x4b);
/// Either shift of 64-bit lanes by a constant. The register field tells them apart.
pub(super) const VPSHIFTQ: Opcode = Opcode::new(1, 0x73);
pub(super) const VUNPCKLPD: Opcode = Opcode::new(1, 0x14);
pub(super) const VUNPCKHPD: Opcode = Opcode::new(1, 0x15);
pub(super) const VPERM2F128: Opcode = Opcode::new(3, 0x06);
pub(super) const VBROADCASTSD: Opcode = Opcode::new(2, 0x19);
pub(super) const VBROADCASTF128: Opcode = Opcode::new(2, 0x1a);
pub(super) const LOAD: Opcode = Opcode::new(1, 0x10);
pub(super) const STORE: Opcode = Opcode::new(1, 0x11);
pub(super) const STORE_LOW_HALF: Opcode = STORE.half();
pub(super) const STORE_HIGH_HALF: Opcode = Opcode::new(3, 0x19).with(1);
pub(super) const STORE_LANE_0: Opcode = Opcode::new(1, 0x13).half();
pub(super) const STORE_LANE_1: Opcode = Opcode::new(1, 0x17).half();
const VMOVMSKPD: Opcode = Opcode::new(1, 0x50);
const VZEROUPPER: [u8; 3] = [0xc5, 0xf8, 0x77];

/// Constants, and then code.
pub(super) struct Assembler(pub Vec<u8>);

impl Assembler {
    /// `register` and `extra` are the fields that Intel's manual calls `reg` and `vvvv`.
    pub(super) fn vector(&mut self, opcode: Opcode, register: Register, extra: Register, place: Place) {
        let base = match place {
            Place::Register(register) => register,
            Place::Memory(area, _) => area as u8,
        };
        let (low_register, low_base) = (u8::from(register < 8) << 7, u8::from(base < 8) << 5);
        let rest = (!extra & 15) << 3 | u8::from(opcode.is_256_bits) << 2 | 1;
        if opcode.map == 1 && !opcode.w_bit && base < 8 {
            self.0.extend([0xc5, low_register | rest]);
        } else {
            let w_bit = u8::from(opcode.w_bit) << 7;
            self.0.extend([0xc4, low_register | 0x40 | low_base | opcode.map, w_bit | rest]);
        }
        self.0.push(opcode.byte);
        self.operands(register, place, usize::from(opcode.immediate.is_some()));
        self.0.extend(opcode.immediate);
    }

    /// The ModRM byte and its displacement, which `trailing` bytes will follow.
    fn operands(&mut self, register: u8, place: Place, trailing: usize) {
        let modrm = |mode: u8, base: u8| mode << 6 | (register & 7) << 3 | base & 7;
        match place {
            Place::Register(other) => self.0.push(modrm(3, other)),
            Place::Memory(area @ Area::Constants, offset) => {
                self.0.push(modrm(0, area as u8));
                self.distance_to(offset as usize, trailing);
            }
            Place::Memory(area, offset @ ..128) => self.0.extend([modrm(1, area as u8), offset as u8]),
            Place::Memory(area, offset) => {
                self.0.push(modrm(2, area as u8));
                self.0.extend(offset.to_le_bytes());
            }
        }
    }

    fn distance_to(&mut self, position: usize, trailing: usize) {
        let distance = position as i64 - (self.0.len() + 4 + trailing) as i64;
        self.0.extend((distance as i32).to_le_bytes());
    }

    /// Stores the four sign bits of a register as one byte of the choices.
    pub(super) fn store_signs(&mut self, register: Register, offset: u32) {
        self.vector(VMOVMSKPD, 0, 0, Place::Register(register));
        self.0.push(0x88); // mov [choices + offset], al
        self.operands(0, Place::Memory(Area::Choices, offset), 0);
    }

    /// Calls `extern "sysv64" fn(spills)`, and keeps no vector register.
    pub(super) fn call(&mut self, address: usize) {
        // The six arguments, and one more to align the stack.
        const KEPT: [u8; 7] = [7, 6, 2, 1, 8, BLOCKS, 0];
        KEPT.into_iter().for_each(|register| self.on_stack(0x50, register));
        self.0.extend(VZEROUPPER);
        self.0.extend([0x48, 0x89, 0xd7, 0x48, 0xb8]); // mov rdi, rdx; mov rax, address
        self.0.extend((address as u64).to_le_bytes());
        self.0.extend([0xff, 0xd0]); // call rax
        KEPT.into_iter().rev().for_each(|register| self.on_stack(0x58, register));
    }

    /// A push or a pop.
    fn on_stack(&mut self, opcode: u8, register: u8) {
        self.0.extend((register >= 8).then_some(0x41));
        self.0.push(opcode | register & 7);
    }

    /// Moves each area on by its stride, and goes back to `start` if a block is left. Then returns.
    pub(super) fn close_loop(&mut self, start: usize, strides: &[(Area, u32)]) {
        let sums = strides.iter().map(|&(area, stride)| (area as u8, stride as i32)).chain([(BLOCKS, -1)]);
        for (register, term) in sums {
            self.0.extend([0x48 | register >> 3, 0x81, 0xc0 | register & 7]); // add register, term
            self.0.extend(term.to_le_bytes());
        }
        self.0.extend([0x0f, 0x85]); // jnz start
        self.distance_to(start, 0);
        self.0.extend(VZEROUPPER);
        self.0.push(0xc3); // ret
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn bytes_are_those_of_gnu_as() {
        let mut assembler = Assembler(Vec::new());
        assembler.vector(VADDPD, 9, 2, Place::Register(3));
        assembler.vector(VFMADD213PD, 1, 12, Place::Memory(Area::Statuses, 256));
        assembler.vector(VCMPLTPD, 0, 1, Place::Memory(Area::Constants, 0));
        let wanted: [&[u8]; 3] = [
            &[0xc5, 0x6d, 0x58, 0xcb],
            &[0xc4, 0xc2, 0x9d, 0xa8, 0x88, 0, 1, 0, 0],
            &[0xc5, 0xf5, 0xc2, 0x05, 0xea, 0xff, 0xff, 0xff, 0x11],
        ];
        assert_eq!(assembler.0, wanted.concat());
    }
}
