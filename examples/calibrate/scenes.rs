//! Families of scenes with exact answers. Each is written in the coordinates `q` of a random frame, and has a parameter `a`.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use rand::RngExt;
use rand_xoshiro::Xoshiro256PlusPlus as Rng;

pub(crate) const FAMILIES: [fn(usize, &mut Rng) -> Case; 5] = [pole, corner, insert, fin, shell];

/// A result's exact value as a function of the parameter.
type Exact = Box<dyn Fn(f64) -> f64>;

pub(crate) struct Case {
    pub(crate) dimension: usize,
    pub(crate) a: f64,
    /// They define the solution as `exact`.
    pub(crate) definitions: String,
    conductivity: String,
    /// The keys of each boundary, and those of each result.
    walls: Vec<String>,
    pub(crate) results: Vec<(String, Exact)>,
}

impl Case {
    fn new(dimension: usize, a: f64, definitions: &str, rng: &mut Rng) -> Self {
        let [turn, tilt] = [(); 2].map(|()| rng.random_range(0.0..TAU));
        let frame = match dimension {
            _ if rng.random_bool(0.25) => "p".to_owned(),
            2 => format!("rotate(p, {turn})"),
            _ => format!("rotate_x(rotate_z(p, {turn}), {tilt})"),
        };
        let definitions = format!("q = {frame}\n{definitions}");
        Self { dimension, a, definitions, conductivity: "1".into(), walls: Vec::new(), results: Vec::new() }
    }

    fn wall(mut self, name: &str, surface: &str, condition: &str) -> Self {
        self.walls.push(format!("name = '{name}', surface = '{surface}', side = 'inside', {condition}"));
        self
    }

    fn result(mut self, definition: &str, exact: impl Fn(f64) -> f64 + 'static) -> Self {
        self.results.push((format!("name = 'r{}', {definition}", self.results.len()), Box::new(exact)));
        self
    }

    /// In 3D, a section is drawn out to the length 1, between insulated ends.
    fn extruded(self) -> Self {
        if self.dimension == 3 { self.wall("ends", "abs(q.z) - 0.5", INSULATED) } else { self }
    }

    pub(crate) fn text(&self) -> String {
        let Self { dimension, a, definitions, conductivity, .. } = self;
        let walls: String = self.walls.iter().map(|keys| format!("{{ {keys} }},\n")).collect();
        let results: String = self.results.iter().map(|(keys, _)| format!("{{ {keys} }},\n")).collect();
        format!(
            "dimension = {dimension}\nparameters = {{ a = {a:?} }}\ndefinitions = '''\n{definitions}'''\n\
             conductivity = '{conductivity}'\nboundary = [\n{walls}]\nresult = [\n{results}]"
        )
    }
}

const INSULATED: &str = "condition = 'neumann', value = 0";

fn held(value: &str) -> String {
    format!("condition = 'dirichlet', value = '{value}'")
}

fn log_uniform(rng: &mut Rng, least: f64, greatest: f64) -> f64 {
    rng.random_range(least.ln()..greatest.ln()).exp()
}

/// A box and a ball, united sharply or blended, with a hole that has a pole of the solution in it.
fn pole(dimension: usize, rng: &mut Rng) -> Case {
    let [side, radius, hole, blend] =
        [0.4..0.8, 0.3..0.5, 0.1..0.3, 0.05..0.2].map(|range| rng.random_range(range));
    let union =
        if rng.random_bool(0.5) { format!("smooth_union(b, c, {blend})") } else { "min(b, c)".into() };
    let (exact, normal) = if dimension == 2 {
        ("-log(length(d))", "vec2(nx, ny)")
    } else {
        ("1/length(d)", "vec3(nx, ny, nz)")
    };
    let definitions = format!(
        "b = box(q, {side})\nc = length(q - 0.45) - {radius}\npart = max({union}, a - length(p - 0.2))\n\
         d = p - 0.2 - 0.3*a\nexact = {exact}"
    );
    let mu = log_uniform(rng, 0.03, 30.0);
    let cooled = format!(
        "condition = 'robin', mu = {mu}, value = '{mu}*exact - dot(d, {normal})/length(d)^{dimension}'"
    );
    let case = Case::new(dimension, hole, &definitions, rng);
    let case = if rng.random_bool(0.5) {
        case.wall("held", "part", &(held("exact") + ", where = 'q.x < -0.1'"))
    } else {
        case
    };
    case.wall("cooled", "part", &cooled)
}

