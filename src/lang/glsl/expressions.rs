//! Evaluates expressions, and assigns to the places that they name.

use std::rc::Rc;

use super::machine::{Machine, at};
use super::syntax::{Body, Expr, ExprId};
use super::value::{Base, Numeric, Value};
use crate::error::{Error, Result};
use crate::ir::{Id, Op};

/// A variable, or a part of one.
pub(super) struct Place {
    variable: Rc<str>,
    path: Vec<Part>,
}

enum Part {
    Member(Rc<str>),
    Index(Id),
}

impl Machine<'_> {
    /// An error points at the innermost expression that fails.
    pub(super) fn evaluate(&mut self, body: &Body, expr: ExprId) -> Result<Value> {
        let (expr, span) = &body.expressions[expr];
        self.step(|machine| machine.evaluate_kind(body, expr)).map_err(at(span))
    }

    /// As in C, a number holds if it is not zero.
    pub(super) fn truth(&mut self, body: &Body, expr: ExprId) -> Result<Id> {
        let (base, node) = self.evaluate(body, expr)?.single().map_err(at(&body.expressions[expr].1))?;
        Ok(self.cast(&Numeric::vector(base, [node]), Base::Bool).cells[0])
    }

    fn evaluate_kind(&mut self, body: &Body, expr: &Expr) -> Result<Value> {
        match expr {
            Expr::Number(text) => self.number(text),
            Expr::Name(name) => self.variable(name),
            Expr::Call { name, arguments } => self.call(body, name, arguments),
            Expr::Array { type_name, items } => {
                let like = type_name.as_ref().map(|name| self.zero_of(name)).transpose()?;
                let mut item = |&item: &ExprId| {
                    self.evaluate(body, item).and_then(|value| {
                        like.as_ref().map_or(Ok(value.clone()), |like| value.converted(like))
                    })
                };
                Ok(Value::Array(Rc::new(items.iter().map(&mut item).collect::<Result<_>>()?)))
            }
            Expr::Member { of, name } => {
                let whole = self.evaluate(body, *of)?;
                self.part_of(&whole, &Part::Member(name.clone()))
            }
            Expr::Index { of, index } => {
                let whole = self.evaluate(body, *of)?;
                let index = self.evaluate(body, *index)?.single()?.1;
                self.part_of(&whole, &Part::Index(index))
            }
            Expr::Length(of) => {
                let length = items_of(&self.evaluate(body, *of)?)?.len();
                Ok(Value::scalar(Base::Int, self.graph().literal(length as f64)))
            }
            Expr::Prefix { operator, operand } => {
                let operand = self.evaluate(body, *operand)?;
                self.prefix(operator, operand.numeric()?)
            }
            &Expr::Step { operator, target, gives_old } => {
                let place = self.place(body, target)?;
                let old = self.read(&place)?;
                let one = Value::scalar(Base::Int, self.graph().literal(1.0));
                let new = self.infix(operator, &old, &one)?;
                self.write(&place, new).map(|new| if gives_old { old } else { new })
            }
            &Expr::Infix { operator: operator @ ("&&" | "||"), left, right } => {
                self.short_circuit(body, operator == "||", left, right)
            }
            &Expr::Infix { operator, left, right } => {
                let (left, right) = (self.evaluate(body, left)?, self.evaluate(body, right)?);
                self.infix(operator, &left, &right)
            }
            &Expr::Assignment { operator, target, value } => {
                let place = self.place(body, target)?;
                let old = operator.map(|_| self.read(&place)).transpose()?;
                let mut value = self.evaluate(body, value)?;
                if let Some((operator, old)) = operator.zip(old) {
                    value = self.infix(operator, &old, &value)?;
                }
                self.write(&place, value)
            }
            Expr::Conditional { condition, branches } => {
                let truth = self.truth(body, *condition)?;
                let value = self.branch(truth, |machine, holds| {
                    machine.evaluate(body, branches[usize::from(!holds)]).map(Some)
                })?;
                Ok(value.unwrap_or(Value::Void))
            }
            Expr::Sequence(items) => items.iter().try_fold(Value::Void, |_, &item| self.evaluate(body, item)),
        }
    }

    /// The right side runs only where the left has not the truth value that `decides`.
    fn short_circuit(&mut self, body: &Body, decides: bool, left: ExprId, right: ExprId) -> Result<Value> {
        let first = self.truth(body, left)?;
        let mut second = first;
        self.branch(first, |machine, holds| {
            if holds != decides {
                second = machine.truth(body, right)?;
            }
            Ok(Some(Value::Void))
        })?;
        Ok(Value::scalar(
            Base::Bool,
            if decides { self.either(first, second) } else { self.both(first, second) },
        ))
    }

    fn number(&mut self, text: &str) -> Result<Value> {
        let lower = text.to_ascii_lowercase();
        let digits = lower.trim_end_matches('u');
        let whole = match (digits.strip_prefix("0x"), digits.strip_prefix('0')) {
            (Some(digits), _) => u32::from_str_radix(digits, 16),
            (_, Some(digits)) if !digits.is_empty() => u32::from_str_radix(digits, 8),
            _ => digits.parse(),
        };
        let (base, value) = match (whole, lower.trim_end_matches(['l', 'f']).parse::<f64>()) {
            (Ok(whole), _) => (Base::Int, f64::from(whole)),
            (_, Ok(value)) if value.is_finite() => (Base::Float, value),
            _ => return Err(Error::syntax(format!("`{text}` is not a finite number"))),
        };
        Ok(Value::scalar(base, self.graph().literal(value)))
    }

    pub(super) fn place(&mut self, body: &Body, mut expr: ExprId) -> Result<Place> {
        let mut path = Vec::new();
        loop {
            let (part, of) = match &body.expressions[expr] {
                (Expr::Name(name), _) => {
                    return Ok(Place { variable: name.clone(), path: path.into_iter().rev().collect() });
                }
                (Expr::Member { of, name }, _) => (Part::Member(name.clone()), of),
                (Expr::Index { of, index }, _) => (Part::Index(self.evaluate(body, *index)?.single()?.1), of),
                (_, span) => return Err(Error::invalid("this cannot be assigned to").at(span.clone())),
            };
            path.push(part);
            expr = *of;
        }
    }

    fn read(&mut self, place: &Place) -> Result<Value> {
        let whole = self.variable(&place.variable)?;
        place.path.iter().try_fold(whole, |whole, part| self.part_of(&whole, part))
    }

    /// Returns the value in the type of its place.
    pub(super) fn write(&mut self, place: &Place, value: Value) -> Result<Value> {
        let mut wholes = vec![self.variable(&place.variable)?];
        for part in &place.path {
            wholes.push(self.part_of(&wholes[wholes.len() - 1], part)?);
        }
        let value = value.converted(&wholes[place.path.len()])?;
        let whole = place
            .path
            .iter()
            .zip(&wholes)
            .rev()
            .try_fold(value.clone(), |new, (part, whole)| self.with_part(whole, part, &new))?;
        self.set_variable(&place.variable, whole);
        Ok(value)
    }

    fn part_of(&mut self, whole: &Value, part: &Part) -> Result<Value> {
        match (whole, part) {
            (Value::Structure(name, fields), Part::Member(member)) => {
                Ok(fields[self.field_index(name, member)?].clone())
            }
            (_, Part::Member(letters)) => {
                let vector = whole.numeric()?;
                Ok(Numeric::vector(
                    vector.base,
                    swizzled(vector, letters)?.into_iter().map(|index| vector.cells[index]),
                )
                .into())
            }
            (_, &Part::Index(index)) => {
                let items = items_of(whole)?;
                if let Some(place) = self.known_place(index, items.len())? {
                    return Ok(items[place].clone());
                }
                let mut chosen = items[items.len() - 1].clone();
                self.scope.steps += whole.size();
                for (place, item) in items.iter().enumerate().rev().skip(1) {
                    let is_reached = self.is_below(index, place as f64 + 0.5);
                    chosen = item.or_else(is_reached, &chosen, self.graph());
                }
                Ok(chosen)
            }
        }
    }

    fn with_part(&mut self, whole: &Value, part: &Part, new: &Value) -> Result<Value> {
        self.scope.steps += whole.size() / 4;
        match (whole, part) {
            (Value::Structure(name, fields), Part::Member(member)) => {
                let mut fields = fields.to_vec();
                fields[self.field_index(name, member)?] = new.clone();
                Ok(Value::Structure(name.clone(), Rc::new(fields)))
            }
            (_, Part::Member(letters)) => {
                let mut vector = whole.numeric()?.clone();
                for (index, &cell) in swizzled(&vector, letters)?.into_iter().zip(&new.numeric()?.cells) {
                    vector.cells[index] = cell;
                }
                Ok(vector.into())
            }
            (_, &Part::Index(index)) => {
                let mut items = items_of(whole)?.to_vec();
                if let Some(place) = self.known_place(index, items.len())? {
                    items[place] = new.clone();
                } else {
                    for (place, item) in items.iter_mut().enumerate() {
                        let place = self.graph().literal(place as f64);
                        let is_chosen = self.are_equal(Base::Int, index, place);
                        *item = new.or_else(is_chosen, item, self.graph());
                    }
                }
                let Value::Numeric(numeric) = whole else { return Ok(Value::Array(Rc::new(items))) };
                let cells = items
                    .iter()
                    .filter_map(|item| item.numeric().ok())
                    .flat_map(|item| item.cells.iter().copied());
                Ok(Numeric { cells: cells.collect(), ..*numeric }.into())
            }
        }
    }

    fn is_below(&mut self, node: Id, bound: f64) -> Id {
        let excess = self.graph().with_literal(Op::Sub, node, bound);
        self.graph().unary(Op::IsNegative, excess)
    }

    /// An index, if it is known when compiling.
    fn known_place(&self, index: Id, length: usize) -> Result<Option<usize>> {
        match self.scope.graph.constant(index).map(|constant| constant.value) {
            Some(index) if !(0.0..length as f64).contains(&index) => {
                Err(Error::invalid(format!("the index {index} is outside an array of {length}")))
            }
            index => Ok(index.map(|index| index as usize)),
        }
    }
}

