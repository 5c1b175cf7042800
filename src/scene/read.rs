//! From TOML to a [`Scene`], with errors that point into the file.

use std::collections::BTreeMap;
use std::ops::Range;
use std::path::Path;
use std::sync::Arc;

use sha2::{Digest, Sha256};
use toml::Spanned;
use toml::de::{DeTable, DeValue};

use super::{Condition, Entry, Field, Scene};
use crate::error::{Error, Result, clip};
use crate::files;
use crate::lang::Limits;
use crate::lang::{AXES, Formula, NORMAL, Parser, Scope, Text};

type Value<'a> = Spanned<DeValue<'a>>;

const SCENE_KEYS: &[&str] =
    &["dimension", "bounds", "source", "screening", "definitions", "parameters", "import", "boundary"];
const BOUNDARY_KEYS: &[&str] = &["name", "surface", "side", "condition", "value", "mu", "where"];

/// A table whose keys have been checked, in any letter case.
struct Keys<'a> {
    values: BTreeMap<&'static str, &'a Value<'a>>,
    span: Range<usize>,
}

impl<'a> Keys<'a> {
    fn new(table: &'a DeTable<'a>, span: Range<usize>, known: &[&'static str]) -> Result<Self> {
        let mut values = BTreeMap::new();
        for (key, value) in table {
            let name = key.get_ref().as_ref();
            let Some(&found) = known.iter().find(|known| known.eq_ignore_ascii_case(name)) else {
                let misplaced =
                    SCENE_KEYS.contains(&name).then(|| "move it above the first [table]".to_owned());
                let help = misplaced.unwrap_or_else(|| format!("the keys here are {}", known.join(", ")));
                let error = Error::invalid(format!("unknown key `{}`", clip(name, 40))).with_help(help);
                return Err(error.suggesting(name, known.iter().copied()).at(key.span()));
            };
            if values.insert(found, value).is_some() {
                let help = "keys match in any letter case; write each one way";
                return Err(Error::invalid(format!("`{found}` is given twice"))
                    .at(key.span())
                    .with_help(help));
            }
        }
        Ok(Self { values, span })
    }

    fn get(&self, key: &str) -> Option<&'a Value<'a>> {
        self.values.get(key).copied()
    }

    fn require(&self, key: &str, example: &str) -> Result<&'a Value<'a>> {
        let missing = || {
            Error::invalid(format!("`{key}` is missing"))
                .at(self.span.clone())
                .with_help(format!("add {example}"))
        };
        self.get(key).ok_or_else(missing)
    }
}

fn expected(what: &str, value: &Value) -> Error {
    Error::invalid(format!("{what} is needed here")).at(value.span())
}

fn number(value: &Value) -> Result<f64> {
    let number = match value.get_ref() {
        DeValue::Integer(whole) if whole.radix() != 10 => {
            i64::from_str_radix(whole.as_str(), whole.radix()).ok().map(|n| n as f64)
        }
        DeValue::Integer(whole) => whole.as_str().parse().ok(),
        DeValue::Float(real) => real.as_str().parse().ok(),
        DeValue::String(text) => text.trim().parse().ok(),
        _ => None,
    };
    number.filter(|number: &f64| number.is_finite()).ok_or_else(|| expected("a finite number", value))
}

fn string<'a>(value: &'a Value) -> Result<&'a str> {
    value.get_ref().as_str().ok_or_else(|| expected("text in quotes", value))
}

fn table<'a>(value: &'a Value<'a>) -> Result<&'a DeTable<'a>> {
    value.get_ref().as_table().ok_or_else(|| expected("a table", value))
}

fn keyword<T: Copy>(value: &Value, choices: &[(&str, T)]) -> Result<T> {
    let (word, names) = (string(value)?.trim(), choices.iter().map(|&(name, _)| name));
    let found = choices.iter().find(|(name, _)| name.eq_ignore_ascii_case(word));
    let listed = names.clone().collect::<Vec<_>>().join(", ");
    found
        .map(|&(_, choice)| choice)
        .ok_or_else(|| expected(&format!("one of {listed}"), value).suggesting(word, names))
}

struct Reader {
    document: Arc<str>,
    scope: Scope,
    digest: Sha256,
}

/// Gives the text at a path that a scene imports.
type Import<'a> = &'a dyn Fn(&str) -> Result<String>;

pub(super) fn scene(text: &str, file: String, import: Import, limits: Limits) -> Result<Scene> {
    read(text, &file, import, limits).map_err(|error| error.quoting(text).in_file(&file))
}

fn read(text: &str, file: &str, import: Import, limits: Limits) -> Result<Scene> {
    let root = DeTable::parse(text)
        .map_err(|error| Error::syntax(error.message()).at(error.span().unwrap_or_default()))?;
    let keys = Keys::new(root.get_ref(), 0..0, SCENE_KEYS)?;
    let value = keys.require("dimension", "`dimension = 2` or `dimension = 3`")?;
    let dimension =
        number(value).ok().filter(|d| [2.0, 3.0].contains(d)).ok_or_else(|| expected("2 or 3", value))?
            as usize;
    let mut reader =
        Reader { document: text.into(), scope: Scope::new(dimension, limits), digest: Sha256::new() };
    reader.note("dimension", &dimension.to_string());

    let parameters =
        keys.get("parameters").map(|value| reader.parameters(value)).transpose()?.unwrap_or_default();
    let (mut imports, parser) = (BTreeMap::new(), Parser::default().dimension(dimension).limits(limits));
    for (name, value) in keys.get("import").map(table).transpose()?.into_iter().flatten() {
        let path = string(value)?;
        let text = import(path).map_err(|error| error.at(value.span()))?;
        reader.note("import", &format!("{} {text}", name.get_ref()));
        reader.scope.import(name.get_ref(), Formula::from_file_text(&text, Path::new(path), parser)?);
        imports.insert(path.to_owned(), text);
    }
    if let Some(value) = keys.get("definitions") {
        let text = reader.text("definitions", value)?;
        reader.scope.define(text)?;
    }
    let bounds = keys.get("bounds").map(|value| reader.bounds(value, dimension)).transpose()?;
    let (source, screening) = (reader.optional(&keys, "source")?, reader.optional(&keys, "screening")?);
    let list = keys.require("boundary", "a [[boundary]] table")?;
    let list = list.get_ref().as_array().map_or(std::slice::from_ref(list), |list| list);
    let entries = list
        .iter()
        .enumerate()
        .map(|(index, value)| reader.entry(index, value))
        .collect::<Result<Vec<_>>>()?;
    if entries.is_empty() {
        return Err(Error::invalid("the scene has no boundary").with_help("add a [[boundary]] table"));
    }
    Ok(Scene {
        file: file.to_owned(),
        text: reader.document,
        imports,
        dimension,
        bounds,
        source,
        screening,
        entries,
        parameters,
        digest: reader.digest,
    })
}

