//! Unrolls loops.
//!
//! A loop needs a bound that is known when compiling. If only a parameter bounds it, the run stops, and the shader is
//! run again with that parameter fixed at its value.

use rustc_hash::FxHashSet;

use super::machine::Machine;
use super::statements::{GOES_ON, Outcome};
use super::tree::{Body, Expr, ExprId, Loop};
use super::value::Value;
use crate::base::{Error, Result};
use crate::ir::Id;
use crate::lang::AXES;
use crate::lang::syntax::Span;

/// The most rounds of one loop, and the most of them at which it is not known whether the loop goes on.
const MAX_ROUNDS: usize = 100_000;
const MAX_OPEN_ROUNDS: usize = 1000;

/// The parts of a condition that `&&` joins, from left to right.
fn conjuncts(body: &Body, mut condition: ExprId) -> Vec<ExprId> {
    let mut parts = Vec::new();
    while let Expr::Infix { operator: "&&", left, right } = body.expressions[condition].0 {
        parts.push(right);
        condition = left;
    }
    parts.push(condition);
    parts.reverse();
    parts
}

/// The error for a loop that does not end. `unset` is a parameter that bounds it, and has no value.
fn endless(span: &Span, unset: Option<String>) -> Error {
    let error = match unset {
        Some(name) => Error::invalid(format!("`{name}` bounds this loop, and has no value")).with_help(format!(
            "a loop is unrolled as it is read, so give the uniform an initializer, or give `{name}` by `--set`, by a \
             scene's [parameters] or as an imported number"
        )),
        None => {
            Error::limit(format!("this loop has no constant bound, or one past the limit of {MAX_ROUNDS} rounds"))
                .with_help("a loop is unrolled, so count its rounds, as in `for (int i = 0; i < 8; i++)`")
        }
    };
    error.at(span.clone())
}

impl Machine<'_> {
    pub(super) fn repeat(&mut self, body: &Body, repetition: &Loop) -> Outcome {
        let Loop { start, condition, step, tests_first, span, .. } = repetition;
        self.run(body, start)?;
        let own = self.control.breakables.len() - 1;
        self.control.breakables[own].locals = self.state.locals.len();
        let tests = condition.map_or_else(Vec::new, |condition| conjuncts(body, condition));
        let mut open_rounds = 0;
        let is_unconditional = tests
            .iter()
            .all(|&test| matches!(&body.expressions[test].0, Expr::Name(name) if &**name == "true"));
        let mut has_bound = true;
        let mut unset = None;
        for round in 0..MAX_ROUNDS {
            if round > 0 || *tests_first {
                let Some(open) = self.break_unless(body, &tests, span)? else { return Ok(None) };
                // A test that is known may yet end the loop. With no test, only a `break` can.
                let first_break = self.control.breakables[own].breaks.first().map(|exit| exit.truth);
                let bounds = if is_unconditional { first_break.as_slice() } else { &open };
                if has_bound && bounds.len() >= tests.len().max(1) {
                    has_bound = false;
                    unset = self.fix_bounds(bounds)?;
                }
                open_rounds += usize::from(tests.is_empty() || !open.is_empty());
            }
            if open_rounds > MAX_OPEN_ROUNDS {
                break;
            }
            let outcome = match self.run_block(body, [&repetition.body]) {
                // A loop that runs on for want of a bound may first meet another limit, or the end of an array.
                Err(_) if unset.is_some() && round > 0 => break,
                outcome => outcome?,
            };
            let continues = std::mem::take(&mut self.control.breakables[own].continues);
            self.control.breakables[own].has_left[1] = self.graph().literal(0.0);
            if self.join(continues, outcome)?.is_none() {
                return Ok(None);
            }
            step.map(|step| self.evaluate(body, step)).transpose()?;
        }
        Err(endless(span, unset))
    }

    /// Leaves the loop wherever one of its tests fails. Returns the truth values that are not known, or `None` if it has
    /// been left everywhere.
    fn break_unless(&mut self, body: &Body, tests: &[ExprId], span: &Span) -> Result<Option<Vec<Id>>> {
        let mut open = Vec::new();
        for &test in tests {
            let truth = self.truth(body, test)?;
            open.extend(self.known(truth).is_none().then_some(truth));
            let outcome =
                self.branch(
                    truth,
                    |machine, holds| {
                        if holds { GOES_ON } else { machine.jump("break", Value::Void, span) }
                    },
                )?;
            if outcome.is_none() {
                return Ok(None);
            }
        }
        Ok(Some(open))
    }

    /// Looks for a test that depends on parameters alone. If they all have values, it fixes them and stops the run.
    /// Otherwise it returns one that has none.
    fn fix_bounds(&mut self, truths: &[Id]) -> Result<Option<String>> {
        let mut unset = None;
        for &truth in truths {
            let names = self.parameters_alone_in(truth);
            let values: Option<Vec<f64>> = names.iter().map(|name| self.scope.value_of(name)).collect();
            match values {
                Some(values) if values.is_empty() => {}
                Some(values) => {
                    self.fixed.extend(names.into_iter().zip(values));
                    return Err(Error::limit("the shader is to be run again"));
                }
                None => unset = names.into_iter().find(|name| self.scope.value_of(name).is_none()),
            }
        }
        Ok(unset)
    }

    /// The parameters that a value depends on, or none if it depends on the point too.
    fn parameters_alone_in(&mut self, value: Id) -> Vec<String> {
        let mut names = Vec::new();
        let mut seen = FxHashSet::default();
        let mut pending = vec![self.lowered(value)];
        while let Some(id) = pending.pop() {
            if !seen.insert(id) {
                continue;
            }
            self.scope.steps += 1;
            match self.scope.name_of(id) {
                Some(name) if AXES.contains(&name) => return Vec::new(),
                Some(name) => names.push(name.to_owned()),
                None => pending.extend(self.scope.graph.node(id).operands()),
            }
        }
        names
    }
}
