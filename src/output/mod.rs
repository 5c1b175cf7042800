//! Results as tables and arrays for other programs, and the grids that they lie on.

#[cfg(feature = "cli")]
mod arrays;
#[cfg(feature = "cli")]
mod clipping;
#[cfg(feature = "cli")]
mod format;
#[cfg_attr(not(feature = "cli"), allow(dead_code, reason = "pictures need only a part of it"))]
mod grid;
#[cfg(feature = "cli")]
mod table;
#[cfg(feature = "cli")]
mod vtk;

pub(crate) use grid::{Grid, Slice};
#[cfg(feature = "cli")]
pub(crate) use {
    arrays::{csv, npy},
    format::Format,
    grid::line,
    table::{Row, Subject, table},
    vtk::{vti, vtp},
};
