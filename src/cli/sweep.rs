//! Results, derivatives and sweeps: the arguments of `isowalk solve` that ask for them, and their table of rows.

use std::path::{Path, PathBuf};

use clap::Args;

use super::parse::{Parsed, parse_number};
use super::picture::title_of;
use super::print::{Printer, number};
use super::records::{
    add_derivatives, derivatives_text, estimate_line, estimate_record, result_record, with_error,
};
use crate::base::{Error, Result};
use crate::output::{self, Format, Row, Subject};
use crate::plot;
use crate::scene::Scene;

/// The most solves in one sweep.
const MAX_SOLVES: usize = 100_000;

#[derive(Args)]
pub(super) struct Study {
    /// With points, print the scene's results too
    #[arg(long = "results")]
    pub with_results: bool,
    /// Add the derivatives by a parameter; may be repeated
    #[arg(long, value_name = "NAME")]
    derivative: Vec<String>,
    /// Solve at COUNT evenly spaced values of a parameter; if repeated, at all their combinations
    #[arg(long, value_name = "NAME=FROM:TO:COUNT", value_parser = parse_sweep)]
    sweep: Vec<Sweep>,
}

#[derive(Clone)]
struct Sweep {
    name: String,
    values: Vec<f64>,
}

/// A value for each parameter that is swept.
pub(super) type Setting = Vec<(String, f64)>;

fn parse_sweep(text: &str) -> Parsed<Sweep> {
    let form = "write NAME=FROM:TO:COUNT, as in r=0.5:1:6";
    let (name, range) = text.split_once('=').ok_or(form)?;
    let [from, to, count] = range.split(':').map(parse_number).collect::<Parsed<Vec<_>>>()?[..] else {
        return Err(form.into());
    };
    if !(count.fract() == 0.0 && (2.0..=MAX_SOLVES as f64).contains(&count)) {
        return Err(format!("the count must be a whole number from 2 to {MAX_SOLVES}"));
    }
    // Fifteen digits drop the rounding of a step such as 0.1, and keep all that was typed.
    let tidy = |value: f64| format!("{value:.14e}").parse().unwrap_or(value);
    let value =
        |index: usize| tidy((from * (count - 1.0 - index as f64) + to * index as f64) / (count - 1.0));
    Ok(Sweep { name: name.trim().to_owned(), values: (0..count as usize).map(value).collect() })
}

impl Study {
    /// Whether even points need a table, since a job's own files have no place for what is asked.
    pub(super) fn needs_table(&self) -> bool {
        !(self.derivative.is_empty() && self.sweep.is_empty())
    }

    pub(super) fn parameters(&self) -> Vec<&str> {
        self.derivative.iter().map(String::as_str).collect()
    }

    /// How many parameters are swept.
    pub(super) fn swept(&self) -> usize {
        self.sweep.len()
    }

    /// All combinations of the swept values, with the last parameter changing fastest. Without a sweep there is one.
    pub(super) fn settings(&self, scene: &Scene) -> Result<Vec<Setting>> {
        for name in self.derivative.iter().filter(|&name| self.sweep.iter().all(|sweep| &sweep.name != name))
        {
            scene.parameter(name)?;
        }
        let mut settings = vec![Setting::new()];
        for (index, Sweep { name, values }) in self.sweep.iter().enumerate() {
            scene.clone().set(name, values[0])?;
            if self.sweep[..index].iter().any(|earlier| &earlier.name == name) {
                return Err(Error::invalid(format!("`{name}` is swept twice")));
            }
            if settings.len() * values.len() > MAX_SOLVES {
                return Err(Error::limit(format!("a sweep has at most {MAX_SOLVES} solves")));
            }
            let extended = |setting: &Setting| {
                values
                    .iter()
                    .map(|&value| [&setting[..], &[(name.clone(), value)]].concat())
                    .collect::<Vec<_>>()
            };
            settings = settings.iter().flat_map(extended).collect();
        }
        Ok(settings)
    }
}

pub(super) fn spelled(setting: &[(String, f64)]) -> String {
    setting.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(" ")
}

/// Refuses files that cannot hold a table.
pub(super) fn check_table_files(paths: &[PathBuf], study: &Study) -> Result<()> {
    for path in paths {
        match Format::of(path)? {
            Format::Csv => {}
            Format::Png if study.swept() == 1 => {}
            Format::Png if study.swept() > 1 => {
                return Err(Error::invalid("a plot shows a sweep of one parameter"));
            }
            _ if study.needs_table() => {
                return Err(Error::invalid(
                    "derivatives and sweeps go to a .csv file, and a sweep also to a .png",
                ));
            }
            _ => {
                return Err(Error::invalid(format!("{} needs points", path.display()))
                    .with_help("give `--grid`, or write the results to a .csv file"));
            }
        }
    }
    Ok(())
}

/// Writes every file that can be written.
pub(super) fn write_table(rows: &[Row], paths: &[PathBuf], scene: &Path) -> Result<()> {
    let write = |path: &PathBuf| match Format::of(path)? {
        Format::Png => plot::sweep(rows, &title_of(scene), path),
        _ => output::table(path, rows),
    };
    paths.iter().map(write).fold(Ok(()), Result::and)
}

pub(super) fn print_rows(rows: &[Row], has_gradients: bool, printer: &mut Printer) -> Result<()> {
    let name_length = |row: &Row| {
        if let Subject::Result(result) = &row.subject { result.name.chars().count() } else { 0 }
    };
    let width = rows.iter().map(name_length).max().unwrap_or(0);
    for Row { setting, subject } in rows {
        if printer.json {
            let mut record = match subject {
                Subject::Point { point, estimate, .. } => estimate_record(point, estimate, has_gradients),
                Subject::Result(result) => result_record(result),
            };
            add_derivatives(&mut record, subject.derivatives());
            for (name, value) in setting {
                record["parameters"][name] = number(*value);
            }
            printer.record(&record)?;
        } else {
            let line = match subject {
                Subject::Point { point, estimate, .. } => estimate_line(point, estimate),
                Subject::Result(result) => {
                    format!("{:width$}  {}", result.name, with_error(result.value, result.error))
                }
            };
            let gap = if setting.is_empty() { "" } else { "  " };
            printer.line(format_args!(
                "{}{gap}{line}{}",
                spelled(setting),
                derivatives_text(subject.derivatives())
            ))?;
        }
    }
    printer.flush()
}
