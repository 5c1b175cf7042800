//! Nothing false is called proven, and no answer is incomplete without saying so.

use isowalk::Parser;
use isowalk::query::{Answer, Coefficient, Search, Surface};

fn surface(text: &str) -> Surface<2> {
    Surface::new(&Parser::default().dimension(2).parse(text).unwrap()).unwrap()
}

fn closest(text: &str, x: [f64; 2]) -> Answer<2> {
    surface(text).searcher().closest(x, Search::within(5.0)).unwrap()
}

#[track_caller]
fn assert_proves(text: &str, answer: Answer<2>, exact: f64) {
    let holds = answer.lower <= exact + 1e-12 && answer.upper.is_some_and(|upper| exact <= upper + 1e-12);
    assert!(answer.proven && answer.converged() && holds, "{text}: {answer:?} for {exact}");
}

#[test]
fn a_zero_that_is_only_approached_is_no_surface() {
    let mu = Coefficient::new(&"100".parse().unwrap()).unwrap();
    let search = Search::within(2.0);
    for text in ["x < 0 ? x : 1", "x <= 0 ? 1 : -x", "fract(x) - 1", "x - floor(x) - 1", "x < y ? x - y : 2"]
    {
        let surface = surface(text);
        let mut searcher = surface.searcher();
        let x = [-0.3, 0.2];
        for answer in
            [searcher.closest(x, search), searcher.robin(x, &mu, search), searcher.ray(x, [1.0, 0.0], search)]
        {
            assert!(answer.as_ref().unwrap().point.is_none(), "{text}: {answer:?}");
        }
    }
    let open_disk = surface("f = x^2 + y^2 - 1; f < 0 ? f : 1");
    assert!(!open_disk.searcher().silhouette([2.0, 0.0], search).unwrap().proven);

    // Beside the dome, the function tends to zero all up a cylinder.
    for radius in [0.5, 0.3] {
        let dome = format!(
            "r = {} - x^2; e = max(-y, abs(x) - {radius}); r < 0 ? e : max(y - sqrt(r), e)",
            radius * radius
        );
        assert_proves(&dome, closest(&dome, [0.2, 1.0]), 1.04_f64.sqrt() - radius);
    }
}

#[test]
fn a_zero_that_is_reached_beside_a_jump_is_proven() {
    for text in ["x <= 0 ? x : 1", "x < 0 ? 1 : x", "x < 0 ? x : 2*x", "fract(x)", "sign(x)*abs(x)"] {
        assert_proves(text, closest(text, [-0.3, 0.2]), 0.3);
    }
    let text = "(max(abs(x), abs(y)) < 1 ? -1 : 1)*abs(box(p, 1))";
    assert_proves(text, closest(text, [0.7, 0.2]), 0.3);
}

#[test]
fn a_seam_is_a_crease_only_if_both_sides_reach_it() {
    let silhouette = |text| surface(text).searcher().silhouette([2.0, 0.5], Search::within(4.0)).unwrap();
    let joined = "x < 0 ? y + x : y - x";
    assert_proves(joined, silhouette(joined), 2.0_f64.hypot(0.5));
    assert!(!silhouette("x < 0 ? y + x : y - x - 9").proven);
    assert!(!silhouette("x < 0 ? y + x + 9 : y - x").proven);
}

#[test]
fn a_ray_along_a_jump_meets_only_the_side_that_holds_there() {
    let ray = |text| surface(text).searcher().ray([0.0, -1.0], [0.0, 1.0], Search::within(5.0)).unwrap();
    assert_eq!(ray("x < 0 ? y : 1").point, None);
    for (text, distance) in [("x <= 0 ? y : 1", 1.0), ("x < 0 ? y : y - 1", 2.0), ("abs(x) + y", 1.0)] {
        assert_proves(text, ray(text), distance);
    }
}

