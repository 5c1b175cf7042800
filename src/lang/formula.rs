//! A function of named variables, as users hold it.

use std::fmt;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::print;
use super::uniform::Uniform;
use super::variable::{Variable, unused};
use crate::base::{Error, Result, ensure_default_mode};
use crate::ir::{Graph, Id, Node, Op, Program, differentiate};

/// A real function of named variables. It is immutable and cheap to clone, and prints as text that
/// parses back.
#[derive(Clone, Debug)]
pub struct Formula {
    /// It has one output.
    program: Arc<Program>,
    /// The program's inputs.
    variables: Arc<[Variable]>,
    notes: Arc<[String]>,
}

impl Formula {
    /// The formula of `root`, in a graph whose inputs are `variables`. It keeps only those that it uses.
    pub(super) fn from_graph(graph: &Graph, root: Id, variables: &[Variable]) -> Self {
        let mut program = graph.program_of(root);
        let mut used = Vec::new();
        for node in &mut program.nodes {
            if let Node::Input(index) = node {
                used.push(variables[*index as usize].clone());
                *index = used.len() as u32 - 1;
            }
        }
        Self { program: Arc::new(program), variables: used.into(), notes: Arc::default() }
    }

    pub(super) fn with_notes(self, notes: &[String]) -> Self {
        Self { notes: notes.into(), ..self }
    }

    /// What the user should know of how its text was read, such as which of a shader's functions it is.
    pub fn notes(&self) -> impl ExactSizeIterator<Item = &str> {
        self.notes.iter().map(String::as_str)
    }

    /// The names of the coordinates and parameters that it uses.
    pub fn variables(&self) -> impl ExactSizeIterator<Item = &str> {
        self.variables.iter().map(|variable| variable.name.as_str())
    }

    /// The parameters that have a value unless they are set, as the initializers of a shader's uniforms give them.
    pub fn defaults(&self) -> impl Iterator<Item = (&str, f64)> {
        self.uniforms().filter_map(|(name, uniform)| Some((name, uniform.default_value()?)))
    }

    /// Each variable, with what has been declared of it.
    pub(crate) fn uniforms(&self) -> impl Iterator<Item = (&str, Uniform)> {
        self.variables.iter().map(|variable| (variable.name.as_str(), variable.uniform))
    }

    /// How many operations it has, with shared ones counted once.
    pub fn operations(&self) -> usize {
        self.program.ops().count()
    }

    /// The partial derivative, at the points where there is one.
    ///
    /// For enclosures that also hold across kinks and jumps, use [`Tape::gradient`](crate::Tape::gradient).
    pub fn derivative(&self, variable: &str) -> Self {
        ensure_default_mode(|| {
            // A name that the formula does not use is an input past the last, so its derivative is zero.
            let input = self.variables().position(|name| name == variable).unwrap_or(self.variables.len());
            let value_and_derivative = differentiate(&self.program, &[input], false);
            let mut graph = Graph::default();
            let outputs = print::in_language(&mut graph, &value_and_derivative);
            Self::from_graph(&graph, outputs[1], &self.variables)
        })
    }

    /// The formula with a number in place of a variable. One that it does not use is refused.
    pub fn substitute(&self, variable: &str, value: f64) -> Result<Self> {
        self.substitute_all(&[(variable, value)])
    }

    /// As [`substitute`](Self::substitute) for several at once, so that none is simplified away before its turn.
    pub fn substitute_all(&self, values: &[(&str, f64)]) -> Result<Self> {
        if values.is_empty() {
            return Ok(self.clone());
        }
        let used: FxHashMap<&str, Uniform> = self.uniforms().collect();
        for &(variable, value) in values {
            used.get(variable).ok_or_else(|| unused(variable, self.variables()))?.check(variable, value)?;
        }
        let values: FxHashMap<&str, f64> = values.iter().copied().collect();
        let mut graph = Graph::default();
        let mut inputs = Vec::with_capacity(self.variables.len());
        for (index, name) in self.variables().enumerate() {
            inputs.push(match values.get(name) {
                Some(&value) => ensure_default_mode(|| graph.literal(value)),
                None => graph.input(index),
            });
        }
        let root = self.copy_into(&mut graph, &inputs);
        Ok(Self::from_graph(&graph, root, &self.variables))
    }

