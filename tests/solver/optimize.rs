//! Global minima and roots, against answers that are known in closed form.

use std::f64::consts::PI;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use isowalk::optimize::{Minimum, Options, Roots, SearchSpace, Stop};
use isowalk::{Form, Formula, VectorFunction};
use rand::RngExt;

use crate::common::{KINKED, SMOOTH, WILD, formula, interval, pick, rng};

/// Each of the unknowns that are named runs from `lo` to `hi`.
fn cube(names: &str, lo: f64, hi: f64) -> SearchSpace {
    SearchSpace::new(names.split(' ').map(|name| (name, interval(lo, hi)))).unwrap()
}

fn with_budget(budget: usize) -> Options {
    let mut options = Options::default();
    options.budget = budget;
    options
}

fn minimum(space: &SearchSpace, text: &str, options: Options) -> Minimum {
    space.minimize(&text.parse().unwrap(), options).unwrap()
}

fn roots(space: &SearchSpace, texts: &[&str], options: Options) -> Roots {
    let formulas: Vec<Formula> = texts.iter().map(|text| text.parse().unwrap()).collect();
    space.roots(&formulas, options).unwrap()
}

#[track_caller]
fn assert_brackets(found: &Minimum, exact: f64) {
    let rounding = 4.0 * f64::EPSILON * exact.abs();
    let holds = found.lower <= exact + rounding && exact - rounding <= found.upper;
    assert!(holds && found.proven && found.stop == Stop::Converged, "{found:?} for {exact}");
    assert!(found.upper - found.lower <= 1e-8);
}

#[test]
fn minima_inside_on_edges_and_at_kinks_are_bracketed() {
    let square = cube("a b", -2.0, 3.0);
    for (text, exact) in [
        ("(1 - a)^2 + 100*(b - a^2)^2", 0.0),
        ("a + 2*b", -6.0),
        ("abs(a - 1) + max(b, -b/2) + 1", 1.0),
        ("sqrt(a - 1) + b^2", 0.0),
        ("floor(a) + (b - 0.5)^2", -2.0),
        ("a^2 + b^2 - exp(-((a - 2)^2 + b^2)*1e12)*10", -6.0),
    ] {
        let found = minimum(&square, text, Options::default());
        assert!(found.lower <= exact && found.upper <= exact + 1e-8, "{text}: {found:?}");
        assert!(found.lower >= exact - 2e-8, "{text}: {found:?}");
    }
}

#[test]
fn constraints_are_met() {
    let sphere = cube("a b c", -2.0, 2.0).subject_to("a^2 + b^2 + c^2 == 1").unwrap();
    assert_brackets(&minimum(&sphere, "a*b*c", Options::default()), -(27.0_f64.sqrt().recip()));

    let wedge = cube("a b", -2.0, 2.0).subject_to("0.5 <= a <= b").unwrap();
    assert_brackets(&minimum(&wedge, "a + b^2", Options::default()), 0.75);

    let nothing = cube("a b", -2.0, 2.0).subject_to("a*b >= 5").unwrap();
    let found = minimum(&nothing, "a", Options::default());
    assert!(found.stop == Stop::NothingWithin && found.lower == f64::INFINITY && found.point.is_none());
}

#[test]
fn two_dozen_unknowns_are_searched() {
    let names: Vec<String> = (0..24).map(|index| format!("a{index}")).collect();
    let terms: Vec<String> =
        names.iter().map(|a| format!("({a} - 0.3)^2 + 10 - 10*cos(2*pi*({a} - 0.3))")).collect();
    assert_brackets(
        &minimum(&cube(&names.join(" "), -5.0, 5.0), &terms.join(" + "), Options::default()),
        0.0,
    );
}

#[test]
fn terms_that_share_no_unknown_are_minimized_apart() {
    // Each term has its least value, −19/3, at −1. It has another valley at 2.
    let names: Vec<String> = (0..20).map(|index| format!("a{index}")).collect();
    let terms: Vec<String> =
        names.iter().map(|a| format!("(3*{a}^4 - 8*{a}^3 - 6*{a}^2 + 24*{a})")).collect();
    let space = cube(&names.join(" "), -3.0, 3.0);
    let objective = format!("1 + ({})/3", terms.join(" + "));
    let found = minimum(&space, &objective, with_budget(5000));
    assert_brackets(&found, 1.0 - 20.0 * 19.0 / 3.0);
    assert!(found.point.unwrap().iter().all(|a| (a + 1.0).abs() < 1e-4));

    let tied = space.clone().subject_to("a3 + a7 >= 4").unwrap();
    assert_brackets(&minimum(&tied, &objective, Options::default()), 1.0 + (16.0 - 18.0 * 19.0) / 3.0);
    assert_eq!(minimum(&space, "a1 + sqrt(a2 - 4)", Options::default()).stop, Stop::NothingWithin);
}

