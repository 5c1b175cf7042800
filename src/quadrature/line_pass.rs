//! One pass of lines through a solid, with lattices of one spacing.

use std::array::from_fn;
use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::sums::Sums;
use crate::base::{Control, parallel};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::local::{Content, Crossing, CrossingFinder, Line, Linearizer, Local, Pruner, Slab};
use crate::numerics::random::{stream, uniform};
use crate::numerics::vector::{Point, difference};

pub(super) const SHIFTS: usize = 8;
/// With that many shifts, the mean is within this many standard errors of the truth 98 times in 100.
pub(super) const STUDENT: f64 = 3.0;
/// The direction of a lattice's rows, whose slope is the golden ratio. So no flat face lies along them.
const ROW: [f64; 2] = [0.850_650_808_352_039_9, 0.525_731_112_119_133_6];
/// A cell whose enclosure is this many times as wide as its samples is audited so many times as often.
const SUSPECT_WIDTH: f64 = 16.0;
const SUSPECT_RATE: u64 = 4;
/// One in this many is audited of the smooth cells whose slabs are thinner than the next share of them, since they hide little.
const PLAIN_ONE_IN: u64 = 64;
const FLAT: f64 = 0.3;
/// Cells have slabs on this many of the last levels. Higher up those are too thick to rule anything out.
const SLAB_LEVELS: u32 = 2;
/// The cells of this level are the tasks that threads take.
const TASK_LEVEL: u32 = 3;

/// The lines along one side of a cell. Fewer would make its batches too short.
pub(super) const fn lines_across(dimension: usize) -> f64 {
    if dimension == 2 { 6.0 } else { 1.7 }
}

/// The thickness that a sheet of none is given, and by which a box that cuts the solid is widened.
pub(super) fn thickness(size: f64) -> f64 {
    2e-7 * size
}

/// What a pass measures, and how.
pub(super) struct Setting<'a, const D: usize> {
    pub local: &'a Local,
    pub cube: Region<D>,
    pub cut: Option<Region<D>>,
    /// The cells along the cube.
    pub cells: f64,
    pub audit_one_in: u64,
    pub negligible_share: f64,
    pub seed: u64,
}

/// What the lines have found in some cells, for a spacing of one.
#[derive(Clone, Copy)]
pub(super) struct Found<const D: usize> {
    pub shifts: [Sums<D>; SHIFTS],
    pub audit: Audit<D>,
    pub cut_cells: u64,
    pub work: u64,
}

impl<const D: usize> Found<D> {
    const NOTHING: Self = Self { shifts: [Sums::ZERO; SHIFTS], audit: Audit::NOTHING, cut_cells: 0, work: 0 };
}

/// How uncertain it is what tangents have missed in all cells, given what intervals have found in a sample of them.
#[derive(Clone, Copy)]
pub(super) struct Audit<const D: usize> {
    /// The sum of the findings' sizes, and their variance.
    sizes: Sums<D>,
    variance: Sums<D>,
}

impl<const D: usize> Audit<D> {
    const NOTHING: Self = Self { sizes: Sums::ZERO, variance: Sums::ZERO };

    /// The finding in a cell that stands for `count` cells.
    fn of(missed: Sums<D>, count: f64) -> Self {
        let variance = missed.map(|sum| count * (count - 1.0) * sum * sum);
        Self { sizes: missed.map(|sum| count * sum.abs()), variance }
    }

    fn plus(self, other: Self) -> Self {
        Self { sizes: self.sizes.plus(other.sizes), variance: self.variance.plus(other.variance) }
    }

    /// A few findings are as uncertain as they are large.
    pub(super) fn errors(&self) -> Sums<D> {
        self.sizes.zip(self.variance, |size, variance| size.min(STUDENT * variance.sqrt()))
    }
}

/// A cell that may hold surface.
struct Cell<const D: usize> {
    region: Region<D>,
    local: Local,
    /// It holds the surface.
    slab: Option<Slab<D>>,
    level: u32,
}

/// One thread's working memory.
struct Workspace<const D: usize> {
    pruner: Pruner,
    linearizer: Linearizer,
    finder: CrossingFinder<D>,
    lines: Vec<Line<D>>,
    /// The shift of each line.
    shifts: Vec<usize>,
}

impl<const D: usize> Workspace<D> {
    fn new(negligible_share: f64) -> Self {
        let (pruner, finder) = (Pruner::neglecting(negligible_share), CrossingFinder::default());
        Self { pruner, linearizer: Linearizer::default(), finder, lines: Vec::new(), shifts: Vec::new() }
    }
}

