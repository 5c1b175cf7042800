//! Writing arrays, and taking parts of them.

use std::ops::Range;

use super::builtins::check_count;
use super::loops::fold_named;
use super::matrix::Matrix;
use super::scope::{CallFrame, Scope};
use super::syntax::{ExprId, ExprKind, Subscript};
use super::value::{Components, ExprValue};
use crate::base::{Error, Result};
use crate::ir::Op;

impl ExprValue {
    /// The components of a vector, or the rows of a matrix.
    pub(super) fn items(&self) -> Result<Vec<Self>> {
        Ok(match self {
            Self::Matrix(matrix) => {
                matrix.cells.chunks(matrix.width).map(|row| Self::Numbers(row.into())).collect()
            }
            _ => self.components()?.iter().map(|&component| component.into()).collect(),
        })
    }

    pub(super) fn length(&self) -> Result<usize> {
        if let Self::Matrix(matrix) = self { Ok(matrix.height()) } else { Ok(self.components()?.len()) }
    }
}

impl Scope {
    /// The values between an array's brackets, where a loop stands for all of its own.
    pub(super) fn lower_items(&mut self, frame: CallFrame, items: &[ExprId]) -> Result<Vec<ExprValue>> {
        if let &[only] = items
            && let ExprKind::Loop { body, clauses } = frame.source.kind(only)
        {
            return self.lower_loop(frame, *body, clauses);
        }
        items.iter().map(|&item| self.lower(frame, item)).collect()
    }

    /// A vector of some numbers, or a matrix of some vectors.
    pub(super) fn array_of(&mut self, items: Vec<ExprValue>) -> Result<ExprValue> {
        if items.iter().any(|item| matches!(item, ExprValue::Matrix(_))) {
            return Err(Error::invalid("an array has at most two axes"));
        }
        let items: Vec<ExprValue> = items.into_iter().map(|item| self.as_operand(item)).collect();
        let width = items.first().ok_or_else(|| Error::invalid("this array is empty"))?.length()?;
        for item in &items {
            if item.length()? != width {
                return Err(Error::invalid(format!(
                    "this array has rows of {width} and of {} numbers",
                    item.length()?
                )));
            }
        }
        self.steps += width * items.len();
        self.count_step(0)?;
        let cells = ExprValue::flatten(&items)?;
        Ok(if width == 1 {
            ExprValue::Numbers(cells)
        } else {
            ExprValue::Matrix(Matrix::new(width, cells[..].into()))
        })
    }

    /// The value of an index or a count, which must be known now.
    pub(super) fn whole_number(&mut self, frame: CallFrame, expr: ExprId) -> Result<f64> {
        let value = self.lower(frame, expr)?;
        let number = self.as_operand(value).number().map_err(|error| frame.source.blame(error, expr))?;
        let error = match self.graph.constant(number) {
            Some(constant) if constant.value.fract() == 0.0 => return Ok(constant.value),
            Some(constant) => {
                Error::invalid(format!("a whole number is needed here, and this is {}", constant.value))
            }
            None => Error::invalid("an index or a count must be known when the formula is compiled")
                .with_help("it cannot use a coordinate or a parameter; define it, as in `n = 5`"),
        };
        Err(frame.source.blame(error, expr))
    }

    /// The places that a subscript takes along an axis of this length. Those below zero count from the end.
    pub(super) fn places(
        &mut self,
        frame: CallFrame,
        subscript: Subscript,
        length: usize,
    ) -> Result<Range<usize>> {
        let mut place = |expr: ExprId, last: usize| {
            let index = self.whole_number(frame, expr)?;
            let place = if index < 0.0 { index + length as f64 } else { index };
            if (0.0..=last as f64).contains(&place) {
                return Ok(place as usize);
            }
            let error = Error::invalid(format!("the index {index} is outside an array of {length}"));
            Err(frame
                .source
                .blame(error.with_help(format!("its indices run from 0 to {}", length - 1)), expr))
        };
        let places = match subscript {
            Subscript::One(index) => place(index, length - 1).map(|place| place..place + 1)?,
            Subscript::Slice([from, to]) => {
                from.map_or(Ok(0), |from| place(from, length))?
                    ..to.map_or(Ok(length), |to| place(to, length))?
            }
        };
        if places.is_empty() { Err(Error::invalid("this slice is empty")) } else { Ok(places) }
    }

