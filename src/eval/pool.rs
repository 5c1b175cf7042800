//! Shares one evaluator among equal tapes.

use std::sync::{Mutex, PoisonError};

use rustc_hash::FxHashMap;

use super::Evaluator;
use crate::tape::Tape;

/// Gives equal tapes one evaluator, so that they warm up together and are compiled once.
///
/// Many boxes specialize a tape in the same way, which makes this worth having beside
/// [`Tape::specialize`]. Threads may share it.
#[derive(Debug)]
pub struct Pool {
    capacity: usize,
    /// The evaluators, and their total of operations.
    held: Mutex<(FxHashMap<Tape, Evaluator>, usize)>,
}

impl Pool {
    /// A pool that holds about `operations` in all, and starts afresh when it is full.
    pub fn new(operations: usize) -> Self {
        Self { capacity: operations, held: Mutex::default() }
    }

    /// The evaluator of `tape`, which is made if the pool has none.
    pub fn evaluator(&self, tape: Tape) -> Evaluator {
        let (evaluators, total) = &mut *self.held.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = evaluators.get(&tape) {
            return known.clone();
        }
        if *total > self.capacity {
            evaluators.clear();
            *total = 0;
        }
        *total += tape.operations() + 1;
        evaluators.entry(tape.clone()).or_insert(Evaluator::new(tape)).clone()
    }
}
