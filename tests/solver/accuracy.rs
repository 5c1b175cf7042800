//! Solutions against exact ones.

use isowalk::scene::{Estimate, Location, Radii};

use crate::{annulus, boundary, options, solve, solve_at, solver};

/// Allows four standard errors and a little bias. The error is bounded too, since a large one would excuse anything.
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
    let exact = 1_f64.sin() * 0.3_f64.exp();
    let exact_gradient = [2.0 * 1_f64.cos() * 0.3_f64.exp(), exact, 0.0];
    for (dimension, screening, controlled) in
        [(2, 0.0, true), (2, 30.0, false), (3, 0.0, false), (3, 30.0, true)]
    {
        let options = options(8000, |options| {
            options.gradient = true;
            options.control_variates = controlled;
        });
        let solver = solver(&screened(dimension, screening));
        let estimate = solve_at(&solver, &[0.5, 0.3, 0.1][..dimension], &options);
        assert_near(&estimate, exact, 0.03);
        let gradient = estimate.gradient.as_ref().unwrap();
        let errors = estimate.gradient_error.as_ref().unwrap();
        for axis in 0..dimension {
            assert!((gradient[axis] - exact_gradient[axis]).abs() < 4.0 * errors[axis], "{estimate:?}");
            assert!(errors[axis] < 0.3, "{estimate:?}");
        }
    }
}

#[test]
fn a_source_alone_gives_a_gradient() {
    // The solution is x·(1 − r²). From the centre, the first ball is nearly the whole disk, so nearly all of the
    // gradient comes from the source in it.
    let text = "dimension = 2\nsource = '8*x'\n".to_owned()
        + &boundary("length(p) - 1", "inside", "dirichlet", "0", "");
    let options = options(4000, |options| options.gradient = true);
    let estimate = solve_at(&solver(&text), &[0.0, 0.0], &options);
    let slope = estimate.gradient.as_ref().unwrap()[0];
    let error = estimate.gradient_error.as_ref().unwrap()[0];
    assert!((slope - 1.0).abs() < 4.0 * error && error < 0.05, "{estimate:?}");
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
    for (estimate, exact) in estimates.iter().zip([0.21, 1.0, 0.0]) {
        assert_near(estimate, exact, 0.02);
    }
    assert_eq!((estimates[3].value, estimates[3].error), (0.75, 0.0));
    let locations: Vec<_> = estimates.iter().map(|estimate| estimate.location).collect();
    assert_eq!(
        locations,
        [Location::Inside, Location::Boundary, Location::Boundary, Location::Boundary, Location::Outside]
    );
}

#[test]
fn solids_of_the_prelude_and_a_surface_that_ends_with_its_formula() {
    // The solution is harmonic, and its flux through the floor z = 0 is neither zero nor constant.
    let solution = "x^2 - z^2 + z*(1 + 4*x*y)";
    let flux = "(1 + 4*x*y)*nz";
    for solid in ["box(p, 1)", "cylinder(p, 1, 1)", "box(rotate_z(p, 0.3), 1)", "z - sqrt(1 - x^2 - y^2)"] {
        let text = "dimension = 3\n".to_owned()
            + &boundary(solid, "inside", "dirichlet", solution, "")
            + &boundary("z", "outside", "neumann", flux, "");
        assert_near(&solve(&text, &[0.4, 0.1, 0.2], 3000)[0], 0.352, 0.02);
    }
}

#[test]
fn a_gradient_within_the_shell_is_not_flattened() {
    let text = "dimension = 2\n".to_owned() + &boundary("x^2 + y^2 - 1", "inside", "dirichlet", "x", "");
    let options = options(500, |options| {
        options.gradient = true;
        options.control_variates = false;
    });
    let estimate = solve_at(&solver(&text), &[0.99999, 0.0], &options);
    assert!(estimate.steps > 4.0 && estimate.gradient_error.unwrap()[0] > 1e-3);
}

