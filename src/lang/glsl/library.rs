//! Calls the built-in functions that are written in GLSL, in `library.glsl`.

use std::cell::OnceCell;
use std::mem::{replace, take};

use super::calls::Returned;
use super::machine::Machine;
use super::preprocess::preprocess;
use super::sources::Sources;
use super::tree::Header;
use super::unit::Unit;
use super::value::{Numeric, Value};
use crate::base::{Error, Result};
use crate::lang::Limits;
use crate::lang::builtins::Builtin;
use crate::lang::scope::Scope;

/// Its text is read only if a shader needs it.
#[derive(Default)]
pub(super) struct Library(OnceCell<Result<Unit>>);

const TEXT: &str = include_str!("library.glsl");

impl Library {
    fn unit(&self) -> Result<&Unit> {
        self.0.get_or_init(read).as_ref().map_err(Error::clone)
    }

    pub(super) fn has(&self, name: &str) -> bool {
        // The two quick tests spare most shaders the reading.
        Builtin::named(name).is_none()
            && TEXT.contains(name)
            && self.unit().is_ok_and(|unit| unit.overloads.contains_key(name))
    }
}

fn read() -> Result<Unit> {
    let scope = &mut Scope::new(3, Limits::default());
    Unit::of(&preprocess(&Sources::of(TEXT), scope)?.tokens, &scope.limits)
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

impl<'a> Machine<'a> {
    /// `None` if the library has no function for these arguments.
    pub(super) fn call_library(
        &mut self,
        name: &str,
        arguments: &[Value],
    ) -> Result<Option<(&'a Header, Returned)>> {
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