    /// Its terms, if it is a sum, or a constant multiple of one. They add up to it, and it is defined where they all are.
    pub(crate) fn terms(&self, max_count: usize) -> Option<Vec<Self>> {
        let mut graph = Graph::default();
        let root = graph.import_root(&self.program);
        let mut pending = vec![(root, graph.literal(1.0))];
        let mut terms = Vec::new();
        while let Some((id, weight)) = pending.pop() {
            let is_constant = |id| graph.facts(id).constant;
            match graph.varying_operation(id) {
                Some((Op::Add, [a, b, _])) => pending.extend([(b, weight), (a, weight)]),
                Some((Op::Sub, [a, b, _])) => pending.extend([(b, graph.neg(weight)), (a, weight)]),
                Some((Op::Neg, [a, ..])) => pending.push((a, graph.neg(weight))),
                Some((Op::Mul, [a, b, _] | [b, a, _])) if is_constant(b) => {
                    pending.push((a, graph.mul(weight, b)))
                }
                Some((Op::Div, [a, b, _])) if is_constant(b) => pending.push((a, graph.div(weight, b))),
                _ => terms.push(graph.mul(weight, id)),
            }
            // A sum that is used twice is taken apart twice, so the terms could be exponentially many.
            if terms.len() + pending.len() > max_count {
                return None;
            }
        }
        Some(terms.into_iter().map(|term| Self::from_graph(&graph, term, &self.variables)).collect())
    }

    /// Copies the formula with `inputs` for its variables, and returns its root.
    pub(super) fn copy_into(&self, graph: &mut Graph, inputs: &[Id]) -> Id {
        let copies = ensure_default_mode(|| graph.import_with(&self.program, |_, index| inputs[index]));
        copies[self.program.outputs[0].index()]
    }

    /// Copies the formula with a node for each variable, or else its default. A variable that has neither is refused.
    pub(crate) fn bind(
        &self,
        graph: &mut Graph,
        mut node: impl FnMut(&mut Graph, &str) -> Option<Id>,
    ) -> Result<Id> {
        let mut inputs = Vec::with_capacity(self.variables.len());
        for variable in self.variables.iter() {
            let input = node(graph, &variable.name)
                .or_else(|| Some(graph.literal(variable.uniform.default_value()?)));
            inputs.push(input.ok_or_else(|| variable.unbound())?);
        }
        Ok(self.copy_into(graph, &inputs))
    }

    /// Its program, with each variable as the input at its place in `names`. One that has no place takes its
    /// default, or is refused.
    ///
    /// Renaming simplifies nothing, so this needs no graph, and is far quicker than [`bind`](Self::bind).
    pub(crate) fn program_of(&self, names: &[&str]) -> Result<Program> {
        let defaults: Vec<_> = self.defaults().filter(|(name, _)| !names.contains(name)).collect();
        if !defaults.is_empty() {
            return self.substitute_all(&defaults)?.program_of(names);
        }
        let mut inputs = Vec::with_capacity(self.variables.len());
        for variable in self.variables.iter() {
            inputs.push(
                names.iter().position(|&name| name == variable.name).ok_or_else(|| variable.unbound())?,
            );
        }
        let mut program = Program::clone(&self.program);
        for node in &mut program.nodes {
            if let Node::Input(index) = node {
                *index = inputs[*index as usize] as u32;
            }
        }
        program.checked.clone_from(&program.outputs);
        Ok(program)
    }

    /// The error for a variable that has no value, which points at its first use.
    pub(crate) fn unbound(&self, name: &str) -> Error {
        match self.variables.iter().find(|variable| variable.name == name) {
            Some(variable) => variable.unbound(),
            None => Variable::named(name).unbound(),
        }
    }
}

impl fmt::Display for Formula {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let names: Vec<&str> = self.variables().collect();
        ensure_default_mode(|| {
            self.uniforms().try_for_each(|(name, uniform)| uniform.write(name, f))?;
            print::write(f, &self.program, &names)
        })
    }
}
