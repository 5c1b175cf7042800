//! The files that formulas and scenes import.
//!
//! A scene keeps each of its imports as text, so that it can be sent to other machines. NumPy's binary files become
//! JSON for that.

use std::collections::BTreeMap;
use std::io::Cursor;
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::{Columns, Doubts, array, text};
use crate::error::{Error, Result};
use crate::files;
use crate::lang::{Array, Import, Parser};

/// The most bytes that the arrays of an archive may unpack to.
const MAX_UNPACKED: u64 = 1 << 28;

#[derive(Serialize, Deserialize)]
struct StoredArray {
    shape: Vec<usize>,
    numbers: Vec<f64>,
}

impl StoredArray {
    fn of(bytes: &[u8]) -> Result<Option<Self>> {
        let Some((shape, numbers)) = array::parse_any(bytes, Columns::All)? else { return Ok(None) };
        // JSON has no word for a number that is not finite, so that is refused now.
        Array::new(&shape, &numbers)?;
        Ok(Some(Self { shape, numbers }))
    }
}

fn extension_of(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

/// The text that stands for a file's bytes.
pub(crate) fn text_of_import(bytes: &[u8], path: &Path) -> Result<String> {
    let json = match &*extension_of(path) {
        "npy" => StoredArray::of(bytes)
            .and_then(|array| array.ok_or_else(array::not_real))
            .map(|array| serde_json::to_string(&array)),
        "npz" => unpack(bytes).map(|arrays| serde_json::to_string(&arrays)),
        _ => return Ok(files::decode(bytes)),
    };
    json.and_then(|json| json.map_err(|error| Error::invalid(error.to_string())))
        .map_err(|error| error.in_file(path.display()))
}

/// The arrays of real numbers in a `.npz` file. It may hold others too, such as names.
fn unpack(bytes: &[u8]) -> Result<BTreeMap<String, StoredArray>> {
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
fn table(text: &str) -> Result<Array> {
    let mut doubts = Doubts::default();
    let table = text::parse(text, Columns::All, None, &mut doubts).map_err(|error| error.quoting(text))?;
    if let Some(doubt) = doubts.shown.first() {
        return Err(Error::invalid(format!("this table is in doubt at {doubt}")));
    }
    let shape = [table.numbers.len() / table.dimension.max(1), table.dimension];
    Array::new(if table.dimension == 1 { &shape[..1] } else { &shape }, &table.numbers)
}

impl Import {
    /// Reads a file. A `.csv`, `.tsv` or `.npy` file is an array, a `.npz` file is an archive, a `.vm` file is a tape in
    /// Fidget's format, and any other is a formula or GLSL.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_bytes(&files::read(path.as_ref())?, path)
    }

    /// The same, for a file that has been read already.
    pub fn from_bytes(bytes: &[u8], path: impl AsRef<Path>) -> Result<Self> {
        Self::from_text(&text_of_import(bytes, path.as_ref())?, path.as_ref(), Parser::default())
    }

    /// `text` is what [`text_of_import`] gave.
    pub(crate) fn from_text(text: &str, path: &Path, parser: Parser) -> Result<Self> {
        let malformed = |error: serde_json::Error| {
            Error::syntax(format!("this is not the text of a NumPy file: {error}"))
        };
        let checked = |stored: StoredArray| Array::new(&stored.shape, &stored.numbers);
        let import = match &*extension_of(path) {
            "csv" | "tsv" => table(text).map(Self::Array),
            "npy" => serde_json::from_str(text).map_err(malformed).and_then(checked).map(Self::Array),
            "npz" => serde_json::from_str::<BTreeMap<String, StoredArray>>(text)
                .map_err(malformed)
                .and_then(|arrays| {
                    arrays.into_iter().map(|(key, array)| Ok((key, checked(array)?))).collect()
                })
                .map(Self::Archive),
            "vm" => parser.parse_vm(text).map(Self::Formula),
            _ => Ok(Self::Text { text: text.into(), file: path.display().to_string() }),
        };
        import.map_err(|error| error.in_file(path.display()))
    }
}
