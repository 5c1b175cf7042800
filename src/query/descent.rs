//! The search that closest points, silhouettes and Robin radii share. It goes down the tree while cells are
//! large or have many kinks, and then contracts boxes on each smooth stratum of a cell.

use std::sync::Arc;

use smallvec::SmallVec;

use super::attained::{is_attained, is_near_zero};
use super::search::{Answer, Search};
use super::strata::{Candidate, Stratum, Systems};
use super::surface::Searcher;
use crate::base::Result;
use crate::eval::check_native_code;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::numerics::vector::{Point, distance};
use crate::search::{Examined, Frontier, Minimum, Stop, System, Witness};
use crate::surface::{Cell, Implicit, Memory, Pieces, Store, smooth_pieces};

/// From this many bisections on, every doubling of their count tries for a witness. That gives an upper bound
/// with which to cut boxes, and an answer even if the budget ends first.
const FIRST_FORCED_WITNESS: usize = 16;
/// Boxes are examined in rounds, as batches. Some in a round would not have been needed, so a round has only this
/// share of the boxes that came before it.
const BOXES_BEFORE_EACH_IN_A_ROUND: usize = 12;
const MIN_ROUND: usize = 3;
const MAX_ROUND: usize = 31;
/// A box that a Newton step shrinks below this share of its width gets another step before it is split.
const GOOD_CONTRACTION: f64 = 0.5;

/// A network is unfolded in a cell with this many of its kinks, which is as many as meet at a corner of its surface.
const MAX_NETWORK_KINKS: usize = 2;
/// In a cell that is this many times narrower than its distance, more kinks are taken to meet by design.
const TINY_CELL: f64 = 4096.0;
const MAX_NETWORK_KINKS_IF_TINY: usize = 6;

pub(super) type SystemList<const D: usize> = SmallVec<[Arc<System<D>>; 4]>;

/// What a query minimizes over the surface. Its radius is never less than the distance.
pub(super) trait Goal<const D: usize> {
    /// Whether it depends on the normal, so that no piece may have a kink within it.
    const NEEDS_NORMALS: bool;

    /// Lagrange's condition is tried on a box once each pivot's slope is this many times its row's error. It takes
    /// higher derivatives, and the costlier those are, the smaller a box must be to repay them.
    const QUALITY_FOR_OPTIMALITY: f64 = 2.0;

    /// Whether the cell may hold a point of interest, judged from what it has cached.
    fn may_lie_in(&self, _cell: &Cell<D>, _x: Point<D>) -> bool {
        true
    }

    /// The problems whose feasible points are the points of interest on a cell's pieces.
    fn strata(&self, pieces: &[Arc<Implicit>], systems: &Systems<D>, store: &Store) -> SystemList<D>;

    /// The radius, which increases with the strata's objective.
    fn radius(&self, objective: Interval) -> Interval {
        objective.sqrt()
    }

    /// The inverse of `radius`.
    fn objective(&self, radius: Interval) -> Interval {
        radius.square()
    }
}

type Candidates<const D: usize> = Frontier<Candidate<D>, Point<D>>;

/// One search in progress.
struct Descent<'s, 'a, const D: usize, G> {
    searcher: &'s mut Searcher<'a, D>,
    goal: &'s G,
    x: Point<D>,
    tolerance: f64,
    bisections: usize,
    /// How many cells and boxes it has examined, and how many it may.
    examined: usize,
    budget: usize,
    round: Vec<Waiting<D>>,
}

/// A box that is to be examined in this round.
struct Waiting<const D: usize> {
    stratum: usize,
    region: Region<D>,
    lower: f64,
}

impl<const D: usize> Searcher<'_, D> {
    pub(super) fn minimize(&mut self, goal: &impl Goal<D>, x: Point<D>, search: Search) -> Result<Answer<D>> {
        let mut frontier = std::mem::take(&mut self.frontier);
        frontier.reset(search.within);
        self.strata.clear();
        self.work.constants = x;
        let ball = Region::around(x, search.within.max(search.tolerance));
        if self.is_interrupted() {
            self.frontier = frontier;
            return Ok(Answer::new(Minimum {
                lower: 0.0,
                witness: None,
                stop: Stop::Interrupted,
                expanded: 0,
            }));
        }
        if let Some(cell) = self.tree.enclosing_cell(&ball, &mut self.memory) {
            frontier.push(cell.region.distance(x), Candidate::Cell(cell));
        }
        let mut descent = Descent {
            searcher: self,
            goal,
            x,
            tolerance: search.tolerance,
            bisections: 0,
            examined: 0,
            budget: search.budget,
            round: Vec::new(),
        };
        let mut minimum = frontier.minimize(search.tolerance, search.budget, |frontier, candidate, lower| {
            descent.do_round(frontier, candidate, lower)
        });
        self.frontier = frontier;
        minimum.lower = minimum.lower.max(0.0);
        check_native_code()?;
        Ok(Answer::new(minimum))
    }
}

