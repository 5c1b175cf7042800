//! A function of the plane at every node of a grid, with its code shortened tile by tile.

use rayon::prelude::*;

use super::{Scratch, Traces, batch};
use crate::interval::Interval;
use crate::tape::{Code, Tape};

/// The height of the bands that threads take, and the widths of the tiles that they are cut into.
const BAND: usize = 64;
const TILES: [usize; 3] = [usize::MAX, 64, 16];
/// Shortening code of this many operations would cost more than it saves.
const SHORT: usize = 8;

/// The first output of a tape of two inputs, row by row. `columns` and `rows` are finite and monotonic.
pub(crate) fn raster(tape: &Tape, columns: &[f64], rows: &[f64]) -> Vec<f64> {
    let (mut values, stride) = (vec![0.0; columns.len() * rows.len()], columns.len().max(1));
    values.par_chunks_mut(BAND * stride).zip(rows.par_chunks(BAND)).for_each_init(
        || Painter { stride, ..Painter::default() },
        |painter, (band, rows)| painter.fill(&tape.code, columns, rows, band, &TILES),
    );
    values
}

#[derive(Default)]
struct Painter {
    stride: usize,
    scratch: Scratch,
    points: Vec<[f64; 2]>,
    values: Vec<f64>,
}

impl Painter {
    /// `target` begins at the tile's first node.
    fn fill(&mut self, code: &Code, columns: &[f64], rows: &[f64], target: &mut [f64], sizes: &[usize]) {
        let Some((&size, finer)) =
            sizes.split_first().filter(|_| code.instructions.len() > SHORT && !code.switches.is_empty())
        else {
            self.points.clear();
            rows.iter().for_each(|&y| self.points.extend(columns.iter().map(|&x| [x, y])));
            self.values.resize(self.points.len(), 0.0);
            batch::points(
                code,
                self.points.len(),
                self.points.as_flattened(),
                &mut self.values,
                &mut self.scratch,
            );
            for (line, values) in target.chunks_mut(self.stride).zip(self.values.chunks(columns.len())) {
                line[..values.len()].copy_from_slice(values);
            }
            return;
        };
        let parts = |nodes| <[f64]>::chunks(nodes, size).enumerate();
        let tiles: Vec<_> =
            parts(rows).flat_map(|row| parts(columns).map(move |column| [column, row])).collect();
        let span = |(_, nodes): (usize, &[f64])| {
            Interval::thin(nodes[0]).hull(Interval::thin(nodes[nodes.len() - 1]))
        };
        let boxes: Vec<_> = tiles.iter().flat_map(|tile| tile.map(span)).collect();
        let (mut unused, mut traces) = (vec![Interval::ZERO; tiles.len()], Traces::default());
        batch::intervals(code, tiles.len(), &boxes, &mut unused, &mut traces, &mut self.scratch);
        for (&[(i, columns), (j, rows)], trace) in
            tiles.iter().zip((0..).map_while(|index| traces.get(index)))
        {
            let target = &mut target[j * size * self.stride + i * size..];
            self.fill(&code.shortened(&trace.choices), columns, rows, target, finer);
        }
    }
}
