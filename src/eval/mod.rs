//! The back ends, behind one interface: an interpreter, vector batches, native code and inari.
//!
//! Each layer uses only those above it.
//!
//! | Layer | Job |
//! |---|---|
//! | `interpreter` | Interprets a tape at one point or on one box |
//! | `block`, `sweep` | Interprets it on many, with any vector instructions |
//! | `native` | What all generated code shares: its calling convention, memory and failures |
//! | `arch` | Everything that names a CPU |
//! | `backend`, `scratch`, `traces` | What a caller chooses, lends and gets back |
//! | `batch`, `jit` | Interpreted batches, and native code |
//! | `evaluator`, `caller` | One tape, run by whichever of those is best, after the routines that it calls |
//! | `routines` | Networks, long sums and long unions, each with an evaluator of its own |
//! | `function`, `vector`, `pool`, `raster` | Conveniences on top |

mod arch;
mod backend;
mod batch;
mod block;
mod caller;
mod evaluator;
mod exponents;
mod forms;
mod function;
mod interpreter;
#[cfg(feature = "jit")]
mod jit;
#[cfg(feature = "jit")]
mod native;
mod pool;
#[cfg(feature = "solver")]
mod raster;
mod routines;
mod scratch;
mod sweep;
mod traces;
mod vector;
mod zero_tests;

#[cfg(feature = "cli")]
pub(crate) use backend::Mode;
pub use backend::{Backend, Simd, interpreter_fallback};
#[cfg(feature = "solver")]
pub(crate) use evaluator::check_native_code;
pub use evaluator::{Evaluator, PointFunction};
#[cfg(feature = "solver")]
pub(crate) use function::hessian_index;
pub use function::{Enclosure, Form, Function, compile};
#[cfg(all(feature = "jit", feature = "cli"))]
pub(crate) use jit::listing;
pub use pool::Pool;
#[cfg(feature = "solver")]
pub(crate) use raster::raster;
#[cfg(feature = "solver")]
pub(crate) use routines::{Unions, with_routines};
pub use scratch::Scratch;
pub use traces::Traces;
pub use vector::{Part, Quantity, VectorFunction};
