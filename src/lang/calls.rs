//! Finds the function that a call names, and inlines it.

use std::sync::Arc;

use super::builtins::{self, Builtin, check_count};
use super::definition::{DefinedFunction, prelude};
#[cfg(feature = "solver")]
use super::formula::Formula;
use super::frame::CallFrame;
#[cfg(feature = "solver")]
use super::names::AXES;
use super::names::{BuiltinValue, MAX_SHOWN};
use super::scope::{Binding, CallKey, Scope};
use super::syntax::ExprId;
use super::value::ExprValue;
use crate::error::{Error, Result, clip};
#[cfg(feature = "solver")]
use crate::ir::Id;

/// Repeated calls come close together, so a short memory of them is enough.
const MAX_REMEMBERED_CALLS: usize = 1 << 14;

impl Scope {
    /// The value of the call `expr`. Its function is the user's, a built-in or a shape of the prelude, in that order.
    pub(super) fn call(
        &mut self,
        frame: CallFrame,
        name: &str,
        arguments: Vec<ExprValue>,
        expr: ExprId,
    ) -> Result<ExprValue> {
        if frame.argument(name).is_some() {
            return Err(not_a_function(name));
        }
        match self.binding(name, frame.visible_bindings).cloned() {
            Some(Binding::Value(_)) => return Err(not_a_function(name)),
            Some(Binding::Function(function)) => return self.inline(frame, name, &function, arguments),
            #[cfg(feature = "solver")]
            Some(Binding::Import(formula)) => {
                return self.inline_import(&formula, &ExprValue::flatten(&arguments)?);
            }
            None => {}
        }
        if BuiltinValue::named(name).is_some() {
            return Err(not_a_function(name));
        }
        let arguments: Vec<_> =
            arguments.into_iter().map(|value| self.as_operand(frame.source, value)).collect();
        if let Some(builtin) = Builtin::named(name) {
            return builtin.call(&mut self.graph, name, &arguments);
        }
        if let Some(shape) = prelude().iter().find(|shape| shape.name.eq_ignore_ascii_case(name)) {
            // Users do not see the prelude's text, so an error inside it points at their call.
            let value = self.inline(frame, name, &shape.function, arguments);
            return value.map_err(|error| frame.source.blame(error, expr));
        }
        Err(self.unknown_function(name))
    }

    fn unknown_function(&self, name: &str) -> Error {
        let error = Error::invalid(format!("unknown function `{}`", clip(name, MAX_SHOWN)));
        if self.is_bound(name) {
            return error
                .with_help("a function sees only what is defined before it, so it cannot be recursive");
        }
        let shapes = prelude().iter().map(|shape| &*shape.name);
        error
            .with_help(format!("define it first, or for a product write `{name}*(...)`"))
            .suggesting(name, builtins::names().chain(shapes).chain(self.bound_names()))
    }

    /// Lowers a function's body, with the arguments for its parameters.
    fn inline(
        &mut self,
        caller: CallFrame,
        name: &str,
        function: &Arc<DefinedFunction>,
        arguments: Vec<ExprValue>,
    ) -> Result<ExprValue> {
        let parameters = &function.parameters;
        check_count(name, parameters.len(), arguments.len())
            .map_err(|error| error.with_help(format!("it is `{name}({})`", parameters.join(", "))))?;
        let call = CallKey { function: Arc::as_ptr(function).addr(), arguments };
        if let Some(value) = self.calls.get(&call) {
            return Ok(value.clone());
        }
        let frame = CallFrame {
            source: &function.source,
            parameters,
            arguments: &call.arguments,
            visible_bindings: function.visible_bindings,
            depth: caller.depth,
        };
        let value = self.lower(frame, function.body)?;
        if self.calls.len() == MAX_REMEMBERED_CALLS {
            self.calls.clear();
        }
        self.calls.insert(call, value.clone());
        Ok(value)
    }

    /// An imported formula at `point`, or at `p` itself if that is empty.
    #[cfg(feature = "solver")]
    pub(super) fn inline_import(&mut self, formula: &Formula, point: &[Id]) -> Result<ExprValue> {
        let mut inputs = Vec::new();
        for name in formula.variables() {
            let input = match AXES.iter().position(|&axis| axis == name) {
                Some(axis) if axis < point.len() && point.len() <= AXES.len() => point[axis],
                Some(_) if !point.is_empty() => {
                    return Err(Error::invalid(format!(
                        "this import needs a point with a `{name}`, and is given {} numbers",
                        point.len()
                    )));
                }
                _ => self.variable(name, || None),
            };
            inputs.push(input);
        }
        self.steps += formula.operations();
        Ok(formula.copy_into(&mut self.graph, &inputs).into())
    }
}

fn not_a_function(name: &str) -> Error {
    Error::invalid(format!("`{}` is a value, and `name(...)` is always a call", clip(name, MAX_SHOWN)))
        .with_help(format!("for a product, write `{name}*(...)`"))
}
