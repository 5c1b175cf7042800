//! The five queries, on known surfaces and on random ones.

use std::f64::consts::PI;

use isowalk::query::{Answer, Coefficient, Search, Stop, Surface};
use isowalk::{Formula, Parser};
use rand::RngExt;

use crate::common::{Rng, pick, rng};

fn formula<const D: usize>(text: &str) -> Formula {
    Parser::default().dimension(D).parse(text).unwrap()
}

fn surface<const D: usize>(text: &str) -> Surface<D> {
    Surface::new(&formula::<D>(text)).unwrap()
}

const SEARCH: fn() -> Search = || Search::within(5.0);

#[track_caller]
fn assert_brackets<const D: usize>(answer: isowalk::Result<Answer<D>>, exact: f64, proven: bool) {
    let answer = answer.unwrap();
    let upper = answer.upper.unwrap_or(f64::NAN);
    assert!(
        answer.converged() && answer.lower <= exact + 1e-12 && upper - answer.lower <= 1e-6,
        "{answer:?}, not {exact}"
    );
    assert!(
        exact <= upper + if proven { 1e-12 } else { 1e-6 } && (answer.proven || !proven),
        "{answer:?}, not {exact}"
    );
}

#[track_caller]
fn assert_nothing<const D: usize>(answer: isowalk::Result<Answer<D>>) {
    let answer = answer.unwrap();
    assert_eq!((answer.stop, answer.lower, answer.point), (Stop::NothingWithin, 5.0, None));
}

#[test]
fn a_circle_at_any_scale_of_its_formula() {
    for scale in ["1", "1e8", "1e-8", "(-1)"] {
        let circle = surface(&format!("{scale}*(x^2 + y^2 - 1)"));
        let searcher = &mut circle.searcher();
        assert_brackets(searcher.closest([0.3, 0.4], SEARCH()), 0.5, true);
        assert_brackets(searcher.closest([3e3, 4e3], Search::default()), 4999.0, true);
        assert_brackets(searcher.ray([-2.0, 0.6], [7.0, 0.0], SEARCH()), 1.2, true);
        assert_brackets(searcher.silhouette([1.2, 1.6], SEARCH()), 3_f64.sqrt(), true);
        assert_nothing(searcher.silhouette([0.3, 0.4], SEARCH()));
        let mu = |text| Coefficient::new(&formula::<2>(text)).unwrap();
        assert_brackets(searcher.robin([0.0, 0.0], &mu("2"), SEARCH()), 0.5_f64.exp(), true);
        assert_nothing(searcher.robin([0.3, 0.4], &mu("0"), SEARCH()));
    }
}

#[test]
fn edges_and_corners() {
    for text in ["max(abs(x), abs(y), abs(z)) - 1", "box(p, vec3(1, 1, 1))"] {
        let cube = surface(text);
        let searcher = &mut cube.searcher();
        assert_brackets(searcher.closest([1.3, 1.4, 0.2], SEARCH()), 0.5, true);
        assert_brackets(searcher.closest([1.1, 1.2, 1.2], SEARCH()), 0.3, true);
        assert_brackets(searcher.silhouette([1.3, 0.6, 0.1], SEARCH()), 0.5, false);
        assert_brackets(searcher.ray([0.0; 3], [1.0; 3], SEARCH()), 3_f64.sqrt(), true);
        assert_brackets(searcher.ray([-5.0, 1.0, 0.2], [1.0, 0.0, 0.0], SEARCH()), 4.0, false);
        assert_nothing(searcher.silhouette([0.3, -0.2, 0.5], SEARCH()));
    }
}

