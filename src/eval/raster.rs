//! A function of the plane at every node of a grid, with its code shortened tile by tile.

use rayon::prelude::*;

use super::batch;
use super::evaluator::Evaluator;
use super::scratch::Scratch;
use super::traces::Traces;
use crate::base::ensure_default_mode;
use crate::interval::Interval;
use crate::tape::{Code, Tape};

/// The rows in each band that a thread takes.
const BAND_HEIGHT: usize = 64;
/// The sides of the tiles that a band is cut into, level by level. The first level is the whole band.
const TILE_SIDES: [usize; 3] = [usize::MAX, 64, 16];
/// Shortening code of at most this many operations would cost more than it saves.
const SHORT_CODE: usize = 8;

/// The first output of a tape of two inputs, row by row. `columns` and `rows` are finite and monotonic.
pub(crate) fn raster(tape: &Tape, columns: &[f64], rows: &[f64]) -> Vec<f64> {
    let mut values = vec![0.0; columns.len() * rows.len()];
    let stride = columns.len().max(1);
    if tape.calls.is_some() {
        // A routine finds what matters at each point by itself.
        let evaluator = Evaluator::new(tape.clone());
        values.par_chunks_mut(stride).zip(rows).for_each_init(Scratch::default, |scratch, (line, &y)| {
            let points: Vec<[f64; 2]> = columns.iter().map(|&x| [x, y]).collect();
            evaluator.run_points(points.len(), points.as_flattened(), line, scratch);
        });
        return values;
    }
    values.par_chunks_mut(BAND_HEIGHT * stride).zip(rows.par_chunks(BAND_HEIGHT)).for_each_init(
        || Rasterizer { stride, ..Rasterizer::default() },
        |rasterizer, (band, rows)| {
            ensure_default_mode(|| rasterizer.fill(&tape.code, GridTile { columns, rows }, band, &TILE_SIDES))
        },
    );
    values
}

/// A rectangle of the grid, by the coordinates of its nodes.
#[derive(Clone, Copy)]
struct GridTile<'a> {
    columns: &'a [f64],
    rows: &'a [f64],
}

impl GridTile<'_> {
    /// The box around its nodes, of which it must have some.
    fn sides(self) -> [Interval; 2] {
        let span = |nodes: &[f64]| Interval::thin(nodes[0]).hull(Interval::thin(nodes[nodes.len() - 1]));
        [span(self.columns), span(self.rows)]
    }
}

/// The working memory of one thread.
#[derive(Default)]
struct Rasterizer {
    /// The values in one row of the whole grid.
    stride: usize,
    scratch: Scratch,
    points: Vec<[f64; 2]>,
    values: Vec<f64>,
}

impl Rasterizer {
    /// Writes a tile's values to `target`, which begins at its first node. While that may shorten the code, the
    /// tile is cut into smaller ones with each of `sides` in turn.
    fn fill(&mut self, code: &Code, tile: GridTile, target: &mut [f64], sides: &[usize]) {
        let may_shorten = code.instructions.len() > SHORT_CODE && !code.switches.is_empty();
        match *sides {
            [side, ref finer @ ..] if may_shorten => self.subdivide(code, tile, target, side, finer),
            _ => self.evaluate(code, tile, target),
        }
    }

    /// Fills each smaller tile of the given `side` with the code that is shortened to it.
    fn subdivide(&mut self, code: &Code, tile: GridTile, target: &mut [f64], side: usize, finer: &[usize]) {
        let mut parts = Vec::new();
        for (j, rows) in tile.rows.chunks(side).enumerate() {
            for (i, columns) in tile.columns.chunks(side).enumerate() {
                let first_node = j * side * self.stride + i * side;
                parts.push((first_node, GridTile { columns, rows }));
            }
        }
        let boxes: Vec<_> = parts.iter().flat_map(|(_, part)| part.sides()).collect();
        let mut enclosures = vec![Interval::ZERO; parts.len()];
        let mut traces = Traces::default();
        batch::intervals(code, parts.len(), &boxes, &mut enclosures, &mut traces, &mut self.scratch);
        for (index, (first_node, part)) in parts.into_iter().enumerate() {
            if let Some(trace) = traces.get(index) {
                self.fill(&code.shortened(&trace.choices), part, &mut target[first_node..], finer);
            }
        }
    }

    /// Runs the code at every node of a tile.
    fn evaluate(&mut self, code: &Code, tile: GridTile, target: &mut [f64]) {
        self.points.clear();
        for &y in tile.rows {
            self.points.extend(tile.columns.iter().map(|&x| [x, y]));
        }
        let count = self.points.len();
        self.values.resize(count, 0.0);
        batch::points(code, count, self.points.as_flattened(), &mut self.values, &mut self.scratch);
        for (line, values) in target.chunks_mut(self.stride).zip(self.values.chunks(tile.columns.len())) {
            line[..values.len()].copy_from_slice(values);
        }
    }
}
