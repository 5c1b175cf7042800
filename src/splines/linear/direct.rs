//! An exact solver, for a system that is small or thin enough to be factored in a narrow band.

use super::envelope::{Cholesky, Envelope};
use super::row::Pair;
use super::sparse::Sparse;

/// A matrix with more rows than this, and more entries in a row than any 2D grid gives, has a wide band. So no time
/// goes into ordering it.
const LARGE: usize = 4000;
const DENSE: f64 = 70.0;

pub(super) struct Direct {
    /// The row of the matrix for each row of the factor.
    order: Vec<usize>,
    factor: Cholesky,
    /// The multiplications that factoring took.
    pub cost: f64,
}

impl Direct {
    /// `None` if factoring would take more than `max_cost` multiplications.
    pub(super) fn new(matrix: &Sparse, max_cost: f64) -> Option<Self> {
        let entries_per_row = matrix.entry_count() as f64 / matrix.rows().max(1) as f64;
        if matrix.rows() > LARGE && entries_per_row > DENSE {
            return None;
        }
        let order = band_order(matrix);
        let mut place_of = vec![0; order.len()];
        for (place, &row) in order.iter().enumerate() {
            place_of[row] = place;
        }
        let first_column = |&row: &usize| {
            matrix.row(row).entries().fold(place_of[row], |first, (column, _)| first.min(place_of[column]))
        };
        let first_columns: Vec<usize> = order.iter().map(first_column).collect();
        let cost = first_columns
            .iter()
            .enumerate()
            .map(|(place, first)| 0.5 * ((place - first) as f64).powi(2))
            .sum();
        if cost > max_cost {
            return None;
        }
        let mut envelope = Envelope::new(first_columns);
        for (place, &row) in order.iter().enumerate() {
            for (column, value) in matrix.row(row).entries().filter(|&(column, _)| place_of[column] <= place)
            {
                *envelope.at(place, place_of[column]) = value;
            }
        }
        Some(Self { order, factor: envelope.factor(), cost })
    }

    pub(super) fn solve(&self, right: &[Pair]) -> Vec<Pair> {
        let mut solution = vec![[0.0; 2]; right.len()];
        for lane in 0..2 {
            let mut x: Vec<f64> = self.order.iter().map(|&row| right[row][lane]).collect();
            self.factor.solve(&mut x);
            for (&row, value) in self.order.iter().zip(x) {
                solution[row][lane] = value;
            }
        }
        solution
    }
}

/// The reverse of a breadth-first search, as Cuthill and McKee order rows. The first search only finds a far end of
/// each connected part, from which the second starts.
fn band_order(matrix: &Sparse) -> Vec<usize> {
    let mut order: Vec<usize> = (0..matrix.rows()).collect();
    for _ in 0..2 {
        let starts = std::mem::take(&mut order);
        let mut is_seen = vec![false; starts.len()];
        for start in starts {
            let mut next = order.len();
            if !std::mem::replace(&mut is_seen[start], true) {
                order.push(start);
            }
            while let Some(&row) = order.get(next) {
                let columns = matrix.row(row).entries().map(|(column, _)| column);
                order.extend(columns.filter(|&column| !std::mem::replace(&mut is_seen[column], true)));
                next += 1;
            }
        }
        order.reverse();
    }
    order
}
