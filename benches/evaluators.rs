//! Our evaluators beside Fidget's JIT and inari, in one process; and the cost of compiling.

mod common;
#[path = "common/workloads.rs"]
mod workloads;

use std::hint::black_box;

use common::{geometric_mean, megabytes, quickest, reference, rng, seconds};
use fidget::eval::{BulkEvaluator, Function, MathFunction, TracingEvaluator};
use fidget::jit::JitFunction;
use fidget::raster::pixel::{RenderConfig, RenderSize};
use fidget::types::Grad;
use isowalk::query::Surface;
use isowalk::{Backend, Evaluator, Formula, Interval, Parser, Scratch, Tape, Trace, Traces};
use rand::RngExt;

const COUNT: usize = 1024;
const ROUNDS: usize = 5;
const WIDTH: f64 = 0.05;

fn tape(text: &str) -> Tape {
    Tape::new([&Parser::default().parse_vm(text).unwrap()], &["x", "y", "z"]).unwrap()
}

fn nanoseconds(pass: impl FnMut()) -> f64 {
    quickest(pass) * 1e9 / COUNT as f64
}

/// One box at a time, with its status, its choices and the switch of rounding mode.
fn one_box(tape: &Tape, backend: Backend, boxes: &[[Interval; 3]]) -> f64 {
    let Ok(evaluator) = Evaluator::with_backend(tape.clone(), backend) else { return f64::NAN };
    let (mut scratch, mut trace, mut value) = (Scratch::default(), Trace::default(), [Interval::ZERO]);
    nanoseconds(|| {
        for sides in black_box(boxes) {
            black_box((evaluator.trace(sides, &mut value, &mut trace, &mut scratch).unwrap(), &value));
        }
    })
}

fn box_batch(tape: &Tape, backend: Backend, boxes: &[[Interval; 3]]) -> f64 {
    let (evaluator, mut scratch, mut traces, mut values) = (
        Evaluator::with_backend(tape.clone(), backend).unwrap(),
        Scratch::default(),
        Traces::default(),
        vec![Interval::ZERO; COUNT],
    );
    nanoseconds(|| {
        evaluator.intervals(black_box(boxes.as_flattened()), &mut values, &mut traces, &mut scratch).unwrap()
    })
}

/// One at a time, and in a batch.
fn at_points(tape: &Tape, points: &[[f64; 3]]) -> [f64; 2] {
    let (evaluator, mut scratch) =
        (Evaluator::with_backend(tape.clone(), Backend::Jit).unwrap(), Scratch::default());
    let mut values = vec![0.0; COUNT * tape.outputs()];
    let each = |values: &mut [f64], scratch: &mut Scratch| {
        black_box(points)
            .iter()
            .zip(values.chunks_mut(tape.outputs()))
            .for_each(|(x, y)| evaluator.point(x, y, scratch).unwrap());
    };
    [
        nanoseconds(|| each(&mut values, &mut scratch)),
        nanoseconds(|| {
            evaluator.points(black_box(points.as_flattened()), &mut values, &mut scratch).unwrap()
        }),
    ]
}

/// Fidget's box, point, batch of points and batch of gradients, through its lowest-level interface.
fn fidget_times(text: &str, boxes: &[[Interval; 3]]) -> [f64; 4] {
    let (context, root) = fidget::Context::from_text(text.as_bytes()).unwrap();
    let function = JitFunction::new(&context, &[root]).unwrap();
    let boxes: Vec<_> = boxes
        .iter()
        .map(|sides| sides.map(|side| fidget::types::Interval::new(side.lo() as f32, side.hi() as f32)))
        .collect();
    let points: Vec<_> = boxes.iter().map(|sides| sides.map(|side| side.lower())).collect();
    let columns = [0, 1, 2].map(|axis| points.iter().map(|point| point[axis]).collect::<Vec<_>>());
    let gradients = columns
        .clone()
        .map(|column| column.into_iter().map(|x| Grad::new(x, 1.0, 0.5, 0.25)).collect::<Vec<_>>());
    macro_rules! timed {
        ($tape:ident, $evaluator:ident, $inputs:expr) => {{
            let (tape, mut evaluator) = (function.$tape(Default::default()), JitFunction::$evaluator());
            nanoseconds(|| {
                for input in black_box($inputs) {
                    black_box(evaluator.eval(&tape, input).is_ok());
                }
            })
        }};
    }
    [
        timed!(interval_tape, new_interval_eval, &boxes),
        timed!(point_tape, new_point_eval, &points),
        timed!(float_slice_tape, new_float_slice_eval, [&columns]),
        timed!(grad_slice_tape, new_grad_slice_eval, [&gradients]),
    ]
}

fn first_box(tape: Tape, backend: Backend) {
    let evaluator = Evaluator::with_backend(tape, backend).unwrap();
    evaluator.interval(&[Interval::ZERO; 3], &mut [Interval::ZERO], &mut Scratch::default()).unwrap();
}

