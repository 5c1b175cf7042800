//! Workloads as `.vm` tapes, so that isowalk and Fidget read the very same operations.

use std::fmt::Write;

use rand::RngExt;

use crate::common::{reference, rng};

/// A tape being written. Each method adds lines, and returns the number of the line that holds its result.
#[derive(Default)]
struct TapeWriter {
    text: String,
    lines: usize,
}

impl TapeWriter {
    fn line(&mut self, rest: &str) -> usize {
        self.lines += 1;
        writeln!(self.text, "_{} {rest}", self.lines).unwrap();
        self.lines
    }

    fn unary(&mut self, op: &str, a: usize) -> usize {
        self.line(&format!("{op} _{a}"))
    }

    fn binary(&mut self, op: &str, a: usize, b: usize) -> usize {
        self.line(&format!("{op} _{a} _{b}"))
    }

    fn with_constant(&mut self, op: &str, a: usize, constant: f64) -> usize {
        let constant = self.line(&format!("const {constant:.5}"));
        self.binary(op, a, constant)
    }

    fn reduce(&mut self, op: &str, terms: &[usize]) -> usize {
        terms[1..].iter().fold(terms[0], |total, &term| self.binary(op, total, term))
    }

    fn length(&mut self, vector: &[usize]) -> usize {
        let squares: Vec<_> = vector.iter().map(|&component| self.unary("square", component)).collect();
        let sum = self.reduce("add", &squares);
        self.unary("sqrt", sum)
    }
}

/// The text of the tape that `body` writes, given the lines of x, y and z.
fn written(body: impl FnOnce(&mut TapeWriter, [usize; 3]) -> usize) -> String {
    let mut writer = TapeWriter::default();
    let point = ["var-x", "var-y", "var-z"].map(|name| writer.line(name));
    body(&mut writer, point);
    writer.text
}

/// Balls and boxes, joined and cut. Each part is about twelve operations.
pub(crate) fn csg(parts: usize) -> String {
    written(|w, p| {
        let rng = &mut rng();
        let mut whole = w.length(&p);
        for index in 0..parts {
            let q = p.map(|axis| w.with_constant("sub", axis, rng.random_range(-1.0..1.0)));
            let is_ball = index % 2 == 0;
            let sides =
                if is_ball { vec![w.length(&q)] } else { q.map(|axis| w.unary("abs", axis)).to_vec() };
            let faces: Vec<_> = sides
                .into_iter()
                .map(|side| w.with_constant("sub", side, rng.random_range(0.03..0.15)))
                .collect();
            let part = w.reduce("max", &faces);
            let is_cut_out = index % 5 == 3;
            whole = if is_cut_out {
                let outside = w.unary("neg", part);
                w.binary("max", whole, outside)
            } else {
                w.binary("min", whole, part)
            };
        }
        whole
    })
}

