//! Files of points and boxes, as spreadsheets, NumPy and people save them.
//!
//! A row that could be read two ways, or that lacks a number, is refused with its line. One that may not be a
//! point or a box at all, such as a total, gets a warning.

mod array;
mod cells;
mod columns;
mod doubts;
mod quotes;
mod text;

use std::path::Path;

use super::input;
use super::print::note;
use crate::error::Result;
use crate::files;
pub(super) use columns::{Columns, Table};
use doubts::Doubts;

/// Reads a file, or standard input. The table must have `dimension` axes, if that is known.
pub(super) fn read(path: &Path, columns: Columns, dimension: Option<usize>) -> Result<Table> {
    let mut doubts = Doubts::default();
    let table = parse_with_doubts(&input::read(path)?, columns, dimension, &mut doubts)
        .map_err(|error| error.in_file(path.display()))?;
    for doubt in doubts.shown {
        note(format_args!("warning: {}, {doubt}", path.display()));
    }
    if doubts.unshown > 0 {
        note(format_args!("warning: {} more lines of {} are in doubt", doubts.unshown, path.display()));
    }
    Ok(table)
}

/// Reads a NumPy array or a text, as the first bytes say, and prints no warning.
pub(super) fn parse(bytes: &[u8], columns: Columns, dimension: Option<usize>) -> Result<Table> {
    parse_with_doubts(bytes, columns, dimension, &mut Doubts::default())
}

fn parse_with_doubts(
    bytes: &[u8],
    columns: Columns,
    dimension: Option<usize>,
    doubts: &mut Doubts,
) -> Result<Table> {
    if bytes.starts_with(array::MAGIC) {
        return array::parse(bytes, columns, dimension);
    }
    let text = files::decode(bytes);
    text::parse(&text, columns, dimension, doubts).map_err(|error| error.quoting(&text))
}
