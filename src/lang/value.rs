//! What an expression lowers to. Vectors, matrices and conditions exist only here; the graph holds numbers.

use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::matrix::{Header, Matrix};
use crate::base::{Error, Result};
use crate::ir::{Graph, Id, Op};

/// The nodes of a number or a vector.
pub(super) type Components = SmallVec<[Id; 3]>;

/// A condition in two forms: a truth value, and a margin that is negative where it holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Predicate {
    pub truth: Id,
    pub margin: Id,
}

/// The value of an expression.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum ExprValue {
    /// A number has one component, and a vector more.
    Numbers(Components),
    Matrix(Matrix),
    Condition(Predicate),
}

impl From<Id> for ExprValue {
    fn from(id: Id) -> Self {
        Self::Numbers(smallvec![id])
    }
}

impl From<Predicate> for ExprValue {
    fn from(condition: Predicate) -> Self {
        Self::Condition(condition)
    }
}

impl ExprValue {
    /// The components of all the `values`, in one list.
    pub(super) fn flatten(values: &[Self]) -> Result<Components> {
        let mut all = Components::new();
        for value in values {
            all.extend_from_slice(value.components()?);
        }
        Ok(all)
    }

    /// The components of a number or a vector. A condition is refused.
    pub(super) fn components(&self) -> Result<&[Id]> {
        match self {
            Self::Numbers(components) => Ok(components),
            Self::Matrix(_) => Err(Error::invalid("this is a matrix, where a number or a vector is needed")
                .with_help("take a row, as in `m[0]`")),
            Self::Condition(_) => {
                Err(Error::invalid("a condition is used as a number").with_help("write `condition ? 1 : 0`"))
            }
        }
    }

    /// The node of a number. Any other value is refused.
    pub(super) fn number(&self) -> Result<Id> {
        match self.components()? {
            &[number] => Ok(number),
            _ => Err(Error::invalid("this is a vector, where a number is needed")
                .with_help("take its `length(...)`, or a component such as `.x`")),
        }
    }

    /// The nodes of a condition. Any other value is refused.
    pub(super) fn condition(&self) -> Result<Predicate> {
        match self {
            Self::Condition(condition) => Ok(*condition),
            _ => Err(Error::invalid("a condition is needed here").with_help("compare, as in `a > 0`")),
        }
    }

    /// The components that `axes` name, as in `p.zy`. `T` transposes a matrix.
    pub(super) fn swizzle(&self, axes: &str) -> Result<Self> {
        if let (Self::Matrix(matrix), "T") = (self, axes) {
            return Ok(Self::Matrix(matrix.transposed()));
        }
        let components = self.components()?;
        Ok(Self::Numbers(
            places_of(axes, components.len())?.into_iter().map(|place| components[place]).collect(),
        ))
    }

    /// The names of the columns, if it is a table that has them.
    pub(super) fn header(&self) -> Option<&Arc<Header>> {
        if let Self::Matrix(matrix) = self { matrix.header.as_ref() } else { None }
    }
}

/// The places that some axes name in a vector of this size.
pub(super) fn places_of(axes: &str, size: usize) -> Result<Vec<usize>> {
    if axes.len() > 4 {
        return Err(Error::invalid("a suffix takes at most four components, from x, y, z and w"));
    }
    let place_of = |axis: char| match "xyzw".find(axis.to_ascii_lowercase()) {
        _ if size == 1 => Err(Error::invalid(format!("a number has no component `{axis}`"))),
        Some(place) if place < size => Ok(place),
        _ => Err(Error::invalid(format!("a vector of {size} has no component `{axis}`"))),
    };
    axes.chars().map(place_of).collect()
}

impl Graph {
    /// Calls `build` with the first component of every value, then with the second, and so on. A number stands
    /// for every component, and a vector for every row of a matrix.
    pub(super) fn each_component(
        &mut self,
        values: &[ExprValue],
        mut build: impl FnMut(&mut Self, &[Id]) -> Id,
    ) -> Result<ExprValue> {
        if values.iter().any(|value| matches!(value, ExprValue::Matrix(_))) {
            return self.each_row(values, &mut build);
        }
        let vectors = values.iter().map(ExprValue::components).collect::<Result<SmallVec<[_; 3]>>>()?;
        let size = vectors.iter().map(|vector| vector.len()).max().unwrap_or(1);
        if let Some(shorter) = vectors.iter().find(|vector| vector.len() != size && vector.len() != 1) {
            let error =
                Error::invalid(format!("vectors of {} and of {size} components are combined", shorter.len()));
            return Err(error.with_help("`p.xy` takes two, and `a[0:3]` three"));
        }
        let mut result = Components::new();
        for axis in 0..size {
            let component = |vector: &&[Id]| if vector.len() == 1 { vector[0] } else { vector[axis] };
            let operands: Components = vectors.iter().map(component).collect();
            result.push(build(self, &operands));
        }
        Ok(ExprValue::Numbers(result))
    }

