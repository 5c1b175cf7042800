//! Groups a flat chain of operands and operators into a tree.

use super::ast::{Ast, AstNode, ExprId, ExprKind, Infix, Prefix, Span};
use crate::base::{Error, Result};

/// An operator of any kind.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Operator {
    Prefix(Prefix),
    Infix(Infix),
    /// The `?` of a conditional.
    Then,
    /// The `:` of a conditional, which takes the place of its `?`.
    Otherwise,
}

impl Operator {
    /// An operator with a greater precedence binds more tightly.
    fn precedence(self) -> u8 {
        match self {
            Self::Then | Self::Otherwise => 0,
            Self::Infix(Infix::Or) => 1,
            Self::Infix(Infix::And) => 2,
            Self::Prefix(Prefix::Not) => 3,
            Self::Infix(Infix::Less | Infix::AtMost | Infix::Greater | Infix::AtLeast) => 4,
            Self::Infix(Infix::Equals | Infix::Differs) => 4,
            Self::Infix(Infix::Add | Infix::Subtract) => 5,
            Self::Infix(Infix::Multiply | Infix::Divide | Infix::Modulo | Infix::MatrixProduct) => 6,
            Self::Prefix(Prefix::Negate | Prefix::Root) => 7,
            Self::Infix(Infix::Power) => 8,
        }
    }
}

/// An operator that waits for the end of its right operand.
struct WaitingOperator {
    operator: Operator,
    span: Span,
}

/// The shunting-yard algorithm, which needs no recursion however long a chain is.
pub(super) struct ShuntingYard<'a> {
    pub ast: &'a mut Ast,
    operands: Vec<ExprId>,
    operators: Vec<WaitingOperator>,
}

impl<'a> ShuntingYard<'a> {
    /// Begins an expression whose nodes go into `ast`.
    pub(super) fn new(ast: &'a mut Ast) -> Self {
        Self { ast, operands: Vec::new(), operators: Vec::new() }
    }

    /// Ends the expression, and returns its root.
    pub(super) fn finish(mut self) -> Result<ExprId> {
        self.reduce_while(|waiting| waiting != Operator::Then);
        match self.operators.pop() {
            Some(then) => {
                Err(Error::syntax("this `?` has no `:`").at(then.span).with_help("write `c ? a : b`"))
            }
            None => Ok(self.pop_operand()),
        }
    }

    pub(super) fn push_operand(&mut self, kind: ExprKind, span: Span) {
        self.operands.push(self.ast.nodes.len());
        self.ast.nodes.push(AstNode { kind, span });
    }

    /// Takes an expression in brackets as an operand, and widens its span to hold them.
    pub(super) fn push_group(&mut self, inner: ExprId, span: Span) {
        self.ast.nodes[inner].span = span;
        self.operands.push(inner);
    }

    /// Applies a suffix that ends at `end` to the latest operand.
    pub(super) fn suffix(&mut self, end: usize, kind: impl FnOnce(ExprId) -> ExprKind) {
        let operand = self.pop_operand();
        self.push_operand(kind(operand), self.start_of(operand)..end);
    }

    /// Raises the latest operand to an exponent that is written as a superscript.
    pub(super) fn raise(&mut self, exponent: f64, span: Span) {
        self.push_operand(ExprKind::Number(exponent), span.clone());
        self.reduce(WaitingOperator { operator: Operator::Infix(Infix::Power), span });
    }

    pub(super) fn push_operator(&mut self, operator: Operator, span: Span) -> Result<()> {
        match operator {
            // A prefix has no left operand, and a power groups to the right and binds most tightly.
            Operator::Prefix(_) | Operator::Infix(Infix::Power) => {}
            Operator::Infix(_) => self.reduce_while(|waiting| waiting.precedence() >= operator.precedence()),
            Operator::Then => self.reduce_while(|waiting| waiting.precedence() > operator.precedence()),
            Operator::Otherwise => {
                self.reduce_while(|waiting| waiting != Operator::Then);
                if self.operators.pop().is_none() {
                    return Err(Error::syntax("this `:` has no `?`").at(span).with_help("write `c ? a : b`"));
                }
            }
        }
        self.operators.push(WaitingOperator { operator, span });
        Ok(())
    }

    /// Puts an unwritten `*` before the operand at `next`, unless readers would disagree on what it multiplies.
    /// A space before it settles that: `9/4 y` is `(9/4)*y`.
    pub(super) fn push_implied_product(&mut self, next: Span) -> Result<()> {
        let before =
            self.operators.iter().rfind(|waiting| waiting.operator != Operator::Prefix(Prefix::Negate));
        let is_spaced = self.operands.last().is_some_and(|&last| self.ast.nodes[last].span.end < next.start);
        if let Some(before) = before.filter(|_| !is_spaced)
            && let Some(readings) = two_readings(before.operator)
        {
            let error = Error::syntax("ambiguous product: it can be read two ways");
            return Err(error.at(before.span.start..next.end).with_help(readings));
        }
        self.push_operator(Operator::Infix(Infix::Multiply), next)
    }

    /// Applies the waiting operators, from the latest back, for as long as they are complete.
    fn reduce_while(&mut self, is_complete: impl Fn(Operator) -> bool) {
        while let Some(waiting) = self.operators.pop_if(|waiting| is_complete(waiting.operator)) {
            self.reduce(waiting);
        }
    }

    /// Replaces an operator's operands with its expression.
    fn reduce(&mut self, waiting: WaitingOperator) {
        let last = self.pop_operand();
        let end = self.ast.nodes[last].span.end;
        match waiting.operator {
            Operator::Prefix(operator) => {
                self.push_operand(ExprKind::Prefix { operator, operand: last }, waiting.span.start..end);
            }
            Operator::Infix(operator) => {
                let left = self.pop_operand();
                self.push_operand(ExprKind::Infix { operator, left, right: last }, self.start_of(left)..end);
            }
            Operator::Then | Operator::Otherwise => {
                let if_true = self.pop_operand();
                let condition = self.pop_operand();
                let kind = ExprKind::Conditional { condition, if_true, if_false: last };
                self.push_operand(kind, self.start_of(condition)..end);
            }
        }
    }

    fn start_of(&self, expr: ExprId) -> usize {
        self.ast.nodes[expr].span.start
    }

    fn pop_operand(&mut self) -> ExprId {
        debug_assert!(!self.operands.is_empty(), "the grammar gives every operator its operands");
        self.operands.pop().unwrap_or_default()
    }
}

/// The advice for an unwritten product after this operator, if the product is ambiguous there.
fn two_readings(before: Operator) -> Option<&'static str> {
    match before {
        Operator::Infix(Infix::Divide) => Some("write `1/(2*x)` or `(1/2)*x`"),
        Operator::Infix(Infix::Power) => Some("write `a^(2*x)` or `(a^2)*x`"),
        Operator::Prefix(Prefix::Root) => Some("write `sqrt(2*x)` or `sqrt(2)*x`"),
        _ => None,
    }
}
