//! What embedders use beyond text: operators, batches, and a foreign floating-point mode.

use isowalk::{Backend, Expr, Form, Formula, Function, Interval, Tape, compile};

use crate::common::{ordinary_box, point_in, rng, tape};

#[test]
fn operators_build_what_text_does() {
    let [x, y, z] = ["x", "y", "z"].map(Expr::variable);
    let built = (&x * &x - 2.0 / &y)
        .pow(3.0)
        .max(-z.ln())
        .if_negative(x.modulo(2.0), &y + Formula::parse("x*z").unwrap());
    let [built, parsed] = [
        Tape::new([&built.formula().unwrap()], &["x", "y", "z"]).unwrap(),
        tape("max((x*x - 2/y)^3, -log(z)) < 0 ? mod(x, 2) : y + x*z"),
    ];
    let rng = &mut rng(2);
    let boxes: Vec<_> = (0..200).map(|_| ordinary_box(rng)).collect();
    assert_eq!(
        crate::common::INTERPRETER.boxes(&built, &boxes),
        crate::common::INTERPRETER.boxes(&parsed, &boxes)
    );
    assert!((x + f64::NAN).formula().is_err());
    assert!(Expr::variable("p").hypot(Expr::variable("a b")).formula().unwrap().variables().eq(["p", "a b"]));
}

#[test]
fn a_long_chain_of_operators_fits_a_small_stack() {
    let work = || {
        (0..200_000).fold(Expr::variable("t"), |sum, _| (&sum + &sum).sin()).formula().unwrap().operations()
    };
    assert_eq!(
        std::thread::Builder::new().stack_size(512 << 10).spawn(work).unwrap().join().unwrap(),
        400_000
    );
}

#[test]
fn a_functions_batches_are_its_single_calls() {
    let mut function = Function::new(&"min(r*x*y, z) + s".parse().unwrap(), 3, Backend::Auto).unwrap();
    assert!(
        function.parameters().eq(["r", "s"])
            && function.at_points(Form::Value, &[0.0; 3], &mut [0.0]).is_err()
    );
    function.set("r", 3.0).and(function.set("s", 0.1)).unwrap();
    let rng = &mut rng(3);
    let boxes: Vec<_> = (0..2500).map(|_| ordinary_box(rng)).collect();
    let mut points: Vec<_> = boxes.iter().map(|sides| point_in(rng, sides)).collect();
    points[7][0] = f64::NAN;
    let (mut jets, mut enclosures) = (vec![[0.0; 4]; 2500], vec![Interval::ZERO; 2500]);
    function.at_points(Form::Gradient, points.as_flattened(), jets.as_flattened_mut()).unwrap();
    let statuses = function.on_boxes(Form::MeanValue, boxes.as_flattened(), &mut enclosures).unwrap();
    for index in (0..2500).filter(|&index| index != 7) {
        let wanted = function.tight_interval(&boxes[index]).unwrap();
        assert_eq!((enclosures[index], statuses[index]), (wanted.value, wanted.status));
        assert_eq!(jets[index][1..], function.gradient(&points[index]).unwrap());
    }
    assert!(jets[7][0].is_nan() && function.at_points(Form::Value, &[0.0; 4], &mut [0.0]).is_err());
}

#[test]
fn the_default_mode_passes_results_and_panics_through() {
    let third = || compile("x/3").unwrap().interval(&[Interval::point(1.0).unwrap()]).unwrap();
    assert_eq!(isowalk::in_default_float_mode(third), third());
    assert!(std::panic::catch_unwind(|| isowalk::in_default_float_mode(|| panic!())).is_err());
}
