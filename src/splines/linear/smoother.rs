//! Gauss–Seidel sweeps. Blocks of rows are coloured so that those of one colour share no entry, and can run together.

use rayon::prelude::*;

use super::row::Pair;
use super::sparse::{BLOCK_ROWS, Sparse};

pub(super) struct Smoother {
    /// The blocks of each colour.
    colours: Vec<Vec<usize>>,
    inverse_diagonal: Vec<f64>,
    /// For each row, the range of its entries whose columns are in its own block.
    own_entries: Vec<[u32; 2]>,
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Direction {
    Forward,
    Backward,
}

impl Smoother {
    pub(super) fn new(matrix: &Sparse, diagonal: &[f64]) -> Self {
        let mut own_entries = Vec::with_capacity(matrix.rows());
        let mut colour_of = Vec::new();
        let mut colours: Vec<Vec<usize>> = Vec::new();
        for block in 0..matrix.rows().div_ceil(BLOCK_ROWS) {
            let mut is_taken = vec![false; colours.len() + 1];
            for index in rows_of(block, matrix) {
                let columns = matrix.row(index).columns;
                let ends = [block, block + 1]
                    .map(|end| columns.partition_point(|&column| (column as usize) < end * BLOCK_ROWS));
                for &column in &columns[..ends[0]] {
                    is_taken[colour_of[column as usize / BLOCK_ROWS]] = true;
                }
                own_entries.push(ends.map(|end| end as u32));
            }
            let colour = is_taken.iter().position(|&is_taken| !is_taken).unwrap_or(colours.len());
            colours.resize(colours.len().max(colour + 1), Vec::new());
            colours[colour].push(block);
            colour_of.push(colour);
        }
        Self { colours, inverse_diagonal: diagonal.iter().map(|entry| 1.0 / entry).collect(), own_entries }
    }

    /// A backward sweep is the transpose of a forward one.
    pub(super) fn sweep(&self, matrix: &Sparse, right: &[Pair], x: &mut [Pair], direction: Direction) {
        for turn in 0..self.colours.len() {
            let blocks = &self.colours
                [if direction == Direction::Forward { turn } else { self.colours.len() - 1 - turn }];
            let relaxed: Vec<Vec<Pair>> =
                blocks.par_iter().map(|&block| self.relax(block, matrix, right, x, direction)).collect();
            for (&block, values) in blocks.iter().zip(relaxed) {
                x[rows_of(block, matrix)].copy_from_slice(&values);
            }
        }
    }

    /// The new values of one block.
    fn relax(
        &self,
        block: usize,
        matrix: &Sparse,
        right: &[Pair],
        x: &[Pair],
        direction: Direction,
    ) -> Vec<Pair> {
        let rows = rows_of(block, matrix);
        let mut own = x[rows.clone()].to_vec();
        for turn in 0..rows.len() {
            let index = if direction == Direction::Forward { rows.start + turn } else { rows.end - 1 - turn };
            let row = matrix.row(index);
            let [first, last] = self.own_entries[index].map(|end| end as usize);
            let before = row.part(0..first).times(x, 0);
            let within = row.part(first..last).times(&own, rows.start);
            let after = row.part(last..row.columns.len()).times(x, 0);
            for lane in 0..2 {
                let residual = right[index][lane] - before[lane] - after[lane] - within[lane];
                own[index - rows.start][lane] += residual * self.inverse_diagonal[index];
            }
        }
        own
    }
}

fn rows_of(block: usize, matrix: &Sparse) -> std::ops::Range<usize> {
    block * BLOCK_ROWS..matrix.rows().min((block + 1) * BLOCK_ROWS)
}
