//! The surface tree: the cells of a quadtree or octree that may hold surface, built on demand.

use std::array::from_fn;
use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use super::pieces::Pieces;
use super::{Local, Memory, Store};
use crate::expr::Program;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::interval::vector::{Point, norm};
use crate::search::Linear;

/// A search may start below cells that are this many times wider than its ball.
pub(super) const SKIPPED: f64 = 2.0;

pub(crate) struct Tree<const D: usize> {
    pub store: Arc<Store>,
    /// The whole function.
    pub function: Arc<Local>,
    pub region: Region<D>,
    /// `None` if there is no surface.
    pub(super) root: Option<Arc<Cell<D>>>,
}

pub(crate) struct Cell<const D: usize> {
    pub region: Region<D>,
    /// The function, specialized to the cell.
    pub function: Arc<Local>,
    /// The smooth pieces that may have surface here. None are listed where there are too many.
    pub(super) pieces: Pieces,
    /// Holds the gradient at every surface point here.
    pub(super) gradient: [Interval; D],
    /// Whether there are few pieces, each nearly flat across the cell, so that Newton steps will work.
    is_regular: bool,
    children: OnceLock<Box<[Arc<Cell<D>>]>>,
}

impl<const D: usize> Cell<D> {
    fn new(region: Region<D>, outer: &Arc<Local>, store: &Store, memory: &mut Memory) -> Option<Arc<Self>> {
        let function = outer.specialized(&region, store, memory)?;
        let (mut pieces, mut gradient, mut is_flat) = (Pieces::new(), None::<[Interval; D]>, true);
        if let Some(candidates) = function.pieces(&region, store, memory) {
            for piece in candidates {
                let Some(own) = gradient_on_zeros(&piece, &region, memory) else { continue };
                is_flat &= norm(own.map(Interval::width)) < norm(own.map(Interval::midpoint)).min(f64::MAX);
                gradient = Some(gradient.map_or(own, |others| from_fn(|i| others[i].hull(own[i]))));
                pieces.push(piece);
            }
            gradient?;
        }
        let is_regular = is_flat && (1..=4).contains(&pieces.len());
        let gradient = gradient.unwrap_or([Interval::ENTIRE; D]);
        Some(Arc::new(Self { region, function, pieces, gradient, is_regular, children: OnceLock::new() }))
    }

    /// Whether a query at `distance` does better to search the cell's pieces than its children.
    pub(super) fn is_leaf(&self, distance: f64, tolerance: f64) -> bool {
        let is_small =
            self.region.width() <= (distance / 32.0).max(tolerance) || self.region.is_indivisible();
        self.is_regular || (is_small && !self.pieces.is_empty())
    }
}

/// The gradient of a piece over a box, unless the mean-value form shows that it has no zero there.
pub(super) fn gradient_on_zeros<const D: usize>(
    piece: &Local,
    region: &Region<D>,
    memory: &mut Memory,
) -> Option<[Interval; D]> {
    let (status, jets) = memory.enclose(piece.gradients(), &region.0);
    let gradient: [Interval; D] = from_fn(|i| jets[1 + i]);
    if !status.is_continuous() {
        return Some(gradient);
    }
    let at_centre = memory.enclose(&piece.values, &Region::point(region.centre()).0).1[0];
    Linear::new(region, at_centre, &gradient).is_none_or(|model| !model.excludes_zero()).then_some(gradient)
}

impl<const D: usize> Tree<D> {
    /// The tree of the surface within `region`, which should be a cube.
    pub(crate) fn new(program: Program, region: Region<D>, store: Arc<Store>) -> Self {
        let function = store.function(program, D);
        let root = Cell::new(region, &function, &store, &mut Memory::default());
        Self { store, function, region, root }
    }

