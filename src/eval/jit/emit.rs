//! Writes the IR of one part of a tape.
//!
//! Every value is a vector of two `f64`: `(−lo, hi)` for a box, and the same number twice for a point,
//! which has branch-free selects that scalars lack. The IR does not depend on the rounding mode; the caller
//! sets that.

use std::cell::RefCell;
use std::ops::Range;

use cranelift_codegen::ir::types::{F64, F64X2};
use cranelift_codegen::ir::{AbiParam, InstBuilder, MemFlagsData, SigRef, Signature, Type, Value};
use cranelift_codegen::isa::CallConv;
use cranelift_frontend::FunctionBuilder;
use rustc_hash::FxHashMap;

use super::module::shared_kernel;
use super::symbolic::Symbolic;
use crate::eval::Mode;
use crate::expr::{Meaning, Op, Visitor};
use crate::interval::lanes::Up;
use crate::interval::point;
use crate::tape::{Code, Instruction, Slot, switch_of};

type Term<'a, 'f> = Up<Symbolic<'a, 'f>>;

/// Accesses stay within the caller's slices, which need not be aligned to 16 bytes.
const ACCESS: MemFlagsData = MemFlagsData::new().with_notrap();

pub(super) fn signature(convention: CallConv, parameters: &[Type], results: &[Type]) -> Signature {
    let list = |types: &[Type]| types.iter().copied().map(AbiParam::new).collect();
    Signature { params: list(parameters), returns: list(results), call_conv: convention }
}

/// A run of instructions that becomes one function.
pub(super) struct Part<'a> {
    pub code: &'a Code,
    pub mode: Mode,
    pub range: Range<usize>,
    /// Whether each instruction's result is read by a later part, and so must go to its slot.
    pub escapes: &'a [bool],
    /// How many switches earlier parts have recorded.
    pub recorded: usize,
}

struct Emitter<'a, 'f> {
    builder: &'a RefCell<FunctionBuilder<'f>>,
    code: &'a Code,
    is_point: bool,
    inputs: Value,
    slots: Value,
    values: FxHashMap<Slot, Term<'a, 'f>>,
    helper: SigRef,
}

/// Writes the body of `fn(inputs, outputs, slots, choices)`. Fails if a shared kernel cannot be compiled.
pub(super) fn write_part(builder: &RefCell<FunctionBuilder>, parameters: &[Value], part: Part) -> Option<()> {
    let &[inputs, outputs, slots, choices] = parameters else { return None };
    let Part { code, mode, range, escapes, mut recorded } = part;
    let (is_point, convention) = (mode == Mode::Point, builder.borrow().func.signature.call_conv);
    let operand = if is_point { F64 } else { F64X2 };
    let helper = builder.borrow_mut().import_signature(signature(convention, &[operand; 2], &[operand]));
    let mut emitter =
        Emitter { builder, code, is_point, inputs, slots, values: FxHashMap::default(), helper };
    for index in range.clone() {
        let instruction @ Instruction { op, result, .. } = code.instructions[index];
        let operands = instruction.operands.map(|slot| emitter.read(slot));
        if instruction.recorded && mode == Mode::Trace {
            let choice = switch_of(op, operands[0], operands[1]).0.signs();
            builder.borrow_mut().ins().istore8(ACCESS, choice, choices, recorded as i32);
            recorded += 1;
        }
        let value = if is_point {
            emitter.at_point(instruction, operands)
        } else {
            emitter.on_intervals(instruction, operands)?
        };
        emitter.values.insert(result, value);
        if escapes[index] {
            emitter.store(value, slots, result as usize);
        }
    }
    if range.end == code.instructions.len() {
        for (index, &slot) in code.outputs.iter().enumerate() {
            let value = emitter.read(slot);
            emitter.store(if is_point { value } else { value.flip() }, outputs, index);
        }
        if let Some(slot) = code.status {
            let value = emitter.read(slot);
            emitter.store(value, slots, slot as usize);
        }
    }
    builder.borrow_mut().ins().return_(&[]);
    Some(())
}

/// Writes the body of `fn(a, b) -> result` for one operation on intervals.
pub(super) fn write_kernel(builder: &RefCell<FunctionBuilder>, parameters: &[Value], op: Op) -> Option<()> {
    let &[a, b] = parameters else { return None };
    let result = op.on_pairs([a, b, a].map(|value| Up(Symbolic::computed(builder, value))), 0).0.value();
    builder.borrow_mut().ins().return_(&[result]);
    Some(())
}

