//! Galerkin's method with B-splines on a background grid, which needs only quadrature on the formula.
//!
//! The grid's cells are boxes in the part's own frame, with knots on its flat faces. The solid within one cell is one
//! *fragment* or several, and the solution is a polynomial on each. B-splines join those polynomials smoothly, but only
//! through the solid. `refine.rs` has the steps of the method in order, and `docs/splines.md` describes it.

// The problem in the grid's frame.
pub(crate) mod equation;
mod frame;

// One cell.
pub(crate) mod basis;
mod data_watch;
pub(crate) mod division;
pub(crate) mod element;
mod fragments;
pub(crate) mod inflow;
pub(crate) mod integrator;
mod jumps;
mod nitsche;
pub(crate) mod samples;
mod terms;

// The grid.
pub(crate) mod grid;
mod growth;
mod knots;
mod layout;
pub(crate) mod stop;
mod tiling;

// The unknowns and their system.
mod aggregates;
mod assembly;
mod bspline;
mod levels;
mod linear;
mod space;
pub(crate) mod system;

// The solution, its error, and where to refine.
mod approximation;
pub(crate) mod calibration;
pub(crate) mod estimate;
pub(crate) mod flows;
pub(crate) mod marking;
mod refine;
pub(crate) mod residuals;

pub(crate) use approximation::{Approximation, Goal, Solved};
pub(crate) use equation::Equation;
pub(crate) use frame::Frame;
pub(crate) use refine::{Criterion, Refined, Refinement, Start, Verdict};
pub(crate) use tiling::Cut;
