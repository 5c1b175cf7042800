//! Evaluates at many points: without the GIL, on several threads, and so that Ctrl-C stops it.

use std::ops::Range;
use std::panic::resume_unwind;

use numpy::PyReadonlyArray1;
use pyo3::prelude::*;

use crate::work::briefly;

/// About how many operations a thread runs between two looks for Ctrl-C.
const OPERATIONS_PER_CHECK: usize = 1 << 26;
/// Fewer operations than this do not repay starting a thread.
const OPERATIONS_PER_THREAD: usize = 1 << 21;
/// What a row costs beside its own operations, counted as operations.
const ROW_OVERHEAD: usize = 8;
/// A share of the work has enough rows to fill the vector lanes, however long the tape is.
const MIN_ROWS: usize = 16;
/// Single floats are widened this many at a time, so that the doubles stay in the cache.
const WIDENED_NUMBERS: usize = 8192;

/// Points, one after another.
#[derive(FromPyObject)]
pub(crate) enum Points<'py> {
    Double(PyReadonlyArray1<'py, f64>),
    Single(PyReadonlyArray1<'py, f32>),
}

#[derive(Clone, Copy)]
enum Numbers<'a> {
    Double(&'a [f64]),
    Single(&'a [f32]),
}

/// Some results, and the row that they start at.
type Share<'a> = (&'a mut [f64], usize);

/// One evaluation at many points.
pub(crate) struct Rows<F> {
    pub count: usize,
    /// The numbers in a point, and in its results.
    pub takes: usize,
    pub gives: usize,
    pub operations: usize,
    /// Zero for all.
    pub threads: usize,
    /// Evaluates some rows, given their points, into their results.
    pub evaluate: F,
}

/// How many rows of a tape with this many operations run between two looks for Ctrl-C.
pub(crate) fn rows_per_check(operations: usize) -> usize {
    (OPERATIONS_PER_CHECK / (operations + ROW_OVERHEAD)).max(MIN_ROWS)
}

impl<F: Fn(Range<usize>, &[f64], &mut [f64]) -> isowalk::Result<()> + Sync> Rows<F> {
    pub(crate) fn run(&self, py: Python, points: &Points, results: &mut [f64]) -> PyResult<()> {
        let (numbers, length) = match points {
            Points::Double(array) => array.as_slice().map(|slice| (Numbers::Double(slice), slice.len()))?,
            Points::Single(array) => array.as_slice().map(|slice| (Numbers::Single(slice), slice.len()))?,
        };
        if length != self.count * self.takes || results.len() != self.count * self.gives {
            return Err(pyo3::exceptions::PyValueError::new_err("the arrays do not fit one another"));
        }
        if results.is_empty() {
            return Ok(());
        }
        let worthwhile = self.count.saturating_mul(self.operations + ROW_OVERHEAD) / OPERATIONS_PER_THREAD;
        let threads = match self.threads {
            _ if worthwhile < 2 => 1,
            0 => std::thread::available_parallelism().map_or(1, usize::from).min(worthwhile),
            wanted => wanted.min(worthwhile),
        };
        let share = self.count.div_ceil(threads).min(rows_per_check(self.operations));
        let mut shares = results.chunks_mut(share * self.gives).zip((0..).step_by(share));
        while let Some((results, first)) = shares.next() {
            let others: Vec<_> = shares.by_ref().take(threads - 1).collect();
            briefly(py, || self.run_shares(numbers, (results, first), others))?;
            py.check_signals()?;
        }
        Ok(())
    }

    /// Evaluates one share on this thread, and each of the `others` on a new one.
    fn run_shares(&self, numbers: Numbers, own: Share, others: Vec<Share>) -> isowalk::Result<()> {
        std::thread::scope(|scope| {
            let start = |(results, first)| scope.spawn(move || self.run_share(numbers, first, results));
            let workers: Vec<_> = others.into_iter().map(start).collect();
            self.run_share(numbers, own.1, own.0)?;
            workers
                .into_iter()
                .try_for_each(|worker| worker.join().unwrap_or_else(|panic| resume_unwind(panic)))
        })
    }

    /// Evaluates the rows from `first` on, until `results` is full.
    fn run_share(&self, numbers: Numbers, first: usize, results: &mut [f64]) -> isowalk::Result<()> {
        let places = |rows: &Range<usize>| rows.start * self.takes..rows.end * self.takes;
        let singles = match numbers {
            Numbers::Single(singles) => singles,
            Numbers::Double(doubles) => {
                let rows = first..first + results.len() / self.gives;
                return (self.evaluate)(rows.clone(), &doubles[places(&rows)], results);
            }
        };
        let length = (WIDENED_NUMBERS / self.takes.max(1)).max(MIN_ROWS);
        let mut doubles = Vec::new();
        for (results, start) in results.chunks_mut(length * self.gives).zip((first..).step_by(length)) {
            let rows = start..start + results.len() / self.gives;
            doubles.clear();
            doubles.extend(singles[places(&rows)].iter().map(|&single| f64::from(single)));
            (self.evaluate)(rows, &doubles, results)?;
        }
        Ok(())
    }
}
