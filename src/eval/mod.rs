//! The back ends, behind one interface: an interpreter, vector batches, native code and inari.
//!
//! Each layer uses only those above it.
//!
//! | Layer | Job |
//! |---|---|
//! | `interpreter` | Interprets a tape at one point or on one box |
//! | `block`, `sweep` | Interprets it on many, with any vector instructions |
//! | `mode` | What a tape is run on, and with which vector instructions |
//! | `native` | What all generated code shares: its calling convention, memory and failures |
//! | `arch` | Everything that names a CPU |
//! | `backend`, `scratch`, `traces` | What a caller chooses, lends and gets back |
//! | `batch`, `jit` | Interpreted batches, and native code |
//! | `calls`, `evaluator` | One tape, run by whichever of those is best, after the routines that it calls |
//! | `pool`, `raster` | Conveniences on top |

mod arch;
mod backend;
pub(crate) mod batch;
mod block;
mod calls;
mod evaluator;
mod interpreter;
#[cfg(feature = "jit")]
mod jit;
mod mode;
#[cfg(feature = "jit")]
mod native;
mod pool;
#[cfg(feature = "solver")]
mod raster;
mod scratch;
mod sweep;
mod traces;

pub use backend::{Backend, PointFunction, interpreter_fallback};
pub use evaluator::Evaluator;
#[cfg(feature = "solver")]
pub(crate) use evaluator::check_native_code;
#[cfg(all(feature = "jit", feature = "cli"))]
pub(crate) use jit::listing;
#[cfg(feature = "cli")]
pub(crate) use mode::Mode;
pub use mode::Simd;
pub use pool::Pool;
#[cfg(feature = "solver")]
pub(crate) use raster::raster;
pub use scratch::Scratch;
pub(crate) use scratch::with_local;
pub use traces::Traces;
