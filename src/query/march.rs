//! Follows a line through the surface tree, and isolates its hits on each cell's pieces.

use std::array::from_fn;
use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::Arc;

use smallvec::SmallVec;

use super::attained::is_near_zero;
use super::surface::Searcher;
use crate::interval::Interval;
use crate::interval::region::{Region, SLACK};
use crate::ir::Status;
use crate::numerics::jet::Jet;
use crate::numerics::vector::{Point, along, magnitude, norm, unit};
use crate::search::{Probe, Root, Tolerance, isolate, solve};
use crate::surface::{Cell, Implicit, Memory, resolution};

/// How many times the rounding of its coordinates a point is moved, to find the sign on one side of the surface.
const ORIENTING_STEP: f64 = 1024.0;

/// One place where a ray meets the surface.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Hit<const D: usize> {
    /// Holds the distance along the ray.
    pub distance: Interval,
    /// The point at the middle of `distance`.
    pub point: [f64; D],
    /// The unit vector along the gradient, if that is not zero.
    pub normal: Option<[f64; D]>,
    /// Whether the ray is proven to meet the surface there. One that grazes it may only come within the
    /// tolerance.
    pub proven: bool,
}

/// The points `origin + t·direction`. The direction need not be a unit vector, so that it can be exact.
#[derive(Clone, Copy)]
pub(super) struct Line<const D: usize> {
    pub origin: Point<D>,
    pub direction: Point<D>,
}

impl<const D: usize> Line<D> {
    /// A box that holds the line's points for every `t` in `span`.
    pub(super) fn over(&self, span: Interval) -> Region<D> {
        Region(from_fn(|axis| {
            let origin = self.origin[axis];
            let from = self.direction[axis] * span.lo;
            let to = self.direction[axis] * span.hi;
            // A coordinate that does not move is exact.
            let rounded_origin = if self.direction[axis] == 0.0 { 0.0 } else { origin.abs() };
            let rounding = SLACK / 8.0 * (from.abs().max(to.abs()) + rounded_origin);
            Interval { lo: origin + from.min(to) - rounding, hi: origin + from.max(to) + rounding }
        }))
    }
}

/// A piece along a line.
struct Restriction<'a, const D: usize> {
    piece: &'a Implicit,
    line: &'a Line<D>,
    memory: &'a mut Memory,
}

impl<const D: usize> Probe for Restriction<'_, D> {
    fn over(&mut self, span: Interval) -> (Status, Interval, Interval) {
        let jets = self.memory.enclose(self.piece.tapes.gradients(), &self.line.over(span).0);
        let mut constraints = Jet::<D, _>::all(jets.outputs).skip(1);
        let status = if constraints.any(|side| side.value.lo > 0.0) { Status::Empty } else { jets.status };
        let jet = Jet::<D, _>::first(jets.outputs);
        let term = |axis: usize| jet.gradient[axis] * Interval::thin(self.line.direction[axis]);
        let slope = (1..D).fold(term(0), |sum, axis| sum + term(axis));
        (status, jet.value, slope)
    }

    fn at(&mut self, t: f64) -> Interval {
        self.memory.range(self.piece.tapes.values(), &self.line.over(Interval::thin(t)).0)
    }
}

/// Why a march ended before its line did.
pub(super) enum Halt {
    Satisfied,
    /// The hits are known only up to this parameter.
    Unfinished(f64),
}

/// A cell, and the parameters for which the line is in it.
struct Passage<const D: usize> {
    cell: Arc<Cell<D>>,
    span: Interval,
}

/// One march along a line. Its hits have parameters in place of distances.
pub(super) struct March<'s, 'a, const D: usize> {
    searcher: &'s mut Searcher<'a, D>,
    line: Line<D>,
    span: Interval,
    tolerance: Tolerance,
    /// The boxes that it may still examine.
    pub budget: usize,
    /// The hits in the current cell.
    hits: SmallVec<[Hit<D>; 4]>,
}

