//! Meshes are closed, keep sharp edges, and miss no feature without a word.

use std::collections::HashSet;
use std::f64::consts::PI;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use isowalk::mesh::{Mesh, Options};
use isowalk::quadrature::Solid;
use isowalk::scene::{self, Control, Location, Scene, Solver};
use isowalk::{ErrorKind, Interval, Parser};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::boundary;
use crate::quadrature::{row_of_capsules, sponge};

const TILTED: &str = "rotate_x(rotate_z(p, 0.4), 0.7)";

fn solid<const D: usize>(text: &str) -> Solid<D> {
    Solid::new(&Parser::default().dimension(D).parse(text).unwrap()).unwrap()
}

fn coarse() -> Options {
    let mut options = Options::default();
    options.resolution = 6;
    options
}

/// The Euler characteristic of a mesh, which must be closed and oriented, with no two vertices at one place.
#[track_caller]
fn euler_characteristic(mesh: &Mesh<3>) -> i64 {
    let mut edges = HashSet::new();
    for &[a, b, c] in mesh.facets() {
        assert!([[a, b], [b, c], [c, a]].into_iter().all(|edge| edges.insert(edge)));
    }
    assert!(edges.iter().all(|&[from, to]| edges.contains(&[to, from])));
    let places: HashSet<_> = mesh.vertices().iter().map(|vertex| vertex.map(f64::to_bits)).collect();
    assert_eq!(places.len(), mesh.vertices().len());
    (places.len() + mesh.facets().len()) as i64 - edges.len() as i64 / 2
}

#[track_caller]
fn assert_close(found: f64, expected: f64, share: f64, case: &str) {
    assert!((found / expected - 1.0).abs() < share, "{case}: {found} is not {expected}");
}

#[test]
fn polyhedra_are_exact() {
    for (text, volume, area, characteristic) in [
        ("box(p, 1)", 8.0, 24.0, 2),
        (&format!("box({TILTED}, vec3(1, 0.5, 0.25))"), 1.0, 7.0, 2),
        (&format!("box({TILTED}, vec3(1, 1, 0.002))"), 0.016, 8.032, 2),
        ("abs(x) + abs(y) + abs(z) - 1", 4.0 / 3.0, 4.0 * 3_f64.sqrt(), 2),
        ("extrude(polygon(p.xy, [[0, 0], [2, 0], [2, 1], [0, 1]]), z, 0.5)", 2.0, 10.0, 2),
        // These meet face to face, and then along an edge.
        ("min(box(p - vec3(1, 0, 0), 1), box(p + vec3(1, 0, 0), 1))", 16.0, 40.0, 2),
        ("min(box(p - vec3(1, 1, 0), 1), box(p + vec3(1, 1, 0), 1))", 16.0, 48.0, 4),
        // A sheet of no thickness cuts the cube in two.
        ("max(box(p, 1), -abs(x))", 8.0, 32.0, 4),
    ] {
        let mesh = Mesh::of_solid(&solid(text), &coarse()).unwrap();
        assert_close(mesh.volume(), volume, 1e-4, text);
        assert_close(mesh.area(), area, 1e-4, text);
        assert_eq!((euler_characteristic(&mesh), mesh.warnings()), (characteristic, &[][..]), "{text}");
    }
}

#[test]
fn a_jump_across_zero_is_a_surface() {
    let mut options = coarse();
    options.tolerance = Some(0.05);
    let mesh = Mesh::of_solid(&solid("box(p, 1) < 0 ? -1 : 1"), &options).unwrap();
    assert_close(mesh.volume(), 8.0, 2e-3, "cube");
    assert_eq!(euler_characteristic(&mesh), 2);
}

#[test]
fn features_far_smaller_than_a_cell_are_found() {
    for (text, characteristic) in [
        ("difference(box(p, 1), length(p.xy - 0.3) - 0.002)", 0),
        ("difference(box(p, 1), sphere(p - 0.3, 0.0005))", 4),
        ("shell(sphere(p, 1), 0.001)", 4),
        ("max(box(p, 1), sphere(p - 0.3, 0.002) < 0 ? 1 : -1)", 4),
        ("max(box(p, 1), exp(-dot(p - 0.3, p - 0.3)/1e-5) - 0.5)", 4),
    ] {
        let mesh = Mesh::of_solid(&solid(text), &coarse()).unwrap();
        assert_eq!(euler_characteristic(&mesh), characteristic, "{text}");
    }
}

#[test]
fn random_parts_agree_with_quadrature() {
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    for _ in 0..2 {
        let mut placed = || {
            let [x, y, z, turn, tilt] = [(); 5].map(|()| rng.random_range(-0.5..0.5));
            format!("rotate_x(rotate_z(p - vec3({x}, {y}, {z}), 6*{turn}), 6*{tilt})")
        };
        let text = format!(
            "difference(min(box({}, 0.6), torus({}, 0.7, 0.2)), cylinder({}, 0.3, 2))",
            placed(),
            placed(),
            placed()
        );
        let solid = solid(&text);
        let mesh = Mesh::of_solid(&solid, &coarse()).unwrap();
        let measures = solid.measure(1e-3).unwrap();
        assert!(euler_characteristic(&mesh) % 2 == 0 && mesh.warnings().is_empty(), "{text}");
        assert!((mesh.volume() - measures.volume).abs() < mesh.deviation() * measures.area, "{text}");
        assert_close(mesh.area(), measures.area, 0.01, &text);
    }
}

