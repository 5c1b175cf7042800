//! A checked problem's geometry and data, and the safe radii of steps in it.

// The problem, compiled.
mod boundary;
mod comparisons;
mod conductivity;
mod contact;
mod equation;
mod geometry;
mod open_space;
#[cfg_attr(not(feature = "pictures"), allow(dead_code, reason = "a mesh needs only the domain"))]
mod outline;
mod patch;
mod problem;
mod scales;
mod source;

// What results and their derivatives need of it.
mod expression;
mod functional;
mod variation;

// What is found out before any walk.
mod crossings;
mod data_survey;
mod habits;
mod parts;
mod specks;
mod survey;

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
mod room;
mod stars;
mod stencil;

pub(crate) use cast::RayHit;
pub(crate) use contact::{BoundaryData, Contact, shown};
pub(crate) use equation::{Equation, Material, WallData};
pub(crate) use expression::{Expression, Slopes, State};
pub(crate) use functional::{Functional, Integrand};
pub(crate) use outline::Outline;
pub(crate) use problem::{Place, Problem, check_magnitude};
pub(crate) use stars::{Fault, Proof, Shell, Star, StarFinder, StarSettings, Surroundings};
pub(crate) use stencil::Stencil;
pub(crate) use variation::{Bending, Rates, Variation};
