//! The rules that each operation has to itself: its domain, its derivative and its branches.

use isowalk::{Interval, Status, Tape};

use crate::common::{INTERPRETER, UNARY, interval, tape};

/// The box with this side along x, at y = z = 0.
fn along_x(lo: f64, hi: f64) -> [Interval; 3] {
    [interval(lo, hi), Interval::ZERO, Interval::ZERO]
}

fn specialized(tape: &Tape, sides: [Interval; 3]) -> Tape {
    let (trace, _) = INTERPRETER.traces(tape, &[sides]).remove(0);
    tape.specialize(&trace).unwrap()
}

#[test]
fn each_domain_ends_at_the_right_float() {
    // A formula, the last value of x at which it is defined, and the next float.
    let cases = [
        ("sqrt(x)", 0.0, 0.0_f64.next_down()),
        ("log(x)", 0.0_f64.next_up(), 0.0),
        ("log2(x)", 0.0_f64.next_up(), 0.0),
        ("log10(x)", 0.0_f64.next_up(), 0.0),
        ("1/x", 0.0_f64.next_up(), 0.0),
        ("x^0.3", 0.0, 0.0_f64.next_down()),
        ("x^-0.3", 0.0_f64.next_up(), 0.0),
        ("asin(x)", 1.0, 1.0_f64.next_up()),
        ("acos(x)", -1.0, (-1.0_f64).next_down()),
        ("atanh(x)", 1.0_f64.next_down(), 1.0),
        ("acosh(x)", 1.0, 1.0_f64.next_down()),
        ("atan2(0, x)", 0.0_f64.next_up(), 0.0),
    ];
    for (text, inside, outside) in cases {
        for (x, is_defined) in [(inside, true), (outside, false)] {
            // With a constant in place of x, the domain is decided while compiling.
            for text in [text.to_owned(), text.replace('x', &format!("({x:e})"))] {
                let (status, _) = INTERPRETER.boxes(&tape(&text), &[along_x(x, x)]).remove(0);
                assert_eq!(status.is_defined(), is_defined, "{text} at {x:e}");
                assert_eq!(status == Status::Empty, !is_defined, "{text} at {x:e}");
            }
        }
    }
}

#[test]
fn each_derivative_matches_finite_differences() {
    const STEP: f64 = 1e-6;
    let unary = UNARY.iter().map(|name| format!("{name}({})", if *name == "acosh" { "1 + x" } else { "x" }));
    let binary =
        ["mod(x, 0.25)", "mod(1, x)", "x^2.7", "2.7^x", "atan2(x, -2)", "atan2(-2, x)", "hypot(2, x)"];
    for text in unary.chain(binary.map(String::from)) {
        let points = [0.4, 0.4 - STEP, 0.4 + STEP].map(|x| [x, 0.0, 0.0]);
        let jets = INTERPRETER.points(&tape(&text).gradient(&[0]).unwrap(), &points);
        let estimate = (jets[2][0] - jets[1][0]) / (2.0 * STEP);
        assert!((jets[0][1] - estimate).abs() < 1e-7, "{text}: {}, not {estimate}", jets[0][1]);
    }
}

#[test]
fn the_slope_across_a_branch_cut_is_unbounded() {
    let gradient = tape("atan2(x, y - 1)").gradient(&[0]).unwrap();
    let (_, outputs) = INTERPRETER.boxes(&gradient, &[along_x(-0.1, 0.1)]).remove(0);
    assert_eq!(outputs[1].lo(), f64::NEG_INFINITY);
}

#[test]
fn the_mean_value_form_is_not_used_where_the_formula_may_be_undefined() {
    // The gradient is bounded, so the form would be tighter, but the box reaches outside the domain.
    let natural = tape("x*(1 - x) + (x - 0.495)^2.7");
    let sides = [along_x(0.49, 0.51)];
    let wanted = INTERPRETER.boxes(&natural, &sides);
    assert_eq!(wanted[0].0, Status::Unproven);
    assert_eq!(INTERPRETER.boxes(&natural.with_mean_value_form(), &sides), wanted);
}

#[test]
fn a_specialized_mean_value_form_holds_on_a_smaller_box() {
    // The centres of the two boxes are on different sides of the kink.
    let tight = specialized(&tape("abs(x)").with_mean_value_form(), along_x(-1.0, 3.0));
    let (_, outputs) = INTERPRETER.boxes(&tight, &[along_x(-1.0, -0.5)]).remove(0);
    assert_eq!(outputs[0], interval(0.5, 1.0));
}

#[test]
fn each_switch_is_settled_on_each_side() {
    for text in ["abs(x)", "sign(x)", "min(x, 0.5)", "max(x, 0.5)", "x < 0 ? 2 : 3", "x <= 0 ? 2 : 3"] {
        for x in [-2.0, 2.0] {
            let whole = tape(text);
            let part = specialized(&whole, along_x(x - 1.0, x + 1.0));
            let (trace, _) = INTERPRETER.traces(&part, &[along_x(x, x)]).remove(0);
            assert!(!trace.is_decisive(), "{text} near {x} still has a switch");
            assert_eq!(INTERPRETER.points(&part, &[[x; 3]]), INTERPRETER.points(&whole, &[[x; 3]]), "{text}");
        }
    }
}
