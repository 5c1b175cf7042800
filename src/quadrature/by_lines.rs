//! A solid's measures from where lines cross its surface, which needs only signs and so always finishes.
//!
//! Lattices of lines run along each axis. The chords give the volume, and each crossing stands for some area, which the
//! axes share by its normal. Each lattice is laid several times at random shifts. Every shift is right on average, so
//! their spread is an honest error. Intervals prove which cells hold no surface, and audit a sample of the others for
//! crossings that were missed.

use std::array::from_fn;
use std::hash::BuildHasher;

use rustc_hash::FxBuildHasher;

use super::sums::{Estimate, Sums};
use crate::base::{Control, parallel};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::local::{Content, Crossing, CrossingFinder, Line, Local, Pruner};
use crate::numerics::random::{stream, uniform};
use crate::numerics::vector::{Point, difference};

const SHIFTS: usize = 8;
/// With that many shifts, the mean is within this many standard errors of the truth 98 times in 100.
const STUDENT: f64 = 3.0;
/// The direction of a lattice's rows, whose slope is the golden ratio. So no flat face lies along them.
const ROW: [f64; 2] = [0.850_650_808_352_039_9, 0.525_731_112_119_133_6];
/// A term of a sum that is below this share of it is left out.
const NEGLIGIBLE: f64 = 1e-7;
/// No error is below this share of its measure, for that and for how exactly crossings are found.
const FLOOR: f64 = 3e-6;
/// The cells along the solid's longest side on the first pass, and the most that one pass multiplies them by.
const FIRST_CELLS: f64 = 10.0;
const MAX_GROWTH: f64 = 4.0;
/// The most work that one pass may take, in operations at points. That is several seconds.
pub(super) const MAX_WORK: u64 = 20_000_000_000;
/// One cell in this many is audited. The second is for cells whose enclosures are far wider than their samples.
const AUDIT_ONE_IN: u64 = 64;
const AUDIT_SUSPECT_ONE_IN: u64 = 8;
const SUSPECT_WIDTH: f64 = 16.0;
/// The cells of this level are the tasks that threads take.
const TASK_LEVEL: u32 = 3;

/// The lines along one side of a cell. Fewer would make its batches too short.
const fn lines_across(dimension: usize) -> f64 {
    if dimension == 2 { 6.0 } else { 1.4 }
}

/// The power of the spacing with which the error falls, where the surface has creases.
const fn order(dimension: usize) -> f64 {
    if dimension == 2 { 1.0 } else { 1.5 }
}

pub(super) struct ByLines<const D: usize> {
    /// The solid's function, with the box that cuts it.
    local: Local,
    /// It holds the solid with some room.
    cube: Region<D>,
    /// The box that cuts the solid, whose faces add no area.
    cut: Option<Region<D>>,
    /// The cells along the cube on the last pass, and that pass's work.
    cells: f64,
    last_work: u64,
    /// Whether the audit has found that tangents miss crossings, so that intervals must look at every line.
    needs_scrutiny: bool,
    passes: u64,
    pub estimate: Estimate<D>,
    /// In operations at points.
    pub work: u64,
    /// Whether it can do no better.
    pub is_exhausted: bool,
}

impl<const D: usize> ByLines<D> {
    pub(super) fn new(local: Local, cube: Region<D>, cut: Option<Region<D>>) -> Self {
        let estimate = Estimate::UNKNOWN;
        let (needs_scrutiny, is_exhausted) = (false, false);
        Self {
            local,
            cube,
            cut,
            cells: 0.0,
            last_work: 0,
            needs_scrutiny,
            passes: 0,
            estimate,
            work: 0,
            is_exhausted,
        }
    }

    /// The factor on the cells along a side that is likely to reach a relative error.
    fn growth_for(&self, target: f64) -> f64 {
        (1.15 * self.estimate.relative_error(self.cube.width()) / target).powf(1.0 / order(D))
    }

    /// The greatest such factor that the limit on work allows.
    fn max_growth(&self) -> f64 {
        (MAX_WORK as f64 / self.last_work.max(1) as f64).powf(1.0 / (D - 1) as f64)
    }

    /// Whether it is likely to reach a relative error. While it has found next to nothing, that cannot be told.
    pub(super) fn may_reach(&self, target: f64) -> bool {
        let is_early = self.estimate.relative_error(self.cube.width()) > 0.1;
        !self.is_exhausted
            && target > 3.0 * FLOOR
            && (is_early || self.growth_for(target) < self.max_growth())
    }

