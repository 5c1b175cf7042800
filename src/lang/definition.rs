//! Functions that are written in the language: the user's, and the prelude's shapes.

use std::sync::{Arc, OnceLock};

use super::names::split_library;
use super::syntax::{ExprId, ExprKind, Limits};
use super::text::{Dialect, ParsedText, Text};

/// The left side of a definition: `name`, or `name(a, b)`.
pub(super) struct Head<'a> {
    pub name: &'a str,
    /// A value has none, and a function has a list, which may be empty.
    pub parameters: Option<Vec<Box<str>>>,
}

impl<'a> Head<'a> {
    /// Reads `left`, if it has the shape of a definition's left side.
    pub(super) fn of(source: &'a ParsedText, left: ExprId) -> Option<Self> {
        match source.kind(left) {
            ExprKind::Name(name) | ExprKind::Call { name, .. } if !split_library(name).0.is_empty() => None,
            ExprKind::Name(name) => Some(Self { name, parameters: None }),
            ExprKind::Call { name, arguments } => {
                let mut parameters = Vec::with_capacity(arguments.len());
                for &argument in arguments {
                    let ExprKind::Name(parameter) = source.kind(argument) else { return None };
                    parameters.push(parameter.clone());
                }
                Some(Self { name, parameters: Some(parameters) })
            }
            _ => None,
        }
    }
}

/// A function that is defined by `name(a, b) = body`. Its body is lowered anew at each call.
pub(super) struct DefinedFunction {
    pub source: Arc<ParsedText>,
    pub parameters: Vec<Box<str>>,
    pub body: ExprId,
    /// How many of the scope's bindings the body sees: those made before it. The prelude's see none.
    pub visible_bindings: usize,
}

/// A function of the prelude.
pub(super) struct PreludeShape {
    pub name: Box<str>,
    pub function: Arc<DefinedFunction>,
}

/// The shapes of `prelude.iso`, which is parsed at its first use.
pub(super) fn prelude() -> &'static [PreludeShape] {
    static PRELUDE: OnceLock<Vec<PreludeShape>> = OnceLock::new();
    PRELUDE.get_or_init(read_prelude)
}

fn read_prelude() -> Vec<PreludeShape> {
    let mut shapes = Vec::new();
    // The text is fixed and the tests call its shapes, so it parses.
    let Ok(source) =
        ParsedText::new(Text::new(include_str!("prelude.iso")), Dialect::Shape, &Limits::default())
    else {
        return shapes;
    };
    for statement in &source.ast.statements {
        if let Some(left) = statement.left
            && let Some(Head { name, parameters: Some(parameters) }) = Head::of(&source, left)
        {
            let function = DefinedFunction {
                source: source.clone(),
                parameters,
                body: statement.right,
                visible_bindings: 0,
            };
            shapes.push(PreludeShape { name: name.into(), function: Arc::new(function) });
        }
    }
    shapes
}
