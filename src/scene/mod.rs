//! The problem as users write it, checked, and the solver that runs on it.

mod atlas;
mod boundary;
mod checkpoint;
mod explorer;
mod job;
mod problem;
mod read;
mod schedule;
#[cfg(feature = "cli")]
pub(crate) mod sketch;
mod solver;
mod survey;

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use sha2::{Digest, Sha256};

use crate::error::{Error, Result};
use crate::files;
use crate::ir::{Graph, Id};
use crate::lang::Limits;
use crate::lang::{AXES, Formula, NORMAL, unused};
pub use job::{Estimate, Job, Location, Options, Radii, Shard};
pub use schedule::{Control, Progress};
pub use solver::Solver;

/// The kind of a boundary condition.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Condition {
    Dirichlet,
    Neumann,
    Robin,
}

/// A formula of the scene, and where it was written.
#[derive(Clone, Debug)]
struct Field {
    formula: Formula,
    text: crate::lang::Text,
}

/// One `[[boundary]]`.
#[derive(Clone, Debug)]
struct Entry {
    name: String,
    surface: Field,
    /// Whether the domain is where the surface's formula is positive.
    outside: bool,
    condition: Condition,
    value: Field,
    mu: Option<Field>,
    /// Negative where the entry applies.
    patch: Option<Field>,
}

/// The problem `Δu − screening·u = −source` in a domain, with a condition on each boundary.
///
/// `docs/scenes.md` describes the file. A [`Solver`] solves it.
#[derive(Clone, Debug)]
pub struct Scene {
    file: String,
    text: Arc<str>,
    imports: BTreeMap<String, String>,
    dimension: usize,
    bounds: Option<Vec<[Field; 2]>>,
    source: Option<Field>,
    screening: Option<Field>,
    entries: Vec<Entry>,
    parameters: BTreeMap<String, f64>,
    /// Of everything that was read, but for comments and layout.
    digest: Sha256,
}

impl Scene {
    /// Reads a scene file. Its imports are relative to it.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let folder = path.parent().unwrap_or(Path::new(""));
        let import = &|name: &str| files::read_text(&folder.join(name));
        read::scene(&files::read_text(path)?, path.display().to_string(), import, Limits::default())
    }

    /// Reads a scene from its text. Its imports are relative to the current folder.
    pub fn parse(text: &str) -> Result<Self> {
        let import = &|name: &str| files::read_text(Path::new(name));
        read::scene(&files::decode(text.as_bytes()), "the scene".into(), import, Limits::default())
    }

    /// Reads a scene without opening any file. `imports` has the text for each path that the scene imports, and
    /// `limits` apply to each formula.
    pub fn from_parts(text: &str, imports: &BTreeMap<String, String>, limits: Limits) -> Result<Self> {
        let missing = |name: &str| Error::invalid(format!("the import {name} was not supplied"));
        let import = &|name: &str| {
            imports.get(name).map(|text| files::decode(text.as_bytes())).ok_or_else(|| missing(name))
        };
        read::scene(&files::decode(text.as_bytes()), "the scene".into(), import, limits)
    }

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
        let entries = self.entries.iter().flat_map(|entry| {
            [&entry.surface, &entry.value].into_iter().chain(&entry.mu).chain(&entry.patch)
        });
        let fields =
            entries.chain(&self.source).chain(&self.screening).chain(self.bounds.iter().flatten().flatten());
        let used = fields
            .flat_map(|field| field.formula.variables())
            .filter(|name| !AXES.contains(name) && !NORMAL.contains(name));
        let used: Vec<&str> = used.collect();
        if !used.contains(&name) {
            return Err(unused(name, used));
        }
        if !value.is_finite() {
            return Err(Error::invalid(format!("`{name}` must be a finite number")));
        }
        self.parameters.insert(name.to_owned(), value);
        Ok(())
    }

    /// Names the problem with its parameters' values, to tell its checkpoints from another's.
    fn fingerprint(&self) -> String {
        let mut digest = self.digest.clone();
        for (name, value) in &self.parameters {
            digest.update(format!("{name}={:x};", (value + 0.0).to_bits()));
        }
        format!("{:x}", digest.finalize())
    }

    /// Copies a field with the parameters' values, and `inputs` for the names that stay variable.
    fn bind(&self, field: &Field, graph: &mut Graph, inputs: &[&str]) -> Result<Id> {
        let node = |graph: &mut Graph, name: &str| match inputs.iter().position(|&input| input == name) {
            Some(index) => Some(graph.input(index)),
            None => self.parameters.get(name).map(|&value| graph.literal(value)),
        };
        field.formula.bind(graph, node).map_err(|error| error.in_file(&self.file))
    }

    /// The value of a field that may use only parameters.
    fn number(&self, field: &Field) -> Result<f64> {
        let varies = field.formula.variables().any(|name| AXES.contains(&name));
        let mut graph = Graph::default();
        let root = if varies { None } else { Some(self.bind(field, &mut graph, &[])?) };
        let value = root
            .and_then(|root| graph.constant(root))
            .map(|constant| constant.value)
            .filter(|value| value.is_finite());
        value.ok_or_else(|| self.blame(field, Error::invalid("this must be a finite constant")))
    }

    fn blame(&self, field: &Field, error: Error) -> Error {
        error.at(field.text.range.clone()).quoting(&field.text.document).in_file(&self.file)
    }
}
