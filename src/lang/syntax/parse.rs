//! Runs the grammar, and turns its tokens into a syntax tree.

use pest::Parser;
use pest::error::InputLocation;
use pest::iterators::Pair;

use super::ast::{Ast, ExprId, ExprKind, Infix, Prefix, Span, Statement};
use super::limits::Limits;
use super::precedence::{Operator, ShuntingYard};
use super::{diagnose, layout};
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
/// Stack that pest may use outside all brackets.
const BASE_STACK: usize = 4 * STACK_PER_BRACKET;

/// The syntax tree of a text. The span of an error counts from the start of `source`.
pub(crate) fn parse(source: &str, limits: &Limits) -> Result<Ast> {
    if source.len() > limits.bytes {
        return Err(Error::limit(format!("the formula is longer than the limit of {} bytes", limits.bytes)));
    }
    let prepared = layout::prepare(source, limits)?;
    // pest recurses through brackets and never checks the stack, so all of it is reserved first.
    let stack = BASE_STACK + prepared.depth * STACK_PER_BRACKET;
    let parsed = stacker::maybe_grow(stack, stack, || Grammar::parse(Rule::program, &prepared.text));
    let statements = parsed.map_err(|error| {
        let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
        diagnose::unexpected(&prepared.text, at)
    })?;
    let mut ast = Ast::default();
    for statement in statements.filter(|pair| pair.as_rule() == Rule::statement) {
        let mut sides = Vec::new();
        for side in statement.into_inner().filter(|pair| pair.as_rule() == Rule::expression) {
            sides.push(expression(&mut ast, side)?);
        }
        if let Some(right) = sides.pop() {
            ast.statements.push(Statement { left: sides.pop(), right });
        }
    }
    Ok(ast)
}

/// Adds an expression to the tree, and returns its root.
fn expression(ast: &mut Ast, pair: Pair<Rule>) -> Result<ExprId> {
    let mut yard = ShuntingYard::new(ast);
    let mut after_operand = false;
    for token in pair.into_inner() {
        let rule = token.as_rule();
        let span = span_of(&token);
        let starts_factor = matches!(rule, Rule::number | Rule::reference | Rule::group | Rule::root);
        if after_operand && starts_factor {
            yard.push_implied_product(span.clone())?;
        }
        if rule == Rule::plus && !after_operand {
            // A leading plus changes nothing.
            continue;
        }
        let operator = operator_of(rule, after_operand);
        match operator {
            Some(operator) => yard.push_operator(operator, span)?,
            None => with_stack(|| take_operand(&mut yard, token, span))?,
        }
        after_operand = operator.is_none();
    }
    yard.finish()
}

/// A token's span, without the blanks that the grammar skipped while it looked for more.
fn span_of(pair: &Pair<Rule>) -> Span {
    let start = pair.as_span().start();
    start..start + pair.as_str().trim_end().len()
}

/// The operator that a token stands for, unless it is an operand or a suffix of one.
fn operator_of(rule: Rule, after_operand: bool) -> Option<Operator> {
    Some(match rule {
        Rule::minus if !after_operand => Operator::Prefix(Prefix::Negate),
        Rule::root => Operator::Prefix(Prefix::Root),
        Rule::not => Operator::Prefix(Prefix::Not),
        Rule::then => Operator::Then,
        Rule::otherwise => Operator::Otherwise,
        Rule::plus => Operator::Infix(Infix::Add),
        Rule::minus => Operator::Infix(Infix::Subtract),
        Rule::times => Operator::Infix(Infix::Multiply),
        Rule::over => Operator::Infix(Infix::Divide),
        Rule::power => Operator::Infix(Infix::Power),
        Rule::less => Operator::Infix(Infix::Less),
        Rule::at_most => Operator::Infix(Infix::AtMost),
        Rule::greater => Operator::Infix(Infix::Greater),
        Rule::at_least => Operator::Infix(Infix::AtLeast),
        Rule::equals => Operator::Infix(Infix::Equals),
        Rule::differs => Operator::Infix(Infix::Differs),
        Rule::and => Operator::Infix(Infix::And),
        Rule::or => Operator::Infix(Infix::Or),
        _ => return None,
    })
}

/// Takes an operand, or a suffix of the latest one.
fn take_operand(yard: &mut ShuntingYard, token: Pair<Rule>, span: Span) -> Result<()> {
    match token.as_rule() {
        Rule::number => {
            let digits = token.as_str().trim_end_matches(['f', 'F']).replace('−', "-");
            yard.push_operand(ExprKind::Number(number(&digits, &span)?), span);
        }
        Rule::superscript => {
            let digits: String = token.as_str().chars().map(from_superscript).collect();
            yard.raise(number(&digits, &span)?, span);
        }
        Rule::swizzle => yard.swizzle(token.as_str().trim_start_matches('.'), span.end),
        Rule::group => {
            if let Some(inner) = token.into_inner().next() {
                let inner = expression(yard.ast, inner)?;
                yard.push_group(inner, span);
            }
        }
        rule => {
            debug_assert_eq!(rule, Rule::reference);
            let kind = reference(yard.ast, token)?;
            yard.push_operand(kind, span);
        }
    }
    Ok(())
}

/// A name or a call, without any prefix such as `np.`.
fn reference(ast: &mut Ast, token: Pair<Rule>) -> Result<ExprKind> {
    let mut parts = token.into_inner().filter(|part| part.as_rule() != Rule::library);
    let name = parts.next().map_or("", |name| name.as_str()).into();
    let Some(list) = parts.next() else { return Ok(ExprKind::Name(name)) };
    let mut arguments = Vec::new();
    for argument in list.into_inner() {
        arguments.push(expression(ast, argument)?);
    }
    Ok(ExprKind::Call { name, arguments: arguments.into() })
}

fn number(digits: &str, span: &Span) -> Result<f64> {
    match digits.parse::<f64>() {
        Ok(value) if value.is_finite() => Ok(value),
        _ => Err(Error::syntax("this number is too large for an f64").at(span.clone())),
    }
}

/// The plain form of a raised digit or a raised minus.
fn from_superscript(raised: char) -> char {
    for (superscript, digit) in "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().zip('0'..='9') {
        if superscript == raised {
            return digit;
        }
    }
    '-'
}
