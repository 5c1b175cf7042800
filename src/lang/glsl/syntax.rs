//! Runs `grammar/glsl.pest` on some tokens, and makes a tree of them.

use std::iter::Peekable;
use std::rc::Rc;

use pest::Parser;
use pest::error::InputLocation;
use pest::iterators::{Pair, Pairs};

use super::tokens::Token;
use crate::error::{Error, Result};
use crate::lang::Limits;
use crate::lang::syntax::Span;
use crate::lang::syntax::despite_call_limit;
use crate::stack::{with_room, with_stack};
use grammar::{Grammar, Rule};

mod grammar {
    #![allow(unreachable_pub, reason = "the derived code is public")]

    #[derive(pest_derive::Parser)]
    #[grammar = "../grammar/glsl.pest"]
    pub(super) struct Grammar;
}

/// Stack that pest may use for each open bracket or nested statement, with room for an unoptimized build.
const STACK_PER_LEVEL: usize = 48 << 10;

/// The infix operators, from those that bind most loosely to those that bind most tightly.
const PRECEDENCE: [&[&str]; 13] = [
    &["=", "+=", "-=", "*=", "/=", "%=", "<<=", ">>=", "&=", "|=", "^="],
    &["?"],
    &["||"],
    &["^^"],
    &["&&"],
    &["|"],
    &["^"],
    &["&"],
    &["==", "!="],
    &["<", ">", "<=", ">="],
    &["<<", ">>"],
    &["+", "-"],
    &["*", "/", "%"],
];

/// The index of an expression in [`Body::expressions`].
pub(super) type ExprId = usize;

pub(super) enum Expr {
    Number(Rc<str>),
    Name(Rc<str>),
    Call {
        name: Rc<str>,
        arguments: Vec<ExprId>,
    },
    /// Its items have the type that is named, or else that of what it initializes.
    Array {
        type_name: Option<Rc<str>>,
        items: Vec<ExprId>,
    },
    Member {
        of: ExprId,
        name: Rc<str>,
    },
    Length(ExprId),
    Index {
        of: ExprId,
        index: ExprId,
    },
    Prefix {
        operator: Rc<str>,
        operand: ExprId,
    },
    /// `++` or `--`.
    Step {
        operator: &'static str,
        target: ExprId,
        gives_old: bool,
    },
    Infix {
        operator: &'static str,
        left: ExprId,
        right: ExprId,
    },
    /// With the operator of an update such as `+=`.
    Assignment {
        operator: Option<&'static str>,
        target: ExprId,
        value: ExprId,
    },
    Conditional {
        condition: ExprId,
        branches: [ExprId; 2],
    },
    Sequence(Vec<ExprId>),
}

/// A variable, a parameter or a field.
#[derive(Clone)]
pub(super) struct Declarator {
    pub name: Rc<str>,
    pub span: Span,
    pub qualifiers: Vec<Rc<str>>,
    pub type_name: Rc<str>,
    /// For an array, its size if that is written.
    pub size: Option<Option<ExprId>>,
    pub initial: Option<ExprId>,
}

impl Declarator {
    pub(super) fn is(&self, qualifier: &str) -> bool {
        self.qualifiers.iter().any(|own| &**own == qualifier)
    }
}

pub(super) enum Statement {
    Block(Vec<Statement>),
    Declaration(Vec<Declarator>),
    Effect(Option<ExprId>),
    Branch {
        condition: ExprId,
        branches: Box<[Statement; 2]>,
    },
    Loop(Box<Loop>),
    Switch {
        selector: ExprId,
        body: Vec<Statement>,
    },
    /// With no constant, it is `default`.
    Label(Option<ExprId>),
    Jump {
        word: Rc<str>,
        value: Option<ExprId>,
        span: Span,
    },
}

pub(super) struct Loop {
    pub start: Statement,
    pub condition: Option<ExprId>,
    pub step: Option<ExprId>,
    pub body: Statement,
    /// It is false for `do`.
    pub tests_first: bool,
    pub span: Span,
}

/// Some statements. Their expressions live in one array, so that dropping a deep one does not recurse.
#[derive(Default)]
pub(super) struct Body {
    pub statements: Vec<Statement>,
    pub expressions: Vec<(Expr, Span)>,
}

pub(super) struct Header {
    /// It has the function's name.
    pub result: Declarator,
    pub parameters: Vec<Declarator>,
    /// It holds the sizes of arrays.
    pub body: Body,
}

