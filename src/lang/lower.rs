//! From expressions to the graph, inlining every call.

use std::sync::Arc;

use super::AXES;
use super::builtins::{self, Builtin, check_count};
use super::scope::{Binding, Function, Scope, Source, bare_builtin, prelude};
use super::syntax::{ExprId, Infix, Kind, Prefix};
use super::value::Value;
use crate::error::{Error, Result, clip};
use crate::ir::{Id, Node, Op};
use crate::stack::with_stack;

/// Levels of expression within expression, counted through calls.
const DEEPEST: usize = 100_000;
/// Inlining may take this many steps for each operation that the limit allows.
const STEPS_PER_OPERATION: usize = 8;
/// Repeated calls come close together, so a short memory of them is enough.
const REMEMBERED_CALLS: usize = 1 << 14;

/// Where an expression is being lowered.
#[derive(Clone, Copy)]
struct Frame<'a> {
    source: &'a Source,
    parameters: &'a [Box<str>],
    arguments: &'a [Value],
    horizon: usize,
    depth: usize,
}

impl Frame<'_> {
    fn argument(&self, name: &str) -> Option<&Value> {
        self.parameters.iter().position(|parameter| &**parameter == name).map(|index| &self.arguments[index])
    }
}

pub(super) fn equality_refused() -> Error {
    Error::invalid("`==` holds on too thin a set to be a condition").with_help("compare with `<` or `<=`")
}

impl Scope {
    pub(super) fn lower_outermost(&mut self, source: &Source, expr: ExprId) -> Result<Value> {
        self.lower(Frame { source, parameters: &[], arguments: &[], horizon: self.bound, depth: 0 }, expr)
    }

    fn lower(&mut self, frame: Frame, expr: ExprId) -> Result<Value> {
        let frame = Frame { depth: frame.depth + 1, ..frame };
        let lowered = self.spend(frame.depth).and_then(|()| with_stack(|| self.lower_kind(frame, expr)));
        lowered.map_err(|error| if error.span().is_none() { frame.source.blame(error, expr) } else { error })
    }

    fn spend(&mut self, depth: usize) -> Result<()> {
        self.steps += 1;
        let most = self.limits.operations;
        if self.graph.nodes().len() > most || self.steps / STEPS_PER_OPERATION > most {
            return Err(Error::limit(format!(
                "once inlined, the formula is past the limit of {most} operations"
            )));
        }
        if depth > DEEPEST {
            return Err(Error::limit(format!(
                "expressions and calls nest deeper than the limit of {DEEPEST}"
            )));
        }
        Ok(())
    }

    fn lower_kind(&mut self, frame: Frame, expr: ExprId) -> Result<Value> {
        match &frame.source.ast.exprs[expr].kind {
            &Kind::Number(value) => Ok(self.graph.literal(value).into()),
            Kind::Name(name) => self.name(frame, name, expr),
            Kind::Call(name, arguments) => {
                let arguments = arguments.iter().map(|&a| self.lower(frame, a)).collect::<Result<_>>()?;
                self.call(frame, name, arguments, expr)
            }
            Kind::Swizzle(vector, axes) => self.lower(frame, *vector)?.swizzle(axes),
            &Kind::Prefix(prefix, operand) => {
                let operand = self.lower(frame, operand)?;
                let op = match prefix {
                    Prefix::Not => return Ok(Value::Condition(self.graph.opposite(operand.condition()?))),
                    Prefix::Negate => Op::Neg,
                    Prefix::Root => Op::Sqrt,
                };
                self.graph.each_component(&[operand], |graph, a| graph.unary(op, a[0]))
            }
            Kind::Infix(..) => self.chain(frame, expr),
            &Kind::Conditional([condition, taken, other]) => {
                let truth = self
                    .lower(frame, condition)?
                    .condition()
                    .map_err(|e| frame.source.blame(e, condition))?
                    .truth;
                let branches = [self.lower(frame, taken)?, self.lower(frame, other)?];
                self.graph.each_component(&branches, |graph, sides| graph.select(truth, sides[0], sides[1]))
            }
        }
    }

    /// A run of infix operators, taken by a loop along its left side so that its length costs no stack.
    fn chain(&mut self, frame: Frame, mut expr: ExprId) -> Result<Value> {
        let mut links = Vec::new();
        while let Kind::Infix(infix, left, right) = frame.source.ast.exprs[expr].kind {
            links.push((expr, infix, right));
            expr = left;
        }
        let mut value = self.lower(frame, expr)?;
        // The right side of the comparison just made, which the next one continues from.
        let mut compared = None;
        for (expr, infix, right) in links.into_iter().rev() {
            let right = self.lower(frame, right)?;
            let next = infix.is_comparison().then(|| right.clone());
            value =
                self.infix(infix, value, right, compared).map_err(|error| frame.source.blame(error, expr))?;
            compared = next;
        }
        Ok(value)
    }

    fn infix(&mut self, infix: Infix, left: Value, right: Value, compared: Option<Value>) -> Result<Value> {
        let graph = &mut self.graph;
        let op = match infix {
            Infix::Add => Op::Add,
            Infix::Subtract => Op::Sub,
            Infix::Multiply => Op::Mul,
            Infix::Divide => Op::Div,
            Infix::Power => Op::Pow,
            Infix::Equals => return Err(equality_refused()),
            Infix::And => return Ok(Value::Condition(graph.both(left.condition()?, right.condition()?))),
            Infix::Or => return Ok(Value::Condition(graph.either(left.condition()?, right.condition()?))),
            Infix::Less | Infix::AtMost | Infix::Greater | Infix::AtLeast => {
                let (a, b) = (compared.as_ref().unwrap_or(&left).number()?, right.number()?);
                let (a, b) = if matches!(infix, Infix::Less | Infix::AtMost) { (a, b) } else { (b, a) };
                let strict = matches!(infix, Infix::Less | Infix::Greater);
                let link = graph.compare(if strict { Op::IsNegative } else { Op::IsNonpositive }, a, b);
                return Ok(Value::Condition(if compared.is_some() {
                    graph.both(left.condition()?, link)
                } else {
                    link
                }));
            }
        };
        graph.each_component(&[left, right], |graph, sides| graph.binary(op, sides[0], sides[1]))
    }