    pub(super) fn lower_subscripted(
        &mut self,
        frame: CallFrame,
        array: ExprId,
        subscripts: &[Subscript],
        expr: ExprId,
    ) -> Result<ExprValue> {
        if let ExprKind::Name(name) = frame.source.kind(array)
            && name.starts_with(char::is_uppercase)
            && !self.is_defined(frame, name)
        {
            return self.call_as_mathematica(frame, name, subscripts, expr);
        }
        let value = self.lower(frame, array)?;
        let places = self.places(frame, subscripts[0], value.length()?)?;
        let matrix = match (&value, subscripts.len()) {
            (ExprValue::Matrix(matrix), 1 | 2) => matrix,
            (_, 1) => return Ok(ExprValue::Numbers(value.components()?[places].into())),
            (_, count) => return Err(Error::invalid(format!("this array does not have {count} axes"))),
        };
        let across = subscripts.get(1).copied().unwrap_or(Subscript::Slice([None; 2]));
        let columns = self.places(frame, across, matrix.width)?;
        let cells: Components =
            places.flat_map(|row| matrix.row(row)[columns.clone()].iter().copied()).collect();
        self.steps += cells.len();
        Ok(match (subscripts[0], across) {
            (Subscript::Slice(_), Subscript::Slice(_)) => {
                let header = matrix.header.as_ref().map(|header| header.slice(columns.clone()).into());
                ExprValue::Matrix(Matrix { width: columns.len(), cells: cells[..].into(), header })
            }
            _ => ExprValue::Numbers(cells),
        })
    }

    /// `None` unless the name is that of a function of a whole array.
    pub(super) fn call_on_array(&mut self, name: &str, arguments: &[ExprValue]) -> Result<Option<ExprValue>> {
        let only = || check_count(name, 1, arguments.len()).map(|()| &arguments[0]);
        Ok(Some(match (name, fold_named(name)) {
            ("len", _) => self.graph.literal(only()?.length()? as f64).into(),
            ("array" | "asarray", _) => only()?.clone(),
            ("transpose", _) => only()?.swizzle("T")?,
            (_, Some(op @ (Op::Add | Op::Mul))) => {
                let components = only()?.components()?.iter().map(|&component| component.into());
                self.fold(op, components.collect())?
            }
            _ => return Ok(None),
        }))
    }

    /// `left @ right`. A vector is a row on the left, and a column on the right.
    pub(super) fn matrix_product(&mut self, left: &ExprValue, right: &ExprValue) -> Result<ExprValue> {
        let as_row =
            |vector: &ExprValue| vector.components().map(|cells| Matrix::new(cells.len(), cells.into()));
        let rows = if let ExprValue::Matrix(matrix) = left { matrix.clone() } else { as_row(left)? };
        let columns =
            if let ExprValue::Matrix(matrix) = right { matrix.transposed() } else { as_row(right)? };
        if rows.width != columns.width {
            let message = format!(
                "`@` has rows of {} on its left, and columns of {} on its right",
                rows.width, columns.width
            );
            return Err(Error::invalid(message).with_help("`m.T` is the transpose of a matrix"));
        }
        let mut cells = Components::new();
        for row in rows.cells.chunks(rows.width) {
            for column in columns.cells.chunks(columns.width) {
                self.steps += rows.width;
                self.count_step(0)?;
                cells.push(self.graph.dot(row, column));
            }
        }
        Ok(match (left, right) {
            (ExprValue::Matrix(_), ExprValue::Matrix(_)) => {
                ExprValue::Matrix(Matrix::new(columns.height(), cells[..].into()))
            }
            _ => ExprValue::Numbers(cells),
        })
    }
}
