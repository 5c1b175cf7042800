//! The names of a function's inputs and parameters, and what its formulas declare of the parameters.

use rustc_hash::FxHashMap;

use crate::base::{Error, Result};
use crate::lang::{Formula, Uniform, disputed, unused};

#[derive(Debug)]
pub(super) struct Signature {
    /// The inputs, and then the parameters.
    pub names: Vec<String>,
    /// How many of those are inputs.
    pub inputs: usize,
    /// The position of each parameter among the parameters.
    positions: FxHashMap<String, usize>,
    /// What is declared of each parameter.
    uniforms: Vec<Uniform>,
    /// The positions of the parameters that refuse some finite numbers.
    restricted: Vec<usize>,
    /// They know where each parameter is first used.
    formulas: Vec<Formula>,
}

impl Signature {
    pub(super) fn new(formulas: &[Formula], names: Vec<String>, inputs: usize) -> Self {
        let positions: FxHashMap<String, usize> = names[inputs..].iter().cloned().zip(0..).collect();
        let mut uniforms = vec![Uniform::default(); names.len() - inputs];
        for (name, uniform) in formulas.iter().flat_map(Formula::uniforms) {
            if let Some(&position) = positions.get(name) {
                uniforms[position] = uniforms[position].merged(uniform);
            }
        }
        let restricted = (0..uniforms.len()).filter(|&position| uniforms[position].is_restricted()).collect();
        Self { names, inputs, positions, uniforms, restricted, formulas: formulas.to_vec() }
    }

    #[inline]
    pub(super) fn parameters(&self) -> &[String] {
        &self.names[self.inputs..]
    }

    /// The position of a parameter. Any other name is refused.
    pub(super) fn position(&self, name: &str) -> Result<usize> {
        self.positions
            .get(name)
            .copied()
            .ok_or_else(|| unused(name, self.parameters().iter().map(String::as_str)))
    }

    /// The default of each parameter.
    pub(super) fn defaults(&self) -> impl ExactSizeIterator<Item = Option<f64>> {
        self.uniforms.iter().map(|uniform| uniform.default_value())
    }

    /// The error for a parameter that has no value.
    pub(super) fn unbound(&self, position: usize) -> Error {
        let name = &self.parameters()[position];
        match self.formulas.iter().find(|formula| formula.variables().any(|own| own == name)) {
            Some(formula) if self.formulas.len() == 1 || !self.uniforms[position].is_disputed() => {
                formula.unbound(name)
            }
            Some(_) => disputed(name),
            None => Error::invalid(format!("`{name}` has no value")),
        }
    }

    /// Refuses a value that is not finite, or that a parameter's declaration rules out.
    pub(super) fn check(&self, position: usize, value: f64) -> Result<()> {
        self.uniforms[position].check(&self.parameters()[position], value)
    }

    /// Refuses what the declarations rule out, in some sets of parameters. `end` makes a number of each.
    #[inline(always)]
    pub(super) fn check_declared<T: Copy>(&self, sets: &[T], end: fn(T) -> f64) -> Result<()> {
        for &position in &self.restricted {
            for set in sets.chunks_exact(self.uniforms.len()) {
                self.check(position, end(set[position]))?;
            }
        }
        Ok(())
    }
}
