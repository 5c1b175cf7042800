//! What formulas mean, and how bad ones are refused.

use std::f64::consts::{E, PI};

use isowalk::{Backend, ErrorKind, Formula, Function, Limits, Parser, compile};

use crate::common::{interval, tape};

/// The value at (1, 2, 3).
fn value(text: &str) -> isowalk::Result<f64> {
    Function::new(&Formula::parse(text)?, 3, Backend::Interpreter)?.value(&[1.0, 2.0, 3.0])
}

#[test]
fn formulas_mean_what_the_manual_says() {
    let cases = [
        ("-y^2", -4.0),
        ("2^-x*3", 1.5),
        ("y^z^y", 512.0),
        ("8/y/y - 1 - 1", 0.0),
        ("(-y)**3", -8.0),
        ("2x + 3(y + 1) + (x + 1)(z - 1) + 2z^2", 33.0),
        ("x²y + y³ − 2×z ÷ 4 + y⁻¹ + 2√4", 13.0),
        ("np.Sqrt(4) + math.pi + arctan(0) + 1.0f + .5e1 + X.*y.^2", 12.0 + PI),
        ("2e + 2e1 + 2π", 2.0 * E + 20.0 + 2.0 * PI),
        ("\u{feff}x\u{a0}+ y // not z\r\n# z\r\n", 3.0),
        ("a = x +\n y\nb = a\n * 2\nb", 6.0),
        ("a = 1\n-y + a", -1.0),
        ("a = z\n  - 1\na*2", 4.0),
        ("x\n+ y", 3.0),
        ("k = 1; f(a) = a + k; k = 10; f(k)", 11.0),
        ("d = z; d = min(d, y); d = d*2", 4.0),
        ("length = 2; e = 3; length*e", 6.0),
        ("f(x, y) = x + y", 3.0),
        ("z = y^2", -1.0),
        ("abs(y) = 5", -3.0),
        ("x == y", -1.0),
        ("x > y", 1.0),
        ("0 < x < y and not z < 0 ? 1 : 2", 1.0),
        ("x < 1 || y >= 3 ? 1 : z <= 3 ? 2 : 3", 2.0),
        (
            "mod(-x, z) + fract(-0.25) + ceil(0.5) + clamp(z, 0, 1) + mix(2, 4, 0.5) + smoothstep(0, 2, x)",
            8.25,
        ),
        ("max(x, y, z) + min(p) + log10(1000)", 7.0),
        ("dot(cross(p, vec3(0, 0, 1)), normalize(vec3(0, 2, 0))) + length(p.xx*vec2(3, 4))", 4.0),
        ("box(p, vec3(4, 4, 4)) + sphere(p - p.xyz, 1) + cylinder(p, 9, 1)", 0.0),
        ("smooth_union(x, x, 4) + shell(-y, 1) + difference(x, y)", 2.0),
        ("rotate_z(p, pi/2).x + 10*rotate_x(p, pi/2).y + 100*rotate_y(p, pi/2).z", 132.0),
    ];
    for (text, wanted) in cases {
        let got = value(text).unwrap_or_else(|error| panic!("{text}: {error}"));
        assert!((got - wanted).abs() < 1e-12, "{text}: {got}");
    }
}

#[test]
fn a_refusal_marks_the_place_and_names_the_cause() {
    let cases = [
        ("x + (y", "(", "never closed"),
        ("x + y)", ")", "closes nothing"),
        ("x + * y", "*", "value is missing"),
        ("x +", "+", "stops short"),
        ("sine(x)", "sine(x)", "did you mean `sin`"),
        ("x + radius", "radius", "--set radius"),
        ("sin x", "sin", "sin(x)"),
        ("atan2(x)", "atan2(x)", "takes 2 arguments"),
        ("torus(p.xy, 1, 2)", "torus(p.xy, 1, 2)", "no component `z`"),
        ("f(a) = f(a) + 1; f(x)", "f(a)", "recursive"),
        ("a = 2; a(x)", "a(x)", "always a call"),
        ("xy - 1", "xy", "x*y"),
        ("1/2x", "/2x", "ambiguous"),
        ("e^2x", "^2x", "ambiguous"),
        ("z = x\n- 1", "- 1", "ambiguous"),
        ("0,5*x", ",", "decimal comma"),
        ("\\frac{x}{2}", "\\", "LaTeX"),
        ("p + 1", "p + 1", "vector"),
        ("x\ny", "x", "no effect"),
        ("x ? 1 : 2", "x", "condition is needed"),
        ("1e999", "1e999", "too large"),
        (" # nothing", "", "empty"),
    ];
    for (text, marked, cause) in cases {
        let error = value(text).expect_err(text);
        assert_eq!(&text[error.span().unwrap()], marked, "{error}");
        assert!(error.to_string().contains(cause), "{error}");
    }
}

