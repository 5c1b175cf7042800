//! A solid's extent is proven, or there is a warning.

use std::f64::consts::PI;

use isowalk::Parser;
use isowalk::quadrature::Solid;

/// Its area is 1.4, and it is not convex.
const NOTCHED: &str = "[[0, 0], [2, 0], [2, 1], [1, 0.4], [0, 1]]";

fn solid<const D: usize>(text: &str) -> isowalk::Result<Solid<D>> {
    Solid::new(&Parser::default().dimension(D).parse(&format!("corners = {NOTCHED}\n{text}")).unwrap())
}

#[track_caller]
fn check_proven<const D: usize>(text: &str, volume: f64) {
    let solid = solid::<D>(text).unwrap();
    assert!(solid.warnings().is_empty(), "{text}: {:?}", solid.warnings());
    let found = solid.measure(1e-3).unwrap();
    assert!(
        found.converged && (found.volume - volume).abs() <= found.volume_error + 1e-9,
        "{text}: {found:?}"
    );
}

#[test]
fn polygons_keep_all_their_parts() {
    check_proven::<2>("polygon(p, [[cos(pi*k/6), sin(pi*k/6)] for k in range(12)])", 3.0);
    check_proven::<2>("min(polygon(p, corners), polygon(p - vec2(0, 40), corners))", 2.8);
    let far_apart =
        "min(polygon(p, corners), polygon(rotate(p - [3000, 1e4], 1), corners), circle(p + 5e3, 0.1))";
    check_proven::<2>(far_apart, 2.8 + 0.01 * PI);
}

#[test]
fn ordinary_solids_are_closed_in_any_frame() {
    let solids = [
        ("extrude(polygon(q, corners), q.z, 0.5)", 1.4),
        ("max(polygon(q.xy/(2 - q.z), corners), -q.z, q.z - 1)", 1.4 * 7.0 / 3.0),
        ("box(rotate_z(q, 2*q.z), [0.5, 0.2, 1])", 0.8),
        ("max(mix(circle(q, 1), circle(q, 0.5), q.z), -q.z, q.z - 1)", 7.0 * PI / 12.0),
        ("box(repeat_around(q, 5) - [1, 0, 0], 0.2)", 0.32),
    ];
    for (text, volume) in solids {
        for frame in ["p", "rotate_x(rotate_y(p - [100, 3, 4], 0.5), 0.8)"] {
            check_proven::<3>(&format!("q = {frame}\n{text}"), volume);
        }
    }
}

#[test]
fn a_taper_may_have_a_pole_at_its_tip() {
    check_proven::<3>("max(length(p.xy)/(2 - z) - 0.5, -z, z - 2)", 2.0 * PI / 3.0);
}

#[test]
fn open_solids_are_refused() {
    for text in ["length(rotate_x(p, 0.4).xy) - 0.001", "polygon(p, corners)", "1 - length(p)", "gyroid(p)"] {
        assert!(solid::<3>(text).err().unwrap().to_string().contains("open"), "{text}");
    }
}

#[test]
fn an_extent_that_is_not_proven_has_a_warning_and_all_parts_that_can_be_found() {
    // Far away, the enclosure of what cancels is wider than the distance.
    let cancelling = "x*y*(sin(x - y)^2 + cos(x - y)^2 - 1)";
    let solid =
        solid::<2>(&format!("min(circle(p, 1), circle(p - vec2(40, 9), 1)) + 1e-3*{cancelling}")).unwrap();
    assert!(solid.warnings()[0].to_string().contains("cannot prove"), "{:?}", solid.warnings());
    assert!((solid.measure(1e-3).unwrap().volume - 2.0 * PI).abs() < 0.01);
}
