//! Evaluates expressions.

use std::rc::Rc;

use super::machine::{Machine, at};
use super::places::{Part, items_of};
use super::tree::{Body, Expr, ExprId};
use super::types::within_limits;
use super::value::{Base, Numeric, Value};
use crate::base::{Error, ErrorKind, Result};
use crate::ir::Id;
use crate::lang::syntax::Span;

impl Machine<'_> {
    /// An error points at the innermost expression that fails.
    pub(super) fn evaluate(&mut self, body: &Body, expr: ExprId) -> Result<Value> {
        let (expr, span) = &body.expressions[expr];
        self.step(|machine| machine.evaluate_kind(body, expr, span)).map_err(at(span))
    }

    /// As in C, a number holds if it is not zero.
    pub(super) fn truth(&mut self, body: &Body, expr: ExprId) -> Result<Id> {
        let (base, node) = self.evaluate(body, expr)?.single().map_err(at(&body.expressions[expr].1))?;
        Ok(self.cast(&Numeric::vector(base, [node]), Base::Bool).cells[0])
    }

    fn evaluate_all(&mut self, body: &Body, exprs: &[ExprId]) -> Result<Vec<Value>> {
        exprs.iter().map(|&expr| self.evaluate(body, expr)).collect()
    }

    fn evaluate_kind(&mut self, body: &Body, expr: &Expr, span: &Span) -> Result<Value> {
        match expr {
            Expr::Number(text) => self.number(text),
            Expr::Name(name) => self.variable(name),
            Expr::Call { name, arguments } => self.call(body, name, arguments, span),
            Expr::Array { of, items } => {
                let items = self.evaluate_all(body, items)?;
                self.construct_array(body, of, items)
            }
            Expr::List(items) => within_limits(Value::List(Rc::new(self.evaluate_all(body, items)?))),
            Expr::Member { of, name } => {
                let whole = self.evaluate(body, *of)?;
                self.part_of(&whole, &Part::Member(name.clone()))
            }
            Expr::Index { of, index } => {
                let whole = self.evaluate(body, *of)?;
                let index = self.evaluate(body, *index)?.single()?.1;
                self.part_of(&whole, &Part::Index(index))
            }
            Expr::Length(of) => {
                let length = items_of(&self.evaluate(body, *of)?)?.len();
                Ok(Value::scalar(Base::Int, self.graph().literal(length as f64)))
            }
            Expr::Prefix { operator, operand } => {
                let operand = self.evaluate(body, *operand)?;
                self.prefix(operator, operand.numeric()?)
            }
            &Expr::Step { operator, target, gives_old } => {
                let place = self.place(body, target)?;
                let old = self.read(&place)?;
                let one = Value::scalar(Base::Int, self.graph().literal(1.0));
                let new = self.infix(operator, &old, &one)?;
                self.write(&place, &new).map(|new| if gives_old { old } else { new })
            }
            &Expr::Infix { operator: operator @ ("&&" | "||"), left, right } => {
                self.short_circuit(body, operator == "||", left, right)
            }
            &Expr::Infix { operator, left, right } => {
                let (left, right) = (self.evaluate(body, left)?, self.evaluate(body, right)?);
                self.infix(operator, &left, &right)
            }
            &Expr::Assignment { operator, target, value } => {
                let place = self.place(body, target)?;
                let mut value = self.evaluate(body, value)?;
                if let Some(operator) = operator {
                    // The right side may itself have changed the variable.
                    let old = self.read(&place)?;
                    value = self.infix(operator, &old, &value)?;
                }
                self.write(&place, &value)
            }
            &Expr::Conditional { condition, branches } => self.conditional(body, condition, branches),
            Expr::Sequence(items) => items.iter().try_fold(Value::Void, |_, &item| self.evaluate(body, item)),
        }
    }

    fn conditional(&mut self, body: &Body, condition: ExprId, branches: [ExprId; 2]) -> Result<Value> {
        let truth = self.truth(body, condition)?;
        let value = self
            .branch(truth, |machine, holds| machine.evaluate(body, branches[usize::from(!holds)]).map(Some))?
            .unwrap_or(Value::Void);
        let is_whole = value.numeric().is_ok_and(|numeric| numeric.base.is_whole());
        let Some(holds) = self.known(truth).filter(|_| is_whole) else { return Ok(value) };
        // The branch that is not taken still has a say in the type, so `(true ? 1 : 2.)/2` is a half.
        match self.rehearse(body, branches[usize::from(holds)]) {
            Ok(other) if value.cost_of_conversion(&other).is_some() => self.converted(&value, &other),
            Err(error) if error.kind() == ErrorKind::Limit => Err(error),
            _ => Ok(value),
        }
    }

    /// Evaluates an expression and undoes its effects.
    fn rehearse(&mut self, body: &Body, expr: ExprId) -> Result<Value> {
        let state = self.snapshot(self.state.locals.len());
        let control = std::mem::take(&mut self.control);
        let value = self.evaluate(body, expr);
        (self.state, self.control) = (state, control);
        value
    }

    /// The right side runs only where the left has not the truth value that `decides`.
    fn short_circuit(&mut self, body: &Body, decides: bool, left: ExprId, right: ExprId) -> Result<Value> {
        let first = self.truth(body, left)?;
        let mut second = first;
        self.branch(first, |machine, holds| {
            if holds != decides {
                second = machine.truth(body, right)?;
            }
            Ok(Some(Value::Void))
        })?;
        Ok(Value::scalar(
            Base::Bool,
            if decides { self.either(first, second) } else { self.both(first, second) },
        ))
    }

    fn number(&mut self, text: &str) -> Result<Value> {
        let lower = text.to_ascii_lowercase();
        let digits = lower.trim_end_matches('u');
        let whole = match (digits.strip_prefix("0x"), digits.strip_prefix('0')) {
            (Some(digits), _) => u32::from_str_radix(digits, 16),
            (_, Some(digits)) if !digits.is_empty() => u32::from_str_radix(digits, 8),
            _ => digits.parse(),
        };
        let (base, value) = match (whole, lower.trim_end_matches(['l', 'f']).parse::<f64>()) {
            (Ok(whole), _) if lower.ends_with('u') => (Base::Uint, f64::from(whole)),
            (Ok(whole), _) => (Base::Int, f64::from(whole.cast_signed())),
            (_, Ok(value)) if value.is_finite() => (Base::Float, value),
            _ => return Err(Error::syntax(format!("`{text}` is not a finite number"))),
        };
        Ok(Value::scalar(base, self.graph().literal(value)))
    }
}
