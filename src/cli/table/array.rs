//! A table in NumPy's `.npy` format.

use super::{Columns, Table};
use crate::error::{Error, Result};

pub(super) fn parse(bytes: &[u8], columns: Columns, dimension: Option<usize>) -> Result<Table> {
    let unreadable = |error| Error::syntax(format!("cannot read the .npy array: {error}"));
    let header_length = bytes
        .get(8..12)
        .filter(|_| bytes[6] > 1)
        .map_or(0, |length| length.iter().rfold(0, |sum, &byte| sum << 8 | usize::from(byte)));
    let header = bytes.split(|&byte| byte == b'}').next().unwrap_or_default();
    // The reader trusts these sizes, so they are checked first.
    if header_length > bytes.len()
        || header.len() > 256
        || header.split(|byte| !byte.is_ascii_digit()).map(<[u8]>::len).sum::<usize>() > 18
    {
        return Err(Error::syntax("the .npy header is not that of a table of numbers"));
    }
    let open = || npyz::NpyFile::new(bytes).map_err(unreadable);
    let file = open()?;
    let (rows, width) = match *file.shape() {
        [width] => (1, width as usize),
        [rows, width] => (rows as usize, width as usize),
        [rows, axes, 2] if columns == Columns::Boxes && file.order() == npyz::Order::C => {
            (rows as usize, 2 * axes as usize)
        }
        _ => return Err(Error::invalid("the array must have one row for each point or box")),
    };
    let dimension = columns.dimension(width, dimension)?;
    if rows.saturating_mul(width) > bytes.len() {
        return Err(Error::syntax("the .npy array is cut short"));
    }
    macro_rules! widened {
        ($($kind:ty),*) => {
            None$(.or_else(|| Some(open().ok()?.try_data::<$kind>().ok()?.map(|x| x.map(|x| x as f64)).collect::<std::io::Result<Vec<_>>>())))*
        };
    }
    let stored = widened!(f64, f32, i64, i32, i16, i8, u64, u32, u16, u8)
        .ok_or_else(|| Error::invalid("the array must hold real numbers"))?
        .map_err(unreadable)?;
    let at = |i: usize| if file.order() == npyz::Order::C { i } else { i % width * rows + i / width };
    let numbers: Vec<f64> = (0..stored.len()).map(|i| stored[at(i)]).collect();
    for (index, row) in numbers.chunks(width).enumerate() {
        columns.check(row).map_err(|error| Error::invalid(format!("row {index}: {}", error.message())))?;
    }
    Ok(Table { dimension, numbers })
}
