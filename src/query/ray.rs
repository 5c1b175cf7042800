//! Where a ray meets the surface.

use std::array::from_fn;
use std::ops::ControlFlow::{self, Break, Continue};
use std::sync::Arc;

use smallvec::SmallVec;

use super::tree::{Cell, resolution};
use super::{Answer, Local, Memory, Search, Searcher};
use crate::error::{Error, Result};
use crate::interval::Interval;
use crate::interval::region::{Region, SLACK};
use crate::ir::Status;
use crate::math::vector::{Point, along, dot, magnitude, norm, unit};
use crate::search::{Probe, Root, Stop, Tolerance, isolate, solve};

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
    fn over(&self, span: Interval) -> Region<D> {
        Region(from_fn(|i| {
            let (a, b) = (self.direction[i] * span.lo, self.direction[i] * span.hi);
            let rounding = SLACK / 8.0
                * (a.abs().max(b.abs()) + if self.direction[i] == 0.0 { 0.0 } else { self.origin[i].abs() });
            Interval { lo: self.origin[i] + a.min(b) - rounding, hi: self.origin[i] + a.max(b) + rounding }
        }))
    }
}

/// A piece along a line.
struct Restriction<'a, const D: usize> {
    piece: &'a Local,
    line: &'a Line<D>,
    memory: &'a mut Memory,
}

impl<const D: usize> Probe for Restriction<'_, D> {
    fn over(&mut self, span: Interval) -> (Status, Interval, Interval) {
        let (status, jets) = self.memory.enclose(self.piece.gradients(), &self.line.over(span).0);
        let is_elsewhere = jets.iter().step_by(D + 1).skip(1).any(|constraint| constraint.lo > 0.0);
        let term = |i: usize| jets[1 + i] * Interval::thin(self.line.direction[i]);
        (
            if is_elsewhere { Status::Empty } else { status },
            jets[0],
            (1..D).fold(term(0), |sum, i| sum + term(i)),
        )
    }

    fn at(&mut self, t: f64) -> Interval {
        self.memory.enclose(&self.piece.values, &self.line.over(Interval::thin(t)).0).1[0]
    }
}

/// How a march along a line ended, if before the line's end.
pub(super) enum Halt {
    Satisfied,
    /// The budget ran out at this parameter.
    Budget(f64),
}

type Hits<const D: usize> = SmallVec<[Hit<D>; 4]>;

