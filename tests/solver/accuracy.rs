//! Solutions against exact ones.

use isowalk::scene::{Estimate, Location, Radii};

use crate::{annulus, boundary, options, solve, solver};

#[track_caller]
fn assert_near(estimate: &Estimate, exact: f64, largest_error: f64) {
    let is_near = (estimate.value - exact).abs() < 4.0 * estimate.error + 0.1 * largest_error;
    assert!(is_near && estimate.error < largest_error && estimate.lost == 0, "{estimate:?}, not {exact}");
}

/// A ball with a box cut from it, where the solution is `u`, which is not harmonic.
fn screened(dimension: usize, screening: f64) -> String {
    let flux = "2*cos(2*x)*exp(y)*nx + u*ny";
    let head = format!(
        "dimension = {dimension}\nscreening = {screening:?}\ndefinitions = 'u = sin(2*x)*exp(y)'\nsource = '(3 + {screening:?})*u'\n"
    );
    head + &boundary("length(p) - 1", "inside", "robin", &format!("{flux} + (2 + x)*u"), "mu = '2 + x'")
        + &boundary("max(abs(p)) - 0.2", "outside", "neumann", flux, "")
}

#[test]
fn values_and_gradients_with_sources_and_screening() {
    let (exact, gradient) =
        (1_f64.sin() * 0.3_f64.exp(), [2.0 * 1_f64.cos() * 0.3_f64.exp(), 1_f64.sin() * 0.3_f64.exp(), 0.0]);
    for (dimension, screening, controlled) in
        [(2, 0.0, true), (2, 30.0, false), (3, 0.0, false), (3, 30.0, true)]
    {
        let options =
            options(8000, |options| (options.gradient, options.control_variates) = (true, controlled));
        let estimate = solver(&screened(dimension, screening))
            .solve(&[0.5, 0.3, 0.1][..dimension], &options)
            .unwrap()
            .remove(0);
        assert_near(&estimate, exact, 0.03);
        for ((got, error), exact) in
            estimate.gradient.iter().flatten().zip(estimate.gradient_error.iter().flatten()).zip(gradient)
        {
            assert!((got - exact).abs() < 4.0 * error && *error < 0.3, "{estimate:?}");
        }
    }
}

#[test]
fn patches_corners_and_points_on_the_boundary() {
    let square = "max(abs(x), abs(y)) - 1";
    let text = "dimension = 2\n".to_owned()
        + &boundary(square, "inside", "dirichlet", "x^2 - y^2", "where = 'x < -0.5 or y > 0.999'")
        + &boundary(
            square,
            "inside",
            "robin",
            "2*x*nx - 2*y*ny + 1e6*(x^2 - y^2)",
            "where = 'y < -0.999'\nmu = 1e6",
        )
        + &boundary(square, "inside", "neumann", "2*x*nx - 2*y*ny", "");
    let estimates = solve(&text, &[0.5, 0.2, 1.0, 0.0, 1.0, -1.0, -1.0, 0.5, 1.1, 0.0], 6000);
    estimates.iter().zip([0.21, 1.0, 0.0]).for_each(|(estimate, exact)| assert_near(estimate, exact, 0.02));
    assert_eq!((estimates[3].value, estimates[3].error), (0.75, 0.0));
    let locations: Vec<_> = estimates.iter().map(|estimate| estimate.location).collect();
    assert_eq!(
        locations,
        [Location::Inside, Location::Boundary, Location::Boundary, Location::Boundary, Location::Outside]
    );
}

#[test]
fn solids_of_the_prelude_and_a_surface_that_ends_with_its_formula() {
    for (solid, rest) in [
        ("box(p, 1)", "0"),
        ("cylinder(p, 1, 1)", "0"),
        ("box(rotate_z(p, 0.3), 1)", "0"),
        ("z - sqrt(1 - x^2 - y^2)", "x*y"),
    ] {
        let text = "dimension = 3\n".to_owned()
            + &boundary(solid, "inside", "dirichlet", "x^2 - z^2", "")
            + &boundary("z", "outside", "neumann", &format!("{rest}*z"), "");
        assert_near(&solve(&text, &[0.4, 0.1, 0.2], 2000)[0], 0.12, 0.02);
    }
}

