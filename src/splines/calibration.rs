//! The factors by which each kind of error estimate is multiplied.
//!
//! `cargo run --release --example calibrate` measures them anew on generated scenes, as `docs/splines.md` describes.

use crate::numerics::ByDimension;

pub(crate) const VALUE: ByDimension<f64> = ByDimension { in_2d: 3.0, in_3d: 2.0 };
pub(crate) const GRADIENT: ByDimension<f64> = ByDimension { in_2d: 2.0, in_3d: 1.3 };
pub(crate) const RESULT: ByDimension<f64> = ByDimension { in_2d: 2.5, in_3d: 1.5 };
pub(crate) const DERIVATIVE: ByDimension<f64> = ByDimension { in_2d: 1.5, in_3d: 1.5 };
