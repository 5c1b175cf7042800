//! Blends, gears and lattices, which have far too many kinks to take apart.

use std::f64::consts::PI;

use isowalk::Control;
use isowalk::quadrature::Solid;
use isowalk::query::{Search, Stop, Surface};
use isowalk::scene::{Guiding, Method};

use crate::queries::{formula, surface};
use crate::{boundary, options, solve_at, solver};

/// Twelve limbs that are blended at the origin.
fn star() -> String {
    let limb = |index: u32| {
        let (turn, height) = (2.4 * f64::from(index), (f64::from(index) - 5.5) / 9.0);
        format!(
            "capsule(p, vec3(0), vec3({:.3}, {:.3}, {height:.3}), 0.1)",
            0.6 * turn.cos(),
            0.6 * turn.sin()
        )
    };
    (1..12).fold(limb(0), |whole, index| format!("smooth_union({whole}, {}, 0.1)", limb(index)))
}

/// Its thread has a jump of `mod` at its crest, and crosses the branch cut of `atan2`.
const SCREW: &str = "max(length(p.xy) - 0.4 - 0.2*abs(mod(z - atan2(y, x)/(2*pi), 1) - 0.5), abs(z) - 1)";

#[test]
fn a_closest_point_on_a_blend_takes_few_boxes() {
    let surface = surface::<3>(&star());
    // The first limb ends at (0.6, 0, −0.611), and no other is near.
    let answer = surface.searcher().closest([0.9, 0.0, -1.011], Search::default()).unwrap();
    assert!(answer.proven && answer.boxes < 400, "{answer:?}");
    assert!(answer.lower <= 0.4 + 1e-12 && (0.4..0.4 + 1e-6).contains(&answer.upper.unwrap()), "{answer:?}");
}

#[test]
fn jumps_within_a_continuous_formula_hide_no_surface() {
    let surface = surface::<3>(SCREW);
    // Under the crest, which is the line where `mod` jumps, the flanks slope at 0.2 along z.
    for (x, z) in [(0.45, 0.0), (-0.45, 0.5)] {
        let answer = surface.searcher().closest([x, 0.0, z], Search::default()).unwrap();
        assert!(answer.converged() && answer.proven && (0.048..0.0491).contains(&answer.lower), "{answer:?}");
    }
}

#[test]
fn a_surface_with_no_plain_change_of_sign_has_a_closest_point() {
    let cases = [
        ("extrude(polygon(p.xy, [[0, 0], [1, 0], [0, 1]]), z, 0.5)", [1.0, 1.0, 0.1], 0.5_f64.sqrt()),
        ("extrude(polygon(p.xy, [[0, 0], [1, 0], [0, 0.4]]), z, 0.5)", [1.003, -0.004, 0.1], 0.005),
        ("torus(p, 0.7, 0.25)^2", [1.0, 0.0, 0.4], 0.25),
        ("abs(box(p, 1))", [2.0, 0.3, 0.1], 1.0),
    ];
    for (text, x, exact) in cases {
        let answer = surface::<3>(text).searcher().closest(x, Search::default()).unwrap();
        assert!(answer.converged() && answer.lower <= exact + 1e-12, "{text}: {answer:?}");
        assert!((answer.upper.unwrap() - exact).abs() <= 1e-6, "{text}: {answer:?}");
    }
}

#[test]
fn a_full_cache_changes_no_closest_point() {
    let [roomy, cramped] =
        [1 << 28, 20_000].map(|bytes| Surface::<3>::with_cache(&formula::<3>(&star()), bytes).unwrap());
    for x in [[0.3, 0.5, 0.1], [0.02, 0.01, 0.0], [-2.0, 1.0, 0.4]] {
        let [first, second] =
            [&roomy, &cramped].map(|surface| surface.searcher().closest(x, Search::default()).unwrap());
        assert_eq!(first, second);
    }
    assert!(roomy.cached_bytes() > 20_000 && cramped.cached_bytes() <= 20_000);
}

#[test]
fn a_spent_control_leaves_brackets_that_hold() {
    let mut control = Control::default();
    control.set_time_limit(0.0).unwrap();
    let surface = surface::<3>("length(p) - 1").with_control(control);
    let (searcher, x) = (&mut surface.searcher(), [3.0, 0.0, 0.0]);
    let search = Search::default();
    for answer in [
        searcher.closest(x, search),
        searcher.ray(x, [-1.0, 0.0, 0.0], search),
        searcher.silhouette(x, search),
    ] {
        let answer = answer.unwrap();
        assert!(answer.stop == Stop::Interrupted && answer.lower <= 2.0, "{answer:?}");
    }
    assert!(surface.sample([0.0; 3], 2.0, 10, 0).is_err());
}

#[test]
fn a_tilted_capsule_is_measured_to_six_digits() {
    let solid = Solid::<3>::new(&formula::<3>("capsule(p, vec3(0.1), vec3(0.4, 0.5, 1.3), 0.3)")).unwrap();
    let measures = solid.measure(1e-6).unwrap();
    let (volume, area) = (PI * 0.09 * (1.3 + 0.4), 2.0 * PI * 0.3 * (1.3 + 0.6));
    assert!(
        measures.converged
            && (measures.volume - volume).abs() < 1e-6 * volume
            && (measures.area - area).abs() < 1e-6 * area
    );
}

/// Walks from a point of a part, on which the solution is `|p|²`.
#[track_caller]
fn assert_walks(part: &str, condition: &str, x: [f64; 3], walks: u64, max_steps: f64) {
    let wall = match condition {
        "robin" => boundary(part, "inside", condition, "2*(x*nx + y*ny + z*nz) + 20*dot(p, p)", "mu = 20"),
        _ => boundary(part, "inside", condition, "dot(p, p)", ""),
    };
    let options = options(walks, |options| (options.method, options.guide) = (Method::Walks, Guiding::Never));
    let estimate = solve_at(&solver(&format!("dimension = 3\nsource = -6\n{wall}")), &x, &options);
    let exact: f64 = x.iter().map(|x| x * x).sum();
    assert!((estimate.value - exact).abs() < 4.0 * estimate.error && estimate.error < 0.02, "{estimate:?}");
    assert!(estimate.lost == 0 && estimate.steps < max_steps, "{estimate:?}");
}

#[test]
fn walks_in_a_blend_take_few_steps() {
    assert_walks(&star(), "dirichlet", [0.3, 0.0, -0.3], 256, 150.0);
    assert_walks(&star(), "robin", [0.3, 0.0, -0.3], 128, 1500.0);
}

#[test]
fn walks_pass_the_jumps_within_a_gear() {
    let teeth = "clamp(1.2*abs(mod(atan2(y, x) + 0.3*z, pi/9) - pi/18) - 0.1, -0.06, 0.06)";
    assert_walks(
        &format!("max(length(p.xy) - 0.8 - {teeth}, abs(z) - 0.2)"),
        "dirichlet",
        [0.7, 0.1, 0.0],
        512,
        200.0,
    );
}

#[test]
fn no_walk_is_lost_where_a_piece_ends_inside_the_domain() {
    // The root's piece is undefined for negative x, where the other side takes over.
    assert_walks("length(p) - 0.5 + 0.3*sqrt(max(x, 0))^3", "robin", [0.01, 0.1, 0.3], 256, 1000.0);
}
