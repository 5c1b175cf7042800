//! MINIMIZE: best-first branch and bound.
//!
//! The paper lowers its upper bound from boxes that may hold no feasible point, and can then prune the box
//! that holds the answer. Here only a proven witness prunes, and the lower bound is always the least over
//! the boxes that remain.

use std::cmp::Ordering;
use std::collections::BinaryHeap;

/// Why a search ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stop {
    /// The bracket is within the tolerance.
    Converged,
    /// Nothing lies within the radius searched.
    NothingWithin,
    /// The budget of boxes ran out, as it may on a continuum of minima.
    Budget,
    /// Floats cannot resolve the answer to the tolerance.
    Precision,
}

/// A point with its objective value.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Witness<P> {
    pub point: P,
    pub value: f64,
    /// Whether a feasible point is proven to lie there, as opposed to not being ruled out.
    pub proven: bool,
}

pub(crate) struct Minimum<P> {
    pub lower: f64,
    pub witness: Option<Witness<P>>,
    pub stop: Stop,
    pub expanded: usize,
}

struct Entry<N> {
    lower: f64,
    serial: u32,
    node: N,
}

impl<N> Ord for Entry<N> {
    /// The least bound comes first, and among equals the newest, so that ties go deep.
    fn cmp(&self, other: &Self) -> Ordering {
        other.lower.total_cmp(&self.lower).then(self.serial.cmp(&other.serial))
    }
}

impl<N> PartialOrd for Entry<N> {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

impl<N> PartialEq for Entry<N> {
    fn eq(&self, other: &Self) -> bool {
        self.cmp(other).is_eq()
    }
}

impl<N> Eq for Entry<N> {}

/// The nodes that may hold the minimum. It keeps its memory from one search to the next.
pub(crate) struct Frontier<N, P> {
    heap: BinaryHeap<Entry<N>>,
    pushed: u32,
    ceiling: f64,
    /// The least bound among nodes that could not be refined.
    stuck: f64,
    proven: Option<Witness<P>>,
    unproven: Option<Witness<P>>,
}

impl<N, P> Default for Frontier<N, P> {
    fn default() -> Self {
        Self {
            heap: BinaryHeap::new(),
            pushed: 0,
            ceiling: 0.0,
            stuck: f64::INFINITY,
            proven: None,
            unproven: None,
        }
    }
}

impl<N, P: Copy> Frontier<N, P> {
    /// Begins a search for values up to `ceiling`.
    pub(crate) fn reset(&mut self, ceiling: f64) {
        self.heap.clear();
        (self.pushed, self.ceiling, self.stuck, self.proven, self.unproven) =
            (0, ceiling, f64::INFINITY, None, None);
    }

    /// No node with a greater bound matters.
    pub(crate) fn ceiling(&self) -> f64 {
        self.ceiling
    }

    /// Adds a node in which the objective is at least `lower`.
    pub(crate) fn push(&mut self, lower: f64, node: N) {
        if lower <= self.ceiling {
            self.pushed = self.pushed.wrapping_add(1);
            self.heap.push(Entry { lower, serial: self.pushed, node });
        }
    }

    /// Gives up on a node that can be neither ruled out nor refined.
    pub(crate) fn abandon(&mut self, lower: f64) {
        self.stuck = self.stuck.min(lower);
    }

    pub(crate) fn offer(&mut self, witness: Witness<P>) {
        let best = if witness.proven { &mut self.proven } else { &mut self.unproven };
        if witness.value <= self.ceiling && best.is_none_or(|best| witness.value < best.value) {
            *best = Some(witness);
            self.ceiling = if witness.proven { witness.value } else { self.ceiling };
        }
    }

    /// Expands the most promising node until the bracket is within `tolerance`, or `budget` nodes are spent.
    /// `expand` gets the node and its bound, pushes whatever parts of it remain, and says if that counts.
    pub(crate) fn minimize(
        &mut self,
        tolerance: f64,
        budget: usize,
        mut expand: impl FnMut(&mut Self, N, f64) -> bool,
    ) -> Minimum<P> {
        let mut expanded = 0;
        loop {
            let next = self.heap.peek().map(|entry| entry.lower).filter(|&lower| lower <= self.ceiling);
            let lower = next.unwrap_or(self.ceiling).min(self.stuck);
            let close = [self.proven, self.unproven]
                .into_iter()
                .flatten()
                .find(|best| best.value - lower <= tolerance);
            let stop = match next {
                _ if close.is_some() => Stop::Converged,
                None if self.stuck > self.ceiling => Stop::NothingWithin,
                Some(next) if next <= self.stuck + tolerance && expanded >= budget => Stop::Budget,
                Some(next) if next <= self.stuck + tolerance => {
                    expanded += usize::from(
                        self.heap.pop().is_some_and(|entry| expand(self, entry.node, entry.lower)),
                    );
                    continue;
                }
                _ => Stop::Precision,
            };
            let witness = close.or(self.proven).or(self.unproven).filter(|_| stop != Stop::NothingWithin);
            return Minimum { lower, witness, stop, expanded };
        }
    }
}
