//! Features that are far smaller than their domain, rare hits, and gradients at walls.

use std::f64::consts::PI;

use isowalk::scene::Estimate;
use rand::RngExt;

use crate::common::rng;
use crate::{boundary, options, solve_at, solver};

const BALL: &str = "length(p) - 1";

fn grounded(dimension: usize, head: &str) -> String {
    format!("dimension = {dimension}\n{head}\n") + &boundary(BALL, "inside", "dirichlet", "0", "")
}

fn estimate(text: &str, point: &[f64], walks: u64, seed: u64) -> Estimate {
    solve_at(&solver(text), point, &options(walks, |options| options.seed = seed))
}

/// The value is within four errors of `exact`, and that error is below the given share of it.
#[track_caller]
fn assert_solves(text: &str, point: &[f64], walks: u64, exact: f64, share: f64) {
    let found = estimate(text, point, walks, 0);
    assert!(
        (found.value - exact).abs() <= 4.0 * found.error + 1e-3 * exact.abs(),
        "{text}\n{found:?}, not {exact}"
    );
    assert!(found.error <= share * exact.abs() && found.lost == 0, "{text}\n{found:?}");
}

#[test]
fn a_conductor_a_million_times_smaller_than_the_domain() {
    // A square has the logarithmic capacity of a circle whose radius is 0.59017 of its side.
    for (conductor, radius) in
        [("length(p) - 1e-6", 1e-6), ("x^2 + y^2 - 1e-12", 1e-6), ("box(p, 1e-6)", 1.18034e-6)]
    {
        let text = grounded(2, "") + &boundary(conductor, "outside", "dirichlet", "1", "");
        assert_solves(&text, &[1e-3, 0.0], 6000, 1e-3_f64.ln() / f64::ln(radius), 0.015);
    }
    let text = grounded(3, "") + &boundary("sphere(p, 1e-6)", "outside", "dirichlet", "1", "");
    assert_solves(&text, &[0.0, 2e-6, 0.0], 4000, 0.5, 0.02);
}

#[test]
fn a_small_patch_of_flux_however_it_is_written() {
    let half_width = 1e-4_f64;
    let floor = |value: &str, rest: &str| boundary("y", "outside", "neumann", value, rest);
    let exact = 2.0 / PI * (1.0 - half_width.ln());
    let by_where = floor("1e4", "where = 'y <= 0 and abs(x) < 1e-4'") + &floor("0", "");
    for walls in [by_where, floor("abs(x) < 1e-4 ? 1e4 : 0", ""), floor("1e4*(abs(x) < 1e-4)", "")] {
        assert_solves(&(grounded(2, "") + &walls), &[0.0, 0.0], 1500, exact, 0.03);
    }
    // The mean of −ln|x| under this bell is −ln(width) + (γ + 2 ln 2)/2.
    let bell = floor("exp(-(x/1e-4)^2)/(1e-4*sqrt(pi))", "");
    assert_solves(&(grounded(2, "") + &bell), &[0.0, 0.0], 1000, (0.98176 - half_width.ln()) / PI, 0.04);
}

#[test]
fn a_small_window_in_an_insulated_plane() {
    let window = boundary("z", "outside", "dirichlet", "1", "where = 'length(p.xy) < 1e-6'");
    let text = grounded(3, "") + &window + &boundary("z", "outside", "neumann", "0", "");
    // On the axis of a disk, the potential is 2/π times the angle under which its rim is seen.
    assert_solves(&text, &[0.0, 0.0, 1e-6], 4000, 0.5, 0.02);
}

#[test]
fn a_thin_film_insulates_without_slowing_the_walks() {
    for film in [
        "abs(length(p) - 0.5) - 1e-6",
        "abs(length(p) - 0.5)",
        "difference(circle(p, 0.500001), circle(p, 0.5))",
    ] {
        let core = boundary("length(p) - 0.2", "outside", "dirichlet", "1", "");
        let text = grounded(2, "") + &core + &boundary(film, "outside", "neumann", "0", "");
        let found = estimate(&text, &[0.45, 0.1], 300, 0);
        assert!((found.value - 1.0).abs() < 1e-3 && found.steps < 100.0, "{film}: {found:?}");
    }
}