fn compiling() {
    println!("\noperations  compile µs/op  read and first answer ms");
    for parts in [9, 90, 900, 9000] {
        let text = workloads::csg(parts);
        let (tape, answer) = (tape(&text), seconds(|| first_box(tape(&text), Backend::Auto)).0);
        let compile = quickest(|| first_box(tape.clone(), Backend::Jit));
        println!(
            "{:>10} {:>14.1} {:>25.2}",
            tape.operations(),
            compile * 1e6 / tape.operations() as f64,
            answer * 1e3
        );
    }
    let compile_and_drop = |range: std::ops::Range<u32>| {
        for k in range {
            first_box(
                Tape::new([&Formula::parse(&format!("x + {k}")).unwrap()], &["x", "y", "z"]).unwrap(),
                Backend::Jit,
            );
        }
        megabytes("VmRSS")
    };
    println!(
        "resident MB after 1,000 formulas {:.1}, and after 100,000 more {:.1}\n",
        compile_and_drop(0..1000),
        compile_and_drop(1000..101_000)
    );
}

/// The prospero tape at 1024², from parsed text to pixels, on every thread. Fidget finds only the sign of most
/// pixels, unless it is asked to be "pixel perfect"; we find every value.
fn rendering() {
    let Some(text) = reference("models/prospero.vm").map(|path| std::fs::read_to_string(path).unwrap())
    else {
        return;
    };
    let (formula, side) = (Parser::default().parse_vm(&text).unwrap(), Interval::new(-1.0, 1.0).unwrap());
    let (context, root) = fidget::Context::from_text(text.as_bytes()).unwrap();
    let theirs = |pixel_perfect| {
        let config = RenderConfig { pixel_perfect, ..RenderConfig::from_size(RenderSize::from(1024)) };
        config.run(fidget::jit::JitShape::new(&context, root).unwrap().try_into().unwrap())
    };
    let ours = || Surface::<2>::new(&formula).unwrap().raster([side; 2], [1024; 2]).unwrap();
    let round =
        |_| [quickest(|| drop(ours())), quickest(|| drop(theirs(false))), quickest(|| drop(theirs(true)))];
    let [ours, signs, values] = best_of(round).map(|seconds| seconds * 1e3);
    println!(
        "prospero at 1024²: {ours:.1} ms; Fidget {signs:.1} ms, or {values:.1} for every value: {:.2} times its time\n",
        ours / signs
    );
}

/// The least of each time, over some rounds. Taking turns keeps a slow spell of the machine out of the ratios.
fn best_of<const N: usize>(round: impl Fn(usize) -> [f64; N]) -> [f64; N] {
    (0..ROUNDS)
        .map(round)
        .fold([f64::INFINITY; N], |best, times| std::array::from_fn(|i| best[i].min(times[i])))
}

fn main() {
    let rng = &mut rng();
    let points: Vec<[f64; 3]> = (0..COUNT).map(|_| [(); 3].map(|()| rng.random_range(-1.0..1.0))).collect();
    let boxes: Vec<_> =
        points.iter().map(|point| point.map(|x| Interval::new(x, x + WIDTH).unwrap())).collect();
    let (mut single_ratios, mut batch_ratios, mut at_point) = (Vec::new(), Vec::new(), Vec::new());
    println!(
        "ns a box    operations   Fidget      JIT    batch  cold batch  interpreter     inari  JIT/Fidget  batch/Fidget  compile µs/op"
    );
    for (name, text) in workloads::workloads() {
        let tape = tape(&text);
        let round = |_| {
            let [a, b, c, d] = fidget_times(&text, &boxes);
            [a, b, c, d, one_box(&tape, Backend::Jit, &boxes), box_batch(&tape, Backend::Jit, &boxes)]
        };
        let [theirs, point, point_batch, gradient_batch, jit, batch] = best_of(round);
        let [interpreter, inari] =
            [Backend::Interpreter, Backend::Inari].map(|backend| one_box(&tape, backend, &boxes));
        let cold = box_batch(&tape, Backend::Interpreter, &boxes);
        let (operations, single, many) = (tape.operations(), theirs / jit, theirs / batch);
        let compile = quickest(|| first_box(tape.clone(), Backend::Jit)) * 1e6 / operations as f64;
        println!(
            "{name:<11} {operations:>10} {theirs:>8.1} {jit:>8.1} {batch:>8.1} {cold:>11.1} {interpreter:>12.1} {inari:>9.1} {single:>11.2} {many:>13.2} {compile:>14.1}"
        );
        single_ratios.push(single);
        batch_ratios.push(many);
        let ([ours, ours_batch], [gradient, gradients]) =
            (at_points(&tape, &points), at_points(&tape.gradient(&[0, 1, 2]).unwrap(), &points));
        at_point.push(format!("{name:<11} {ours:>8.1} {point:>8.1} {ours_batch:>8.1} {point_batch:>8.1} {gradient:>9.1} {gradients:>9.1} {gradient_batch:>8.1}"));
    }
    println!(
        "\nns a point     point   Fidget    batch   Fidget  gradient     batch   Fidget\n{}",
        at_point.join("\n")
    );
    compiling();
    rendering();
    println!(
        "{{\"one_box\": {:.2}, \"batch\": {:.2}}}",
        geometric_mean(&single_ratios),
        geometric_mean(&batch_ratios)
    );
}
