//! Makes functions, and keeps one copy of each, so that cells with equal functions share their compiled code.

use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, OnceLock};

use smallvec::smallvec;

use super::blends::Blends;
use super::cache::{Budget, Cache};
use super::discontinuities::restated;
use super::flat_norms::without_flat_norms;
use super::footprint::SolidScale;
use super::implicit::{FunctionId, Implicit};
use super::memory::Memory;
use crate::interval::region::Region;
use crate::ir::{Graph, Program, RoutineProperties};
use crate::local::Local;
use crate::routines::{Unions, with_routines};
use crate::tape::{Tape, prune};

/// A function with more switches is first pruned as local code, which needs no graph and drops far more of a blend.
const MAX_SWITCHES_TO_TRACE: usize = 3;
/// A union that is a routine is written out on a box where at most this many of its kinks may lie.
const MAX_UNFOLDED_KINKS: usize = 24;

/// Owns the functions of some trees, and the budget of every cache that hangs from them.
pub(crate) struct Store {
    budget: Arc<Budget>,
    /// Whether its functions stand for solids, and not for zero sets.
    pub(super) is_for_solids: bool,
    /// Without it, there is no telling which faces are flush, and no seam is closed.
    pub(super) scale: Option<SolidScale>,
    /// A point of the first seam that was closed.
    pub(super) first_seam: OnceLock<Vec<f64>>,
    functions: Cache<Arc<Program>, Arc<Implicit>>,
    next_id: Arc<AtomicU64>,
}

impl Store {
    /// A store for certified queries, which may cache `cap` bytes.
    pub(crate) fn new(cap: usize) -> Self {
        Self {
            budget: Arc::new(Budget::new(cap)),
            is_for_solids: false,
            scale: None,
            first_seam: OnceLock::new(),
            functions: Cache::default(),
            next_id: Arc::default(),
        }
    }

    /// A store for the boundaries of solids, which are where their formulas change sign. So a jump across zero is
    /// a surface, and a seam is not. Kinks inside exponential blends are left whole.
    pub(crate) fn for_solids(cap: usize, scale: Option<SolidScale>) -> Self {
        Self { is_for_solids: true, scale, ..Self::new(cap) }
    }

    /// A store that keeps nothing, and whose functions can be used beside those of this one.
    pub(crate) fn without_cache(&self) -> Self {
        Self {
            is_for_solids: self.is_for_solids,
            scale: self.scale,
            next_id: self.next_id.clone(),
            ..Self::new(0)
        }
    }

    /// A point at which two faces have been found to lie on one another, if any have so far.
    pub(crate) fn first_seam(&self) -> Option<&[f64]> {
        self.first_seam.get().map(Vec::as_slice)
    }

    pub(crate) fn budget(&self) -> &Budget {
        &self.budget
    }

    /// The one function for this program, with its networks and long sums as routines.
    pub(crate) fn function(&self, program: Program, dimension: usize) -> Arc<Implicit> {
        // Seams and level sets are found from a solid's unions as they are written.
        let unions = if self.is_for_solids { Unions::Kept } else { Unions::Folded };
        self.intern(program, dimension, |program| with_routines(program, unions))
    }

    /// The one function for this program. If it is new, `recast` may give it a better form.
    fn intern(
        &self,
        program: Program,
        dimension: usize,
        recast: impl FnOnce(&Program) -> Option<Program>,
    ) -> Arc<Implicit> {
        let program = Arc::new(program);
        let make = || {
            let program = recast(&program).map_or(program.clone(), Arc::new);
            let simpler = if self.is_for_solids { without_flat_norms(&program) } else { None };
            let tape = Tape::from_program(simpler.map_or(program, Arc::new), dimension);
            let blends = if self.is_for_solids { Blends::of(&tape) } else { Blends::default() };
            let id = FunctionId(self.next_id.fetch_add(1, Ordering::Relaxed));
            Arc::new(Implicit::new(id, tape, blends, self.budget.clone()))
        };
        // Its kinks, its jumps and its native code take about as much again as its tape.
        let bytes =
            |function: &Arc<Implicit>| size_of::<Implicit>() + 2 * function.tapes.values().tape().bytes();
        self.functions.get_or_make_sized(&self.budget, &program, make, bytes)
    }

    /// A shorter function with the same sign and zeros in a box, or `None` if there is no zero there.
    pub(crate) fn specialize<const D: usize>(
        &self,
        function: &Arc<Implicit>,
        region: &Region<D>,
        memory: &mut Memory,
    ) -> Option<Arc<Implicit>> {
        if !function.may_vanish(region, memory) {
            return None;
        }
        self.specialize_by_trace(function, region, memory)
    }