#[test]
fn a_thick_shell_still_reads_its_value_on_the_surface() {
    let text =
        "dimension = 2\n".to_owned() + &boundary("x^2 + y^2 - 1", "inside", "dirichlet", "x^2 + y^2", "");
    let options = options(16, |options| options.shell = Some(0.1));
    let estimate = solve_at(&solver(&text), &[0.92, 0.0], &options);
    assert!((estimate.value - 1.0).abs() < 1e-6, "{estimate:?}");
    assert_eq!(estimate.steps, 0.0, "the point lies in the shell");
}

#[test]
fn a_shorter_wall_step_takes_more_steps() {
    let solver = solver(&annulus(0.0));
    let [long, short] = [0.05, 0.001].map(|length| {
        solve_at(&solver, &[0.6, 0.1], &options(600, |options| options.wall_step = Some(length)))
    });
    assert_near(&short, 0.35, 0.03);
    assert!(short.steps > 1.2 * long.steps, "{short:?} {long:?}");
}

#[test]
fn control_variates_cancel_the_noise_of_a_linear_solution() {
    let text =
        "dimension = 2\n".to_owned() + &boundary("x^2 + y^2 - 1", "inside", "dirichlet", "x + 2*y", "");
    let solver = solver(&text);
    let [controlled, plain] = [true, false].map(|is_on| {
        solve_at(&solver, &[0.3, 0.1], &options(1000, |options| options.control_variates = is_on))
    });
    assert_near(&controlled, 0.5, 0.002);
    assert_near(&plain, 0.5, 0.06);
    assert!(plain.error > 0.04, "{plain:?}");
}

#[test]
fn exact_radii_give_the_same_solution_in_fewer_steps() {
    let solver = solver(&annulus(0.0));
    let [fast, exact] = [Radii::Fast, Radii::Exact]
        .map(|radii| solve_at(&solver, &[0.6, 0.1], &options(600, |options| options.radii = radii)));
    assert_near(&exact, 0.35, 0.03);
    assert!(exact.steps < fast.steps, "{exact:?} {fast:?}");
}

#[test]
fn about_95_percent_of_estimates_fall_within_two_errors() {
    let solver = solver(&annulus(0.0));
    for walks in [24, 200] {
        let is_covered = |seed| {
            let estimate = solve_at(&solver, &[0.6, 0.1], &options(walks, |options| options.seed = seed));
            (estimate.value - 0.35).abs() <= 2.0 * estimate.error
        };
        let covered = (0..800).filter(|&seed| is_covered(seed)).count();
        assert!((732..=784).contains(&covered), "{covered} of 800 at {walks} walks");
    }
}

#[test]
fn a_gradients_error_is_its_spread_over_seeds() {
    const SEEDS: u32 = 200;
    let solver = solver(&annulus(0.0));
    let mut sum_of_squares = 0.0;
    for seed in 0..SEEDS {
        let options = options(100, |options| {
            options.gradient = true;
            options.seed = seed.into();
        });
        let estimate = solve_at(&solver, &[0.6, 0.1], &options);
        let deviation = (estimate.gradient.unwrap()[0] - 1.2) / estimate.gradient_error.unwrap()[0];
        sum_of_squares += deviation * deviation;
    }
    // With true errors this is 1, give or take 1/sqrt(2·SEEDS) = 0.05.
    let spread = (sum_of_squares / f64::from(SEEDS)).sqrt();
    assert!((0.8..1.2).contains(&spread), "{spread}");
}

#[test]
fn adding_a_constant_leaves_the_error_as_it_was() {
    for controlled in [true, false] {
        let options = options(500, |options| options.control_variates = controlled);
        let [cold, warm] =
            [0.0, 300.0].map(|offset| solve_at(&solver(&annulus(offset)), &[0.6, 0.1], &options));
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
    let options = options(200, |options| options.most_steps = 10);
    let estimate = solve_at(&solver(&annulus(0.0)), &[0.6, 0.1], &options);
    assert!(estimate.walks == 200 && (20..200).contains(&estimate.lost), "{estimate:?}");
}
