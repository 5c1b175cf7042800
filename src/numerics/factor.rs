//! Factorizations of dense matrices, by `faer`.
//!
//! Each runs on the calling thread, so no bit depends on the number of threads. That is why they go through `faer`'s
//! low-level calls: the others follow a global setting, which any crate in the user's program can change.

use faer::dyn_stack::{MemBuffer, MemStack};
use faer::linalg::cholesky::ldlt;
use faer::linalg::lu::partial_pivoting as lu;
use faer::linalg::triangular_solve::{solve_unit_lower_triangular_in_place, solve_upper_triangular_in_place};
use faer::{Mat, MatMut, Par};

/// A pivot below this share of its diagonal entry is rounding. The diagonal entry then stands in for it, since a tiny
/// pivot would blow up the rows that follow.
pub(crate) const MIN_PIVOT: f64 = 1e-14;

/// The factor on a row and its column that makes their diagonal entry 1, so that one threshold serves every pivot.
fn scale_for(diagonal: f64) -> f64 {
    1.0 / diagonal.max(f64::MIN_POSITIVE).sqrt()
}

/// The factors of a dense, symmetric matrix that is positive definite, or fails to be so only by rounding.
///
/// If the matrix has an entry that is not finite, every solution is NaN.
pub(crate) struct Cholesky {
    scales: Vec<f64>,
    /// `L` and `D` of the scaled matrix.
    factors: Mat<f64>,
}

impl Cholesky {
    /// `entry(i, j)` is asked only for `j ≤ i`.
    pub(crate) fn new(size: usize, entry: impl Fn(usize, usize) -> f64) -> Self {
        let scales: Vec<f64> = (0..size).map(|i| scale_for(entry(i, i))).collect();
        let scaled = |i: usize, j: usize| if j <= i { scales[i] * entry(i, j) * scales[j] } else { 0.0 };
        Self { factors: Self::factors_of(Mat::from_fn(size, size, scaled)), scales }
    }

    fn factors_of(mut matrix: Mat<f64>) -> Mat<f64> {
        let size = matrix.nrows();
        // Only `L·D·Lᵀ` can be regularized: `faer`'s `L·Lᵀ` leaves the tiny pivot in its factor.
        let regularization = ldlt::factor::LdltRegularization {
            dynamic_regularization_signs: Some(&vec![1; size]),
            dynamic_regularization_delta: 1.0,
            dynamic_regularization_epsilon: MIN_PIVOT,
        };
        let room = ldlt::factor::cholesky_in_place_scratch::<f64>(size, Par::Seq, Default::default());
        let outcome = ldlt::factor::cholesky_in_place(
            matrix.as_mut(),
            regularization,
            Par::Seq,
            MemStack::new(&mut MemBuffer::new(room)),
            Default::default(),
        );
        if outcome.is_ok() { matrix } else { Mat::full(size, size, f64::NAN) }
    }

    /// Replaces a right side by its solution.
    pub(crate) fn solve(&self, x: &mut [f64]) {
        scale(x, &self.scales);
        let column = MatMut::from_column_major_slice_mut(x, self.scales.len(), 1);
        let (lower, pivots) = (self.factors.as_ref(), self.factors.diagonal());
        ldlt::solve::solve_in_place(lower, pivots, column, Par::Seq, MemStack::new(&mut []));
        scale(x, &self.scales);
    }

    /// Replaces some vectors `x` by `L⁻¹x`, where the matrix `A` is `L·Lᵀ`. The inner product of two results is `xᵀA⁻¹y`.
    ///
    /// Each vector is the part from `first_row` on of one of the `columns`, which have `height` entries each.
    pub(crate) fn whiten(&self, columns: &mut [f64], height: usize, first_row: usize) {
        let (size, count) = (self.scales.len(), columns.len() / height);
        let scale_each = |columns: &mut [f64], scales: &[f64]| {
            columns.chunks_exact_mut(height).for_each(|column| scale(&mut column[first_row..], scales));
        };
        scale_each(columns, &self.scales);
        let vectors =
            MatMut::from_column_major_slice_mut(columns, height, count).subrows_mut(first_row, size);
        solve_unit_lower_triangular_in_place(self.factors.as_ref(), vectors, Par::Seq);
        scale_each(columns, &(0..size).map(|i| scale_for(self.factors[(i, i)])).collect::<Vec<_>>());
    }
}

fn scale(x: &mut [f64], scales: &[f64]) {
    for (entry, scale) in x.iter_mut().zip(scales) {
        *entry *= scale;
    }
}

