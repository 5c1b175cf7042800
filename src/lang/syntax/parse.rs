//! Runs the grammar, and groups its flat chains of terms by precedence.

use pest::Parser;
use pest::error::InputLocation;
use pest::iterators::Pair;

use super::{Ast, Expr, ExprId, Infix, Kind, Limits, Prefix, Span, Statement, diagnose, layout};
use crate::error::{Error, Result};
use crate::stack::with_stack;
use grammar::{Grammar, Rule};

mod grammar {
    #![allow(unreachable_pub, reason = "the derived code is public")]

    #[derive(pest_derive::Parser)]
    #[grammar = "../grammar/formula.pest"]
    pub(super) struct Grammar;
}

/// Stack that pest may use for each open bracket, with room for an unoptimized build.
const STACK_PER_BRACKET: usize = 32 << 10;

pub(crate) fn parse(source: &str, limits: &Limits) -> Result<Ast> {
    if source.len() > limits.bytes {
        return Err(Error::limit(format!("the formula is longer than the limit of {} bytes", limits.bytes)));
    }
    let layout = layout::lay_out(source, limits)?;
    let stack = (layout.depth + 4) * STACK_PER_BRACKET;
    let parsed = stacker::maybe_grow(stack, stack, || Grammar::parse(Rule::program, &layout.text));
    let statements = parsed.map_err(|error| {
        let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
        diagnose::unexpected(&layout.text, at)
    })?;
    let mut ast = Ast::default();
    for statement in statements.filter(|pair| pair.as_rule() == Rule::statement) {
        let sides = statement.into_inner().filter(|pair| pair.as_rule() == Rule::expression);
        match sides.map(|side| expression(&mut ast, side)).collect::<Result<Vec<_>>>()?[..] {
            [left, right] => ast.statements.push(Statement { left: Some(left), right }),
            [right] => ast.statements.push(Statement { left: None, right }),
            _ => {}
        }
    }
    Ok(ast)
}

/// An operator that waits for its right operand.
#[derive(Clone, Copy, PartialEq)]
enum Pending {
    Prefix(Prefix),
    Infix(Infix),
    Then,
    Otherwise,
}

impl Pending {
    fn precedence(self) -> u8 {
        match self {
            Self::Then | Self::Otherwise => 0,
            Self::Infix(Infix::Or) => 1,
            Self::Infix(Infix::And) => 2,
            Self::Prefix(Prefix::Not) => 3,
            Self::Infix(Infix::Less | Infix::AtMost | Infix::Greater | Infix::AtLeast | Infix::Equals) => 4,
            Self::Infix(Infix::Add | Infix::Subtract) => 5,
            Self::Infix(Infix::Multiply | Infix::Divide) => 6,
            Self::Prefix(Prefix::Negate | Prefix::Root) => 7,
            Self::Infix(Infix::Power) => 8,
        }
    }
}

/// The shunting-yard algorithm, which needs no recursion however long a chain is.
struct Chain<'a> {
    ast: &'a mut Ast,
    operands: Vec<ExprId>,
    operators: Vec<(Pending, Span)>,
}

fn expression(ast: &mut Ast, pair: Pair<Rule>) -> Result<ExprId> {
    let mut chain = Chain { ast, operands: Vec::new(), operators: Vec::new() };
    let mut after_operand = false;
    for token in pair.into_inner() {
        after_operand = chain.take(token, after_operand)?;
    }
    chain.reduce_while(|pending| pending != Pending::Then);
    match chain.operators.pop() {
        Some((_, span)) => Err(Error::syntax("this `?` has no `:`").at(span).with_help("write `c ? a : b`")),
        None => Ok(chain.pop()),
    }
}

fn span_of(pair: &Pair<Rule>) -> Span {
    pair.as_span().start()..pair.as_span().start() + pair.as_str().trim_end().len()
}

