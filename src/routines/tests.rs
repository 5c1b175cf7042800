//! Each routine is compared with the plain tape of the formula that it was found in.

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

use super::{Unions, with_routines};
use crate::eval::{Backend, Evaluator, Scratch};
use crate::interval::Interval;
use crate::ir::{Order, Program, RoutineProperties};
use crate::lang::{Array, Formula, Import, Imports, Parser};
use crate::tape::Tape;

/// A formula whose arrays hold random numbers, each of the given shape and largest size.
fn with_random_arrays(text: &str, arrays: &[(&str, &[usize], f64)], rng: &mut Rng) -> Formula {
    let mut imports = Imports::new();
    for &(name, shape, size) in arrays {
        let numbers: Vec<f64> = (0..shape.iter().product()).map(|_| rng.random_range(-size..size)).collect();
        imports.insert(name.into(), Import::Array(Array::new(shape, &numbers).unwrap()));
    }
    Parser::default().parse_with(text, &imports).unwrap()
}

fn network(unit: &str, layers: &str, width: usize, rng: &mut Rng) -> Formula {
    let size = (4.0 / width as f64).sqrt();
    let square: &[usize] = &[width, width];
    let arrays = [
        ("A", &[3, width][..], 2.0),
        ("B", square, size),
        ("C", square, size),
        ("b", &[width], 0.5),
        ("c", &[width], size),
    ];
    with_random_arrays(&format!("f(t) = {unit}; {layers}"), &arrays, rng)
}

fn cloud(text: &str, count: usize, rng: &mut Rng) -> Formula {
    with_random_arrays(text, &[("rows", &[count, 4], 1.0)], rng)
}

/// The same function as a plain tape and with routines.
struct Twins {
    plain: Tape,
    folded: Tape,
}

impl Twins {
    fn of(formula: &Formula) -> Self {
        let plain = Tape::new([formula], &["x", "y", "z"]).unwrap();
        let program = with_routines(&plain.program, Unions::Folded).expect("no routine was found");
        assert!(program.nodes.len() < 100, "{} nodes were left outside", program.nodes.len());
        Self { plain, folded: Tape::from_program(program, 3) }
    }

    fn properties(&self) -> RoutineProperties {
        self.folded.program.routines[0].properties()
    }

    /// Checks the jets up to `order` at points, and on boxes from a point to one that holds everything.
    fn check(&self, order: Order, rng: &mut Rng) {
        let evaluator = |tape: &Tape| {
            let tape = match order {
                Order::Value => tape.clone(),
                Order::Gradient => tape.gradient(&[0, 1, 2]).unwrap(),
                Order::Hessian => tape.hessian(&[0, 1, 2]).unwrap(),
            };
            Evaluator::with_backend(tape, Backend::Interpreter).unwrap()
        };
        let plain = evaluator(&self.plain);
        let folded = evaluator(&self.folded);
        for width in [0.0, 1e-12, 1e-6, 1e-3, 0.02, 0.2, 3.0, 1e9] {
            let sides = random_box(width, rng);
            let enclosures = on_box(&folded, sides);
            for _ in 0..4 {
                let point = random_point(sides, rng);
                let exact = on_box(&plain, point.map(Interval::thin));
                let mut values = vec![0.0; exact.len()];
                folded.point(&point, &mut values, &mut Scratch::default()).unwrap();
                for ((enclosure, exact), value) in enclosures.iter().zip(exact).zip(values) {
                    assert!(
                        enclosure.intersection(exact).is_some(),
                        "{enclosure} misses {exact} on {sides:?}"
                    );
                    // Where the plain formula overflows, there is nothing to compare with.
                    let allowed = exact.width() + 1e-11 * exact.magnitude().max(1.0);
                    assert!(
                        (value - exact.midpoint()).abs() <= allowed || exact == Interval::ENTIRE,
                        "{value} is not {exact} at {point:?}"
                    );
                }
            }
        }
    }

    /// Checks the plain formulas of the routine on small boxes, and counts those that had a kink.
    fn check_unfolding(&self, width: f64, rng: &mut Rng) -> usize {
        let evaluator = |tape| Evaluator::with_backend(tape, Backend::Interpreter).unwrap();
        let plain = evaluator(self.plain.clone());
        let mut kinked = 0;
        for _ in 0..40 {
            let sides = random_box(width, rng);
            let Some(program) = self.folded.program.routines[0].unfolded(sides, 4) else { continue };
            kinked += usize::from(program.ops().any(|op| op.is_switch()));
            let point = random_point(sides, rng).map(Interval::thin);
            let [unfolded] = on_box(&evaluator(Tape::from_program(program, 3)), point)[..] else { panic!() };
            assert!(unfolded.intersection(on_box(&plain, point)[0]).is_some() && unfolded.width() < 1e-9);
        }
        kinked
    }
}

fn random_box(width: f64, rng: &mut Rng) -> [Interval; 3] {
    [(); 3].map(|()| {
        let lo = rng.random_range(-1.0..1.0) - 0.5 * width;
        Interval { lo, hi: lo + width }
    })
}

/// Half of its coordinates are at an end of their side, where an enclosure is tightest.
fn random_point(sides: [Interval; 3], rng: &mut Rng) -> [f64; 3] {
    sides.map(|side| (side.lo + side.width() * rng.random_range(-0.5..1.5)).clamp(side.lo, side.hi))
}

