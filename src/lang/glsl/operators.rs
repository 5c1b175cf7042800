//! GLSL's operators, on values of any type.

use super::machine::Machine;
use super::value::{Base, Numeric, Value};
use crate::base::{Error, Result};
use crate::ir::{Id, Op};
use crate::lang::builtins::trunc;
use crate::lang::value::Components;

impl Machine<'_> {
    /// The same cells in another base.
    pub(super) fn cast(&mut self, numeric: &Numeric, base: Base) -> Numeric {
        let cells = numeric.cells.iter().map(|&cell| self.cast_cell(cell, numeric.base, base)).collect();
        Numeric { base, columns: numeric.columns, cells }
    }

    fn cast_cell(&mut self, cell: Id, from: Base, to: Base) -> Id {
        match (from, to) {
            _ if from == to => cell,
            (Base::Bool, _) => self.graph().indicator(cell),
            (_, Base::Bool) => {
                let zero = self.graph().literal(0.0);
                let is_zero = self.are_equal(from, cell, zero);
                self.graph().negation(is_zero)
            }
            (_, Base::Float) => match self.constant(cell) {
                Some(whole) => self.graph().literal(f64::from(whole as f32)),
                None => cell,
            },
            (Base::Float, _) => {
                let whole = trunc(self.graph(), cell);
                self.on_integers(to, [whole], |integers, [whole]| integers.of_truncated(whole))
            }
            _ => self.on_integers(to, [cell], |integers, [whole]| integers.wrapped(whole)),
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
            Some(true) => yes,
            Some(false) => a,
            None => self.graph().select(a, yes, b),
        }
    }

    /// `a < b`, or else `a ≤ b`.
    fn is_less(&mut self, base: Base, a: Id, b: Id, is_strict: bool) -> Id {
        if base.is_whole() {
            return self.on_integers(base, [a, b], |integers, [a, b]| integers.is_less(a, b, is_strict));
        }
        self.graph().compare(if is_strict { Op::IsNegative } else { Op::IsNonpositive }, a, b).truth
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
        let base = if operator == "!" { Base::Bool } else { operand.base.max(Base::Int) };
        let mut result = self.cast(operand, base);
        for cell in &mut result.cells {
            *cell = match operator {
                "!" => self.graph().negation(*cell),
                "+" => *cell,
                "-" if base == Base::Float => self.graph().neg(*cell),
                "~" if base == Base::Float => return Err(for_whole_numbers(operator)),
                _ => {
                    // In two's complement, `~a` is `−1 − a`.
                    let minuend = self.graph().literal(if operator == "~" { -1.0 } else { 0.0 });
                    self.on_scalars("-", base, minuend, *cell)?
                }
            };
        }
        Ok(result.into())
    }

    pub(super) fn infix(&mut self, operator: &str, left: &Value, right: &Value) -> Result<Value> {
        if matches!(operator, "==" | "!=") {
            return self.compare_wholes(operator, left, right);
        }
        let (left, right) = (left.numeric()?, right.numeric()?);
        let is_product_of_matrices = operator == "*"
            && left.columns.max(right.columns) > 1
            && left.cells.len().min(right.cells.len()) > 1;
        if is_product_of_matrices {
            let [left, right] = [left, right].map(|side| self.cast(side, Base::Float));
            return self.matrix_product(&left, &right).map(Value::from);
        }
        self.on_cells(operator, left, right).map(Value::from)
    }

    /// `==` or `!=`, which give one truth value for operands of any type.
    fn compare_wholes(&mut self, operator: &str, left: &Value, right: &Value) -> Result<Value> {
        if left.parts().is_empty() || matches!(left, Value::List(_)) {
            left.numeric().and(right.numeric())?;
        } else {
            self.in_common_type(left, right)?;
        }
        let mut truths = Vec::new();
        for (left, right) in left.numerics().into_iter().zip(right.numerics()) {
            truths.extend(self.on_cells(operator, left, right)?.cells);
        }
        Ok(self.reduced(&truths, if operator == "==" { Self::both } else { Self::either }))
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
        if right.cells.len() != 1 && !right.has_shape_of(shape) {
            return Err(mismatch(operator, left, right));
        }
        let is_equality = matches!(operator, "==" | "!=" | "^^");
        let is_shift = matches!(operator, "<<" | ">>") && right.base.is_whole();
        let base = if is_shift { left.base } else { left.base.max(right.base) };
        let base = base.max(if is_equality { Base::Bool } else { Base::Int });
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
            "/" | "%" if base.is_whole() && self.constant(b) == Some(0.0) => {
                return Err(Error::invalid("this divides a whole number by zero"));
            }
            _ if base.is_whole() => {
                return Ok(self.on_integers(base, [a, b], |integers, [a, b]| integers.infix(operator, a, b)));
            }
            "+" => Op::Add,
            "-" => Op::Sub,
            "*" => Op::Mul,
            "/" => Op::Div,
            "%" => return Err(for_whole_numbers(operator).with_help("for floats there is `mod(a, b)`")),
            _ => return Err(for_whole_numbers(operator)),
        };
        Ok(self.graph().binary(op, a, b))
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
            cells.extend(rows.iter().map(|row| self.draft.graph.dot(row, right.column(column))));
        }
        Ok(Numeric { base: Base::Float, columns: if left.columns == 1 { 1 } else { right.columns }, cells })
    }
}

fn mismatch(operator: &str, left: &Numeric, right: &Numeric) -> Error {
    Error::invalid(format!("`{operator}` cannot combine {} and {}", left.type_name(), right.type_name()))
}

fn for_whole_numbers(operator: &str) -> Error {
    Error::invalid(format!("`{operator}` takes whole numbers"))
}
