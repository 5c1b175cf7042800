//! Results as tables, arrays and pictures.

mod arrays;
mod grid;
mod picture;

use std::path::Path;

use crate::error::{Error, Result};
use crate::files;
use crate::scene::{Job, Solver};
pub(crate) use grid::{Grid, Slice, line};
pub(crate) use picture::{Quantity, View};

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

    pub(crate) fn check(self, job: &Job) -> Result<()> {
        if matches!(self, Self::Vti | Self::Png) { Grid::of(job).map(drop) } else { Ok(()) }
    }
}

/// Writes a job's results. A picture shows the boundaries too if there is a `solver`.
pub(crate) fn write(path: &Path, job: &Job, solver: Option<&Solver>, view: View) -> Result<()> {
    match Format::of(path)? {
        Format::Csv => files::write_atomically(path, |file| arrays::csv(file, job)),
        Format::Npy => files::write_atomically(path, |file| arrays::npy(file, job)),
        Format::Vti => {
            let grid = Grid::of(job)?;
            files::write_atomically(path, |file| arrays::vti(file, job, &grid))
        }
        Format::Png => picture::solution(job, solver, view)?.save(path),
    }
}
