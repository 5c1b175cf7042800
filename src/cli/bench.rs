//! `isowalk bench`.

use std::hint::black_box;
use std::time::{Duration, Instant};

use clap::{Args, ValueEnum};
use rand::RngExt;
use serde_json::{Value, json};

use super::input::{BackendName, Settings, Sides, Source, parse_box};
use super::print::{Printer, number};
use crate::error::{Error, Result};
use crate::eval::{Backend, Evaluator, Form, Function, Scratch, Traces};
use crate::interval::Interval;
use crate::math::random::stream;

/// Time a formula's evaluators
#[derive(Args)]
#[command(after_help = "Example:\n  isowalk bench 'torus(p, 0.5, 0.2)' --width 0.01")]
pub(super) struct Bench {
    /// The text itself, @PATH, or - for standard input
    #[arg(allow_hyphen_values = true)]
    formula: String,
    /// Where the random points and boxes lie [default: -1:1 on each axis]
    #[arg(long = "box", value_name = "BOX", allow_hyphen_values = true, value_parser = parse_box)]
    region: Option<Sides>,
    /// The width of the random boxes
    #[arg(long, default_value_t = 0.05)]
    width: f64,
    /// Time only this back end; may be repeated
    #[arg(long, value_enum)]
    backend: Vec<BackendName>,
    /// Milliseconds to spend on each row
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u64).range(1..=600_000))]
    milliseconds: u64,
    #[command(flatten)]
    settings: Settings,
}

const INPUTS: usize = 256;
const SAMPLES: u32 = 9;

/// One row of the report.
#[derive(Clone, Copy)]
struct Kind {
    name: &'static str,
    form: Form,
    on_boxes: bool,
}

const KINDS: [Kind; 7] = [
    Kind { name: "point", form: Form::Value, on_boxes: false },
    Kind { name: "point gradient", form: Form::Gradient, on_boxes: false },
    Kind { name: "point hessian", form: Form::Hessian, on_boxes: false },
    Kind { name: "box", form: Form::Value, on_boxes: true },
    Kind { name: "box mean-value", form: Form::MeanValue, on_boxes: true },
    Kind { name: "box gradient", form: Form::Gradient, on_boxes: true },
    Kind { name: "box hessian", form: Form::Hessian, on_boxes: true },
];

/// Random inputs, and room for their results.
#[derive(Default)]
struct Load {
    points: Vec<f64>,
    boxes: Vec<Interval>,
    values: Vec<f64>,
    enclosures: Vec<Interval>,
    traces: Traces,
    scratch: Scratch,
}

impl Load {
    /// Evaluates the first `count` inputs.
    fn run(&mut self, evaluator: &Evaluator, kind: Kind, is_batch: bool, count: usize) -> Result<()> {
        let (takes, gives) = (evaluator.tape().inputs(), evaluator.tape().outputs());
        self.values.resize(count * gives, 0.0);
        self.enclosures.resize(count * gives, Interval::ZERO);
        let (points, boxes, scratch) = (
            black_box(&self.points[..count * takes]),
            black_box(&self.boxes[..count * takes]),
            &mut self.scratch,
        );
        match (kind.on_boxes, is_batch) {
            (false, true) => evaluator.points(points, &mut self.values, scratch),
            (true, true) => evaluator.intervals(boxes, &mut self.enclosures, &mut self.traces, scratch),
            (false, false) => points
                .chunks(takes)
                .zip(self.values.chunks_mut(gives))
                .try_for_each(|(x, y)| evaluator.point(x, y, scratch)),
            (true, false) => boxes
                .chunks(takes)
                .zip(self.enclosures.chunks_mut(gives))
                .try_for_each(|(x, y)| evaluator.interval(x, y, scratch).map(drop)),
        }
    }
}

/// The first quartile, the median and the third.
fn quartiles(mut all: Vec<f64>) -> [f64; 3] {
    all.sort_by(f64::total_cmp);
    [1, 2, 3].map(|quarter| all[quarter * (all.len() - 1) / 4])
}

