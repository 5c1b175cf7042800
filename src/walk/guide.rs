//! Walks that a smooth approximation guides.
//!
//! With a guide `g`, a walk solves for `u − g`. That has the residuals of `g` for its data: `value − ∂g/∂n − μg` on a wall,
//! and `source + Δg − σg` within. Adding `g` at the start gives `u`, with no bias however poor `g` is.

use crate::numerics::vector::Point;
use crate::surface::Memory;

/// A guide at one point.
#[derive(Clone, Copy)]
pub(crate) struct Guidance<const D: usize> {
    pub value: f64,
    pub gradient: Point<D>,
    pub laplacian: f64,
}

/// A function whose gradient is continuous within the domain.
pub(crate) trait Guide<const D: usize>: Send + Sync {
    /// `None` if the point is not in the domain as the guide knows it.
    fn at(&self, point: Point<D>, memory: &mut Memory) -> Option<Guidance<D>>;

    /// The longest step from a point that reaches no detail of the guide which is far finer than the step. A rare sample
    /// of the large residual there would give the walks a heavy tail.
    fn reach(&self, point: Point<D>, memory: &mut Memory) -> f64;

    /// About the most by which it differs from the solution.
    fn greatest_error(&self) -> f64;
}
