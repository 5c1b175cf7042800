//! Runs the grammar, and turns its tokens into a syntax tree.

use pest::Parser;
use pest::error::InputLocation;
use pest::iterators::{Pair, Pairs};

use super::ast::{Ast, ExprId, Infix, Prefix, Span, Statement};
use super::call_limit::despite_call_limit;
use super::limits::Limits;
use super::operands::take_operand;
use super::origins::Origins;
use super::precedence::{Operator, ShuntingYard};
use super::{ambiguity, diagnose, layout};
use crate::base::Result;
use crate::base::stack::{with_room, with_stack};
use grammar::Grammar;
pub(super) use grammar::Rule;

mod grammar {
    #![allow(unreachable_pub, reason = "the derived code is public")]

    #[derive(pest_derive::Parser)]
    #[grammar = "../grammar/formula.pest"]
    pub(super) struct Grammar;
}

/// Stack that pest may use for each open bracket, with room for an unoptimized build.
const STACK_PER_BRACKET: usize = 48 << 10;
/// Stack that pest may use outside all brackets.
const BASE_STACK: usize = 4 * STACK_PER_BRACKET;

/// The syntax tree of a text. The span of an error counts from the start of `source`.
pub(crate) fn parse(source: &str, limits: &Limits) -> Result<Ast> {
    limits.check_length(source)?;
    let prepared = layout::prepare(source, limits)?;
    // pest recurses through brackets and never checks the stack, so all of it is reserved first.
    let stack = BASE_STACK + prepared.depth * STACK_PER_BRACKET;
    let parsed = with_room(stack, || despite_call_limit(|| Grammar::parse(Rule::program, &prepared.text)));
    let parsed = parsed.map_err(|error| {
        let (InputLocation::Pos(at) | InputLocation::Span((at, _))) = error.location;
        diagnose::unexpected(&prepared.text, at)
    })?;
    let mut ast = Ast { origins: Origins::of(parsed.clone(), &prepared.text), ..Ast::default() };
    ast.statements = statements(&mut ast, parsed)?;
    ambiguity::check(&ast, &prepared.text)?;
    Ok(ast)
}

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
pub(super) fn expression(ast: &mut Ast, pair: Pair<Rule>) -> Result<ExprId> {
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
pub(super) fn span_of(pair: &Pair<Rule>) -> Span {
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
