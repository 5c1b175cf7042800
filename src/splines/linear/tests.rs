//! The linear solver alone, on the Laplacians of grids.

use super::direct::Direct;
use super::{Hints, LinearSolver, Pair, Sparse};
use crate::base::Control;

/// The Laplacian of a box of nodes with zeros around it, which conducts along each axis as given. Its rows are shuffled by
/// a `stride` that shares no factor with their count.
fn laplacian(sides: &[(usize, f64)], stride: usize) -> Sparse {
    let count: usize = sides.iter().map(|side| side.0).product();
    let mut row_of = vec![0; count];
    (0..count).for_each(|row| row_of[row * stride % count] = row as u32);
    Sparse::from_rows([count, count], |index, row| {
        let (node, mut step) = (index * stride % count, 1);
        for &(side, conductance) in sides {
            let place = node / step % side;
            let neighbours = [(place > 0).then(|| node - step), (place + 1 < side).then(|| node + step)];
            let columns = neighbours.into_iter().flatten().map(|other| row_of[other]);
            row.add(index as u32, 2.0 * conductance);
            row.add_all(
                columns.filter(|&column| (column as usize) < index).map(|column| (column, -conductance)),
            );
            step *= side;
        }
    })
}

/// A smooth solution and a rough one.
fn solutions(matrix: &Sparse) -> Vec<Pair> {
    (0..matrix.rows()).map(|row| [1.0, (row * row % 17) as f64 / 17.0]).collect()
}

fn greatest_error(found: &[Pair], wanted: &[Pair]) -> f64 {
    let errors = found.as_flattened().iter().zip(wanted.as_flattened()).map(|(a, b)| (a - b).abs());
    errors.max_by(f64::total_cmp).unwrap()
}

/// A solver on a cube of nodes, whose groups are four nodes wide.
fn solver(side: usize, conductances: [f64; 3]) -> (LinearSolver, Vec<Pair>, Vec<Pair>) {
    let matrix = laplacian(&conductances.map(|own| (side, own)), 1);
    let wanted = solutions(&matrix);
    let right = matrix.symmetric_times(&wanted);
    let group = |node: usize| {
        (0..3).fold(0, |group, axis| group * side / 4 + node / side.pow(axis) % side / 4) as u32
    };
    (
        LinearSolver::new(matrix, || Hints {
            group_of: (0..side.pow(3)).map(group).collect(),
            is_fragile: vec![false; side.pow(3)],
        }),
        right,
        wanted,
    )
}

#[test]
fn a_thin_system_is_factored_in_its_band_however_it_is_numbered() {
    let matrix = laplacian(&[(4, 1.0), (1000, 1.0)], 1237);
    let wanted = solutions(&matrix);
    assert!(greatest_error(&Direct::of(&matrix).solve(&matrix.symmetric_times(&wanted)), &wanted) < 1e-13);
    let max_cost = 50.0 * matrix.rows() as f64;
    assert!(Direct::if_cheap(&laplacian(&[(4, 1.0), (1000, 1.0)], 1), max_cost).is_some());
    assert!(Direct::if_cheap(&laplacian(&[(63, 1.0), (63, 1.0)], 1), max_cost).is_none());
}

#[test]
fn the_iterations_hardly_grow_with_the_grid_or_with_thin_cells() {
    let work_per_row = |side: usize, conductances: [f64; 3]| {
        let (mut solver, right, wanted) = solver(side, conductances);
        let (mut x, before) = (vec![[0.0; 2]; right.len()], solver.cost);
        let reached = solver.solve(&right, &mut x, [1e-8; 2], &Control::default()).unwrap();
        assert!(reached.iter().all(|&own| own <= 1e-8) && greatest_error(&x, &wanted) < 1e-7);
        (solver.cost - before) / right.len() as f64
    };
    let small = work_per_row(16, [1.0; 3]);
    assert!(work_per_row(48, [1.0; 3]) < 1.8 * small);
    assert!(work_per_row(16, [1.0, 1e6, 1.0]) < small);
}

#[test]
fn a_lane_that_is_already_solved_stands_still() {
    let (mut solver, mut right, _) = solver(16, [1.0; 3]);
    right.iter_mut().for_each(|own| own[1] = 0.0);
    let mut x = vec![[0.0; 2]; right.len()];
    solver.solve(&right, &mut x, [1e-10; 2], &Control::default());
    assert!(x.iter().all(|pair| (pair[0] - 1.0).abs() < 1e-8 && pair[1] == 0.0));
}
