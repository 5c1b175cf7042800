//! Files of points and boxes, as spreadsheets, NumPy and people save them.
//!
//! A row that could be read two ways, or that lacks a number, is refused with its line.

mod array;
mod text;

use std::path::Path;

use super::input;
use crate::error::{Error, Result};
use crate::files;
use crate::interval::Interval;
use crate::lang::AXES;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Columns {
    /// `x, y, z`
    Points,
    /// `xlo, xhi, ylo, yhi, zlo, zhi`
    Boxes,
}

#[derive(Debug, PartialEq)]
pub(super) struct Table {
    pub dimension: usize,
    /// Row by row, in the order of [`Columns`].
    pub numbers: Vec<f64>,
}

pub(super) fn read(path: &Path, columns: Columns, dimension: Option<usize>) -> Result<Table> {
    parse(&input::read(path)?, columns, dimension).map_err(|error| error.in_file(path.display()))
}

pub(super) fn parse(bytes: &[u8], columns: Columns, dimension: Option<usize>) -> Result<Table> {
    if bytes.starts_with(b"\x93NUMPY") {
        return array::parse(bytes, columns, dimension);
    }
    let text = files::decode(bytes);
    text::parse(&text, columns, dimension).map_err(|error| error.quoting(&text))
}

impl Columns {
    fn per_axis(self) -> usize {
        if self == Self::Points { 1 } else { 2 }
    }

    /// The dimension of a table that has these columns and no others.
    fn dimension(self, count: usize, known: Option<usize>) -> Result<usize> {
        let dimension = count / self.per_axis();
        if count.is_multiple_of(self.per_axis())
            && known.map_or((1..=3).contains(&dimension), |known| known == dimension)
        {
            return Ok(dimension);
        }
        let wanted = known.map_or(format!("{} for each of 1 to 3 axes", self.per_axis()), |known| {
            (known * self.per_axis()).to_string()
        });
        let header = if self == Self::Points { "x,y" } else { "xlo,xhi,ylo,yhi" };
        Err(Error::invalid(format!("there are {count} columns, where {wanted} are needed"))
            .with_help(format!("a header such as `{header}` picks columns from among others")))
    }

    /// Which column a header names, whatever its letter case or unit.
    fn named(self, header: &str) -> Option<usize> {
        let name = header.split(['(', '[', '/']).next()?.to_lowercase().replace([' ', '_', '-', '.'], "");
        let axis = AXES.iter().position(|axis| name.starts_with(axis))?;
        match (self, &name[1..]) {
            (Self::Points, "") => Some(axis),
            (Self::Boxes, "lo" | "low" | "lower" | "min" | "0") => Some(2 * axis),
            (Self::Boxes, "hi" | "high" | "upper" | "max" | "1") => Some(2 * axis + 1),
            _ => None,
        }
    }

    fn check(self, row: &[f64]) -> Result<()> {
        match self {
            Self::Boxes if row.chunks_exact(2).any(|side| Interval::new(side[0], side[1]).is_none()) => {
                Err(Error::invalid("a side of this box holds no number"))
            }
            Self::Points if row.iter().any(|x| x.is_nan()) => Err(Error::invalid("a coordinate is missing")),
            _ => Ok(()),
        }
    }
}
