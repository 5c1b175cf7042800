//! GLSL's values, with a node of the graph for each number in them.

use std::rc::Rc;

use crate::base::{Error, Result};
use crate::ir::{Graph, Id};
use crate::lang::value::Components;

/// What each cell of a value holds. Arithmetic on two of them has the later one.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Base {
    /// Its node is a truth value.
    Bool,
    Int,
    Uint,
    Float,
}

impl Base {
    pub(super) fn is_whole(self) -> bool {
        matches!(self, Self::Int | Self::Uint)
    }

    /// Whether a value converts to another base without a cast.
    fn converts_to(self, other: Self) -> bool {
        self == other || (self.is_whole() && self < other)
    }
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

/// The names in a structure's type.
#[derive(PartialEq)]
pub(super) struct Names {
    pub own: Rc<str>,
    pub fields: Vec<Rc<str>>,
}

#[derive(Clone, PartialEq)]
pub(super) enum Value {
    Numeric(Numeric),
    /// It has at least one item.
    Array(Rc<Vec<Value>>),
    Structure(Rc<Names>, Rc<Vec<Value>>),
    /// An initializer in braces, which has no type until it is converted.
    List(Rc<Vec<Value>>),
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

    /// The columns of a matrix, or the components of a vector.
    pub(super) fn items(&self) -> Vec<Value> {
        let size = if self.columns > 1 { self.rows() } else { 1 };
        self.cells.chunks(size).map(|cells| Self::vector(self.base, cells.iter().copied()).into()).collect()
    }

    /// A value of the same type with other [items](Self::items).
    pub(super) fn with_items(&self, items: &[Value]) -> Self {
        let cells = items.iter().flat_map(Value::numerics).flat_map(|item| item.cells.iter().copied());
        Self { cells: cells.collect(), ..*self }
    }

    pub(super) fn has_shape_of(&self, other: &Self) -> bool {
        (self.columns, self.cells.len()) == (other.columns, other.cells.len())
    }

    pub(super) fn type_name(&self) -> String {
        let (scalar, prefix) = match self.base {
            Base::Bool => ("bool", "b"),
            Base::Int => ("int", "i"),
            Base::Uint => ("uint", "u"),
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
                let item = items[0].type_name();
                let (scalar, inner_sizes) = item.split_at(item.find('[').unwrap_or(item.len()));
                format!("{scalar}[{}]{inner_sizes}", items.len())
            }
            Self::Structure(names, _) => names.own.to_string(),
            Self::List(items) => format!("list of {}", items.len()),
            Self::Void => "void".into(),
        }
    }

    /// The items of an array or a list, or the fields of a structure.
    pub(super) fn parts(&self) -> &[Self] {
        match self {
            Self::Array(parts) | Self::Structure(_, parts) | Self::List(parts) => parts,
            Self::Numeric(_) | Self::Void => &[],
        }
    }

    /// The scalars, vectors and matrices in it, in order.
    pub(super) fn numerics(&self) -> Vec<&Numeric> {
        match self {
            Self::Numeric(numeric) => vec![numeric],
            _ => self.parts().iter().flat_map(Self::numerics).collect(),
        }
    }

    /// How many nodes it has.
    pub(super) fn size(&self) -> usize {
        match self {
            Self::Numeric(numeric) => numeric.cells.len(),
            Self::Array(items) => items.len() * items[0].size(),
            _ => self.parts().iter().map(Self::size).sum(),
        }
    }

    /// How many arrays, structures and lists lie within one another in it.
    pub(super) fn depth(&self) -> usize {
        match self {
            Self::Array(items) => 1 + items[0].depth(),
            _ => self.parts().iter().map(|part| 1 + part.depth()).max().unwrap_or(0),
        }
    }

    /// Whether it has the type of `like` (`Some(0)`), or converts to it (`Some(1)`).
    pub(super) fn cost_of_conversion(&self, like: &Self) -> Option<usize> {
        match (self, like) {
            (Self::Numeric(own), Self::Numeric(like)) => (own.has_shape_of(like)
                && own.base.converts_to(like.base))
            .then_some(usize::from(own.base != like.base)),
            (Self::Array(own), Self::Array(like)) if own.len() == like.len() => {
                own[0].cost_of_conversion(&like[0])
            }
            (Self::Structure(own, fields), Self::Structure(other, like)) if own == other => {
                let mut pairs = fields.iter().zip(like.iter());
                pairs.all(|(field, like)| field.cost_of_conversion(like) == Some(0)).then_some(0)
            }
            (Self::Void, Self::Void) => Some(0),
            _ => None,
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
