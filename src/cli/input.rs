//! The arguments that several commands share: formulas, points, boxes and parameters.

use std::io;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicBool, Ordering};

use clap::{Args, ValueEnum};

use super::table::{self, Columns, Table};
use crate::error::{Error, Result, clip};
use crate::eval::{Backend, Function};
use crate::files;
use crate::interval::Interval;
use crate::lang::{AXES, Formula, Parser, unused};
use crate::scene::Scene;

/// Reads a file, or standard input for `-`.
pub(super) fn read(path: &Path) -> Result<Vec<u8>> {
    static IS_INPUT_READ: AtomicBool = AtomicBool::new(false);
    if path != Path::new("-") {
        files::read(path)
    } else if IS_INPUT_READ.swap(true, Ordering::Relaxed) {
        Err(Error::invalid("standard input can hold a formula or a table, not both"))
    } else {
        files::read_from(Ok(io::stdin()), "standard input")
    }
}

pub(super) fn parse_number(text: &str) -> std::result::Result<f64, String> {
    let number = text.trim().replace(['−', '–'], "-").parse::<f64>().ok().filter(|number| !number.is_nan());
    number.ok_or_else(|| format!("`{}` is not a number", clip(text.trim(), 40)))
}

/// A point, such as `1,2`.
#[derive(Clone, Debug)]
pub(super) struct Coordinates(pub Vec<f64>);

pub(super) fn parse_point(text: &str) -> std::result::Result<Coordinates, String> {
    let coordinates = text
        .trim_matches(['(', ')', '[', ']', ' '])
        .split(',')
        .map(parse_number)
        .collect::<std::result::Result<Vec<_>, _>>()?;
    if coordinates.len() <= 3 {
        Ok(Coordinates(coordinates))
    } else {
        Err("a point has at most 3 coordinates".into())
    }
}

/// A box, such as `-1:1,0:2`.
#[derive(Clone, Debug)]
pub(super) struct Sides(pub Vec<Interval>);

pub(super) fn parse_box(text: &str) -> std::result::Result<Sides, String> {
    let side = |side: &str| {
        let (lo, hi) = side.split_once(':').ok_or("each side of a box is LOW:HIGH, as in -1:1,0:2")?;
        Interval::new(parse_number(lo)?, parse_number(hi)?)
            .ok_or_else(|| format!("no number lies from {lo} to {hi}"))
    };
    let sides = text.split(',').map(side).collect::<std::result::Result<Vec<_>, String>>()?;
    if sides.len() <= 3 { Ok(Sides(sides)) } else { Err("a box has at most 3 sides".into()) }
}

pub(super) fn parse_setting(text: &str) -> std::result::Result<(String, f64), String> {
    let (name, value) = text.split_once('=').ok_or("write NAME=VALUE")?;
    Ok((name.trim().to_owned(), parse_number(value)?))
}

#[derive(Args)]
pub(super) struct Settings {
    /// Give a parameter a value; may be repeated
    #[arg(long = "set", value_name = "NAME=VALUE", value_parser = parse_setting)]
    pub values: Vec<(String, f64)>,
}

/// A formula's text, with the file that it came from.
pub(super) struct Source {
    pub text: String,
    path: Option<PathBuf>,
}

impl Source {
    /// Reads the text itself, `@PATH`, or `-` for standard input.
    pub(super) fn read(argument: &str) -> Result<Self> {
        let is_tape = argument.ends_with(".vm") && Path::new(argument).is_file();
        match argument.strip_prefix('@').or((argument == "-" || is_tape).then_some(argument)) {
            Some(path) => Ok(Self { text: files::decode(&read(Path::new(path))?), path: Some(path.into()) }),
            None => Ok(Self { text: argument.to_owned(), path: None }),
        }
    }

    /// Its file's name, or else its last line.
    pub(super) fn title(&self) -> String {
        let file = self.path.as_deref().filter(|path| *path != Path::new("-"));
        file.map_or_else(
            || self.text.trim_end().lines().next_back().unwrap_or_default().into(),
            super::plot::title_of,
        )
    }

    pub(super) fn is_tape(&self) -> bool {
        self.path.as_deref().is_some_and(files::is_tape)
    }

    pub(super) fn parse(&self, dimension: usize) -> Result<Formula> {
        let parser = Parser::default().dimension(dimension);
        self.path.as_ref().map_or_else(
            || parser.parse(&self.text),
            |path| Formula::from_file_text(&self.text, path, parser),
        )
    }

    /// The fewest coordinates that the formula needs, and at least `fewest`.
    pub(super) fn dimension(&self, fewest: usize) -> Result<usize> {
        let formula = self.parse(3).or_else(|error| self.parse(2).map_err(|_| error))?;
        Ok(AXES
            .iter()
            .rposition(|axis| formula.variables().any(|name| name == *axis))
            .map_or(0, |last| last + 1)
            .max(fewest))
    }
}

impl Settings {
    pub(super) fn scene(&self, path: &Path) -> Result<Scene> {
        let mut scene = Scene::load(path)?;
        self.values.iter().try_for_each(|(name, value)| scene.set(name, *value)).map(|()| scene)
    }

    /// The formula as a function whose parameters are set at run time.
    pub(super) fn function(&self, formula: &Formula, dimension: usize, backend: Backend) -> Result<Function> {
        let mut function = Function::new(formula, dimension, backend)?;
        self.values.iter().try_for_each(|(name, value)| function.set(name, *value))?;
        function.inputs(&vec![0.0; dimension], f64::from).map(|_| function)
    }

    /// The formulas with numbers in place of their parameters. Each name must be used by one of them.
    pub(super) fn substitute(&self, formulas: &mut [Formula]) -> Result<()> {
        let parameters = || formulas.iter().flat_map(Formula::variables).filter(|name| !AXES.contains(name));
        if let Some((name, _)) = self.values.iter().find(|(name, _)| !parameters().any(|used| used == name)) {
            return Err(unused(name, parameters()));
        }
        for formula in formulas {
            let values = self.values.iter().map(|(name, value)| (name.as_str(), *value));
            let own: Vec<_> =
                values.filter(|(name, _)| formula.variables().any(|used| used == *name)).collect();
            *formula = formula.substitute_all(&own)?;
        }
        Ok(())
    }
}

/// The points of `--at` or `--points`. Where `dimension` is known, a file may have more columns than that.
pub(super) fn points(at: &[Coordinates], file: Option<&Path>, dimension: Option<usize>) -> Result<Table> {
    if let Some(path) = file {
        return table::read(path, Columns::Points, dimension);
    }
    let dimension = dimension.or(at.first().map(|point| point.0.len())).unwrap_or(0);
    match at.iter().find(|point| point.0.len() != dimension) {
        Some(odd) => Err(Error::invalid(format!(
            "a point has {} coordinates, where {dimension} are needed",
            odd.0.len()
        ))),
        None => {
            Ok(Table { dimension, numbers: at.iter().flat_map(|point| point.0.iter().copied()).collect() })
        }
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub(super) enum BackendName {
    /// Interpret at first, and compile once that pays
    Auto,
    /// Native code, through Cranelift
    Jit,
    /// No compiling
    Interpreter,
    /// The inari crate's interval arithmetic, as a reference
    Inari,
}

impl From<BackendName> for Backend {
    fn from(name: BackendName) -> Self {
        match name {
            BackendName::Auto => Self::Auto,
            BackendName::Jit => Self::Jit,
            BackendName::Interpreter => Self::Interpreter,
            BackendName::Inari => Self::Inari,
        }
    }
}
