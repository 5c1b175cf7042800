//! What an expression lowers to. Vectors and conditions exist only here; the graph holds numbers.

use smallvec::{SmallVec, smallvec};

use crate::error::{Error, Result};
use crate::ir::{Graph, Id, Op};

pub(super) type Components = SmallVec<[Id; 3]>;

/// A condition in two forms: a truth value, and a margin that is negative where it holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Condition {
    pub truth: Id,
    pub margin: Id,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Value {
    /// A number has one component, and a vector two or three.
    Numbers(Components),
    Condition(Condition),
}

impl From<Id> for Value {
    fn from(id: Id) -> Self {
        Self::Numbers(smallvec![id])
    }
}

impl Value {
    pub(super) fn components(&self) -> Result<&[Id]> {
        match self {
            Self::Numbers(components) => Ok(components),
            Self::Condition(_) => {
                Err(Error::invalid("a condition is used as a number").with_help("write `condition ? 1 : 0`"))
            }
        }
    }

    pub(super) fn number(&self) -> Result<Id> {
        match self.components()? {
            &[number] => Ok(number),
            _ => Err(Error::invalid("this is a vector, where a number is needed")
                .with_help("take its `length(...)`, or a component such as `.x`")),
        }
    }

    pub(super) fn condition(&self) -> Result<Condition> {
        match self {
            Self::Condition(condition) => Ok(*condition),
            Self::Numbers(_) => {
                Err(Error::invalid("a condition is needed here").with_help("compare, as in `a > 0`"))
            }
        }
    }

    pub(super) fn swizzle(&self, axes: &str) -> Result<Self> {
        let components = self.components()?;
        let pick = |axis: char| {
            let found =
                "xyz".find(axis.to_ascii_lowercase()).and_then(|index| components.get(index).copied());
            found.filter(|_| components.len() > 1).ok_or_else(|| match components.len() {
                1 => Error::invalid(format!("a number has no component `{axis}`")),
                size => Error::invalid(format!("a vector of {size} has no component `{axis}`")),
            })
        };
        match axes.len() {
            ..=3 => axes.chars().map(pick).collect::<Result<_>>().map(Self::Numbers),
            _ => Err(Error::invalid("a vector has at most three components")),
        }
    }
}

impl Graph {
    /// Applies `build` to each component in turn. A number stands for every component.
    pub(super) fn each_component(
        &mut self,
        values: &[Value],
        mut build: impl FnMut(&mut Self, &[Id]) -> Id,
    ) -> Result<Value> {
        let lists = values.iter().map(Value::components).collect::<Result<SmallVec<[_; 3]>>>()?;
        let size = lists.iter().map(|list| list.len()).max().unwrap_or(1);
        if lists.iter().any(|list| list.len() != size && list.len() != 1) {
            return Err(
                Error::invalid("vectors of 2 and of 3 components are combined").with_help("`p.xy` takes two")
            );
        }
        let component =
            |i: usize| build(self, &lists.iter().map(|list| list[i % list.len()]).collect::<Components>());
        Ok(Value::Numbers((0..size).map(component).collect()))
    }

    /// `a < b`, or `a ≤ b`, as `test` says.
    pub(super) fn compare(&mut self, test: Op, a: Id, b: Id) -> Condition {
        let margin = self.sub(a, b);
        Condition { truth: self.unary(test, margin), margin }
    }

    pub(super) fn both(&mut self, a: Condition, b: Condition) -> Condition {
        let no = self.literal(0.0);
        Condition {
            truth: self.select(a.truth, b.truth, no),
            margin: self.binary(Op::Max, a.margin, b.margin),
        }
    }

    pub(super) fn either(&mut self, a: Condition, b: Condition) -> Condition {
        let yes = self.literal(1.0);
        Condition {
            truth: self.select(a.truth, yes, b.truth),
            margin: self.binary(Op::Min, a.margin, b.margin),
        }
    }

    pub(super) fn opposite(&mut self, a: Condition) -> Condition {
        let (no, yes) = (self.literal(0.0), self.literal(1.0));
        Condition { truth: self.select(a.truth, no, yes), margin: self.neg(a.margin) }
    }
}
