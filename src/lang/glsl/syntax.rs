//! Runs `grammar/glsl.pest` on some tokens, and makes a [tree](super::tree) of them.

use std::iter::Peekable;
use std::rc::Rc;

use pest::Parser;
use pest::error::InputLocation;
use pest::iterators::{Pair, Pairs};

use super::tokens::Token;
use super::tree::{Body, Declarator, Expr, ExprId, Header, Loop, Statement, Type, variable_of_type};
use crate::base::stack::{with_room, with_stack};
use crate::base::{Error, Result};
use crate::lang::Limits;
use crate::lang::syntax::{Span, despite_call_limit};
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
                Rule::declaration => Statement::Declaration(self.declaration(parts)?),
                Rule::precision => Statement::Effect(None),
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

    fn declaration(&mut self, mut parts: Parts) -> Result<Vec<Declarator>> {
        let rule = parts.clone().map(|part| part.as_rule()).find(|&rule| rule != Rule::qualifier);
        let typed = self.typed(&mut parts)?;
        let mut declarators = Vec::new();
        for part in parts {
            declarators.push(self.declarator(typed.clone(), part.into_inner())?);
        }
        if rule == Some(Rule::structure) {
            let name = variable_of_type(&typed.of.name);
            declarators.insert(0, Declarator { name, qualifiers: Vec::new(), ..typed });
        } else if declarators.is_empty() {
            // The members of a block with no name are globals.
            for member in typed.of.fields.as_deref().unwrap_or_default() {
                declarators.push(Declarator { qualifiers: typed.qualifiers.clone(), ..member.clone() });
            }
        }
        Ok(declarators)
    }

    /// Takes some qualifiers and a type, for a declarator that has no name yet.
    fn typed<'p>(
        &mut self,
        parts: &mut Peekable<impl Iterator<Item = Pair<'p, Rule>>>,
    ) -> Result<Declarator> {
        let qualifiers = std::iter::from_fn(|| parts.next_if(|part| part.as_rule() == Rule::qualifier))
            .map(|word| word.as_str().into())
            .collect();
        let pair = parts.next().ok_or_else(|| Error::syntax("a type is missing"))?;
        let span = self.span(&pair);
        let mut of = Type::default();
        let mut fields = Vec::new();
        for part in pair.into_inner() {
            match part.as_rule() {
                Rule::name => of.name = part.as_str().into(),
                Rule::size => of.sizes.push(self.optional(part.into_inner().next())?),
                _ if part.clone().into_inner().any(|inner| inner.as_rule() == Rule::structure) => {
                    let error = Error::syntax("GLSL defines no structure within another");
                    return Err(error.at(self.span(&part)).with_help("define it first, by itself"));
                }
                _ if part.clone().into_inner().any(|inner| inner.as_rule() == Rule::interface) => {
                    return Err(Error::syntax("a block cannot be a field").at(self.span(&part)));
                }
                _ => fields.extend(self.declaration(part.into_inner().peekable())?),
            }
        }
        of.fields = (!fields.is_empty()).then(|| fields.into());
        Ok(Declarator { span, qualifiers, of, ..Declarator::default() })
    }

    /// Adds a name, sizes and an initial value, as far as they are given.
    fn declarator<'p>(
        &mut self,
        mut declarator: Declarator,
        parts: impl Iterator<Item = Pair<'p, Rule>>,
    ) -> Result<Declarator> {
        // The sizes after a name are outside those after its type.
        let inner_sizes = std::mem::take(&mut declarator.of.sizes);
        for part in parts {
            match part.as_rule() {
                Rule::name => (declarator.name, declarator.span) = (part.as_str().into(), self.span(&part)),
                Rule::size => declarator.of.sizes.push(self.optional(part.into_inner().next())?),
                _ => declarator.initial = Some(self.expression(part)?),
            }
        }
        declarator.of.sizes.extend(inner_sizes);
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
            let inner = suffix.clone().into_inner();
            let expr = match suffix.as_rule() {
                Rule::step => step(&suffix, term, true),
                Rule::index => self.indexed(term, suffix)?,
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

    fn indexed(&mut self, of: ExprId, index: Pair<Rule>) -> Result<Expr> {
        let missing = Error::syntax("an index is missing").at(self.span(&index));
        Ok(Expr::Index { of, index: self.optional(index.into_inner().next())?.ok_or(missing)? })
    }

    fn primary(&mut self, pair: Pair<Rule>) -> Result<ExprId> {
        let span = self.span(&pair);
        let expr = match pair.as_rule() {
            Rule::number => Expr::Number(pair.as_str().into()),
            Rule::list => Expr::List(self.all(pair.into_inner())?),
            Rule::reference => return self.reference(pair),
            _ => return self.expression(pair),
        };
        Ok(self.add(expr, None, span))
    }

    /// A variable with its indices, a call, or an array's constructor.
    fn reference(&mut self, pair: Pair<Rule>) -> Result<ExprId> {
        let span = self.span(&pair);
        let mut parts: Vec<_> = pair.into_inner().collect();
        let arguments = parts.pop_if(|last| last.as_rule() == Rule::arguments);
        let word = parts.remove(0);
        let name: Rc<str> = word.as_str().into();
        let Some(arguments) = arguments else {
            let mut term = self.add(Expr::Name(name), None, self.span(&word));
            for index in parts {
                let span = self.span(&index);
                let expr = self.indexed(term, index)?;
                term = self.add(expr, Some(term), span);
            }
            return Ok(term);
        };
        let arguments = self.all(arguments.into_inner())?;
        let sizes: Vec<_> =
            parts.into_iter().map(|size| self.optional(size.into_inner().next())).collect::<Result<_>>()?;
        let expr = if sizes.is_empty() {
            Expr::Call { name, arguments }
        } else {
            Expr::Array { of: Type { name, fields: None, sizes }, items: arguments }
        };
        Ok(self.add(expr, None, span))
    }
}
