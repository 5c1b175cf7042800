//! Taylor coefficients and split constants, shared by the point and the interval functions.
//!
//! Factorials up to 22! are exact in `f64`, so each coefficient is correctly rounded.

/// The list of `signⁱ/(first + step·i)!`.
const fn inverse_factorials<const N: usize>(first: usize, step: usize, sign: f64) -> [f64; N] {
    let mut result = [0.0; N];
    let mut numerator = 1.0;
    // `factorial` is that of `reached`.
    let mut reached = 1;
    let mut factorial = 1.0;
    let mut i = 0;
    while i < N {
        while reached < first + step * i {
            reached += 1;
            factorial *= reached as f64;
        }
        result[i] = numerator / factorial;
        numerator *= sign;
        i += 1;
    }
    result
}

/// The list of `signⁱ/(3 + 2i)`.
const fn inverse_odds<const N: usize>(sign: f64) -> [f64; N] {
    let mut result = [0.0; N];
    let mut numerator = 1.0;
    let mut i = 0;
    while i < N {
        result[i] = numerator / (3 + 2 * i) as f64;
        numerator *= sign;
        i += 1;
    }
    result
}

/// `eʳ − 1 = r + r²·P(r)`. The remainder is below `2⁻⁵⁶·|r|` for `|r| ≤ 0.347`.
pub(crate) const EXP: [f64; 12] = inverse_factorials(2, 1, 1.0);
/// `sin r = r − r³·P(r²)`. The remainder is below `2⁻⁵⁹·|r|` for `|r| ≤ 1.572`.
pub(crate) const SIN: [f64; 10] = inverse_factorials(3, 2, -1.0);
/// `cos r = 1 − r²·P(r²)`. The remainder is below `2⁻⁵⁸` for `|r| ≤ 0.786`.
pub(crate) const COS: [f64; 8] = inverse_factorials(2, 2, -1.0);
/// `atanh s = s + s³·P(s²)`. The remainder is below `2⁻⁶⁰·|s|` for `|s| ≤ 0.172`.
pub(crate) const ATANH: [f64; 10] = inverse_odds(1.0);
/// `atan s = s − s³·P(s²)`. The remainder is below `2⁻⁵⁸·|s|` for `|s| ≤ 0.415`.
pub(crate) const ATAN: [f64; 20] = inverse_odds(-1.0);

/// ln 2 cut to 32 bits, so that its product with an exponent is exact.
pub(crate) const LN_2_HEAD: f64 = f64::from_bits(0x3FE6_2E42_FEE0_0000);
/// `ln 2 − LN_2_HEAD`, to within `2⁻⁸⁶`.
pub(crate) const LN_2_TAIL: f64 = f64::from_bits(0x3DEA_39EF_3579_3C76);
/// `π − PI`, to within `2⁻¹⁰⁸`.
pub(crate) const PI_TAIL: f64 = 1.2246467991473532e-16;
/// π/2 in three parts. The first two have 33 bits, so that products with 20-bit integers are exact.
pub(crate) const HALF_PI_PARTS: [f64; 3] = [
    f64::from_bits(0x3FF9_21FB_5440_0000),
    f64::from_bits(0x3DD0_B461_1A60_0000),
    f64::from_bits(0x3BA3_198A_2E03_7073),
];

/// `2ⁿ` for a normal exponent.
pub(crate) const fn two_to(n: i32) -> f64 {
    f64::from_bits(((EXPONENT_BIAS + n) as u64) << FRACTION_BITS)
}

/// The width of a float's fraction, above which its exponent field begins.
pub(crate) const FRACTION_BITS: u32 = 52;
/// The exponent field of 1.
const EXPONENT_BIAS: i32 = 1023;
/// The mask of a float's fraction.
pub(crate) const FRACTION: f64 = f64::from_bits((1 << FRACTION_BITS) - 1);

/// Floats from here to twice this are one apart, so the fraction of `INTEGER_BASE + n` is the integer `n`.
pub(crate) const INTEGER_BASE: f64 = two_to(FRACTION_BITS as i32);
/// The fraction of `EXPONENT_BASE + n` is the exponent field of `2ⁿ`. A shift thus turns each into the other.
pub(crate) const EXPONENT_BASE: f64 = INTEGER_BASE + EXPONENT_BIAS as f64;
/// Scaling by two to this power makes any subnormal float normal, since the smallest is `2⁻⁵²` of a normal one.
pub(crate) const SUBNORMAL_SHIFT: i32 = 54;

/// Below this, `eˣ` is less than half of the smallest float: `ln 2⁻¹⁰⁷⁵ = −745.2`.
pub(crate) const MIN_EXP_ARGUMENT: f64 = -746.0;
/// Above this, `eˣ` overflows: `ln 2¹⁰²⁴ = 709.8`.
pub(crate) const MAX_EXP_ARGUMENT: f64 = 710.0;
