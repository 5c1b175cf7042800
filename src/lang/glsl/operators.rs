//! GLSL's operators, on values of any type.

use super::machine::Machine;
use super::value::{Base, Numeric, Value};
use crate::error::{Error, Result};
use crate::ir::{Id, Op};
use crate::lang::builtins::trunc;
use crate::lang::value::Components;

impl Machine<'_> {
    /// The same cells in another base. A float is cut toward zero.
    pub(super) fn cast(&mut self, numeric: &Numeric, base: Base) -> Numeric {
        let mut cast = |cell: Id| match (numeric.base, base, self.scope.graph.constant(cell)) {
            (Base::Bool, Base::Bool, _)
            | (Base::Int, Base::Int | Base::Float, _)
            | (Base::Float, Base::Float, _) => cell,
            (Base::Bool, ..) => self.graph().indicator(cell),
            (_, Base::Bool, _) => {
                let zero = self.graph().literal(0.0);
                let is_zero = self.are_equal(numeric.base, cell, zero);
                self.graph().negation(is_zero)
            }
            (_, _, Some(constant)) if constant.value.is_finite() => {
                self.graph().literal(constant.value.trunc())
            }
            _ => trunc(self.graph(), cell),
        };
        Numeric {
            base,
            columns: numeric.columns,
            cells: numeric.cells.iter().map(|&cell| cast(cell)).collect(),
        }
    }

    /// `a && b`. Where either is known, the other decides or is not needed.
    pub(super) fn both(&mut self, a: Id, b: Id) -> Id {
        match [a, b].map(|truth| self.known(truth)) {
            [_, Some(true)] => a,
            [_, Some(false)] => b,
            _ => self.graph().conjunction(a, b),
        }
    }

    pub(super) fn either(&mut self, a: Id, b: Id) -> Id {
        let yes = self.graph().literal(1.0);
        match self.known(b) {
            Some(holds) => {
                if holds {
                    yes
                } else {
                    a
                }
            }
            None => self.graph().select(a, yes, b),
        }
    }

    /// `a < b`, or else `a ≤ b`. Constants are compared as the floats that they round to, so that a loop's count is
    /// always known. Whole numbers are compared halfway between two of them, which intervals can decide.
    fn is_less(&mut self, base: Base, a: Id, b: Id, is_strict: bool) -> Id {
        let graph = self.graph();
        if let (Some(a), Some(b)) = (graph.constant(a), graph.constant(b)) {
            return graph.literal(f64::from(a.value < b.value || (!is_strict && a.value == b.value)));
        }
        if base == Base::Int {
            let b = graph.with_literal(Op::Add, b, if is_strict { -0.5 } else { 0.5 });
            return graph.compare(Op::IsNegative, a, b).truth;
        }
        graph.compare(if is_strict { Op::IsNegative } else { Op::IsNonpositive }, a, b).truth
    }

    pub(super) fn are_equal(&mut self, base: Base, a: Id, b: Id) -> Id {
        if base == Base::Bool {
            let opposite = self.graph().negation(b);
            return self.graph().select(a, b, opposite);
        }
        let [at_most, at_least] = [(a, b), (b, a)].map(|(a, b)| self.is_less(base, a, b, false));
        self.both(at_most, at_least)
    }

    pub(super) fn prefix(&mut self, operator: &str, operand: &Numeric) -> Result<Value> {
        let operand =
            self.cast(operand, if operator == "!" { Base::Bool } else { operand.base.max(Base::Int) });
        let graph = self.graph();
        let apply = |&cell: &Id| match operator {
            "!" => graph.negation(cell),
            "-" => graph.neg(cell),
            "~" => graph.literal_with(Op::Sub, -1.0, cell),
            _ => cell,
        };
        Ok(Numeric { cells: operand.cells.iter().map(apply).collect(), ..operand }.into())
    }

    pub(super) fn infix(&mut self, operator: &str, left: &Value, right: &Value) -> Result<Value> {
        let (left, right) = (left.numeric()?, right.numeric()?);
        let is_product_of_matrices = operator == "*"
            && left.columns.max(right.columns) > 1
            && left.cells.len().min(right.cells.len()) > 1;
        if is_product_of_matrices {
            return self.matrix_product(left, right).map(Value::from);
        }
        let each = self.on_cells(operator, left, right)?;
        Ok(match operator {
            "==" => self.reduced(&each.cells, Self::both),
            "!=" => self.reduced(&each.cells, Self::either),
            _ => each.into(),
        })
    }

    /// Joins some truth values, of which there is at least one.
    pub(super) fn reduced(&mut self, truths: &[Id], join: fn(&mut Self, Id, Id) -> Id) -> Value {
        Value::scalar(
            Base::Bool,
            truths[1..].iter().fold(truths[0], |so_far, &next| join(self, so_far, next)),
        )
    }

    /// Applies an operator cell by cell. A scalar stands for every cell.
    pub(super) fn on_cells(&mut self, operator: &str, left: &Numeric, right: &Numeric) -> Result<Numeric> {
        let shape = if left.cells.len() == 1 { right } else { left };
        if right.cells.len() != 1 && (right.columns, right.cells.len()) != (shape.columns, shape.cells.len())
        {
            return Err(mismatch(operator, left, right));
        }
        let is_equality = matches!(operator, "==" | "!=" | "^^");
        let base = left.base.max(right.base).max(if is_equality { Base::Bool } else { Base::Int });
        let [a, b] = [left, right].map(|side| self.cast(side, base).cells);
        let pairs = a.iter().cycle().zip(b.iter().cycle()).take(shape.cells.len());
        let cells =
            pairs.map(|(&a, &b)| self.on_scalars(operator, base, a, b)).collect::<Result<Components>>()?;
        let is_test = is_equality || matches!(operator, "<" | ">" | "<=" | ">=");
        Ok(Numeric { base: if is_test { Base::Bool } else { base }, columns: shape.columns, cells })
    }

    fn on_scalars(&mut self, operator: &str, base: Base, a: Id, b: Id) -> Result<Id> {
        let op = match operator {
            "<" | "<=" => return Ok(self.is_less(base, a, b, operator == "<")),
            ">" | ">=" => return Ok(self.is_less(base, b, a, operator == ">")),
            "==" => return Ok(self.are_equal(base, a, b)),
            "!=" | "^^" => {
                let are_equal = self.are_equal(base, a, b);
                return Ok(self.graph().negation(are_equal));
            }
            _ if base == Base::Int => return self.on_whole_numbers(operator, a, b),
            "+" => Op::Add,
            "-" => Op::Sub,
            "*" => Op::Mul,
            "/" => Op::Div,
            _ => {
                return Err(Error::invalid(format!("`{operator}` takes whole numbers"))
                    .with_help("for floats there is `mod(a, b)`"));
            }
        };
        Ok(self.graph().binary(op, a, b))
    }

    fn on_whole_numbers(&mut self, operator: &str, a: Id, b: Id) -> Result<Id> {
        let graph = self.graph();
        if let (Some(a), Some(b)) = (graph.constant(a), graph.constant(b)) {
            let [a, b] = [a.value as i64, b.value as i64];
            let shift = u32::try_from(b).ok().filter(|&shift| shift < 32);
            let result = match operator {
                "+" => a.checked_add(b),
                "-" => a.checked_sub(b),
                "*" => a.checked_mul(b),
                "/" => a.checked_div(b),
                "%" => a.checked_rem(b),
                "&" => Some(a & b),
                "|" => Some(a | b),
                "^" => Some(a ^ b),
                "<<" => shift.and_then(|shift| a.checked_mul(1 << shift)),
                _ => shift.map(|shift| a >> shift),
            };
            let result = result.and_then(|result| i32::try_from(result).ok());
            let error = || {
                Error::invalid(format!("{a} {operator} {b} is no `int`"))
                    .with_help("whole numbers do not wrap here, so a hash must be made of floats")
            };
            return Ok(graph.literal(result.ok_or_else(error)?.into()));
        }
        let mut quotient = || {
            let exact = graph.div(a, b);
            trunc(graph, exact)
        };
        Ok(match operator {
            "+" => graph.add(a, b),
            "-" => graph.sub(a, b),
            "*" => graph.mul(a, b),
            "/" => quotient(),
            "%" => {
                let quotient = quotient();
                let multiple = graph.mul(quotient, b);
                graph.sub(a, multiple)
            }
            _ => {
                return Err(Error::invalid(format!(
                    "`{operator}` takes only numbers that are known when compiling"
                )));
            }
        })
    }

    /// A vector is a row on the left, and a column on the right.
    fn matrix_product(&mut self, left: &Numeric, right: &Numeric) -> Result<Numeric> {
        let rows: Vec<Components> = if left.columns == 1 {
            vec![left.cells.clone()]
        } else {
            (0..left.rows()).map(|row| left.row(row)).collect()
        };
        if rows[0].len() != right.rows() {
            return Err(mismatch("*", left, right));
        }
        let mut cells = Components::new();
        for column in 0..right.columns {
            cells.extend(rows.iter().map(|row| self.scope.graph.dot(row, right.column(column))));
        }
        Ok(Numeric { base: Base::Float, columns: if left.columns == 1 { 1 } else { right.columns }, cells })
    }
}

fn mismatch(operator: &str, left: &Numeric, right: &Numeric) -> Error {
    Error::invalid(format!("`{operator}` cannot combine {} and {}", left.type_name(), right.type_name()))
}
