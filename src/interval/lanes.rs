//! The machine that interval operations are written for: two lanes of `f64`, rounding upward.
//!
//! Comments write a register as `(first lane, second lane)`.

use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Sub};

/// Every bit of a float but its sign.
pub(crate) const ALL_BUT_SIGN: f64 = f64::from_bits(u64::MAX >> 1);

/// Primitive operations on each lane of a register. Arithmetic rounds toward +∞.
///
/// A comparison gives a mask: a lane of all ones or all zeros.
pub(crate) trait Lane: Copy {
    /// A constant. `self` only supplies the context, which a code generator needs.
    fn splat(self, value: f64) -> Self;
    fn add_up(self, other: Self) -> Self;
    fn sub_up(self, other: Self) -> Self;
    fn mul_up(self, other: Self) -> Self;
    fn div_up(self, other: Self) -> Self;
    fn sqrt_up(self) -> Self;
    /// `self·factor + addend`, for callers who have proved that the result is representable.
    fn exact_fma(self, factor: Self, addend: Self) -> Self;
    /// The floor.
    fn round_down(self) -> Self;
    /// `self > other ? self : other`, so that a NaN in `self` is dropped.
    fn larger(self, other: Self) -> Self;
    /// `self < other ? self : other`, so that a NaN in `self` is dropped.
    fn smaller(self, other: Self) -> Self;
    /// This and the next are false if either side is NaN.
    fn less(self, other: Self) -> Self;
    fn less_or_equal(self, other: Self) -> Self;
    fn and(self, other: Self) -> Self;
    fn or(self, other: Self) -> Self;
    fn xor(self, other: Self) -> Self;
    /// `set` where the mask `self` is set, and `clear` elsewhere.
    fn choose(self, set: Self, clear: Self) -> Self;
    /// Shifts the low bits into the exponent field.
    fn shift_left_52(self) -> Self;
    /// Shifts the exponent field into the low bits.
    fn shift_right_52(self) -> Self;
}

/// A register of two lanes, which holds an interval as `(−lo, hi)`.
///
/// Negating the lower end makes one rounding direction serve both.
pub(crate) trait Pair: Lane {
    /// The constant `(first, second)`. `self` only supplies the context.
    fn pair(self, first: f64, second: f64) -> Self;
    /// `(self.1, self.0)`, which negates an interval.
    fn swap(self) -> Self;
    /// `(self.0, other.1)`: the lower end of one interval, and the upper end of another.
    fn join(self, other: Self) -> Self;
    /// `(self.0, self.0)`.
    fn first(self) -> Self;
    /// `(self.1, self.1)`.
    fn second(self) -> Self;
    /// `(−self.0, self.1)`, which goes between `(−lo, hi)` and `(lo, hi)`.
    fn flip(self) -> Self;

    /// Encloses the square root of `(lo, hi)`, for `lo ≥ 0`.
    #[inline(always)]
    fn sqrt_of_ends(self) -> Self {
        let roots = Up(self).sqrt(); // (√lo, √hi), both rounded up
        let enclosure = roots.flip(); // (−√lo, √hi)
        // An inexact lower root was rounded the wrong way. Adding a tiny number steps it back by one float.
        let is_inexact = (roots * roots).gt(Up(self));
        (enclosure + (is_inexact & (f64::MIN_POSITIVE, 0.0))).0
    }
}

/// A pair made of two registers. With vector registers it holds many intervals at once.
#[derive(Clone, Copy, Debug)]
#[repr(C)]
pub(crate) struct Two<L>(pub L, pub L);

/// Implements primitives by doing them on each of the two registers.
macro_rules! each_lane {
    ($($name:ident($($argument:ident),*))*) => {$(
        #[inline(always)]
        fn $name(self $(, $argument: Self)*) -> Self {
            Two(self.0.$name($($argument.0),*), self.1.$name($($argument.1),*))
        }
    )*};
}

impl<L: Lane> Lane for Two<L> {
    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        self.pair(value, value)
    }

    each_lane! {
        add_up(b) sub_up(b) mul_up(b) div_up(b) sqrt_up() exact_fma(b, c) round_down() larger(b) smaller(b)
        less(b) less_or_equal(b) and(b) or(b) xor(b) choose(b, c) shift_left_52() shift_right_52()
    }
}

