//! Shares one evaluator among equal tapes.

use std::sync::{Mutex, PoisonError};

use rustc_hash::FxHashMap;

use super::evaluator::Evaluator;
use crate::tape::Tape;

/// Gives equal tapes one evaluator, so that they warm up together and are compiled once.
///
/// Many boxes specialize a tape in the same way, which makes this worth having beside
/// [`Tape::specialize`]. Threads may share it.
#[derive(Debug)]
pub struct Pool {
    capacity: usize,
    contents: Mutex<PoolContents>,
}

#[derive(Debug, Default)]
struct PoolContents {
    evaluators: FxHashMap<Tape, Evaluator>,
    /// Their operations in all, with one more for each tape so that empty ones count too.
    operations: usize,
}

impl Pool {
    /// A pool that holds about `operations` in all, and starts afresh when it is full.
    pub fn new(operations: usize) -> Self {
        Self { capacity: operations, contents: Mutex::default() }
    }

    /// The evaluator of `tape`, which is made if the pool has none.
    pub fn evaluator(&self, tape: Tape) -> Evaluator {
        let PoolContents { evaluators, operations } =
            &mut *self.contents.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = evaluators.get(&tape) {
            return known.clone();
        }
        if *operations > self.capacity {
            evaluators.clear();
            *operations = 0;
        }
        *operations += tape.operations() + 1;
        evaluators.entry(tape.clone()).or_insert(Evaluator::new(tape)).clone()
    }
}
