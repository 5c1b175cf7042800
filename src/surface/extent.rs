//! Finds a box that holds a solid: the set where a formula is negative.

use std::ops::ControlFlow::{Break, Continue};
use std::sync::Arc;

use rand::RngExt;

use super::footprint::SolidScale;
use super::implicit::Implicit;
use super::memory::Memory;
use super::store::Store;
use super::tree::{Tree, everywhere, hull};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::Program;
use crate::math::random::stream;
use crate::math::vector::{Point, along, magnitude};
use crate::search::solve;

/// The most that the trees of one search may hold, in bytes.
const CACHE: usize = 64 << 20;
/// A box that reaches past this is no bound.
const FARTHEST: f64 = 1e18;
/// The search outward tries cubes about the origin with these powers of two as their radii.
const EXPONENTS: std::ops::Range<i32> = -30..58;
/// It looks for further parts of the solid this many doublings beyond a cube, at this many points in each.
const DOUBLINGS_TRIED: i32 = 12;
const POINTS_TRIED: usize = 2000;
/// It gives up after this many cubes in which the surface may reach a face.
const MAX_FILLED_CUBES: usize = 4;

/// A cube that holds a box with a little to spare, placed so that no round number lies on a cell's face.
pub(crate) fn cube_around<const D: usize>(region: &Region<D>) -> Region<D> {
    Region::around(along(region.centre(), [1.0; D], 0.003_183 * region.width()), 0.5123 * region.width())
}

pub(crate) enum Extent<const D: usize> {
    Empty,
    /// The solid goes on past every box that was tried.
    Unbounded,
    /// It holds the whole solid.
    Proven(Region<D>),
    /// No part of the solid was found on its faces or beyond them, but intervals cannot prove that there is none.
    Found(Region<D>),
}

/// Searches for the extent of one solid.
pub(crate) struct ExtentFinder<'a, const D: usize> {
    function: Arc<Implicit>,
    /// Once this is true, the result means nothing.
    is_cancelled: &'a dyn Fn() -> bool,
}

impl<'a, const D: usize> ExtentFinder<'a, D> {
    pub(crate) fn new(solid: Program, is_cancelled: &'a dyn Fn() -> bool) -> Self {
        Self { function: Store::for_solids(0, None).function(solid, D), is_cancelled }
    }

    pub(crate) fn find(&self) -> Extent<D> {
        let memory = &mut Memory::default();
        match self.hull_in(everywhere(), None) {
            None if self.is_inside([0.0; D], memory) => Extent::Unbounded,
            None => Extent::Empty,
            Some(hull) if !Region::around([0.0; D], FARTHEST).contains(&hull) => self.search_outward(memory),
            Some(hull) if self.leak(&hull).is_some() => Extent::Unbounded,
            Some(hull) => Extent::Proven(hull),
        }
    }

    /// A box that closely holds the solid's surface within `bounds`, if it has any there.
    pub(crate) fn within(&self, bounds: &Region<D>) -> Option<Region<D>> {
        bounds.intersection(&self.hull_in(cube_around(bounds), Some(bounds))?)
    }

    fn hull_in(&self, root: Region<D>, bounds: Option<&Region<D>>) -> Option<Region<D>> {
        // With bounds there is a scale, by which the pieces that bound nothing are told.
        let store = Arc::new(Store::for_solids(CACHE, bounds.map(SolidScale::of)));
        let tree = Tree::new((**self.function.program()).clone(), root, store);
        hull(
            &tree.fine_cover(|cell| bounds.is_none_or(|bounds| bounds.meets(cell)) && !(self.is_cancelled)()),
        )
    }

    /// Far from a loft, a twist or a polygon, intervals are too loose to show that nothing is there. Near it they
    /// are tight. So this grows a cube until it holds something, and nothing is found on its faces or outside it.
    fn search_outward(&self, memory: &mut Memory) -> Extent<D> {
        let mut filled_cubes = 0;
        for exponent in EXPONENTS {
            // The odd factor keeps round numbers off the faces.
            let radius = 1.123 * 2_f64.powi(exponent);
            let cube = Region::around([0.0; D], radius);
            if (self.is_cancelled)() || filled_cubes == MAX_FILLED_CUBES {
                break;
            }
            if self.has_points_beyond(radius, memory) || self.leak(&cube).is_some() {
                continue;
            }
            let Some(rough) = self.within(&cube) else { continue };
            // A rod that is too thin for those searches still shows as surface that reaches a face.
            if !Region::around([0.0; D], 0.999 * radius).contains(&rough) {
                filled_cubes += 1;
            } else if let Some(close) = self.within(&rough) {
                return Extent::Found(close);
            }
        }
        Extent::Unbounded
    }

    /// Whether random points find the solid outside a cube about the origin.
    fn has_points_beyond(&self, radius: f64, memory: &mut Memory) -> bool {
        let mut rng = stream([0; 3]);
        for doublings in 1..=DOUBLINGS_TRIED {
            let reach = radius * 2_f64.powi(doublings);
            for _ in 0..POINTS_TRIED >> (doublings / 4) {
                let point = [(); D].map(|()| rng.random_range(-reach..reach));
                if magnitude(point) > radius && self.is_inside(point, memory) {
                    return true;
                }
            }
        }
        false
    }

    fn is_inside(&self, x: Point<D>, memory: &mut Memory) -> bool {
        memory.evaluate(self.function.tapes.values(), &x)[0] < 0.0
    }

    /// Looks for a point of the solid just outside the faces of a box.
    pub(crate) fn leak(&self, bounds: &Region<D>) -> Option<Point<D>> {
        let memory = &mut Memory::default();
        let padded = bounds.padded((1e-6 * bounds.width()).max(1e-14 * magnitude(bounds.centre())));
        let finest = bounds.width() / if D == 2 { 65_536.0 } else { 512.0 };
        for axis in 0..D {
            for end in [padded.0[axis].lo, padded.0[axis].hi] {
                let mut face = padded;
                face.0[axis] = Interval::thin(end);
                let outcome = solve(face, |part, pending| {
                    if memory.range(self.function.tapes.values(), &part.0).lo >= 0.0 || (self.is_cancelled)()
                    {
                        return Continue(());
                    }
                    if self.is_inside(part.centre(), memory) {
                        return Break(part.centre());
                    }
                    if part.width() > finest {
                        pending.extend(part.bisect());
                    }
                    Continue(())
                });
                if let Break(point) = outcome {
                    return Some(point);
                }
            }
        }
        None
    }
}
