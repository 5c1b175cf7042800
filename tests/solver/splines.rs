//! The spline solver and its error, against exact solutions.

use std::f64::consts::PI;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use isowalk::scene::{Control, Estimate, Job, Method, Options};
use isowalk::{ErrorKind, Shortfall, Warning};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::{annulus, boundary, finish, solver};

fn splines(target: f64) -> Options {
    let mut options = Options::default();
    options.method = Method::Splines;
    options.target_error = Some(target);
    options
}

/// The target must be reached, and the value be within three errors.
fn check(text: &str, point: &[f64], exact: f64, target: f64) -> Estimate {
    let found = solver(text).solve(point, &splines(target)).unwrap()[0].clone();
    assert!(
        found.error <= target && (found.value - exact).abs() <= 3.0 * found.error,
        "{text}\n{found:?}, and not {exact}"
    );
    assert_eq!((found.method, found.walks), (Method::Splines, 0));
    found
}

fn dirichlet(surface: &str, side: &str, value: &str) -> String {
    boundary(surface, side, "dirichlet", value, "")
}

#[test]
fn errors_hold_on_random_shapes() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(7);
    let mut ratios = Vec::new();
    for _ in 0..12 {
        let [turn, wave, notch, mu] =
            [0.0..PI, 1.0..4.0, 0.2..0.6, -2.0..2.0].map(|range| rng.random_range(range));
        let text = format!(
            "dimension = 2
            conductivity = '2 + sin(x)'
            source = '-cos(x)*{wave}*u'
            definitions = '''
            u = exp({wave}*x)*cos({wave}*y)
            flux = (2 + sin(x))*{wave}*(nx*u - ny*exp({wave}*x)*sin({wave}*y))
            part = max(box(rotate(p, {turn}), vec2(1, 0.7)), -circle(p - 0.6, {notch}))'''
            {}{}",
            boundary("part", "inside", "dirichlet", "u", "where = 'x < -0.3'"),
            boundary("part", "inside", "robin", &format!("flux + 10^{mu}*u"), &format!("mu = '10^{mu}'")),
        );
        let points: Vec<f64> = (0..120).map(|_| rng.random_range(-1.0..1.0)).collect();
        let target = 10_f64.powf(rng.random_range(-5.0..-2.0));
        for (point, found) in points.chunks(2).zip(solver(&text).solve(&points, &splines(target)).unwrap()) {
            if !found.value.is_nan() {
                assert!(found.error <= target);
                ratios.push(
                    (found.value - (wave * point[0]).exp() * (wave * point[1]).cos()).abs() / found.error,
                );
            }
        }
    }
    let hopeful = ratios.iter().filter(|&&ratio| ratio > 3.0).count();
    assert!(ratios.len() > 300 && hopeful <= ratios.len() / 100, "{hopeful} of {}", ratios.len());
}

#[test]
fn the_grid_follows_a_corner_and_gives_gradients() {
    let u = "length(p)^(2/3)*sin(2*mod(atan2(y, x), 2*pi)/3)";
    let text = format!(
        "dimension = 2\n{}{}",
        dirichlet("box(p, 1)", "inside", u),
        dirichlet("max(-x, y)", "outside", "0")
    );
    let mut options = splines(1e-5);
    options.gradient = true;
    let found = solver(&text).solve(&[0.0, 0.01], &options).unwrap()[0].clone();
    assert!((found.value - 0.01_f64.powf(2.0 / 3.0) * (PI / 3.0).sin()).abs() <= 3.0 * found.error);
    let radial = 2.0 / 3.0 * 0.01_f64.powf(-1.0 / 3.0) * (PI / 3.0).sin();
    let slope_error = found.gradient_error.unwrap()[1];
    assert!((found.gradient.unwrap()[1] - radial).abs() <= 3.0 * slope_error && slope_error < 0.1);
}

