//! Geometry means what it looks like, and what cannot be solved is said.

use std::sync::atomic::AtomicBool;
use std::sync::{Arc, Mutex};

use isowalk::scene::{Control, Location};
use isowalk::{ErrorKind, Progress};

use crate::{Check, boundary, options, solve, solver};

/// A scene whose solution is `|p|²`, with Robin walls on which a wrong normal shows.
fn paraboloid(dimension: usize, surface: &str) -> String {
    let flux = if dimension == 2 { "2*(nx*x + ny*y)" } else { "2*(nx*x + ny*y + nz*z)" };
    let wall = boundary(surface, "inside", "robin", &format!("{flux} + 3*dot(p, p)"), "mu = 3");
    format!("dimension = {dimension}\nsource = -{}\n{wall}", 2 * dimension)
}

#[track_caller]
fn assert_value(text: &str, point: &[f64], exact: f64, largest_error: f64) {
    let found = solve(text, point, 4000).remove(0);
    assert!((found.value - exact).abs() < 4.0 * found.error + 1e-3, "{text}\n{found:?}, not {exact}");
    assert!(found.error < largest_error && found.lost == 0 && found.steps < 500.0, "{text}\n{found:?}");
}

#[test]
fn a_comparison_that_is_an_equality_picks_a_whole_face() {
    let square = "box(rotate(p, 0.3), 1)";
    let along = "cos(0.3)*x + sin(0.3)*y";
    let cold = boundary(square, "inside", "dirichlet", "0", "");
    let mut spellings = vec![boundary(square, "inside", "dirichlet", &format!("{along} >= 1"), "")];
    spellings.push(boundary(square, "inside", "dirichlet", &format!("{along} < 1 ? 0 : 1"), ""));
    for relation in ["==", ">="] {
        spellings.push(
            boundary(square, "inside", "dirichlet", "1", &format!("where = '{along} {relation} 1'")) + &cold,
        );
    }
    for walls in spellings {
        assert_value(&format!("dimension = 2\n{walls}"), &[0.0, 0.0], 0.25, 0.01);
    }
    let ring = "max(length(p) - 1, 0.5 - length(p))";
    let heated = boundary(ring, "inside", "neumann", "2", "where = 'length(p) <= 0.5'");
    let text = format!("dimension = 2\n{heated}{}", boundary(ring, "inside", "dirichlet", "0", ""));
    assert_value(&text, &[0.7, 0.0], -0.7_f64.ln(), 0.01);
}

#[test]
fn a_strict_comparison_that_could_only_mean_a_face_is_read_so_with_a_warning() {
    let square = |condition, value, rest| boundary("box(p - 0.5, 0.5)", "inside", condition, value, rest);
    let ends = square("dirichlet", "1", "where = 'y < 0'") + &square("dirichlet", "0", "where = 'y >= 1'");
    let text = format!("dimension = 2\n{ends}{}", square("neumann", "0", ""));
    assert_value(&text, &[0.3, 0.25], 0.75, 0.01);
    assert!(solver(&text).checked().warnings[0].to_string().contains("read as `<=`"));
}

#[test]
fn flush_solids_are_one_with_a_single_note() {
    let tilted_tee = "union(box(rotate(p, 0.4) - vec2(0, 0.6), vec2(0.2, 0.3)), box(rotate(p, 0.4) - vec2(0, 0.1), vec2(1, 0.2)))";
    let plugged_ring = "union(cylinder(p, 0.5, 1), difference(cylinder(p, 1, 0.5), circle(p, 0.5)))";
    for (surface, point) in [(tilted_tee, &[-0.2, 0.5][..]), (plugged_ring, &[0.5, 0.0, 0.0])] {
        let text = paraboloid(point.len(), surface);
        assert_value(&text, point, point.iter().map(|x| x * x).sum(), 0.03);
        assert_eq!(solve(&text, point, 1)[0].location, Location::Inside);
        let solver = solver(&text);
        assert!(
            matches!(&solver.checked().warnings[..], [note] if note.to_string().contains("face to face") && note.to_string().contains("keep a wall"))
        );
    }
    assert!(solver(&paraboloid(2, "union(box(p - 0.4, 0.5), box(p, 0.5))")).checked().warnings.is_empty());
}

