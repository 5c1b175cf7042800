//! From TOML to a [`Scene`].

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use sha2::{Digest, Sha256};
use toml::de::DeTable;

use super::model::{AxisBounds, Citation, Condition, Entry, Field, Scene, Side};
use super::pasted;
use super::table::{BOUNDARY_KEYS, SCENE_KEYS, Table, Value, expected, keyword, number, string, table};
use crate::error::{Error, Result};
use crate::files;
use crate::interval::ensure_default_mode;
use crate::lang::{AXES, Import, Imports, Limits, NORMAL, Parser, Scope, Text};
use crate::tables::text_of_import;

/// What messages call a scene that has no file.
const UNNAMED: &str = "the scene";
const SIDES: &[(&str, Side)] = &[("inside", Side::Inside), ("outside", Side::Outside)];
const CONDITIONS: &[(&str, Condition)] =
    &[("dirichlet", Condition::Dirichlet), ("neumann", Condition::Neumann), ("robin", Condition::Robin)];

/// Where a scene's imports come from.
struct Files<'a> {
    text_at: &'a dyn Fn(&str) -> Result<String>,
    /// The names and the paths of further imports, which take the place of the scene's own with those names.
    given: Vec<(String, String)>,
}

fn text_at(path: &Path) -> Result<String> {
    text_of_import(&files::read(path)?, path)
}

impl Scene {
    /// Reads a scene file. Its imports are relative to it.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::load_with(path.as_ref(), &[])
    }

    /// The same with further imports, whose paths are relative to the current folder.
    pub(crate) fn load_with(path: &Path, imports: &[(String, PathBuf)]) -> Result<Self> {
        let folder = path.parent().unwrap_or(Path::new(""));
        let absolute =
            |path: &PathBuf| std::path::absolute(path).as_ref().unwrap_or(path).display().to_string();
        let given = imports.iter().map(|(name, path)| (name.clone(), absolute(path))).collect();
        let import = Files { text_at: &|name| text_at(&folder.join(name)), given };
        Self::read(&files::read_text(path)?, &path.display().to_string(), &import, Limits::default())
    }

    /// Reads a scene from its text. Its imports are relative to the current folder.
    pub fn parse(text: &str) -> Result<Self> {
        let import = Files { text_at: &|name| text_at(Path::new(name)), given: Vec::new() };
        Self::read(&files::decode(text.as_bytes()), UNNAMED, &import, Limits::default())
    }

    /// Reads a scene without opening any file. `imports` has the text for each path that the scene imports, and
    /// `limits` apply to each formula. The text of a NumPy file is the JSON that [`parts`](Self::parts) gives.
    pub fn from_parts(text: &str, imports: &BTreeMap<String, String>, limits: Limits) -> Result<Self> {
        let text_at = &|name: &str| match imports.get(name) {
            Some(text) => Ok(files::decode(text.as_bytes())),
            None => Err(Error::invalid(format!("the import {name} was not supplied"))),
        };
        Self::read(&files::decode(text.as_bytes()), UNNAMED, &Files { text_at, given: Vec::new() }, limits)
    }

    fn read(text: &str, file: &str, import: &Files, limits: Limits) -> Result<Self> {
        let text = &*pasted::as_toml(text);
        ensure_default_mode(|| read_scene(text, file, import, limits))
            .map_err(|error| error.quoting(text).in_file(file))
    }
}

