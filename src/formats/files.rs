//! Reading text as people save it, and writing files whole or not at all.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::path::Path;

use encoding_rs::{UTF_8, WINDOWS_1252};
use tempfile::NamedTempFile;

use crate::base::{Error, Result};

/// The largest file that is read. The limit also ends a file that has no end, such as a device.
const MAX_BYTES: u64 = 1 << 30;

/// Reads to the end of what has been opened, or reports why it could not be opened. `name` is for messages.
pub(crate) fn read_from(opened: io::Result<impl Read>, name: &str) -> Result<Vec<u8>> {
    let unreadable = |error: io::Error| Error::invalid(format!("cannot read {name}: {error}"));
    let mut bytes = Vec::new();
    opened.map_err(unreadable)?.take(MAX_BYTES + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(Error::limit(format!("{name} is larger than the limit of {MAX_BYTES} bytes")));
    }
    Ok(bytes)
}

pub(crate) fn read(path: &Path) -> Result<Vec<u8>> {
    read_from(File::open(path), &path.display().to_string())
}

pub(crate) fn read_text(path: &Path) -> Result<String> {
    read(path).map(|bytes| decode(&bytes))
}

/// Whether a path names a tape in Fidget's format.
pub(crate) fn is_tape(path: &Path) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case("vm"))
}

/// The blanks that web pages put for spaces, and spreadsheets between thousands.
pub(crate) const NO_BREAK_SPACES: [char; 2] = ['\u{a0}', '\u{202f}'];

/// Decodes UTF-8 or Windows-1252, or UTF-16 after a byte-order mark, and turns every kind of line end into `\n`.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let (text, ..) = if str::from_utf8(bytes).is_ok() { UTF_8 } else { WINDOWS_1252 }.decode(bytes);
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into_owned() }
}

/// A new file in the same folder as `path`. Only within one file system is renaming a single step.
fn temporary_beside(path: &Path) -> io::Result<NamedTempFile> {
    if path.is_dir() {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    let folder = match path.parent() {
        Some(parent) if parent != Path::new("") => parent,
        _ => Path::new("."),
    };
    let mut builder = tempfile::Builder::new();
    // A temporary file is private by default, but this one is to become an ordinary file.
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    builder.prefix(".isowalk-").tempfile_in(folder)
}

/// Refuses a path that could not be written, so that no work is spent before finding out.
pub(crate) fn check_writable(path: &Path) -> Result<()> {
    match temporary_beside(path) {
        Ok(_) => Ok(()),
        Err(error) => Err(Error::invalid(format!("cannot write {}: {}", path.display(), error.kind()))),
    }
}

/// Replaces a file in one step. If anything fails, an earlier file stays as it was.
pub(crate) fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    replace(path, write).map_err(|error| Error::system(format!("cannot write {}: {error}", path.display())))
}

fn replace(path: &Path, write: impl FnOnce(&mut dyn Write) -> io::Result<()>) -> io::Result<()> {
    // Through a link, the file itself is replaced and the link stays.
    let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
    let mut writer = BufWriter::new(temporary_beside(&target)?);
    write(&mut writer)?;
    let file = writer.into_inner()?;
    file.as_file().sync_all()?;
    file.persist(target)?;
    Ok(())
}
