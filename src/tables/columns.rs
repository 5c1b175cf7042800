//! What a table holds, whichever format it came in.

use super::MAX_QUOTED;
use crate::error::{Error, Result, clip};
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
    const MAX: usize = 2 * AXES.len();

    pub(super) fn per_axis(self) -> usize {
        match self {
            Self::Points | Self::All => 1,
            Self::Boxes => 2,
        }
    }

    /// The dimension of a table that has `count` of these columns and no others.
    pub(super) fn dimension(self, count: usize, known: Option<usize>) -> Result<usize> {
        if count == 0 {
            return Err(Error::invalid("there is no column of numbers"));
        }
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

    /// Whether a header names any of these columns.
    pub(super) fn are_named_in(self, names: &[String]) -> bool {
        names.iter().any(|name| self.named(name).is_some())
    }

    /// The cell that each of these columns is in, or `None` if the header does not name them.
    pub(super) fn pick(self, names: &[String], dimension: Option<usize>) -> Result<Option<Vec<usize>>> {
        let has_plain_names = self.are_named_in(names);
        let mut cell_of = [None; Self::MAX];
        for (cell, name) in names.iter().enumerate() {
            // For want of `x` itself, a name such as `pos_x` or `x_mm` stands for it.
            let words = without_unit(name).split(|c: char| !c.is_alphanumeric());
            let by_word = words.filter(|_| !has_plain_names).find_map(|word| self.named(word));
            let Some(column) = self.named(name).or(by_word) else { continue };
            if cell_of[column].replace(cell).is_some() {
                return Err(Error::invalid(format!(
                    "two columns are named like `{}`",
                    clip(name, MAX_QUOTED)
                )));
            }
        }
        let Some(last_named) = cell_of.iter().rposition(Option::is_some) else { return Ok(None) };
        let axes = dimension.unwrap_or(last_named / self.per_axis() + 1);
        let wanted = axes * self.per_axis();
        let picked: Vec<usize> = cell_of[..wanted].iter().flatten().copied().collect();
        if picked.len() < wanted || last_named >= wanted {
            return Err(Error::invalid(format!("the header must name the columns of {axes} axes")));
        }
        Ok(Some(picked))
    }

    /// Which column a header's cell names, whatever its letter case or unit.
    fn named(self, cell: &str) -> Option<usize> {
        let name =
            without_unit(cell).to_lowercase().replace(|c: char| c.is_whitespace() || "_-.".contains(c), "");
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

/// A column's name without a unit, as in `x (m)`, `x [m]` or `x/m`.
pub(super) fn without_unit(name: &str) -> &str {
    name.split(['(', '[', '/']).next().unwrap_or_default().trim()
}
