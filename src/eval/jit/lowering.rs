//! How a tape's values lie in vectors of two `f64`, and in memory: for a point, or for a box.

use cranelift_codegen::ir::types::{F64, F64X2};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, StackSlotData, StackSlotKind, Value};

use super::kernel::box_kernel;
use super::symbolic::Symbolic;
use super::writer::Writer;
use crate::eval::arch;
use crate::eval::block::LANES;
use crate::eval::native::failure::{CompileError, CompileResult};
use crate::eval::native::points::inline_on_points;
use crate::interval::Interval;
use crate::interval::lanes::{Lane, Pair, Up};
use crate::ir::{Constant, Meaning, Op, Visitor};
use crate::tape::{Instruction, switch_of};

/// Accesses stay within the caller's slices, which need not be aligned to 16 bytes.
const ACCESS: MemFlagsData = MemFlagsData::new().with_notrap();

/// The offset of element `index` in an array of `T`.
fn offset_of<T>(index: usize) -> i32 {
    (size_of::<T>() * index) as i32
}

/// Turns the steps of a tape into IR, for one kind of value. Each `base` is the address of an array.
pub(super) trait Lowering {
    /// One value of the tape, in a register.
    type Term: Copy;

    fn constant(&self, constant: &Constant) -> Self::Term;
    /// Reads a value in the form that callers use.
    fn input(&self, base: Value, index: usize) -> Self::Term;
    /// Writes a value in the form that callers use.
    fn output(&self, term: Self::Term, base: Value, index: usize);
    /// Reads a value in the form that registers hold.
    fn reload(&self, base: Value, slot: usize) -> Self::Term;
    /// Writes a value in the form that registers hold.
    fn spill(&self, term: Self::Term, base: Value, slot: usize);
    /// Does one operation.
    fn apply(&self, instruction: Instruction, operands: [Self::Term; 3]) -> CompileResult<Self::Term>;

    /// Writes the choice of switch `index`.
    fn record(&self, _op: Op, _operands: [Self::Term; 3], _base: Value, _index: usize) {}

    /// The square of an input, if that is shorter from the form that callers use.
    fn square_of_input(&self, _base: Value, _index: usize) -> Option<Self::Term> {
        None
    }

    /// Does one long operation on up to [`LANES`] sets of operands at once, if that is possible and pays.
    fn apply_together(&self, _op: Op, _sets: &[[Self::Term; 3]]) -> CompileResult<Option<Vec<Self::Term>>> {
        Ok(None)
    }
}

/// One point, with the same number in both lanes. Vectors have the branch-free selects that scalars lack.
pub(super) struct OnPoint<'a, 'f>(pub &'a Writer<'f>);

impl<'a, 'f> OnPoint<'a, 'f> {
    /// From `x` to `(x, x)`.
    fn widen(&self, scalar: Value) -> Up<Symbolic<'a, 'f>> {
        let value = self.0.builder().ins().splat(F64X2, scalar);
        Up(Symbolic::computed(self.0, value))
    }

    /// From `(x, x)` to `x`.
    fn narrow(&self, term: Up<Symbolic>) -> Value {
        let value = term.0.value();
        self.0.builder().ins().extractlane(value, 0)
    }
}

impl<'a, 'f> Lowering for OnPoint<'a, 'f> {
    type Term = Up<Symbolic<'a, 'f>>;

    fn constant(&self, constant: &Constant) -> Self::Term {
        Up(Symbolic::known(self.0, constant.value, constant.value))
    }

    fn input(&self, base: Value, index: usize) -> Self::Term {
        self.reload(base, index)
    }

    fn output(&self, term: Self::Term, base: Value, index: usize) {
        self.spill(term, base, index);
    }

    fn reload(&self, base: Value, slot: usize) -> Self::Term {
        let scalar = self.0.builder().ins().load(F64, ACCESS, base, offset_of::<f64>(slot));
        self.widen(scalar)
    }

    fn spill(&self, term: Self::Term, base: Value, slot: usize) {
        let scalar = self.narrow(term);
        self.0.builder().ins().store(ACCESS, scalar, base, offset_of::<f64>(slot));
    }

    fn apply(&self, instruction: Instruction, [a, b, c]: [Self::Term; 3]) -> CompileResult<Self::Term> {
        if let Some(result) = inline_on_points(instruction, [a, b, c]) {
            return Ok(result);
        }
        let function = instruction.op.dispatch(PointFunction);
        let [result] = self.0.call(function, &[self.narrow(a), self.narrow(b)])?;
        Ok(self.widen(result))
    }
}

/// Finds the address of the Rust function that does an operation at a point.
struct PointFunction;

impl Visitor for PointFunction {
    type Output = usize;

    fn visit<M: Meaning>(self) -> usize {
        extern "C" fn at_point<M: Meaning>(a: f64, b: f64) -> f64 {
            M::at_point([a, b, a], 0)
        }
        (at_point::<M> as *const u8).expose_provenance()
    }
}

/// One box, with each interval as `(−lo, hi)`.
///
/// A few operations have forms that are shorter within one register, and give the same bits.
pub(super) struct OnBox<'a, 'f>(pub &'a Writer<'f>);

