//! What the tests share: seeded random formulas and boxes, and every way to run a tape.

#![allow(dead_code, reason = "each test binary uses its own part")]

use isowalk::{Backend, Evaluator, Formula, Interval, Scratch, Simd, Status, Tape, Trace, Traces};
use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

pub(crate) type Rng = Xoshiro256PlusPlus;

pub(crate) fn rng(seed: u64) -> Rng {
    Rng::seed_from_u64(seed)
}

pub(crate) fn pick<T: Copy>(rng: &mut Rng, choices: &[T]) -> T {
    choices[rng.random_range(0..choices.len())]
}

pub(crate) fn interval(lo: f64, hi: f64) -> Interval {
    Interval::new(lo, hi).unwrap()
}

/// The tape of a formula, with the inputs x, y and z.
pub(crate) fn tape(text: &str) -> Tape {
    Tape::new([&Formula::parse(text).unwrap()], &["x", "y", "z"]).unwrap()
}

/// The functions of one argument.
pub(crate) const UNARY: &[&str] = &[
    "sqrt", "cbrt", "exp", "log", "log2", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "sinh",
    "cosh", "tanh", "asinh", "acosh", "atanh", "expm1", "log1p", "erf", "softplus", "elu", "sigmoid", "abs",
    "sign", "floor", "ceil", "fract",
];

/// Templates for [`formula`] that are smooth everywhere.
pub(crate) const SMOOTH: &[&str] = &[
    "(A + B)",
    "(A - B)",
    "(A*B)",
    "(A/(1.5 + B^2))",
    "sin(A)",
    "cos(2*A)",
    "exp(-A^2)",
    "sqrt(0.5 + A^2 + 2*B^2)",
    "log(2 + A^2)",
    "atan(A)",
    "tanh(A)",
    "(A^3)",
    "log(exp(A) + exp(B) + exp(C))",
    "atan2(A, 2 + B^2)",
    "asinh(A)",
    "((2 + A^2)^sin(B))",
    "cbrt(1 + A^2)",
    "asin(0.9*sin(A))",
    "acos(0.9*cos(A))",
    "atanh(0.5*sin(A))",
    "acosh(2 + A^2)",
    "tan(sin(A))",
    "sinh(sin(A))",
    "cosh(cos(A))",
    "log10(1 + A^2)",
    "hypot(A, 1 + B^2)",
    "(-3*A)",
];
/// Templates that are continuous everywhere, but have kinks.
pub(crate) const KINKED: &[&str] = &[
    "min(A, B)",
    "max(A, B)",
    "abs(A)",
    "(A + B)",
    "(A*B)",
    "sin(A)",
    "(max(A, 0)^2)",
    "hypot(A, B)",
    "(-A)",
];
/// Templates that may jump or be undefined.
pub(crate) const WILD: &[&str] = &[
    "F(A)",
    "F(A)",
    "F(A)",
    "(A/B)",
    "(A^B)",
    "(A^-3)",
    "(A^4)",
    "(A^1.5)",
    "mod(A, B)",
    "atan2(A, B)",
    "(A < B ? C : A)",
    "(A >= 0 and not B > C ? B : C)",
    "min(A, B)",
    "max(A, B)",
    "(A*B)",
    "(A + B)",
    "(A - B)",
    "hypot(A, B)",
];

const LEAVES: &[&str] = &["x", "y", "z", "x", "y", "(x - 0.3)", "(y + 0.7)", "(z - x)", "0.6", "2", "pi"];

/// A random formula, at most `depth` templates deep. In a template, `A`, `B` and `C` stand for smaller formulas, and
/// `F` for a function of one argument.
pub(crate) fn formula(rng: &mut Rng, templates: &[&str], depth: u32) -> String {
    if depth == 0 {
        return pick(rng, LEAVES).into();
    }
    let mut text = String::new();
    for c in pick(rng, templates).chars() {
        match c {
            'A' | 'B' | 'C' => {
                let depth = rng.random_range(depth / 2..depth);
                text.push_str(&formula(rng, templates, depth));
            }
            'F' => text.push_str(pick(rng, UNARY)),
            _ => text.push(c),
        }
    }
    text
}

/// A box near the origin, which may be a point.
pub(crate) fn ordinary_box(rng: &mut Rng) -> [Interval; 3] {
    let width = pick(rng, &[0.0, 1e-6, 0.01, 0.3, 2.0]);
    [(); 3].map(|()| {
        let lo = rng.random_range(-2.0..2.0);
        interval(lo, lo + width * rng.random::<f64>())
    })
}

