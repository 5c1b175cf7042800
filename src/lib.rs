//! Tour.

mod error;
mod eval;
mod expr;
mod interval;
mod syntax;
mod tape;

#[cfg(feature = "cli")]
#[doc(hidden)]
pub mod cli;
#[cfg(feature = "solver")]
mod files;
#[cfg(feature = "cli")]
mod output;
#[cfg(feature = "solver")]
pub mod query;
#[cfg(feature = "solver")]
pub mod scene;
#[cfg(feature = "solver")]
mod search;
#[cfg(feature = "solver")]
mod walk;

pub use error::{Error, ErrorKind, Result};
pub use eval::{Backend, Enclosure, Evaluator, Function, Pool, Scratch, Simd, Traces, compile};
pub use expr::{Formula, Parser, Status};
pub use interval::Interval;
pub use syntax::Limits;
pub use tape::{Tape, Trace};
