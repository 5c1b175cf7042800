//! Queries and solves on networks, long sums and long unions.

use std::fmt::Write;

use isowalk::query::{Coefficient, Search, Surface};
use isowalk::scene::{Method, Options};
use isowalk::{Formula, Interval};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use super::{boundary, options, solve_at, solver};

fn random_matrix(rows: usize, columns: usize, size: f64, rng: &mut Rng) -> Vec<Vec<f64>> {
    (0..rows).map(|_| (0..columns).map(|_| rng.random_range(-size..size)).collect()).collect()
}

/// A blob in the plane: a disk that a network of two layers deforms. `unit` is a function of `t`.
fn blob(unit: &str) -> String {
    let rng = &mut Rng::seed_from_u64(5);
    let first = random_matrix(2, 12, 2.0, rng);
    let second = random_matrix(12, 12, 0.5, rng);
    let vectors = random_matrix(2, 12, 0.3, rng);
    let (bias, last) = (&vectors[0], &vectors[1]);
    format!("f(t) = {unit}; x^2 + y^2 - 0.5 + f(f(p.xy @ {first:?} + {bias:?}) @ {second:?}) @ {last:?}")
}

/// Checks that two spellings of one curve give the same answers to every query.
fn assert_same_queries(formula: &str, twin: &str) {
    let [surface, twin] = [formula, twin].map(|text| Surface::<2>::new(&text.parse().unwrap()).unwrap());
    let mu = Coefficient::new(&"3".parse().unwrap()).unwrap();
    let search = Search::within(3.0);
    for point in [[1.3, 0.4], [0.1, -0.2], [-0.9, 1.1]] {
        let [answers, wanted] = [&surface, &twin].map(|surface| {
            let mut searcher = surface.searcher();
            [
                searcher.closest(point, search),
                searcher.ray(point, [-point[0], 0.1 - point[1]], search),
                searcher.silhouette(point, search),
                searcher.robin(point, &mu, search),
            ]
            .map(Result::unwrap)
        });
        for (answer, wanted) in answers.iter().zip(wanted) {
            assert!(
                answer.converged() && (answer.lower - wanted.lower).abs() < 2e-6,
                "{answer:?} is not {wanted:?}"
            );
        }
    }
}

#[test]
fn queries_on_networks_agree_with_plain_formulas() {
    // A unit with a condition may jump as far as the compiler knows, so its network stays a plain formula.
    let each: Vec<String> = (0..12).map(|i| format!("g(t[{i}])")).collect();
    let plain = |unit: &str| format!("g(t) = {unit}; {}", blob(&format!("[{}]", each.join(", "))));
    assert_same_queries(&blob("relu(t)"), &plain("t < 0 ? 0 : t"));
    assert_same_queries(&blob("elu(t)"), &plain("t < 0 ? expm1(t) : t"));
}

#[test]
fn queries_on_a_long_sum_agree_with_a_plain_formula() {
    let centres = random_matrix(220, 2, 0.6, &mut Rng::seed_from_u64(6));
    let sum = |rows: &[Vec<f64>]| format!("sum(exp(-dot(p.xy - c, p.xy - c)/0.02) for c in {rows:?})");
    let halves = format!("1 - 2*({}/2 + {}/2)", sum(&centres[..110]), sum(&centres[110..]));
    assert_same_queries(&format!("1 - {}", sum(&centres)), &halves);
}

#[test]
fn a_long_union_gives_its_nearest_ball() {
    let rng = &mut Rng::seed_from_u64(7);
    let centres = random_matrix(3000, 3, 1.0, rng);
    let formula: Formula = format!("min(sphere(p - c, 0.01) for c in {centres:?})").parse().unwrap();
    let surface = Surface::<3>::new(&formula).unwrap();
    for point in random_matrix(10, 3, 1.5, rng) {
        let distance =
            |centre: &Vec<f64>| (0..3).map(|axis| (centre[axis] - point[axis]).powi(2)).sum::<f64>().sqrt();
        let wanted = centres.iter().map(distance).fold(f64::INFINITY, f64::min) - 0.01;
        let answer = surface.searcher().closest(point[..].try_into().unwrap(), Search::default()).unwrap();
        assert!(
            answer.proven && answer.lower <= wanted + 1e-12 && wanted - answer.lower < 1e-6,
            "{answer:?}"
        );
    }
    let side = Interval::new(-1.0, 1.0).unwrap();
    let disks = Surface::<2>::new(&formula.substitute("z", 0.0).unwrap()).unwrap();
    let value = isowalk::compile(&formula.to_string()).unwrap().value(&[-0.5, 0.5, 0.0]).unwrap();
    assert!((disks.raster([side; 2], [2, 2]).unwrap()[0] - value).abs() < 1e-12);
}

/// A scene inside a blob whose solution is `exp(x)·cos(y)`, which no polynomial fits.
fn scene_in(blob: &str, condition: &str) -> String {
    let mut text =
        "dimension = 2\nbounds = [[-2, 2], [-2, 2]]\ndefinitions = 'u = exp(x)*cos(y)'\n".to_owned();
    let wall = match condition {
        "robin" => boundary(blob, "inside", condition, "u*nx - exp(x)*sin(y)*ny + 5*u", "mu = 5"),
        _ => boundary(blob, "inside", condition, "u", ""),
    };
    write!(text, "{wall}").unwrap();
    text
}

#[test]
fn walks_solve_inside_a_network() {
    let exact = 0.2_f64.exp() * 0.1_f64.cos();
    for (unit, condition) in [("relu(t)", "robin"), ("sin(t)", "dirichlet")] {
        let solver = solver(&scene_in(&blob(unit), condition));
        let plain = solve_at(&solver, &[0.2, 0.1], &options(400, |_| ()));
        assert!((plain.value - exact).abs() < 4.0 * plain.error + 1e-3 && plain.lost == 0, "{plain:?}");

        // Left to itself, the solver guides its walks with a polynomial.
        let guided = solve_at(&solver, &[0.2, 0.1], &Options::default());
        assert!(guided.method == Method::Walks && guided.error < 0.1 * plain.error, "{guided:?}");
        assert!((guided.value - exact).abs() < 4.0 * guided.error + 1e-4, "{guided:?}");
    }
}

#[test]
fn splines_solve_inside_a_network() {
    let mut options = Options::default();
    options.method = Method::Splines;
    let estimate = solve_at(&solver(&scene_in(&blob("elu(t)"), "robin")), &[0.2, 0.1], &options);
    assert!((estimate.value - 0.2_f64.exp() * 0.1_f64.cos()).abs() < 3.0 * estimate.error, "{estimate:?}");
}
