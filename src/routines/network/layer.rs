//! One layer of a network, and the matrix product that applies it.

use std::ops::Range;

use crate::interval::Interval;

/// Numbers, row by row.
#[derive(Clone, Debug, Default)]
pub(super) struct Matrix {
    width: usize,
    height: usize,
    cells: Vec<f64>,
}

impl Matrix {
    pub(super) fn zeros(height: usize, width: usize) -> Self {
        Self { width, height, cells: vec![0.0; height * width] }
    }

    /// Makes it a matrix of zeros, in the memory that it has.
    pub(super) fn reset(&mut self, height: usize, width: usize) {
        self.width = width;
        self.height = height;
        self.cells.clear();
        self.cells.resize(height * width, 0.0);
    }

    pub(super) fn height(&self) -> usize {
        self.height
    }

    #[inline]
    pub(super) fn row(&self, index: usize) -> &[f64] {
        &self.cells[index * self.width..][..self.width]
    }

    #[inline]
    pub(super) fn row_mut(&mut self, index: usize) -> &mut [f64] {
        &mut self.cells[index * self.width..][..self.width]
    }

    /// Adds `left·right` to this matrix, in the first `columns` columns.
    pub(super) fn add_product(&mut self, left: &Self, right: &Self, columns: usize) {
        let fits = left.height == self.height && left.width == right.height;
        debug_assert!(fits && columns <= self.width.min(right.width));
        if !fits {
            return;
        }
        // SAFETY: each matrix holds `height·width` cells, the sizes agree, and no more columns are named than either
        // has. The result is borrowed mutably, so it overlaps neither factor.
        unsafe {
            matrixmultiply::dgemm(
                left.height,
                left.width,
                columns.min(self.width).min(right.width),
                1.0,
                left.cells.as_ptr(),
                left.width as isize,
                1,
                right.cells.as_ptr(),
                right.width as isize,
                1,
                1.0,
                self.cells.as_mut_ptr(),
                self.width as isize,
                1,
            );
        }
    }
}

/// Each row is a weighted sum of earlier outputs and a bias, to which its unit is applied.
#[derive(Debug)]
pub(super) struct Layer {
    pub blocks: Vec<Block>,
    pub biases: Vec<Interval>,
    pub groups: Vec<UnitGroup>,
    /// The most by which a weight, with the rounding of its product and of the sum, differs from the exact one, as a
    /// share of its size.
    pub relative_error: f64,
}

/// A layer's weights on the outputs of one earlier layer.
#[derive(Debug)]
pub(super) struct Block {
    /// Zero stands for the network's arguments, and `n` for the outputs of its `n`th layer.
    pub source: usize,
    pub weights: Matrix,
    /// The weights' absolute values.
    pub sizes: Matrix,
}

/// The rows of a layer whose units are the same function.
#[derive(Debug)]
pub(super) struct UnitGroup {
    /// Its index among the network's functions.
    pub function: usize,
    pub rows: Range<usize>,
}

impl Layer {
    pub(super) fn height(&self) -> usize {
        self.biases.len()
    }
}