impl Chain<'_> {
    /// Takes one token, and says whether it ends an operand.
    fn take(&mut self, token: Pair<Rule>, after_operand: bool) -> Result<bool> {
        let (rule, span) = (token.as_rule(), span_of(&token));
        if after_operand && matches!(rule, Rule::number | Rule::reference | Rule::group | Rule::root) {
            self.juxtapose(span.clone())?;
        }
        let operator = match rule {
            Rule::number | Rule::reference | Rule::group | Rule::superscript | Rule::swizzle => {
                with_stack(|| self.operand(token, span))?;
                return Ok(true);
            }
            Rule::plus if !after_operand => return Ok(false),
            Rule::minus if !after_operand => Pending::Prefix(Prefix::Negate),
            Rule::root => Pending::Prefix(Prefix::Root),
            Rule::not => Pending::Prefix(Prefix::Not),
            Rule::then => Pending::Then,
            Rule::otherwise => Pending::Otherwise,
            Rule::equals if token.as_str() != "==" => {
                return Err(Error::syntax("`!=` is not accepted")
                    .at(span)
                    .with_help("compare with `<` or `>`"));
            }
            _ => Pending::Infix(infix(rule)),
        };
        self.push_operator(operator, span)?;
        Ok(false)
    }

    fn push_operator(&mut self, operator: Pending, span: Span) -> Result<()> {
        match operator {
            Pending::Prefix(_) | Pending::Infix(Infix::Power) => {}
            Pending::Then => self.reduce_while(|pending| pending.precedence() > 0),
            Pending::Otherwise => {
                self.reduce_while(|pending| pending != Pending::Then);
                let lacking =
                    || Error::syntax("this `:` has no `?`").at(span.clone()).with_help("write `c ? a : b`");
                self.operators.pop().ok_or_else(lacking)?;
            }
            Pending::Infix(_) => self.reduce_while(|pending| pending.precedence() >= operator.precedence()),
        }
        self.operators.push((operator, span));
        Ok(())
    }

    /// A product with no sign, unless readers would disagree on where it belongs.
    fn juxtapose(&mut self, next: Span) -> Result<()> {
        let before = self.operators.iter().rfind(|(pending, _)| *pending != Pending::Prefix(Prefix::Negate));
        let readings = match before {
            Some((Pending::Infix(Infix::Divide), _)) => "write `1/(2*x)` or `(1/2)*x`",
            Some((Pending::Infix(Infix::Power), _)) => "write `a^(2*x)` or `(a^2)*x`",
            Some((Pending::Prefix(Prefix::Root), _)) => "write `sqrt(2*x)` or `sqrt(2)*x`",
            _ => return self.push_operator(Pending::Infix(Infix::Multiply), next),
        };
        let start = before.map_or(next.start, |(_, span)| span.start);
        Err(Error::syntax("ambiguous product: it can be read two ways")
            .at(start..next.end)
            .with_help(readings))
    }

    fn operand(&mut self, token: Pair<Rule>, span: Span) -> Result<()> {
        match token.as_rule() {
            Rule::number => {
                let digits = token.as_str().trim_end_matches(['f', 'F']).replace('−', "-");
                self.number(&digits, span)?;
            }
            Rule::superscript => {
                let lower = |c| {
                    "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().zip('0'..='9').find(|pair| pair.0 == c).map_or('-', |pair| pair.1)
                };
                self.number(&token.as_str().chars().map(lower).collect::<String>(), span)?;
                self.reduce(Pending::Infix(Infix::Power), 0);
            }
            Rule::swizzle => {
                let vector = self.pop();
                self.push(
                    Kind::Swizzle(vector, token.as_str()[1..].into()),
                    self.ast.exprs[vector].span.start..span.end,
                );
            }
            Rule::group => {
                for inner in token.into_inner() {
                    let id = expression(self.ast, inner)?;
                    self.ast.exprs[id].span = span.clone();
                    self.operands.push(id);
                }
            }
            _ => {
                let mut parts = token.into_inner().filter(|part| part.as_rule() != Rule::library);
                let name = parts.next().map_or("", |name| name.as_str()).into();
                let kind = match parts.next() {
                    Some(list) => Kind::Call(
                        name,
                        list.into_inner().map(|a| expression(self.ast, a)).collect::<Result<_>>()?,
                    ),
                    None => Kind::Name(name),
                };
                self.push(kind, span);
            }
        }
        Ok(())
    }

    fn number(&mut self, digits: &str, span: Span) -> Result<()> {
        let value = digits.parse::<f64>().ok().filter(|value| value.is_finite());
        let value =
            value.ok_or_else(|| Error::syntax("this number is too large for an f64").at(span.clone()))?;
        self.push(Kind::Number(value), span);
        Ok(())
    }

    fn reduce_while(&mut self, binds: impl Fn(Pending) -> bool) {
        while let Some((pending, span)) = self.operators.pop_if(|(pending, _)| binds(*pending)) {
            self.reduce(pending, span.start);
        }
    }

    fn reduce(&mut self, operator: Pending, operator_start: usize) {
        let last = self.pop();
        let (kind, first) = match operator {
            Pending::Prefix(prefix) => (Kind::Prefix(prefix, last), None),
            Pending::Infix(infix) => {
                let first = self.pop();
                (Kind::Infix(infix, first, last), Some(first))
            }
            Pending::Then | Pending::Otherwise => {
                let (taken, condition) = (self.pop(), self.pop());
                (Kind::Conditional([condition, taken, last]), Some(condition))
            }
        };
        let start = first.map_or(operator_start, |first| self.ast.exprs[first].span.start);
        self.push(kind, start..self.ast.exprs[last].span.end);
    }

    fn push(&mut self, kind: Kind, span: Span) {
        self.operands.push(self.ast.exprs.len());
        self.ast.exprs.push(Expr { kind, span });
    }

    /// The grammar puts an operand on each side of every operator, so there always is one.
    fn pop(&mut self) -> ExprId {
        self.operands.pop().unwrap_or_default()
    }
}

fn infix(rule: Rule) -> Infix {
    match rule {
        Rule::plus => Infix::Add,
        Rule::minus => Infix::Subtract,
        Rule::over => Infix::Divide,
        Rule::power => Infix::Power,
        Rule::less => Infix::Less,
        Rule::at_most => Infix::AtMost,
        Rule::greater => Infix::Greater,
        Rule::at_least => Infix::AtLeast,
        Rule::equals => Infix::Equals,
        Rule::and => Infix::And,
        Rule::or => Infix::Or,
        _ => Infix::Multiply,
    }
}