impl<L: Lane> Pair for Two<L> {
    #[inline(always)]
    fn pair(self, first: f64, second: f64) -> Self {
        Two(self.0.splat(first), self.0.splat(second))
    }
    #[inline(always)]
    fn swap(self) -> Self {
        Two(self.1, self.0)
    }
    #[inline(always)]
    fn join(self, other: Self) -> Self {
        Two(self.0, other.1)
    }
    #[inline(always)]
    fn first(self) -> Self {
        Two(self.0, self.0)
    }
    #[inline(always)]
    fn second(self) -> Self {
        Two(self.1, self.1)
    }
    #[inline(always)]
    fn flip(self) -> Self {
        Two(self.0.xor(self.0.splat(-0.0)), self.1)
    }
}

/// A [`Pair`] with operators, which act on each lane and round upward.
#[derive(Clone, Copy, Debug)]
#[repr(transparent)]
pub(crate) struct Up<P>(pub P);

/// A second operand: a register, or a constant for one or both lanes.
pub(crate) trait Operand<P> {
    /// The operand as a register of the same machine as `context`.
    fn beside(self, context: P) -> P;
}

impl<P> Operand<P> for Up<P> {
    #[inline(always)]
    fn beside(self, _: P) -> P {
        self.0
    }
}

impl<P: Pair> Operand<P> for f64 {
    #[inline(always)]
    fn beside(self, context: P) -> P {
        context.splat(self)
    }
}

impl<P: Pair> Operand<P> for (f64, f64) {
    #[inline(always)]
    fn beside(self, context: P) -> P {
        context.pair(self.0, self.1)
    }
}

/// Gives primitives their usual names, and lets them take constants as operands.
macro_rules! methods {
    ($($name:ident = $primitive:ident($($argument:ident),*))*) => {$(
        #[inline(always)]
        pub(crate) fn $name(self $(, $argument: impl Operand<P>)*) -> Self {
            Up(self.0.$primitive($($argument.beside(self.0)),*))
        }
    )*};
}

impl<P: Pair> Up<P> {
    methods! {
        sqrt = sqrt_up() sqrt_of_ends = sqrt_of_ends() exact_fma = exact_fma(factor, addend) floor = round_down()
        max = larger(other) min = smaller(other) lt = less(other) le = less_or_equal(other)
        xor = xor(other) select = choose(set, clear)
        shift_left_52 = shift_left_52() shift_right_52 = shift_right_52()
        swap = swap() join = join(other) first = first() second = second() flip = flip()
    }

    /// `value` as a register of the same machine as `self`.
    #[inline(always)]
    pub(crate) fn constant(self, value: impl Operand<P>) -> Self {
        Up(value.beside(self.0))
    }

    /// The mask of `self > other`.
    #[inline(always)]
    pub(crate) fn gt(self, other: impl Operand<P>) -> Self {
        self.constant(other).lt(self)
    }

    /// The mask of `self ≥ other`.
    #[inline(always)]
    pub(crate) fn ge(self, other: impl Operand<P>) -> Self {
        self.constant(other).le(self)
    }

    /// The absolute value of each lane, which is not that of an interval.
    #[inline(always)]
    pub(crate) fn abs(self) -> Self {
        self & ALL_BUT_SIGN
    }

    /// Clears each lane that is NaN, which is the one value that is not at most itself.
    #[inline(always)]
    pub(crate) fn nan_to_zero(self) -> Self {
        self & self.le(self)
    }
}

macro_rules! operators {
    ($($operator:ident $name:ident = $primitive:ident),*) => {$(
        impl<P: Pair, O: Operand<P>> $operator<O> for Up<P> {
            type Output = Self;
            #[inline(always)]
            fn $name(self, other: O) -> Self {
                Up(self.0.$primitive(other.beside(self.0)))
            }
        }
    )*};
}
operators!(
    Add add = add_up, Sub sub = sub_up, Mul mul = mul_up, Div div = div_up,
    BitAnd bitand = and, BitOr bitor = or
);

impl<P: Pair> Neg for Up<P> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        self.xor(-0.0)
    }
}
