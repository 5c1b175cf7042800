//! The operations, each with its meaning at a point and on intervals.
//!
//! To add one, add a row to the table below. The compiler then points at every match that must state its
//! domain, its derivative and its other properties.

use crate::interval::lanes::{Pair, Up};
use crate::interval::{Interval, Scalar, arithmetic, elementary, kernels};
use crate::numerics::scalar;

/// What one operation computes. Operands past its arity are ignored; `n` is the exponent of [`Op::Power`].
pub(crate) trait Meaning {
    const OP: Op;
    /// Its value, rounded to nearest.
    fn at_point(operands: [f64; 3], n: u32) -> f64;
    /// An enclosure of its values wherever it is defined on the operands.
    fn on_intervals<P: Pair>(operands: [Up<P>; 3], n: u32) -> Up<P>;
}

/// Work that is compiled once for each operation, so that its loops hold no dispatch.
pub(crate) trait Visitor {
    type Output;
    fn visit<M: Meaning>(self) -> Self::Output;
}

/// Defines [`Op`], and a type with a [`Meaning`] for each of its variants. A row gives the variant, its name in
/// listings, its operands, its value at a point, and its enclosure.
macro_rules! operations {
    ($n:ident; $($(#[$doc:meta])* $op:ident $name:literal ($($operand:ident),*) $point:expr, $interval:expr;)*) => {
        /// An operation on up to three real numbers.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        pub(crate) enum Op {
            $($(#[$doc])* $op,)*
        }

        impl Op {
            #[cfg(feature = "jit")]
            pub(crate) const ALL: &[Op] = &[$(Op::$op),*];

            pub(crate) fn name(self) -> &'static str {
                match self {
                    $(Op::$op => $name,)*
                }
            }

            /// How many operands it takes.
            pub(crate) fn arity(self) -> usize {
                match self {
                    $(Op::$op => [$(stringify!($operand)),*].len(),)*
                }
            }

            /// Runs the visitor's code for this operation.
            #[inline(always)]
            pub(crate) fn dispatch<V: Visitor>(self, visitor: V) -> V::Output {
                match self {
                    $(Op::$op => visitor.visit::<meanings::$op>(),)*
                }
            }
        }

        #[allow(unused_variables, reason = "the table gives every operation the same signature")]
        mod meanings {
            use super::*;
            $(
                pub(super) struct $op;

                impl Meaning for $op {
                    const OP: Op = Op::$op;

                    #[inline(always)]
                    fn at_point([$($operand,)* ..]: [f64; 3], $n: u32) -> f64 {
                        $point
                    }

                    #[inline(always)]
                    fn on_intervals<P: Pair>([$($operand,)* ..]: [Up<P>; 3], $n: u32) -> Up<P> {
                        $interval
                    }
                }
            )*
        }
    };
}

operations! {
    n;
    Add "add" (a, b) a + b, arithmetic::add(a, b);
    Sub "sub" (a, b) a - b, arithmetic::sub(a, b);
    Mul "mul" (a, b) a * b, arithmetic::mul(a, b);
    Div "div" (a, b) a / b, arithmetic::div(a, b);
    Neg "neg" (a) -a, arithmetic::neg(a);
    Square "square" (a) a * a, arithmetic::square(a);
    /// `b` is a literal whole number, at least 3.
    Power "power" (a, b) scalar::power(a, n, |x, y| x * y), arithmetic::power(a, n);
    Sqrt "sqrt" (a) a.sqrt(), arithmetic::sqrt(a);
    Hypot "hypot" (a, b) scalar::hypot(a, b), arithmetic::hypot(a, b);
    Abs "abs" (a) a.abs(), arithmetic::abs(a);
    Min "min" (a, b) if a < b { a } else { b }, arithmetic::min(a, b);
    Max "max" (a, b) if a > b { a } else { b }, arithmetic::max(a, b);
    Sign "sign" (a) f64::from(a > 0.0) - f64::from(a < 0.0), arithmetic::sign(a);
    Floor "floor" (a) a.floor(), arithmetic::floor(a);

    Mod "mod" (a, b) scalar::modulo(a, b), arithmetic::modulo(a, b);
    Exp "exp" (a) scalar::exp(a), kernels::exp(a);
    Ln "log" (a) scalar::ln(a), kernels::ln(a);
    Log2 "log2" (a) libm::log2(a), elementary::log2(a);
    Log10 "log10" (a) libm::log10(a), elementary::log10(a);
    Pow "pow" (a, b) libm::pow(a, b), elementary::pow(a, b);
    Cbrt "cbrt" (a) libm::cbrt(a), elementary::cbrt(a);
    Sin "sin" (a) scalar::sin(a), kernels::sin(a);
    Cos "cos" (a) scalar::cos(a), kernels::cos(a);
    Tan "tan" (a) libm::tan(a), elementary::tan(a);
    Asin "asin" (a) libm::asin(a), elementary::asin(a);
    Acos "acos" (a) libm::acos(a), elementary::acos(a);
    Atan "atan" (a) libm::atan(a), elementary::atan(a);
    Atan2 "atan2" (a, b) scalar::atan2(a, b), elementary::atan2(a, b);
    Sinh "sinh" (a) libm::sinh(a), elementary::sinh(a);
    Cosh "cosh" (a) libm::cosh(a), elementary::cosh(a);
    Tanh "tanh" (a) libm::tanh(a), elementary::tanh(a);
    Asinh "asinh" (a) libm::asinh(a), elementary::asinh(a);
    Acosh "acosh" (a) libm::acosh(a), elementary::acosh(a);
    Expm1 "expm1" (a) libm::expm1(a), elementary::expm1(a);
    Log1p "log1p" (a) libm::log1p(a), elementary::log1p(a);
    Erf "erf" (a) libm::erf(a), elementary::erf(a);
    /// `ln(1 + eᵃ)`.
    Softplus "softplus" (a) a.max(0.0) + libm::log1p(scalar::exp(-a.abs())), elementary::softplus(a);
    /// `a` above zero, and `eᵃ − 1` below it. Its slope is continuous, so it counts as smooth.
    Elu "elu" (a) if a > 0.0 { a } else { libm::expm1(a) }, elementary::elu(a);
    /// `1/(1 + e⁻ᵃ)`.
    Logistic "logistic" (a) 1.0 / (1.0 + scalar::exp(-a)), elementary::logistic(a);
    Atanh "atanh" (a) libm::atanh(a), elementary::atanh(a);

    // A truth value is 1 or 0, and `[0, 1]` where a box leaves it open.
    IsNegative "is_negative" (a) f64::from(a < 0.0), arithmetic::is_negative(a);
    IsNonpositive "is_nonpositive" (a) f64::from(a <= 0.0), arithmetic::is_nonpositive(a);
    Select "select" (c, a, b) if c > 0.0 { a } else { b }, arithmetic::select(c, a, b);

    // Only derivatives and the compiler's own rewrites use these.
    /// `a < 0`, left open on a box that touches zero, so that a gradient holds both one-sided slopes.
    IsBelowKink "is_below_kink" (a) f64::from(a < 0.0), arithmetic::is_below_kink(a);
    /// The slope of a step function `a`: `[0, ∞]` on a box where `a` varies, and zero elsewhere.
    Impulse "impulse" (a) 0.0, arithmetic::impulse(a);
    /// All the reals where the impulse `a` is not zero.
    Unbounded "unbounded" (a) 0.0, a.second();
    /// The chain rule's product: a zero `a` wins over an infinite or undefined `b`.
    StrongZeroMul "chain" (a, b) if a == 0.0 { 0.0 } else { a * b }, arithmetic::mul(a, b);
    /// `a/b`, where `b` is the length of a vector that has the component `a`. It lies within `[−1, 1]`.
    DirectionCosine "direction_cosine" (a, b) if b == 0.0 { 0.0 } else { a / b }, arithmetic::direction_cosine(a, b);
    /// `a`, which is known not to be negative wherever the result matters.
    AssumeNonnegative "assume_nonnegative" (a) a, arithmetic::positive_part(a);
    /// The centre of the interval `a`, about which a mean-value form is taken.
    Midpoint "midpoint" (a) a, arithmetic::midpoint(a);
    /// The common part of two enclosures of one value.
    Intersect "intersect" (a, b) a, arithmetic::intersect(a, b);
    /// A constant that is only known to be within the literal `b` of `a`.
    Within "within" (a, b) a, a + b.second();

    // Cheaper forms of products and quotients, which a tape uses where signs are known.
    // In each name, "by" describes the operand `b`.
    SquareNonnegative "square_nonnegative" (a) a * a, a * a.abs();
    SqrtNonnegative "sqrt_nonnegative" (a) a.sqrt(), a.flip().sqrt_of_ends();
    /// `b` is a positive literal.
    MulByLiteral "mul_by_literal" (a, b) a * b, a * b.second();
    MulByNegativeLiteral "mul_by_negative_literal" (a, b) a * b, a.swap() * b.first();
    StrongZeroMulByNonnegative "chain_by_nonnegative" (a, b) StrongZeroMul::at_point([a, b, a], n), arithmetic::mul_by_nonnegative(a, b);
    MulByNonnegative "mul_by_nonnegative" (a, b) a * b, arithmetic::mul_by_nonnegative(a, b);
    MulNonnegatives "mul_nonnegatives" (a, b) a * b, arithmetic::mul_nonnegatives(a, b);
    /// `b` is a positive literal.
    DivByLiteral "div_by_literal" (a, b) a / b, a / b.second();
    DivByNonnegative "div_by_nonnegative" (a, b) a / b, arithmetic::div_by_nonnegative(a, b);
    /// `a` is a positive constant.
    DivConstantByNonnegative "div_constant" (a, b) a / b, arithmetic::div_positive_by_nonnegative(a, b);
    /// The quadratic blend of `a` and `b`, of the positive constant width `k`. Only local code has it.
    SmoothMin "smooth_min" (a, b, k) scalar::smooth_min(a, b, k), arithmetic::smooth_min(a, b, k);
}

/// A pattern for the cheaper forms that only a tape uses. No graph holds one, so passes over graphs need no rule
/// for them.
macro_rules! tape_only {
    () => {
        Op::SquareNonnegative
            | Op::SqrtNonnegative
            | Op::MulByLiteral
            | Op::MulByNegativeLiteral
            | Op::StrongZeroMulByNonnegative
            | Op::MulByNonnegative
            | Op::MulNonnegatives
            | Op::DivByLiteral
            | Op::DivByNonnegative
            | Op::DivConstantByNonnegative
            | Op::SmoothMin
    };
}
pub(super) use tape_only;

/// Evaluates an operation at a point.
struct AtPoint {
    operands: [f64; 3],
    exponent: u32,
}

impl Visitor for AtPoint {
    type Output = f64;
    #[inline(always)]
    fn visit<M: Meaning>(self) -> f64 {
        M::at_point(self.operands, self.exponent)
    }
}

/// Evaluates an operation on intervals.
struct OnIntervals<P> {
    operands: [Up<P>; 3],
    exponent: u32,
}

impl<P: Pair> Visitor for OnIntervals<P> {
    type Output = Up<P>;
    #[inline]
    fn visit<M: Meaning>(self) -> Up<P> {
        M::on_intervals(self.operands, self.exponent)
    }
}

impl Op {
    /// The value at a point. Only [`Op::Power`] reads `exponent`.
    #[inline(always)]
    pub(crate) fn at_point(self, operands: [f64; 3], exponent: u32) -> f64 {
        self.dispatch(AtPoint { operands, exponent })
    }

    /// The enclosure, on intervals that are held in a back end's lanes.
    #[inline(always)]
    pub(crate) fn on_pairs<P: Pair>(self, operands: [Up<P>; 3], exponent: u32) -> Up<P> {
        self.dispatch(OnIntervals { operands, exponent })
    }

    /// The enclosure, in portable arithmetic that needs no rounding mode.
    pub(crate) fn on_intervals(self, operands: [Interval; 3]) -> Interval {
        let exponent = operands[1].hi as u32;
        self.on_pairs(operands.map(Scalar::from), exponent).into()
    }
}
