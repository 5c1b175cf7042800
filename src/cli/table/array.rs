//! A table in NumPy's `.npy` format.

use std::io;
use std::ops::Range;

use npyz::{NpyFile, Order};

use super::columns::{Columns, Table};
use crate::error::{Error, Result};

/// The bytes that every `.npy` file starts with.
pub(super) const MAGIC: &[u8] = b"\x93NUMPY";
/// Where the format's major version is.
const VERSION_AT: usize = MAGIC.len();
/// Where the header's length is, from version 2 on. Version 1 has only two bytes for it, so it is never large.
const HEADER_LENGTH_AT: Range<usize> = 8..12;
/// The header of a table of numbers is well under this many bytes, before its padding.
const MAX_HEADER_BYTES: usize = 256;
/// Numbers with this many digits among them have a product under 10¹⁸, which fits in 64 bits.
const MAX_HEADER_DIGITS: usize = 18;

/// The rows and columns of an array.
#[derive(Clone, Copy)]
struct ArraySize {
    rows: usize,
    width: usize,
}

pub(super) fn parse(bytes: &[u8], columns: Columns, dimension: Option<usize>) -> Result<Table> {
    check_header(bytes)?;
    let file = NpyFile::new(bytes).map_err(unreadable)?;
    let size = size_of(&file, columns)?;
    let dimension = columns.dimension(size.width, dimension)?;
    if size.rows.saturating_mul(size.width) > bytes.len() {
        return Err(Error::syntax("the .npy array is cut short"));
    }
    let order = file.order();
    let mut numbers = read_numbers(file)?;
    if order == Order::Fortran {
        numbers = by_rows(&numbers, size);
    }
    for (index, row) in numbers.chunks(size.width).enumerate() {
        columns.check(row).map_err(|error| Error::invalid(format!("row {index}: {}", error.message())))?;
    }
    Ok(Table { dimension, numbers })
}

fn unreadable(error: io::Error) -> Error {
    Error::syntax(format!("cannot read the .npy array: {error}"))
}

/// `npyz` trusts the sizes in a header, so they are checked first.
fn check_header(bytes: &[u8]) -> Result<()> {
    let stated_length = match bytes.get(HEADER_LENGTH_AT) {
        Some(&[a, b, c, d]) if bytes[VERSION_AT] > 1 => u32::from_le_bytes([a, b, c, d]) as usize,
        _ => 0,
    };
    let header = bytes.split(|&byte| byte == b'}').next().unwrap_or_default();
    let digits = header.iter().filter(|byte| byte.is_ascii_digit()).count();
    if stated_length > bytes.len() || header.len() > MAX_HEADER_BYTES || digits > MAX_HEADER_DIGITS {
        return Err(Error::syntax("the .npy header is not that of a table of numbers"));
    }
    Ok(())
}

fn size_of(file: &NpyFile<&[u8]>, columns: Columns) -> Result<ArraySize> {
    match *file.shape() {
        [width] => Ok(ArraySize { rows: 1, width: width as usize }),
        [rows, width] => Ok(ArraySize { rows: rows as usize, width: width as usize }),
        [rows, axes, 2] if columns == Columns::Boxes && file.order() == Order::C => {
            Ok(ArraySize { rows: rows as usize, width: 2 * axes as usize })
        }
        _ => Err(Error::invalid("the array must have one row for each point or box")),
    }
}

/// The array's elements in the order of the file, whichever real type they have.
fn read_numbers(file: NpyFile<&[u8]>) -> Result<Vec<f64>> {
    // Returns the elements if they have this type, and otherwise gives the file back.
    macro_rules! try_as {
        ($file:ident, $($element:ty),*) => {$(
            let $file = match $file.try_data::<$element>() {
                Ok(elements) => return elements.map(|x| Ok(x.map_err(unreadable)? as f64)).collect(),
                Err(file) => file,
            };
        )*};
    }
    try_as!(file, f64, f32, i64, i32, i16, i8, u64, u32, u16, u8);
    drop(file);
    Err(Error::invalid("the array must hold real numbers"))
}

/// Reorders numbers that are stored column by column.
fn by_rows(by_columns: &[f64], ArraySize { rows, width }: ArraySize) -> Vec<f64> {
    let mut numbers = Vec::with_capacity(by_columns.len());
    for row in 0..rows {
        for column in 0..width {
            numbers.push(by_columns[column * rows + row]);
        }
    }
    numbers
}
