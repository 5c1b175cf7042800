//! The variables of a running shader.
//!
//! Where a condition is not known when compiling, both branches run, each on its own copy of the variables. The copies
//! are then joined by selections on that condition.

use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::draft::Draft;
use super::integers::Integers;
use super::tree::Declarator;
use super::unit::{Library, Unit};
use super::value::{Base, Value};
use crate::base::stack::with_stack;
use crate::base::{Error, Result};
use crate::ir::{Graph, Id};
use crate::lang::scope::Scope;
use crate::lang::syntax::Span;

/// All that a statement can change.
#[derive(Clone, Default)]
pub(super) struct State {
    /// The variables of the running function, with the innermost last.
    pub locals: Vec<(Rc<str>, Value)>,
    /// The globals that have been assigned to.
    pub globals: BTreeMap<Rc<str>, Value>,
}

/// A jump that is taken where a truth value holds, unless an earlier one to the same place is.
pub(super) struct Exit {
    pub truth: Id,
    pub state: State,
    pub value: Value,
}

/// A loop or a switch that is running.
pub(super) struct Breakable {
    /// How many locals outlive it.
    pub locals: usize,
    pub is_loop: bool,
    pub breaks: Vec<Exit>,
    /// The `continue`s of the present round.
    pub continues: Vec<Exit>,
    /// The truth values of having taken one of each.
    pub has_left: [Id; 2],
}

/// Where a running function has come to.
#[derive(Default)]
pub(super) struct Control {
    /// The truth values of the branches that it is in.
    pub conditions: Vec<Id>,
    pub breakables: Vec<Breakable>,
    pub returns: Vec<Exit>,
    pub parameters: usize,
}

pub(super) struct Machine<'a> {
    pub scope: &'a mut Scope,
    /// The shader, or the library while one of its functions runs.
    pub unit: &'a Unit,
    pub library: &'a Library,
    pub draft: Draft,
    pub state: State,
    pub control: Control,
    /// The functions of the unit that are running, by their indices.
    pub callers: Vec<usize>,
    /// The initial values of the globals that have been used. There is none while one is being found.
    initial: FxHashMap<Rc<str>, Option<Value>>,
    /// The parameters that bound loops, with the values that they are compiled for.
    pub fixed: BTreeMap<String, f64>,
    /// How many expressions and statements are running within one another.
    depth: usize,
}

/// Gives an error a place, unless it has one.
pub(super) fn at(span: &Span) -> impl Fn(Error) -> Error {
    move |error| if error.span().is_none() { error.at(span.clone()) } else { error }
}

impl<'a> Machine<'a> {
    pub(super) fn new(scope: &'a mut Scope, unit: &'a Unit, library: &'a Library) -> Self {
        Self {
            scope,
            unit,
            library,
            draft: Draft::default(),
            state: State::default(),
            control: Control::default(),
            callers: Vec::new(),
            initial: FxHashMap::default(),
            depth: 0,
            fixed: BTreeMap::new(),
        }
    }

    /// The graph that values have their nodes in.
    pub(super) fn graph(&mut self) -> &mut Graph {
        &mut self.draft.graph
    }

