//! A quick and partial specialization, for code that will run only briefly.

use super::{Choice, Code, Instruction, Slot};
use crate::ir::Op;

impl Code {
    /// The code without the operands of `min` and `max` that `choices` rule out.
    ///
    /// Unlike [`Tape::specialize`](super::Tape::specialize) it builds no graph, so it simplifies nothing else.
    /// The status stays whole, and keeps alive whatever it needs.
    pub(crate) fn shortened(&self, choices: &[Choice]) -> Self {
        let (mut live, mut needed) = (vec![false; self.slots], Vec::with_capacity(self.instructions.len()));
        self.outputs.iter().chain(&self.status).for_each(|&root| live[root as usize] = true);
        for instruction @ &Instruction { op, choice, result, operands, .. } in self.instructions.iter().rev()
        {
            if std::mem::take(&mut live[result as usize]) {
                let choice =
                    choice.filter(|_| matches!(op, Op::Min | Op::Max)).map(|index| choices[index as usize]);
                let winner = choice
                    .filter(|&choice| choice != Choice::OPEN)
                    .and_then(|choice| choice.kept_operand(op));
                let winner = winner.map(|index| operands[index]);
                winner
                    .map_or(operands, |slot| [slot; 3])
                    .into_iter()
                    .for_each(|slot| live[slot as usize] = true);
                needed.push((instruction, winner));
            }
        }
        let (mut renamed, mut constants): (Vec<Slot>, _) = ((0..self.slots as Slot).collect(), Vec::new());
        for (slot, &constant) in (self.inputs..).zip(&self.constants).filter(|&(slot, _)| live[slot]) {
            renamed[slot] = (self.inputs + constants.len()) as Slot;
            constants.push(constant);
        }
        let (mut instructions, mut switches) = (Vec::with_capacity(needed.len()), Vec::new());
        let fixed = self.inputs + constants.len();
        for (&instruction, winner) in needed.into_iter().rev() {
            renamed[instruction.result as usize] =
                winner.map(|slot| renamed[slot as usize]).unwrap_or_else(|| {
                    let choice = instruction.choice.map(|index| {
                        switches.push(self.switches[index as usize]);
                        switches.len() as u32 - 1
                    });
                    let (result, operands) = (
                        (fixed + instructions.len()) as Slot,
                        instruction.operands.map(|slot| renamed[slot as usize]),
                    );
                    instructions.push(Instruction { choice, result, operands, ..instruction });
                    result
                });
        }
        let rename = |&slot: &Slot| renamed[slot as usize];
        let (outputs, status) = (self.outputs.iter().map(rename).collect(), self.status.as_ref().map(rename));
        Self {
            inputs: self.inputs,
            constants,
            slots: fixed + instructions.len(),
            instructions,
            outputs,
            status,
            switches,
        }
    }
}