    /// `a < b` if `test` is [`Op::IsNegative`], and `a ≤ b` if it is [`Op::IsNonpositive`].
    pub(super) fn compare(&mut self, test: Op, a: Id, b: Id) -> Predicate {
        let margin = self.sub(a, b);
        Predicate { truth: self.unary(test, margin), margin }
    }

    /// `a == b`, as `a ≤ b and b ≤ a`.
    pub(super) fn equal(&mut self, a: Id, b: Id) -> Predicate {
        let at_most = self.compare(Op::IsNonpositive, a, b);
        let at_least = self.compare(Op::IsNonpositive, b, a);
        Predicate {
            truth: self.conjunction(at_most.truth, at_least.truth),
            margin: self.unary(Op::Abs, at_most.margin),
        }
    }

    /// The truth value of `a == 0`.
    pub(super) fn vanishes(&mut self, a: Id) -> Id {
        self.compose(a, &[Op::Abs, Op::IsNonpositive])
    }

    /// 1 where a truth value holds, and 0 elsewhere. It is a selection, because a bare truth value reports no jump.
    pub(super) fn indicator(&mut self, truth: Id) -> Id {
        let no = self.literal(0.0);
        let yes = self.literal(1.0);
        self.select(truth, yes, no)
    }

    /// The truth value of `a and b`. It is a selection, so that `b` may be undefined where `a` fails.
    pub(super) fn conjunction(&mut self, a: Id, b: Id) -> Id {
        let no = self.literal(0.0);
        self.select(a, b, no)
    }

    /// The truth value of `not a`.
    pub(super) fn negation(&mut self, a: Id) -> Id {
        let no = self.literal(0.0);
        let yes = self.literal(1.0);
        self.select(a, no, yes)
    }

    /// The exclusive or of `a` and `b`.
    pub(super) fn exactly_one(&mut self, a: Predicate, b: Predicate) -> Predicate {
        let not_b = self.negation(b.truth);
        let either = self.binary(Op::Min, a.margin, b.margin);
        let both = self.binary(Op::Max, a.margin, b.margin);
        let not_both = self.neg(both);
        Predicate {
            truth: self.select(a.truth, not_b, b.truth),
            margin: self.binary(Op::Max, either, not_both),
        }
    }

    /// `not a`.
    pub(super) fn opposite(&mut self, a: Predicate) -> Predicate {
        Predicate { truth: self.negation(a.truth), margin: self.neg(a.margin) }
    }

    /// [`each_component`](Self::each_component) for values among which there is a matrix.
    fn each_row(
        &mut self,
        values: &[ExprValue],
        build: &mut dyn FnMut(&mut Self, &[Id]) -> Id,
    ) -> Result<ExprValue> {
        let mut heights = values.iter().filter_map(|value| {
            if let ExprValue::Matrix(matrix) = value { Some(matrix.height()) } else { None }
        });
        let height = heights.next().unwrap_or(1);
        if let Some(other) = heights.find(|&other| other != height) {
            return Err(Error::invalid(format!("matrices of {height} and of {other} rows are combined")));
        }
        let mut cells = Vec::new();
        for row in 0..height {
            let row_of = |value: &ExprValue| match value {
                ExprValue::Matrix(matrix) => ExprValue::Numbers(matrix.row(row).into()),
                _ => value.clone(),
            };
            let rows: Vec<ExprValue> = values.iter().map(row_of).collect();
            cells.extend_from_slice(self.each_component(&rows, &mut *build)?.components()?);
        }
        let width = cells.len() / height;
        // A table that is scaled or shifted keeps the names of its columns.
        let header =
            values.iter().filter_map(ExprValue::header).find(|own| own.columns.len() == width).cloned();
        Ok(ExprValue::Matrix(Matrix { width, cells: cells.into(), header }))
    }
}
