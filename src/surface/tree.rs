//! The surface tree: the cells of a quadtree or octree that may hold surface, built on demand.

use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use smallvec::smallvec;

use super::cache::OVERHEAD;
use super::implicit::{Implicit, Pieces, resolution};
use super::jumps::may_vanish_between_jumps;
use super::memory::Memory;
use super::pieces::smooth_pieces;
use super::store::Store;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Op, Program};
use crate::numerics::vector::{Point, norm};

/// A function with more switches will soon be specialized further, so its gradient would not repay deriving.
const MAX_SWITCHES_TO_DERIVE: usize = 6;
/// A fine cover stops being refined once it has more cells than this.
pub(super) const MAX_COVER_CELLS: usize = 50_000;

pub(crate) struct Tree<const D: usize> {
    pub store: Arc<Store>,
    /// The whole function.
    pub function: Arc<Implicit>,
    /// `None` if there is no surface.
    pub root: Option<Arc<Cell<D>>>,
}

/// A cube that may hold surface.
pub(crate) struct Cell<const D: usize> {
    pub region: Region<D>,
    /// The function, specialized to the cell.
    pub function: Arc<Implicit>,
    /// Holds the gradient at every surface point here.
    pub gradient: [Interval; D],
    /// `None` inside if there are too many pieces.
    pieces: OnceLock<Option<CellPieces>>,
    children: OnceLock<Box<[Arc<Cell<D>>]>>,
    /// The children that have been asked for one at a time, by orthant.
    single_children: OnceLock<Box<[SingleChild<D>]>>,
}

/// `None` inside if the orthant holds no surface.
type SingleChild<const D: usize> = OnceLock<Option<Arc<Cell<D>>>>;

/// The smooth pieces that may have surface in a cell.
struct CellPieces {
    pieces: Pieces,
    /// Whether each is nearly flat across the cell, so that Newton's steps will work.
    are_flat: bool,
}

impl<const D: usize> Cell<D> {
    /// The cell of a box on which `outer` is valid, unless it is shown to hold no surface.
    fn new(
        region: Region<D>,
        outer: &Arc<Implicit>,
        store: &Store,
        memory: &mut Memory,
    ) -> Option<Arc<Self>> {
        Self::of_specialized(region, store.specialize(outer, &region, memory)?, store, memory)
    }

    /// The same, for a function that has just been specialized to the box.
    fn of_specialized(
        region: Region<D>,
        function: Arc<Implicit>,
        store: &Store,
        memory: &mut Memory,
    ) -> Option<Arc<Self>> {
        let may_jump = !memory.trace.status().is_continuous()
            && function.program().ops().any(|op| matches!(op, Op::Select | Op::Sign));
        // A function with few kinks is taken apart below, which tells its jumps from its zeros too. A solid's surface
        // includes its jumps.
        if may_jump
            && !store.is_for_solids
            && function.is_crowded()
            && !may_vanish_between_jumps(function.program(), &region)
        {
            return None;
        }
        let gradient = if function.switch_count <= MAX_SWITCHES_TO_DERIVE {
            function.gradient_on_zeros(&region, memory)?
        } else {
            [Interval::ENTIRE; D]
        };
        let pieces = if function.switch_count == 0 {
            OnceLock::from(Some(CellPieces {
                pieces: smallvec![function.clone()],
                are_flat: is_flat(gradient),
            }))
        } else {
            OnceLock::new()
        };
        let cell = Self {
            region,
            function,
            gradient,
            pieces,
            children: OnceLock::new(),
            single_children: OnceLock::new(),
        };
        // Across a jump or a seam, the function's enclosure may hold zero although no piece has a zero.
        let is_empty = (may_jump || store.scale.is_some())
            && !cell.function.is_crowded()
            && cell.pieces(store, memory).is_some_and(|found| found.pieces.is_empty());
        (!is_empty).then(|| Arc::new(cell))
    }

    fn pieces(&self, store: &Store, memory: &mut Memory) -> Option<&CellPieces> {
        self.pieces.get_or_init(|| self.find_pieces(store, memory)).as_ref()
    }

    fn find_pieces(&self, store: &Store, memory: &mut Memory) -> Option<CellPieces> {
        let mut found = CellPieces { pieces: Pieces::new(), are_flat: true };
        for piece in smooth_pieces(&self.function, &self.region, store, memory)? {
            if let Some(gradient) = piece.gradient_on_zeros(&self.region, memory) {
                found.are_flat &= is_flat(gradient);
                found.pieces.push(piece);
            }
        }
        Some(found)
    }

    /// The smooth pieces, if a query from `distance` away does better to search those than the cell's children.
    pub(crate) fn pieces_to_search(
        &self,
        distance: f64,
        tolerance: f64,
        store: &Store,
        memory: &mut Memory,
    ) -> Option<&[Arc<Implicit>]> {
        let width = self.region.width();
        let is_tiny = width <= (distance / 256.0).max(tolerance) || self.region.is_indivisible();
        let is_small = width <= distance / 32.0;
        if !is_tiny && self.function.is_crowded() {
            return None;
        }
        let found = self.pieces(store, memory)?;
        (found.are_flat || is_tiny || is_small).then_some(&found.pieces[..])
    }
}

/// Whether a gradient varies by less than its own size.
fn is_flat<const D: usize>(gradient: [Interval; D]) -> bool {
    norm(gradient.map(Interval::width)) < norm(gradient.map(Interval::midpoint)).min(f64::MAX)
}

impl<const D: usize> Tree<D> {
    /// The tree of the surface within `region`, which should be a cube.
    pub(crate) fn new(program: Program, region: Region<D>, store: Arc<Store>) -> Self {
        Self::of_function(store.function(program, D), region, store)
    }