#[test]
fn a_blend_and_a_sponge_have_their_shapes() {
    let (text, volume, area) = row_of_capsules();
    let mesh = Mesh::of_solid(&solid(&text), &coarse()).unwrap();
    assert!((mesh.volume() - volume).abs() < mesh.deviation() * area && mesh.warnings().is_empty());
    assert_eq!(euler_characteristic(&mesh), 24);

    let (text, volume, area) = sponge();
    let mesh = Mesh::of_solid(&solid(&text), &coarse()).unwrap();
    assert_close(mesh.volume(), volume, 1e-4, "sponge");
    assert_close(mesh.area(), area, 1e-4, "sponge");
    assert_eq!(euler_characteristic(&mesh), 2 - 2 * 81);
}

#[test]
fn the_units_of_a_formula_do_not_refine_its_mesh() {
    let [plain, shrunk] = ["sphere(p, 1)", "sphere(1e5*p, 1)"]
        .map(|text| Mesh::<3>::of_solid(&solid(text), &coarse()).unwrap());
    assert!(shrunk.facets().len() < 2 * plain.facets().len());
}

#[test]
fn a_thin_spike_on_a_smooth_surface_is_found() {
    let text = "max(box(p, 1), z - 0.1*x - 0.5*exp(-dot(p.xy - 0.27, p.xy - 0.27)/1e-4) + 0.5)";
    let mesh = Mesh::<3>::of_solid(&solid(text), &coarse()).unwrap();
    assert!(mesh.vertices().iter().any(|vertex| vertex[2] > 0.02));
}

#[test]
fn a_box_closes_what_it_cuts() {
    // The solid reaches the box well away from its own surface.
    let side = Interval::new(-2.0, 2.0).unwrap();
    let half = Solid::within(&"x + 0.1*y - 1".parse().unwrap(), [side; 3]).unwrap();
    assert_close(Mesh::of_solid(&half, &coarse()).unwrap().volume(), 48.0, 1e-6, "half-space");
}

#[test]
fn an_outline_meets_its_tolerance() {
    let mut options = coarse();
    options.tolerance = Some(1e-5);
    let mesh = Mesh::<2>::of_solid(&solid("max(length(p) - 1, -y)"), &options).unwrap();
    assert_close(mesh.volume(), PI / 2.0, 2e-5, "half-disk");
    assert!(mesh.vertices().iter().any(|&[x, y]| (x - 1.0).hypot(y) < 1e-9));
    for facet in mesh.facets() {
        let [a, b] = facet.map(|index| mesh.vertices()[index as usize]);
        let [x, y] = [0, 1].map(|axis| 0.5 * (a[axis] + b[axis]));
        assert!(y.abs().min(1.0 - x.hypot(y)) < 1.1e-5);
    }
}

#[test]
fn what_is_unresolved_gets_a_warning() {
    let film = solid::<2>("min(box(p, 0.5), box(p, vec2(0.52, 1e-9)))");
    assert!(Mesh::of_solid(&film, &coarse()).unwrap().warnings()[0].to_string().contains("too thin"));

    let stop = Arc::new(AtomicBool::new(true));
    let mut options = coarse();
    options.control.cancel = Some(stop);
    let stopped = Mesh::of_solid(&solid("sphere(p, 1)"), &options).unwrap();
    assert!(
        stopped.warnings()[0].to_string().contains("short of its tolerance")
            && euler_characteristic(&stopped) == 2
    );
}

#[test]
fn bad_options_are_refused() {
    let ball = solid::<3>("sphere(p, 1)");
    for (resolution, tolerance, kind) in [
        (0, None, ErrorKind::Limit),
        (Options::MAX_RESOLUTION, None, ErrorKind::Limit),
        (8, Some(0.0), ErrorKind::Invalid),
        (8, Some(f64::NAN), ErrorKind::Invalid),
    ] {
        let mut options = Options::default();
        options.resolution = resolution;
        options.tolerance = tolerance;
        assert_eq!(Mesh::of_solid(&ball, &options).unwrap_err().kind(), kind);
    }
}

#[test]
fn threads_change_nothing() {
    let part = solid::<3>(&format!("cylinder({TILTED}, 0.5, 1)"));
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| Mesh::of_solid(&part, &coarse()).unwrap())
    });
    assert_eq!(one, three);
}

#[test]
fn every_vertex_of_a_scene_can_be_solved_at() {
    let touching = "min(box(p - vec3(1, 1, 0), 1), box(p + vec3(1, 1, 0), 1), sphere(p - 2, 0.5))";
    let text = format!("dimension = 3\n{}", boundary(touching, "inside", "dirichlet", "x", ""));
    let scene = Scene::parse(&text).unwrap();
    let solver = Solver::new(&scene).unwrap();
    let mesh = solver.mesh::<3>(&coarse()).unwrap();
    let job = solver
        .start(&solver.points_on(&mesh, &Control::default()).unwrap(), &scene::Options::default())
        .unwrap();
    assert!(job.estimates().all(|estimate| estimate.location != Location::Outside));
    assert!(solver.mesh::<2>(&coarse()).is_err());
}
