//! Sorts the tokens of a shader, or of `library.glsl`, into functions and globals, by their brackets alone.

use std::cell::OnceCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::syntax;
use super::tokens::Token;
use super::tree::{Body, Declarator, Header, variable_of_type};
use crate::base::{Error, Result};
use crate::lang::Limits;
use crate::lang::builtins::Builtin;

pub(super) struct Function {
    pub name: Token,
    pub header: Result<Header>,
    /// The tokens of its body.
    pub tokens: Vec<Token>,
    /// How many functions are defined before it is first declared. Only the later ones can call it.
    pub first_visible: usize,
    body: OnceCell<Result<Body>>,
}

impl Function {
    pub(super) fn body(&self, limits: &Limits) -> Result<&Body> {
        self.body.get_or_init(|| syntax::body(&self.tokens, limits)).as_ref().map_err(Error::clone)
    }
}

/// Some declarations, with their expressions. An error counts only if they are used.
pub(super) type Declarations = Rc<Result<Body>>;

#[derive(Default)]
pub(super) struct Unit {
    pub functions: Vec<Function>,
    /// The indices of the functions with each name.
    pub overloads: FxHashMap<Rc<str>, Vec<usize>>,
    /// The variables, and the [structures](variable_of_type).
    pub globals: FxHashMap<Rc<str>, Declarations>,
    /// The statements outside all functions. If one returns, they are the formula's body.
    pub loose: Vec<Token>,
    /// For the signature of each function that has been declared, how many were defined by then.
    declared: FxHashMap<Vec<Rc<str>>, usize>,
}

impl Unit {
    pub(super) fn of(tokens: &[Token], limits: &Limits) -> Result<Self> {
        let mut unit = Self::default();
        let mut rest = tokens;
        while !rest.is_empty() {
            let item;
            (item, rest) = rest.split_at(item_length(rest)?);
            let opening = item.iter().position(|token| token.is("{")).unwrap_or(item.len() - 1);
            let (header, body) = item.split_at(opening);
            match function_name(header) {
                Some(name) => unit.add_function(name, syntax::header(header, limits), body),
                None => unit.add_statement(item, limits),
            }
        }
        Ok(unit)
    }

    /// The `body` of a prototype is its semicolon.
    fn add_function(&mut self, name: &Token, header: Result<Header>, body: &[Token]) {
        let index = self.functions.len();
        let types = header.iter().flat_map(|header| &header.parameters).map(|parameter| &parameter.of.name);
        let signature = [&name.text].into_iter().chain(types).cloned().collect();
        let first_visible = *self.declared.entry(signature).or_insert(index);
        if body[0].is("{") {
            self.overloads.entry(name.text.clone()).or_default().push(index);
            let (name, tokens) = (name.clone(), body.to_vec());
            self.functions.push(Function { name, header, tokens, first_visible, body: OnceCell::new() });
        }
    }

    fn add_statement(&mut self, item: &[Token], limits: &Limits) {
        let declarations = Rc::new(syntax::body(item, limits));
        let (names, is_external) = match &*declarations {
            Ok(body) => (
                body.declarators().map(|declarator| declarator.name.clone()).collect(),
                body.declarators().any(Declarator::is_external),
            ),
            Err(_) => (likely_names(item), item[0].is("uniform") || item[0].is("layout")),
        };
        self.globals.extend(names.into_iter().map(|name| (name, declarations.clone())));
        if !is_external {
            self.loose.extend_from_slice(item);
        }
    }
}

/// Guesses what a faulty declaration declares, so that a use of that shows the fault.
fn likely_names(item: &[Token]) -> Vec<Rc<str>> {
    match item {
        [first, name, ..] if first.is("struct") => vec![variable_of_type(&name.text)],
        _ => {
            let is_after_name = |token: &Token| ["=", ";", "["].iter().any(|end| token.is(end));
            item.windows(2)
                .filter(|pair| is_after_name(&pair[1]))
                .take(1)
                .map(|pair| pair[0].text.clone())
                .collect()
        }
    }
}

/// An item ends at a semicolon, or with a block that follows a `)`.
fn item_length(tokens: &[Token]) -> Result<usize> {
    let mut depth = 0;
    let mut opening = 0;
    for (index, token) in tokens.iter().enumerate() {
        // Only braces are counted within braces, so a stray round bracket spoils no more than its own function.
        let is_in_braces = depth > 0 && tokens[opening].is("{");
        if depth == 0 {
            opening = index;
        }
        if !is_in_braces || token.is("{") || token.is("}") {
            depth = (depth + token.nesting()).max(0);
        }
        let ends_block =
            token.is("}") && opening > 0 && (tokens[opening - 1].is(")") || tokens[opening - 1].is("else"));
        if depth == 0 && (token.is(";") || ends_block) {
            return Ok(index + 1);
        }
    }
    if depth > 0 {
        return Err(Error::syntax(format!("this `{}` is never closed", tokens[opening].text))
            .at(tokens[opening].span.clone()));
    }
    Ok(tokens.len())
}

/// The name in some tokens that have the form `type name(...)`.
fn function_name(tokens: &[Token]) -> Option<&Token> {
    let opening = tokens.iter().position(|token| token.is("("))?;
    let [.., before, name] = &tokens[..opening] else { return None };
    let is_statement = ["return", "else", "do"].iter().any(|word| tokens[0].is(word))
        || tokens[..opening].iter().any(|token| token.is("="));
    (!is_statement && name.is_word() && (before.is_word() || before.is("]")) && tokens.last()?.is(")"))
        .then_some(name)
}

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
