//! How fine a mesh is to be.

use crate::base::{Control, Error, Result};

/// The default tolerance, as a share of the solid's size.
const DEFAULT_TOLERANCE: f64 = 1e-3;
/// The least tolerance, in the same measure. Vertices are placed no more closely than this.
const MIN_TOLERANCE: f64 = 1e-6;

/// How fine a mesh is to be. Start from [`Options::default`], and set what you need.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Options {
    /// How many of the largest cells lie along the solid's longest side. Cells are split where they need to be.
    pub resolution: usize,
    /// How far the surface may be from the mesh, in place of a thousandth of the solid's longest side.
    pub tolerance: Option<f64>,
    /// It can stop the refining. The mesh is then coarser, but still closed.
    pub control: Control,
}

impl Default for Options {
    fn default() -> Self {
        Self { resolution: 32, tolerance: None, control: Control::default() }
    }
}

impl Options {
    /// The limit on `resolution`.
    pub const MAX_RESOLUTION: usize = 1 << 14;

    /// The default options for a mesh that carries a solution, which varies even where the surface is flat.
    pub fn for_solutions() -> Self {
        Self { resolution: 64, ..Self::default() }
    }

    pub(super) fn check_resolution(&self) -> Result<()> {
        if !(1..=Self::MAX_RESOLUTION).contains(&self.resolution) {
            let limit = Self::MAX_RESOLUTION;
            return Err(Error::limit(format!("the resolution must be from 1 to the limit of {limit}")));
        }
        Ok(())
    }

    /// The tolerance for a solid whose longest side is `size`.
    pub(super) fn tolerance_for(&self, size: f64) -> Result<f64> {
        match self.tolerance {
            None => Ok(DEFAULT_TOLERANCE * size),
            Some(tolerance) if tolerance.is_finite() && tolerance >= MIN_TOLERANCE * size => Ok(tolerance),
            Some(_) => Err(Error::invalid(format!(
                "the tolerance must be a length of at least a millionth of the solid's size, which is {size:.3e}"
            ))),
        }
    }
}
