//! Measures and rules, against closed forms.

use std::f64::consts::PI;

use isowalk::quadrature::{Accuracy, Solid};
use isowalk::{Formula, Interval, Parser, Warning};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

fn formula(text: &str, dimension: usize) -> Formula {
    Parser::default().dimension(dimension).parse(text).unwrap()
}

fn side(lo: f64, hi: f64) -> Interval {
    Interval::new(lo, hi).unwrap()
}

fn check<const D: usize>(text: &str, target: f64, volume: f64, area: f64) {
    let found = Solid::<D>::new(&formula(text, D)).unwrap().measure(target).unwrap();
    assert!(found.converged, "{text}: {found:?}");
    assert!((found.volume - volume).abs() <= found.volume_error, "{text}: {found:?}, and not {volume}");
    assert!((found.area - area).abs() <= found.area_error, "{text}: {found:?}, and not {area}");
}

#[test]
fn curved_solids_are_within_their_errors() {
    check::<2>("abs(length(p) - 1) - 1e-5", 1e-8, 4e-5 * PI, 4.0 * PI);
    check::<2>("box(rotate(p, 0.7), vec2(2, 1)) - 0.3", 1e-7, 8.0 + 12.0 * 0.3 + PI * 0.09, 12.0 + 0.6 * PI);
    check::<2>(
        "min(circle(p, 1), circle(p - vec2(3, 0), 1e-5))",
        1e-9,
        PI * (1.0 + 1e-10),
        2.0 * PI * (1.0 + 1e-5),
    );
    // Steinmetz's solid has creases, and two points at which its cylinders touch.
    check::<3>("q = rotate_y(p, 0.3); max(length(q.xy), length(q.yz)) - 1", 1e-5, 16.0 / 3.0, 16.0);
    check::<3>("max(length(p.xy) - (1 - z), -z)", 1e-5, PI / 3.0, PI * (1.0 + 2_f64.sqrt()));
}

#[test]
fn planes_are_exact_however_they_meet() {
    let tilted = "q = rotate_x(rotate_z(p, 0.9), 0.2)";
    check::<3>(&format!("{tilted}; box(q, vec3(1, 2, 1e-4))"), 1e-9, 16e-4, 16.0 + 24e-4);
    // A post stands flush on a slab, and shares one of its outer faces.
    let stepped = "min(box(q, vec3(2, 1, 0.5)), box(q - vec3(1.5, 0, 1.5), vec3(0.5, 0.25, 1)))";
    check::<3>(&format!("{tilted}; {stepped}"), 1e-9, 9.0, 34.0);
    check::<2>("x < 0 ? box(p, vec2(1, 0.5)) : box(p, 1)", 1e-9, 3.0, 8.0);
}

#[test]
fn a_box_cuts_the_solid_and_adds_no_area() {
    let sides = [side(0.0, 2.0), side(-2.0, 2.0), side(-2.0, 2.0)];
    let half = Solid::within(&formula("length(p) - 1", 3), sides).unwrap().measure(1e-8).unwrap();
    assert!((half.area - 2.0 * PI).abs() <= half.area_error);
    assert!((half.centroid[0] - 0.375).abs() <= half.centroid_error[0]);
    let open = Solid::<2>::new(&formula("x", 2)).err().unwrap();
    assert!(open.message().contains("open"));
    // This solid has no surface where its formula ends, unless the box gives it one.
    let bullet = formula("sqrt(x) + y^2 - 1", 2);
    assert!(Solid::<2>::new(&bullet).err().unwrap().message().contains("undefined"));
    let cut = Solid::within(&bullet, [side(0.0, 2.0), side(-2.0, 2.0)]).unwrap().measure(1e-6).unwrap();
    assert!((cut.volume - 16.0 / 15.0).abs() <= cut.volume_error, "{cut:?}");
    let cusps = Solid::<2>::new(&formula("sqrt(abs(x)) + y^2 - 1", 2)).unwrap().measure(1e-6).unwrap();
    assert!((cusps.volume - 32.0 / 15.0).abs() <= cusps.volume_error, "{cusps:?}");
}

#[test]
fn a_grid_counts_a_face_on_its_lines_once() {
    let solid = Solid::<2>::new(&formula("max(box(p, 1), x + y - 1)", 2)).unwrap();
    let mut moment = 0.0;
    let mut perimeter = 0.0;
    for (i, j) in (-2..2).flat_map(|i| (-2..2).map(move |j| (f64::from(i), f64::from(j)))) {
        let rule = solid.rule([side(i, i + 1.0), side(j, j + 1.0)], 3).unwrap();
        assert!(rule.weights.iter().chain(&rule.surface_weights).all(|&weight| weight > 0.0));
        moment +=
            rule.points.iter().zip(&rule.weights).map(|([x, y], weight)| weight * x * x * y * y).sum::<f64>();
        perimeter += rule.surface_weights.iter().sum::<f64>();
    }
    // The triangle that is cut away holds 1/9 − 1/180 of x²y².
    assert!((moment - (3.0 / 9.0 + 1.0 / 180.0)).abs() < 1e-10, "{moment}");
    assert!((perimeter - (6.0 + 2_f64.sqrt())).abs() < 1e-10, "{perimeter}");
}

