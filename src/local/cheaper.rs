//! Quicker spellings of slow operations, which round differently.

use super::code::{Builder, Local, plain_form};
use crate::interval::Interval;
use crate::ir::{Constant, Op};
use crate::tape::{Instruction, Slot};

/// A base is raised to this, so that it has a logarithm. With at least the next exponent, its power is still far below rounding.
const LEAST_BASE: f64 = 1e-300;
const LEAST_EXPONENT: f64 = 0.08;

impl Local {
    /// The same with each division by a constant as a product.
    pub(crate) fn with_reciprocals(&self) -> Self {
        self.rewritten(Op::Div, |builder, dividend, Constant { value, enclosure }| {
            (enclosure.lo > 1e-100).then_some(())?;
            let factor =
                builder.constant(Constant { value: 1.0 / value, enclosure: Interval::thin(1.0) / enclosure });
            Some(builder.apply(Op::MulByNonnegative, [dividend, factor, dividend], 0))
        })
    }

    /// The same with each constant power through a logarithm, which has vector code. No power is then exactly zero.
    pub(crate) fn with_quick_powers(&self) -> Self {
        self.rewritten(Op::Pow, |builder, base, exponent| {
            (exponent.enclosure.lo >= LEAST_EXPONENT).then_some(())?;
            let least =
                builder.constant(Constant { value: LEAST_BASE, enclosure: Interval::thin(LEAST_BASE) });
            let (raised, exponent) =
                (builder.apply(Op::Max, [base, least, base], 0), builder.constant(exponent));
            let logarithm = builder.apply(Op::Ln, [raised; 3], 0);
            let product = builder.apply(Op::MulByNonnegative, [logarithm, exponent, logarithm], 0);
            Some(builder.apply(Op::Exp, [product; 3], 0))
        })
    }

    /// Lets a `rule` replace each `op` whose second operand is a constant.
    fn rewritten(&self, op: Op, rule: impl Fn(&mut Builder, Slot, Constant) -> Option<Slot>) -> Self {
        let (code, mut builder) = (&*self.0, Builder::default());
        let mut renamed: Vec<Slot> = (0..code.inputs as Slot).collect();
        renamed.extend(code.constants.iter().map(|&constant| builder.constant(constant)));
        for &Instruction { op: own, operands, exponent, .. } in &code.instructions {
            let constant = code.constant(operands[1]).filter(|_| plain_form(own) == op);
            let operands = operands.map(|slot| renamed[slot as usize]);
            let replaced = constant.and_then(|&constant| rule(&mut builder, operands[0], constant));
            renamed.push(replaced.unwrap_or_else(|| builder.apply(own, operands, exponent)));
        }
        builder.finish(
            code.inputs,
            renamed[code.outputs[0] as usize],
            code.status.map(|slot| renamed[slot as usize]),
        )
    }
}
