//! The buffers that sums and unions share.

use std::cell::Cell;

use crate::eval::{Scratch, Traces};
use crate::interval::Interval;

/// One thread's buffers.
#[derive(Default)]
pub(super) struct Workspace {
    pub scratch: Scratch,
    pub traces: Traces,
    pub one_box: Vec<Interval>,
    pub boxes: Vec<Interval>,
    pub enclosures: Vec<Interval>,
    pub points: Vec<f64>,
    pub values: Vec<f64>,
}

thread_local!(pub(super) static WORKSPACE: Cell<Option<Box<Workspace>>> = const { Cell::new(None) });
