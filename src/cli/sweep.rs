//! The arguments of `isowalk solve` that ask for results, derivatives and sweeps.

use clap::Args;

use super::parse::{Parsed, parse_number};
use crate::base::{Error, Result};
use crate::scene::Scene;

/// The most solves in one sweep.
const MAX_SOLVES: usize = 100_000;

#[derive(Args)]
pub(super) struct Study {
    /// With points, print the scene's results too
    #[arg(long = "results")]
    pub with_results: bool,
    /// Add the derivatives by a parameter; may be repeated
    #[arg(long, value_name = "NAME")]
    derivative: Vec<String>,
    /// Solve at COUNT evenly spaced values of a parameter; if repeated, at all their combinations
    #[arg(long, value_name = "NAME=FROM:TO:COUNT", value_parser = parse_sweep)]
    sweep: Vec<Sweep>,
}

#[derive(Clone)]
struct Sweep {
    name: String,
    values: Vec<f64>,
}

/// A value for each parameter that is swept.
pub(super) type Setting = Vec<(String, f64)>;

fn parse_sweep(text: &str) -> Parsed<Sweep> {
    let form = "write NAME=FROM:TO:COUNT, as in r=0.5:1:6";
    let (name, range) = text.split_once('=').ok_or(form)?;
    let [from, to, count] = range.split(':').map(parse_number).collect::<Parsed<Vec<_>>>()?[..] else {
        return Err(form.into());
    };
    if !(count.fract() == 0.0 && (2.0..=MAX_SOLVES as f64).contains(&count)) {
        return Err(format!("the count must be a whole number from 2 to {MAX_SOLVES}"));
    }
    // Fifteen digits drop the rounding of a step such as 0.1, and keep all that was typed.
    let tidy = |value: f64| format!("{value:.14e}").parse().unwrap_or(value);
    let value =
        |index: usize| tidy((from * (count - 1.0 - index as f64) + to * index as f64) / (count - 1.0));
    Ok(Sweep { name: name.trim().to_owned(), values: (0..count as usize).map(value).collect() })
}

impl Study {
    /// Whether even points need a table, since a job's own files have no place for what is asked.
    pub(super) fn needs_table(&self) -> bool {
        !(self.derivative.is_empty() && self.sweep.is_empty())
    }

    pub(super) fn parameters(&self) -> Vec<&str> {
        self.derivative.iter().map(String::as_str).collect()
    }

    /// How many parameters are swept.
    pub(super) fn swept(&self) -> usize {
        self.sweep.len()
    }

    /// All combinations of the swept values, with the last parameter changing fastest. Without a sweep there is one.
    pub(super) fn settings(&self, scene: &Scene) -> Result<Vec<Setting>> {
        for name in self.derivative.iter().filter(|&name| self.sweep.iter().all(|sweep| &sweep.name != name))
        {
            scene.parameter(name)?;
        }
        let mut settings = vec![Setting::new()];
        for (index, Sweep { name, values }) in self.sweep.iter().enumerate() {
            scene.clone().set(name, values[0])?;
            if self.sweep[..index].iter().any(|earlier| &earlier.name == name) {
                return Err(Error::invalid(format!("`{name}` is swept twice")));
            }
            if settings.len() * values.len() > MAX_SOLVES {
                return Err(Error::limit(format!("a sweep has at most {MAX_SOLVES} solves")));
            }
            let extended = |setting: &Setting| {
                values
                    .iter()
                    .map(|&value| [&setting[..], &[(name.clone(), value)]].concat())
                    .collect::<Vec<_>>()
            };
            settings = settings.iter().flat_map(extended).collect();
        }
        Ok(settings)
    }
}

pub(super) fn spelled(setting: &[(String, f64)]) -> String {
    setting.iter().map(|(name, value)| format!("{name}={value}")).collect::<Vec<_>>().join(" ")
}
