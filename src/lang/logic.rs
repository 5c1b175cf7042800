//! Conditions and choices that are written as calls, as SymPy, NumPy and Mathematica have them.

use super::builtins::check_count;
use super::scope::{CallFrame, Scope};
use super::syntax::{ExprId, ExprKind, Infix};
use super::text::ParsedText;
use super::value::ExprValue;
use crate::base::{Error, Result};
use crate::ir::Op;

impl Scope {
    /// `None` unless the name is that of such a function.
    pub(super) fn call_on_conditions(
        &mut self,
        source: &ParsedText,
        name: &str,
        arguments: &[ExprValue],
    ) -> Result<Option<ExprValue>> {
        let operator = match name {
            "if" | "If" | "where" => {
                check_count(name, 3, arguments.len())?;
                return self
                    .choose(arguments[0].condition()?.truth, [arguments[1].clone(), arguments[2].clone()])
                    .map(Some);
            }
            "Not" | "logical_not" => {
                check_count(name, 1, arguments.len())?;
                return Ok(Some(self.graph.opposite(arguments[0].condition()?).into()));
            }
            "xor" | "Xor" | "logical_xor" => {
                check_count(name, 2, arguments.len())?;
                let [a, b] = [arguments[0].condition()?, arguments[1].condition()?];
                return Ok(Some(self.graph.exactly_one(a, b).into()));
            }
            "And" | "logical_and" => Infix::And,
            "Or" | "logical_or" => Infix::Or,
            "Eq" => Infix::Equals,
            "Ne" => Infix::Differs,
            "Lt" => Infix::Less,
            "Le" => Infix::AtMost,
            "Gt" => Infix::Greater,
            "Ge" => Infix::AtLeast,
            _ => return Ok(None),
        };
        check_count(
            name,
            if operator.is_comparison() { 2 } else { arguments.len().max(2) },
            arguments.len(),
        )?;
        let join = |so_far, next: &ExprValue| self.apply_infix(source, operator, so_far, next.clone(), None);
        arguments[1..].iter().try_fold(arguments[0].clone(), join).map(Some)
    }

    /// `Piecewise((a, c), (b, True))`. It is undefined where none of its conditions holds.
    pub(super) fn lower_piecewise(&mut self, frame: CallFrame, pieces: &[ExprId]) -> Result<ExprValue> {
        let minus_one = self.graph.literal(-1.0);
        let mut value: ExprValue = self.graph.unary(Op::Sqrt, minus_one).into();
        for &piece in pieces.iter().rev() {
            let parts = if let ExprKind::Tuple(parts) = frame.source.kind(piece) { &parts[..] } else { &[] };
            let &[own, condition] = parts else {
                return Err(frame.source.blame(Error::invalid("each piece is `(value, condition)`"), piece));
            };
            let own = self.lower(frame, own)?;
            value = if matches!(frame.source.kind(condition), ExprKind::Name(name) if &**name == "True") {
                own
            } else {
                let test = self
                    .lower(frame, condition)?
                    .condition()
                    .map_err(|error| frame.source.blame(error, condition))?;
                self.choose(test.truth, [own, value])?
            };
        }
        Ok(value)
    }
}
