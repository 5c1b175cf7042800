//! Walk on stars for `Δu − σu = −f`, with Dirichlet, Neumann and Robin conditions.

// What walks keep of a problem.
mod data_scales;
mod domain;
mod parts;

// The bounds that hold around a place.
mod curvature;
mod edges;
mod leaf;
mod near;
mod piece;
mod tree;
mod vicinity;

// One step.
mod cast;
mod features;
mod radius;
mod stars;
mod stencil;

// One walk.
mod gradient;
mod green;
mod guide;
mod polynomial;
mod run;
mod score;
mod sketch;
mod source;
mod walker;

pub(crate) use domain::Domain;
pub(crate) use guide::{Guidance, Guide};
pub(crate) use polynomial::PolynomialGuide;
pub(crate) use run::Outcome;
pub(crate) use score::Sample;
pub(crate) use sketch::{StarOutline, sketch_walk};
pub(crate) use stars::{Fault, StarSettings};
pub(crate) use walker::{StepCounts, WalkSettings, Walker};
