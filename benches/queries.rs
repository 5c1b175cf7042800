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
            let (mut half, mut value) = (sides, [Interval::ZERO]);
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
    let (surface, points) = (Surface::<2>::new(formula).unwrap(), points::<2>(200));
    let searcher = &mut surface.searcher();
    let mut pass = || {
        points.iter().for_each(|&x| assert!(searcher.closest(x, Search::within(2.0)).unwrap().converged()))
    };
    (0..3).for_each(|_| pass());
    quickest(pass) * 1e6 / points.len() as f64
}

fn main() {
    let (points, mu) = (points::<3>(20), Coefficient::new(&"4 + x".parse().unwrap()).unwrap());
    let per_query = |seconds: f64| seconds * 1e6 / points.len() as f64;
    println!("µs a query (boxes)     cold        warm 1e-3        warm 1e-6        warm 1e-9");
    for (name, text) in SHAPES {
        let formula = Formula::parse(text).unwrap();
        for kind in KINDS {
            let cold = seconds(|| {
                points
                    .iter()
                    .map(|&x| ask(kind, &mut Surface::new(&formula).unwrap().searcher(), &mu, x, 1e-6))
                    .sum::<usize>()
            })
            .0;
            print!("{name:<7} {kind:<10} {:>8.0}", per_query(cold));
            let surface = Surface::new(&formula).unwrap();
            for tolerance in [1e-3, 1e-6, 1e-9] {
                let (searcher, mut boxes) = (&mut surface.searcher(), 0);
                let time = quickest(|| {
                    boxes = points.iter().map(|&x| ask(kind, searcher, &mu, x, tolerance)).sum::<usize>()
                        / points.len()
                });
                print!(" {:>9.1} ({boxes:>4})", per_query(time));
            }
            println!();
        }
        let (evaluator, scratch) =
            (Evaluator::new(Tape::new([&formula], &["x", "y", "z"]).unwrap()), &mut Scratch::default());
        let plain = [1e-3, 1e-5].map(|tolerance| {
            seconds(|| points[..4].iter().map(|&x| bisect(&evaluator, x, tolerance, scratch)).sum::<usize>())
                .0
                * 1e6
                / 4.0
        });
        println!("{name:<7} closest by plain bisection: {:.0} at 1e-3, {:.0} at 1e-5", plain[0], plain[1]);
        let surface = Surface::<3>::new(&formula).unwrap();
        let [cold, warm] = [1, 2]
            .map(|seed| seconds(|| surface.sample([0.0; 3], 1.0, 20_000, seed).unwrap()).0 * 1e6 / 20_000.0);
        println!("{name:<7} one sample, on all threads: {cold:.1} cold, {warm:.1} warm");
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