impl Reader {
    fn note(&mut self, key: &str, content: &str) {
        self.digest.update(format!("{key} {} {content}\n", content.len()));
    }

    /// A formula's text, as a part of the file where it stands there letter for letter.
    fn text(&mut self, key: &str, value: &Value) -> Result<Text> {
        let content = match value.get_ref().as_str() {
            Some(content) => content.to_owned(),
            None => format!(
                "{:?}",
                number(value).map_err(|_| expected("a formula in quotes, or a number,", value))?
            ),
        };
        self.note(key, &content);
        let start = self
            .document
            .get(value.span())
            .and_then(|written| written.find(&content))
            .map(|at| value.span().start + at);
        Ok(start.map_or_else(
            || Text::new(&content),
            |start| Text { document: self.document.clone(), range: start..start + content.len() },
        ))
    }

    fn field(&mut self, key: &str, value: &Value) -> Result<Field> {
        let (text, scope) = (self.text(key, value)?, self.scope.clone());
        let formula = if key == "where" { scope.condition(text) } else { scope.formula(text) }?;
        Ok(Field { formula, text: Text { document: self.document.clone(), range: value.span() } })
    }

    fn optional(&mut self, keys: &Keys, key: &str) -> Result<Option<Field>> {
        keys.get(key).map(|value| self.field(key, value)).transpose()
    }

    fn parameters(&mut self, value: &Value) -> Result<BTreeMap<String, f64>> {
        let parameter = |(key, value): (&Spanned<std::borrow::Cow<str>>, &Value)| {
            let name = key.get_ref().as_ref();
            if AXES.contains(&name) || NORMAL.contains(&name) {
                return Err(Error::invalid(format!("`{name}` cannot be a parameter")).at(key.span()));
            }
            self.scope.declare(name);
            Ok((name.to_owned(), number(value)?))
        };
        table(value)?.iter().map(parameter).collect()
    }

    fn bounds(&mut self, value: &Value, dimension: usize) -> Result<Vec<[Field; 2]>> {
        let wrong = || expected(&format!("a list of {dimension} pairs `[low, high]`"), value);
        let sides = value.get_ref().as_array().filter(|sides| sides.len() == dimension).ok_or_else(wrong)?;
        let side = |side: &Value| match side.get_ref().as_array().map(|ends| &ends[..]) {
            Some([low, high]) => Ok([self.field("low", low)?, self.field("high", high)?]),
            _ => Err(wrong()),
        };
        sides.iter().map(side).collect()
    }

    fn entry(&mut self, index: usize, value: &Value) -> Result<Entry> {
        use Condition::{Dirichlet, Neumann, Robin};
        let keys = Keys::new(table(value)?, value.span(), BOUNDARY_KEYS)?;
        let name = keys
            .get("name")
            .map(string)
            .transpose()?
            .map_or_else(|| format!("boundary {}", index + 1), String::from);
        let surface = self.field(
            "surface",
            keys.require("surface", "`surface = \"x^2 + y^2 - 1\"`, or another formula")?,
        )?;
        let side = keys.require(
            "side",
            "`side = \"inside\"` if the domain is where the formula is negative, else \"outside\"",
        )?;
        let outside = keyword(side, &[("inside", false), ("outside", true)])?;
        let kind = keys.require("condition", "`condition = \"dirichlet\"`, \"neumann\" or \"robin\"")?;
        let condition = keyword(kind, &[("dirichlet", Dirichlet), ("neumann", Neumann), ("robin", Robin)])?;
        self.note("boundary", &[string(side)?.trim(), string(kind)?.trim()].join(" ").to_ascii_lowercase());
        let mu = match (condition, keys.get("mu")) {
            (Robin, _) => Some(
                self.field("mu", keys.require("mu", "`mu = ...`, the coefficient in du/dn + mu*u = value")?)?,
            ),
            (_, Some(mu)) => return Err(Error::invalid("only a robin condition has a `mu`").at(mu.span())),
            (_, None) => None,
        };
        let value =
            self.field("value", keys.require("value", "`value = ...`, the condition's right side")?)?;
        Ok(Entry { name, surface, outside, condition, value, mu, patch: self.optional(&keys, "where")? })
    }
}

impl Formula {
    /// Reads a file's text: a tape if its name ends in `.vm`, else a formula.
    pub(crate) fn from_file_text(text: &str, path: &Path, parser: Parser) -> Result<Self> {
        if files::is_tape(path) { parser.parse_vm(text) } else { parser.parse(text) }
            .map_err(|error| error.in_file(path.display()))
    }
}
