//! Makes the leaves of a grid, within limits on work and memory.

use std::sync::Arc;

use rayon::prelude::*;
use rustc_hash::FxHashSet;

use super::element::Element;
use super::grid::{CellId, Leaf};
use super::integrator::Integrator;
use crate::base::{Error, ensure_default_mode};
use crate::interval::region::Region;
use crate::quadrature::CutBox;
use crate::surface::Memory;

/// The first grid has at least this many cells.
const MIN_CELLS: usize = 48;
/// It is finer if more than this share of its cells would have to be divided, which is judged on about so many of them.
const INTRICATE_SHARE: f64 = 0.5;
const TRIED_CELLS: usize = 100;
/// The most boxes in the quadrature of one cell.
pub(super) const BOXES_PER_CELL: usize = 32;
/// A cell is split if more of them than this must be divided, since its solution would be as intricate as its shape.
const MAX_FAILURES: usize = 3;
/// Cells are made this many at a time, between which the limits are checked.
const BATCH: usize = 1024;
/// The memory that solving takes for each fragment beyond its element: its rows of the matrix, and its vectors.
const BYTES_TO_SOLVE: [usize; 2] = [2500, 5000];

/// The units of work that a box and a quadrature point take. A unit is about the work of one step of a walk.
const WORK_PER_BOX: u64 = 40;
const POINTS_PER_WORK: u64 = 2;

/// What a solve may use.
#[derive(Clone, Copy)]
pub(crate) struct Limits<'a> {
    /// Whether it may do so much work in all. That is counted, and not timed, so that a run can be repeated.
    pub allows_work: &'a (dyn Fn(u64) -> bool + Sync),
    /// Whether it may hold so many bytes.
    pub allows_bytes: &'a (dyn Fn(usize) -> bool + Sync),
    pub is_cancelled: &'a (dyn Fn() -> bool + Sync),
}

/// Why there is no finer solution.
#[derive(Debug)]
pub(crate) enum Stop {
    Work,
    Memory,
    Cancelled,
    /// The cells that matter, or the errors, are as small as floats allow.
    Precision,
    /// The data make the problem ill posed.
    IllPosed(Error),
}

impl From<Error> for Stop {
    fn from(error: Error) -> Self {
        Self::IllPosed(error)
    }
}

/// A cell that has no element yet.
pub(super) struct Bud<const D: usize> {
    id: CellId<D>,
    cut_box: CutBox<D>,
}

enum Outcome<const D: usize> {
    Element(Option<Element<D>>),
    Split(Vec<Bud<D>>),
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
    pub(super) fn first_buds(&self, root: CutBox<D>) -> Result<Vec<Bud<D>>, Stop> {
        let mut buds = vec![Bud { id: CellId::ROOT, cut_box: root }];
        while buds.first().is_some_and(|bud| self.can_split(&bud.cut_box))
            && (buds.len() < MIN_CELLS || self.are_mostly_intricate(&buds))
        {
            self.check_limits(buds.len() << (D - 1))?;
            buds = self.children_of(&buds.iter().map(|bud| (bud.id, &bud.cut_box)).collect::<Vec<_>>());
        }
        if let Some(open) = &self.integrator.equation.0.open_space {
            buds = self.graded_toward(&open.core, buds);
        }
        Ok(buds)
    }

    /// Splits cells until several of them lie across the core of an open domain.
    fn graded_toward(&self, core: &Region<D>, mut buds: Vec<Bud<D>>) -> Vec<Bud<D>> {
        let is_coarse = |bud: &mut Bud<D>| {
            bud.cut_box.region.meets(core) && 3.0 * bud.cut_box.region.width() > core.width()
        };
        loop {
            let coarse: Vec<Bud<D>> = buds.extract_if(.., is_coarse).collect();
            if coarse.is_empty() {
                return buds;
            }
            buds.extend(
                self.children_of(&coarse.iter().map(|bud| (bud.id, &bud.cut_box)).collect::<Vec<_>>()),
            );
        }
    }

    /// Such a level would cost as much to integrate as the next, and its solution would be of no use.
    fn are_mostly_intricate(&self, buds: &[Bud<D>]) -> bool {
        let memory = &mut Memory::default();
        let cutter = self.integrator.equation.cutter();
        // An odd step meets every place within a parent cell.
        let tried = buds.iter().step_by((buds.len() / TRIED_CELLS) | 1);
        let intricate = tried.clone().filter(|bud| !cutter.has_graphs(&bud.cut_box, memory)).count();
        intricate as f64 > INTRICATE_SHARE * tried.count() as f64
    }