#[test]
fn parameters_are_set_at_run_time_and_can_be_differentiated_for() {
    let mut circle = compile("x^2 + y^2 - r^2").unwrap();
    assert!(circle.value(&[3.0, 0.0]).unwrap_err().message().contains("`r` has no value"));
    assert!(circle.set("s", 1.0).unwrap_err().message().contains("no parameter"));
    for radius in [1.0, 2.0] {
        circle.set("r", radius).unwrap();
        assert_eq!(circle.value(&[3.0, 0.0]).unwrap(), 9.0 - radius * radius);
    }
    assert_eq!(
        Formula::parse("a*b + x").unwrap().substitute_all(&[("a", 0.0), ("b", 1.0)]).unwrap().to_string(),
        "x"
    );
    assert_eq!(Formula::parse("x^2 - r^2").unwrap().derivative("r").to_string(), "-2*r");
}

#[test]
fn fidget_tapes_are_read() {
    let formula = Parser::default()
        .parse_vm("# a disk\n_0 var-x\n_1 square _0\nr const 0.25\n_2 sub _1 r\r\n")
        .unwrap();
    assert_eq!(formula.to_string(), "x^2 - 0.25");
    let error = Parser::default().parse_vm("_0 var-x\n_1 add _0 _7").unwrap_err();
    assert!(error.to_string().contains("line 2") && error.message().contains("_7"));
}

#[test]
fn deep_and_long_formulas_fit_a_small_stack() {
    let work = || {
        let nested = format!("{}x{}", "abs(-(".repeat(1500), "))".repeat(1500));
        let calls: String = (1..3000).map(|i| format!("f{i}(a) = f{}(a) + 1\n", i - 1)).collect();
        for (text, wanted, slope) in [
            (nested, 1.0, 1.0),
            ("x + ".repeat(50_000) + "x", 50_001.0, 50_001.0),
            ("-".repeat(20_000) + "x", 1.0, 1.0),
            (format!("f0(a) = a\n{calls}f2999(x)"), 3000.0, 1.0),
        ] {
            let formula = Formula::parse(&text).unwrap();
            assert_eq!(value(&formula.to_string()).unwrap(), wanted);
            assert_eq!(value(&formula.derivative("x").to_string()).unwrap(), slope);
        }
    };
    std::thread::Builder::new().stack_size(512 << 10).spawn(work).unwrap().join().unwrap();
}

#[test]
fn limits_can_be_lowered() {
    let mut limits = Limits::default();
    limits.bytes = 2000;
    limits.nesting = 5;
    limits.operations = 1000;
    let parser = Parser::default().limits(limits);
    let doubling: String = (1..40).map(|i| format!("f{i}(a) = f{0}(f{0}(a))\n", i - 1)).collect();
    for (text, limit) in [
        ("x+".repeat(1000) + "x", "2000 bytes"),
        ("((((((x))))))".into(), "limit of 5"),
        (format!("f0(a) = sin(a)\n{doubling}f39(x)"), "1000 operations"),
    ] {
        let error = parser.parse(&text).unwrap_err();
        assert_eq!(error.kind(), ErrorKind::Limit);
        assert!(error.message().contains(limit), "{error}");
    }
    assert!(parser.parse("(((((x)))))").is_ok());
}

#[test]
fn an_error_deep_inside_brackets_is_found_at_once() {
    for opening in ["f(", "f (", "2(", "(x)(", "f(1, ", "-√(", "np.f(", "x.y(", "x and (", "x²("] {
        let text = format!("{}x ?{}", opening.repeat(200), ")".repeat(200));
        assert_eq!(Formula::parse(&text).unwrap_err().kind(), ErrorKind::Syntax, "{opening}");
    }
}

#[test]
fn whole_values_of_elementary_functions_are_exact() {
    for (text, simplified) in [
        ("x*cos(0) + sin(0) + tanh(0)", "x"),
        ("x*cosh(0)*exp(0) + acos(1) + log10(1)", "x"),
        ("cos(1e-300)", "cos(1e-300)"),
    ] {
        assert_eq!(Formula::parse(text).unwrap().to_string(), simplified);
    }
}

#[test]
fn every_operation_of_a_fidget_tape_has_fidgets_value() {
    // The slots hold a = 1, b = 2, tie = −2.5 and zero = 0.
    let slots = "a var-x\nb var-y\nz var-z\nk const 0.5\ntie sub k z\nc const 1\nzero sub a c";
    for (operation, wanted) in [
        ("recip b", 0.5),
        ("ceil tie", -2.0),
        ("round tie", -3.0),
        ("compare a b", -1.0),
        ("not zero", 1.0),
        ("not b", 0.0),
        ("and zero b", 0.0),
        ("and a b", 2.0),
        ("or zero b", 2.0),
        ("or a b", 1.0),
    ] {
        let formula = Parser::default().parse_vm(&format!("{slots}\nresult {operation}")).unwrap();
        assert_eq!(value(&formula.to_string()).unwrap(), wanted, "{operation}");
    }
}

#[test]
fn a_comparison_of_equals_holds_only_if_it_is_not_strict() {
    for (comparison, wanted) in [("<", 0.0), ("<=", 1.0), (">", 0.0), (">=", 1.0)] {
        assert_eq!(value(&format!("x {comparison} 1 ? 1 : 0")).unwrap(), wanted, "{comparison}");
    }
}

