//! Walks that a smooth approximation guides.
//!
//! With a guide `g`, a walk solves for `u − g`. That has the residuals of `g` for its data: `value − ∂g/∂n − μg` on a wall,
//! and `source + Δg − σg` within. Adding `g` at the start gives `u`, with no bias however poor `g` is.

use super::walker::{Walk, Walker};
use crate::domain::Fault;
use crate::numerics::vector::{Point, distance};
use crate::surface::Memory;

/// At a walk's start, a step on a wall is at most this share of the guide's reach. It may be longer by this share of
/// the distance from the start.
const FIRST_WALL_STEP: f64 = 0.015;
const WALL_STEP_GROWTH: f64 = 0.25;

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

impl<const D: usize> Walker<'_, D> {
    /// The longest step that the guide allows a walk which began at `start`.
    ///
    /// A step on a wall takes the residual at one point for its whole length, and that changes sign within each cell of
    /// the guide. Far from the start, walks arrive all over a cell and those errors cancel. Near it they do not.
    #[inline]
    pub(super) fn longest_guided_step(&mut self, walk: &Walk<D>, start: Point<D>) -> f64 {
        let Some(guide) = self.guide else { return f64::INFINITY };
        let reach = guide.reach(walk.position, &mut self.guide_memory);
        if walk.contact.is_none() {
            return reach;
        }
        reach.min(FIRST_WALL_STEP * reach + WALL_STEP_GROWTH * distance(walk.position, start))
    }

    /// A walk with no guide is guided by the constant reference value.
    #[inline]
    pub(super) fn guidance(&mut self, point: Point<D>) -> Result<Guidance<D>, Fault> {
        match self.guide {
            Some(guide) => guide.at(point, &mut self.guide_memory).ok_or(Fault::Escaped),
            None => Ok(Guidance { value: self.settings.reference, gradient: [0.0; D], laplacian: 0.0 }),
        }
    }
}
