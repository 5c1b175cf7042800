//! The cells that may hold surface, split until their facets fit it.

use std::cmp::Reverse;
use std::collections::hash_map::Entry;

use rayon::slice::ParallelSlice;
use rustc_hash::{FxHashMap, FxHashSet};

use super::contour::{Curve, contour};
use super::crossings::KnownEdges;
use super::fill::{Curves, Filling, fill};
use super::fit::Fit;
use super::lattice::{Cell, Face, Lattice, Side};
use super::local::LocalSolid;
use super::shape::Shape;
use super::weld::{Corner, Welder};
use crate::base::{Control, Error, Progress, Result, parallel};

/// The limit on the leaves.
const MAX_CELLS: usize = 1 << 20;
/// What a leaf takes with its faces, its facets and their file, where the tables that hold them have just doubled.
const BYTES_PER_CELL: u64 = 2400;
/// Fewer leaves than this say little about the number of their descendants.
const MIN_CELLS_FOR_FORECAST: usize = 1 << 14;
/// Past this many leaves, only those that miss the tolerance are split.
const MAX_CELLS_FOR_DETAIL: usize = 1 << 17;
/// The width of the smallest cells, in steps of the lattice.
const MIN_WIDTH: u32 = 8;
/// A leaf that deviates by more than this share of its width is too coarse for the shape of its feature. That gives a
/// circle about 20 sides, even if it is no larger than the tolerance.
const MAX_RELATIVE_DEVIATION: f64 = 0.06;
/// A leaf whose surface bulges from a chord by this many tolerances is split unseen.
const MAX_SAG: f64 = 1.1;
/// This many leaves are traced and judged together.
const LEAVES_PER_BATCH: usize = 1 << 12;
/// One thread traces this many faces, and remembers their edges.
const FACES_PER_TASK: usize = 1 << 11;
/// Under a deadline, a round splits this many leaves, or a sixteenth of all.
const SHORT_ROUND: usize = 1 << 9;

struct Leaf<const D: usize, F> {
    cell: Cell<D>,
    /// The solid's, specialized to the cell.
    function: F,
    /// It has none until it is judged, nor once it has gained faces.
    corners: Option<Box<[Corner<D>]>>,
    fit: Fit,
    need: Need,
}

/// Why a leaf should be split, from the weakest reason to the strongest.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Need {
    None,
    /// It is within the tolerance, but a small feature in it is rough or missing.
    Detail,
    Tolerance,
}

/// An octree, or in 2D a quadtree, of which only the leaves that may hold surface are kept.
pub(super) struct Octree<const D: usize, S: Shape<D>> {
    lattice: Lattice<D>,
    shape: S,
    tolerance: f64,
    /// The bytes that the leaves may take, and the bytes that their functions have taken.
    memory: u64,
    function_bytes: u64,
    leaves: Vec<Leaf<D, S::Function>>,
    split: FxHashSet<Cell<D>>,
    /// The leaves that have gained faces since they were judged, as their neighbours were split.
    changed: FxHashSet<Cell<D>>,
    /// Each face is traced once, so the cells on its two sides cannot disagree.
    contours: FxHashMap<Face<D>, Box<[Curve<D>]>>,
}

impl<const D: usize, F> Leaf<D, F> {
    fn new(cell: Cell<D>, function: F) -> Self {
        Self { cell, function, corners: None, fit: Fit::default(), need: Need::None }
    }
}

impl<const D: usize, S: Shape<D>> Octree<D, S> {
    /// A tree whose leaves are the lattice's largest cells.
    pub(super) fn new(
        shape: S,
        function: S::Function,
        lattice: Lattice<D>,
        tolerance: f64,
        memory: u64,
    ) -> Result<Self> {
        let leaves = vec![Leaf::new(Cell::ROOT, function)];
        let mut tree = Self {
            lattice,
            shape,
            function_bytes: 0,
            tolerance,
            memory,
            leaves,
            split: FxHashSet::default(),
            changed: FxHashSet::default(),
            contours: FxHashMap::default(),
        };
        while tree.leaves.first().is_some_and(|leaf| leaf.cell.width > tree.lattice.coarsest) {
            if tree.would_pass_limit() {
                return Err(Error::limit(format!(
                    "at this resolution the mesh is past the limit of {MAX_CELLS} cells"
                ))
                .with_help("lower it; cells are split where they need to be"));
            }
            let parents = std::mem::take(&mut tree.leaves);
            tree.add_children(&parents)?;
        }
        Ok(tree)
    }

