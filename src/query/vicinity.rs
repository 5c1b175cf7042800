//! What a tree's cells say of the surface near a place, with no search for points.

use smallvec::SmallVec;

use super::{Cell, Memory, Tree};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::math::vector::{Point, norm};

/// A cell of the surface's tree, and the greatest `|∇F|` in it.
pub(super) type Patch<const D: usize> = (Region<D>, f64);

impl<const D: usize> Tree<D> {
    /// The cells as wide as `width` that may hold surface in `region`.
    pub(super) fn cells_in(&self, region: &Region<D>, width: f64, memory: &mut Memory) -> Vec<Patch<D>> {
        let mut found = Vec::new();
        if let Some(root) = &self.root {
            self.gather(root, region, width, memory, &mut found);
        }
        found
    }

    fn gather(
        &self,
        cell: &Cell<D>,
        region: &Region<D>,
        width: f64,
        memory: &mut Memory,
        found: &mut Vec<Patch<D>>,
    ) {
        if cell.region.width() < 1.5 * width {
            found.push((cell.region, norm(cell.gradient.map(Interval::magnitude))));
            return;
        }
        // A cell that only touches the region is left out. The region's own reach stops short of it.
        let overlaps = |child: &Region<D>| {
            (0..D).all(|i| {
                child.0[i].lo + 0.01 * width < region.0[i].hi && region.0[i].lo + 0.01 * width < child.0[i].hi
            })
        };
        for child in self.children(cell, memory).iter().filter(|child| overlaps(&child.region)) {
            self.gather(child, region, width, memory, found);
        }
    }

    /// A lower bound on the distance from `x` to the surface, up to `ceiling`, from cells no finer than `width`.
    pub(crate) fn clearance(&self, x: Point<D>, width: f64, ceiling: f64, memory: &mut Memory) -> f64 {
        self.root.as_ref().map_or(ceiling, |root| self.clearance_below(root, x, width, ceiling, memory))
    }

    fn clearance_below(
        &self,
        cell: &Cell<D>,
        x: Point<D>,
        width: f64,
        mut least: f64,
        memory: &mut Memory,
    ) -> f64 {
        let children = self.children(cell, memory);
        let mut order: SmallVec<[_; 8]> = children
            .iter()
            .map(|child| (child.region.distance(x), child))
            .filter(|near| near.0 < least)
            .collect();
        order.sort_unstable_by(|a, b| a.0.total_cmp(&b.0));
        for (distance, child) in order {
            // Looking into a cell that could gain only a little costs more than the little is worth.
            let is_fine = child.region.width() < (1.5 * width).max(distance / 6.0) || distance > 0.9 * least;
            least = if is_fine {
                least.min(distance)
            } else {
                self.clearance_below(child, x, width, least, memory)
            };
        }
        least
    }
}
