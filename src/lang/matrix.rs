//! Matrices of nodes, and their products.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::header::Header;
use super::scope::Scope;
use super::value::{Components, ExprValue};
use crate::base::{Error, Result};
use crate::ir::{Graph, Id};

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

impl ExprValue {
    /// The names of the columns, if it is a table that has them.
    pub(super) fn header(&self) -> Option<&Arc<Header>> {
        if let Self::Matrix(matrix) = self { matrix.header.as_ref() } else { None }
    }
}

impl Graph {
    /// [`each_component`](Self::each_component) for values among which there is a matrix.
    pub(super) fn each_row(
        &mut self,
        values: &[ExprValue],
        build: &mut dyn FnMut(&mut Self, &[Id]) -> Id,
    ) -> Result<ExprValue> {
        let mut heights = values.iter().filter_map(|value| {
            if let ExprValue::Matrix(matrix) = value { Some(matrix.height()) } else { None }
        });
        let height = heights.next().unwrap_or(1);
        if let Some(other) = heights.find(|&other| other != height) {
            return Err(Error::invalid(format!("matrices of {height} and of {other} rows are combined")));
        }
        let mut cells = Vec::new();
        for row in 0..height {
            let row_of = |value: &ExprValue| match value {
                ExprValue::Matrix(matrix) => ExprValue::Numbers(matrix.row(row).into()),
                _ => value.clone(),
            };
            let rows: Vec<ExprValue> = values.iter().map(row_of).collect();
            cells.extend_from_slice(self.each_component(&rows, &mut *build)?.components()?);
        }
        let width = cells.len() / height;
        // A table that is scaled or shifted keeps the names of its columns.
        let header =
            values.iter().filter_map(ExprValue::header).find(|own| own.columns.len() == width).cloned();
        Ok(ExprValue::Matrix(Matrix { width, cells: cells.into(), header }))
    }
}

impl Scope {
    /// `left @ right`. A vector is a row on the left, and a column on the right.
    pub(super) fn matrix_product(&mut self, left: &ExprValue, right: &ExprValue) -> Result<ExprValue> {
        let as_row =
            |vector: &ExprValue| vector.components().map(|cells| Matrix::new(cells.len(), cells.into()));
        let rows = if let ExprValue::Matrix(matrix) = left { matrix.clone() } else { as_row(left)? };
        let columns =
            if let ExprValue::Matrix(matrix) = right { matrix.transposed() } else { as_row(right)? };
        if rows.width != columns.width {
            let message = format!(
                "`@` has rows of {} on its left, and columns of {} on its right",
                rows.width, columns.width
            );
            return Err(Error::invalid(message).with_help("`m.T` is the transpose of a matrix"));
        }
        let mut cells = Components::new();
        for row in rows.cells.chunks(rows.width) {
            for column in columns.cells.chunks(columns.width) {
                self.steps += rows.width;
                self.count_step(0)?;
                cells.push(self.graph.dot(row, column));
            }
        }
        Ok(match (left, right) {
            (ExprValue::Matrix(_), ExprValue::Matrix(_)) => {
                ExprValue::Matrix(Matrix::new(columns.height(), cells[..].into()))
            }
            _ => ExprValue::Numbers(cells),
        })
    }
}