#[test]
fn a_region_has_its_surface_where_its_last_part_is_undefined() {
    let region = "abs(x) + abs(y) < 1 or (x > 2 and y^2 < sqrt(x - 2))";
    assert_proves(region, closest(region, [0.0, 0.1]), 0.9 / 2.0_f64.sqrt());
    // The edge of the root's domain is no surface.
    assert!(closest(region, [1.9, 3.0]).lower > 1.5);
    for text in ["x > 0 and log(x) > 0", "x > 0 and 1/sqrt(x) < 1", "x > 0 and x^0.3 > 1"] {
        assert_proves(text, closest(text, [-0.5, 0.0]), 1.5);
    }
}

#[test]
fn the_normals_of_a_sign_times_a_distance_point_outward() {
    for text in [
        "(max(abs(x), abs(y)) < 1 ? -1 : 1)*abs(box(p, 1))",
        "(x^2 + y^2 < 1 ? -1 : 1)*abs(length(p) - 1)",
        "sign(x^2 + y^2 - 1)*abs(1 - length(p))",
    ] {
        let samples = surface(text).sample([0.0; 2], 5.0, 400, 1).unwrap();
        assert_eq!(samples.points.len(), 400, "{text}");
        assert_eq!(samples.unfinished_lines, 0, "{text}");
        for (point, normal) in samples.points.iter().zip(&samples.normals) {
            assert!(point[0] * normal[0] + point[1] * normal[1] > 0.99, "{text}: {normal:?} at {point:?}");
        }
    }
}

#[test]
fn sampling_says_when_its_budget_ran_out() {
    // A line through the small disk crosses tens of thousands of stripes.
    let stripes = surface("x^2 + y^2 < 1e-4 ? sin(1e7*x) : length(p) - 1");
    assert!(stripes.sample([0.0; 2], 2.0, 10, 0).unwrap().unfinished_lines > 0);
}

#[test]
fn a_seam_of_mod_is_no_surface() {
    let sponge = "
        hole(s) = {
            r = 3*abs(mod(p*s, 2) - 1) - 1
            (min(max(r.x, r.y), max(r.y, r.z), max(r.z, r.x)) - 1)/(3*s)
        }
        max(max(abs(p)) - 1, hole(1), hole(3), hole(9))";
    let sponge = Surface::<3>::new(&sponge.parse().unwrap()).unwrap();
    let (x, search) = ([0.019, 0.02, 0.5061], Search::default().tolerance(1e-3));
    let closest = sponge.searcher().closest(x, search).unwrap();
    let ray = sponge.searcher().ray(x, [-1.0, 0.0, 0.0], search).unwrap();
    for (answer, exact) in [(closest, 1.0 / 3.0 - 0.02), (ray, 1.0 / 3.0 + 0.019)] {
        assert!(answer.converged() && answer.lower <= exact && exact - answer.lower <= 1e-3, "{answer:?}");
    }
}

#[test]
fn a_query_does_not_converge_where_the_formula_is_far_from_zero() {
    // Every enclosure holds zero along the line x = 0, where these have a gap or a pole.
    for text in ["sin(x)/x + 2", "x/tanh(x) + y^2", "1/(x*x - 0.5*x^2) + 1"] {
        let search = Search::within(2.0).tolerance(1e-3);
        let answer = surface(text).searcher().closest([0.3, 0.1], search).unwrap();
        assert!(answer.point.is_none(), "{text}: {answer:?}");
    }
}

#[test]
fn the_level_sides_of_a_polygon_are_surface() {
    let square = surface("polygon(p, [[-1, -1], [1, -1], [1, 1], [-1, 1]])");
    let search = Search::within(5.0).tolerance(1e-4);
    for (x, exact) in [([0.0, -2.0], 1.0), ([0.2, -0.8], 0.2), ([0.3, 1.5], 0.5)] {
        let down_or_up = [0.0, if x[1] < -1.0 { 1.0 } else { -1.0 }];
        for answer in [square.searcher().closest(x, search), square.searcher().ray(x, down_or_up, search)] {
            let answer = answer.unwrap();
            assert!(answer.lower <= exact + 1e-12 && exact - answer.lower < 1e-3, "{x:?}: {answer:?}");
        }
    }
}
