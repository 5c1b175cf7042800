//! Walk on stars for `Δu − σu = −f`, with Dirichlet, Neumann and Robin conditions.

mod gradient;
mod green;
mod guide;
mod polynomial;
mod run;
mod score;
#[cfg(feature = "cli")]
mod sketch;
mod source;
mod walker;

pub(crate) use guide::{Guidance, Guide};
pub(crate) use polynomial::PolynomialGuide;
pub(crate) use run::Outcome;
pub(crate) use score::Sample;
#[cfg(feature = "cli")]
pub(crate) use sketch::{StarOutline, sketch_walk};
pub(crate) use walker::{StepCounts, WalkSettings, Walker};
