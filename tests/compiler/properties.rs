//! Seeded properties of random formulas.

use isowalk::{Backend, Formula, Interval, Status, Tape};

use crate::common::*;

/// Whether two results are equal, or both undefined.
fn same(a: f64, b: f64) -> bool {
    a == b || (a.is_nan() && b.is_nan())
}

/// The box that holds just one point.
fn point_box(point: [f64; 3]) -> [Interval; 3] {
    point.map(|x| interval(x, x))
}

fn holds(outer: Interval, inner: Interval) -> bool {
    outer.lo() <= inner.lo() && inner.hi() <= outer.hi()
}

#[test]
fn every_back_end_gives_the_same_bits() {
    let rng = &mut rng(1);
    for round in 0..250 {
        let text = formula(rng, [WILD, KINKED, SMOOTH][round % 3], 3);
        let tape = if round % 2 == 0 { tape(&text) } else { tape(&text).gradient(&[0, 1]).unwrap() };
        let boxes: Vec<_> =
            (0..45).map(|i| if i % 3 == 0 { awkward_box(rng) } else { ordinary_box(rng) }).collect();
        let points: Vec<_> = boxes.iter().map(|sides| sides.map(Interval::midpoint)).collect();
        let on_boxes = INTERPRETER.traces(&tape, &boxes);
        let at_points = INTERPRETER.points(&tape, &points);
        for (_, outputs) in &on_boxes {
            assert!(outputs.iter().all(|x| Interval::new(x.lo(), x.hi()).is_some()), "{text}: {outputs:?}");
        }
        for engine in Engine::all().filter(|&engine| engine != Engine::Single(Backend::Inari)) {
            for ((got, wanted), sides) in engine.traces(&tape, &boxes).iter().zip(&on_boxes).zip(&boxes) {
                assert_eq!(got, wanted, "{engine:?} {text} on {sides:?}");
            }
            let got = engine.points(&tape, &points).concat();
            assert!(got.iter().zip(at_points.concat()).all(|(&a, b)| same(a, b)), "{engine:?} {text}");
        }
    }
}

#[test]
#[cfg_attr(not(any(target_arch = "x86_64", target_arch = "aarch64")), ignore = "inari does not build here")]
fn arithmetic_is_exactly_inaris() {
    let templates = [
        "(A + B)",
        "(A - B)",
        "(A*B)",
        "(A/B)",
        "sqrt(A)",
        "(A^2)",
        "abs(A)",
        "min(A, B)",
        "max(A, B)",
        "floor(A)",
        "sign(A)",
        "(-2*A)",
    ];
    let rng = &mut rng(2);
    let mut finite = 0;
    for _ in 0..600 {
        let text = formula(rng, &templates, 3);
        let boxes: Vec<_> =
            (0..40).map(|i| if i % 2 == 0 { awkward_box(rng) } else { ordinary_box(rng) }).collect();
        let ours = Engine::Single(Backend::Auto).boxes(&tape(&text), &boxes);
        let reference = Engine::Single(Backend::Inari).boxes(&tape(&text), &boxes);
        for ((ours, theirs), sides) in ours.iter().zip(&reference).zip(&boxes) {
            let both_empty = ours.0 == Status::Empty && theirs.0 == Status::Empty;
            assert!(ours == theirs || both_empty, "{text} on {sides:?}: {ours:?}, {theirs:?}");
            finite += usize::from(ours.0.is_defined() && ours.1[0].width().is_normal());
        }
    }
    // Enclosures that are empty, unbounded or single numbers would agree however they were rounded.
    assert!(finite > 6000, "{finite}");
}

#[test]
fn a_box_holds_its_points() {
    let rng = &mut rng(3);
    let mut compared = 0;
    for round in 0..900 {
        let text = formula(rng, [WILD, KINKED, SMOOTH][round % 3], 3);
        let natural = tape(&text);
        let sides = ordinary_box(rng);
        let points: Vec<_> = (0..8).map(|_| point_box(point_in(rng, &sides))).collect();
        for tape in [natural.hessian(&[0, 1, 2]).unwrap(), natural.with_mean_value_form()] {
            let (status, outputs) = INTERPRETER.boxes(&tape, &[sides]).remove(0);
            for (inner_status, inner) in INTERPRETER.boxes(&tape, &points) {
                assert!(!(status.is_defined() && inner_status == Status::Empty), "{text}");
                assert!(!(status == Status::Empty && inner_status.is_defined()), "{text}");
                if inner_status.is_continuous() {
                    let meets =
                        outputs.iter().zip(&inner).all(|(outer, inner)| outer.intersection(*inner).is_some());
                    assert!(meets, "{text} on {sides:?}: {outputs:?} misses {inner:?}");
                    compared += 1;
                }
            }
        }
    }
    assert!(compared > 10_000, "{compared}");
}

#[test]
fn a_gradient_holds_every_difference_quotient() {
    let rng = &mut rng(4);
    let mut compared = 0;
    for round in 0..1500 {
        let text = formula(rng, [WILD, KINKED][round % 2], 2);
        let tape = tape(&text).gradient(&[0]).unwrap();
        let sides = ordinary_box(rng);
        let [left, right] =
            [sides[0].lo(), sides[0].hi()].map(|x| point_box([x, sides[1].lo(), sides[2].lo()]));
        let results = INTERPRETER.boxes(&tape, &[sides, left, right]);
        if results.iter().all(|(status, _)| status.is_defined()) && sides[0].width() > 0.0 {
            let [over_box, at_left, at_right] = [0, 1, 2].map(|index| &results[index].1);
            let quotient = (at_right[0] - at_left[0]) / (right[0] - left[0]);
            assert!(over_box[1].intersection(quotient).is_some(), "{text} on {sides:?}");
            compared += 1;
        }
    }
    assert!(compared > 750, "{compared}");
}

