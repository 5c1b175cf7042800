//! From TOML to a [`Scene`].

use std::borrow::Cow;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use sha2::{Digest, Sha256};
use toml::de::DeTable;

use super::model::{
    AxisBounds, Citation, Condition, Definition, Entry, Field, Reading, Reduction, ResultEntry, SOLUTION,
    Scene, Side, hiding,
};
use super::table::{
    BOUNDARY_KEYS, RESULT_KEYS, SCENE_KEYS, Table, Value, expected, keyword, number, string, table,
};
use crate::base::{Error, Result, clip, ensure_default_mode};
use crate::formats::files;
use crate::formats::files::NO_BREAK_SPACES;
use crate::formats::tables::{fingerprinted, text_at};
use crate::lang::{
    AXES, Import, Imports, Limits, NORMAL, Parser, Scope, Text, Uniform, disputed, without_fences,
};

/// What messages call a scene that has no file.
const UNNAMED: &str = "the scene";
const SIDES: &[(&str, Side)] = &[("inside", Side::Inside), ("outside", Side::Outside)];
const CONDITIONS: &[(&str, Condition)] =
    &[("dirichlet", Condition::Dirichlet), ("neumann", Condition::Neumann), ("robin", Condition::Robin)];
const KINDS: [&str; 6] = ["mean", "integral", "max", "min", "flow", "formula"];

/// Gives the text of the import at a path.
type TextAt<'a> = &'a dyn Fn(&str) -> Result<String>;

impl Scene {
    /// Reads a scene file. Its imports are relative to it.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        Self::load_with(path.as_ref(), &[], BTreeMap::new())
    }

    /// The same with further imports, whose paths are relative to the current folder, and with some parameters set.
    pub(crate) fn load_with(
        path: &Path,
        imports: &[(String, PathBuf)],
        settings: BTreeMap<String, f64>,
    ) -> Result<Self> {
        let folder = path.parent().unwrap_or(Path::new(""));
        let absolute =
            |path: &PathBuf| std::path::absolute(path).as_ref().unwrap_or(path).display().to_string();
        let imports = imports.iter().map(|(name, path)| (name.clone(), absolute(path))).collect();
        let reading = Reading { imports, settings: settings.clone(), ..Reading::default() };
        let file = path.display().to_string();
        let mut scene =
            Self::read(&files::read_text(path)?, &file, &|name| text_at(&folder.join(name)), reading)?;
        settings.iter().try_for_each(|(name, &value)| scene.set(name, value))?;
        Ok(scene)
    }

    /// Reads a scene from its text. Its imports are relative to the current folder.
    pub fn parse(text: &str) -> Result<Self> {
        Self::read(
            &files::decode(text.as_bytes()),
            UNNAMED,
            &|name| text_at(Path::new(name)),
            Reading::default(),
        )
    }

    /// Reads a scene without opening any file. `imports` has the text for each path that the scene imports, and
    /// `limits` apply to each formula. The text of a NumPy file is the JSON that [`parts`](Self::parts) gives.
    pub fn from_parts(text: &str, imports: &BTreeMap<String, String>, limits: Limits) -> Result<Self> {
        let reading = Reading { limits, ..Reading::default() };
        Self::read(&files::decode(text.as_bytes()), UNNAMED, &|name| supplied(imports, name), reading)
    }

    fn read(text: &str, file: &str, text_at: TextAt, reading: Reading) -> Result<Self> {
        let text = &*as_toml(text);
        ensure_default_mode(|| read_scene(text, file, text_at, reading)?.with_defaults())
            .map_err(|error| error.quoting(text).in_file(file))
    }

    /// What the user should know of how its shaders were read.
    pub fn notes(&self) -> impl Iterator<Item = &str> {
        self.fields().into_iter().flat_map(|field| field.formula.notes()).collect::<BTreeSet<_>>().into_iter()
    }

    /// What its shaders declare of each parameter.
    fn uniforms(&self) -> BTreeMap<&str, Uniform> {
        let mut uniforms = BTreeMap::<&str, Uniform>::new();
        for (name, uniform) in self.fields().into_iter().flat_map(|field| field.formula.uniforms()) {
            let own = uniforms.entry(name).or_default();
            *own = own.merged(uniform);
        }
        uniforms
    }

    /// Gives each parameter that has no value the default of its uniform, and checks the values of the others.
    fn with_defaults(mut self) -> Result<Self> {
        let mut parameters = self.parameters.clone();
        for (name, uniform) in self.uniforms() {
            match self.reading.settings.get(name).or(parameters.get(name)).copied() {
                Some(value) => uniform.check(name, value)?,
                None if uniform.is_disputed() => return Err(disputed(name)),
                None => parameters.extend(uniform.default_value().map(|value| (name.to_owned(), value))),
            }
        }
        self.parameters = parameters;
        Ok(self)
    }

    /// Refuses a value that a parameter cannot have. If it bounds a shader's loop, the scene is read again for it.
    pub(super) fn prepare_for(&mut self, name: &str, value: f64) -> Result<()> {
        let uniform = self.uniforms().get(name).copied().unwrap_or_default();
        if !uniform.is_fixed_against(value) {
            return uniform.check(name, value);
        }
        let mut reading = self.reading.clone();
        reading.settings.extend(self.parameters.clone());
        reading.settings.insert(name.to_owned(), value);
        let mut scene = Self::read(&self.text, &self.file, &|path| supplied(&self.imports, path), reading)?;
        scene.parameters.append(&mut self.parameters);
        *self = scene;
        Ok(())
    }
}

