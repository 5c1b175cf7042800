//! The formula that a command is given.

use std::path::{Path, PathBuf};

use clap::Args;

use super::imports::ImportArguments;
use super::input;
use super::picture::title_of;
use crate::error::Result;
use crate::files;
use crate::lang::{AXES, Constraint, Formula, Imports, Parser};

/// The positional argument that gives a formula.
#[derive(Args)]
#[group(skip)]
pub(super) struct FormulaArgument {
    /// The text itself, @PATH, or - for standard input
    #[arg(allow_hyphen_values = true)]
    formula: String,
}

impl FormulaArgument {
    pub(super) fn read(&self, imports: &ImportArguments) -> Result<FormulaText> {
        FormulaText::read(&self.formula, imports)
    }
}

/// A formula's text, with the file that it came from.
///
/// It is kept as text because the meaning of `p` depends on the dimension, which other arguments decide.
pub(super) struct FormulaText {
    pub text: String,
    path: Option<PathBuf>,
    imports: Imports,
}

impl FormulaText {
    /// Reads the text itself, `@PATH`, or `-` for standard input. A `.vm` or `.glsl` file needs no `@`.
    pub(super) fn read(argument: &str, imports: &ImportArguments) -> Result<Self> {
        Self::with_imports(argument, imports.read()?)
    }

    /// Another formula of the same command.
    pub(super) fn beside(&self, argument: &str) -> Result<Self> {
        Self::with_imports(argument, self.imports.clone())
    }

    fn with_imports(argument: &str, imports: Imports) -> Result<Self> {
        let is_file =
            (argument.ends_with(".vm") || argument.ends_with(".glsl")) && Path::new(argument).is_file();
        let path = match argument.strip_prefix('@') {
            Some(path) => Path::new(path),
            None if argument == "-" || is_file => Path::new(argument),
            None => return Ok(Self { text: argument.to_owned(), path: None, imports }),
        };
        Ok(Self { text: files::decode(&input::read(path)?), path: Some(path.into()), imports })
    }

    /// A title for a picture: the file's name, or else the last line of the text.
    pub(super) fn title(&self) -> String {
        match &self.path {
            Some(path) if !input::is_standard_input(path) => title_of(path),
            _ => self.text.trim_end().lines().next_back().unwrap_or_default().into(),
        }
    }

    /// Whether the text is a tape in Fidget's format.
    pub(super) fn is_tape(&self) -> bool {
        self.path.as_deref().is_some_and(files::is_tape)
    }

    pub(super) fn parse(&self, dimension: usize) -> Result<Formula> {
        self.parse_by(Parser::default().dimension(dimension), &[])
    }

    /// The formula of some unknowns.
    pub(super) fn parse_over(&self, unknowns: &[String]) -> Result<Formula> {
        self.parse_by(Parser::default(), unknowns)
    }

    /// The same for a condition.
    pub(super) fn parse_constraints(&self, unknowns: &[String]) -> Result<Vec<Constraint>> {
        self.blamed(Parser::default().parse_constraints(&self.text, unknowns, &self.imports))
    }

    fn parse_by(&self, parser: Parser, unknowns: &[String]) -> Result<Formula> {
        let extension = self.path.as_deref().and_then(Path::extension);
        self.blamed(if self.is_tape() {
            parser.parse_vm(&self.text)
        } else if extension.is_some_and(|extension| extension.eq_ignore_ascii_case("glsl")) {
            parser.parse_glsl(&self.text)
        } else {
            parser.parse_over(&self.text, unknowns, &self.imports)
        })
    }

    /// Names the file in an error.
    fn blamed<T>(&self, outcome: Result<T>) -> Result<T> {
        match &self.path {
            Some(path) => outcome.map_err(|error| error.in_file(path.display())),
            None => outcome,
        }
    }

    /// The fewest coordinates that the formula needs, and at least `fewest`.
    pub(super) fn dimension(&self, fewest: usize) -> Result<usize> {
        // A formula such as `p - vec2(1, 0)` makes sense only in the plane.
        let formula = match self.parse(3) {
            Ok(formula) => formula,
            Err(error_in_space) => self.parse(2).map_err(|_| error_in_space)?,
        };
        let last_axis = AXES.iter().rposition(|axis| uses(&formula, axis));
        let needed = last_axis.map_or(0, |axis| axis + 1);
        Ok(needed.max(fewest))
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
