//! The public ways to read a formula from text.

use std::str::FromStr;

use super::formula::Formula;
use super::imports::Imports;
use super::scope::Scope;
use super::syntax::Limits;
use super::text::Text;
use super::vm;
use crate::error::{Error, Result};
use crate::interval::ensure_default_mode;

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

    /// The same, with names for some arrays and other formulas.
    pub fn parse_with(&self, text: &str, imports: &Imports) -> Result<Formula> {
        let mut scope = Scope::new(self.dimension, self.limits);
        scope.import(imports.clone());
        ensure_default_mode(|| scope.formula(Text::new(text)))
    }

    /// Reads GLSL. The formula is its function `map`, or else its last function of a point.
    pub fn parse_glsl(&self, text: &str) -> Result<Formula> {
        ensure_default_mode(|| Scope::new(self.dimension, self.limits).shader(&Text::new(text)))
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