/// Its tree is walked depth first, and never stored.
pub(super) struct Pass<'a, const D: usize> {
    setting: Setting<'a, D>,
    control: &'a Control,
    last_level: u32,
    width: f64,
    spacing: f64,
    /// For each shift and each axis, the offset of the lattice along its rows and across them.
    offsets: [[[f64; 2]; D]; SHIFTS],
}

impl<'a, const D: usize> Pass<'a, D> {
    pub(super) fn new(setting: Setting<'a, D>, control: &'a Control) -> Self {
        let rng = &mut stream([setting.seed, 0, 0]);
        let width = setting.cube.width() / setting.cells;
        let offsets = from_fn(|_| from_fn(|_| from_fn(|_| uniform(rng))));
        let last_level = setting.cells.log2().ceil() as u32;
        Self { setting, control, last_level, width, spacing: width / lines_across(D), offsets }
    }

    pub(super) fn run(&self) -> Option<Found<D>> {
        let side = self.width * 2_f64.powi(self.last_level as i32);
        let region = Region(self.setting.cube.0.map(|own| Interval { lo: own.lo, hi: own.lo + side }));
        let workspace = || Workspace::new(self.setting.negligible_share);
        let mut all = Found::NOTHING;
        let mut cells = vec![Cell { region, local: self.setting.local.clone(), slab: None, level: 0 }];
        for _ in 0..TASK_LEVEL.min(self.last_level) {
            all.work += cells.iter().map(Self::work_of_split).sum::<u64>();
            let children = parallel::map(&cells, workspace, |workspace, cell| self.children(cell, workspace));
            cells = children.into_iter().flatten().collect();
        }
        let walk = |workspace: &mut Workspace<D>, cell| {
            let mut found = Found::NOTHING;
            self.walk(cell, &mut found, workspace).map(|()| found)
        };
        for found in parallel::map(cells, workspace, walk) {
            let found = found?;
            all.shifts = from_fn(|shift| all.shifts[shift].plus(found.shifts[shift]));
            all.audit = all.audit.plus(found.audit);
            all.cut_cells += found.cut_cells;
            all.work += found.work;
        }
        Some(all)
    }

    fn work_of_split(cell: &Cell<D>) -> u64 {
        (24 * (cell.local.len() as u64 + 10)) << D
    }

    fn children(&self, cell: &Cell<D>, workspace: &mut Workspace<D>) -> Vec<Cell<D>> {
        let parts: Vec<Region<D>> =
            cell.region.orthants().filter(|part| part.meets(&self.setting.cube)).collect();
        let parts: Vec<_> = match cell.level + SLAB_LEVELS >= self.last_level {
            true => {
                let cut = workspace.linearizer.cut_parts(&cell.local, cell.slab.as_ref(), &parts);
                cut.into_iter().map(|(index, slab)| (parts[index], slab)).collect()
            }
            false => parts.into_iter().map(|part| (part, None)).collect(),
        };
        let padded: Vec<_> =
            parts.iter().map(|(part, _)| part.padded(CrossingFinder::<D>::MARGIN * self.width)).collect();
        let contents =
            if padded.is_empty() { Vec::new() } else { workspace.pruner.classify(&cell.local, &padded) };
        let child = |((region, slab), content): (_, Content)| {
            Some(Cell { region, local: content.cut()?, slab, level: cell.level + 1 })
        };
        parts.into_iter().zip(contents).filter_map(child).collect()
    }

    /// `None` if it was stopped.
    fn walk(&self, cell: Cell<D>, found: &mut Found<D>, workspace: &mut Workspace<D>) -> Option<()> {
        if cell.level == self.last_level {
            self.measure(&cell, found, workspace);
            return Some(());
        }
        if cell.level + 1 < self.last_level && self.control.is_spent() {
            return None;
        }
        found.work += Self::work_of_split(&cell);
        self.children(&cell, workspace).into_iter().try_for_each(|child| self.walk(child, found, workspace))
    }

    fn measure(&self, cell: &Cell<D>, found: &mut Found<D>, workspace: &mut Workspace<D>) {
        self.lay_lines(&cell.region, cell.slab, workspace);
        let Workspace { pruner, finder, lines, shifts, .. } = workspace;
        finder.find(&cell.local, &cell.region, lines, false);
        let by_shift = |finder: &CrossingFinder<D>| {
            let mut sums = [Sums::ZERO; SHIFTS];
            for crossing in &finder.crossings {
                let own = &mut sums[shifts[crossing.line]];
                *own = own.plus(self.sums_at(crossing, &lines[crossing.line]));
            }
            sums
        };
        let mut sums = by_shift(finder);
        if let Some(count) = self.audit_stands_for(cell, finder.sampled_range, pruner) {
            finder.find(&cell.local, &cell.region, lines, true);
            let all = by_shift(finder);
            let missed: [_; SHIFTS] = from_fn(|shift| all[shift].zip(sums[shift], |all, first| all - first));
            // Each shift takes its own findings, so that their spread shows how those vary too.
            sums = from_fn(|shift| sums[shift].plus(missed[shift].map(|sum| count * sum)));
            found.audit = found.audit.plus(Audit::of(missed.into_iter().fold(Sums::ZERO, Sums::plus), count));
        }
        found.shifts = from_fn(|shift| found.shifts[shift].plus(sums[shift]));
        found.cut_cells += 1;
        found.work += std::mem::take(&mut finder.work) + 200 * lines.len() as u64;
    }