impl<'s, 'a, const D: usize> March<'s, 'a, D> {
    pub(super) fn new(
        searcher: &'s mut Searcher<'a, D>,
        line: Line<D>,
        span: Interval,
        tolerance: f64,
        budget: usize,
    ) -> Self {
        let tolerance =
            Tolerance { finest: resolution(line.origin).max(1e-12 * tolerance), coarsest: tolerance };
        Self { searcher, line, span, tolerance, budget, hits: SmallVec::new() }
    }

    /// Reports the hits within one cell, in order.
    pub(super) fn run(
        &mut self,
        start: &Arc<Cell<D>>,
        mut report: impl FnMut(Hit<D>) -> ControlFlow<()>,
    ) -> ControlFlow<Halt> {
        let Some(first) = self.passage(start) else { return Continue(()) };
        let mut reported_to = f64::NEG_INFINITY;
        solve(first, |passage, pending| {
            let outcome = self.visit(&passage, pending);
            if !self.hits.is_empty() {
                self.searcher.log.kept(&passage.cell.region);
            }
            self.hits.sort_by(|a, b| a.distance.lo.total_cmp(&b.distance.lo));
            for hit in self.hits.drain(..) {
                if outcome.break_value().is_some_and(|reached| hit.distance.lo > reached) {
                    break;
                }
                // A hit on the face between two cells, or on a crease, is found twice, and a graze many times.
                let uncertainty =
                    if hit.proven { SLACK * hit.distance.hi } else { self.tolerance.at(hit.distance.lo) };
                let is_new = hit.distance.lo > reported_to + 4.0 * uncertainty;
                reported_to = reported_to.max(hit.distance.hi);
                if is_new {
                    report(hit).map_break(|()| Halt::Satisfied)?;
                }
            }
            outcome.map_break(Halt::Unfinished)
        })
    }

    fn passage(&self, cell: &Arc<Cell<D>>) -> Option<Passage<D>> {
        let span = cell.region.clip(self.line.origin, self.line.direction, self.span)?;
        Some(Passage { cell: cell.clone(), span })
    }

    /// Finds the hits in a cell, or adds its children to `pending` with the nearest last. It breaks if the
    /// budget runs out, or if the cell can be neither ruled out nor shown to hold surface. It then gives the parameter
    /// up to which the hits are complete.
    fn visit(&mut self, passage: &Passage<D>, pending: &mut Vec<Passage<D>>) -> ControlFlow<f64> {
        let Passage { cell, span } = passage;
        if self.searcher.is_interrupted() {
            return Break(span.lo);
        }
        let tree = self.searcher.tree;
        let tolerance = self.tolerance.coarsest;
        if let Some(pieces) =
            cell.pieces_to_search(span.lo, tolerance, &tree.store, &mut self.searcher.memory)
        {
            return self.isolate_hits(pieces, passage);
        }
        if cell.region.width() <= tolerance || cell.region.is_indivisible() {
            if !is_near_zero(&cell.function, &cell.region, 2.0 * tolerance, &mut self.searcher.memory) {
                return Break(span.lo);
            }
            let hit = self.hit(&cell.function, Root { span: *span, proven: false });
            self.add_oriented(hit);
            self.budget = self.budget.saturating_sub(1);
            return if self.budget == 0 { Break(span.lo) } else { Continue(()) };
        }
        self.searcher.log.kept(&cell.region);
        let first_child = pending.len();
        for child in tree.children(cell, &mut self.searcher.memory).iter() {
            self.searcher.log.met(&child.region);
            pending.extend(self.passage(child));
        }
        pending[first_child..].sort_by(|a, b| b.span.lo.total_cmp(&a.span.lo));
        Continue(())
    }