    /// Splits leaves until all fit, or the limits are reached, or `control` says so. The mesh is closed either way.
    pub(super) fn refine(&mut self, control: &Control) -> Result<()> {
        let mut forecasts = true;
        loop {
            self.judge_new_leaves(forecasts);
            control.report(|| Progress {
                excess: Some(self.fit().deviation / self.tolerance),
                ..Progress::default()
            });
            let parents = if control.is_spent() { Vec::new() } else { self.take_worst_leaves(control) };
            forecasts = !parents.is_empty();
            if forecasts {
                self.add_children(&parents)?;
                self.changed.extend(parents.iter().flat_map(|parent| parent.cell.neighbours(&self.split)));
                continue;
            }
            // These wait until now, so that one judgement serves for all the faces that they gain.
            let changed = std::mem::take(&mut self.changed);
            self.leaves
                .iter_mut()
                .filter(|leaf| changed.contains(&leaf.cell))
                .for_each(|leaf| leaf.corners = None);
            if self.leaves.iter().all(|leaf| leaf.corners.is_some()) {
                return Ok(());
            }
        }
    }

    /// The fit of the whole mesh.
    pub(super) fn fit(&self) -> Fit {
        let mut whole = Fit::default();
        for Leaf { fit, .. } in &self.leaves {
            whole.deviation = whole.deviation.max(fit.deviation);
            whole.area += fit.area;
            whole.missed_area += fit.missed_area;
        }
        whole
    }

    /// Joins the facets of all leaves.
    pub(super) fn weld(&self) -> Welder<D> {
        let mut welder = Welder::default();
        self.leaves.iter().for_each(|leaf| welder.add(leaf.corners.as_deref().unwrap_or_default()));
        welder
    }

    /// Whether halving the leaves, which are all of one size, down to the largest cells would give too many.
    fn would_pass_limit(&self) -> bool {
        let count = self.leaves.len();
        let growth = ((self.leaves[0].cell.width / self.lattice.coarsest) as usize).pow(D as u32 - 1);
        // Loose intervals keep too many of the first cells, so a forecast from far off must be clear.
        let is_clear = count >= MIN_CELLS_FOR_FORECAST && count.saturating_mul(growth) > 8 * MAX_CELLS;
        is_clear || count << (D - 1) > MAX_CELLS
    }

    /// About how many leaves can be split before there are `limit`. A surface meets half of a cell's children.
    fn room(&self, limit: usize) -> usize {
        limit.saturating_sub(self.leaves.len()) >> (D - 1)
    }

    fn add_children(&mut self, parents: &[Leaf<D, S::Function>]) -> Result<()> {
        let needed =
            (self.leaves.len() + (parents.len() << (D - 1))) as u64 * BYTES_PER_CELL + self.function_bytes;
        if needed > self.memory {
            let [needed, available] = [needed, self.memory].map(|bytes| bytes as f64 / 1e9);
            let message = format!(
                "the mesh needs over {needed:.2} GB of memory, and {available:.2} GB is available for it"
            );
            return Err(Error::limit(message).with_help("lower the resolution, or widen the tolerance"));
        }
        let children = parallel::map(parents, S::Memory::default, |memory, parent| {
            let regions: Vec<_> = parent.cell.children().map(|cell| self.lattice.region(cell)).collect();
            self.shape.children(&parent.function, &regions, memory)
        });
        self.split.extend(parents.iter().map(|parent| parent.cell));
        let cells = parents.iter().flat_map(|parent| parent.cell.children());
        for (cell, child) in cells.zip(children.into_iter().flatten()) {
            let Some((function, bytes)) = child else { continue };
            self.leaves.push(Leaf::new(cell, function));
            self.function_bytes += bytes as u64;
        }
        Ok(())
    }

    /// Removes the leaves that need splitting, as far as there is room for their children.
    fn take_worst_leaves(&mut self, control: &Control) -> Vec<Leaf<D, S::Function>> {
        let (room_for_tolerance, room_for_detail) = (self.room(MAX_CELLS), self.room(MAX_CELLS_FOR_DETAIL));
        let mut needy: Vec<usize> =
            (0..self.leaves.len()).filter(|&index| self.leaves[index].need > Need::None).collect();
        let rank = |index: usize| (self.leaves[index].need, self.leaves[index].fit.deviation.to_bits());
        needy.sort_unstable_by_key(|&index| (Reverse(rank(index)), index));
        let for_tolerance =
            needy.partition_point(|&index| rank(index).0 == Need::Tolerance).min(room_for_tolerance);
        let for_detail = needy.len().min(room_for_detail);
        // A round cannot be left half done, so a deadline is kept by short ones.
        let most =
            if control.deadline.is_some() { SHORT_ROUND.max(self.leaves.len() / 16) } else { usize::MAX };
        needy.truncate(for_tolerance.max(for_detail).min(most));
        needy.sort_unstable();
        let mut worst: Vec<_> = needy.into_iter().rev().map(|index| self.leaves.swap_remove(index)).collect();
        // Neighbours that are traced together share the searches of their edges.
        worst.sort_unstable_by(|a, b| a.cell.order(b.cell));
        worst
    }

