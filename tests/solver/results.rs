//! Named results, open space and derivatives, against closed forms and scaling laws.

use std::f64::consts::PI;

use isowalk::scene::{Method, Options, Results, Scene, Solver};

use crate::{boundary, solver};

/// Closed forms, of an ellipse's two axes and of a sleeve's five parameters.
type OfAxes<'a> = &'a dyn Fn(f64, f64) -> f64;
type OfSleeve<'a> = &'a dyn Fn([f64; 5]) -> f64;

fn to(relative_error: f64) -> Options {
    let mut options = Options::default();
    options.relative_error = Some(relative_error);
    options
}

fn wall(name: &str, surface: &str, side: &str, condition: &str, value: &str, rest: &str) -> String {
    boundary(surface, side, condition, value, &format!("name = '{name}'\n{rest}"))
}

/// The target must be reached, and the value be within three errors.
#[track_caller]
fn check(results: &Results, name: &str, exact: f64, relative_error: f64) {
    let found = results.get(name).unwrap();
    assert!(
        found.error <= 1.01 * relative_error * exact.abs()
            && (found.value - exact).abs() <= 3.0 * found.error,
        "{found:?}, and not {exact}"
    );
}

/// Each derivative must be within three errors, and those within 3% of `size`.
#[track_caller]
fn check_derivatives(results: &Results, name: &str, exact: &[f64], size: f64) {
    let derivatives = &results.get(name).unwrap().derivatives;
    assert_eq!(derivatives.len(), exact.len());
    for (found, exact) in derivatives.iter().zip(exact) {
        assert!(
            found.error <= 0.03 * size && (found.value - exact).abs() <= 3.0 * found.error + 1e-8 * size,
            "{name}: {found:?}, and not {exact}"
        );
    }
}

fn slope(function: impl Fn(f64) -> f64, at: f64) -> f64 {
    (function(at * (1.0 + 1e-5)) - function(at * (1.0 - 1e-5))) / (2e-5 * at)
}

#[test]
fn every_kind_of_result_on_a_twisted_ellipse() {
    let text = format!(
        "dimension = 2
        source = 2
        parameters = {{ a = 1.3, b = 0.7 }}
        result = [
            {{ name = 'J', integral = '2*u' }},
            {{ name = 'energy', integral = 'ux^2 + uy^2' }},
            {{ name = 'peak', max = 'u' }},
            {{ name = 'steepest', min = 'nx*ux + ny*uy', over = 'rim' }},
            {{ name = 'mean', mean = 'u' }},
            {{ name = 'half', integral = 'x > 0' }},
            {{ name = 'out', flow = 'rim' }},
            {{ name = 'ratio', formula = 'J/out*a' }},
        ]
        {}",
        wall("rim", "(x/a)^2 + (y/b)^2 - 1", "inside", "dirichlet", "0", "")
    );
    let results = solver(&text).results(&to(1e-3), &["a", "b"]).unwrap();
    let peak = |a: f64, b: f64| (a * b).powi(2) / (a * a + b * b);
    let exact: [(&str, OfAxes); 8] = [
        ("J", &|a, b| PI * a * b * peak(a, b)),
        ("energy", &|a, b| PI * a * b * peak(a, b)),
        ("peak", &peak),
        ("steepest", &|a, b| -2.0 * peak(a, b) / b),
        ("mean", &|a, b| 0.5 * peak(a, b)),
        ("half", &|a, b| 0.5 * PI * a * b),
        ("out", &|a, b| -2.0 * PI * a * b),
        ("ratio", &|a, b| -0.5 * a * peak(a, b)),
    ];
    for (name, exact) in exact {
        check(&results, name, exact(1.3, 0.7), 1e-3);
        let slopes = [slope(|a| exact(a, 0.7), 1.3), slope(|b| exact(1.3, b), 0.7)];
        check_derivatives(&results, name, &slopes, slopes[1].abs());
    }
    assert!(results.warnings.is_empty() && results.balance.imbalance < 1e-6, "{results:?}");
}

