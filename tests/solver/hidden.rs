//! Features that are narrower than the first grid's cells, and scenes that floats cannot resolve.

use std::f64::consts::PI;

use isowalk::scene::{Location, Method, Options, Scene, Solver};

use crate::{Check, boundary, solve_at, solver};

const DISK: &str = "length(p) - 1";
const SQUARE: &str = "box(p - 0.5, 0.5)";

fn disk(head: &str, condition: &str, value: &str) -> String {
    format!("dimension = 2\n{head}\n{}", boundary(DISK, "inside", condition, value, "name = 'rim'"))
}

/// A solid that is held at 0 where `low` holds and at 1 where `high` does, and is insulated elsewhere.
fn bar(head: &str, solid: &str, low: &str, high: &str) -> String {
    let end = |name, value, place| {
        boundary(solid, "inside", "dirichlet", value, &format!("name = '{name}'\nwhere = '{place}'"))
    };
    format!(
        "{head}\n{}{}{}",
        end("low", "0", low),
        end("high", "1", high),
        boundary(solid, "inside", "neumann", "0", "")
    )
}

fn with_result(scene: &str, definition: &str) -> String {
    format!("{scene}\n[[result]]\nname = 'r'\n{definition}\n")
}

/// With default settings, a result must be within three errors, and its error within a share of `size`.
#[track_caller]
fn check_result(scene: &str, definition: &str, exact: f64, size: f64) {
    let results = solver(&with_result(scene, definition)).results(&Options::default(), &[]).unwrap();
    let found = &results.results[0];
    assert!(results.warnings.is_empty(), "{definition}: {:?}", results.warnings);
    assert!(
        found.error <= 1.01e-3 * size && (found.value - exact).abs() <= 3.0 * found.error + 1e-7 * size,
        "{definition}: {found:?}, and not {exact}"
    );
}

#[track_caller]
fn check_value(scene: &str, point: [f64; 2], exact: f64, allowed: f64) {
    let found = solve_at(&solver(scene), &point, &Options::default());
    assert!(
        found.error <= allowed && (found.value - exact).abs() <= 3.0 * found.error,
        "{found:?}, and not {exact}"
    );
}

#[track_caller]
fn assert_refused(scene: &str, cause: &str) {
    let solver = Scene::parse(scene).and_then(|scene| Solver::new(&scene));
    let error = solver.and_then(|solver| solver.results(&Options::default(), &[])).err().unwrap();
    assert!(error.to_string().contains(cause), "{error}");
}

#[test]
fn a_narrow_resistive_layer_adds_its_resistance() {
    // Each adds 1 to the integral of 1/k.
    let resistivities = [
        "exp(-((x - 0.41)/0.004)^2)/(0.004*sqrt(pi))",
        "max(0, 1 - abs(x - 0.41)/0.01)/0.01",
        "50*(tanh((x - 0.4)/0.004) - tanh((x - 0.41)/0.004))",
    ];
    for layer in resistivities {
        let head = format!("dimension = 2\nconductivity = '1/(1 + {layer})'");
        check_result(
            &bar(&head, "box(p - vec2(0.5, 0), vec2(0.5, 0.01))", "x <= 0", "x >= 1"),
            "flow = 'high'",
            0.01,
            0.01,
        );
    }
}

#[test]
fn a_narrow_dip_in_a_source_or_a_flux_is_counted() {
    let dip = 0.004_f64;
    let bell = |at: &str| format!("exp(-(length(p - {at})/{dip})^2)");
    let source = format!("source = '1 + x - 1e4*{}'", bell("0.3"));
    let exact = -PI * (1.0 - 1e4 * dip * dip);
    check_result(&disk(&source, "dirichlet", "0"), "flow = 'rim'", exact, exact.abs());

    let multiplied_out = "source = '1e4*exp(-(x*x - 0.6*x + y*y - 0.4*y + 0.13)/0.004^2)'";
    check_result(&disk(multiplied_out, "dirichlet", "0"), "flow = 'rim'", -0.16 * PI, 0.16 * PI);

    let flux = format!("1 - 100*{}", bell("vec2(0.6, 0.8)"));
    let exact = 2.0 * PI - 100.0 * dip * PI.sqrt();
    check_result(&disk("screening = 1", "neumann", &flux), "flow = 'rim'", exact, exact);
}

