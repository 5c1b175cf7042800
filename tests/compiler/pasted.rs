//! Text from another language means what it means there, or is refused with both readings.

use std::f64::consts::{E, PI};

use isowalk::{Backend, Formula, Function, Parser, compile};

use crate::common::interval;

/// The value at (6.5, 2, −3).
fn value(text: &str) -> isowalk::Result<f64> {
    Function::new(&Formula::parse(text)?, 3, Backend::Interpreter)?.value(&[6.5, 2.0, -3.0])
}

#[track_caller]
fn assert_values(cases: &[(&str, f64)]) {
    for &(text, wanted) in cases {
        let got = value(text).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert!((got - wanted).abs() < 1e-12, "{text}: {got}");
    }
}

#[test]
fn each_language_rounds_halves_in_its_own_way() {
    let half_up = |x: f64| if x - x.floor() < 0.5 { x.floor() } else { x.ceil() };
    for x in [6.5, 7.5, -6.5, -7.5, 0.5, -0.5, 0.5_f64.next_down(), 2.4, -2.6, 3.0, 4503599627370497.0] {
        for (text, wanted) in [
            ("np.round(x)", x.round_ties_even()),
            ("np.rint(x)", x.round_ties_even()),
            ("round(x) + math.sin(0)", x.round_ties_even()),
            ("Round[x]", x.round_ties_even()),
            ("round(x)", x.round()),
            ("std::round(x)", x.round()),
            ("Math.round(x)", half_up(x)),
        ] {
            assert_eq!(compile(text).unwrap().value(&[x]).unwrap(), wanted, "{text} at {x}");
        }
    }
    let range = compile("np.round(x)").unwrap().interval(&[interval(0.5, 3.5)]).unwrap().value;
    assert_eq!(range, interval(0.0, 4.0));
}

#[test]
fn a_librarys_name_is_never_the_users() {
    assert_values(&[
        ("e = 0.5; np.e**y + e", E * E + 0.5),
        ("pi = 3; math.pi + math.tau - pi", 3.0 * PI - 3.0),
        ("sympy.E + Math.E", 2.0 * E),
        ("abs(a) = 0; np.abs(z) + abs(z)", 3.0),
        ("norm = np.linalg.norm([3, 4]); norm + np.linalg.norm([y, 0])", 7.0),
        ("np.abs(z) = 1", 2.0),
        ("sympy.Eq(x, y)", 4.5),
        ("np.sum(k for k in range(4))", 6.0),
    ]);
    for text in ["np.repeat(x, 2)", "np.inf", "np.x"] {
        assert!(value(text).unwrap_err().message().contains("unknown"), "{text}");
    }
}

#[test]
fn conditions_and_lists_keep_their_meaning() {
    assert_values(&[
        ("xor(x > 0, y > 0) ? 5 : 9", 9.0),
        ("np.where(np.logical_xor(x > 0, z > 0), 5, 9)", 5.0),
        ("(x > 0) != (z > 0)", -3.0),
        ("(x > 0) == (z > 0) ? 5 : 9", 9.0),
        ("((y < 5) < 2) ? 1 : 0", 1.0),
        ("Length[p] + ArcTan[0, 1]", 3.0 + PI / 2.0),
        ("~(x > 0) | (y > 0) & (z < 0) ? 1 : 0", 1.0),
    ]);
}

#[test]
fn comments_and_fences_are_passed_over() {
    assert_values(&[
        ("x // the first axis", 6.5),
        ("r = 2 // radius\nw = 3 // 3 mm\nk = 1 // W/m^2\nr*w*k // [0, 1]", 6.0),
        ("lid = z\nd = min(y, lid) // lid\nd = d + 1 // - y\nd // x-axis", -2.0),
        ("r = 2 // r > 0\nsphere(p.yy*0, r) // sphere", -2.0),
        ("// 2\nmin(x, // 1\n y)", 2.0),
        ("r = 2; % radius\n% r\nr.*y", 4.0),
        ("r = 2\n%{\nr = 3\n%}\nr", 2.0),
        ("x /* + y */ + (* y + *) z", 3.5),
        ("x + \\\r\n y", 8.5),
        ("```python\nx\u{a0}+\u{202f}y\n```\n", 8.5),
        ("`x + y`", 8.5),
    ]);
}

