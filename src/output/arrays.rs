//! The kinds of file that results go to, and of those the CSV table and the NumPy array.

use std::io::{self, Write};
use std::path::Path;

use npyz::WriterBuilder;

use crate::base::{Error, Result};
use crate::formats::files;
use crate::lang::AXES;
use crate::scene::{Estimate, Values};

/// A kind of file, which is named after its extension.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    Csv,
    Npy,
    Vti,
    Vtp,
    Png,
}

impl Format {
    /// The format that a path's extension names, in any letter case.
    pub(crate) fn of(path: &Path) -> Result<Self> {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        match extension.to_str() {
            Some("csv") => Ok(Self::Csv),
            Some("npy") => Ok(Self::Npy),
            Some("vti") => Ok(Self::Vti),
            Some("vtp") => Ok(Self::Vtp),
            Some("png") => Ok(Self::Png),
            _ => Err(Error::invalid(format!(
                "{} does not end in .csv, .npy, .vti, .vtp or .png",
                path.display()
            ))),
        }
    }
}

/// Writes a row for each point, with all that is known of it.
pub(crate) fn csv(path: &Path, values: &Values) -> Result<()> {
    files::write_atomically(path, |file| write_csv(file, values))
}

/// Writes the values alone, in the shape of their grid if they have one.
pub(crate) fn npy(path: &Path, values: &Values) -> Result<()> {
    files::write_atomically(path, |file| write_npy(file, values))
}

/// One component of a vector, or NaN if the vector is unknown.
pub(super) fn component(vector: Option<&[f64]>, axis: usize) -> f64 {
    vector.map_or(f64::NAN, |vector| vector[axis])
}

fn write_csv(file: &mut dyn Write, values: &Values) -> io::Result<()> {
    let axes = &AXES[..values.dimension];
    let gradient_axes = if values.has_gradients { axes } else { &[] };
    write!(file, "{},value,error", axes.join(","))?;
    for name in ["gradient", "gradient_error"] {
        for axis in gradient_axes {
            write!(file, ",{name}_{axis}")?;
        }
    }
    writeln!(file, ",walks,steps,lost,status,cut_off,unproven,clamped,method")?;

    for (point, estimate) in values.rows() {
        let Estimate {
            location, value, error, walks, steps, lost, cut_off, unproven, clamped, method, ..
        } = *estimate;
        for &coordinate in point {
            write_cell(file, coordinate)?;
        }
        // A blank sets a point that has no solution apart from one whose solution is not known yet.
        let mut write_result = |number| if cut_off { write!(file, ",") } else { write_cell(file, number) };
        write_result(value)?;
        write_result(error)?;
        for vector in [&estimate.gradient, &estimate.gradient_error] {
            for axis in 0..gradient_axes.len() {
                write_result(component(vector.as_deref(), axis))?;
            }
        }
        writeln!(file, "{walks},{steps},{lost},{location},{cut_off},{unproven},{clamped},{method}")?;
    }
    Ok(())
}

/// Writes a number so that it reads back as the same bits, and then a comma.
fn write_cell(file: &mut dyn Write, number: f64) -> io::Result<()> {
    if number.is_nan() { write!(file, "nan,") } else { write!(file, "{number:?},") }
}

fn write_npy(file: &mut dyn Write, values: &Values) -> io::Result<()> {
    let shape: Vec<u64> = match &values.shape {
        // A slice's own axis has one node, and is left out.
        Some(shape) => shape.iter().filter(|&&nodes| nodes > 1).map(|&nodes| nodes as u64).collect(),
        None => vec![values.len() as u64],
    };
    let mut writer = npyz::WriteOptions::new().default_dtype().shape(&shape).writer(file).begin_nd()?;
    writer.extend(values.iter().map(|estimate| estimate.value))?;
    writer.finish()
}