#[test]
fn a_low_bump_on_a_high_slope_moves_the_mean() {
    let value = "-5*x + exp(-(length(p - vec2(0.6, 0.8))/0.003)^2)";
    let exact = 0.003 * PI.sqrt() / (2.0 * PI);
    check_result(&disk("", "dirichlet", value), "mean = 'u'", exact, exact);
}

#[test]
fn a_narrow_spot_of_cooling_absorbs() {
    // The rise is nearly even, so it is the source's total over the integral of mu.
    let cooling = boundary(
        DISK,
        "inside",
        "robin",
        "0",
        "name = 'rim'\nmu = '1e-6*(1 + 1e3*exp(-(length(p - vec2(0, 1))/0.003)^2))'",
    );
    let exact = PI / (1e-6 * (2.0 * PI + 3.0 * PI.sqrt()));
    check_result(&format!("dimension = 2\nsource = 1\n{cooling}"), "mean = 'u'", exact, 10.0 * exact);
}

#[test]
fn results_see_narrow_parts_of_their_integrands() {
    let scene = disk("", "dirichlet", "x");
    let area_below = |x: f64| x * (1.0 - x * x).sqrt() + x.asin();
    let band = area_below(0.702) - area_below(0.7);
    check_result(&scene, "integral = '0.7 < u < 0.702'", band, band);
    let arc = 2.0 * 0.9999_f64.acos();
    check_result(&scene, "integral = 'nx > 0.9999'\nover = 'rim'", arc, arc);
    check_result(
        &scene,
        "integral = 'exp(-(u/0.005)^2)'",
        0.01 * PI.sqrt() * (1.0 - 0.25 * 0.005 * 0.005),
        0.0178,
    );
    check_result(&scene, "max = '2 + 3*exp(-(length(p + 0.3)/0.002)^2) - y^2'", 4.91, 4.92);
    check_result(&scene, "min = '2 - 3*max(0, 1 - length(p + 0.3)/0.002) + y^2'", -0.91, 0.92);
    let ring = PI * (0.501_f64.powi(2) - 0.25);
    check_result(
        &disk("source = 2", "dirichlet", "0"),
        "integral = '0.5 < hypot(ux, uy) < 0.501'",
        ring,
        ring,
    );
}

#[test]
fn a_source_that_is_too_small_for_any_grid_is_within_the_error() {
    let scene = disk("source = '1 + 1e24*(length(p - 0.3) < 1e-12)'", "dirichlet", "0");
    let results = solver(&with_result(&scene, "flow = 'rim'")).results(&Options::default(), &[]).unwrap();
    let found = &results.results[0];
    assert!((found.value + 2.0 * PI).abs() <= found.error && !results.warnings.is_empty(), "{results:?}");
}

#[test]
fn a_contour_on_a_wall_moves_with_the_error_of_the_solution() {
    for (condition, value, rest) in [("robin", "1.2*x + 1.6*y", "mu = 1"), ("dirichlet", "0.6*x + 0.8*y", "")]
    {
        let rim = boundary(DISK, "inside", condition, value, &format!("name = 'rim'\n{rest}"));
        for level in [0.99_f64, 0.9999] {
            let arc = 2.0 * level.acos();
            check_result(
                &format!("dimension = 2\n{rim}"),
                &format!("integral = 'u > {level}'\nover = 'rim'"),
                arc,
                arc,
            );
        }
    }
}

