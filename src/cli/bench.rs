//! `isowalk bench`.

use std::hint::black_box;
use std::time::{Duration, Instant};

use clap::{Args, ValueEnum};
use rand::RngExt;
use serde_json::{Value, json};

use super::backend::BackendName;
use super::formula::FormulaArgument;
use super::parameters::ParameterValues;
use super::parse::{Sides, parse_box};
use super::print::{Printer, number};
use crate::error::{Error, Result};
use crate::eval::{Backend, Evaluator, Form, Function, Scratch, Traces};
use crate::interval::Interval;
use crate::lang::Formula;
use crate::math::random::stream;

/// Time a formula's evaluators
#[derive(Args)]
#[command(after_help = "Example:\n  isowalk bench 'torus(p, 0.5, 0.2)' --width 0.01")]
pub(super) struct Bench {
    #[command(flatten)]
    formula: FormulaArgument,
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
    parameters: ParameterValues,
}

/// The number of random points, and of random boxes, in one pass.
const INPUTS: usize = 256;
/// The number of timings behind each row. With nine, each quartile is one of them.
const SAMPLES: u32 = 9;

/// One of a function's evaluators, on points or on boxes.
#[derive(Clone, Copy)]
struct Task {
    name: &'static str,
    form: Form,
    on_boxes: bool,
}

const TASKS: [Task; 7] = [
    Task { name: "point", form: Form::Value, on_boxes: false },
    Task { name: "point gradient", form: Form::Gradient, on_boxes: false },
    Task { name: "point hessian", form: Form::Hessian, on_boxes: false },
    Task { name: "box", form: Form::Value, on_boxes: true },
    Task { name: "box mean-value", form: Form::MeanValue, on_boxes: true },
    Task { name: "box gradient", form: Form::Gradient, on_boxes: true },
    Task { name: "box hessian", form: Form::Hessian, on_boxes: true },
];

/// What one row of the report times.
#[derive(Clone, Copy)]
struct Trial {
    backend: BackendName,
    is_batch: bool,
    task: Task,
}

impl Trial {
    /// Every trial of a back end, in the order of the report.
    fn all(backend: BackendName) -> Vec<Self> {
        let mut trials = Vec::new();
        for is_batch in [false, true] {
            for task in TASKS {
                // inari has code only for one box at a time.
                if backend != BackendName::Inari || (task.on_boxes && !is_batch) {
                    trials.push(Self { backend, is_batch, task });
                }
            }
        }
        trials
    }

    /// The report's name for the back end.
    fn label(self) -> String {
        let value = self.backend.to_possible_value().unwrap_or_default();
        let suffix = if self.is_batch { " batch" } else { "" };
        format!("{}{suffix}", value.get_name())
    }
}

/// Random inputs, and room for their results.
#[derive(Default)]
struct Workload {
    points: Vec<f64>,
    boxes: Vec<Interval>,
    values: Vec<f64>,
    enclosures: Vec<Interval>,
    traces: Traces,
    scratch: Scratch,
}

impl Workload {
    /// Points that are uniform in `region`, and a box of this `width` around each.
    fn random(function: &Function, region: &[Interval], width: f64) -> Result<Self> {
        let mut workload = Self::default();
        let mut rng = stream([0; 3]);
        for _ in 0..INPUTS {
            let mut point = Vec::new();
            let mut sides = Vec::new();
            for side in region {
                let x = side.lo + side.width() * rng.random::<f64>();
                point.push(x);
                sides.push(Interval { lo: x - 0.5 * width, hi: x + 0.5 * width });
            }
            workload.points.extend(function.inputs(&point, f64::from)?);
            workload.boxes.extend(function.inputs(&sides, Interval::thin)?);
        }
        Ok(workload)
    }

    /// Evaluates the first `count` inputs.
    fn run(&mut self, evaluator: &Evaluator, trial: Trial, count: usize) -> Result<()> {
        let inputs = evaluator.tape().inputs();
        let outputs = evaluator.tape().outputs();
        self.values.resize(count * outputs, 0.0);
        self.enclosures.resize(count * outputs, Interval::ZERO);
        let points = black_box(&self.points[..count * inputs]);
        let boxes = black_box(&self.boxes[..count * inputs]);
        let scratch = &mut self.scratch;
        match (trial.task.on_boxes, trial.is_batch) {
            (false, true) => evaluator.points(points, &mut self.values, scratch)?,
            (true, true) => evaluator.intervals(boxes, &mut self.enclosures, &mut self.traces, scratch)?,
            (false, false) => {
                for (point, values) in points.chunks(inputs).zip(self.values.chunks_mut(outputs)) {
                    evaluator.point(point, values, scratch)?;
                }
            }
            (true, false) => {
                for (sides, enclosures) in boxes.chunks(inputs).zip(self.enclosures.chunks_mut(outputs)) {
                    evaluator.interval(sides, enclosures, scratch)?;
                }
            }
        }
        Ok(())
    }

