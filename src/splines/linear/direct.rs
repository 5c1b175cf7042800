//! An exact solver, for a system that is small or thin enough to be factored in a narrow band.

use super::envelope::{Cholesky, Envelope};
use super::row::Pair;
use super::sparse::Sparse;

/// On slivers, some sums of splines are zero but for rounding. Raising the diagonal by this share keeps those out of the
/// solution, and the iterations make up for it everywhere else.
const SHIFT: f64 = 1e-12;
/// No band takes more entries than this.
const MAX_ENTRIES: usize = 1 << 25;

pub(super) struct Direct {
    /// The row of the matrix for each row of the factor.
    order: Vec<usize>,
    factor: Cholesky,
}

/// An order of the rows, with the first column that each then has.
struct Band {
    order: Vec<usize>,
    place_of: Vec<usize>,
    first_columns: Vec<usize>,
}

impl Direct {
    pub(super) fn of(matrix: &Sparse) -> Self {
        Band::of(matrix).factor(matrix, 0.0)
    }

    /// One that is exact but for a tiny shift. `None` if factoring would take more than `max_cost` multiplications.
    pub(super) fn if_cheap(matrix: &Sparse, max_cost: f64) -> Option<Self> {
        // A narrow band is seldom below a tenth as wide as the rows' own order makes it, so no time goes into ordering then.
        let own_width = |row: usize| row - matrix.row(row).columns[0] as usize;
        if cost_of((0..matrix.rows()).map(own_width)) > 100.0 * max_cost {
            return None;
        }
        let band = Band::of(matrix);
        let widths = || band.first_columns.iter().enumerate().map(|(place, first)| place - first);
        (cost_of(widths()) <= max_cost && widths().sum::<usize>() <= MAX_ENTRIES)
            .then(|| band.factor(matrix, SHIFT))
    }

    pub(super) fn size(&self) -> usize {
        self.order.len()
    }

    pub(super) fn solve(&self, right: &[Pair]) -> Vec<Pair> {
        let mut solution = vec![[0.0; 2]; right.len()];
        for lane in (0..2).filter(|&lane| right.iter().any(|own| own[lane] != 0.0)) {
            let mut x: Vec<f64> = self.order.iter().map(|&row| right[row][lane]).collect();
            self.factor.solve(&mut x);
            for (&row, value) in self.order.iter().zip(x) {
                solution[row][lane] = value;
            }
        }
        solution
    }
}

fn cost_of(widths: impl Iterator<Item = usize>) -> f64 {
    widths.map(|width| 0.5 * (width as f64).powi(2)).sum()
}

impl Band {
    /// The reverse of a breadth-first search, as Cuthill and McKee order rows. The first search only finds a far end of
    /// each connected part, from which the second starts.
    fn of(matrix: &Sparse) -> Self {
        let upper = matrix.transposed();
        let neighbours = |row: usize| {
            matrix.row(row).columns.iter().chain(upper.row(row).columns).map(|&own| own as usize)
        };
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
                    neighbours(row)
                        .filter(|&column| !std::mem::replace(&mut is_seen[column], true))
                        .for_each(|column| order.push(column));
                    next += 1;
                }
            }
            order.reverse();
        }
        let mut place_of = vec![0; order.len()];
        order.iter().enumerate().for_each(|(place, &row)| place_of[row] = place);
        let first_column =
            |&row: &usize| neighbours(row).fold(place_of[row], |first, column| first.min(place_of[column]));
        Self { first_columns: order.iter().map(first_column).collect(), order, place_of }
    }

    fn factor(self, matrix: &Sparse, shift: f64) -> Direct {
        let mut envelope = Envelope::new(self.first_columns);
        for (row, &place) in self.place_of.iter().enumerate() {
            for (column, value) in matrix.row(row).entries() {
                *envelope.at(place.max(self.place_of[column]), place.min(self.place_of[column])) =
                    if column == row { (1.0 + shift) * value } else { value };
            }
        }
        Direct { order: self.order, factor: envelope.factor() }
    }
}
