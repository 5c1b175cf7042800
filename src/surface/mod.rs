//! The zero set of a formula: its specializations to boxes, its smooth pieces, and the cached tree of its cells.
//!
//! Everything that is cached here is a pure function of its key. So no result depends on what was asked before,
//! on the number of threads, or on whether the cache is full.

mod blends;
mod cache;
mod discontinuities;
mod implicit;
mod kinks;
mod memory;
mod pieces;
mod signs;
mod store;
mod tapes;
mod tree;

pub(crate) use cache::Cache;
pub(crate) use implicit::{FunctionId, Implicit, Projection};
pub(crate) use memory::Memory;
pub(crate) use pieces::smooth_pieces;
pub(crate) use store::Store;
pub(crate) use tree::{Cell, Tree, everywhere, gradient_on_zeros, hull, resolution};
