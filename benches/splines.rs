//! The spline solver: its derivatives, its threads, its pictures, and its time and memory on lattices of growing size.

mod common;

use common::{megabytes, seconds, timed};
use isowalk::scene::{Control, Method, Options, Scene, Solver};

/// A sheet lattice of `periods³` cells between a cold and a hot plate.
const LATTICE: &str = "
    dimension = 3
    definitions = '''
    q = 2*pi*periods*p
    part = intersection(shell(cos(q.x) + cos(q.y) + cos(q.z), 0.5), box(p - 0.5, 0.5))'''
    parameters = { periods = 1 }
    [[boundary]]
    surface = 'part'
    side = 'inside'
    where = 'z <= 0 or z >= 1'
    condition = 'dirichlet'
    value = 'z'
    [[boundary]]
    surface = 'part'
    side = 'inside'
    condition = 'neumann'
    value = 0";

fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

/// Solves to 0.3% at points that are spread through the lattice, and returns the number of unknowns.
fn solve_lattice(periods: u32) -> u64 {
    let mut scene = Scene::parse(LATTICE).unwrap();
    scene.set("periods", periods.into()).unwrap();
    let points: Vec<f64> = (1..200)
        .flat_map(|index| [0.819, 0.671, 0.549].map(|step| (step * f64::from(index)).fract()))
        .collect();
    let mut options = Options::default();
    options.method = Method::Splines;
    options.target_error = Some(0.003);
    let solver = Solver::new(&scene).unwrap();
    let mut job = solver.start(&points, &options).unwrap();
    let solution = solver.run(&mut job, Control::default(), |_| Ok(())).unwrap();
    assert_eq!(solution.warnings, []);
    job.progress().unknowns
}

fn picture(example: &str, more: &[&str]) -> f64 {
    let folder = tempfile::tempdir().unwrap();
    let scene = format!("{}/examples/{example}.toml", env!("CARGO_MANIFEST_DIR"));
    let file = folder.path().join("u.png").display().to_string();
    let words = [&["isowalk", "solve", &scene, "--grid", "512", "-o", &file], more].concat();
    seconds(|| isowalk::cli::run(words).unwrap())
}

/// A plate with twenty cooled holes, each of which has a parameter for its radius.
fn plate_with_holes() -> (Scene, Vec<String>) {
    let names: Vec<String> = (0..20).map(|hole| format!("r{hole}")).collect();
    let holes = names
        .iter()
        .enumerate()
        .map(|(hole, name)| format!("circle(p - vec2({}, {}), {name})", hole % 5, hole / 5));
    let radii =
        names.iter().enumerate().map(|(hole, name)| format!("{name} = {}", 0.15 + 0.01 * hole as f64));
    let text = format!(
        "dimension = 2
        source = 1
        parameters = {{ {} }}
        result = [{{ name = 'mean', mean = 'u' }}]
        boundary = [
            {{ surface = 'box(p - vec2(2, 1.5), vec2(2.7, 2.2))', side = 'inside', condition = 'neumann', value = 0 }},
            {{ surface = 'min({})', side = 'outside', condition = 'robin', mu = 4, value = 0 }},
        ]",
        radii.collect::<Vec<_>>().join(", "),
        holes.collect::<Vec<_>>().join(", ")
    );
    (Scene::parse(&text).unwrap(), names)
}

fn compare_derivatives() {
    let (scene, names) = plate_with_holes();
    let names: Vec<&str> = names.iter().map(String::as_str).collect();
    for relative_error in [1e-3, 1e-4, 1e-5] {
        let mut options = Options::default();
        options.relative_error = Some(relative_error);
        let [plain, with_all] = [&[], &names[..]].map(|by| {
            let solve = || on_threads(1, || Solver::new(&scene).unwrap().results(&options, by).unwrap());
            (0..3).map(|_| seconds(solve)).fold(f64::INFINITY, f64::min)
        });
        println!(
            "at {relative_error:e}, twenty derivatives take {:.2} times one solve of {plain:.2} s",
            with_all / plain
        );
    }
}

fn main() {
    compare_derivatives();
    if std::env::args().any(|word| word == "derivatives") {
        return;
    }
    println!("a 512² picture of the 2D sink: {:.2} s", picture("heat-sink", &[]));
    println!("a 512² slice of the 3D sink:   {:.2} s", picture("heat-sink-3d", &["--view", "slice"]));

    let [one, two] = [1, 2].map(|threads| {
        (0..2).map(|_| seconds(|| on_threads(threads, || solve_lattice(3)))).fold(f64::INFINITY, f64::min)
    });
    println!("two threads are {:.2} times as fast as one", one / two);

    println!("cells  unknowns  seconds  µs an unknown  peak MB");
    for periods in [2, 5, 10] {
        let run = timed(|| solve_lattice(periods));
        let per_unknown = 1e6 * run.seconds / run.result as f64;
        println!(
            "{:>5} {:>9} {:>8.1} {per_unknown:>14.0} {:>8.0}",
            periods.pow(3),
            run.result,
            run.seconds,
            megabytes("VmHWM")
        );
    }
}