fn supplied(imports: &BTreeMap<String, String>, path: &str) -> Result<String> {
    match imports.get(path) {
        Some(text) => Ok(files::decode(text.as_bytes())),
        None => Err(Error::invalid(format!("the import {path} was not supplied"))),
    }
}

/// The order of reading decides the scene's fingerprint, which stored checkpoints rely on.
fn read_scene(text: &str, file: &str, text_at: TextAt, reading: Reading) -> Result<Scene> {
    let root = DeTable::parse(text)
        .map_err(|error| Error::syntax(error.message()).at(error.span().unwrap_or_default()))?;
    let root = Table::new(root.get_ref(), 0..0, SCENE_KEYS)?;
    let dimension = read_dimension(&root)?;
    let scope = Scope::new(dimension, reading.limits);
    let mut reader = Reader { document: text.into(), file, dimension, scope, digest: Sha256::new() };
    reader.add_to_digest("dimension", &dimension.to_string());

    let parameters = reader.parameters(&root)?;
    reader.scope.settings.extend(parameters.clone().into_iter().chain(reading.settings.clone()));
    let imports = reader.imports(&root, text_at, &reading)?;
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
        reading,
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

struct Reader<'a> {
    document: Arc<str>,
    file: &'a str,
    dimension: usize,
    /// The parameters, imports and definitions so far.
    scope: Scope,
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
    fn place_of(&self, value: &Value) -> Text {
        Text { document: self.document.clone(), range: value.span() }
    }

    fn cite(&self, value: &Value) -> Citation {
        Citation { text: self.place_of(value), file: self.file.to_owned() }
    }

    /// A formula's text. Where the file has it letter for letter, errors can point into the file.
    fn located_text(&self, value: &Value) -> Result<Text> {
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
    fn imports(
        &mut self,
        root: &Table,
        text_at: TextAt,
        reading: &Reading,
    ) -> Result<BTreeMap<String, String>> {
        let parser = Parser::default().dimension(self.dimension).limits(reading.limits);
        let mut paths = Vec::new();
        for (name, value) in root.get("import").map(table).transpose()?.into_iter().flatten() {
            if reading.imports.iter().all(|(given, _)| given != name.get_ref()) {
                paths.push((name.get_ref().to_string(), string(value)?.to_owned(), Some(value.span())));
            }
        }
        paths.extend(reading.imports.iter().map(|(name, path)| (name.clone(), path.clone(), None)));
        let mut texts = BTreeMap::new();
        let mut imports = Imports::new();
        for (name, path, span) in &paths {
            let text = text_at(path).map_err(|error| span.clone().into_iter().fold(error, Error::at))?;
            imports.insert(name.clone(), Import::from_text(&text, Path::new(path), parser)?);
            texts.insert(path.clone(), text);
        }
        let document = self.document.clone();
        for (name, path, _) in &paths {
            let others = texts.iter().filter(|(other, _)| *other != path).map(|(_, text)| &**text);
            // A key stands in quotes, which TOML may have escaped.
            let is_named = |key: &str| {
                let quoted = [format!("'{key}'"), format!("\"{key}\""), format!("\"{key}\\\"")];
                others.clone().chain([&*document]).any(|text| quoted.iter().any(|key| text.contains(key)))
            };
            self.add_to_digest(
                "import",
                &format!("{name} {}", fingerprinted(&texts[path], Path::new(path), is_named)),
            );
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

    fn results(&self, root: &Table, entries: &[Entry]) -> Result<Vec<ResultEntry>> {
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

/// A pasted text without Markdown's fences, and with plain spaces for no-break ones.
///
/// TOML allows those within strings, which are part of a scene's fingerprint. So a valid text keeps them.
fn as_toml(text: &str) -> Cow<'_, str> {
    let text = without_fences(text);
    if text.contains(NO_BREAK_SPACES) && DeTable::parse(&text).is_err() {
        return text.replace(NO_BREAK_SPACES, " ").into();
    }
    text
}
