//! Reading text as people save it, and writing files whole or not at all.

use std::fs::File;
use std::io::{self, BufWriter, Read, Write};
use std::path::Path;

use encoding_rs::{Encoding, UTF_16BE, UTF_16LE, WINDOWS_1252};
use tempfile::NamedTempFile;

use crate::error::{Error, Result};

/// The largest file that is read.
const MOST_BYTES: u64 = 1 << 30;

/// Reads to the end. `name` is for messages.
pub(crate) fn read_from(reader: io::Result<impl Read>, name: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let read = reader.and_then(|reader| reader.take(MOST_BYTES + 1).read_to_end(&mut bytes));
    match read.map_err(|error| Error::invalid(format!("cannot read {name}: {error}")))? as u64 {
        ..=MOST_BYTES => Ok(bytes),
        _ => Err(Error::limit(format!("{name} is larger than the limit of {MOST_BYTES} bytes"))),
    }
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

/// UTF-8, UTF-16 or Windows-1252, with every kind of line end made `\n`.
pub(crate) fn decode(bytes: &[u8]) -> String {
    let guess = match bytes {
        [first, 0, ..] if *first != 0 => UTF_16LE,
        [0, second, ..] if *second != 0 => UTF_16BE,
        _ if std::str::from_utf8(bytes).is_ok() => encoding_rs::UTF_8,
        _ => WINDOWS_1252,
    };
    // A byte-order mark overrules the guess.
    let (text, ..) = Encoding::decode(guess, bytes);
    if text.contains('\r') { text.replace("\r\n", "\n").replace('\r', "\n") } else { text.into_owned() }
}

fn temporary_beside(path: &Path) -> io::Result<NamedTempFile> {
    if path.is_dir() {
        return Err(io::ErrorKind::IsADirectory.into());
    }
    let mut builder = tempfile::Builder::new();
    #[cfg(unix)]
    builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(0o666));
    builder
        .prefix(".isowalk-")
        .tempfile_in(path.parent().filter(|parent| *parent != Path::new("")).unwrap_or(Path::new(".")))
}

/// Refuses a path that could not be written, so that no work is spent before finding out.
#[cfg(feature = "cli")]
pub(crate) fn check_writable(path: &Path) -> Result<()> {
    temporary_beside(path)
        .map(drop)
        .map_err(|error| Error::invalid(format!("cannot write {}: {}", path.display(), error.kind())))
}

/// Replaces a file in one step. If anything fails, an earlier file stays as it was.
pub(crate) fn write_atomically(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> Result<()> {
    let attempt = || {
        // Through a link, the file itself is replaced and the link stays.
        let target = path.canonicalize().unwrap_or_else(|_| path.to_owned());
        let mut writer = BufWriter::new(temporary_beside(&target)?);
        write(&mut writer)?;
        let file = writer.into_inner()?;
        file.as_file().sync_all()?;
        file.persist(target).map(drop).map_err(io::Error::from)
    };
    attempt().map_err(|error: io::Error| Error::system(format!("cannot write {}: {error}", path.display())))
}
