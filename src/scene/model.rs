//! The parts of a scene, and their formulas with the parameters put in.

use std::collections::BTreeMap;
use std::sync::Arc;

use sha2::{Digest, Sha256};

use crate::base::{Error, Result};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Graph, Id, Program};
use crate::lang::{AXES, Formula, Limits, NORMAL, Text, unused};

/// What an integrand calls the solution and its slopes.
pub(super) const SOLUTION: [&str; 4] = ["u", "ux", "uy", "uz"];

/// The kind of a boundary condition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Condition {
    Dirichlet,
    Neumann,
    Robin,
}

/// The side of a surface that the domain is on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Side {
    /// Where the formula is negative.
    Inside,
    Outside,
}

/// A formula of the scene, and where it was written.
#[derive(Clone, Debug)]
pub(crate) struct Field {
    pub(super) formula: Formula,
    pub(super) text: Text,
}

/// One `[[boundary]]` table.
#[derive(Clone, Debug)]
pub(crate) struct Entry {
    pub name: String,
    pub surface: Field,
    pub side: Side,
    pub condition: Condition,
    pub value: Field,
    pub mu: Option<Field>,
    /// The `where`, as a formula that is 1 where the entry applies and 0 elsewhere.
    pub selector: Option<Field>,
}

/// How the values of an integrand become one number.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Reduction {
    Mean,
    Integral,
    Max,
    Min,
}

impl Reduction {
    pub(crate) fn is_peak(self) -> bool {
        matches!(self, Self::Max | Self::Min)
    }
}

#[derive(Clone, Debug)]
pub(crate) enum Definition {
    /// Over some of the scene's entries, or else over the domain.
    Reduced { reduction: Reduction, integrand: Field, over: Option<Vec<usize>> },
    /// What flows into the domain through some entries.
    Flow(Vec<usize>),
    /// Of parameters and earlier results.
    Formula(Field),
}

/// One `[[result]]` table.
#[derive(Clone, Debug)]
pub(crate) struct ResultEntry {
    pub name: String,
    pub definition: Definition,
    /// Where its definition was written.
    pub citation: Citation,
}

impl ResultEntry {
    fn field(&self) -> Option<&Field> {
        match &self.definition {
            Definition::Reduced { integrand: field, .. } | Definition::Formula(field) => Some(field),
            Definition::Flow(_) => None,
        }
    }
}

/// The variable behind a name that hides others. No parameter can have a space in its name, so none is mistaken for it.
pub(super) fn hiding(name: &str) -> String {
    format!("{name} ")
}

/// Whether a variable stands for the solution or for a result.
fn is_hiding(variable: &str) -> bool {
    variable.ends_with(' ')
}

/// The `bounds` on one axis.
#[derive(Clone, Debug)]
pub(super) struct AxisBounds {
    pub low: Field,
    pub high: Field,
}

/// A place in a scene's file, for errors that are found after the scene has been compiled.
#[derive(Clone, Debug)]
pub(crate) struct Citation {
    pub(super) text: Text,
    pub(super) file: String,
}

impl Citation {
    pub(crate) fn error(&self, message: impl Into<String>) -> Error {
        Error::invalid(message).at(self.text.range.clone()).quoting(&self.text.document).in_file(&self.file)
    }
}

/// What a scene is read with, besides its own text and its imports' texts.
#[derive(Clone, Debug, Default)]
pub(super) struct Reading {
    /// The names and the paths of further imports, which take the place of the scene's own with those names.
    pub imports: Vec<(String, String)>,
    /// The values that parameters are going to get, in place of the scene's own.
    pub settings: BTreeMap<String, f64>,
    pub limits: Limits,
}

/// The problem `∇·(conductivity·∇u) − screening·u = −source` in a domain, with a condition on each boundary.
///
/// `docs/scenes.md` describes the file. A [`Solver`](super::Solver) solves it.
#[derive(Clone, Debug)]
pub struct Scene {
    /// The name that messages give it.
    pub(crate) file: String,
    pub(super) text: Arc<str>,
    pub(super) imports: BTreeMap<String, String>,
    pub(super) dimension: usize,
    pub(super) bounds: Option<Vec<AxisBounds>>,
    pub(crate) source: Option<Field>,
    pub(crate) screening: Option<Field>,
    pub(crate) conductivity: Option<Field>,
    /// What the solution tends to, if the domain is open.
    pub(crate) infinity: Option<Field>,
    pub(crate) entries: Vec<Entry>,
    pub(crate) results: Vec<ResultEntry>,
    pub(super) parameters: BTreeMap<String, f64>,
    pub(super) reading: Reading,
    /// Of everything that was read, but for comments and layout.
    pub(super) digest: Sha256,
}

impl Scene {
    /// The text and the imports that it was read from, for [`from_parts`](Self::from_parts). They do not include
    /// what was [`set`](Self::set).
    pub fn parts(&self) -> (&str, &BTreeMap<String, String>) {
        (&self.text, &self.imports)
    }

    /// 2 or 3.
    pub fn dimension(&self) -> usize {
        self.dimension
    }

