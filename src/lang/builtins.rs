//! The built-in functions, and the other names that people know them by.

use super::value::{Components, Value};
use crate::error::{Error, Result};
use crate::ir::{Graph, Id, Op};

#[derive(Clone, Copy)]
pub(super) enum Builtin {
    Primitive(Op),
    /// Takes this many arguments, and acts on each component.
    Composite(usize, fn(&mut Graph, &[Id]) -> Id),
    /// Takes this many arguments, as whole vectors.
    Geometric(usize, fn(&mut Graph, &[&[Id]]) -> Result<Components>),
    Extreme(Op),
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
    (&["length", "norm"], Geometric(1, |graph, v| Ok([length(graph, v[0])].into_iter().collect()))),
    (&["normalize", "normalise"], Geometric(1, normalize)),
    (&["dot"], Geometric(2, dot)),
    (&["cross"], Geometric(2, cross)),
];

pub(super) fn names<'a>() -> impl Iterator<Item = &'a str> {
    TABLE.iter().flat_map(|(names, _)| names.iter().copied())
}

impl Builtin {
    pub(super) fn named(name: &str) -> Option<Self> {
        let row = TABLE.iter().find(|(names, _)| names.iter().any(|known| known.eq_ignore_ascii_case(name)));
        row.map(|&(_, builtin)| builtin)
    }

    pub(super) fn call(self, graph: &mut Graph, name: &str, arguments: &[Value]) -> Result<Value> {
        let lists = || arguments.iter().map(Value::components).collect::<Result<Vec<_>>>();
        match self {
            Primitive(op) => {
                check_count(name, op.arity(), arguments.len()).map_err(|error| {
                    match (op, arguments.len()) {
                        (Op::Atan, 2) => error.with_help("for the angle of a point, write `atan2(y, x)`"),
                        (Op::Ln, 2) => error.with_help("for another base, write `log(x)/log(b)`"),
                        _ => error,
                    }
                })?;
                graph.each_component(arguments, |graph, a| graph.binary(op, a[0], a[a.len() - 1]))
            }
            Composite(count, build) => {
                check_count(name, count, arguments.len())?;
                graph.each_component(arguments, build)
            }
            Geometric(count, build) => {
                check_count(name, count, arguments.len())?;
                build(graph, &lists()?).map(Value::Numbers)
            }
            Extreme(op) => match arguments {
                [] => Err(Error::invalid(format!("`{name}` needs at least 1 argument"))),
                [only] => Ok(extreme(graph, op, only.components()?).into()),
                _ => graph.each_component(arguments, |graph, all| extreme(graph, op, all)),
            },
            Vector(size) => match lists()?.concat() {
                all if all.len() == size => Ok(Value::Numbers(all.into())),
                one if one.len() == 1 => Ok(Value::Numbers(one.repeat(size).into())),
                all => Err(Error::invalid(format!("`{name}` takes {size} components, not {}", all.len()))),
            },
        }
    }
}

pub(super) fn check_count(name: &str, wanted: usize, given: usize) -> Result<()> {
    if wanted == given {
        return Ok(());
    }
    let plural = if wanted == 1 { "" } else { "s" };
    Err(Error::invalid(format!("`{name}` takes {wanted} argument{plural}, not {given}")))
}

fn extreme(graph: &mut Graph, op: Op, all: &[Id]) -> Id {
    all[1..].iter().fold(all[0], |so_far, &next| graph.binary(op, so_far, next))
}

pub(super) fn ceil(graph: &mut Graph, a: Id) -> Id {
    [Op::Neg, Op::Floor, Op::Neg].into_iter().fold(a, |value, op| graph.unary(op, value))
}

fn clamp(graph: &mut Graph, a: Id, lo: Id, hi: Id) -> Id {
    let raised = graph.binary(Op::Max, a, lo);
    graph.binary(Op::Min, raised, hi)
}

fn mix(graph: &mut Graph, a: Id, b: Id, t: Id) -> Id {
    let span = graph.sub(b, a);
    let part = graph.mul(span, t);
    graph.add(a, part)
}

fn smoothstep(graph: &mut Graph, from: Id, to: Id, a: Id) -> Id {
    let (offset, span) = (graph.sub(a, from), graph.sub(to, from));
    let (ratio, zero, one) = (graph.div(offset, span), graph.literal(0.0), graph.literal(1.0));
    let t = clamp(graph, ratio, zero, one);
    let (square, twice) = (graph.unary(Op::Square, t), graph.with_literal(Op::Mul, t, 2.0));
    let rest = graph.literal_with(Op::Sub, 3.0, twice);
    graph.mul(square, rest)
}

fn length(graph: &mut Graph, v: &[Id]) -> Id {
    let square = graph.dot(v, v);
    graph.unary(Op::Sqrt, square)
}

fn normalize(graph: &mut Graph, v: &[&[Id]]) -> Result<Components> {
    let length = length(graph, v[0]);
    Ok(v[0].iter().map(|&component| graph.div(component, length)).collect())
}

fn dot(graph: &mut Graph, v: &[&[Id]]) -> Result<Components> {
    if v[0].len() != v[1].len() {
        return Err(Error::invalid("`dot` takes two vectors of one size"));
    }
    Ok([graph.dot(v[0], v[1])].into_iter().collect())
}

fn cross(graph: &mut Graph, v: &[&[Id]]) -> Result<Components> {
    let planes: &[(usize, usize)] = match (v[0].len(), v[1].len()) {
        (2, 2) => &[(0, 1)],
        (3, 3) => &[(1, 2), (2, 0), (0, 1)],
        _ => return Err(Error::invalid("`cross` takes two vectors of one size")),
    };
    Ok(planes.iter().map(|&(i, j)| graph.minor(v[0], v[1], i, j)).collect())
}