/// The order of reading decides the scene's fingerprint, which stored checkpoints rely on.
fn read_scene(text: &str, file: &str, import: &Files, limits: Limits) -> Result<Scene> {
    let root = DeTable::parse(text)
        .map_err(|error| Error::syntax(error.message()).at(error.span().unwrap_or_default()))?;
    let root = Table::new(root.get_ref(), 0..0, SCENE_KEYS)?;
    let dimension = read_dimension(&root)?;
    let scope = Scope::new(dimension, limits);
    let mut reader = Reader { document: text.into(), file, dimension, scope, digest: Sha256::new() };
    reader.add_to_digest("dimension", &dimension.to_string());

    let parameters = reader.parameters(&root)?;
    let imports = reader.imports(&root, import, Parser::default().dimension(dimension).limits(limits))?;
    if let Some(value) = root.get("definitions") {
        let text = reader.text("definitions", value)?;
        reader.scope.define(text)?;
    }
    let bounds = root.get("bounds").map(|value| reader.bounds(value, dimension)).transpose()?;
    let source = reader.optional_field(&root, "source")?;
    let screening = reader.optional_field(&root, "screening")?;
    let conductivity = reader.optional_field(&root, "conductivity")?;
    let infinity = reader.optional_field(&root, "infinity")?;
    // Open space needs no boundary: it may hold only a source, or another material.
    let entries = if infinity.is_some() && root.get("boundary").is_none() {
        Vec::new()
    } else {
        reader.entries(&root)?
    };
    // Results do not change the solution, so they are not in the fingerprint.
    let results = reader.results(&root, &entries)?;
    Ok(Scene {
        file: file.to_owned(),
        text: reader.document,
        imports,
        dimension,
        bounds,
        source,
        screening,
        conductivity,
        infinity,
        entries,
        results,
        parameters,
        digest: reader.digest,
    })
}

fn read_dimension(root: &Table) -> Result<usize> {
    let value = root.require("dimension", "`dimension = 2` or `dimension = 3`")?;
    match number(value) {
        Ok(2.0) => Ok(2),
        Ok(3.0) => Ok(3),
        _ => Err(expected("2 or 3", value)),
    }
}

pub(super) struct Reader<'a> {
    document: Arc<str>,
    file: &'a str,
    pub dimension: usize,
    /// The parameters, imports and definitions so far.
    pub scope: Scope,
    digest: Sha256,
}