impl<const D: usize, G: Goal<D>> Descent<'_, '_, D, G> {
    /// Refines the most promising candidates, from the `first` on. Returns how many cells and boxes that took.
    fn do_round(&mut self, frontier: &mut Candidates<D>, first: Candidate<D>, lower: f64) -> usize {
        let before = self.examined;
        self.take(frontier, first, lower);
        if self.round.first().is_some_and(|waiting| self.is_cheap(waiting.stratum)) {
            let size = (self.examined / BOXES_BEFORE_EACH_IN_A_ROUND).clamp(MIN_ROUND, MAX_ROUND);
            while self.examined < self.budget.min(before + size)
                && let Some((candidate, lower)) = frontier.pop_below(frontier.ceiling() - self.tolerance)
            {
                self.take(frontier, candidate, lower);
            }
        }
        self.contract_round(frontier);
        frontier.is_interrupted = self.searcher.is_interrupted();
        self.examined - before
    }

    /// Opens a cell, or adds boxes to the round. The candidate's radius is at least `lower`.
    fn take(&mut self, frontier: &mut Candidates<D>, candidate: Candidate<D>, lower: f64) {
        match candidate {
            Candidate::Cell(cell) => {
                self.examined += 1;
                self.open(frontier, &cell, lower);
            }
            Candidate::Child { parent, index } => {
                let Searcher { tree, memory, log, .. } = &mut *self.searcher;
                if let Some(child) = tree.child(&parent, index, memory) {
                    log.met(&child.region);
                    self.take(frontier, Candidate::Cell(child), lower);
                }
            }
            Candidate::Fresh { stratum, region } => self.enlist(Waiting { stratum, region, lower }),
            Candidate::Contracted { stratum, region, is_nearly_solved } => {
                self.bisections += 1;
                self.searcher.log.kept(&region);
                let is_due = self.bisections >= FIRST_FORCED_WITNESS && self.bisections.is_power_of_two();
                if is_nearly_solved || is_due {
                    self.offer_witness(frontier, stratum, &region);
                }
                self.bisect(frontier, stratum, region, lower);
            }
        }
    }

    fn is_cheap(&self, stratum: usize) -> bool {
        !self.searcher.strata[stratum].system.is_costly()
    }

    fn enlist(&mut self, waiting: Waiting<D>) {
        self.examined += 1;
        self.round.push(waiting);
    }

    /// Replaces a cell by its strata, or by its children.
    fn open(&mut self, frontier: &mut Candidates<D>, cell: &Arc<Cell<D>>, lower: f64) {
        let Searcher { tree, systems, memory, strata, log, .. } = &mut *self.searcher;
        if !self.goal.may_lie_in(cell, self.x) {
            return;
        }
        let unfolded;
        let pieces = if G::NEEDS_NORMALS && cell.function.has_folded_kinks() {
            unfolded = unfolded_pieces(cell, lower, &tree.store, memory);
            unfolded.as_deref()
        } else {
            cell.pieces_to_search(lower, self.tolerance, &tree.store, memory)
        };
        if let Some(pieces) = pieces {
            let ball = Region::around(self.x, frontier.ceiling());
            let Some(region) = cell.region.intersection(&ball) else { return };
            for system in self.goal.strata(pieces, systems, &tree.store) {
                frontier.push(lower, Candidate::Fresh { stratum: strata.len(), region });
                strata.push(Stratum { system, cell: cell.clone() });
            }
        } else if cell.region.width() <= self.tolerance / 16.0 || cell.region.is_indivisible() {
            let point = cell.region.centre();
            if is_near_zero(&cell.function, &cell.region, self.tolerance, memory) {
                frontier.offer(Witness { point, value: distance(point, self.x), proven: false });
            }
            frontier.abandon(lower);
        } else if cell.function.has_costly_routine() {
            // Most children lie beyond the answer, and these are costly to make.
            log.kept(&cell.region);
            for (index, part) in cell.region.orthants().enumerate() {
                frontier.push(part.distance(self.x), Candidate::Child { parent: cell.clone(), index });
            }
        } else {
            log.kept(&cell.region);
            for child in tree.children(cell, memory).iter() {
                log.met(&child.region);
                let distance = child.region.distance(self.x);
                if distance <= frontier.ceiling() {
                    frontier.push(distance, Candidate::Cell(child.clone()));
                }
            }
        }
    }

