//! Workloads as `.vm` tapes, so that isowalk and Fidget read the very same operations.

use std::fmt::Write;

use rand::RngExt;

use crate::common::{reference, rng};

#[derive(Default)]
struct Writer {
    text: String,
    lines: usize,
}

impl Writer {
    fn line(&mut self, rest: &str) -> usize {
        self.lines += 1;
        writeln!(self.text, "_{} {rest}", self.lines).unwrap();
        self.lines
    }

    fn one(&mut self, op: &str, a: usize) -> usize {
        self.line(&format!("{op} _{a}"))
    }

    fn two(&mut self, op: &str, a: usize, b: usize) -> usize {
        self.line(&format!("{op} _{a} _{b}"))
    }

    fn with(&mut self, op: &str, a: usize, constant: f64) -> usize {
        let constant = self.line(&format!("const {constant:.5}"));
        self.two(op, a, constant)
    }

    fn all(&mut self, op: &str, terms: &[usize]) -> usize {
        terms[1..].iter().fold(terms[0], |total, &term| self.two(op, total, term))
    }

    fn length(&mut self, vector: &[usize]) -> usize {
        let squares: Vec<_> = vector.iter().map(|&component| self.one("square", component)).collect();
        let sum = self.all("add", &squares);
        self.one("sqrt", sum)
    }
}

fn written(body: impl FnOnce(&mut Writer, [usize; 3]) -> usize) -> String {
    let mut writer = Writer::default();
    let point = ["var-x", "var-y", "var-z"].map(|name| writer.line(name));
    body(&mut writer, point);
    writer.text
}

/// Balls and boxes, joined and cut. Each part is about twelve operations.
pub(crate) fn csg(parts: usize) -> String {
    written(|w, p| {
        let rng = &mut rng();
        let whole = w.length(&p);
        (0..parts).fold(whole, |whole, index| {
            let q = p.map(|axis| w.with("sub", axis, rng.random_range(-1.0..1.0)));
            let sides =
                if index % 2 == 0 { vec![w.length(&q)] } else { q.map(|axis| w.one("abs", axis)).to_vec() };
            let faces: Vec<_> =
                sides.into_iter().map(|side| w.with("sub", side, rng.random_range(0.03..0.15))).collect();
            let part = w.all("max", &faces);
            let (op, part) = if index % 5 == 3 { ("max", w.one("neg", part)) } else { ("min", part) };
            w.two(op, whole, part)
        })
    })
}

pub(crate) fn workloads() -> Vec<(&'static str, String)> {
    let torus = written(|w, [x, y, z]| {
        let radius = w.length(&[x, y]);
        let offset = w.with("sub", radius, 0.5);
        let distance = w.length(&[offset, z]);
        w.with("sub", distance, 0.2)
    });
    let tangle = written(|w, p| {
        let terms = p.map(|axis| {
            let square = w.one("square", axis);
            let (fourth, scaled) = (w.one("square", square), w.with("mul", square, 5.0));
            w.two("sub", fourth, scaled)
        });
        let sum = w.all("add", &terms);
        w.with("add", sum, 11.8)
    });
    let rbfs = written(|w, p| {
        let (rng, one) = (&mut rng(), w.line("const 1"));
        (0..16).fold(one, |field, _| {
            let q = p.map(|axis| w.with("sub", axis, rng.random_range(-0.7..0.7)));
            let (distance, weight) =
                (w.length(&q), w.line(&format!("const {:.5}", rng.random_range(0.02..0.06))));
            let pole = w.two("div", weight, distance);
            w.two("sub", field, pole)
        })
    });
    let gyroid = written(|w, p| {
        let q = p.map(|axis| w.with("mul", axis, 6.0));
        let terms = [0, 1, 2].map(|i| {
            let (sine, cosine) = (w.one("sin", q[i]), w.one("cos", q[(i + 1) % 3]));
            w.two("mul", sine, cosine)
        });
        w.all("add", &terms)
    });
    let model = |name| Some((name, std::fs::read_to_string(reference(&format!("models/{name}.vm"))?).ok()?));
    let generated =
        [("torus", torus), ("tangle", tangle), ("16 RBFs", rbfs), ("gyroid", gyroid), ("CSG", csg(300))];
    generated.into_iter().chain(["bear", "prospero"].into_iter().filter_map(model)).collect()
}
