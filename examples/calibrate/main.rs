//! Measures the splines' errors against the true ones, on scenes from a generator.
//!
//! `cargo run --release --example calibrate [SEED] [ROUNDS]` prints, for each factor in `src/splines/calibration.rs`, the
//! ratio of the true error to the reported one that 99% of the values stay below. Multiplying the factor by that ratio
//! fits it. Judge the fit with another seed.

mod scenes;

use std::collections::BTreeMap;

use isowalk::scene::{Method, Options, Scene, Solver};
use isowalk::{Backend, Function, Parser};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;
use scenes::{Case, FAMILIES};

/// The ratios of true errors to reported ones, by the name of their factor and by dimension.
type Ratios = BTreeMap<(&'static str, usize), Vec<f64>>;

/// A function's derivative, from differences of the fourth order.
fn derivative(function: impl Fn(f64) -> f64, at: f64) -> f64 {
    let difference = |step: f64| (function(at + step) - function(at - step)) / (2.0 * step);
    (4.0 * difference(1e-5) - difference(2e-5)) / 3.0
}

fn compare_points(
    case: &Case,
    options: &Options,
    rng: &mut Xoshiro256PlusPlus,
    ratios: &mut Ratios,
) -> isowalk::Result<()> {
    let dimension = case.dimension;
    let formula = Parser::default()
        .dimension(dimension)
        .parse(&format!("a = {}\n{}\nexact", case.a, case.definitions))?;
    let exact = Function::new(&formula, dimension, Backend::Interpreter)?;
    let exact = |point: &[f64]| exact.value(point).unwrap_or(f64::NAN);
    // Most of these are outside. Few points get a grid of their own, and many share one.
    let count = [12, 40, 200][rng.random_range(0..3)] * (dimension - 1);
    let points: Vec<f64> = (0..count * dimension).map(|_| rng.random_range(-1.0..1.0)).collect();
    let values = Solver::new(&Scene::parse(&case.text())?)?.solve(&points, options)?;
    for (point, found) in values.rows().filter(|(_, found)| found.error > 0.0).take(20) {
        ratios
            .entry(("VALUE", dimension))
            .or_default()
            .push((found.value - exact(point)).abs() / found.error);
        let slopes = found.gradient.iter().flatten().zip(found.gradient_error.iter().flatten());
        for (axis, (slope, error)) in slopes.enumerate() {
            let along = |x: f64| exact(&[&point[..axis], &[x], &point[axis + 1..]].concat());
            ratios
                .entry(("GRADIENT", dimension))
                .or_default()
                .push((slope - derivative(along, point[axis])).abs() / error);
        }
    }
    Ok(())
}

fn compare_results(case: &Case, options: &Options, ratios: &mut Ratios) -> isowalk::Result<()> {
    let found = Solver::new(&Scene::parse(&case.text())?)?.results(options, &["a"])?;
    for (found, (_, exact)) in found.results.iter().zip(&case.results) {
        ratios
            .entry(("RESULT", case.dimension))
            .or_default()
            .push((found.value - exact(case.a)).abs() / found.error);
        let slope = &found.derivatives[0];
        let ratio = (slope.value - derivative(exact, case.a)).abs() / slope.error;
        ratios.entry(("DERIVATIVE", case.dimension)).or_default().push(ratio);
    }
    Ok(())
}

/// Solves one scene of each family in each dimension, for each round.
fn measure(seed: u64, rounds: usize) -> isowalk::Result<Ratios> {
    let (rng, mut ratios) = (&mut Xoshiro256PlusPlus::seed_from_u64(seed), Ratios::new());
    for (family, dimension) in FAMILIES
        .iter()
        .flat_map(|family| [(family, 2), (family, 3)])
        .cycle()
        .take(2 * FAMILIES.len() * rounds)
    {
        let case = family(dimension, rng);
        let mut options = Options::default();
        options.method = Method::Splines;
        options.relative_error =
            Some(10_f64.powf(rng.random_range(if dimension == 2 { -5.0..-2.0 } else { -2.5..-1.7 })));
        if !case.results.is_empty() {
            compare_results(&case, &options, &mut ratios)?;
        }
        options.gradient = true;
        compare_points(&case, &options, rng, &mut ratios)?;
    }
    ratios.values_mut().for_each(|own| own.sort_by(f64::total_cmp));
    Ok(ratios)
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let argument =
        |place: usize, default: u64| std::env::args().nth(place).map_or(Ok(default), |text| text.parse());
    println!("factor      dimension  values  beyond `error`  median  at 99%  at worst");
    for ((factor, dimension), ratios) in measure(argument(1, 1)?, argument(2, 20)? as usize)? {
        let beyond = 100.0 * ratios.iter().filter(|&&ratio| ratio > 1.0).count() as f64 / ratios.len() as f64;
        let [median, most, worst] =
            [0.5, 0.99, 1.0].map(|share| ratios[(share * (ratios.len() - 1) as f64) as usize]);
        println!(
            "{factor:11} {dimension:9} {:7} {beyond:14.1}% {median:7.3} {most:7.2} {worst:9.2}",
            ratios.len()
        );
    }
    Ok(())
}

#[test]
fn the_errors_hold_on_a_seed_that_was_not_fitted() {
    let ratios: Vec<f64> = measure(2027, 2).unwrap().into_values().flatten().collect();
    let beyond = |limit: f64| ratios.iter().filter(|&&ratio| ratio.is_nan() || ratio > limit).count();
    assert!(
        ratios.len() > 500 && 50 * beyond(1.0) <= ratios.len() && beyond(3.0) == 0,
        "{} of {}",
        beyond(1.0),
        ratios.len()
    );
}
