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

fn tape(data: &mut Unstructured) -> Result<Tape> {
    let mut terms = NAMES.map(Expr::variable).to_vec();
    while terms.len() < 60 && !data.is_empty() {
        let (a, b) = (&terms[terms.len() - 1 - data.choose_index(terms.len())?], data.choose(&terms)?);
        terms.push(match data.int_in_range(0..=7)? {
            0 => Some(number(data)?).filter(|x| x.is_finite()).unwrap_or(3.0).into(),
            1 => a.if_negative(b, data.choose(&terms)?),
            2 | 3 => data.choose(&UNARY)?(a),
            _ => data.choose(&BINARY)?(a, b),
        });
    }
    Ok(Tape::new([&terms[terms.len() - 1].formula().unwrap()], &NAMES).unwrap())
}

fn on_box(evaluator: &Evaluator, sides: &[Interval]) -> (Trace, Vec<Interval>) {
    let (mut trace, mut outputs) = (Trace::default(), vec![Interval::ZERO; evaluator.tape().outputs()]);
    evaluator.trace(sides, &mut outputs, &mut trace, &mut Scratch::default()).unwrap();
    (trace, outputs)
}

fn run(data: &mut Unstructured) -> Result<()> {
    let mut sides = [Interval::ENTIRE; 3];
    for side in &mut sides {
        let (a, b) = (number(data)?, number(data)?);
        *side = Interval::new(a.min(b), a.max(b)).unwrap_or(*side);
    }
    let (form, whole, scratch) = (data.int_in_range(0..=3)?, tape(data)?, &mut Scratch::default());
    let tape = match form {
        0 => whole,
        1 => whole.gradient(&[0, 1, 2]).unwrap(),
        2 => whole.hessian(&[0, 1]).unwrap(),
        _ => whole.with_mean_value_form(),
    };
    let [plain, native] =
        [Backend::Interpreter, Backend::Jit].map(|it| Evaluator::with_backend(tape.clone(), it).unwrap());
    let (point, wanted) = (sides.map(Interval::midpoint), on_box(&plain, &sides));
    assert_eq!(on_box(&native, &sides), wanted, "{tape}{sides:?}");
    assert!(wanted.1.iter().all(|x| Interval::new(x.lo(), x.hi()).is_some()), "{tape}{sides:?}");

    let comparable = |values: &[f64]| values.iter().map(|x| (!x.is_nan()).then_some(*x)).collect::<Vec<_>>();
    let (mut values, mut enclosures, mut traces) =
        (vec![0.0; tape.outputs()], wanted.1.clone(), Traces::default());
    plain.point(&point, &mut values, scratch).unwrap();
    let at_point = comparable(&values);
    for evaluator in [&plain, &native] {
        evaluator.intervals(&sides, &mut enclosures, &mut traces, scratch).unwrap();
        assert_eq!((traces.get(0).unwrap(), enclosures.clone()), wanted, "{tape}{sides:?}");
        for at in [Evaluator::point, Evaluator::points] {
            at(evaluator, &point, &mut values, scratch).unwrap();
            assert_eq!(comparable(&values), at_point, "{tape}{point:?}");
        }
    }

    // The true value at a point lies in all three enclosures.
    let thin = point.map(|x| Interval::point(x).unwrap());
    let (trace, inner) = on_box(&plain, &thin);
    assert!(!wanted.0.status().is_defined() || trace.status() != Status::Empty, "{tape}{sides:?}");
    if trace.status().is_defined() {
        let special = on_box(&Evaluator::new(tape.specialize(&wanted.0).unwrap()), &thin).1[0];
        let shared = inner[0].intersection(wanted.1[0]).and_then(|both| both.intersection(special));
        assert!(wanted.0.status() != Status::Empty && shared.is_some(), "{tape}{sides:?}");
    }
    Ok(())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let _ = run(&mut Unstructured::new(bytes));
});
