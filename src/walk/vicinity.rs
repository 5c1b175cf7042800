//! What a surface tree's cells say of the surface near a place, with no search for points.

use smallvec::SmallVec;

use crate::interval::Interval;
use crate::interval::region::Region;
use crate::numerics::vector::{Point, norm};
use crate::surface::{Cell, Memory, Tree};

/// A box that may hold surface.
pub(super) struct SurfaceBox<const D: usize> {
    pub region: Region<D>,
    /// The greatest `|∇F|` on the surface in it, or infinity if that is not known.
    pub slope: f64,
}

/// The tree's cells that are as wide as `width`, and may hold surface in `region`.
pub(super) fn surface_boxes<const D: usize>(
    tree: &Tree<D>,
    region: &Region<D>,
    width: f64,
    memory: &mut Memory,
) -> Vec<SurfaceBox<D>> {
    let mut found = Vec::new();
    if let Some(root) = &tree.root {
        gather(tree, root, region, width, memory, &mut found);
    }
    found
}

fn gather<const D: usize>(
    tree: &Tree<D>,
    cell: &Cell<D>,
    region: &Region<D>,
    width: f64,
    memory: &mut Memory,
    found: &mut Vec<SurfaceBox<D>>,
) {
    if cell.region.width() < 1.5 * width {
        found.push(SurfaceBox { region: cell.region, slope: norm(cell.gradient.map(Interval::magnitude)) });
        return;
    }
    // A cell that only touches the region is left out. Steps stop short of the region's faces by more than this.
    let touching = 0.01 * width;
    let overlap = |a: Interval, b: Interval| a.lo + touching < b.hi && b.lo + touching < a.hi;
    for child in tree.children(cell, memory).iter() {
        if (0..D).all(|axis| overlap(child.region.0[axis], region.0[axis])) {
            gather(tree, child, region, width, memory, found);
        }
    }
}

/// A lower bound on the distance from `x` to the surface, up to `ceiling`, from cells no finer than `width`.
pub(super) fn clearance<const D: usize>(
    tree: &Tree<D>,
    x: Point<D>,
    width: f64,
    ceiling: f64,
    memory: &mut Memory,
) -> f64 {
    match &tree.root {
        Some(root) => clearance_below(tree, root, x, width, ceiling, memory),
        None => ceiling,
    }
}

fn clearance_below<const D: usize>(
    tree: &Tree<D>,
    cell: &Cell<D>,
    x: Point<D>,
    width: f64,
    mut least: f64,
    memory: &mut Memory,
) -> f64 {
    let children = tree.children(cell, memory);
    let mut nearest_first = SmallVec::<[(f64, &Cell<D>); 8]>::new();
    for child in children.iter() {
        let distance = child.region.distance(x);
        if distance < least {
            nearest_first.push((distance, child));
        }
    }
    nearest_first.sort_unstable_by(|(a, _), (b, _)| a.total_cmp(b));
    for (distance, child) in nearest_first {
        let is_fine = child.region.width() < (1.5 * width).max(distance / 6.0);
        // Looking into a cell that could gain only a little costs more than the little is worth.
        least = if is_fine || distance > 0.9 * least {
            least.min(distance)
        } else {
            clearance_below(tree, child, x, width, least, memory)
        };
    }
    least
}
