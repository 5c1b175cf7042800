//! Finds the function that is the formula, and runs it on the coordinates.

use super::machine::Machine;
use super::syntax::{self, Header, Statement};
use super::tokens::Token;
use super::value::{Base, Numeric, Value};
use crate::error::{Error, Result};
use crate::ir::Id;
use crate::lang::AXES;

/// The size of a function's point, if it takes one first and returns something.
fn point_size(header: &Header) -> Option<usize> {
    let first = header.parameters.first().filter(|first| first.size.is_none() && !first.is("out"))?;
    let size = ["vec2", "vec3"].iter().position(|name| **name == *first.type_name)? + 2;
    (&*header.result.type_name != "void").then_some(size)
}

/// The first number in a value, as where a distance comes with a material.
fn first_number(value: &Value) -> Result<Id> {
    match value {
        Value::Numeric(Numeric { base: Base::Int | Base::Float, cells, .. }) => Ok(cells[0]),
        Value::Array(items) | Value::Structure(_, items) if !items.is_empty() => first_number(&items[0]),
        _ => Err(Error::invalid(format!(
            "the shape's function returns {}, where a number is needed",
            value.type_name()
        ))),
    }
}

impl Machine<'_> {
    pub(super) fn run_entry(&mut self) -> Result<Id> {
        let unit = self.unit;
        if unit.loose.iter().any(|token| token.is("return")) {
            // The last semicolon may be left out.
            let end = unit.loose.last().map(|last| Token { text: ";".into(), ..last.clone() });
            let tokens: Vec<Token> = unit.loose.iter().cloned().chain(end).collect();
            let body = syntax::body(&tokens, &self.scope.limits)?;
            let mut locals = vec![("p".into(), self.point(self.scope.dimension))];
            locals.extend(
                AXES.map(|axis| {
                    (axis.into(), Value::scalar(Base::Float, self.scope.variable(axis, || None)))
                }),
            );
            return first_number(&self.run_function(&body, locals)?.0);
        }
        let (index, header, size) = self.entry()?;
        // What else it takes are parameters of the formula.
        let mut arguments = vec![self.point(size)];
        for parameter in &header.parameters[1..] {
            let zero = self.zero_for(&header.body, parameter)?;
            arguments.push(if parameter.is("out") { zero } else { self.parameter(&parameter.name, &zero)? });
        }
        first_number(&self.inline(index, header, arguments)?.0)
    }

    fn point(&mut self, size: usize) -> Value {
        Numeric::vector(Base::Float, AXES[..size].iter().map(|axis| self.scope.variable(axis, || None)))
            .into()
    }
}

impl<'a> Machine<'a> {
    /// `map`, or else the last function of a point. One that takes nothing else goes first.
    fn entry(&self) -> Result<(usize, &'a Header, usize)> {
        let functions = &self.unit.functions;
        let maps = self.unit.overloads.get("map").cloned().unwrap_or_default();
        let of_point = |index: usize| {
            functions[index]
                .header
                .as_ref()
                .ok()
                .and_then(|header| Some((index, header, point_size(header)?)))
        };
        let is_plain = |header: &Header| header.parameters[1..].iter().all(|parameter| parameter.is("out"));
        if let Some(found) = maps
            .iter()
            .copied()
            .filter_map(of_point)
            .max_by_key(|(_, header, size)| (*size == self.scope.dimension, is_plain(header)))
        {
            return Ok(found);
        }
        if let Some(error) = maps.iter().find_map(|&index| functions[index].header.as_ref().err()) {
            return Err(error.clone());
        }
        (0..functions.len()).filter_map(of_point).max_by_key(|(_, header, _)| is_plain(header)).ok_or_else(
            || {
                Error::invalid("this GLSL has no function of a point")
                    .with_help("add `float map(vec3 p) { ... }`, which is negative inside the shape")
            },
        )
    }

    /// Whether the condition of an `#if` holds. Its tokens end in a semicolon.
    pub(super) fn holds(&mut self, tokens: &[Token]) -> Result<bool> {
        let body = syntax::body(tokens, &self.scope.limits)?;
        let [Statement::Effect(Some(condition))] = body.statements[..] else {
            return Err(
                Error::syntax("this directive needs a condition").at(tokens[tokens.len() - 1].span.clone())
            );
        };
        let truth = self.truth(&body, condition)?;
        Ok(self.known(truth) == Some(true))
    }
}