/// Solids within the cube from −1 to 1, each with its name.
#[allow(dead_code, reason = "the evaluators are timed on the other workloads")]
pub(crate) fn solids() -> [(&'static str, String); 5] {
    [
        ("a torus", written(torus)),
        ("20 blended capsules", written(|w, p| capsules(w, p, 20, Some(0.1)))),
        ("100 struts", written(|w, p| capsules(w, p, 100, None))),
        ("a gyroid in a ball", written(lattice)),
        ("a sum of 20 bells", written(bells)),
    ]
}

/// A chain of capsules, in a union that is smooth if it has a `blend`.
fn capsules(w: &mut TapeWriter, p: [usize; 3], count: usize, blend: Option<f64>) -> usize {
    let (rng, mut from, mut whole) = (&mut rng(), [0.0; 3], None);
    for _ in 0..count {
        let to = from.map(|x: f64| (x + rng.random_range(-0.5..0.5)).clamp(-0.8, 0.8));
        let axis = [0, 1, 2].map(|i| to[i] - from[i]);
        let square: f64 = axis.iter().map(|x| x * x).sum();
        let q = [0, 1, 2].map(|i| w.with_constant("sub", p[i], from[i]));
        let terms = [0, 1, 2].map(|i| w.with_constant("mul", q[i], axis[i] / square));
        let along = w.reduce("add", &terms);
        let raised = w.with_constant("max", along, 0.0);
        let clamped = w.with_constant("min", raised, 1.0);
        let offset = [0, 1, 2].map(|i| {
            let foot = w.with_constant("mul", clamped, axis[i]);
            w.binary("sub", q[i], foot)
        });
        let distance = w.length(&offset);
        let part = w.with_constant("sub", distance, if blend.is_some() { 0.08 } else { 0.04 });
        whole = Some(whole.map_or(part, |whole| union(w, whole, part, blend)));
        from = to;
    }
    whole.unwrap()
}

fn union(w: &mut TapeWriter, a: usize, b: usize, blend: Option<f64>) -> usize {
    let sharp = w.binary("min", a, b);
    let Some(width) = blend else { return sharp };
    let (difference, limit) = (w.binary("sub", a, b), w.line(&format!("const {width}")));
    let apart = w.unary("abs", difference);
    let overlap = w.binary("sub", limit, apart);
    let ramp = w.with_constant("max", overlap, 0.0);
    let square = w.unary("square", ramp);
    let fillet = w.with_constant("div", square, 4.0 * width);
    w.binary("sub", sharp, fillet)
}

fn lattice(w: &mut TapeWriter, p: [usize; 3]) -> usize {
    let q = p.map(|axis| w.with_constant("mul", axis, 10.0));
    let terms = [0, 1, 2].map(|i| {
        let (sin, cos) = (w.unary("sin", q[i]), w.unary("cos", q[(i + 1) % 3]));
        w.binary("mul", sin, cos)
    });
    let (sum, radius) = (w.reduce("add", &terms), w.length(&p));
    let size = w.unary("abs", sum);
    let (wall, ball) = (w.with_constant("sub", size, 0.4), w.with_constant("sub", radius, 0.9));
    w.binary("max", wall, ball)
}

fn bells(w: &mut TapeWriter, p: [usize; 3]) -> usize {
    let rng = &mut rng();
    let terms = [(); 20].map(|()| {
        let squares = p.map(|axis| {
            let offset = w.with_constant("sub", axis, rng.random_range(-0.65..0.65));
            w.unary("square", offset)
        });
        let sum = w.reduce("add", &squares);
        let exponent = w.with_constant("mul", sum, -40.0);
        w.unary("exp", exponent)
    });
    let sum = w.reduce("add", &terms);
    let excess = w.with_constant("sub", sum, 0.5);
    w.unary("neg", excess)
}

fn torus(w: &mut TapeWriter, [x, y, z]: [usize; 3]) -> usize {
    let radius = w.length(&[x, y]);
    let offset = w.with_constant("sub", radius, 0.5);
    let distance = w.length(&[offset, z]);
    w.with_constant("sub", distance, 0.2)
}

fn tangle(w: &mut TapeWriter, p: [usize; 3]) -> usize {
    let terms = p.map(|axis| {
        let square = w.unary("square", axis);
        let fourth = w.unary("square", square);
        let scaled = w.with_constant("mul", square, 5.0);
        w.binary("sub", fourth, scaled)
    });
    let sum = w.reduce("add", &terms);
    w.with_constant("add", sum, 11.8)
}

fn rbfs(w: &mut TapeWriter, p: [usize; 3]) -> usize {
    let mut rng = rng();
    let mut field = w.line("const 1");
    for _ in 0..16 {
        let q = p.map(|axis| w.with_constant("sub", axis, rng.random_range(-0.7..0.7)));
        let distance = w.length(&q);
        let weight = w.line(&format!("const {:.5}", rng.random_range(0.02..0.06)));
        let pole = w.binary("div", weight, distance);
        field = w.binary("sub", field, pole);
    }
    field
}

fn gyroid(w: &mut TapeWriter, p: [usize; 3]) -> usize {
    let q = p.map(|axis| w.with_constant("mul", axis, 6.0));
    let terms = [0, 1, 2].map(|i| {
        let sine = w.unary("sin", q[i]);
        let cosine = w.unary("cos", q[(i + 1) % 3]);
        w.binary("mul", sine, cosine)
    });
    w.reduce("add", &terms)
}

/// The name and the text of each workload. The two large models are there only if the reference cases are.
pub(crate) fn workloads() -> Vec<(&'static str, String)> {
    let mut all = vec![
        ("torus", written(torus)),
        ("tangle", written(tangle)),
        ("16 RBFs", written(rbfs)),
        ("gyroid", written(gyroid)),
        ("CSG", csg(300)),
    ];
    for name in ["bear", "prospero"] {
        if let Some(path) = reference(&format!("models/{name}.vm")) {
            all.push((name, std::fs::read_to_string(path).unwrap()));
        }
    }
    all
}
