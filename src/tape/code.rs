//! What back ends run: instructions on a small file of slots.

use std::fmt;

use crate::ir::{Constant, Id, Op};

/// An index into the slots: first the inputs, then the constants, then the temporaries.
pub(crate) type Slot = u32;

/// One operation, from slots to a slot.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Instruction {
    pub op: Op,
    /// Where a trace records which of its branches can matter.
    pub choice: Option<u32>,
    /// A temporary, which may also be one of the operands.
    pub result: Slot,
    /// Operands past the operation's arity repeat an earlier one.
    pub operands: [Slot; 3],
    /// The exponent of [`Op::Power`].
    pub exponent: u32,
}

/// Instructions in the order in which they run, with the slots that they start from and end in.
#[derive(Debug)]
pub(crate) struct Code {
    pub inputs: usize,
    pub constants: Vec<Constant>,
    /// How many slots there are, with the inputs and the constants.
    pub slots: usize,
    pub instructions: Vec<Instruction>,
    pub outputs: Vec<Slot>,
    /// The slot of the status. There is none when the formula is continuous everywhere.
    pub status: Option<Slot>,
    /// The program's node for each choice. In a tape they ascend.
    pub switches: Vec<Id>,
    /// A hash of what it was compiled from, by which a trace names its tape. Equal tapes have the same.
    pub fingerprint: u64,
}

impl Code {
    /// The constant in a slot, if it holds one.
    #[inline]
    pub(crate) fn constant(&self, slot: Slot) -> Option<&Constant> {
        self.constants.get((slot as usize).wrapping_sub(self.inputs))
    }

    /// Whether every slot is written before it is read, only temporaries are written, and every choice has a
    /// switch. Native code relies on this, since it checks no index.
    pub(super) fn is_well_formed(&self) -> bool {
        let first_temporary = self.inputs + self.constants.len();
        let mut is_written: Vec<bool> = (0..self.slots).map(|slot| slot < first_temporary).collect();
        for instruction in &self.instructions {
            let result = instruction.result as usize;
            let is_valid = instruction.operands.iter().all(|&slot| is_written[slot as usize])
                && instruction.choice.is_none_or(|choice| (choice as usize) < self.switches.len())
                && result >= first_temporary;
            if !is_valid {
                return false;
            }
            is_written[result] = true;
        }
        self.outputs.iter().chain(&self.status).all(|&slot| is_written[slot as usize])
    }

    /// What a listing calls a slot.
    fn name(&self, slot: Slot) -> String {
        let index = slot as usize;
        match self.constant(slot) {
            Some(constant) if constant.enclosure.width() == 0.0 => format!("{:?}", constant.value),
            Some(constant) => constant.enclosure.to_string(),
            None if index < self.inputs => format!("in{index}"),
            None => format!("t{}", index - self.inputs - self.constants.len()),
        }
    }
}

impl fmt::Display for Code {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for &Instruction { op, result, operands, .. } in &self.instructions {
            let operands: Vec<_> = operands[..op.arity()].iter().map(|&slot| self.name(slot)).collect();
            writeln!(f, "{} = {} {}", self.name(result), op.name(), operands.join(", "))?;
        }
        for (index, &slot) in self.outputs.iter().enumerate() {
            writeln!(f, "out{index} = {}", self.name(slot))?;
        }
        if let Some(slot) = self.status {
            writeln!(f, "status = {}", self.name(slot))?;
        }
        Ok(())
    }
}
