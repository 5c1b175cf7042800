//! Multigrid by smoothed aggregation (Vaněk, Mandel and Brezina, 1996).
//!
//! It needs only the matrix, and that the splines sum to one. Aggregates follow the entries, so no coarse level joins
//! parts that the solid keeps apart.

use super::accumulator::Accumulator;
use super::direct::Direct;
use super::row::Pair;
use super::smoother::{Direction, Smoother};
use super::sparse::Sparse;

/// Two unknowns are strongly coupled if their entry is this share of the geometric mean of their diagonals.
const STRONG: f64 = 0.03;
/// A prolongation has no weight below this.
const SMALL_WEIGHT: f64 = 0.02;
/// A level is factored if that takes no more multiplications than this for each entry of the finest matrix. That is
/// about what iterating on the finest level costs, and a small part of that on the others.
const FINEST_DIRECT_COST: f64 = 150.0;
const COARSER_DIRECT_COST: f64 = 25.0;

/// One level above the coarsest.
struct Level {
    smoother: Smoother,
    /// From the next coarser level, and back to it.
    prolongation: Sparse,
    restriction: Sparse,
    coarse: Sparse,
}

pub(super) struct Multigrid {
    pub finest: Sparse,
    levels: Vec<Level>,
    coarsest: Direct,
}

impl Multigrid {
    pub(super) fn new(finest: Sparse) -> Self {
        let mut levels: Vec<Level> = Vec::new();
        loop {
            let matrix = levels.last().map_or(&finest, |level| &level.coarse);
            // Unknowns with no neighbours cost nothing to factor, and all others are merged, so this comes to an end.
            let per_entry = if levels.is_empty() { FINEST_DIRECT_COST } else { COARSER_DIRECT_COST };
            let max_cost = per_entry * finest.entry_count() as f64;
            if let Some(coarsest) = Direct::new(matrix, max_cost) {
                return Self { finest, levels, coarsest };
            }
            levels.push(Level::below(matrix));
        }
    }

    /// About how many entries' worth of work it took to make, and one cycle takes.
    pub(super) fn costs(&self) -> [f64; 2] {
        let entries = self.finest.entry_count() as f64;
        let smoothed = f64::from(!self.levels.is_empty());
        [0.3 * self.coarsest.cost + 30.0 * smoothed * entries, 5.0 * entries]
    }

    /// An approximate solution, by one V-cycle. It is a symmetric, positive definite function of the right side.
    pub(super) fn apply(&self, right: &[Pair]) -> Vec<Pair> {
        self.cycle(&self.finest, &self.levels, right)
    }

    fn cycle(&self, matrix: &Sparse, levels: &[Level], right: &[Pair]) -> Vec<Pair> {
        let Some((level, coarser)) = levels.split_first() else { return self.coarsest.solve(right) };
        let mut x = vec![[0.0; 2]; right.len()];
        level.smoother.sweep(matrix, right, &mut x, Direction::Forward);
        let coarse_right = level.restriction.times(&matrix.residual(right, &x));
        let correction = level.prolongation.times(&self.cycle(&level.coarse, coarser, &coarse_right));
        for (x, correction) in x.iter_mut().zip(correction) {
            *x = [x[0] + correction[0], x[1] + correction[1]];
        }
        level.smoother.sweep(matrix, right, &mut x, Direction::Backward);
        x
    }
}

impl Level {
    fn below(matrix: &Sparse) -> Self {
        let diagonal = matrix.diagonal();
        let (aggregate_of, count) = aggregates(matrix, &diagonal);
        // A step of Jacobi's method smooths the aggregates' indicators. Dividing by the row's absolute sum keeps it stable.
        let prolongation = Sparse::from_rows([matrix.rows(), count, count], |index, row, partial| {
            let entries = matrix.row(index);
            let step = 1.8 / entries.values.iter().map(|value| value.abs()).sum::<f64>();
            partial.add(aggregate_of[index], 1.0);
            partial.add_all(entries.entries().map(|(column, value)| (aggregate_of[column], -step * value)));
            // Small entries would make the coarse matrix dense. Their sum stays, so that constants are kept.
            partial.drain(|column, value| {
                row.add(if value.abs() < SMALL_WEIGHT { aggregate_of[index] } else { column }, value)
            });
        });
        let restriction = prolongation.transposed();
        let add_row =
            |index: usize, weight: f64, row: &mut Accumulator| row.add_row(weight, matrix.row(index));
        let coarse = Sparse::triple_product(&restriction, add_row, &prolongation);
        Self { smoother: Smoother::new(matrix, &diagonal), prolongation, restriction, coarse }
    }
}

/// The aggregate of each unknown, and their count. An unknown whose strong neighbours are all free gathers them, and
/// each that is left over joins the aggregate that pulls on it most.
fn aggregates(matrix: &Sparse, diagonal: &[f64]) -> (Vec<u32>, usize) {
    let mut gathered: Vec<Option<u32>> = vec![None; matrix.rows()];
    let mut count = 0;
    for index in 0..matrix.rows() {
        if gathered[index].is_some() {
            continue;
        }
        let is_strong = |&(column, value): &(usize, f64)| {
            value * value >= STRONG * STRONG * diagonal[index] * diagonal[column]
        };
        let strong = || matrix.row(index).entries().filter(is_strong).map(|(column, _)| column);
        if strong().all(|column| gathered[column].is_none()) && strong().count() > 1 {
            for column in strong() {
                gathered[column] = Some(count);
            }
            count += 1;
        }
    }
    let mut aggregate_of = Vec::with_capacity(matrix.rows());
    for index in 0..matrix.rows() {
        if gathered[index].is_none() {
            let neighbours = matrix.row(index).entries().filter(|&(column, _)| gathered[column].is_some());
            let strongest = neighbours.max_by(|a, b| a.1.abs().total_cmp(&b.1.abs()));
            gathered[index] = strongest.and_then(|(column, _)| gathered[column]);
        }
        aggregate_of.push(*gathered[index].get_or_insert_with(|| {
            count += 1;
            count - 1
        }));
    }
    (aggregate_of, count as usize)
}
