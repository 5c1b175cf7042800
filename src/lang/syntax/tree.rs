//! Turns the grammar's tokens into a syntax tree: statements, their expressions, and operands with their suffixes.

use pest::iterators::{Pair, Pairs};

use super::ast::{Ast, AstNode, Clause, ExprId, ExprKind, Infix, Prefix, Span, Statement, Subscript};
use super::grammar::Rule;
use super::precedence::{Operator, ShuntingYard};
use crate::base::stack::with_stack;
use crate::base::{Error, Result};

/// Adds the expressions of some statements to the tree.
pub(super) fn statements(ast: &mut Ast, parsed: Pairs<Rule>) -> Result<Vec<Statement>> {
    let mut statements = Vec::new();
    for statement in parsed.filter(|pair| pair.as_rule() == Rule::statement) {
        let mut sides = Vec::new();
        let mut update = None;
        for part in statement.into_inner() {
            match (part.as_rule(), part.as_str()) {
                (Rule::expression, _) => sides.push(expression(ast, part)?),
                (_, "+=") => update = Some(Infix::Add),
                (_, "-=") => update = Some(Infix::Subtract),
                (_, "*=") => update = Some(Infix::Multiply),
                (_, "/=") => update = Some(Infix::Divide),
                _ => {}
            }
        }
        if let Some(right) = sides.pop() {
            statements.push(Statement { left: sides.pop(), right, update });
        }
    }
    Ok(statements)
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
        Rule::modulo => Operator::Infix(Infix::Modulo),
        Rule::matrix_times => Operator::Infix(Infix::MatrixProduct),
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
    "⁰¹²³⁴⁵⁶⁷⁸⁹".chars().zip('0'..='9').find(|&(own, _)| own == raised).map_or('-', |(_, digit)| digit)
}
