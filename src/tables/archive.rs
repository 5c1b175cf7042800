//! The arrays that formulas import, from NumPy's files and from tables.

use std::collections::BTreeMap;
use std::io::Cursor;

use serde::{Deserialize, Serialize};

use super::{Columns, Doubts, array, text};
use crate::error::{Error, Result};
use crate::files;
use crate::lang::Array;

/// The most bytes that the arrays of an archive may unpack to.
const MAX_UNPACKED: u64 = 1 << 28;

#[derive(Serialize, Deserialize)]
pub(super) struct StoredArray {
    shape: Vec<usize>,
    numbers: Vec<f64>,
}

impl StoredArray {
    pub(super) fn of(bytes: &[u8]) -> Result<Option<Self>> {
        let Some((shape, numbers)) = array::parse_any(bytes, Columns::All)? else { return Ok(None) };
        // JSON has no word for a number that is not finite, so that is refused now.
        Array::new(&shape, &numbers)?;
        Ok(Some(Self { shape, numbers }))
    }

    pub(super) fn checked(self) -> Result<Array> {
        Array::new(&self.shape, &self.numbers)
    }
}

/// The arrays of real numbers in a `.npz` file. It may hold others too, such as names.
pub(super) fn unpack(bytes: &[u8]) -> Result<BTreeMap<String, StoredArray>> {
    let unreadable =
        |error: &dyn std::fmt::Display| Error::syntax(format!("cannot read the .npz archive: {error}"));
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes)).map_err(|error| unreadable(&error))?;
    let mut arrays = BTreeMap::new();
    let mut room = MAX_UNPACKED;
    for index in 0..archive.len() {
        let entry = archive.by_index(index).map_err(|error| unreadable(&error))?;
        let Some(key) = entry.name().strip_suffix(".npy").map(String::from) else { continue };
        let unpacked =
            files::read_from(Ok(std::io::Read::take(entry, room + 1)), &format!("the array `{key}`"))?;
        room = room.checked_sub(unpacked.len() as u64).ok_or_else(|| {
            Error::limit(format!("the archive unpacks to more than the limit of {MAX_UNPACKED} bytes"))
        })?;
        let array = StoredArray::of(&unpacked)
            .map_err(|error| Error::invalid(format!("in `{key}`, {}", error.message())))?;
        arrays.extend(array.map(|array| (key, array)));
    }
    Ok(arrays)
}

/// A table of one column is a vector. A line that may not be one of its rows is refused, since nobody would see a warning.
pub(super) fn table(text: &str) -> Result<Array> {
    let mut doubts = Doubts::default();
    let table = text::parse(text, Columns::All, None, &mut doubts).map_err(|error| error.quoting(text))?;
    if let Some(doubt) = doubts.shown.first() {
        return Err(Error::invalid(format!("this table is in doubt at {doubt}")));
    }
    let shape = [table.numbers.len() / table.dimension.max(1), table.dimension];
    Array::new(if table.dimension == 1 { &shape[..1] } else { &shape }, &table.numbers)
}
