//! The code generator for batches on AVX2.
//!
//! Cranelift's vectors end at 128 bits, so here it supplies only the executable memory. `translate` goes
//! through a tape with the same definition of each operation, and `packing` says how its rows lie in
//! registers. `record` writes that down as 256-bit steps, `allocate` gives those registers, and `encode`
//! makes the bytes.

mod allocate;
mod encode;
mod packing;
mod record;
mod translate;

pub(crate) use translate::{block_kernel, compile_boxes, compile_points};
