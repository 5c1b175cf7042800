//! Gives registers to recorded steps in one pass, and drops the steps that nothing reads.
//!
//! The code is straight, so Belady's rule applies: the value to spill is the one whose next use is farthest.

use super::encode::*;
use super::record::{Action, StepId, VectorSource, VectorStep};
use crate::eval::native::failure::{CompileError, CompileResult};
use crate::math::series::FRACTION_BITS;

/// The next use of a value that is never read again.
const NEVER: StepId = StepId::MAX;

/// Where the result of a step is, and when it is next read.
#[derive(Clone, Copy)]
struct Residence {
    next_use: StepId,
    register: Option<Register>,
    /// Its offset among the spills, if it has been stored there.
    home: Option<u32>,
}

/// A step that has an effect, or whose result is read.
struct LiveStep {
    id: StepId,
    /// When each of its operands is read again after it.
    next_uses: [StepId; 3],
}

struct Allocator<'a> {
    assembler: &'a mut Assembler,
    /// The result of each step.
    values: Vec<Residence>,
    /// The step whose result is in each register.
    holders: [Option<StepId>; REGISTERS],
    /// Offsets among the spills that can be used again.
    free_homes: Vec<u32>,
    spill_bytes: u32,
}

/// Assembles `steps`, which keep the first `reserved` bytes of the spills for themselves. Returns how many
/// bytes the spills need in all.
pub(super) fn assemble(
    steps: &[VectorStep],
    reserved: u32,
    assembler: &mut Assembler,
) -> CompileResult<usize> {
    let mut values = vec![Residence { next_use: NEVER, register: None, home: None }; steps.len()];
    let mut live_steps = Vec::with_capacity(steps.len());
    // Going backward leaves each value with its first use.
    for (index, step) in steps.iter().enumerate().rev() {
        if step.has_result() && values[index].next_use == NEVER {
            continue;
        }
        let id = index as StepId;
        let operands = step.operands();
        let next_uses =
            operands.map(|operand| operand.map_or(NEVER, |value| values[value as usize].next_use));
        live_steps.push(LiveStep { id, next_uses });
        for value in operands.into_iter().flatten() {
            values[value as usize].next_use = id;
        }
    }

    let mut allocator = Allocator {
        assembler,
        values,
        holders: [None; REGISTERS],
        free_homes: Vec::new(),
        spill_bytes: reserved,
    };
    for live in live_steps.iter().rev() {
        allocator.write(&steps[live.id as usize], live)?;
    }
    Ok(allocator.spill_bytes as usize)
}