/// A pipe at 1 in a sleeve of another material, which is cooled from outside.
fn sleeve(conductivity: &str) -> String {
    format!(
        "dimension = 2
        conductivity = '{conductivity}'
        parameters = {{ bore = 0.4, joint = 0.7, skin = 1.1, k = 6, h = 1.5 }}
        result = [{{ name = 'in', flow = 'bore' }}, {{ name = 'out', flow = 'skin' }}, {{ name = 'warm', mean = 'u', over = 'skin' }}]
        {}{}",
        wall("bore", "length(p) - bore", "outside", "dirichlet", "1", ""),
        wall("skin", "length(p) - skin", "inside", "robin", "0", "mu = 'h'"),
    )
}

fn resistance([bore, joint, skin, k, h]: [f64; 5]) -> f64 {
    ((joint / bore).ln() / k + (skin / joint).ln() + 1.0 / (h * skin)) / (2.0 * PI)
}

#[test]
fn walls_interfaces_and_data_have_their_derivatives() {
    let names = ["bore", "joint", "skin", "k", "h"];
    let values = [0.4, 0.7, 1.1, 6.0, 1.5];
    let slopes = |of: OfSleeve| {
        [0, 1, 2, 3, 4].map(|p| {
            slope(|value| of(std::array::from_fn(|q| if p == q { value } else { values[q] })), values[p])
        })
    };
    let solver = solver(&sleeve("length(p) < joint ? k : 1"));
    let results = solver.results(&to(1e-4), &names).unwrap();
    let warm = |own: [f64; 5]| 1.0 / (2.0 * PI * own[4] * own[2] * resistance(own));
    let exact: [(&str, OfSleeve); 3] =
        [("in", &|own| 1.0 / resistance(own)), ("out", &|own| -1.0 / resistance(own)), ("warm", &warm)];
    for (name, exact) in exact {
        check(&results, name, exact(values), 1e-4);
        check_derivatives(&results, name, &slopes(exact), exact(values).abs());
    }

    // Few points have adjoints, and many are solved again.
    let at_point = |own: [f64; 5]| warm(own) + (own[2] / 0.9).ln() / (2.0 * PI * resistance(own));
    for count in [1, 17] {
        let points: Vec<f64> =
            (0..count).flat_map(|turn| [0.9 * f64::from(turn).cos(), 0.9 * f64::from(turn).sin()]).collect();
        let found = solver.solve(&points, &to(1e-4)).unwrap().derivatives(&points, &names[..2]).unwrap();
        for (found, exact) in found.derivatives.iter().flat_map(|own| own.iter().zip(slopes(&at_point))) {
            assert!(
                found.error < 0.01 && (found.value - exact).abs() <= 3.0 * found.error,
                "{found:?}, and not {exact}"
            );
        }
    }
}

/// In 2D, a scene that is scaled as a whole keeps its flows and its means. So all that moves must cancel: a rounded
/// wall, inner corners, a patch's edges, the end of a Dirichlet wall, and an insert's corners.
#[test]
fn scaling_a_whole_part_changes_nothing() {
    let text = format!(
        "dimension = 2
        parameters = {{ s = 1, t = 1 }}
        definitions = '''
        q = p/s
        part = max(box(q, vec2(1, 0.5)) - 0.2, -box(q - vec2(0.1, 0.6), vec2(0.3, 0.4)))'''
        conductivity = 'box(q + vec2(0.6, 0), 0.2) < 0 ? 5 : 1'
        result = [{{ name = 'flow', flow = 'held' }}, {{ name = 'warm', mean = 'u', over = 'heated' }}]
        {}{}{}",
        wall("held", "part", "inside", "dirichlet", "t", "where = 'q.y < -0.6 and abs(q.x - 0.5) < 0.3'"),
        wall("heated", "part", "inside", "neumann", "t*(2 + ny)/s", "where = 'q.x < -0.8'"),
        wall("cooled", "part", "inside", "robin", "0", "mu = '3/s'"),
    );
    let results = solver(&text).results(&to(1e-4), &["s", "t"]).unwrap();
    for result in &results.results {
        check_derivatives(&results, &result.name, &[0.0, result.value], 0.3 * result.value.abs());
    }
}