impl OnBox<'_, '_> {
    /// The address of `bytes` of new memory in the stack frame.
    fn stack_memory(&self, bytes: usize) -> Value {
        const LOG2_ALIGNMENT: u8 = 4;
        let mut builder = self.0.builder();
        let shape = StackSlotData::new(StackSlotKind::ExplicitSlot, bytes as u32, LOG2_ALIGNMENT);
        let slot = builder.create_sized_stack_slot(shape);
        builder.ins().stack_addr(self.0.pointer, slot, 0)
    }
}

impl<'a, 'f> Lowering for OnBox<'a, 'f> {
    type Term = Up<Symbolic<'a, 'f>>;

    fn constant(&self, constant: &Constant) -> Self::Term {
        Up(Symbolic::known(self.0, -constant.enclosure.lo, constant.enclosure.hi))
    }

    fn input(&self, base: Value, index: usize) -> Self::Term {
        self.reload(base, index).flip() // from (lo, hi) to (−lo, hi)
    }

    fn output(&self, term: Self::Term, base: Value, index: usize) {
        self.spill(term.flip(), base, index); // from (−lo, hi) to (lo, hi)
    }

    fn reload(&self, base: Value, slot: usize) -> Self::Term {
        let value = self.0.builder().ins().load(F64X2, ACCESS, base, offset_of::<Interval>(slot));
        Up(Symbolic::computed(self.0, value))
    }

    fn spill(&self, term: Self::Term, base: Value, slot: usize) {
        let value = term.0.value();
        self.0.builder().ins().store(ACCESS, value, base, offset_of::<Interval>(slot));
    }

    fn apply(&self, instruction: Instruction, operands: [Self::Term; 3]) -> CompileResult<Self::Term> {
        let [a, b, _] = operands;
        Ok(match instruction.op {
            op if op.is_long() => {
                let [result] = self.0.call(box_kernel(op)?, &[a.0.value(), b.0.value()])?;
                Up(Symbolic::computed(self.0, result))
            }
            // These act on `(lo, hi)`. The flips between one `min` or `max` and the next cancel.
            Op::Min => a.flip().min(b.flip()).flip(),
            Op::Max => a.flip().max(b.flip()).flip(),
            Op::Square => {
                let clamped = a.min((0.0, f64::INFINITY)); // (min(−lo, 0), hi)
                let mirrored = a.swap().flip(); // (−hi, −lo)
                square_of_extremes(clamped.max(mirrored)) // of (−lo or 0 or −hi, max(hi, −lo))
            }
            op => op.on_pairs(operands, instruction.exponent),
        })
    }

    fn record(&self, op: Op, [a, b, _]: [Self::Term; 3], base: Value, index: usize) {
        let mask = if matches!(op, Op::Min | Op::Max) {
            // This is the mask of `switch_of`, from the flipped operands that `apply` needs anyway.
            let a = a.0.flip(); // (a.lo, a.hi)
            let b = b.0.flip(); // (b.lo, b.hi)
            let highs = b.shuffle(a, [1, 3]); // (b.hi, a.hi)
            let lows = a.shuffle(b, [0, 2]); // (a.lo, b.lo)
            highs.less(lows) // (a is above b, a is below b)
        } else {
            switch_of(op, a, b).0
        };
        let choice = mask.signs();
        self.0.builder().ins().istore8(ACCESS, choice, base, offset_of::<u8>(index));
    }

    fn square_of_input(&self, base: Value, index: usize) -> Option<Self::Term> {
        let ends = self.reload(base, index); // (lo, hi)
        let clamped = ends.max(0.0); // (max(lo, 0), max(hi, 0))
        let mirrored = -ends.swap(); // (−hi, −lo)
        Some(square_of_extremes(clamped.max(mirrored))) // of (lo or 0 or −hi, max(hi, −lo))
    }

    /// Calls the operation's code for batches, on one block in the stack frame.
    fn apply_together(&self, op: Op, sets: &[[Self::Term; 3]]) -> CompileResult<Option<Vec<Self::Term>>> {
        // Half a block is as quick one box at a time.
        if sets.len() <= LANES / 2 {
            return Ok(None);
        }
        let kernel = match arch::block_kernel(op) {
            Ok(kernel) => kernel,
            Err(bug @ CompileError::Bug(_)) => return Err(bug),
            Err(_) => return Ok(None),
        };
        let arity = op.arity();
        let inputs = self.stack_memory(LANES * arity * size_of::<Interval>());
        let outputs = self.stack_memory(LANES * size_of::<Interval>());
        let spills = self.stack_memory(kernel.spill_bytes);
        // Rows that are left over repeat the first ones.
        for (row, operands) in sets.iter().cycle().take(LANES).enumerate() {
            for (column, &operand) in operands[..arity].iter().enumerate() {
                self.output(operand, inputs, row * arity + column);
            }
        }
        let blocks = self.0.builder().ins().iconst(self.0.pointer, 1);
        // The kernel writes no choices and no statuses, so any value will do for their addresses.
        let unused = blocks;
        let [] = self.0.call(kernel.entry, &[inputs, outputs, spills, unused, unused, blocks])?;
        Ok(Some((0..sets.len()).map(|row| self.input(outputs, row)).collect()))
    }
}

/// An interval's square, from `(nearest, farthest)`: its points nearest to zero and farthest, with any signs.
fn square_of_extremes<P: Pair>(extremes: Up<P>) -> Up<P> {
    extremes * extremes.flip() // (−nearest², farthest²)
}
