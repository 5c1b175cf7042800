//! The files of points and boxes that a command is given.

use std::path::Path;

use super::input;
use super::print::note;
use crate::error::Result;
use crate::tables::{self, Columns, Doubts, Table};

/// Reads a file, or standard input. The table must have `dimension` axes, if that is known.
pub(super) fn read(path: &Path, columns: Columns, dimension: Option<usize>) -> Result<Table> {
    let mut doubts = Doubts::default();
    let table = tables::parse(&input::read(path)?, columns, dimension, &mut doubts)
        .map_err(|error| error.in_file(path.display()))?;
    for doubt in doubts.shown {
        note(format_args!("warning: {}, {doubt}", path.display()));
    }
    if doubts.unshown > 0 {
        note(format_args!("warning: {} more lines of {} are in doubt", doubts.unshown, path.display()));
    }
    Ok(table)
}
