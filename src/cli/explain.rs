//! `isowalk diff` and `isowalk explain`.

use clap::{Args, ValueEnum};
use serde_json::json;

use super::input::{Settings, Sides, Source, parse_box};
use super::print::Printer;
use crate::error::{Error, Result};
use crate::eval::{Backend, Form, Function, Mode, Scratch};
use crate::interval::Interval;
use crate::lang::syntax::{self, Limits};
use crate::lang::{AXES, unused};
use crate::tape::{Tape, Trace};

/// Print a formula's derivative, as a formula
#[derive(Args)]
#[command(after_help = "Examples:\n  isowalk diff 'sin(x*y)' x\n  isowalk diff 'sqrt(x^2 + y^2) - r' x y")]
pub(super) struct Diff {
    /// The text itself, @PATH, or - for standard input
    #[arg(allow_hyphen_values = true)]
    formula: String,
    /// The coordinates or parameters to differentiate by, one after another
    #[arg(default_value = "x")]
    variables: Vec<String>,
    /// The number of components of p
    #[arg(long, default_value_t = 3, value_parser = clap::value_parser!(u8).range(1..=3))]
    dimension: u8,
}

impl Diff {
    pub(super) fn run(self, printer: &mut Printer) -> Result<()> {
        let formula = Source::read(&self.formula)?.parse(self.dimension.into())?;
        let known = || formula.variables().chain(AXES);
        if let Some(name) = self.variables.iter().find(|name| !known().any(|known| known == *name)) {
            return Err(unused(name, known()).saying(format!("the formula has no variable `{name}`")));
        }
        let derivative =
            self.variables.iter().fold(formula.clone(), |formula, name| formula.derivative(name));
        if printer.json {
            printer.record(&json!({ "formula": derivative.to_string() }))
        } else {
            printer.line(derivative)
        }
    }
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Stage {
    /// The syntax tree
    Ast,
    /// The straight-line code
    Tape,
    /// Cranelift's intermediate representation
    Ir,
    /// The machine code
    Asm,
}

/// Show what the compiler makes of a formula
#[derive(Args)]
#[command(
    after_help = "Examples:\n  isowalk explain 'min(x^2, y + 1)' --box 0:0.5,0:1\n  isowalk explain 'x*y' --show asm"
)]
pub(super) struct Explain {
    /// The text itself, @PATH, or - for standard input
    #[arg(allow_hyphen_values = true)]
    formula: String,
    /// What to show
    #[arg(long, value_enum, default_value = "tape")]
    show: Stage,
    /// Show it also as specialized to this box
    #[arg(long = "box", value_name = "BOX", allow_hyphen_values = true, value_parser = parse_box)]
    region: Option<Sides>,
    /// Show the code for points, not for boxes
    #[arg(long)]
    point: bool,
    /// Include the gradient
    #[arg(long)]
    gradient: bool,
    /// Include the gradient and the Hessian
    #[arg(long)]
    hessian: bool,
    #[command(flatten)]
    settings: Settings,
}

impl Explain {
    pub(super) fn run(self, printer: &mut Printer) -> Result<()> {
        let source = Source::read(&self.formula)?;
        let dimension =
            self.region.as_ref().map_or_else(|| source.dimension(1), |sides| Ok(sides.0.len()))?;
        let formula = source.parse(dimension)?;
        let mut function = Function::new(&formula, dimension, Backend::Interpreter)?;
        self.settings.values.iter().try_for_each(|(name, value)| function.set(name, *value))?;
        let form = if self.hessian {
            Form::Hessian
        } else if self.gradient {
            Form::Gradient
        } else {
            Form::Value
        };
        let evaluator = function.evaluator(form)?;
        let mut stages = vec![("whole", evaluator.tape().clone())];
        if let Some(Sides(sides)) = &self.region {
            let (mut trace, mut outputs) =
                (Trace::default(), vec![Interval::ZERO; evaluator.tape().outputs()]);
            evaluator.trace(
                &function.inputs(sides, Interval::thin)?,
                &mut outputs,
                &mut trace,
                &mut Scratch::default(),
            )?;
            stages.push(("specialized", evaluator.tape().specialize(&trace)?));
        }
        let inputs: Vec<&str> = AXES[..dimension]
            .iter()
            .copied()
            .chain(formula.variables().filter(|name| !AXES.contains(name)))
            .collect();
        for (name, tape) in stages {
            let text = match self.show {
                // A tape has no text of its own, so its tree is that of the formula that it prints as.
                Stage::Ast if name == "whole" && !source.is_tape() => {
                    syntax::parse(&source.text, &Limits::default())?.to_string()
                }
                Stage::Ast => syntax::parse(&tape.program.to_text(&inputs), &Limits::default())?.to_string(),
                Stage::Tape => tape.to_string(),
                Stage::Ir | Stage::Asm => self.native(&tape)?,
            };
            if printer.json {
                printer.record(
                    &json!({ "tape": name, "inputs": inputs, "operations": tape.operations(), "text": text }),
                )?;
            } else {
                printer.line(format_args!(
                    "# {name}: {} operations on {}\n{text}",
                    tape.operations(),
                    inputs.join(", ")
                ))?;
            }
        }
        Ok(())
    }

    fn native(&self, tape: &Tape) -> Result<String> {
        let mode = if self.point { Mode::Point } else { Mode::Interval };
        #[cfg(feature = "jit")]
        if let Some(listing) = crate::eval::listing(&tape.code, mode) {
            return Ok(if self.show == Stage::Ir { listing.ir } else { listing.assembly });
        }
        Err(Error::system(format!(
            "there is no native {mode:?} code for {} operations on this machine or in this build",
            tape.operations()
        )))
    }
}
