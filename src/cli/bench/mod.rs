//! `isowalk bench`.

mod report;
mod trial;

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use clap::{Args, ValueEnum};

use super::formula::FormulaText;
use super::parameters::ParameterValues;
use super::parse::{Sides, parse_box};
use super::print::{Printer, note};
use crate::base::{Error, Result};
use crate::eval::{Backend, Evaluator, Simd};
use crate::function::Function;
use crate::interval::Interval;
use crate::lang::Formula;
use report::{Comparison, Measurement, Row, Timing};
use trial::{Quartiles, Trial, Workload, name_of};

/// Time a formula's evaluators, or compare two formulas or two saved runs
#[derive(Args)]
#[command(after_help = "Examples:\n  isowalk bench 'torus(p, 0.5, 0.2)' --width 0.01\n  \
                        isowalk bench 'hypot(x, y)' --against 'sqrt(x^2 + y^2)'\n  \
                        isowalk bench --compare before.json after.json")]
pub(super) struct Bench {
    /// The text itself, @PATH, or - for standard input
    #[arg(allow_hyphen_values = true, required_unless_present = "compare")]
    formula: Option<String>,
    /// A second formula, which takes turns with the first
    #[arg(long, value_name = "FORMULA", allow_hyphen_values = true)]
    against: Option<String>,
    /// Compare two runs that were saved with --json
    #[arg(long, num_args = 2, value_names = ["FIRST", "SECOND"], action = clap::ArgAction::Set,
          conflicts_with_all = ["formula", "against", "region", "width", "backend", "simd", "milliseconds"])]
    compare: Vec<PathBuf>,
    /// Where the random points and boxes lie [default: -1:1 on each axis]
    #[arg(long = "box", value_name = "BOX", allow_hyphen_values = true, value_parser = parse_box)]
    region: Option<Sides>,
    /// The width of the random boxes
    #[arg(long, default_value_t = 0.05)]
    width: f64,
    /// Time only this back end, with its widest batches; may be repeated
    #[arg(long, value_enum)]
    backend: Vec<Backend>,
    /// Time batches only with these instructions; may be repeated
    #[arg(long, value_enum)]
    simd: Vec<Simd>,
    /// Milliseconds to spend on each row
    #[arg(long, default_value_t = 100, value_parser = clap::value_parser!(u64).range(1..=600_000))]
    milliseconds: u64,
    #[command(flatten)]
    parameters: ParameterValues,
}

/// The number of timings behind each row. With nine, each quartile is one of them.
const SAMPLES: u32 = 9;

/// One of the formulas that are timed.
struct Contestant {
    formula: Formula,
    workload: Workload,
}

/// A contestant's evaluator in one trial.
struct Attempt {
    evaluator: Evaluator,
    compile_us: f64,
    times: Vec<f64>,
}

impl Bench {
    pub(super) fn run(self, printer: &mut Printer) -> Result<()> {
        if let [first, second] = &self.compare[..] {
            return compare_runs(first, second, printer);
        }
        let read = |argument: &String| FormulaText::read(argument, &self.parameters);
        let texts: Vec<FormulaText> =
            self.formula.iter().chain(&self.against).map(read).collect::<Result<_>>()?;
        let region = self.region(&texts)?;
        let formulas: Vec<Formula> =
            texts.iter().map(|text| text.parse(region.len())).collect::<Result<_>>()?;
        let function = |formula: &Formula, backend| {
            self.parameters.function_among(formula, &formulas, region.len(), backend)
        };
        let mut contestants = Vec::new();
        for formula in &formulas {
            let workload = Workload::random(&function(formula, Backend::Interpreter)?, &region, self.width)?;
            contestants.push(Contestant { formula: formula.clone(), workload });
        }

        for (index, trial) in self.trials()?.into_iter().enumerate() {
            match &self.measure(trial, &mut contestants, function)?[..] {
                [first, second] => {
                    Comparison { first: &first.timing, second: &second.timing }.print(index == 0, printer)?
                }
                alone => alone[0].print(index == 0, printer)?,
            }
        }
        Ok(())
    }