    fn free(&mut self, frame: Frame, name: &str, expr: ExprId) -> Id {
        self.variable(name, || Some((frame.source.text.clone(), frame.source.ast.exprs[expr].span.clone())))
    }

    fn name(&mut self, frame: Frame, name: &str, expr: ExprId) -> Result<Value> {
        if let Some(value) = frame.argument(name) {
            return Ok(value.clone());
        }
        match self.binding(name, frame.horizon) {
            Some(Binding::Value(value)) => return Ok(value.clone()),
            Some(Binding::Function(function)) => {
                let help = format!("call it: `{name}({})`", function.parameters.join(", "));
                return Err(Error::invalid(format!("`{name}` is a function")).with_help(help));
            }
            #[cfg(feature = "solver")]
            Some(Binding::Import(formula)) => return self.inline_import(&formula.clone(), &[]),
            None => {}
        }
        Ok(match bare_builtin(name) {
            Some("pi") => self.graph.add_node(Node::Pi).into(),
            Some("e") => self.graph.add_node(Node::E).into(),
            Some("p") => Value::Numbers(
                AXES[..self.dimension].iter().map(|axis| self.free(frame, axis, expr)).collect(),
            ),
            Some(variable) => self.free(frame, variable, expr).into(),
            None if name.chars().all(|c| "xyzXYZ".contains(c)) => {
                let product = name.chars().take(8).map(String::from).collect::<Vec<_>>().join("*");
                let message = format!("`{}` is ambiguous: it could be a product or a name", clip(name, 40));
                return Err(Error::invalid(message).with_help(format!("write `{product}`")));
            }
            None => self.free(frame, name, expr).into(),
        })
    }

    fn call(&mut self, frame: Frame, name: &str, arguments: Vec<Value>, expr: ExprId) -> Result<Value> {
        let not_a_function = || {
            let error =
                Error::invalid(format!("`{}` is a value, and `name(...)` is always a call", clip(name, 40)));
            Err(error.with_help(format!("for a product, write `{name}*(...)`")))
        };
        match self.binding(name, frame.horizon).cloned() {
            _ if frame.argument(name).is_some() => return not_a_function(),
            Some(Binding::Value(_)) => return not_a_function(),
            Some(Binding::Function(function)) => return self.inline(frame, name, &function, arguments),
            #[cfg(feature = "solver")]
            Some(Binding::Import(formula)) => {
                let point = arguments.iter().map(Value::components).collect::<Result<Vec<_>>>()?.concat();
                return self.inline_import(&formula, &point);
            }
            None if bare_builtin(name).is_some() => return not_a_function(),
            None => {}
        }
        if let Some(builtin) = Builtin::named(name) {
            return builtin.call(&mut self.graph, name, &arguments);
        }
        if let Some((_, shape)) = prelude().iter().find(|(known, _)| known.eq_ignore_ascii_case(name)) {
            return self
                .inline(frame, name, shape, arguments)
                .map_err(|error| frame.source.blame(error, expr));
        }
        let error = Error::invalid(format!("unknown function `{}`", clip(name, 40)));
        if self.binding(name, self.bound).is_some() {
            return Err(
                error.with_help("a function sees only what is defined before it, so it cannot be recursive")
            );
        }
        let shapes = prelude().iter().map(|(known, _)| &**known);
        let error = error.with_help(format!("define it first, or for a product write `{name}*(...)`"));
        Err(error.suggesting(name, builtins::names().chain(shapes).chain(self.bound_names())))
    }

    fn inline(
        &mut self,
        caller: Frame,
        name: &str,
        function: &Arc<Function>,
        arguments: Vec<Value>,
    ) -> Result<Value> {
        let Function { source, parameters, body, horizon } = &**function;
        check_count(name, parameters.len(), arguments.len())
            .map_err(|error| error.with_help(format!("it is `{name}({})`", parameters.join(", "))))?;
        let call = (Arc::as_ptr(function).addr(), arguments);
        if let Some(value) = self.calls.get(&call) {
            return Ok(value.clone());
        }
        let frame = Frame { source, parameters, arguments: &call.1, horizon: *horizon, depth: caller.depth };
        let value = self.lower(frame, *body)?;
        if self.calls.len() == REMEMBERED_CALLS {
            self.calls.clear();
        }
        self.calls.insert(call, value.clone());
        Ok(value)
    }

    /// An imported formula at `point`, or at `p` itself if that is empty.
    #[cfg(feature = "solver")]
    fn inline_import(&mut self, formula: &super::Formula, point: &[Id]) -> Result<Value> {
        let inputs = formula.variables().map(|name| match AXES.iter().position(|&axis| axis == name) {
            Some(axis) if !point.is_empty() => {
                point.get(axis).copied().filter(|_| point.len() <= 3).ok_or_else(|| {
                    Error::invalid(format!(
                        "this import needs a point with a `{name}`, and is given {} numbers",
                        point.len()
                    ))
                })
            }
            _ => Ok(self.variable(name, || None)),
        });
        let inputs = inputs.collect::<Result<Vec<_>>>()?;
        self.steps += formula.operations();
        Ok(formula.copy_into(&mut self.graph, &inputs).into())
    }
}
