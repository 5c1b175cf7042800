//! Known answers, which every back end must give.

use std::f64::consts::PI;

use isowalk::Status::{Continuous, Defined, Empty, Unproven};
use isowalk::{Backend, Evaluator, Formula, Interval, Pool, Scratch, Simd, Tape, Trace, Traces};

use crate::common::{Engine, INTERPRETER, UNARY, interval, ordinary_box, point_in, rng, tape};

const INF: f64 = f64::INFINITY;

/// The box with these ends in x and y, on the plane z = 0.
fn sides(x: (f64, f64), y: (f64, f64)) -> [Interval; 3] {
    [interval(x.0, x.1), interval(y.0, y.1), Interval::ZERO]
}

/// Asserts that `got` holds `[lo, hi]`, and little more.
fn assert_tight(got: Interval, (lo, hi): (f64, f64), context: impl std::fmt::Debug) {
    let near = |a: f64, b: f64| a == b || (a - b).abs() <= 1e-13 * (1.0 + b.abs());
    assert!(
        got.lo() <= lo && hi <= got.hi() && near(got.lo(), lo) && near(got.hi(), hi),
        "{context:?}: {got}, not [{lo}, {hi}]"
    );
}

#[test]
fn enclosures_and_statuses() {
    let any = (0.0, 0.0);
    // The formula, the box's x and y sides, the enclosure, and the status.
    let cases = [
        ("x*x", (-1.0, 2.0), any, (0.0, 4.0), Continuous),
        ("x^3 - y", (-2.0, 1.0), (0.0, 1.0), (-9.0, 1.0), Continuous),
        ("x*y", (0.0, 0.0), (-INF, INF), (0.0, 0.0), Continuous),
        ("x*y", (1e-200, 1e-200), (1e-200, 1e-200), (0.0, 5e-324), Continuous),
        ("x*y", (1e200, 1e200), (1e200, 1e200), (f64::MAX, INF), Continuous),
        ("1/3", any, any, (1.0 / 3.0, (1.0_f64 / 3.0).next_up()), Continuous),
        ("1/x", (0.0, 1.0), any, (1.0, INF), Unproven),
        ("1/x", (-1.0, 1.0), any, (-INF, INF), Unproven),
        ("1/length(p)", (-3.0, 1.0), (-4.0, 1.0), (0.2, INF), Unproven),
        ("sqrt(1 - x^2)", (-1.0, 1.0), any, (0.0, 1.0), Continuous),
        ("sqrt(x)", (-1.0, 1.0), any, (0.0, 1.0), Unproven),
        ("x^y", (0.0, 0.0), (0.0, 1.0), (0.0, 0.0), Unproven),
        ("sin(x)", (PI / 2.0, (PI / 2.0).next_up()), any, (1.0, 1.0), Continuous),
        ("cos(x)", (3.0, 7.0), any, (-1.0, 1.0), Continuous),
        ("tan(x)", (1.0, 2.0), any, (-INF, INF), Unproven),
        ("atan2(y, x)", (-2.0, -1.0), (-1.0, 1.0), (-PI, PI), Defined),
        ("atan2(y, x)", (-2.0, -1.0), (0.0, 1.0), (0.75 * PI, PI), Continuous),
        ("atan2(y, x)", (-2.0, 0.0), (0.0, 0.0), (PI, PI), Unproven),
        ("floor(x)", (0.5, 1.5), any, (0.0, 1.0), Defined),
        ("mod(x, 2)", (-0.5, -0.25), any, (1.5, 1.75), Continuous),
        ("x > 0 ? sqrt(x) : -x", (-2.0, -1.0), any, (1.0, 2.0), Continuous),
        ("x > 0 and log(x) < 1 ? 1 : 2", (-2.0, -1.0), any, (2.0, 2.0), Continuous),
        ("x > 0 ? 1 : 2", (-1.0, 1.0), any, (1.0, 2.0), Defined),
    ];
    for engine in Engine::all() {
        for (text, x, y, wanted, status) in cases {
            let (got, outputs) = engine.boxes(&tape(text), &[sides(x, y)]).remove(0);
            assert_tight(outputs[0], wanted, (engine, text));
            assert_eq!(got, status, "{engine:?} {text}");
        }
    }
}