#[test]
fn the_error_holds_the_rounding_in_a_part_that_little_holds() {
    let cooled = boundary(DISK, "inside", "robin", "0", "name = 'rim'\nmu = 1e-12");
    let island = "dimension = 2\nconductivity = 'abs(x - 0.4) < 0.15 ? 9e11 : 1'";
    let cases = [
        (format!("dimension = 2\nsource = 1\n{cooled}"), "flow = 'rim'", -PI),
        (bar(island, SQUARE, "x <= 0", "x >= 1"), "flow = 'high'", 1.0 / 0.7),
    ];
    for (scene, flow, exact) in cases {
        let found = &solver(&with_result(&scene, flow)).results(&Options::default(), &[]).unwrap().results[0];
        assert!((found.value - exact).abs() <= found.error && found.error < 0.01, "{found:?}");
    }
}

#[test]
fn a_thin_crack_turns_a_stream() {
    let (thickness, height) = (0.002_f64, 0.1_f64);
    let crack = boundary(&format!("ellipsoid(p, vec2(1, {thickness}))"), "outside", "neumann", "0", "");
    let exact =
        height + (1.0 + thickness) / (height + (height * height + 1.0 - thickness * thickness).sqrt());
    check_value(&format!("dimension = 2\ninfinity = 'y'\n{crack}"), [0.0, height], exact, 5e-3);
}

#[test]
fn a_point_in_a_narrow_gap_of_open_space_is_inside() {
    let low = boundary("length(p + vec2(1, 0)) - 1", "outside", "dirichlet", "0", "");
    let high = boundary("length(p - vec2(1 + 2e-6, 0)) - 1", "outside", "dirichlet", "1", "");
    let found = solve_at(
        &solver(&format!("dimension = 2\ninfinity = 0\n{low}{high}")),
        &[5e-7, 0.0],
        &Options::default(),
    );
    assert!(found.error > 0.0 && (found.value - 0.25).abs() < 1e-3, "{found:?}");
}

#[test]
fn a_point_within_a_very_thin_film_is_not_on_its_wall() {
    let film = bar("dimension = 2", "max(abs(x) - 0.5, -y, y - 5e-9)", "y <= 0", "y >= 5e-9");
    let job = solver(&film).start(&[0.1, 5e-10, 0.1, 0.0], &Options::default()).unwrap();
    let locations: Vec<_> = job.estimates().map(|estimate| estimate.location).collect();
    assert_eq!(locations, [Location::Inside, Location::Boundary]);
}

#[test]
fn the_flow_across_a_gap_falls_as_the_gap_widens() {
    let head = "dimension = 2\nparameters = { gap = 0.002 }";
    let plates = bar(head, "max(abs(x) - 0.5, -y, y - gap)", "y <= 0", "y >= gap");
    let inner = boundary("length(p) - 1 + gap", "outside", "dirichlet", "1", "name = 'high'");
    let ring = disk("parameters = { gap = 0.002 }", "dirichlet", "0") + &inner;
    for (scene, exact) in [(plates, -250_000.0), (ring, -2.0 * PI / (0.998 * 0.998_f64.ln().powi(2)))] {
        let results =
            solver(&with_result(&scene, "flow = 'high'")).results(&Options::default(), &["gap"]).unwrap();
        let found = &results.results[0].derivatives[0];
        assert!(
            found.error < 0.02 * -exact && (found.value - exact).abs() <= 3.0 * found.error,
            "{found:?}, {exact}"
        );
    }
}

#[test]
fn a_scene_keeps_its_far_parts_or_says_that_it_does_not() {
    let squares = "min(polygon(p, [[0, 0], [1, 0], [1, 1], [0, 1]]), polygon(p - vec2(30, 9), [[0, 0], [1, 0], [1, 1]]))";
    let scene = format!("dimension = 2\nsource = 1\n{}", boundary(squares, "inside", "dirichlet", "0", ""));
    check_result(&scene, "integral = '1'", 1.5, 1.5);
    assert!(solver(&scene).checked().warnings.is_empty());
    let cut = solver(&format!("bounds = [[-1, 2], [-1, 2]]\n{scene}"));
    assert!(
        cut.checked().warnings[0].to_string().contains("beyond the `bounds`"),
        "{:?}",
        cut.checked().warnings
    );
}

