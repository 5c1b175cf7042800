//! The solver: its start, its steps, its memory, and how it scales with threads and with primitives.

mod common;

use std::path::Path;
use std::process::Command;

use common::{balls, megabytes, reference, seconds};
use isowalk::scene::{Options, Scene, Solver};

fn options(walks: u64) -> Options {
    let mut options = Options::default();
    options.walks = walks;
    options
}

/// Seconds and steps in all.
fn run(solver: &Solver, points: &[f64], walks: u64, threads: usize) -> (f64, f64) {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
    let (time, estimates) = pool.install(|| seconds(|| solver.solve(points, &options(walks)).unwrap()));
    (time, estimates.iter().map(|estimate| estimate.steps * estimate.walks as f64).sum())
}

/// One reference scene. It has a process to itself, so that the peak memory is its own.
fn scene_row(path: &Path) {
    let answers: serde_json::Value =
        serde_json::from_slice(&std::fs::read(path.with_extension("json")).unwrap()).unwrap();
    let points = serde_json::from_value::<Vec<Vec<f64>>>(answers["points"].clone()).unwrap();
    let (name, (setup, solver)) = (
        path.file_stem().unwrap().display().to_string(),
        seconds(|| Solver::new(&Scene::load(path).unwrap()).unwrap()),
    );
    let walks = 512;
    let [(cold, _), (warm, steps)] = [(); 2].map(|()| run(&solver, &points.concat(), walks, 1));
    let walks = (walks * points.len() as u64) as f64;
    println!(
        "{name:<22} {:>9.2} {:>9.1} {:>9.0} {:>9.0} {:>8.0}",
        setup + (cold - warm).max(0.0),
        warm * 1e6 / walks,
        steps / walks,
        warm * 1e9 / steps,
        megabytes("VmHWM")
    );
}

fn main() {
    if let Some(path) = std::env::args().find(|argument| argument.ends_with(".toml")) {
        return scene_row(Path::new(&path));
    }
    let example = |name| {
        Solver::new(&Scene::load(Path::new(env!("CARGO_MANIFEST_DIR")).join("examples").join(name)).unwrap())
            .unwrap()
    };
    let points = [0.35, 0.2, 0.1, -0.4, 0.1, 0.0, 0.2, -0.3, 0.1, 0.0, 0.1, 0.4];
    for name in ["rbf-3d.toml", "sdf-3d.toml"] {
        println!(
            "{name}: first values after {:.2} s",
            seconds(|| example(name).solve(&points, &options(16)).unwrap()).0
        );
        let solver = example(name);
        let times = [2, 1, 2, 1, 2].map(|threads| run(&solver, &points, 16_384, threads).0);
        println!(
            "{name}: two threads are {:.2} times as fast as one",
            times[1].min(times[3]) / times[2].min(times[4])
        );
    }
    let [few, many] = [20, 200].map(|count| {
        let entry =
            |surface: &str, rest: &str| format!("[[boundary]]\nsurface = '{surface}'\nvalue = 'x'\n{rest}\n");
        let text = "dimension = 3\n".to_owned()
            + &entry("length(p) - 1", "side = 'inside'\ncondition = 'dirichlet'")
            + &entry(&balls(3, count), "side = 'outside'\ncondition = 'robin'\nmu = 3");
        let solver = Solver::new(&Scene::parse(&text).unwrap()).unwrap();
        let [.., (time, steps)] = [2, 2, 1].map(|threads| run(&solver, &points, 8192, threads));
        time * 1e9 / steps
    });
    println!("a warm step: {few:.0} ns among 20 balls, {many:.0} ns among 200: {:.2} times", many / few);

    let Some(folder) = reference("scenes") else { return };
    let mut paths: Vec<_> = folder
        .read_dir()
        .unwrap()
        .map(|entry| entry.unwrap().path())
        .filter(|path| path.extension().is_some_and(|e| e == "toml"))
        .collect();
    paths.sort();
    println!("\none thread             building s  µs a walk     steps ns a step  peak MB");
    for path in paths {
        assert!(Command::new(std::env::current_exe().unwrap()).arg(path).status().unwrap().success());
    }
}
