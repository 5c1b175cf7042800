//! What embedders use beyond text: operators, batches, and a foreign floating-point mode.

use isowalk::{Backend, Expr, Form, Formula, Function, Interval, Tape, compile};

use crate::common::{INTERPRETER, ordinary_box, point_in, rng, tape};

#[test]
fn operators_build_what_text_does() {
    let [x, y, z] = ["x", "y", "z"].map(Expr::variable);
    let built = (&x * &x - 2.0 / &y)
        .pow(3.0)
        .max(-z.ln())
        .if_negative(x.modulo(2.0), &y + Formula::parse("x*z").unwrap());
    let built = Tape::new([&built.formula().unwrap()], &["x", "y", "z"]).unwrap();
    let parsed = tape("max((x*x - 2/y)^3, -log(z)) < 0 ? mod(x, 2) : y + x*z");
    let rng = &mut rng(2);
    let boxes: Vec<_> = (0..200).map(|_| ordinary_box(rng)).collect();
    assert_eq!(INTERPRETER.boxes(&built, &boxes), INTERPRETER.boxes(&parsed, &boxes));
    assert!((x + f64::NAN).formula().is_err());
    assert!(Expr::variable("p").hypot(Expr::variable("a b")).formula().unwrap().variables().eq(["p", "a b"]));
}

#[test]
fn a_long_chain_of_operators_fits_a_small_stack() {
    let work = || {
        (0..200_000).fold(Expr::variable("t"), |sum, _| (&sum + &sum).sin()).formula().unwrap().operations()
    };
    let operations = std::thread::Builder::new().stack_size(512 << 10).spawn(work).unwrap().join().unwrap();
    assert_eq!(operations, 400_000);
}

#[test]
fn a_functions_batches_are_its_single_calls() {
    let mut function = Function::new(&"min(r*x*y, z) + s".parse().unwrap(), 3, Backend::Auto).unwrap();
    assert!(function.parameters().eq(["r", "s"]));
    assert!(function.at_points(Form::Value, &[0.0; 3], &mut [0.0]).is_err(), "the parameters have no values");
    function.set("r", 3.0).unwrap();
    function.set("s", 0.1).unwrap();
    assert!(function.at_points(Form::Value, &[0.0; 4], &mut [0.0]).is_err(), "four numbers are not a point");

    const COUNT: usize = 2500;
    const UNDEFINED: usize = 7;
    let rng = &mut rng(3);
    let boxes: Vec<_> = (0..COUNT).map(|_| ordinary_box(rng)).collect();
    let mut points: Vec<_> = boxes.iter().map(|sides| point_in(rng, sides)).collect();
    points[UNDEFINED][0] = f64::NAN;
    let mut jets = vec![[0.0; 4]; COUNT];
    function.at_points(Form::Gradient, points.as_flattened(), jets.as_flattened_mut()).unwrap();
    let mut enclosures = vec![Interval::ZERO; COUNT];
    let statuses = function.on_boxes(Form::MeanValue, boxes.as_flattened(), &mut enclosures).unwrap();
    for index in 0..COUNT {
        let wanted = function.tight_interval(&boxes[index]).unwrap();
        assert_eq!(enclosures[index], wanted.value);
        assert_eq!(statuses[index], wanted.status);
        if index == UNDEFINED {
            assert!(jets[index][0].is_nan());
        } else {
            assert_eq!(jets[index][0], function.value(&points[index]).unwrap());
            assert_eq!(jets[index][1..], function.gradient(&points[index]).unwrap());
        }
    }
}

#[test]
fn the_default_mode_passes_results_and_panics_through() {
    let third = || compile("x/3").unwrap().interval(&[Interval::point(1.0).unwrap()]).unwrap();
    assert_eq!(isowalk::in_default_float_mode(third), third());
    assert!(std::panic::catch_unwind(|| isowalk::in_default_float_mode(|| panic!())).is_err());
}
