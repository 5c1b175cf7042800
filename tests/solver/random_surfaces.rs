//! The queries on random surfaces, checked against samples and rays.

use std::array::from_fn;
use std::f64::consts::PI;

use isowalk::query::{Coefficient, Search, Searcher};
use isowalk::{Backend, Function};
use rand::RngExt;

use crate::common::{Rng, pick, rng};
use crate::queries::{formula, nearby, surface};

/// The formula of `depth + 1` solids, joined in random ways.
fn random_shape<const D: usize>(rng: &mut Rng, depth: u32) -> String {
    let centre = [(); D].map(|()| format!("{:.3}", rng.random_range(-0.5..0.5))).join(", ");
    let q = format!("(p - vec{D}({centre}))");
    let size = rng.random_range(0.2..0.6);
    if depth == 0 {
        let shape = pick(
            rng,
            &[
                "sphere(Q, S)",
                "max(abs(Q)) - S",
                "box(Q, S)",
                "dot(Q^2, Q^2) - S^4",
                "S - 0.3*S/length(Q) - 0.1*S/length(p)",
                "sphere(Q, S) + 0.05*sin(9*x)",
            ],
        );
        return shape.replace('Q', &q).replace('S', &format!("{size:.3}"));
    }
    let join = pick(
        rng,
        &["union(A, B)", "difference(A, B)", "smooth_union(A, B, 0.2)", "-log(exp(-8*(A)) + exp(-8*(B)))/8"],
    );
    join.replace('A', &random_shape::<D>(rng, depth - 1)).replace('B', &random_shape::<D>(rng, 0))
}

