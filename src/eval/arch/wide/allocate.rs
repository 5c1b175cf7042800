//! Gives registers to recorded steps in one pass, and drops the steps that nothing reads.
//!
//! The code is straight, so Belady's rule applies: the value to spill is the one whose next use is farthest.

use super::record::{Step, StepId};
use super::step::{Action, Address, Area, PlacedStep, Register, Source, Target};
use crate::eval::native::failure::{CompileError, CompileResult};

/// The next use of a value that is never read again.
const NEVER: StepId = StepId::MAX;
/// What a step has in place of a register that it does not use.
const UNUSED: Register = 0;

/// The steps in one stretch. A CPU keeps a few thousand instructions decoded, and runs those about twice as fast as
/// others. So long code is cut into stretches, each of which runs over many blocks before the next begins.
const STRETCH_LENGTH: usize = 1200;

/// The steps with their registers.
pub(super) struct Allocation {
    /// They run in this order, and pass values on only through the spills.
    pub stretches: Vec<Vec<PlacedStep>>,
    pub spill_bytes: usize,
}

/// Where the result of a step is, and when it is next read.
#[derive(Clone, Copy)]
struct Residence {
    next_use: StepId,
    register: Option<Register>,
    /// Its place among the spills, if it has been stored there.
    home: Option<Address>,
}

/// A step that has an effect, or whose result is read.
struct LiveStep {
    id: StepId,
    /// When each of its operands is read again after it.
    next_uses: [StepId; 3],
}

struct Allocator {
    /// The stretch that is being written.
    placed: Vec<PlacedStep>,
    /// The result of each step.
    values: Vec<Residence>,
    /// The step whose result is in each register.
    holders: Vec<Option<StepId>>,
    /// Places among the spills that can be used again.
    free_homes: Vec<Address>,
    spill_bytes: usize,
    vector_bytes: usize,
}

/// Places `steps`, which keep the first `reserved` bytes of the spills for themselves.
pub(super) fn allocate<T: Target>(steps: &[Step], reserved: usize) -> CompileResult<Allocation> {
    let mut values = vec![Residence { next_use: NEVER, register: None, home: None }; steps.len()];
    let mut live_steps = Vec::with_capacity(steps.len());
    // Going backward leaves each value with its first use.
    for (index, step) in steps.iter().enumerate().rev() {
        if step.action.has_result() && values[index].next_use == NEVER {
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
    live_steps.reverse();

    let mut allocator = Allocator {
        placed: Vec::new(),
        values,
        holders: vec![None; T::REGISTERS],
        free_homes: Vec::new(),
        spill_bytes: reserved,
        vector_bytes: T::LANES * size_of::<f64>(),
    };
    let count = live_steps.len().div_ceil(STRETCH_LENGTH).max(1);
    let mut stretches = Vec::new();
    for stretch in 0..count {
        for live in &live_steps[live_steps.len() * stretch / count..live_steps.len() * (stretch + 1) / count]
        {
            allocator.place(&steps[live.id as usize], live)?;
        }
        allocator.vacate_all();
        stretches.push(std::mem::take(&mut allocator.placed));
    }
    Ok(Allocation { stretches, spill_bytes: allocator.spill_bytes })
}

impl Allocator {
    /// Places one step. Until they are released, its operands have the nearest use of all, so none is spilled.
    fn place(&mut self, step: &Step, live: &LiveStep) -> CompileResult<()> {
        let action = step.action;
        if let Action::Call(_) = action {
            self.vacate_all();
        }
        let first = self.hold(step.first)?;
        let second = self.hold(step.second)?;
        let is_first_free = live.next_uses[0] == NEVER;
        let apart = (action.works_in_place() && !is_first_free).then(|| self.claim(live.id));
        let last = match step.last {
            Some(Source::Value(value)) => self.locate(value)?,
            Some(Source::Memory(address)) => Source::Memory(address),
            Some(Source::Constant(bits)) => Source::Constant(bits),
            None => Source::Value(first),
        };
        for (operand, next_use) in step.operands().into_iter().zip(live.next_uses) {
            if let Some(value) = operand {
                self.release_register(value, next_use);
            }
        }
        let result = match apart {
            Some(register) => register,
            None if action.works_in_place() => self.assign(live.id, first),
            None if action.has_result() => self.claim(live.id),
            None if matches!(action, Action::StoreLess { .. }) => self.empty_register(),
            None => UNUSED,
        };
        // Homes are freed only now, or the claim above could have spilled over an operand that is in memory.
        for value in step.operands().into_iter().flatten() {
            self.release_home(value);
        }
        self.placed.push(PlacedStep { action, result, first, second, last });
        Ok(())
    }

    /// Where a value is, with a register preferred to memory.
    fn locate(&self, value: StepId) -> CompileResult<Source<Register>> {
        match self.values[value as usize] {
            Residence { register: Some(register), .. } => Ok(Source::Value(register)),
            Residence { home: Some(home), .. } => Ok(Source::Memory(home)),
            _ => Err(CompileError::bug(format_args!("the result of step {value} is read, but is nowhere"))),
        }
    }

    /// The register with an operand, which is reloaded if it was spilled.
    fn hold(&mut self, operand: Option<StepId>) -> CompileResult<Register> {
        let Some(value) = operand else { return Ok(UNUSED) };
        match self.locate(value)? {
            Source::Value(register) => Ok(register),
            last => {
                let result = self.claim(value);
                self.placed.push(PlacedStep {
                    action: Action::Load,
                    result,
                    first: UNUSED,
                    second: UNUSED,
                    last,
                });
                Ok(result)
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
        let register = self.empty_register();
        self.assign(value, register)
    }

    /// Gives `value` this register, which is empty.
    fn assign(&mut self, value: StepId, register: Register) -> Register {
        self.holders[usize::from(register)] = Some(value);
        self.values[value as usize].register = Some(register);
        register
    }

    /// The first empty register. If there is none, the one whose value is next read latest is emptied.
    fn empty_register(&mut self) -> Register {
        if let Some(empty) = self.holders.iter().position(Option::is_none) {
            return empty as Register;
        }
        let next_use =
            |&register: &usize| self.holders[register].map(|held| self.values[held as usize].next_use);
        let register = (0..self.holders.len()).max_by_key(next_use).unwrap_or(0) as Register;
        self.vacate(register);
        register
    }

    fn vacate_all(&mut self) {
        for register in 0..self.holders.len() as Register {
            self.vacate(register);
        }
    }

    /// Empties a register. Its value is spilled, unless it has a copy among the spills already.
    fn vacate(&mut self, register: Register) {
        let Some(held) = self.holders[usize::from(register)].take() else { return };
        let residence = &mut self.values[held as usize];
        residence.register = None;
        if residence.home.is_none() {
            let home = self.free_homes.pop().unwrap_or(Area::Spills.at(self.spill_bytes));
            self.spill_bytes = self.spill_bytes.max(home.offset as usize + self.vector_bytes);
            residence.home = Some(home);
            self.placed.push(PlacedStep {
                action: Action::Store(home),
                result: UNUSED,
                first: register,
                second: UNUSED,
                last: Source::Value(register),
            });
        }
    }
}
