//! Meshes and pictures beside Fidget's, the cost of ten times the primitives, and walks on intricate solids. All of it runs on
//! one thread, with set-up counted.

mod common;
#[path = "common/counting.rs"]
mod counting;
#[allow(dead_code, reason = "the other workloads are for the evaluators")]
#[path = "common/workloads.rs"]
mod workloads;

use std::process::Command;

use common::{balls, rng, seconds, timed};
use counting::cost_once;
use fidget::jit::JitShape;
use fidget::raster::voxel::{EvalConfig, RenderConfig, RenderSize, render};
use isowalk::mesh::{Mesh, Options};
use isowalk::quadrature::Solid;
use isowalk::query::{Search, Surface};
use isowalk::scene::{self, Guiding, Method, Scene, Solver};
use isowalk::{Interval, Parser};
use rand::RngExt;

/// Fidget's mesher has two to this power cells along each side of its cube.
const DEPTH: u8 = 7;
const PIXELS: u32 = 512;

/// Both programs read the same tape, and cover the cube from −1 to 1.
fn beside_fidget(name: &str, tape: &str) {
    let theirs = || {
        let (context, root) = fidget::Context::from_text(tape.as_bytes()).unwrap();
        JitShape::new(&context, root).unwrap().try_into().unwrap()
    };
    let their_mesh = seconds(|| {
        let settings = fidget::mesh::Settings { depth: DEPTH, threads: None, ..Default::default() };
        fidget::mesh::Octree::build(&theirs(), &settings).unwrap().walk_dual()
    });
    let our_mesh = seconds(|| {
        let solid = Solid::<3>::new(&Parser::default().parse_vm(tape).unwrap()).unwrap();
        let size = solid.bounds().into_iter().map(Interval::width).fold(0.0, f64::max);
        // Cells are as large as Fidget's, and the tolerance splits none of them.
        let mut options = Options::default();
        (options.resolution, options.tolerance) = ((size * f64::from(1 << (DEPTH - 1))) as usize, Some(1.0));
        Mesh::of_solid(&solid, &options).unwrap()
    });
    let their_picture = seconds(|| {
        let config = RenderConfig::from_size(RenderSize::from(PIXELS));
        render(theirs(), &config, &EvalConfig { threads: None, ..EvalConfig::default() })
    });
    let folder = std::path::Path::new(env!("CARGO_TARGET_TMPDIR"));
    std::fs::write(folder.join("shape.vm"), tape).unwrap();
    // Seen along an axis, the cube fills all of the panel but its margins. Only our time has a process, shading and a file.
    let words = format!(
        "plot @shape.vm --box -1:1,-1:1,-1:1 --camera -90,89 --threads 1 --size {}",
        PIXELS * 11 / 10
    );
    let our_picture = seconds(|| {
        assert!(
            Command::new(env!("CARGO_BIN_EXE_isowalk"))
                .args(words.split(' '))
                .current_dir(folder)
                .status()
                .unwrap()
                .success()
        )
    });
    println!(
        "{name:<22} {our_mesh:>6.2} {their_mesh:>7.2} {:>6.2} {our_picture:>11.2} {their_picture:>7.2} {:>6.2}",
        their_mesh / our_mesh,
        their_picture / our_picture
    );
}

/// Each job on a union of balls, whose area grows with the cube root of their number.
fn scaling() {
    println!("\nballs     measure to 1%: s, MB    1,000 closest points: s, MB    mesh to 1%: s, MB");
    let rng = &mut rng();
    let points: Vec<[f64; 3]> = (0..1000).map(|_| [(); 3].map(|()| rng.random_range(-0.6..0.6))).collect();
    for count in [100, 1000, 10_000, 100_000] {
        let formula = match Parser::default().dimension(3).parse(&balls(3, count)) {
            Ok(formula) => formula,
            Err(error) => return println!("{count:<9} {error}"),
        };
        let measure = cost_once(|| Solid::<3>::new(&formula).unwrap().measure(0.01).unwrap());
        let closest = cost_once(|| {
            let search = Search::default().tolerance(1e-3);
            Surface::<3>::new(&formula)
                .unwrap()
                .batch(&points, |searcher, x| searcher.closest(x, search).unwrap())
        });
        let mut options = Options::default();
        // With a cap, the mesher does not try out how much memory there is, which would count here.
        (options.tolerance, options.control.memory) = (Some(0.01), Some(4 << 30));
        let mesh = cost_once(|| Mesh::of_solid(&Solid::<3>::new(&formula).unwrap(), &options).unwrap());
        let columns =
            [measure, closest, mesh].map(|cost| format!("{:>17.2} {:>7.0}", cost.seconds, cost.megabytes));
        println!("{count:<7}{}", columns.concat());
    }
}

fn walks() {
    let limb = |k: u32| {
        let (turn, height) = (2.4 * f64::from(k), f64::from(k) / 12.0 - 0.6);
        format!(
            "capsule(p, vec3(0), vec3({:.3}, {:.3}, {height:.3}), 0.08)",
            0.6 * turn.cos(),
            0.6 * turn.sin()
        )
    };
    let blend = (1..16).fold(limb(0), |whole, k| format!("smooth_union({whole}, {}, 0.1)", limb(k)));
    let gear = "max(length(p.xy) - 0.8 - clamp(1.2*abs(mod(atan2(y, x) + 0.3*z, pi/9) - pi/18) - 0.1, -0.06, 0.06), abs(z) - 0.2)";
    let struts = "min(capsule(p, vec3(i, j, k)/2, vec3(i + s, j + t, k + 1)/2, 0.05) \
                  for i in [-1, 0, 1] for j in [-1, 0, 1] for k in [-1, 0] for s in [-0.5, 0.5] for t in [0.3])";
    println!("\n256 walks               Dirichlet: s, steps    Robin: s, steps");
    for (name, part, x) in [
        ("16 blended capsules", &*blend, [0.0; 3]),
        ("a gear", gear, [0.7, 0.1, 0.0]),
        ("36 struts", struts, [0.0; 3]),
    ] {
        let columns = ["condition = 'dirichlet'", "condition = 'robin'\nmu = 10"].map(|condition| {
            let text = format!("dimension = 3\nsource = 1\n[[boundary]]\nsurface = '{part}'\nside = 'inside'\nvalue = 0\n{condition}");
            let mut options = scene::Options::default();
            (options.walks, options.method, options.guide) = (256, Method::Walks, Guiding::Never);
            let run = timed(|| Solver::new(&Scene::parse(&text).unwrap()).unwrap().solve(&x, &options).unwrap());
            format!("{:>14.2} {:>6.0}", run.seconds, run.result[0].steps)
        });
        println!("{name:<22}{}", columns.concat());
    }
}

fn main() {
    rayon::ThreadPoolBuilder::new().num_threads(1).build_global().unwrap();
    println!("seconds                  mesh  Fidget  ratio     picture  Fidget  ratio");
    for (name, tape) in workloads::solids() {
        beside_fidget(name, &tape);
    }
    walks();
    scaling();
}