#[test]
fn an_undefined_value_still_has_its_ends_in_order() {
    let ends = [-INF, -1e300, -2.0, -1.0, -5e-324, -0.0, 0.0, 5e-324, 0.5, 1.0, 2.0, 1e300, INF];
    let pairs = ends.iter().flat_map(|&lo| ends.map(|hi| Interval::new(lo, hi))).flatten();
    let boxes: Vec<_> =
        pairs.clone().flat_map(|x| pairs.clone().map(move |y| [x, y, Interval::ZERO])).collect();
    let binary = ["mod(x, y)", "mod(x, y)^2", "atan2(x, y)", "x/y - x", "x^y", "hypot(x, y)", "x + log(y)"];
    for text in UNARY.iter().map(|name| format!("{name}(x)")).chain(binary.map(String::from)) {
        for tape in [tape(&text).gradient(&[0, 1]).unwrap(), tape(&text).with_mean_value_form()] {
            let wanted = INTERPRETER.boxes(&tape, &boxes);
            for ((_, outputs), sides) in wanted.iter().zip(&boxes) {
                assert!(outputs.iter().all(|x| x.lo() <= x.hi()), "{text} on {sides:?}: {outputs:?}");
            }
            for engine in Engine::all().filter(|&engine| engine != Engine::Single(Backend::Inari)) {
                assert!(engine.boxes(&tape, &boxes) == wanted, "{engine:?} {text}");
            }
        }
    }
}

#[test]
fn simplifying_keeps_the_domain() {
    for text in [
        "0*log(x)",
        "sqrt(x)^2",
        "sqrt(x) - sqrt(x)",
        "log(x)^0",
        "min(sqrt(x), -5)",
        "(x + 1)/(x + 1)",
        "1/0",
        "sign(log(x))",
    ] {
        for engine in Engine::all() {
            assert!(engine.points(&tape(text), &[[-1.0; 3]])[0][0].is_nan(), "{engine:?} {text}");
            assert_eq!(
                engine.boxes(&tape(text), &[sides((-1.0, -1.0), (0.0, 0.0))])[0].0,
                Empty,
                "{engine:?} {text}"
            );
        }
    }
}

#[test]
fn derivatives_across_kinks_and_jumps() {
    // The formula, the box's x side, the output, and its enclosure.
    let cases = [
        ("abs(x)", (0.0, 0.0), 1, (-1.0, 1.0)),
        ("abs(x)", (-1.0, 2.0), 2, (0.0, INF)),
        ("min(x, 1)", (0.0, 2.0), 2, (-INF, 0.0)),
        ("max(x, 0)^2", (-1.0, 1.0), 2, (0.0, 2.0)),
        ("floor(x)", (0.5, 1.5), 1, (0.0, INF)),
        ("x > 0 ? 1 : 2", (-1.0, 1.0), 1, (-INF, 0.0)),
        ("length(p)", (-1.0, 1.0), 1, (-1.0, 1.0)),
    ];
    for engine in Engine::all() {
        for (text, x, output, wanted) in cases {
            let outputs =
                engine.boxes(&tape(text).hessian(&[0]).unwrap(), &[sides(x, (0.0, 0.0))]).remove(0).1;
            assert_tight(outputs[output], wanted, (engine, text));
        }
        let on_face = engine
            .points(&tape("box(p, 1)").gradient(&[0, 1]).unwrap(), &[[1.0, 0.1, 0.0], [0.1, -1.0, 0.0]]);
        assert_eq!(on_face, [[0.0, 1.0, 0.0], [0.0, 0.0, -1.0]], "{engine:?}");
        let inside_box =
            engine.points(&tape("box(p, vec3(1, 2, 3))").hessian(&[0, 1]).unwrap(), &[[0.5, 0.0, 0.0]]);
        assert_eq!(inside_box[0], [-0.5, 1.0, 0.0, 0.0, 0.0, 0.0], "{engine:?}");
    }
}

#[test]
fn a_branch_that_may_be_undefined_is_not_pruned() {
    let whole = tape("min(sqrt(x) + 5, y)");
    for engine in Engine::all() {
        let specialized = |x| whole.specialize(&engine.traces(&whole, &[sides(x, (0.0, 1.0))])[0].0).unwrap();
        assert!(engine.points(&specialized((-1.0, 1.0)), &[[-0.5; 3]])[0][0].is_nan());
        assert_eq!(specialized((0.0, 1.0)).operations(), 0);
    }
}

#[test]
fn specializing_an_exponent_allows_no_negative_base() {
    let whole = tape("x^max(y, 2)");
    let specialized =
        |x| whole.specialize(&INTERPRETER.traces(&whole, &[sides(x, (0.0, 1.0))])[0].0).unwrap();
    assert!(INTERPRETER.points(&specialized((-2.0, 1.0)), &[[-1.0, 0.5, 0.0]])[0][0].is_nan());
    assert_eq!(specialized((1.0, 2.0)).operations(), 1);
}