#[test]
fn features_that_the_first_grid_misses_are_found() {
    let disk = format!("dimension = 2\n{}", dirichlet("length(p) - 1", "inside", "0"));
    // A square has the logarithmic capacity of a disk whose radius is 1.18034 times its half-width.
    let square = dirichlet("box(p, 1e-5)", "outside", "1");
    check(&format!("{disk}{square}"), &[0.5, 0.0], 0.5_f64.ln() / 1.18034e-5_f64.ln(), 1e-4);
    let bell = "source = 'exp(-dot(p, p)/1e-8)/(pi*1e-8)'";
    check(&format!("{bell}\n{disk}"), &[0.5, 0.0], 2_f64.ln() / (2.0 * PI), 1e-4);
    let patch = boundary("y", "outside", "neumann", "abs(x) < 1e-4 ? 1e4 : 0", "");
    check(&format!("{disk}{patch}"), &[0.0, 0.0], 2.0 / PI * (1.0 - 1e-4_f64.ln()), 1e-2);
}

#[test]
fn a_slit_is_not_bridged() {
    let film = boundary("abs(x - 0.2*y)", "outside", "neumann", "0", "");
    let text = format!("dimension = 2\n{}{film}", dirichlet("box(p, 1)", "inside", "x > 0.2*y"));
    check(&text, &[1e-6, 0.0], 1.0, 1e-6);
    check(&text, &[-1e-6, 0.0], 0.0, 1e-6);
}

#[test]
fn a_loose_crumb_has_no_value_and_does_no_harm() {
    let shape = "min(circle(p, 1), circle(p - vec2(1.02, 0), 0.01))";
    let held = boundary(shape, "inside", "dirichlet", "x*y", "where = 'x < 1.005'");
    let text = format!("dimension = 2\n{held}{}", boundary(shape, "inside", "neumann", "0", ""));
    let found = solver(&text).solve(&[0.9, 0.3, 1.02, 0.0], &splines(1e-6)).unwrap();
    assert!((found[0].value - 0.27).abs() <= 3.0 * found[0].error);
    assert!(found[1].cut_off && found[1].value.is_nan());
}

#[test]
fn the_slope_breaks_between_two_materials() {
    // A ball of conductivity k in a uniform field has the field 3/(k + 2) within it, and a dipole's outside.
    for k in [1e-3, 50.0] {
        let dipole = (1.0 - k) / (k + 2.0) * 0.125;
        let outer = dirichlet("box(p, 1)", "inside", &format!("x*(1 + {dipole}/length(p)^3)"));
        let text = format!("dimension = 3\nconductivity = 'length(p) < 0.5 ? {k} : 1'\n{outer}");
        check(&text, &[0.3, 0.1, 0.2], 0.9 / (k + 2.0), 2e-3);
    }
}

#[test]
fn a_weakly_cooled_fin_keeps_its_level() {
    // Across a fin this thin the temperature is even, so it obeys u'' = m²u, with m² = film·perimeter/(k·area).
    let rod = "cylinder(rotate_x(p, 0.5), 0.001, 0.02)";
    let end = |sign: &str, flux: &str| {
        boundary(rod, "inside", "neumann", flux, &format!("where = '{sign}rotate_x(p, 0.5).z >= 0.02'"))
    };
    let air = boundary(rod, "inside", "robin", "0", "mu = 5");
    let text = format!("dimension = 3\nconductivity = 400\n{}{}{air}", end("-", "1e4"), end("", "0"));
    let m: f64 = 5.0;
    let exact = 1e4 / 400.0 / m * (0.02 * m).cosh() / (0.04 * m).sinh();
    let found = solver(&text).solve(&[0.0; 3], &splines(2e-3)).unwrap()[0].clone();
    assert!(
        found.error <= 2e-3 && (found.value - exact).abs() <= 3.0 * found.error + 1e-5 * exact,
        "{found:?}, and not {exact}"
    );
}

#[test]
fn threads_change_no_bit() {
    let wall = boundary("torus(p, 1, 0.4)", "inside", "robin", "x*z + sin(3*y)", "mu = 2");
    let solver = solver(&format!("dimension = 3\n{wall}"));
    let on = |threads: usize| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| {
            finish(&solver, solver.start(&[1.0, 0.1, 0.0, 0.0, 1.2, 0.1], &splines(3e-4)).unwrap())
        })
    };
    let job = on(1);
    assert!(job.progress().unknowns > 1000);
    assert_eq!(job, on(3));
    assert_eq!(job, Job::from_bytes(&job.to_bytes().unwrap()).unwrap());
}

