//! Makes the leaves of a grid, within limits on work and memory.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::element::Element;
use super::grid::{Grid, Leaf};
use super::integrator::Integrator;
use super::stop::Stop;
use crate::base::memory::MemoryCap;
use crate::base::{Control, Shortfall, parallel};
use crate::interval::region::Region;
use crate::numerics::ByDimension;
use crate::numerics::cell::CellId;
use crate::quadrature::CutBox;
use crate::surface::Memory;

/// The first grid has at least this many cells.
const MIN_CELLS: usize = 48;
/// It is finer if more than this share of its cells would have to be divided, which is judged on about so many of them.
const INTRICATE_SHARE: f64 = 0.5;
const TRIED_CELLS: usize = 100;
/// The most boxes in the quadrature of one cell.
pub(crate) const BOXES_PER_CELL: usize = 32;
/// A cell is split if more of them than this must be divided, since its solution would be as intricate as its shape.
const MAX_FAILURES: usize = 3;
/// Cells are made this many at a time, between which the limits are checked.
const BATCH: usize = 1024;
/// The memory that solving takes for each fragment beyond its element: its rows of the matrix, and its vectors.
const BYTES_TO_SOLVE: ByDimension<usize> = ByDimension { in_2d: 2500, in_3d: 5000 };

/// The units of work that a box and a quadrature point take. A unit is about the work of one step of a walk.
const WORK_PER_BOX: u64 = 40;
const POINTS_PER_WORK: u64 = 2;

/// What making a grid may use.
#[derive(Clone, Copy)]
pub(super) struct Limits<'a> {
    /// Whether it may do so much work in all. That is counted, and not timed, so that a run can be repeated.
    pub allows_work: &'a (dyn Fn(u64) -> bool + Sync),
    pub memory: &'a MemoryCap,
    pub control: &'a Control,
}

/// A cell that has no element yet.
pub(super) struct PendingCell<const D: usize> {
    id: CellId<D>,
    cut_box: CutBox<D>,
}

enum Outcome<const D: usize> {
    Element(Option<Element<D>>),
    Split(Vec<PendingCell<D>>),
}

/// The leaves of a grid that is being made.
pub(super) struct Growth<'a, const D: usize> {
    integrator: Integrator<'a, D>,
    limits: Limits<'a>,
    pub leaves: Vec<Leaf<D>>,
    /// All that has been done so far, on earlier grids too.
    pub work: u64,
    bytes: usize,
}

impl<'a, const D: usize> Growth<'a, D> {
    /// `bytes` are held by an earlier grid meanwhile.
    pub(super) fn new(integrator: Integrator<'a, D>, limits: Limits<'a>, work: u64, bytes: usize) -> Self {
        Self { integrator, limits, leaves: Vec::new(), work, bytes }
    }

    /// The cells of the first level that has enough of them, and in most of which the shape is simple.
    pub(super) fn first_cells(&self, root: CutBox<D>) -> Result<Vec<PendingCell<D>>, Stop> {
        let mut pending = vec![PendingCell { id: CellId::ROOT, cut_box: root }];
        while pending.first().is_some_and(|cell| self.can_split(&cell.cut_box))
            && (pending.len() < MIN_CELLS || self.are_mostly_intricate(&pending))
        {
            self.check_limits(pending.len() << (D - 1))?;
            pending =
                self.children_of(&pending.iter().map(|cell| (cell.id, &cell.cut_box)).collect::<Vec<_>>());
        }
        if let Some(open) = &self.integrator.equation.0.open_space {
            pending = self.graded_toward(&open.core, pending);
        }
        Ok(pending)
    }

    /// Splits cells until several of them lie across the core of an open domain.
    fn graded_toward(&self, core: &Region<D>, mut pending: Vec<PendingCell<D>>) -> Vec<PendingCell<D>> {
        let is_coarse = |cell: &mut PendingCell<D>| {
            cell.cut_box.region.meets(core) && 3.0 * cell.cut_box.region.width() > core.width()
        };
        loop {
            let coarse: Vec<PendingCell<D>> = pending.extract_if(.., is_coarse).collect();
            if coarse.is_empty() {
                return pending;
            }
            pending.extend(
                self.children_of(&coarse.iter().map(|cell| (cell.id, &cell.cut_box)).collect::<Vec<_>>()),
            );
        }
    }

    /// Such a level would cost as much to integrate as the next, and its solution would be of no use.
    fn are_mostly_intricate(&self, pending: &[PendingCell<D>]) -> bool {
        let memory = &mut Memory::default();
        let cutter = self.integrator.equation.cutter();
        // An odd step meets every place within a parent cell.
        let tried = pending.iter().step_by((pending.len() / TRIED_CELLS) | 1);
        let intricate = tried.clone().filter(|cell| !cutter.has_graphs(&cell.cut_box, memory)).count();
        intricate as f64 > INTRICATE_SHARE * tried.count() as f64
    }

    fn can_split(&self, cut_box: &CutBox<D>) -> bool {
        self.integrator.equation.cutter().can_halve(&cut_box.region, [true; D])
    }

    fn children_of(&self, cells: &[(CellId<D>, &CutBox<D>)]) -> Vec<PendingCell<D>> {
        let split = |memory: &mut Memory, &(id, cut_box): &_| self.children(id, cut_box, memory);
        parallel::map(cells, Memory::default, split).into_iter().flatten().collect()
    }

    fn children(&self, id: CellId<D>, cut_box: &CutBox<D>, memory: &mut Memory) -> Vec<PendingCell<D>> {
        let cutter = self.integrator.equation.cutter();
        let child = |(orthant, region)| {
            Some(PendingCell { id: id.child(orthant), cut_box: cutter.narrow(cut_box, region, memory)? })
        };
        cut_box.region.orthants().enumerate().filter_map(child).collect()
    }

