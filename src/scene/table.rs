//! Typed access to TOML values, with errors that point into the file.

use std::collections::BTreeMap;
use std::ops::Range;

use toml::Spanned;
use toml::de::{DeTable, DeValue};

use crate::base::{Error, Result, clip};

pub(super) type Value<'a> = Spanned<DeValue<'a>>;

pub(super) const SCENE_KEYS: &[&str] = &[
    "dimension",
    "bounds",
    "source",
    "screening",
    "conductivity",
    "infinity",
    "definitions",
    "parameters",
    "import",
    "boundary",
    "result",
];
pub(super) const RESULT_KEYS: &[&str] =
    &["name", "mean", "integral", "max", "min", "flow", "formula", "over"];
pub(super) const BOUNDARY_KEYS: &[&str] = &["name", "surface", "side", "condition", "value", "mu", "where"];

/// A table whose keys are all known. They may be written in any letter case.
pub(super) struct Table<'a> {
    values: BTreeMap<&'static str, &'a Value<'a>>,
    span: Range<usize>,
}

impl<'a> Table<'a> {
    pub(super) fn new(table: &'a DeTable<'a>, span: Range<usize>, known: &[&'static str]) -> Result<Self> {
        let mut values = BTreeMap::new();
        for (key, value) in table {
            let name = key.get_ref().as_ref();
            let Some(&found) = known.iter().find(|known| known.eq_ignore_ascii_case(name)) else {
                return Err(unknown_key(name, known).at(key.span()));
            };
            if values.insert(found, value).is_some() {
                let error = Error::invalid(format!("`{found}` is given twice")).at(key.span());
                return Err(error.with_help("keys match in any letter case; write each one way"));
            }
        }
        Ok(Self { values, span })
    }

    pub(super) fn get(&self, key: &str) -> Option<&'a Value<'a>> {
        self.values.get(key).copied()
    }

    /// The value of a key that must be there. `example` shows how to add it.
    pub(super) fn require(&self, key: &str, example: &str) -> Result<&'a Value<'a>> {
        self.get(key).ok_or_else(|| {
            let error = Error::invalid(format!("`{key}` is missing")).at(self.span.clone());
            error.with_help(format!("add {example}"))
        })
    }
}

fn unknown_key(name: &str, known: &[&'static str]) -> Error {
    let help = if SCENE_KEYS.contains(&name) {
        "move it above the first [table]".to_owned()
    } else {
        format!("the keys here are {}", known.join(", "))
    };
    let error = Error::invalid(format!("unknown key `{}`", clip(name, 40)));
    error.with_help(help).suggesting(name, known.iter().copied())
}

pub(super) fn expected(what: &str, value: &Value) -> Error {
    Error::invalid(format!("{what} is needed here")).at(value.span())
}

pub(super) fn number(value: &Value) -> Result<f64> {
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

pub(super) fn string<'a>(value: &'a Value) -> Result<&'a str> {
    value.get_ref().as_str().ok_or_else(|| expected("text in quotes", value))
}

pub(super) fn table<'a>(value: &'a Value<'a>) -> Result<&'a DeTable<'a>> {
    value.get_ref().as_table().ok_or_else(|| expected("a table", value))
}

/// The choice that a word names, in any letter case.
pub(super) fn keyword<T: Copy>(value: &Value, choices: &[(&str, T)]) -> Result<T> {
    let word = string(value)?.trim();
    for &(name, choice) in choices {
        if name.eq_ignore_ascii_case(word) {
            return Ok(choice);
        }
    }
    let names: Vec<&str> = choices.iter().map(|&(name, _)| name).collect();
    Err(expected(&format!("one of {}", names.join(", ")), value).suggesting(word, names))
}
