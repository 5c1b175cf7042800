//! Isolates the roots of a function of one variable, in order, by bisection and interval Newton steps.

use std::ops::ControlFlow::{self, Break, Continue};

use smallvec::{SmallVec, smallvec};

use crate::interval::Interval;
use crate::interval::region::SLACK;
use crate::ir::Status;

/// A function of one variable.
pub(crate) trait Probe {
    /// Its value and derivative over `span`.
    fn over(&mut self, span: Interval) -> (Status, Interval, Interval);
    /// Its value at `t`.
    fn at(&mut self, t: f64) -> Interval;
}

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
    pub(crate) fn at(self, t: f64) -> f64 {
        (t / 16.0).max(self.finest).min(self.coarsest)
    }
}

/// After this many unproven roots in a row, the function is taken to run along zero.
const LONGEST_RUN: usize = 256;

/// Lists the roots in `span`. If the budget ends first, or they are a continuum, breaks with the point up to which the list is whole.
pub(crate) fn isolate(
    function: &mut impl Probe,
    span: Interval,
    tolerance: Tolerance,
    budget: &mut usize,
    roots: &mut SmallVec<[Root; 4]>,
) -> ControlFlow<f64> {
    let mut pending: SmallVec<[Root; 32]> = smallvec![Root { span, proven: false }];
    while let Some(Root { span, mut proven }) = pending.pop() {
        let Some(left) = budget.checked_sub(1) else { return Break(span.lo) };
        *budget = left;
        let (status, value, slope) = function.over(span);
        if status == Status::Empty || !value.contains(0.0) {
            continue;
        }
        let middle = span.midpoint();
        let mut narrowed = span;
        if status.is_continuous() {
            let at_middle = function.at(middle);
            if !slope.contains(0.0) {
                let newton = Interval::thin(middle) - at_middle / slope;
                let Some(overlap) = span.intersection(newton) else { continue };
                (narrowed, proven) = (overlap, proven || overlap == newton);
            } else if !(at_middle + slope * (span - Interval::thin(middle))).contains(0.0) {
                continue;
            }
        }
        let is_resolved = span.width() <= tolerance.at(span.lo).max(SLACK * span.magnitude());
        if narrowed.width() < 0.6 * span.width() && (narrowed.width() > 0.0 || !proven) {
            pending.push(Root { span: narrowed, proven });
        } else if is_resolved || narrowed.width() == 0.0 {
            roots.push(Root { span: narrowed, proven });
            if roots.last_chunk::<LONGEST_RUN>().is_some_and(|run| run.iter().all(|root| !root.proven)) {
                return Break(narrowed.hi);
            }
        } else {
            let cut = narrowed.lo + 0.484375 * narrowed.width();
            pending.extend(
                [Interval { lo: cut, ..narrowed }, Interval { hi: cut, ..narrowed }]
                    .map(|span| Root { span, proven: false }),
            );
        }
    }
    Continue(())
}