    /// How many cells this one stands for, if the lot picks it for the audit.
    fn audit_stands_for(&self, cell: &Cell<D>, sampled_range: f64, pruner: &mut Pruner) -> Option<f64> {
        let lot = FxBuildHasher.hash_one((self.setting.seed, cell.region.centre().map(f64::to_bits)));
        let is_plain = cell.slab.is_some_and(|slab| slab.is_smooth && slab.thickness() < FLAT * self.width);
        let usual = if is_plain { PLAIN_ONE_IN } else { self.setting.audit_one_in };
        let if_suspect = Some(usual.div_ceil(SUSPECT_RATE)).filter(|&one_in| lot.is_multiple_of(one_in))?;
        let is_suspect = pruner.range(&cell.local, &cell.region).width() > SUSPECT_WIDTH * sampled_range;
        let one_in = if is_suspect { if_suspect } else { usual };
        lot.is_multiple_of(one_in).then_some(one_in as f64)
    }

    /// The lines of every lattice that pass through a cell and its slab. One on a face belongs to the cell above it.
    fn lay_lines(
        &self,
        cell: &Region<D>,
        slab: Option<Slab<D>>,
        Workspace { lines, shifts, .. }: &mut Workspace<D>,
    ) {
        lines.clear();
        shifts.clear();
        let corner = self.setting.cube.0.map(|side| side.lo);
        // In units of the spacing, from the cube's corner.
        let sides: [[f64; 2]; D] =
            from_fn(|axis| [cell.0[axis].lo, cell.0[axis].hi].map(|end| (end - corner[axis]) / self.spacing));
        let [cos, sin] = if D == 2 { [1.0, 0.0] } else { ROW };
        for axis in 0..D {
            let (first, second) = ((axis + 1) % D, (axis + 2) % D);
            let ([u0, u1], [v0, v1]) = (sides[first], if D == 2 { [0.0, 1.0] } else { sides[second] });
            for (shift, offsets) in self.offsets.iter().enumerate() {
                let [along, across] = offsets[axis];
                let nodes = |from: f64, to: f64, offset: f64| {
                    ((from - offset).ceil() as i64..=(to - offset).floor() as i64)
                        .map(move |node| node as f64 + offset)
                };
                for row in nodes(cos * v0 - sin * u1, cos * v1 - sin * u0, across) {
                    for place in nodes(cos * u0 + sin * v0, cos * u1 + sin * v1, along) {
                        let (u, v) = (cos * place - sin * row, sin * place + cos * row);
                        let lengths = |own| {
                            if own == first {
                                u
                            } else if own == axis {
                                sides[axis][0]
                            } else {
                                v
                            }
                        };
                        let through = from_fn(|own| corner[own] + lengths(own) * self.spacing);
                        let is_in_slab =
                            slab.is_none_or(|slab| slab.meets_segment(through, axis, self.width));
                        if (u0..u1).contains(&u) & (v0..v1).contains(&v) & is_in_slab {
                            lines.push(Line { through, axis });
                            shifts.push(shift);
                        }
                    }
                }
            }
        }
    }

    /// What one crossing adds. By the divergence theorem, the chords of a line are its exits less its entries.
    #[inline]
    fn sums_at(&self, crossing: &Crossing<D>, line: &Line<D>) -> Sums<D> {
        let point = line.at(crossing.coordinate);
        let offset = difference(point, self.setting.cube.centre());
        let volume = if crossing.is_exit { offset[line.axis] } else { -offset[line.axis] } / D as f64;
        let moment = from_fn(|axis| volume * offset[axis] * if axis == line.axis { 0.5 } else { 1.0 });
        let area = if self.is_on_cut(point, line.axis) { 0.0 } else { crossing.area(line.axis) };
        Sums { volume, area, moment }
    }

    fn is_on_cut(&self, point: Point<D>, axis: usize) -> bool {
        let slack = 0.5 * thickness(self.setting.cube.width());
        self.setting
            .cut
            .is_some_and(|cut| point[axis] < cut.0[axis].lo - slack || point[axis] > cut.0[axis].hi + slack)
    }
}