    fn isolate_hits(&mut self, pieces: &[Arc<Implicit>], passage: &Passage<D>) -> ControlFlow<f64> {
        let mut complete_to = None::<f64>;
        for piece in pieces {
            let mut roots = SmallVec::new();
            let mut restriction = Restriction { piece, line: &self.line, memory: &mut self.searcher.memory };
            let outcome =
                isolate(&mut restriction, passage.span, self.tolerance, &mut self.budget, &mut roots);
            if let Break(reached) = outcome {
                complete_to = Some(complete_to.map_or(reached, |known| known.min(reached)));
            }
            for root in roots {
                if root.proven && self.is_whole_function(piece, &passage.cell.function, root.span) {
                    let hit = self.hit(piece, root);
                    self.hits.push(hit);
                } else {
                    self.add_doubtful_hit(piece, root.span);
                }
            }
        }
        complete_to.map_or(Continue(()), Break)
    }

    /// Whether the `whole` function is `piece` throughout a span. On the very edge of the piece's side, it may have
    /// jumped to another.
    fn is_whole_function(&mut self, piece: &Implicit, whole: &Implicit, span: Interval) -> bool {
        if std::ptr::eq(piece, whole) {
            return true;
        }
        let region = self.line.over(span);
        [piece, whole].into_iter().all(|function| {
            let found = self.searcher.memory.enclose(function.tapes.values(), &region.0);
            found.status.is_defined() && found.outputs[1..].iter().all(|constraint| constraint.hi < 0.0)
        })
    }

    /// Adds a root of a piece that may not be one of the whole function, unless it is sure not to be.
    fn add_doubtful_hit(&mut self, piece: &Implicit, span: Interval) {
        let values = self.searcher.tree.function.tapes.values();
        if self.searcher.memory.range(values, &self.line.over(span).0).contains(0.0) {
            let root = self.prove_by_sign_change(span);
            let hit = self.hit(piece, root);
            self.add_oriented(hit);
        }
    }

    /// Tries to prove a hit on a crease or on the face of a cell, where no one piece can, in a slightly wider span.
    fn prove_by_sign_change(&mut self, span: Interval) -> Root {
        let padding = 64.0 * SLACK * (span.magnitude() + magnitude(self.line.origin));
        let wider = Interval { lo: span.lo - padding, hi: span.hi + padding };
        let values = self.searcher.tree.function.tapes.values();
        let memory = &mut self.searcher.memory;
        if memory.enclose(values, &self.line.over(wider).0).status.is_continuous() {
            let before = memory.range(values, &self.line.over(Interval::thin(wider.lo)).0);
            let after = memory.range(values, &self.line.over(Interval::thin(wider.hi)).0);
            if (before * after).hi <= 0.0 {
                return Root { span: Interval { lo: wider.lo.max(0.0), hi: wider.hi }, proven: true };
            }
        }
        Root { span, proven: false }
    }

    fn hit(&mut self, piece: &Implicit, root: Root) -> Hit<D> {
        let point = along(self.line.origin, self.line.direction, root.span.midpoint());
        let normal = unit(piece.jet(point, &mut self.searcher.memory).gradient);
        Hit { distance: root.span, point, normal, proven: root.proven }
    }

    /// Adds a hit, with its normal turned the way in which the whole function grows.
    ///
    /// A sign times a distance has two switches on its surface, and a piece with one on each side slopes the
    /// wrong way.
    fn add_oriented(&mut self, mut hit: Hit<D>) {
        if let Some(normal) = hit.normal {
            let uncertainty = hit.distance.width() * norm(self.line.direction);
            let rounding = resolution(hit.point).max(self.tolerance.finest);
            let step = 2.0 * uncertainty + ORIENTING_STEP * rounding;
            let values = self.searcher.tree.function.tapes.values();
            let ahead = self.searcher.memory.evaluate(values, &along(hit.point, normal, step))[0];
            let behind = self.searcher.memory.evaluate(values, &along(hit.point, normal, -step))[0];
            if ahead < 0.0 && behind > 0.0 {
                hit.normal = Some(normal.map(|component| 0.0 - component));
            }
        }
        self.hits.push(hit);
    }
}
