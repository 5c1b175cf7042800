//! The five queries, on surfaces whose answers are known.

use std::f64::consts::PI;

use isowalk::query::{Answer, Coefficient, Search, Stop, Surface};
use isowalk::{Formula, Parser};

pub(crate) fn formula<const D: usize>(text: &str) -> Formula {
    Parser::default().dimension(D).parse(text).unwrap()
}

pub(crate) fn surface<const D: usize>(text: &str) -> Surface<D> {
    Surface::new(&formula::<D>(text)).unwrap()
}

/// A search that reaches past every surface here.
pub(crate) fn nearby() -> Search {
    Search::within(5.0)
}

/// The answer must converge around `exact`. If `proven` is set, its upper bound must be proven too.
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
        assert_brackets(searcher.closest([0.3, 0.4], nearby()), 0.5, true);
        assert_brackets(searcher.closest([3e3, 4e3], Search::default()), 4999.0, true);
        assert_brackets(searcher.ray([-2.0, 0.6], [7.0, 0.0], nearby()), 1.2, true);
        assert_brackets(searcher.silhouette([1.2, 1.6], nearby()), 3_f64.sqrt(), true);
        assert_nothing(searcher.silhouette([0.3, 0.4], nearby()));
        let mu = |text| Coefficient::new(&formula::<2>(text)).unwrap();
        assert_brackets(searcher.robin([0.0, 0.0], &mu("2"), nearby()), 0.5_f64.exp(), true);
        assert_nothing(searcher.robin([0.3, 0.4], &mu("0"), nearby()));
    }
}

#[test]
fn edges_and_corners() {
    for text in ["max(abs(x), abs(y), abs(z)) - 1", "box(p, vec3(1, 1, 1))"] {
        let cube = surface(text);
        let searcher = &mut cube.searcher();
        assert_brackets(searcher.closest([1.3, 1.4, 0.2], nearby()), 0.5, true);
        assert_brackets(searcher.closest([1.1, 1.2, 1.2], nearby()), 0.3, true);
        assert_brackets(searcher.silhouette([1.3, 0.6, 0.1], nearby()), 0.5, false);
        assert_brackets(searcher.ray([0.0; 3], [1.0; 3], nearby()), 3_f64.sqrt(), true);
        assert_brackets(searcher.ray([-5.0, 1.0, 0.2], [1.0, 0.0, 0.0], nearby()), 4.0, false);
        assert_nothing(searcher.silhouette([0.3, -0.2, 0.5], nearby()));
    }
}

#[test]
fn seams_cuts_poles_and_jumps_are_not_surface() {
    let seam = surface("smooth_union(length(p - vec2(0.1, 0)), length(p + vec2(0.1, 0)), 0.8) - 1");
    assert_nothing(seam.searcher().silhouette([0.05, 0.2], nearby()));
    assert_nothing(
        surface("length(p) - 1 - 0.05*cos(3*atan2(y, x))").searcher().silhouette([-0.3, 0.1], nearby()),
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
        assert_nothing(nowhere.searcher().ray([-2.1, 0.3], [1.0, 0.01], nearby()));
        assert_nothing(nowhere.searcher().closest([-0.7, 0.3], nearby()));
    }
    assert_brackets(
        surface("tan(x) - 1").searcher().ray([1.0, 0.0], [1.0, 0.0], nearby()),
        1.25 * PI - 1.0,
        true,
    );
    assert_brackets(
        surface("length(mod(p, 1) - 0.5) - 0.1").searcher().closest([3.8, 0.9], nearby()),
        0.4,
        true,
    );
}

#[test]
fn from_a_point_on_the_surface() {
    let x = [0.6, 0.8];
    let inward = [-0.6, -0.8];
    assert_brackets(surface("x^2 + y^2 - 1").searcher().ray(x, inward, nearby()), 2.0, true);
    assert_brackets(
        surface("(x^2 + y^2 - 1)*(length(p) - 1 + 1e-9)").searcher().ray(x, inward, nearby()),
        1e-9,
        false,
    );
    assert_brackets(
        surface("max(length(p) - 1, 1 - 1e-9 - length(p))").searcher().ray(x, inward, nearby()),
        1e-9,
        true,
    );
    assert_nothing(surface("x^2 + y^2 - 1").searcher().ray(x, x, nearby()));
    assert_nothing(surface("x^2 + y^2 - 1").searcher().silhouette(x, nearby()));
    assert_nothing(surface("3*x + 4*y - 5").searcher().silhouette(x, nearby()));
    assert_eq!(surface("1 - x^2 - y^2").searcher().silhouette(x, nearby()).unwrap().upper, Some(0.0));
}

