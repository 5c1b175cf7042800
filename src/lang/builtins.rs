//! The built-in functions, and the other names that people know them by.

use smallvec::smallvec;

use super::value::{Components, ExprValue};
use crate::base::{Error, Result};
use crate::ir::{Graph, Id, Node, Op};

/// How a built-in function is lowered.
#[derive(Clone, Copy)]
pub(super) enum Builtin {
    /// One operation, on each component.
    Primitive(Op),
    /// Takes this many arguments, and acts on each component.
    Composite(usize, fn(&mut Graph, &[Id]) -> Id),
    /// Takes this many arguments, as whole vectors.
    Geometric(usize, fn(&mut Graph, &[&[Id]]) -> Result<Components>),
    /// The least or the greatest of several arguments, or of one vector's components.
    Extreme(Op),
    /// Makes a vector of this size.
    Vector(usize),
}

use Builtin::{Composite, Extreme, Geometric, Primitive, Vector};

/// Each function under its own name, then its aliases.
const TABLE: &[(&[&str], Builtin)] = &[
    (&["sqrt"], Primitive(Op::Sqrt)),
    (&["cbrt"], Primitive(Op::Cbrt)),
    (&["square"], Primitive(Op::Square)),
    (&["exp"], Primitive(Op::Exp)),
    (&["log", "ln"], Primitive(Op::Ln)),
    (&["log2"], Primitive(Op::Log2)),
    (&["log10"], Primitive(Op::Log10)),
    (&["pow", "power", "powf"], Primitive(Op::Pow)),
    (&["sin"], Primitive(Op::Sin)),
    (&["cos"], Primitive(Op::Cos)),
    (&["tan"], Primitive(Op::Tan)),
    (&["asin", "arcsin"], Primitive(Op::Asin)),
    (&["acos", "arccos"], Primitive(Op::Acos)),
    (&["atan", "arctan"], Primitive(Op::Atan)),
    (&["atan2", "arctan2"], Primitive(Op::Atan2)),
    (&["sinh"], Primitive(Op::Sinh)),
    (&["cosh"], Primitive(Op::Cosh)),
    (&["tanh"], Primitive(Op::Tanh)),
    (&["asinh", "arcsinh", "arsinh"], Primitive(Op::Asinh)),
    (&["acosh", "arccosh", "arcosh"], Primitive(Op::Acosh)),
    (&["atanh", "arctanh", "artanh"], Primitive(Op::Atanh)),
    (&["abs", "fabs", "absolute"], Primitive(Op::Abs)),
    (&["sign", "sgn", "signum"], Primitive(Op::Sign)),
    (&["floor"], Primitive(Op::Floor)),
    (&["mod"], Primitive(Op::Mod)),
    (&["hypot"], Primitive(Op::Hypot)),
    (&["min", "minimum", "fmin"], Extreme(Op::Min)),
    (&["max", "maximum", "fmax"], Extreme(Op::Max)),
    (&["ceil", "ceiling"], Composite(1, |graph, a| ceil(graph, a[0]))),
    (&["fract", "frac"], Composite(1, |graph, a| graph.with_literal(Op::Mod, a[0], 1.0))),
    (&["clamp", "clip"], Composite(3, |graph, a| clamp(graph, a[0], a[1], a[2]))),
    (&["mix", "lerp"], Composite(3, |graph, a| mix(graph, a[0], a[1], a[2]))),
    (&["smoothstep"], Composite(3, |graph, a| smoothstep(graph, a[0], a[1], a[2]))),
    (&["vec2", "float2"], Vector(2)),
    (&["vec3", "float3"], Vector(3)),
    (&["length", "norm"], Geometric(1, |graph, v| Ok(smallvec![length(graph, v[0])]))),
    (&["normalize", "normalise"], Geometric(1, normalize)),
    (&["dot"], Geometric(2, dot)),
    (&["cross"], Geometric(2, cross)),
];

/// The functions whose names users take for their own. A last statement such as `step(x) = x - 1` names a formula, and
/// is no equation.
const UNRESERVED_TABLE: &[(&[&str], Builtin)] = &[
    (&["expm1"], Primitive(Op::Expm1)),
    (&["log1p"], Primitive(Op::Log1p)),
    (&["erf"], Primitive(Op::Erf)),
    (&["softplus"], Primitive(Op::Softplus)),
    (&["sigmoid", "logistic", "expit"], Primitive(Op::Logistic)),
    (&["relu", "ramp"], Composite(1, |graph, a| graph.with_literal(Op::Max, a[0], 0.0))),
    (&["elu"], Primitive(Op::Elu)),
    (&["step"], Composite(2, |graph, a| step(graph, a[0], a[1]))),
    (&["round"], Composite(1, |graph, a| round(graph, a[0]))),
    (&["rint"], Composite(1, round_half_to_even)),
    (&["trunc", "fix"], Composite(1, |graph, a| trunc(graph, a[0]))),
    (&["sec"], Composite(1, |graph, a| reciprocal(graph, Op::Cos, a[0]))),
    (&["csc"], Composite(1, |graph, a| reciprocal(graph, Op::Sin, a[0]))),
    (&["cot"], Composite(1, |graph, a| cot(graph, a[0]))),
    (&["inversesqrt", "rsqrt"], Composite(1, |graph, a| reciprocal(graph, Op::Sqrt, a[0]))),
    (&["exp2"], Composite(1, |graph, a| graph.literal_with(Op::Pow, 2.0, a[0]))),
    (&["radians", "deg2rad"], Composite(1, |graph, a| in_degrees(graph, Op::Mul, a[0]))),
    (&["degrees", "rad2deg"], Composite(1, |graph, a| in_degrees(graph, Op::Div, a[0]))),
    (&["rational"], Primitive(Op::Div)),
    (&["vec4", "float4"], Vector(4)),
    (&["distance"], Geometric(2, distance)),
];

