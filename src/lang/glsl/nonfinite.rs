//! Gives `min`, `max` and comparisons the values that they have on a GPU, where an operand is NaN or infinite.
//!
//! A formula is undefined wherever a part of it is. On a GPU, `min` and `max` drop a NaN, a comparison with one fails,
//! and an infinity is ordered like any number. So each node below such an operation becomes three: a value that is always
//! defined, and the truth values of its being NaN and infinite. Those are ordinary nodes, so that enclosures and proofs
//! are about the GPU's function. Where ranges show that neither can happen, the node stays as it was.

use super::truths::Truths;
use crate::ir::{Graph, Id, Node, Op, Program};

/// Stands for infinity. Its square is still a float, and its root is still past [`OVERFLOW`].
const HUGE: f64 = 1e150;
/// A result of an infinite operand is infinite if it is past this.
const OVERFLOW: f64 = f32::MAX as f64;

/// A number as a GPU has it.
#[derive(Clone, Copy)]
struct Number {
    /// It means nothing where the number is NaN.
    value: Id,
    is_nan: Id,
    /// It means nothing where the number is NaN.
    is_infinite: Id,
}

/// The function that a GPU makes of a node. It is undefined where it is NaN or infinite in the end.
pub(super) fn with_nans_and_infinities(graph: &mut Graph, root: Id) -> Id {
    if graph.facts(root).total {
        return root;
    }
    let program = graph.extract(&[root], &[]);
    let is_compared = compared_nodes(&program);
    let mut truths = Truths::new(graph);
    let mut numbers: Vec<Number> = Vec::with_capacity(program.nodes.len());
    for (id, node) in program.numbered() {
        numbers.push(match node {
            Node::Apply(op, operands) => {
                truths.apply(op, operands.map(|operand| numbers[operand.index()]), is_compared[id.index()])
            }
            leaf => {
                let value = truths.graph.add_node(leaf);
                truths.finite(value)
            }
        });
    }
    let result = numbers[program.outputs[0].index()];
    let has_failed = truths.or(result.is_nan, result.is_infinite);
    graph.undefined_where(has_failed, result.value)
}

/// For each node, whether a `min`, a `max` or a comparison depends on it.
fn compared_nodes(program: &Program) -> Vec<bool> {
    let mut is_compared = vec![false; program.nodes.len()];
    for (id, node) in program.numbered().rev() {
        let compares = matches!(node, Node::Apply(Op::Min | Op::Max | Op::IsNegative | Op::IsNonpositive, _));
        for operand in node.operands() {
            is_compared[operand.index()] |= compares || is_compared[id.index()];
        }
    }
    is_compared
}

