//! A solid as it is within one box.

use std::sync::Arc;

use smallvec::SmallVec;

use crate::interval::Interval;
use crate::interval::region::Region;
use crate::local::{Content, Local};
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
    /// If it may be sampled by lines, this is negative where all the walls are.
    pub local: Option<Local>,
}

impl<const D: usize> CutBox<D> {
    /// A box with no data.
    pub(crate) fn new(region: Region<D>, walls: SmallVec<[Wall; 2]>) -> Self {
        Self { region, walls, data: Vec::new(), local: None }
    }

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
    /// Where surfaces touch one another, no division helps. So a box whose surfaces are all graphs is divided at most
    /// this many times for the sake of its quality.
    pub divisions_for_quality: u32,
}

impl Cutter {
    /// A cutter that keeps nothing new, for functions that are needed in one box only.
    pub(crate) fn without_cache(&self) -> Self {
        Self { store: Arc::new(self.store.without_cache()), ..*self }
    }

    /// A cutter for the same solid in other coordinates.
    pub(crate) fn moved<const D: usize>(&self, map: impl Fn(Point<D>) -> Point<D>) -> Self {
        let moved = |point: Point<3>| map(std::array::from_fn(|axis| point[axis]));
        let points = self.scale.points.map(|point| std::array::from_fn(|axis| moved(point)[axis % D]));
        let scale = SolidScale { points, ..self.scale };
        Self { store: Arc::new(Store::for_solids(self.store.budget().cap(), Some(scale))), scale, ..*self }
    }

    /// Functions are specialized this far beyond a box, so that rounding does not hide a surface on one of its faces.
    pub(super) fn margin(&self) -> f64 {
        4.0 * self.scale.tolerance
    }

    /// A zone that is thinner than this is rounding.
    pub(crate) fn min_length(&self) -> f64 {
        16.0 * self.scale.tolerance
    }

    /// The part of a box within `region`, or `None` if that holds none of the solid.
    pub(crate) fn narrow<const D: usize>(
        &self,
        outer: &CutBox<D>,
        region: Region<D>,
        memory: &mut Memory,
    ) -> Option<CutBox<D>> {
        let padded = region.padded(self.margin());
        let mut walls = SmallVec::<[Wall; 2]>::new();
        for Wall { boundary, function } in &outer.walls {
            match self.store.specialize(function, &padded, memory) {
                Some(function) => walls.push(Wall { boundary: *boundary, function }),
                None if memory.was_negative() => {}
                None => return None,
            }
        }
        let local = outer.local.clone().filter(|_| !walls.is_empty());
        Some(CutBox { region, data: self.data_in(outer, &padded, &walls, memory), walls, local })
    }

    /// The same, but only the local code is shortened, which is far quicker and is all that lines need.
    pub(crate) fn narrow_local<const D: usize>(
        &self,
        outer: &CutBox<D>,
        region: Region<D>,
        memory: &mut Memory,
    ) -> Option<CutBox<D>> {
        let Some(local) = &outer.local else { return self.narrow(outer, region, memory) };
        let padded = region.padded(self.margin());
        let (walls, local) = match memory.pruner.classify(local, &[padded]).pop()? {
            Content::Outside => return None,
            Content::Inside => (SmallVec::new(), None),
            Content::Cut(local) => (outer.walls.clone(), Some(local)),
        };
        Some(CutBox { region, data: self.data_in(outer, &padded, &walls, memory), walls, local })
    }

    /// Those of a box's data that may jump in a part of it, which has some of its walls.
    fn data_in<const D: usize>(
        &self,
        outer: &CutBox<D>,
        region: &Region<D>,
        walls: &[Wall],
        memory: &mut Memory,
    ) -> Vec<DataFunction> {
        let mut data = Vec::new();
        for DataFunction { boundary, function } in &outer.data {
            if boundary.is_none_or(|boundary| walls.iter().any(|wall| wall.boundary == boundary)) {
                let function = self.store.restrict(function, region, memory);
                if has_jumps(function.program()) {
                    data.push(DataFunction { boundary: *boundary, function });
                }
            }
        }
        data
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
        (0..D).any(|axis| axes[axis] && region.0[axis].width() > self.finest())
    }

    /// No side that is shorter than this is halved.
    pub(crate) fn finest(&self) -> f64 {
        (FINEST * self.scale.size).max(1e3 * self.scale.tolerance)
    }
}
