//! The `[[result]]` tables: the numbers that a scene is solved for.

use super::model::{Citation, Entry, Field, Scene};
use super::read::Reader;
use super::table::{RESULT_KEYS, Table, Value, expected, string, table};
use crate::base::{Error, Result, clip};
use crate::ir::{Graph, Program};

/// What an integrand calls the solution and its slopes.
pub(super) const SOLUTION: [&str; 4] = ["u", "ux", "uy", "uz"];
const KINDS: [&str; 6] = ["mean", "integral", "max", "min", "flow", "formula"];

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
    pub(super) fn field(&self) -> Option<&Field> {
        match &self.definition {
            Definition::Reduced { integrand: field, .. } | Definition::Formula(field) => Some(field),
            Definition::Flow(_) => None,
        }
    }
}

/// The variable behind a name that hides others. No parameter can have a space in its name, so none is mistaken for it.
fn hiding(name: &str) -> String {
    format!("{name} ")
}

/// Whether a variable stands for the solution or for a result.
pub(super) fn is_hiding(variable: &str) -> bool {
    variable.ends_with(' ')
}

impl Reader<'_> {
    pub(super) fn results(&self, root: &Table, entries: &[Entry]) -> Result<Vec<ResultEntry>> {
        let Some(given) = root.get("result") else { return Ok(Vec::new()) };
        let mut results = Vec::new();
        for value in given.get_ref().as_array().map_or(std::slice::from_ref(given), |list| list) {
            results.push(self.result(value, entries, &results)?);
        }
        Ok(results)
    }

    fn result(&self, value: &Value, entries: &[Entry], earlier: &[ResultEntry]) -> Result<ResultEntry> {
        let keys = Table::new(table(value)?, value.span(), RESULT_KEYS)?;
        let given_name = keys.require("name", "`name = \"heat\"`, or another name for this result")?;
        let name = string(given_name)?.to_owned();
        if earlier.iter().any(|result| result.name == name) {
            let message = format!("two results are named `{}`", clip(&name, 40));
            return Err(Error::invalid(message).at(given_name.span()));
        }
        let kinds: Vec<_> = KINDS.into_iter().filter_map(|kind| Some((kind, keys.get(kind)?))).collect();
        let [(kind, given)] = kinds[..] else {
            let message = format!("a result needs exactly one of {}", KINDS.join(", "));
            return Err(Error::invalid(message).at(given_name.span()));
        };
        let over = keys.get("over");
        let reduced = |reduction| -> Result<Definition> {
            Ok(Definition::Reduced {
                reduction,
                integrand: self.with_names(given, SOLUTION[..=self.dimension].iter().copied())?,
                over: over.map(|names| named_entries(names, entries)).transpose()?,
            })
        };
        let definition = match (kind, over) {
            ("mean", _) => reduced(Reduction::Mean)?,
            ("integral", _) => reduced(Reduction::Integral)?,
            ("max", _) => reduced(Reduction::Max)?,
            ("min", _) => reduced(Reduction::Min)?,
            (_, Some(over)) => return Err(Error::invalid(format!("a {kind} has no `over`")).at(over.span())),
            ("flow", None) => Definition::Flow(named_entries(given, entries)?),
            (_, None) => {
                Definition::Formula(self.with_names(given, earlier.iter().map(|result| &*result.name))?)
            }
        };
        Ok(ResultEntry { name, definition, citation: self.cite(given) })
    }

    /// A formula in which `names` hide all else that has them.
    fn with_names<'a>(&self, value: &Value, names: impl Iterator<Item = &'a str>) -> Result<Field> {
        let mut scope = self.scope.clone();
        for name in names {
            scope.declare_as(name, &hiding(name));
        }
        Ok(Field { formula: scope.data(self.located_text(value)?)?, text: self.place_of(value) })
    }
}

/// The entries that have a name, or one of a list of names.
fn named_entries(value: &Value, entries: &[Entry]) -> Result<Vec<usize>> {
    let names = value.get_ref().as_array().map_or(std::slice::from_ref(value), |list| list);
    if names.is_empty() {
        return Err(expected("the name of a boundary", value));
    }
    let mut found = Vec::new();
    for given in names {
        let name = string(given)?;
        let known = || entries.iter().map(|entry| entry.name.as_str());
        if !known().any(|known| known == name) {
            let error = Error::invalid(format!("no boundary is named `{}`", clip(name, 40))).at(given.span());
            let help = format!("the boundaries are {}", clip(&known().collect::<Vec<_>>().join(", "), 200));
            return Err(error.with_help(help).suggesting(name, known()));
        }
        found.extend((0..entries.len()).filter(|&index| entries[index].name == name));
    }
    Ok(found)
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
        Ok(graph.extract(&[root], &[root]))
    }
}