#[test]
fn derivatives_match_finite_differences() {
    let rng = &mut rng(5);
    for _ in 0..400 {
        let text = formula(rng, SMOOTH, 2);
        let tape = tape(&text).hessian(&[0, 1]).unwrap();
        let x = ordinary_box(rng).map(Interval::lo);
        let jets = INTERPRETER.points(&tape, &[x, [x[0] + 1e-6, x[1], x[2]], [x[0] - 1e-6, x[1], x[2]]]);
        // The derivatives by x of the value, and of the gradient's two components.
        for (of, output) in [(0, 1), (1, 3), (2, 4)] {
            let estimate = (jets[1][of] - jets[2][of]) / 2e-6;
            let exact = jets[0][output];
            assert!(
                (estimate - exact).abs() < 1e-5 * (1.0 + exact.abs() + jets[0][of].abs()),
                "{text}: {exact}, {estimate}"
            );
        }
    }
}

#[test]
fn reverse_mode_agrees_with_forward_mode() {
    let rng = &mut rng(6);
    for round in 0..400 {
        let text = formula(rng, [SMOOTH, KINKED][round % 2], 3);
        let x = [ordinary_box(rng).map(Interval::lo)];
        // A fourth variable makes the compiler use reverse mode.
        let [forward, reverse] = [&[0, 1, 2][..], &[0, 1, 2, 0]]
            .map(|variables| INTERPRETER.points(&tape(&text).gradient(variables).unwrap(), &x).remove(0));
        assert!(forward.iter().zip(reverse).all(|(a, b)| (a - b).abs() <= 1e-9 * (1.0 + a.abs())), "{text}");
    }
}

#[test]
fn a_gradient_costs_a_small_multiple_however_many_parameters() {
    let names: Vec<_> = (0..300).map(|i| format!("a{i}")).collect();
    let text = names.iter().fold("1".to_owned(), |inner, name| format!("sin({name} + {inner})"));
    let value = Tape::new([&Formula::parse(&text).unwrap()], &names).unwrap();
    assert!(value.gradient(&(0..300).collect::<Vec<_>>()).unwrap().operations() <= 3 * value.operations());
}

#[test]
fn the_mean_value_form_is_never_looser_and_converges_faster() {
    let natural = tape("x*(1 - x) + x*y - y/2");
    let sides = [interval(0.499, 0.501), interval(-0.001, 0.001), Interval::ZERO];
    let enclosure = |tape: &Tape| INTERPRETER.boxes(tape, &[sides])[0].1[0];
    let wide = enclosure(&natural);
    let tight = enclosure(&natural.with_mean_value_form());
    assert!(holds(wide, tight));
    assert!(tight.width() < wide.width() / 100.0);
}

#[test]
fn specializing_twice_changes_no_value() {
    let rng = &mut rng(7);
    let mut shortened = 0;
    for round in 0..600 {
        let text = formula(rng, [KINKED, WILD][round % 2], 4);
        let whole = tape(&text).gradient(&[0, 1]).unwrap();
        let mut current = whole.clone();
        let mut sides = ordinary_box(rng);
        for _ in 0..2 {
            let (trace, _) = INTERPRETER.traces(&current, &[sides]).remove(0);
            current = current.specialize(&trace).unwrap();
            let points = [(); 4].map(|()| point_in(rng, &sides));
            let wanted = INTERPRETER.points(&whole, &points).concat();
            let got = INTERPRETER.points(&current, &points).concat();
            for (a, b) in wanted.into_iter().zip(got) {
                assert!(
                    same(a, b) || (a - b).abs() <= 1e-9 * (1.0 + a.abs()),
                    "{text} on {sides:?}: {a}, {b}"
                );
            }
            sides = sides.map(|side| interval(side.lo(), side.midpoint()));
        }
        shortened += usize::from(current.operations() < whole.operations());
    }
    assert!(shortened > 400, "{shortened}");
}

#[test]
fn printing_then_parsing_keeps_the_function() {
    let rng = &mut rng(8);
    for round in 0..900 {
        let templates = [WILD, KINKED, SMOOTH][round % 3];
        let original = Formula::parse(&formula(rng, templates, 3)).unwrap();
        let points = [(); 4].map(|()| ordinary_box(rng).map(Interval::lo));
        let values = |formula: &Formula| {
            INTERPRETER.points(&Tape::new([formula], &["x", "y", "z"]).unwrap(), &points).concat()
        };
        for formula in [original.derivative("x"), original.clone()] {
            let reread = Formula::parse(&formula.to_string()).unwrap();
            assert!(values(&formula).into_iter().zip(values(&reread)).all(|(a, b)| same(a, b)), "{formula}");
        }
        // Only a smooth formula is sure to have a derivative at every point.
        if templates == SMOOTH {
            let jets = INTERPRETER.points(&tape(&original.to_string()).gradient(&[0]).unwrap(), &points);
            for (jet, printed) in jets.iter().zip(values(&original.derivative("x"))) {
                assert!((jet[1] - printed).abs() <= 1e-9 * (1.0 + printed.abs()), "{original}");
            }
        }
    }
}
