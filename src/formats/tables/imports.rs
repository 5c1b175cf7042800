//! The files that formulas and scenes import.
//!
//! A scene keeps each of its imports as text, so that it can be sent to other machines. NumPy's binary files become
//! JSON for that.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io::{Cursor, Read};
use std::path::Path;

use serde::{Deserialize, Serialize};

use super::columns::Columns;
use super::shape_file::read_shape;
use super::{array, text};
use crate::base::{Error, Result};
use crate::formats::files;
use crate::lang::{Array, Import, Parser};

fn extension_of(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_ascii_lowercase()
}

/// The text that stands for the file at a path. That of a shader holds the files that it includes.
pub(crate) fn text_at(path: &Path) -> Result<String> {
    match &*extension_of(path) {
        "npy" | "npz" | "csv" | "tsv" | "vm" => text_of_import(&files::read(path)?, path),
        _ => read_shape(path),
    }
}

/// The text that stands for a file's bytes.
fn text_of_import(bytes: &[u8], path: &Path) -> Result<String> {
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

/// What of an import's text goes into a scene's fingerprint. Checkpoints of formats 1 to 3 count every array of numbers in
/// an archive, but none of booleans, so those count only if the scene `names` them.
pub(crate) fn fingerprinted<'a>(text: &'a str, path: &Path, names: impl Fn(&str) -> bool) -> Cow<'a, str> {
    if extension_of(path) == "npz"
        && text.contains("is_boolean")
        && let Ok(mut arrays) = serde_json::from_str::<BTreeMap<String, StoredArray>>(text)
    {
        arrays.retain(|key, array| !array.is_boolean || names(key));
        return serde_json::to_string(&arrays).map_or(text.into(), Cow::Owned);
    }
    text.into()
}

impl Import {
    /// Reads a file. A `.csv`, `.tsv` or `.npy` file is an array, a `.npz` file is an archive, a `.vm` file is a tape in
    /// Fidget's format, and any other is a formula or GLSL, which [`read_shape`] reads.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::from_text(&text_at(path.as_ref())?, path.as_ref(), Parser::default())
    }

    /// The same, for a file that has been read already. It opens no other.
    pub fn from_bytes(bytes: &[u8], path: impl AsRef<Path>) -> Result<Self> {
        Self::from_text(&text_of_import(bytes, path.as_ref())?, path.as_ref(), Parser::default())
    }

    /// `text` is what [`text_at`] gave.
    pub(crate) fn from_text(text: &str, path: &Path, parser: Parser) -> Result<Self> {
        let malformed = |error: serde_json::Error| {
            Error::syntax(format!("this is not the text of a NumPy file: {error}"))
        };
        let import = match &*extension_of(path) {
            "csv" | "tsv" => table(text).map(Self::Array),
            "npy" => {
                serde_json::from_str(text).map_err(malformed).and_then(StoredArray::checked).map(Self::Array)
            }
            "npz" => serde_json::from_str::<BTreeMap<String, StoredArray>>(text)
                .map_err(malformed)
                .and_then(|arrays| {
                    arrays.into_iter().map(|(key, array)| Ok((key, array.checked()?))).collect()
                })
                .map(Self::Archive),
            "vm" => parser.parse_vm(text).map(Self::Formula),
            _ => Ok(Self::Text { text: text.into(), file: path.display().to_string() }),
        };
        import.map_err(|error| error.in_file(path.display()))
    }
}

/// The most bytes that the arrays of an archive may take once they are unpacked.
const MAX_UNPACKED: usize = 1 << 28;

#[derive(Serialize, Deserialize)]
struct StoredArray {
    shape: Vec<usize>,
    numbers: Vec<f64>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    is_boolean: bool,
}

impl StoredArray {
    fn of(bytes: &[u8]) -> Result<Option<Self>> {
        let Some((shape, numbers)) = array::parse_any(bytes, Columns::All)? else { return Ok(None) };
        // JSON has no word for a number that is not finite, so that is refused now.
        Array::new(&shape, &numbers)?;
        Ok(Some(Self { shape, numbers, is_boolean: array::Outline::of(bytes)?.is_boolean }))
    }

    fn checked(self) -> Result<Array> {
        Array::new(&self.shape, &self.numbers)
    }
}

/// The arrays in a `.npz` file that a formula could use. The others are left out, so only their use can fail.
fn unpack(bytes: &[u8]) -> Result<BTreeMap<String, StoredArray>> {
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
fn table(text: &str) -> Result<Array> {
    let (table, header) = text::parse(text, Columns::All, None)?;
    let shape = [table.numbers.len() / table.dimension, table.dimension];
    let mut array = Array::new(if table.dimension == 1 { &shape[..1] } else { &shape }, &table.numbers)?;
    array.header = header.map(Into::into);
    Ok(array)
}
