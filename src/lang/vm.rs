//! Reads Fidget's text tapes: one `name operation operands...` a line, the last being the result.

use rustc_hash::FxHashMap;

use super::builtins::ceil;
use super::formula::Variable;
use super::syntax::Limits;
use super::{AXES, Formula};
use crate::error::{Error, Result, clip};
use crate::ir::{Graph, Id, Op};

const OPERATIONS: &[(&str, Op)] = &[
    ("add", Op::Add),
    ("sub", Op::Sub),
    ("mul", Op::Mul),
    ("div", Op::Div),
    ("min", Op::Min),
    ("max", Op::Max),
    ("mod", Op::Mod),
    ("atan2", Op::Atan2),
    ("neg", Op::Neg),
    ("abs", Op::Abs),
    ("square", Op::Square),
    ("sqrt", Op::Sqrt),
    ("floor", Op::Floor),
    ("exp", Op::Exp),
    ("ln", Op::Ln),
    ("sin", Op::Sin),
    ("cos", Op::Cos),
    ("tan", Op::Tan),
    ("asin", Op::Asin),
    ("acos", Op::Acos),
    ("atan", Op::Atan),
];

pub(super) fn read(text: &str, limits: &Limits) -> Result<Formula> {
    if text.len() > limits.bytes {
        return Err(Error::limit(format!("the tape is longer than the limit of {} bytes", limits.bytes)));
    }
    let (mut graph, mut slots, mut result, mut start) = (Graph::default(), FxHashMap::default(), None, 0);
    for line in text.split_inclusive(['\n', '\r']) {
        let code = line.split('#').next().unwrap_or_default().trim_start_matches('\u{feff}');
        if let Some((name, words)) = code.split_whitespace().collect::<Vec<_>>().split_first() {
            let id = match graph.nodes().len() {
                count if count < limits.operations => instruction(&mut graph, &slots, words),
                _ => Err(Error::limit(format!(
                    "the tape is past the limit of {} operations",
                    limits.operations
                ))),
            };
            let id = id.map_err(|error| error.at(start..start + line.trim_end().len()).quoting(text))?;
            slots.insert(*name, id);
            result = Some(id);
        }
        start += line.len();
    }
    let result = result.ok_or_else(|| Error::syntax("the tape is empty"))?;
    Ok(Formula::from_graph(&graph, result, &AXES.map(Variable::named)))
}

fn instruction(graph: &mut Graph, slots: &FxHashMap<&str, Id>, words: &[&str]) -> Result<Id> {
    let Some((operation, arguments)) = words.split_first() else {
        return Err(Error::syntax("a line of a tape is `name operation operands...`"));
    };
    let operation = operation.to_ascii_lowercase();
    if let ("const", [number]) = (&*operation, arguments) {
        let value = number.parse::<f64>().ok().filter(|value| value.is_finite());
        return value
            .map(|value| graph.literal(value))
            .ok_or_else(|| Error::syntax("`const` takes a finite number"));
    }
    let slot = |name: &&str| {
        slots
            .get(name)
            .copied()
            .ok_or_else(|| Error::syntax(format!("`{}` is not set above", clip(name, 40))))
    };
    let operands = arguments.iter().map(slot).collect::<Result<Vec<_>>>()?;
    let simple = OPERATIONS.iter().find(|(name, _)| *name == operation).map(|&(_, op)| op);
    Ok(match (&*operation, &operands[..], simple) {
        ("var-x", [], _) => graph.input(0),
        ("var-y", [], _) => graph.input(1),
        ("var-z", [], _) => graph.input(2),
        (_, &[a], Some(op)) if op.arity() == 1 => graph.unary(op, a),
        (_, &[a, b], Some(op)) if op.arity() == 2 => graph.binary(op, a, b),
        ("recip", &[a], _) => graph.literal_with(Op::Div, 1.0, a),
        ("ceil", &[a], _) => ceil(graph, a),
        ("round", &[a], _) => {
            let (sign, size) = (graph.unary(Op::Sign, a), graph.unary(Op::Abs, a));
            let raised = graph.with_literal(Op::Add, size, 0.5);
            let whole = graph.unary(Op::Floor, raised);
            graph.mul(sign, whole)
        }
        ("compare", &[a, b], _) => {
            let difference = graph.sub(a, b);
            graph.unary(Op::Sign, difference)
        }
        ("not", &[a], _) => is_zero(graph, a),
        ("and" | "or", &[a, b], _) => {
            let zero = is_zero(graph, a);
            if operation == "and" { graph.select(zero, a, b) } else { graph.select(zero, b, a) }
        }
        _ => {
            let message =
                format!("no operation `{}` takes {} operands", clip(&operation, 40), operands.len());
            return Err(
                Error::syntax(message).suggesting(&operation, OPERATIONS.iter().map(|&(name, _)| name))
            );
        }
    })
}

fn is_zero(graph: &mut Graph, a: Id) -> Id {
    let size = graph.unary(Op::Abs, a);
    graph.unary(Op::IsNonpositive, size)
}