    /// Takes over an earlier grid, and splits those of its leaves that are marked.
    pub(super) fn split(&mut self, grid: &Grid<D>, is_marked: Vec<bool>) -> Result<(), Stop> {
        let mut to_split = Vec::new();
        for (leaf, is_marked) in grid.leaves.iter().zip(is_marked) {
            if is_marked && self.can_split(&leaf.element.cut_box) {
                to_split.push((leaf.id, &leaf.element.cut_box));
            } else {
                self.keep(leaf.clone());
            }
        }
        if to_split.is_empty() {
            return Err(Stop::Short(Shortfall::Precision));
        }
        self.grow(self.children_of(&to_split))
    }

    /// Takes over a leaf of the earlier grid, whose element has been paid for.
    fn keep(&mut self, leaf: Leaf<D>) {
        self.bytes += leaf.element.fragments.len() * BYTES_TO_SOLVE.of(D);
        self.leaves.push(leaf);
    }

    /// Turns cells into leaves, and then splits leaves until none touches one that is two levels finer.
    ///
    /// Across a greater step, all splines of the levels between would be constrained. The solution would then be far
    /// coarser there than its cells, which its residuals do not show.
    pub(super) fn grow(&mut self, mut pending: Vec<PendingCell<D>>) -> Result<(), Stop> {
        while !pending.is_empty() {
            self.make_leaves(pending)?;
            let too_coarse = self.too_coarse();
            let to_split: Vec<Leaf<D>> =
                self.leaves.extract_if(.., |leaf| too_coarse.contains(&leaf.id)).collect();
            pending = self.children_of(
                &to_split.iter().map(|leaf| (leaf.id, &leaf.element.cut_box)).collect::<Vec<_>>(),
            );
        }
        self.check_limits(0)
    }

    /// The leaves that touch the parent of another leaf, and are coarser than that parent.
    fn too_coarse(&self) -> FxHashSet<CellId<D>> {
        let leaves: FxHashSet<CellId<D>> = self.leaves.iter().map(|leaf| leaf.id).collect();
        let first_level = leaves.iter().map(|id| id.level).min().unwrap_or(0);
        let parents: FxHashSet<CellId<D>> = leaves
            .iter()
            .filter(|id| id.level > first_level + 1)
            .map(|id| id.ancestor(id.level - 1))
            .collect();
        let beside: FxHashSet<CellId<D>> = parents
            .iter()
            .flat_map(|parent| parent.neighbourhood())
            .map(|cell| cell.ancestor(cell.level - 1))
            .collect();
        let leaf_over = |cell: CellId<D>| {
            (first_level..=cell.level).map(|level| cell.ancestor(level)).find(|id| leaves.contains(id))
        };
        beside.into_iter().filter_map(leaf_over).collect()
    }

    /// Cells whose geometry is too intricate are split, the coarsest first.
    fn make_leaves(&mut self, mut pending: Vec<PendingCell<D>>) -> Result<(), Stop> {
        while !pending.is_empty() {
            let mut finer = Vec::new();
            let mut waiting = pending.len();
            for batch in pending.chunks(BATCH) {
                self.check_limits(waiting + finer.len())?;
                let outcomes =
                    parallel::map(batch, Memory::default, |memory, cell| self.develop(cell, memory));
                for (cell, outcome) in batch.iter().zip(outcomes) {
                    let (outcome, boxes) = outcome?;
                    self.work += WORK_PER_BOX * boxes as u64;
                    match outcome {
                        Outcome::Split(children) => finer.extend(children),
                        Outcome::Element(None) => {}
                        Outcome::Element(Some(element)) => {
                            self.work += element.points as u64 / POINTS_PER_WORK;
                            self.bytes += element.bytes();
                            self.keep(Leaf { id: cell.id, element: Arc::new(element) });
                        }
                    }
                }
                waiting -= batch.len();
            }
            pending = finer;
        }
        Ok(())
    }

    /// Each of the cells that are `waiting` will take at least about half of what solving for a fragment does.
    fn check_limits(&self, waiting: usize) -> Result<(), Stop> {
        if self.limits.control.is_spent() {
            Err(Stop::Short(Shortfall::Interrupted))
        } else if !self.limits.memory.allows((self.bytes + waiting * BYTES_TO_SOLVE.of(D)) as u64) {
            Err(Stop::Short(Shortfall::Memory))
        } else if !(self.limits.allows_work)(self.work + waiting as u64 * 4 * WORK_PER_BOX) {
            Err(Stop::Short(Shortfall::Work))
        } else {
            Ok(())
        }
    }

    /// Also says how many boxes that took.
    fn develop(&self, cell: &PendingCell<D>, memory: &mut Memory) -> Result<(Outcome<D>, usize), Stop> {
        if self.limits.control.is_spent() {
            return Err(Stop::Short(Shortfall::Interrupted));
        }
        let max_failures = self.can_split(&cell.cut_box).then_some(MAX_FAILURES);
        let cutter = self.integrator.equation.cutter();
        let Some(arrangements) =
            cutter.divide_unless_intricate(&cell.cut_box, BOXES_PER_CELL, max_failures, memory)
        else {
            return Ok((Outcome::Split(self.children(cell.id, &cell.cut_box, memory)), 2 * MAX_FAILURES));
        };
        let boxes = arrangements.len();
        Ok((Outcome::Element(self.integrator.element(cell.cut_box.clone(), arrangements, memory)?), boxes))
    }
}
