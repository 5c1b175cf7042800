//! Chooses among a function's overloads, and inlines the call.

use std::mem::{replace, take};
use std::rc::Rc;

use super::machine::{Control, Machine, at};
use super::tree::{Body, Declarator, ExprId, Header};
use super::value::{Numeric, Value};
use crate::base::{Error, Result};
use crate::lang::syntax::Span;

/// What a call gives.
pub(super) struct Returned {
    pub value: Value,
    /// The last values of the function's parameters.
    pub parameters: Vec<Value>,
}

impl<'a> Machine<'a> {
    /// A call is of the shader's own function, a constructor or a built-in, in that order.
    pub(super) fn call(
        &mut self,
        body: &Body,
        name: &str,
        arguments: &[ExprId],
        span: &Span,
    ) -> Result<Value> {
        // An argument that may be written to is evaluated once, as a place.
        let mut places = Vec::new();
        let mut values = Vec::new();
        for &argument in arguments {
            let place = body.is_place(argument).then(|| self.place(body, argument)).transpose()?;
            values.push(match &place {
                Some(place) => self.read(place).map_err(at(&body.expressions[argument].1))?,
                None => self.evaluate(body, argument)?,
            });
            places.push(place);
        }
        let (header, returned) = match self.overload(name, &values)? {
            Some((index, header)) => (header, self.inline(index, header, &values)?),
            None if self.is_type(name) => return self.construct(name, values),
            None => match self.call_library(name, &values).map_err(|error| error.at(span.clone()))? {
                Some(called) => called,
                None => return self.call_builtin(name, &values),
            },
        };
        for (index, _) in header.parameters.iter().enumerate().filter(|(_, parameter)| parameter.is_output())
        {
            let span = &body.expressions[arguments[index]].1;
            let place = places[index].as_ref().ok_or_else(|| Error::invalid("this cannot be assigned to"));
            place.and_then(|place| self.write(place, &returned.parameters[index])).map_err(at(span))?;
        }
        Ok(returned.value)
    }

    /// The function with this name for which the fewest arguments must be converted. One that is declared only after
    /// the running function comes last.
    pub(super) fn overload(
        &mut self,
        name: &str,
        arguments: &[Value],
    ) -> Result<Option<(usize, &'a Header)>> {
        let unit = self.unit;
        let mut fitting = Vec::new();
        let mut unreadable = None;
        for &index in unit.overloads.get(name).into_iter().flatten() {
            let function = &unit.functions[index];
            let is_hidden = self.callers.last().is_some_and(|&caller| function.first_visible > caller);
            match &function.header {
                Ok(header) => {
                    fitting.extend(
                        self.conversions(header, arguments).map(|cost| ((is_hidden, cost), index, header)),
                    );
                }
                Err(error) => unreadable = unreadable.or(Some(error)),
            }
        }
        match (fitting.into_iter().min_by_key(|&(rank, ..)| rank), unreadable) {
            (None, Some(error)) => Err(error.clone()),
            (best, _) => Ok(best.map(|(_, index, header)| (index, header))),
        }
    }

    /// How many arguments must be converted for a function, or `None` if they do not suit it.
    fn conversions(&mut self, header: &Header, arguments: &[Value]) -> Option<usize> {
        if header.parameters.len() != arguments.len() {
            return None;
        }
        let mut count = 0;
        for (parameter, argument) in header.parameters.iter().zip(arguments) {
            let like = self.zero_in(header, parameter, Some(argument)).ok()?;
            let (from, to) = if parameter.is("out") { (&like, argument) } else { (argument, &like) };
            count += from.cost_of_conversion(to)?;
        }
        Some(count)
    }

    /// The zero of a parameter's type, or of the result's. The caller's locals have no say in it.
    pub(super) fn zero_in(
        &mut self,
        header: &Header,
        declarator: &Declarator,
        given: Option<&Value>,
    ) -> Result<Value> {
        self.outside_functions(|machine| machine.zero_for(&header.body, declarator, given))
    }

