//! A checked problem's geometry and data, and the safe radii of steps in it.

mod boundary;
mod contact;
mod curvature;
mod neighbourhood;
#[cfg(feature = "cli")]
mod outline;
mod problem;
mod radii;
mod stars;
mod survey;
mod tree;
mod vicinity;

pub(crate) use contact::{BoundaryData, Contact};
#[cfg(feature = "cli")]
pub(crate) use outline::Outline;
pub(crate) use problem::{Place, Problem};
pub(crate) use stars::{Fault, RayHit, Star, StarFinder, StarSettings, Surroundings};
