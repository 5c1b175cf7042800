//! The rows of the report, alone or beside those of another formula or run.

use std::path::Path;

use serde::Deserialize;
use serde_json::{Value, json};

use crate::base::{Error, Result};
use crate::cli::print::{Printer, number};
use crate::formats::files;

/// The time of one evaluator. These are the keys that a saved run must have.
#[derive(Deserialize)]
pub(super) struct Timing {
    pub backend: String,
    pub evaluator: String,
    /// The median nanoseconds for one input.
    pub ns: f64,
    /// The distance between the quartiles of that time.
    pub spread_ns: f64,
}

impl Timing {
    /// Reads the rows that `--json` has printed.
    pub(super) fn read_all(path: &Path) -> Result<Vec<Self>> {
        let refusal = |cause: String| {
            Error::invalid(format!("{} is not a saved run: {cause}", path.display()))
                .with_help("save one with `isowalk bench FORMULA --json > FILE`")
        };
        let text = files::read_text(path)?;
        let rows: std::result::Result<Vec<Self>, _> =
            serde_json::Deserializer::from_str(&text).into_iter().collect();
        let rows = rows.map_err(|error| refusal(error.to_string()))?;
        if rows.is_empty() {
            return Err(refusal("it is empty".into()));
        }
        if !rows.iter().all(|row| row.ns > 0.0 && row.spread_ns >= 0.0) {
            return Err(refusal("a time is not positive".into()));
        }
        Ok(rows)
    }

    pub(super) fn is_of_same_evaluator(&self, other: &Self) -> bool {
        self.backend == other.backend && self.evaluator == other.evaluator
    }

    fn relative_spread(&self) -> f64 {
        self.spread_ns / self.ns
    }

    /// The first two columns of a line.
    fn names(&self) -> String {
        format!("{:<26} {:<15}", self.backend, self.evaluator)
    }
}

fn heading_of_names() -> String {
    format!("{:<26} {:<15}", "back end", "evaluator")
}

/// A row of the report.
pub(super) trait Row {
    fn heading() -> String;
    fn line(&self) -> String;
    fn record(&self) -> Value;

    /// Prints it at once, after the heading if it is the first.
    fn print(&self, is_first: bool, printer: &mut Printer) -> Result<()> {
        if printer.json {
            printer.record(&self.record())?;
        } else {
            if is_first {
                printer.line(Self::heading())?;
            }
            printer.line(self.line())?;
        }
        printer.flush()
    }
}

/// What was measured of one evaluator.
pub(super) struct Measurement {
    pub timing: Timing,
    /// The instructions of a batch.
    pub simd: Option<String>,
    pub operations: usize,
    /// The microseconds from the parsed formula to its first result.
    pub compile_us: f64,
    /// The median width of the value's enclosure. Points have none.
    pub width: Option<f64>,
}

impl Row for Measurement {
    fn heading() -> String {
        let names = heading_of_names();
        format!(
            "{names} {:>10} {:>11} {:>11} {:>8} {:>11}",
            "operations", "compile µs", "ns", "spread", "width"
        )
    }

    fn line(&self) -> String {
        let Self { timing, operations, compile_us, .. } = self;
        let spread = 100.0 * timing.relative_spread();
        let width = match self.width {
            None => String::new(),
            Some(width) if width.is_nan() => "nan".into(),
            // Adding zero turns −0 into 0.
            Some(width) => format!("{:.3e}", width + 0.0),
        };
        format!(
            "{} {operations:>10} {compile_us:>11.0} {:>11.1} {spread:>7.1}% {width:>11}",
            timing.names(),
            timing.ns
        )
    }

    fn record(&self) -> Value {
        json!({
            "backend": self.timing.backend,
            "evaluator": self.timing.evaluator,
            "simd": self.simd,
            "operations": self.operations,
            "compile_us": self.compile_us,
            "ns": number(self.timing.ns),
            "spread_ns": number(self.timing.spread_ns),
            "width": self.width.map(number),
        })
    }
}

/// Samples that are taken together miss slow drifts, so no difference below this share counts.
const MIN_DIFFERENCE: f64 = 0.03;

/// The same evaluator of two formulas, or in two runs.
pub(super) struct Comparison<'a> {
    pub first: &'a Timing,
    pub second: &'a Timing,
}

impl Comparison<'_> {
    /// The second's time over the first's.
    fn ratio(&self) -> f64 {
        self.second.ns / self.first.ns
    }

    /// The spread of that ratio, as a share of it.
    fn noise(&self) -> f64 {
        self.first.relative_spread().hypot(self.second.relative_spread())
    }

    fn verdict(&self) -> &'static str {
        match self.ratio().ln() {
            change if change.abs() <= self.noise().max(MIN_DIFFERENCE) => "within noise",
            ..0.0 => "faster",
            _ => "slower",
        }
    }
}

impl Row for Comparison<'_> {
    fn heading() -> String {
        let names = heading_of_names();
        format!("{names} {:>11} {:>11} {:>8} {:>8}  the second is", "first ns", "second ns", "ratio", "noise")
    }

    fn line(&self) -> String {
        let Self { first, second } = self;
        let times = format!("{:>11.1} {:>11.1}", first.ns, second.ns);
        format!(
            "{} {times} {:>8.2} {:>7.1}%  {}",
            first.names(),
            self.ratio(),
            100.0 * self.noise(),
            self.verdict()
        )
    }

    fn record(&self) -> Value {
        json!({
            "backend": self.first.backend,
            "evaluator": self.first.evaluator,
            "first_ns": number(self.first.ns),
            "second_ns": number(self.second.ns),
            "ratio": number(self.ratio()),
            "noise": number(self.noise()),
            "verdict": self.verdict(),
        })
    }
}
