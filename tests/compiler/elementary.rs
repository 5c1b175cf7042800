//! The elementary functions against arbitrary precision.

use astro_float::{BigFloat, Consts, RoundingMode};
use isowalk::Interval;
use rand::RngExt;

use crate::common::*;

const BITS: usize = 192;
const NEAREST: RoundingMode = RoundingMode::ToEven;

type Exact = fn(&BigFloat, usize, RoundingMode, &mut Consts) -> BigFloat;

/// The name, the exact function, the largest argument, and the widest enclosure in units of 2⁻⁵² of the value.
const FUNCTIONS: &[(&str, Exact, f64, f64)] = &[
    ("exp", BigFloat::exp, 700.0, 8.0),
    ("log", BigFloat::ln, 1e300, 28.0),
    ("log2", BigFloat::log2, 1e300, 34.0),
    ("log10", BigFloat::log10, 1e300, 34.0),
    ("sin", BigFloat::sin, 1e3, 22.0),
    ("cos", BigFloat::cos, 1e3, 22.0),
    ("tan", BigFloat::tan, 1e3, 48.0),
    ("atan", BigFloat::atan, 1e300, 30.0),
    ("asin", BigFloat::asin, 1.0, 40.0),
    ("acos", BigFloat::acos, 1.0, 40.0),
    ("sinh", BigFloat::sinh, 700.0, 20.0),
    ("cosh", BigFloat::cosh, 700.0, 40.0),
    ("tanh", BigFloat::tanh, 700.0, 30.0),
    ("asinh", BigFloat::asinh, 1e150, 40.0),
    ("acosh", BigFloat::acosh, 1e300, 40.0),
    ("atanh", BigFloat::atanh, 1.0, 40.0),
    (
        "expm1",
        |x, bits, mode, constants| x.exp(bits, mode, constants).sub(&big(1.0), bits, mode),
        700.0,
        20.0,
    ),
    ("log1p", |x, bits, mode, constants| x.add(&big(1.0), bits, mode).ln(bits, mode, constants), 1.0, 34.0),
    (
        "softplus",
        |x, bits, mode, constants| {
            x.exp(bits, mode, constants).add(&big(1.0), bits, mode).ln(bits, mode, constants)
        },
        60.0,
        40.0,
    ),
    ("erf", erf, 7.0, 200.0),
];

/// By its alternating Taylor series, which is not the series that is tested. The extra bits cover what cancels.
fn erf(x: &BigFloat, bits: usize, mode: RoundingMode, constants: &mut Consts) -> BigFloat {
    let bits = bits + 128;
    let factor = x.mul(x, bits, mode).neg();
    let (mut power, mut sum) = (x.clone(), x.clone());
    for n in 1..260 {
        power = power.mul(&factor, bits, mode).div(&big(n.into()), bits, mode);
        sum = sum.add(&power.div(&big(f64::from(2 * n + 1)), bits, mode), bits, mode);
    }
    sum.mul(&big(2.0), bits, mode).div(&constants.pi(bits, mode).sqrt(bits, mode), bits, mode)
}

/// The library mishandles subnormal floats, so they are scaled on their way in.
fn big(x: f64) -> BigFloat {
    if x.is_subnormal() {
        big(x * 2_f64.powi(100)).mul(&big(2_f64.powi(-100)), BITS, NEAREST)
    } else {
        BigFloat::from_f64(x, BITS)
    }
}

/// Whether `exact` lies in the enclosure.
fn holds(enclosure: Interval, exact: &BigFloat) -> bool {
    (enclosure.lo() == f64::NEG_INFINITY || big(enclosure.lo()) <= *exact)
        && (enclosure.hi() == f64::INFINITY || *exact <= big(enclosure.hi()))
}

/// A random argument in the domain of the function `name`, often where that is hard to compute.
fn argument(rng: &mut Rng, name: &str, largest: f64) -> f64 {
    let size = match rng.random_range(0..4) {
        0 => rng.random_range(0.0..largest.min(4.0)),
        1 => largest * 10_f64.powf(-rng.random_range(0.0..largest.log10() + 12.0)),
        2 => 1.0 - 10_f64.powf(-rng.random_range(0.0..15.0)),
        // Where a range reduction changes its multiple.
        _ => {
            f64::from(rng.random_range(1..40))
                * pick(rng, &[std::f64::consts::FRAC_PI_4, std::f64::consts::LN_2 / 2.0])
                * (1.0 + rng.random_range(-1e-6..1e-6))
                % largest
        }
    };
    match name {
        "acosh" => 1.0 + size,
        "log" | "log2" | "log10" => size,
        _ => size * pick(rng, &[-1.0, 1.0]),
    }
}

