//! Isolates the roots of a function of one variable, in order, by bisection and interval Newton steps.

use std::ops::ControlFlow::{self, Break, Continue};

use smallvec::{SmallVec, smallvec};

use crate::interval::Interval;
use crate::interval::region::SLACK;
use crate::ir::Status;

/// After this many unproven roots in a row, the function is taken to run along zero.
const MAX_UNPROVEN_RUN: usize = 256;
/// A Newton step that leaves less than this fraction of a span is repeated. Otherwise the span is split.
const GOOD_CONTRACTION: f64 = 0.6;
/// Where a span is split. It is off the middle, since a root on a cut cannot be proven on either side, and
/// symmetric shapes have roots at round numbers.
const CUT_FRACTION: f64 = 31.0 / 64.0;
/// Near zero, roots are told apart to this fraction of their size.
const RELATIVE_TOLERANCE: f64 = 1.0 / 16.0;

/// A function of one variable.
pub(crate) trait Probe {
    /// Its status, its value and its derivative over `span`.
    fn over(&mut self, span: Interval) -> (Status, Interval, Interval);
    /// Its value at `t`.
    fn at(&mut self, t: f64) -> Interval;
}

/// A span that may hold a root.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Root {
    pub span: Interval,
    /// Whether `span` is proven to hold a root, as opposed to not being ruled out at the tolerance.
    pub proven: bool,
}

/// How finely roots are told apart. Near zero that is relative to their size, so that a root just past one at
/// zero is found.
#[derive(Clone, Copy)]
pub(crate) struct Tolerance {
    pub finest: f64,
    pub coarsest: f64,
}

impl Tolerance {
    /// The width below which a span at `t` is not split.
    pub(crate) fn at(self, t: f64) -> f64 {
        (RELATIVE_TOLERANCE * t).max(self.finest).min(self.coarsest)
    }
}

/// Appends the roots in `span` to `roots`, in ascending order.
///
/// If the budget ends first, or the roots are a continuum, it breaks with the point up to which the list is whole.
pub(crate) fn isolate(
    function: &mut impl Probe,
    span: Interval,
    tolerance: Tolerance,
    budget: &mut usize,
    roots: &mut SmallVec<[Root; 4]>,
) -> ControlFlow<f64> {
    // The lowest span is on top.
    let mut pending: SmallVec<[Root; 32]> = smallvec![Root { span, proven: false }];
    while let Some(candidate) = pending.pop() {
        let span = candidate.span;
        if *budget == 0 {
            return Break(span.lo);
        }
        *budget -= 1;
        let Some(narrowed) = contract(function, candidate) else { continue };
        let width = narrowed.span.width();
        let is_exact = narrowed.proven && width == 0.0;
        let is_resolved = span.width() <= tolerance.at(span.lo).max(SLACK * span.magnitude());
        if width < GOOD_CONTRACTION * span.width() && !is_exact {
            pending.push(narrowed);
        } else if is_resolved || width == 0.0 {
            roots.push(narrowed);
            if runs_along_zero(roots) {
                return Break(narrowed.span.hi);
            }
        } else {
            let Interval { lo, hi } = narrowed.span;
            let cut = lo + CUT_FRACTION * width;
            pending.push(Root { span: Interval { lo: cut, hi }, proven: false });
            pending.push(Root { span: Interval { lo, hi: cut }, proven: false });
        }
    }
    Continue(())
}

/// The part of a candidate that may hold a root, after one interval Newton step where that applies.
#[inline]
fn contract(function: &mut impl Probe, candidate: Root) -> Option<Root> {
    let span = candidate.span;
    let (status, value, slope) = function.over(span);
    if status == Status::Empty || !value.contains(0.0) {
        return None;
    }
    if !status.is_continuous() {
        return Some(candidate);
    }
    let middle = span.midpoint();
    let at_middle = function.at(middle);
    if slope.contains(0.0) {
        // Newton's step would be unbounded, but the mean-value form may still rule out a root.
        let mean_value_form = at_middle + slope * (span - Interval::thin(middle));
        return mean_value_form.contains(0.0).then_some(candidate);
    }
    // Every root in the span is in Newton's interval. If that lies within the span, there is a root.
    let newton = Interval::thin(middle) - at_middle / slope;
    let overlap = span.intersection(newton)?;
    Some(Root { span: overlap, proven: candidate.proven || overlap == newton })
}

fn runs_along_zero(roots: &[Root]) -> bool {
    roots.last_chunk::<MAX_UNPROVEN_RUN>().is_some_and(|run| run.iter().all(|root| !root.proven))
}
