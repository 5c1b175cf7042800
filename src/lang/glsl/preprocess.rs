//! Macros and conditional text.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::machine::Machine;
use super::tokens::Token;
use super::unit::Unit;
use crate::error::{Error, Result};
use crate::lang::scope::Scope;
use crate::stack::with_stack;

/// Macros may make this many tokens for each operation that the limit allows.
const TOKENS_PER_OPERATION: usize = 4;
/// How deeply macros may be used within macros, and within their arguments.
const MAX_DEPTH: usize = 200;

struct Macro {
    /// `None` if it is used without brackets.
    parameters: Option<Vec<Rc<str>>>,
    body: Vec<Token>,
}

/// An `#if` that is still open.
struct Conditional {
    opening: Token,
    is_active: bool,
    /// Whether no later branch may be taken.
    is_settled: bool,
}

/// What waits to be read.
enum Pending {
    Token(Token),
    /// The macro that was used last may be used again from here on.
    EndOfMacro,
}

struct Preprocessor<'a> {
    scope: &'a mut Scope,
    macros: FxHashMap<Rc<str>, Rc<Macro>>,
    conditionals: Vec<Conditional>,
    /// The macros that are being expanded, none of which is expanded within itself.
    active: Vec<Rc<str>>,
    made: usize,
}

/// The tokens that are left once all directives are obeyed. `#include` is passed over, since a formula opens no file.
pub(super) fn expand(tokens: &[Token], scope: &mut Scope) -> Result<Vec<Token>> {
    let mut preprocessor = Preprocessor {
        scope,
        macros: FxHashMap::default(),
        conditionals: Vec::new(),
        active: Vec::new(),
        made: 0,
    };
    let mut expanded = Vec::new();
    let mut rest = tokens;
    while let Some(first) = rest.first() {
        let is_directive = |token: &Token| token.starts_line && token.is("#");
        let ends_run =
            |token: &Token| if is_directive(first) { token.starts_line } else { is_directive(token) };
        let run;
        (run, rest) = rest.split_at(rest[1..].iter().position(ends_run).map_or(rest.len(), |end| end + 1));
        if is_directive(first) {
            preprocessor.obey(&run[1..])?;
        } else if preprocessor.is_active() {
            expanded.extend(preprocessor.expand(run, 0)?);
        }
    }
    match preprocessor.conditionals.pop() {
        Some(open) => {
            Err(Error::syntax(format!("this `#{}` has no `#endif`", open.opening.text)).at(open.opening.span))
        }
        None => Ok(expanded),
    }
}

impl Preprocessor<'_> {
    fn is_active(&self) -> bool {
        self.conditionals.last().is_none_or(|conditional| conditional.is_active)
    }

    fn obey(&mut self, line: &[Token]) -> Result<()> {
        let Some((word, rest)) = line.split_first() else { return Ok(()) };
        match &*word.text {
            "if" | "ifdef" | "ifndef" => {
                let is_within_active = self.is_active();
                let is_active = is_within_active && self.holds(word, rest)?;
                self.conditionals.push(Conditional {
                    opening: word.clone(),
                    is_active,
                    is_settled: is_active || !is_within_active,
                });
            }
            "elif" | "else" | "endif" => {
                let stray =
                    || Error::syntax(format!("this `#{}` has no `#if`", word.text)).at(word.span.clone());
                let open = self.conditionals.pop().ok_or_else(stray)?;
                if !word.is("endif") {
                    let is_active = !open.is_settled && (word.is("else") || self.holds(word, rest)?);
                    self.conditionals.push(Conditional {
                        is_active,
                        is_settled: open.is_settled || is_active,
                        ..open
                    });
                }
            }
            _ if !self.is_active() => {}
            "define" => self.define(rest),
            "undef" => drop(rest.first().and_then(|name| self.macros.remove(&name.text))),
            "error" => {
                return Err(Error::invalid("the shader stops itself with `#error`").at(word.span.clone()));
            }
            _ => {}
        }
        Ok(())
    }

    fn define(&mut self, line: &[Token]) {
        let Some((name, rest)) = line.split_first() else { return };
        let has_parameters =
            rest.first().is_some_and(|next| next.is("(") && next.span.start == name.span.end);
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
        self.macros.insert(name.text.clone(), Rc::new(defined));
    }

    /// Whether the condition after a directive's `word` holds. A name that is no macro counts as zero.
    fn holds(&mut self, word: &Token, condition: &[Token]) -> Result<bool> {
        let is_defined = |name: Option<&Token>| name.is_some_and(|name| self.macros.contains_key(&name.text));
        if word.is("ifdef") || word.is("ifndef") {
            return Ok(is_defined(condition.first()) == word.is("ifdef"));
        }
        let number = |holds: bool| Token { text: if holds { "1" } else { "0" }.into(), ..word.clone() };
        let mut tokens = Vec::new();
        let mut rest = condition.iter();
        while let Some(token) = rest.next() {
            if token.is("defined") {
                let name = rest.next();
                let is_bracketed = name.is_some_and(|name| name.is("("));
                tokens.push(number(is_defined(if is_bracketed { rest.next() } else { name })));
                rest.by_ref().take(usize::from(is_bracketed)).for_each(drop);
            } else {
                tokens.push(token.clone());
            }
        }
        let mut tokens: Vec<Token> = self
            .expand(&tokens, 0)?
            .into_iter()
            .map(|token| if token.is_word() { number(token.is("true")) } else { token })
            .collect();
        tokens.push(Token { text: ";".into(), ..word.clone() });
        Machine::new(self.scope, &Unit::default()).holds(&tokens)
    }

    fn expand(&mut self, tokens: &[Token], depth: usize) -> Result<Vec<Token>> {
        let mut pending: Vec<Pending> = tokens.iter().rev().cloned().map(Pending::Token).collect();
        let mut expanded = Vec::new();
        while let Some(token) = self.next(&mut pending) {
            let Some(used) =
                self.macros.get(&token.text).filter(|_| !self.active.contains(&token.text)).cloned()
            else {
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

    fn count(&mut self, tokens: usize, depth: usize, usage: &Token) -> Result<()> {
        self.made += tokens;
        let limit = self.scope.limits.operations.saturating_mul(TOKENS_PER_OPERATION);
        if self.made > limit || depth + self.active.len() > MAX_DEPTH {
            let message = format!(
                "macros are past the limit of {limit} tokens, or that of {MAX_DEPTH} within one another"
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
                arguments.push([with_stack(|| self.expand(&raw, depth + 1))?, raw]);
            }
        }
        let mut body: Vec<Token> = Vec::new();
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
            if let (Some(last), [first, rest @ ..], true) = (body.last_mut(), tokens, follows_paste) {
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
