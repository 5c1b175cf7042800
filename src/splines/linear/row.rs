//! One row of a sparse matrix.

/// An entry of two vectors. Reading the matrix is most of the work, so the second comes nearly free.
pub(crate) type Pair = [f64; 2];

/// The entries of one row, by ascending column.
#[derive(Clone, Copy)]
pub(crate) struct Row<'a> {
    pub columns: &'a [u32],
    pub values: &'a [f64],
}

impl<'a> Row<'a> {
    pub(super) fn entries(self) -> impl Iterator<Item = (usize, f64)> + 'a {
        self.columns.iter().zip(self.values).map(|(&column, &value)| (column as usize, value))
    }

    pub(super) fn part(self, range: std::ops::Range<usize>) -> Self {
        Self { columns: &self.columns[range.clone()], values: &self.values[range] }
    }

    /// Its product with a vector whose first entry is that of the column `offset`.
    #[inline]
    pub(super) fn times(self, x: &[Pair], offset: usize) -> Pair {
        // Separate sums let the processor work on several terms at once.
        let mut sums = [[0.0; 2]; 4];
        let mut add = |sum: usize, column: u32, value: f64| {
            let [first, second] = x[column as usize - offset];
            sums[sum] = [sums[sum][0] + value * first, sums[sum][1] + value * second];
        };
        let (columns, last_columns) = self.columns.as_chunks::<4>();
        let (values, last_values) = self.values.as_chunks::<4>();
        for (columns, values) in columns.iter().zip(values) {
            for sum in 0..4 {
                add(sum, columns[sum], values[sum]);
            }
        }
        for (&column, &value) in last_columns.iter().zip(last_values) {
            add(0, column, value);
        }
        [0, 1].map(|lane| (sums[0][lane] + sums[1][lane]) + (sums[2][lane] + sums[3][lane]))
    }
}
