//! One row of a sparse matrix.

/// An entry of two vectors. Reading the matrix is most of the work, so the second comes nearly free.
pub(crate) type Pair = [f64; 2];

/// The entries of one row, by ascending column.
#[derive(Clone, Copy)]
pub(crate) struct Row<'a, T = f64> {
    pub columns: &'a [u32],
    pub values: &'a [T],
}

impl<'a, T: Copy + Into<f64>> Row<'a, T> {
    #[inline]
    pub(crate) fn entries(self) -> impl Iterator<Item = (usize, f64)> + 'a {
        self.columns.iter().zip(self.values).map(|(&column, &value)| (column as usize, value.into()))
    }

    /// Its entries up to a column, and in it.
    #[inline]
    pub(crate) fn up_to(self, last: usize) -> Self {
        let count = self.columns.partition_point(|&column| column as usize <= last);
        Self { columns: &self.columns[..count], values: &self.values[..count] }
    }

    /// Its entries but the last, and the last, which in a lower triangle is on the diagonal.
    #[inline]
    pub(super) fn split_last(self) -> (Self, f64) {
        let count = self.columns.len() - 1;
        (Self { columns: &self.columns[..count], values: &self.values[..count] }, self.values[count].into())
    }

    /// Folds its entries into four sums, so that the processor can work on several terms at once.
    #[inline(always)]
    fn fold_in_four<S: Copy>(self, zero: S, mut add: impl FnMut(S, usize, f64) -> S) -> [S; 4] {
        let mut sums = [zero; 4];
        let ((columns, last_columns), (values, last_values)) =
            (self.columns.as_chunks::<4>(), self.values.as_chunks::<4>());
        for (columns, values) in columns.iter().zip(values) {
            for sum in 0..4 {
                sums[sum] = add(sums[sum], columns[sum] as usize, values[sum].into());
            }
        }
        for (&column, &value) in last_columns.iter().zip(last_values) {
            sums[0] = add(sums[0], column as usize, value.into());
        }
        sums
    }

    #[inline]
    pub(crate) fn dot(self, x: &[f64]) -> f64 {
        let sums = self.fold_in_four(0.0, |sum, column, value| sum + value * x[column]);
        (sums[0] + sums[1]) + (sums[2] + sums[3])
    }

    #[inline]
    pub(super) fn times(self, x: &[Pair]) -> Pair {
        let sums = self.fold_in_four([0.0; 2], |sum, column, value| {
            [sum[0] + value * x[column][0], sum[1] + value * x[column][1]]
        });
        [0, 1].map(|lane| (sums[0][lane] + sums[1][lane]) + (sums[2][lane] + sums[3][lane]))
    }

    /// Adds a multiple of it to a vector.
    #[inline]
    pub(super) fn add_to(self, sums: &mut [Pair], factor: Pair) {
        self.fold_in_four((), |(), column, value| {
            sums[column] = [sums[column][0] + value * factor[0], sums[column][1] + value * factor[1]];
        });
    }
}