#[test]
fn a_sheet_that_is_written_as_a_distance_stays_a_wall() {
    // On the negative axis, the real part of sqrt(z) is zero, and so is the normal slope of its imaginary part.
    let slit = "length(vec2(max(x, 0), y))";
    let root = |part: &str| format!("sqrt(length(p))*{part}(atan2(y, x)/2)");
    let angle = f64::atan2(0.2, -0.3) / 2.0;
    let size = f64::hypot(0.2, 0.3).sqrt();
    for (part, condition, exact) in [("cos", "dirichlet", angle.cos()), ("sin", "neumann", angle.sin())] {
        let rim = boundary("length(p) - 1", "inside", "dirichlet", &root(part), "");
        let text = format!("dimension = 2\n{rim}{}", boundary(slit, "outside", condition, "0", ""));
        assert_value(&text, &[-0.3, 0.2], size * exact, 0.01);
    }
}

#[test]
fn a_jump_across_zero_is_a_wall_with_an_outward_normal() {
    let triangle = "(y > 0 and x > 0 and x + y < 1 ? -1 : 1)*min(abs(x), abs(y), abs(x + y - 1))";
    assert_value(&paraboloid(2, triangle), &[0.2, 0.3], 0.13, 0.01);
    assert_value(&paraboloid(2, "max(length(p) - 1, y - floor(3*x)/5)"), &[0.4, 0.1], 0.17, 0.02);
    assert_value(
        &paraboloid(3, "z < 0 ? cylinder(p, 1, 1) : cylinder(p, 0.5, 1)"),
        &[0.7, 0.0, -0.1],
        0.5,
        0.03,
    );
}

#[test]
fn bounds_are_found_where_intervals_cannot_prove_them() {
    let loft = "max(mix(circle(p - vec3(5, 0, 0), 0.5), box(p.xy - vec2(5, 0), 1), z), -z, z - 1)";
    for (surface, x_range) in [(loft, [4.0, 6.0]), ("box(rotate_y(p, 2*y), vec3(1, 1, 0.1))", [-1.0, 1.0])] {
        let solver = solver(&format!("dimension = 3\n{}", boundary(surface, "inside", "dirichlet", "0", "")));
        let side = solver.checked().bounds[0];
        assert!(
            side.lo() <= x_range[0] && x_range[1] <= side.hi() && side.width() < 3.0,
            "{surface}: {side}"
        );
    }
}

#[test]
fn blends_written_with_mix_and_clamp_take_the_steps_of_the_prelude() {
    let solids = "a = sphere(p - 0.2, 0.5); b = sphere(p + 0.2, 0.4); ";
    let twins = [
        ("h = clamp(0.5 + 0.5*(b - a)/0.1, 0, 1); mix(b, a, h) - 0.1*h*(1 - h)", "smooth_union(a, b, 0.1)"),
        (
            "h = clamp(0.5 - 0.5*(a + b)/0.1, 0, 1); mix(a, -b, h) + 0.1*h*(1 - h)",
            "smooth_difference(a, b, 0.1)",
        ),
    ];
    for (shader, prelude) in twins {
        let [shader, prelude] = [shader, prelude]
            .map(|blend| solve(&paraboloid(2, &format!("{solids}{blend}")), &[0.3, 0.3], 2000).remove(0));
        assert!((shader.value - 0.18).abs() < 4.0 * shader.error + 1e-3, "{shader:?}");
        assert!((shader.steps / prelude.steps - 1.0).abs() < 0.1, "{shader:?} {prelude:?}");
    }
}

#[test]
fn a_part_that_is_cut_off_has_no_value_and_the_rest_is_solved() {
    let pair = "min(circle(p - vec2(1, 0), 0.4), circle(p + vec2(1, 0), 0.4))";
    let film = boundary("abs(x - 0.1*y) - 1e-7", "outside", "neumann", "0", "");
    for (surface, more) in [(pair, ""), ("box(p, 1.4)", &film[..])] {
        let held = boundary(surface, "inside", "dirichlet", "3", "where = 'x < -1'");
        let solver = solver(&format!(
            "dimension = 2\n{held}{}{more}",
            boundary(surface, "inside", "neumann", "0", "")
        ));
        let mut job = solver.start(&[-1.0, 0.0, 1.0, 0.0], &options(64, |_| ())).unwrap();
        solver.run(&mut job, Control::default(), |_| Ok(())).unwrap();
        let estimates: Vec<_> = job.estimates().collect();
        assert!(estimates[0].value == 3.0 && !estimates[0].cut_off, "{estimates:?}");
        assert!(estimates[1].value.is_nan() && estimates[1].cut_off && job.is_finished(), "{estimates:?}");
        assert!(
            matches!(&job.values().unwrap().warnings[..], [warning] if warning.to_string().contains("(1, 0)") && warning.to_string().contains("cut off"))
        );
        assert!(solver.solve(&[1.0, 0.0], &options(64, |_| ())).unwrap_err().message().contains("cut off"));
    }
}