impl Reader<'_> {
    fn add_to_digest(&mut self, key: &str, content: &str) {
        self.digest.update(format!("{key} {} {content}\n", content.len()));
    }

    fn text(&mut self, key: &str, value: &Value) -> Result<Text> {
        let text = self.located_text(value)?;
        self.add_to_digest(key, &text.document[text.range.clone()]);
        Ok(text)
    }

    /// The whole of a value in the file.
    pub(super) fn place_of(&self, value: &Value) -> Text {
        Text { document: self.document.clone(), range: value.span() }
    }

    pub(super) fn cite(&self, value: &Value) -> Citation {
        Citation { text: self.place_of(value), file: self.file.to_owned() }
    }

    /// A formula's text. Where the file has it letter for letter, errors can point into the file.
    pub(super) fn located_text(&self, value: &Value) -> Result<Text> {
        let content = match value.get_ref().as_str() {
            Some(content) => content.to_owned(),
            None => {
                let number =
                    number(value).map_err(|_| expected("a formula in quotes, or a number,", value))?;
                format!("{number:?}")
            }
        };
        let written = self.document.get(value.span()).unwrap_or_default();
        let Some(offset) = written.find(&content) else { return Ok(Text::new(&content)) };
        let start = value.span().start + offset;
        Ok(Text { document: self.document.clone(), range: start..start + content.len() })
    }

    fn field(&mut self, key: &str, value: &Value) -> Result<Field> {
        let text = self.text(key, value)?;
        // A field's own definitions are not seen by the others.
        let scope = self.scope.clone();
        let formula = match key {
            "where" => scope.condition(text)?,
            "value" | "mu" | "source" | "conductivity" => scope.data(text)?,
            _ => scope.formula(text)?,
        };
        Ok(Field { formula, text: self.place_of(value) })
    }

    fn optional_field(&mut self, table: &Table, key: &str) -> Result<Option<Field>> {
        table.get(key).map(|value| self.field(key, value)).transpose()
    }

    fn required_field(&mut self, table: &Table, key: &str, example: &str) -> Result<Field> {
        self.field(key, table.require(key, example)?)
    }

    fn parameters(&mut self, root: &Table) -> Result<BTreeMap<String, f64>> {
        let mut parameters = BTreeMap::new();
        let Some(given) = root.get("parameters") else { return Ok(parameters) };
        for (key, value) in table(given)? {
            let name = key.get_ref().as_ref();
            if AXES.contains(&name) || NORMAL.contains(&name) {
                return Err(Error::invalid(format!("`{name}` cannot be a parameter")).at(key.span()));
            }
            self.scope.declare(name);
            parameters.insert(name.to_owned(), number(value)?);
        }
        Ok(parameters)
    }

    /// Brings the imports into scope, and returns the text at each path.
    /// Returns the text at each path.
    fn imports(&mut self, root: &Table, files: &Files, parser: Parser) -> Result<BTreeMap<String, String>> {
        let mut paths = Vec::new();
        for (name, value) in root.get("import").map(table).transpose()?.into_iter().flatten() {
            if files.given.iter().all(|(given, _)| given != name.get_ref()) {
                paths.push((name.get_ref().to_string(), string(value)?.to_owned(), Some(value.span())));
            }
        }
        paths.extend(files.given.iter().map(|(name, path)| (name.clone(), path.clone(), None)));
        let mut texts = BTreeMap::new();
        let mut imports = Imports::new();
        for (name, path, span) in paths {
            let text = (files.text_at)(&path).map_err(|error| span.into_iter().fold(error, Error::at))?;
            self.add_to_digest("import", &format!("{name} {text}"));
            imports.insert(name, Import::from_text(&text, Path::new(&path), parser)?);
            texts.insert(path, text);
        }
        self.scope.import(imports);
        self.scope.read_imports()?;
        Ok(texts)
    }

    fn bounds(&mut self, value: &Value, dimension: usize) -> Result<Vec<AxisBounds>> {
        let malformed = || expected(&format!("a list of {dimension} pairs `[low, high]`"), value);
        let axes = value.get_ref().as_array().filter(|axes| axes.len() == dimension).ok_or_else(malformed)?;
        let mut bounds = Vec::new();
        for axis in axes.iter() {
            let Some([low, high]) = axis.get_ref().as_array().map(|ends| &ends[..]) else {
                return Err(malformed());
            };
            bounds.push(AxisBounds { low: self.field("low", low)?, high: self.field("high", high)? });
        }
        Ok(bounds)
    }

    fn entries(&mut self, root: &Table) -> Result<Vec<Entry>> {
        let given = root.require("boundary", "a [[boundary]] table")?;
        // `[boundary]`, with single brackets, is a list of one.
        let list = given.get_ref().as_array().map_or(std::slice::from_ref(given), |list| list);
        if list.is_empty() {
            return Err(Error::invalid("the scene has no boundary").with_help("add a [[boundary]] table"));
        }
        list.iter().enumerate().map(|(index, value)| self.entry(index, value)).collect()
    }

    fn entry(&mut self, index: usize, value: &Value) -> Result<Entry> {
        let keys = Table::new(table(value)?, value.span(), BOUNDARY_KEYS)?;
        let name = match keys.get("name") {
            Some(name) => string(name)?.to_owned(),
            None => format!("boundary {}", index + 1),
        };
        let surface =
            self.required_field(&keys, "surface", "`surface = \"x^2 + y^2 - 1\"`, or another formula")?;

        let example = "`side = \"inside\"` if the domain is where the formula is negative, else \"outside\"";
        let side_word = keys.require("side", example)?;
        let side = keyword(side_word, SIDES)?;
        let condition_word =
            keys.require("condition", "`condition = \"dirichlet\"`, \"neumann\" or \"robin\"")?;
        let condition = keyword(condition_word, CONDITIONS)?;
        let words = format!("{} {}", string(side_word)?.trim(), string(condition_word)?.trim());
        self.add_to_digest("boundary", &words.to_ascii_lowercase());

        let mu = if condition == Condition::Robin {
            Some(self.required_field(&keys, "mu", "`mu = ...`, the coefficient in du/dn + mu*u = value")?)
        } else if let Some(mu) = keys.get("mu") {
            return Err(Error::invalid("only a robin condition has a `mu`").at(mu.span()));
        } else {
            None
        };
        let value = self.required_field(&keys, "value", "`value = ...`, the condition's right side")?;
        let selector = self.optional_field(&keys, "where")?;
        Ok(Entry { name, surface, side, condition, value, mu, selector })
    }
}