impl Truths<'_> {
    fn finite(&self, value: Id) -> Number {
        Number { value, is_nan: self.never, is_infinite: self.never }
    }

    /// An operation that no comparison depends on is left undefined outside its domain.
    fn apply(&mut self, op: Op, [a, b, c]: [Number; 3], is_compared: bool) -> Number {
        match op {
            Op::Select => Number {
                value: self.graph.select(a.value, b.value, c.value),
                is_nan: self.choose(a.value, b.is_nan, c.is_nan),
                is_infinite: self.choose(a.value, b.is_infinite, c.is_infinite),
            },
            Op::IsNegative | Op::IsNonpositive => {
                let truth = self.test(op, a.value);
                let value = self.graph.select(a.is_nan, self.never, truth);
                self.finite(value)
            }
            Op::Min | Op::Max => {
                // A NaN becomes the infinity that loses. So a union or an intersection stays one, as solids need.
                let loser = self.graph.literal(if op == Op::Min { HUGE } else { -HUGE });
                let [left, right] = [a, b].map(|own| self.graph.select(own.is_nan, loser, own.value));
                let value = self.graph.binary(op, left, right);
                let is_nan = self.and(a.is_nan, b.is_nan);
                Number { value, is_nan, is_infinite: self.stays_infinite(op, value, a, b) }
            }
            _ => {
                let own = if is_compared {
                    self.beyond_domain(op, a.value, b.value)
                } else {
                    let value = self.graph.apply(op, [a.value, b.value, c.value]);
                    self.finite(value)
                };
                self.with_operands(op, own, a, b)
            }
        }
    }

    /// Adds what follows from operands that are NaN or infinite to an operation's `own` result.
    fn with_operands(&mut self, op: Op, own: Number, a: Number, b: Number) -> Number {
        let mut value = own.value;
        if matches!(op, Op::Ln | Op::Log2 | Op::Log10 | Op::Asinh | Op::Acosh) {
            // These grow so slowly that they would bring the stand-in for infinity down to an ordinary size.
            value = self.infinite_where(a.is_infinite, a.value, value);
        }
        let is_indeterminate = self.is_indeterminate(op, a, b);
        let is_nan = [b.is_nan, own.is_nan, is_indeterminate]
            .into_iter()
            .fold(a.is_nan, |any, next| self.or(any, next));
        let stays_infinite = self.stays_infinite(op, value, a, b);
        Number { value, is_nan, is_infinite: self.or(own.is_infinite, stays_infinite) }
    }

    /// Where infinite operands give NaN, as in `∞ − ∞` and `0·∞`.
    fn is_indeterminate(&mut self, op: Op, a: Number, b: Number) -> Id {
        if a.is_infinite == self.never && b.is_infinite == self.never {
            return self.never;
        }
        let are_infinite = self.and(a.is_infinite, b.is_infinite);
        match op {
            Op::Add | Op::Sub => {
                let product = self.graph.mul(a.value, b.value);
                let signed = if op == Op::Add { product } else { self.graph.neg(product) };
                let cancel = self.test(Op::IsNegative, signed);
                self.and(are_infinite, cancel)
            }
            Op::Mul => {
                let [first, second] = [(a, b), (b, a)].map(|(own, other)| {
                    let is_zero = self.is_zero(other.value);
                    self.and(own.is_infinite, is_zero)
                });
                self.or(first, second)
            }
            Op::Div => are_infinite,
            Op::Mod => self.or(a.is_infinite, b.is_infinite),
            Op::Sin | Op::Cos | Op::Tan => a.is_infinite,
            _ => self.never,
        }
    }

    /// Where an operation's `value` is infinite because an operand is.
    fn stays_infinite(&mut self, op: Op, value: Id, a: Number, b: Number) -> Id {
        let has_infinite = self.or(a.is_infinite, b.is_infinite);
        match op {
            _ if has_infinite == self.never => has_infinite,
            Op::Add | Op::Sub | Op::Mul | Op::Neg | Op::Abs | Op::Square | Op::Power | Op::Sqrt => {
                has_infinite
            }
            Op::Div => a.is_infinite,
            _ => {
                let size = self.graph.unary(Op::Abs, value);
                let room = self.graph.literal_with(Op::Sub, OVERFLOW, size);
                let overflows = self.test(Op::IsNegative, room);
                self.and(has_infinite, overflows)
            }
        }
    }

    /// An operation on finite operands, which may lie outside its domain.
    fn beyond_domain(&mut self, op: Op, a: Id, b: Id) -> Number {
        let never = self.never;
        match op {
            Op::Div | Op::Mod => {
                let is_pole = self.is_zero(b);
                let plain = self.graph.binary(op, a, b);
                if op == Op::Mod {
                    return Number {
                        value: self.graph.select(is_pole, b, plain),
                        is_nan: is_pole,
                        is_infinite: never,
                    };
                }
                let has_no_sign = self.is_zero(a);
                let is_nan = self.and(is_pole, has_no_sign);
                Number { value: self.infinite_where(is_pole, a, plain), is_nan, is_infinite: is_pole }
            }
            Op::Sqrt | Op::Acosh => {
                let (inside, is_nan) = self.at_least(a, f64::from(op == Op::Acosh));
                Number { value: self.graph.unary(op, inside), is_nan, is_infinite: never }
            }
            Op::Ln | Op::Log2 | Op::Log10 => {
                let (inside, is_nan) = self.at_least(a, 0.0);
                let is_pole = self.is_zero(inside);
                let plain = self.graph.unary(op, inside);
                let sign = self.graph.literal(-1.0);
                Number { value: self.infinite_where(is_pole, sign, plain), is_nan, is_infinite: is_pole }
            }
            Op::Asin | Op::Acos | Op::Atanh => {
                let (inside, is_nan) = self.within_one(a);
                let plain = self.graph.unary(op, inside);
                if op != Op::Atanh {
                    return Number { value: plain, is_nan, is_infinite: never };
                }
                let room = self.graph.one_minus_abs(inside);
                let is_pole = self.test(Op::IsNonpositive, room);
                Number { value: self.infinite_where(is_pole, a, plain), is_nan, is_infinite: is_pole }
            }
            Op::Pow => self.power(a, b),
            Op::Atan2 => {
                // GPUs differ on the angle of the origin, but it is a number.
                let [is_level, is_upright] = [a, b].map(|operand| self.is_zero(operand));
                let is_origin = self.and(is_level, is_upright);
                let plain = self.graph.binary(op, a, b);
                let value = self.graph.select(is_origin, never, plain);
                self.finite(value)
            }
            _ => {
                let value = self.graph.binary(op, a, b);
                self.finite(value)
            }
        }
    }

    /// A power of a negative base is NaN. `0⁰` is 0, and a negative power of 0 is infinite.
    fn power(&mut self, base: Id, exponent: Id) -> Number {
        let (base, is_nan) = self.at_least(base, 0.0);
        let is_zero = self.is_zero(base);
        let [is_outside, is_pole] = [Op::IsNonpositive, Op::IsNegative].map(|op| {
            let has_sign = self.test(op, exponent);
            self.and(is_zero, has_sign)
        });
        let plain = self.graph.binary(Op::Pow, base, exponent);
        let sign = self.graph.neg(exponent);
        Number { value: self.infinite_where(is_outside, sign, plain), is_nan, is_infinite: is_pole }
    }

    /// Infinity with the sign of `sign` where a truth value holds, and `plain` elsewhere.
    fn infinite_where(&mut self, truth: Id, sign: Id, plain: Id) -> Id {
        if truth == self.never {
            return plain;
        }
        let sign = self.graph.unary(Op::Sign, sign);
        let infinity = self.graph.with_literal(Op::Mul, sign, HUGE);
        self.graph.select(truth, infinity, plain)
    }

    /// `a` raised to a bound, and the truth value of its being below that.
    fn at_least(&mut self, a: Id, least: f64) -> (Id, Id) {
        let excess = self.graph.with_literal(Op::Sub, a, least);
        let is_below = self.test(Op::IsNegative, excess);
        (if is_below == self.never { a } else { self.graph.with_literal(Op::Max, a, least) }, is_below)
    }

    /// `a` clamped to `[−1, 1]`, and the truth value of its being outside that.
    fn within_one(&mut self, a: Id) -> (Id, Id) {
        let (raised, is_below) = self.at_least(a, -1.0);
        let room = self.graph.literal_with(Op::Sub, 1.0, a);
        let is_above = self.test(Op::IsNegative, room);
        let inside =
            if is_above == self.never { raised } else { self.graph.with_literal(Op::Min, raised, 1.0) };
        (inside, self.or(is_below, is_above))
    }
}
