//! Finds a box that holds a solid: the set where a formula is negative.

use std::cell::OnceCell;
use std::ops::ControlFlow::{Break, Continue};
use std::sync::Arc;

use rand::RngExt;
use rustc_hash::FxHashSet;

use super::footprint::SolidScale;
use super::implicit::Implicit;
use super::memory::Memory;
use super::shrinking::shrunk;
use super::slabs::by_slabs;
use super::solid::{as_sampled_solid, as_solid};
use super::store::Store;
use super::tree::{Tree, everywhere, hull};
use crate::base::Warning;
use crate::base::stack::with_stack;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Graph, Node, Op, Program};
use crate::local::{self, Local};
use crate::numerics::newton::Descent;
use crate::numerics::random::stream;
use crate::numerics::vector::{Point, along, magnitude};
use crate::search::solve;

/// The most that the trees of one search may hold, in bytes.
const CACHE: usize = 64 << 20;
/// A box that reaches past this is no bound.
const FARTHEST: f64 = 1e18;
/// The search for points of the solid starts at these powers of two from the origin, and so many times at each.
const EXPONENTS: std::ops::Range<i32> = -30..58;
const STARTS_PER_SCALE: usize = 8;
/// From each start it takes this many of Newton's steps, each longer by this factor, so as to end within the solid.
const NEWTON_STEPS: usize = 20;
const OVERSHOOT: f64 = 1.1;
/// A box around the points that were found is doubled at most this many times.
const MAX_DOUBLINGS: usize = 40;
/// The solid is open if its surface has reached the faces of this many of those boxes.
const MAX_FILLED_BOXES: usize = 4;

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

/// What the user must be told of an extent that is [`Extent::Found`].
pub(crate) fn unproven_extent_warning<const D: usize>(extent: &Region<D>) -> Warning {
    Warning::UnprovenExtent { sides: extent.0.iter().map(|side| [side.lo, side.hi]).collect() }
}

/// A point of a formula's solid, by Newton's method.
fn descend<const D: usize>(formula: &Implicit, mut x: Point<D>, memory: &mut Memory) -> Option<Point<D>> {
    for _ in 0..NEWTON_STEPS {
        let jet = formula.jet(x, memory);
        if jet.value < 0.0 {
            // Far away, rounding alone may make a value negative.
            let found = memory.enclose(formula.tapes.values(), &Region::point(x).0);
            return (found.status.is_defined() && found.outputs[0].hi < 0.0).then_some(x);
        }
        let descent = Descent::at(x, jet)?;
        x = descent.by(OVERSHOOT * descent.distance);
        if !x.iter().all(|coordinate| coordinate.abs() < FARTHEST) {
            break;
        }
    }
    None
}

fn is_bounded<const D: usize>(region: &Region<D>) -> bool {
    Region::around([0.0; D], FARTHEST).contains(region)
}

/// The operands of a solid's outermost union or intersection, whose `join` is `min` or `max`.
fn operands_of(solid: &Program, join: Op) -> Vec<Program> {
    let mut graph = Graph::default();
    let mut pending = vec![(graph.import(solid)[solid.outputs[0].index()], false)];
    let mut seen = FxHashSet::default();
    let mut operands = Vec::new();
    while let Some((id, is_negated)) = pending.pop() {
        match graph.node(id) {
            _ if !seen.insert((id, is_negated)) => {}
            Node::Apply(Op::Neg, [a, ..]) => pending.push((a, !is_negated)),
            Node::Apply(op @ (Op::Min | Op::Max), [a, b, _]) if (op == join) != is_negated => {
                pending.extend([(a, is_negated), (b, is_negated)]);
            }
            _ => {
                let root = if is_negated { graph.neg(id) } else { id };
                operands.push(graph.extract(&[root], &[root]));
            }
        }
    }
    operands
}

/// Searches for the extent of one solid.
pub(crate) struct ExtentFinder<'a, const D: usize> {
    /// As it was written. Its slopes lead to the solid, where the restated one may have none.
    formula: Program,
    /// Restated as a solid, with no routines found in it, and the same with them.
    restated: OnceCell<(Program, Arc<Implicit>)>,
    /// Once this is true, the result means nothing.
    is_cancelled: &'a dyn Fn() -> bool,
}

impl<'a, const D: usize> ExtentFinder<'a, D> {
    pub(crate) fn new(formula: &Program, is_cancelled: &'a dyn Fn() -> bool) -> Self {
        Self { formula: formula.clone(), restated: OnceCell::new(), is_cancelled }
    }

    fn restated(&self) -> &(Program, Arc<Implicit>) {
        self.restated.get_or_init(|| {
            let solid = as_solid(&self.formula, 0.0);
            (solid.clone(), Store::for_solids(0, None).function(solid, D))
        })
    }

    fn function(&self) -> &Implicit {
        &self.restated().1
    }

    pub(crate) fn find(&self) -> Extent<D> {
        if let Some(hull) = self.cover(None) {
            return Extent::Proven(hull);
        }
        let memory = &mut Memory::default();
        match self.hull_in(everywhere(), None) {
            None if self.is_inside([0.0; D], memory) => Extent::Unbounded,
            None => Extent::Empty,
            Some(hull) if !is_bounded(&hull) => self.find_by_shrinking(),
            Some(hull) if self.leak(&hull).is_some() => Extent::Unbounded,
            Some(hull) => Extent::Proven(hull),
        }
    }