#[test]
fn a_parameter_cannot_be_named_twice() {
    let error = value("f(a, b, a) = a + b; f(x, y, z)").unwrap_err();
    assert_eq!(error.message(), "`f` has two parameters named `a`");
}

#[test]
fn printed_definitions_do_not_hide_parameters() {
    let formula = Formula::parse("shared = sin(x + y + z); shared*cos(shared) + t1").unwrap();
    let printed = formula.to_string();
    assert!(printed.contains(" = "), "{printed}");
    assert!(Formula::parse(&printed).unwrap().variables().any(|name| name == "t1"), "{printed}");
}

#[test]
fn a_fidget_tape_has_fidgets_remainder_rounding_and_infinity() {
    let function = |lines: &str| {
        let formula = Parser::default().parse_vm(&format!("x var-x\ny var-y\n{lines}")).unwrap();
        Function::new(&formula, 2, Backend::Auto).unwrap()
    };
    let numbers = [5.0, -5.0, 3.0, -3.0, 2.5, -0.5, 0.5_f64.next_down(), 4503599627370497.0];
    for x in numbers {
        assert_eq!(function("r round x").value(&[x, 0.0]).unwrap(), x.round());
        for y in numbers {
            assert_eq!(function("r mod x y").value(&[x, y]).unwrap(), x.rem_euclid(y));
        }
    }
    for lines in ["i const inf\nr min x i", "i const -inf\nr max i x", "i const inf\nq div y i\nr add x q"] {
        assert_eq!(function(lines).value(&[2.0, 1.0]).unwrap(), 2.0, "{lines}");
        assert_eq!(function(lines).gradient(&[2.0, 1.0]).unwrap(), [1.0, 0.0], "{lines}");
        let range = function(lines).interval(&[interval(1.0, 2.0); 2]).unwrap().value;
        assert!(range.lo() == 1.0 && range.hi() < 2.001, "{lines}");
    }
    assert_eq!(function("i const inf").value(&[0.0; 2]).unwrap(), f64::INFINITY);
    assert!(!function("r not x").interval(&[interval(-1.0, 1.0); 2]).unwrap().status.is_continuous());
}

#[test]
fn a_condition_is_defined_where_its_first_part_decides() {
    let lasts = [
        "sqrt(x)",
        "log(x)",
        "1/(x + 2)",
        "asin(x)",
        "atanh(x)",
        "log1p(x)",
        "acosh(x + 1)",
        "x^0.3",
        "x^(y + 1)",
        "1/sqrt(x)",
    ];
    for last in lasts {
        for (operator, extreme, sign) in [("or", "min", -1.0), ("and", "max", 1.0)] {
            let condition = compile(&format!("y < 0 {operator} {last} < 0.7")).unwrap();
            let plain = compile(&format!("{extreme}(y, {last} - 0.7)")).unwrap();
            assert!(condition.value(&[-2.0, sign]).unwrap() * sign > 0.0, "{operator} {last}");
            assert!(condition.value(&[-2.0, -sign]).unwrap().is_nan(), "{operator} {last}");
            let decided = [interval(-1.5, 0.5), interval(sign - 0.1, sign + 0.1)];
            if last != "1/sqrt(x)" && last != "x^(y + 1)" {
                assert!(condition.interval(&decided).unwrap().status.is_defined(), "{operator} {last}");
            }
            let defined = [interval(0.2, 0.6), interval(-0.5, 0.5)];
            assert_eq!(condition.interval(&defined).unwrap(), plain.interval(&defined).unwrap(), "{last}");
            assert_eq!(condition.value(&[0.3, sign]).unwrap(), plain.value(&[0.3, sign]).unwrap());
        }
    }
    assert!(tape("x < 1 or y < 2") == tape("min(x - 1, y - 2)"));
}

#[test]
fn a_parameter_in_an_exponent_means_what_its_number_does() {
    for text in ["x^n + k", "x^(n - 1)*k + n", "k*x^(n/2)", "x < k or x^n < 9"] {
        let formula = Formula::parse(text).unwrap();
        let mut function = Function::new(&formula, 1, Backend::Auto).unwrap();
        function.set("k", 3.0).unwrap();
        for n in [2.0, 3.0, -1.0, 0.0, 0.5, 1.5, 0.3, 2.0] {
            function.set("n", n).unwrap();
            let written = formula.substitute_all(&[("n", n), ("k", 3.0)]).unwrap();
            let written = Function::new(&written, 1, Backend::Auto).unwrap();
            for x in [-2.0, 0.0, 0.7] {
                let results =
                    |f: &Function| format!("{:?}", (f.value(&[x]), f.gradient(&[x]), f.hessian(&[x])));
                assert_eq!(results(&function), results(&written), "{text} with n = {n} at {x}");
                let side = [interval(x - 0.5, x + 0.5)];
                assert_eq!(
                    function.interval(&side).unwrap(),
                    written.interval(&side).unwrap(),
                    "{text}, {n}"
                );
            }
        }
    }
    let mut function = compile("x < 0 or x^n < 9").unwrap();
    function.set("n", 3.0).unwrap();
    assert_eq!(function.value(&[-2.0]).unwrap(), -17.0);
}
