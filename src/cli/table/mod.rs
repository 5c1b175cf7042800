//! Files of points and boxes, as spreadsheets, NumPy and people save them.
//!
//! A row that could be read two ways, or that lacks a number, is refused with its line.

mod array;
mod cells;
mod columns;
mod text;

use std::path::Path;

use super::input;
use crate::error::Result;
use crate::files;
pub(super) use columns::{Columns, Table};

/// Reads a file, or standard input. The table must have `dimension` axes, if that is known.
pub(super) fn read(path: &Path, columns: Columns, dimension: Option<usize>) -> Result<Table> {
    parse(&input::read(path)?, columns, dimension).map_err(|error| error.in_file(path.display()))
}

/// Reads a NumPy array or a text, as the first bytes say.
pub(super) fn parse(bytes: &[u8], columns: Columns, dimension: Option<usize>) -> Result<Table> {
    if bytes.starts_with(array::MAGIC) {
        return array::parse(bytes, columns, dimension);
    }
    let text = files::decode(bytes);
    text::parse(&text, columns, dimension).map_err(|error| error.quoting(&text))
}
