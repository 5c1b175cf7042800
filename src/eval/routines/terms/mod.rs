//! Long sums and unions whose terms differ only in their constants.
//!
//! Such terms are one *template* with a table of constants. With intervals for those constants, one evaluation of the
//! template bounds a whole *cluster* of terms. So a tree of clusters finds the few terms that matter at a place, in time
//! that grows as the logarithm of their number.

mod family;
mod find;
mod sum;
mod union;

use std::cell::Cell;

use crate::eval::scratch::Scratch;
use crate::eval::traces::Traces;
use crate::interval::Interval;
pub(super) use find::with_long_folds;

/// One thread's buffers.
#[derive(Default)]
struct Workspace {
    scratch: Scratch,
    traces: Traces,
    one_box: Vec<Interval>,
    boxes: Vec<Interval>,
    enclosures: Vec<Interval>,
    points: Vec<f64>,
    values: Vec<f64>,
}

thread_local!(static WORKSPACE: Cell<Option<Box<Workspace>>> = const { Cell::new(None) });