#[test]
fn a_lower_bound_holds_however_small_the_budget() {
    let rng = &mut rng(41);
    let space = cube("x y z", -1.0, 1.5);
    for _ in 0..150 {
        let templates = pick(rng, &[SMOOTH, KINKED, WILD]);
        let texts = [formula(rng, templates, 3), formula(rng, templates, 2)];
        let Ok(formulas) = texts.iter().map(|text| text.parse()).collect::<Result<Vec<Formula>, _>>() else {
            continue;
        };
        let limited = space.clone().subject_to(&format!("{} <= 0.5", texts[1])).unwrap();
        let found = limited.minimize(&formulas[0], with_budget(pick(rng, &[1, 30, 1000]))).unwrap();
        assert!(!found.proven || found.lower <= found.upper, "{texts:?}: {found:?}");

        let both = VectorFunction::new(&formulas, &["x", "y", "z"]).unwrap();
        for _ in 0..300 {
            let point = [(); 3].map(|()| rng.random_range(-1.0..1.5));
            let mut values = [0.0; 2];
            both.part(Form::Value).at_points(&point, &[], &mut values).unwrap();
            let is_lower = values[0] < found.lower - 1e-9 * values[0].abs().max(1.0);
            assert!(!(is_lower && values[1] < 0.499), "{texts:?} is {values:?} at {point:?}: {found:?}");
        }
    }
}

#[test]
fn every_root_is_found_once_also_on_cuts_and_edges() {
    let found = roots(&cube("a b", -4.0, 4.0), &["sin(pi*a)", "b^3 - b"], Options::default());
    assert!(found.complete && found.roots.len() == 9 * 3, "{}", found.roots.len());
    for a in -4..=4 {
        for b in -1..=1 {
            let holds =
                |sides: &[isowalk::Interval]| sides[0].contains(a.into()) && sides[1].contains(b.into());
            let holders: Vec<_> = found.roots.iter().filter(|root| holds(&root.sides)).collect();
            assert!(holders.len() == 1 && (holders[0].proven || a == -4 || a == 4), "{a}, {b}: {holders:?}");
        }
    }
}

#[test]
fn only_simple_roots_are_proven() {
    let line = cube("a", -1.0, 2.0);
    let double = roots(&line, &["(a - 1)^2"], Options::default());
    assert!(double.complete && double.roots.len() == 1 && !double.roots[0].proven);
    assert!(double.roots[0].sides[0].contains(1.0));

    for without_roots in ["a < 0.3 ? -1 : 1", "1/(a - 0.3)", "tan(a + 0.5)*0 + a^2 + 1e-30"] {
        assert!(roots(&line, &[without_roots], Options::default()).roots.iter().all(|root| !root.proven));
    }
}

#[test]
fn poles_and_jumps_are_no_roots() {
    let line = cube("a", -5.0, 5.0);
    for (text, count) in [
        ("tan(a) - 1", 3),
        ("a*tan(a) - 1", 4),
        ("cot(a) - a", 4),
        ("1/(a - 0.3) + 1/(a - 2.1)", 1),
        ("sec(a) + a/100", 0),
        ("a < 0.3 ? -1 : 1", 0),
        ("a < 0.3 ? a - 1 : a + 1", 0),
        ("floor(a) - 0.5", 0),
        ("round(a) - 1.5", 0),
        ("sign(a - 0.3) - 0.5", 0),
        ("mod(a + 0.1, 2) - 1.5", 5),
        ("atan2(a - 0.3, -1)", 0),
    ] {
        let found = roots(&line, &[text], Options::default());
        assert!(found.complete && found.roots.iter().all(|root| root.proven), "{text}: {found:?}");
        assert_eq!(found.roots.len(), count, "{text}");
    }
    // Both equations have their poles on the same lines.
    let found = roots(&cube("a b", -2.0, 2.0), &["tan(a + b) - 1", "tan(a + b) - 2*a"], Options::default());
    assert!(found.complete && found.roots.len() == 1 && found.roots[0].proven, "{found:?}");

    for on_a_jump in
        ["sign(a - 0.3)", "a <= 0.3 ? a - 0.3 : 1", "mod(a - 0.3, 20)", "floor(a - 0.3) + a - 0.3"]
    {
        let found = roots(&line, &[on_a_jump], Options::default());
        assert!(found.roots.iter().any(|root| root.sides[0].contains(0.3)), "{on_a_jump}: {found:?}");
    }
}