#[test]
fn limits_are_kept_and_named() {
    let solver = solver(&annulus(0.0).replace("x^2 - y^2", "x^2 - y^2 + log(length(p))"));
    let mut options = splines(1e-12);
    options.control.memory = Some(1000);
    assert_eq!(solver.solve(&[0.5, 0.0], &options).unwrap_err().kind(), ErrorKind::Limit);

    options.control.memory = Some(3_000_000);
    let found = solver.solve(&[0.5, 0.0], &options).unwrap();
    assert!(
        matches!(found.warnings[..], [Warning::AboveTarget { cause: Shortfall::Memory, .. }]),
        "{found:?}"
    );
    assert!(found[0].error > 1e-12 && found[0].error < 1e-2);

    let mut job = solver.start(&[0.5, 0.0], &splines(1e-4)).unwrap();
    let mut control = Control::default();
    let cancel = Arc::new(AtomicBool::new(true));
    control.cancel = Some(cancel);
    solver.run(&mut job, control, |_| Ok(())).unwrap();
    assert!(!job.is_finished() && finish(&solver, job).is_finished());
}

#[test]
fn a_conductivity_must_be_positive() {
    let rim = dirichlet("length(p) - 1", "inside", "x");
    let error = crate::refusal(&format!("dimension = 2\nconductivity = 'x + 0.5'\n{rim}"));
    assert!(error.message().contains("must be positive"));
}

/// The unknowns and the true error at each of some targets.
fn convergence(
    text: &str,
    points: &[f64],
    exact: impl Fn(&[f64]) -> f64,
    targets: [f64; 2],
) -> [(f64, f64); 2] {
    targets.map(|target| {
        let solver = solver(text);
        let job = finish(&solver, solver.start(points, &splines(target)).unwrap());
        let rows = points.chunks(points.len() / job.estimates().count()).zip(job.estimates());
        let error = rows.map(|(point, found)| (found.value - exact(point)).abs()).fold(0.0, f64::max);
        assert!(error <= target, "{error} at {target}");
        (job.progress().unknowns as f64, error)
    })
}

#[test]
fn cubics_converge_with_the_fourth_order_and_quadratics_with_the_third() {
    for (dimension, order, targets) in [(2, 4.0, [1e-4, 1e-7]), (3, 3.0, [1e-3, 3e-5])] {
        let u = if dimension == 2 { "exp(2*x)*cos(2*y)" } else { "exp(2*x)*cos(1.2*y + 1.6*z)" };
        let text = format!("dimension = {dimension}\n{}", dirichlet("box(p, 0.5)", "inside", u));
        let points: Vec<f64> =
            (0..600).map(|index| (0.618_034 * f64::from(index * index)).fract() - 0.5).collect();
        let exact =
            |p: &[f64]| (2.0 * p[0]).exp() * p.get(2).map_or(2.0 * p[1], |z| 1.2 * p[1] + 1.6 * z).cos();
        let [coarse, fine] = convergence(&text, &points, exact, targets);
        let measured = f64::from(dimension) * (coarse.1 / fine.1).ln() / (fine.0 / coarse.0).ln();
        assert!(measured > order - 0.7, "{measured} in {dimension}D");
    }
}

#[test]
fn a_thin_layer_in_a_tilted_block_needs_few_unknowns() {
    let text = format!(
        "dimension = 3\ndefinitions = 'q = rotate_x(rotate_z(p, 0.4), 1.1)'\nconductivity = '0.2 < q.z < 0.2001 ? 1e-4 : 1'\n{}{}",
        boundary("box(q, 1)", "inside", "dirichlet", "q.z > 0", "where = 'abs(q.z) >= 1'"),
        boundary("box(q, 1)", "inside", "neumann", "0", ""),
    );
    for (unknowns, _) in convergence(&text, &[0.0; 3], |_| 1.0 / 2.9999, [1e-3, 1e-6]) {
        assert!(unknowns < 3000.0, "{unknowns}");
    }
}

