//! The code generator for batches, for any [`Target`](step::Target).
//!
//! Cranelift's vectors end at 128 bits, and it cannot put a rounding mode into an instruction. So here it supplies only
//! the executable memory. Each file uses only those above it.
//!
//! | File | Job |
//! |---|---|
//! | `step` | The steps that every target can do, and what a target must offer |
//! | `record` | A lane whose operations are written down as steps |
//! | `allocate` | Registers for those steps |
//! | `packing` | How the rows of a block lie in registers |
//! | `translate` | From a tape to executable memory |

mod allocate;
pub(super) mod packing;
pub(super) mod record;
pub(super) mod step;
pub(super) mod translate;