fn on_box(evaluator: &Evaluator, sides: [Interval; 3]) -> Vec<Interval> {
    let mut outputs = vec![Interval::ZERO; evaluator.tape().outputs()];
    evaluator.interval(&sides, &mut outputs, &mut Scratch::default()).unwrap();
    outputs
}

const DEEP: &str = "f(f(f(p @ A + b) @ B - b) @ C) @ c";

#[test]
fn networks_enclose_their_jets_with_any_unit() {
    let rng = &mut Rng::seed_from_u64(1);
    let units = [
        ("relu(t)", true),
        ("max(t, 0.1*t)", true),
        ("abs(t) - 0.5", true),
        ("elu(t)", false),
        ("-elu(-t)", false),
        ("softplus(10*t)/10", false),
        ("sin(3*t)", false),
        ("tanh(t)", false),
        ("t*sigmoid(t)", false),
    ];
    for (unit, has_kinks) in units {
        let twins = Twins::of(&network(unit, DEEP, 10, rng));
        assert!(twins.properties().is_costly && !twins.properties().bounds_curvature, "{unit}");
        assert_eq!(twins.properties().has_kinks, has_kinks, "{unit}");
        for order in [Order::Value, Order::Gradient, Order::Hessian] {
            twins.check(order, rng);
        }
    }
}

#[test]
fn networks_may_skip_layers_and_take_any_arguments() {
    let rng = &mut Rng::seed_from_u64(2);
    for layers in [
        "h = f(p @ A); h = h + f(h @ B + b)/1.4; h = h + f(h @ C + p @ A); h @ c",
        "q = [x*y, hypot(y, z), mod(z, 0.7)]; max(f(f(q @ A + b) @ B) @ c, length(p) - 2)",
        "f(f(p.xy @ A[0:2]) @ B/3) @ c",
    ] {
        Twins::of(&network("sin(t)", layers, 12, rng)).check(Order::Gradient, rng);
    }
}

#[test]
fn a_deep_network_drops_symbols_and_stays_tight() {
    let rng = &mut Rng::seed_from_u64(3);
    let twins =
        Twins::of(&network("elu(t)", "f(f(f(f(f(f(f(p @ A) @ B) @ C) @ B) @ C) @ B) @ C) @ c", 32, rng));
    twins.check(Order::Gradient, rng);

    let sides = random_box(0.002, rng);
    let slopes = on_box(
        &Evaluator::new(twins.plain.gradient(&[0, 1, 2]).unwrap()),
        sides.map(|side| Interval::thin(side.lo)),
    );
    let range: f64 = slopes[1..].iter().map(|slope| 0.002 * slope.magnitude()).sum();
    assert!(on_box(&Evaluator::new(twins.folded), sides)[0].width() < 1.2 * range);
    assert!(on_box(&Evaluator::new(twins.plain), sides)[0].width() > 100.0 * range);
}

#[test]
fn ramps_and_unions_unfold_to_the_same_values() {
    let rng = &mut Rng::seed_from_u64(4);
    assert!(Twins::of(&network("relu(t)", DEEP, 12, rng)).check_unfolding(0.02, rng) > 10);
    let balls = cloud("min(length(p - r[0:3]) - r[3]/70 for r in rows)", 300, rng);
    assert!(Twins::of(&balls).check_unfolding(0.02, rng) > 5);
}

#[test]
fn long_sums_enclose_their_jets() {
    let rng = &mut Rng::seed_from_u64(5);
    for text in [
        "1 - sum(exp(-dot(p - r[0:3], p - r[0:3])/0.02) for r in rows)",
        "sum(r[3]*relu(1 - dot(p - r[0:3], p - r[0:3])/0.1)^3 for r in rows) + z",
        "sum(r[3]/3*sin(dot(p, r[0:3])) for r in rows)",
        "sum(1/(1 + dot(p - r[0:3], p - r[0:3])/(2 + r[3]))^2 for r in rows)",
    ] {
        let twins = Twins::of(&cloud(text, 250, rng));
        assert!(matches!(twins.properties(), RoutineProperties { is_costly: false, has_kinks: false, .. }));
        for order in [Order::Value, Order::Gradient, Order::Hessian] {
            twins.check(order, rng);
        }
    }
}

#[test]
fn long_unions_and_intersections_enclose_their_values() {
    let rng = &mut Rng::seed_from_u64(6);
    for text in [
        "min(box(p - r[0:3], 0.1 + r[3]/30) for r in rows)",
        "min(capsule(p, r[0:3], r[0:3] + r[1:4]/5, 0.02) for r in rows)",
        "max(dot(p, normalize(r[0:3])) - 1 for r in rows)",
    ] {
        let twins = Twins::of(&cloud(text, 250, rng));
        assert!(twins.properties().is_union);
        twins.check(Order::Gradient, rng);
    }
}

#[test]
fn sums_with_kinks_poles_or_jumps_stay_as_they_are() {
    let rng = &mut Rng::seed_from_u64(7);
    for term in ["abs(x - r[0])", "1/length(p - r[0:3])", "x < r[0] ? y : 0"] {
        let formula = cloud(&format!("sum({term} for r in rows)"), 250, rng);
        let program: &Program = &Tape::new([&formula], &["x", "y", "z"]).unwrap().program;
        assert!(with_routines(program, Unions::Folded).is_none(), "{term}");
    }
}
