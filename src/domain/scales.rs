//! The units of a problem, and the lengths that follow from its size and from the precision of floats.

use crate::interval::region::Region;
use crate::surface::{HALF_THICKNESS, SolidScale};

#[derive(Clone, Copy)]
pub(crate) struct Scales {
    /// The domain's width.
    pub size: f64,
    /// That of the part which holds the bodies. It is far less than `size` if the domain is open, and the lengths that
    /// decide what counts as a feature follow it.
    pub core_size: f64,
    /// Points that are nearer than this differ only by rounding.
    pub tolerance: f64,
    /// A typical conductivity, by which the source, the screening and every flux and `μ` have been divided.
    pub conductivity: f64,
}

impl Scales {
    /// A picture needs no more than that comparisons on a face come out as for a domain of about unit size.
    pub(super) const FOR_PICTURES: Self =
        Self { size: 1.0, core_size: 1.0, tolerance: 1e-13, conductivity: 1.0 };

    pub(super) fn of<const D: usize>(extent: &Region<D>, bodies: SolidScale, conductivity: f64) -> Self {
        Self { size: extent.width(), core_size: bodies.size, tolerance: bodies.tolerance, conductivity }
    }

    /// The radius of the thinnest wire that both methods resolve.
    pub(super) fn least_radius(self) -> f64 {
        (2e-9 * self.core_size).max(2e3 * self.tolerance)
    }

    /// No step and no shell is shorter than this.
    pub(crate) fn min_length(self) -> f64 {
        16.0 * self.tolerance
    }

    /// A sheet of no thickness is given twice this.
    pub(super) fn half_thickness(self) -> f64 {
        HALF_THICKNESS * self.tolerance
    }

    /// The longest step on a wall, unless the options set one.
    pub(super) fn wall_step(self) -> f64 {
        0.02 * self.size
    }

    /// Radii on a Neumann wall are found as if it had this `μ`, which bounds the flux that one hit collects.
    pub(crate) fn min_mu(self) -> f64 {
        1.0 / self.size
    }
}
