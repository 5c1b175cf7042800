//! MINIMIZE: best-first branch and bound.
//!
//! The paper lowers its upper bound from boxes that may hold no feasible point, and can then prune the box
//! that holds the answer. Here only a proven witness prunes, and the lower bound is always the least over
//! the boxes that remain.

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
    /// A time limit or a cancellation stopped it.
    Interrupted,
}

/// A point with its objective value.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Witness<P> {
    pub point: P,
    pub value: f64,
    /// Whether a feasible point is proven to lie there, as opposed to not being ruled out.
    pub proven: bool,
}

/// The result of a search.
pub(crate) struct Minimum<P> {
    /// The objective is at least this at every feasible point.
    pub lower: f64,
    /// The best point that was found.
    pub witness: Option<Witness<P>>,
    pub stop: Stop,
    /// How much of the budget was spent.
    pub expanded: usize,
}

/// A node's place in the queue. The heap moves it many times, so it is one integer, whose order is the queue's.
///
/// From its highest bits down, it holds a lower bound on the objective in the node, how many nodes had been pushed
/// when this one was, and the slot that keeps the node. The least bound comes first, and among equals the newest, so
/// that ties go deep.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Ticket(u128);

impl Ticket {
    fn new(lower: f64, serial: u32, slot: u32) -> Self {
        Self((u128::from(descending(lower.to_bits())) << 64) | (u128::from(serial) << 32) | u128::from(slot))
    }

    fn lower(self) -> f64 {
        f64::from_bits(descending((self.0 >> 64) as u64))
    }

    fn slot(self) -> u32 {
        self.0 as u32
    }
}

/// Turns the bits of a float into an integer that falls as the float rises, and back. Those of a negative float do so
/// as they are.
fn descending(bits: u64) -> u64 {
    if bits >> 63 == 1 { bits } else { bits ^ (u64::MAX >> 1) }
}

/// The nodes that may hold the minimum. It keeps its memory from one search to the next.
pub(crate) struct Frontier<N, P> {
    heap: BinaryHeap<Ticket>,
    slots: Vec<Option<N>>,
    empty_slots: Vec<u32>,
    pushed: u32,
    /// The value of the best proven witness, or else the greatest value that is searched for.
    ceiling: f64,
    /// The least bound among nodes that could not be refined.
    abandoned: f64,
    best_proven: Option<Witness<P>>,
    best_unproven: Option<Witness<P>>,
    /// Once it is set, the search ends with what it has.
    pub is_interrupted: bool,
}

impl<N, P> Default for Frontier<N, P> {
    fn default() -> Self {
        Self {
            heap: BinaryHeap::new(),
            slots: Vec::new(),
            empty_slots: Vec::new(),
            pushed: 0,
            ceiling: 0.0,
            abandoned: f64::INFINITY,
            best_proven: None,
            best_unproven: None,
            is_interrupted: false,
        }
    }
}

impl<N, P: Copy> Frontier<N, P> {
    /// Begins a search for values up to `ceiling`.
    pub(crate) fn reset(&mut self, ceiling: f64) {
        self.heap.clear();
        self.slots.clear();
        self.empty_slots.clear();
        self.pushed = 0;
        self.ceiling = ceiling;
        self.abandoned = f64::INFINITY;
        self.best_proven = None;
        self.best_unproven = None;
        self.is_interrupted = false;
    }

    /// No node with a greater bound matters.
    pub(crate) fn ceiling(&self) -> f64 {
        self.ceiling
    }

    /// Adds a node in which the objective is at least `lower`.
    pub(crate) fn push(&mut self, lower: f64, node: N) {
        if lower <= self.ceiling {
            self.pushed = self.pushed.wrapping_add(1);
            let slot = self.empty_slots.pop().unwrap_or_else(|| {
                self.slots.push(None);
                self.slots.len() as u32 - 1
            });
            self.slots[slot as usize] = Some(node);
            self.heap.push(Ticket::new(lower, self.pushed, slot));
        }
    }

    /// Takes the most promising node with its bound, if that is below `limit`.
    pub(crate) fn pop_below(&mut self, limit: f64) -> Option<(N, f64)> {
        self.next_bound().filter(|&lower| lower < limit)?;
        self.pop()
    }

    fn pop(&mut self) -> Option<(N, f64)> {
        let ticket = self.heap.pop()?;
        self.empty_slots.push(ticket.slot());
        Some((self.slots[ticket.slot() as usize].take()?, ticket.lower()))
    }

    /// Gives up on a node that can be neither ruled out nor refined.
    pub(crate) fn abandon(&mut self, lower: f64) {
        self.abandoned = self.abandoned.min(lower);
    }

    /// Keeps a witness if it is the best of its kind. Only a proven one lowers the ceiling.
    pub(crate) fn offer(&mut self, witness: Witness<P>) {
        let best = if witness.proven { &mut self.best_proven } else { &mut self.best_unproven };
        if witness.value <= self.ceiling && best.is_none_or(|best| witness.value < best.value) {
            *best = Some(witness);
            if witness.proven {
                self.ceiling = witness.value;
            }
        }
    }

    /// Whether the search is over, given the bound of the node that was taken last.
    pub(crate) fn is_settled(&self, lower: f64, tolerance: f64) -> bool {
        self.witness_within(tolerance, lower.min(self.abandoned)).is_some()
    }

    /// Expands the most promising node until the bracket is within `tolerance`, or `budget` nodes are spent.
    ///
    /// `expand` gets the node and its bound. It pushes whatever parts of the node remain, and says how much of
    /// the budget that took.
    pub(crate) fn minimize<Spent: Into<usize>>(
        &mut self,
        tolerance: f64,
        budget: usize,
        mut expand: impl FnMut(&mut Self, N, f64) -> Spent,
    ) -> Minimum<P> {
        let mut expanded = 0;
        loop {
            let next = self.next_bound();
            let lower = next.unwrap_or(self.ceiling).min(self.abandoned);
            if let Some(witness) = self.witness_within(tolerance, lower) {
                return Minimum { lower, witness: Some(witness), stop: Stop::Converged, expanded };
            }
            if next.is_none() && self.abandoned > self.ceiling {
                return Minimum { lower, witness: None, stop: Stop::NothingWithin, expanded };
            }
            // An abandoned node holds the lower bound down, so a node far above it cannot close the bracket.
            let can_progress = next.is_some_and(|next| next <= self.abandoned + tolerance);
            if !can_progress || expanded >= budget || self.is_interrupted {
                let limit = if self.is_interrupted { Stop::Interrupted } else { Stop::Budget };
                let stop = if can_progress { limit } else { Stop::Precision };
                return Minimum { lower, witness: self.best_proven.or(self.best_unproven), stop, expanded };
            }
            if let Some((node, lower)) = self.pop() {
                expanded += expand(self, node, lower).into();
            }
        }
    }

    /// The least bound among the queued nodes that still matter.
    fn next_bound(&self) -> Option<f64> {
        let lower = self.heap.peek()?.lower();
        (lower <= self.ceiling).then_some(lower)
    }

    /// A witness whose value is within `tolerance` of `lower`. A proven one is preferred.
    fn witness_within(&self, tolerance: f64, lower: f64) -> Option<Witness<P>> {
        [self.best_proven, self.best_unproven]
            .into_iter()
            .flatten()
            .find(|best| best.value - lower <= tolerance)
    }
}
