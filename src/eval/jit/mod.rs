//! Native evaluators: when a tape is compiled, and how Cranelift compiles it for one point or one box.
//!
//! Each file uses only those above it. Batches have their own code generator, in [`arch`](super::arch).
//!
//! | File | Job |
//! |---|---|
//! | `writer` | A Cranelift function that is being written |
//! | `symbolic` | A pair of lanes whose operations write IR |
//! | `compiler` | Functions, from IR to executable memory |
//! | `kernel` | Long interval operations, compiled once for all tapes |
//! | `lowering` | How points and boxes lie in registers and in memory |
//! | `emit` | The IR of a run of instructions |
//! | `parts` | A whole tape, cut into functions |
//! | `tiers`, `batches` | Counting calls, compiling when it pays, and entering the code |

mod batches;
mod compiler;
mod emit;
mod kernel;
mod lowering;
mod parts;
mod symbolic;
mod tiers;
mod writer;

pub(crate) use parts::listing;
pub(super) use tiers::Tiers;