    /// Gives a parameter a value in place of its default. A name that is not used is refused.
    pub fn set(&mut self, name: &str, value: f64) -> Result<()> {
        self.check_uses(name)?;
        self.prepare_for(name, value)?;
        self.parameters.insert(name.to_owned(), value);
        Ok(())
    }

    /// The value of a parameter. A name that is not used, or has no value, is refused.
    pub fn parameter(&self, name: &str) -> Result<f64> {
        self.check_uses(name)?;
        self.parameters.get(name).copied().ok_or_else(|| Error::invalid(format!("`{name}` has no value")))
    }

    fn check_uses(&self, name: &str) -> Result<()> {
        let is_parameter = |name: &&str| !(AXES.contains(name) || NORMAL.contains(name) || is_hiding(name));
        let fields = self.fields();
        let used: Vec<&str> =
            fields.iter().flat_map(|field| field.formula.variables()).filter(is_parameter).collect();
        if used.contains(&name) { Ok(()) } else { Err(unused(name, used)) }
    }

    pub(super) fn fields(&self) -> Vec<&Field> {
        let mut fields = Vec::new();
        for entry in &self.entries {
            fields.extend([&entry.surface, &entry.value]);
            fields.extend(&entry.mu);
            fields.extend(&entry.selector);
        }
        fields.extend(&self.source);
        fields.extend(&self.screening);
        fields.extend(&self.conductivity);
        fields.extend(&self.infinity);
        fields.extend(self.results.iter().filter_map(ResultEntry::field));
        for axis in self.bounds.iter().flatten() {
            fields.extend([&axis.low, &axis.high]);
        }
        fields
    }

    /// Names the problem with its parameters' values. Checkpoints store it, so it must never change.
    pub(crate) fn fingerprint(&self) -> String {
        let mut digest = self.digest.clone();
        for (name, value) in &self.parameters {
            // Adding zero makes −0 the same as 0.
            digest.update(format!("{name}={:x};", (value + 0.0).to_bits()));
        }
        format!("{:x}", digest.finalize())
    }

    /// Copies a field into a graph. The names in `inputs` stay variable, and parameters take their values.
    pub(crate) fn bind(&self, field: &Field, graph: &mut Graph, inputs: &[&str]) -> Result<Id> {
        let node = |graph: &mut Graph, name: &str| match inputs.iter().position(|&input| input == name) {
            Some(index) => Some(graph.input(index)),
            None => self.parameters.get(name).map(|&value| graph.literal(value)),
        };
        self.check_is_data(field)?;
        field.formula.bind(graph, node).map_err(|error| error.in_file(&self.file))
    }

    /// Refuses a field that uses the solution, which would otherwise be taken for a parameter that lacks a value.
    fn check_is_data(&self, field: &Field) -> Result<()> {
        let is_solution = |name: &&str| SOLUTION.contains(name) && !self.parameters.contains_key(*name);
        let Some(name) = field.formula.variables().find(is_solution) else { return Ok(()) };
        let message =
            format!("`{name}` stands for the solution, which only a result can use: the equation is linear");
        let help = "a flux of `g - h*u` is `condition = \"robin\"` with `mu = h` and `value = g`, and a source of \
                    `f - c*u` is `source = f` with `screening = c`";
        Err(self.cite(field).error(message).with_help(help))
    }

    /// A field as a program of `inputs`.
    pub(crate) fn program(&self, field: &Field, inputs: &[&str]) -> Result<Program> {
        let mut graph = Graph::default();
        let root = self.bind(field, &mut graph, inputs)?;
        Ok(graph.program_of(root))
    }

    /// The value of a field that may use only parameters.
    fn number(&self, field: &Field) -> Result<f64> {
        if !field.formula.variables().any(|name| AXES.contains(&name)) {
            let mut graph = Graph::default();
            let root = self.bind(field, &mut graph, &[])?;
            if let Some(constant) = graph.constant(root)
                && constant.value.is_finite()
            {
                return Ok(constant.value);
            }
        }
        Err(self.cite(field).error("this must be a finite constant"))
    }

    pub(crate) fn screening(&self) -> Result<f64> {
        let Some(field) = &self.screening else { return Ok(0.0) };
        let screening = self.number(field)?;
        if screening < 0.0 {
            return Err(self.cite(field).error("the screening is negative"));
        }
        Ok(screening)
    }

    /// The `bounds`, if the scene gives them.
    pub(crate) fn bounds<const D: usize>(&self) -> Result<Option<Region<D>>> {
        let Some(axes) = &self.bounds else { return Ok(None) };
        let mut bounds = Region([Interval::ZERO; D]);
        for (side, axis) in bounds.0.iter_mut().zip(axes) {
            *side = Interval { lo: self.number(&axis.low)?, hi: self.number(&axis.high)? };
            let is_clearly_wide = side.width() > 1e-9 * side.magnitude().max(1e-40);
            if !(is_clearly_wide && side.magnitude() < 1e50) {
                let message = "an upper bound must be clearly above its lower one, and below 1e50";
                return Err(self.cite(&axis.high).error(message));
            }
        }
        Ok(Some(bounds))
    }

    /// Where a field was written.
    pub(crate) fn cite(&self, field: &Field) -> Citation {
        Citation { text: field.text.clone(), file: self.file.clone() }
    }
}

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
        Ok(graph.program_of(root))
    }
}
