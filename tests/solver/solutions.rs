//! A solution that is kept answers further questions, from the splines that it has.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};

use isowalk::scene::{Method, Options, Solution};
use isowalk::{Warning, mesh};

use crate::{boundary, options, solver};

/// A disk of radius `r` around a line source that lies just outside it, so that `u` is steep on one side.
fn exact([x, y]: [f64; 2]) -> f64 {
    (x - 1.1).hypot(y).ln()
}

/// The solution at one point, and the count of the grids that have been judged.
fn solved(extra: &str) -> (Solution, Arc<AtomicUsize>) {
    let rim = boundary("length(p) - r", "inside", "dirichlet", "log(hypot(x - 1.1, y))", "");
    let scene =
        format!("dimension = 2\nparameters = {{ r = 1 }}\n{rim}{extra}[[result]]\nname = 'm'\nmean = 'u^2'");
    let grids = Arc::new(AtomicUsize::new(0));
    let counter = grids.clone();
    let mut options = Options::default();
    options.relative_error = Some(1e-4);
    options.control.progress = Some(Arc::new(move |_| _ = counter.fetch_add(1, Ordering::Relaxed)));
    (solver(&scene).solve(&[-0.5, 0.0], &options).unwrap(), grids)
}

#[test]
fn new_points_get_honest_errors_and_known_ones_cost_nothing() {
    let (mut solution, grids) = solved("");
    grids.store(0, Ordering::Relaxed);
    assert_eq!(solution.at(&[-0.5, 0.0]).unwrap().estimates, solution.estimates);
    assert_eq!(grids.load(Ordering::Relaxed), 1);

    solution.options.gradient = true;
    for point in [[0.98, 0.02], [0.0, 0.9], [0.6, -0.3], [-0.99, 0.0]] {
        let values = solution.at(&point).unwrap();
        let found = &values[0];
        assert!(values.warnings.is_empty() && found.error < 1e-4 * 3.05, "{values:?}");
        assert!((found.value - exact(point)).abs() <= found.error, "{found:?} at {point:?}");
        let slope = (point[0] - 1.1) / (2.0 * exact(point)).exp();
        let (gradient, errors) = (found.gradient.as_ref().unwrap(), found.gradient_error.as_ref().unwrap());
        assert!((gradient[0] - slope).abs() <= 3.0 * errors[0], "{found:?} at {point:?}");
    }
}

#[test]
fn results_and_derivatives_follow_from_the_kept_grid() {
    let (mut solution, grids) = solved("");
    // The mean of u² and its derivative by r, from the series of the logarithm in r/1.1.
    let terms = || (1..400).map(f64::from).map(|n| (n, 1.1_f64.powf(-2.0 * n) / (2.0 * n * n * (n + 1.0))));
    let mean = 1.1_f64.ln().powi(2) + terms().map(|(_, term)| term).sum::<f64>();
    let slope: f64 = terms().map(|(n, term)| 2.0 * n * term).sum();
    let results = solution.results(&["r"]).unwrap();
    let found = &results.results[0];
    assert!((found.value - mean).abs() <= found.error && found.error <= 1e-4 * mean, "{found:?}, not {mean}");
    assert!(
        (found.derivatives[0].value - slope).abs() <= found.derivatives[0].error,
        "{found:?}, not {slope}"
    );

    grids.store(0, Ordering::Relaxed);
    assert_eq!(solution.results(&["r"]).unwrap(), results);
    assert_eq!(grids.load(Ordering::Relaxed), 0);

    // The data are those of one solution on every disk, so it does not change with the radius.
    let at_point = &solution.derivatives(&[0.3, 0.2], &["r"]).unwrap().derivatives[0][0];
    assert!(at_point.value.abs() <= at_point.error && at_point.error < 0.01, "{at_point:?}");
    assert_eq!(solution.verify().unwrap().comparisons.len(), 2);
}

#[test]
fn a_question_that_is_stopped_loses_nothing() {
    let (mut solution, _) = solved("");
    let before = solution.results(&[]).unwrap().results[0].error;
    solution.options.relative_error = Some(1e-9);
    solution.options.control.memory = Some(300_000);
    let stopped = solution.results(&[]).unwrap();
    assert!(
        stopped.warnings[0].kind() == "above_target" && stopped.results[0].error < 10.0 * before,
        "{stopped:?}"
    );

    let latest = solution.at(&[0.2, 0.7]).unwrap();
    assert!((latest[0].value - exact([0.2, 0.7])).abs() < 1e-4, "{latest:?}");
    assert_eq!(solution.verify().unwrap().comparisons[0].splines, latest[0].value);
}

#[test]
fn every_answer_carries_the_warnings_of_its_scene() {
    let (mut solution, _) = solved(&boundary("length(p) - 5", "inside", "neumann", "0", "name = 'idle'"));
    let expected = [Warning::UnusedBoundary { name: "idle".into() }];
    assert_eq!(solution.warnings, expected);
    assert_eq!(solution.at(&[0.1, 0.1]).unwrap().warnings, expected);
    assert_eq!(solution.results(&[]).unwrap().warnings, expected);
    assert_eq!(solution.derivatives(&[0.1, 0.1], &["r"]).unwrap().warnings, expected);
    let (mesh, values) = solution.mesh::<2>(&mesh::Options::default()).unwrap();
    assert_eq!((mesh.warnings(), &values.warnings[..]), (&expected[..], &expected[..]));
    for (&vertex, found) in mesh.vertices().iter().zip(values.iter()) {
        assert!((found.value - exact(vertex)).abs() < 1e-3, "{found:?} at {vertex:?}");
    }
    #[cfg(feature = "pictures")]
    {
        let picture = solution.picture(&isowalk::picture::Style::default()).unwrap();
        assert!(picture.png.starts_with(b"\x89PNG") && picture.warnings == expected);
    }
}

#[test]
fn walks_say_when_they_stop_short_and_always_end() {
    let solver = solver(&crate::annulus(0.0));
    let short = solver.solve(&[0.5, 0.1], &options(32, |it| it.target_error = Some(1e-9))).unwrap();
    assert_eq!(short.warnings.iter().map(Warning::kind).collect::<Vec<_>>(), ["above_target"]);

    let mut endless = options(0, |it| it.method = Method::Walks);
    assert_eq!(solver.solve(&[0.5, 0.1], &endless).unwrap()[0].walks, 1024);
    endless.control.set_time_limit(0.05).unwrap();
    let mut timed = solver.solve(&[0.5, 0.1], &endless).unwrap();
    timed.options.control.deadline = None;
    assert_eq!(timed.at(&[0.5, 0.2]).unwrap()[0].walks, 1024);
}
