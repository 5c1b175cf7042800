//! Walk on stars for `Δu − σu = −f`, with Dirichlet, Neumann and Robin conditions.
//!
//! The walk sees geometry and data only through [`Domain`].

mod green;
mod score;
mod tally;
mod walker;

use crate::error::Error;
use crate::math::vector::Point;
pub(crate) use tally::Tally;
pub(crate) use walker::{Physics, Start, Walker};

/// A point of a boundary, with its condition.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Contact<const D: usize> {
    pub point: Point<D>,
    /// Out of the domain.
    pub normal: Point<D>,
    /// The `μ` of `∂u/∂n + μu = value`, or `None` where `u = value`.
    pub mu: Option<f64>,
    pub value: f64,
}

/// How far a walk can step from where it is.
pub(crate) enum Outlook<const D: usize> {
    /// `star` is a safe radius, and `empty` that of a ball with no boundary in it.
    Clear { empty: f64, star: f64 },
    /// It is at a boundary already.
    Touching(Contact<D>),
}

/// Why a walk was cut short.
#[derive(Debug)]
pub(crate) enum Fault {
    /// It left the bounds, or came to where a surface is undefined.
    Escaped,
    /// It took more steps than the limit.
    TooLong,
    /// The caller asked to stop.
    Cancelled,
    /// It met data that make the problem ill posed.
    IllPosed(Error),
}

/// The region in which walks move.
pub(crate) trait Domain<const D: usize> {
    /// Looks around from `x`. A Dirichlet boundary within `shell` is touched. On a reflecting wall with the
    /// normal `wall`, `star` is the radius of the step off it.
    fn look(&mut self, x: Point<D>, wall: Option<Point<D>>, shell: f64) -> Result<Outlook<D>, Fault>;

    /// The first hit of a ray from the point last looked from, with its distance, within the radius found there.
    fn cast(
        &mut self,
        x: Point<D>,
        direction: Point<D>,
        radius: f64,
    ) -> Result<Option<(f64, Contact<D>)>, Fault>;

    /// The `f` of the equation.
    fn source(&mut self, x: Point<D>) -> Result<f64, Fault>;
}