fn dot<const D: usize>(a: [f64; D], b: [f64; D]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// The distances to the hits of a ray that leaves `x` at `angle` in the plane of the first two axes.
fn hit_distances<const D: usize>(
    searcher: &mut Searcher<D>,
    x: [f64; D],
    angle: f64,
    search: Search,
) -> Vec<f64> {
    let mut direction = [0.0; D];
    direction[0] = angle.cos();
    direction[1] = angle.sin();
    let hits = searcher.hits(x, direction, search).unwrap();
    hits.iter().map(|hit| hit.distance.lo()).collect()
}

/// The distances to some silhouette points, found with rays alone. As a ray turns past one, two of its hits meet
/// and vanish.
fn grazing_distances<const D: usize>(searcher: &mut Searcher<D>, x: [f64; D]) -> Vec<f64> {
    const SECTORS: u32 = 60;
    const BISECTIONS: u32 = 16;
    /// Hits that are this close after the bisections are taken to be the pair that meets.
    const MAX_GAP: f64 = 0.01;

    let mut hits_at = |angle| hit_distances(searcher, x, angle, nearby());
    let width = 2.0 * PI / f64::from(SECTORS);
    let mut distances = Vec::new();
    for sector in 0..SECTORS {
        let mut start = f64::from(sector) * width;
        let mut end = start + width;
        let count = hits_at(start).len();
        if hits_at(end).len() == count {
            continue;
        }
        for _ in 0..BISECTIONS {
            let middle = 0.5 * (start + end);
            if hits_at(middle).len() == count {
                start = middle;
            } else {
                end = middle;
            }
        }
        let mut sides = [hits_at(start), hits_at(end)];
        sides.sort_by_key(Vec::len);
        let [fewer, more] = sides;
        let close_pairs: Vec<_> = more.windows(2).filter(|pair| pair[1] - pair[0] < MAX_GAP).collect();
        if more.len() == fewer.len() + 2 && close_pairs.len() == 1 {
            distances.push(close_pairs[0][1]);
        }
    }
    distances
}

/// How often each bound was put to the test. A check that is never reached proves nothing.
#[derive(Debug, Default)]
struct Witnesses {
    reflectances: usize,
    visible_points: usize,
    silhouettes: usize,
}

fn no_sample_beats_a_bound<const D: usize>(seed: u64, witnesses: &mut Witnesses) {
    const RAYS_PER_POINT: usize = 20;

    let rng = &mut rng(seed);
    let text = random_shape::<D>(rng, 1);
    let function = Function::new(&formula::<D>(&text), D, Backend::Auto).unwrap();
    let surface = surface::<D>(&text);
    let mut search = nearby().tolerance(1e-3);
    search.budget = 20_000;
    let samples = surface.sample([0.0; D], 2.0, 1500, seed).unwrap();
    let mu = Coefficient::new(&formula::<D>("4 + 2*x")).unwrap();
    for _ in 0..4 {
        let x = [(); D].map(|()| rng.random_range(-0.9..0.9));
        let case = format!("{text} at {x:?}");
        let is_inside = function.value(&x).unwrap() < 0.0;
        let searcher = &mut surface.searcher();
        let closest = searcher.closest(x, search).unwrap().lower;
        let silhouette = searcher.silhouette(x, search).unwrap().lower;
        let robin = searcher.robin(x, &mu, search).unwrap().lower;
        assert!(robin <= silhouette + 1e-3, "{case}");

        for distance in grazing_distances(searcher, x) {
            assert!(silhouette <= distance + 1e-4, "{case}: {silhouette} is past a silhouette at {distance}");
            witnesses.silhouettes += 1;
        }

        let mut rays = 0;
        for (point, &normal) in samples.points.iter().zip(&samples.normals) {
            let offset: [f64; D] = from_fn(|axis| point[axis] - x[axis]);
            let r = dot(offset, offset).sqrt();
            let cosine = dot(offset, normal) / r;
            assert!(r >= closest - 1e-9, "{case}");
            if r < robin {
                let green = if D == 2 { (robin / r).ln() } else { 1.0 - r / robin };
                let reflectance = 1.0 - (4.0 + 2.0 * point[0]) * r * green / cosine.abs();
                assert!((-1e-9..=1.0).contains(&reflectance), "{case}: {reflectance}");
                witnesses.reflectances += 1;
            }
            if r < silhouette && rays < RAYS_PER_POINT {
                rays += 1;
                let first_hit = searcher.ray(x, offset, search).unwrap();
                assert!(first_hit.lower <= r + 1e-9, "{case}");
                if first_hit.upper.is_some_and(|upper| r <= upper + 1e-9) {
                    // Every wall of the star is seen from the same side.
                    assert_eq!(cosine > 0.0, is_inside, "{case}: {point:?}");
                    witnesses.visible_points += 1;
                }
            }
        }
    }
}

fn no_bound_is_beaten<const D: usize>(surfaces: u64) {
    let mut witnesses = Witnesses::default();
    for seed in 0..surfaces {
        no_sample_beats_a_bound::<D>(seed, &mut witnesses);
    }
    assert!(witnesses.reflectances > 100 && witnesses.visible_points > 100, "{witnesses:?}");
    assert!(witnesses.silhouettes > 10, "{witnesses:?}");
}

#[test]
fn no_point_of_a_curve_beats_a_lower_bound_or_the_reflectance() {
    no_bound_is_beaten::<2>(24);
}

#[test]
fn no_point_of_a_surface_beats_a_lower_bound_or_the_reflectance() {
    no_bound_is_beaten::<3>(8);
}

#[test]
fn no_silhouette_of_a_random_curve_is_missed() {
    for seed in 100..130 {
        let rng = &mut rng(seed);
        let text = random_shape::<2>(rng, 2);
        let curve = surface::<2>(&text);
        let x = [(); 2].map(|()| rng.random_range(-0.9..0.9));
        let searcher = &mut curve.searcher();
        let radius = searcher.silhouette(x, nearby()).unwrap().lower;
        let inner = |hits: &[f64]| hits.iter().filter(|&&distance| distance < 0.8 * radius).count();

        // With no silhouette in the ball, hits enter and leave it only through its rim, one by one.
        let mut before = hit_distances(searcher, x, 0.0, Search::within(radius));
        for step in 1..2000 {
            let now = hit_distances(searcher, x, f64::from(step) * PI / 1000.0, Search::within(radius));
            assert!(inner(&now) <= before.len() + 1 && inner(&before) <= now.len() + 1, "{text} at {x:?}");
            before = now;
        }
    }
}