#[test]
fn seams_cuts_poles_and_jumps_are_not_surface() {
    let seam = surface("smooth_union(length(p - vec2(0.1, 0)), length(p + vec2(0.1, 0)), 0.8) - 1");
    assert_nothing(seam.searcher().silhouette([0.05, 0.2], SEARCH()));
    assert_nothing(
        surface("length(p) - 1 - 0.05*cos(3*atan2(y, x))").searcher().silhouette([-0.3, 0.1], SEARCH()),
    );
    for text in [
        "1/x",
        "sign(x) + 0.5",
        "floor(x) + 0.5",
        "x < 0 ? -1 : 1 + y^2",
        "1/tan(x/2 + 0.01)^2 + 1",
        "1/(x^2 + y^2 - 1)",
    ] {
        let nowhere = surface(text);
        assert_nothing(nowhere.searcher().ray([-2.1, 0.3], [1.0, 0.01], SEARCH()));
        assert_nothing(nowhere.searcher().closest([-0.7, 0.3], SEARCH()));
    }
    assert_brackets(
        surface("tan(x) - 1").searcher().ray([1.0, 0.0], [1.0, 0.0], SEARCH()),
        1.25 * PI - 1.0,
        true,
    );
    assert_brackets(
        surface("length(mod(p, 1) - 0.5) - 0.1").searcher().closest([3.8, 0.9], SEARCH()),
        0.4,
        true,
    );
}

#[test]
fn from_a_point_on_the_surface() {
    let (x, inward) = ([0.6, 0.8], [-0.6, -0.8]);
    assert_brackets(surface("x^2 + y^2 - 1").searcher().ray(x, inward, SEARCH()), 2.0, true);
    assert_brackets(
        surface("(x^2 + y^2 - 1)*(length(p) - 1 + 1e-9)").searcher().ray(x, inward, SEARCH()),
        1e-9,
        false,
    );
    assert_brackets(
        surface("max(length(p) - 1, 1 - 1e-9 - length(p))").searcher().ray(x, inward, SEARCH()),
        1e-9,
        true,
    );
    assert_nothing(surface("x^2 + y^2 - 1").searcher().ray(x, x, SEARCH()));
    assert_nothing(surface("x^2 + y^2 - 1").searcher().silhouette(x, SEARCH()));
    assert_nothing(surface("3*x + 4*y - 5").searcher().silhouette(x, SEARCH()));
    assert_eq!(surface("1 - x^2 - y^2").searcher().silhouette(x, SEARCH()).unwrap().upper, Some(0.0));
}

#[test]
fn degenerate_searches_end_with_an_honest_bracket() {
    let (sphere, mut search) = (surface("x^2 + y^2 + z^2 - 1"), SEARCH());
    search.budget = 20_000;
    let centre = sphere.searcher().closest([0.0; 3], search).unwrap();
    assert!(
        centre.stop == Stop::Budget
            && (0.95..=1.0).contains(&centre.lower)
            && centre.upper >= Some(1.0)
            && centre.proven,
        "{centre:?}"
    );
    let graze = sphere.searcher().ray([-2.0, 1.0, 0.0], [1.0, 0.0, 0.0], search).unwrap();
    assert!((1.999..=2.0).contains(&graze.lower) && !graze.proven, "{graze:?}");
}

#[test]
fn a_finer_tolerance_adds_little_work() {
    let torus = surface("torus(p, 0.5, 0.2)");
    let [coarse, fine] = [1e-3, 1e-9].map(|tolerance| {
        torus.searcher().silhouette([0.8, 0.3, 0.35], SEARCH().tolerance(tolerance)).unwrap()
    });
    assert!(fine.proven && fine.converged() && 2 * fine.boxes <= 3 * coarse.boxes, "{coarse:?} {fine:?}");
}

#[test]
fn a_robin_radius_at_the_silhouette_converges() {
    let (torus, mu) = (surface("torus(p, 0.5, 0.2)"), Coefficient::new(&formula::<3>("0.5")).unwrap());
    let (x, search) = ([0.8, 0.3, 0.35], SEARCH().tolerance(1e-9));
    let (robin, silhouette) =
        (torus.searcher().robin(x, &mu, search).unwrap(), torus.searcher().silhouette(x, search).unwrap());
    assert!(
        robin.converged() && robin.boxes < 20_000 && (robin.lower - silhouette.lower).abs() < 2e-9,
        "{robin:?}"
    );
}

