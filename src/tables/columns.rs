//! What a table holds, whichever format it came in.

use crate::error::{Error, Result};
use crate::interval::Interval;
use crate::lang::AXES;

/// What the columns of a table mean.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Columns {
    /// `x, y, z`
    Points,
    /// `xlo, xhi, ylo, yhi, zlo, zhi`
    Boxes,
    /// Any, which are all taken. The `dimension` of such a table is its number of columns.
    All,
}

/// Points or boxes, one in each row.
#[derive(Debug, PartialEq)]
pub(crate) struct Table {
    pub dimension: usize,
    /// Row by row, in the order of [`Columns`].
    pub numbers: Vec<f64>,
}

impl Table {
    /// The sides in a table of boxes, row by row.
    pub(crate) fn sides(&self) -> Vec<Interval> {
        self.numbers.chunks_exact(2).map(|side| Interval { lo: side[0], hi: side[1] }).collect()
    }
}

impl Columns {
    /// The most columns that are taken from a table: both ends on each axis.
    pub(super) const MAX: usize = 2 * AXES.len();

    pub(super) fn per_axis(self) -> usize {
        match self {
            Self::Points | Self::All => 1,
            Self::Boxes => 2,
        }
    }

    /// The dimension of a table that has `count` of these columns and no others.
    pub(super) fn dimension(self, count: usize, known: Option<usize>) -> Result<usize> {
        if self == Self::All {
            return Ok(count);
        }
        let per_axis = self.per_axis();
        let dimension = count / per_axis;
        let is_allowed = match known {
            Some(known) => dimension == known,
            None => (1..=AXES.len()).contains(&dimension),
        };
        if is_allowed && count.is_multiple_of(per_axis) {
            return Ok(dimension);
        }
        let wanted = match known {
            Some(known) => (known * per_axis).to_string(),
            None => format!("{per_axis} for each of 1 to 3 axes"),
        };
        let header = if self == Self::Points { "x,y" } else { "xlo,xhi,ylo,yhi" };
        Err(Error::invalid(format!("there are {count} columns, where {wanted} are needed"))
            .with_help(format!("a header such as `{header}` picks columns from among others")))
    }

    /// Which column a header's cell names, whatever its letter case or unit.
    pub(super) fn named(self, cell: &str) -> Option<usize> {
        let without_unit = cell.split(['(', '[', '/']).next()?;
        let name = without_unit.to_lowercase().replace([' ', '\t', '\n', '_', '-', '.'], "");
        let axis = AXES.iter().position(|axis| name.starts_with(axis))?;
        match (self, &name[1..]) {
            (Self::Points, "") => Some(axis),
            (Self::Boxes, "lo" | "low" | "lower" | "min" | "0") => Some(2 * axis),
            (Self::Boxes, "hi" | "high" | "upper" | "max" | "1") => Some(2 * axis + 1),
            _ => None,
        }
    }

    /// Refuses a row that is not a point, or not a box.
    pub(super) fn check(self, row: &[f64]) -> Result<()> {
        match self {
            Self::Boxes if row.chunks_exact(2).any(|side| Interval::new(side[0], side[1]).is_none()) => {
                Err(Error::invalid("a side of this box holds no number"))
            }
            Self::Points if row.iter().any(|x| x.is_nan()) => Err(Error::invalid("a coordinate is missing")),
            Self::All if row.iter().any(|x| !x.is_finite()) => {
                Err(Error::invalid("a number here is not finite"))
            }
            _ => Ok(()),
        }
    }
}
