//! Straight-line code with several outputs, and its specialization to a box.

mod calls;
mod code;
mod compile;
mod handle;
mod schedule;
#[cfg(feature = "solver")]
mod shorten;
mod specialize;
mod trace;

pub(crate) use calls::Calls;
pub(crate) use code::{Code, Instruction, Slot};
#[cfg(feature = "solver")]
pub(crate) use compile::cheapest_form;
pub use handle::Tape;
#[cfg(feature = "solver")]
pub(crate) use specialize::{prune, resolve};
pub use trace::Trace;
#[cfg(feature = "jit")]
pub(crate) use trace::sides_of_switch;
pub(crate) use trace::{Choice, switch_of};