    /// The parts of a cell that may hold surface.
    pub(super) fn children<'a>(&self, cell: &'a Cell<D>, memory: &mut Memory) -> Cow<'a, [Arc<Cell<D>>]> {
        if let Some(children) = cell.children.get() {
            return Cow::Borrowed(children);
        }
        let build = |part| Cell::new(part, &cell.function, &self.store, memory);
        let children: Vec<_> = cell.region.orthants().filter_map(build).collect();
        if self.store.admit(32 + children.len() * (size_of::<Cell<D>>() + 48)) {
            Cow::Borrowed(cell.children.get_or_init(|| children.into()))
        } else {
            Cow::Owned(children)
        }
    }

    /// The smallest cached cell that holds all the surface within `region`. Searching from it visits the same
    /// cells as searching from the root.
    pub(super) fn start(&self, region: &Region<D>) -> Option<&Arc<Cell<D>>> {
        let mut cell = self.root.as_ref()?;
        while let (Some(children), true) =
            (cell.children.get(), cell.region.width() > SKIPPED * region.width() && !cell.is_regular)
        {
            let mut near = children.iter().filter(|child| child.region.meets(region));
            match (near.next(), near.next()) {
                (Some(only), None) => cell = only,
                _ => break,
            }
        }
        Some(cell)
    }

    /// Cells of one size that hold all the surface that `wanted` boxes do, refined until `is_enough`.
    pub(crate) fn cover(
        &self,
        wanted: impl Fn(&Region<D>) -> bool,
        is_enough: impl Fn(&[Arc<Cell<D>>]) -> bool,
    ) -> Vec<Arc<Cell<D>>> {
        let (mut cells, mut memory): (Vec<_>, _) = (self.root.iter().cloned().collect(), Memory::default());
        while !cells.is_empty()
            && !is_enough(&cells)
            && !cells.iter().any(|cell| cell.region.is_indivisible())
        {
            let children = cells.iter().flat_map(|cell| self.children(cell, &mut memory).into_owned());
            cells = children.filter(|child| wanted(&child.region)).collect();
        }
        cells
    }

    /// A cover whose cells are a small part of its extent.
    pub(crate) fn fine_cover(&self, wanted: impl Fn(&Region<D>) -> bool) -> Vec<Arc<Cell<D>>> {
        const MOST_CELLS: usize = 50_000;
        let across = if D == 2 { 96.0 } else { 20.0 };
        let is_fine = |cells: &[Arc<Cell<D>>]| {
            hull(cells).is_none_or(|all| all.width() >= across * cells[0].region.width())
        };
        self.cover(wanted, |cells| cells.len() > MOST_CELLS || is_fine(cells))
    }

    /// The function around `x`, if that lies on the surface as nearly as floats allow.
    pub(super) fn passes_through(&self, x: Point<D>, memory: &mut Memory) -> Option<Arc<Local>> {
        let region = Region::around(x, resolution(x));
        let function = &self
            .start(&region)
            .filter(|cell| cell.region.contains(&region))
            .map_or(&self.function, |cell| &cell.function);
        function
            .may_vanish(&region, memory)
            .then(|| function.narrowed(&self.store, memory))
            .filter(|_| memory.trace.status.is_continuous())
    }
}

/// How far from the surface a computed surface point may be.
pub(super) fn resolution<const D: usize>(x: Point<D>) -> f64 {
    32.0 * f64::EPSILON * norm(x)
}

pub(crate) fn hull<const D: usize>(cells: &[Arc<Cell<D>>]) -> Option<Region<D>> {
    cells.iter().map(|cell| cell.region).reduce(|a, b| a.hull(&b))
}

/// A root for a surface of any size and place. The origin stays a third of the way across its cell at every
/// level, so a query near it seldom straddles large cells. The odd factor keeps round numbers off their faces.
pub(crate) fn everywhere<const D: usize>() -> Region<D> {
    const THIRD: f64 = 0.739_085_133_215_160_7 * (1_u64 << 62) as f64;
    Region([Interval { lo: -THIRD, hi: 2.0 * THIRD }; D])
}
