//! What one row of the report times, and on which inputs.

use std::hint::black_box;
use std::time::{Duration, Instant};

use clap::ValueEnum;
use rand::RngExt;

use crate::base::Result;
use crate::eval::{Backend, Evaluator, Scratch, Simd, Traces};
use crate::function::{Form, Function};
use crate::interval::Interval;
use crate::numerics::random::stream;

/// The number of random points, and of random boxes, in one pass.
const INPUTS: usize = 256;

/// One of a function's evaluators, on points or on boxes.
#[derive(Clone, Copy)]
pub(super) struct Task {
    pub name: &'static str,
    pub form: Form,
    pub on_boxes: bool,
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
pub(super) struct Trial {
    pub backend: Backend,
    /// The instructions of a batch, or `None` for one input at a time.
    pub batch: Option<Simd>,
    pub task: Task,
}

impl Trial {
    /// Every trial of a back end with some `widths` of batch, in the order of the report.
    pub(super) fn all(backend: Backend, widths: &[Simd]) -> Vec<Self> {
        let mut trials = Vec::new();
        for batch in [None].into_iter().chain(widths.iter().copied().map(Some)) {
            // inari has code only for one box at a time.
            let tasks = TASKS
                .into_iter()
                .filter(|task| backend != Backend::Inari || (task.on_boxes && batch.is_none()));
            trials.extend(tasks.map(|task| Self { backend, batch, task }));
        }
        trials
    }

    /// The report's name for the back end. It names the instructions unless they are the widest.
    pub(super) fn label(self) -> String {
        let backend = name_of(self.backend);
        match self.batch {
            None => backend,
            Some(simd) if simd == Simd::default() => format!("{backend} batch"),
            Some(simd) => format!("{backend} batch {}", name_of(simd)),
        }
    }
}

/// A value of an option, as users write it.
pub(super) fn name_of(value: impl ValueEnum) -> String {
    value.to_possible_value().unwrap_or_default().get_name().to_owned()
}

/// Random inputs, and room for their results.
#[derive(Default)]
pub(super) struct Workload {
    points: Vec<f64>,
    boxes: Vec<Interval>,
    values: Vec<f64>,
    enclosures: Vec<Interval>,
    traces: Traces,
    scratch: Scratch,
}

impl Workload {
    /// Points that are uniform in `region`, and a box of this `width` around each.
    pub(super) fn random(function: &Function, region: &[Interval], width: f64) -> Result<Self> {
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

    /// Makes later batches use these instructions.
    pub(super) fn use_simd(&mut self, simd: Simd) {
        self.scratch = Scratch::with_simd(simd);
    }

    /// Evaluates the first `count` inputs.
    pub(super) fn run(&mut self, evaluator: &Evaluator, trial: Trial, count: usize) -> Result<()> {
        let inputs = evaluator.tape().inputs();
        let outputs = evaluator.tape().outputs();
        self.values.resize(count * outputs, 0.0);
        self.enclosures.resize(count * outputs, Interval::ZERO);
        let points = black_box(&self.points[..count * inputs]);
        let boxes = black_box(&self.boxes[..count * inputs]);
        let scratch = &mut self.scratch;
        match (trial.task.on_boxes, trial.batch.is_some()) {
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
    pub(super) fn time(&mut self, evaluator: &Evaluator, trial: Trial, duration: Duration) -> Result<f64> {
        let began = Instant::now();
        let mut passes = 0;
        while passes == 0 || began.elapsed() < duration {
            self.run(evaluator, trial, INPUTS)?;
            passes += 1;
        }
        Ok(began.elapsed().as_secs_f64() * 1e9 / (passes * INPUTS) as f64)
    }

    /// The median width of the value's enclosure, in the last run on boxes.
    pub(super) fn median_width(&self, evaluator: &Evaluator) -> f64 {
        let values = self.enclosures.iter().step_by(evaluator.tape().outputs());
        Quartiles::of(values.map(|value| value.width()).collect()).median
    }
}

pub(super) struct Quartiles {
    pub lower: f64,
    pub median: f64,
    pub upper: f64,
}

impl Quartiles {
    pub(super) fn of(mut all: Vec<f64>) -> Self {
        all.sort_by(f64::total_cmp);
        let last = all.len() - 1;
        Self { lower: all[last / 4], median: all[last / 2], upper: all[3 * last / 4] }
    }
}