pub(super) fn header(tokens: &[Token], limits: &Limits) -> Result<Header> {
    parse(Rule::whole_header, tokens, limits, |mut builder, pairs| {
        let mut parts = pairs.flat_map(Pair::into_inner).peekable();
        let result = builder.typed(&mut parts)?;
        let result = builder.declarator(result, parts.next().into_iter())?;
        let mut parameter = |pair: Pair<Rule>| {
            let mut parts = pair.into_inner().peekable();
            let typed = builder.typed(&mut parts)?;
            builder.declarator(typed, parts)
        };
        let parameters = parts.map(&mut parameter).collect::<Result<_>>()?;
        Ok(Header { result, parameters, body: builder.body })
    })
}

pub(super) fn body(tokens: &[Token], limits: &Limits) -> Result<Body> {
    parse(Rule::whole_body, tokens, limits, |builder, pairs| builder.finish(pairs))
}

/// The declarations of its fields.
pub(super) fn structure(tokens: &[Token], limits: &Limits) -> Result<Body> {
    parse(Rule::whole_structure, tokens, limits, |builder, pairs| builder.finish(pairs.skip(1)))
}

fn parse<T>(
    rule: Rule,
    tokens: &[Token],
    limits: &Limits,
    build: impl FnOnce(Builder, Pairs<Rule>) -> Result<T>,
) -> Result<T> {
    let mut text = String::new();
    let mut starts = Vec::new();
    let (mut open, mut depth, mut controls) = (0, 0, 0);
    for token in tokens {
        starts.push(text.len());
        text.extend([&*token.text, " "]);
        open = (open + token.nesting()).max(0);
        depth = depth.max(open as usize);
        // Each of these may nest a statement with no bracket.
        controls += usize::from(["if", "for", "while", "do"].iter().any(|word| token.is(word)));
        if depth + controls > limits.nesting {
            let message = format!(
                "a function is past the limit of {} branches, loops and open brackets",
                limits.nesting
            );
            return Err(Error::limit(message).at(token.span.clone()));
        }
    }
    let builder = Builder { tokens, starts, body: Body::default() };
    // pest recurses and never checks the stack, so all of it is reserved first.
    let stack = (4 + depth + controls) * STACK_PER_LEVEL;
    match with_room(stack, || despite_call_limit(|| Grammar::parse(rule, &text))) {
        Ok(pairs) => build(builder, pairs),
        Err(error) => {
            let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
            let Some(token) = builder.token_at(at) else { return Err(Error::syntax("the GLSL is empty")) };
            let message = if at < text.len() {
                format!("unexpected `{}` in this GLSL", token.text)
            } else {
                format!("the GLSL stops short after `{}`", token.text)
            };
            Err(Error::syntax(message)
                .at(token.span.clone())
                .with_help("a `;` or a bracket may be missing near it"))
        }
    }
}

type Parts<'a> = Peekable<Pairs<'a, Rule>>;

struct Builder<'a> {
    tokens: &'a [Token],
    /// Where each of them starts in the text that pest reads.
    starts: Vec<usize>,
    body: Body,
}

