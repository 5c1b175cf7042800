//! The queries, scenes and the walker.

#[path = "../common/mod.rs"]
mod common;

mod accuracy;
mod extents;
mod features;
mod geometry;
mod hidden;
mod intricate;
mod jobs;
mod meshes;
mod methods;
mod optimize;
mod proofs;
mod quadrature;
mod queries;
mod random_solids;
mod random_surfaces;
mod results;
mod routines;
mod scenes;
mod solutions;
mod splines;

use isowalk::scene::{Checked, Control, Estimate, Job, Options, Scene, Solver};

/// A `[[boundary]]` table. `rest` holds its other lines.
fn boundary(surface: &str, side: &str, condition: &str, value: &str, rest: &str) -> String {
    format!(
        "[[boundary]]\nsurface = '{surface}'\nside = '{side}'\ncondition = '{condition}'\nvalue = '{value}'\n{rest}\n"
    )
}

fn solver(text: &str) -> Solver {
    Scene::parse(text).and_then(|scene| Solver::new(&scene)).unwrap_or_else(|error| panic!("{error}"))
}

/// Why a scene is refused before any solving.
fn refusal(text: &str) -> isowalk::Error {
    let checked = Scene::parse(text).and_then(|scene| Solver::new(&scene)?.check(&Control::default()));
    checked.err().unwrap_or_else(|| panic!("{text} was accepted"))
}

trait Check {
    fn checked(&self) -> Checked;
}

impl Check for Solver {
    fn checked(&self) -> Checked {
        self.check(&Control::default()).unwrap()
    }
}

/// The default options with this many walks, after `change`.
fn options(walks: u64, change: impl FnOnce(&mut Options)) -> Options {
    let mut options = Options::default();
    options.walks = walks;
    change(&mut options);
    options
}

fn solve(text: &str, points: &[f64], walks: u64) -> Vec<Estimate> {
    solver(text).solve(points, &options(walks, |_| ())).unwrap().to_vec()
}

fn solve_at(solver: &Solver, point: &[f64], options: &Options) -> Estimate {
    solver.solve(point, options).unwrap()[0].clone()
}

fn finish(solver: &Solver, mut job: Job) -> Job {
    solver.run(&mut job, Control::default(), |_| Ok(())).unwrap();
    job
}

/// An annulus with a Robin rim, where the solution is `x² − y²` plus `offset`.
fn annulus(offset: f64) -> String {
    let rim = boundary("length(p) - 1", "inside", "robin", "2*x*nx - 2*y*ny + 2*u", "mu = 2");
    format!(
        "dimension = 2\ndefinitions = 'u = x^2 - y^2 + {offset:?}'\n{rim}{}",
        boundary("length(p) - 0.3", "outside", "dirichlet", "u", "")
    )
}
