//! Reads and writes the parts of variables.

use std::rc::Rc;

use super::machine::Machine;
use super::tree::{Body, Expr, ExprId};
use super::value::{Base, Names, Numeric, Value};
use crate::base::{Error, Result};
use crate::ir::{Id, Op};

/// A variable, or a part of one.
pub(super) struct Place {
    variable: Rc<str>,
    path: Vec<Part>,
}

pub(super) enum Part {
    Member(Rc<str>),
    Index(Id),
}

impl Machine<'_> {
    /// The place that an expression names. Its indices are evaluated once, from left to right.
    pub(super) fn place(&mut self, body: &Body, expr: ExprId) -> Result<Place> {
        let (kind, span) = &body.expressions[expr];
        let of = match kind {
            Expr::Name(name) => return Ok(Place { variable: name.clone(), path: Vec::new() }),
            Expr::Member { of, .. } | Expr::Index { of, .. } => *of,
            _ => return Err(Error::invalid("this cannot be assigned to").at(span.clone())),
        };
        let mut place = self.step(|machine| machine.place(body, of))?;
        if let Expr::Member { name, .. } = kind {
            place.path.push(Part::Member(name.clone()));
        } else if let &Expr::Index { index, .. } = kind {
            place.path.push(Part::Index(self.evaluate(body, index)?.single()?.1));
        }
        Ok(place)
    }

    pub(super) fn read(&mut self, place: &Place) -> Result<Value> {
        let whole = self.variable(&place.variable)?;
        place.path.iter().try_fold(whole, |whole, part| self.part_of(&whole, part))
    }

    /// Returns the value in the type of its place.
    pub(super) fn write(&mut self, place: &Place, value: &Value) -> Result<Value> {
        let mut wholes = vec![self.variable(&place.variable)?];
        for part in &place.path {
            wholes.push(self.part_of(&wholes[wholes.len() - 1], part)?);
        }
        let value = self.converted(value, &wholes[place.path.len()])?;
        let whole = place
            .path
            .iter()
            .zip(&wholes)
            .rev()
            .try_fold(value.clone(), |new, (part, whole)| self.with_part(whole, part, &new))?;
        self.set_variable(&place.variable, whole);
        Ok(value)
    }

    pub(super) fn part_of(&mut self, whole: &Value, part: &Part) -> Result<Value> {
        match (whole, part) {
            (Value::Structure(names, fields), Part::Member(member)) => {
                Ok(fields[field_index(names, member)?].clone())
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
            (Value::Structure(names, fields), Part::Member(member)) => {
                let mut fields = fields.to_vec();
                fields[field_index(names, member)?] = new.clone();
                Ok(Value::Structure(names.clone(), Rc::new(fields)))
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
                Ok(numeric.with_items(&items).into())
            }
        }
    }

    fn is_below(&mut self, node: Id, bound: f64) -> Id {
        let excess = self.graph().with_literal(Op::Sub, node, bound);
        self.graph().unary(Op::IsNegative, excess)
    }

    /// An index, if it is known when compiling.
    fn known_place(&mut self, index: Id, length: usize) -> Result<Option<usize>> {
        match self.constant(index) {
            Some(index) if !(0.0..length as f64).contains(&index) => {
                Err(Error::invalid(format!("the index {index} is outside an array of {length}")))
            }
            index => Ok(index.map(|index| index as usize)),
        }
    }
}

/// The items of an array, the columns of a matrix, or the components of a vector. There is at least one.
pub(super) fn items_of(whole: &Value) -> Result<Rc<Vec<Value>>> {
    match whole {
        Value::Array(items) => Ok(items.clone()),
        Value::Numeric(numeric) if numeric.cells.len() > 1 => Ok(Rc::new(numeric.items())),
        _ => Err(Error::invalid(format!("the type {} has no items", whole.type_name()))),
    }
}

fn field_index(names: &Names, member: &Rc<str>) -> Result<usize> {
    let index = names.fields.iter().position(|field| field == member);
    index.ok_or_else(|| Error::invalid(format!("the type {} has no `{member}`", names.own)))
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