    /// Measures again with finer lattices. A pass that `control` stops changes nothing.
    pub(super) fn refine(&mut self, target: f64, control: &Control) {
        // The last step is kept from being a small one, which would cost nearly a whole pass.
        let wanted = self.growth_for(target).max(1.2);
        let growth = if wanted > MAX_GROWTH { (wanted / MAX_GROWTH).clamp(2.0, MAX_GROWTH) } else { wanted };
        let cells = if self.passes == 0 { FIRST_CELLS } else { self.cells * growth.min(self.max_growth()) };
        let Some(found) = Pass::new(self, cells, control).run() else { return };
        self.passes += 1;
        self.work += found.work;
        (self.cells, self.last_work) = (cells, found.work);

        let spacing = self.cube.width() / cells / lines_across(D);
        let share = spacing.powi(D as i32 - 1);
        let of_shifts = found.shifts.map(|sums| sums.map(|sum| share * sum));
        let sums = of_shifts.into_iter().fold(Sums::ZERO, Sums::plus).map(|sum| sum / SHIFTS as f64);
        let squares = of_shifts.map(|own| own.distance_from(sums, 1.0).map(|distance| distance * distance));
        let spread = squares.into_iter().fold(Sums::ZERO, Sums::plus);
        let spread = spread.map(|sum| STUDENT * (sum / (SHIFTS * (SHIFTS - 1)) as f64).sqrt());
        // A feature of less area than a few lines stand for may have been missed by all of them.
        let unseen = if found.cut_cells > 0 { 3.0 * share / SHIFTS as f64 } else { 0.0 };
        let missed = 2.0 * found.missed * share / SHIFTS as f64;
        let area = unseen + missed + FLOOR * sums.area;
        let volume = 0.5 * spacing * (unseen + missed) + FLOOR * sums.volume + self.sheet_volume(sums.area);
        let doubt = Sums { volume, area, moment: [0.5 * self.cube.width() * volume; D] };
        self.estimate = Estimate { sums, errors: spread.plus(doubt) };
        self.needs_scrutiny |= missed > 0.3 * target * sums.area;
        self.is_exhausted = self.max_growth() < 1.3 || spacing < 1e-7 * self.cube.width();
    }

    /// The thickness that a sheet of none is given, and by which a box that cuts the solid is widened.
    pub(super) fn thickness(size: f64) -> f64 {
        2e-7 * size
    }

    fn sheet_volume(&self, area: f64) -> f64 {
        let faces = self
            .cut
            .map_or(0.0, |cut| 2.0 * cut.0.iter().map(|side| cut.volume() / side.width()).sum::<f64>());
        Self::thickness(self.cube.width()) * (area + faces)
    }
}

/// What the lines have found in some cells, for a spacing of one.
#[derive(Clone, Copy)]
struct Found<const D: usize> {
    shifts: [Sums<D>; SHIFTS],
    /// The area that the audit takes to have been missed, over all shifts.
    missed: f64,
    cut_cells: u64,
    work: u64,
}

impl<const D: usize> Found<D> {
    const NOTHING: Self = Self { shifts: [Sums::ZERO; SHIFTS], missed: 0.0, cut_cells: 0, work: 0 };
}

/// A cell that may hold surface.
struct Cell<const D: usize> {
    region: Region<D>,
    local: Local,
    level: u32,
}

/// One thread's working memory.
struct Workspace<const D: usize> {
    pruner: Pruner,
    finder: CrossingFinder<D>,
    lines: Vec<Line<D>>,
    /// The shift of each line.
    shifts: Vec<usize>,
}

impl<const D: usize> Workspace<D> {
    fn new() -> Self {
        let (pruner, finder) = (Pruner::neglecting(NEGLIGIBLE), CrossingFinder::default());
        Self { pruner, finder, lines: Vec::new(), shifts: Vec::new() }
    }
}

/// One measurement with lattices of one spacing. Its tree is walked depth first, and never stored.
struct Pass<'a, const D: usize> {
    rule: &'a ByLines<D>,
    control: &'a Control,
    last_level: u32,
    width: f64,
    spacing: f64,
    /// For each shift and each axis, the offset of the lattice along its rows and across them.
    offsets: [[[f64; 2]; D]; SHIFTS],
}

impl<'a, const D: usize> Pass<'a, D> {
    fn new(rule: &'a ByLines<D>, cells: f64, control: &'a Control) -> Self {
        let rng = &mut stream([rule.passes, 0, 0]);
        let width = rule.cube.width() / cells;
        let offsets = from_fn(|_| from_fn(|_| from_fn(|_| uniform(rng))));
        let last_level = cells.log2().ceil() as u32;
        Self { rule, control, last_level, width, spacing: width / lines_across(D), offsets }
    }