#[test]
fn a_small_chip_is_resolved_along_its_face_and_not_only_across_it() {
    // A square of the side `s` with a unit inflow warms its middle by `2·asinh(1)/(π·s)` on a half-space.
    let chip = |half: f64| {
        let patch = format!("where = 'z < -0.499 and max(abs(x), abs(y)) < {half}'");
        let text = format!(
            "dimension = 3\n{}{}{}",
            boundary("box(p, 0.5)", "inside", "neumann", &format!("{}", 0.25 / (half * half)), &patch),
            boundary("box(p, 0.5)", "inside", "dirichlet", "0", "where = 'z >= 0.5'"),
            boundary("box(p, 0.5)", "inside", "neumann", "0", ""),
        );
        solver(&text).solve(&[0.0, 0.0, -0.5], &splines(0.2)).unwrap()[0].clone()
    };
    let (small, large) = (chip(0.01), chip(0.02));
    let exact = 1_f64.asinh() / PI * (1.0 / 0.01 - 1.0 / 0.02);
    assert!((small.value - large.value - exact).abs() <= small.error + large.error, "{small:?} {large:?}");
}

#[test]
fn the_flat_sides_of_a_rounded_part_are_not_lost_on_knots() {
    let part =
        "smooth_union(box(p, vec2(0.8, 0.1)) - 0.1, box(p - vec2(0, 0.4), vec2(0.05, 0.4)) - 0.1, 0.1)";
    let text = format!(
        "dimension = 2\n{}",
        boundary(part, "inside", "robin", "exp(x)*(cos(y)*(nx + 1) - sin(y)*ny)", "mu = 1")
    );
    check(&text, &[0.0, 0.7], 0.7_f64.cos(), 1e-5);
}

#[test]
fn a_blend_of_many_parts_is_solved_by_lines() {
    let limb =
        |i: i32| format!("capsule(p, vec3(0, 0, 0), 0.7*vec3(cos(2.4*{i}), sin(2.4*{i}), {i}/6 - 1), 0.1)");
    let part = (0..12)
        .fold("sphere(p, 0.2)".to_owned(), |part, i| format!("smooth_union({part}, {}, 0.1)", limb(i)));
    let wall = boundary(&part, "inside", "robin", "exp(x)*(nx + 3)", "mu = 3");
    check(&format!("dimension = 3\nscreening = 1\n{wall}"), &[0.1, 0.0, 0.0], 0.1_f64.exp(), 0.02);
}

#[test]
fn a_ball_in_the_face_of_a_substrate_sees_the_mean_of_two_materials() {
    let ball = boundary("length(p) - 1", "outside", "dirichlet", "1", "name = 'ball'");
    let text = format!(
        "dimension = 3\ninfinity = 0\nconductivity = 'z < 0 ? 4 : 1'\nresult = [{{ name = 'q', flow = 'ball' }}]\n{ball}"
    );
    let mut options = Options::default();
    options.relative_error = Some(0.02);
    let found = &solver(&text).results(&options, &[]).unwrap().results[0];
    assert!((found.value - 10.0 * PI).abs() <= found.error && found.error < 0.7, "{found:?}");
    let across = crate::refusal(&text.replace("infinity = 0", "infinity = 'z'"));
    assert!(across.to_string().contains("flat layers"), "{across}");
}

#[test]
fn a_little_slack_in_choosing_a_face_changes_nothing() {
    let unknowns = |slack: f64| {
        let part = "intersection(shell(gyroid(4*pi*p), 0.5), box(p - 0.5, 0.5))";
        let text = format!(
            "dimension = 3\n{}{}{}",
            boundary(part, "inside", "dirichlet", "0", &format!("where = 'z <= {slack}'")),
            boundary(part, "inside", "dirichlet", "1", &format!("where = 'z >= 1 - {slack}'")),
            boundary(part, "inside", "neumann", "0", ""),
        );
        let solver = solver(&text);
        let job = finish(&solver, solver.start(&[0.3856, 0.4329, 0.8251], &splines(3e-3)).unwrap());
        assert!(job.estimates().all(|found| found.error <= 3e-3));
        job.progress().unknowns
    };
    assert!(unknowns(1e-7) < 2 * unknowns(0.0));
}
