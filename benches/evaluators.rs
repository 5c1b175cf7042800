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

/// The number of boxes or points in one pass.
const COUNT: usize = 1024;
/// Rivals take turns this many times, which keeps a slow spell of the machine out of their ratios.
const ROUNDS: usize = 5;
/// The width of each box.
const WIDTH: f64 = 0.05;

fn tape(text: &str) -> Tape {
    Tape::new([&Parser::default().parse_vm(text).unwrap()], &["x", "y", "z"]).unwrap()
}

/// The time for one input, in the quickest pass over them all.
fn nanoseconds(pass: impl FnMut()) -> f64 {
    quickest(pass) * 1e9 / COUNT as f64
}

/// One box at a time, with its status, its choices and the switch of rounding mode.
fn one_box(tape: &Tape, backend: Backend, boxes: &[[Interval; 3]]) -> f64 {
    let Ok(evaluator) = Evaluator::with_backend(tape.clone(), backend) else { return f64::NAN };
    let mut scratch = Scratch::default();
    let mut trace = Trace::default();
    let mut value = [Interval::ZERO];
    nanoseconds(|| {
        for sides in black_box(boxes) {
            black_box((evaluator.trace(sides, &mut value, &mut trace, &mut scratch).unwrap(), &value));
        }
    })
}

fn box_batch(tape: &Tape, backend: Backend, boxes: &[[Interval; 3]]) -> f64 {
    let evaluator = Evaluator::with_backend(tape.clone(), backend).unwrap();
    let mut scratch = Scratch::default();
    let mut traces = Traces::default();
    let mut values = vec![Interval::ZERO; COUNT];
    nanoseconds(|| {
        evaluator.intervals(black_box(boxes.as_flattened()), &mut values, &mut traces, &mut scratch).unwrap()
    })
}

/// Nanoseconds for one point.
struct PointTimes {
    single: f64,
    batch: f64,
}

fn at_points(tape: &Tape, points: &[[f64; 3]]) -> PointTimes {
    let evaluator = Evaluator::with_backend(tape.clone(), Backend::Jit).unwrap();
    let mut scratch = Scratch::default();
    let mut values = vec![0.0; COUNT * tape.outputs()];
    let single = nanoseconds(|| {
        for (point, outputs) in black_box(points).iter().zip(values.chunks_mut(tape.outputs())) {
            evaluator.point(point, outputs, &mut scratch).unwrap();
        }
    });
    let batch = nanoseconds(|| {
        evaluator.points(black_box(points.as_flattened()), &mut values, &mut scratch).unwrap()
    });
    PointTimes { single, batch }
}

/// Fidget's nanoseconds for one input.
#[derive(Clone, Copy)]
struct FidgetTimes {
    one_box: f64,
    point: f64,
    point_batch: f64,
    gradient_batch: f64,
}

/// Times Fidget through its lowest-level interface.
fn fidget_times(text: &str, boxes: &[[Interval; 3]]) -> FidgetTimes {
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
    FidgetTimes {
        one_box: timed!(interval_tape, new_interval_eval, &boxes),
        point: timed!(point_tape, new_point_eval, &points),
        point_batch: timed!(float_slice_tape, new_float_slice_eval, [&columns]),
        gradient_batch: timed!(grad_slice_tape, new_grad_slice_eval, [&gradients]),
    }
}

/// Makes an evaluator and runs it once, which is when it compiles.
fn first_box(tape: Tape, backend: Backend) {
    let evaluator = Evaluator::with_backend(tape, backend).unwrap();
    evaluator.interval(&[Interval::ZERO; 3], &mut [Interval::ZERO], &mut Scratch::default()).unwrap();
}

