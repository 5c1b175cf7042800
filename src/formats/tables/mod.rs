//! Files of numbers, as spreadsheets, NumPy and people save them: points, boxes, and the arrays that formulas import.
//!
//! A row that could be read two ways, that lacks a number or that sums up the others is refused with its line.

mod array;
mod columns;
mod imports;
mod layout;
mod numbers;
mod records;
mod shape_file;
mod text;

use crate::base::Result;
use crate::formats::files;
pub(crate) use columns::{Columns, Table};
pub(crate) use imports::{fingerprinted, text_at};
pub(crate) use numbers::{End, MAX_QUOTED, number_from, outward};
pub(crate) use shape_file::ShapeFile;
pub use shape_file::read_shape;

/// Reads a NumPy array or a text, as the first bytes say. The table must have `dimension` axes, if that is known.
pub(crate) fn parse(bytes: &[u8], columns: Columns, dimension: Option<usize>) -> Result<Table> {
    if bytes.starts_with(array::MAGIC) {
        return array::parse(bytes, columns, dimension);
    }
    text::parse(&files::decode(bytes), columns, dimension).map(|(table, _)| table)
}
