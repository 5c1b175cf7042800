//! Sorts a shader's tokens into its functions, structures and globals, by their brackets alone.

use std::cell::OnceCell;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::syntax::{self, Body, Declarator, Header, Statement};
use super::tokens::Token;
use crate::error::{Error, Result};
use crate::lang::Limits;

pub(super) struct Function<'a> {
    pub name: &'a Token,
    pub header: Result<Header>,
    tokens: &'a [Token],
    body: OnceCell<Result<Body>>,
}

impl Function<'_> {
    pub(super) fn body(&self, limits: &Limits) -> Result<&Body> {
        self.body.get_or_init(|| syntax::body(self.tokens, limits)).as_ref().map_err(Error::clone)
    }
}

/// Some declarations, with their expressions. An error counts only if they are used.
pub(super) type Declarations = Rc<Result<Body>>;

#[derive(Default)]
pub(super) struct Unit<'a> {
    pub functions: Vec<Function<'a>>,
    /// The indices of the functions with each name.
    pub overloads: FxHashMap<Rc<str>, Vec<usize>>,
    pub structures: FxHashMap<Rc<str>, Declarations>,
    pub globals: FxHashMap<Rc<str>, Declarations>,
    /// The statements outside all functions. If one returns, they are the formula's body.
    pub loose: Vec<Token>,
}

impl<'a> Unit<'a> {
    pub(super) fn of(tokens: &'a [Token], limits: &Limits) -> Result<Self> {
        let mut unit = Self::default();
        let mut rest = tokens;
        while !rest.is_empty() {
            let item;
            (item, rest) = rest.split_at(item_length(rest)?);
            unit.add(item, limits);
        }
        Ok(unit)
    }

    fn add(&mut self, item: &'a [Token], limits: &Limits) {
        let opening = item.iter().position(|token| token.is("{"));
        if let Some(name) = function_name(&item[..opening.unwrap_or(item.len() - 1)]) {
            // With no body, it only announces a function.
            if let Some(opening) = opening {
                self.overloads.entry(name.text.clone()).or_default().push(self.functions.len());
                let header = syntax::header(&item[..opening], limits);
                self.functions.push(Function {
                    name,
                    header,
                    tokens: &item[opening..],
                    body: OnceCell::new(),
                });
            }
            return;
        }
        match (&*item[0].text, item.get(1)) {
            ("struct", Some(name)) => {
                drop(self.structures.insert(name.text.clone(), Rc::new(syntax::structure(item, limits))))
            }
            ("precision", _) => {}
            (first, _) => {
                let declarations = Rc::new(syntax::body(item, limits));
                let names: Vec<Rc<str>> = match &*declarations {
                    Ok(body) => body.declarators().map(|declarator| declarator.name.clone()).collect(),
                    // This guess at its name lets a use of it show the error.
                    Err(_) => item
                        .windows(2)
                        .find(|pair| ["=", ";", "["].iter().any(|end| pair[1].is(end)))
                        .map(|pair| pair[0].text.clone())
                        .into_iter()
                        .collect(),
                };
                self.globals.extend(names.into_iter().map(|name| (name, declarations.clone())));
                if first != "uniform" {
                    self.loose.extend_from_slice(item);
                }
            }
        }
    }
}

impl Body {
    /// Those of its own statements.
    pub(super) fn declarators(&self) -> impl Iterator<Item = &Declarator> {
        self.statements
            .iter()
            .flat_map(|statement| if let Statement::Declaration(all) = statement { &all[..] } else { &[] })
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
