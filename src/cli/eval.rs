//! `isowalk eval`.

use std::path::PathBuf;

use clap::{ArgGroup, Args};
use serde_json::{Value, json};

use super::formula::{FormulaArgument, FormulaText};
use super::parameters::ParameterValues;
use super::parse::{Sides, parse_box};
use super::points::{PointArguments, read_table};
use super::print::{Printer, interval, number, numbers};
use crate::base::Result;
use crate::eval::Backend;
use crate::formats::tables::Columns;
use crate::function::Function;
use crate::interval::Interval;
use crate::ir::Status;

/// Evaluate a formula at points, or enclose it on boxes
#[derive(Args)]
#[command(group(ArgGroup::new("place").required(true).args(["at", "points", "region", "boxes"])))]
#[command(
    after_help = "Examples:\n  isowalk eval 'x^2 + y^2 - 1' --at 1,2 --gradient\n  isowalk eval 'sqrt(x) - r' --box -1:1 --set r=0.5"
)]
pub(super) struct Eval {
    #[command(flatten)]
    formula: FormulaArgument,
    #[command(flatten)]
    points: PointArguments,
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
    backend: Backend,
    #[command(flatten)]
    parameters: ParameterValues,
}

impl Eval {
    pub(super) fn run(self, printer: &mut Printer) -> Result<()> {
        let source = self.formula.read(&self.parameters)?;
        if let Some(Sides(sides)) = &self.region {
            let function = self.function(&source, sides.len())?;
            printer.record(&self.on_box(&function, sides)?)?;
        } else if let Some(path) = &self.boxes {
            let table = read_table(path, Columns::Boxes, None)?;
            let function = self.function(&source, table.dimension)?;
            for sides in table.sides().chunks(table.dimension) {
                printer.record(&self.on_box(&function, sides)?)?;
            }
        } else {
            let table = self.points.read()?;
            let function = self.function(&source, table.dimension)?;
            for point in table.numbers.chunks(table.dimension) {
                printer.record(&self.at_point(&function, point)?)?;
            }
        }
        Ok(())
    }

    fn function(&self, source: &FormulaText, dimension: usize) -> Result<Function> {
        self.parameters.function(&source.parse(dimension)?, dimension, self.backend)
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
        // Where the formula is nowhere defined, there is nothing to enclose.
        let show = |x: &Interval| if enclosure.status == Status::Empty { Value::Null } else { interval(*x) };
        let show_row = |row: &[Interval]| row.iter().map(show).collect::<Value>();
        let mut record = json!({ "value": show(&enclosure.value) });
        if self.gradient {
            record["gradient"] = show_row(&function.interval_gradient(sides)?.value);
        }
        if self.hessian {
            let hessian = function.interval_hessian(sides)?.value;
            record["hessian"] = hessian.iter().map(|row| show_row(row)).collect();
        }
        record["defined"] = enclosure.status.is_defined().into();
        record["continuous"] = enclosure.status.is_continuous().into();
        Ok(record)
    }
}
