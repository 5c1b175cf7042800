//! Quicker spellings of slow operations, which round once more.

use super::code::{Builder, Local, plain_form};
use crate::interval::Interval;
use crate::ir::{Constant, Op};
use crate::tape::{Instruction, Slot};

impl Local {
    /// The same with each division by a constant as a product, and each power of a constant as an exponential.
    pub(crate) fn cheapened(&self) -> Self {
        let (code, mut builder) = (&*self.0, Builder::default());
        let mut renamed: Vec<Slot> = (0..code.inputs as Slot).collect();
        renamed.extend(code.constants.iter().map(|&constant| builder.constant(constant)));
        for &Instruction { op, operands, exponent, .. } in &code.instructions {
            let constants =
                operands.map(|slot| code.constant(slot).copied().filter(|own| own.enclosure.lo > 1e-100));
            let operands @ [a, b, _] = operands.map(|slot| renamed[slot as usize]);
            renamed.push(match (plain_form(op), constants) {
                (Op::Div, [_, Some(Constant { value, enclosure }), _]) => {
                    let factor = builder.constant(Constant {
                        value: 1.0 / value,
                        enclosure: Interval::thin(1.0) / enclosure,
                    });
                    builder.apply(Op::MulByNonnegative, [a, factor, a], 0)
                }
                (Op::Pow, [Some(Constant { value, enclosure }), ..]) => {
                    let logarithm = Constant {
                        value: Op::Ln.at_point([value; 3], 0),
                        enclosure: Op::Ln.on_intervals([enclosure; 3]),
                    };
                    let factor = builder.constant(logarithm);
                    let product = builder.apply(Op::Mul, [b, factor, b], 0);
                    builder.apply(Op::Exp, [product; 3], 0)
                }
                _ => builder.apply(op, operands, exponent),
            });
        }
        builder.finish(
            code.inputs,
            renamed[code.outputs[0] as usize],
            code.status.map(|slot| renamed[slot as usize]),
        )
    }
}