    /// The same, given that `memory` holds the function's trace on the box.
    pub(super) fn specialize_by_trace<const D: usize>(
        &self,
        function: &Arc<Implicit>,
        region: &Region<D>,
        memory: &mut Memory,
    ) -> Option<Arc<Implicit>> {
        let is_long = function.switch_count > MAX_SWITCHES_TO_TRACE
            && !function.has_blends()
            && !function.has_constraints();
        if is_long && let Some(local) = function.local(&self.budget) {
            let mut parts = smallvec![*region];
            let pruned = memory.pruner.for_zeros(local, region, &mut parts, false);
            if parts.is_empty() {
                memory.narrow_trace(local, region);
                return None;
            }
            if let Some(shorter) = pruned.and_then(|pruned| self.shortened(function, &pruned)) {
                memory.enclose_and_trace(shorter.tapes.values(), &region.0);
                return self.specialize_plainly(&shorter, region, memory);
            }
        }
        self.specialize_plainly(function, region, memory)
    }

    /// The function of some pruned code.
    fn shortened(&self, function: &Implicit, pruned: &Local) -> Option<Arc<Implicit>> {
        let make = || self.successor(function, pruned.to_program()?);
        function.successors.shortened.get_or_make_sized(&self.budget, pruned, make, |_| pruned.bytes())
    }

    /// Specializes by the trace in `memory` alone.
    fn specialize_plainly<const D: usize>(
        &self,
        function: &Arc<Implicit>,
        region: &Region<D>,
        memory: &mut Memory,
    ) -> Option<Arc<Implicit>> {
        if function.switch_count > 1 {
            function.booleans(&self.budget).decide(region, memory);
        }
        let pruned = self.prune(function, memory);
        let max_kinks = |routine: RoutineProperties| routine.is_union.then_some(MAX_UNFOLDED_KINKS);
        match self.unfold(&pruned, region, max_kinks, memory) {
            Some(unfolded) => self.specialize(&unfolded, region, memory),
            None => Some(self.restate(pruned, region, memory)),
        }
    }

    /// The function with plain formulas for those of its routines that have few kinks in a box, if any do.
    /// `max_kinks` says how many are few, or that a kind of routine is to stay as it is.
    pub(crate) fn unfold<const D: usize>(
        &self,
        function: &Implicit,
        region: &Region<D>,
        max_kinks: impl Fn(RoutineProperties) -> Option<usize>,
        memory: &mut Memory,
    ) -> Option<Arc<Implicit>> {
        let program = function.folds.as_ref()?.unfolded(function.program(), region, max_kinks, memory)?;
        self.successor(function, program)
    }

    /// A shorter function with the same values in a box.
    pub(crate) fn restrict<const D: usize>(
        &self,
        function: &Arc<Implicit>,
        region: &Region<D>,
        memory: &mut Memory,
    ) -> Arc<Implicit> {
        memory.enclose_and_trace(function.tapes.values(), &region.0);
        let pruned = self.prune(function, memory);
        self.restate(pruned, region, memory)
    }

    /// The function without the branches that the trace in `memory` rules out.
    pub(super) fn prune(&self, function: &Arc<Implicit>, memory: &Memory) -> Arc<Implicit> {
        let trace = &memory.trace;
        let tape = function.tapes.values().tape();
        let can_drop_status = trace.status().is_continuous() && tape.code.status.is_some();
        if !trace.is_decisive() && !can_drop_status {
            return function.clone();
        }
        let make = || self.successor(function, prune(tape, trace, |facts| facts.nearly_total));
        let known = &function.successors.pruned;
        known
            .get_or_make_sized(&self.budget, trace, make, |_| trace.choices.len())
            .unwrap_or_else(|| function.clone())
    }

    /// The function with its steps, poles and branch cuts in a box written as conditionals.
    pub(super) fn restate<const D: usize>(
        &self,
        function: Arc<Implicit>,
        region: &Region<D>,
        memory: &mut Memory,
    ) -> Arc<Implicit> {
        let Some(discontinuities) = &function.discontinuities else { return function };
        let behaviours = discontinuities.behaviours(region, memory);
        if behaviours.is_empty() {
            return function;
        }
        let make = || self.successor(&function, restated(function.program(), &behaviours));
        function.successors.restated.get_or_make(&self.budget, &behaviours, make).unwrap_or(function)
    }

    /// The first output alone, which is shared by pieces that differ only in their constraints.
    pub(crate) fn without_constraints(&self, function: &Arc<Implicit>) -> Arc<Implicit> {
        let program = function.program();
        let make = || self.successor(function, Graph::adopt(program).extract(&program.outputs[..1], &[]));
        function
            .successors
            .unconstrained
            .get_or_make(&self.budget, &(), make)
            .unwrap_or_else(|| function.clone())
    }

    /// The function of `program`, unless that is `function` itself.
    pub(super) fn successor(&self, function: &Implicit, program: Program) -> Option<Arc<Implicit>> {
        if program == **function.program() {
            return None;
        }
        let successor = self.intern(program, function.tapes.dimension(), |_| None);
        (successor.id != function.id).then_some(successor)
    }
}
