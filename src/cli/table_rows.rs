//! Results, derivatives and sweeps as the rows of a table, on standard output and in files.

use std::path::{Path, PathBuf};

use super::picture::title_of;
use super::print::{Printer, number};
use super::records::{
    add_derivatives, derivatives_text, estimate_line, estimate_record, result_record, with_error,
};
use super::sweep::{Study, spelled};
use crate::base::{Error, Result};
use crate::output::{self, Format, Row, Subject};
use crate::plot;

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