    pub(super) fn inline(&mut self, index: usize, header: &Header, arguments: &[Value]) -> Result<Returned> {
        let function = &self.unit.functions[index];
        let name = &function.name;
        if self.callers.contains(&index) {
            return Err(Error::invalid(format!("`{}` calls itself, which GLSL does not allow", name.text)));
        }
        let mut locals = Vec::new();
        for (parameter, argument) in header.parameters.iter().zip(arguments) {
            let zero = self.zero_in(header, parameter, Some(argument))?;
            let value = if parameter.is("out") { zero } else { self.converted(argument, &zero)? };
            locals.push((parameter.name.clone(), value));
        }
        let body = function.body(&self.scope.limits)?;
        self.callers.push(index);
        let returned = self.run_function(body, locals);
        self.callers.pop();
        let Returned { value, parameters } = returned?;
        let like = self.zero_in(header, &header.result, Some(&value))?;
        let value = self.converted(&value, &like).map_err(|error| {
            let message = format!("`{}` must return {}: {}", name.text, like.type_name(), error.message());
            at(&name.span)(error.saying(message))
        })?;
        Ok(Returned { value, parameters })
    }

    pub(super) fn run_function(&mut self, body: &Body, locals: Vec<(Rc<str>, Value)>) -> Result<Returned> {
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
        Ok(Returned { value, parameters: parameters.into_iter().map(|(_, value)| value).collect() })
    }

    /// `None` if the library has no function for these arguments.
    fn call_library(&mut self, name: &str, arguments: &[Value]) -> Result<Option<(&'a Header, Returned)>> {
        if !self.library.has(name) {
            return Ok(None);
        }
        // The library sees none of the shader's names.
        let shader = (replace(&mut self.unit, self.library.unit()?), take(&mut self.callers));
        let called = self.outside_functions(|machine| match machine.call_whole(name, arguments)? {
            None => machine.call_on_components(name, arguments),
            called => Ok(called),
        });
        (self.unit, self.callers) = shader;
        called
    }

    fn call_whole(&mut self, name: &str, arguments: &[Value]) -> Result<Option<(&'a Header, Returned)>> {
        let Some((index, header)) = self.overload(name, arguments)? else { return Ok(None) };
        Ok(Some((header, self.inline(index, header, arguments)?)))
    }

    /// Calls a function of scalars on each component of some vectors.
    fn call_on_components(
        &mut self,
        name: &str,
        arguments: &[Value],
    ) -> Result<Option<(&'a Header, Returned)>> {
        let vectors = arguments.iter().map(Value::numeric).collect::<Result<Vec<_>>>()?;
        let size = vectors.iter().map(|vector| vector.cells.len()).max().unwrap_or(1);
        if vectors.iter().any(|vector| vector.columns > 1 || ![1, size].contains(&vector.cells.len())) {
            return Ok(None);
        }
        let mut calls = Vec::new();
        for index in 0..size {
            let scalars: Vec<Value> = vectors.iter().map(|vector| component(vector, index)).collect();
            let Some(called) = self.call_whole(name, &scalars)? else { return Ok(None) };
            calls.push(called);
        }
        let value = gathered(calls.iter().map(|(_, returned)| &returned.value));
        let parameters = (0..arguments.len())
            .map(|index| gathered(calls.iter().map(|(_, returned)| &returned.parameters[index])))
            .collect();
        Ok(Some((calls[0].0, Returned { value, parameters })))
    }
}

/// One component of a vector. A scalar stands for every component.
fn component(value: &Numeric, index: usize) -> Value {
    Value::scalar(value.base, value.cells[index % value.cells.len()])
}

/// The vector of some scalars, of which there is at least one. It is void if they are.
fn gathered<'a>(scalars: impl Iterator<Item = &'a Value>) -> Value {
    match scalars.map(Value::single).collect::<Result<Vec<_>>>() {
        Ok(scalars) => Numeric::vector(scalars[0].0, scalars.iter().map(|&(_, cell)| cell)).into(),
        Err(_) => Value::Void,
    }
}
