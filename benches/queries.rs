//! Each query, cold and with its tree, by tolerance, and beside plain bisection.

mod common;

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use common::{balls, quickest, reference, rng, seconds};
use isowalk::query::{Coefficient, Search, Searcher, Surface};
use isowalk::{Evaluator, Formula, Interval, Parser, Scratch, Tape};
use rand::RngExt;

const SHAPES: [(&str, &str); 3] = [
    ("torus", "torus(p, 0.5, 0.2)"),
    (
        "RBF",
        "1 - pole(p, vec3(-0.5, 0.1, 0), 0.2) - pole(p, vec3(0.5, 0.3, 0.2), 0.15) - pole(p, vec3(0, -0.4, 0), 0.2)",
    ),
    ("gyroid", "gyroid(6*p)"),
];
const KINDS: [&str; 4] = ["closest", "ray", "silhouette", "robin"];

fn points<const D: usize>(count: usize) -> Vec<[f64; D]> {
    let rng = &mut rng();
    (0..count).map(|_| [(); D].map(|()| rng.random_range(-0.9..0.9))).collect()
}

/// Runs one query, and returns the number of boxes that it examined.
fn ask(kind: &str, searcher: &mut Searcher<3>, mu: &Coefficient<3>, x: [f64; 3], tolerance: f64) -> usize {
    let search = Search::within(2.0).tolerance(tolerance);
    let answer = match kind {
        "closest" => searcher.closest(x, search),
        "ray" => searcher.ray(x, x.map(|c| -c), search),
        "silhouette" => searcher.silhouette(x, search),
        _ => searcher.robin(x, mu, search),
    };
    answer.unwrap().boxes
}

/// The closest point as the paper finds it: natural enclosures and bisection alone, here in best-first order.
fn bisect(evaluator: &Evaluator, x: [f64; 3], tolerance: f64, scratch: &mut Scratch) -> usize {
    let mut boxes = vec![x.map(|c| Interval::new(c - 2.0, c + 2.0).unwrap())];
    // The keys are the bits of squared distances, which are ordered as the distances are.
    let mut heap = BinaryHeap::from([(Reverse(0), 0)]);
    while let Some((_, index)) = heap.pop() {
        let sides: [Interval; 3] = boxes[index];
        let axis = (0..3).max_by(|&a, &b| sides[a].width().total_cmp(&sides[b].width())).unwrap();
        if sides[axis].width() <= tolerance {
            break;
        }
        for (lo, hi) in
            [(sides[axis].lo(), sides[axis].midpoint()), (sides[axis].midpoint(), sides[axis].hi())]
        {
            let mut half = sides;
            let mut value = [Interval::ZERO];
            half[axis] = Interval::new(lo, hi).unwrap();
            evaluator.interval(&half, &mut value, scratch).unwrap();
            if value[0].contains(0.0) {
                let square: f64 =
                    (0..3).map(|i| (half[i].lo() - x[i]).max(x[i] - half[i].hi()).max(0.0).powi(2)).sum();
                heap.push((Reverse(square.to_bits()), boxes.len()));
                boxes.push(half);
            }
        }
    }
    boxes.len()
}

/// Microseconds a query, once the tree is built and the hot tapes are compiled.
fn warm_closest(formula: &Formula) -> f64 {
    let surface = Surface::<2>::new(formula).unwrap();
    let points = points::<2>(200);
    let searcher = &mut surface.searcher();
    let mut pass = || {
        for &x in &points {
            assert!(searcher.closest(x, Search::within(2.0)).unwrap().converged());
        }
    };
    for _ in 0..3 {
        pass();
    }
    quickest(pass) * 1e6 / points.len() as f64
}

/// One kind of query on one shape: with a new tree for each point, and then with one tree at each tolerance.
fn query_row(name: &str, kind: &str, formula: &Formula, points: &[[f64; 3]]) {
    let mu = Coefficient::new(&"4 + x".parse().unwrap()).unwrap();
    let per_query = |seconds: f64| seconds * 1e6 / points.len() as f64;
    let cold = seconds(|| {
        for &x in points {
            ask(kind, &mut Surface::new(formula).unwrap().searcher(), &mu, x, 1e-6);
        }
    });
    print!("{name:<7} {kind:<10} {:>8.0}", per_query(cold));
    let surface = Surface::new(formula).unwrap();
    for tolerance in [1e-3, 1e-6, 1e-9] {
        let searcher = &mut surface.searcher();
        let mut boxes: usize = 0;
        let time = quickest(|| boxes = points.iter().map(|&x| ask(kind, searcher, &mu, x, tolerance)).sum());
        print!(" {:>9.1} ({:>4})", per_query(time), boxes / points.len());
    }
    println!();
}

fn bisection_row(name: &str, formula: &Formula, points: &[[f64; 3]]) {
    let evaluator = Evaluator::new(Tape::new([formula], &["x", "y", "z"]).unwrap());
    let scratch = &mut Scratch::default();
    let [coarse, fine] = [1e-3, 1e-5].map(|tolerance| {
        let time =
            seconds(|| points.iter().map(|&x| bisect(&evaluator, x, tolerance, scratch)).sum::<usize>());
        time * 1e6 / points.len() as f64
    });
    println!("{name:<7} closest by plain bisection: {coarse:.0} at 1e-3, {fine:.0} at 1e-5");
}

fn sampling_row(name: &str, formula: &Formula) {
    const SAMPLES: usize = 20_000;
    let surface = Surface::<3>::new(formula).unwrap();
    let per_sample =
        |seed| seconds(|| surface.sample([0.0; 3], 1.0, SAMPLES, seed).unwrap()) * 1e6 / SAMPLES as f64;
    let cold = per_sample(1);
    let warm = per_sample(2);
    println!("{name:<7} one sample, on all threads: {cold:.1} cold, {warm:.1} warm");
}

fn main() {
    let points = points::<3>(20);
    println!("µs a query (boxes)     cold        warm 1e-3        warm 1e-6        warm 1e-9");
    for (name, text) in SHAPES {
        let formula = Formula::parse(text).unwrap();
        for kind in KINDS {
            query_row(name, kind, &formula, &points);
        }
        // Plain bisection is too slow for all the points.
        bisection_row(name, &formula, &points[..4]);
        sampling_row(name, &formula);
    }
    if let Some(path) = reference("models/prospero.vm") {
        let small = Parser::default().dimension(2).parse(&balls(2, 6)).unwrap();
        let large = Parser::default().parse_vm(&std::fs::read_to_string(path).unwrap()).unwrap();
        let [few, many] = [&small, &large].map(warm_closest);
        println!(
            "warm closest point: {few:.1} µs on {} operations, {many:.1} µs on prospero: {:.1} times",
            small.operations(),
            many / few
        );
    }
}