    /// Runs one expression or statement, within the limits.
    pub(super) fn step<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.update_draft();
        self.scope.count_step(self.depth + 1)?;
        self.depth += 1;
        let outcome = with_stack(|| work(self));
        self.depth -= 1;
        outcome
    }

    /// Does some work outside all functions, where no local is seen and no global has been assigned to.
    pub(super) fn outside_functions<T>(&mut self, work: impl FnOnce(&mut Self) -> T) -> T {
        let interrupted = (std::mem::take(&mut self.state), std::mem::take(&mut self.control));
        let outcome = work(self);
        (self.state, self.control) = interrupted;
        outcome
    }

    pub(super) fn declare(&mut self, declarator: &Declarator, value: Value) {
        let name = declarator.name.clone();
        if declarator.is_global {
            self.state.globals.remove(&name);
            self.initial.insert(name, Some(value));
        } else {
            self.state.locals.push((name, value));
        }
    }

    pub(super) fn is_declared(&self, name: &str) -> bool {
        self.unit.globals.contains_key(name)
            || self.initial.contains_key(name)
            || self.state.locals.iter().any(|(own, _)| &**own == name)
    }

    pub(super) fn variable(&mut self, name: &Rc<str>) -> Result<Value> {
        let local = self.state.locals.iter().rfind(|(own, _)| own == name).map(|(_, value)| value);
        match local.or_else(|| self.state.globals.get(name)) {
            Some(value) => Ok(value.clone()),
            None => self.initial_value(name),
        }
    }

    pub(super) fn set_variable(&mut self, name: &Rc<str>, value: Value) {
        match self.state.locals.iter_mut().rfind(|(own, _)| own == name) {
            Some((_, own)) => *own = value,
            None => drop(self.state.globals.insert(name.clone(), value)),
        }
    }

    fn initial_value(&mut self, name: &Rc<str>) -> Result<Value> {
        if let Some(known) = self.initial.get(name) {
            return known.clone().ok_or_else(|| Error::invalid(format!("`{name}` is defined by itself")));
        }
        let Some(declarations) = self.unit.globals.get(name) else { return self.undeclared(name) };
        let body = (**declarations).as_ref().map_err(Error::clone)?;
        let Some(declarator) = body.declarators().find(|declarator| declarator.name == *name) else {
            return self.undeclared(name);
        };
        self.initial.insert(name.clone(), None);
        let value = self.outside_functions(|machine| machine.declared(body, declarator));
        self.initial.remove(name);
        let mut value = value?;
        if declarator.is_external() {
            value = self.parameter(name, &value, declarator.initial.is_some())?;
        }
        self.initial.insert(name.clone(), Some(value.clone()));
        Ok(value)
    }

    fn undeclared(&mut self, name: &str) -> Result<Value> {
        if name == "true" || name == "false" {
            return Ok(Value::scalar(Base::Bool, self.graph().literal(f64::from(name == "true"))));
        }
        self.shadertoy_input(name)?.ok_or_else(|| {
            let known = self.state.locals.iter().map(|(own, _)| own).chain(self.unit.globals.keys());
            let error = Error::invalid(format!("`{name}` is not declared"))
                .with_help(format!("for a parameter, declare `uniform float {name};`"));
            error.suggesting(name, known.map(|own| &**own))
        })
    }

    /// Runs `work` with each of `true` and `false` that a truth value may have. It gives `None` if it has jumped away.
    pub(super) fn branch(
        &mut self,
        truth: Id,
        mut work: impl FnMut(&mut Self, bool) -> Result<Option<Value>>,
    ) -> Result<Option<Value>> {
        if let Some(holds) = self.known(truth) {
            return work(self, holds);
        }
        let opposite = self.graph().negation(truth);
        let mut other_state = self.snapshot(self.state.locals.len());
        let mut run = |machine: &mut Self, holds: bool| {
            machine.control.conditions.push(if holds { truth } else { opposite });
            let value = work(machine, holds);
            machine.control.conditions.pop();
            value
        };
        let if_true = run(self, true)?;
        std::mem::swap(&mut self.state, &mut other_state);
        let if_false = run(self, false)?;
        match if_true {
            Some(value) => self.join(vec![Exit { truth, state: other_state, value }], if_false),
            None => Ok(if_false),
        }
    }

    /// A copy of the state with its first locals.
    pub(super) fn snapshot(&mut self, locals: usize) -> State {
        self.scope.steps += (locals + self.state.globals.len()) / 4;
        State { locals: self.state.locals[..locals].to_vec(), globals: self.state.globals.clone() }
    }

    /// Joins the paths that some exits took to the present one. That has a `value` unless it has jumped away itself.
    pub(super) fn join(&mut self, mut exits: Vec<Exit>, mut value: Option<Value>) -> Result<Option<Value>> {
        while let Some(Exit { truth, mut state, value: own }) = exits.pop() {
            let Some(rest) = value else {
                (self.state, value) = (state, Some(own));
                continue;
            };
            for name in self.state.globals.keys().cloned().collect::<Vec<_>>() {
                let initial = self.initial_value(&name)?;
                state.globals.entry(name).or_insert(initial);
            }
            for (name, taken) in state.globals {
                let other = self.state.globals.remove(&name).map_or_else(|| self.initial_value(&name), Ok)?;
                self.scope.steps += taken.size() / 4;
                self.state.globals.insert(name, taken.or_else(truth, &other, &mut self.draft.graph));
            }
            for ((_, other), (_, taken)) in self.state.locals.iter_mut().zip(&state.locals) {
                self.scope.steps += taken.size() / 4;
                *other = taken.or_else(truth, other, &mut self.draft.graph);
            }
            let [own, rest] = self.in_common_type(&own, &rest)?;
            value = Some(own.or_else(truth, &rest, &mut self.draft.graph));
        }
        Ok(value)
    }
}

/// The way between the draft and the scope's graph.
impl Machine<'_> {
    /// Lowers the nodes that have been added to the draft.
    pub(super) fn update_draft(&mut self) {
        self.scope.steps += self.draft.lower_into(&mut self.scope.graph);
    }

    /// What a node of the draft is in the scope's graph.
    pub(super) fn lowered(&mut self, id: Id) -> Id {
        self.update_draft();
        self.draft.lowered(id)
    }

    /// The node of the draft that stands for one of the scope's graph.
    pub(super) fn adopt(&mut self, node: Id) -> Id {
        match self.scope.graph.literal_value(node) {
            Some(value) => self.graph().literal(value),
            None => self.graph().input(node.index()),
        }
    }

    /// A node's value, if that is known when compiling.
    pub(super) fn constant(&mut self, id: Id) -> Option<f64> {
        let node = self.lowered(id);
        self.scope.graph.constant(node).map(|constant| constant.value)
    }

    /// Whether a truth value holds, if that is known when compiling.
    pub(super) fn known(&mut self, truth: Id) -> Option<bool> {
        self.constant(truth).map(|value| value > 0.0)
    }

    /// Does arithmetic on whole numbers. It is exact, so it bypasses the draft.
    pub(super) fn on_integers<const N: usize>(
        &mut self,
        base: Base,
        operands: [Id; N],
        work: impl FnOnce(&mut Integers, [Id; N]) -> Id,
    ) -> Id {
        let operands = operands.map(|operand| self.lowered(operand));
        let integers = &mut Integers { graph: &mut self.scope.graph, ranges: &mut self.draft.ranges, base };
        let result = work(integers, operands);
        self.adopt(result)
    }
}
