//! The operands of an expression, and their suffixes, as nodes of the syntax tree.

use pest::iterators::{Pair, Pairs};

use super::ast::{Ast, AstNode, Clause, ExprId, ExprKind, Span, Subscript};
use super::parse::{Rule, expression, span_of, statements};
use super::precedence::ShuntingYard;
use crate::base::{Error, Result};

/// Takes an operand, or a suffix of the latest one.
pub(super) fn take_operand(yard: &mut ShuntingYard, token: Pair<Rule>, span: Span) -> Result<()> {
    let kind = match token.as_rule() {
        Rule::number => {
            let digits = token.as_str().trim_end_matches(['f', 'F']).replace('−', "-");
            ExprKind::Number(number(&digits, &span)?)
        }
        Rule::reference => reference(yard.ast, token)?,
        Rule::array => ExprKind::Array(items(yard.ast, token.into_inner())?),
        Rule::block => ExprKind::Block(statements(yard.ast, token.into_inner())?.into()),
        Rule::group => {
            let items = items(yard.ast, token.into_inner())?;
            if let [inner] = *items {
                yard.push_group(inner, span);
                return Ok(());
            }
            ExprKind::Tuple(items)
        }
        _ => return take_suffix(yard, token, span),
    };
    yard.push_operand(kind, span);
    Ok(())
}

fn take_suffix(yard: &mut ShuntingYard, token: Pair<Rule>, span: Span) -> Result<()> {
    match token.as_rule() {
        Rule::superscript => {
            let digits: String = token.as_str().chars().map(from_superscript).collect();
            yard.raise(number(&digits, &span)?, span);
        }
        Rule::swizzle => {
            let axes = token.as_str().trim_start_matches('.').into();
            yard.suffix(span.end, |vector| ExprKind::Swizzle { vector, axes });
        }
        rule => {
            debug_assert_eq!(rule, Rule::subscripts);
            let parts = token.into_inner();
            if let Some(quoted) = parts.peek().filter(|part| part.as_rule() == Rule::key) {
                let key = quoted.as_str()[1..quoted.as_str().len() - 1].into();
                yard.suffix(span.end, |archive| ExprKind::Keyed { archive, key });
            } else {
                let subscripts = parts.map(|part| subscript(yard.ast, part)).collect::<Result<_>>()?;
                yard.suffix(span.end, |array| ExprKind::Subscripted { array, subscripts });
            }
        }
    }
    Ok(())
}

/// A name or a call. The name keeps any prefix such as `np.`.
fn reference(ast: &mut Ast, token: Pair<Rule>) -> Result<ExprKind> {
    let mut name = String::new();
    for part in token.into_inner() {
        if part.as_rule() == Rule::arguments {
            return Ok(ExprKind::Call { name: name.into(), arguments: items(ast, part.into_inner())? });
        }
        name.push_str(part.as_str());
    }
    Ok(ExprKind::Name(name.into()))
}

/// The expressions between some brackets. A loop is one of them.
fn items(ast: &mut Ast, parts: Pairs<Rule>) -> Result<Box<[ExprId]>> {
    let mut items = Vec::new();
    let mut clauses: Vec<Clause> = Vec::new();
    let mut end = 0;
    for part in parts {
        end = span_of(&part).end;
        if part.as_rule() == Rule::expression {
            items.push(expression(ast, part)?);
            continue;
        }
        let mut names = Vec::new();
        for word in part.into_inner() {
            match (word.as_rule(), clauses.last_mut()) {
                (Rule::name, _) => names.push(word.as_str().into()),
                (Rule::source, _) => clauses.push(Clause {
                    names: std::mem::take(&mut names),
                    source: expression(ast, word)?,
                    filter: None,
                }),
                (Rule::expression, Some(clause)) => clause.filter = Some(expression(ast, word)?),
                _ => {}
            }
        }
    }
    if let ([body], false) = (&mut items[..], clauses.is_empty()) {
        let span = ast.nodes[*body].span.start..end;
        ast.nodes.push(AstNode { kind: ExprKind::Loop { body: *body, clauses: clauses.into() }, span });
        *body = ast.nodes.len() - 1;
    }
    Ok(items.into())
}

fn subscript(ast: &mut Ast, token: Pair<Rule>) -> Result<Subscript> {
    let mut ends = [None; 2];
    let mut is_slice = false;
    for part in token.into_inner() {
        match part.as_rule() {
            Rule::otherwise => is_slice = true,
            _ => ends[usize::from(is_slice)] = Some(expression(ast, part)?),
        }
    }
    Ok(match ends {
        [Some(index), _] if !is_slice => Subscript::One(index),
        _ => Subscript::Slice(ends),
    })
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
