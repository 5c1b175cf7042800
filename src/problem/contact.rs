//! A point of the boundary, with the condition that holds there.

use crate::numerics::vector::Point;

#[derive(Clone, Copy, Debug)]
pub(crate) enum BoundaryData {
    /// `u = value`. A walk that gets here is absorbed.
    Dirichlet { value: f64 },
    /// `∂u/∂n + mu·u = value`, which is Neumann's condition if `mu` is zero. A walk that gets here is reflected.
    Robin { mu: f64, value: f64 },
}

impl BoundaryData {
    /// The value of the same condition on the solution's difference from `reference`.
    pub(crate) fn centred(self, reference: f64) -> f64 {
        match self {
            Self::Dirichlet { value } => value - reference,
            Self::Robin { mu, value } => value - mu * reference,
        }
    }

    pub(crate) fn mu(self) -> f64 {
        match self {
            Self::Dirichlet { .. } => 0.0,
            Self::Robin { mu, .. } => mu,
        }
    }
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Contact<const D: usize> {
    pub point: Point<D>,
    /// The unit normal, out of the domain.
    pub normal: Point<D>,
    pub data: BoundaryData,
}

impl<const D: usize> Contact<D> {
    /// The solution here, if the condition prescribes it.
    pub(crate) fn dirichlet_value(&self) -> Option<f64> {
        match self.data {
            BoundaryData::Dirichlet { value } => Some(value),
            BoundaryData::Robin { .. } => None,
        }
    }
}
