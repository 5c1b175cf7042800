//! `--set` and `--import`, and the ways in which their values reach scenes and formulas.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use clap::Args;

use super::parse::{Assignment, Parsed, parse_assignment};
use super::print::warn;
use crate::base::{Error, Result, Warning};
use crate::eval::Backend;
use crate::function::Function;
use crate::lang::{AXES, Formula, Import, Imports, unused};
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

#[derive(Args)]
#[group(skip)]
pub(super) struct ImportArguments {
    /// Name a .csv, .npy or .npz file of numbers, or another formula's file; may be repeated
    #[arg(long = "import", value_name = "NAME=FILE", value_parser = parse_import)]
    files: Vec<(String, PathBuf)>,
}

fn parse_import(text: &str) -> Parsed<(String, PathBuf)> {
    match text.split_once('=') {
        Some((name, path))
            if !name.trim().is_empty() && name.trim().chars().all(|c| c.is_alphanumeric() || c == '_') =>
        {
            Ok((name.trim().to_owned(), path.into()))
        }
        _ => Err("write NAME=FILE, as in centres=centres.csv".into()),
    }
}

impl ImportArguments {
    pub(super) fn files(&self) -> Result<&[(String, PathBuf)]> {
        for (index, (name, _)) in self.files.iter().enumerate() {
            if self.files[..index].iter().any(|(earlier, _)| earlier == name) {
                return Err(Error::invalid(format!("`{name}` is imported twice")));
            }
        }
        Ok(&self.files)
    }

    pub(super) fn read(&self) -> Result<Imports> {
        self.files()?.iter().map(|(name, path)| Ok((name.clone(), Import::load(path)?))).collect()
    }
}