impl Builder<'_> {
    fn token_at(&self, offset: usize) -> Option<&Token> {
        self.tokens.get(self.starts.partition_point(|&start| start <= offset).checked_sub(1)?)
    }

    fn span(&self, pair: &Pair<Rule>) -> Span {
        let [first, last] = [pair.as_span().start(), pair.as_span().end().saturating_sub(1)]
            .map(|at| self.token_at(at).map_or(0..0, |token| token.span.clone()));
        first.start.min(last.start)..first.end.max(last.end)
    }

    fn finish<'p>(mut self, pairs: impl Iterator<Item = Pair<'p, Rule>>) -> Result<Body> {
        self.body.statements = self.statements(pairs)?;
        Ok(self.body)
    }

    fn statements<'p>(&mut self, pairs: impl Iterator<Item = Pair<'p, Rule>>) -> Result<Vec<Statement>> {
        pairs.filter(|pair| pair.as_rule() != Rule::EOI).map(|pair| self.statement(Some(pair))).collect()
    }

    /// One that is left out does nothing.
    fn statement(&mut self, pair: Option<Pair<Rule>>) -> Result<Statement> {
        let Some(pair) = pair else { return Ok(Statement::Effect(None)) };
        let (rule, span) = (pair.as_rule(), self.span(&pair));
        let mut parts = pair.into_inner().peekable();
        with_stack(|| {
            Ok(match rule {
                Rule::block => Statement::Block(self.statements(parts)?),
                Rule::branch => Statement::Branch {
                    condition: self.required(parts.next())?,
                    branches: Box::new([self.statement(parts.next())?, self.statement(parts.next())?]),
                },
                Rule::for_loop | Rule::while_loop | Rule::do_loop => {
                    Statement::Loop(Box::new(self.repetition(rule, parts, span)?))
                }
                Rule::switch => Statement::Switch {
                    selector: self.required(parts.next())?,
                    body: self.statements(parts.flat_map(Pair::into_inner))?,
                },
                Rule::label => Statement::Label(self.optional(parts.next())?),
                Rule::jump => Statement::Jump {
                    word: parts.next().map_or("", |word| word.as_str()).into(),
                    value: self.optional(parts.next())?,
                    span,
                },
                Rule::declaration => {
                    let typed = self.typed(&mut parts)?;
                    Statement::Declaration(
                        parts
                            .map(|part| self.declarator(typed.clone(), part.into_inner()))
                            .collect::<Result<_>>()?,
                    )
                }
                _ => Statement::Effect(self.optional(parts.next())?),
            })
        })
    }

    fn repetition(&mut self, rule: Rule, mut parts: Parts, span: Span) -> Result<Loop> {
        let mut next = || parts.next();
        let (start, condition, step, body) = match rule {
            Rule::for_loop => (
                next(),
                next().and_then(|test| test.into_inner().next()),
                next().and_then(|test| test.into_inner().next()),
                next(),
            ),
            Rule::while_loop => (None, next(), None, next()),
            _ => {
                let body = next();
                (None, next(), None, body)
            }
        };
        Ok(Loop {
            start: self.statement(start)?,
            condition: self.optional(condition)?,
            step: self.optional(step)?,
            body: self.statement(body)?,
            tests_first: rule != Rule::do_loop,
            span,
        })
    }

    /// Takes some qualifiers and a type, for a declarator that has no name yet.
    fn typed<'p>(
        &mut self,
        parts: &mut Peekable<impl Iterator<Item = Pair<'p, Rule>>>,
    ) -> Result<Declarator> {
        let qualifiers = std::iter::from_fn(|| parts.next_if(|part| part.as_rule() == Rule::qualifier))
            .map(|word| word.as_str().into())
            .collect();
        let unnamed = Declarator {
            name: "".into(),
            span: 0..0,
            qualifiers,
            type_name: "".into(),
            size: None,
            initial: None,
        };
        let typed = self.declarator(unnamed, parts.next().into_iter().flat_map(Pair::into_inner))?;
        Ok(Declarator { name: "".into(), type_name: typed.name.clone(), ..typed })
    }

    /// Adds a name, a size and an initial value, as far as they are given.
    fn declarator<'p>(
        &mut self,
        mut declarator: Declarator,
        parts: impl Iterator<Item = Pair<'p, Rule>>,
    ) -> Result<Declarator> {
        for part in parts {
            match part.as_rule() {
                Rule::name => (declarator.name, declarator.span) = (part.as_str().into(), self.span(&part)),
                Rule::size => declarator.size = Some(self.optional(part.into_inner().next())?),
                _ => declarator.initial = Some(self.expression(part)?),
            }
        }
        Ok(declarator)
    }

    fn optional(&mut self, pair: Option<Pair<Rule>>) -> Result<Option<ExprId>> {
        pair.map(|pair| self.expression(pair)).transpose()
    }

    fn required(&mut self, pair: Option<Pair<Rule>>) -> Result<ExprId> {
        self.optional(pair)?.ok_or_else(|| Error::syntax("an expression is missing"))
    }

    /// It spans the expression `from` too.
    fn add(&mut self, expr: Expr, from: Option<ExprId>, span: Span) -> ExprId {
        let other = from.map_or(span.clone(), |from| self.body.expressions[from].1.clone());
        self.body.expressions.push((expr, span.start.min(other.start)..span.end.max(other.end)));
        self.body.expressions.len() - 1
    }

    fn expression(&mut self, pair: Pair<Rule>) -> Result<ExprId> {
        let span = self.span(&pair);
        if pair.as_rule() == Rule::sequence {
            let items = self.all(pair.into_inner())?;
            return Ok(if let [only] = items[..] {
                only
            } else {
                self.add(Expr::Sequence(items), None, span)
            });
        }
        let mut parts = pair.into_inner().peekable();
        let whole = self.chain(&mut parts, 0)?;
        match parts.next() {
            Some(stray) => {
                Err(Error::syntax(format!("unexpected `{}` in this GLSL", stray.as_str()))
                    .at(self.span(&stray)))
            }
            None => Ok(whole),
        }
    }

    fn all<'p>(&mut self, pairs: impl Iterator<Item = Pair<'p, Rule>>) -> Result<Vec<ExprId>> {
        pairs.map(|pair| self.expression(pair)).collect()
    }

    /// Groups terms for as long as their operators have at least this precedence.
    fn chain(&mut self, parts: &mut Parts, least: usize) -> Result<ExprId> {
        let known = |text: &str| {
            (least..PRECEDENCE.len())
                .find_map(|level| Some((level, *PRECEDENCE[level].iter().find(|own| **own == text)?)))
        };
        let mut left = with_stack(|| self.term(parts))?;
        while let Some((level, operator)) = parts.peek().and_then(|next| known(next.as_str())) {
            let at = parts.next().map_or(0..0, |operator| self.span(&operator));
            // Assignments and conditionals group to the right.
            let mut right = with_stack(|| self.chain(parts, if level <= 1 { 0 } else { level + 1 }))?;
            let expr = match level {
                0 => Expr::Assignment {
                    operator: operator.strip_suffix('=').filter(|rest| !rest.is_empty()),
                    target: left,
                    value: right,
                },
                1 => {
                    parts
                        .next_if(|next| next.as_str() == ":")
                        .ok_or_else(|| Error::syntax("this `?` has no `:`").at(at))?;
                    let if_true = right;
                    right = with_stack(|| self.chain(parts, 0))?;
                    Expr::Conditional { condition: left, branches: [if_true, right] }
                }
                _ => Expr::Infix { operator, left, right },
            };
            left = self.add(expr, Some(left), self.body.expressions[right].1.clone());
        }
        Ok(left)
    }

    fn term(&mut self, parts: &mut Parts) -> Result<ExprId> {
        let step = |pair: &Pair<Rule>, target, gives_old| Expr::Step {
            operator: if pair.as_str() == "++" { "+" } else { "-" },
            target,
            gives_old,
        };
        let prefixes: Vec<_> =
            std::iter::from_fn(|| parts.next_if(|part| part.as_rule() == Rule::prefix)).collect();
        let mut term =
            self.primary(parts.next().ok_or_else(|| Error::syntax("an expression is missing"))?)?;
        while let Some(suffix) = parts.next_if(|part| part.as_rule() != Rule::infix) {
            let span = self.span(&suffix);
            let mut inner = suffix.clone().into_inner();
            let expr = match suffix.as_rule() {
                Rule::step => step(&suffix, term, true),
                Rule::index => Expr::Index { of: term, index: self.required(inner.next())? },
                _ if inner.len() > 1 => Expr::Length(term),
                _ => Expr::Member { of: term, name: inner.as_str().trim().into() },
            };
            term = self.add(expr, Some(term), span);
        }
        for prefix in prefixes.iter().rev() {
            let expr = if prefix.as_str().len() == 2 {
                step(prefix, term, false)
            } else {
                Expr::Prefix { operator: prefix.as_str().into(), operand: term }
            };
            term = self.add(expr, Some(term), self.span(prefix));
        }
        Ok(term)
    }

    fn primary(&mut self, pair: Pair<Rule>) -> Result<ExprId> {
        let span = self.span(&pair);
        let expr = match pair.as_rule() {
            Rule::number => Expr::Number(pair.as_str().into()),
            Rule::name => Expr::Name(pair.as_str().into()),
            Rule::list => Expr::Array { type_name: None, items: self.all(pair.into_inner())? },
            Rule::call => {
                let mut parts = pair.into_inner().peekable();
                let name: Rc<str> = parts.next().map_or("", |name| name.as_str()).into();
                match parts.next_if(|part| part.as_rule() == Rule::brackets) {
                    Some(_) => Expr::Array { type_name: Some(name), items: self.all(parts)? },
                    None => Expr::Call { name, arguments: self.all(parts)? },
                }
            }
            _ => return self.expression(pair),
        };
        Ok(self.add(expr, None, span))
    }
}
