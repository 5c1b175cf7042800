//! The arrays that formulas import, from NumPy's files and from tables.

use std::collections::BTreeMap;
use std::io::{Cursor, Read};

use serde::{Deserialize, Serialize};

use super::columns::Columns;
use super::{array, text};
use crate::base::{Error, Result};
use crate::formats::files;
use crate::lang::Array;

/// The most bytes that the arrays of an archive may take once they are unpacked.
const MAX_UNPACKED: usize = 1 << 28;

#[derive(Serialize, Deserialize)]
pub(super) struct StoredArray {
    shape: Vec<usize>,
    numbers: Vec<f64>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_boolean: bool,
}

impl StoredArray {
    pub(super) fn of(bytes: &[u8]) -> Result<Option<Self>> {
        let Some((shape, numbers)) = array::parse_any(bytes, Columns::All)? else { return Ok(None) };
        // JSON has no word for a number that is not finite, so that is refused now.
        Array::new(&shape, &numbers)?;
        Ok(Some(Self { shape, numbers, is_boolean: array::Outline::of(bytes)?.is_boolean }))
    }

    pub(super) fn checked(self) -> Result<Array> {
        Array::new(&self.shape, &self.numbers)
    }
}

/// The arrays in a `.npz` file that a formula could use. The others are left out, so only their use can fail.
pub(super) fn unpack(bytes: &[u8]) -> Result<BTreeMap<String, StoredArray>> {
    let mut archive = zip::ZipArchive::new(Cursor::new(bytes))
        .map_err(|error| Error::syntax(format!("cannot read the .npz archive: {error}")))?;
    let mut entries: Vec<(u64, usize)> =
        (0..archive.len()).filter_map(|index| Some((archive.by_index(index).ok()?.size(), index))).collect();
    // The smallest go first, so that a large array cannot take their room.
    entries.sort_unstable();
    let mut arrays = BTreeMap::new();
    let mut room = MAX_UNPACKED;
    for (size, index) in entries {
        if size > room as u64 {
            break;
        }
        let Ok(entry) = archive.by_index(index) else { continue };
        let Some(key) = entry.name().strip_suffix(".npy").map(String::from) else { continue };
        // Reading on to the entry's end makes `zip` compare its checksum.
        let unpacked = files::read_from(Ok(entry.take(size + 1)), &key).unwrap_or_default();
        let as_floats =
            array::Outline::of(&unpacked).map_or(0, |outline| outline.count.saturating_mul(size_of::<f64>()));
        if as_floats <= room
            && let Ok(Some(array)) = StoredArray::of(&unpacked)
        {
            room -= as_floats;
            arrays.insert(key, array);
        } else {
            room -= size as usize;
        }
    }
    Ok(arrays)
}

/// A table of one column is a vector.
pub(super) fn table(text: &str) -> Result<Array> {
    let (table, header) = text::parse(text, Columns::All, None)?;
    let shape = [table.numbers.len() / table.dimension, table.dimension];
    let mut array = Array::new(if table.dimension == 1 { &shape[..1] } else { &shape }, &table.numbers)?;
    array.header = header.map(Into::into);
    Ok(array)
}