#[test]
fn a_part_behind_a_narrow_opening_is_not_cut_off() {
    let rooms = "min(box(p - vec2(1, 0), 0.9), box(p + vec2(1, 0), 0.9), box(p, vec2(1, 0.0005)))";
    let held = boundary(rooms, "inside", "dirichlet", "3", "where = 'x < -1.8'");
    let found = solve(
        &format!("dimension = 2\n{held}{}", boundary(rooms, "inside", "neumann", "0", "")),
        &[1.0, 0.0],
        32,
    )
    .remove(0);
    assert!(found.value == 3.0 && found.steps > 5000.0, "{found:?}");
}

#[test]
fn a_domain_that_ends_with_its_formula_is_refused_unless_a_wall_closes_it() {
    let astroid = boundary("sqrt(x) + sqrt(y) - 1", "inside", "dirichlet", "x*y", "");
    let error = crate::refusal(&format!("dimension = 2\n{astroid}"));
    assert!(error.message().contains("undefined"), "{error}");
    let axes = boundary("min(x, y)", "outside", "dirichlet", "0", "");
    assert_value(&format!("dimension = 2\n{astroid}{axes}"), &[0.1, 0.1], 0.01, 0.002);
}

#[test]
fn an_entry_that_covers_no_surface_gets_a_warning() {
    let disk = |rest: &str| boundary("length(p) - 1", "inside", "dirichlet", "1", rest);
    for idle in [disk("name = 'idle'\nwhere = 'x > 3'"), disk("name = 'idle'\nwhere = 'x >= 1'")] {
        let solver = solver(&format!("dimension = 2\n{idle}{}", disk("")));
        assert!(
            matches!(&solver.checked().warnings[..], [warning] if warning.to_string().contains("`idle` covers no surface"))
        );
    }
    let far = boundary("x - 5", "inside", "dirichlet", "0", "name = 'idle'");
    assert!(
        solver(&format!("dimension = 2\n{far}{}", disk(""))).checked().warnings[0]
            .to_string()
            .contains("`idle`")
    );
    assert!(
        solver(&format!("dimension = 2\n{}{}", disk("where = 'x > 0 and abs(y) < 1e-6'"), disk("")))
            .checked()
            .warnings
            .is_empty()
    );
}

#[test]
fn steps_beside_a_wall_with_no_useful_bounds_are_counted_and_warned_of() {
    let blend = "-log(exp(-30*(max(abs(p - 0.1)) - 0.2)) + exp(-30*(max(abs(p + 0.1)) - 0.2)))/30";
    for (surface, is_doubtful) in [(blend, true), ("box(p, 0.3)", false)] {
        let solver = solver(&paraboloid(3, surface));
        let mut job = solver.start(&[0.1, 0.1, 0.1], &options(200, |_| ())).unwrap();
        solver.run(&mut job, Control::default(), |_| Ok(())).unwrap();
        assert!(job.estimates().next().unwrap().unproven > 0);
        assert_eq!(
            job.values()
                .unwrap()
                .warnings
                .iter()
                .any(|warning| warning.to_string().contains("no proven radius")),
            is_doubtful,
            "{surface}"
        );
    }
}

#[test]
fn a_slow_run_names_its_cause() {
    let disk = |condition, rest| boundary("length(p) - 1", "inside", condition, "0", rest);
    let strip = |condition, rest| boundary("box(p, vec2(1, 0.00002))", "inside", condition, "0", rest);
    let cases = [
        (disk("robin", "mu = 0.001"), "weakly cooled"),
        (
            strip("dirichlet", "where = 'x > 0.1'")
                + &strip("dirichlet", "where = 'x < -0.1'")
                + &strip("neumann", ""),
            "thin part",
        ),
    ];
    for (walls, cause) in cases {
        let solver = solver(&format!("dimension = 2\nsource = 1\n{walls}"));
        let said = Arc::new(Mutex::new(None));
        let heard = said.clone();
        let observer = move |progress: &Progress| *heard.lock().unwrap() = progress.slow_cause;
        solver.solve(&[0.0, 0.0], &options(32, |it| it.control.progress = Some(Arc::new(observer)))).unwrap();
        assert!(said.lock().unwrap().is_some_and(|said| said.contains(cause)), "{cause}: {said:?}");
    }
}