    /// The nanoseconds for one input, over whole passes that together take at least `duration`.
    fn time(&mut self, evaluator: &Evaluator, trial: Trial, duration: Duration) -> Result<f64> {
        let began = Instant::now();
        let mut passes = 0;
        while passes == 0 || began.elapsed() < duration {
            self.run(evaluator, trial, INPUTS)?;
            passes += 1;
        }
        Ok(began.elapsed().as_secs_f64() * 1e9 / (passes * INPUTS) as f64)
    }

    /// The median width of the value's enclosure, in the last run on boxes.
    fn median_width(&self, evaluator: &Evaluator) -> f64 {
        let values = self.enclosures.iter().step_by(evaluator.tape().outputs());
        Quartiles::of(values.map(|value| value.width()).collect()).median
    }
}

struct Quartiles {
    lower: f64,
    median: f64,
    upper: f64,
}

impl Quartiles {
    fn of(mut all: Vec<f64>) -> Self {
        all.sort_by(f64::total_cmp);
        let last = all.len() - 1;
        Self { lower: all[last / 4], median: all[last / 2], upper: all[3 * last / 4] }
    }
}

/// One row of the report.
struct Measurement {
    trial: Trial,
    operations: usize,
    /// The microseconds from the parsed formula to its first result.
    compile_us: f64,
    /// The median nanoseconds for one input.
    ns: f64,
    /// The distance between the quartiles of that time.
    spread_ns: f64,
    /// The median width of the value's enclosure. Points have none.
    width: Option<f64>,
}

impl Measurement {
    fn heading() -> String {
        format!(
            "{:<17} {:<15} {:>10} {:>11} {:>11} {:>8} {:>11}",
            "back end", "evaluator", "operations", "compile µs", "ns", "spread", "width"
        )
    }

    fn line(&self) -> String {
        let Self { trial, operations, compile_us, ns, .. } = self;
        let backend = trial.label();
        let task = trial.task.name;
        let spread = 100.0 * self.spread_ns / ns;
        let width = match self.width {
            None => String::new(),
            Some(width) if width.is_nan() => "nan".into(),
            // Adding zero turns −0 into 0.
            Some(width) => format!("{:.3e}", width + 0.0),
        };
        format!(
            "{backend:<17} {task:<15} {operations:>10} {compile_us:>11.0} {ns:>11.1} {spread:>7.1}% {width:>11}"
        )
    }

    fn record(&self) -> Value {
        json!({
            "backend": self.trial.label(),
            "evaluator": self.trial.task.name,
            "operations": self.operations,
            "compile_us": self.compile_us,
            "ns": number(self.ns),
            "spread_ns": number(self.spread_ns),
            "width": self.width.map(number),
        })
    }
}

impl Bench {
    pub(super) fn run(self, printer: &mut Printer) -> Result<()> {
        let source = self.formula.read(&self.parameters.imports)?;
        let region = match &self.region {
            Some(Sides(sides)) => sides.clone(),
            None => vec![Interval { lo: -1.0, hi: 1.0 }; source.dimension(1)?],
        };
        let is_finite = region.iter().all(|side| (side.magnitude() + side.width() + self.width).is_finite());
        if !is_finite || self.width < 0.0 {
            return Err(Error::invalid("the box must be finite, and the width zero or more"));
        }
        let dimension = region.len();
        let formula = source.parse(dimension)?;
        let function = self.parameters.function(&formula, dimension, Backend::Interpreter)?;
        let mut workload = Workload::random(&function, &region, self.width)?;

        if !printer.json {
            printer.line(Measurement::heading())?;
        }
        for trial in self.backends().into_iter().flat_map(Trial::all) {
            let measurement = self.measure(&formula, dimension, trial, &mut workload)?;
            if printer.json {
                printer.record(&measurement.record())?;
            } else {
                printer.line(measurement.line())?;
            }
            printer.flush()?;
        }
        Ok(())
    }

    /// The back ends that were named, or else all that this build has.
    fn backends(&self) -> Vec<BackendName> {
        if !self.backend.is_empty() {
            return self.backend.clone();
        }
        let all = [BackendName::Jit, BackendName::Interpreter, BackendName::Inari];
        all.into_iter().filter(|&name| Backend::from(name).is_available()).collect()
    }

    fn measure(
        &self,
        formula: &Formula,
        dimension: usize,
        trial: Trial,
        workload: &mut Workload,
    ) -> Result<Measurement> {
        let began = Instant::now();
        let function = self.parameters.function(formula, dimension, trial.backend.into())?;
        let evaluator = &*function.current_evaluator(trial.task.form)?;
        // Code is compiled when it is first needed.
        workload.run(evaluator, trial, 1)?;
        let compile_us = began.elapsed().as_secs_f64() * 1e6;

        let duration = Duration::from_millis(self.milliseconds) / SAMPLES;
        let mut times = Vec::new();
        for _ in 0..SAMPLES {
            times.push(workload.time(evaluator, trial, duration)?);
        }
        let times = Quartiles::of(times);
        Ok(Measurement {
            trial,
            operations: evaluator.tape().operations(),
            compile_us,
            ns: times.median,
            spread_ns: times.upper - times.lower,
            width: trial.task.on_boxes.then(|| workload.median_width(evaluator)),
        })
    }
}
