//! Matrices of nodes, and how the names of a loop are matched with those of a table's columns.

use std::hash::{Hash, Hasher};
use std::ops::Range;
use std::sync::Arc;

use crate::base::{Error, Result};
use crate::ir::Id;

/// It has at least one row and one column.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Matrix {
    pub width: usize,
    /// Row by row.
    pub cells: Arc<[Id]>,
    /// The names of the columns, if they are those of a table.
    pub header: Option<Arc<Header>>,
}

/// A table may be an argument of many calls, so only a little of it is hashed.
impl Hash for Matrix {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.width, self.cells.len(), &self.cells[..self.cells.len().min(16)]).hash(state);
    }
}

impl Matrix {
    /// A matrix whose columns have no names.
    pub(super) fn new(width: usize, cells: Arc<[Id]>) -> Self {
        Self { width, cells, header: None }
    }

    pub(super) fn height(&self) -> usize {
        self.cells.len() / self.width
    }

    pub(super) fn row(&self, index: usize) -> &[Id] {
        &self.cells[index * self.width..][..self.width]
    }

    pub(super) fn transposed(&self) -> Self {
        let column = |column: usize| self.cells[column..].iter().step_by(self.width).copied();
        Self::new(self.height(), (0..self.width).flat_map(column).collect())
    }
}

/// The names that a table's header gives, without their units.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Header {
    /// One for each column of numbers.
    pub columns: Vec<String>,
    /// The names of the columns of labels, which the table leaves out.
    pub labels: Vec<String>,
}

impl Header {
    /// The header of some of the columns.
    pub(super) fn slice(&self, columns: Range<usize>) -> Self {
        Self { columns: self.columns[columns].to_vec(), labels: self.labels.clone() }
    }

    /// The column for each of a loop's names, or `None` if the names are not the header's and so go by position.
    /// The name of a column of labels has no column, and nor has `_`.
    pub(super) fn columns_for(&self, names: &[Box<str>]) -> Result<Option<Vec<Option<usize>>>> {
        let columns = names.iter().map(|name| self.column_of(name)).collect::<Result<Vec<_>>>()?;
        if names.iter().zip(&columns).all(|(name, column)| column.is_some() || self.is_passed_over(name)) {
            return Ok(Some(columns));
        }
        for (position, column) in columns.into_iter().enumerate() {
            if let Some(column) = column.filter(|&column| column != position) {
                let message = format!(
                    "ambiguous loop: `{}` is column {} by the table's header, and column {} by its place here",
                    names[position],
                    column + 1,
                    position + 1
                );
                let help = format!("use the header's names, in any order: `{}`", self.columns.join(", "));
                return Err(Error::invalid(message).with_help(help));
            }
        }
        Ok(None)
    }

    fn is_passed_over(&self, name: &str) -> bool {
        name == "_" || self.labels.iter().any(|label| is_spelled_alike(label, name))
    }

    /// The column with this very name, or else with this name in another letter case.
    fn column_of(&self, name: &str) -> Result<Option<usize>> {
        let has_exact = self.columns.iter().any(|own| own == name);
        let mut matches = self.columns.iter().enumerate().filter(|(_, own)| match has_exact {
            true => *own == name,
            false => is_spelled_alike(own, name),
        });
        match (matches.next(), matches.next()) {
            (Some(_), Some(_)) => Err(Error::invalid(format!("the table has two columns named `{name}`"))),
            (only, _) => Ok(only.map(|(column, _)| column)),
        }
    }
}

/// Whether a header's name is a loop's in any letter case, with `_` for its spaces and hyphens.
fn is_spelled_alike(heading: &str, name: &str) -> bool {
    heading.replace([' ', '\u{a0}', '-'], "_").to_lowercase() == name.to_lowercase()
}
