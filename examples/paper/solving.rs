//! The experiments on solutions. Each gives a scene the data of a known solution, and compares.

use isowalk::scene::{Guiding, Location, Options, Scene, Solver};
use isowalk::{Backend, Formula, Function};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

use crate::Outcome;

/// The scenes, with the paper's numbers of walks.
pub(crate) const SCENES: [(&str, u64); 4] =
    [("rbf-2d", 1024), ("sdf-2d", 1024), ("rbf-3d", 256), ("sdf-3d", 256)];

/// Harmonic in 2D and in 3D, and far from linear, so that control variates do not simply find it.
const EXACT: &str = "exp(1.5*x)*sin(1.5*y) + x^2 - y^2";

pub(crate) fn path(name: &str) -> String {
    format!("{}/examples/{name}.toml", env!("CARGO_MANIFEST_DIR"))
}

/// An example scene, with the data for which `EXACT` is its solution.
fn manufactured(name: &str) -> Outcome<Solver> {
    let mut scene: toml::Table = std::fs::read_to_string(path(name))?.parse()?;
    let exact: Formula = EXACT.parse()?;
    let flux = format!("nx*({}) + ny*({})", exact.derivative("x"), exact.derivative("y"));
    for boundary in scene["boundary"].as_array_mut().ok_or("the scene has no boundaries")? {
        let value = match boundary.get("mu") {
            None => EXACT.into(),
            Some(toml::Value::String(mu)) => format!("{flux} + ({mu})*({EXACT})"),
            Some(mu) => format!("{flux} + ({mu})*({EXACT})"),
        };
        boundary["value"] = value.into();
    }
    Ok(Solver::new(&Scene::parse(&scene.to_string())?)?)
}

fn options(walks: u64) -> Options {
    let mut options = Options::default();
    options.walks = walks;
    options.guide = Guiding::Never;
    options
}

/// How well a solve agrees with the exact solution.
pub(crate) struct Agreement {
    pub points: usize,
    /// The root mean square of the errors, over the solution's range.
    pub error: f64,
    /// That of each error over its own standard error, which is 1 if those are honest and there is no bias.
    pub score: f64,
}

/// Solves at those of `tries` random points that fall inside.
pub(crate) fn agreement(name: &str, walks: u64, tries: usize) -> Outcome<Agreement> {
    let solver = manufactured(name)?;
    let bounds = solver.check(&isowalk::Control::default())?.bounds;
    let mut rng = Xoshiro256PlusPlus::seed_from_u64(1);
    let sides = bounds.iter().cycle().take(tries * bounds.len());
    let points: Vec<f64> = sides.map(|side| rng.random_range(side.lo()..side.hi())).collect();
    let exact = Function::new(&EXACT.parse()?, bounds.len(), Backend::Auto)?;

    let mut inside = 0;
    let mut least = f64::MAX;
    let mut greatest = f64::MIN;
    let mut squared_errors = 0.0;
    let mut squared_scores = 0.0;
    for (point, estimate) in points.chunks(bounds.len()).zip(solver.solve(&points, &options(walks))?.iter()) {
        if estimate.location != Location::Inside {
            continue;
        }
        let truth = exact.value(point)?;
        let squared_error = (estimate.value - truth).powi(2);
        inside += 1;
        least = least.min(truth);
        greatest = greatest.max(truth);
        squared_errors += squared_error;
        squared_scores += squared_error / estimate.error.powi(2);
    }
    let root_mean = |total: f64| (total / inside as f64).sqrt();
    Ok(Agreement {
        points: inside,
        error: root_mean(squared_errors) / (greatest - least),
        score: root_mean(squared_scores),
    })
}

/// The error on `sdf-2d` at `count` numbers of walks, each four times the last.
pub(crate) fn error_by_walks(count: u32) -> Outcome<Vec<[f64; 2]>> {
    (0..count)
        .map(|k| 64 << (2 * k))
        .map(|walks| Ok([walks as f64, agreement("sdf-2d", walks, 200)?.error]))
        .collect()
}

/// The bias at the centre of a disk in which `u = 1 − r²`, against the shell's thickness ε.
pub(crate) fn bias_by_shell(walks: u64) -> Outcome<Vec<[f64; 2]>> {
    let boundary = "{ surface = 'length(p) - 1', side = 'inside', condition = 'dirichlet', value = 0 }";
    let solver = Solver::new(&Scene::parse(&format!("dimension = 2\nsource = 4\nboundary = [{boundary}]"))?)?;
    let bias = |shell: f64| {
        let mut options = options(walks);
        options.shell = Some(shell);
        Ok([shell, (solver.solve(&[0.0, 0.0], &options)?[0].value - 1.0).abs()])
    };
    [0.04, 0.02, 0.01, 0.005].into_iter().map(bias).collect()
}

/// The slope of the least-squares line on logarithmic axes.
pub(crate) fn slope(pairs: &[[f64; 2]]) -> f64 {
    let mean = |term: fn([f64; 2]) -> f64| {
        pairs.iter().map(|pair| term(pair.map(f64::ln))).sum::<f64>() / pairs.len() as f64
    };
    let x = mean(|[x, _]| x);
    let y = mean(|[_, y]| y);
    (mean(|[x, y]| x * y) - x * y) / (mean(|[x, _]| x * x) - x * x)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn laplace_solutions_are_right_to_within_their_errors() {
        for (name, walks) in SCENES {
            let Agreement { points, error, score } = agreement(name, walks, 400).unwrap();
            assert!(
                points > 80 && error < 0.02 && (0.8..1.25).contains(&score),
                "{name}: {points} {error} {score}"
            );
        }
    }

    #[test]
    fn the_error_falls_as_the_root_of_the_walks() {
        let pairs = error_by_walks(4).unwrap();
        assert!((slope(&pairs) + 0.5).abs() < 0.07, "{pairs:?}");
    }

    #[test]
    fn the_bias_is_in_proportion_to_the_shell() {
        let pairs = bias_by_shell(4_000_000).unwrap();
        assert!((slope(&pairs) - 1.0).abs() < 0.2, "{pairs:?}");
    }
}
