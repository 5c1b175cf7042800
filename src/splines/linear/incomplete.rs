//! The incomplete factorization `L·D·Lᵀ`, which has entries only where the matrix has.
//!
//! It is exact on a product of band matrices. So neither the overlap of the splines, nor thin cells, nor slivers slow the
//! iterations, as each of them does with Gauss–Seidel.

use super::row::{Pair, Row};
use super::sparse::Sparse;

/// The diagonal is raised by this share, which covers the rounding of the factor.
const LEAST_SHIFT: f64 = 1e-6;
/// Rows that may nearly depend on others get this, so that the factor does not magnify what the matrix hardly sees.
const FRAGILE_SHIFT: f64 = 1e-2;
/// Where a pivot is not clearly positive all the same, the shifts of the rows around it are multiplied by this, up to 1.
const SHIFT_GROWTH: f64 = 10.0;

pub(super) struct Incomplete {
    /// The entries of `L` below its diagonal. Row `i` begins at `starts[i]`, and has the matrix's columns.
    lower: Vec<f32>,
    starts: Vec<usize>,
    inverse_pivots: Vec<f64>,
}

impl Incomplete {
    pub(super) fn of(matrix: &Sparse, is_fragile: &[bool]) -> Self {
        let mut shifts: Vec<f64> =
            is_fragile.iter().map(|&own| if own { FRAGILE_SHIFT } else { LEAST_SHIFT }).collect();
        loop {
            let (factor, failed) = Self::with_shifts(matrix, &shifts);
            let mut around: Vec<usize> =
                failed.into_iter().flat_map(|row| matrix.row(row).entries()).map(|own| own.0).collect();
            around.retain(|&row| shifts[row] < 0.5);
            if around.is_empty() {
                return factor;
            }
            around.sort_unstable();
            around.dedup();
            around
                .into_iter()
                .for_each(|row| shifts[row] = (SHIFT_GROWTH * shifts[row]).clamp(FRAGILE_SHIFT, 1.0));
        }
    }

    /// Also gives the rows whose pivots have failed. Those are cut loose from the rows before them.
    fn with_shifts(matrix: &Sparse, shifts: &[f64]) -> (Self, Vec<usize>) {
        let size = matrix.rows();
        let mut factor = Self {
            lower: Vec::with_capacity(matrix.entry_count() - size),
            starts: vec![0],
            inverse_pivots: Vec::new(),
        };
        // The row of `L·D` that is being found. It is zero wherever the matrix has no entry.
        let (mut work, mut pivots, mut failed) = (vec![0.0; size], Vec::with_capacity(size), Vec::new());
        for (index, shift) in shifts.iter().enumerate() {
            let (row, diagonal) = matrix.row(index).split_last();
            let mut pivot = (1.0 + shift) * diagonal;
            for (column, entry) in row.entries() {
                // The rounded entry is the one that counts, so that the pivot makes up for it.
                let lower =
                    ((entry - factor.row(matrix, column).dot(&work)) * factor.inverse_pivots[column]) as f32;
                work[column] = f64::from(lower) * pivots[column];
                pivot -= f64::from(lower) * work[column];
                factor.lower.push(lower);
            }
            row.entries().for_each(|(column, _)| work[column] = 0.0);
            if pivot.is_nan() || pivot <= 0.3 * shift * diagonal {
                factor.lower[factor.starts[index]..].fill(0.0);
                pivot = diagonal.max(f64::MIN_POSITIVE);
                failed.push(index);
            }
            pivots.push(pivot);
            factor.inverse_pivots.push(1.0 / pivot);
            factor.starts.push(factor.lower.len());
        }
        (factor, failed)
    }

    #[inline]
    fn row<'a>(&'a self, matrix: &'a Sparse, index: usize) -> Row<'a, f32> {
        let values = &self.lower[self.starts[index]..self.starts[index + 1]];
        Row { columns: &matrix.row(index).columns[..values.len()], values }
    }

    /// Replaces a right side by its solution.
    pub(super) fn solve(&self, matrix: &Sparse, x: &mut [Pair]) {
        for index in 0..x.len() {
            let known = self.row(matrix, index).times(x);
            x[index] = [x[index][0] - known[0], x[index][1] - known[1]];
        }
        x.iter_mut().zip(&self.inverse_pivots).for_each(|(x, inverse)| *x = x.map(|own| own * inverse));
        for index in (0..x.len()).rev() {
            self.row(matrix, index).add_to(x, x[index].map(|own| -own));
        }
    }
}
