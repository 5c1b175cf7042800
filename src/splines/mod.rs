//! Galerkin's method with B-splines on a background grid, which needs only quadrature on the formula.
//!
//! The grid is a quadtree or an octree. The solid within one of its cells is one *fragment* or several, and the
//! solution is a polynomial on each. B-splines join those polynomials smoothly, but only through the solid.
//! `docs/splines.md` describes the method.

// One cell.
mod basis;
mod doubts;
mod element;
mod flows;
mod fragments;
mod inflow;
mod integrator;
mod jumps;
mod moments;
mod nitsche;
mod samples;

// All cells together.
mod grid;
mod growth;
mod linear;
mod space;
mod system;

// The solution, its error, and where to refine.
mod approximation;
mod estimate;
mod marking;
mod residuals;
mod results;

pub(crate) use approximation::{Approximation, Goal};
pub(crate) use flows::Throughput;
pub(crate) use growth::{Limits, Stop};
pub(crate) use results::{Probe, Response, Sensitivity, Tolerance};
