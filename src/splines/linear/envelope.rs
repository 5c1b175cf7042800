//! Cholesky's factorization of a symmetric, positive definite matrix that is stored by its envelope.
//!
//! The matrices here are narrow bands. On those, `faer`'s sparse factorization takes two to four times as long, in any
//! ordering, which would slow a whole solve by up to a tenth.

use crate::numerics::factor::MIN_PIVOT;
use crate::numerics::vector::inner_product;

/// The lower triangle, with each row kept from its first entry that is not zero. Factoring fills in nothing else.
pub(super) struct Envelope {
    /// Row `i` is `entries[starts[i]..starts[i + 1]]`, and ends with its diagonal.
    starts: Vec<usize>,
    entries: Vec<f64>,
}

/// The factor `L` of `L·Lᵀ`.
pub(super) struct Cholesky(Envelope);

impl Envelope {
    /// A matrix of zeros, given the first column of each row.
    pub(super) fn new(first_columns: impl IntoIterator<Item = usize>) -> Self {
        let mut starts = vec![0];
        for (row, first) in first_columns.into_iter().enumerate() {
            starts.push(starts[row] + row + 1 - first);
        }
        Self { entries: vec![0.0; starts[starts.len() - 1]], starts }
    }

    fn size(&self) -> usize {
        self.starts.len() - 1
    }

    fn row(&self, row: usize) -> &[f64] {
        &self.entries[self.starts[row]..self.starts[row + 1]]
    }

    /// An entry within the envelope.
    pub(super) fn at(&mut self, row: usize, column: usize) -> &mut f64 {
        &mut self.entries[self.starts[row + 1] - 1 - (row - column)]
    }

    pub(super) fn factor(mut self) -> Cholesky {
        for i in 0..self.size() {
            let (done, rest) = self.entries.split_at_mut(self.starts[i]);
            let row = &mut rest[..self.starts[i + 1] - self.starts[i]];
            let length = row.len() - 1;
            for place in 0..length {
                let j = i - length + place;
                let other = &done[self.starts[j]..self.starts[j + 1]];
                let diagonal = other.len() - 1;
                let shared = place.min(diagonal);
                let known = inner_product(&row[place - shared..place], &other[diagonal - shared..diagonal]);
                row[place] = (row[place] - known) / other[diagonal];
            }
            let pivot = row[length] - inner_product(&row[..length], &row[..length]);
            row[length] =
                if pivot > MIN_PIVOT * row[length] { pivot } else { row[length].max(f64::MIN_POSITIVE) }
                    .sqrt();
        }
        Cholesky(self)
    }
}

impl Cholesky {
    /// Replaces a right side by its solution.
    pub(super) fn solve(&self, x: &mut [f64]) {
        for i in 0..self.0.size() {
            let row = self.0.row(i);
            let length = row.len() - 1;
            x[i] = (x[i] - inner_product(&row[..length], &x[i - length..i])) / row[length];
        }
        for i in (0..self.0.size()).rev() {
            let row = self.0.row(i);
            let length = row.len() - 1;
            x[i] /= row[length];
            let known = x[i];
            for (unknown, entry) in x[i - length..i].iter_mut().zip(row) {
                *unknown -= entry * known;
            }
        }
    }
}
