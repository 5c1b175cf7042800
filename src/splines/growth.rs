//! Makes the leaves of a grid, within limits on work and memory.

use std::array::from_fn;
use std::ops::Range;
use std::sync::Arc;

use super::division::Parent;
use super::element::Element;
use super::grid::Grid;
use super::integrator::Integrator;
use super::knots::Axis;
use super::layout::first_layout;
use super::stop::Stop;
use super::tiling::{Cell, Cut, Purpose, Tiling, order_key};
use crate::base::memory::MemoryCap;
use crate::base::{Control, Shortfall, parallel};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::numerics::ByDimension;
use crate::quadrature::CutBox;
use crate::surface::Memory;

/// Cells are made this many at a time, between which the limits are checked.
const BATCH: usize = 1024;
/// The memory that solving takes for each fragment beyond its element: its rows of the matrix, and its vectors.
const BYTES_TO_SOLVE: ByDimension<usize> = ByDimension { in_2d: 2000, in_3d: 3000 };
/// A cell is cut for its shape only along the axes on which it is at least this share as long as on any that matters.
const LONG_SHARE: f64 = 0.5;

/// The units of work that a box and a quadrature point take. A unit is about the work of one step of a walk.
const WORK_PER_BOX: u64 = 30;
const POINTS_PER_WORK: u64 = 3;

/// What making a grid may use.
#[derive(Clone, Copy)]
pub(super) struct Limits<'a> {
    /// Whether it may do so much work in all. That is counted, and not timed, so that a run can be repeated.
    pub allows_work: &'a (dyn Fn(u64) -> bool + Sync),
    pub memory: &'a MemoryCap,
    pub control: &'a Control,
}

/// What is known of a leaf.
#[derive(Clone)]
enum Content<const D: usize> {
    Pending(CutBox<D>, Parent),
    /// Its shape is too intricate, so it must be cut along these axes.
    Intricate(CutBox<D>, [bool; D]),
    Made(Arc<Element<D>>),
}

type Leaves<const D: usize> = Vec<(Cell<D>, Content<D>)>;

pub(super) struct Growth<'a, const D: usize> {
    integrator: Integrator<'a, D>,
    limits: Limits<'a>,
    /// All that has been done so far, on earlier grids too.
    pub work: u64,
    /// What the elements take, with those of the earlier grid.
    bytes: usize,
}

impl<'a, const D: usize> Growth<'a, D> {
    /// `bytes` are held by an earlier grid meanwhile.
    pub(super) fn new(integrator: Integrator<'a, D>, limits: Limits<'a>, work: u64, bytes: usize) -> Self {
        Self { integrator, limits, work, bytes }
    }

    /// The coarsest grid that follows the geometry.
    pub(super) fn first(&mut self) -> Result<Grid<D>, Stop> {
        let (axes, root) = first_layout(self.integrator.equation);
        self.on_axes(axes, &root)
    }

    /// The grid of all cells between some knots.
    fn on_axes(&mut self, axes: [Axis; D], root: &CutBox<D>) -> Result<Grid<D>, Stop> {
        let mut leaves = Vec::new();
        let spans = from_fn(|axis| axes[axis].spans_within(0, root.region.0[axis]));
        self.tile(&axes, 0, spans, (root, Parent::Other), &mut leaves, &mut Memory::default());
        self.grow(axes, leaves)
    }

    /// An earlier grid with some cuts.
    pub(super) fn finer(&mut self, grid: &Grid<D>, mut cuts: Vec<Cut>) -> Result<Grid<D>, Stop> {
        let finest = self.integrator.equation.cutter.finest();
        cuts.retain(|cut| grid.elements[cut.leaf].sides()[cut.axis] > finest);
        cuts.sort_unstable();
        cuts.dedup();
        if cuts.is_empty() {
            return Err(Stop::Short(Shortfall::Precision));
        }
        if let Some(axes) = grid.tiling.respaced(&cuts) {
            return self.on_axes(axes, &first_layout(self.integrator.equation).1);
        }
        let contents = grid.elements.iter().cloned().map(Content::Made).collect();
        let (axes, leaves) = self.cut(&grid.tiling, contents, &cuts, Purpose::Accuracy)?;
        self.grow(axes, leaves)
    }