/// The items of an array, the columns of a matrix, or the components of a vector. There is at least one.
fn items_of(whole: &Value) -> Result<Rc<Vec<Value>>> {
    match whole {
        Value::Array(items) if !items.is_empty() => Ok(items.clone()),
        Value::Numeric(numeric) if numeric.cells.len() > 1 => {
            let size = if numeric.columns > 1 { numeric.rows() } else { 1 };
            Ok(Rc::new(
                numeric
                    .cells
                    .chunks(size)
                    .map(|cells| Numeric::vector(numeric.base, cells.iter().copied()).into())
                    .collect(),
            ))
        }
        _ => Err(Error::invalid(format!("the type {} has no items", whole.type_name()))),
    }
}

/// The components that some letters name.
fn swizzled(vector: &Numeric, letters: &str) -> Result<Vec<usize>> {
    let index_of = |letter| {
        ["xyzw", "rgba", "stpq"]
            .iter()
            .find_map(|set| set.find(letter))
            .filter(|&index| index < vector.cells.len())
    };
    let indices = letters
        .chars()
        .map(index_of)
        .collect::<Option<Vec<_>>>()
        .filter(|all| all.len() <= 4 && vector.columns == 1);
    indices.ok_or_else(|| Error::invalid(format!("the type {} has no `{letters}`", vector.type_name())))
}
