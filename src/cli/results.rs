//! What `solve` and `merge` do with a job's results: files, and lines on standard output.

use std::path::{Path, PathBuf};

use clap::Args;
use serde_json::json;

use super::plot::{Canvas, parse_slice, title_of};
use super::print::{Printer, note, number, numbers};
use crate::error::{Error, Result};
use crate::files;
use crate::interval::Interval;
use crate::output::{self, Format, Grid, Slice};
use crate::plot::{self, Look, Plane, Quantity, View};
use crate::scene::{Estimate, Job, Location, Scene};

/// What to do with a job's results.
#[derive(Args)]
pub(super) struct Results {
    /// Write a .csv, .npy, .vti or .png file; may be repeated
    #[arg(short, long, value_name = "FILE")]
    pub output: Vec<PathBuf>,
    /// In 3D, the plane to solve on and to draw, such as y=0.2 [default: pictures take a z near the middle]
    #[arg(long, value_name = "AXIS=VALUE", value_parser = parse_slice)]
    pub slice: Option<Slice>,
    /// What a picture's colours show
    #[arg(long, value_enum, default_value = "value", help_heading = "Pictures")]
    pub show: Quantity,
    /// The panels of a picture in 3D
    #[arg(long, value_enum, default_value = "both", help_heading = "Pictures")]
    pub view: View,
    #[command(flatten)]
    canvas: Canvas,
}

/// A job's scene, with its file and its bounds.
pub(super) type Origin<'a> = (&'a Scene, &'a Path, &'a [Interval]);

impl Results {
    /// Refuses what could not be delivered.
    pub(super) fn check(&self, job: &Job) -> Result<()> {
        if self.show == Quantity::Gradient && !job.options().gradient {
            return Err(
                Error::invalid("the job has no gradient to show").with_help("solve with `--gradient`")
            );
        }
        let formats = self.output.iter().map(|path| Format::of(path)).collect::<Result<Vec<_>>>()?;
        if self.slice.is_some() || formats.iter().any(|format| matches!(format, Format::Png | Format::Vti)) {
            Plane::of(&Grid::of(job)?, self.slice)?;
        }
        self.output.iter().try_for_each(|path| files::check_writable(path))
    }

    fn write(&self, path: &Path, job: &Job, origin: Option<Origin>) -> Result<()> {
        match Format::of(path)? {
            Format::Csv => output::csv(path, job),
            Format::Npy => output::npy(path, job),
            Format::Vti => output::vti(path, job),
            Format::Png => {
                let Canvas { camera, size } = self.canvas;
                let look = Look {
                    quantity: self.show,
                    view: self.view,
                    slice: self.slice,
                    angles: camera,
                    size: size.into(),
                };
                let title = origin.map_or("merged shards".into(), |(_, path, _)| title_of(path));
                plot::solution(job, origin.map(|(scene, _, bounds)| (scene, bounds)), look, title)?.save(path)
            }
        }
    }

    /// Writes every file that can be written, then prints unless files stand in for that.
    pub(super) fn deliver(&self, job: &Job, origin: Option<Origin>, printer: &mut Printer) -> Result<()> {
        let (lost, walks) = (
            job.estimates().map(|estimate| estimate.lost).fold(0, u64::saturating_add),
            job.progress().walks,
        );
        if lost > 0 {
            note(format_args!(
                "warning: {lost} of {walks} walks escaped or ran too long; they are counted in `lost`, and not in the values"
            ));
        }
        let written: Vec<_> = self.output.iter().map(|path| self.write(path, job, origin)).collect();
        if printer.json || self.output.is_empty() || written.iter().any(Result::is_err) {
            let points = job.points().chunks(job.dimension());
            let printed = points
                .zip(job.estimates())
                .try_for_each(|(point, estimate)| print(point, &estimate, job.options().gradient, printer));
            return written.into_iter().collect::<Result<()>>().and(printed);
        }
        Ok(())
    }
}

fn print(point: &[f64], estimate: &Estimate, with_gradient: bool, printer: &mut Printer) -> Result<()> {
    let Estimate { location, value, error, walks, steps, lost, gradient, gradient_error } = estimate;
    if printer.json {
        let known = |x: f64| (*location != Location::Outside).then(|| number(x));
        let mut record = json!({ "point": numbers(point), "status": location, "value": known(*value), "error": known(*error), "walks": walks, "steps": steps, "lost": lost });
        if with_gradient {
            (record["gradient"], record["gradient_error"]) =
                (gradient.as_deref().map(numbers).into(), gradient_error.as_deref().map(numbers).into());
        }
        return printer.record(&record);
    }
    let mut line = format!("({})  ", point.iter().map(f64::to_string).collect::<Vec<_>>().join(", "));
    line += &match location {
        Location::Outside => "outside".into(),
        Location::Boundary => format!("{}  on the boundary", with_error(*value, *error)),
        Location::Inside => with_error(*value, *error),
    };
    if let Some(components) =
        gradient.as_ref().zip(gradient_error.as_ref()).map(|(values, errors)| values.iter().zip(errors))
    {
        line += &format!(
            "  gradient ({})",
            components.map(|(&value, &error)| with_error(value, error)).collect::<Vec<_>>().join(", ")
        );
    }
    if *walks > 0 {
        line += &format!("  {walks} walks of {steps:.0} steps");
    }
    printer.line(if *lost > 0 { format!("{line}, {lost} lost") } else { line })
}

/// A value to the second digit of its error.
fn with_error(value: f64, error: f64) -> String {
    match 1.0 - error.log10().floor() {
        digits @ -6.0..=12.0 => format!("{value:.0$} ± {error:.0$}", digits.max(0.0) as usize),
        _ if error == 0.0 => format!("{value:?}"),
        _ => format!("{value:e} ± {error:.1e}"),
    }
}
