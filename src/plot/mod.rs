//! Pictures of formulas, scenes, solutions and searches.
//!
//! Each is a [`Panel`] of pixels, which a [`Figure`] surrounds with axes, a colour bar and a legend.

mod camera;
mod field;
mod figure;
mod formula;
mod palette;
mod panel;
mod ruler;
mod scene;
mod search;
mod solid;
mod solution;

pub(crate) use camera::Angles;
pub(crate) use figure::Figure;
pub(crate) use formula::{curve, frame, surface};
pub(crate) use scene::{preview, with_walk};
pub(crate) use search::{Sketch, Subject};
pub(crate) use solution::{Look, Plane, Quantity, View, solution};
