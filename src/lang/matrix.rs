//! Matrices of nodes, and their products.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use super::scope::Scope;
use super::value::{Components, ExprValue};
use crate::error::{Error, Result};
use crate::ir::{Graph, Id};

/// It has at least one row and one column.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Matrix {
    pub width: usize,
    /// Row by row.
    pub cells: Arc<[Id]>,
}

/// A table may be an argument of many calls, so only a little of it is hashed.
impl Hash for Matrix {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (self.width, self.cells.len(), &self.cells[..self.cells.len().min(16)]).hash(state);
    }
}

impl Matrix {
    pub(super) fn height(&self) -> usize {
        self.cells.len() / self.width
    }

    pub(super) fn row(&self, index: usize) -> &[Id] {
        &self.cells[index * self.width..][..self.width]
    }

    pub(super) fn transposed(&self) -> Self {
        let column = |column: usize| self.cells[column..].iter().step_by(self.width).copied();
        Self { width: self.height(), cells: (0..self.width).flat_map(column).collect() }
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
        Ok(ExprValue::Matrix(Matrix { width: cells.len() / height, cells: cells.into() }))
    }
}

impl Scope {
    /// `left @ right`. A vector is a row on the left, and a column on the right.
    pub(super) fn matrix_product(&mut self, left: &ExprValue, right: &ExprValue) -> Result<ExprValue> {
        let as_row = |vector: &ExprValue| {
            vector.components().map(|cells| Matrix { width: cells.len(), cells: cells.into() })
        };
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
                ExprValue::Matrix(Matrix { width: columns.height(), cells: cells[..].into() })
            }
            _ => ExprValue::Numbers(cells),
        })
    }
}
