//! Runs statements. Each gives `None` if it has jumped away wherever it is reached.

use super::machine::{Breakable, Exit, Machine, at};
use super::tree::{Body, ExprId, Statement};
use super::value::Value;
use crate::base::{Error, Result};
use crate::ir::Id;
use crate::lang::syntax::Span;

pub(super) type Outcome = Result<Option<Value>>;
pub(super) const GOES_ON: Outcome = Ok(Some(Value::Void));

impl Machine<'_> {
    /// The locals that they declare end with them.
    pub(super) fn run_block<'s>(
        &mut self,
        body: &Body,
        statements: impl IntoIterator<Item = &'s Statement>,
    ) -> Outcome {
        let locals = self.state.locals.len();
        let mut outcome = Some(Value::Void);
        for statement in statements {
            if self.step(|machine| machine.run(body, statement))?.is_none() {
                outcome = None;
                break;
            }
        }
        self.state.locals.truncate(locals);
        Ok(outcome)
    }

    pub(super) fn run(&mut self, body: &Body, statement: &Statement) -> Outcome {
        match statement {
            Statement::Block(statements) => self.run_block(body, statements),
            Statement::Declaration(declarators) => {
                for declarator in declarators {
                    let value = self.declared(body, declarator)?;
                    self.declare(declarator, value);
                }
                GOES_ON
            }
            Statement::Effect(Some(expr)) => self.evaluate(body, *expr).and(GOES_ON),
            Statement::Effect(None) | Statement::Label(_) => GOES_ON,
            Statement::Branch { condition, branches } => {
                let truth = self.truth(body, *condition)?;
                self.branch(truth, |machine, holds| machine.run_block(body, [&branches[usize::from(!holds)]]))
            }
            Statement::Loop(repetition) => self.breakable(true, |machine| machine.repeat(body, repetition)),
            Statement::Switch { selector, body: statements } => self.switch(body, *selector, statements),
            Statement::Jump { word, value, span } => {
                let value = value.map_or(Ok(Value::Void), |value| self.evaluate(body, value))?;
                self.jump(word, value, span)
            }
        }
    }

    pub(super) fn jump(&mut self, word: &str, value: Value, span: &Span) -> Outcome {
        // An earlier `return` needs no mention, since it goes before all later jumps.
        let graph = &mut self.draft.graph;
        let has_left = self.control.breakables.iter().flat_map(|breakable| breakable.has_left);
        let conditions: Vec<Id> = has_left
            .map(|has_left| graph.negation(has_left))
            .chain(self.control.conditions.iter().copied())
            .collect();
        self.scope.steps += conditions.len();
        let always = self.graph().literal(1.0);
        let truth = conditions.into_iter().fold(always, |both, next| self.both(both, next));
        if word == "return" {
            let state = self.snapshot(self.control.parameters);
            self.control.returns.push(Exit { truth, state, value });
            return Ok(None);
        }
        let is_continue = word == "continue";
        let target = self
            .control
            .breakables
            .iter()
            .rposition(|breakable| breakable.is_loop || !is_continue)
            .filter(|_| word != "discard");
        let target =
            target.ok_or_else(|| Error::invalid(format!("`{word}` has no meaning here")).at(span.clone()))?;
        // The loop's own counter outlives a round.
        let state = self.snapshot(self.control.breakables[target].locals);
        let has_left = self.either(self.control.breakables[target].has_left[usize::from(is_continue)], truth);
        let breakable = &mut self.control.breakables[target];
        breakable.has_left[usize::from(is_continue)] = has_left;
        if is_continue { &mut breakable.continues } else { &mut breakable.breaks }.push(Exit {
            truth,
            state,
            value: Value::Void,
        });
        Ok(None)
    }

    /// Runs something that `break` ends.
    fn breakable(&mut self, is_loop: bool, work: impl FnOnce(&mut Self) -> Outcome) -> Outcome {
        let locals = self.state.locals.len();
        let has_left = [self.graph().literal(0.0); 2];
        self.control.breakables.push(Breakable {
            locals,
            is_loop,
            breaks: Vec::new(),
            continues: Vec::new(),
            has_left,
        });
        let outcome = work(self)?;
        let breaks = self.control.breakables.pop().map_or_else(Vec::new, |breakable| breakable.breaks);
        let outcome = self.join(breaks, outcome);
        self.state.locals.truncate(locals);
        outcome
    }

    fn switch(&mut self, body: &Body, selector: ExprId, statements: &[Statement]) -> Outcome {
        let selector = self.evaluate(body, selector)?;
        let mut cases = Vec::new();
        let mut default = statements.len();
        for (index, statement) in statements.iter().enumerate() {
            match *statement {
                Statement::Label(Some(label)) => {
                    let label_value = self.evaluate(body, label)?;
                    let is_chosen = self
                        .infix("==", &selector, &label_value)
                        .and_then(|equal| equal.single())
                        .map_err(at(&body.expressions[label].1))?;
                    cases.push((is_chosen.1, index));
                }
                Statement::Label(None) => default = index,
                _ => {}
            }
        }
        self.breakable(false, |machine| machine.run_cases(body, statements, &cases, default))
    }

    /// Runs on from the label of the first case that is chosen.
    fn run_cases(
        &mut self,
        body: &Body,
        statements: &[Statement],
        cases: &[(Id, usize)],
        default: usize,
    ) -> Outcome {
        let Some((&(is_chosen, index), others)) = cases.split_first() else {
            return self.run_block(body, &statements[default..]);
        };
        self.branch(is_chosen, |machine, holds| {
            machine.step(|machine| {
                if holds {
                    machine.run_block(body, &statements[index..])
                } else {
                    machine.run_cases(body, statements, others, default)
                }
            })
        })
    }
}
