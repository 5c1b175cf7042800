//! The linear solver alone, on the Laplacians of grids.

use super::direct::Direct;
use super::{LinearSolver, Pair, Sparse};
use crate::base::Control;

/// The Laplacian of a box of nodes with zeros around it. Its rows are shuffled by a `stride` that shares no factor with
/// their count.
fn laplacian(sides: &[usize], stride: usize) -> Sparse {
    let count: usize = sides.iter().product();
    let mut row_of = vec![0; count];
    (0..count).for_each(|row| row_of[row * stride % count] = row as u32);
    Sparse::from_rows([count, count, 0], |index, row, _| {
        let (node, mut step) = (index * stride % count, 1);
        for &side in sides {
            let place = node / step % side;
            row.add(row_of[node], 2.0);
            row.add_all((place > 0).then(|| (row_of[node - step], -1.0)));
            row.add_all((place + 1 < side).then(|| (row_of[node + step], -1.0)));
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

/// What some iterations find from zero, and their greatest error.
fn iterate(matrix: Sparse, iterations: usize) -> (Vec<Pair>, f64) {
    let wanted = solutions(&matrix);
    let (right, mut x) = (matrix.times(&wanted), vec![[0.0; 2]; wanted.len()]);
    LinearSolver::new(matrix)
        .solve(&right, &mut x, [1e-12; 2], [iterations; 2], &Control::default())
        .unwrap();
    let error = greatest_error(&x, &wanted);
    (x, error)
}

#[test]
fn a_thin_system_is_factored_in_its_band_however_it_is_numbered() {
    let matrix = laplacian(&[4, 1000], 1237);
    let direct = Direct::new(&matrix, 50.0 * matrix.rows() as f64).unwrap();
    let wanted = solutions(&matrix);
    assert!(greatest_error(&direct.solve(&matrix.times(&wanted)), &wanted) < 1e-13);
    assert!(Direct::new(&laplacian(&[63, 63], 1), 50.0 * matrix.rows() as f64).is_none());
}

#[test]
fn the_iterations_do_not_grow_with_the_grid() {
    for sides in [&[70, 70][..], &[280, 280], &[15, 15, 15], &[40, 40, 40]] {
        let [early, late] = [2, 20].map(|iterations| iterate(laplacian(sides, 1), iterations).1);
        assert!(early > 1e-6, "{sides:?} was not solved by multigrid");
        assert!(late < 1e-7, "{sides:?}: {late:e}");
    }
}

#[test]
fn a_lane_that_is_already_solved_stands_still() {
    let matrix = laplacian(&[70, 70], 1);
    let wanted = vec![[1.0, 0.0]; matrix.rows()];
    let (right, mut x) = (matrix.times(&wanted), vec![[0.0; 2]; wanted.len()]);
    let reduction =
        LinearSolver::new(matrix).solve(&right, &mut x, [1e-10; 2], [100; 2], &Control::default());
    assert!(reduction.unwrap() <= 1e-10 && greatest_error(&x, &wanted) < 1e-8);
    assert!(x.iter().all(|pair| pair[1] == 0.0));
}

#[test]
fn every_number_of_threads_gives_the_same_bits() {
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| iterate(laplacian(&[90, 90], 7), 4).0)
    });
    assert_eq!(one, three);
}
