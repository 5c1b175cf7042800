//! Writes the IR of one part of a tape, with any [`Lowering`].
//!
//! The IR does not depend on the rounding mode; the caller sets that.

use std::ops::Range;

use cranelift_codegen::ir::{InstBuilder, Value};
use rustc_hash::FxHashMap;

use super::lowering::{Lowering, OnBox, OnPoint};
use super::writer::Writer;
use crate::eval::block::LANES;
use crate::eval::mode::Mode;
use crate::eval::native::abi::Arguments;
use crate::eval::native::failure::{CompileError, CompileResult};
use crate::ir::Op;
use crate::tape::{Code, Instruction, Slot};

/// A run of instructions that becomes one function.
pub(super) struct TapePart<'a> {
    pub code: &'a Code,
    pub mode: Mode,
    /// The positions of its instructions in the code.
    pub range: Range<usize>,
    /// Whether each instruction's result is read by a later part, and so must go to its slot.
    pub escapes: &'a [bool],
    /// Whether the last part writes the tape's status, if that has one.
    pub writes_status: bool,
}

/// Writes the body of a function whose parameters are the [`Arguments`].
pub(super) fn write_part(writer: &Writer, parameters: &[Value], part: &TapePart) -> CompileResult<()> {
    let &[inputs, outputs, slots, choices, statuses] = parameters else {
        return Err(CompileError::bug("a part takes five pointers"));
    };
    let arguments = Arguments { inputs, outputs, slots, choices, statuses };
    if part.mode == Mode::Point {
        Emitter::new(OnPoint(writer), part, arguments).write_all()?;
    } else {
        Emitter::new(OnBox(writer), part, arguments).write_all()?;
    }
    writer.builder().ins().return_(&[]);
    Ok(())
}

/// A long instruction that is put off until its result is read, so that several can share one call.
struct Deferred<T> {
    /// Its position in the code.
    index: usize,
    instruction: Instruction,
    operands: [T; 3],
}

/// The state of a part that is being written.
struct Emitter<'a, L: Lowering> {
    lowering: L,
    part: &'a TapePart<'a>,
    arguments: Arguments<Value>,
    /// What each slot holds, if this part has computed or loaded it.
    values: FxHashMap<Slot, L::Term>,
    deferred: Vec<Deferred<L::Term>>,
}

impl<'a, L: Lowering> Emitter<'a, L> {
    fn new(lowering: L, part: &'a TapePart<'a>, arguments: Arguments<Value>) -> Self {
        Self { lowering, part, arguments, values: FxHashMap::default(), deferred: Vec::new() }
    }

    fn write_all(mut self) -> CompileResult<()> {
        for index in self.part.range.clone() {
            self.write_instruction(index)?;
        }
        while let Some(oldest) = self.deferred.first() {
            self.flush(oldest.instruction.op)?;
        }
        let is_last_part = self.part.range.end == self.part.code.instructions.len();
        if is_last_part {
            self.write_results()?;
        }
        Ok(())
    }

    fn write_instruction(&mut self, index: usize) -> CompileResult<()> {
        let TapePart { code, mode, .. } = *self.part;
        let instruction = code.instructions[index];
        let Instruction { op, operands: [a, b, c], .. } = instruction;
        if op == Op::Square
            && (a as usize) < code.inputs
            && let Some(square) = self.lowering.square_of_input(self.arguments.inputs, a as usize)
        {
            self.define(index, square);
            return Ok(());
        }

        let operands = [self.read(a)?, self.read(b)?, self.read(c)?];
        if mode == Mode::Trace
            && let Some(choice) = instruction.choice
        {
            self.lowering.record(op, operands, self.arguments.choices, choice as usize);
        }
        if op.is_long() && mode != Mode::Point {
            self.deferred.push(Deferred { index, instruction, operands });
            let alike = self.deferred.iter().filter(|other| other.instruction.op == op).count();
            if alike == LANES {
                self.flush(op)?;
            }
        } else {
            let result = self.lowering.apply(instruction, operands)?;
            self.define(index, result);
        }
        Ok(())
    }

    /// Stores the outputs and the status.
    fn write_results(&mut self) -> CompileResult<()> {
        let code = self.part.code;
        for (index, &slot) in code.outputs.iter().enumerate() {
            let output = self.read(slot)?;
            self.lowering.output(output, self.arguments.outputs, index);
        }
        if let Some(slot) = code.status.filter(|_| self.part.writes_status) {
            let status = self.read(slot)?;
            self.lowering.output(status, self.arguments.statuses, 0);
        }
        Ok(())
    }

    /// The value in `slot`, which is computed or loaded now if it must be.
    fn read(&mut self, slot: Slot) -> CompileResult<L::Term> {
        if let Some(awaited) = self.deferred.iter().find(|deferred| deferred.instruction.result == slot) {
            self.flush(awaited.instruction.op)?;
        }
        if let Some(constant) = self.part.code.constant(slot) {
            return Ok(self.lowering.constant(constant));
        }
        let index = slot as usize;
        let load = || {
            if index < self.part.code.inputs {
                self.lowering.input(self.arguments.inputs, index)
            } else {
                self.lowering.reload(self.arguments.slots, index)
            }
        };
        Ok(*self.values.entry(slot).or_insert_with(load))
    }

    /// Notes the result of instruction `index`, and stores it if a later part reads it.
    fn define(&mut self, index: usize, value: L::Term) {
        let result = self.part.code.instructions[index].result;
        self.values.insert(result, value);
        if self.part.escapes[index] {
            self.lowering.spill(value, self.arguments.slots, result as usize);
        }
    }

    /// Writes every deferred instruction that does `op`.
    fn flush(&mut self, op: Op) -> CompileResult<()> {
        let due: Vec<_> = self.deferred.extract_if(.., |deferred| deferred.instruction.op == op).collect();
        let sets: Vec<_> = due.iter().map(|deferred| deferred.operands).collect();
        let results = match self.lowering.apply_together(op, &sets)? {
            Some(results) => results,
            None => due
                .iter()
                .map(|deferred| self.lowering.apply(deferred.instruction, deferred.operands))
                .collect::<CompileResult<_>>()?,
        };
        for (deferred, result) in due.iter().zip(results) {
            self.define(deferred.index, result);
        }
        Ok(())
    }
}
