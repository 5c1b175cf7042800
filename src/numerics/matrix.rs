//! Matrices of size 2 or 3, such as Hessians.
//!
//! These closed forms run in the innermost loops of walks, quadrature and meshing. They allocate nothing, and are over
//! ten times as quick as a general factorization.

use std::array::from_fn;

use super::vector::{Point, dot, magnitude, rejection, scaled};

/// Row by row.
pub(crate) type Matrix<const D: usize> = [Point<D>; D];

/// Every eigenvalue of a matrix lies between these.
#[derive(Clone, Copy)]
pub(crate) struct EigenvalueRange {
    pub least: f64,
    pub greatest: f64,
}

/// The matrix as it acts within the plane that is perpendicular to a unit `normal`.
pub(crate) fn tangential<const D: usize>(normal: Point<D>, matrix: Matrix<D>) -> Matrix<D> {
    let projected_axes: Matrix<D> = from_fn(|i| rejection(from_fn(|j| f64::from(i == j)), normal));
    projected_axes.map(|a| projected_axes.map(|b| dot(a, matrix.map(|row| dot(row, b)))))
}

/// Bounds the eigenvalues of a symmetric matrix closely.
///
/// Write the matrix as `mean·I + spread·B`, where `B` has no trace and `tr B² = D(D − 1)`. In 2D the eigenvalues
/// of `B` are ±1. In 3D they are the roots of `λ³ − 3λ = det B`.
pub(crate) fn eigenvalue_range<const D: usize>(matrix: Matrix<D>) -> EigenvalueRange {
    let mean = (0..D).map(|i| matrix[i][i]).sum::<f64>() / D as f64;
    let traceless: Matrix<D> = from_fn(|i| from_fn(|j| matrix[i][j] - if i == j { mean } else { 0.0 }));
    let size = magnitude(traceless.map(magnitude));
    if size == 0.0 {
        return EigenvalueRange { least: mean, greatest: mean };
    }
    // Scaling keeps the squares and cubes below from overflowing.
    let traceless = traceless.map(|row| scaled(row, 1.0 / size));
    let spread = (traceless.iter().map(|&row| dot(row, row)).sum::<f64>() / (D * (D - 1)) as f64).sqrt();
    let mut below = 1.0;
    let mut above = 1.0;
    if D == 3 {
        let half_determinant = (determinant(traceless) / (2.0 * spread.powi(3))).clamp(-1.0, 1.0);
        below = largest_root(-half_determinant);
        above = largest_root(half_determinant);
    }
    let radius = size * spread;
    let rounding = 1e-9 * (size + mean.abs());
    EigenvalueRange { least: mean - radius * below - rounding, greatest: mean + radius * above + rounding }
}

/// The `x` with `matrix·x = right`, by Cramer's rule. There is none if the rows are dependent to within rounding.
pub(crate) fn solve<const D: usize>(matrix: Matrix<D>, right: Point<D>) -> Option<Point<D>> {
    let whole = determinant(matrix);
    let with_column = |column: usize| -> Matrix<D> {
        from_fn(|i| from_fn(|j| if j == column { right[i] } else { matrix[i][j] }))
    };
    let is_regular = whole.abs() > 1e-14 * matrix.map(magnitude).iter().product::<f64>();
    is_regular.then(|| from_fn(|column| determinant(with_column(column)) / whole))
}

fn determinant<const D: usize>(matrix: Matrix<D>) -> f64 {
    if D == 2 {
        return matrix[0][0] * matrix[1][1] - matrix[0][1] * matrix[1][0];
    }
    let at = |i: usize, j: usize| matrix[i % D][j % D];
    (0..3).map(|j| at(0, j) * (at(1, j + 1) * at(2, j + 2) - at(1, j + 2) * at(2, j + 1))).sum()
}

/// A close upper bound on the largest root of `λ³ − 3λ = 2c`, for `|c| ≤ 1`.
fn largest_root(c: f64) -> f64 {
    // With λ = 1 + e the equation is e³ + 3e² = 2(1 + c), so e is at most sqrt(2(1 + c)/3). The cubic is convex
    // there, so Newton's steps from above stay above the root.
    let mut root = 1.0 + (2.0 * (1.0 + c) / 3.0).sqrt() + 1e-3;
    for _ in 0..2 {
        root -= (root * root * root - 3.0 * root - 2.0 * c) / (3.0 * root * root - 3.0);
    }
    root
}
