//! From expressions to the graph.

use super::names::{AXES, BuiltinValue, MAX_SHOWN, split_library};
use super::scope::{Binding, CallFrame, Locals, Scope};
use super::syntax::{ExprId, ExprKind, Infix, Prefix};
use super::text::{Dialect, ParsedText};
use super::value::{ExprValue, Predicate};
use super::variable::Mention;
use crate::base::stack::with_stack;
use crate::base::{Error, Result, clip};
use crate::ir::{Id, Node, Op};

/// The most levels of expression within expression, counted through calls.
const MAX_DEPTH: usize = 100_000;
/// Inlining may take this many steps for each operation that the limit allows.
const STEPS_PER_OPERATION: usize = 8;
/// The most factors that the advice for a name such as `xyz` spells out.
const MAX_SUGGESTED_FACTORS: usize = 8;

/// The error for `==` where a condition is wanted.
fn equality_refused() -> Error {
    Error::invalid("`==` and `!=` decide on too thin a set to describe a shape")
        .with_help("compare with `<` or `<=`")
}

fn power_of_conditions() -> Error {
    Error::invalid("ambiguous: `^` is a power here, and an exclusive or in Python and C")
        .with_help("write `xor(a, b)`, or `pow(a, b)`")
}

/// One operator in a run such as `a + b − c`, with its right operand.
struct InfixLink {
    /// The expression from the start of the run to the end of `right`.
    whole: ExprId,
    operator: Infix,
    right: ExprId,
}

impl Scope {
    /// Lowers an expression that is in no function's body.
    pub(super) fn lower_outermost(&mut self, source: &ParsedText, expr: ExprId) -> Result<ExprValue> {
        self.lower(self.outermost(source), expr)
    }

