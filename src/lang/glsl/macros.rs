//! The preprocessor's macros.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::tokens::{Token, tokenize};
use crate::base::stack::with_stack;
use crate::base::{Error, Result};
use crate::lang::Limits;

/// Macros may make this many tokens for each operation that the limit allows.
const TOKENS_PER_OPERATION: usize = 4;
/// How deeply macros may be used within macros, and within their arguments.
const MAX_DEPTH: usize = 200;

struct Macro {
    /// `None` if it is used without brackets.
    parameters: Option<Vec<Rc<str>>>,
    body: Vec<Token>,
}

/// What waits to be read.
enum Pending {
    Token(Token),
    /// The macro that was used last may be used again from here on.
    EndOfMacro,
}

pub(super) struct Macros {
    defined: FxHashMap<Rc<str>, Rc<Macro>>,
    /// The macros that are being expanded, none of which is expanded within itself.
    active: Vec<Rc<str>>,
    /// How many tokens have been made, and how many may be.
    made: usize,
    limit: usize,
}

impl Macros {
    pub(super) fn new(limits: &Limits) -> Self {
        let limit = limits.operations.saturating_mul(TOKENS_PER_OPERATION);
        Self { defined: FxHashMap::default(), active: Vec::new(), made: 0, limit }
    }

    pub(super) fn is_defined(&self, name: &str) -> bool {
        self.defined.contains_key(name)
    }

    pub(super) fn undefine(&mut self, name: &str) {
        self.defined.remove(name);
    }

    /// Defines a macro with no parameters.
    pub(super) fn predefine(&mut self, name: &str, value: &str) {
        self.defined.insert(name.into(), Rc::new(Macro { parameters: None, body: tokenize(value, 0) }));
    }

    /// Takes what follows `#define` on its line.
    pub(super) fn define(&mut self, line: &[Token]) {
        let Some((name, rest)) = line.split_first() else { return };
        let has_parameters = rest.first().is_some_and(|next| next.is("(") && !next.follows_blank);
        let defined = match rest.iter().position(|token| token.is(")")).filter(|_| has_parameters) {
            Some(end) => Macro {
                parameters: Some(
                    rest[..end]
                        .iter()
                        .filter(|token| token.is_word())
                        .map(|token| token.text.clone())
                        .collect(),
                ),
                body: rest[end + 1..].to_vec(),
            },
            None => Macro { parameters: None, body: rest.to_vec() },
        };
        self.defined.insert(name.text.clone(), Rc::new(defined));
    }

    /// The tokens with every macro among them expanded.
    pub(super) fn expand(&mut self, tokens: &[Token]) -> Result<Vec<Token>> {
        self.expand_at(tokens, 0)
    }

    /// `depth` counts the macros whose arguments hold these tokens.
    fn expand_at(&mut self, tokens: &[Token], depth: usize) -> Result<Vec<Token>> {
        let mut pending: Vec<Pending> = tokens.iter().rev().cloned().map(Pending::Token).collect();
        let mut expanded = Vec::new();
        while let Some(mut token) = self.next(&mut pending) {
            token.is_spent |= self.active.contains(&token.text);
            let Some(used) = self.defined.get(&token.text).filter(|_| !token.is_spent).cloned() else {
                expanded.push(token);
                continue;
            };
            let Some(body) = self.substituted(&used, &token, &mut pending, depth)? else {
                expanded.push(token);
                continue;
            };
            self.count(body.len() + 1, depth, &token)?;
            self.active.push(token.text);
            pending.push(Pending::EndOfMacro);
            pending.extend(body.into_iter().rev().map(Pending::Token));
        }
        Ok(expanded)
    }

    /// Counts some tokens that have been made or included, and refuses to go past the limits.
    pub(super) fn count(&mut self, tokens: usize, depth: usize, usage: &Token) -> Result<()> {
        self.made += tokens;
        let limit = self.limit;
        if self.made > limit || depth + self.active.len() > MAX_DEPTH {
            let message = format!(
                "macros and includes are past the limit of {limit} tokens, or that of {MAX_DEPTH} within one another"
            );
            return Err(Error::limit(message).at(usage.span.clone()));
        }
        Ok(())
    }

    fn next(&mut self, pending: &mut Vec<Pending>) -> Option<Token> {
        loop {
            match pending.pop()? {
                Pending::Token(token) => return Some(token),
                Pending::EndOfMacro => drop(self.active.pop()),
            }
        }
    }

    /// A macro's body, with the arguments that follow its `usage`. `None` if they do not suit it, which is an error only
    /// if that code is ever run.
    fn substituted(
        &mut self,
        used: &Macro,
        usage: &Token,
        pending: &mut Vec<Pending>,
        depth: usize,
    ) -> Result<Option<Vec<Token>>> {
        let parameters = used.parameters.as_deref().unwrap_or_default();
        let mut arguments = Vec::new();
        if used.parameters.is_some() {
            let Some((given, length)) = arguments_in(pending) else { return Ok(None) };
            self.count(length, depth, usage)?;
            if given.len() != parameters.len().max(1) {
                return Ok(None);
            }
            let start = pending.len() - length;
            for taken in pending.drain(start..) {
                if matches!(taken, Pending::EndOfMacro) {
                    self.active.pop();
                }
            }
            for raw in given {
                arguments.push([with_stack(|| self.expand_at(&raw, depth + 1))?, raw]);
            }
        }
        let mut body: Vec<Token> = Vec::new();
        // An empty argument leaves nothing to paste onto.
        let mut can_paste = false;
        for (index, token) in used.body.iter().enumerate().filter(|(_, token)| !token.is("##")) {
            let is_paste = |index: usize| used.body.get(index).is_some_and(|token| token.is("##"));
            let follows_paste = is_paste(index.wrapping_sub(1));
            let own = [Token { span: usage.span.clone(), ..token.clone() }];
            let mut tokens = match parameters.iter().position(|parameter| *parameter == token.text) {
                Some(parameter) => {
                    &arguments[parameter][usize::from(follows_paste || is_paste(index + 1))][..]
                }
                None => &own,
            };
            let is_pasted = follows_paste && can_paste;
            can_paste = is_pasted || !tokens.is_empty();
            if let (Some(last), [first, rest @ ..], true) = (body.last_mut(), tokens, is_pasted) {
                last.is_spent = false;
                last.text = format!("{}{}", last.text, first.text).into();
                self.made += last.text.len();
                tokens = rest;
            }
            self.count(tokens.len(), depth, usage)?;
            body.extend_from_slice(tokens);
        }
        Ok(Some(body))
    }
}

/// The arguments in the brackets that are to be read next, and how many of the pending items they take up.
fn arguments_in(pending: &[Pending]) -> Option<(Vec<Vec<Token>>, usize)> {
    let mut arguments: Vec<Vec<Token>> = Vec::new();
    let mut depth = 0;
    for (index, item) in pending.iter().rev().enumerate() {
        let Pending::Token(token) = item else { continue };
        match (&*token.text, depth) {
            ("(", 0) | (",", 1) => arguments.push(Vec::new()),
            (_, 0) => return None,
            (")", 1) => return Some((arguments, index + 1)),
            _ => arguments.last_mut()?.push(token.clone()),
        }
        depth += isize::from(token.is("(")) - isize::from(token.is(")"));
    }
    None
}
