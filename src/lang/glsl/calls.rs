//! Chooses among a function's overloads, and inlines the call.

use std::rc::Rc;

use super::machine::{Control, Machine, at};
use super::syntax::{Body, Declarator, ExprId, Header};
use super::value::Value;
use crate::error::{Error, Result};

impl Declarator {
    /// Whether a parameter's last value goes back to the caller.
    pub(super) fn is_output(&self) -> bool {
        self.is("out") || self.is("inout")
    }
}

impl<'a> Machine<'a> {
    /// A call is of the shader's own function, a constructor or a built-in, in that order.
    pub(super) fn call(&mut self, body: &Body, name: &str, arguments: &[ExprId]) -> Result<Value> {
        let values =
            arguments.iter().map(|&argument| self.evaluate(body, argument)).collect::<Result<Vec<_>>>()?;
        let Some((function, header)) = self.overload(name, &values)? else {
            return if self.is_type(name) {
                self.construct(name, values)
            } else {
                self.call_builtin(name, &values)
            };
        };
        let mut outputs = Vec::new();
        for (index, _) in header.parameters.iter().enumerate().filter(|(_, parameter)| parameter.is_output())
        {
            outputs.push((index, self.place(body, arguments[index])?));
        }
        let (value, parameters) = self.inline(function, header, values)?;
        for (index, place) in outputs {
            self.write(&place, parameters[index].clone())?;
        }
        Ok(value)
    }

    /// The function with this name for which the fewest arguments must be converted.
    fn overload(&mut self, name: &str, arguments: &[Value]) -> Result<Option<(usize, &'a Header)>> {
        let unit = self.unit;
        let mut best: Option<(usize, usize, &Header)> = None;
        let mut unreadable = None;
        for &index in unit.overloads.get(name).into_iter().flatten() {
            let header = match &unit.functions[index].header {
                Ok(header) if header.parameters.len() == arguments.len() => header,
                other => {
                    unreadable = unreadable.or(other.as_ref().err());
                    continue;
                }
            };
            let conversion = |(parameter, argument): (&Declarator, &Value)| {
                self.as_declared(&header.body, parameter, argument.clone())
                    .ok()
                    .map(|converted| usize::from(converted != *argument))
            };
            if let Some(cost) = header.parameters.iter().zip(arguments).map(conversion).sum::<Option<usize>>()
                && best.is_none_or(|(least, ..)| cost < least)
            {
                best = Some((cost, index, header));
            }
        }
        match (best, unreadable) {
            (None, Some(error)) => Err(error.clone()),
            _ => Ok(best.map(|(_, index, header)| (index, header))),
        }
    }

    /// Returns the function's value, and the last values of its parameters.
    pub(super) fn inline(
        &mut self,
        index: usize,
        header: &Header,
        arguments: Vec<Value>,
    ) -> Result<(Value, Vec<Value>)> {
        let function = &self.unit.functions[index];
        if self.callers.contains(&index) {
            return Err(Error::invalid(format!(
                "`{}` calls itself, which GLSL does not allow",
                function.name.text
            )));
        }
        let mut locals = Vec::new();
        for (parameter, argument) in header.parameters.iter().zip(arguments) {
            locals.push((parameter.name.clone(), self.as_declared(&header.body, parameter, argument)?));
        }
        self.callers.push(index);
        let returned = self.run_function(function.body(&self.scope.limits)?, locals);
        self.callers.pop();
        let (value, parameters) = returned?;
        let value = self.as_declared(&header.body, &header.result, value).map_err(|error| {
            let message = format!(
                "`{}` must return {}: {}",
                function.name.text,
                header.result.type_name,
                error.message()
            );
            at(&function.name.span)(error.saying(message))
        })?;
        Ok((value, parameters))
    }

    pub(super) fn run_function(
        &mut self,
        body: &Body,
        locals: Vec<(Rc<str>, Value)>,
    ) -> Result<(Value, Vec<Value>)> {
        let control =
            std::mem::replace(&mut self.control, Control { parameters: locals.len(), ..Control::default() });
        let outer = std::mem::replace(&mut self.state.locals, locals);
        let mut at_end = self.run_block(body, &body.statements)?;
        let returns = std::mem::replace(&mut self.control, control).returns;
        // Where a function with a value runs off its end, GLSL leaves that value open. The last `return` stands for it.
        if returns.iter().any(|exit| exit.value != Value::Void) {
            at_end = None;
        }
        let value = self.join(returns, at_end)?.unwrap_or(Value::Void);
        let parameters = std::mem::replace(&mut self.state.locals, outer);
        Ok((value, parameters.into_iter().map(|(_, value)| value).collect()))
    }
}
