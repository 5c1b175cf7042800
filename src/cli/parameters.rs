//! `--set`, and the ways in which its values reach scenes and formulas.

use std::collections::BTreeMap;
use std::path::Path;

use clap::Args;

use super::imports::ImportArguments;
use super::parse::{Assignment, parse_assignment};
use super::print::warn;
use crate::base::{Error, Result, Warning};
use crate::eval::Backend;
use crate::function::Function;
use crate::lang::{AXES, Formula, unused};
use crate::scene::Scene;

/// The values that the command line gives to parameters, and the files that it imports.
#[derive(Args)]
pub(super) struct ParameterValues {
    /// Give a parameter a value; may be repeated
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = parse_assignment)]
    values: Vec<Assignment>,
    #[command(flatten)]
    pub imports: ImportArguments,
}

impl ParameterValues {
    pub(super) fn is_empty(&self) -> bool {
        self.values.is_empty()
    }

    /// The last value that is given for each name.
    pub(super) fn settings(&self) -> BTreeMap<String, f64> {
        self.values.iter().map(|Assignment { name, value }| (name.clone(), *value)).collect()
    }

    /// Refuses a value for a name that has a range.
    pub(super) fn check_not_among(&self, unknowns: &[String]) -> Result<()> {
        match self.values.iter().find(|assignment| unknowns.contains(&assignment.name)) {
            Some(Assignment { name, .. }) => {
                Err(Error::invalid(format!("`{name}` has both a range and a value")))
            }
            None => Ok(()),
        }
    }

    /// Loads a scene, with these values in place of its own.
    pub(super) fn load_scene(&self, path: &Path) -> Result<Scene> {
        let scene = Scene::load_with(path, self.imports.files()?, self.settings())?;
        scene.notes().for_each(|text| warn(&[Warning::ShaderChoice(text.to_owned())]));
        Ok(scene)
    }

    /// Sets the parameters of a function. Others may be left with no value.
    pub(super) fn set_in(&self, function: &mut Function) -> Result<()> {
        for Assignment { name, value } in &self.values {
            function.set(name, *value)?;
        }
        Ok(())
    }

    /// The formula as a function whose parameters are inputs, and all have values.
    pub(super) fn function(&self, formula: &Formula, dimension: usize, backend: Backend) -> Result<Function> {
        self.function_among(formula, &[], dimension, backend)
    }

    /// The same for one of `all` the formulas. It passes over the values that are for the others.
    pub(super) fn function_among(
        &self,
        formula: &Formula,
        all: &[Formula],
        dimension: usize,
        backend: Backend,
    ) -> Result<Function> {
        let mut function = Function::new(formula, dimension, backend)?;
        for Assignment { name, value } in &self.values {
            if uses(formula, name) || !all.iter().any(|other| uses(other, name)) {
                function.set(name, *value)?;
            }
        }
        // Gathering the inputs for one point finds a missing value before anything is printed.
        function.inputs(&vec![0.0; dimension], f64::from)?;
        Ok(function)
    }

    /// Puts numbers in place of the formulas' parameters. Each name must be used by one of the formulas.
    pub(super) fn substitute(&self, formulas: &mut [Formula]) -> Result<()> {
        let known: Vec<&str> = formulas.iter().flat_map(parameters_of).collect();
        for Assignment { name, .. } in &self.values {
            if !known.contains(&name.as_str()) {
                return Err(unused(name, known.iter().copied()));
            }
        }
        for formula in formulas {
            let mut own = Vec::new();
            for Assignment { name, value } in &self.values {
                if uses(formula, name) {
                    own.push((name.as_str(), *value));
                }
            }
            *formula = formula.substitute_all(&own)?;
        }
        Ok(())
    }
}

/// Whether a coordinate or a parameter appears in a formula.
pub(super) fn uses(formula: &Formula, name: &str) -> bool {
    formula.variables().any(|variable| variable == name)
}

/// The variables of a formula that are not coordinates.
pub(super) fn parameters_of(formula: &Formula) -> impl Iterator<Item = &str> {
    formula.variables().filter(|name| !AXES.contains(name))
}
