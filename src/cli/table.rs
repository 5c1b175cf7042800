//! The files of points and boxes that a command is given.

use std::path::Path;

use super::input;
use crate::base::Result;
use crate::formats::tables::{self, Columns, Table};

/// Reads a file, or standard input. The table must have `dimension` axes, if that is known.
pub(super) fn read(path: &Path, columns: Columns, dimension: Option<usize>) -> Result<Table> {
    tables::parse(&input::read(path)?, columns, dimension).map_err(|error| error.in_file(path.display()))
}
