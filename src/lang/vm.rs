//! Reads Fidget's text tapes: one `name operation operands...` a line, the last being the result.

use rustc_hash::FxHashMap;

use super::builtins::{ceil, round};
use super::formula::Formula;
use super::names::{AXES, MAX_SHOWN};
use super::syntax::Limits;
use super::text::without_fences;
use super::variable::Variable;
use crate::base::{Error, Result, clip};
use crate::ir::{Graph, Id, Op};

/// The operations that Fidget has under the same names.
const OPERATIONS: [Op; 19] = {
    use Op::*;
    [Add, Sub, Mul, Div, Min, Max, Atan2, Neg, Abs, Square, Sqrt, Floor, Exp, Sin, Cos, Tan, Asin, Acos, Atan]
};

/// The formula of a tape's last line.
pub(super) fn read(text: &str, limits: &Limits) -> Result<Formula> {
    if text.len() > limits.bytes {
        return Err(Error::limit(format!("the tape is longer than the limit of {} bytes", limits.bytes)));
    }
    let mut reader = VmReader { graph: Graph::default(), slots: FxHashMap::default(), limits };
    let mut result = None;
    let mut line_start = 0;
    let plain = without_fences(text);
    for line in plain.split_inclusive(['\n', '\r']) {
        let code = line.split('#').next().unwrap_or_default().trim_start_matches('\u{feff}');
        let words: Vec<&str> = code.split_whitespace().collect();
        if let Some((&name, instruction)) = words.split_first() {
            let blame = |error: Error| error.at(line_start..line_start + line.trim_end().len()).quoting(text);
            let id = reader.instruction(instruction).map_err(blame)?;
            reader.slots.insert(name, id);
            result = Some(id);
        }
        line_start += line.len();
    }
    let result = result.ok_or_else(|| Error::syntax("the tape is empty"))?;
    Ok(Formula::from_graph(&reader.graph, result, &AXES.map(Variable::named)))
}

/// The lines of a tape that have been read.
struct VmReader<'a> {
    graph: Graph,
    /// The node that each name was last set to.
    slots: FxHashMap<&'a str, Id>,
    limits: &'a Limits,
}

impl VmReader<'_> {
    /// The node of a line, from the words after its name.
    fn instruction(&mut self, words: &[&str]) -> Result<Id> {
        let limit = self.limits.operations;
        if self.graph.nodes().len() >= limit {
            return Err(Error::limit(format!("the tape is past the limit of {limit} operations")));
        }
        let Some((operation, arguments)) = words.split_first() else {
            return Err(Error::syntax("a line of a tape is `name operation operands...`"));
        };
        let operation = operation.to_ascii_lowercase();
        if operation == "const"
            && let [number] = arguments
        {
            return match number.parse::<f64>() {
                Ok(value) if value.is_finite() => Ok(self.graph.literal(value)),
                Ok(value) if value.is_infinite() => Ok(infinity(&mut self.graph, value)),
                _ => Err(Error::syntax("`const` takes a number")),
            };
        }
        let mut operands = Vec::with_capacity(arguments.len());
        for name in arguments {
            let Some(&operand) = self.slots.get(name) else {
                return Err(Error::syntax(format!("`{}` is not set above", clip(name, MAX_SHOWN))));
            };
            operands.push(operand);
        }
        apply(&mut self.graph, &operation, &operands)
            .ok_or_else(|| unknown_operation(&operation, operands.len()))
    }
}

/// The node of an operation, if Fidget has one with this name and this many operands.
fn apply(graph: &mut Graph, operation: &str, operands: &[Id]) -> Option<Id> {
    if let Some(op) = OPERATIONS.into_iter().find(|op| op.name() == operation)
        && op.arity() == operands.len()
    {
        return Some(graph.apply_to(op, operands));
    }
    Some(match (operation, operands) {
        ("var-x", []) => graph.input(0),
        ("var-y", []) => graph.input(1),
        ("var-z", []) => graph.input(2),
        ("ln", &[a]) => graph.unary(Op::Ln, a),
        ("recip", &[a]) => graph.literal_with(Op::Div, 1.0, a),
        ("ceil", &[a]) => ceil(graph, a),
        // Fidget's remainder is Euclidean, and so never negative.
        ("mod", &[a, b]) => {
            let size = graph.unary(Op::Abs, b);
            graph.binary(Op::Mod, a, size)
        }
        ("round", &[a]) => round(graph, a),
        ("compare", &[a, b]) => {
            let difference = graph.sub(a, b);
            graph.unary(Op::Sign, difference)
        }
        ("not", &[a]) => {
            let is_false = graph.vanishes(a);
            graph.indicator(is_false)
        }
        ("and", &[a, b]) => {
            let is_false = graph.vanishes(a);
            graph.select(is_false, a, b)
        }
        ("or", &[a, b]) => {
            let is_false = graph.vanishes(a);
            graph.select(is_false, b, a)
        }
        _ => return None,
    })
}

fn unknown_operation(operation: &str, operands: usize) -> Error {
    Error::syntax(format!("no operation `{}` takes {operands} operands", clip(operation, MAX_SHOWN)))
        .suggesting(operation, OPERATIONS.into_iter().map(Op::name).chain(["ln", "mod"]))
}

/// A constant beyond every float, with the sign of `sign`. It is infinite at a point, and its enclosure is unbounded.
fn infinity(graph: &mut Graph, sign: f64) -> Id {
    let largest = graph.literal(f64::MAX.copysign(sign));
    graph.with_literal(Op::Mul, largest, 2.0)
}
