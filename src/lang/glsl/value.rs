//! GLSL's values, with a node of the graph for each number in them.

use std::rc::Rc;

use crate::error::{Error, Result};
use crate::ir::{Graph, Id};
use crate::lang::value::Components;

/// What each cell of a value holds. An earlier one converts to a later one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Base {
    /// Its node is a truth value.
    Bool,
    Int,
    Float,
}

/// A scalar, a vector or a matrix.
#[derive(Clone, PartialEq)]
pub(super) struct Numeric {
    pub base: Base,
    /// It is 1 unless this is a matrix.
    pub columns: usize,
    /// Column by column.
    pub cells: Components,
}

#[derive(Clone, PartialEq)]
pub(super) enum Value {
    Numeric(Numeric),
    Array(Rc<Vec<Value>>),
    /// Its type's name, and its fields in order.
    Structure(Rc<str>, Rc<Vec<Value>>),
    Void,
}

impl Numeric {
    pub(super) fn vector(base: Base, cells: impl IntoIterator<Item = Id>) -> Self {
        Self { base, columns: 1, cells: cells.into_iter().collect() }
    }

    pub(super) fn rows(&self) -> usize {
        self.cells.len() / self.columns
    }

    pub(super) fn column(&self, index: usize) -> &[Id] {
        &self.cells[index * self.rows()..][..self.rows()]
    }

    pub(super) fn row(&self, index: usize) -> Components {
        self.cells[index..].iter().step_by(self.rows()).copied().collect()
    }

    pub(super) fn type_name(&self) -> String {
        let (scalar, prefix) = match self.base {
            Base::Bool => ("bool", "b"),
            Base::Int => ("int", "i"),
            Base::Float => ("float", ""),
        };
        match (self.columns, self.rows()) {
            (1, 1) => scalar.into(),
            (1, rows) => format!("{prefix}vec{rows}"),
            (columns, rows) if columns == rows => format!("mat{rows}"),
            (columns, rows) => format!("mat{columns}x{rows}"),
        }
    }
}

impl From<Numeric> for Value {
    fn from(numeric: Numeric) -> Self {
        Self::Numeric(numeric)
    }
}

impl Value {
    pub(super) fn scalar(base: Base, node: Id) -> Self {
        Numeric::vector(base, [node]).into()
    }

    pub(super) fn numeric(&self) -> Result<&Numeric> {
        match self {
            Self::Numeric(numeric) => Ok(numeric),
            _ => Err(Error::invalid(format!(
                "this has the type {}, where numbers are needed",
                self.type_name()
            ))),
        }
    }

    /// The node of a scalar, with its base.
    pub(super) fn single(&self) -> Result<(Base, Id)> {
        match self {
            Self::Numeric(Numeric { base, cells, .. }) if cells.len() == 1 => Ok((*base, cells[0])),
            _ => Err(Error::invalid(format!(
                "this has the type {}, where a scalar is needed",
                self.type_name()
            ))),
        }
    }

    pub(super) fn type_name(&self) -> String {
        match self {
            Self::Numeric(numeric) => numeric.type_name(),
            Self::Array(items) => {
                format!("{}[{}]", items.first().map_or(String::new(), Self::type_name), items.len())
            }
            Self::Structure(name, _) => name.to_string(),
            Self::Void => "void".into(),
        }
    }

    /// How many nodes it has.
    pub(super) fn size(&self) -> usize {
        match self {
            Self::Numeric(numeric) => numeric.cells.len(),
            Self::Array(items) => items.len() * items.first().map_or(0, Self::size),
            Self::Structure(_, fields) => fields.iter().map(Self::size).sum(),
            Self::Void => 0,
        }
    }

    /// The value as one of the type that `like` has. Only whole numbers convert by themselves.
    pub(super) fn converted(self, like: &Self) -> Result<Self> {
        match (&self, like) {
            (Self::Numeric(own), Self::Numeric(like))
                if (own.columns, own.cells.len()) == (like.columns, like.cells.len())
                    && (own.base == like.base || (own.base, like.base) == (Base::Int, Base::Float)) =>
            {
                Ok(Numeric { base: like.base, ..own.clone() }.into())
            }
            (Self::Array(own), Self::Array(like)) if own.len() == like.len() => {
                let items = own.iter().zip(like.iter()).map(|(own, like)| own.clone().converted(like));
                Ok(Self::Array(Rc::new(items.collect::<Result<_>>()?)))
            }
            (Self::Structure(own, _), Self::Structure(like, _)) if own == like => Ok(self),
            (Self::Void, Self::Void) => Ok(self),
            _ => Err(Error::invalid(format!(
                "this has the type {}, where {} is needed",
                self.type_name(),
                like.type_name()
            ))),
        }
    }

    /// This value where a truth value holds, and elsewhere another of the same type.
    pub(super) fn or_else(&self, truth: Id, other: &Self, graph: &mut Graph) -> Self {
        if self == other {
            return self.clone();
        }
        let mut each = |own: &[Self], others: &[Self]| {
            Rc::new(own.iter().zip(others).map(|(own, other)| own.or_else(truth, other, graph)).collect())
        };
        match (self, other) {
            (Self::Array(own), Self::Array(others)) => Self::Array(each(own, others)),
            (Self::Structure(name, own), Self::Structure(_, others)) => {
                Self::Structure(name.clone(), each(own, others))
            }
            (Self::Numeric(own), Self::Numeric(other)) => {
                let cells = own
                    .cells
                    .iter()
                    .zip(&other.cells)
                    .map(|(&a, &b)| if a == b { a } else { graph.select(truth, a, b) });
                Numeric { cells: cells.collect(), ..*own }.into()
            }
            _ => Self::Void,
        }
    }
}
