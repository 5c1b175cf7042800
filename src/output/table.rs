//! Results, derivatives and sweeps as a CSV file, with a row for each number.

use std::io::{self, Write};
use std::path::Path;

use super::arrays::component;
use crate::base::Result;
use crate::formats::files;
use crate::lang::AXES;
use crate::scene::{Derivative, Estimate, Method, NamedResult};

/// One number of one solve.
pub(crate) struct Row {
    /// The value of each parameter that is swept.
    pub setting: Vec<(String, f64)>,
    pub subject: Subject,
}

pub(crate) enum Subject {
    Point { point: Vec<f64>, estimate: Estimate, derivatives: Vec<Derivative> },
    Result(NamedResult),
}

impl Subject {
    pub(crate) fn derivatives(&self) -> &[Derivative] {
        match self {
            Self::Point { derivatives, .. } | Self::Result(NamedResult { derivatives, .. }) => derivatives,
        }
    }

    pub(crate) fn value_and_error(&self) -> [f64; 2] {
        match self {
            Self::Point { estimate: Estimate { value, error, .. }, .. }
            | Self::Result(NamedResult { value, error, .. }) => [*value, *error],
        }
    }

    /// Its cells, each with the name of its column.
    fn cells(&self) -> Vec<(String, String)> {
        let mut cells = Vec::new();
        let method = match self {
            Self::Point { point, estimate, .. } => {
                cells.extend(AXES.iter().zip(point).map(|(axis, &x)| (axis.to_string(), number(x))));
                estimate.method
            }
            Self::Result(result) => {
                cells.push(("result".into(), text(&result.name)));
                result.method
            }
        };
        cells
            .extend(["value", "error"].map(String::from).into_iter().zip(self.value_and_error().map(number)));
        if let Self::Point { point, estimate, .. } = self
            && estimate.gradient.is_some()
        {
            for (name, vector) in
                [("gradient", &estimate.gradient), ("gradient_error", &estimate.gradient_error)]
            {
                cells.extend((0..point.len()).map(|axis| {
                    (format!("{name}_{}", AXES[axis]), number(component(vector.as_deref(), axis)))
                }));
            }
        }
        for Derivative { parameter, value, error } in self.derivatives() {
            cells.push((format!("derivative_{parameter}"), number(*value)));
            cells.push((format!("derivative_error_{parameter}"), number(*error)));
        }
        cells.push(("method".into(), if method == Method::Splines { "splines" } else { "walks" }.into()));
        cells
    }
}

/// What is not known is left blank.
fn number(x: f64) -> String {
    if x.is_nan() { String::new() } else { format!("{x:?}") }
}

/// A user's text as a cell. A spreadsheet would take one that starts with a sign for a formula, unless an apostrophe
/// comes first.
fn text(text: &str) -> String {
    let guard = if text.starts_with(['=', '+', '-', '@', '\t', '\r']) { "'" } else { "" };
    format!("{guard}{text}")
}

pub(crate) fn table(path: &Path, rows: &[Row]) -> Result<()> {
    files::write_atomically(path, |file| write_table(file, rows))
}

fn write_table(file: &mut dyn Write, rows: &[Row]) -> io::Result<()> {
    // Points and results have different columns. Each new one goes after the one that it follows in its own row.
    let mut columns: Vec<String> = Vec::new();
    for row in rows {
        let mut place = 0;
        for (name, _) in row.subject.cells() {
            place = 1 + columns.iter().position(|column| *column == name).unwrap_or_else(|| {
                columns.insert(place, name);
                place
            });
        }
    }
    let swept = rows.iter().take(1).flat_map(|row| &row.setting).map(|(name, _)| name);
    let swept =
        swept.map(|name| if columns.contains(name) { format!("parameter_{name}") } else { name.clone() });
    let mut writer = csv::Writer::from_writer(file);
    writer.write_record(swept.chain(columns.iter().cloned()).map(|name| text(&name)))?;
    for Row { setting, subject } in rows {
        let cells = subject.cells();
        let cell = |column: &String| {
            cells.iter().find(|(name, _)| name == column).map_or(String::new(), |(_, cell)| cell.clone())
        };
        writer
            .write_record(setting.iter().map(|(_, value)| number(*value)).chain(columns.iter().map(cell)))?;
    }
    writer.flush()
}
