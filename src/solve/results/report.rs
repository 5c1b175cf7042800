//! What a solve for results returns.

use crate::solve::options::Method;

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

impl NamedResult {
    /// The difference of two values, in units of the error of that difference. They agree if it is at most 4.
    pub fn deviation_from(&self, other: &Self) -> f64 {
        (self.value - other.value).abs()
            / (self.error.hypot(other.error) + 1e-12 * self.value.abs() + f64::MIN_POSITIVE)
    }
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
    /// What the user should know, such as a target that was not reached. Each begins with `warning: `.
    pub warnings: Vec<String>,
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
    /// What the user should know. Each begins with `warning: `.
    pub warnings: Vec<String>,
}