#[test]
fn degenerate_searches_end_with_an_honest_bracket() {
    let sphere = surface("x^2 + y^2 + z^2 - 1");
    let mut search = nearby();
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
        torus.searcher().silhouette([0.8, 0.3, 0.35], nearby().tolerance(tolerance)).unwrap()
    });
    assert!(fine.proven && fine.converged() && 2 * fine.boxes <= 3 * coarse.boxes, "{coarse:?} {fine:?}");
}

#[test]
fn a_robin_radius_at_the_silhouette_converges() {
    let torus = surface("torus(p, 0.5, 0.2)");
    let mu = Coefficient::new(&formula::<3>("0.5")).unwrap();
    let x = [0.8, 0.3, 0.35];
    let search = nearby().tolerance(1e-9);
    let robin = torus.searcher().robin(x, &mu, search).unwrap();
    let silhouette = torus.searcher().silhouette(x, search).unwrap();
    assert!(
        robin.converged() && robin.boxes < 20_000 && (robin.lower - silhouette.lower).abs() < 2e-9,
        "{robin:?}"
    );
}

#[test]
fn the_robin_radius_of_a_plane_is_the_largest_that_is_safe() {
    // The nearest point, at r = 0.5, has t = 1/(μr) = 0.25 and allows the radius r/(1 − t).
    let mu = Coefficient::new(&formula::<3>("8")).unwrap();
    assert_brackets(surface("z - 0.5").searcher().robin([0.0; 3], &mu, nearby()), 2.0 / 3.0, true);
}

#[test]
fn all_hits_are_found_once() {
    let hits = surface("sin(pi*x)").searcher().hits([-2.5, 0.0], [2.0, 0.0], nearby()).unwrap();
    assert_eq!(hits.len(), 5);
    for (hit, exact) in hits.iter().zip([0.5, 1.5, 2.5, 3.5, 4.5]) {
        assert!(hit.proven && hit.distance.contains(exact), "{hit:?}");
    }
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
    assert!(samples.measure_error < 0.01 * length, "{}", samples.measure_error);
    // By Archimedes, a sphere's area is uniform in height.
    let samples = surface("length(p) - 1").sample([0.0, 0.0, 1.0], 1.0, 5000, 1).unwrap();
    let height = samples.points.iter().map(|point| point[2]).sum::<f64>() / 5000.0;
    assert!((samples.measure - PI).abs() < 4.0 * samples.measure_error && (height - 0.75).abs() < 0.008);
    assert!(samples.measure_error < 0.02 * PI, "{}", samples.measure_error);
    assert!(square.sample([0.0, 0.4], 0.1, 10, 1).unwrap().points.is_empty());
    let (kept, paved) = square.paving([0.0, 0.0], nearby().tolerance(0.01), 50, 1).unwrap();
    assert!(kept.len() == 50 && paved > 400 && kept.iter().all(|sides| sides[0].width() <= 0.01));
}

#[test]
fn close_walls_get_their_share_of_samples() {
    // Two circles lie in the same cells, so most lines hit both. A lone circle of the same length must
    // still get only a third of the samples.
    let circles = surface("min(abs(length(p - vec2(2, 0)) - 1) - 0.001, length(p + vec2(2, 0)) - 1)");
    let samples = circles.sample([0.0, 0.0], 4.0, 6000, 1).unwrap();
    let on_lone_circle = samples.points.iter().filter(|point| point[0] < 0.0).count();
    assert!((1850..2150).contains(&on_lone_circle), "{on_lone_circle} of 6000");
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
        |surface: &Surface<3>| surface.batch(&points, |searcher, x| searcher.closest(x, nearby()).unwrap());
    assert_eq!(answers(&roomy), answers(&cramped));
    assert!(cramped.cached_bytes() <= 50_000 && roomy.cached_bytes() > 50_000);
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
