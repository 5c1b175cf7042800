//! Matrices of nodes.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::header::Header;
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
