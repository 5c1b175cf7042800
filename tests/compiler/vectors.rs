//! Functions of any inputs, with several outputs.

use isowalk::{Form, Formula, Interval, Status, VectorFunction};

use crate::common::{SMOOTH, formula, interval, ordinary_box, point_in, rng};

fn function(texts: &[&str], inputs: &[&str]) -> VectorFunction {
    let formulas: Vec<Formula> = texts.iter().map(|text| text.parse().unwrap()).collect();
    VectorFunction::new(&formulas, inputs).unwrap()
}

fn at(function: &VectorFunction, form: Form, point: &[f64], parameters: &[f64]) -> Vec<f64> {
    let part = function.part(form);
    let mut results = vec![0.0; part.size()];
    part.at_points(point, parameters, &mut results).unwrap();
    results
}

#[test]
fn each_form_has_its_layout() {
    let f = function(&["k*a^2*b", "c + m*k"], &["a", "b", "c"]);
    assert_eq!(f.parameters(), ["k", "m"]);
    let of = |form| at(&f, form, &[2.0, 3.0, 4.0], &[5.0, 7.0]);
    assert_eq!(of(Form::Value), [60.0, 39.0]);
    assert_eq!(of(Form::Jacobian), [60.0, 20.0, 0.0, 0.0, 0.0, 1.0]);
    assert_eq!(of(Form::SparseJacobian), [60.0, 20.0, 1.0]);
    assert!(f.part(Form::SparseJacobian).pattern().eq([(0, 0), (0, 1), (1, 2)]));
    assert_eq!(of(Form::ParameterJacobian), [12.0, 0.0, 7.0, 5.0]);
    assert_eq!(of(Form::FullHessian)[..9], [30.0, 20.0, 0.0, 20.0, 0.0, 0.0, 0.0, 0.0, 0.0]);
    assert!(f.part(Form::Value).at_points(&[0.0; 3], &[0.0], &mut [0.0; 2]).is_err());
}

#[test]
fn an_undefined_output_spoils_no_other() {
    let f = function(&["0*log(a) + b", "a*b"], &["a", "b"]);
    let jacobian = at(&f, Form::Jacobian, &[-1.0, 2.0], &[]);
    assert!(jacobian[1].is_nan() && jacobian[2..] == [2.0, -1.0]);

    let mut results = [Interval::ZERO; 2];
    let sides = [interval(-2.0, -1.0), interval(1.0, 2.0)];
    let statuses = f.part(Form::Value).on_boxes(&sides, &[], &mut results).unwrap();
    assert!(statuses[0] == Status::Empty && statuses[1].is_continuous());
    assert_eq!(results[1], interval(-4.0, -1.0));
}

#[test]
fn random_derivatives_agree_with_differences_and_lie_in_their_enclosures() {
    let rng = &mut rng(51);
    for _ in 0..60 {
        let texts = [(); 3].map(|()| formula(rng, SMOOTH, 3));
        let f = function(&texts.each_ref().map(String::as_str), &["x", "y", "z"]);
        let sides = ordinary_box(rng);
        let point = point_in(rng, &sides);
        for (lower, higher) in [(Form::Value, Form::Jacobian), (Form::Jacobian, Form::FullHessian)] {
            let slopes = at(&f, higher, &point, &[]);
            let mut enclosures = vec![Interval::ZERO; slopes.len()];
            f.part(higher).on_boxes(&sides, &[], &mut enclosures).unwrap();
            for (index, (slope, enclosure)) in slopes.iter().zip(enclosures).enumerate() {
                let moved = |step: f64| {
                    let mut moved = point;
                    moved[index % 3] += step;
                    at(&f, lower, &moved, &[])[index / 3]
                };
                let size = 1.0 + slope.abs() + moved(0.0).abs();
                assert!(((moved(1e-7) - moved(-1e-7)) / 2e-7 - slope).abs() < 1e-4 * size, "{texts:?}");
                assert!(enclosure.lo() - 1e-11 * size <= *slope && *slope <= enclosure.hi() + 1e-11 * size);
            }
        }
    }
}

#[test]
fn a_batch_takes_parameters_for_each_point() {
    let f = function(&["k*a", "a - k"], &["a"]);
    let points: Vec<f64> = (0..10_001).map(f64::from).collect();
    let mut results = vec![0.0; 2 * points.len()];
    f.part(Form::Value).at_points(&points, &points, &mut results).unwrap();
    assert!(points.iter().zip(results.chunks(2)).all(|(a, row)| row == [a * a, 0.0]));
}

#[test]
fn a_specialized_function_is_shorter_and_the_same_in_its_box() {
    let f = function(&["min(a, exp(b) + k)", "max(a, 3*b - 9)"], &["a", "b"]);
    let shorter = f.specialize(&f.trace(&[interval(0.0, 1.0); 3]).unwrap()).unwrap();
    assert!(shorter.tape().operations() < f.tape().operations());
    assert_eq!(at(&shorter, Form::Value, &[0.5, 0.5], &[0.5]), [0.5, 0.5]);
}

#[test]
fn an_exponent_in_each_row_means_what_its_number_does() {
    let f = function(&["k*a^n", "b"], &["a", "b"]);
    assert_eq!(f.parameters(), ["k", "n"]);
    let sets = [2.0, 3.0, 0.3, 0.0, 0.5, 2.0, f64::NAN].map(|n| [3.0, n]);
    let point = [-2.0, 5.0];
    for &form in Form::ALL {
        let part = f.part(form);
        let mut together = vec![0.0; sets.len() * part.size()];
        part.at_points(&point.repeat(sets.len()), sets.as_flattened(), &mut together).unwrap();
        let alone: Vec<f64> = sets.iter().flat_map(|set| at(&f, form, &point, set)).collect();
        let is_same = |(a, b): (&f64, &f64)| a == b || (a.is_nan() && b.is_nan());
        assert!(together.iter().zip(&alone).all(is_same), "{form:?}: {together:?}, {alone:?}");
    }
    assert_eq!(at(&f, Form::Gradient, &point, &sets[1]), [-24.0, 36.0, 0.0, 5.0, 0.0, 1.0]);
    assert_eq!(at(&f, Form::SparseJacobian, &point, &sets[3]), [0.0, 1.0]);

    let sides = [interval(-2.0, -1.0), interval(0.0, 1.0)].repeat(2);
    let ranges = [interval(1.0, 2.0), interval(2.0, 2.0), interval(1.0, 1.0), interval(2.0, 3.0)];
    let mut results = [Interval::ZERO; 4];
    let statuses = f.part(Form::Value).on_boxes(&sides, &ranges, &mut results).unwrap();
    assert_eq!(
        (results[0], statuses[0], statuses[2]),
        (interval(1.0, 8.0), Status::Continuous, Status::Empty)
    );
}

#[test]
fn parameters_keep_what_is_declared_of_them() {
    let f = function(&["uniform int n = 2; n*a", "k"], &["a"]);
    assert_eq!(f.arrange([("k", 5.0)]).unwrap(), [2.0, 5.0]);
    assert!(f.arrange([("n", 1.0)]).unwrap_err().message().contains("`k` has no value"));
    assert!(f.arrange([("k", 1.0), ("m", 1.0)]).is_err());
    assert!(f.part(Form::Value).at_points(&[0.0; 2], &[2.0, 0.0, 2.5, 0.0], &mut [0.0; 4]).is_err());
}
