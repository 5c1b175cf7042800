//! The preconditioner: an incomplete factorization, plus an exact solve for the errors that are constant on groups of
//! unknowns. The first misses what is smooth, and the second finds it.

use super::direct::Direct;
use super::incomplete::Incomplete;
use super::row::Pair;
use super::sparse::Sparse;

/// What the grid tells of each row of its matrix.
pub(crate) struct Hints {
    /// Its group. Those are numbered from zero, and are few enough to be solved for exactly.
    pub group_of: Vec<u32>,
    /// Whether it may nearly depend on other rows, as on a sliver.
    pub is_fragile: Vec<bool>,
}

pub(super) struct TwoLevel {
    fine: Incomplete,
    group_of: Vec<u32>,
    coarse: Direct,
}

impl TwoLevel {
    pub(super) fn new(matrix: &Sparse, Hints { group_of, is_fragile }: Hints) -> Self {
        let groups = group_of.iter().max().map_or(0, |&last| last as usize + 1);
        let (fine, coarse) = rayon::join(
            || Incomplete::of(matrix, &is_fragile),
            || Direct::of(&between_groups(matrix, &group_of, groups)),
        );
        Self { fine, group_of, coarse }
    }

    /// An approximate solution. It is a symmetric, positive definite function of the right side.
    pub(super) fn apply(&self, matrix: &Sparse, right: &[Pair]) -> Vec<Pair> {
        let (mut x, mut sums) = (right.to_vec(), vec![[0.0; 2]; self.coarse.size()]);
        let add = |sum: &mut Pair, term: Pair| *sum = [sum[0] + term[0], sum[1] + term[1]];
        right.iter().zip(&self.group_of).for_each(|(&own, &group)| add(&mut sums[group as usize], own));
        let levels = self.coarse.solve(&sums);
        self.fine.solve(matrix, &mut x);
        x.iter_mut().zip(&self.group_of).for_each(|(own, &group)| add(own, levels[group as usize]));
        x
    }
}

/// The sums of a matrix's entries between each two groups.
fn between_groups(matrix: &Sparse, group_of: &[u32], groups: usize) -> Sparse {
    let mut members = vec![Vec::new(); groups];
    group_of.iter().enumerate().for_each(|(index, &group)| members[group as usize].push(index));
    // With half of the diagonal, the whole matrix is its lower triangle plus the transpose of that.
    let half = Sparse::from_rows([groups, groups], |group, row| {
        for &index in &members[group] {
            let (own, diagonal) = matrix.row(index).split_last();
            row.add_all(own.entries().map(|(column, value)| (group_of[column], value)));
            row.add(group as u32, 0.5 * diagonal);
        }
    });
    let other_half = half.transposed();
    Sparse::from_rows([groups, groups], |group, row| {
        [&half, &other_half].into_iter().for_each(|own| row.add_row(1.0, own.row(group).up_to(group)));
    })
}
