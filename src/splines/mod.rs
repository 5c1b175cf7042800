//! Galerkin's method with B-splines on a background grid, which needs only quadrature on the formula.
//!
//! The grid is a quadtree or an octree. The solid within one of its cells is one *fragment* or several, and the
//! solution is a polynomial on each. B-splines join those polynomials smoothly, but only through the solid.
//! `refine.rs` has the steps of the method in order, and `docs/splines.md` describes it.

// One cell.
pub(crate) mod basis;
mod data_watch;
pub(crate) mod element;
pub(crate) mod equation;
mod fragments;
pub(crate) mod inflow;
pub(crate) mod integrator;
mod jumps;
mod moments;
mod nitsche;
pub(crate) mod samples;

// All cells together.
pub(crate) mod flows;
pub(crate) mod grid;
pub(crate) mod growth;
mod linear;
mod space;
pub(crate) mod stop;
pub(crate) mod system;

// The solution, its error, and where to refine.
mod approximation;
pub(crate) mod estimate;
pub(crate) mod marking;
mod refine;
pub(crate) mod residuals;

pub(crate) use approximation::{Approximation, Goal, Solved};
pub(crate) use refine::{Criterion, Refined, Refinement, Start, Verdict};
