//! Statements, and the names that they bind.

use std::sync::{Arc, OnceLock};

use rustc_hash::FxHashMap;

use super::builtins::Builtin;
use super::formula::Variable;
use super::syntax::{self, Ast, ExprId, Infix, Kind, Limits, Span, Statement};
use super::value::Value;
use super::{AXES, Formula, NORMAL};
use crate::error::{Error, Result};
use crate::ir::{Graph, Id};

/// A formula's text, which may be one part of a larger document.
#[derive(Clone, Debug)]
pub(crate) struct Text {
    pub document: Arc<str>,
    pub range: Span,
}

impl Text {
    pub(crate) fn new(text: &str) -> Self {
        Self { document: text.into(), range: 0..text.len() }
    }

    /// Points `error` at a span of this text.
    pub(super) fn blame(&self, error: Error, span: &Span) -> Error {
        error.at(self.range.start + span.start..self.range.start + span.end).quoting(&self.document)
    }
}

pub(super) struct Source {
    pub text: Text,
    pub ast: Ast,
}

impl Source {
    fn parse(text: Text, limits: &Limits) -> Result<Arc<Self>> {
        match syntax::parse(&text.document[text.range.clone()], limits) {
            Ok(ast) => Ok(Arc::new(Self { text, ast })),
            Err(error) => Err(match error.span() {
                Some(span) => text.blame(error, &span),
                None => error,
            }),
        }
    }

    pub(super) fn blame(&self, error: Error, expr: ExprId) -> Error {
        self.text.blame(error, &self.ast.exprs[expr].span)
    }

    /// The name and the parameters, if `left` has the shape of a definition's left side.
    fn pattern(&self, left: ExprId) -> Option<(&str, Option<Vec<Box<str>>>)> {
        let name_of = |&id: &ExprId| {
            if let Kind::Name(name) = &self.ast.exprs[id].kind { Some(name.clone()) } else { None }
        };
        match &self.ast.exprs[left].kind {
            Kind::Name(name) => Some((name, None)),
            Kind::Call(name, arguments) => {
                Some((name, Some(arguments.iter().map(name_of).collect::<Option<_>>()?)))
            }
            _ => None,
        }
    }
}

pub(super) struct Function {
    pub source: Arc<Source>,
    pub parameters: Vec<Box<str>>,
    pub body: ExprId,
    /// The body sees the bindings made before this many. The prelude's see none.
    pub horizon: usize,
}

#[derive(Clone)]
pub(super) enum Binding {
    Value(Value),
    Function(Arc<Function>),
    #[cfg(feature = "solver")]
    Import(Formula),
}

/// The shapes of `prelude.iso`.
pub(super) fn prelude() -> &'static [(Box<str>, Arc<Function>)] {
    static PRELUDE: OnceLock<Vec<(Box<str>, Arc<Function>)>> = OnceLock::new();
    PRELUDE.get_or_init(|| {
        let Ok(source) = Source::parse(Text::new(include_str!("prelude.iso")), &Limits::default()) else {
            return Vec::new();
        };
        let function = |statement: &Statement| {
            let (name, parameters) = source.pattern(statement.left?)?;
            let function = Function {
                source: source.clone(),
                parameters: parameters?,
                body: statement.right,
                horizon: 0,
            };
            Some((name.into(), Arc::new(function)))
        };
        source.ast.statements.iter().filter_map(function).collect()
    })
}

/// Definitions, and the graph that they are lowered into.
#[derive(Clone)]
pub(crate) struct Scope {
    pub(super) graph: Graph,
    pub(super) limits: Limits,
    /// The size of `p`.
    pub(super) dimension: usize,
    /// Every binding of each name, with its serial number.
    bindings: FxHashMap<Box<str>, Vec<(usize, Binding)>>,
    pub(super) bound: usize,
    variables: Vec<Variable>,
    inputs: FxHashMap<String, usize>,
    /// Calls already inlined, by the address of their function.
    pub(super) calls: FxHashMap<(usize, Vec<Value>), Value>,
    pub(super) steps: usize,
}

impl Scope {
    pub(crate) fn new(dimension: usize, limits: Limits) -> Self {
        Self {
            graph: Graph::default(),
            limits,
            dimension,
            bindings: FxHashMap::default(),
            bound: 0,
            variables: Vec::new(),
            inputs: FxHashMap::default(),
            calls: FxHashMap::default(),
            steps: 0,
        }
    }

    fn bind(&mut self, name: &str, binding: Binding) {
        self.bindings.entry(name.into()).or_default().push((self.bound, binding));
        self.bound += 1;
    }

    pub(super) fn binding(&self, name: &str, horizon: usize) -> Option<&Binding> {
        let all = self.bindings.get(name)?;
        all[..all.partition_point(|&(serial, _)| serial < horizon)].last().map(|(_, binding)| binding)
    }

    pub(super) fn bound_names(&self) -> impl Iterator<Item = &str> {
        self.bindings.keys().map(|name| &**name)
    }