#[test]
fn open_space_holds_charges_and_streams() {
    let wires = format!(
        "dimension = 2\ninfinity = 0\nparameters = {{ a = 0.3 }}\nresult = [{{ name = 'charge', flow = 'plus' }}]\n{}{}",
        wall("plus", "circle(p - vec2(1, 0), a)", "outside", "dirichlet", "3", ""),
        wall("minus", "circle(p + vec2(1, 0), a)", "outside", "dirichlet", "2", ""),
    );
    let results = solver(&wires).results(&to(1e-3), &["a"]).unwrap();
    let capacitance = |a: f64| PI / (1.0 / a).acosh();
    check(&results, "charge", capacitance(0.3), 1e-3);
    check_derivatives(&results, "charge", &[slope(capacitance, 0.3)], 3.0);

    let stream = format!(
        "dimension = 2\ninfinity = 'y'\nresult = [{{ name = 'energy', integral = 'ux^2 + (uy - 1)^2' }}]\n{}",
        wall("rod", "circle(p - 5, 2)", "outside", "neumann", "0", "")
    );
    let solver_of_stream = solver(&stream);
    check(&solver_of_stream.results(&to(1e-3), &[]).unwrap(), "energy", 4.0 * PI, 1e-3);
    let far = solver_of_stream.solve(&[5.0, 25.0], &to(1e-3)).unwrap()[0].clone();
    assert!((far.value - 25.2).abs() <= 3.0 * far.error, "{far:?}");

    let ball = format!(
        "dimension = 3\ninfinity = 20\nconductivity = 2\nresult = [{{ name = 'heat', flow = 'ball' }}]\n{}",
        wall("ball", "sphere(p, 0.5)", "outside", "dirichlet", "21", "")
    );
    check(&solver(&ball).results(&to(1e-2), &[]).unwrap(), "heat", 4.0 * PI, 1e-2);
}

#[test]
fn walks_give_flows_and_means_too() {
    let solver = solver(&sleeve("3"));
    let mut options = Options::default();
    options.walks = 512;
    let mut solution = solver.solve(&[], &options).unwrap();
    let by_walks = solution.results(&[]).unwrap();
    let flow = 3.0 / resistance([0.4, 0.4, 1.1, 1.0, 0.5]);
    for (name, exact) in [("in", flow), ("out", -flow), ("warm", flow / (2.0 * PI * 1.5 * 1.1))] {
        check(&by_walks, name, exact, 0.02);
    }
    let verification = solution.verify().unwrap();
    assert!(verification.warnings.is_empty() && verification.comparisons.len() == by_walks.results.len());
    for (result, both) in by_walks.results.iter().zip(&verification.comparisons) {
        assert!(result.method == Method::Walks && both.walks == result.value && both.walks != both.splines);
    }
}

#[test]
fn a_result_that_cannot_be_had_is_refused_with_its_cause() {
    let square = [
        wall("hot", "box(p, 1)", "inside", "dirichlet", "1", "where = 'x <= -1'"),
        wall("nowhere", "box(p, 1)", "inside", "neumann", "0", "where = 'x > 7'"),
        wall("cold", "box(p, 1)", "inside", "dirichlet", "0", ""),
    ]
    .concat();
    let rod = |value: &str| {
        format!("infinity = 'x'\n{}", wall("rod", "circle(p, 1)", "outside", "neumann", value, ""))
    };
    let cases = [
        ("flow = 'hott'", &square, "no boundary is named `hott`"),
        ("formula = 'other + 1'", &square, "`other` is not a parameter or an earlier result"),
        ("mean = 'u', over = 'nowhere'", &square, "covers no surface"),
        ("flow = 'nowhere'", &square, "covers no surface"),
        ("flow = 'hot'", &square, "the prescribed value jumps"),
        ("max = 'ux^2'", &square, "grows with every finer grid"),
        ("mean = 'log(u - 2)'", &square, "no finite value"),
        ("formula = '1/0'", &square, "no finite value"),
        ("mean = 'nx'", &square, "only a boundary has a normal"),
        ("mean = 'u', max = 'u'", &square, "exactly one of"),
        ("mean = 'u'", &rod("0"), "no finite volume"),
        ("integral = 'ux^2'", &rod("0"), "does not fall off"),
        ("flow = 'rod'", &rod("1"), "grow without bound"),
    ];
    for (result, rest, cause) in cases {
        let text = format!("dimension = 2\nresult = [{{ name = 'it', {result} }}]\n{rest}");
        let outcome = Scene::parse(&text).and_then(|scene| Solver::new(&scene)?.results(&to(1e-2), &[]));
        assert!(
            outcome.as_ref().is_err_and(|error| error.message().contains(cause)),
            "{result}: {outcome:?}"
        );
    }
}