fn compiling() {
    println!("\noperations  compile µs/op  read and first answer ms");
    for parts in [9, 90, 900, 9000] {
        let text = workloads::csg(parts);
        let answer = seconds(|| first_box(tape(&text), Backend::Auto));
        let tape = tape(&text);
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
    let formula = Parser::default().parse_vm(&text).unwrap();
    let side = Interval::new(-1.0, 1.0).unwrap();
    let (context, root) = fidget::Context::from_text(text.as_bytes()).unwrap();
    let theirs = |pixel_perfect| {
        let config = RenderConfig { pixel_perfect, ..RenderConfig::from_size(RenderSize::from(1024)) };
        config.run(fidget::jit::JitShape::new(&context, root).unwrap().try_into().unwrap())
    };
    let ours = || Surface::<2>::new(&formula).unwrap().raster([side; 2], [1024; 2]).unwrap();
    let mut our_ms = f64::INFINITY;
    let mut signs_ms = f64::INFINITY;
    let mut values_ms = f64::INFINITY;
    for _ in 0..ROUNDS {
        our_ms = our_ms.min(1e3 * quickest(|| drop(ours())));
        signs_ms = signs_ms.min(1e3 * quickest(|| drop(theirs(false))));
        values_ms = values_ms.min(1e3 * quickest(|| drop(theirs(true))));
    }
    println!(
        "prospero at 1024²: {our_ms:.1} ms; Fidget {signs_ms:.1} ms, or {values_ms:.1} for every value: \
         {:.2} times its time\n",
        our_ms / signs_ms
    );
}

/// The times that the ratios are made of.
struct Contest {
    fidget: FidgetTimes,
    jit: f64,
    batch: f64,
    points: PointTimes,
}

impl Contest {
    /// The least of each time, over all the rounds.
    fn run(text: &str, tape: &Tape, points: &[[f64; 3]], boxes: &[[Interval; 3]]) -> Self {
        let round = || Self {
            fidget: fidget_times(text, boxes),
            jit: one_box(tape, Backend::Jit, boxes),
            batch: box_batch(tape, Backend::Jit, boxes),
            points: at_points(tape, points),
        };
        let mut best = round();
        for _ in 1..ROUNDS {
            let Self { fidget, jit, batch, points } = round();
            best.fidget.one_box = best.fidget.one_box.min(fidget.one_box);
            best.fidget.point = best.fidget.point.min(fidget.point);
            best.fidget.point_batch = best.fidget.point_batch.min(fidget.point_batch);
            best.fidget.gradient_batch = best.fidget.gradient_batch.min(fidget.gradient_batch);
            best.jit = best.jit.min(jit);
            best.batch = best.batch.min(batch);
            best.points.single = best.points.single.min(points.single);
            best.points.batch = best.points.batch.min(points.batch);
        }
        best
    }
}

/// A row of the table of points.
fn point_row(name: &str, tape: &Tape, points: &[[f64; 3]], value: PointTimes, fidget: FidgetTimes) -> String {
    let gradient = at_points(&tape.gradient(&[0, 1, 2]).unwrap(), points);
    format!(
        "{name:<11} {:>8.1} {:>8.1} {:>8.1} {:>8.1} {:>9.1} {:>9.1} {:>8.1}",
        value.single,
        fidget.point,
        value.batch,
        fidget.point_batch,
        gradient.single,
        gradient.batch,
        fidget.gradient_batch
    )
}

fn main() {
    let rng = &mut rng();
    let points: Vec<[f64; 3]> = (0..COUNT).map(|_| [(); 3].map(|()| rng.random_range(-1.0..1.0))).collect();
    let boxes: Vec<_> =
        points.iter().map(|point| point.map(|x| Interval::new(x, x + WIDTH).unwrap())).collect();
    let mut single_ratios = Vec::new();
    let mut batch_ratios = Vec::new();
    let mut point_ratios = Vec::new();
    let mut point_rows = Vec::new();
    println!(
        "ns a box    operations   Fidget      JIT    batch  cold batch  interpreter     inari  \
         JIT/Fidget  batch/Fidget  compile µs/op"
    );
    for (name, text) in workloads::workloads() {
        let tape = tape(&text);
        let operations = tape.operations();
        let Contest { fidget, jit, batch, points: value } = Contest::run(&text, &tape, &points, &boxes);
        let interpreter = one_box(&tape, Backend::Interpreter, &boxes);
        let inari = one_box(&tape, Backend::Inari, &boxes);
        let cold = box_batch(&tape, Backend::Interpreter, &boxes);
        let compile = quickest(|| first_box(tape.clone(), Backend::Jit)) * 1e6 / operations as f64;
        let single_ratio = fidget.one_box / jit;
        let batch_ratio = fidget.one_box / batch;
        println!(
            "{name:<11} {operations:>10} {:>8.1} {jit:>8.1} {batch:>8.1} {cold:>11.1} {interpreter:>12.1} \
             {inari:>9.1} {single_ratio:>11.2} {batch_ratio:>13.2} {compile:>14.1}",
            fidget.one_box
        );
        single_ratios.push(single_ratio);
        batch_ratios.push(batch_ratio);
        point_ratios.push(fidget.point_batch / value.batch);
        point_rows.push(point_row(name, &tape, &points, value, fidget));
    }
    println!(
        "\nns a point     point   Fidget    batch   Fidget  gradient     batch   Fidget\n{}",
        point_rows.join("\n")
    );
    compiling();
    rendering();
    println!(
        "{{\"one_box\": {:.2}, \"batch\": {:.2}, \"points\": {:.2}}}",
        geometric_mean(&single_ratios),
        geometric_mean(&batch_ratios),
        geometric_mean(&point_ratios)
    );
}