#[test]
fn all_hits_are_found_once() {
    let hits = surface("sin(pi*x)").searcher().hits([-2.5, 0.0], [2.0, 0.0], SEARCH()).unwrap();
    assert_eq!(hits.len(), 5);
    assert!(hits.iter().zip(0..).all(|(hit, i)| hit.proven && hit.distance.contains(0.5 + f64::from(i))));
}

#[test]
fn samples_are_uniform_by_area() {
    let square = surface("max(abs(x) + abs(y) - 1, -y)");
    let samples = square.sample([0.0, 0.0], 3.0, 20_000, 1).unwrap();
    let length = 2.0 + 8_f64.sqrt();
    let on_base = samples.normals.iter().filter(|normal| normal[1] == -1.0).count() as f64 / 20_000.0;
    assert!(
        (samples.measure - length).abs() < 4.0 * samples.measure_error
            && (on_base - 2.0 / length).abs() < 0.014
    );
    // By Archimedes, a sphere's area is uniform in height.
    let samples = surface("length(p) - 1").sample([0.0, 0.0, 1.0], 1.0, 5000, 1).unwrap();
    let height = samples.points.iter().map(|point| point[2]).sum::<f64>() / 5000.0;
    assert!((samples.measure - PI).abs() < 4.0 * samples.measure_error && (height - 0.75).abs() < 0.008);
    assert!(square.sample([0.0, 0.4], 0.1, 10, 1).unwrap().points.is_empty());
    let (kept, paved) = square.paving([0.0, 0.0], SEARCH().tolerance(0.01), 50, 1).unwrap();
    assert!(kept.len() == 50 && paved > 400 && kept.iter().all(|sides| sides[0].width() <= 0.01));
}

#[test]
fn the_tree_bounds_a_surface_and_obeys_its_cap() {
    let ellipse = surface::<2>("(x - 300)^2/4 + y^2 - 1").bounding_box().unwrap();
    assert!(
        ellipse[0].contains(298.0)
            && ellipse[0].contains(302.0)
            && ellipse[0].width() < 4.3
            && ellipse[1].width() < 2.3
    );
    assert_eq!(surface::<2>("x - y").bounding_box(), None);
    let text = formula::<3>("max(gyroid(4*p), length(p) - 1)");
    let [roomy, cramped] = [1 << 28, 50_000].map(|cap| Surface::<3>::with_cache(&text, cap).unwrap());
    let points: Vec<_> = (0..12).map(|i| [0.1 * f64::from(i), 0.3, -0.2]).collect();
    let answers =
        |surface: &Surface<3>| surface.batch(&points, |searcher, x| searcher.closest(x, SEARCH()).unwrap());
    assert_eq!(answers(&roomy), answers(&cramped));
    assert!(cramped.cached_bytes() <= 50_000 && roomy.cached_bytes() > 50_000);
}

