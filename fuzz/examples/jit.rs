//! Native code against the interpreter, on any graph of operations and any floats.

#![no_main]

use arbitrary::{Result, Unstructured};
use isowalk::{Backend, Evaluator, Expr, Interval, Scratch, Status, Tape, Trace, Traces};

const NAMES: [&str; 3] = ["x", "y", "z"];
const UNARY: [fn(&Expr) -> Expr; 23] = [
    Expr::sqrt,
    Expr::cbrt,
    Expr::square,
    Expr::exp,
    Expr::ln,
    Expr::log2,
    Expr::log10,
    Expr::sin,
    Expr::cos,
    Expr::tan,
    Expr::asin,
    Expr::acos,
    Expr::atan,
    Expr::sinh,
    Expr::cosh,
    Expr::tanh,
    Expr::asinh,
    Expr::acosh,
    Expr::atanh,
    Expr::abs,
    Expr::sign,
    Expr::floor,
    |a| -a,
];
const BINARY: [fn(&Expr, &Expr) -> Expr; 10] = [
    |a, b| a + b,
    |a, b| a - b,
    |a, b| a * b,
    |a, b| a / b,
    |a, b| a.pow(b),
    |a, b| a.atan2(b),
    |a, b| a.hypot(b),
    |a, b| a.min(b),
    |a, b| a.max(b),
    |a, b| a.modulo(b),
];

/// Any float, or an extreme one, or most often a small one that is exact.
fn number(data: &mut Unstructured) -> Result<f64> {
    Ok(match data.int_in_range(0..=3)? {
        0 => data.arbitrary()?,
        1 => *data.choose(&[
            0.0,
            -0.0,
            5e-324,
            1e-160,
            1e160,
            f64::MAX,
            f64::MIN,
            f64::INFINITY,
            f64::NEG_INFINITY,
        ])?,
        _ => f64::from(data.arbitrary::<i8>()?) / 8.0,
    })
}

/// A formula in which each term is made from earlier ones.
fn tape(data: &mut Unstructured) -> Result<Tape> {
    let mut terms = NAMES.map(Expr::variable).to_vec();
    while terms.len() < 60 && !data.is_empty() {
        let a = &terms[terms.len() - 1 - data.choose_index(terms.len())?];
        let b = data.choose(&terms)?;
        terms.push(match data.int_in_range(0..=7)? {
            0 => Some(number(data)?).filter(|x| x.is_finite()).unwrap_or(3.0).into(),
            1 => a.if_negative(b, data.choose(&terms)?),
            2 | 3 => data.choose(&UNARY)?(a),
            _ => data.choose(&BINARY)?(a, b),
        });
    }
    Ok(Tape::new([&terms[terms.len() - 1].formula().unwrap()], &NAMES).unwrap())
}

/// All that an evaluator says of one box.
#[derive(Debug, PartialEq)]
struct Traced {
    trace: Trace,
    outputs: Vec<Interval>,
}

fn on_box(evaluator: &Evaluator, sides: &[Interval]) -> Traced {
    let mut trace = Trace::default();
    let mut outputs = vec![Interval::ZERO; evaluator.tape().outputs()];
    evaluator.trace(sides, &mut outputs, &mut trace, &mut Scratch::default()).unwrap();
    Traced { trace, outputs }
}

/// Every back end gives the interpreter's enclosures and choices, on one box and in a batch.
fn check_boxes(evaluators: [&Evaluator; 2], sides: &[Interval], wanted: &Traced) {
    for evaluator in evaluators {
        let tape = evaluator.tape();
        assert_eq!(on_box(evaluator, sides), *wanted, "{tape}{sides:?}");
        let mut outputs = vec![Interval::ZERO; tape.outputs()];
        let mut traces = Traces::default();
        evaluator.intervals(sides, &mut outputs, &mut traces, &mut Scratch::default()).unwrap();
        assert_eq!(Traced { trace: traces.get(0).unwrap(), outputs }, *wanted, "{tape}{sides:?}");
    }
}

/// Every back end gives the same values, at one point and in a batch. All NaNs count as the same.
fn check_points(evaluators: [&Evaluator; 2], point: &[f64]) {
    let tape = evaluators[0].tape();
    let mut wanted = None;
    for evaluator in evaluators {
        for evaluate in [Evaluator::point, Evaluator::points] {
            let mut values = vec![0.0; tape.outputs()];
            evaluate(evaluator, point, &mut values, &mut Scratch::default()).unwrap();
            let found: Vec<_> = values.into_iter().map(|x| (!x.is_nan()).then_some(x)).collect();
            assert_eq!(&found, wanted.get_or_insert_with(|| found.clone()), "{tape}{point:?}");
        }
    }
}

/// The true value at the box's centre lies in three enclosures: those of the centre, of the box, and of the
/// centre by the tape that is specialized to the box. So they must meet.
fn check_centre(evaluator: &Evaluator, sides: [Interval; 3], outer: &Traced) {
    let tape = evaluator.tape();
    let centre = sides.map(|side| Interval::point(side.midpoint()).unwrap());
    let inner = on_box(evaluator, &centre);
    if outer.trace.status().is_defined() {
        assert!(inner.trace.status() != Status::Empty, "{tape}{sides:?}");
    }
    if inner.trace.status().is_defined() {
        let specialized = on_box(&Evaluator::new(tape.specialize(&outer.trace).unwrap()), &centre);
        let shared = inner.outputs[0].intersection(outer.outputs[0]);
        let shared = shared.and_then(|both| both.intersection(specialized.outputs[0]));
        assert!(outer.trace.status() != Status::Empty && shared.is_some(), "{tape}{sides:?}");
    }
}

fn run(data: &mut Unstructured) -> Result<()> {
    let mut sides = [Interval::ENTIRE; 3];
    for side in &mut sides {
        let a = number(data)?;
        let b = number(data)?;
        *side = Interval::new(a.min(b), a.max(b)).unwrap_or(*side);
    }
    let form = data.int_in_range(0..=3)?;
    let value = tape(data)?;
    let tape = match form {
        0 => value,
        1 => value.gradient(&[0, 1, 2]).unwrap(),
        2 => value.hessian(&[0, 1]).unwrap(),
        _ => value.with_mean_value_form(),
    };
    let interpreter = Evaluator::with_backend(tape.clone(), Backend::Interpreter).unwrap();
    let native = Evaluator::with_backend(tape.clone(), Backend::Jit).unwrap();

    let wanted = on_box(&interpreter, &sides);
    assert!(wanted.outputs.iter().all(|x| Interval::new(x.lo(), x.hi()).is_some()), "{tape}{sides:?}");
    check_boxes([&interpreter, &native], &sides, &wanted);
    check_points([&interpreter, &native], &sides.map(Interval::midpoint));
    check_centre(&interpreter, sides, &wanted);
    Ok(())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = run(&mut Unstructured::new(bytes));
});