fn find(table: &[(&[&str], Builtin)], name: &str) -> Option<Builtin> {
    let is_named =
        |(names, _): &&(&[&str], Builtin)| names.iter().any(|known| known.eq_ignore_ascii_case(name));
    table.iter().find(is_named).map(|&(_, builtin)| builtin)
}

/// Every name and alias, for suggestions.
pub(super) fn names<'a>() -> impl Iterator<Item = &'a str> {
    TABLE.iter().chain(UNRESERVED_TABLE).flat_map(|(names, _)| names.iter().copied())
}

impl Builtin {
    /// The function with this name or alias, in any letter case.
    pub(super) fn named(name: &str) -> Option<Self> {
        find(TABLE, name).or_else(|| find(UNRESERVED_TABLE, name))
    }

    /// Whether a last statement that begins with a call of this name is an equation, and so cannot name a formula.
    pub(super) fn is_reserved(name: &str) -> bool {
        find(TABLE, name).is_some()
    }

    /// Lowers a call. `name` is the user's spelling, for messages.
    pub(super) fn call(self, graph: &mut Graph, name: &str, arguments: &[ExprValue]) -> Result<ExprValue> {
        match self {
            Primitive(Op::Atan) if arguments.len() == 2 => Primitive(Op::Atan2).call(graph, name, arguments),
            Primitive(Op::Ln) if arguments.len() == 2 => {
                Err(wrong_count(name, 1, 2).with_help("for another base, write `log(x)/log(b)`"))
            }
            Primitive(op) => {
                check_count(name, op.arity(), arguments.len())?;
                graph.each_component(arguments, |graph, operands| graph.apply_to(op, operands))
            }
            Composite(count, build) => {
                check_count(name, count, arguments.len())?;
                graph.each_component(arguments, build)
            }
            Geometric(count, build) => {
                check_count(name, count, arguments.len())?;
                let vectors = arguments.iter().map(ExprValue::components).collect::<Result<Vec<_>>>()?;
                Ok(ExprValue::Numbers(build(graph, &vectors)?))
            }
            Extreme(op) => match arguments {
                [] => Err(Error::invalid(format!("`{name}` needs at least 1 argument"))),
                [only] => Ok(extreme(graph, op, only.components()?).into()),
                _ => graph.each_component(arguments, |graph, all| extreme(graph, op, all)),
            },
            Vector(size) => {
                let components = ExprValue::flatten(arguments)?;
                match components.len() {
                    given if given == size => Ok(ExprValue::Numbers(components)),
                    1 => Ok(ExprValue::Numbers(smallvec![components[0]; size])),
                    given => Err(Error::invalid(format!("`{name}` takes {size} components, not {given}"))),
                }
            }
        }
    }
}

/// Refuses a call with the wrong number of arguments.
pub(super) fn check_count(name: &str, wanted: usize, given: usize) -> Result<()> {
    if wanted == given { Ok(()) } else { Err(wrong_count(name, wanted, given)) }
}

fn wrong_count(name: &str, wanted: usize, given: usize) -> Error {
    let plural = if wanted == 1 { "" } else { "s" };
    Error::invalid(format!("`{name}` takes {wanted} argument{plural}, not {given}"))
}

/// `−floor(−a)`.
pub(super) fn ceil(graph: &mut Graph, a: Id) -> Id {
    graph.compose(a, &[Op::Neg, Op::Floor, Op::Neg])
}

/// The nearest whole number, with halves going away from zero.
pub(super) fn round(graph: &mut Graph, a: Id) -> Id {
    let sign = graph.unary(Op::Sign, a);
    let size = graph.unary(Op::Abs, a);
    let whole = round_half_up(graph, &[size]);
    graph.mul(sign, whole)
}

/// The nearest whole number, with halves going up.
pub(super) fn round_half_up(graph: &mut Graph, a: &[Id]) -> Id {
    // Each step here is exact. Adding a half is not, and would round the float just below ½ up to 1.
    let twice = graph.with_literal(Op::Mul, a[0], 2.0);
    let halves = graph.unary(Op::Floor, twice);
    let lowered = graph.with_literal(Op::Mul, halves, 0.5);
    ceil(graph, lowered)
}

