//! Pictures of formulas, scenes, meshes, solutions and searches.
//!
//! Each is made of [panels](panel::Panel) of pixels, which a [`Figure`] surrounds with axes, a colour bar and a
//! legend.

#![cfg_attr(not(feature = "cli"), allow(dead_code, reason = "the command draws more than the library does"))]

// The means of drawing.
mod camera;
mod corners;
mod depth;
mod figure;
mod nodes;
mod palette;
mod panel;
mod raster;
mod ruler;
mod solid;

// The pictures.
mod formula;
mod mesh;
mod scene;
#[cfg(feature = "cli")]
mod search;
mod solution;
#[cfg(feature = "cli")]
mod sweep;

pub(crate) use camera::Angles;
pub(crate) use mesh::{VertexValues, mesh};
pub use solution::Quantity;
pub(crate) use solution::{Backdrop, GridValues, SolutionStyle, View, grid_values};
#[cfg(feature = "cli")]
pub(crate) use {
    figure::Figure,
    formula::{curve, frame, surface},
    scene::{add_walk, preview},
    search::{DrawSearches, SearchSketch},
    solution::{GridLayer, solution},
    sweep::sweep,
};