    /// Where the random inputs lie.
    fn region(&self, texts: &[FormulaText]) -> Result<Vec<Interval>> {
        let region = match &self.region {
            Some(Sides(sides)) => sides.clone(),
            None => vec![
                Interval { lo: -1.0, hi: 1.0 };
                texts.iter().try_fold(1, |fewest, text| text.dimension(fewest))?
            ],
        };
        let is_finite = region.iter().all(|side| (side.magnitude() + side.width() + self.width).is_finite());
        if !is_finite || self.width < 0.0 {
            return Err(Error::invalid("the box must be finite, and the width zero or more"));
        }
        Ok(region)
    }

    /// The trials that were asked for, or else all that this build and this CPU have.
    fn trials(&self) -> Result<Vec<Trial>> {
        let is_here = |&name: &Simd| Simd::available().any(|simd| simd == name);
        if let Some(&missing) = self.simd.iter().find(|name| !is_here(name)) {
            return Err(Error::invalid(format!("this CPU has no {}", name_of(missing))));
        }
        let mut backends = self.backend.clone();
        if backends.is_empty() {
            backends = vec![Backend::Jit, Backend::Interpreter, Backend::Inari];
            backends.retain(|&name| name.is_available());
        }
        let mut trials = Vec::new();
        for backend in backends {
            let mut widths = self.simd.clone();
            if widths.is_empty() {
                widths = Simd::value_variants().iter().rev().copied().filter(is_here).collect();
                widths.truncate(if self.backend.is_empty() { widths.len() } else { 1 });
            }
            // Portable batches are always interpreted, so those rows would only repeat the interpreter's.
            if backend == Backend::Jit && widths.len() > 1 {
                widths.retain(|&simd| simd != Simd::Portable);
            }
            trials.extend(Trial::all(backend, &widths));
        }
        Ok(trials)
    }

    /// Times each contestant. They take turns, which keeps a slow spell of the machine out of their ratio.
    fn measure(
        &self,
        trial: Trial,
        contestants: &mut [Contestant],
        function: impl Fn(&Formula, Backend) -> Result<Function>,
    ) -> Result<Vec<Measurement>> {
        let mut attempts = Vec::new();
        for Contestant { formula, workload } in contestants.iter_mut() {
            workload.use_simd(trial.batch.unwrap_or_default());
            let began = Instant::now();
            let evaluator =
                Evaluator::clone(&*function(formula, trial.backend)?.current_evaluator(trial.task.form)?);
            // Code is compiled when it is first needed.
            workload.run(&evaluator, trial, 1)?;
            attempts.push(Attempt {
                evaluator,
                compile_us: began.elapsed().as_secs_f64() * 1e6,
                times: Vec::new(),
            });
        }
        let duration = Duration::from_millis(self.milliseconds) / SAMPLES;
        for _ in 0..SAMPLES {
            for (attempt, contestant) in attempts.iter_mut().zip(contestants.iter_mut()) {
                attempt.times.push(contestant.workload.time(&attempt.evaluator, trial, duration)?);
            }
        }
        let measurement = |(Attempt { evaluator, compile_us, times }, contestant): (Attempt, &Contestant)| {
            let times = Quartiles::of(times);
            Measurement {
                timing: Timing {
                    backend: trial.label(),
                    evaluator: trial.task.name.into(),
                    ns: times.median,
                    spread_ns: times.upper - times.lower,
                },
                simd: trial.batch.map(name_of),
                operations: evaluator.tape().operations(),
                compile_us,
                width: trial.task.on_boxes.then(|| contestant.workload.median_width(&evaluator)),
            }
        };
        Ok(attempts.into_iter().zip(contestants.iter()).map(measurement).collect())
    }
}

fn compare_runs(first: &Path, second: &Path, printer: &mut Printer) -> Result<()> {
    let firsts = Timing::read_all(first)?;
    let seconds = Timing::read_all(second)?;
    let mut matched = 0;
    for first in &firsts {
        if let Some(second) = seconds.iter().find(|second| second.is_of_same_evaluator(first)) {
            Comparison { first, second }.print(matched == 0, printer)?;
            matched += 1;
        }
    }
    if matched == 0 {
        return Err(Error::invalid("the two runs have no evaluator in common"));
    }
    if matched < firsts.len().max(seconds.len()) {
        note("note: the evaluators that only one of the runs has are left out");
    }
    Ok(())
}
