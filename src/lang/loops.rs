//! Loops, which are unrolled.

use std::sync::Arc;

use super::matrix::Header;
use super::names::BuiltinValue;
use super::scope::{CallFrame, Scope};
use super::syntax::{Clause, ExprId, ExprKind};
use super::value::ExprValue;
use crate::base::stack::with_stack;
use crate::base::{Error, Result};
use crate::ir::Op;

/// The operation by which a function joins the values of a loop.
pub(super) fn fold_named(name: &str) -> Option<Op> {
    let folds = [
        ("sum", Op::Add),
        ("product", Op::Mul),
        ("prod", Op::Mul),
        ("min", Op::Min),
        ("max", Op::Max),
        ("union", Op::Min),
        ("intersection", Op::Max),
    ];
    folds.into_iter().find(|(known, _)| known.eq_ignore_ascii_case(name)).map(|(_, op)| op)
}

/// What a loop runs over.
struct Rounds {
    items: Vec<ExprValue>,
    /// The names of each item's parts, if the items are the rows of a table.
    header: Option<Arc<Header>>,
}

impl Scope {
    /// The body's value in each round.
    pub(super) fn lower_loop(
        &mut self,
        frame: CallFrame,
        body: ExprId,
        clauses: &[Clause],
    ) -> Result<Vec<ExprValue>> {
        let mut values = Vec::new();
        self.unroll(frame, body, clauses, &mut values)?;
        Ok(values)
    }

    fn unroll(
        &mut self,
        frame: CallFrame,
        body: ExprId,
        clauses: &[Clause],
        values: &mut Vec<ExprValue>,
    ) -> Result<()> {
        let Some((Clause { names, source, filter }, inner)) = clauses.split_first() else {
            values.push(self.lower(frame, body)?);
            return self.check_rounds(values.len() as f64);
        };
        let blame =
            |error: Error| if error.span().is_none() { frame.source.blame(error, *source) } else { error };
        let Rounds { items, header } = self.rounds(frame, *source).map_err(blame)?;
        let columns = match header {
            Some(header) if names.len() > 1 => header.columns_for(names).map_err(blame)?,
            _ => None,
        };
        // A name that has no column is left unbound, so it must not fall back on another meaning.
        for (name, _) in names.iter().zip(columns.iter().flatten()).filter(|(_, column)| column.is_none()) {
            if self.is_defined(frame, name) || BuiltinValue::named(name).is_some() {
                return Err(blame(Error::invalid(format!("the table's column `{name}` holds no numbers"))));
            }
        }
        let bound: Vec<Box<str>> = match &columns {
            Some(columns) => {
                names.iter().zip(columns).filter_map(|(name, own)| own.map(|_| name.clone())).collect()
            }
            None => names.clone(),
        };
        for item in items {
            let parts = match &columns {
                Some(columns) => {
                    let row = item.components()?;
                    columns.iter().flatten().map(|&column| row[column].into()).collect()
                }
                None if names.len() == 1 => vec![item],
                None => item.items()?,
            };
            if parts.len() != bound.len() {
                return Err(blame(Error::invalid(format!(
                    "each row here has {} numbers, for {} names",
                    parts.len(),
                    names.len()
                ))));
            }
            let frame = frame.with(&bound, &parts);
            if filter.map_or(Ok(true), |filter| self.holds_now(frame, filter))? {
                with_stack(|| self.unroll(frame, body, inner, values))?;
            }
        }
        Ok(())
    }

    fn holds_now(&mut self, frame: CallFrame, filter: ExprId) -> Result<bool> {
        let truth =
            self.lower(frame, filter)?.condition().map_err(|error| frame.source.blame(error, filter))?.truth;
        let error = || {
            Error::invalid("the `if` of a loop must be known when the formula is compiled")
                .with_help("use `c ? a : b` in the loop's body")
        };
        self.graph
            .constant(truth)
            .map(|truth| truth.value > 0.0)
            .ok_or_else(|| frame.source.blame(error(), filter))
    }

    fn check_rounds(&self, count: f64) -> Result<()> {
        let limit = self.limits.operations;
        if count > limit as f64 {
            return Err(Error::limit(format!(
                "a loop is unrolled, and this one is past the limit of {limit} rounds"
            )));
        }
        Ok(())
    }

    /// The numbers of a `range`, or the rows of an array.
    fn rounds(&mut self, frame: CallFrame, source: ExprId) -> Result<Rounds> {
        let arguments = match frame.source.kind(source) {
            ExprKind::Call { name, arguments } if &**name == "range" && !self.is_defined(frame, name) => {
                arguments
            }
            _ => {
                let array = self.lower(frame, source)?;
                if let Some(name) = array.number().ok().and_then(|number| self.name_of(number)) {
                    return Err(Error::invalid(format!("`{name}` is not an array"))
                        .with_help(format!("define it, or import it with `--import {name}=FILE`")));
                }
                return Ok(Rounds { items: array.items()?, header: array.header().cloned() });
            }
        };
        let numbers = arguments
            .iter()
            .map(|&argument| self.whole_number(frame, argument))
            .collect::<Result<Vec<_>>>()?;
        let [from, to, step] = match numbers[..] {
            [to] => [0.0, to, 1.0],
            [from, to] => [from, to, 1.0],
            [from, to, step] if step != 0.0 => [from, to, step],
            _ => {
                return Err(Error::invalid(
                    "`range` takes an end, or a start and an end, and perhaps a step other than zero",
                ));
            }
        };
        let count = ((to - from) / step).ceil().max(0.0);
        self.check_rounds(count)?;
        self.steps += count as usize;
        let items = (0..count as usize).map(|round| self.graph.literal(from + step * round as f64).into());
        Ok(Rounds { items: items.collect(), header: None })
    }

    /// Joins values in pairs, which keeps a long sum accurate and a long union shallow.
    pub(super) fn fold(&mut self, op: Op, terms: Vec<ExprValue>) -> Result<ExprValue> {
        let mut terms: Vec<ExprValue> = terms.into_iter().map(|term| self.as_operand(term)).collect();
        while terms.len() > 1 {
            let mut join = |pair: &[ExprValue]| match pair {
                [only] => Ok(only.clone()),
                _ => self.graph.each_component(pair, |graph, sides| graph.binary(op, sides[0], sides[1])),
            };
            terms = terms.chunks(2).map(&mut join).collect::<Result<_>>()?;
        }
        match (terms.pop(), op) {
            (Some(whole), _) => Ok(whole),
            (None, Op::Add) => Ok(self.graph.literal(0.0).into()),
            (None, Op::Mul) => Ok(self.graph.literal(1.0).into()),
            (None, _) => Err(Error::invalid("this loop has no rounds, so it has no least or greatest value")),
        }
    }
}
