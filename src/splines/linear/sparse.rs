//! Sparse matrices, stored by rows.

use rayon::prelude::*;

use super::accumulator::Accumulator;
use super::row::{Pair, Row};

/// The rows in a block, which is what one thread takes at a time.
pub(super) const BLOCK_ROWS: usize = 128;

/// Up to [`BLOCK_ROWS`] rows.
struct Block {
    starts: Vec<u32>,
    columns: Vec<u32>,
    values: Vec<f64>,
}

impl Block {
    fn new() -> Self {
        Self { starts: vec![0], columns: Vec::new(), values: Vec::new() }
    }

    fn push_row(&mut self, row: &mut Accumulator) {
        row.sort();
        row.drain(|column, value| {
            self.columns.push(column);
            self.values.push(value);
        });
        self.starts.push(self.columns.len() as u32);
    }
}

pub(crate) struct Sparse {
    blocks: Vec<Block>,
    rows: usize,
    columns: usize,
}

impl Sparse {
    /// A matrix with no rows yet.
    pub(crate) fn with_columns(columns: usize) -> Self {
        Self { blocks: Vec::new(), rows: 0, columns }
    }

    /// Takes the next row out of an accumulator.
    pub(crate) fn push_row(&mut self, row: &mut Accumulator) {
        if self.rows.is_multiple_of(BLOCK_ROWS) {
            self.blocks.push(Block::new());
        }
        self.blocks[self.rows / BLOCK_ROWS].push_row(row);
        self.rows += 1;
    }

    /// Makes the rows in parallel. `fill` also gets an accumulator of `spare_columns` for its own use.
    pub(crate) fn from_rows(
        [rows, columns, spare_columns]: [usize; 3],
        fill: impl Fn(usize, &mut Accumulator, &mut Accumulator) + Sync,
    ) -> Self {
        let make_block = |(row, spare): &mut (Accumulator, Accumulator), number: usize| {
            let mut block = Block::new();
            for index in number * BLOCK_ROWS..rows.min((number + 1) * BLOCK_ROWS) {
                fill(index, row, spare);
                block.push_row(row);
            }
            block.columns.shrink_to_fit();
            block.values.shrink_to_fit();
            block
        };
        let accumulators = || (Accumulator::new(columns), Accumulator::new(spare_columns));
        let blocks =
            (0..rows.div_ceil(BLOCK_ROWS)).into_par_iter().map_init(accumulators, make_block).collect();
        Self { blocks, rows, columns }
    }

    /// `left·middle·right`, where `add_middle` adds a multiple of one row of the middle matrix.
    pub(crate) fn triple_product(
        left: &Self,
        add_middle: impl Fn(usize, f64, &mut Accumulator) + Sync,
        right: &Self,
    ) -> Self {
        Self::from_rows([left.rows, right.columns, right.rows], |index, row, partial| {
            for (column, weight) in left.row(index).entries() {
                add_middle(column, weight, partial);
            }
            partial.drain(|column, value| row.add_row(value, right.row(column as usize)));
        })
    }

    pub(crate) fn rows(&self) -> usize {
        self.rows
    }

    pub(super) fn entry_count(&self) -> usize {
        self.blocks.iter().map(|block| block.values.len()).sum()
    }

    #[inline]
    pub(crate) fn row(&self, row: usize) -> Row<'_> {
        let block = &self.blocks[row / BLOCK_ROWS];
        let range = block.starts[row % BLOCK_ROWS] as usize..block.starts[row % BLOCK_ROWS + 1] as usize;
        Row { columns: &block.columns[range.clone()], values: &block.values[range] }
    }

    pub(super) fn diagonal(&self) -> Vec<f64> {
        let entry = |index: usize| {
            let row = self.row(index);
            row.columns.binary_search(&(index as u32)).map_or(0.0, |place| row.values[place])
        };
        (0..self.rows).map(entry).collect()
    }

    pub(crate) fn times(&self, x: &[Pair]) -> Vec<Pair> {
        (0..self.rows).into_par_iter().with_min_len(BLOCK_ROWS).map(|row| self.row(row).times(x, 0)).collect()
    }

    /// `right − self·x`.
    pub(super) fn residual(&self, right: &[Pair], x: &[Pair]) -> Vec<Pair> {
        let mut residual = self.times(x);
        for (product, right) in residual.iter_mut().zip(right) {
            *product = [right[0] - product[0], right[1] - product[1]];
        }
        residual
    }

    pub(crate) fn transposed(&self) -> Self {
        let mut next = vec![0; self.columns];
        for &column in self.blocks.iter().flat_map(|block| &block.columns) {
            next[column as usize] += 1;
        }
        let mut blocks = Vec::new();
        for counts in next.chunks_mut(BLOCK_ROWS) {
            let mut starts = vec![0];
            let mut total = 0;
            for count in counts {
                total += std::mem::replace(count, total);
                starts.push(total);
            }
            blocks.push(Block {
                starts,
                columns: vec![0; total as usize],
                values: vec![0.0; total as usize],
            });
        }
        for row in 0..self.rows {
            for (column, value) in self.row(row).entries() {
                let block = &mut blocks[column / BLOCK_ROWS];
                block.columns[next[column] as usize] = row as u32;
                block.values[next[column] as usize] = value;
                next[column] += 1;
            }
        }
        Self { blocks, rows: self.columns, columns: self.rows }
    }
}