/// Gaussian elimination with partial pivoting.
pub(crate) struct Lu {
    factors: Mat<f64>,
    /// The rows in the order in which they became pivots.
    rows: Vec<usize>,
}

impl Lu {
    /// `None` if the columns are dependent, so that a pivot vanishes.
    pub(crate) fn new(height: usize, width: usize, entry: impl Fn(usize, usize) -> f64) -> Option<Self> {
        if width > height {
            return None;
        }
        let mut factors = Mat::from_fn(height, width, entry);
        let (mut rows, mut places) = (vec![0; height], vec![0; height]);
        let room = lu::factor::lu_in_place_scratch::<usize, f64>(height, width, Par::Seq, Default::default());
        lu::factor::lu_in_place(
            factors.as_mut(),
            &mut rows,
            &mut places,
            Par::Seq,
            MemStack::new(&mut MemBuffer::new(room)),
            Default::default(),
        );
        let is_regular = (0..width).all(|i| factors[(i, i)].recip().is_finite());
        is_regular.then_some(Self { factors, rows })
    }

    /// A row for each column. Together they make a square matrix that is far from singular, if any do.
    pub(crate) fn pivot_rows(&self) -> &[usize] {
        &self.rows[..self.factors.ncols()]
    }

    /// The inverse of a square matrix, column by column.
    pub(crate) fn inverse(&self) -> Vec<f64> {
        let size = self.rows.len();
        let mut entries = vec![0.0; size * size];
        for (place, row) in self.rows.iter().enumerate() {
            entries[row * size + place] = 1.0;
        }
        let mut inverse = MatMut::from_column_major_slice_mut(&mut entries, size, size);
        solve_unit_lower_triangular_in_place(self.factors.as_ref(), inverse.as_mut(), Par::Seq);
        solve_upper_triangular_in_place(self.factors.as_ref(), inverse, Par::Seq);
        entries
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::vector::inner_product;

    /// A positive definite matrix whose rows differ in size by many powers of ten.
    fn graded(i: usize, j: usize) -> f64 {
        0.5_f64.powi(i.abs_diff(j) as i32) * 1e-9_f64.powi((i % 3 + j % 3) as i32)
    }

    #[test]
    fn the_units_of_a_row_do_not_matter() {
        for size in [0, 1, 5, 150] {
            let wanted: Vec<f64> = (0..size).map(|i| 1e9_f64.powi(i as i32 % 3)).collect();
            let right: Vec<f64> =
                (0..size).map(|i| (0..size).map(|j| graded(i, j) * wanted[j]).sum()).collect();
            let factors = Cholesky::new(size, graded);
            let mut x = right.clone();
            factors.solve(&mut x);
            assert!(x.iter().zip(&wanted).all(|(x, wanted)| (x / wanted - 1.0).abs() < 1e-13), "{x:?}");

            let mut column = [&[7.0], &right[..], &[8.0]].concat();
            factors.whiten(&mut column, size + 2, 1);
            let (white, energy) = (&column[1..=size], inner_product(&right, &wanted));
            assert!((inner_product(white, white) - energy).abs() <= 1e-13 * energy);
            assert_eq!([column[0], column[size + 1]], [7.0, 8.0]);
        }
    }

    #[test]
    fn a_repeated_equation_is_still_met() {
        let mut x = [2.0; 3];
        Cholesky::new(3, |_, _| 4.0).solve(&mut x);
        assert_eq!(x, [0.5, 0.0, 0.0]);
        Cholesky::new(3, |_, _| f64::NAN).solve(&mut x);
        assert!(x.iter().all(|x| x.is_nan()));
    }

    #[test]
    fn elimination_picks_its_pivots_and_refuses_dependent_columns() {
        let rows = [[0.0, 0.0, 2.0], [1.0, 0.0, 0.0], [1.0, 4.0, 0.0]];
        let inverse = Lu::new(3, 3, |i, j| rows[i][j]).unwrap().inverse();
        assert_eq!(inverse, [0.0, 0.0, 0.5, 1.0, -0.25, 0.0, 0.0, 0.25, 0.0]);
        assert_eq!(Lu::new(3, 2, |i, j| rows[i][j + 1]).unwrap().pivot_rows(), [2, 0]);
        assert_eq!(Lu::new(3, 0, |_, _| 1.0).unwrap().pivot_rows(), [0; 0]);
        assert!(Lu::new(3, 2, |i, _| rows[i][0]).is_none() && Lu::new(1, 2, |_, _| 1.0).is_none());
    }
}