#[test]
fn what_floats_cannot_resolve_is_refused_with_its_cause() {
    let mean = |scene: String| with_result(&scene, "mean = 'u'");
    let cases = [
        ("conductivity = 'length(p) < 0.5 ? 1e16 : 1'", "contrast"),
        ("conductivity = 'exp(-50*x)'", "contrast"),
        ("conductivity = '(x - 0.3)^2 + y^2 - 1e-7'", "must be positive"),
        ("conductivity = '1 - 2*exp(-(length(p - 0.3)/0.001)^2)'", "must be positive"),
        ("source = 1e160", "too large"),
    ];
    for (head, cause) in cases {
        assert_refused(&mean(disk(head, "dirichlet", "x")), cause);
    }
    let barely_cooled = boundary(DISK, "inside", "robin", "0", "mu = 1e-16");
    assert_refused(
        &mean(format!("dimension = 2\nsource = 1\n{barely_cooled}")),
        "too small beside the conductivity",
    );
    assert_refused(&mean(disk("source = 1e-170", "dirichlet", "0")), "too small");
    assert_refused(&with_result(&disk("", "dirichlet", "x"), "integral = '1e-200*u^2'"), "too small");
    for wire in ["length(p) - 1e-9", "dot(p - 0.2, p - 0.2) - 1e-40", "box(p, 1e-13)"] {
        assert_refused(
            &mean(disk("", "dirichlet", "0") + &boundary(wire, "outside", "dirichlet", "1", "")),
            "too thin",
        );
    }
    let contact = boundary(DISK, "inside", "dirichlet", "1", "where = 'abs(y) < 1e-10 and x > 0'");
    let cooled = boundary(DISK, "inside", "robin", "0", "mu = 1");
    assert_refused(&mean(format!("dimension = 2\n{contact}{cooled}")), "too thin");
    let ball = boundary(DISK, "inside", "dirichlet", "0", "");
    let wire = boundary("length(rotate_x(p, 0.4).xy) - 1e-10", "outside", "dirichlet", "1", "");
    assert_refused(&mean(format!("dimension = 3\n{ball}{wire}")), "too thin");
}

#[test]
fn a_formula_is_as_uncertain_as_its_results_make_it() {
    let apart = bar("dimension = 2", &format!("max({SQUARE}, 0.1 - abs(x - 0.5))"), "x <= 0", "x >= 1");
    let with_formula = |formula: &str| {
        with_result(&apart, "flow = 'high'") + &format!("[[result]]\nname = 'f'\nformula = '{formula}'")
    };
    assert_refused(&with_formula("1/r"), "cannot be told from zero");
    let results = solver(&with_formula("r > 0")).results(&Options::default(), &[]).unwrap();
    assert_eq!(results.results[1].error, 1.0);
}

#[test]
fn walks_refuse_an_inflow_that_nothing_absorbs() {
    let mut options = Options::default();
    options.method = Method::Walks;
    let scene = format!("dimension = 2\ninfinity = 0\n{}", boundary(DISK, "outside", "neumann", "1", ""));
    assert!(solver(&scene).solve(&[2.0, 0.0], &options).unwrap_err().to_string().contains("add up to zero"));
}

#[test]
fn the_solution_in_the_data_is_not_taken_for_a_parameter() {
    assert_refused(&disk("", "neumann", "3 - u"), "robin");
    assert_refused(&disk("source = 'ux'", "dirichlet", "0"), "stands for the solution");
    check_value(&disk("parameters = { u = 3 }", "dirichlet", "u + x"), [0.5, 0.0], 3.5, 1e-2);
}