    fn run(&self) -> Option<Found<D>> {
        let side = self.width * 2_f64.powi(self.last_level as i32);
        let region = Region(self.rule.cube.0.map(|own| Interval { lo: own.lo, hi: own.lo + side }));
        let mut all = Found::NOTHING;
        let mut cells = vec![Cell { region, local: self.rule.local.clone(), level: 0 }];
        for _ in 0..TASK_LEVEL.min(self.last_level) {
            all.work += cells.iter().map(Self::work_of_split).sum::<u64>();
            let children =
                parallel::map(&cells, Workspace::new, |workspace, cell| self.children(cell, workspace));
            cells = children.into_iter().flatten().collect();
        }
        let walk = |workspace: &mut Workspace<D>, cell| {
            let mut found = Found::NOTHING;
            self.walk(cell, &mut found, workspace).map(|()| found)
        };
        for found in parallel::map(cells, Workspace::new, walk) {
            let found = found?;
            all.shifts = from_fn(|shift| all.shifts[shift].plus(found.shifts[shift]));
            all.missed += found.missed;
            all.cut_cells += found.cut_cells;
            all.work += found.work;
        }
        Some(all)
    }

    fn work_of_split(cell: &Cell<D>) -> u64 {
        (20 * (cell.local.len() as u64 + 10)) << D
    }

    fn children(&self, cell: &Cell<D>, workspace: &mut Workspace<D>) -> Vec<Cell<D>> {
        let parts: Vec<Region<D>> =
            cell.region.orthants().filter(|part| part.meets(&self.rule.cube)).collect();
        let padded: Vec<_> =
            parts.iter().map(|part| part.padded(CrossingFinder::<D>::MARGIN * self.width)).collect();
        let contents = workspace.pruner.classify(&cell.local, &padded);
        let child = |(region, content)| match content {
            Content::Cut(local) => Some(Cell { region, local, level: cell.level + 1 }),
            _ => None,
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
        self.lay_lines(&cell.region, workspace);
        let Workspace { pruner, finder, lines, shifts } = workspace;
        finder.find(&cell.local, &cell.region, lines, self.rule.needs_scrutiny);
        let mut area = 0.0;
        for crossing in &finder.crossings {
            let own = self.sums_at(crossing, &lines[crossing.line]);
            let sums = &mut found.shifts[shifts[crossing.line]];
            (*sums, area) = (sums.plus(own), area + own.area);
        }
        let lot = FxBuildHasher.hash_one((self.rule.passes, cell.region.centre().map(f64::to_bits)));
        if !self.rule.needs_scrutiny && lot.is_multiple_of(AUDIT_SUSPECT_ONE_IN) {
            let is_suspect =
                pruner.range(&cell.local, &cell.region).width() > SUSPECT_WIDTH * finder.sampled_range;
            let one_in = if is_suspect { AUDIT_SUSPECT_ONE_IN } else { AUDIT_ONE_IN };
            if lot.is_multiple_of(one_in) {
                finder.find(&cell.local, &cell.region, lines, true);
                let all: f64 =
                    finder.crossings.iter().map(|own| self.sums_at(own, &lines[own.line]).area).sum();
                found.missed += one_in as f64 * (all - area).max(0.0);
            }
        }
        found.cut_cells += 1;
        found.work += std::mem::take(&mut finder.work) + 200 * lines.len() as u64;
    }

    /// The lines of every lattice that pass through a cell. One on a face belongs to the cell above it.
    fn lay_lines(&self, cell: &Region<D>, Workspace { lines, shifts, .. }: &mut Workspace<D>) {
        lines.clear();
        shifts.clear();
        let corner = self.rule.cube.0.map(|side| side.lo);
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
                        if (u0..u1).contains(&u) && (v0..v1).contains(&v) {
                            let mut through = corner;
                            through[second] += v * self.spacing;
                            through[first] += u * self.spacing;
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
        let offset = difference(point, self.rule.cube.centre());
        let volume = if crossing.is_exit { offset[line.axis] } else { -offset[line.axis] } / D as f64;
        let moment = from_fn(|axis| volume * offset[axis] * if axis == line.axis { 0.5 } else { 1.0 });
        let area =
            if self.is_on_cut(point, line.axis) { 0.0 } else { share_of_area(crossing.normal, line.axis) };
        Sums { volume, area, moment }
    }

    fn is_on_cut(&self, point: Point<D>, axis: usize) -> bool {
        let slack = 0.5 * ByLines::<D>::thickness(self.rule.cube.width());
        self.rule
            .cut
            .is_some_and(|cut| point[axis] < cut.0[axis].lo - slack || point[axis] > cut.0[axis].hi + slack)
    }
}

/// The area that a crossing stands for, in units of its line's cross-section. The axes share a surface by the fourth
/// powers of its normal, so a line that grazes it counts for nearly nothing.
fn share_of_area<const D: usize>(normal: Point<D>, axis: usize) -> f64 {
    let total: f64 = normal.iter().map(|part| part.powi(4)).sum();
    if total > 0.0 { normal[axis].abs().powi(3) / total } else { 0.0 }
}
