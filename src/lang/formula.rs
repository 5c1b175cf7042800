//! A function of named variables, as users hold it.

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::builtins::Builtin;
use super::scope::{Scope, Text};
use super::syntax::{Limits, Span};
use super::{AXES, NORMAL, print, vm};
use crate::error::{Error, Result, clip};
use crate::ir::{Graph, Id, Node, Program, differentiate};

#[derive(Clone, Debug)]
pub(super) struct Variable {
    pub name: String,
    pub used_at: Option<(Text, Span)>,
}

impl Variable {
    pub(super) fn named(name: &str) -> Self {
        Self { name: name.to_owned(), used_at: None }
    }
}

/// How to read formulas, where the defaults of [`Formula::parse`] do not suit.
#[derive(Clone, Copy, Debug)]
pub struct Parser {
    dimension: usize,
    limits: Limits,
}

impl Default for Parser {
    fn default() -> Self {
        Self { dimension: 3, limits: Limits::default() }
    }
}

impl Parser {
    /// Sets the number of components of `p`, from 1 to 3. It is 3 by default.
    pub fn dimension(self, dimension: usize) -> Self {
        Self { dimension: dimension.clamp(1, 3), ..self }
    }

    /// Sets how large a formula may be.
    pub fn limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// Reads a formula.
    pub fn parse(&self, text: &str) -> Result<Formula> {
        Scope::new(self.dimension, self.limits).formula(Text::new(text))
    }

    /// Reads a tape in Fidget's `.vm` text format.
    pub fn parse_vm(&self, text: &str) -> Result<Formula> {
        vm::read(text, &self.limits)
    }
}

/// A real function of named variables. It is immutable and cheap to clone, and prints as text that
/// parses back.
#[derive(Clone, Debug)]
pub struct Formula {
    program: Arc<Program>,
    /// The program's inputs.
    variables: Arc<[Variable]>,
}

impl Formula {
    /// Reads a formula in which `p` has three components.
    pub fn parse(text: &str) -> Result<Self> {
        Parser::default().parse(text)
    }

    /// The formula of `root`, in a graph whose inputs are `variables`.
    pub(super) fn from_graph(graph: &Graph, root: Id, variables: &[Variable]) -> Self {
        let (mut program, mut used) = (graph.extract(&[root], &[root]), Vec::new());
        for node in &mut program.nodes {
            if let Node::Input(index) = node {
                used.push(variables[*index as usize].clone());
                *index = used.len() as u32 - 1;
            }
        }
        Self { program: Arc::new(program), variables: used.into() }
    }

    /// The names of the coordinates and parameters that it uses.
    pub fn variables(&self) -> impl ExactSizeIterator<Item = &str> {
        self.variables.iter().map(|variable| variable.name.as_str())
    }

    /// How many operations it has, with shared ones counted once.
    pub fn operations(&self) -> usize {
        self.program.ops().count()
    }

    /// The partial derivative, at the points where there is one.
    ///
    /// For enclosures that also hold across kinks and jumps, use [`Tape::gradient`](crate::Tape::gradient).
    pub fn derivative(&self, variable: &str) -> Self {
        let input = self.variables().position(|name| name == variable).unwrap_or(self.variables.len());
        let (graph, outputs) = print::in_language(&differentiate(&self.program, &[input], false));
        Self::from_graph(&graph, outputs[1], &self.variables)
    }

    /// The formula with a number in place of a variable. One that it does not use is refused.
    pub fn substitute(&self, variable: &str, value: f64) -> Result<Self> {
        self.substitute_all(&[(variable, value)])
    }

    /// As [`substitute`](Self::substitute) for several at once, so that none is simplified away before its turn.
    pub fn substitute_all(&self, values: &[(&str, f64)]) -> Result<Self> {
        let used: FxHashSet<&str> = self.variables().collect();
        for (variable, value) in values {
            if !used.contains(variable) {
                return Err(unused(variable, self.variables()));
            }
            if !value.is_finite() {
                return Err(Error::invalid(format!("`{variable}` must be a finite number")));
            }
        }
        let (mut graph, values) = (Graph::default(), FxHashMap::from_iter(values.iter().copied()));
        let input = |(index, name)| match values.get(name) {
            Some(&value) => graph.literal(value),
            None => graph.input(index),
        };
        let inputs: Vec<Id> = self.variables().enumerate().map(input).collect();
        let root = self.copy_into(&mut graph, &inputs);
        Ok(Self::from_graph(&graph, root, &self.variables))
    }

    /// Copies the formula with `inputs` for its variables, and returns its root.
    pub(super) fn copy_into(&self, graph: &mut Graph, inputs: &[Id]) -> Id {
        graph.import_with(&self.program, |_, index| inputs[index])[self.program.outputs[0].index()]
    }

    /// Copies the formula with a node for each variable, and refuses a variable that has none.
    pub(crate) fn bind(
        &self,
        graph: &mut Graph,
        mut node: impl FnMut(&mut Graph, &str) -> Option<Id>,
    ) -> Result<Id> {
        let inputs = self
            .variables
            .iter()
            .map(|variable| node(graph, &variable.name).ok_or_else(|| unbound(variable)));
        let inputs = inputs.collect::<Result<Vec<_>>>()?;
        Ok(self.copy_into(graph, &inputs))
    }

    /// The error for a variable that has no value, which points at its first use.
    pub(crate) fn unbound(&self, name: &str) -> Error {
        unbound(
            self.variables.iter().find(|variable| variable.name == name).unwrap_or(&Variable::named(name)),
        )
    }
}

/// The error for setting a name that is not among those `used`.
pub(crate) fn unused<'a>(name: &str, used: impl IntoIterator<Item = &'a str>) -> Error {
    Error::invalid(format!("`{}` is set, but no parameter has that name", clip(name, 40)))
        .suggesting(name, used)
}

fn unbound(Variable { name, used_at }: &Variable) -> Error {
    let shown = clip(name, 40);
    let error = if AXES.contains(&name.as_str()) {
        Error::invalid(format!("the formula uses `{name}`, but there are too few coordinates for that"))
    } else if NORMAL.contains(&name.as_str()) {
        Error::invalid(format!("`{name}` has no value here"))
            .with_help("the normal is known in a boundary's `value`")
    } else if Builtin::named(name).is_some() {
        Error::invalid(format!("`{name}` has no value"))
            .with_help(format!("to call the function, write `{name}(x)`"))
    } else {
        Error::invalid(format!("`{shown}` has no value")).with_help(format!(
            "define it first with `{shown} = ...`, or set it as a parameter (in the command, `--set {shown}=1`)"
        ))
    };
    match used_at {
        Some((text, span)) => text.blame(error, span),
        None => error,
    }
}

impl FromStr for Formula {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text)
    }
}

impl fmt::Display for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        print::write(f, &self.program, &self.variables().collect::<Vec<_>>())
    }
}