    /// Makes the facets of the leaves that have none. With `forecasts`, it leaves out those whose curvature calls for a split.
    fn judge_new_leaves(&mut self, forecasts: bool) {
        let mut new = Vec::new();
        for (index, leaf) in self.leaves.iter_mut().enumerate().filter(|(_, leaf)| leaf.corners.is_none()) {
            let deviation = self.shape.sag(&leaf.function);
            if forecasts && deviation > MAX_SAG * self.tolerance && leaf.cell.width > MIN_WIDTH {
                (leaf.fit, leaf.need) = (Fit { deviation, ..Fit::default() }, Need::Tolerance);
            } else {
                new.push(index);
            }
        }
        for batch in new.chunks(LEAVES_PER_BATCH) {
            self.trace_new_faces(batch);
            let verdicts = parallel::map(batch, S::Memory::default, |memory, &index| {
                self.judge(&self.leaves[index], memory)
            });
            for (&index, (fit, need, corners)) in batch.iter().zip(verdicts) {
                let leaf = &mut self.leaves[index];
                (leaf.fit, leaf.need, leaf.corners) = (fit, need, Some(corners));
            }
        }
    }

    /// Traces the faces of some leaves. The first leaf that has a face traces it, on any number of threads.
    fn trace_new_faces(&mut self, leaves: &[usize]) {
        let (mut contours, mut tasks) = (std::mem::take(&mut self.contours), Vec::new());
        for &index in leaves {
            self.for_each_face(&self.leaves[index], |_, face| {
                if let Entry::Vacant(entry) = contours.entry(face) {
                    entry.insert(Box::default());
                    tasks.push((index, face));
                }
            });
        }
        let traced = parallel::map(tasks.par_chunks(FACES_PER_TASK), S::Memory::default, |memory, tasks| {
            let (known, mut traced) = (&mut KnownEdges::default(), Vec::new());
            for faces in tasks.chunk_by(|a, b| a.0 == b.0) {
                known.cell += 1;
                self.with_solid(&self.leaves[faces[0].0], memory, |solid| {
                    let curves =
                        faces.iter().map(|&(_, face)| (face, contour(face, &self.lattice, solid, known)));
                    traced.extend(curves.filter(|(_, curves)| !curves.is_empty()));
                });
            }
            traced
        });
        for (face, curves) in traced.into_iter().flatten() {
            contours.insert(face, curves);
        }
        self.contours = contours;
    }

    /// Visits the faces of a leaf that the surface may meet.
    fn for_each_face(&self, leaf: &Leaf<D, S::Function>, visit: impl FnMut(Side, Face<D>)) {
        let slab = self.shape.slab(&leaf.function);
        leaf.cell.for_each_face(
            &self.split,
            |face| slab.is_none_or(|slab| slab.meets(&self.lattice.square(face))),
            visit,
        );
    }

    fn with_solid<T>(
        &self,
        leaf: &Leaf<D, S::Function>,
        memory: &mut S::Memory,
        work: impl FnOnce(&mut LocalSolid<D>) -> T,
    ) -> T {
        let region = self.lattice.region(leaf.cell);
        let level_sets = &mut self.shape.level_sets(&leaf.function, region, memory);
        work(&mut LocalSolid {
            region,
            step: self.lattice.step,
            slab: self.shape.slab(&leaf.function),
            level_sets,
        })
    }

    fn fill(&self, leaf: &Leaf<D, S::Function>, memory: &mut S::Memory) -> Filling<D> {
        let mut curves = Curves::new();
        self.for_each_face(leaf, |side, face| {
            curves.extend(self.contours.get(&face).into_iter().flatten().map(|curve| (side, curve)));
        });
        self.with_solid(leaf, memory, |solid| fill(leaf.cell, curves, solid))
    }

    fn judge(&self, leaf: &Leaf<D, S::Function>, memory: &mut S::Memory) -> (Fit, Need, Box<[Corner<D>]>) {
        let Filling { facets, has_loop_in_side } = self.fill(leaf, memory);
        let width = self.lattice.length(leaf.cell.width);
        let fit = self
            .shape
            .fit(&leaf.function, self.lattice.region(leaf.cell), &facets, memory)
            .with_folds(&facets, width);
        // Where surfaces touch, no cell is ever smooth. So the search for detail must end well above the smallest.
        let is_rough = fit.deviation > MAX_RELATIVE_DEVIATION * width && width > 0.5 * self.tolerance;
        // Planes can be meshed exactly, once no cell holds two of their corners.
        let cuts_corner = !fit.is_curved && fit.deviation > self.lattice.length(MIN_WIDTH);
        let hides_feature =
            (facets.is_empty() && fit.missed_area > 0.0) || (fit.may_hide_spike && width > self.tolerance);
        let need = if leaf.cell.width <= MIN_WIDTH {
            Need::None
        } else if fit.deviation > self.tolerance || has_loop_in_side {
            Need::Tolerance
        } else if is_rough || cuts_corner || hides_feature {
            Need::Detail
        } else {
            Need::None
        };
        (fit, need, facets.as_flattened().iter().map(|vertex| (vertex.id, vertex.point)).collect())
    }
}
