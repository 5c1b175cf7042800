//! Results on standard output, for people or as JSON, and notes on standard error.

use std::collections::BTreeSet;
use std::fmt::Display;
use std::io::{self, BufWriter, Stdout, Write};
use std::sync::{Mutex, PoisonError};

use serde_json::{Value, json};

use crate::base::{Error, Result, Warning};
use crate::interval::Interval;

/// Writes to standard error. If that fails there is nowhere to say so.
pub(super) fn note(message: impl Display) {
    let _ = writeln!(io::stderr(), "{message}");
}

/// Writes the warnings that have not been written yet. Every answer repeats those of its scene.
pub(super) fn warn(warnings: &[Warning]) {
    for warning in warnings {
        note_once(warning.line());
    }
}

pub(super) fn note_once(line: String) {
    static WRITTEN: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    if WRITTEN.lock().unwrap_or_else(PoisonError::into_inner).insert(line.clone()) {
        note(line);
    }
}

/// Buffered standard output. Unlike `println!`, it does not panic when a write fails.
pub(super) struct Printer {
    /// Whether results are for programs, not people.
    pub json: bool,
    out: BufWriter<Stdout>,
    is_closed: bool,
}

impl Printer {
    pub(super) fn new(json: bool) -> Self {
        Self { json, out: BufWriter::new(io::stdout()), is_closed: false }
    }

    /// Whether the reader has gone, as `head` does. That ends the command, and is no failure.
    pub(super) fn is_closed(&self) -> bool {
        self.is_closed
    }

    fn check(&mut self, outcome: io::Result<()>) -> Result<()> {
        outcome.map_err(|error| {
            self.is_closed |= error.kind() == io::ErrorKind::BrokenPipe;
            Error::system(format!("cannot write the output: {error}"))
        })
    }

    pub(super) fn line(&mut self, line: impl Display) -> Result<()> {
        let outcome = writeln!(self.out, "{line}");
        self.check(outcome)
    }

    pub(super) fn flush(&mut self) -> Result<()> {
        let outcome = self.out.flush();
        self.check(outcome)
    }

    /// One result: a line of JSON, or its keys and values for people.
    pub(super) fn record(&mut self, record: &Value) -> Result<()> {
        match record {
            Value::Object(fields) if !self.json => {
                let fields: Vec<_> =
                    fields.iter().map(|(key, value)| format!("{key} {}", plain(value))).collect();
                self.line(fields.join("   "))
            }
            _ => self.line(record),
        }
    }
}

/// A JSON value for people, with no quotes around its words.
fn plain(value: &Value) -> String {
    match value {
        Value::Null => "none".into(),
        Value::String(text) => text.clone(),
        Value::Array(items) => format!("[{}]", items.iter().map(plain).collect::<Vec<_>>().join(", ")),
        _ => value.to_string(),
    }
}

/// A number, or the name of one that JSON lacks.
pub(super) fn number(x: f64) -> Value {
    match x {
        f64::INFINITY => json!("inf"),
        f64::NEG_INFINITY => json!("-inf"),
        _ if x.is_nan() => json!("nan"),
        // Adding zero turns −0 into 0.
        _ => json!(x + 0.0),
    }
}

pub(super) fn numbers(all: &[f64]) -> Value {
    all.iter().copied().map(number).collect()
}

pub(super) fn interval(x: Interval) -> Value {
    numbers(&[x.lo, x.hi])
}