    pub(super) fn outermost<'a>(&self, source: &'a ParsedText) -> CallFrame<'a> {
        CallFrame { source, locals: Locals::default(), visible_bindings: self.binding_count(), depth: 0 }
    }

    /// Lowers an expression. An error points at the innermost expression that fails.
    pub(super) fn lower(&mut self, frame: CallFrame, expr: ExprId) -> Result<ExprValue> {
        let frame = CallFrame { depth: frame.depth + 1, ..frame };
        let blame =
            |error: Error| if error.span().is_none() { frame.source.blame(error, expr) } else { error };
        self.count_step(frame.depth).map_err(blame)?;
        with_stack(|| self.lower_by_kind(frame, expr)).map_err(blame)
    }

    /// A value as arithmetic takes it. A condition becomes 1 or 0.
    pub(super) fn as_operand(&mut self, value: ExprValue) -> ExprValue {
        match value {
            ExprValue::Condition(condition) => self.graph.indicator(condition.truth).into(),
            value => value,
        }
    }

    /// Counts one more expression, and refuses to go past the limits.
    pub(super) fn count_step(&mut self, depth: usize) -> Result<()> {
        self.steps += 1;
        let limit = self.limits.operations;
        if self.graph.nodes().len() > limit || self.steps / STEPS_PER_OPERATION > limit {
            return Err(Error::limit(format!(
                "once inlined, the formula is past the limit of {limit} operations"
            )));
        }
        if depth > MAX_DEPTH {
            return Err(Error::limit(format!(
                "expressions and calls nest deeper than the limit of {MAX_DEPTH}"
            )));
        }
        Ok(())
    }

    fn lower_by_kind(&mut self, frame: CallFrame, expr: ExprId) -> Result<ExprValue> {
        match frame.source.kind(expr) {
            &ExprKind::Number(value) => Ok(self.graph.literal(value).into()),
            ExprKind::Name(name) => self.lower_name(frame, name, expr),
            ExprKind::Call { name, arguments } => self.lower_call(frame, name, arguments, expr),
            ExprKind::Swizzle { vector, axes } => self.lower(frame, *vector)?.swizzle(axes),
            &ExprKind::Prefix { operator, operand } => {
                let operand = self.lower(frame, operand)?;
                self.apply_prefix(operator, operand)
            }
            ExprKind::Infix { .. } => self.lower_infix_run(frame, expr),
            &ExprKind::Conditional { condition, if_true, if_false } => {
                let test = self.lower(frame, condition)?;
                let truth = test.condition().map_err(|error| frame.source.blame(error, condition))?.truth;
                // In a loop, the branch that is not taken may have an index that is out of range.
                if let Some(truth) = self.graph.literal_value(truth).filter(|_| frame.locals.outer.is_some())
                {
                    return self.lower(frame, if truth > 0.0 { if_true } else { if_false });
                }
                let branches = [self.lower(frame, if_true)?, self.lower(frame, if_false)?];
                self.choose(truth, branches)
            }
            ExprKind::Block(statements) => self.lower_block(frame, statements),
            ExprKind::Array(items) => {
                let items = self.lower_items(frame, items)?;
                self.array_of(items)
            }
            ExprKind::Subscripted { array, subscripts } => {
                self.lower_subscripted(frame, *array, subscripts, expr)
            }
            ExprKind::Keyed { archive, key } => self.lower_keyed(frame, *archive, key),
            ExprKind::Tuple(items) => Err(frame.source.refusal_of_tuple(items)),
            ExprKind::Loop { .. } => {
                let error = Error::invalid("a loop belongs in `sum`, `product`, `min` or `max`");
                Err(error.with_help("for an array of its values, put it in square brackets"))
            }
        }
    }

    /// The first of two values where a truth value holds, and the second elsewhere.
    pub(super) fn choose(&mut self, truth: Id, branches: [ExprValue; 2]) -> Result<ExprValue> {
        if let [ExprValue::Condition(a), ExprValue::Condition(b)] = branches {
            let margin = self.graph.select(truth, a.margin, b.margin);
            return Ok(Predicate { truth: self.graph.select(truth, a.truth, b.truth), margin }.into());
        }
        let branches = branches.map(|branch| self.as_operand(branch));
        self.graph.each_component(&branches, |graph, sides| graph.select(truth, sides[0], sides[1]))
    }

    fn apply_prefix(&mut self, operator: Prefix, operand: ExprValue) -> Result<ExprValue> {
        let op = match operator {
            Prefix::Not => return Ok(self.graph.opposite(operand.condition()?).into()),
            Prefix::Negate => Op::Neg,
            Prefix::Root => Op::Sqrt,
        };
        let operand = self.as_operand(operand);
        self.graph.each_component(&[operand], |graph, operands| graph.unary(op, operands[0]))
    }

    /// A run of infix operators, taken by a loop along its left side so that its length costs no stack.
    fn lower_infix_run(&mut self, frame: CallFrame, expr: ExprId) -> Result<ExprValue> {
        let source = frame.source;
        let mut links = Vec::new();
        let mut leftmost = expr;
        while let ExprKind::Infix { operator, left, right } = *source.kind(leftmost) {
            links.push(InfixLink { whole: leftmost, operator, right });
            leftmost = left;
        }
        let mut value = self.lower(frame, leftmost)?;
        let mut last_compared = None;
        for InfixLink { whole, operator, right } in links.into_iter().rev() {
            // A comparison in brackets is a number, as in `(x < 0) == (y < 0)`, and so ends its chain.
            let is_bracketed = source.span(whole).end > source.span(right).end;
            let can_chain = operator.is_comparison() && !is_bracketed;
            let right = self.lower(frame, right)?;
            if operator == Infix::Power
                && matches!([&value, &right], [ExprValue::Condition(_), ExprValue::Condition(_)])
            {
                return Err(source.blame(power_of_conditions(), whole));
            }
            let compared = if can_chain { Some(right.clone()) } else { None };
            let result = self.apply_infix(source, operator, value, right, last_compared);
            value = result.map_err(|error| source.blame(error, whole))?;
            last_compared = compared;
        }
        Ok(value)
    }

    /// If `left` is itself a comparison, `last_compared` is its right side, which a chain such as `a < b < c`
    /// continues from.
    pub(super) fn apply_infix(
        &mut self,
        source: &ParsedText,
        operator: Infix,
        left: ExprValue,
        right: ExprValue,
        last_compared: Option<ExprValue>,
    ) -> Result<ExprValue> {
        let op = match operator {
            Infix::Add => Op::Add,
            Infix::Subtract => Op::Sub,
            Infix::Multiply => Op::Mul,
            Infix::Divide => Op::Div,
            Infix::Power => Op::Pow,
            Infix::Modulo => Op::Mod,
            Infix::MatrixProduct => return self.matrix_product(&left, &right),
            Infix::And => return Ok(self.both(left.condition()?, right.condition()?).into()),
            Infix::Or => return Ok(self.either(left.condition()?, right.condition()?).into()),
            Infix::Less
            | Infix::AtMost
            | Infix::Greater
            | Infix::AtLeast
            | Infix::Equals
            | Infix::Differs => {
                let Some(middle) = last_compared else {
                    return Ok(self.comparison(source, operator, left, right)?.into());
                };
                let link = self.comparison(source, operator, middle, right)?;
                return Ok(self.both(left.condition()?, link).into());
            }
        };
        let operands = [left, right].map(|side| self.as_operand(side));
        self.graph.each_component(&operands, |graph, sides| graph.binary(op, sides[0], sides[1]))
    }

    pub(super) fn comparison(
        &mut self,
        source: &ParsedText,
        operator: Infix,
        left: ExprValue,
        right: ExprValue,
    ) -> Result<Predicate> {
        if let (Infix::Equals | Infix::Differs, &ExprValue::Condition(a), &ExprValue::Condition(b)) =
            (operator, &left, &right)
        {
            let differ = self.graph.exactly_one(a, b);
            return Ok(if operator == Infix::Differs { differ } else { self.graph.opposite(differ) });
        }
        let left = self.as_operand(left).number()?;
        let right = self.as_operand(right).number()?;
        if matches!(operator, Infix::Equals | Infix::Differs) {
            // A loop's counter may be compared, even in a shape.
            if source.dialect == Dialect::Shape
                && !(self.graph.facts(left).constant && self.graph.facts(right).constant)
            {
                return Err(equality_refused());
            }
            let equality = self.graph.equal(left, right);
            return Ok(if operator == Infix::Equals { equality } else { self.graph.opposite(equality) });
        }
        let is_strict = matches!(operator, Infix::Less | Infix::Greater);
        let test = if is_strict { Op::IsNegative } else { Op::IsNonpositive };
        Ok(if matches!(operator, Infix::Less | Infix::AtMost) {
            self.graph.compare(test, left, right)
        } else {
            self.graph.compare(test, right, left)
        })
    }

    /// A name is a local, a definition, a built-in value or else a parameter, in that order.
    fn lower_name(&mut self, frame: CallFrame, name: &str, expr: ExprId) -> Result<ExprValue> {
        if let Some(value) = frame.local(name) {
            return Ok(value.clone());
        }
        match self.binding(name, frame.visible_bindings) {
            Some(Binding::Value(value)) => return Ok(value.clone()),
            Some(Binding::Function(function)) => {
                let help = format!("call it: `{name}({})`", function.parameters.join(", "));
                return Err(Error::invalid(format!("`{name}` is a function")).with_help(help));
            }
            Some(Binding::Import) => return self.imported_value(name),
            None => {}
        }
        Ok(match BuiltinValue::named(name) {
            Some(BuiltinValue::Pi) => self.graph.add_node(Node::Pi).into(),
            Some(BuiltinValue::E) => self.graph.add_node(Node::E).into(),
            Some(BuiltinValue::Point) => {
                let axes = &AXES[..self.dimension];
                ExprValue::Numbers(axes.iter().map(|axis| self.free_variable(frame, axis, expr)).collect())
            }
            Some(BuiltinValue::Variable(variable)) => self.free_variable(frame, variable, expr).into(),
            None if !split_library(name).0.is_empty() => return self.library_constant(name),
            None if name.chars().all(|c| "xyzXYZ".contains(c)) => return Err(ambiguous_product(name)),
            None => self.free_variable(frame, name, expr).into(),
        })
    }

    /// The input for a name that `expr` uses.
    fn free_variable(&mut self, frame: CallFrame, name: &str, expr: ExprId) -> Id {
        let source = frame.source;
        self.variable(name, || Some(Mention { text: source.text.clone(), span: source.span(expr).clone() }))
    }
}

/// The error for a name such as `xy`, which is made of coordinates.
fn ambiguous_product(name: &str) -> Error {
    let factors: Vec<String> = name.chars().take(MAX_SUGGESTED_FACTORS).map(String::from).collect();
    Error::invalid(format!("`{}` is ambiguous: it could be a product or a name", clip(name, MAX_SHOWN)))
        .with_help(format!("write `{}`", factors.join("*")))
}
