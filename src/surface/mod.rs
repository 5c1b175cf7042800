//! The zero set of a formula: its specializations to boxes, its smooth pieces, and the cached tree of its cells.
//!
//! Everything that is cached here is a pure function of its key. So no result depends on what was asked before,
//! on the number of threads, or on whether the cache is full.

mod blends;
mod cache;
mod discontinuities;
mod extent;
mod flat_norms;
mod folds;
mod footprint;
mod implicit;
mod jumps;
mod kinks;
mod level_sets;
mod memory;
mod phantoms;
mod pieces;
mod planes;
mod plate_tree;
mod seams;
mod shrinking;
mod signs;
mod slabs;
mod solid;
mod store;
mod tapes;
mod thin_branches;
mod tree;
mod undefined;

pub(crate) use cache::{Budget, Cache};
pub(crate) use extent::{Extent, ExtentFinder, cube_around, unproven_extent_warning};
pub(crate) use footprint::{HALF_THICKNESS, SolidScale};
pub(crate) use implicit::{FunctionId, Implicit, Pieces, Projection, resolution};
pub(crate) use level_sets::{LevelSetFinder, has_jumps, slope_bounds};
pub(crate) use memory::{Enclosures, Memory};
pub(crate) use pieces::smooth_pieces;
pub(crate) use planes::{Linear, Plane, planes_of, sole_direction};
pub(crate) use plate_tree::{HeldCell, LazyPlateTree, PlateCell, PlateMemory, PlateTree, Siblings};
pub(crate) use solid::{as_sampled_solid, as_solid, with_solid_comparisons};
pub(crate) use store::Store;
pub(crate) use thin_branches::without_thin_branches;
pub(crate) use tree::{Cell, Tree, everywhere, hull};
pub(crate) use undefined::undefined_edge;
