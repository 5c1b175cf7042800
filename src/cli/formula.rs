//! The formula that a command is given.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use clap::Args;

use super::input;
use super::parameters::{ParameterValues, uses};
use super::picture::title_of;
use super::print::note;
use crate::base::Result;
use crate::formats::files;
use crate::formats::tables::ShapeFile;
use crate::lang::{AXES, Constraint, Formula, Imports, Parser, is_plainly_glsl};

/// The positional argument that gives a formula.
#[derive(Args)]
#[group(skip)]
pub(super) struct FormulaArgument {
    /// The text itself, a file such as part.iso or shader.glsl:NAME, @PATH for any file, or - for standard input
    #[arg(allow_hyphen_values = true)]
    formula: String,
}

impl FormulaArgument {
    pub(super) fn read(&self, parameters: &ParameterValues) -> Result<FormulaText> {
        FormulaText::read(&self.formula, parameters)
    }
}

/// A formula's text, with the file that it came from.
///
/// It is kept as text because the meaning of `p` depends on the dimension, which other arguments decide.
pub(super) struct FormulaText {
    pub text: String,
    path: Option<PathBuf>,
    imports: Imports,
    /// The values of `--set`, which a shader needs if they bound its loops.
    settings: BTreeMap<String, f64>,
}

/// The file that an argument names, if it is no formula itself.
fn file_in(argument: &str) -> Option<ShapeFile<'_>> {
    let marked = argument.strip_prefix('@');
    let file = ShapeFile::named(Path::new(marked.unwrap_or(argument)));
    // A mistyped name is better reported as a missing file than as a faulty formula.
    let is_one_word = !argument.contains(|c: char| c.is_whitespace() || "()#".contains(c));
    let is_bare_name = file.has_known_extension() && (is_one_word || file.path.exists());
    (marked.is_some() || is_bare_name || input::is_standard_input(file.path)).then_some(file)
}

impl FormulaText {
    /// Reads the text itself, `@PATH`, or `-` for standard input. A file with a known extension needs no `@`.
    pub(super) fn read(argument: &str, parameters: &ParameterValues) -> Result<Self> {
        Self::with(argument, parameters.imports.read()?, parameters.settings())
    }

    /// Another formula of the same command.
    pub(super) fn beside(&self, argument: &str) -> Result<Self> {
        Self::with(argument, self.imports.clone(), self.settings.clone())
    }

    fn with(argument: &str, imports: Imports, settings: BTreeMap<String, f64>) -> Result<Self> {
        let file = file_in(argument);
        let text = match file {
            Some(file) if input::is_standard_input(file.path) => files::decode(&input::read(file.path)?),
            Some(file) => file.read()?,
            None => argument.to_owned(),
        };
        Ok(Self { text, path: file.map(|file| file.path.into()), imports, settings })
    }

    /// A title for a picture: the file's name, or else the last line of the text.
    pub(super) fn title(&self) -> String {
        match &self.path {
            Some(path) if !input::is_standard_input(path) => title_of(path),
            _ => self.text.trim_end().lines().next_back().unwrap_or_default().into(),
        }
    }

    /// Whether the text is in the formula language, and is no tape or shader.
    pub(super) fn is_in_language(&self) -> bool {
        !(self.is_tape() || self.is_shader_file() || is_plainly_glsl(&self.text))
    }

    fn is_shader_file(&self) -> bool {
        self.path.as_deref().is_some_and(|path| ShapeFile::named(path).is_shader())
    }

    /// Whether the text is a tape in Fidget's format.
    fn is_tape(&self) -> bool {
        self.path.as_deref().is_some_and(files::is_tape)
    }

    pub(super) fn parse(&self, dimension: usize) -> Result<Formula> {
        self.parse_by(Parser::default().dimension(dimension), &[]).inspect(print_notes)
    }

    /// The formula of some unknowns.
    pub(super) fn parse_over(&self, unknowns: &[String]) -> Result<Formula> {
        self.parse_by(Parser::default(), unknowns).inspect(print_notes)
    }

    /// The same for a condition.
    pub(super) fn parse_constraints(&self, unknowns: &[String]) -> Result<Vec<Constraint>> {
        self.blamed(Parser::default().parse_constraints(&self.text, unknowns, &self.imports))
    }

    fn parse_by(&self, parser: Parser, unknowns: &[String]) -> Result<Formula> {
        self.blamed(if self.is_tape() {
            parser.parse_vm(&self.text)
        } else {
            parser.parse_for(&self.text, self.is_shader_file(), unknowns, &self.imports, &self.settings)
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
        let parse = |dimension| self.parse_by(Parser::default().dimension(dimension), &[]);
        let formula = parse(3).or_else(|error_in_space| parse(2).map_err(|_| error_in_space))?;
        let last_axis = AXES.iter().rposition(|axis| uses(&formula, axis));
        let needed = last_axis.map_or(0, |axis| axis + 1);
        Ok(needed.max(fewest))
    }
}

fn print_notes(formula: &Formula) {
    formula.notes().for_each(|text| note(format_args!("note: {text}")));
}