    /// The extent from covering the solid with boxes, which is quick and usually enough.
    fn cover(&self, bounds: Option<Region<D>>) -> Option<Region<D>> {
        local::extent(&Local::of(&as_sampled_solid(&self.formula, 0.0), D)?, bounds)
    }

    /// Cubes far from a polygon, a loft or a twist are too large to show that nothing is there.
    fn find_by_shrinking(&self) -> Extent<D> {
        let solid = by_slabs(&self.restated().0);
        match self.bound_union(&solid) {
            Some(rough) if is_bounded(&rough) => self.within(&rough).map_or(Extent::Empty, Extent::Proven),
            Some(_) => self.find_by_sampling(&solid),
            None => Extent::Empty,
        }
    }

    /// A box that is proven to hold a solid, or `None` if that is empty. The parts of a union are bounded apart, since
    /// each may need slices of its own.
    fn bound_union(&self, solid: &Program) -> Option<Region<D>> {
        let mut hull: Option<Region<D>> = None;
        for part in operands_of(solid, Op::Min) {
            hull = hull.into_iter().chain(self.bound_intersection(&part)).reduce(|a, b| a.hull(&b));
            if hull.is_some_and(|hull| hull == everywhere()) {
                break;
            }
        }
        hull
    }

    /// The same for a solid that is no union. If it cannot be bounded as a whole, one of its operands may be.
    fn bound_intersection(&self, solid: &Program) -> Option<Region<D>> {
        let mut common = shrunk(solid, &everywhere(), self.is_cancelled)?;
        let operands = operands_of(solid, Op::Max);
        for operand in operands.iter().filter(|_| operands.len() > 1) {
            if is_bounded(&common) {
                break;
            }
            common = common.intersection(&with_stack(|| self.bound_union(operand))?)?;
        }
        Some(common)
    }

    /// Grows a box around the points that can be found, until nothing is found on its faces.
    fn find_by_sampling(&self, solid: &Program) -> Extent<D> {
        let points = self.points_from([0.0; D], EXPONENTS.map(|exponent| 2_f64.powi(exponent)));
        let Some(mut region) = points.map(Region::point).reduce(|a, b| a.hull(&b)) else {
            return Extent::Unbounded;
        };
        let mut filled_boxes = 0;
        for _ in 0..MAX_DOUBLINGS {
            region = region.padded(0.5123 * region.width().max(1e-9 * magnitude(region.centre())));
            if !is_bounded(&region) || filled_boxes == MAX_FILLED_BOXES || (self.is_cancelled)() {
                break;
            }
            if self.leak(&region).is_some() {
                continue;
            }
            let rough = shrunk(solid, &region, self.is_cancelled);
            match rough.and_then(|rough| self.within(&rough)) {
                // A rod that is too thin for the search of the faces still shows as surface that reaches one.
                Some(close) if region.contains(&close.padded(1e-3 * region.width())) => {
                    return Extent::Found(close);
                }
                _ => filled_boxes += 1,
            }
        }
        Extent::Unbounded
    }

    /// A point of the solid that is outside a box, if a short search finds one.
    pub(crate) fn point_beyond(&self, bounds: &Region<D>) -> Option<Point<D>> {
        let reaches = [1.0, 2.0, 8.0, 64.0].map(|factor| factor * bounds.width());
        self.points_from(bounds.centre(), reaches.into_iter())
            .find(|&point| bounds.distance(point) > 1e-6 * bounds.width())
    }

    /// The points of the solid that Newton's method finds from random starts, within each of some distances of a centre.
    fn points_from(
        &self,
        centre: Point<D>,
        reaches: impl Iterator<Item = f64>,
    ) -> impl Iterator<Item = Point<D>> {
        let formula = Store::new(0).function(self.formula.clone(), D);
        let mut rng = stream([0; 3]);
        let mut memory = Memory::default();
        let reaches =
            reaches.flat_map(|reach| [reach; STARTS_PER_SCALE]).take_while(|_| !(self.is_cancelled)());
        reaches.filter_map(move |reach| {
            descend(&formula, centre.map(|middle| middle + rng.random_range(-reach..reach)), &mut memory)
        })
    }

    /// A box that closely holds a solid which lies within `bounds`, unless it is empty.
    pub(crate) fn of_solid_within(&self, bounds: &Region<D>) -> Option<Region<D>> {
        self.cover(Some(*bounds)).or_else(|| self.within(bounds))
    }

    /// A box that closely holds the solid's surface within `bounds`, if it has any there.
    pub(crate) fn within(&self, bounds: &Region<D>) -> Option<Region<D>> {
        bounds.intersection(&self.hull_in(cube_around(bounds), Some(bounds))?)
    }

    fn hull_in(&self, root: Region<D>, bounds: Option<&Region<D>>) -> Option<Region<D>> {
        // With bounds there is a scale, by which the pieces that bound nothing are told.
        let store = Arc::new(Store::for_solids(CACHE, bounds.map(SolidScale::of)));
        let tree = Tree::new((**self.function().program()).clone(), root, store);
        hull(
            &tree.fine_cover(|cell| bounds.is_none_or(|bounds| bounds.meets(cell)) && !(self.is_cancelled)()),
        )
    }

    fn is_inside(&self, x: Point<D>, memory: &mut Memory) -> bool {
        memory.evaluate(self.function().tapes.values(), &x)[0] < 0.0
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
                    if memory.range(self.function().tapes.values(), &part.0).lo >= 0.0
                        || (self.is_cancelled)()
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
