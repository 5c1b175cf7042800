//! The kinds of file that results can be written to.

use std::path::Path;

use crate::base::{Error, Result};

/// A kind of file, which is named after its extension.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    Csv,
    Npy,
    Vti,
    Vtp,
    Png,
}

impl Format {
    /// The format that a path's extension names, in any letter case.
    pub(crate) fn of(path: &Path) -> Result<Self> {
        let extension = path.extension().unwrap_or_default().to_ascii_lowercase();
        match extension.to_str() {
            Some("csv") => Ok(Self::Csv),
            Some("npy") => Ok(Self::Npy),
            Some("vti") => Ok(Self::Vti),
            Some("vtp") => Ok(Self::Vtp),
            Some("png") => Ok(Self::Png),
            _ => Err(Error::invalid(format!(
                "{} does not end in .csv, .npy, .vti, .vtp or .png",
                path.display()
            ))),
        }
    }
}
