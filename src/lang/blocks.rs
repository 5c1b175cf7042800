//! Blocks, and the statements that give a name or a part of it a new value.

use super::scope::{CallFrame, Scope};
use super::syntax::{ExprId, ExprKind, Statement};
use super::value::{ExprValue, places_of};
use crate::base::{Error, Result};

impl Scope {
    /// The value of its last statement. What it assigns to is local, even a name that it took from outside.
    pub(super) fn lower_block(&mut self, frame: CallFrame, statements: &[Statement]) -> Result<ExprValue> {
        let Some((Statement { left: None, right: last, .. }, others)) = statements.split_last() else {
            return Err(Error::syntax("a block must end with its value").with_help("write `{ a = ...; a }`"));
        };
        let mut names: Vec<Box<str>> = Vec::new();
        let mut values = Vec::new();
        for statement in others {
            let Some((name, value)) = self.assigned(frame.with(&names, &values), statement)? else {
                let error = Error::syntax("in a block, each statement but the last gives a name its value");
                let help = "write `a = ...`, and define functions outside all blocks";
                return Err(frame
                    .source
                    .blame(error.with_help(help), statement.left.unwrap_or(statement.right)));
            };
            self.steps += names.len() / 16;
            match names.iter().position(|own| &**own == name) {
                Some(index) => values[index] = value,
                None => {
                    names.push(name.into());
                    values.push(value);
                }
            }
        }
        self.lower(frame.with(&names, &values), *last)
    }

    /// The name that a statement assigns to, with its whole new value. `None` if it is no such statement.
    pub(super) fn assigned<'a>(
        &mut self,
        frame: CallFrame<'a>,
        statement: &Statement,
    ) -> Result<Option<(&'a str, ExprValue)>> {
        let source = frame.source;
        let Some(left) = statement.left else { return Ok(None) };
        let whole = match *source.kind(left) {
            ExprKind::Swizzle { vector: whole, .. } | ExprKind::Subscripted { array: whole, .. } => whole,
            _ => left,
        };
        let ExprKind::Name(name) = source.kind(whole) else { return Ok(None) };
        let blame = |error: Error| if error.span().is_none() { source.blame(error, left) } else { error };
        let mut value = self.lower(frame, statement.right)?;
        if let Some(operator) = statement.update {
            let old = self.lower(frame, left)?;
            value = self.apply_infix(source, operator, old, value, None).map_err(blame)?;
        }
        if whole != left {
            value = self.with_part(frame, whole, left, value).map_err(blame)?;
        }
        Ok(Some((name, value)))
    }

    /// The vector `whole`, with a new value in the components that `part` takes of it.
    fn with_part(
        &mut self,
        frame: CallFrame,
        whole: ExprId,
        part: ExprId,
        value: ExprValue,
    ) -> Result<ExprValue> {
        let mut components = self.lower(frame, whole)?.components()?.to_vec();
        let places = match frame.source.kind(part) {
            ExprKind::Swizzle { axes, .. } => places_of(axes, components.len())?,
            ExprKind::Subscripted { subscripts, .. } if subscripts.len() == 1 => {
                self.places(frame, subscripts[0], components.len())?.collect()
            }
            _ => return Err(Error::invalid("only components of a vector can be assigned to")),
        };
        let value = self.as_operand(value);
        let given = value.components()?;
        if given.len() != 1 && given.len() != places.len() {
            return Err(Error::invalid(format!(
                "{} components are given {} values",
                places.len(),
                given.len()
            )));
        }
        for (place, &component) in places.into_iter().zip(given.iter().cycle()) {
            components[place] = component;
        }
        Ok(ExprValue::Numbers(components.into()))
    }
}