#[test]
fn long_tapes_keep_their_values_across_parts_and_calls() {
    let terms: Vec<_> = (1..700).map(|i| format!("sin(x + {i})")).collect();
    let backward: Vec<_> = terms.iter().rev().cloned().collect();
    // Each sine lives from the first sum to the second. The weights differ, so that lost values cannot cancel.
    let long = tape(&format!("3*({}) - ({})", terms.join(" + "), backward.join(" + ")));
    let wanted = 2.0 * (1..700).map(|i| (0.3 + f64::from(i)).sin()).sum::<f64>();
    assert!(wanted.abs() > 1.0 && long.operations() > 2000);
    for engine in Engine::all() {
        let value = engine.points(&long, &[[0.3; 3]])[0][0];
        assert!((value - wanted).abs() < 1e-11, "{engine:?} {value}");
        let enclosure = engine.boxes(&long, &[sides((0.3, 0.3), (0.0, 0.0))])[0].1[0];
        assert!(enclosure.contains(wanted) && enclosure.width() < 1e-9, "{engine:?} {enclosure}");
    }
}

#[test]
fn warming_up_changes_no_result_and_leaves_the_rounding_mode_alone() {
    let evaluator = Evaluator::new(tape("sin(x)/3 + y"));
    let mut scratch = Scratch::default();
    let mut run = || {
        let mut value = [Interval::ZERO];
        evaluator.interval(&sides((0.1, 0.2), (0.7, 0.9)), &mut value, &mut scratch).unwrap();
        value[0]
    };
    let cold = run();
    assert!(cold.contains(0.8) && cold.width() < 0.24, "{cold}");
    assert!((0..3000).all(|_| run() == cold));
    // Rounding upward would give the next float.
    assert_eq!(std::hint::black_box(1.0) + std::hint::black_box(1e-30), 1.0);
}

#[test]
fn equal_tapes_share_an_evaluator() {
    let whole = tape("min(x + z, y)");
    let pool = Pool::new(1000);
    // The last box keeps the other branch.
    let [a, b, other] = [0.0, 1.0, 9.0].map(|x| {
        let trace = INTERPRETER.traces(&whole, &[sides((x, x + 1.0), (5.0, 6.0))]).remove(0).0;
        pool.evaluator(whole.specialize(&trace).unwrap())
    });
    assert!(std::ptr::eq(a.tape(), b.tape()));
    assert!(a.tape() != other.tape());
}

#[test]
fn misuse_is_an_error() {
    let evaluator = Evaluator::new(tape("min(x, y)"));
    let scratch = &mut Scratch::default();
    assert!(evaluator.point(&[0.0], &mut [0.0], scratch).is_err());
    assert!(evaluator.points(&[0.0; 6], &mut [0.0], scratch).is_err());
    assert!(evaluator.tape().specialize(&Trace::default()).is_err());
    assert!(evaluator.tape().gradient(&[3]).is_err());
}

#[test]
#[cfg_attr(not(any(target_arch = "x86_64", target_arch = "aarch64")), ignore = "inari does not build here")]
fn the_checkout_has_its_reference_back_end() {
    // Any RUSTFLAGS replaces the flags of .cargo/config.toml, and drops inari without a word.
    assert!(Backend::Inari.is_available(), "add `-C target-feature=+avx,+fma` to RUSTFLAGS");
}

#[test]
fn batches_of_every_length_agree_with_single_calls() {
    // The gradient keeps more values alive than there are registers, across calls.
    let terms: Vec<_> = (1..24).map(|i| format!("min(sin({i}*x), log(y + {i} - 1))*cos(z/{i})")).collect();
    let wide = tape(&terms.join(" * ")).gradient(&[0, 1, 2]).unwrap();
    let rng = &mut rng(1);
    for count in [0, 1, 3, 4, 7, 8, 9, 255, 256, 269] {
        let boxes: Vec<_> = (0..count).map(|_| ordinary_box(rng)).collect();
        let points: Vec<_> = boxes.iter().map(|sides| point_in(rng, sides)).collect();
        let bits = |engine: Engine| -> Vec<_> {
            engine.points(&wide, &points).concat().iter().map(|x| (!x.is_nan()).then_some(x + 0.0)).collect()
        };
        // Back ends would agree for nothing if every point were undefined.
        assert!(count < 100 || bits(INTERPRETER).iter().flatten().any(|x| x.is_normal()));
        for engine in Engine::all().filter(|&engine| engine != Engine::Single(Backend::Inari)) {
            assert!(engine.traces(&wide, &boxes) == INTERPRETER.traces(&wide, &boxes), "{engine:?} {count}");
            assert!(bits(engine) == bits(INTERPRETER), "{engine:?} {count}");
        }
    }
}

