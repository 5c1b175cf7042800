//! `isowalk minimize` and `isowalk roots`.

use std::ffi::OsString;

use clap::Args;
use serde_json::{Value, json};

use super::formula::FormulaText;
use super::parameters::ParameterValues;
use super::parse::{Parsed, parse_number, parse_side};
use super::print::{Printer, interval, number, numbers, warn};
use crate::base::Result;
use crate::interval::Interval;
use crate::lang::Formula;
use crate::optimize::{Options, SearchSpace, Stop};

/// Bound the least value of a formula over a box
#[derive(Args)]
#[command(
    after_help = "Example:\n  isowalk minimize 'a + 2*b' --over a=-2:2 --over b=-2:2 --subject-to 'a^2 + b^2 <= 1'"
)]
pub(super) struct Minimize {
    /// The text itself, @PATH, or - for standard input
    #[arg(allow_hyphen_values = true)]
    formula: String,
    #[command(flatten)]
    search: SearchArguments,
}

/// Find all the roots of a system of equations in a box
#[derive(Args)]
#[command(after_help = "Example:\n  isowalk roots 'a^2 + b^2 = 1' 'b = a^3' --over a=-2:2 --over b=-2:2")]
pub(super) struct Roots {
    /// Formulas that must be zero, or equations
    #[arg(required = true, value_name = "FORMULA")]
    formulas: Vec<String>,
    #[command(flatten)]
    search: SearchArguments,
}

#[derive(Args)]
struct SearchArguments {
    /// An unknown and its range; repeat it for each
    #[arg(long, required = true, value_name = "NAME=LO:HI", value_parser = parse_unknown)]
    over: Vec<(String, Interval)>,
    /// A constraint, such as 'a*b == 1' or '0 < a < b'; repeat it for each
    #[arg(long, value_name = "CONDITION", allow_hyphen_values = true)]
    subject_to: Vec<String>,
    /// The gap between a minimum's bounds, or the width of a root's box if it cannot be proven
    #[arg(long, value_name = "T", allow_hyphen_values = true, value_parser = parse_number, default_value = "1e-8")]
    tolerance: f64,
    /// The most boxes to examine
    #[arg(long, value_name = "N", default_value_t = Options::default().budget)]
    budget: usize,
    #[command(flatten)]
    parameters: ParameterValues,
}

/// The arguments, with a space before each formula of `roots` that starts with a minus sign.
///
/// clap would take it for an option. If it were told to allow such values, it would take all later options for formulas.
pub(super) fn with_signs_shielded(
    arguments: impl Iterator<Item = OsString>,
) -> impl Iterator<Item = OsString> {
    let arguments: Vec<OsString> = arguments.collect();
    // The options before a command's name take no value but a number.
    let is_name = |argument: &&OsString| argument.to_string_lossy().starts_with(char::is_alphabetic);
    let is_in_roots = arguments.iter().skip(1).find(is_name).is_some_and(|name| name == "roots");
    arguments.into_iter().map(move |argument| match argument.to_str() {
        Some(text)
            if is_in_roots
                && text.starts_with('-')
                && !text.starts_with("--")
                && !["-", "-h"].contains(&text) =>
        {
            format!(" {text}").into()
        }
        _ => argument,
    })
}

fn parse_unknown(text: &str) -> Parsed<(String, Interval)> {
    let (name, side) = text.split_once('=').ok_or("write NAME=LO:HI, as in a=-1:1")?;
    Ok((name.trim().to_owned(), parse_side(side)?))
}

impl SearchArguments {
    /// The space to search, and the formulas in it, with numbers in place of their parameters.
    fn read(&self, arguments: &[String]) -> Result<(SearchSpace, Vec<Formula>)> {
        let space = SearchSpace::new(self.over.iter().cloned())?;
        self.parameters.check_not_among(space.names())?;
        let imports = FormulaText::read("", &self.parameters)?;
        let mut constraints = Vec::new();
        for condition in &self.subject_to {
            constraints.extend(imports.beside(condition)?.parse_constraints(space.names())?);
        }
        let mut formulas: Vec<Formula> =
            constraints.iter().map(|constraint| constraint.formula.clone()).collect();
        for argument in arguments {
            formulas.push(imports.beside(argument)?.parse_over(space.names())?);
        }
        self.parameters.substitute(&mut formulas)?;
        let own = formulas.split_off(constraints.len());
        for (constraint, formula) in constraints.iter_mut().zip(formulas) {
            constraint.formula = formula;
        }
        Ok((space.with_constraints(constraints), own))
    }

    fn options(&self) -> Options {
        Options { tolerance: self.tolerance, budget: self.budget, ..Options::default() }
    }
}

impl Minimize {
    pub(super) fn run(self, printer: &mut Printer) -> Result<()> {
        let (space, formulas) = self.search.read(&[self.formula])?;
        let minimum = space.minimize(&formulas[0], self.search.options())?;
        warn(&minimum.warnings());
        let stop = match minimum.stop {
            Stop::Converged => "converged",
            Stop::NothingWithin => "infeasible",
            Stop::Budget => "budget",
            Stop::Precision => "precision",
            Stop::Interrupted => "time limit",
        };
        printer.record(&json!({
            "lower": number(minimum.lower),
            "upper": number(minimum.upper),
            "point": minimum.point.as_deref().map(numbers),
            "proven": minimum.proven,
            "converged": minimum.converged(),
            "stop": stop,
            "boxes": minimum.boxes,
        }))
    }
}

impl Roots {
    pub(super) fn run(self, printer: &mut Printer) -> Result<()> {
        let (space, formulas) = self.search.read(&self.formulas)?;
        let found = space.roots(&formulas, self.search.options())?;
        warn(&found.warnings());
        let shown = |sides: &[Interval]| sides.iter().copied().map(interval).collect::<Value>();
        if printer.json {
            let roots: Value = found
                .roots
                .iter()
                .map(|root| json!({ "box": shown(&root.sides), "proven": root.proven }))
                .collect();
            let unexplored = found.unexplored.as_deref().map(shown);
            return printer.record(&json!({ "roots": roots, "complete": found.complete, "unexplored": unexplored, "boxes": found.boxes }));
        }
        for root in &found.roots {
            let sides: Vec<_> =
                space.names().iter().zip(&root.sides).map(|(name, side)| format!("{name} {side}")).collect();
            printer.line(format_args!(
                "{}   {}",
                if root.proven { "proven  " } else { "unproven" },
                sides.join("   ")
            ))?;
        }
        let proven = found.roots.iter().filter(|root| root.proven).count();
        let rest = if found.complete { "no root lies elsewhere" } else { "the search is not complete" };
        printer.line(format_args!("{proven} proven and {} unproven; {rest}", found.roots.len() - proven))
    }
}
