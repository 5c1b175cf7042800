//! Compiles a whole tape for one point or one box, cut into functions of bounded length.

use cranelift_codegen::isa::CallConv;

use super::compiler::{Compiler, Listing};
use super::emit::{TapePart, write_part};
use super::writer::signature;
use crate::eval::arch;
use crate::eval::mode::Mode;
use crate::eval::native::abi::{Arguments, Extents};
use crate::eval::native::failure::{CompileError, CompileResult};
use crate::eval::native::memory::Native;
use crate::tape::Code;

/// The instructions in one function. Cranelift's register allocator is superlinear, so a long tape is cut into
/// parts. That also bounds the stack frame.
const PART_LENGTH: usize = 512;

/// The most instructions in a function that cannot be cut, since it is given no slots.
const MAX_STANDALONE_LENGTH: usize = 1 << 16;

/// The most elements of any argument. An element has at most 2⁴ bytes, so every offset fits an `i32`.
const MAX_EXTENT: usize = 1 << 25;

/// The text of a tape's native code, if it can have any here. A bug is kept for `check_native_code`.
pub(crate) fn listing(code: &Code, mode: Mode) -> Option<Listing> {
    let mut listing = Listing::default();
    if let Err(error) = compile(code, mode, Some(&mut listing)) {
        error.remember();
        return None;
    }
    Some(listing)
}

/// Compiles `code` in a mode for one point or one box, and adds its text to `listing` if there is one.
pub(super) fn compile(code: &Code, mode: Mode, listing: Option<&mut Listing>) -> CompileResult<Native> {
    if mode != Mode::Point && !arch::can_round_up() {
        return Err(CompileError::UnsupportedCpu);
    }
    let extents = Extents {
        inputs: code.inputs,
        outputs: code.outputs.len(),
        slots: code.slots,
        choices: if mode == Mode::Trace { code.switches.len() } else { 0 },
    };
    if extents.inputs.max(extents.outputs).max(extents.slots).max(extents.choices) > MAX_EXTENT {
        return Err(CompileError::TooLarge);
    }

    let mut compiler = Compiler::new(listing)?;
    let isa = compiler.isa();
    // Rust calls the code for a point. The code for a box is called from assembly, the same on every system.
    let convention = if mode == Mode::Point { isa.default_call_conv() } else { CallConv::SystemV };
    let pointers = [isa.pointer_type(); Arguments::COUNT];
    let escapes = escaping_results(code);
    let length = code.instructions.len();
    // A tape with no instructions still needs a function, to write its outputs.
    for start in (0..length.max(1)).step_by(PART_LENGTH) {
        let part = TapePart {
            code,
            mode,
            range: start..length.min(start + PART_LENGTH),
            escapes: &escapes,
            writes_status: true,
        };
        let signature = signature(convention, &pointers, &[]);
        compiler.define(signature, |writer, parameters| write_part(writer, parameters, &part))?;
    }
    compiler.finish(extents)
}

/// Compiles `code` for one point as a single function that takes only its inputs and its outputs.
pub(super) fn compile_standalone(code: &Code) -> CompileResult<Native> {
    let length = code.instructions.len();
    if length.max(code.outputs.len()) > MAX_STANDALONE_LENGTH || code.inputs > MAX_EXTENT {
        return Err(CompileError::TooLarge);
    }
    let mut compiler = Compiler::new(None)?;
    let isa = compiler.isa();
    let signature = signature(isa.default_call_conv(), &[isa.pointer_type(); 2], &[]);
    let part = TapePart {
        code,
        mode: Mode::Point,
        range: 0..length,
        escapes: &vec![false; length],
        writes_status: false,
    };
    compiler.define(signature, |writer, parameters| {
        // A tape that is one function touches no slots, and this one records neither choices nor a status.
        let unused = [parameters[0]; Arguments::COUNT - 2];
        write_part(writer, &[parameters, &unused].concat(), &part)
    })?;
    compiler.finish(Extents { inputs: code.inputs, outputs: code.outputs.len(), ..Extents::default() })
}

/// Whether each instruction's result is read in a later part than its own.
fn escaping_results(code: &Code) -> Vec<bool> {
    let length = code.instructions.len();
    let mut escapes = vec![false; length];
    // Going backward: for each slot, the last part that reads the value which it now holds.
    let mut last_reader = vec![0; code.slots];
    let last_part = length.saturating_sub(1) / PART_LENGTH;
    for &slot in code.outputs.iter().chain(&code.status) {
        last_reader[slot as usize] = last_part;
    }
    for (index, instruction) in code.instructions.iter().enumerate().rev() {
        let part = index / PART_LENGTH;
        // Before this instruction the slot held another value, with readers of its own.
        let reader = std::mem::take(&mut last_reader[instruction.result as usize]);
        escapes[index] = reader > part;
        for slot in instruction.operands {
            last_reader[slot as usize] = last_reader[slot as usize].max(part);
        }
    }
    escapes
}
