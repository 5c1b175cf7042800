//! Reading what a path on the command line names.

use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering};

use crate::base::{Error, Result};
use crate::formats::files;

/// Whether the path is `-`, which stands for standard input.
pub(super) fn is_standard_input(path: &Path) -> bool {
    path == Path::new("-")
}

/// Reads a file, or standard input. A second reading of standard input would find it empty, and is refused.
pub(super) fn read(path: &Path) -> Result<Vec<u8>> {
    static IS_INPUT_READ: AtomicBool = AtomicBool::new(false);
    if !is_standard_input(path) {
        return files::read(path);
    }
    if IS_INPUT_READ.swap(true, Ordering::Relaxed) {
        return Err(Error::invalid("standard input can hold a formula or a table, not both"));
    }
    files::read_from(Ok(io::stdin()), "standard input")
}