#[test]
fn batches_take_any_number_of_inputs_and_outputs() {
    const ROWS: usize = 37;
    for (takes, gives) in [(1, 1), (1, 2), (2, 3), (5, 4), (700, 701)] {
        let names: Vec<String> = (0..takes).map(|input| format!("a{input}")).collect();
        let text = |output: usize| {
            format!("min(a{}, 0.5) + {output}*sqrt(a{})", output % takes, (3 * output + 1) % takes)
        };
        let formulas: Vec<Formula> = (0..gives).map(|output| text(output).parse().unwrap()).collect();
        let tape = Tape::new(&formulas, &names).unwrap();
        let points: Vec<f64> = (0..ROWS * takes).map(|index| 1.0 + (index as f64).sin()).collect();
        let boxes: Vec<Interval> = points.iter().map(|&x| interval(x, x + 0.1)).collect();
        let results = |backend, simd| {
            let evaluator = Evaluator::with_backend(tape.clone(), backend).unwrap();
            let scratch = &mut Scratch::with_simd(simd);
            let mut values = vec![0.0; ROWS * gives];
            let mut enclosures = vec![Interval::ZERO; ROWS * gives];
            let mut traces = Traces::default();
            evaluator.points(&points, &mut values, scratch).unwrap();
            evaluator.intervals(&boxes, &mut enclosures, &mut traces, scratch).unwrap();
            (values, enclosures, (0..ROWS).map(|row| traces.get(row)).collect::<Vec<_>>())
        };
        let wanted = results(Backend::Interpreter, Simd::Portable);
        for engine in Engine::all() {
            if let Engine::Batch(backend, simd) = engine {
                assert!(results(backend, simd) == wanted, "{engine:?} with {takes} inputs");
            }
        }
    }
}

#[test]
#[cfg(all(feature = "jit", any(target_arch = "x86_64", target_arch = "aarch64")))]
fn boxes_get_native_code_wherever_there_are_vectors() {
    for text in ["x*y + z", "sin(x*y) + z"] {
        let evaluator = Evaluator::with_backend(tape(text), Backend::Jit).unwrap();
        evaluator.interval(&[Interval::ZERO; 3], &mut [Interval::ZERO], &mut Scratch::default()).unwrap();
        assert!(evaluator.is_native_on_boxes() || Simd::default() == Simd::Portable);
    }
}

#[test]
#[cfg(all(target_arch = "x86_64", feature = "jit"))]
fn native_code_leaves_the_sticky_flags_as_they_were_at_each_call() {
    let exchange = |mode: u32| {
        let mut before = 0_u32;
        // SAFETY: both pointers are valid, and every mode here differs from the default only in its flags.
        unsafe {
            std::arch::asm!("stmxcsr [{}]", "ldmxcsr [{}]", in(reg) &raw mut before, in(reg) &raw const mode)
        };
        before
    };
    let evaluator = Evaluator::with_backend(tape("x/3 + 1e308*y"), Backend::Jit).unwrap();
    let inputs = sides((0.1, 0.2), (0.7, 9.0));
    let mut scratch = Scratch::default();
    let mut value = [Interval::ZERO];
    evaluator.interval(&inputs, &mut value, &mut scratch).unwrap();
    let first = value;
    for mode in [0x00, 0x00, 0x20, 0x3f, 0x3f, 0x01, 0x00].map(|flags| 0x1f80 | flags) {
        value = [Interval::ZERO];
        exchange(mode);
        evaluator.interval(&inputs, &mut value, &mut scratch).unwrap();
        isowalk::in_default_float_mode(|| std::hint::black_box(1.0) / std::hint::black_box(0.0));
        assert_eq!((exchange(0x1f80), value), (mode, first));
    }
}

#[test]
fn a_trace_specializes_only_its_own_tape_or_an_equal_one() {
    let own = tape("min(x, y)");
    for engine in Engine::all() {
        for (trace, _) in engine.traces(&own, &[sides((0.0, 1.0), (2.0, 3.0)); 3]) {
            assert!(tape("min(x, y)").specialize(&trace).is_ok());
            for other in ["max(x, y)", "min(y, x)", "min(x, y + 1)", "abs(x)"] {
                assert!(tape(other).specialize(&trace).is_err(), "{other}");
            }
        }
    }
}
