//! `isowalk measure`.

use clap::Args;
use serde_json::json;

use super::formula::FormulaArgument;
use super::monitor::TimeLimit;
use super::parameters::ParameterValues;
use super::parse::{Sides, parse_box, parse_number};
use super::print::{Printer, number, numbers, warn};
use super::records::with_error;
use crate::base::{Error, Result};
use crate::lang::Formula;
use crate::quadrature::{Accuracy, Measures, Solid};

/// Find the volume, area and centroid of the solid FORMULA < 0
#[derive(Args)]
#[command(after_help = "Example:\n  isowalk measure 'torus(p, 1, 0.3)' --relative-error 1e-9")]
pub(super) struct Measure {
    #[command(flatten)]
    formula: FormulaArgument,
    /// 2 or 3 [default: that of the box, or else the fewest that the formula needs]
    #[arg(long, value_name = "D", value_parser = clap::value_parser!(u8).range(2..=3))]
    dimension: Option<u8>,
    /// Measure only what is within this box, such as -1:1,0:2; its own faces add no area
    #[arg(long = "box", value_name = "BOX", allow_hyphen_values = true, value_parser = parse_box)]
    bounds: Option<Sides>,
    /// The error to reach, as a share of each measure
    #[arg(long, value_name = "R", allow_hyphen_values = true, value_parser = parse_number, default_value = "1e-6")]
    relative_error: f64,
    #[command(flatten)]
    time_limit: TimeLimit,
    #[command(flatten)]
    parameters: ParameterValues,
}

impl Measure {
    pub(super) fn run(self, printer: &mut Printer) -> Result<()> {
        let text = self.formula.read(&self.parameters)?;
        let dimension = match (self.dimension, &self.bounds) {
            (Some(dimension), _) => dimension.into(),
            (None, Some(sides)) => sides.0.len().max(2),
            (None, None) => text.dimension(2)?,
        };
        let mut formulas = [text.parse(dimension)?];
        self.parameters.substitute(&mut formulas)?;
        match dimension {
            2 => self.report(self.measure::<2>(&formulas[0])?, printer),
            _ => self.report(self.measure::<3>(&formulas[0])?, printer),
        }
    }

    fn measure<const D: usize>(&self, formula: &Formula) -> Result<Measures<D>> {
        self.time_limit.watch(|control| {
            let solid = solid_within::<D>(formula, self.bounds.as_ref())?;
            solid.measure(Accuracy { relative_error: self.relative_error, control })
        })
    }

    fn report<const D: usize>(&self, measures: Measures<D>, printer: &mut Printer) -> Result<()> {
        let Measures {
            volume,
            volume_error,
            area,
            area_error,
            centroid,
            centroid_error,
            converged,
            warnings,
        } = measures;
        warn(&warnings);
        if printer.json {
            return printer.record(&json!({
                "volume": number(volume),
                "volume_error": number(volume_error),
                "area": number(area),
                "area_error": number(area_error),
                "centroid": numbers(&centroid),
                "centroid_error": numbers(&centroid_error),
                "converged": converged,
            }));
        }
        let [inner, outer] = if D == 2 { ["area", "perimeter"] } else { ["volume", "area"] };
        printer.line(format_args!("{inner:<10} {}", with_error(volume, volume_error)))?;
        printer.line(format_args!("{outer:<10} {}", with_error(area, area_error)))?;
        if volume > 0.0 {
            let coordinates: Vec<_> =
                (0..D).map(|axis| with_error(centroid[axis], centroid_error[axis])).collect();
            printer.line(format_args!("{:<10} ({})", "centroid", coordinates.join(", ")))?;
        }
        Ok(())
    }
}

/// A formula's solid, cut by the box of `--box` if there is one.
pub(super) fn solid_within<const D: usize>(formula: &Formula, bounds: Option<&Sides>) -> Result<Solid<D>> {
    let Some(Sides(sides)) = bounds else { return Solid::new(formula) };
    let sides = sides[..].try_into().map_err(|_| Error::invalid(format!("the box needs {D} sides")))?;
    Solid::within(formula, sides)
}
