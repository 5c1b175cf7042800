//! How a tape's values lie in vectors of two `f64`, and in memory: for a point, or for a box.

use cranelift_codegen::ir::types::{F64, F64X2};
use cranelift_codegen::ir::{InstBuilder, MemFlagsData, StackSlotData, StackSlotKind, Value};

use super::module::shared_kernel;
use super::symbolic::{Symbolic, Writer};
use crate::eval::batch::LANES;
use crate::interval::lanes::{Lane, Pair, Up};
use crate::ir::{Constant, Meaning, Op, Visitor};
use crate::math::scalar;
use crate::tape::{Instruction, switch_of};

/// Accesses stay within the caller's slices, which need not be aligned to 16 bytes.
const ACCESS: MemFlagsData = MemFlagsData::new().with_notrap();

pub(super) trait Layout {
    type Term: Copy;

    fn constant(&self, constant: &Constant) -> Self::Term;
    fn input(&self, base: Value, index: usize) -> Self::Term;
    fn output(&self, term: Self::Term, base: Value, index: usize);
    fn reload(&self, base: Value, slot: usize) -> Self::Term;
    fn spill(&self, term: Self::Term, base: Value, slot: usize);
    /// Writes the choice of switch `index`.
    fn record(&self, _op: Op, _operands: [Self::Term; 3], _base: Value, _index: usize) {}
    /// A long operation on intervals is compiled once and shared, which keeps compiling quick.
    fn apply(&self, instruction: Instruction, operands: [Self::Term; 3]) -> Option<Self::Term>;
    /// The square of an input, if that is shorter from the form that it is stored in.
    fn square_of_input(&self, _base: Value, _index: usize) -> Option<Self::Term> {
        None
    }
    /// Does one long operation on up to [`LANES`] sets of operands at once, if that is possible and pays.
    fn apply_together(&self, _op: Op, _operands: &[[Self::Term; 3]]) -> Option<Vec<Self::Term>> {
        None
    }
}

impl<'f> Writer<'f> {
    fn load(&self, base: Value, index: usize) -> Symbolic<'_, 'f> {
        let value = self.builder().ins().load(F64X2, ACCESS, base, 16 * index as i32);
        Symbolic::computed(self, value)
    }

    fn store(&self, vector: Symbolic, base: Value, index: usize) {
        let value = vector.value();
        self.builder().ins().store(ACCESS, value, base, 16 * index as i32);
    }

    fn store_signs(&self, mask: Symbolic, base: Value, index: usize) {
        let signs = mask.signs();
        self.builder().ins().istore8(ACCESS, signs, base, index as i32);
    }
}

/// The same number in both lanes, which have the branch-free selects that scalars lack.
pub(super) struct OnPoint<'a, 'f>(pub &'a Writer<'f>);

impl<'a, 'f> OnPoint<'a, 'f> {
    fn widen(&self, scalar: Value) -> Up<Symbolic<'a, 'f>> {
        let value = self.0.builder().ins().splat(F64X2, scalar);
        Up(Symbolic::computed(self.0, value))
    }

    fn narrow(&self, term: Up<Symbolic>) -> Value {
        let value = term.0.value();
        self.0.builder().ins().extractlane(value, 0)
    }
}

impl<'a, 'f> Layout for OnPoint<'a, 'f> {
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
        let scalar = self.0.builder().ins().load(F64, ACCESS, base, 8 * slot as i32);
        self.widen(scalar)
    }

    fn spill(&self, term: Self::Term, base: Value, slot: usize) {
        let scalar = self.narrow(term);
        self.0.builder().ins().store(ACCESS, scalar, base, 8 * slot as i32);
    }

    fn apply(&self, instruction: Instruction, [a, b, c]: [Self::Term; 3]) -> Option<Self::Term> {
        on_points(instruction, [a, b, c]).or_else(|| {
            let [result] = self.0.call(instruction.op.dispatch(Helper), &[self.narrow(a), self.narrow(b)])?;
            Some(self.widen(result))
        })
    }
}

