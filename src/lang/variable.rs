//! A formula's free names, and the errors for those that lack a value or a use.

use super::builtins::Builtin;
use super::names::{AXES, MAX_SHOWN, NORMAL};
use super::syntax::Span;
use super::text::Text;
use super::uniform::{Uniform, disputed};
use crate::base::{Error, clip};

/// A coordinate or a parameter.
#[derive(Clone, Debug)]
pub(super) struct Variable {
    pub name: String,
    /// Where a text first uses it, if it came from one.
    pub first_use: Option<Mention>,
    pub uniform: Uniform,
}

/// A place in a text.
#[derive(Clone, Debug)]
pub(super) struct Mention {
    pub text: Text,
    pub span: Span,
}

impl Variable {
    /// A variable that comes from no text.
    pub(super) fn named(name: &str) -> Self {
        Self { name: name.to_owned(), first_use: None, uniform: Uniform::default() }
    }

    /// The error for when it has no value.
    pub(super) fn unbound(&self) -> Error {
        let name = self.name.as_str();
        let error = if AXES.contains(&name) {
            Error::invalid(format!("the formula uses `{name}`, but there are too few coordinates for that"))
        } else if NORMAL.contains(&name) {
            Error::invalid(format!("`{name}` has no value here"))
                .with_help("the normal is known in a boundary's `value`")
        } else if self.uniform.is_disputed() {
            disputed(name)
        } else if Builtin::named(name).is_some() {
            Error::invalid(format!("`{name}` has no value"))
                .with_help(format!("to call the function, write `{name}(x)`"))
        } else {
            let shown = clip(name, MAX_SHOWN);
            Error::invalid(format!("`{shown}` has no value")).with_help(format!(
                "define it first with `{shown} = ...`, or set it as a parameter (in the command, `--set {shown}=1`)"
            ))
        };
        match &self.first_use {
            Some(Mention { text, span }) => text.blame(error, span),
            None => error,
        }
    }
}

/// The error for setting a name that is not among those `used`.
pub(crate) fn unused<'a>(name: &str, used: impl IntoIterator<Item = &'a str>) -> Error {
    Error::invalid(format!("`{}` is set, but no parameter has that name", clip(name, MAX_SHOWN)))
        .suggesting(name, used)
}