fn random_shape<const D: usize>(rng: &mut Rng, depth: u32) -> String {
    let centre = [(); D].map(|()| format!("{:.3}", rng.random_range(-0.5..0.5))).join(", ");
    let (q, size) = (format!("(p - vec{D}({centre}))"), rng.random_range(0.2..0.6));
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

fn no_sample_beats_a_bound<const D: usize>(seed: u64) {
    let rng = &mut rng(seed);
    let text = random_shape::<D>(rng, 1);
    let (surface, mut search) = (surface::<D>(&text), SEARCH().tolerance(1e-3));
    search.budget = 20_000;
    let (samples, mu) = (
        surface.sample([0.0; D], 2.0, 1500, seed).unwrap(),
        Coefficient::new(&formula::<D>("4 + 2*x")).unwrap(),
    );
    for _ in 0..4 {
        let (x, searcher) = ([(); D].map(|()| rng.random_range(-0.9..0.9)), &mut surface.searcher());
        let [closest, silhouette, robin] =
            [searcher.closest(x, search), searcher.silhouette(x, search), searcher.robin(x, &mu, search)]
                .map(|answer| answer.unwrap().lower);
        let mut facings = Vec::new();
        for (point, normal) in samples.points.iter().zip(&samples.normals) {
            let offset: [f64; D] = std::array::from_fn(|i| point[i] - x[i]);
            let r = offset.iter().map(|c| c * c).sum::<f64>().sqrt();
            let cosine = offset.iter().zip(normal).map(|(a, b)| a * b).sum::<f64>() / r;
            assert!(r >= closest - 1e-9, "{text} at {x:?}");
            if r < robin {
                let reflectance = 1.0
                    - (4.0 + 2.0 * point[0]) * r * if D == 2 { (robin / r).ln() } else { 1.0 - r / robin }
                        / cosine.abs();
                assert!((-1e-9..=1.0).contains(&reflectance), "{text} at {x:?}: {reflectance}");
            }
            if r < silhouette && facings.len() < 20 {
                assert!(searcher.ray(x, offset, search).unwrap().lower <= r + 1e-9, "{text} at {x:?}");
                facings.push(cosine);
            }
        }
        assert!(facings.iter().all(|cosine| cosine.abs() > 0.0) && robin <= silhouette + 1e-3);
    }
}

#[test]
fn no_sampled_point_beats_a_lower_bound_or_the_reflectance() {
    (0..24).for_each(no_sample_beats_a_bound::<2>);
    (0..8).for_each(no_sample_beats_a_bound::<3>);
}

#[test]
fn no_silhouette_of_a_random_curve_is_missed() {
    for seed in 100..130 {
        let rng = &mut rng(seed);
        let text = random_shape::<2>(rng, 2);
        let (curve, x) = (surface::<2>(&text), [(); 2].map(|()| rng.random_range(-0.9..0.9)));
        let (searcher, mut facing_before) = (&mut curve.searcher(), None);
        let radius = searcher.silhouette(x, SEARCH()).unwrap().lower;
        // With no silhouette in the ball, hits enter and leave it only through its rim, one by one.
        for step in 0..2000 {
            let angle = f64::from(step) * PI / 1000.0;
            let hits = searcher.hits(x, [angle.cos(), angle.sin()], Search::within(radius)).unwrap();
            let inner = |hits: &[f64]| hits.iter().filter(|&&distance| distance < 0.8 * radius).count();
            let now: Vec<f64> = hits.iter().map(|hit| hit.distance.lo()).collect();
            if let Some(before) = facing_before.replace(now.clone()) {
                assert!(
                    inner(&now) <= before.len() + 1 && inner(&before) <= now.len() + 1,
                    "{text} at {x:?}"
                );
            }
        }
    }
}

#[test]
fn a_raster_has_the_whole_formulas_value_at_every_pixel() {
    let shapes: Vec<_> = (0..40).map(|k| format!("box(p - vec2(sin({k}), cos({k}^2)), 0.1)")).collect();
    let text = format!("max(min({}, sqrt(x + 0.5) + 9), -abs(y))", shapes.join(", "));
    let formula = isowalk::Parser::default().dimension(2).parse(&text).unwrap();
    let function = isowalk::Function::new(&formula, 2, isowalk::Backend::Auto).unwrap();
    let sides = [isowalk::Interval::new(-1.0, 1.0).unwrap(); 2];
    let image = Surface::<2>::new(&formula).unwrap().raster(sides, [150, 70]).unwrap();
    assert!(image.len() == 150 * 70 && image[0].is_nan());
    for (index, got) in image.into_iter().enumerate() {
        let point = [((index % 150) as f64 + 0.5) / 75.0 - 1.0, 1.0 - ((index / 150) as f64 + 0.5) / 35.0];
        let wanted = function.value(&point).unwrap();
        assert!((got - wanted).abs() < 1e-14 || (got.is_nan() && wanted.is_nan()), "{point:?}");
    }
}