impl<'a, 'f> Emitter<'a, 'f> {
    fn read(&mut self, slot: Slot) -> Term<'a, 'f> {
        if let Some(constant) = self.code.constant(slot) {
            let lanes = if self.is_point {
                [constant.value; 2]
            } else {
                [-constant.enclosure.lo, constant.enclosure.hi]
            };
            return Up(Symbolic::known(self.builder, lanes[0], lanes[1]));
        }
        if let Some(&value) = self.values.get(&slot) {
            return value;
        }
        let is_input = (slot as usize) < self.code.inputs;
        let (base, kind) =
            (if is_input { self.inputs } else { self.slots }, if self.is_point { F64 } else { F64X2 });
        let loaded = self.builder.borrow_mut().ins().load(kind, ACCESS, base, (slot * kind.bytes()) as i32);
        let value = if is_input && !self.is_point { self.widen(loaded).flip() } else { self.widen(loaded) };
        self.values.insert(slot, value);
        value
    }

    /// A term from a value as memory and helpers hold it.
    fn widen(&self, value: Value) -> Term<'a, 'f> {
        let value = if self.is_point { self.builder.borrow_mut().ins().splat(F64X2, value) } else { value };
        Up(Symbolic::computed(self.builder, value))
    }

    /// A term as memory and helpers hold it.
    fn narrow(&self, term: Term) -> Value {
        let value = term.0.value();
        if self.is_point { self.builder.borrow_mut().ins().extractlane(value, 0) } else { value }
    }

    fn store(&self, term: Term, base: Value, index: usize) {
        let (value, size) = (self.narrow(term), if self.is_point { 8 } else { 16 });
        self.builder.borrow_mut().ins().store(ACCESS, value, base, (index * size) as i32);
    }

    /// Calls through a pointer, since a relocation cannot reach beyond 2 GiB.
    fn call(&self, address: usize, a: Term, b: Term) -> Term<'a, 'f> {
        let arguments = [self.narrow(a), self.narrow(b)];
        let mut builder = self.builder.borrow_mut();
        let pointer = builder.func.dfg.value_type(self.inputs);
        let callee = builder.ins().iconst(pointer, address as i64);
        let call = builder.ins().call_indirect(self.helper, callee, &arguments);
        let result = builder.inst_results(call)[0];
        drop(builder);
        self.widen(result)
    }

    /// A long operation is compiled once and shared, which keeps compiling quick.
    fn on_intervals(
        &self,
        instruction: Instruction,
        operands @ [a, b, _]: [Term<'a, 'f>; 3],
    ) -> Option<Term<'a, 'f>> {
        let Instruction { op, exponent, .. } = instruction;
        Some(if op.is_long() { self.call(shared_kernel(op)?, a, b) } else { op.on_pairs(operands, exponent) })
    }

    fn at_point(&self, instruction: Instruction, [a, b, c]: [Term<'a, 'f>; 3]) -> Term<'a, 'f> {
        use Op::*;
        let unless_zero = |test: Term<'a, 'f>, value: Term<'a, 'f>| test.abs().le(0.0).select(0.0, value);
        match instruction.op {
            Add => a + b,
            Sub => a - b,
            Mul | MulByLiteral | MulByNegativeLiteral | MulByNonnegative | MulNonnegatives => a * b,
            Div | DivByLiteral | DivByNonnegative | DivConstant => a / b,
            Neg => -a,
            Square => a * a,
            Power => point::power(a, instruction.exponent, |x, y| x * y),
            Sqrt => a.sqrt(),
            Abs => a.abs(),
            Min => a.min(b),
            Max => a.max(b),
            IsNegative | IsBelowKink => a.lt(0.0) & 1.0,
            IsNonpositive => a.le(0.0) & 1.0,
            Select => a.gt(0.0).select(b, c),
            Impulse | Unbounded => a.constant(0.0),
            Chain | ChainByNonnegative => unless_zero(a, a * b),
            DirectionCosine => unless_zero(b, a / b),
            AssumeNonnegative | Midpoint | Intersect => a,
            op => self.call(op.dispatch(Helper), a, b),
        }
    }
}

/// Finds the address of an operation's point function.
struct Helper;

impl Visitor for Helper {
    type Output = usize;

    fn visit<M: Meaning>(self) -> usize {
        extern "C" fn helper<M: Meaning>(a: f64, b: f64) -> f64 {
            M::at_point([a, b, a], 0)
        }
        (helper::<M> as *const u8).expose_provenance()
    }
}
