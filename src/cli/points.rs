//! The points that a command is given, with `--at` or `--points`, and its files of boxes.

use std::path::{Path, PathBuf};

use clap::Args;

use super::input;
use super::parse::{Coordinates, parse_point};
use crate::base::{Error, Result};
use crate::formats::tables::{self, Columns, Table};

/// The two ways to give points. The command's own argument group keeps them apart.
#[derive(Args)]
#[group(skip)]
pub(super) struct PointArguments {
    /// A point, such as 1,2; may be repeated
    #[arg(long, value_name = "POINT", allow_hyphen_values = true, value_parser = parse_point)]
    at: Vec<Coordinates>,
    /// A file with a point in each row, or - for standard input
    #[arg(long, value_name = "FILE")]
    points: Option<PathBuf>,
}

impl PointArguments {
    /// The points, in whatever dimension they have.
    pub(super) fn read(&self) -> Result<Table> {
        read_points(&self.at, self.points.as_deref(), None)
    }
}

/// The points in `file` if there is one, or else those of `at`. They must have `dimension`, if that is known.
pub(super) fn read_points(
    at: &[Coordinates],
    file: Option<&Path>,
    dimension: Option<usize>,
) -> Result<Table> {
    if let Some(path) = file {
        return read_table(path, Columns::Points, dimension);
    }
    let dimension_of_first = at.first().map_or(0, |point| point.0.len());
    let dimension = dimension.unwrap_or(dimension_of_first);
    let mut numbers = Vec::new();
    for Coordinates(point) in at {
        let count = point.len();
        if count != dimension {
            let message = format!("a point has {count} coordinates, where {dimension} are needed");
            return Err(Error::invalid(message));
        }
        numbers.extend(point);
    }
    Ok(Table { dimension, numbers })
}

/// Reads a file, or standard input. The table must have `dimension` axes, if that is known.
pub(super) fn read_table(path: &Path, columns: Columns, dimension: Option<usize>) -> Result<Table> {
    tables::parse(&input::read(path)?, columns, dimension).map_err(|error| error.in_file(path.display()))
}