    /// The input for a free name, which remembers its first use for messages.
    pub(super) fn variable(&mut self, name: &str, used_at: impl FnOnce() -> Option<(Text, Span)>) -> Id {
        let index = self.inputs.get(name).copied().unwrap_or_else(|| {
            self.inputs.insert(name.to_owned(), self.variables.len());
            self.variables.push(Variable { name: name.to_owned(), used_at: used_at() });
            self.variables.len() - 1
        });
        self.graph.input(index)
    }

    /// Makes `name` a value, and a function of a point.
    #[cfg(feature = "solver")]
    pub(crate) fn import(&mut self, name: &str, formula: Formula) {
        self.bind(name, Binding::Import(formula));
    }

    /// Makes `name` a parameter, even if it would be a built-in.
    #[cfg(feature = "solver")]
    pub(crate) fn declare(&mut self, name: &str) {
        let input = self.variable(name, || None);
        self.bind(name, Binding::Value(input.into()));
    }

    /// Takes a text of definitions alone.
    #[cfg(feature = "solver")]
    pub(crate) fn define(&mut self, text: Text) -> Result<()> {
        let source = Source::parse(text, &self.limits)?;
        source.ast.statements.iter().try_for_each(|statement| self.definition(&source, statement))
    }

    fn definition(&mut self, source: &Arc<Source>, statement: &Statement) -> Result<()> {
        let Some((name, parameters)) = statement.left.and_then(|left| source.pattern(left)) else {
            let error = Error::syntax("this has no effect: only the last statement is the formula")
                .with_help("name it with `a = ...`, or join it to the next line with an operator");
            return Err(source.blame(error, statement.left.unwrap_or(statement.right)));
        };
        let binding = match parameters {
            Some(parameters) => {
                let mut sorted: Vec<_> = parameters.iter().collect();
                sorted.sort_unstable();
                if let Some(twice) = sorted.windows(2).find(|pair| pair[0] == pair[1]) {
                    let error = Error::invalid(format!("`{name}` has two parameters named `{}`", twice[0]));
                    return Err(source.blame(error, statement.left.unwrap_or(statement.right)));
                }
                let function = Function {
                    source: source.clone(),
                    parameters,
                    body: statement.right,
                    horizon: self.bound,
                };
                Binding::Function(Arc::new(function))
            }
            None => Binding::Value(self.lower_outermost(source, statement.right)?),
        };
        self.bind(name, binding);
        Ok(())
    }

    /// Takes the definitions of a text, and returns its last statement.
    fn enter(&mut self, text: Text) -> Result<(Arc<Source>, Statement)> {
        let source = Source::parse(text, &self.limits)?;
        let Some((&last, definitions)) = source.ast.statements.split_last() else {
            let error = Error::syntax("the formula is empty").with_help("write one such as `x^2 + y^2 - 1`");
            return Err(source.text.blame(error, &(0..0)));
        };
        definitions.iter().try_for_each(|statement| self.definition(&source, statement))?;
        Ok((source, last))
    }

    pub(crate) fn formula(mut self, text: Text) -> Result<Formula> {
        let (source, Statement { left, right }) = self.enter(text)?;
        let (left, right) = match (left, &source.ast.exprs[right].kind) {
            (None, &Kind::Infix(Infix::Equals, left, right)) => (Some(left), right),
            _ => (left.filter(|&left| !self.is_definition(&source, left)), right),
        };
        let mut side = |expr| match self.lower_outermost(&source, expr)? {
            Value::Condition(condition) if left.is_none() => Ok(condition.margin),
            value => value.number().map_err(|error| source.blame(error, expr)),
        };
        let (left, right) = (left.map(&mut side).transpose()?, side(right)?);
        let root = left.map_or(right, |left| self.graph.sub(left, right));
        Ok(Formula::from_graph(&self.graph, root, &self.variables))
    }

    /// A formula that is negative where the text's condition holds.
    #[cfg(feature = "solver")]
    pub(crate) fn condition(mut self, text: Text) -> Result<Formula> {
        let (source, Statement { left, right }) = self.enter(text)?;
        if let Some(left) = left {
            return Err(source.blame(super::lower::equality_refused(), left));
        }
        let condition =
            self.lower_outermost(&source, right)?.condition().map_err(|error| source.blame(error, right))?;
        Ok(Formula::from_graph(&self.graph, condition.margin, &self.variables))
    }

    /// Whether a last statement `left = ...` names its formula, as opposed to being an equation.
    fn is_definition(&self, source: &Source, left: ExprId) -> bool {
        source.pattern(left).is_some_and(|(name, parameters)| {
            match (self.binding(name, self.bound), parameters) {
                (Some(_), _) => true,
                (None, Some(_)) => Builtin::named(name).is_none(),
                (None, None) => bare_builtin(name).is_none(),
            }
        })
    }
}

/// The built-in that a bare name stands for. `E` and `P` are left for parameters.
pub(super) fn bare_builtin(name: &str) -> Option<&'static str> {
    let any_case = AXES.into_iter().chain(["pi"]).find(|known| known.eq_ignore_ascii_case(name));
    any_case
        .or(NORMAL.into_iter().chain(["p", "e"]).find(|&known| known == name))
        .or((name == "π").then_some("pi"))
}