/// The nearest whole number, with halves going to the even one.
pub(super) fn round_half_to_even(graph: &mut Graph, a: &[Id]) -> Id {
    let up = round_half_up(graph, a);
    let negated = graph.neg(a[0]);
    let mirrored = round_half_up(graph, &[negated]);
    let down = graph.neg(mirrored);
    // The two differ only at a half. The sum is `down` if that is even, and `up` if it is odd. Both terms rise with
    // `a`, so the enclosure is tight.
    let half_of_up = graph.with_literal(Op::Mul, up, 0.5);
    let half_of_down = graph.with_literal(Op::Mul, down, 0.5);
    let lower_half = graph.unary(Op::Floor, half_of_up);
    let upper_half = ceil(graph, half_of_down);
    graph.add(lower_half, upper_half)
}

/// The whole number toward zero.
pub(super) fn trunc(graph: &mut Graph, a: Id) -> Id {
    let sign = graph.unary(Op::Sign, a);
    let whole = graph.compose(a, &[Op::Abs, Op::Floor]);
    graph.mul(sign, whole)
}

/// 1 from `edge` on, and 0 below it.
fn step(graph: &mut Graph, edge: Id, a: Id) -> Id {
    let has_risen = graph.compare(Op::IsNonpositive, edge, a);
    graph.indicator(has_risen.truth)
}

fn reciprocal(graph: &mut Graph, op: Op, a: Id) -> Id {
    let divisor = graph.unary(op, a);
    graph.literal_with(Op::Div, 1.0, divisor)
}

fn cot(graph: &mut Graph, a: Id) -> Id {
    let [cosine, sine] = [Op::Cos, Op::Sin].map(|op| graph.unary(op, a));
    graph.div(cosine, sine)
}

/// Multiplies or divides by one degree.
fn in_degrees(graph: &mut Graph, op: Op, a: Id) -> Id {
    let pi = graph.add_node(Node::Pi);
    let degree = graph.with_literal(Op::Div, pi, 180.0);
    graph.binary(op, a, degree)
}

fn clamp(graph: &mut Graph, a: Id, lo: Id, hi: Id) -> Id {
    let raised = graph.binary(Op::Max, a, lo);
    graph.binary(Op::Min, raised, hi)
}

/// `a + (b − a)·t`.
fn mix(graph: &mut Graph, a: Id, b: Id, t: Id) -> Id {
    let span = graph.sub(b, a);
    let part = graph.mul(span, t);
    graph.add(a, part)
}

/// `t²·(3 − 2t)`, where `t` rises from 0 to 1 as `a` goes from `from` to `to`.
fn smoothstep(graph: &mut Graph, from: Id, to: Id, a: Id) -> Id {
    let offset = graph.sub(a, from);
    let span = graph.sub(to, from);
    let ratio = graph.div(offset, span);
    let zero = graph.literal(0.0);
    let one = graph.literal(1.0);
    let t = clamp(graph, ratio, zero, one);
    let square = graph.unary(Op::Square, t);
    let twice = graph.with_literal(Op::Mul, t, 2.0);
    let rest = graph.literal_with(Op::Sub, 3.0, twice);
    graph.mul(square, rest)
}

fn length(graph: &mut Graph, vector: &[Id]) -> Id {
    let square = graph.dot(vector, vector);
    graph.unary(Op::Sqrt, square)
}

fn distance(graph: &mut Graph, arguments: &[&[Id]]) -> Result<Components> {
    match arguments {
        [a, b] if a.len() == b.len() => {
            let difference: Components = a.iter().zip(*b).map(|(&a, &b)| graph.sub(a, b)).collect();
            Ok(smallvec![length(graph, &difference)])
        }
        _ => Err(Error::invalid("`distance` takes two vectors of one size")),
    }
}

fn normalize(graph: &mut Graph, arguments: &[&[Id]]) -> Result<Components> {
    let vector = arguments[0];
    let length = length(graph, vector);
    Ok(vector.iter().map(|&component| graph.div(component, length)).collect())
}

fn dot(graph: &mut Graph, arguments: &[&[Id]]) -> Result<Components> {
    match arguments {
        [a, b] if a.len() == b.len() => Ok(smallvec![graph.dot(a, b)]),
        _ => Err(Error::invalid("`dot` takes two vectors of one size")),
    }
}

/// The cross product, which in the plane is a number.
fn cross(graph: &mut Graph, arguments: &[&[Id]]) -> Result<Components> {
    let a = arguments[0];
    let b = arguments[1];
    let planes: &[(usize, usize)] = match (a.len(), b.len()) {
        (2, 2) => &[(0, 1)],
        (3, 3) => &[(1, 2), (2, 0), (0, 1)],
        _ => return Err(Error::invalid("`cross` takes two vectors of one size")),
    };
    Ok(planes.iter().map(|&(i, j)| graph.minor(a, b, i, j)).collect())
}

/// The `min` or `max` of a list that is not empty.
fn extreme(graph: &mut Graph, op: Op, all: &[Id]) -> Id {
    all[1..].iter().fold(all[0], |so_far, &next| graph.binary(op, so_far, next))
}