    /// Takes one interval Newton step on each box of the round, and bounds the radius on what is left of it.
    fn contract_round(&mut self, frontier: &mut Candidates<D>) {
        if self.round.is_empty() {
            return;
        }
        let Searcher { work, strata, log, .. } = &mut *self.searcher;
        let ceiling = self.goal.objective(Interval::thin(frontier.ceiling())).hi;
        // Which strata share a system depends on the cache. So the results are taken in the round's own order.
        let mut found = SmallVec::<[Option<Examined<D>>; MAX_ROUND + 1]>::new();
        found.resize_with(self.round.len(), || None);
        let mut left: SmallVec<[usize; MAX_ROUND + 1]> = (0..self.round.len()).collect();
        let system_of = |index: usize| &strata[self.round[index].stratum].system;
        while let Some(system) = left.first().map(|&index| system_of(index)) {
            let mut batch = left.clone();
            batch.retain(|index| Arc::ptr_eq(system, system_of(*index)));
            left.retain(|index| !Arc::ptr_eq(system, system_of(*index)));
            let regions: SmallVec<[_; MAX_ROUND + 1]> =
                batch.iter().map(|&index| self.round[index].region).collect();
            system.examine(&regions, ceiling, G::QUALITY_FOR_OPTIMALITY, work, |examined| {
                let index = batch[examined.index];
                found[index] = Some(examined);
            });
        }

        for (Waiting { stratum, region, lower }, found) in self.round.drain(..).zip(&found) {
            log.met(&region);
            let Some(found) = found else { continue };
            log.kept(&region);
            log.met(&found.region);

            let objective = Interval { lo: found.lower, hi: (found.lower + found.spread).max(f64::MIN) };
            let radius = self.goal.radius(objective);
            let lower = lower.max(radius.lo).max(found.region.distance(self.x));
            let has_tight_bound = radius.hi - lower <= 4.0 * self.tolerance;
            let width = found.region.width();
            let candidate = if width < GOOD_CONTRACTION * region.width() && !has_tight_bound {
                Candidate::Fresh { stratum, region: found.region }
            } else {
                let is_nearly_solved = has_tight_bound || width <= self.tolerance / 16.0;
                Candidate::Contracted { stratum, region: found.region, is_nearly_solved }
            };
            frontier.push(lower, candidate);
        }
    }

    fn bisect(&mut self, frontier: &mut Candidates<D>, stratum: usize, region: Region<D>, lower: f64) {
        if region.is_indivisible() {
            frontier.abandon(lower);
            return;
        }
        for half in region.bisect() {
            self.searcher.log.met(&half);
            let distance = half.distance(self.x);
            let lower = lower.max(distance);
            // In a batch, examining a half costs less than queueing it for later.
            if self.is_cheap(stratum) && lower < frontier.ceiling() - self.tolerance {
                self.enlist(Waiting { stratum, region: half, lower });
            } else {
                frontier.push(lower, Candidate::Fresh { stratum, region: half });
            }
        }
    }

    /// Offers a proven point near the box, and the centre of a box that is too small to matter.
    fn offer_witness(&mut self, frontier: &mut Candidates<D>, stratum: usize, region: &Region<D>) {
        let Searcher { memory, work, strata, .. } = &mut *self.searcher;
        let Stratum { system, cell } = &strata[stratum];
        if let Some((proven_box, objective)) = system.prove(region.centre(), self.tolerance / 32.0, work)
            && cell.region.contains(&proven_box)
            && is_attained(&cell.function, system, &proven_box, memory)
        {
            let value = self.goal.radius(objective).hi;
            frontier.offer(Witness { point: proven_box.centre(), value, proven: true });
        }
        let is_tiny = region.width() <= self.tolerance / 64.0 || region.is_indivisible();
        if is_tiny && is_near_zero(&cell.function, region, self.tolerance, memory) {
            let value = self.goal.radius(system.objective(region.centre(), work)).lo;
            frontier.offer(Witness { point: region.centre(), value, proven: false });
        }
    }
}

/// The flat faces of a network in a cell at some `distance`, if it has few there.
fn unfolded_pieces<const D: usize>(
    cell: &Cell<D>,
    distance: f64,
    store: &Store,
    memory: &mut Memory,
) -> Option<Pieces> {
    let is_tiny = TINY_CELL * cell.region.width() <= distance;
    let max_kinks = if is_tiny { MAX_NETWORK_KINKS_IF_TINY } else { MAX_NETWORK_KINKS };
    let unfolded = store.unfold(&cell.function, &cell.region, |_| Some(max_kinks), memory)?;
    match store.specialize(&unfolded, &cell.region, memory) {
        None => Some(Pieces::new()),
        Some(function) if function.has_folded_kinks() => None,
        Some(function) => smooth_pieces(&function, &cell.region, store, memory),
    }
}
