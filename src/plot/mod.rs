//! Pictures of formulas, scenes, meshes, solutions and searches.
//!
//! Each is made of [panels](panel::Panel) of pixels, which a [`Figure`] surrounds with axes, a colour bar and a
//! legend.

// The means of drawing.
mod camera;
mod depth;
mod figure;
mod nodes;
mod palette;
mod panel;
mod raster;
mod ruler;
mod sight;
mod solid;

// The pictures.
mod formula;
mod mesh;
mod scene;
mod search;
mod solution;
mod sweep;

pub(crate) use camera::Angles;
pub(crate) use figure::Figure;
pub(crate) use formula::{curve, frame, surface};
pub(crate) use mesh::{VertexValues, mesh};
pub(crate) use scene::{add_walk, preview};
pub(crate) use search::{DrawSearches, SearchSketch};
pub use solution::Quantity;
pub(crate) use solution::{Backdrop, GridLayer, SolutionStyle, View, solution};
pub(crate) use sweep::sweep;
