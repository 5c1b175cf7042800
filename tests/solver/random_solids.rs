//! Measures, meshes and closest points of random solids, checked against plain sampling.

use std::array::from_fn;

use isowalk::mesh::{Mesh, Options};
use isowalk::quadrature::Solid;
use isowalk::query::{Search, Surface};
use isowalk::{Backend, Function};
use rand::RngExt;

use crate::common::{Rng, pick, rng};
use crate::queries::formula;

/// Every solid is cut to the ball of this radius.
const REACH: f64 = 0.9;
/// There is one sample in each cell of a grid with this many along a side.
const CELLS: usize = 40;

/// A formula of the point `Q`, with `depth` operations above its primitives.
fn random_solid(rng: &mut Rng, depth: u32) -> String {
    let centre = [(); 3].map(|()| format!("{:.3}", rng.random_range(-0.25..0.25))).join(", ");
    let size = format!("{:.3}", rng.random_range(0.25..0.45));
    if depth == 0 {
        let primitives = [
            "sphere(Q, S)",
            "box(Q, S)",
            "torus(Q, S, 0.15)",
            "cylinder(Q, S, 0.3)",
            "capsule(Q, -vec3(S), vec3(S, 0, 0), 0.2)",
        ];
        return pick(rng, &primitives).replace('Q', &format!("(Q - vec3({centre}))")).replace('S', &size);
    }
    let inner = random_solid(rng, depth - 1);
    match rng.random_range(0..5) {
        0 => inner.replace('Q', "rotate_z(Q, 1.5*(Q).z)"),
        1 => format!("min({inner}, sphere(mod(Q + vec3({centre}), 0.6) - 0.3, 0.17))"),
        2 => format!("difference({inner}, sphere(Q - 2*vec3({centre}), 0.2))"),
        _ => format!("smooth_union({inner}, {}, 0.15)", random_solid(rng, 0)),
    }
}

fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}

#[test]
fn random_solids_agree_with_their_samples() {
    for seed in 0..8 {
        let rng = &mut rng(seed);
        let text = format!("max({}, length(p) - {REACH})", random_solid(rng, 3).replace('Q', "p"));
        let formula = formula::<3>(&text);
        let function = Function::new(&formula, 3, Backend::Interpreter).unwrap();
        let width = 2.0 * REACH / CELLS as f64;
        let mut sample = |index: usize| {
            let x = from_fn(|axis| {
                width * ((index / CELLS.pow(axis as u32) % CELLS) as f64 + rng.random::<f64>()) - REACH
            });
            (x, function.value(&x).unwrap() < 0.0)
        };
        let samples: Vec<([f64; 3], bool)> = (0..CELLS.pow(3)).map(&mut sample).collect();
        let volume = samples.iter().filter(|(_, is_inside)| *is_inside).count() as f64 * width.powi(3);

        let solid = Solid::<3>::new(&formula).unwrap();
        let measures = solid.measure(5e-3).unwrap();
        // Only the cells that the surface cuts are random. Each has a variance of at most a quarter.
        let noise = 0.5 * width * width * (2.0 * measures.area).sqrt();
        assert!(
            measures.converged && (measures.volume - volume).abs() < 4.0 * noise + measures.volume_error,
            "{text}"
        );

        let mut options = Options::default();
        (options.resolution, options.tolerance) = (16, Some(4e-3));
        let mesh = Mesh::of_solid(&solid, &options).unwrap();
        assert!(
            (mesh.volume() - measures.volume).abs() < 4e-3 * measures.area + measures.volume_error,
            "{text}"
        );
        assert!((mesh.area() / measures.area - 1.0).abs() < 0.03, "{text}");

        let surface = Surface::<3>::new(&formula).unwrap();
        for &(x, is_inside) in samples.iter().step_by(4999) {
            let answer = surface.searcher().closest(x, Search::default().tolerance(1e-4)).unwrap();
            let (upper, point) = (answer.upper.unwrap(), answer.point.unwrap());
            let beyond = samples.iter().filter(|(_, other)| *other != is_inside).map(|&(other, _)| other);
            let nearest = beyond
                .chain(mesh.vertices().iter().copied())
                .map(|other| distance(x, other))
                .fold(9.0, f64::min);
            assert!(
                answer.converged() && answer.proven && answer.lower <= nearest + 1e-4,
                "{text} from {x:?}: {answer:?}"
            );
            assert!(
                function.value(&point).unwrap().abs() < 1e-4 && distance(x, point) <= upper,
                "{text} from {x:?}"
            );
        }
    }
}
