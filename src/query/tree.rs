//! The surface tree: the cells of a quadtree or octree that may hold surface, built on demand.

use std::array::from_fn;
use std::borrow::Cow;
use std::sync::{Arc, OnceLock};

use super::pieces::Pieces;
use super::{Local, Memory, Store};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Op, Program};
use crate::math::vector::{Point, norm};
use crate::search::Linear;

/// A function with more switches will soon be narrowed, so its gradient would not repay deriving.
const MOST_SWITCHES_TO_DERIVE: usize = 6;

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
    /// Holds the gradient at every surface point here.
    pub(super) gradient: [Interval; D],
    /// `None` inside if there are too many pieces.
    shape: OnceLock<Option<Shape>>,
    children: OnceLock<Box<[Arc<Cell<D>>]>>,
}

struct Shape {
    /// The smooth pieces that may have surface in the cell.
    pieces: Pieces,
    /// Whether each is nearly flat across the cell, so that Newton's steps will work.
    is_flat: bool,
}

impl<const D: usize> Cell<D> {
    fn new(region: Region<D>, outer: &Arc<Local>, store: &Store, memory: &mut Memory) -> Option<Arc<Self>> {
        let function = outer.specialized(&region, store, memory)?;
        let may_jump = !memory.trace.status.is_continuous()
            && function.program().ops().any(|op| matches!(op, Op::Select | Op::Sign));
        let gradient = if function.switch_count <= MOST_SWITCHES_TO_DERIVE {
            gradient_on_zeros(&function, &region, memory)?
        } else {
            [Interval::ENTIRE; D]
        };
        let cell = Self { region, function, gradient, shape: OnceLock::new(), children: OnceLock::new() };
        if cell.function.switch_count == 0 {
            cell.shape.get_or_init(|| {
                Some(Shape {
                    pieces: [cell.function.clone()].into_iter().collect(),
                    is_flat: is_flat(gradient),
                })
            });
        }
        // Across a jump the function may hold zero although no piece does.
        let is_empty = may_jump
            && !cell.function.is_crowded()
            && cell.shape(store, memory).is_some_and(|shape| shape.pieces.is_empty());
        (!is_empty).then(|| Arc::new(cell))
    }

    fn shape(&self, store: &Store, memory: &mut Memory) -> Option<&Shape> {
        let find = || {
            let mut shape =
                Shape { pieces: self.function.pieces(&self.region, store, memory)?, is_flat: true };
            shape.pieces.retain(|piece| {
                gradient_on_zeros(piece, &self.region, memory)
                    .map(|gradient| shape.is_flat &= is_flat(gradient))
                    .is_some()
            });
            Some(shape)
        };
        self.shape.get_or_init(find).as_ref()
    }

    /// The smooth pieces, if a query at `distance` does better to search those than the cell's children.
    pub(super) fn leaf_pieces(
        &self,
        distance: f64,
        tolerance: f64,
        store: &Store,
        memory: &mut Memory,
    ) -> Option<&[Arc<Local>]> {
        let is_small =
            self.region.width() <= (distance / 256.0).max(tolerance) || self.region.is_indivisible();
        let is_smallish = self.region.width() <= distance / 32.0;
        if !is_small && self.function.is_crowded() {
            return None;
        }
        self.shape(store, memory)
            .filter(|shape| shape.is_flat || is_small || is_smallish)
            .map(|shape| &shape.pieces[..])
    }
}

fn is_flat<const D: usize>(gradient: [Interval; D]) -> bool {
    norm(gradient.map(Interval::width)) < norm(gradient.map(Interval::midpoint)).min(f64::MAX)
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

    /// A cell that holds all the surface within `region`, and is not needlessly large.
    pub(super) fn start(&self, region: &Region<D>, memory: &mut Memory) -> Option<Arc<Cell<D>>> {
        self.start_below(self.root.as_ref()?, region, memory)
    }

    fn start_below(
        &self,
        cell: &Arc<Cell<D>>,
        region: &Region<D>,
        memory: &mut Memory,
    ) -> Option<Arc<Cell<D>>> {
        if cell.region.width() <= 2.0 * region.width()
            || cell.region.width() < 1e-15
            || cell.region.is_indivisible()
        {
            return Some(cell.clone());
        }
        let children = self.children(cell, memory);
        let mut near = children.iter().filter(|child| child.region.meets(region));
        match (near.next()?, near.next()) {
            (only, None) => self.start_below(only, region, memory),
            _ => Some(cell.clone()),
        }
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
        let function = &self.function;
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