#[test]
fn a_thin_strip_and_a_boundary_layer() {
    let strip = boundary("box(p, vec2(1, 1e-6))", "inside", "dirichlet", "0", "");
    assert_solves(&format!("dimension = 2\nsource = 2e12\n{strip}"), &[0.1, 0.0], 4000, 1.0, 0.015);
    let rim = boundary(BALL, "inside", "dirichlet", "1", "");
    assert_solves(
        &format!("dimension = 2\nscreening = 1e12\n{rim}"),
        &[1.0 - 1e-6, 0.0],
        4000,
        (-1_f64).exp(),
        0.03,
    );
}

#[test]
fn a_small_source_is_sampled() {
    let disk = grounded(2, "source = 'length(p - 0.1) < 1e-6 ? 1/(pi*1e-12) : 0'");
    assert_solves(&disk, &[0.0, 0.0], 2000, -0.02_f64.sqrt().ln() / (2.0 * PI), 0.03);
    let ball = grounded(3, "source = 'exp(-dot(p, p)/1e-10)/(pi*1e-10)^1.5'");
    assert_solves(&ball, &[0.5, 0.0, 0.0], 4000, 1.0 / (4.0 * PI), 0.04);
}

/// Without the correction for curvature, this value is 1.6% too high.
#[test]
fn the_step_on_a_tightly_curved_wall_has_little_bias() {
    let far = boundary("length(p) - 100", "inside", "dirichlet", "0", "");
    let core = boundary(BALL, "outside", "robin", "4", "mu = 3");
    let outer = boundary("length(p) - 100", "inside", "neumann", "0", "");
    // With screening the outer wall hardly matters, and walks are short: u = A·exp(1 − r)/r.
    let screened =
        format!("dimension = 3\nscreening = 1\n{outer}{}", boundary(BALL, "outside", "neumann", "2", ""));
    assert_solves(&screened, &[1.0, 0.0, 0.0], 100_000, 1.0, 0.003);
    // Here u = A·(1/r − 1/100), with A·(1 + 3·0.99) = 4.
    assert_solves(&format!("dimension = 3\n{far}{core}"), &[1.0, 0.0, 0.0], 20_000, 0.99 * 4.0 / 3.97, 0.004);
}

#[test]
fn errors_allow_for_an_electrode_that_few_walks_reach() {
    // From the centre, the value is the share of the rim that the electrode takes.
    let exact = 0.01_f64.asin() / PI;
    for background in ["0", "x"] {
        let electrode = format!("{background} + (x < 0 and abs(y) < 0.01)");
        let solver =
            solver(&format!("dimension = 2\n{}", boundary(BALL, "inside", "dirichlet", &electrode, "")));
        let mut misses = 0;
        let mut sum_of_squared_errors = 0.0;
        for seed in 0..300 {
            let found =
                solver.solve(&[0.0, 0.0], &options(300, |options| options.seed = seed)).unwrap()[0].clone();
            misses += usize::from((found.value - exact).abs() > 4.0 * found.error);
            sum_of_squared_errors += found.error * found.error;
        }
        let true_error = (exact / 300.0).sqrt();
        assert!(
            misses <= 3 && (sum_of_squared_errors / 300.0).sqrt() < 3.0 * true_error,
            "{background}: {misses}"
        );
    }
}

#[test]
fn a_target_error_is_not_met_by_a_variance_of_zero() {
    let text = grounded(3, "") + &boundary("sphere(p, 1e-4)", "outside", "dirichlet", "1", "");
    let targeted = options(1 << 30, |options| options.target_error = Some(1e-4));
    let found = solver(&text).solve(&[0.5, 0.0, 0.0], &targeted).unwrap()[0].clone();
    assert!(found.walks > 10_000 && (found.value - 1e-4).abs() < 4.0 * found.error, "{found:?}");
}

