//! The formulas of a scene's results, as programs.

use super::model::{Field, SOLUTION, Scene, hiding, is_hiding};
use crate::base::Result;
use crate::ir::{Graph, Program};

impl Scene {
    /// The names of its results, in order.
    pub fn result_names(&self) -> impl ExactSizeIterator<Item = &str> {
        self.results.iter().map(|result| result.name.as_str())
    }

    /// The `formula` of a result, as a program of the results before it and then of some parameters.
    pub(crate) fn result_formula(&self, index: usize, field: &Field, parameters: &[&str]) -> Result<Program> {
        let known = || self.result_names().take(index);
        let is_known = |name: &&str| is_hiding(name) || self.parameters.contains_key(*name);
        if let Some(name) = field.formula.variables().find(|name| !is_known(name)) {
            let error = self.cite(field).error(format!("`{name}` is not a parameter or an earlier result"));
            if self.result_names().any(|result| result == name) {
                return Err(error.with_help("a formula can use only the results above it"));
            }
            return Err(error.suggesting(name, known().chain(self.parameters.keys().map(String::as_str))));
        }
        let results: Vec<String> = known().map(hiding).collect();
        let inputs: Vec<&str> =
            results.iter().map(String::as_str).chain(parameters.iter().copied()).collect();
        self.program(field, &inputs)
    }

    /// An integrand as a program of the `place`, then of the solution and its slopes, and then of some parameters.
    pub(crate) fn integrand(&self, field: &Field, place: &[&str], parameters: &[&str]) -> Result<Program> {
        let solution = &SOLUTION[..=self.dimension];
        let mut graph = Graph::default();
        let node = |graph: &mut Graph, name: &str| {
            let among = |names: &[&str]| names.iter().position(|&own| own == name.trim_end());
            let index = match self.parameters.get(name) {
                Some(&value) => match among(parameters) {
                    Some(index) => place.len() + solution.len() + index,
                    None => return Some(graph.literal(value)),
                },
                // A definition may use the solution too, unless a parameter has its name.
                None => among(place).or_else(|| Some(place.len() + among(solution)?))?,
            };
            Some(graph.input(index))
        };
        let root = field.formula.bind(&mut graph, node).map_err(|error| error.in_file(&self.file))?;
        Ok(graph.extract(&[root], &[root]))
    }
}
