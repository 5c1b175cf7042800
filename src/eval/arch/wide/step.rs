//! The steps on vectors that every target can do, and what a target must offer.
//!
//! A vector has two, four or eight lanes. A *pair* is two neighbouring lanes, of which the first is even.

use rustc_hash::FxHashMap;

use crate::eval::native::failure::CompileResult;
use crate::ir::Op;

/// The number of one of a target's vector registers.
pub(crate) type Register = u8;

/// The memory that the arguments of generated code point to, in their order.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Area {
    Inputs,
    Outputs,
    Spills,
    Choices,
    Statuses,
}

/// A byte in an area.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) struct Address {
    pub area: Area,
    pub offset: u32,
}

impl Area {
    pub(crate) fn at(self, offset: usize) -> Address {
        Address { area: self, offset: offset as u32 }
    }
}

impl Address {
    pub(crate) fn plus(self, bytes: u32) -> Self {
        Self { offset: self.offset + bytes, ..self }
    }
}

/// The bits of a constant that fills every pair.
pub(crate) type ConstantBits = [u64; 2];

/// An operand that need not be in a register. `V` is a step's result, or later the register that holds it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Source<V> {
    Value(V),
    Memory(Address),
    Constant(ConstantBits),
}

/// An operation on each lane of `first` and `last`, with the meaning that [`Lane`](crate::interval::lanes::Lane) gives it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Binary {
    Add,
    Sub,
    Mul,
    Div,
    Larger,
    Smaller,
    Less,
    LessOrEqual,
    And,
    Or,
    Xor,
}

/// What a step does with its operands, which are `first`, `second` and `last`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Action {
    Binary(Binary),
    /// The square root of `first`.
    Sqrt,
    /// The floor of `first`.
    Floor,
    /// Shifts the low bits of `first` into the exponent field.
    ShiftLeft,
    /// Shifts the exponent field of `first` into the low bits.
    ShiftRight,
    /// `first + second·last`, with one rounding.
    Fuse,
    /// `last` where the mask `second` is set, and `first` elsewhere.
    Blend,
    /// In each pair, this lane of `first` and that lane of `last`.
    Shuffle([u8; 2]),
    /// A copy of `last`.
    Load,
    /// Reads each pair `stride` bytes after the one before it.
    LoadPairs {
        from: Address,
        stride: u32,
    },
    /// Writes `first`.
    Store(Address),
    /// Writes each pair of `first` `stride` bytes after the one before it. With a stride of zero, all pairs are equal.
    StorePairs {
        to: Address,
        stride: u32,
    },
    /// Writes one byte, whose bit `i` says whether `first < last` in lane `i`, for the first `lanes` lanes. It may
    /// overwrite its `result`.
    StoreLess {
        to: Address,
        lanes: u8,
    },
    /// Calls the function at this address with the spills. It keeps no vector register.
    Call(usize),
}

impl Action {
    /// Whether it gives a vector. One that does not is there for its effect.
    pub(super) fn has_result(self) -> bool {
        !matches!(self, Self::Store(_) | Self::StorePairs { .. } | Self::StoreLess { .. } | Self::Call(_))
    }

    /// Whether a target may copy `first` to the result, and then work there. So the result takes the register of no
    /// other operand.
    pub(super) fn works_in_place(self) -> bool {
        matches!(self, Self::Fuse | Self::Blend)
    }
}

/// A step with its registers. The fields that its action does not use mean nothing.
#[derive(Clone, Copy, Debug)]
pub(crate) struct PlacedStep {
    pub action: Action,
    pub result: Register,
    pub first: Register,
    pub second: Register,
    pub last: Source<Register>,
}

/// One function of generated code.
pub(crate) struct Procedure<'a> {
    pub steps: &'a [PlacedStep],
    /// Whether its arithmetic rounds upward, and not to nearest.
    #[cfg_attr(not(target_arch = "x86_64"), allow(dead_code, reason = "only AVX-512 embeds its rounding"))]
    pub rounds_up: bool,
    /// How many bytes each pointer moves on after a block. With none, the steps run once.
    pub strides: &'a [(Area, u32)],
}

/// The constants of a procedure, each once.
pub(crate) struct ConstantPool {
    pub bytes: Vec<u8>,
    offsets: FxHashMap<ConstantBits, u32>,
}

impl ConstantPool {
    /// Each constant is stored as this many `pairs`.
    pub(crate) fn of(procedure: &Procedure, pairs: usize) -> Self {
        let mut bytes = Vec::new();
        let mut offsets = FxHashMap::default();
        for step in procedure.steps {
            if let Source::Constant(bits) = step.last {
                offsets.entry(bits).or_insert_with(|| {
                    let offset = bytes.len() as u32;
                    bytes.extend(bits.map(u64::to_le_bytes).as_flattened().repeat(pairs));
                    offset
                });
            }
        }
        Self { bytes, offsets }
    }

    /// Where one of the procedure's constants is among the bytes.
    pub(crate) fn offset(&self, bits: ConstantBits) -> u32 {
        self.offsets[&bits]
    }
}

/// A procedure as bytes that may lie at any address: its constants, and then its code.
pub(crate) struct MachineCode {
    pub bytes: Vec<u8>,
    /// Where the code begins.
    pub entry: usize,
}

/// A set of vector instructions.
pub(crate) trait Target {
    /// The numbers in one vector.
    const LANES: usize;
    /// How many registers the steps may have.
    const REGISTERS: usize;
    /// Whether each instruction carries its own rounding, so that no mode is switched for boxes.
    const EMBEDS_ROUNDING: bool;

    /// Whether this CPU has the instructions.
    fn is_available() -> bool;

    /// Encodes a procedure.
    fn assemble(procedure: &Procedure) -> CompileResult<MachineCode>;

    /// The address of a function that does `op` to a [`CallFrame`](super::packing::CallFrame) of two vectors of points.
    fn point_function(op: Op) -> usize;
}
