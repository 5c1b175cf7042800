//! A quick and partial specialization, for code that will run only briefly.

use super::code::{Code, Instruction, Slot};
use super::trace::Choice;
use crate::ir::Op;

/// An instruction whose result is still read.
struct Survivor<'a> {
    instruction: &'a Instruction,
    /// The operand that is its result, if it is a settled `min` or `max`.
    winner: Option<Slot>,
}

/// What a backward pass over the code finds to be needed.
struct Liveness<'a> {
    /// From the last instruction to the first.
    survivors: Vec<Survivor<'a>>,
    /// For each input and constant, whether it is read.
    is_read: Vec<bool>,
}

impl Code {
    /// The code without the operands of `min` and `max` that `choices` rule out.
    ///
    /// Unlike [`Tape::specialize`](crate::Tape::specialize) it builds no graph, so it simplifies nothing else.
    /// The status stays whole, and keeps alive whatever it needs.
    pub(crate) fn shortened(&self, choices: &[Choice]) -> Self {
        let Liveness { survivors, is_read } = self.liveness(choices);

        // For each old slot, the new slot of the value that it holds at this point of the code.
        let mut renamed: Vec<Slot> = (0..self.slots as Slot).collect();
        let mut constants = Vec::new();
        for (slot, &constant) in (self.inputs..).zip(&self.constants) {
            if is_read[slot] {
                renamed[slot] = (self.inputs + constants.len()) as Slot;
                constants.push(constant);
            }
        }

        // Each result gets a slot of its own, since a winner now lives on past what was its last use.
        let first_temporary = self.inputs + constants.len();
        let mut instructions = Vec::with_capacity(survivors.len());
        let mut switches = Vec::new();
        for Survivor { instruction, winner } in survivors.into_iter().rev() {
            if let Some(winner) = winner {
                renamed[instruction.result as usize] = renamed[winner as usize];
                continue;
            }
            let mut choice = None;
            if let Some(index) = instruction.choice {
                choice = Some(switches.len() as u32);
                switches.push(self.switches[index as usize]);
            }
            let result = (first_temporary + instructions.len()) as Slot;
            let operands = instruction.operands.map(|slot| renamed[slot as usize]);
            instructions.push(Instruction { choice, result, operands, ..*instruction });
            renamed[instruction.result as usize] = result;
        }
        let code = Self {
            inputs: self.inputs,
            constants,
            slots: first_temporary + instructions.len(),
            instructions,
            outputs: self.outputs.iter().map(|&slot| renamed[slot as usize]).collect(),
            status: self.status.map(|slot| renamed[slot as usize]),
            switches,
            // No tape has this code, so none takes its traces.
            fingerprint: 0,
        };
        debug_assert!(code.is_well_formed());
        code
    }

    fn liveness(&self, choices: &[Choice]) -> Liveness<'_> {
        let mut is_read = vec![false; self.slots];
        for &root in self.outputs.iter().chain(&self.status) {
            is_read[root as usize] = true;
        }
        let mut survivors = Vec::with_capacity(self.instructions.len());
        for instruction in self.instructions.iter().rev() {
            if !is_read[instruction.result as usize] {
                continue;
            }
            // Before this instruction, its slot holds some other value.
            is_read[instruction.result as usize] = false;
            let winner = winner_of(instruction, choices);
            if let Some(winner) = winner {
                is_read[winner as usize] = true;
            } else {
                for operand in instruction.operands {
                    is_read[operand as usize] = true;
                }
            }
            survivors.push(Survivor { instruction, winner });
        }
        Liveness { survivors, is_read }
    }
}

/// The operand that is the result of a `min` or a `max`, if `choices` settle it.
fn winner_of(instruction: &Instruction, choices: &[Choice]) -> Option<Slot> {
    if !matches!(instruction.op, Op::Min | Op::Max) {
        return None;
    }
    let choice = choices[instruction.choice? as usize];
    if choice == Choice::OPEN {
        return None;
    }
    Some(instruction.operands[choice.kept_operand(instruction.op)?])
}
