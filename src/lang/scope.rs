//! The names that definitions bind, the graph that they are lowered into, and what each expression can see.

use std::collections::BTreeMap;
use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::definition::DefinedFunction;
use super::formula::Formula;
use super::imports::{Import, Imports};
use super::syntax::Limits;
use super::text::ParsedText;
use super::uniform::Uniform;
use super::value::ExprValue;
use super::variable::{Mention, Variable};
use crate::ir::{Graph, Id, Node};

/// What a definition makes a name stand for.
#[derive(Clone)]
pub(super) enum Binding {
    Value(ExprValue),
    Function(Arc<DefinedFunction>),
    /// It is one of the scope's imports.
    Import,
}

/// A binding, with how many the scope had before it.
#[derive(Clone)]
struct NumberedBinding {
    serial: usize,
    binding: Binding,
}

/// A call of a defined function. Equal calls have equal values.
#[derive(Clone, PartialEq, Eq, Hash)]
pub(super) struct CallKey {
    /// The function's address. A scope drops no binding, so no other function can come to have it.
    pub function: usize,
    pub arguments: Vec<ExprValue>,
}

/// A scope's imports, and what those that have been used were lowered to.
#[derive(Clone, Default)]
pub(super) struct Library {
    pub imports: Arc<Imports>,
    /// The names that an imported text leaves as parameters: those of the texts that import it, and the scope's own.
    pub hidden: Vec<String>,
    pub formulas: FxHashMap<String, Formula>,
    /// By the address of an array's numbers, which `imports` keeps alive.
    pub arrays: FxHashMap<usize, ExprValue>,
}

impl Library {
    /// An import that is a single number.
    fn number(&self, name: &str) -> Option<f64> {
        match self.imports.get(name) {
            Some(Import::Array(array)) if array.numbers().len() == 1 => Some(array.numbers()[0]),
            _ => None,
        }
    }
}

/// Definitions, and the graph that they are lowered into.
#[derive(Clone, Default)]
pub(crate) struct Scope {
    pub(super) graph: Graph,
    pub(super) limits: Limits,
    /// The size of `p`.
    pub(super) dimension: usize,
    /// Every binding of each name, oldest first. A function goes on seeing one that a later one hides.
    bindings: FxHashMap<Box<str>, Vec<NumberedBinding>>,
    binding_count: usize,
    /// The graph's inputs.
    variables: Vec<Variable>,
    /// The position of each name in `variables`.
    positions: FxHashMap<String, usize>,
    /// Names that stand for variables on the left of `=` too, as the coordinates do.
    pub(super) unknowns: FxHashSet<String>,
    pub(super) imports: Library,
    /// The values that parameters are going to get. A shader needs those that bound its loops.
    pub(crate) settings: BTreeMap<String, f64>,
    /// What the user should know of how the shaders were read.
    pub(super) notes: Vec<String>,
    /// The values of recent calls.
    pub(super) calls: FxHashMap<CallKey, ExprValue>,
    /// How many expressions have been lowered. Calls can take exponential time and yet add no node.
    pub(super) steps: usize,
}

impl Scope {
    /// A scope with no definitions, in which `p` has `dimension` components.
    pub(crate) fn new(dimension: usize, limits: Limits) -> Self {
        Self { limits, dimension, ..Self::default() }
    }

    pub(super) fn bind(&mut self, name: &str, binding: Binding) {
        let serial = self.binding_count;
        self.bindings.entry(name.into()).or_default().push(NumberedBinding { serial, binding });
        self.binding_count += 1;
    }

    /// How many bindings have been made.
    pub(super) fn binding_count(&self) -> usize {
        self.binding_count
    }

    /// The latest binding of `name` among the first `visible` that were made.
    pub(super) fn binding(&self, name: &str, visible: usize) -> Option<&Binding> {
        let all = self.bindings.get(name)?;
        let count = all.partition_point(|numbered| numbered.serial < visible);
        Some(&all[..count].last()?.binding)
    }

    pub(super) fn is_bound(&self, name: &str) -> bool {
        self.bindings.contains_key(name)
    }

    pub(super) fn bound_names(&self) -> impl Iterator<Item = &str> {
        self.bindings.keys().map(|name| &**name)
    }

    /// The input for a free name. `mention` is asked for only at its first use, which messages point at.
    pub(super) fn variable(&mut self, name: &str, mention: impl FnOnce() -> Option<Mention>) -> Id {
        if let Some(&position) = self.positions.get(name) {
            return self.graph.input(position);
        }
        let position = self.variables.len();
        self.positions.insert(name.to_owned(), position);
        self.variables.push(Variable { first_use: mention(), ..Variable::named(name) });
        self.graph.input(position)
    }

    /// The input for a parameter, of which one more declaration has been found.
    pub(super) fn declare_uniform(&mut self, name: &str, uniform: Uniform) -> Id {
        let input = self.variable(name, || None);
        let own = &mut self.variables[self.positions[name]].uniform;
        *own = own.merged(uniform);
        input
    }

    /// The value that a parameter is going to have, if that is known already.
    pub(super) fn value_of(&self, name: &str) -> Option<f64> {
        let default = || self.variables[*self.positions.get(name)?].uniform.default_value();
        let value = self.settings.get(name).copied().or_else(|| self.imports.number(name)).or_else(default);
        value.filter(|_| !self.unknowns.contains(name))
    }

    /// The name of a node that is an input.
    pub(super) fn name_of(&self, id: Id) -> Option<&str> {
        let Node::Input(position) = self.graph.node(id) else { return None };
        Some(&self.variables[position as usize].name)
    }

    /// The formula of a node of the scope's graph.
    pub(super) fn extract(&self, root: Id) -> Formula {
        Formula::from_graph(&self.graph, root, &self.variables).with_notes(&self.notes)
    }

    /// Makes `name` a parameter, even if it would be a built-in.
    pub(crate) fn declare(&mut self, name: &str) {
        self.declare_as(name, name);
    }

    /// Makes `name` stand for a variable that may have another name.
    pub(crate) fn declare_as(&mut self, name: &str, variable: &str) {
        let input = self.variable(variable, || None);
        self.bind(name, Binding::Value(input.into()));
    }
}

/// What an expression can see: at the top of a text, or in the body of one call.
#[derive(Clone, Copy)]
pub(super) struct CallFrame<'a> {
    /// The text that the expression is in.
    pub source: &'a ParsedText,
    pub locals: Locals<'a>,
    /// How many of the scope's bindings had been made when the expression was written.
    pub visible_bindings: usize,
    /// Levels of expression within expression, counted through calls.
    pub depth: usize,
}

/// The arguments of a call, or the names of a block or a loop within it.
#[derive(Clone, Copy, Default)]
pub(super) struct Locals<'a> {
    pub names: &'a [Box<str>],
    /// One for each name.
    pub values: &'a [ExprValue],
    pub outer: Option<&'a Locals<'a>>,
}

impl CallFrame<'_> {
    /// The value of the innermost local with this name.
    pub(super) fn local(&self, name: &str) -> Option<&ExprValue> {
        std::iter::successors(Some(&self.locals), |locals| locals.outer)
            .find_map(|locals| Some(&locals.values[locals.names.iter().position(|own| &**own == name)?]))
    }

    /// The same place, with some more names.
    pub(super) fn with<'b>(&'b self, names: &'b [Box<str>], values: &'b [ExprValue]) -> CallFrame<'b> {
        CallFrame { locals: Locals { names, values, outer: Some(&self.locals) }, ..*self }
    }
}
