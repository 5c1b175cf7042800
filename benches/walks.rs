//! The solver: its start, its steps, its memory, and how it scales with threads and with primitives.

mod common;

use std::path::Path;
use std::process::Command;

use common::{balls, megabytes, reference, seconds, timed};
use isowalk::scene::{Guiding, Options, Scene, Solver};

fn options(walks: u64) -> Options {
    let mut options = Options::default();
    options.walks = walks;
    options.guide = Guiding::Never;
    options
}

/// Four points that are inside each of the 3D scenes below.
const POINTS: [f64; 12] = [0.35, 0.2, 0.1, -0.4, 0.1, 0.0, 0.2, -0.3, 0.1, 0.0, 0.1, 0.4];

/// The totals of one solve.
struct Run {
    seconds: f64,
    steps: f64,
}

impl Run {
    fn nanoseconds_per_step(&self) -> f64 {
        self.seconds * 1e9 / self.steps
    }
}

fn run(solver: &Solver, points: &[f64], walks: u64, threads: usize) -> Run {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    let solve = pool.install(|| timed(|| solver.solve(points, &options(walks)).unwrap()));
    let steps = solve.result.iter().map(|estimate| estimate.steps * estimate.walks as f64).sum();
    Run { seconds: solve.seconds, steps }
}

fn load(path: &Path) -> Solver {
    Solver::new(&Scene::load(path).unwrap()).unwrap()
}

/// One reference scene. It has a process to itself, so that the peak memory is its own.
fn scene_row(path: &Path) {
    const WALKS: u64 = 512;
    let answers: serde_json::Value =
        serde_json::from_slice(&std::fs::read(path.with_extension("json")).unwrap()).unwrap();
    let points = serde_json::from_value::<Vec<Vec<f64>>>(answers["points"].clone()).unwrap();
    let name = path.file_stem().unwrap().display().to_string();
    let setup = timed(|| load(path));
    let cold = run(&setup.result, &points.concat(), WALKS, 1);
    let warm = run(&setup.result, &points.concat(), WALKS, 1);
    let walks = (WALKS * points.len() as u64) as f64;
    println!(
        "{name:<22} {:>9.2} {:>9.1} {:>9.0} {:>9.0} {:>8.0}",
        setup.seconds + (cold.seconds - warm.seconds).max(0.0),
        warm.seconds * 1e6 / walks,
        warm.steps / walks,
        warm.nanoseconds_per_step(),
        megabytes("VmHWM")
    );
}

/// The wait for an example's first values, and its gain from a second thread.
fn start_and_threads(name: &str) {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples").join(name);
    let start = seconds(|| load(&path).solve(&POINTS, &options(16)).unwrap());
    println!("{name}: first values after {start:.2} s");

    let solver = load(&path);
    let time_on = |threads| run(&solver, &POINTS, 16_384, threads).seconds;
    // The first run builds the trees.
    time_on(2);
    let mut on_one = f64::INFINITY;
    let mut on_two = f64::INFINITY;
    for _ in 0..2 {
        on_one = on_one.min(time_on(1));
        on_two = on_two.min(time_on(2));
    }
    println!("{name}: two threads are {:.2} times as fast as one", on_one / on_two);
}

/// The nanoseconds of a warm step, in a sphere that holds this many Robin balls.
fn step_among_balls(count: usize) -> f64 {
    let entry =
        |surface: &str, rest: &str| format!("[[boundary]]\nsurface = '{surface}'\nvalue = 'x'\n{rest}\n");
    let sphere = entry("length(p) - 1", "side = 'inside'\ncondition = 'dirichlet'");
    let balls = entry(&balls(3, count), "side = 'outside'\ncondition = 'robin'\nmu = 3");
    let solver = Solver::new(&Scene::parse(&format!("dimension = 3\n{sphere}{balls}")).unwrap()).unwrap();
    // These runs build the trees, and compile the hot tapes.
    for _ in 0..2 {
        run(&solver, &POINTS, 8192, 2);
    }
    run(&solver, &POINTS, 8192, 1).nanoseconds_per_step()
}

fn main() {
    if let Some(path) = std::env::args().find(|argument| argument.ends_with(".toml")) {
        return scene_row(Path::new(&path));
    }
    start_and_threads("rbf-3d.toml");
    start_and_threads("sdf-3d.toml");
    let few = step_among_balls(20);
    let many = step_among_balls(200);
    println!("a warm step: {few:.0} ns among 20 balls, {many:.0} ns among 200: {:.2} times", many / few);

    let Some(folder) = reference("scenes") else { return };
    let mut paths: Vec<_> = folder.read_dir().unwrap().map(|entry| entry.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|extension| extension == "toml"));
    paths.sort();
    println!("\none thread             building s  µs a walk     steps ns a step  peak MB");
    for path in paths {
        assert!(Command::new(std::env::current_exe().unwrap()).arg(path).status().unwrap().success());
    }
}