/// An operation on points in each lane, unless it needs a call. The rounding mode will be the nearest.
pub(super) fn on_points<P: Pair>(instruction: Instruction, [a, b, c]: [Up<P>; 3]) -> Option<Up<P>> {
    use Op::*;
    let unless_zero = |test: Up<P>, value: Up<P>| test.abs().le(0.0).select(0.0, value);
    Some(match instruction.op {
        Add => a + b,
        Sub => a - b,
        Mul | MulByLiteral | MulByNegativeLiteral | MulByNonnegative | MulNonnegatives => a * b,
        Div | DivByLiteral | DivByNonnegative | DivConstant => a / b,
        Neg => -a,
        Square | SquareNonnegative => a * a,
        Power => scalar::power(a, instruction.exponent, |x, y| x * y),
        Sqrt | SqrtNonnegative => a.sqrt(),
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
        _ => return None,
    })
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

/// One box, as `(−lo, hi)`.
///
/// A few operations have forms that are shorter within one register, and give the same bits. The flips between
/// one `min` or `max` and the next cancel.
pub(super) struct OnBox<'a, 'f>(pub &'a Writer<'f>);

impl<'a, 'f> Layout for OnBox<'a, 'f> {
    type Term = Up<Symbolic<'a, 'f>>;

    fn constant(&self, constant: &Constant) -> Self::Term {
        Up(Symbolic::known(self.0, -constant.enclosure.lo, constant.enclosure.hi))
    }

    fn input(&self, base: Value, index: usize) -> Self::Term {
        self.reload(base, index).flip()
    }

    fn output(&self, term: Self::Term, base: Value, index: usize) {
        self.spill(term.flip(), base, index);
    }

    fn reload(&self, base: Value, slot: usize) -> Self::Term {
        Up(self.0.load(base, slot))
    }

    fn spill(&self, term: Self::Term, base: Value, slot: usize) {
        self.0.store(term.0, base, slot);
    }

    fn record(&self, op: Op, [a, b, _]: [Self::Term; 3], base: Value, index: usize) {
        let mask = if matches!(op, Op::Min | Op::Max) {
            // The same mask from the ends: `(b.hi < a.lo, a.hi < b.lo)`.
            let (a, b) = (a.0.flip(), b.0.flip());
            b.shuffle(a, [1, 3]).less(a.shuffle(b, [0, 2]))
        } else {
            switch_of(op, a, b).0
        };
        self.0.store_signs(mask, base, index);
    }

    fn apply(
        &self,
        Instruction { op, exponent, .. }: Instruction,
        operands @ [a, b, _]: [Self::Term; 3],
    ) -> Option<Self::Term> {
        if !op.is_long() {
            return Some(match op {
                Op::Min => a.flip().min(b.flip()).flip(),
                Op::Max => a.flip().max(b.flip()).flip(),
                Op::Square => squares(a.min((0.0, f64::INFINITY)).max(a.swap().flip())),
                _ => op.on_pairs(operands, exponent),
            });
        }
        let [result] = self.0.call(shared_kernel(op)?, &[a.0.value(), b.0.value()])?;
        Some(Up(Symbolic::computed(self.0, result)))
    }

    fn square_of_input(&self, base: Value, index: usize) -> Option<Self::Term> {
        let ends = self.reload(base, index);
        Some(squares(ends.max(0.0).max(-ends.swap())))
    }

    /// Calls the operation's code for batches, on a block in the stack frame.
    #[cfg(target_arch = "x86_64")]
    fn apply_together(&self, op: Op, operands: &[[Self::Term; 3]]) -> Option<Vec<Self::Term>> {
        let (entry, spill_bytes) = (operands.len() > LANES / 2).then(|| super::wide::shared_kernel(op))??;
        let (writer, takes) = (self.0, op.arity());
        let [inputs, outputs, spills] = [16 * LANES * takes, 16 * LANES, spill_bytes].map(|bytes| {
            let mut builder = writer.builder();
            let slot = builder.create_sized_stack_slot(StackSlotData::new(
                StackSlotKind::ExplicitSlot,
                bytes as u32,
                4,
            ));
            builder.ins().stack_addr(writer.pointer, slot, 0)
        });
        let rows = operands.iter().cycle().take(LANES).flat_map(|row| &row[..takes]);
        rows.enumerate().for_each(|(index, &term)| self.output(term, inputs, index));
        let one = writer.builder().ins().iconst(writer.pointer, 1);
        // It has no choices and no status to write.
        let [] = writer.call(entry, &[inputs, outputs, spills, one, one, one])?;
        Some((0..operands.len()).map(|index| self.input(outputs, index)).collect())
    }
}

/// An interval's square, from its nearest and farthest points to zero, with any signs.
fn squares<P: Pair>(extremes: Up<P>) -> Up<P> {
    extremes * extremes.flip()
}