#[test]
fn a_gradient_within_the_shell_is_not_flattened() {
    let text = "dimension = 2\n".to_owned() + &boundary("x^2 + y^2 - 1", "inside", "dirichlet", "x", "");
    let estimate = solver(&text)
        .solve(
            &[0.99999, 0.0],
            &options(500, |options| (options.gradient, options.control_variates) = (true, false)),
        )
        .unwrap()
        .remove(0);
    assert!(estimate.steps > 4.0 && estimate.gradient_error.unwrap()[0] > 1e-3);
}

#[test]
fn a_thick_shell_still_reads_its_value_on_the_surface() {
    let text =
        "dimension = 2\n".to_owned() + &boundary("x^2 + y^2 - 1", "inside", "dirichlet", "x^2 + y^2", "");
    let options = options(16, |options| options.shell = Some(0.1));
    let estimate = solver(&text).solve(&[0.92, 0.0], &options).unwrap().remove(0);
    assert!((estimate.value - 1.0).abs() < 1e-6, "{estimate:?}");
}

#[test]
fn exact_radii_give_the_same_solution_in_fewer_steps() {
    let solver = solver(&annulus(0.0));
    let [fast, exact] = [Radii::Fast, Radii::Exact].map(|radii| {
        solver.solve(&[0.6, 0.1], &options(600, |options| options.radii = radii)).unwrap().remove(0)
    });
    assert_near(&exact, 0.35, 0.03);
    assert!(exact.steps < fast.steps, "{exact:?} {fast:?}");
}

#[test]
fn about_95_percent_of_estimates_fall_within_two_errors() {
    let solver = solver(&annulus(0.0));
    for walks in [24, 200] {
        let is_covered = |seed| {
            let estimate =
                solver.solve(&[0.6, 0.1], &options(walks, |options| options.seed = seed)).unwrap().remove(0);
            (estimate.value - 0.35).abs() <= 2.0 * estimate.error
        };
        let covered = (0..800).filter(|&seed| is_covered(seed)).count();
        assert!((732..=784).contains(&covered), "{covered} of 800 at {walks} walks");
    }
}

#[test]
fn adding_a_constant_leaves_the_error_as_it_was() {
    for controlled in [true, false] {
        let options = options(500, |options| options.control_variates = controlled);
        let [cold, warm] = [0.0, 300.0]
            .map(|offset| solver(&annulus(offset)).solve(&[0.6, 0.1], &options).unwrap().remove(0));
        assert!(
            (warm.value - cold.value - 300.0).abs() < 1e-9 && (warm.error / cold.error - 1.0).abs() < 1e-6
        );
    }
}

#[test]
fn units_and_distance_from_the_origin_do_not_matter() {
    let usual = solve(&annulus(0.0), &[0.6, 0.1], 3000).remove(0);
    for (scale, shift) in [(1e-6, 0.0), (1e5, 0.0), (1.0, 1e6)] {
        let text =
            format!(
                "dimension = 2\ndefinitions = 's = {scale:e}; q = (p - {shift:e})/s; u = q.x^2 - q.y^2'\n"
            ) + &boundary("length(q) - 1", "inside", "robin", "(2*q.x*nx - 2*q.y*ny + 2*u)/s", "mu = '2/s'")
                + &boundary("length(q) - 0.3", "outside", "dirichlet", "u", "");
        let moved = solve(&text, &[0.6, 0.1].map(|x| shift + scale * x), 3000).remove(0);
        assert_near(&moved, 0.35, 1.2 * usual.error);
        assert!((moved.steps / usual.steps - 1.0).abs() < 0.15, "{moved:?} {usual:?}");
    }
}

#[test]
fn a_weakly_cooled_part_loses_no_walk() {
    let text = "dimension = 2\nsource = 1\n".to_owned()
        + &boundary("x^2 + y^2 - 1", "inside", "robin", "0", "mu = 0.0025");
    let estimate = solve(&text, &[0.0, 0.0], 128).remove(0);
    assert_near(&estimate, 0.25 + 0.5 / 0.0025, 1.0);
    assert!(estimate.steps > 3000.0);
}

#[test]
fn walks_past_the_limit_are_counted() {
    let estimate = solver(&annulus(0.0))
        .solve(&[0.6, 0.1], &options(200, |options| options.most_steps = 10))
        .unwrap()
        .remove(0);
    assert!(estimate.walks == 200 && (20..200).contains(&estimate.lost), "{estimate:?}");
}