impl Bench {
    pub(super) fn run(self, printer: &mut Printer) -> Result<()> {
        let source = Source::read(&self.formula)?;
        let region = self.region.as_ref().map_or_else(
            || Ok(vec![Interval { lo: -1.0, hi: 1.0 }; source.dimension(1)?]),
            |sides| Ok::<_, Error>(sides.0.clone()),
        )?;
        if !(self.width >= 0.0
            && region.iter().all(|side| (side.magnitude() + side.width() + self.width).is_finite()))
        {
            return Err(Error::invalid("the box must be finite, and the width zero or more"));
        }
        let formula = source.parse(region.len())?;
        let mut load =
            self.load(&self.settings.function(&formula, region.len(), Backend::Interpreter)?, &region)?;
        let all = [BackendName::Jit, BackendName::Interpreter, BackendName::Inari]
            .into_iter()
            .filter(|&name| Backend::from(name).is_available());
        if !printer.json {
            printer.line(format_args!(
                "{:<17} {:<15} {:>10} {:>11} {:>11} {:>8} {:>11}",
                "back end", "evaluator", "operations", "compile µs", "ns", "spread", "width"
            ))?;
        }
        for name in if self.backend.is_empty() { all.collect() } else { self.backend.clone() } {
            for is_batch in
                [false, true].into_iter().filter(|&is_batch| !is_batch || name != BackendName::Inari)
            {
                let label =
                    name.to_possible_value().map(|value| value.get_name().to_owned()).unwrap_or_default()
                        + if is_batch { " batch" } else { "" };
                for kind in KINDS.into_iter().filter(|kind| kind.on_boxes || name != BackendName::Inari) {
                    let began = Instant::now();
                    let function = self.settings.function(&formula, region.len(), name.into())?;
                    let evaluator = function.evaluator(kind.form)?;
                    load.run(evaluator, kind, is_batch, 1)?;
                    let mut row = json!({ "backend": label, "evaluator": kind.name, "operations": evaluator.tape().operations(), "compile_us": began.elapsed().as_secs_f64() * 1e6 });
                    self.time(&mut row, &mut load, evaluator, kind, is_batch)?;
                    if printer.json { printer.record(&row) } else { printer.line(table_row(&row)) }?;
                    printer.flush()?;
                }
            }
        }
        Ok(())
    }

    fn load(&self, function: &Function, region: &[Interval]) -> Result<Load> {
        let (mut load, mut rng) = (Load::default(), stream([0; 3]));
        for _ in 0..INPUTS {
            let point: Vec<f64> =
                region.iter().map(|side| side.lo + side.width() * rng.random::<f64>()).collect();
            let sides: Vec<_> = point
                .iter()
                .map(|x| Interval { lo: x - 0.5 * self.width, hi: x + 0.5 * self.width })
                .collect();
            load.points.extend(function.inputs(&point, f64::from)?);
            load.boxes.extend(function.inputs(&sides, Interval::thin)?);
        }
        Ok(load)
    }

    /// Adds the median time, the distance between its quartiles, and the median width of the value.
    fn time(
        &self,
        row: &mut Value,
        load: &mut Load,
        evaluator: &Evaluator,
        kind: Kind,
        is_batch: bool,
    ) -> Result<()> {
        let mut sample = || {
            let (began, mut passes) = (Instant::now(), 0);
            while passes == 0 || began.elapsed() < Duration::from_millis(self.milliseconds) / SAMPLES {
                load.run(evaluator, kind, is_batch, INPUTS)?;
                passes += 1;
            }
            Ok(began.elapsed().as_secs_f64() * 1e9 / (passes * INPUTS) as f64)
        };
        let [low, median, high] = quartiles((0..SAMPLES).map(|_| sample()).collect::<Result<_>>()?);
        let widths = load.enclosures.iter().step_by(evaluator.tape().outputs()).map(|value| value.width());
        (row["ns"], row["spread_ns"]) = (number(median), number(high - low));
        row["width"] = if kind.on_boxes { number(quartiles(widths.collect())[1]) } else { Value::Null };
        Ok(())
    }
}

fn table_row(row: &Value) -> String {
    let (text, real) = (
        |key: &str| row[key].as_str().unwrap_or_default(),
        |key: &str| row[key].as_f64().unwrap_or_default(),
    );
    let width = row["width"].as_f64().map_or(text("width").to_owned(), |width| format!("{width:.3e}"));
    let (backend, evaluator, spread) =
        (text("backend"), text("evaluator"), 100.0 * real("spread_ns") / real("ns"));
    format!(
        "{backend:<17} {evaluator:<15} {:>10} {:>11.0} {:>11.1} {spread:>7.1}% {width:>11}",
        real("operations"),
        real("compile_us"),
        real("ns")
    )
}
