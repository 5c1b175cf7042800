//! `isowalk diff`.

use clap::Args;
use serde_json::json;

use super::formula::FormulaArgument;
use super::parameters::ParameterValues;
use super::print::Printer;
use crate::base::Result;
use crate::lang::{AXES, unused};

/// Print a formula's derivative, as a formula
#[derive(Args)]
#[command(after_help = "Examples:\n  isowalk diff 'sin(x*y)' x\n  isowalk diff 'sqrt(x^2 + y^2) - r' x y")]
pub(super) struct Diff {
    #[command(flatten)]
    formula: FormulaArgument,
    /// The coordinates or parameters to differentiate by, one after another
    #[arg(default_value = "x")]
    variables: Vec<String>,
    /// The number of components of p
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..=3))]
    dimension: u8,
    #[command(flatten)]
    parameters: ParameterValues,
}

impl Diff {
    pub(super) fn run(self, printer: &mut Printer) -> Result<()> {
        let formula = self.formula.read(&self.parameters)?.parse(self.dimension.into())?;
        let known: Vec<&str> = formula.variables().chain(AXES).collect();
        for name in &self.variables {
            if !known.contains(&name.as_str()) {
                let error = unused(name, known.iter().copied());
                return Err(error.saying(format!("the formula has no variable `{name}`")));
            }
        }
        let mut derivative = formula.clone();
        for name in &self.variables {
            derivative = derivative.derivative(name);
        }
        // The derivative may have lost a parameter that is set.
        let mut formulas = [derivative, formula];
        self.parameters.substitute(&mut formulas)?;
        let [derivative, _] = formulas;
        if printer.json {
            printer.record(&json!({ "formula": derivative.to_string() }))
        } else {
            printer.line(derivative)
        }
    }
}
