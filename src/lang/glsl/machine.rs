//! The variables of a running shader.
//!
//! Where a condition is not known when compiling, both branches run, each on its own copy of the variables. The copies
//! are then joined by selections on that condition.

use std::collections::BTreeMap;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::syntax::Body;
use super::unit::Unit;
use super::value::{Base, Numeric, Value};
use crate::error::{Error, Result};
use crate::ir::{Graph, Id, Op};
use crate::lang::AXES;
use crate::lang::scope::Scope;
use crate::lang::syntax::Span;
use crate::lang::value::Components;
use crate::stack::with_stack;

/// What Shadertoy declares for every shader, with its number of components.
const SHADERTOY: [(&str, usize); 7] = [
    ("iTime", 1),
    ("iGlobalTime", 1),
    ("iTimeDelta", 1),
    ("iFrameRate", 1),
    ("iResolution", 3),
    ("iMouse", 4),
    ("iDate", 4),
];

/// All that a statement can change.
#[derive(Clone, Default)]
pub(super) struct State {
    /// Those of the running function, with the innermost last.
    pub locals: Vec<(Rc<str>, Value)>,
    /// Those that have been assigned to.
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
    /// Those of the present round.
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
    pub unit: &'a Unit<'a>,
    pub state: State,
    pub control: Control,
    /// The functions that are running, by their indices.
    pub callers: Vec<usize>,
    /// The initial values of the globals that have been used. There is none while one is being found.
    initial: FxHashMap<Rc<str>, Option<Value>>,
    /// How many expressions and statements are running within one another.
    pub depth: usize,
    /// How many structures are being made within one another.
    pub open_structures: usize,
}

/// Gives an error a place, unless it has one.
pub(super) fn at(span: &Span) -> impl Fn(Error) -> Error {
    move |error| if error.span().is_none() { error.at(span.clone()) } else { error }
}

impl<'a> Machine<'a> {
    pub(super) fn new(scope: &'a mut Scope, unit: &'a Unit<'a>) -> Self {
        Self {
            scope,
            unit,
            state: State::default(),
            control: Control::default(),
            callers: Vec::new(),
            initial: FxHashMap::default(),
            depth: 0,
            open_structures: 0,
        }
    }

    pub(super) fn graph(&mut self) -> &mut Graph {
        &mut self.scope.graph
    }

    /// Runs one expression or statement, within the limits.
    pub(super) fn step<T>(&mut self, work: impl FnOnce(&mut Self) -> Result<T>) -> Result<T> {
        self.depth += 1;
        self.scope.count_step(self.depth)?;
        let outcome = with_stack(|| work(self));
        self.depth -= 1;
        outcome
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
        let body: &Body = (**declarations).as_ref().map_err(Error::clone)?;
        let Some(declarator) = body.declarators().find(|declarator| declarator.name == *name) else {
            return self.undeclared(name);
        };
        // A global gets its value before any function runs.
        self.initial.insert(name.clone(), None);
        let interrupted = (std::mem::take(&mut self.state), std::mem::take(&mut self.control));
        let mut value = self.declared(body, declarator)?;
        (self.state, self.control) = interrupted;
        if declarator.is("uniform") {
            value = self.parameter(name, &value)?;
        }
        self.initial.insert(name.clone(), Some(value.clone()));
        Ok(value)
    }

    fn undeclared(&mut self, name: &str) -> Result<Value> {
        if let Some(&(_, size)) = SHADERTOY.iter().find(|(known, _)| *known == name) {
            let zero = self.graph().literal(0.0);
            return self.parameter(name, &Numeric::vector(Base::Float, vec![zero; size]).into());
        }
        match name {
            "true" | "false" => {
                Ok(Value::scalar(Base::Bool, self.graph().literal(f64::from(name == "true"))))
            }
            // Shaders rely on its sign, in `min(iFrame, 0)`.
            "iFrame" => {
                let frame = self.scope.variable(name, || None);
                Ok(Value::scalar(Base::Int, self.graph().unary(Op::Abs, frame)))
            }
            _ => {
                let known = self.state.locals.iter().map(|(own, _)| own).chain(self.unit.globals.keys());
                let error = Error::invalid(format!("`{name}` is not declared"))
                    .with_help(format!("for a parameter, declare `uniform float {name};`"));
                Err(error.suggesting(name, known.map(|own| &**own)))
            }
        }
    }

    /// A value of the type that `like` has, with a parameter of the formula for each number: `name`, or `name_x` and so
    /// on for a vector, or `name_0` and so on for anything larger.
    pub(super) fn parameter(&mut self, name: &str, like: &Value) -> Result<Value> {
        let mut each = |items: &[Value]| {
            items
                .iter()
                .enumerate()
                .map(|(index, item)| self.parameter(&format!("{name}_{index}"), item))
                .collect::<Result<Vec<_>>>()
        };
        let like = match like {
            Value::Array(items) => return Ok(Value::Array(Rc::new(each(items)?))),
            Value::Structure(own, fields) => {
                return Ok(Value::Structure(own.clone(), Rc::new(each(fields)?)));
            }
            _ => like.numeric()?,
        };
        if AXES.contains(&name) {
            return Err(Error::invalid(format!(
                "a parameter cannot be named `{name}`, which is a coordinate"
            )));
        }
        let name_of = |index: usize| match (like.cells.len(), like.columns) {
            (1, _) => name.to_owned(),
            (_, 1) => format!("{name}_{}", &"xyzw"[index..=index]),
            _ => format!("{name}_{index}"),
        };
        let cells: Components =
            (0..like.cells.len()).map(|index| self.scope.variable(&name_of(index), || None)).collect();
        let numbers = Numeric { base: like.base.max(Base::Int), columns: like.columns, cells };
        Ok(self.cast(&numbers, like.base).into())
    }

    /// The truth value's own, if that is known when compiling.
    pub(super) fn known(&self, truth: Id) -> Option<bool> {
        self.scope.graph.constant(truth).map(|constant| constant.value > 0.0)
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
                self.state.globals.insert(name, taken.or_else(truth, &other, &mut self.scope.graph));
            }
            for ((_, other), (_, taken)) in self.state.locals.iter_mut().zip(&state.locals) {
                self.scope.steps += taken.size() / 4;
                *other = taken.or_else(truth, other, &mut self.scope.graph);
            }
            let (own, rest) = match own.clone().converted(&rest) {
                Ok(own) => (own, rest),
                Err(_) => (own.clone(), rest.converted(&own)?),
            };
            value = Some(own.or_else(truth, &rest, &mut self.scope.graph));
        }
        Ok(value)
    }
}
