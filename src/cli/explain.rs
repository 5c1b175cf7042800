//! `isowalk explain`.

use clap::{Args, ValueEnum};
use serde_json::json;

use super::formula::FormulaArgument;
use super::parameters::{ParameterValues, parameters_of};
use super::parse::{Sides, parse_box};
use super::print::Printer;
use crate::base::{Error, Result};
use crate::eval::{Backend, Evaluator, Mode, Scratch};
use crate::function::{Form, Function};
use crate::interval::Interval;
use crate::lang::AXES;
use crate::lang::syntax::{self, Limits};
use crate::tape::{Tape, Trace};

/// A stage of the compiler, whose output can be shown.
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
    #[command(flatten)]
    formula: FormulaArgument,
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
    parameters: ParameterValues,
}

/// A tape to be shown.
struct Exhibit<'a> {
    name: &'static str,
    tape: Tape,
    /// The formula as the user wrote it, if this tape is the whole of one.
    text: Option<&'a str>,
}

impl Explain {
    pub(super) fn run(self, printer: &mut Printer) -> Result<()> {
        let source = self.formula.read(&self.parameters)?;
        let dimension = match &self.region {
            Some(Sides(sides)) => sides.len(),
            None => source.dimension(1)?,
        };
        let formula = source.parse(dimension)?;
        let mut function = Function::new(&formula, dimension, Backend::Interpreter)?;
        self.parameters.set_in(&mut function)?;
        let evaluator = &*function.current_evaluator(self.form())?;

        let text = source.is_in_language().then_some(source.text.as_str());
        let mut exhibits = vec![Exhibit { name: "whole", tape: evaluator.tape().clone(), text }];
        if let Some(Sides(sides)) = &self.region {
            let tape = specialized(evaluator, &function.inputs(sides, Interval::thin)?)?;
            exhibits.push(Exhibit { name: "specialized", tape, text: None });
        }

        let mut inputs = AXES[..dimension].to_vec();
        inputs.extend(parameters_of(&formula));
        for exhibit in &exhibits {
            self.print(exhibit, &inputs, printer)?;
        }
        Ok(())
    }

    fn form(&self) -> Form {
        if self.hessian {
            Form::Hessian
        } else if self.gradient {
            Form::Gradient
        } else {
            Form::Value
        }
    }

    fn print(&self, exhibit: &Exhibit, inputs: &[&str], printer: &mut Printer) -> Result<()> {
        let Exhibit { name, tape, text } = exhibit;
        let text = match (self.show, text) {
            (Stage::Ast, Some(text)) => syntax_tree(text)?,
            // A tape or a shader has no text in the language, so its tree is that of the formula that it prints as.
            (Stage::Ast, None) => syntax_tree(&tape.program.to_text(inputs))?,
            (Stage::Tape, _) => tape.to_string(),
            (Stage::Ir | Stage::Asm, _) => self.native(tape)?,
        };
        let operations = tape.operations();
        if printer.json {
            printer.record(&json!({ "tape": name, "inputs": inputs, "operations": operations, "text": text }))
        } else {
            printer.line(format_args!("# {name}: {operations} operations on {}\n{text}", inputs.join(", ")))
        }
    }

    /// Cranelift's listing of a tape, at the stage that is asked for.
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

/// The evaluator's tape, without the branches that are not taken on one box.
fn specialized(evaluator: &Evaluator, inputs: &[Interval]) -> Result<Tape> {
    let mut trace = Trace::default();
    let mut outputs = vec![Interval::ZERO; evaluator.tape().outputs()];
    evaluator.trace(inputs, &mut outputs, &mut trace, &mut Scratch::default())?;
    evaluator.tape().specialize(&trace)
}

fn syntax_tree(text: &str) -> Result<String> {
    Ok(syntax::parse(text, &Limits::default())?.to_string())
}
