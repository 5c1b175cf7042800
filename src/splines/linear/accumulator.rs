//! Sums the entries of one sparse row, which come in any order.

use super::row::Row;

pub(crate) struct Accumulator {
    values: Vec<f64>,
    is_used: Vec<bool>,
    /// The first `count` are the columns that are used. It has one place to spare.
    used: Vec<u32>,
    count: usize,
    /// A bit for each column, by which they are sorted.
    bits: Vec<u64>,
}

impl Accumulator {
    pub(crate) fn new(columns: usize) -> Self {
        Self {
            values: vec![0.0; columns],
            is_used: vec![false; columns],
            used: vec![0; columns + 1],
            count: 0,
            bits: vec![0; columns.div_ceil(64)],
        }
    }

    pub(crate) fn add(&mut self, column: u32, value: f64) {
        self.add_all([(column, value)]);
    }

    #[inline]
    pub(crate) fn add_all(&mut self, entries: impl IntoIterator<Item = (u32, f64)>) {
        let values = &mut self.values[..];
        let is_used = &mut self.is_used[..values.len()];
        let used = &mut self.used[..];
        let mut count = self.count;
        for (column, value) in entries {
            values[column as usize] += value;
            // Whether a column is new cannot be predicted, so it is always written down, and only counted if it is.
            used[count] = column;
            count += usize::from(!std::mem::replace(&mut is_used[column as usize], true));
        }
        self.count = count;
    }

    #[inline]
    pub(crate) fn add_row(&mut self, weight: f64, row: Row) {
        self.add_all(row.columns.iter().zip(row.values).map(|(&column, value)| (column, weight * value)));
    }

    /// Hands over the entries, and is empty afterwards.
    #[inline]
    pub(crate) fn drain(&mut self, mut take: impl FnMut(u32, f64)) {
        for &column in &self.used[..std::mem::take(&mut self.count)] {
            self.is_used[column as usize] = false;
            take(column, std::mem::take(&mut self.values[column as usize]));
        }
    }

    /// Puts the entries in the order of their columns. Those lie in a few runs, so only the words of bits are sorted.
    pub(super) fn sort(&mut self) {
        let mut words = smallvec::SmallVec::<[u32; 64]>::new();
        for &column in &self.used[..self.count] {
            let word = &mut self.bits[column as usize / 64];
            if *word == 0 {
                words.push(column / 64);
            }
            *word |= 1 << (column % 64);
        }
        words.sort_unstable();
        let mut place = 0;
        for word in words {
            let mut bits = std::mem::take(&mut self.bits[word as usize]);
            while bits != 0 {
                self.used[place] = 64 * word + bits.trailing_zeros();
                place += 1;
                bits &= bits - 1;
            }
        }
    }
}
