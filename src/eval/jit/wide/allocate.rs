//! Gives registers to recorded steps in one pass, and drops those that nothing reads.
//!
//! The code is straight, so the value to spill is simply the one whose next use is farthest.

use super::encode::*;
use super::record::{Action, Source, Step};

const NEVER: u32 = u32::MAX;

#[derive(Clone, Copy)]
struct Value {
    next_use: u32,
    register: Option<Register>,
    /// Its offset among the spills.
    home: Option<u32>,
}

struct Allocator<'a> {
    assembler: &'a mut Assembler,
    values: Vec<Value>,
    holders: [Option<u32>; REGISTERS],
    free_homes: Vec<u32>,
    spill_bytes: u32,
}

/// Assembles `steps`, which keep the first `reserved` bytes of the spills for themselves. Returns how many
/// bytes the spills need in all.
pub(super) fn assemble(steps: &[Step], reserved: u32, assembler: &mut Assembler) -> Option<usize> {
    let mut values = vec![Value { next_use: NEVER, register: None, home: None }; steps.len()];
    // For each step that is needed, from the last: when each of its operands is read again.
    let mut needed = Vec::with_capacity(steps.len());
    for (index, step) in steps.iter().enumerate().rev() {
        if !step.has_result() || values[index].next_use != NEVER {
            let operands = step.operands();
            needed.push((index as u32, operands.map(|a| a.map_or(NEVER, |a| values[a as usize].next_use))));
            operands.into_iter().flatten().for_each(|a| values[a as usize].next_use = index as u32);
        }
    }
    let mut allocator = Allocator {
        assembler,
        values,
        holders: [None; REGISTERS],
        free_homes: Vec::new(),
        spill_bytes: reserved,
    };
    for (index, later) in needed.into_iter().rev() {
        allocator.write(index, &steps[index as usize], later)?;
    }
    Some(allocator.spill_bytes as usize)
}

impl Allocator<'_> {
    /// Until they are released, a step's operands have the nearest use of all, so none is spilled.
    fn write(&mut self, index: u32, step: &Step, later: [u32; 3]) -> Option<()> {
        if let Action::Call(_) = step.action {
            (0..REGISTERS as Register).for_each(|register| self.vacate(register));
        }
        let [first, second] = step.held.map(|held| held.map_or(Some(0), |value| self.hold(value)));
        let (first, second) = (first?, second?);
        // A fused step overwrites its result before it has read every operand.
        let early = (step.action == Action::Fuse).then(|| self.claim(index));
        let last = match step.last {
            Some(Source::Step(value)) => self.place(value)?,
            Some(Source::Memory(area, offset)) => Place::Memory(area, offset),
            None => Place::Register(first),
        };
        for (value, next_use) in step.operands().into_iter().zip(later) {
            value.into_iter().for_each(|value| self.release(value, next_use));
        }
        let result = early.unwrap_or_else(|| if step.has_result() { self.claim(index) } else { 0 });
        // Only now, or the claim above could have spilled over an operand that is read from memory.
        for value in step.operands().into_iter().flatten() {
            let value = &mut self.values[value as usize];
            self.free_homes.extend(value.home.take_if(|_| value.next_use == NEVER));
        }
        let assembler = &mut *self.assembler;
        match step.action {
            Action::Compute(opcode) => assembler.vector(opcode, result, first, last),
            Action::Shift { left } => {
                assembler.vector(VPSHIFTQ.with(52), if left { 6 } else { 2 }, result, last)
            }
            Action::Fuse => {
                assembler.vector(LOAD, result, 0, Place::Register(first));
                assembler.vector(VFMADD213PD, result, second, last);
            }
            Action::Blend => assembler.vector(VBLENDVPD.with(second << 4), result, first, last),
            Action::Store(opcode) => assembler.vector(opcode, first, 0, last),
            Action::Signs(offset) => assembler.store_signs(first, offset),
            Action::Call(address) => assembler.call(address),
        }
        Some(())
    }

    fn place(&self, value: u32) -> Option<Place> {
        let Value { register, home, .. } = self.values[value as usize];
        register.map(Place::Register).or(home.map(|home| Place::Memory(Area::Spills, home)))
    }

    /// The register with `value`, which is reloaded if it was spilled.
    fn hold(&mut self, value: u32) -> Option<Register> {
        Some(match self.place(value)? {
            Place::Register(register) => register,
            home => {
                let register = self.claim(value);
                self.assembler.vector(LOAD, register, 0, home);
                register
            }
        })
    }

    fn release(&mut self, value: u32, next_use: u32) {
        let value = &mut self.values[value as usize];
        value.next_use = next_use;
        if let Some(register) = value.register.take_if(|_| next_use == NEVER) {
            self.holders[usize::from(register)] = None;
        }
    }

    fn claim(&mut self, value: u32) -> Register {
        let next_use =
            |&register: &usize| self.holders[register].map(|held| self.values[held as usize].next_use);
        let free = self.holders.iter().position(Option::is_none);
        let register = free.or_else(|| (0..REGISTERS).max_by_key(next_use)).unwrap_or(0) as Register;
        self.vacate(register);
        self.holders[usize::from(register)] = Some(value);
        self.values[value as usize].register = Some(register);
        register
    }

    fn vacate(&mut self, register: Register) {
        let Some(held) = self.holders[usize::from(register)].take() else { return };
        let value = &mut self.values[held as usize];
        value.register = None;
        if value.home.is_none() {
            let home = self.free_homes.pop().unwrap_or(self.spill_bytes);
            self.spill_bytes = self.spill_bytes.max(home + 32);
            value.home = Some(home);
            self.assembler.vector(STORE, register, 0, Place::Memory(Area::Spills, home));
        }
    }
}
