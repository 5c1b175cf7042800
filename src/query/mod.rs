//! Certified geometric queries on the zero set of a formula.

mod attained;
mod closest;
mod descent;
mod log;
mod march;
mod paving;
mod ray;
mod robin;
mod sample;
mod search;
mod silhouette;
mod strata;
mod surface;
mod witness;

pub use crate::search::Stop;
#[cfg(feature = "cli")]
pub(crate) use log::Log;
pub use march::Hit;
pub use robin::Coefficient;
pub use sample::Samples;
pub use search::{Answer, FARTHEST, Search};
pub(crate) use surface::program_of_point;
pub use surface::{Searcher, Surface};
