//! GLSL's built-in functions. Most are the language's own, and the rarer ones are in the [library](super::unit::Library).

use super::machine::Machine;
use super::value::{Base, Numeric, Value};
use crate::base::{Error, Result};
use crate::ir::{Graph, Id, Op};
use crate::lang::builtins::{self, Builtin};
use crate::lang::value::{Components, ExprValue};

/// The functions that compare two vectors component by component.
const COMPARISONS: [(&str, &str); 6] = [
    ("lessThan", "<"),
    ("lessThanEqual", "<="),
    ("greaterThan", ">"),
    ("greaterThanEqual", ">="),
    ("equal", "=="),
    ("notEqual", "!="),
];
/// The functions whose value is whole if their arguments are.
const KEEP_WHOLE: [&str; 5] = ["abs", "sign", "min", "max", "clamp"];

impl Machine<'_> {
    pub(super) fn call_builtin(&mut self, name: &str, arguments: &[Value]) -> Result<Value> {
        let numerics = arguments.iter().map(Value::numeric).collect::<Result<Vec<_>>>();
        let is_square = |matrix: &Numeric| matrix.columns > 1 && matrix.columns == matrix.rows();
        Ok(match (name, numerics.as_deref().unwrap_or_default()) {
            (_, [a, b]) if let Some((_, operator)) = COMPARISONS.iter().find(|(known, _)| *known == name) => {
                self.on_cells(operator, a, b)?.into()
            }
            ("any", [a]) if a.base == Base::Bool => self.reduced(&a.cells, Self::either),
            ("all", [a]) if a.base == Base::Bool => self.reduced(&a.cells, Self::both),
            ("not", [a]) => self.prefix("!", a)?,
            ("mix", [a, b, choice]) if choice.base == Base::Bool => {
                let base = a.base.max(b.base);
                let [a, b] = [a, b].map(|own| self.cast(own, base).cells);
                let operands = [choice.cells.clone(), b, a].map(ExprValue::Numbers);
                let mixed = self
                    .graph()
                    .each_component(&operands, |graph, all| graph.select(all[0], all[1], all[2]))?;
                Numeric::vector(base, mixed.components()?.iter().copied()).into()
            }
            // A loop that starts from `min(iFrame, 0)` has a constant bound.
            ("min", [a, b]) if self.is_least(a, b) => (*b).clone().into(),
            ("min", [a, b]) if self.is_least(b, a) => (*a).clone().into(),
            ("round" | "roundEven", [a]) => {
                let cells = self.cast(a, Base::Float).cells;
                Numeric::vector(Base::Float, cells.iter().map(|&cell| round_to_even(self.graph(), cell)))
                    .into()
            }
            ("matrixCompMult", [a, b]) => self.on_cells("*", a, b)?.into(),
            ("outerProduct", [column, row]) if column.columns.max(row.columns) == 1 => {
                let pairs = row.cells.iter().flat_map(|&b| column.cells.iter().map(move |&a| (a, b)));
                Numeric {
                    base: Base::Float,
                    columns: row.cells.len(),
                    cells: pairs.map(|(a, b)| self.graph().mul(a, b)).collect(),
                }
                .into()
            }
            ("transpose", [matrix]) if matrix.columns > 1 => Numeric {
                base: Base::Float,
                columns: matrix.rows(),
                cells: (0..matrix.rows()).flat_map(|row| matrix.row(row)).collect(),
            }
            .into(),
            ("determinant", [matrix]) if is_square(matrix) => {
                Value::scalar(Base::Float, determinant(self.graph(), &matrix.cells, matrix.columns))
            }
            ("inverse", [matrix]) if is_square(matrix) => {
                Numeric { cells: inverse(self.graph(), &matrix.cells, matrix.columns), ..**matrix }.into()
            }
            _ => {
                let builtin = Builtin::named(name).ok_or_else(|| self.unknown_function(name, arguments))?;
                let numerics = numerics?;
                let widest = numerics.iter().map(|own| own.base).max().filter(|base| base.is_whole());
                let base = widest.filter(|_| KEEP_WHOLE.contains(&name)).unwrap_or(Base::Float);
                let operands: Vec<ExprValue> =
                    numerics.iter().map(|own| ExprValue::Numbers(self.cast(own, base).cells)).collect();
                let cells = builtin.call(self.graph(), name, &operands)?.components()?.to_vec();
                Numeric::vector(base, cells).into()
            }
        })
    }

    /// Whether `zero` is that, and `other` is a scalar of its type that is never below it.
    fn is_least(&mut self, other: &Numeric, zero: &Numeric) -> bool {
        let (&[a], &[b]) = (&other.cells[..], &zero.cells[..]) else { return false };
        let lowered = self.lowered(a);
        let facts = self.scope.graph.facts(lowered);
        other.base == zero.base && self.constant(b) == Some(0.0) && facts.nonnegative && facts.total
    }

    fn unknown_function(&self, name: &str, arguments: &[Value]) -> Error {
        if self.unit.overloads.contains_key(name) || self.library.has(name) {
            let types: Vec<String> = arguments.iter().map(Value::type_name).collect();
            return Error::invalid(format!("no `{name}` takes ({})", types.join(", ")));
        }
        let known = builtins::names().chain(self.unit.overloads.keys().map(|own| &**own));
        let help = "paste its definition too; a shape cannot use textures, or slopes across the screen";
        Error::invalid(format!("unknown function `{name}`")).with_help(help).suggesting(name, known)
    }
}

/// The nearest whole number, with halves going to the even one, as `⌊(a + ½)/2⌋ + ⌈(a − ½)/2⌉`. Both terms rise with
/// `a`, so its enclosures are tight.
fn round_to_even(graph: &mut Graph, a: Id) -> Id {
    let [raised, lowered] = [0.5, -0.5].map(|half| {
        let moved = graph.with_literal(Op::Add, a, half);
        graph.with_literal(Op::Mul, moved, 0.5)
    });
    let steps_to_even = graph.unary(Op::Floor, raised);
    let steps_to_odd = builtins::ceil(graph, lowered);
    graph.add(steps_to_even, steps_to_odd)
}

/// The signed determinant of a square matrix without one column and one row.
fn cofactor(graph: &mut Graph, cells: &[Id], size: usize, [column, row]: [usize; 2]) -> Id {
    let rest: Components = (0..size * size)
        .filter(|cell| cell / size != column && cell % size != row)
        .map(|cell| cells[cell])
        .collect();
    let minor = determinant(graph, &rest, size - 1);
    if (column + row) % 2 == 0 { minor } else { graph.neg(minor) }
}

fn determinant(graph: &mut Graph, cells: &[Id], size: usize) -> Id {
    if size == 1 {
        return cells[0];
    }
    let cofactors: Components = (0..size).map(|row| cofactor(graph, cells, size, [0, row])).collect();
    graph.dot(&cells[..size], &cofactors)
}

fn inverse(graph: &mut Graph, cells: &[Id], size: usize) -> Components {
    let determinant = determinant(graph, cells, size);
    let entry = |cell: usize| {
        let cofactor = cofactor(graph, cells, size, [cell % size, cell / size]);
        graph.div(cofactor, determinant)
    };
    (0..size * size).map(entry).collect()
}
