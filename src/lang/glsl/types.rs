//! Types, each of which is stood for by its value zero, and their constructors.

use std::rc::Rc;

use super::machine::{Machine, at};
use super::tree::{Body, Declarator, ExprId, Type, variable_of_type};
use super::value::{Base, Names, Numeric, Value};
use crate::base::{Error, Result};
use crate::lang::value::Components;

/// The most numbers in one array or structure, and the most of those within one another.
const MAX_SIZE: usize = 1 << 16;
const MAX_NESTING: usize = 16;

/// The base, the columns and the rows of a built-in type.
fn layout(name: &str) -> Option<(Base, usize, usize)> {
    let size = |digit: &str| ["2", "3", "4"].iter().position(|own| *own == digit).map(|index| index + 2);
    if let Some(sizes) = name.strip_prefix("mat").or_else(|| name.strip_prefix("dmat")) {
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
        "int" | "i" => Base::Int,
        "uint" | "u" => Base::Uint,
        "bool" | "b" => Base::Bool,
        _ => return None,
    };
    Some((base, 1, rows))
}

/// Refuses a value that is past the limits.
pub(super) fn within_limits(value: Value) -> Result<Value> {
    if value.depth() > MAX_NESTING || value.size() > MAX_SIZE {
        return Err(Error::limit(format!(
            "an array or a structure is past the limit of {MAX_SIZE} numbers, or that of {MAX_NESTING} within one another"
        )));
    }
    Ok(value)
}

impl Machine<'_> {
    pub(super) fn is_type(&self, name: &str) -> bool {
        layout(name).is_some() || self.is_declared(&variable_of_type(name))
    }

    fn zero_of_name(&mut self, name: &str) -> Result<Value> {
        if let Some((base, columns, rows)) = layout(name) {
            let cells = Components::from_elem(self.graph().literal(0.0), columns * rows);
            return Ok(Numeric { base, columns, cells }.into());
        }
        match name {
            "void" => Ok(Value::Void),
            _ if self.is_type(name) => self.step(|machine| machine.variable(&variable_of_type(name))),
            _ => Err(Error::invalid(format!("the type `{name}` is not known, or holds no numbers"))),
        }
    }

    fn zero_of_structure(&mut self, body: &Body, name: &Rc<str>, fields: &[Declarator]) -> Result<Value> {
        let names =
            Names { own: name.clone(), fields: fields.iter().map(|field| field.name.clone()).collect() };
        let zeros = fields.iter().map(|field| self.zero_for(body, field, None)).collect::<Result<_>>()?;
        within_limits(Value::Structure(Rc::new(names), Rc::new(zeros)))
    }

    /// An array whose size is not written takes that of the `given` value.
    fn zero_of(&mut self, body: &Body, of: &Type, mut given: Option<&Value>) -> Result<Value> {
        let mut lengths = Vec::new();
        for size in &of.sizes {
            let items = given.map(Value::parts).unwrap_or_default();
            lengths.push(match size {
                Some(size) => self.length_of_array(body, *size)?,
                None if given.is_some() => items.len().max(1),
                None => return Err(Error::invalid("this array needs a size, or an initializer")),
            });
            given = given.map(|given| items.first().unwrap_or(given));
        }
        let mut zero = match &of.fields {
            Some(fields) => self.zero_of_structure(body, &of.name, fields)?,
            None => self.zero_of_name(&of.name)?,
        };
        for length in lengths.into_iter().rev() {
            self.scope.steps += length;
            zero = within_limits(Value::Array(Rc::new(vec![zero; length])))?;
        }
        Ok(zero)
    }

    fn length_of_array(&mut self, body: &Body, size: ExprId) -> Result<usize> {
        let (_, size) = self.evaluate(body, size)?.single()?;
        match self.constant(size) {
            Some(length) if (1.0..=MAX_SIZE as f64).contains(&length) => Ok(length as usize),
            _ => {
                Err(Error::limit(format!("an array has a constant size, with from 1 to {MAX_SIZE} numbers")))
            }
        }
    }

    pub(super) fn zero_for(
        &mut self,
        body: &Body,
        declarator: &Declarator,
        given: Option<&Value>,
    ) -> Result<Value> {
        self.zero_of(body, &declarator.of, given).map_err(at(&declarator.span))
    }

    /// The value as one of the type that `like` has. Only whole numbers and lists convert by themselves.
    pub(super) fn converted(&mut self, value: &Value, like: &Value) -> Result<Value> {
        match (value, like, value.cost_of_conversion(like)) {
            (.., Some(0)) => Ok(value.clone()),
            (Value::Numeric(own), Value::Numeric(like), Some(_)) => Ok(self.cast(own, like.base).into()),
            (Value::Array(items), Value::Array(like), Some(_))
            | (Value::List(items), Value::Array(like), _)
                if items.len() == like.len() =>
            {
                Ok(Value::Array(Rc::new(self.each_converted(items, like)?)))
            }
            (Value::List(items), Value::Structure(names, like), _) if items.len() == like.len() => {
                Ok(Value::Structure(names.clone(), Rc::new(self.each_converted(items, like)?)))
            }
            (Value::List(items), Value::Numeric(like), _) if items.len() == like.items().len() => {
                Ok(like.with_items(&self.each_converted(items, &like.items())?).into())
            }
            _ => Err(Error::invalid(format!(
                "this has the type {}, where {} is needed",
                value.type_name(),
                like.type_name()
            ))),
        }
    }

    fn each_converted(&mut self, values: &[Value], likes: &[Value]) -> Result<Vec<Value>> {
        values.iter().zip(likes).map(|(value, like)| self.converted(value, like)).collect()
    }

    /// Two values in the type that one of them has and the other converts to.
    pub(super) fn in_common_type(&mut self, a: &Value, b: &Value) -> Result<[Value; 2]> {
        let like = if a.cost_of_conversion(b).is_some() { b } else { a };
        Ok([self.converted(a, like)?, self.converted(b, like)?])
    }

    /// The first value of a variable. With no initializer, that is zero.
    pub(super) fn declared(&mut self, body: &Body, declarator: &Declarator) -> Result<Value> {
        let Some(initial) = declarator.initial else { return self.zero_for(body, declarator, None) };
        let value = self.evaluate(body, initial)?;
        let like = self.zero_for(body, declarator, Some(&value))?;
        self.converted(&value, &like).map_err(at(&body.expressions[initial].1))
    }

    pub(super) fn construct_array(&mut self, body: &Body, of: &Type, items: Vec<Value>) -> Result<Value> {
        let list = Value::List(Rc::new(items));
        let like = self.zero_of(body, of, Some(&list))?;
        self.converted(&list, &like)
    }

    pub(super) fn construct(&mut self, name: &str, arguments: Vec<Value>) -> Result<Value> {
        match self.zero_of_name(name)? {
            Value::Numeric(like) => self.construct_numeric(like, &arguments).map(Value::from),
            like if like.parts().len() == arguments.len() => {
                self.converted(&Value::List(Rc::new(arguments)), &like)
            }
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
                    false if column == row => one,
                    false => zero,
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
