//! Watertight meshes of solids, with their sharp edges and corners.
//!
//! The method is cubical marching squares (Ho and others, 2005) on an octree. The surface's curves on the faces of a
//! cell join into loops, and each loop is filled with triangles. Two cells share the curves on the face between them,
//! so the mesh is closed whatever their sizes. A cell is split until its triangles pass close to other points of the
//! surface in it, which show the features that its edges have missed.
//!
//! ```
//! use isowalk::mesh::{Mesh, Options};
//! use isowalk::quadrature::Solid;
//!
//! let cube = Solid::<3>::new(&"box(rotate_z(p, 0.3), 0.5)".parse()?)?;
//! let mesh = Mesh::of_solid(&cube, &Options::default())?;
//! assert!((mesh.volume() - 1.0).abs() < 1e-6 && mesh.warnings().is_empty());
//! # Ok::<(), isowalk::Error>(())
//! ```

// What is asked of the solid.
mod by_pieces;
mod by_samples;
mod shape;

// The facets of one cell.
mod contour;
mod crossings;
mod facet;
mod fill;
mod fit;
mod lattice;
mod local;
mod vertex;

// The whole mesh.
mod model;
mod octree;
mod options;
mod weld;

#[cfg(feature = "pictures")]
pub(crate) use facet::normal;
pub use model::Mesh;
pub use options::Options;
