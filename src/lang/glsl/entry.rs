//! Runs a shader's shape on the coordinates.

use std::collections::BTreeMap;

use super::choice::Candidate;
use super::machine::Machine;
use super::nonfinite::with_nans_and_infinities;
use super::preprocess::preprocess;
use super::sources::Sources;
use super::syntax;
use super::tokens::Token;
use super::tree::Statement;
use super::unit::{Library, Unit};
use super::value::{Base, Numeric, Value};
use crate::base::{Error, Result};
use crate::ir::Id;
use crate::lang::scope::Scope;
use crate::lang::{AXES, Limits};

/// The first number in a value, as where a distance comes with a material.
fn first_number(value: &Value) -> Result<Id> {
    match value.numerics().first() {
        Some(first) if first.base != Base::Bool => Ok(first.cells[0]),
        _ => Err(Error::invalid(format!(
            "the shape's function returns {}, where a number is needed",
            value.type_name()
        ))),
    }
}

/// The node of a shader's formula: the function `shape`, or else its loose statements.
pub(super) fn run(scope: &mut Scope, unit: &Unit, shape: Option<Candidate>) -> Result<Id> {
    let library = Library::new(read_library);
    let mut fixed = BTreeMap::new();
    // A run that finds a loop to be bounded by parameters fixes them, and stops.
    loop {
        let mut machine = Machine::new(scope, unit, &library);
        machine.fixed.clone_from(&fixed);
        let value = match shape {
            Some(shape) => machine.run_shape(shape),
            None => machine.run_loose_statements(),
        };
        if machine.fixed.len() == fixed.len() {
            let root = machine.lowered(first_number(&value?)?);
            let root = with_nans_and_infinities(&mut scope.graph, root);
            scope.count_step(0)?;
            return Ok(fixed.iter().fold(root, |root, (name, &value)| only_for(scope, root, name, value)));
        }
        fixed = machine.fixed;
    }
}

/// `root`, made undefined unless a parameter has the value that it was compiled for.
fn only_for(scope: &mut Scope, root: Id, name: &str, value: f64) -> Id {
    let parameter = scope.variable(name, || None);
    let graph = &mut scope.graph;
    let value = graph.literal(value);
    let is_right = graph.equal(parameter, value).truth;
    let is_wrong = graph.negation(is_right);
    graph.undefined_where(is_wrong, root)
}

impl Machine<'_> {
    fn run_loose_statements(&mut self) -> Result<Value> {
        let loose = &self.unit.loose;
        // The last semicolon may be left out.
        let end = loose.last().map(|last| Token { text: ";".into(), ..last.clone() });
        let tokens: Vec<Token> = loose.iter().cloned().chain(end).collect();
        let mut body = syntax::body(&tokens, &self.scope.limits)?;
        for statement in &mut body.statements {
            let Statement::Declaration(declarators) = statement else { continue };
            for declarator in declarators {
                declarator.is_global = !(&*declarator.name == "p" || AXES.contains(&&*declarator.name));
            }
        }
        let mut locals = vec![("p".into(), self.point(self.scope.dimension))];
        locals.extend(AXES.map(|axis| (axis.into(), Value::scalar(Base::Float, self.coordinate(axis)))));
        Ok(self.run_function(&body, locals)?.value)
    }

    fn run_shape(&mut self, Candidate { index, header, size, .. }: Candidate) -> Result<Value> {
        // What else it takes are parameters of the formula.
        let mut arguments = vec![self.point(size)];
        for parameter in &header.parameters[1..] {
            let zero = self.zero_in(header, parameter, None)?;
            arguments.push(if parameter.is("out") {
                zero
            } else {
                self.parameter(&parameter.name, &zero, false)?
            });
        }
        Ok(self.inline(index, header, &arguments)?.value)
    }

    fn coordinate(&mut self, axis: &str) -> Id {
        let input = self.scope.variable(axis, || None);
        self.adopt(input)
    }

    fn point(&mut self, size: usize) -> Value {
        Numeric::vector(Base::Float, AXES[..size].iter().map(|axis| self.coordinate(axis))).into()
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

/// Reads the text of the [`Library`], which sees none of the shader's macros or limits.
fn read_library(text: &str) -> Result<Unit> {
    let scope = &mut Scope::new(3, Limits::default());
    Unit::of(&preprocess(&Sources::of(text), scope)?.tokens, &scope.limits)
}
