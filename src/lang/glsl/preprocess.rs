//! Obeys a shader's directives.

use std::cell::OnceCell;

use super::machine::Machine;
use super::macros::Macros;
use super::sources::{Sources, included_path};
use super::tokens::Token;
use super::unit::{Library, Unit};
use crate::base::stack::with_stack;
use crate::base::{Error, Result};
use crate::lang::scope::Scope;

/// The version of a shader that states none, which is the latest.
const VERSION: &str = "460";

/// A shader once all its directives are obeyed.
#[derive(Default)]
pub(super) struct Preprocessed {
    pub tokens: Vec<Token>,
    /// The name in the last `#pragma shape(NAME)`.
    pub shape: Option<Token>,
    /// The included files that are not among the sources.
    pub missing: Vec<String>,
}

/// An `#if` that is still open.
struct Conditional {
    opening: Token,
    is_active: bool,
    /// Whether no later branch may be taken.
    is_settled: bool,
}

struct Preprocessor<'a> {
    scope: &'a mut Scope,
    sources: &'a Sources<'a>,
    /// The tokens of each file, once it has been read.
    tokens: &'a [OnceCell<Vec<Token>>],
    macros: Macros,
    conditionals: Vec<Conditional>,
    /// How many files are being included within one another.
    depth: usize,
    /// The files that have had `#pragma once`.
    included_once: Vec<usize>,
    output: Preprocessed,
}

pub(super) fn preprocess(sources: &Sources, scope: &mut Scope) -> Result<Preprocessed> {
    let mut macros = Macros::new(&scope.limits);
    for (name, value) in [
        ("__VERSION__", VERSION),
        ("__FILE__", "0"),
        ("__LINE__", "__LINE__"),
        ("GL_FRAGMENT_PRECISION_HIGH", "1"),
    ] {
        macros.predefine(name, value);
    }
    let mut preprocessor = Preprocessor {
        scope,
        sources,
        tokens: &vec![OnceCell::new(); sources.count()],
        macros,
        conditionals: Vec::new(),
        depth: 0,
        included_once: Vec::new(),
        output: Preprocessed::default(),
    };
    preprocessor.read(0)?;
    match preprocessor.conditionals.pop() {
        Some(open) => {
            Err(Error::syntax(format!("this `#{}` has no `#endif`", open.opening.text)).at(open.opening.span))
        }
        None => Ok(preprocessor.output),
    }
}

fn is_directive(token: &Token) -> bool {
    token.starts_line && token.is("#")
}

impl<'a> Preprocessor<'a> {
    fn tokens_of(&self, file: usize) -> &'a [Token] {
        self.tokens[file].get_or_init(|| self.sources.tokens(file))
    }

    fn read(&mut self, file: usize) -> Result<()> {
        let mut rest = self.tokens_of(file);
        while let Some(first) = rest.first() {
            let ends_run =
                |token: &Token| if is_directive(first) { token.starts_line } else { is_directive(token) };
            let run;
            (run, rest) =
                rest.split_at(rest[1..].iter().position(ends_run).map_or(rest.len(), |end| end + 1));
            if is_directive(first) {
                self.obey(&run[1..], file)?;
            } else if self.is_active() {
                let expanded = self.expand(run)?;
                self.output.tokens.extend(expanded);
            }
        }
        Ok(())
    }

    fn expand(&mut self, tokens: &[Token]) -> Result<Vec<Token>> {
        let mut expanded = self.macros.expand(tokens)?;
        for token in expanded.iter_mut().filter(|token| token.is("__LINE__")) {
            token.text = self.sources.line_of(token.span.start).to_string().into();
        }
        Ok(expanded)
    }

    fn is_active(&self) -> bool {
        self.conditionals.last().is_none_or(|conditional| conditional.is_active)
    }

    fn obey(&mut self, line: &[Token], file: usize) -> Result<()> {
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
            "define" => self.macros.define(rest),
            "undef" => rest.iter().take(1).for_each(|name| self.macros.undefine(&name.text)),
            "version" => self.set_version(rest),
            "include" => self.include(word, rest, file)?,
            "pragma" => match rest {
                [once] if once.is("once") => self.included_once.push(file),
                [shape, _, name, _] if shape.is("shape") => self.output.shape = Some(name.clone()),
                _ => {}
            },
            "error" => {
                return Err(Error::invalid("the shader stops itself with `#error`").at(word.span.clone()));
            }
            _ => {}
        }
        Ok(())
    }

    /// Takes what follows `#version` on its line.
    fn set_version(&mut self, line: &[Token]) {
        let Some(number) = line.first() else { return };
        self.macros.predefine("__VERSION__", &number.text);
        let is_embedded = number.is("100") || line.iter().any(|profile| profile.is("es"));
        self.macros.predefine(if is_embedded { "GL_ES" } else { "GL_core_profile" }, "1");
    }

    /// Takes what follows `#include` on a line of `file`.
    fn include(&mut self, word: &Token, line: &[Token], file: usize) -> Result<()> {
        let Some(path) = included_path(self.sources.text, self.sources.path(file), line) else {
            return Err(Error::syntax("`#include` needs a file's name in quotes").at(word.span.clone()));
        };
        match self.sources.find(&path) {
            Some(included) if self.included_once.contains(&included) => {}
            Some(included) => {
                self.depth += 1;
                self.macros.count(self.tokens_of(included).len(), self.depth, word)?;
                with_stack(|| self.read(included))?;
                self.depth -= 1;
            }
            None if self.output.missing.contains(&path) => {}
            None => self.output.missing.push(path),
        }
        Ok(())
    }

    /// Whether the condition after a directive's `word` holds. A name that is no macro counts as zero.
    fn holds(&mut self, word: &Token, condition: &[Token]) -> Result<bool> {
        let is_defined = |name: Option<&Token>| name.is_some_and(|name| self.macros.is_defined(&name.text));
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
            .expand(&tokens)?
            .into_iter()
            .map(|token| if token.is_word() { number(token.is("true")) } else { token })
            .collect();
        tokens.push(Token { text: ";".into(), ..word.clone() });
        Machine::new(self.scope, &Unit::default(), &Library::empty()).holds(&tokens)
    }
}
