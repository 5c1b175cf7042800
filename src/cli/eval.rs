//! `isowalk eval`.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use serde_json::{Value, json};

use super::input::{self, BackendName, Coordinates, Settings, Sides, Source, parse_box, parse_point};
use super::print::{Printer, interval, number, numbers};
use super::table::{self, Columns};
use crate::error::Result;
use crate::eval::Function;
use crate::interval::Interval;
use crate::ir::Status;

/// Evaluate a formula at points, or enclose it on boxes
#[derive(Args)]
#[command(group(ArgGroup::new("place").required(true).args(["at", "points", "region", "boxes"])))]
#[command(
    after_help = "Examples:\n  isowalk eval 'x^2 + y^2 - 1' --at 1,2 --gradient\n  isowalk eval 'sqrt(x) - r' --box -1:1 --set r=0.5"
)]
pub(super) struct Eval {
    /// The text itself, @PATH, or - for standard input
    #[arg(allow_hyphen_values = true)]
    formula: String,
    /// A point, such as 1,2; may be repeated
    #[arg(long, value_name = "POINT", allow_hyphen_values = true, value_parser = parse_point)]
    at: Vec<Coordinates>,
    /// A file with a point in each row, or - for standard input
    #[arg(long, value_name = "FILE")]
    points: Option<PathBuf>,
    /// A box, such as -1:1,0:2
    #[arg(long = "box", value_name = "BOX", allow_hyphen_values = true, value_parser = parse_box)]
    region: Option<Sides>,
    /// A file with xlo,xhi,ylo,yhi,... in each row
    #[arg(long, value_name = "FILE")]
    boxes: Option<PathBuf>,
    /// Give the gradient too
    #[arg(long)]
    gradient: bool,
    /// Give the Hessian too
    #[arg(long)]
    hessian: bool,
    /// Tighten the value's enclosure with the mean-value form
    #[arg(long, conflicts_with_all = ["at", "points"])]
    tight: bool,
    /// What runs the formula
    #[arg(long, value_enum, default_value = "auto")]
    backend: BackendName,
    #[command(flatten)]
    settings: Settings,
}

impl Eval {
    pub(super) fn run(self, printer: &mut Printer) -> Result<()> {
        let source = Source::read(&self.formula)?;
        let function =
            |dimension| self.settings.function(&source.parse(dimension)?, dimension, self.backend.into());
        let (dimension, sides) = match (&self.region, &self.boxes) {
            (Some(Sides(sides)), _) => (sides.len(), sides.clone()),
            (None, Some(path)) => {
                let table = table::read(path, Columns::Boxes, None)?;
                (
                    table.dimension,
                    table.numbers.chunks_exact(2).map(|side| Interval { lo: side[0], hi: side[1] }).collect(),
                )
            }
            (None, None) => {
                let table = input::points(&self.at, self.points.as_deref(), None)?;
                let function = function(table.dimension)?;
                return table
                    .numbers
                    .chunks(table.dimension)
                    .try_for_each(|point| printer.record(&self.at_point(&function, point)?));
            }
        };
        let function = function(dimension)?;
        sides.chunks(dimension).try_for_each(|sides| printer.record(&self.on_box(&function, sides)?))
    }

    fn at_point(&self, function: &Function, point: &[f64]) -> Result<Value> {
        let mut record = json!({ "value": number(function.value(point)?) });
        if self.gradient {
            record["gradient"] = numbers(&function.gradient(point)?);
        }
        if self.hessian {
            record["hessian"] = function.hessian(point)?.iter().map(|row| numbers(row)).collect();
        }
        Ok(record)
    }

    fn on_box(&self, function: &Function, sides: &[Interval]) -> Result<Value> {
        let enclosure = if self.tight { function.tight_interval(sides) } else { function.interval(sides) }?;
        let shown = |x: &Interval| if enclosure.status == Status::Empty { Value::Null } else { interval(*x) };
        let mut record = json!({ "value": shown(&enclosure.value) });
        if self.gradient {
            record["gradient"] = function.interval_gradient(sides)?.value.iter().map(shown).collect();
        }
        if self.hessian {
            record["hessian"] = function
                .interval_hessian(sides)?
                .value
                .iter()
                .map(|row| row.iter().map(shown).collect::<Value>())
                .collect();
        }
        record["defined"] = enclosure.status.is_defined().into();
        record["continuous"] = enclosure.status.is_continuous().into();
        Ok(record)
    }
}
