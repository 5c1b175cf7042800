//! The closest point of the surface.
//!
//! The plate tree bounds the distance from below, and Newton's steps from the nearest plate find a point that bounds it from
//! above. Strata take over where that cannot close the bracket: on a network, on a surface at which the formula does not
//! change its sign, and where a whole patch is almost equally near.

use std::sync::Arc;

use super::attained::{is_near_crossing, is_near_zero};
use super::descent::{Goal, SystemList};
use super::search::{Answer, Search};
use super::strata::{StratumKey, Systems, distance_problem};
use super::surface::{Cells, Searcher};
use super::witness::Target;
use crate::base::{Result, ensure_default_mode};
use crate::numerics::vector::{Point, distance};
use crate::search::{Stop, Witness};
use crate::surface::{HeldCell, Implicit, PlateTree, Store};

/// Plates get at most this many boxes of a search's budget. They get the second where many kinks make strata slow.
const MAX_PLATE_BOXES: usize = 4000;
const MAX_PLATE_BOXES_IF_CROWDED: usize = 50_000;
/// Strata try to prove a point that plates could not, if the formula has at most this many switches.
const MAX_SWITCHES_FOR_PROOF: usize = 14;
/// From this many cells on, every doubling of their count tries for a point. So there is one even if the budget ends first.
const FIRST_FORCED_WITNESS: usize = 512;

// These lengths are shares of the tolerance.
/// A point is sought on a plate that is this thin.
const THIN: f64 = 2.0;
/// It is sought this far from the plate's edges, since those may be creases.
const INSET: f64 = 0.25;
/// A cell of this width is not split.
const FINEST: f64 = 1.0 / 16.0;

struct Closest;

impl<const D: usize> Goal<D> for Closest {
    const NEEDS_NORMALS: bool = false;

    fn strata(&self, pieces: &[Arc<Implicit>], systems: &Systems<D>, store: &Store) -> SystemList<D> {
        let mut found = SystemList::new();
        for piece in pieces {
            let key = StratumKey::Piece(piece.id);
            found.extend(systems.get(store, &key, |graph| Some(distance_problem::<D>(piece, graph))));
        }
        found
    }
}

impl<const D: usize> Searcher<'_, D> {
    /// The distance from `x` to the surface, and a point where it is reached.
    pub fn closest(&mut self, x: [f64; D], search: Search) -> Result<Answer<D>> {
        ensure_default_mode(|| {
            let search = search.checked(x)?;
            let Some(tree) = self.plates.get() else { return self.minimize(&Closest, x, search) };
            let function = &self.tree.function;
            let most = if function.is_crowded() { MAX_PLATE_BOXES_IF_CROWDED } else { MAX_PLATE_BOXES };
            let seeks_proof = function.switch_count <= MAX_SWITCHES_FOR_PROOF;
            let first = self.closest_by_plates(tree, x, Search { budget: search.budget.min(most), ..search });
            let left = search.budget - first.boxes;
            let budget = match first.stop {
                Stop::Converged if seeks_proof && !first.proven => left.min(MAX_PLATE_BOXES),
                Stop::Budget | Stop::Precision => left,
                _ => 0,
            };
            if budget == 0 {
                return Ok(first);
            }
            let within = first.upper.filter(|_| first.proven).unwrap_or(search.within);
            let second = self.minimize(&Closest, x, Search { within, budget, ..search })?;
            Ok(first.joined(second, search.tolerance))
        })
    }

    fn closest_by_plates(&mut self, tree: &PlateTree<D>, x: Point<D>, search: Search) -> Answer<D> {
        let Search { within, tolerance, budget } = search;
        let mut cells = std::mem::take(&mut self.cells);
        cells.reset(within);
        let root = tree.root(tolerance);
        cells.push(root.region.distance(x), root.clone());
        let mut opened = 0_usize;
        let minimum = cells.minimize(tolerance, budget, |cells, cell, lower| {
            opened += 1;
            self.log.kept(&cell.region);
            let is_due = (opened >= FIRST_FORCED_WITNESS && opened.is_power_of_two()) || opened == budget;
            for plate in &cell.plates {
                let start = || plate.foot(x, INSET * tolerance);
                let target = Target { x, tolerance, ceiling: cells.ceiling() };
                let witness = if is_due {
                    target.witness_anywhere(start(), &root, &mut self.plate_memory)
                } else if plate.thickness <= THIN * tolerance && plate.distance(x) < lower + tolerance {
                    target.witness_in(start(), &cell.siblings.local, &cell.region, &mut self.plate_memory)
                } else {
                    None
                };
                witness.into_iter().for_each(|witness| cells.offer(witness));
            }
            if cells.is_settled(lower, tolerance) {
                cells.push(lower, cell);
            } else if cell.region.width() > FINEST * tolerance && !cell.region.is_indivisible() {
                self.push_children(cells, &cell, x, lower);
            } else {
                let (function, point) = (&self.tree.function, cell.region.centre());
                let is_zero = match tree.is_continuous {
                    true => is_near_zero(function, &cell.region, tolerance, &mut self.memory),
                    false => is_near_crossing(function, point, tolerance, &mut self.memory),
                };
                if is_zero {
                    cells.offer(Witness { point, value: distance(point, x), proven: false });
                }
                cells.abandon(lower);
            }
            cells.is_interrupted = self.is_interrupted();
            1_usize
        });
        self.cells = cells;
        Answer::new(minimum)
    }

    fn push_children(&mut self, cells: &mut Cells<D>, cell: &HeldCell<D>, x: Point<D>, lower: f64) {
        let siblings = cell.siblings.children(cell.index, self.tree.store.budget(), &mut self.plate_memory);
        for (index, child) in siblings.cells.iter().enumerate() {
            self.log.met(&child.region);
            let to_box = child.region.distance(x).max(lower);
            if to_box <= cells.ceiling() {
                let to_plates =
                    child.plates.iter().map(|plate| plate.distance(x)).fold(f64::INFINITY, f64::min);
                cells.push(to_box.max(to_plates), HeldCell { siblings: Arc::clone(&siblings), index });
            }
        }
    }
}

impl<const D: usize> Answer<D> {
    /// What two searches show together. The `later` went no farther than a proven point of this one.
    fn joined(self, later: Self, tolerance: f64) -> Self {
        let is_better = later.point.is_some() && (later.proven || !(self.proven || self.converged()));
        let best =
            if is_better || (!self.proven && later.stop == Stop::NothingWithin) { later } else { self };
        let lower = self.lower.max(later.lower);
        let upper = best.upper.map(|upper| upper.max(lower));
        let stop = match upper {
            Some(upper) if upper - lower <= tolerance => Stop::Converged,
            Some(_) if later.converged() => self.stop,
            _ => later.stop,
        };
        Self { lower, upper, stop, boxes: self.boxes + later.boxes, ..best }
    }
}
