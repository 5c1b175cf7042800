//! The built-in functions that are written in GLSL, in `library.glsl`.

use std::cell::OnceCell;

use super::unit::Unit;
use crate::base::{Error, Result};
use crate::lang::builtins::Builtin;

const TEXT: &str = include_str!("library.glsl");

/// The functions of `library.glsl`, whose text is read only if a shader needs one.
pub(super) struct Library {
    read: fn(&str) -> Result<Unit>,
    unit: OnceCell<Result<Unit>>,
}

impl Library {
    /// The library that `read` makes of the text.
    pub(super) fn new(read: fn(&str) -> Result<Unit>) -> Self {
        Self { read, unit: OnceCell::new() }
    }

    /// A library with no functions, for the conditions of directives, which call none.
    pub(super) fn empty() -> Self {
        Self::new(|_| Ok(Unit::default()))
    }

    pub(super) fn unit(&self) -> Result<&Unit> {
        self.unit.get_or_init(|| (self.read)(TEXT)).as_ref().map_err(Error::clone)
    }

    pub(super) fn has(&self, name: &str) -> bool {
        // The two quick tests spare most shaders the reading.
        Builtin::named(name).is_none()
            && TEXT.contains(name)
            && self.unit().is_ok_and(|unit| unit.overloads.contains_key(name))
    }
}