#[test]
fn the_set_up_can_be_cancelled() {
    let cancel = Arc::new(AtomicBool::new(true));
    let mut control = Control::default();
    control.cancel = Some(cancel);
    let solver = solver(&paraboloid(2, "length(p) - 1"));
    let error = solver.check(&control).unwrap_err();
    assert!(error.kind() == ErrorKind::Cancelled && error.message().contains("stopped"), "{error}");
    assert!(solver.check(&Control::default()).is_ok());
}

#[test]
fn solids_that_share_outer_faces_lose_no_walk() {
    let corner = "min(box(p - vec2(1, 0.5), vec2(1, 0.5)), box(p - vec2(0.5, 1), vec2(0.5, 1)))";
    assert_value(&paraboloid(2, corner), &[0.3, 0.2], 0.13, 0.02);
    let bar = "min(box(p - vec3(0.3, 0, 0), vec3(0.3, 0.2, 0.2)), box(p + vec3(0.2, 0, 0), 0.2))";
    assert_value(&paraboloid(3, bar), &[0.1, 0.1, 0.0], 0.02, 0.01);
}

#[test]
fn nothing_absorbs_where_several_solids_meet_or_one_is_mirrored() {
    let squares = [
        "min(box(p - vec2(0, 0.5), vec2(1, 0.5)), box(p - vec2(0.5, -0.5), 0.5), box(p + 0.5, 0.5))",
        "box(vec2(abs(x) - 0.5, y), vec2(0.5, 1))",
        "max(box(vec2(mod(x, 0.5) - 0.25, y), vec2(0.25, 1)), abs(x) - 1)",
    ];
    for square in squares {
        let text = format!("dimension = 2\nsource = 1\n{}", boundary(square, "inside", "dirichlet", "0", ""));
        // This is the torsion function at the centre of a square.
        assert_value(&text, &[0.001, 0.001], 0.29468, 0.005);
    }
}

#[test]
fn shapes_written_with_angles_and_with_crossing_signs() {
    assert_value(&paraboloid(2, "length(p)*cos(mod(atan2(y, x), pi/3) - pi/6) - 1"), &[0.3, 0.1], 0.1, 0.03);
    let sector =
        solve(&paraboloid(2, "max(length(p) - 1, abs(atan2(y, x)) - 2)"), &[0.3, 0.1], 500).remove(0);
    assert!((sector.value - 0.1).abs() < 4.0 * sector.error && sector.lost == 0, "{sector:?}");
    let signs = "(0 <= y and y < 1 and x < 2 ? -1 : 1)*(1 <= y and y < 2 and x < 1 ? -1 : 1)*(0 <= y and y < 2 and x < 0 ? -1 : 1)";
    assert_value(&paraboloid(2, &format!("length(p - 5)*{signs}")), &[0.5, 0.7], 0.74, 0.03);
}

#[test]
fn a_small_cap_that_a_plane_cuts_from_a_ball_is_noticed() {
    let ball = |value: &str, rest: &str| boundary("length(p) - 1", "inside", "dirichlet", value, rest);
    let cap = "0.6*x + 0.8*z > 1 - 2e-6";
    let in_where = ball("1e6", &format!("where = '{cap}'")) + &ball("0", "");
    let in_value = ball(&format!("1e6*({cap})"), "");
    for walls in [in_where, in_value] {
        let text = format!("dimension = 3\n{walls}");
        // The cap is a millionth of the sphere, so the value at the centre is 1.
        let found = solve(&text, &[0.0; 3], 100).remove(0);
        assert!(
            (found.value - 1.0).abs() < found.error && solver(&text).checked().warnings.is_empty(),
            "{found:?}"
        );
    }
}

#[test]
fn a_source_whose_bounds_are_useless_gets_a_warning() {
    let disk = boundary("length(p) - 1", "inside", "dirichlet", "0", "");
    let solver = solver(&format!("dimension = 2\nsource = 'exp(-(x^2 - 0.6*x + 0.09 + y^2)/1e-8)'\n{disk}"));
    assert!(
        matches!(&solver.checked().warnings[..], [warning] if warning.to_string().contains("narrow peak"))
    );
}