impl<const D: usize> Searcher<'_, D> {
    /// The distance along a ray to its first hit. A pole or a jump is not a hit, and neither is the start of a
    /// ray that begins on the surface.
    pub fn ray(&mut self, x: [f64; D], direction: [f64; D], search: Search) -> Result<Answer<D>> {
        let mut first = None;
        let (halt, boxes) = self.cast(x, direction, search, |hit| {
            first = Some(hit);
            Break(())
        })?;
        let (lower, stop) = match (first, halt) {
            (Some(hit), _) if hit.distance.width() > search.tolerance => (hit.distance.lo, Stop::Precision),
            (Some(hit), _) => (hit.distance.lo, Stop::Converged),
            (None, Some(reached)) => (reached, Stop::Budget),
            (None, None) => (search.checked(x)?.within, Stop::NothingWithin),
        };
        let (upper, point) = first.map(|hit| (hit.distance.hi, hit.point)).unzip();
        Ok(Answer { lower, upper, point, proven: first.is_some_and(|hit| hit.proven), stop, boxes })
    }

    /// Every hit of a ray, in order. It is an error if the budget ends before the ray does.
    pub fn hits(&mut self, x: [f64; D], direction: [f64; D], search: Search) -> Result<Vec<Hit<D>>> {
        let mut hits = Vec::new();
        let collect = |hit| {
            hits.push(hit);
            Continue(())
        };
        match self.cast(x, direction, search, collect)?.0 {
            None => Ok(hits),
            Some(reached) => Err(Error::limit(format!(
                "the budget ended {reached} along the ray, after {} hits",
                hits.len()
            ))
            .with_help("search within a smaller radius, or raise the budget")),
        }
    }

    /// Reports hits by distance. Returns the distance reached if the budget ended, and the boxes spent.
    pub(crate) fn cast(
        &mut self,
        x: Point<D>,
        direction: Point<D>,
        search: Search,
        mut found: impl FnMut(Hit<D>) -> ControlFlow<()>,
    ) -> Result<(Option<f64>, usize)> {
        let search = search.checked(x)?;
        let heading =
            unit(direction).ok_or_else(|| Error::invalid("a ray's direction must be finite and not zero"))?;
        // Scaling by a power of two keeps the ray exactly the one that was asked for.
        let line = Line {
            origin: x,
            direction: direction.map(|c| libm::scalbn(c, -libm::ilogb(magnitude(direction)))),
        };
        let speed =
            line.direction.iter().fold(Interval::ZERO, |sum, &c| sum + Interval::thin(c).square()).sqrt();
        let mut own_root = self.tree.passes_through(x, &mut self.memory).map(|function| {
            let (value, gradient) = function.jet(x, &mut self.memory);
            let uncertainty =
                2.0 * (value.abs() + resolution(x) * norm(gradient)) / dot(gradient, heading).abs();
            uncertainty.min(1e-7 * norm(x))
        });
        let (span, mut budget) =
            (Interval { lo: 0.0, hi: (Interval::thin(search.within) / speed).hi }, search.budget);
        let Some(start) = self.tree.start(&line.over(span), &mut self.memory) else { return Ok((None, 0)) };
        let halt = self.march(start, &line, span, 0.25 * search.tolerance / speed.hi, &mut budget, |hit| {
            let distance = hit.distance * speed;
            match own_root.take() {
                Some(end) if distance.lo <= end => Continue(()),
                _ => found(Hit { distance, ..hit }),
            }
        });
        let reached =
            if let Break(Halt::Budget(t)) = halt { Some((Interval::thin(t) * speed).lo) } else { None };
        Ok((reached, search.budget - budget))
    }

    /// Reports the hits of a line within one cell, in order, with parameters in place of distances.
    pub(super) fn march(
        &mut self,
        start: Arc<Cell<D>>,
        line: &Line<D>,
        span: Interval,
        tolerance: f64,
        budget: &mut usize,
        mut found: impl FnMut(Hit<D>) -> ControlFlow<()>,
    ) -> ControlFlow<Halt> {
        let clip =
            |cell: &Arc<Cell<D>>| Some((cell.region.clip(line.origin, line.direction, span)?, cell.clone()));
        let Some(first) = clip(&start) else { return Continue(()) };
        // A hit on the face between two cells, or on a crease, is found twice; a graze is found many times.
        let mut reported_to = f64::NEG_INFINITY;
        let fineness =
            Tolerance { finest: resolution(line.origin).max(1e-12 * tolerance), coarsest: tolerance };
        solve(first, |(span, cell), pending| {
            let mut hits = Hits::new();
            let is_last = cell.region.width() <= tolerance || cell.region.is_indivisible();
            let outcome = if let Some(pieces) =
                cell.leaf_pieces(span.lo, tolerance, &self.tree.store, &mut self.memory)
            {
                self.hits_of_pieces((&cell.function, pieces), line, span, fineness, budget, &mut hits)
            } else if is_last {
                hits.push(self.hit(&cell.function, line, Root { span, proven: false }));
                *budget = budget.saturating_sub(1);
                if *budget == 0 { Break(span.lo) } else { Continue(()) }
            } else {
                let known = pending.len();
                let children = self.tree.children(&cell, &mut self.memory);
                self.log.kept(&cell.region);
                children.iter().for_each(|child| self.log.met(&child.region));
                pending.extend(children.iter().filter_map(clip));
                pending[known..].sort_by(|a, b| b.0.lo.total_cmp(&a.0.lo));
                Continue(())
            };
            if !hits.is_empty() {
                self.log.kept(&cell.region);
            }
            hits.sort_by(|a, b| a.distance.lo.total_cmp(&b.distance.lo));
            for hit in hits
                .into_iter()
                .filter(|hit| outcome.break_value().is_none_or(|reached| hit.distance.lo <= reached))
            {
                let gap = if hit.proven {
                    4.0 * SLACK * hit.distance.hi
                } else {
                    4.0 * fineness.at(hit.distance.lo)
                };
                let is_new = hit.distance.lo > reported_to + gap;
                reported_to = reported_to.max(hit.distance.hi);
                if is_new {
                    found(hit).map_break(|()| Halt::Satisfied)?;
                }
            }
            outcome.map_break(Halt::Budget)
        })
    }

    fn hits_of_pieces(
        &mut self,
        (whole, pieces): (&Local, &[Arc<Local>]),
        line: &Line<D>,
        span: Interval,
        tolerance: Tolerance,
        budget: &mut usize,
        hits: &mut Hits<D>,
    ) -> ControlFlow<f64> {
        let mut reached = None::<f64>;
        for piece in pieces {
            let mut roots = SmallVec::<[Root; 4]>::new();
            let outcome = isolate(
                &mut Restriction { piece, line, memory: &mut self.memory },
                span,
                tolerance,
                budget,
                &mut roots,
            );
            reached = reached.into_iter().chain(outcome.break_value()).reduce(f64::min);
            for root in roots {
                let is_own = root.proven && self.lies_on(piece, whole, &line.over(root.span));
                let proven = if is_own {
                    Some(root.span)
                } else {
                    self.sign_change(&self.tree.function, line, root.span)
                };
                hits.push(self.hit(
                    piece,
                    line,
                    Root { span: proven.unwrap_or(root.span), proven: proven.is_some() },
                ));
            }
        }
        reached.map_or(Continue(()), Break)
    }

    /// Whether the whole function is that piece throughout a box.
    fn lies_on(&mut self, piece: &Local, whole: &Local, region: &Region<D>) -> bool {
        let mut enclose = |function: &Local| {
            let (status, outputs) = self.memory.enclose(&function.values, &region.0);
            status.is_defined() && outputs[1..].iter().all(|constraint| constraint.hi <= 0.0)
        };
        std::ptr::eq(piece, whole) || (enclose(piece) && enclose(whole))
    }

    /// Proves a hit on a crease or on the face of a cell, where no one piece can, in a slightly wider span.
    fn sign_change(&mut self, function: &Local, line: &Line<D>, span: Interval) -> Option<Interval> {
        let pad = 64.0 * SLACK * (span.magnitude() + magnitude(line.origin));
        let mut over = |lo: f64, hi: f64| {
            let (status, outputs) = self.memory.enclose(&function.values, &line.over(Interval { lo, hi }).0);
            (status, outputs[0])
        };
        let (lo, hi) = (span.lo - pad, span.hi + pad);
        (over(lo, hi).0.is_continuous() && (over(lo, lo).1 * over(hi, hi).1).hi <= 0.0)
            .then_some(Interval { lo: lo.max(0.0), hi })
    }

    fn hit(&mut self, piece: &Local, line: &Line<D>, Root { span, proven }: Root) -> Hit<D> {
        let point = along(line.origin, line.direction, span.midpoint());
        Hit { distance: span, point, normal: unit(piece.jet(point, &mut self.memory).1), proven }
    }
}
