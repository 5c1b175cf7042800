//! Types, each of which is stood for by its value zero, and their constructors.

use std::rc::Rc;

use super::machine::{Machine, at};
use super::syntax::{Body, Declarator};
use super::value::{Base, Numeric, Value};
use crate::error::{Error, Result};
use crate::lang::value::Components;

/// The most numbers in one array or structure, and the most structures within one another.
const MAX_SIZE: usize = 1 << 16;
const MAX_NESTING: usize = 16;

/// The base, the columns and the rows of a built-in type.
fn layout(name: &str) -> Option<(Base, usize, usize)> {
    let size = |digit: &str| ["2", "3", "4"].iter().position(|own| *own == digit).map(|index| index + 2);
    if let Some(sizes) = name.strip_prefix("mat") {
        let (columns, rows) = sizes.split_once('x').unwrap_or((sizes, sizes));
        return Some((Base::Float, size(columns)?, size(rows)?));
    }
    let (scalar, rows) = match name.split_once("vec") {
        Some((prefix, rows)) => (prefix, size(rows)?),
        None if name.len() > 1 => (name, 1),
        None => return None,
    };
    let base = match scalar {
        "float" | "double" | "" | "d" => Base::Float,
        "int" | "uint" | "i" | "u" => Base::Int,
        "bool" | "b" => Base::Bool,
        _ => return None,
    };
    Some((base, 1, rows))
}

impl<'a> Machine<'a> {
    pub(super) fn is_type(&self, name: &str) -> bool {
        layout(name).is_some() || self.unit.structures.contains_key(name)
    }

    fn fields_of(&self, name: &str) -> Result<&'a Body> {
        let unknown = || Error::invalid(format!("the type `{name}` is not known, or holds no numbers"));
        (**self.unit.structures.get(name).ok_or_else(unknown)?).as_ref().map_err(Error::clone)
    }

    pub(super) fn field_index(&self, name: &str, member: &str) -> Result<usize> {
        let index = self.fields_of(name)?.declarators().position(|field| &*field.name == member);
        index.ok_or_else(|| Error::invalid(format!("the type {name} has no `{member}`")))
    }

    pub(super) fn zero_of(&mut self, name: &str) -> Result<Value> {
        if let Some((base, columns, rows)) = layout(name) {
            return Ok(Numeric {
                base,
                columns,
                cells: Components::from_elem(self.graph().literal(0.0), columns * rows),
            }
            .into());
        }
        if name == "void" {
            return Ok(Value::Void);
        }
        let body = self.fields_of(name)?;
        if self.open_structures == MAX_NESTING {
            return Err(Error::limit(format!("structures nest deeper than the limit of {MAX_NESTING}")));
        }
        self.open_structures += 1;
        let fields = body
            .declarators()
            .map(|field| self.step(|machine| machine.zero_for(body, field)))
            .collect::<Result<_>>();
        self.open_structures -= 1;
        Ok(Value::Structure(name.into(), Rc::new(fields?)))
    }

    /// An array whose size is not written gets one item.
    pub(super) fn zero_for(&mut self, body: &Body, declarator: &Declarator) -> Result<Value> {
        let item = self.zero_of(&declarator.type_name).map_err(at(&declarator.span))?;
        let Some(size) = declarator.size else { return Ok(item) };
        let size = size.map(|size| self.evaluate(body, size)?.single()).transpose()?;
        let length =
            size.map_or(Some(1.0), |(_, size)| self.scope.graph.constant(size).map(|size| size.value));
        match length.filter(|length| *length >= 1.0 && length * item.size().max(1) as f64 <= MAX_SIZE as f64)
        {
            Some(length) => {
                self.scope.steps += length as usize;
                Ok(Value::Array(Rc::new(vec![item; length as usize])))
            }
            None => {
                Err(Error::limit(format!("an array has a constant size, with from 1 to {MAX_SIZE} numbers"))
                    .at(declarator.span.clone()))
            }
        }
    }

    /// A value in a declarator's type.
    pub(super) fn as_declared(
        &mut self,
        body: &Body,
        declarator: &Declarator,
        value: Value,
    ) -> Result<Value> {
        let mut like = self.zero_for(body, declarator)?;
        if let (Some(None), Value::Array(one), Value::Array(given)) = (declarator.size, &like, &value) {
            like = Value::Array(Rc::new(vec![one[0].clone(); given.len()]));
        }
        value.converted(&like)
    }

    /// The first value of a variable. With no initializer, that is zero.
    pub(super) fn declared(&mut self, body: &Body, declarator: &Declarator) -> Result<Value> {
        let Some(initial) = declarator.initial else { return self.zero_for(body, declarator) };
        let value = self.evaluate(body, initial)?;
        self.as_declared(body, declarator, value).map_err(at(&body.expressions[initial].1))
    }

    pub(super) fn construct(&mut self, name: &str, arguments: Vec<Value>) -> Result<Value> {
        match self.zero_of(name)? {
            Value::Structure(name, like) if like.len() == arguments.len() => {
                let fields =
                    arguments.into_iter().zip(like.iter()).map(|(field, like)| field.converted(like));
                Ok(Value::Structure(name, Rc::new(fields.collect::<Result<_>>()?)))
            }
            Value::Numeric(like) => self.construct_numeric(like, &arguments).map(Value::from),
            _ => Err(Error::invalid(format!("`{name}` takes one argument for each of its fields"))),
        }
    }

    fn construct_numeric(&mut self, like: Numeric, arguments: &[Value]) -> Result<Numeric> {
        let given = arguments
            .iter()
            .map(|argument| Ok(self.cast(argument.numeric()?, like.base)))
            .collect::<Result<Vec<_>>>()?;
        let (size, rows) = (like.cells.len(), like.rows());
        let [zero, one] = [0.0, 1.0].map(|value| self.graph().literal(value));
        let cells: Components = match &given[..] {
            // One number fills a vector, or the diagonal of a matrix.
            [only] if only.cells.len() == 1 => (0..size)
                .map(
                    |cell| if like.columns == 1 || cell / rows == cell % rows { only.cells[0] } else { zero },
                )
                .collect(),
            // One matrix fills the corner of an identity.
            [only] if only.columns > 1 && like.columns > 1 => {
                let entry = |column: usize, row: usize| match column < only.columns && row < only.rows() {
                    true => only.column(column)[row],
                    false => {
                        if column == row {
                            one
                        } else {
                            zero
                        }
                    }
                };
                (0..size).map(|cell| entry(cell / rows, cell % rows)).collect()
            }
            _ => given.iter().flat_map(|argument| argument.cells.iter().copied()).collect(),
        };
        // The last argument may have more than is needed, as in `vec2(p)`.
        let before_last = cells.len().saturating_sub(given.last().map_or(0, |last| last.cells.len()));
        if cells.len() < size || (given.len() > 1 && before_last >= size) {
            return Err(Error::invalid(format!(
                "`{}` takes {size} numbers, not {}",
                like.type_name(),
                cells.len()
            )));
        }
        Ok(Numeric { cells: cells[..size].into(), ..like })
    }
}