/// A box whose ends may be zero, tiny, huge or infinite.
pub(crate) fn awkward_box(rng: &mut Rng) -> [Interval; 3] {
    const ENDS: &[f64] =
        &[0.0, 5e-324, 1e-310, 1e-160, 1e-9, 0.5, 1.0, 2.0, 709.9, 1e15, 1e160, f64::MAX, f64::INFINITY];
    [(); 3].map(|()| {
        let [a, b] = [(); 2].map(|()| pick(rng, ENDS) * pick(rng, &[-1.0, 1.0]));
        Interval::new(a.min(b), a.max(b)).unwrap_or(Interval::ENTIRE)
    })
}

pub(crate) fn point_in(rng: &mut Rng, sides: &[Interval; 3]) -> [f64; 3] {
    sides.map(|side| (side.lo() + side.width() * rng.random::<f64>()).min(side.hi()))
}

/// One way to run a tape. A new back end joins every test by joining [`Engine::all`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Engine {
    Single(Backend),
    Batch(Backend, Simd),
}

impl Engine {
    pub(crate) fn all() -> impl Iterator<Item = Self> {
        let mut engines = Vec::new();
        for backend in [Backend::Interpreter, Backend::Jit, Backend::Inari] {
            if backend.is_available() {
                engines.push(Self::Single(backend));
            }
        }
        for simd in Simd::available() {
            engines.push(Self::Batch(Backend::Interpreter, simd));
            if Backend::Jit.is_available() && simd > Simd::Portable {
                engines.push(Self::Batch(Backend::Jit, simd));
            }
        }
        engines.into_iter()
    }

    fn evaluator(self, tape: &Tape) -> Evaluator {
        let (Self::Single(backend) | Self::Batch(backend, _)) = self;
        Evaluator::with_backend(tape.clone(), backend).unwrap()
    }

    fn scratch(self) -> Scratch {
        match self {
            Self::Single(_) => Scratch::default(),
            Self::Batch(_, simd) => Scratch::with_simd(simd),
        }
    }

    /// The outputs at each point.
    pub(crate) fn points(self, tape: &Tape, points: &[[f64; 3]]) -> Vec<Vec<f64>> {
        let evaluator = self.evaluator(tape);
        let mut scratch = self.scratch();
        let mut outputs = vec![0.0; points.len() * tape.outputs()];
        if let Self::Batch(..) = self {
            evaluator.points(points.as_flattened(), &mut outputs, &mut scratch).unwrap();
        } else {
            for (point, outputs) in points.iter().zip(outputs.chunks_mut(tape.outputs())) {
                evaluator.point(point, outputs, &mut scratch).unwrap();
            }
        }
        outputs.chunks(tape.outputs()).map(Vec::from).collect()
    }

    /// The trace and the outputs on each box.
    pub(crate) fn traces(self, tape: &Tape, boxes: &[[Interval; 3]]) -> Vec<(Trace, Vec<Interval>)> {
        let evaluator = self.evaluator(tape);
        let mut scratch = self.scratch();
        let mut outputs = vec![Interval::ZERO; boxes.len() * tape.outputs()];
        let mut traces = Vec::new();
        if let Self::Batch(..) = self {
            let mut batch = Traces::default();
            evaluator.intervals(boxes.as_flattened(), &mut outputs, &mut batch, &mut scratch).unwrap();
            traces.extend((0..boxes.len()).map(|index| batch.get(index).unwrap()));
        } else {
            for (sides, outputs) in boxes.iter().zip(outputs.chunks_mut(tape.outputs())) {
                let mut trace = Trace::default();
                evaluator.trace(sides, outputs, &mut trace, &mut scratch).unwrap();
                traces.push(trace);
            }
        }
        traces.into_iter().zip(outputs.chunks(tape.outputs()).map(Vec::from)).collect()
    }

    /// The status and the outputs on each box.
    pub(crate) fn boxes(self, tape: &Tape, boxes: &[[Interval; 3]]) -> Vec<(Status, Vec<Interval>)> {
        self.traces(tape, boxes).into_iter().map(|(trace, outputs)| (trace.status(), outputs)).collect()
    }
}

/// The engine that the others are compared with.
pub(crate) const INTERPRETER: Engine = Engine::Single(Backend::Interpreter);