#[test]
fn gradients_on_and_beside_walls() {
    let u = "exp(x)*sin(y)";
    let flux = "exp(x)*(nx*sin(y) + ny*cos(y))";
    let walls = [
        boundary(BALL, "inside", "dirichlet", u, ""),
        boundary(BALL, "inside", "robin", &format!("{flux} + 3*{u}"), "mu = 3"),
    ];
    for wall in walls {
        let solver = solver(&format!("dimension = 2\n{wall}"));
        for radius in [1.0, 1.0 - 1e-6, 0.99] {
            let [x, y] = [0.6 * radius, 0.8 * radius];
            let found =
                solver.solve(&[x, y], &options(8000, |options| options.gradient = true)).unwrap()[0].clone();
            let exact = [f64::exp(x) * f64::sin(y), f64::exp(x) * f64::cos(y)];
            for (axis, exact) in exact.into_iter().enumerate() {
                let slope = found.gradient.as_ref().unwrap()[axis];
                let error = found.gradient_error.as_ref().unwrap()[axis];
                assert!(
                    (slope - exact).abs() < 4.0 * error + 0.005 && error < 0.15,
                    "{wall} {radius}: {found:?}"
                );
            }
        }
    }
}

#[test]
fn a_corner_has_a_value_and_no_gradient() {
    let text = format!("dimension = 2\n{}", boundary("box(p, 1)", "inside", "dirichlet", "x*y", ""));
    let found =
        solver(&text).solve(&[1.0, 1.0], &options(10, |options| options.gradient = true)).unwrap()[0].clone();
    assert_eq!((found.value, found.gradient), (1.0, None));
}

/// A random scene, and the miss of its value in standard errors.
///
/// The solution is a cubic, plus the potential of a charge inside a small inclusion. The inclusion and the outer
/// wall have random shapes and conditions, and the point is at a random scale of distance from the inclusion.
fn miss_in_random_scene(dimension: usize, seed: u64) -> f64 {
    let rng = &mut rng(seed);
    let size = 10_f64.powf(rng.random_range(-6.0..-1.0));
    let centre: Vec<f64> = (0..dimension).map(|_| rng.random_range(-0.2..0.2)).collect();
    let listed = centre.iter().map(f64::to_string).collect::<Vec<_>>().join(", ");
    let (charge, charge_slope) = if dimension == 2 { ("-log(r)/10", "-1/(10*r)") } else { ("s/r", "-s/r^2") };
    let mut text = format!(
        "dimension = {dimension}\nsource = '-6*x'\ndefinitions = '''s = {size:e}; q = p - vec{dimension}({listed})\n\
         r = length(q); u = x^3 + x*y + ({charge})\n\
         flux = (3*x^2 + y)*nx + x*ny + ({charge_slope})*dot(q, vec{dimension}({normal}))/r'''\n",
        normal = ["nx", "ny", "nz"][..dimension].join(", ")
    );
    let mut wall = |surface: &str, side: &str, condition: usize, scale: f64| {
        let mu = 2.0 / scale;
        text += &match condition {
            0 => boundary(surface, side, "dirichlet", "u", ""),
            1 => boundary(surface, side, "robin", &format!("flux + {mu:e}*u"), &format!("mu = {mu:e}")),
            _ => boundary(surface, side, "neumann", "flux", ""),
        };
    };
    let outer = [BALL, "box(p, 0.8)", "x < 0.5 ? box(p, 0.9) : box(p, 0.7)"][rng.random_range(0..3)];
    wall(outer, "inside", rng.random_range(0..2), 1.0);
    let inner = ["length(q) - s", "dot(q, q) - s^2", "box(q, 0.6*s)"][rng.random_range(0..3)];
    wall(inner, "outside", rng.random_range(0..3), size);

    let distance = (size * 10_f64.powf(rng.random_range(0.1..1.5))).min(0.3);
    let mut point = centre;
    point[0] += 0.6 * distance;
    point[1] += 0.8 * distance;
    let potential = if dimension == 2 { -distance.ln() / 10.0 } else { size / distance };
    let exact = point[0].powi(3) + point[0] * point[1] + potential;
    let found = estimate(&text, &point, 400, seed);
    let miss = (found.value - exact) / found.error;
    assert!(
        miss.abs() < 4.5 && found.error < 0.1 && found.lost == 0,
        "{text}\n{point:?}: {found:?}, not {exact}"
    );
    miss
}

#[test]
fn random_scenes_with_small_features_are_within_their_errors() {
    let misses: Vec<f64> = (0..48).map(|seed| miss_in_random_scene(2 + seed as usize % 2, seed)).collect();
    let mean = misses.iter().sum::<f64>() / 48.0;
    let spread = (misses.iter().map(|miss| miss * miss).sum::<f64>() / 48.0).sqrt();
    assert!(mean.abs() < 0.55 && (0.6..1.35).contains(&spread), "{mean} {spread}");
}
