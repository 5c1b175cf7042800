//! What a shader declares of a parameter, and the same declaration in a formula.
//!
//! A formula may begin with lines such as `uniform int n = 3;`. That is how one that came from a shader is printed, so
//! that it reads back with its defaults, and with a parameter named `e` or `pi`.

use std::fmt;

use super::names::{AXES, BuiltinValue};
use crate::base::{Error, Result};

/// Which numbers a parameter takes.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Kind {
    #[default]
    Float,
    Int,
    Uint,
}

impl Kind {
    const ALL: [Self; 3] = [Self::Float, Self::Int, Self::Uint];

    fn name(self) -> &'static str {
        match self {
            Self::Float => "float",
            Self::Int => "int",
            Self::Uint => "uint",
        }
    }
}

/// The value that a parameter has unless it is set.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) enum Preset {
    #[default]
    None,
    Default(f64),
    /// Two shaders give it different defaults, so it has none.
    Disputed,
    /// It bounds a loop, which has been unrolled for this value.
    Fixed(f64),
}

/// What is declared of a parameter. One that is not declared is a float with no default.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Uniform {
    pub kind: Kind,
    pub preset: Preset,
}

impl Uniform {
    pub(crate) fn default_value(self) -> Option<f64> {
        match self.preset {
            Preset::Default(value) | Preset::Fixed(value) => Some(value),
            Preset::None | Preset::Disputed => None,
        }
    }

    /// What two declarations of one parameter say together.
    pub(crate) fn merged(self, other: Self) -> Self {
        let preset = match (self.preset, other.preset) {
            (own, Preset::None) | (Preset::None, own) => own,
            (own, other) if own == other => own,
            (Preset::Fixed(_), Preset::Fixed(_)) => Preset::Disputed,
            (Preset::Fixed(value), _) | (_, Preset::Fixed(value)) => Preset::Fixed(value),
            _ => Preset::Disputed,
        };
        Self { kind: self.kind.max(other.kind), preset }
    }

    pub(crate) fn is_disputed(self) -> bool {
        self.preset == Preset::Disputed
    }

    /// Whether it refuses some finite numbers.
    pub(crate) fn is_restricted(self) -> bool {
        self.kind != Kind::Float || matches!(self.preset, Preset::Fixed(_))
    }

    /// Whether its formula would have to be read again for this value.
    pub(crate) fn is_fixed_against(self, value: f64) -> bool {
        matches!(self.preset, Preset::Fixed(own) if own != value)
    }

    /// Refuses a value that the parameter cannot have.
    pub(crate) fn check(self, name: &str, value: f64) -> Result<()> {
        let fits = match self.kind {
            Kind::Float => true,
            Kind::Int => f64::from(value as i32) == value,
            Kind::Uint => f64::from(value as u32) == value,
        };
        if !value.is_finite() {
            Err(Error::invalid(format!("`{name}` must be a finite number")))
        } else if !fits {
            let kind = self.kind.name();
            Err(Error::invalid(format!("`{name}` must be a whole number that fits in `{kind}`, not {value}")))
        } else if self.is_fixed_against(value) {
            Err(Error::invalid(format!("`{name}` bounds a loop, which was unrolled for another value"))
                .with_help(format!("read the shader again, with the number {value} imported as `{name}`")))
        } else {
            Ok(())
        }
    }

    /// Writes the line that declares it, if a formula needs one.
    pub(super) fn write(self, name: &str, f: &mut impl fmt::Write) -> fmt::Result {
        let kind = self.kind.name();
        match self.default_value() {
            Some(value) => {
                writeln!(f, "uniform {kind} {name} = {};", format!("{value:?}").trim_end_matches(".0"))
            }
            None if self.kind != Kind::Float || hides_builtin(name) => writeln!(f, "uniform {kind} {name};"),
            None => Ok(()),
        }
    }
}

/// The error for a parameter that is not set, and whose default is disputed.
pub(crate) fn disputed(name: &str) -> Error {
    Error::invalid(format!("`{name}` has different defaults in two shaders"))
        .with_help("set it as a parameter, or rename one of them")
}

/// Whether a variable's name would mean something else if it were not declared.
pub(super) fn hides_builtin(name: &str) -> bool {
    match BuiltinValue::named(name) {
        Some(BuiltinValue::Variable(own)) => own != name,
        Some(_) => true,
        None => name.chars().all(|letter| "xyzXYZ".contains(letter)),
    }
}

/// The declaration at the start of a text, and the rest of the text.
pub(super) fn leading_declaration(text: &str) -> Option<(&str, Uniform, &str)> {
    let (declaration, rest) = text.trim_start().strip_prefix("uniform ")?.split_once(';')?;
    let (head, preset) = match declaration.split_once('=') {
        Some((head, value)) => (head, Preset::Default(value.trim().parse().ok()?)),
        None => (declaration, Preset::None),
    };
    let [kind, name] = head.split_whitespace().collect::<Vec<_>>()[..] else { return None };
    let kind = Kind::ALL.into_iter().find(|own| own.name() == kind)?;
    (!AXES.contains(&name)).then_some((name, Uniform { kind, preset }, rest))
}
