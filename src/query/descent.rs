//! The search that closest points, silhouettes and Robin radii share: down the tree while cells are large or
//! ragged, then by contraction on each smooth stratum of a cell.

use std::sync::Arc;

use super::tree::Cell;
use super::{Answer, Local, Search, Searcher, Store};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::math::vector::{Point, distance};
use crate::search::{System, Witness};

/// What a query minimizes over the surface. Its radius is never less than the distance.
pub(super) trait Goal<const D: usize> {
    /// Whether the cell may hold a point of interest, judged from what it has cached.
    fn may_lie_in(&self, _cell: &Cell<D>, _x: Point<D>) -> bool {
        true
    }

    /// The problems whose feasible points are a cell's points of interest.
    fn strata(&self, pieces: &[Arc<Local>], store: &Store, found: &mut dyn FnMut(Arc<System<D>>));

    /// The radius, which increases with the strata's objective.
    fn radius(&self, objective: Interval) -> Interval {
        objective.sqrt()
    }

    /// The inverse of `radius`.
    fn objective(&self, radius: Interval) -> Interval {
        radius.square()
    }
}

pub(super) struct Stratum<const D: usize> {
    system: Arc<System<D>>,
    /// The system stands for the surface only in this cell.
    cell: Arc<Cell<D>>,
}

pub(super) enum Node<const D: usize> {
    Cell(Arc<Cell<D>>),
    /// A box of a stratum that is yet to be examined.
    Fresh(usize, Region<D>),
    /// One that has been, and whether its bound is already near a feasible value.
    Examined(usize, Region<D>, bool),
}

type Frontier<const D: usize> = crate::search::Frontier<Node<D>, Point<D>>;

impl<const D: usize> Searcher<'_, D> {
    pub(super) fn minimize(&mut self, goal: &impl Goal<D>, x: Point<D>, search: Search) -> Answer<D> {
        let mut frontier = std::mem::take(&mut self.frontier);
        frontier.reset(search.within);
        self.strata.clear();
        self.work.constants = x;
        let ball = Region::around(x, search.within.max(search.tolerance));
        if let Some(cell) = self.tree.start(&ball, &mut self.memory) {
            frontier.push(cell.region.distance(x), Node::Cell(cell.clone()));
        }
        let mut boxes = 0;
        let mut minimum = frontier.minimize(search.tolerance, search.budget, |frontier, node, lower| {
            match node {
                Node::Cell(cell) => {
                    self.open(frontier, goal, cell, lower, search.tolerance);
                    true
                }
                Node::Fresh(stratum, region) => {
                    self.examine(frontier, goal, stratum, region, lower, search.tolerance)
                }
                Node::Examined(stratum, region, is_close) => {
                    boxes += 1_usize;
                    self.log.kept(&region);
                    // An occasional try gives an upper bound even if the budget ends first.
                    if is_close || (boxes >= 256 && boxes.is_power_of_two()) {
                        self.witness(frontier, goal, stratum, &region, search.tolerance);
                    }
                    if region.is_indivisible() {
                        frontier.abandon(lower);
                    } else {
                        region.bisect().into_iter().for_each(|half| {
                            self.log.met(&half);
                            frontier.push(lower.max(half.distance(x)), Node::Fresh(stratum, half))
                        });
                    }
                    false
                }
            }
        });
        self.frontier = frontier;
        minimum.lower = minimum.lower.max(0.0);
        Answer::new(minimum)
    }

    fn open(
        &mut self,
        frontier: &mut Frontier<D>,
        goal: &impl Goal<D>,
        cell: Arc<Cell<D>>,
        lower: f64,
        tolerance: f64,
    ) {
        let (x, width) = (self.work.constants, cell.region.width());
        if !goal.may_lie_in(&cell, x) {
            return;
        }
        if let Some(pieces) = cell.leaf_pieces(lower, tolerance, &self.tree.store, &mut self.memory) {
            let Some(region) = cell.region.intersection(&Region::around(x, frontier.ceiling())) else {
                return;
            };
            goal.strata(pieces, &self.tree.store, &mut |system| {
                frontier.push(lower, Node::Fresh(self.strata.len(), region));
                self.strata.push(Stratum { system, cell: cell.clone() });
            });
        } else if width <= tolerance / 16.0 || cell.region.is_indivisible() {
            frontier.offer(Witness {
                point: cell.region.centre(),
                value: distance(cell.region.centre(), x),
                proven: false,
            });
            frontier.abandon(lower);
        } else {
            self.log.kept(&cell.region);
            for child in self.tree.children(&cell, &mut self.memory).iter() {
                self.log.met(&child.region);
                let distance = child.region.distance(x);
                if distance <= frontier.ceiling() {
                    frontier.push(distance, Node::Cell(child.clone()));
                }
            }
        }
    }

    fn examine(
        &mut self,
        frontier: &mut Frontier<D>,
        goal: &impl Goal<D>,
        stratum: usize,
        region: Region<D>,
        lower: f64,
        tolerance: f64,
    ) -> bool {
        self.log.met(&region);
        let ceiling = goal.objective(Interval::thin(frontier.ceiling())).hi;
        let Some(found) = self.strata[stratum].system.examine(&region, ceiling, &mut self.work) else {
            return true;
        };
        self.log.kept(&region);
        self.log.met(&found.region);
        let radius =
            goal.radius(Interval { lo: found.lower, hi: (found.lower + found.spread).max(f64::MIN) });
        let lower = lower.max(radius.lo).max(found.region.distance(self.work.constants));
        let (before, after) = (region.width(), found.region.width());
        let is_close = radius.hi - lower <= 4.0 * tolerance;
        // A box that shrank well is worth another Newton step before it is split.
        let again = after < 0.4 * before && !is_close;
        let is_close = is_close || after <= tolerance / 16.0;
        frontier.push(
            lower,
            if again {
                Node::Fresh(stratum, found.region)
            } else {
                Node::Examined(stratum, found.region, is_close)
            },
        );
        true
    }

    /// Offers a proven point near the box, or failing that the centre of a box that is too small to matter.
    fn witness(
        &mut self,
        frontier: &mut Frontier<D>,
        goal: &impl Goal<D>,
        stratum: usize,
        region: &Region<D>,
        tolerance: f64,
    ) {
        let Stratum { system, cell } = &self.strata[stratum];
        let proof = system.prove(region.centre(), tolerance / 32.0, &mut self.work).filter(|(tiny, _)| {
            cell.region.contains(tiny) && self.memory.enclose(&cell.function.values, &tiny.0).0.is_defined()
        });
        if let Some((tiny, objective)) = proof {
            frontier.offer(Witness { point: tiny.centre(), value: goal.radius(objective).hi, proven: true });
        }
        if region.width() <= tolerance / 64.0 || region.is_indivisible() {
            let value = goal.radius(system.objective(region.centre(), &mut self.work)).lo;
            frontier.offer(Witness { point: region.centre(), value, proven: false });
        }
    }
}
