//! A solid as it is within one box, and the division of that box into arrangements.

use std::collections::VecDeque;
use std::sync::Arc;

use smallvec::SmallVec;

use super::arrangement::Arrangement;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::numerics::vector::Point;
use crate::surface::{Implicit, Memory, SolidScale, Store, has_jumps};

/// An arrangement of less [quality](super::plan) than this is divided.
pub(super) const MIN_QUALITY: f64 = 0.3;
/// Where surfaces touch one another, no division helps. So a box whose surfaces are all graphs is divided at most
/// this many times for the sake of its quality.
const MAX_DIVISIONS_FOR_QUALITY: u32 = 3;
/// No box is narrower than this share of the solid's size.
const FINEST: f64 = 1e-9;

/// One of the functions that are all negative in a solid.
#[derive(Clone)]
pub(crate) struct Wall {
    /// The caller's number for it.
    pub boundary: usize,
    pub function: Arc<Implicit>,
}

/// A function that is to be integrated, whose jumps a rule must follow.
#[derive(Clone)]
pub(crate) struct DataFunction {
    /// The boundary that it is given on, or `None` if it is given in the volume.
    pub boundary: Option<usize>,
    pub function: Arc<Implicit>,
}

/// A box that may hold some of a solid, with its functions specialized to it.
#[derive(Clone)]
pub(crate) struct CutBox<const D: usize> {
    pub region: Region<D>,
    /// Those that may vanish in it.
    pub walls: SmallVec<[Wall; 2]>,
    /// Those that may jump in it.
    pub data: Vec<DataFunction>,
}

impl<const D: usize> CutBox<D> {
    /// The first boundary that has a point on its outer side.
    pub(crate) fn boundary_excluding(&self, point: Point<D>, memory: &mut Memory) -> Option<usize> {
        let mut is_inside = |wall: &Wall| memory.evaluate(wall.function.tapes.values(), &point)[0] < 0.0;
        self.walls.iter().find(|wall| !is_inside(wall)).map(|wall| wall.boundary)
    }
}

/// Cuts boxes out of one solid.
#[derive(Clone)]
pub(crate) struct Cutter {
    pub store: Arc<Store>,
    pub scale: SolidScale,
}

impl Cutter {
    /// A cutter that keeps nothing new, for functions that are needed in one box only.
    pub(crate) fn without_cache(&self) -> Self {
        Self { store: Arc::new(self.store.without_cache()), scale: self.scale }
    }

    /// The part of a box within `region`, or `None` if that holds none of the solid.
    pub(crate) fn narrow<const D: usize>(
        &self,
        outer: &CutBox<D>,
        region: Region<D>,
        memory: &mut Memory,
    ) -> Option<CutBox<D>> {
        let mut walls = SmallVec::<[Wall; 2]>::new();
        for Wall { boundary, function } in &outer.walls {
            match self.store.specialize(function, &region, memory) {
                Some(function) => walls.push(Wall { boundary: *boundary, function }),
                None if memory.was_negative() => {}
                None => return None,
            }
        }
        let mut data = Vec::new();
        for DataFunction { boundary, function } in &outer.data {
            if boundary.is_none_or(|boundary| walls.iter().any(|wall| wall.boundary == boundary)) {
                let function = self.store.restrict(function, &region, memory);
                if has_jumps(function.program()) {
                    data.push(DataFunction { boundary: *boundary, function });
                }
            }
        }
        Some(CutBox { region, walls, data })
    }

    /// The parts of a box that is halved along some axes.
    pub(super) fn halve<const D: usize>(
        &self,
        outer: &CutBox<D>,
        axes: [bool; D],
        memory: &mut Memory,
    ) -> Vec<CutBox<D>> {
        let mut regions = vec![outer.region];
        for axis in (0..D).filter(|&axis| axes[axis]) {
            let Interval { lo, hi } = outer.region.0[axis];
            let middle = outer.region.centre()[axis];
            for index in 0..regions.len() {
                let mut upper = regions[index];
                regions[index].0[axis] = Interval { lo, hi: middle };
                upper.0[axis] = Interval { lo: middle, hi };
                regions.push(upper);
            }
        }
        regions.into_iter().filter_map(|region| self.narrow(outer, region, memory)).collect()
    }

    /// Whether halving a box along some axes would leave parts that are wide enough.
    pub(crate) fn can_halve<const D: usize>(&self, region: &Region<D>, axes: [bool; D]) -> bool {
        let finest = (FINEST * self.scale.size).max(1e3 * self.scale.tolerance);
        (0..D).any(|axis| axes[axis] && region.0[axis].width() > finest)
    }

    /// Whether every surface in a box is a graph, so that it need not be divided.
    pub(crate) fn has_graphs<const D: usize>(&self, cut_box: &CutBox<D>, memory: &mut Memory) -> bool {
        Arrangement::new(cut_box.clone(), self, memory).plan.has_graphs
    }

    /// Divides a box into arrangements, largest first, while no more than `budget` of them hold a surface.
    pub(crate) fn divide<const D: usize>(
        &self,
        whole: &CutBox<D>,
        budget: usize,
        memory: &mut Memory,
    ) -> Vec<Arrangement<D>> {
        self.divide_unless_intricate(whole, budget, None, memory).unwrap_or_default()
    }

    /// The same, but with `max_failures` it gives up once more boxes than that have had a surface that is not a graph,
    /// or once the budget leaves such a box.
    pub(crate) fn divide_unless_intricate<const D: usize>(
        &self,
        whole: &CutBox<D>,
        budget: usize,
        max_failures: Option<usize>,
        memory: &mut Memory,
    ) -> Option<Vec<Arrangement<D>>> {
        let mut arrangements = Vec::new();
        let mut pending = VecDeque::from([(whole.clone(), 0)]);
        let mut with_surface = 0;
        let mut failures = 0;
        while let Some((cut_box, divisions_for_quality)) = pending.pop_front() {
            let arrangement = Arrangement::new(cut_box, self, memory);
            let plan = &arrangement.plan;
            let would_gain = !plan.has_graphs
                || (plan.quality < MIN_QUALITY && divisions_for_quality < MAX_DIVISIONS_FOR_QUALITY);
            if would_gain && self.can_halve(arrangement.region(), plan.axes_to_halve) {
                let has_room = with_surface + pending.len() < budget;
                failures += usize::from(!plan.has_graphs);
                if !plan.has_graphs && max_failures.is_some_and(|most| failures > most || !has_room) {
                    return None;
                }
                if has_room {
                    let divisions = divisions_for_quality + u32::from(plan.has_graphs);
                    let parts = self.halve(&arrangement.cut_box, plan.axes_to_halve, memory);
                    pending.extend(parts.into_iter().map(|part| (part, divisions)));
                    continue;
                }
            }
            with_surface += usize::from(!arrangement.level_sets.is_empty());
            arrangements.push(arrangement);
        }
        Some(arrangements)
    }
}
