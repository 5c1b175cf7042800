//! Sparse matrices, stored by rows.

use super::accumulator::Accumulator;
use super::row::{Pair, Row};
use crate::base::parallel;

/// The rows in a block, which is what one thread takes at a time.
const BLOCK_ROWS: usize = 128;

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

    /// Makes a matrix of some rows and columns in parallel.
    pub(crate) fn from_rows(
        [rows, columns]: [usize; 2],
        fill: impl Fn(usize, &mut Accumulator) + Sync,
    ) -> Self {
        let mut matrix = Self::with_columns(columns);
        matrix.append_rows([rows, 0], |index, row, _| fill(index, row));
        matrix
    }

    /// Adds rows in parallel, after whole blocks of them. `fill` also gets an accumulator of `spare_columns` for its own use.
    pub(crate) fn append_rows(
        &mut self,
        [rows, spare_columns]: [usize; 2],
        fill: impl Fn(usize, &mut Accumulator, &mut Accumulator) + Sync,
    ) {
        let make_block = |(row, spare): &mut (Accumulator, Accumulator), number: usize| {
            let mut block = Block {
                columns: Vec::with_capacity(64 * BLOCK_ROWS),
                values: Vec::with_capacity(64 * BLOCK_ROWS),
                ..Block::new()
            };
            for index in number * BLOCK_ROWS..rows.min((number + 1) * BLOCK_ROWS) {
                fill(index, row, spare);
                block.push_row(row);
            }
            block.columns.shrink_to_fit();
            block.values.shrink_to_fit();
            block
        };
        let accumulators = || (Accumulator::new(self.columns), Accumulator::new(spare_columns));
        let blocks = parallel::map(0..rows.div_ceil(BLOCK_ROWS), accumulators, make_block);
        self.blocks.extend(blocks);
        self.rows += rows;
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

    /// The product with the symmetric matrix whose lower triangle this is.
    pub(super) fn symmetric_times(&self, x: &[Pair]) -> Vec<Pair> {
        let mut products = vec![[0.0; 2]; x.len()];
        for (index, &own) in x.iter().enumerate() {
            let (row, diagonal) = self.row(index).split_last();
            let sum = row.times(x);
            row.add_to(&mut products, own);
            products[index] = [sum[0] + diagonal * own[0], sum[1] + diagonal * own[1]];
        }
        products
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