#[test]
fn the_languages_own_forms_are_not_mistaken_for_others() {
    assert_values(&[
        ("y^1^3 + x % 2*3 + x % (2y)", 6.0),
        ("(y.^2).^3 + y.^(1^3)", 66.0),
        ("sum([2 y, x -1]) + [x - 1] + [(y y)] + sum([2 k for k in range(3)])", 25.0),
        ("θ = x\nθ % 2", 0.5),
        ("1/2 + 0x + pow(y, 2)", 4.5),
        ("4/2*1.0f + 1./2", 2.5),
        ("0 < y ^ 2 < 5 ? (y > 0)^2 : 0", 1.0),
        ("!x < 0 ? Norm[[3, 4]] : 0", 5.0),
    ]);
}

#[test]
fn text_with_two_readings_is_refused_with_both() {
    for (text, named) in [
        ("norm([x y z])", "MATLAB"),
        ("norm([x -y])", "MATLAB"),
        ("max([abs(x) + 1 -abs(y)])", "MATLAB"),
        ("norm([x y, z]).^2", "MATLAB"),
        ("np.floor(x) // 2 + y", "floor(a/b)"),
        ("np.floor(x) // period", "floor(a/b)"),
        ("x//n", "floor(a/b)"),
        ("x // 2 + offset", "floor(a/b)"),
        ("x // y", "floor(a/b)"),
        ("x // -2.5e-1 # cells", "floor(a/b)"),
        ("step = 2; k = (x + 1) // (2*step); k", "floor(a/b)"),
        ("max(x // 2, y)", "floor(a/b)"),
        ("x // 2 >= 1 and y > 0", "floor(a/b)"),
        ("(x\n // 2\n)", "floor(a/b)"),
        ("(x\n % 2\n)", "mod(a, b)"),
        ("Sin[x] // Abs", "Mathematica"),
        ("x % 2pi", "(x % 2)*a"),
        ("x % y^2 z", "(x % 2)*a"),
        ("x.^2.^3", "MATLAB"),
        ("2.^-y.^3", "MATLAB"),
        ("x.*y^2^3", "MATLAB"),
        ("x.^2 % y", "MATLAB"),
        ("0 < x.^2 < 1", "MATLAB"),
        ("length([x, y]).*z", "MATLAB"),
        ("(x > 0) ^ (y > 0)", "xor"),
        ("a = x > 0; b = y > 0; a ^ b", "xor"),
        ("x > 0 ^ y > 0", "xor"),
        ("x > 0 | y > 0 && z > 0", "tightly"),
        ("~(x > 0)*y < 1", "NumPy"),
        ("1/2*x + 1.0f", "remainder"),
        ("powf(x, 2)*(1/2)", "remainder"),
        ("Math.abs(x) + y % 1.5", "JavaScript"),
        ("std::abs(x) + (-5 % 3)", "left side"),
        ("len([x, y]*2) + np.sin(0)", "repeats a list"),
        ("std::pow(x, -1/3)", "remainder"),
        ("x + 0x10", "decimal"),
        ("x + 010", "octal"),
        ("max(x, 1,000)", "thousands"),
        ("np.pi*((x > 0) + (y > 0))", "NumPy"),
        ("p[[1]]", "Mathematica"),
        ("ArcTan(x, y)", "Mathematica"),
        ("np.max(x, 0)", "axis"),
        ("np.maximum(x, y, z)", "NumPy"),
        ("np.max([x] + [y])", "lists"),
    ] {
        let message = value(text).expect_err(text).to_string();
        assert!(message.contains("ambiguous") && message.contains(named), "{text}: {message}");
    }
    let with_unknown = Parser::default().parse_over("a // b", &["a", "b"], &Default::default());
    assert!(with_unknown.unwrap_err().message().contains("floor division"));
}
