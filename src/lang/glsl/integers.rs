//! Whole numbers of 32 bits, in the arithmetic of floats.
//!
//! Every step is exact, since no value passes 2⁵³. A result is wrapped only if its range shows that it may have to be.

use super::value::Base;
use crate::interval::Interval;
use crate::ir::{Graph, Id, Op, Ranges};
use crate::lang::builtins::trunc;

const BITS: u32 = u32::BITS;
const SIGNED: Interval = Interval { lo: i32::MIN as f64, hi: i32::MAX as f64 };
const UNSIGNED: Interval = Interval { lo: 0.0, hi: u32::MAX as f64 };

/// Arithmetic whose results have the base `int` or `uint`.
pub(super) struct Integers<'a> {
    pub graph: &'a mut Graph,
    pub ranges: &'a mut Ranges,
    pub base: Base,
}

fn two_to_the(exponent: u32) -> f64 {
    (1_u64 << exponent) as f64
}

impl Integers<'_> {
    fn range(&mut self, a: Id) -> Interval {
        self.ranges.of(self.graph, a)
    }

    /// Returns `a`, and notes that it lies within some bounds.
    fn known_within(&mut self, a: Id, bounds: Interval) -> Id {
        self.ranges.narrow(self.graph, a, bounds);
        a
    }

    fn limits(&self) -> Interval {
        if self.base == Base::Uint { UNSIGNED } else { SIGNED }
    }

    /// Returns a parameter, and notes that it lies within its type.
    pub(super) fn of_parameter(&mut self, a: Id) -> Id {
        self.known_within(a, self.limits())
    }

    /// Casts a float with no fraction. GLSL leaves the result open if it does not fit. A negative one wraps into a `uint`.
    pub(super) fn of_truncated(&mut self, a: Id) -> Id {
        let castable = self.limits().hull(SIGNED);
        let fitted = match self.graph.constant(a) {
            Some(constant) => self.graph.literal(constant.value.max(castable.lo).min(castable.hi)),
            None => a,
        };
        if self.base == Base::Int { self.known_within(fitted, SIGNED) } else { self.wrapped(fitted) }
    }

    /// The number of this base with the same last 32 bits as `a`.
    pub(super) fn wrapped(&mut self, a: Id) -> Id {
        let (range, limits) = (self.range(a), self.limits());
        if limits.lo <= range.lo && range.hi <= limits.hi {
            return a;
        }
        let excess = self.graph.with_literal(Op::Sub, a, limits.lo);
        let bits = self.last_bits(excess, BITS);
        self.graph.with_literal(Op::Add, bits, limits.lo)
    }

    /// The last bits of `a` in two's complement, as a number that is not negative.
    fn last_bits(&mut self, a: Id, count: u32) -> Id {
        if count == 0 {
            return self.graph.literal(0.0);
        }
        let (range, modulus) = (self.range(a), two_to_the(count));
        if range.lo >= 0.0 && range.hi < modulus {
            return a;
        }
        let remainder = self.graph.with_literal(Op::Mod, a, modulus);
        self.known_within(remainder, Interval { lo: 0.0, hi: modulus - 1.0 })
    }

    fn without_last_bits(&mut self, a: Id, count: u32) -> Id {
        if count == 0 {
            return a;
        }
        let divisor = self.graph.literal(two_to_the(count));
        self.graph.whole_quotient(a, divisor)
    }

    fn bit(&mut self, a: Id, index: u32) -> Id {
        let shifted = self.without_last_bits(a, index);
        self.last_bits(shifted, 1)
    }

    /// How many of the last bits of `a` may be set.
    fn bit_length(&mut self, a: Id) -> u32 {
        let range = self.range(a);
        if range.lo < 0.0 { BITS } else { BITS - (range.hi as u32).leading_zeros() }
    }

    /// `a < b`, or else `a ≤ b`. They are compared halfway between two whole numbers, which intervals can decide.
    pub(super) fn is_less(&mut self, a: Id, b: Id, is_strict: bool) -> Id {
        let bound = self.graph.with_literal(Op::Add, b, if is_strict { -0.5 } else { 0.5 });
        self.graph.compare(Op::IsNegative, a, bound).truth
    }

    /// Applies an arithmetic or a bitwise operator.
    pub(super) fn infix(&mut self, operator: &str, a: Id, b: Id) -> Id {
        let unwrapped = match operator {
            "+" => self.graph.add(a, b),
            "-" => self.graph.sub(a, b),
            "*" => self.product(a, b),
            "/" => self.quotient(a, b),
            "%" => self.remainder(a, b),
            "&" => self.common_bits(a, b),
            "|" => self.sum_less_common_bits(a, b, 1.0),
            "^" => self.sum_less_common_bits(a, b, 2.0),
            "<<" => {
                let factor = self.factor_of_shift(b);
                self.product(a, factor)
            }
            _ => {
                let divisor = self.factor_of_shift(b);
                self.graph.whole_quotient(a, divisor)
            }
        };
        self.wrapped(unwrapped)
    }

    /// A number with the same last 32 bits as `a·b`.
    fn product(&mut self, a: Id, b: Id) -> Id {
        if self.range(a).magnitude() * self.range(b).magnitude() < two_to_the(f64::MANTISSA_DIGITS - 1) {
            return self.graph.mul(a, b);
        }
        let (whole, split) = if self.graph.facts(a).constant { (b, a) } else { (a, b) };
        let half = BITS / 2;
        let [lower, upper] = [self.last_bits(split, half), self.without_last_bits(split, half)];
        let [by_lower, by_upper] = [lower, upper].map(|part| self.graph.mul(whole, part));
        let kept = self.last_bits(by_upper, half);
        let shifted = self.graph.with_literal(Op::Mul, kept, two_to_the(half));
        self.graph.add(by_lower, shifted)
    }

    /// `a/b`, cut toward zero.
    fn quotient(&mut self, a: Id, b: Id) -> Id {
        let exact = self.graph.div(a, b);
        let is_nonnegative = self.range(a).lo >= 0.0 && self.range(b).lo >= 0.0;
        let whole =
            if is_nonnegative { self.graph.unary(Op::Floor, exact) } else { trunc(self.graph, exact) };
        let size = self.range(a).magnitude();
        self.known_within(whole, Interval { lo: -size, hi: size })
    }

    /// What the quotient leaves, which has the sign of `a`.
    fn remainder(&mut self, a: Id, b: Id) -> Id {
        let quotient = self.quotient(a, b);
        let multiple = self.graph.mul(quotient, b);
        let remainder = self.graph.sub(a, multiple);
        let size = (self.range(b).magnitude() - 1.0).max(0.0);
        let least = if self.range(a).lo >= 0.0 { 0.0 } else { -size };
        self.known_within(remainder, Interval { lo: least, hi: size })
    }

    /// `2ⁿ`, where `n` is the last five bits of `count`.
    fn factor_of_shift(&mut self, count: Id) -> Id {
        let mut factor = self.graph.literal(1.0);
        for index in 0..self.bit_length(count).min(BITS.ilog2()) {
            let bit = self.bit(count, index);
            let gain = self.graph.with_literal(Op::Mul, bit, two_to_the(1 << index) - 1.0);
            let own = self.graph.with_literal(Op::Add, gain, 1.0);
            factor = self.graph.mul(factor, own);
        }
        factor
    }

    /// `a & b`, as a number that is not negative.
    fn common_bits(&mut self, a: Id, b: Id) -> Id {
        let length = self.bit_length(a).min(self.bit_length(b));
        let common = match [a, b].map(|operand| self.graph.literal_value(operand)) {
            [_, Some(mask)] => self.masked(a, mask as i64 as u32),
            [Some(mask), _] => self.masked(b, mask as i64 as u32),
            _ => {
                let mut sum = self.graph.literal(0.0);
                for index in 0..length {
                    let [own, other] = [a, b].map(|operand| self.bit(operand, index));
                    let both = self.graph.mul(own, other);
                    sum = self.with_bits_at(sum, both, index);
                }
                sum
            }
        };
        self.known_within(common, Interval { lo: 0.0, hi: two_to_the(length) - 1.0 })
    }

    /// `a & mask`, with one term for each run of ones in the mask.
    fn masked(&mut self, a: Id, mask: u32) -> Id {
        let mut sum = self.graph.literal(0.0);
        let mut rest = u64::from(mask);
        while rest != 0 {
            let start = rest.trailing_zeros();
            let length = (rest >> start).trailing_ones();
            let shifted = self.without_last_bits(a, start);
            let run = self.last_bits(shifted, length);
            sum = self.with_bits_at(sum, run, start);
            rest &= u64::MAX << (start + length);
        }
        sum
    }

    /// `sum + (bits << index)`.
    fn with_bits_at(&mut self, sum: Id, bits: Id, index: u32) -> Id {
        let shifted = self.graph.with_literal(Op::Mul, bits, two_to_the(index));
        self.graph.add(sum, shifted)
    }

    /// `a + b − times·(a & b)`, which is `a | b` once and `a ^ b` twice.
    fn sum_less_common_bits(&mut self, a: Id, b: Id, times: f64) -> Id {
        let common = self.common_bits(a, b);
        let surplus = self.graph.with_literal(Op::Mul, common, times);
        let sum = self.graph.add(a, b);
        let result = self.graph.sub(sum, surplus);
        if self.range(a).lo < 0.0 || self.range(b).lo < 0.0 {
            return result;
        }
        let length = self.bit_length(a).max(self.bit_length(b));
        self.known_within(result, Interval { lo: 0.0, hi: two_to_the(length) - 1.0 })
    }
}