impl Allocator<'_> {
    /// Encodes one step. Until they are released, its operands have the nearest use of all, so none is spilled.
    fn write(&mut self, step: &VectorStep, live: &LiveStep) -> CompileResult<()> {
        if let Action::Call(_) = step.action {
            for register in 0..REGISTERS as Register {
                self.vacate(register);
            }
        }
        let first = self.hold(step.first)?;
        let second = self.hold(step.second)?;
        // A fused step overwrites its result before it has read every operand, so it cannot reuse their
        // registers.
        let is_fused = step.action == Action::Fuse;
        let mut result = if is_fused { self.claim(live.id) } else { UNUSED };
        let last = match step.last {
            Some(VectorSource::Step(value)) => self.locate(value)?,
            Some(VectorSource::Memory(area, offset)) => RegMem::Memory(area, offset),
            None => RegMem::Register(first),
        };
        for (operand, next_use) in step.operands().into_iter().zip(live.next_uses) {
            if let Some(value) = operand {
                self.release_register(value, next_use);
            }
        }
        if step.has_result() && !is_fused {
            result = self.claim(live.id);
        }
        // Homes are freed only now, or the claim above could have spilled over an operand that is in memory.
        for value in step.operands().into_iter().flatten() {
            self.release_home(value);
        }

        let assembler = &mut *self.assembler;
        match step.action {
            Action::Compute(opcode) => assembler.vector(opcode, result, first, last),
            Action::ShiftLeft => {
                assembler.vector(VPSHIFTQ.with(FRACTION_BITS as u8), SHIFT_LEFT, result, last)
            }
            Action::ShiftRight => {
                assembler.vector(VPSHIFTQ.with(FRACTION_BITS as u8), SHIFT_RIGHT, result, last)
            }
            Action::Fuse => {
                assembler.vector(LOAD, result, UNUSED, RegMem::Register(first));
                assembler.vector(VFMADD213PD, result, second, last);
            }
            // The register with the mask is named by the high four bits of the immediate.
            Action::Blend => assembler.vector(VBLENDVPD.with(second << 4), result, first, last),
            Action::Store(opcode) => assembler.vector(opcode, first, UNUSED, last),
            Action::StoreSigns(offset) => assembler.store_signs(first, offset),
            Action::Call(address) => assembler.call(address),
        }
        Ok(())
    }

    /// Where a value is, with a register preferred to memory.
    fn locate(&self, value: StepId) -> CompileResult<RegMem> {
        match self.values[value as usize] {
            Residence { register: Some(register), .. } => Ok(RegMem::Register(register)),
            Residence { home: Some(home), .. } => Ok(RegMem::Memory(MemoryArea::Spills, home)),
            _ => Err(CompileError::bug(format_args!("the result of step {value} is read, but is nowhere"))),
        }
    }

    /// The register with an operand, which is reloaded if it was spilled.
    fn hold(&mut self, operand: Option<StepId>) -> CompileResult<Register> {
        let Some(value) = operand else { return Ok(UNUSED) };
        match self.locate(value)? {
            RegMem::Register(register) => Ok(register),
            home @ RegMem::Memory(..) => {
                let register = self.claim(value);
                self.assembler.vector(LOAD, register, UNUSED, home);
                Ok(register)
            }
        }
    }

    /// Notes when a value is next read, and frees its register if that is never.
    fn release_register(&mut self, value: StepId, next_use: StepId) {
        let residence = &mut self.values[value as usize];
        residence.next_use = next_use;
        if next_use == NEVER
            && let Some(register) = residence.register.take()
        {
            self.holders[usize::from(register)] = None;
        }
    }

    /// Frees a value's place among the spills if it is never read again.
    fn release_home(&mut self, value: StepId) {
        let residence = &mut self.values[value as usize];
        if residence.next_use == NEVER
            && let Some(home) = residence.home.take()
        {
            self.free_homes.push(home);
        }
    }

    /// Gives `value` a register.
    fn claim(&mut self, value: StepId) -> Register {
        let register = self.cheapest_register();
        self.vacate(register);
        self.holders[usize::from(register)] = Some(value);
        self.values[value as usize].register = Some(register);
        register
    }

    /// The first free register, or else the one whose value is next read latest.
    fn cheapest_register(&self) -> Register {
        if let Some(free) = self.holders.iter().position(Option::is_none) {
            return free as Register;
        }
        let next_use =
            |&register: &usize| self.holders[register].map(|held| self.values[held as usize].next_use);
        (0..REGISTERS).max_by_key(next_use).unwrap_or(0) as Register
    }

    /// Empties a register. Its value is spilled, unless it has a copy among the spills already.
    fn vacate(&mut self, register: Register) {
        let Some(held) = self.holders[usize::from(register)].take() else { return };
        let residence = &mut self.values[held as usize];
        residence.register = None;
        if residence.home.is_none() {
            let home = self.free_homes.pop().unwrap_or(self.spill_bytes);
            self.spill_bytes = self.spill_bytes.max(home + VECTOR_BYTES as u32);
            residence.home = Some(home);
            self.assembler.vector(STORE, register, UNUSED, RegMem::Memory(MemoryArea::Spills, home));
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reading_a_value_that_was_never_made_is_a_bug() {
        let call = VectorStep { action: Action::Call(0), first: None, second: None, last: None };
        let reader = VectorStep { action: Action::StoreSigns(0), first: Some(0), ..call };
        let outcome = assemble(&[call, reader], 0, &mut Assembler { bytes: Vec::new() });
        assert!(matches!(outcome, Err(CompileError::Bug(_))));
    }
}