#[test]
fn enclosures_hold_the_exact_value_within_their_bounds() {
    let rng = &mut rng(9);
    let constants = &mut Consts::new().unwrap();
    for &(name, exact, largest, widest) in FUNCTIONS {
        let tape = tape(&format!("{name}(x)"));
        for _ in 0..400 {
            let x = argument(rng, name, largest);
            let exact = exact(&big(x), BITS, NEAREST, constants);
            let enclosure = INTERPRETER.boxes(&tape, &[[interval(x, x); 3]])[0].1[0];
            assert!(holds(enclosure, &exact), "{name}({x:e}): {enclosure}");
            // An unbounded enclosure would make the unit infinite, and pass every check below.
            let unit = f64::EPSILON * enclosure.magnitude();
            assert!(unit.is_finite(), "{name}({x:e}): {enclosure}");
            // Reducing an angle adds an absolute error, which the slope of the tangent magnifies.
            let is_periodic = matches!(name, "sin" | "cos" | "tan");
            let reduction = if is_periodic { 1e-20 * (1.0 + enclosure.magnitude().powi(2)) } else { 0.0 };
            assert!(
                enclosure.width() <= widest * unit + reduction,
                "{name}({x:e}): {}",
                enclosure.width() / unit
            );
            let value = INTERPRETER.points(&tape, &[[x; 3]])[0][0];
            assert!(
                holds(interval(value - 2.5 * unit, value + 2.5 * unit), &exact),
                "{name}({x:e}): {value:e}"
            );
        }
    }
}

#[test]
fn huge_and_tiny_arguments_are_sound() {
    let constants = &mut Consts::new().unwrap();
    let cases: [(&str, Exact, &[f64]); 6] = [
        ("sin", BigFloat::sin, &[1e-17, 355.0, 1e9, 1e12, 1.1e12, 6381956970095103.0, 1e22, -1e100]),
        ("cos", BigFloat::cos, &[1e-17, std::f64::consts::FRAC_PI_2, 52174.0, -1e9, 1e12, 1e22]),
        ("tan", BigFloat::tan, &[std::f64::consts::FRAC_PI_2, 1e11, 1e22]),
        ("exp", BigFloat::exp, &[-1e5, -746.0, -745.0, -720.0, 1e-18, 709.78, 710.0, 1e5]),
        ("log", BigFloat::ln, &[5e-324, 1e-310, 1.0, f64::MAX]),
        ("cbrt", |x, bits, mode, _| x.cbrt(bits, mode), &[5e-324, -8.0, 0.3, f64::MAX]),
    ];
    for (name, exact, arguments) in cases {
        for &x in arguments {
            for engine in Engine::all() {
                let enclosure = engine.boxes(&tape(&format!("{name}(x)")), &[[interval(x, x); 3]])[0].1[0];
                assert!(
                    holds(enclosure, &exact(&big(x), BITS, NEAREST, constants)),
                    "{engine:?} {name}({x:e}): {enclosure}"
                );
                // All the reals hold any value, so each function must also say something.
                let is_informative = match name {
                    "sin" | "cos" => enclosure.magnitude() <= 1.0,
                    "tan" => x > 1e12 || enclosure.lo() > 0.0 || enclosure.hi() < 0.0,
                    _ => {
                        enclosure.lo() > 1e308 || enclosure.width() <= 1e-11 * enclosure.mignitude() + 1e-320
                    }
                };
                assert!(is_informative, "{engine:?} {name}({x:e}): {enclosure}");
            }
        }
    }
}

/// Whether `value`, which is a few roundings from an exact value, agrees with an enclosure of that.
fn agrees(value: f64, enclosure: Interval) -> bool {
    // An infinity stands for a value that is beyond the largest float.
    let value = value.clamp(f64::MIN, f64::MAX);
    let slack = 2.0 * f64::EPSILON * value.abs();
    enclosure.lo() <= value + slack && value - slack <= enclosure.hi()
}

/// The finite ones among the corners of a box's first two sides, and a few random points inside.
fn samples(rng: &mut Rng, sides: &[Interval; 3]) -> Vec<[f64; 3]> {
    let mut points = Vec::new();
    for x in [sides[0].lo(), sides[0].hi()] {
        for y in [sides[1].lo(), sides[1].hi()] {
            points.push([x, y, 0.0]);
        }
    }
    points.extend((0..6).map(|_| point_in(rng, sides)));
    points.retain(|point| point.iter().all(|x| x.is_finite()));
    points
}

#[test]
fn an_interval_holds_the_values_within_it() {
    let rng = &mut rng(10);
    let unary = UNARY.iter().map(|name| format!("{name}(x)"));
    let binary = ["atan2(y, x)", "x^y", "hypot(x, y)", "mod(x, y)"].map(String::from);
    for text in unary.chain(binary) {
        let tape = tape(&text);
        let mut boxes = Vec::new();
        for _ in 0..200 {
            boxes.push(awkward_box(rng));
            boxes.push(ordinary_box(rng).map(|side| side + side + side));
        }
        for (sides, (status, outputs)) in boxes.iter().zip(INTERPRETER.boxes(&tape, &boxes)) {
            for value in INTERPRETER.points(&tape, &samples(rng, sides)).concat() {
                let is_held = if value.is_nan() { !status.is_defined() } else { agrees(value, outputs[0]) };
                assert!(is_held, "{text} on {sides:?}: {} misses {value:e}", outputs[0]);
            }
        }
    }
}
