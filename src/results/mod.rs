//! Functionals of the splines' solution, with their errors and their derivatives by parameters.
//!
//! Each functional has an *adjoint*: the solution of the same system, loaded with the functional's derivative by the
//! unknowns. It tells how much an error in each cell matters, and it gives the derivatives by all parameters at once.

// What is wanted, compiled.
mod expression;
mod functional;
mod outputs;
mod variation;

// The quadrature, which is made again since the elements keep few of its points.
mod nodes;

// Values.
mod contours;
mod integrals;
mod peaks;
mod values;

// Errors, derivatives, and places for walks to check.
mod adjoint;
mod carrying;
mod edges;
mod fluxes;
mod forces;
mod hadamard;
mod probes;
mod response;
mod sensitivity;

// Refining until all of them are exact enough.
mod study;
mod warnings;

pub(crate) use outputs::{Figure, Outputs};
pub(crate) use probes::Probe;
pub(crate) use response::Sensitivity;
pub(crate) use study::{Aim, MAX_DERIVATIVE_ERROR, Study};