/// A sector of the radius `a` with an inner corner.
fn corner(dimension: usize, rng: &mut Rng) -> Case {
    let angle = rng.random_range(1.1..1.9) * PI;
    let is_held = rng.random_bool(0.5);
    let (power, half) = (PI / angle, 0.5 * angle);
    let definitions = format!(
        "wave = {}({power}*atan2(q.y, q.x))\nexact = (length(q.xy)/a)^{power}*wave",
        if is_held { "cos" } else { "sin" }
    );
    let faces = format!("({})*abs(q.y) - ({})*q.x", half.cos(), half.sin());
    Case::new(dimension, rng.random_range(0.7..1.0), &definitions, rng)
        .wall("arc", "length(q.xy) - a", &held("wave"))
        .wall("faces", &faces, &if is_held { held("0") } else { INSULATED.into() })
        .extruded()
        .result("integral = 'u^2'", move |a| a * a * half / (2.0 * power + 2.0))
}

/// A disk or a ball of the radius `a` and of another material, in a uniform field.
fn insert(dimension: usize, rng: &mut Rng) -> Case {
    let (conductivity, d) = (log_uniform(rng, 1e-3, 1e3), dimension as f64);
    let dipole = (1.0 - conductivity) / (conductivity + d - 1.0);
    let definitions = format!("exact = q.x*(1 + ({dipole})*min(a/length(q), 1)^{d})/(1 + ({dipole})*a^{d})");
    let moment = if dimension == 2 { PI / 4.0 } else { 4.0 * PI / 15.0 };
    let case = Case::new(dimension, rng.random_range(0.3..0.7), &definitions, rng).wall(
        "rim",
        "length(q) - 1",
        &held("q.x"),
    );
    Case { conductivity: format!("length(q) < a ? {conductivity} : 1"), ..case }
        .result("integral = 'u*q.x*(length(q) < a)'", move |a| {
            moment * a.powf(d + 2.0) * (1.0 + dipole) / (1.0 + dipole * a.powf(d))
        })
}

/// A cooled plate whose root has its first mode, and whose tip is at `a`.
fn fin(dimension: usize, rng: &mut Rng) -> Case {
    let half = log_uniform(rng, 0.1, 0.8);
    let rate = (rng.random_range(0.02..0.9) * FRAC_PI_2 / half).min(4.0);
    let definitions = format!("exact = cos({rate}*q.y)*cosh({rate}*(a - q.x))/cosh({rate}*(a + 1))");
    Case::new(dimension, rng.random_range(0.3..1.0), &definitions, rng)
        .wall("root", "-1 - q.x", &held(&format!("cos({rate}*q.y)")))
        .wall("tip", "q.x - a", INSULATED)
        .wall(
            "sides",
            &format!("abs(q.y) - {half}"),
            &format!("condition = 'robin', value = 0, mu = {}", rate * (rate * half).tan()),
        )
        .extruded()
        .result("flow = 'root'", move |a| 2.0 * (rate * half).sin() * (rate * (a + 1.0)).tanh())
        .result("mean = 'u', over = 'tip'", move |a| {
            (rate * half).sin() / (rate * half * (rate * (a + 1.0)).cosh())
        })
}

/// A ring or a hollow ball that is held at its inner radius `a`, and cooled outside.
fn shell(dimension: usize, rng: &mut Rng) -> Case {
    let mu = log_uniform(rng, 0.1, 100.0);
    let resistance = |radius: &str| {
        if dimension == 2 {
            format!("(1/{mu} - log({radius}))")
        } else {
            format!("(1/{mu} + 1/{radius} - 1)")
        }
    };
    let definitions = format!("exact = {}/{}", resistance("length(q)"), resistance("a"));
    Case::new(dimension, rng.random_range(0.1..0.8), &definitions, rng)
        .wall("inner", "a - length(q)", &held("1"))
        .wall("outer", "length(q) - 1", &format!("condition = 'robin', value = 0, mu = {mu}"))
        .result("flow = 'inner'", move |a| {
            if dimension == 2 { TAU / (1.0 / mu - a.ln()) } else { 2.0 * TAU / (1.0 / mu + 1.0 / a - 1.0) }
        })
}
