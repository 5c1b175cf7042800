//! Results as tables, arrays and pictures.

mod arrays;
mod grid;
mod picture;

use std::path::Path;

use crate::error::{Error, Result};
use crate::files;
use crate::scene::Job;
pub(crate) use grid::{Grid, Slice, line};
use picture::Plane;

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

    /// Refuses a job that the format cannot hold.
    pub(crate) fn check(self, job: &Job, slice: Option<Slice>) -> Result<()> {
        match self {
            Self::Csv | Self::Npy => Ok(()),
            Self::Vti => Grid::of(job).map(drop),
            Self::Png => Plane::of(&Grid::of(job)?, slice).map(drop),
        }
    }
}

/// Writes a job's results. `slice` is the plane that a picture of a 3D grid shows.
pub(crate) fn write(path: &Path, job: &Job, slice: Option<Slice>) -> Result<()> {
    match Format::of(path)? {
        Format::Csv => files::write_atomically(path, |file| arrays::csv(file, job)),
        Format::Npy => files::write_atomically(path, |file| arrays::npy(file, job)),
        Format::Vti => {
            let grid = Grid::of(job)?;
            files::write_atomically(path, |file| arrays::vti(file, job, &grid))
        }
        Format::Png => {
            let grid = Grid::of(job)?;
            let plane = Plane::of(&grid, slice)?;
            files::write_atomically(path, |file| picture::png(file, job, &grid, plane))
        }
    }
}
