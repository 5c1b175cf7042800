//! The built-in functions, and the other names that people know them by.

use smallvec::smallvec;

use super::value::{Components, ExprValue};
use crate::error::{Error, Result};
use crate::ir::{Graph, Id, Op};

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

/// Every name and alias, for suggestions.
pub(super) fn names<'a>() -> impl Iterator<Item = &'a str> {
    TABLE.iter().flat_map(|(names, _)| names.iter().copied())
}

impl Builtin {
    /// The function with this name or alias, in any letter case.
    pub(super) fn named(name: &str) -> Option<Self> {
        for &(names, builtin) in TABLE {
            if names.iter().any(|known| known.eq_ignore_ascii_case(name)) {
                return Some(builtin);
            }
        }
        None
    }

    /// Lowers a call. `name` is the user's spelling, for messages.
    pub(super) fn call(self, graph: &mut Graph, name: &str, arguments: &[ExprValue]) -> Result<ExprValue> {
        match self {
            Primitive(op) => {
                check_count(name, op.arity(), arguments.len())
                    .map_err(|error| with_advice_on_count(error, op, arguments.len()))?;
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
    if wanted == given {
        return Ok(());
    }
    let plural = if wanted == 1 { "" } else { "s" };
    Err(Error::invalid(format!("`{name}` takes {wanted} argument{plural}, not {given}")))
}

/// Adds the fix for the functions that take a second argument in other languages.
fn with_advice_on_count(error: Error, op: Op, given: usize) -> Error {
    match (op, given) {
        (Op::Atan, 2) => error.with_help("for the angle of a point, write `atan2(y, x)`"),
        (Op::Ln, 2) => error.with_help("for another base, write `log(x)/log(b)`"),
        _ => error,
    }
}

/// The `min` or `max` of a list that is not empty.
fn extreme(graph: &mut Graph, op: Op, all: &[Id]) -> Id {
    let mut so_far = all[0];
    for &next in &all[1..] {
        so_far = graph.binary(op, so_far, next);
    }
    so_far
}

/// `−floor(−a)`.
pub(super) fn ceil(graph: &mut Graph, a: Id) -> Id {
    graph.compose(a, &[Op::Neg, Op::Floor, Op::Neg])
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
