//! Results, derivatives, and the comparison of the two methods.

use super::options::Method;
use crate::base::{Subject, Warning};
use crate::results::Figure;

/// The derivative of a number by one parameter. What is not known is NaN.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Derivative {
    /// The parameter's name.
    pub parameter: String,
    /// The derivative.
    pub value: f64,
    /// An estimate of its error that is no more hopeful than one standard error.
    pub error: f64,
}

impl Derivative {
    /// A figure's derivatives, under the names of their parameters.
    pub(super) fn all_of(figure: &Figure, parameters: &[&str]) -> Vec<Self> {
        let mut derivatives = Vec::new();
        for (&name, own) in parameters.iter().zip(&figure.derivatives) {
            let is_known = !(own.is_incomplete || figure.value.is_nan());
            let (value, error) = if is_known { (own.value, own.error) } else { (f64::NAN, f64::NAN) };
            derivatives.push(Self { parameter: name.to_owned(), value, error });
        }
        derivatives
    }
}

/// One of a scene's `[[result]]`s.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct NamedResult {
    /// Its name in the scene.
    pub name: String,
    /// Its value.
    pub value: f64,
    /// For walks, one standard error of `value`. For splines, an estimate that is no more hopeful than that.
    pub error: f64,
    /// [`Method::Walks`] or [`Method::Splines`].
    pub method: Method,
    /// One for each parameter that was asked for, in that order.
    pub derivatives: Vec<Derivative>,
}

/// All that enters the domain and leaves it, by the splines.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Balance {
    /// The sum over the boundaries whose flow is inward. Open space counts as one.
    pub inflow: f64,
    /// The same over those whose flow is outward. It is not negative.
    pub outflow: f64,
    /// The integral of the source, less what the screening takes.
    pub source: f64,
    /// What is left of `inflow + source − outflow`, as a share of all that flows.
    pub imbalance: f64,
}

/// All of a scene's results.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Results {
    /// In the scene's order.
    pub results: Vec<NamedResult>,
    /// How well the flows balance the sources.
    pub balance: Balance,
    /// How many unknowns the splines had.
    pub unknowns: u64,
    /// What the user should know, such as a target that was not reached.
    pub warnings: Vec<Warning>,
}

impl Results {
    /// The result with this name.
    pub fn get(&self, name: &str) -> Option<&NamedResult> {
        self.results.iter().find(|result| result.name == name)
    }
}

/// The derivatives of the solution at some points.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct PointDerivatives {
    /// For each point, one for each parameter.
    pub derivatives: Vec<Vec<Derivative>>,
    /// What the user should know.
    pub warnings: Vec<Warning>,
}

/// One point or one result, by both methods.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Comparison {
    /// The point or the result.
    pub subject: Subject,
    /// The splines' value.
    pub splines: f64,
    /// The error of the splines' value.
    pub splines_error: f64,
    /// The walks' value.
    pub walks: f64,
    /// The standard error of the walks' value.
    pub walks_error: f64,
}

impl Comparison {
    /// Two values agree if they are within this many of their joint errors.
    pub const MAX_DEVIATION: f64 = 4.0;

    /// The difference of the two values, in units of the error of that difference. It is NaN if one is missing.
    pub fn deviation(&self) -> f64 {
        let rounding = 1e-12 * self.splines.abs() + f64::MIN_POSITIVE;
        (self.splines - self.walks).abs() / (self.splines_error.hypot(self.walks_error) + rounding)
    }
}

/// How well the two methods agree.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Verification {
    /// A few points, and then the results.
    pub comparisons: Vec<Comparison>,
    /// The greatest of their deviations. It is NaN if a value is missing, or nothing was compared.
    pub deviation: f64,
    /// It is empty if the two methods agree.
    pub warnings: Vec<Warning>,
}

impl Verification {
    pub(super) fn of(comparisons: Vec<Comparison>) -> Self {
        let deviations = || comparisons.iter().map(Comparison::deviation);
        let greatest = deviations().fold(0.0, f64::max);
        let is_complete = !comparisons.is_empty() && !deviations().any(f64::is_nan);
        let mut warnings = Vec::new();
        if greatest > Comparison::MAX_DEVIATION {
            warnings.push(Warning::Disagreement { deviation: greatest });
        }
        if !is_complete {
            warnings.push(Warning::IncompleteCheck);
        }
        Self { comparisons, deviation: if is_complete { greatest } else { f64::NAN }, warnings }
    }
}

#[test]
fn a_missing_value_does_not_hide_a_disagreement() {
    let subject = Subject::Result("heat".into());
    let with_walks = |walks| Comparison {
        subject: subject.clone(),
        splines: 1.0,
        splines_error: 0.03,
        walks,
        walks_error: 0.04,
    };
    assert!(Verification::of(vec![with_walks(1.19)]).warnings.is_empty());
    let found = Verification::of(vec![with_walks(f64::NAN), with_walks(1.21)]);
    assert_eq!(
        found.warnings.iter().map(Warning::kind).collect::<Vec<_>>(),
        ["disagreement", "incomplete_check"]
    );
}