    pub(crate) fn of_function(function: Arc<Implicit>, region: Region<D>, store: Arc<Store>) -> Self {
        let root = Cell::new(region, &function, &store, &mut Memory::default());
        Self { store, function, root }
    }

    /// The parts of a cell that may hold surface. They are kept in the cell while the budget has room.
    pub(crate) fn children<'a>(&self, cell: &'a Cell<D>, memory: &mut Memory) -> Cow<'a, [Arc<Cell<D>>]> {
        if let Some(children) = cell.children.get() {
            return Cow::Borrowed(children);
        }
        let mut children = Vec::new();
        for (region, trace) in cell.function.orthants_with_zeros(&cell.region, memory) {
            memory.trace = trace;
            if let Some(function) = self.store.specialize_by_trace(&cell.function, &region, memory) {
                children.extend(Cell::of_specialized(region, function, &self.store, memory));
            }
        }
        if self.store.budget().admit(OVERHEAD + children.len() * (size_of::<Cell<D>>() + OVERHEAD)) {
            Cow::Borrowed(cell.children.get_or_init(|| children.into()))
        } else {
            Cow::Owned(children)
        }
    }

    /// The part of a cell in one of its orthants, if that may hold surface. The others are not made.
    pub(crate) fn child(&self, cell: &Cell<D>, index: usize, memory: &mut Memory) -> Option<Arc<Cell<D>>> {
        let known = cell.single_children.get().map(|children| &children[index]);
        if let Some(child) = known.and_then(OnceLock::get) {
            return child.clone();
        }
        let child = Cell::new(cell.region.orthants().nth(index)?, &cell.function, &self.store, memory);
        let list_bytes = if known.is_none() { OVERHEAD + (size_of::<SingleChild<D>>() << D) } else { 0 };
        if !self.store.budget().admit(list_bytes + size_of::<Cell<D>>() + OVERHEAD) {
            return child;
        }
        let children = cell.single_children.get_or_init(|| (0..1 << D).map(|_| OnceLock::new()).collect());
        children[index].get_or_init(|| child).clone()
    }

    /// A cell that holds all the surface within `region`, and is not needlessly large.
    pub(crate) fn enclosing_cell(&self, region: &Region<D>, memory: &mut Memory) -> Option<Arc<Cell<D>>> {
        self.enclosing_cell_below(self.root.as_ref()?, region, memory)
    }

    fn enclosing_cell_below(
        &self,
        cell: &Arc<Cell<D>>,
        region: &Region<D>,
        memory: &mut Memory,
    ) -> Option<Arc<Cell<D>>> {
        let width = cell.region.width();
        // A region of no size at the origin would otherwise be followed down through a thousand levels.
        if width <= 2.0 * region.width() || width < 1e-15 || cell.region.is_indivisible() {
            return Some(cell.clone());
        }
        let children = self.children(cell, memory);
        let mut meeting = children.iter().filter(|child| child.region.meets(region));
        let first = meeting.next()?;
        match meeting.next() {
            None => self.enclosing_cell_below(first, region, memory),
            Some(_) => Some(cell.clone()),
        }
    }

    /// Cells of one size that hold all the surface in the `wanted` boxes, refined until `is_enough`.
    pub(crate) fn cover(
        &self,
        wanted: impl Fn(&Region<D>) -> bool,
        is_enough: impl Fn(&[Arc<Cell<D>>]) -> bool,
    ) -> Vec<Arc<Cell<D>>> {
        let mut memory = Memory::default();
        let mut cells: Vec<_> = self.root.iter().cloned().collect();
        while !cells.is_empty()
            && !is_enough(&cells)
            && !cells.iter().any(|cell| cell.region.is_indivisible())
        {
            let mut finer = Vec::new();
            for cell in &cells {
                let children = self.children(cell, &mut memory);
                finer.extend(children.iter().filter(|child| wanted(&child.region)).cloned());
            }
            cells = finer;
        }
        cells
    }

    /// A cover whose cells are a small part of its extent.
    pub(crate) fn fine_cover(&self, wanted: impl Fn(&Region<D>) -> bool) -> Vec<Arc<Cell<D>>> {
        let cells_across = if D == 2 { 96.0 } else { 20.0 };
        let is_fine = |cells: &[Arc<Cell<D>>]| {
            hull(cells).is_none_or(|extent| extent.width() >= cells_across * cells[0].region.width())
        };
        self.cover(wanted, |cells| cells.len() > MAX_COVER_CELLS || is_fine(cells))
    }

    /// The function around `x`, if that lies on the surface as nearly as floats allow.
    pub(crate) fn passes_through(&self, x: Point<D>, memory: &mut Memory) -> Option<Arc<Implicit>> {
        let region = Region::around(x, resolution(x));
        let is_on_surface =
            self.function.may_vanish(&region, memory) && memory.trace.status().is_continuous();
        is_on_surface.then(|| self.store.prune(&self.function, memory))
    }
}

/// The least box that holds some cells.
pub(crate) fn hull<const D: usize>(cells: &[Arc<Cell<D>>]) -> Option<Region<D>> {
    cells.iter().map(|cell| cell.region).reduce(|a, b| a.hull(&b))
}

/// A root for a surface of any size and place. The origin stays a third of the way across its cell at every
/// level, so a query near it seldom straddles large cells. The odd factor keeps round numbers off their faces.
pub(crate) fn everywhere<const D: usize>() -> Region<D> {
    const THIRD: f64 = 0.739_085_133_215_160_7 * (1_u64 << 62) as f64;
    Region([Interval { lo: -THIRD, hi: 2.0 * THIRD }; D])
}
