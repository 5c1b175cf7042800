//! The [affine](super::affine) forms of one layer, and their weighted sums.

use super::layer::{Layer, Matrix};
use super::line::{at_least, middle_and_radius};

/// This much slack covers every product that underflows, as long as no radius or symbol is past [`MAX_SIZE`].
pub(super) const UNDERFLOW: f64 = 1e-200;
pub(super) const MAX_SIZE: f64 = 1e100;

/// The forms of one layer's rows.
#[derive(Default)]
pub(super) struct Forms {
    /// The entries `c`, `g` and `H` of each row's jet, and then its coefficients `J`.
    pub coefficients: Matrix,
    /// How many of those columns are in use.
    pub columns: usize,
    /// The rows that have a symbol of their own. Those symbols follow the columns, and each has a coefficient of 1 in
    /// its row and of 0 in the others.
    pub own_symbols: Vec<usize>,
    /// For each entry of each row, the error that no symbol stands for.
    pub slack: Matrix,
    /// For each entry of each row, at least the sum of the sizes of its terms.
    pub sizes: Matrix,
}

impl Forms {
    pub(super) fn reset(&mut self, rows: usize, entries: usize, columns: usize) {
        self.coefficients.reset(rows, columns);
        self.own_symbols.clear();
        self.columns = columns;
        self.slack.reset(rows, entries);
        self.sizes.reset(rows, entries);
    }

    /// Sets forms of zero to a layer's weighted sums. It leaves their `sizes` to the caller.
    pub(super) fn set_to_sums(&mut self, layer: &Layer, earlier: &[Self], entries: usize) {
        let mut terms = 0;
        let mut errors = Matrix::default();
        for (row, &bias) in layer.biases.iter().enumerate() {
            let (middle, radius) = middle_and_radius(bias);
            self.coefficients.row_mut(row)[0] = middle;
            self.slack.row_mut(row)[0] = radius + layer.relative_error * middle.abs();
        }
        for block in &layer.blocks {
            let source = &earlier[block.source];
            self.coefficients.add_product(&block.weights, &source.coefficients, source.columns);
            for row in 0..layer.height() {
                let weights = block.weights.row(row);
                let coefficients = &mut self.coefficients.row_mut(row)[source.columns..];
                for (coefficient, &unit) in coefficients.iter_mut().zip(&source.own_symbols) {
                    *coefficient += weights[unit];
                }
            }
            errors.reset(source.slack.height(), entries);
            for row in 0..errors.height() {
                let slack = source.slack.row(row);
                let sizes = source.sizes.row(row);
                for (entry, error) in errors.row_mut(row).iter_mut().enumerate() {
                    *error = slack[entry] + layer.relative_error * sizes[entry];
                }
            }
            self.slack.add_product(&block.sizes, &errors, entries);
            terms += errors.height();
        }
        for row in 0..layer.height() {
            for slack in self.slack.row_mut(row) {
                *slack = at_least(*slack, 2 * terms + 4) + UNDERFLOW;
            }
        }
    }
}