#[test]
fn a_multiple_root_is_one_cluster() {
    for (text, places) in [
        ("a^3 - 3*a^2 + 3*a - 1", &[1.0][..]),
        ("a^4 - 4*a^3 + 6*a^2 - 4*a + 1", &[1.0]),
        ("cos(a) - 1 + a^2/2", &[0.0]),
        ("a^6 - 3*a^4 + 3*a^2 - 1", &[-1.0, 1.0]),
        ("(a^3 - 3*a^2 + 3*a - 1)*(a - 1.0078125)^2", &[1.0, 1.0078125]),
    ] {
        let found = roots(&cube("a", -2.0, 3.0), &[text], Options::default());
        assert!(found.complete && found.roots.len() == places.len(), "{text}: {found:?}");
        for (root, &place) in found.roots.iter().zip(places) {
            assert!(
                !root.proven && root.sides[0].contains(place) && root.sides[0].width() < 2e-3,
                "{root:?}"
            );
        }
    }
    // A parabola osculates a circle.
    let found = roots(&cube("a b", -2.0, 2.0), &["a^2 + b^2 - 1", "b - 1 + a^2/2"], Options::default());
    assert!(found.complete && found.roots.len() == 1, "{found:?}");
    assert!(found.roots[0].sides[0].contains(0.0) && found.roots[0].sides[1].contains(1.0));
}

#[test]
fn an_objective_that_is_undefined_at_every_feasible_point_is_infeasible() {
    let within = |condition: &str| cube("a b", -2.0, 2.0).subject_to(condition).unwrap();
    for (objective, condition) in [
        ("log(a) + b", "a <= 0"),
        ("sqrt(a)", "a < 0"),
        ("log(a - b)", "2*b >= 2*a"),
        ("sqrt(a - b)", "a < b"),
        ("sqrt(a + b)", "a < 0 and b < 0"),
        ("1/(b - a)", "a == b"),
        ("a/b", "b^2 <= 0"),
        ("log(a*b)", "a == 0"),
        ("log10(1 - a^2 - b^2)", "a^2 + b^2 >= 1"),
        ("atanh(a*b)", "a*b >= 1"),
        ("log(a - b) + log(b - a)", "a < 5"),
        ("a > 0 ? log(-a) : log(a)", "a < 5"),
    ] {
        let found = minimum(&within(condition), objective, with_budget(2000));
        assert!(found.stop == Stop::NothingWithin && found.point.is_none(), "{objective}: {found:?}");
    }
    // Each of these is defined and feasible on an edge alone.
    for (objective, condition) in [
        ("sqrt(a)", "a <= 0"),
        ("sqrt(a - b)", "not a > b"),
        ("sqrt(1 - a^2)", "a <= -1 or a >= 1"),
        ("a > 0 ? log(a) : 0", "a <= 0"),
    ] {
        let found = minimum(&within(condition), objective, with_budget(2000));
        assert!(found.stop != Stop::NothingWithin && found.lower <= 0.0, "{objective}: {found:?}");
    }
    assert_brackets(&minimum(&within("a > 0 and b > a"), "a + b", Options::default()), 0.0);
}

#[test]
fn planted_roots_of_random_systems_are_never_lost() {
    let rng = &mut rng(42);
    let space = cube("x y z", -1.0, 1.0);
    for _ in 0..60 {
        let planted = [(); 3].map(|()| f64::from(rng.random_range(-8..=8)) / 8.0);
        let [x, y, z] = planted;
        let templates = pick(rng, &[SMOOTH, KINKED]);
        let texts = [(); 3].map(|()| {
            let text = formula(rng, templates, 3);
            format!("g(x, y, z) = {text} + x*y - z; g(x, y, z) - g({x:?}, {y:?}, {z:?})")
        });
        let found = roots(&space, &texts.each_ref().map(String::as_str), with_budget(2000));
        let mut boxes = found.roots.iter().map(|root| &root.sides).chain(&found.unexplored);
        let is_kept = boxes.any(|sides| sides.iter().zip(planted).all(|(side, at)| side.contains(at)));
        assert!(is_kept, "{texts:?} lost {planted:?}");
    }
}

#[test]
fn a_search_that_is_cut_short_says_so() {
    let square = cube("a b", -10.0, 10.0);
    let found = roots(&square, &["sin(a*b)", "cos(a + b^2)"], with_budget(50));
    assert!(!found.complete && found.unexplored.is_some());

    let cancel = Arc::new(AtomicBool::new(true));
    let mut options = Options::default();
    options.control.cancel = Some(cancel);
    let found = minimum(&square, "a*sin(a) + sin(a*b)", options);
    assert!(found.stop == Stop::Budget && found.lower <= -1.5 * PI - 1.0);
}

#[test]
fn threads_change_no_result() {
    let on = |threads| {
        rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(|| {
            let square = cube("a b", -4.0, 4.0);
            let least = minimum(&square, "sin(3*a*b) + (a - b)^2/9 + a/7", Options::default());
            format!("{least:?} {:?}", roots(&square, &["sin(a*b)", "cos(a + b^2)"], with_budget(3000)))
        })
    };
    assert_eq!(on(1), on(3));
}
