//! Finds the function that a call names, and inlines it.

use std::sync::Arc;

use super::builtins::{self, Builtin, check_count};
use super::definition::{DefinedFunction, prelude};
use super::loops::fold_named;
use super::names::{BuiltinValue, MAX_SHOWN, split_library};
use super::scope::{Binding, CallFrame, CallKey, Locals, Scope};
use super::syntax::{ExprId, ExprKind, Infix};
use super::text::ParsedText;
use super::value::ExprValue;
use crate::base::{Error, Result, clip};
use crate::ir::Op;

/// Repeated calls come close together, so a short memory of them is enough.
const MAX_REMEMBERED_CALLS: usize = 1 << 14;

impl Scope {
    /// Whether a name is the user's own here, so that it hides any built-in.
    pub(super) fn is_defined(&self, frame: CallFrame, name: &str) -> bool {
        frame.local(name).is_some() || self.binding(name, frame.visible_bindings).is_some()
    }

    pub(super) fn lower_call(
        &mut self,
        frame: CallFrame,
        name: &str,
        arguments: &[ExprId],
        expr: ExprId,
    ) -> Result<ExprValue> {
        if !self.is_defined(frame, name) {
            let (_, bare) = split_library(name);
            if let &[only] = arguments
                && let ExprKind::Loop { body, clauses } = frame.source.kind(only)
                && let Some(op) = fold_named(bare)
            {
                let terms = self.lower_loop(frame, *body, clauses)?;
                return self.fold(op, terms);
            }
            if bare == "Piecewise" {
                return self.lower_piecewise(frame, arguments);
            }
        }
        let values = arguments.iter().map(|&argument| self.lower(frame, argument)).collect::<Result<_>>()?;
        self.call(frame, name, values, expr)
    }

    /// The value of the call `expr`. Its function is the user's, a built-in or a shape of the prelude, in that order.
    pub(super) fn call(
        &mut self,
        frame: CallFrame,
        name: &str,
        arguments: Vec<ExprValue>,
        expr: ExprId,
    ) -> Result<ExprValue> {
        if frame.local(name).is_some() {
            return Err(not_a_function(name));
        }
        match self.binding(name, frame.visible_bindings).cloned() {
            Some(Binding::Value(_)) => return Err(not_a_function(name)),
            Some(Binding::Function(function)) => return self.inline(frame, name, &function, arguments),
            Some(Binding::Import) => return self.call_import(name, &ExprValue::flatten(&arguments)?),
            None => {}
        }
        if BuiltinValue::named(name).is_some() {
            return Err(not_a_function(name));
        }
        if let Some(value) = self.call_as_pasted(frame.source.ast.origins, name, &arguments)? {
            return Ok(value);
        }
        let (_, bare) = split_library(name);
        if let Some(value) = self.call_on_conditions(frame.source, bare, &arguments)? {
            return Ok(value);
        }
        let arguments: Vec<_> = arguments.into_iter().map(|value| self.as_operand(value)).collect();
        if let Some(value) = self.call_on_array(bare, &arguments)? {
            return Ok(value);
        }
        if let Some(builtin) = Builtin::named(bare) {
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
        let (library, bare) = split_library(name);
        if !library.is_empty() {
            return error.with_help(format!("define `{bare}`, and call it with no prefix"));
        }
        if name == "range" {
            return Error::invalid("`range` belongs after the `in` of a loop")
                .with_help("write `[i for i in range(5)]`");
        }
        let shapes = prelude().iter().map(|shape| &*shape.name);
        error.with_help(format!("define it first, or for a product write `{name}*(...)`")).suggesting(
            name,
            builtins::names()
                .chain(["sum", "product", "len", "transpose", "where"])
                .chain(shapes)
                .chain(self.bound_names()),
        )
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
            locals: Locals { names: parameters, values: &call.arguments, outer: None },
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

    /// A condition or a choice that is written as a call, as SymPy, NumPy and Mathematica have them. `None` for any other name.
    fn call_on_conditions(
        &mut self,
        source: &ParsedText,
        name: &str,
        arguments: &[ExprValue],
    ) -> Result<Option<ExprValue>> {
        let operator = match name {
            "if" | "If" | "where" => {
                check_count(name, 3, arguments.len())?;
                return self
                    .choose(arguments[0].condition()?.truth, [arguments[1].clone(), arguments[2].clone()])
                    .map(Some);
            }
            "Not" | "logical_not" => {
                check_count(name, 1, arguments.len())?;
                return Ok(Some(self.graph.opposite(arguments[0].condition()?).into()));
            }
            "xor" | "Xor" | "logical_xor" => {
                check_count(name, 2, arguments.len())?;
                let [a, b] = [arguments[0].condition()?, arguments[1].condition()?];
                return Ok(Some(self.graph.exactly_one(a, b).into()));
            }
            "And" | "logical_and" => Infix::And,
            "Or" | "logical_or" => Infix::Or,
            "Eq" => Infix::Equals,
            "Ne" => Infix::Differs,
            "Lt" => Infix::Less,
            "Le" => Infix::AtMost,
            "Gt" => Infix::Greater,
            "Ge" => Infix::AtLeast,
            _ => return Ok(None),
        };
        check_count(
            name,
            if operator.is_comparison() { 2 } else { arguments.len().max(2) },
            arguments.len(),
        )?;
        let join = |so_far, next: &ExprValue| self.apply_infix(source, operator, so_far, next.clone(), None);
        arguments[1..].iter().try_fold(arguments[0].clone(), join).map(Some)
    }

    /// `Piecewise((a, c), (b, True))`. It is undefined where none of its conditions holds.
    fn lower_piecewise(&mut self, frame: CallFrame, pieces: &[ExprId]) -> Result<ExprValue> {
        let minus_one = self.graph.literal(-1.0);
        let mut value: ExprValue = self.graph.unary(Op::Sqrt, minus_one).into();
        for &piece in pieces.iter().rev() {
            let parts = if let ExprKind::Tuple(parts) = frame.source.kind(piece) { &parts[..] } else { &[] };
            let &[own, condition] = parts else {
                return Err(frame.source.blame(Error::invalid("each piece is `(value, condition)`"), piece));
            };
            let own = self.lower(frame, own)?;
            value = if matches!(frame.source.kind(condition), ExprKind::Name(name) if &**name == "True") {
                own
            } else {
                let test = self
                    .lower(frame, condition)?
                    .condition()
                    .map_err(|error| frame.source.blame(error, condition))?;
                self.choose(test.truth, [own, value])?
            };
        }
        Ok(value)
    }
}

fn not_a_function(name: &str) -> Error {
    Error::invalid(format!("`{}` is a value, and `name(...)` is always a call", clip(name, MAX_SHOWN)))
        .with_help(format!("for a product, write `{name}*(...)`"))
}