    pub(super) fn can_split(&self, cut_box: &CutBox<D>) -> bool {
        self.integrator.equation.cutter().can_halve(&cut_box.region, [true; D])
    }

    pub(super) fn children_of(&self, cells: &[(CellId<D>, &CutBox<D>)]) -> Vec<Bud<D>> {
        let split = |memory: &mut Memory, &(id, cut_box): &(CellId<D>, &CutBox<D>)| {
            ensure_default_mode(|| self.children(id, cut_box, memory))
        };
        cells.par_iter().map_init(Memory::default, split).flatten_iter().collect()
    }

    fn children(&self, id: CellId<D>, cut_box: &CutBox<D>, memory: &mut Memory) -> Vec<Bud<D>> {
        let cutter = self.integrator.equation.cutter();
        let child = |(orthant, region)| {
            Some(Bud { id: id.child(orthant), cut_box: cutter.narrow(cut_box, region, memory)? })
        };
        cut_box.region.orthants().enumerate().filter_map(child).collect()
    }

    /// Takes over a leaf of the earlier grid, whose element has been paid for.
    pub(super) fn keep(&mut self, leaf: Leaf<D>) {
        self.bytes += leaf.element.fragments.len() * BYTES_TO_SOLVE[D - 2];
        self.leaves.push(leaf);
    }

    /// Turns cells into leaves, and then splits leaves until none touches one that is two levels finer.
    ///
    /// Across a greater step, all splines of the levels between would be constrained. The solution would then be far
    /// coarser there than its cells, which its residuals do not show.
    pub(super) fn grow(&mut self, mut buds: Vec<Bud<D>>) -> Result<(), Stop> {
        while !buds.is_empty() {
            self.make_leaves(buds)?;
            let too_coarse = self.too_coarse();
            let to_split: Vec<Leaf<D>> =
                self.leaves.extract_if(.., |leaf| too_coarse.contains(&leaf.id)).collect();
            buds = self.children_of(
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
    fn make_leaves(&mut self, mut buds: Vec<Bud<D>>) -> Result<(), Stop> {
        while !buds.is_empty() {
            let mut finer = Vec::new();
            let mut waiting = buds.len();
            for batch in buds.chunks(BATCH) {
                self.check_limits(waiting + finer.len())?;
                let develop = |memory: &mut Memory, bud| ensure_default_mode(|| self.develop(bud, memory));
                let outcomes: Vec<_> = batch.par_iter().map_init(Memory::default, develop).collect();
                for (bud, outcome) in batch.iter().zip(outcomes) {
                    let (outcome, boxes) = outcome?;
                    self.work += WORK_PER_BOX * boxes as u64;
                    match outcome {
                        Outcome::Split(children) => finer.extend(children),
                        Outcome::Element(None) => {}
                        Outcome::Element(Some(element)) => {
                            self.work += element.points as u64 / POINTS_PER_WORK;
                            self.bytes += element.bytes();
                            self.keep(Leaf { id: bud.id, element: Arc::new(element) });
                        }
                    }
                }
                waiting -= batch.len();
            }
            buds = finer;
        }
        Ok(())
    }

    /// Each of the cells that are `waiting` will take at least about half of what solving for a fragment does.
    fn check_limits(&self, waiting: usize) -> Result<(), Stop> {
        if (self.limits.is_cancelled)() {
            Err(Stop::Cancelled)
        } else if !(self.limits.allows_bytes)(self.bytes + waiting * BYTES_TO_SOLVE[D - 2]) {
            Err(Stop::Memory)
        } else if !(self.limits.allows_work)(self.work + waiting as u64 * 4 * WORK_PER_BOX) {
            Err(Stop::Work)
        } else {
            Ok(())
        }
    }

    /// Also says how many boxes that took.
    fn develop(&self, bud: &Bud<D>, memory: &mut Memory) -> Result<(Outcome<D>, usize), Stop> {
        if (self.limits.is_cancelled)() {
            return Err(Stop::Cancelled);
        }
        let max_failures = self.can_split(&bud.cut_box).then_some(MAX_FAILURES);
        let cutter = self.integrator.equation.cutter();
        let Some(arrangements) =
            cutter.divide_unless_intricate(&bud.cut_box, BOXES_PER_CELL, max_failures, memory)
        else {
            return Ok((Outcome::Split(self.children(bud.id, &bud.cut_box, memory)), 2 * MAX_FAILURES));
        };
        let boxes = arrangements.len();
        Ok((Outcome::Element(self.integrator.element(bud.cut_box.clone(), arrangements, memory)?), boxes))
    }
}
