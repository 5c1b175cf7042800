//! A solid as it is within one box.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::interval::Interval;
use crate::interval::region::Region;
use crate::numerics::vector::Point;
use crate::surface::{Implicit, Memory, SolidScale, Store, has_jumps};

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
    /// Whether rules end at seams, which pays only for many digits.
    pub follows_seams: bool,
}

impl Cutter {
    /// A cutter that keeps nothing new, for functions that are needed in one box only.
    pub(crate) fn without_cache(&self) -> Self {
        Self { store: Arc::new(self.store.without_cache()), ..*self }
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
}
