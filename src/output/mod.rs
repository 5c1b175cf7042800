//! Results as tables and arrays for other programs, and the grids that they lie on.

mod arrays;
mod format;
mod grid;
mod table;
mod vtk;

pub(crate) use arrays::{csv, npy};
pub(crate) use format::Format;
pub(crate) use grid::{Grid, Slice, line};
pub(crate) use table::{Row, Subject, table};
pub(crate) use vtk::vti;