    /// Makes the elements, and cuts the cells whose shape is too intricate for one.
    fn grow(&mut self, mut axes: [Axis; D], mut leaves: Leaves<D>) -> Result<Grid<D>, Stop> {
        loop {
            leaves = self.develop_all(leaves)?;
            let mut cuts = Vec::new();
            for (leaf, (_, content)) in leaves.iter().enumerate() {
                if let Content::Intricate(_, axes) = content {
                    cuts.extend((0..D).filter(|&axis| axes[axis]).map(|axis| Cut {
                        leaf,
                        axis,
                        is_through: false,
                    }));
                }
            }
            if cuts.is_empty() {
                break;
            }
            let (cells, contents) = leaves.into_iter().unzip();
            (axes, leaves) = self.cut(&Tiling::new(axes, cells), contents, &cuts, Purpose::Geometry)?;
        }
        let made =
            |(cell, content)| if let Content::Made(element) = content { Some((cell, element)) } else { None };
        let mut leaves: Vec<(Cell<D>, Arc<Element<D>>)> = leaves.into_iter().filter_map(made).collect();
        // This is the order of the unknowns too, so that neighbours are near in memory.
        leaves.sort_by_cached_key(|(_, element)| order_key(element.region().0.map(|side| side.lo)));
        let (cells, elements) = leaves.into_iter().unzip();
        Ok(Grid::new(Tiling::new(axes, cells), elements))
    }

    /// The leaves after some cuts. Those that no knot passes through keep their contents.
    fn cut(
        &self,
        tiling: &Tiling<D>,
        contents: Vec<Content<D>>,
        cuts: &[Cut],
        purpose: Purpose,
    ) -> Result<([Axis; D], Leaves<D>), Stop> {
        let (axes, levels) = tiling.refined(cuts, purpose);
        let spans_of = |leaf: usize| -> [Range<u32>; D] {
            let region = tiling.region(tiling.leaves[leaf]);
            from_fn(|axis| axes[axis].spans_within(levels[leaf], region.0[axis]))
        };
        let count = |spans: &[Range<u32>; D]| spans.iter().map(Range::len).product::<usize>();
        let counts: Vec<usize> = (0..levels.len()).map(|leaf| count(&spans_of(leaf))).collect();
        // Of the parts of a cell with a surface, about half hold some solid.
        self.check_limits(
            counts.iter().map(|count| count.div_ceil(2)).sum(),
            counts.iter().map(|count| count / 2).sum(),
        )?;
        let parts = parallel::map(0..contents.len(), Memory::default, |memory, leaf| {
            let (level, spans, mut parts) = (levels[leaf], spans_of(leaf), Vec::new());
            match &contents[leaf] {
                kept if counts[leaf] == 1 => {
                    parts.push((Cell { level, index: spans.map(|own| own.start) }, kept.clone()))
                }
                Content::Pending(outer, _) | Content::Intricate(outer, _) => {
                    self.tile(&axes, level, spans, (outer, Parent::Other), &mut parts, memory)
                }
                Content::Made(element) => self.tile(
                    &axes,
                    level,
                    spans,
                    (&element.cut_box, Parent::of(element)),
                    &mut parts,
                    memory,
                ),
            }
            parts
        });
        Ok((axes, parts.into_iter().flatten().collect()))
    }

