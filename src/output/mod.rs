//! Results as tables and arrays for other programs, and the grids that they lie on.

mod arrays;
mod grid;
mod table;
mod vtk;

pub(crate) use arrays::{Format, csv, npy};
pub(crate) use grid::{Grid, Slice, line};
pub(crate) use table::{Row, Subject, table};
pub(crate) use vtk::{vti, vtp};
