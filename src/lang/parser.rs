//! The public ways to read a formula from text.

use std::str::FromStr;

use super::constraint::Constraint;
use super::formula::Formula;
use super::imports::Imports;
use super::names::AXES;
use super::scope::Scope;
use super::syntax::Limits;
use super::text::Text;
use super::vm;
use crate::base::{Error, Result, ensure_default_mode};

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

    /// Reads a formula, or text that is plainly GLSL.
    pub fn parse(&self, text: &str) -> Result<Formula> {
        self.parse_with(text, &Imports::default())
    }

    /// Reads a formula in which `imports` gives names to some arrays and other formulas.
    pub fn parse_with(&self, text: &str, imports: &Imports) -> Result<Formula> {
        self.parse_over(text, &[""; 0], imports)
    }

    /// Reads a formula of some named variables. Each hides whatever else has its name, such as `e` or `p`, and a last
    /// statement with one on the left of `=` is an equation. If some of them are coordinates, `p` has just those.
    pub fn parse_over(
        &self,
        text: &str,
        variables: &[impl AsRef<str>],
        imports: &Imports,
    ) -> Result<Formula> {
        ensure_default_mode(|| self.scope_for(text, variables, imports).formula(Text::new(text)))
    }

    /// Reads a condition on some named variables, such as `a*b == 1 and 0 < a < b`. It holds where all the constraints
    /// do. A part of it under `or` or `not` becomes one constraint, which leaves out that part's edge.
    pub fn parse_constraints(
        &self,
        text: &str,
        variables: &[impl AsRef<str>],
        imports: &Imports,
    ) -> Result<Vec<Constraint>> {
        ensure_default_mode(|| self.scope_for(text, variables, imports).constraints(Text::new(text)))
    }

    fn scope_for(&self, text: &str, variables: &[impl AsRef<str>], imports: &Imports) -> Scope {
        let has = |axis: &&str| variables.iter().any(|name| name.as_ref() == *axis);
        let dimension = AXES.iter().rposition(has).map_or(self.dimension, |last| last + 1);
        let mut scope = Scope::new(dimension, self.limits);
        // Each formula of a large system uses only a few of its variables.
        for name in variables.iter().map(AsRef::as_ref).filter(|&name| text.contains(name)) {
            scope.declare(name);
            scope.unknowns.insert(name.to_owned());
        }
        scope.import(imports.clone());
        scope
    }

    /// Reads GLSL. The formula is the function that gives its shape, which `docs/shapes.md` tells how to choose.
    pub fn parse_glsl(&self, text: &str) -> Result<Formula> {
        ensure_default_mode(|| Scope::new(self.dimension, self.limits).shader(&Text::new(text)))
    }

    /// As [`parse_over`](Self::parse_over), or as [`parse_glsl`](Self::parse_glsl) if it `is_glsl`, with the values that
    /// some parameters are going to get.
    pub(crate) fn parse_for(
        &self,
        text: &str,
        is_glsl: bool,
        variables: &[String],
        imports: &Imports,
        settings: &std::collections::BTreeMap<String, f64>,
    ) -> Result<Formula> {
        ensure_default_mode(|| {
            let mut scope = self.scope_for(text, variables, imports);
            scope.settings.clone_from(settings);
            if is_glsl { scope.shader(&Text::new(text)) } else { scope.formula(Text::new(text)) }
        })
    }

    /// Reads a tape in Fidget's `.vm` text format.
    pub fn parse_vm(&self, text: &str) -> Result<Formula> {
        ensure_default_mode(|| vm::read(text, &self.limits))
    }
}

impl Formula {
    /// Reads a formula in which `p` has three components.
    pub fn parse(text: &str) -> Result<Self> {
        Parser::default().parse(text)
    }
}

impl FromStr for Formula {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        Self::parse(text)
    }
}