    /// Adds those of a block of cells that may hold some solid. Its formulas get shorter with each halving.
    fn tile(
        &self,
        axes: &[Axis; D],
        level: u32,
        spans: [Range<u32>; D],
        (block, parent): (&CutBox<D>, Parent),
        leaves: &mut Leaves<D>,
        memory: &mut Memory,
    ) {
        let axis = (0..D).max_by_key(|&axis| spans[axis].len()).unwrap_or(0);
        let Range { start, end } = spans[axis];
        if end - start == 1 {
            return leaves.push((
                Cell { level, index: spans.map(|own| own.start) },
                Content::Pending(block.clone(), parent),
            ));
        }
        for half in [start..start.midpoint(end), start.midpoint(end)..end] {
            let (knots, mut region, mut spans) = (axes[axis].knots(level), block.region, spans.clone());
            region.0[axis] = Interval { lo: knots[half.start as usize].at, hi: knots[half.end as usize].at };
            spans[axis] = half;
            if let Some(part) = self.integrator.division.narrow(block, region, memory) {
                self.tile(axes, level, spans, (&part, parent), leaves, memory);
            }
        }
    }

    /// Turns each leaf that is pending into an element, into an intricate leaf, or into nothing.
    fn develop_all(&mut self, mut leaves: Leaves<D>) -> Result<Leaves<D>, Stop> {
        let pending: Leaves<D> =
            leaves.extract_if(.., |leaf| matches!(leaf.1, Content::Pending(..))).collect();
        let mut waiting = pending.len();
        for batch in pending.chunks(BATCH) {
            self.check_limits(leaves.len() + waiting, waiting)?;
            let outcomes =
                parallel::map(batch, Memory::default, |memory, (_, content)| self.develop(content, memory));
            for (&(cell, _), outcome) in batch.iter().zip(outcomes) {
                let (content, boxes) = outcome?;
                self.work += WORK_PER_BOX * boxes as u64;
                if let Some(Content::Made(element)) = &content {
                    self.work += element.points as u64 / POINTS_PER_WORK;
                    self.bytes += element.bytes();
                }
                leaves.extend(content.map(|content| (cell, content)));
            }
            waiting -= batch.len();
        }
        self.check_limits(leaves.len(), 0)?;
        Ok(leaves)
    }

    /// Also says how many boxes that took.
    fn develop(
        &self,
        content: &Content<D>,
        memory: &mut Memory,
    ) -> Result<(Option<Content<D>>, usize), Stop> {
        if self.limits.control.is_spent() {
            return Err(Stop::Short(Shortfall::Interrupted));
        }
        let Content::Pending(cut_box, parent) = content else { return Ok((Some(content.clone()), 0)) };
        let finest = self.integrator.equation.cutter.finest();
        let arrangements = match self.integrator.division.unless_intricate(cut_box, *parent, memory) {
            Ok(arrangements) => arrangements,
            Err(axes) => match long_axes(&cut_box.region, axes, finest) {
                axes if axes.contains(&true) => {
                    return Ok((Some(Content::Intricate(cut_box.clone(), axes)), 6));
                }
                _ => self.integrator.division.again(
                    cut_box,
                    cut_box.region,
                    false,
                    &self.integrator.equation.cutter,
                    memory,
                ),
            },
        };
        let boxes = arrangements.len();
        let element = self.integrator.element(cut_box, arrangements, memory)?;
        Ok((element.map(|element| Content::Made(Arc::new(element))), boxes))
    }

    /// The grid will have about so many leaves, of which some are `waiting` for their elements.
    fn check_limits(&self, leaves: usize, waiting: usize) -> Result<(), Stop> {
        if self.limits.control.is_spent() {
            Err(Stop::Short(Shortfall::Interrupted))
        } else if !self.limits.memory.allows((self.bytes + leaves * BYTES_TO_SOLVE.of(D)) as u64) {
            Err(Stop::Short(Shortfall::Memory))
        } else if !(self.limits.allows_work)(self.work + waiting as u64 * 4 * WORK_PER_BOX) {
            Err(Stop::Short(Shortfall::Work))
        } else {
            Ok(())
        }
    }
}

/// Those of some axes along which a cell is about the longest, and longer than `finest`.
fn long_axes<const D: usize>(cell: &Region<D>, among: [bool; D], finest: f64) -> [bool; D] {
    let side = |axis: usize| if among[axis] { cell.0[axis].width() } else { 0.0 };
    let longest = (0..D).map(side).fold(0.0, f64::max);
    from_fn(|axis| side(axis) > finest.max(LONG_SHARE * longest))
}