#[test]
fn a_needle_along_an_axis_is_not_passed_between_the_lines() {
    let needle =
        Solid::<3>::new(&formula("min(ellipsoid(p, [1, 0.003, 0.003]), box(p - [0, 3, 0], 1))", 3)).unwrap();
    let rule = needle.rule([side(0.2, 0.6), side(-0.13, 0.27), side(-0.13, 0.27)], 4).unwrap();
    let exact = PI * 9e-6 * (0.4 - (0.6_f64.powi(3) - 0.2_f64.powi(3)) / 3.0);
    assert!((rule.weights.iter().sum::<f64>() / exact - 1.0).abs() < 1e-3 && rule.unresolved_area == 0.0);
}

#[test]
fn a_root_that_ends_on_another_surface_is_not_taken_for_it() {
    let dome = "r = 0.25 - x^2; e = max(-y, abs(x) - 0.5); min(box(p, [0.9, 0.1]), r < 0 ? e : max(y - sqrt(max(r, 0)), e))";
    let solid = Solid::<2>::within(&formula(dome, 2), [side(-1.0, 1.0); 2]).unwrap();
    let found = solid.measure(1e-4).unwrap();
    let exact = 0.36 + 0.25 * 0.2_f64.acos() - 0.1 * 0.24_f64.sqrt();
    assert!((found.volume - exact).abs() <= found.volume_error && found.volume_error < 1e-4, "{found:?}");
}

/// Twelve capsules in a row, which do not touch, but are near enough for a blend to make the formula hard.
pub(crate) fn row_of_capsules() -> (String, f64, f64) {
    let capsule =
        |i: i32| format!("capsule(p, vec3({0}, 0, 0), vec3({0}, 0.6, 0.8), 0.1)", 0.3 * f64::from(i));
    let text = (1..12).fold(capsule(0), |row, i| format!("smooth_union({row}, {}, 0.05)", capsule(i)));
    (text, 12.0 * PI * (0.01 + 4e-3 / 3.0), 12.0 * PI * (0.2 + 0.04))
}

/// Menger's sponge with two levels of holes, and its volume and area.
pub(crate) fn sponge() -> (String, f64, f64) {
    let holes = |s: u32| {
        format!(
            "r = abs(mod({s}*p + 1, 2) - 1) - 1/3; d = max(d, -min(max(r.x, r.y), max(r.y, r.z), max(r.z, r.x)));"
        )
    };
    (format!("d = box(p, 1); {} {} d", holes(1), holes(3)), 3200.0 / 729.0, 1408.0 / 27.0)
}

#[test]
fn solids_with_many_kinks_are_within_their_errors() {
    for (text, volume, area) in [row_of_capsules(), sponge()] {
        check::<3>(&text, 3e-3, volume, area);
    }
    check::<3>("box(rotate_x(p, 0.4), vec3(1, 0.5, 0.25)) <= 0 ? -1 : 1", 3e-3, 1.0, 7.0);
    check::<3>("sign(box(p, 1))", 1e-9, 8.0, 24.0);
}

#[test]
fn lines_find_every_crossing_where_a_seam_or_a_gap_meets_the_surface() {
    let balls = "b = min(sphere(p - vec3(0.5*k, 0.1*k, 0.07*k), 0.2) for k in range(10)); s = z + y - 0.34*x";
    let (volume, area) = (0.32 * PI / 3.0, 1.6 * PI);
    check::<3>(&format!("{balls}; min(max(b, s), max(b, -s))"), 2e-3, volume, area);
    check::<3>(&format!("{balls}; max(b, -abs(s))"), 2e-3, volume, 1.5 * area);
}

/// Balls that are apart have a known union, and so many make a formula that only lines measure.
#[test]
fn the_errors_of_lines_cover_random_solids() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(3);
    let mut ratios = Vec::new();
    for _ in 0..20 {
        let (mut balls, mut volume, mut area) = (Vec::new(), 0.0, 0.0);
        for index in 0..12 {
            let radius: f64 = rng.random_range(0.05..0.4);
            let [x, y, z] =
                [index % 3, index / 3 % 2, index / 6].map(|at| f64::from(at) + rng.random_range(0.0..0.2));
            balls.push(format!("sphere(p - vec3({x}, {y}, {z}), {radius})"));
            volume += 4.0 / 3.0 * PI * radius.powi(3);
            area += 4.0 * PI * radius * radius;
        }
        let found = Solid::<3>::new(&formula(&format!("min({})", balls.join(", ")), 3))
            .unwrap()
            .measure(0.01)
            .unwrap();
        assert!(found.converged);
        ratios.extend([
            (found.volume - volume).abs() / found.volume_error,
            (found.area - area).abs() / found.area_error,
        ]);
    }
    assert!(ratios.iter().filter(|&&ratio| ratio > 1.0).count() <= 2, "{ratios:?}");
    assert!(ratios.iter().all(|&ratio| ratio < 2.0), "{ratios:?}");
}

#[test]
fn a_stopped_measure_has_an_honest_error_on_any_threads() {
    let (text, volume, area) = row_of_capsules();
    let solid = Solid::<3>::new(&formula(&text, 3)).unwrap();
    let mut accuracy = Accuracy::from(1e-9);
    accuracy.control.set_time_limit(0.0).unwrap();
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| solid.measure(accuracy.clone()).unwrap())
    });
    assert_eq!((&one, &one.warnings[..]), (&three, &[Warning::InexactMeasures][..]));
    assert!(
        (one.volume - volume).abs() < one.volume_error && (one.area - area).abs() < one.area_error,
        "{one:?}"
    );
}
