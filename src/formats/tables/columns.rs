//! What a table holds, whichever format it came in.

use super::numbers::MAX_QUOTED;
use crate::base::{Error, Result, clip};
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

/// One way for a name among those of a header to stand for a column. The plainest way that the header uses counts.
type Spelling = fn(Columns, &str, &[String]) -> Option<usize>;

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
        let spellings: [Spelling; 3] = [Self::by_name, Self::by_word, Self::by_letter];
        let is_used = |spelling: &Spelling| names.iter().any(|name| spelling(self, name, names).is_some());
        let Some(spelling) = spellings.into_iter().find(is_used) else { return Ok(None) };
        let mut cell_of = [None; Self::MAX];
        for (cell, name) in names.iter().enumerate() {
            let Some(column) = spelling(self, name, names) else { continue };
            if cell_of[column].replace(cell).is_some() {
                return Err(Error::invalid(format!(
                    "two columns are named like `{}`",
                    clip(name, MAX_QUOTED)
                )));
            }
        }
        let last_named = cell_of.iter().rposition(Option::is_some).unwrap_or(0);
        let axes = dimension.unwrap_or(last_named / self.per_axis() + 1);
        let wanted = axes * self.per_axis();
        let picked: Vec<usize> = cell_of[..wanted].iter().flatten().copied().collect();
        if picked.len() < wanted || last_named >= wanted {
            return Err(Error::invalid(format!("the header must name the columns of {axes} axes")));
        }
        Ok(Some(picked))
    }

    fn by_name(self, name: &str, _: &[String]) -> Option<usize> {
        self.named(name)
    }

    /// As in `pos_x` or `x_mm`.
    fn by_word(self, name: &str, _: &[String]) -> Option<usize> {
        without_unit(name).split(|c: char| !c.is_alphanumeric()).find_map(|word| self.named(word))
    }

    /// As in `posX` or `x1`, if other names differ from it only in that letter.
    fn by_letter(self, name: &str, names: &[String]) -> Option<usize> {
        let name = without_unit(name).to_lowercase();
        let has = |wanted: String| names.iter().any(|other| without_unit(other).to_lowercase() == wanted);
        let ends_with = |axis| {
            name.strip_suffix(axis).is_some_and(|stem| has(format!("{stem}x")) && has(format!("{stem}y")))
        };
        let starts_with = |axis| {
            name.strip_prefix(axis).is_some_and(|stem| has(format!("x{stem}")) && has(format!("y{stem}")))
        };
        AXES.into_iter()
            .position(|axis| ends_with(axis) || starts_with(axis))
            .filter(|_| self == Self::Points)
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
