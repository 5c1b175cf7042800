//! Results as tables and arrays.

mod arrays;
mod grid;

use std::path::Path;

use crate::error::{Error, Result};
use crate::files;
use crate::scene::Job;
pub(crate) use grid::{Grid, Slice, line};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Format {
    Csv,
    Npy,
    Vti,
    Png,
}

impl Format {
    /// The format that a path's extension names.
    pub(crate) fn of(path: &Path) -> Result<Self> {
        match path
            .extension()
            .and_then(|extension| extension.to_str())
            .map(str::to_ascii_lowercase)
            .as_deref()
        {
            Some("csv") => Ok(Self::Csv),
            Some("npy") => Ok(Self::Npy),
            Some("vti") => Ok(Self::Vti),
            Some("png") => Ok(Self::Png),
            _ => Err(Error::invalid(format!("{} does not end in .csv, .npy, .vti or .png", path.display()))),
        }
    }
}

pub(crate) fn csv(path: &Path, job: &Job) -> Result<()> {
    files::write_atomically(path, |file| arrays::csv(file, job))
}

pub(crate) fn npy(path: &Path, job: &Job) -> Result<()> {
    files::write_atomically(path, |file| arrays::npy(file, job))
}

pub(crate) fn vti(path: &Path, job: &Job) -> Result<()> {
    let grid = Grid::of(job)?;
    files::write_atomically(path, |file| arrays::vti(file, job, &grid))
}
