//! A solid's measures from where lines cross its surface, which needs only signs and so always finishes.
//!
//! Lattices of lines run along each axis. The chords give the volume, and each crossing stands for some area, which the
//! axes share by its normal. Each lattice is laid several times at random shifts. Every shift is right on average, so
//! their spread is an honest error. Intervals prove which cells hold no surface, and audit a sample of the others for
//! crossings that were missed.

use std::array::from_fn;
use std::hash::BuildHasher;
use std::time::{Duration, Instant};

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
/// No error is below this share of its measure, for how exactly crossings are found.
const FLOOR: f64 = 3e-6;
/// A term is left out of a sum if it is below this share of it, times the relative error that is asked for.
const NEGLIGIBLE: f64 = 2e-3;
/// The terms that are left out move a measure by less than this many times the share of one.
const NEGLECTED_TERMS: f64 = 30.0;
/// The cells along the solid's longest side on the first pass, and the most that one pass multiplies them by.
const FIRST_CELLS: f64 = 10.0;
const MAX_GROWTH: f64 = 4.0;
/// A pass aims this far below the target, since one that just misses it must be done again.
const MARGIN: f64 = 1.3;
/// The most work that one pass may take, in operations at points. That is several seconds.
const MAX_WORK: u64 = 20_000_000_000;
/// One cell in this many is audited. The second is for cells whose enclosures are far wider than their samples.
const AUDIT_ONE_IN: u64 = 32;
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
    if dimension == 2 { 1.0 } else { 1.75 }
}

pub(super) struct ByLines<const D: usize> {
    /// The solid's function, with the box that cuts it.
    local: Local,
    /// It holds the solid with some room.
    cube: Region<D>,
    /// The box that cuts the solid, whose faces add no area.
    cut: Option<Region<D>>,
    /// Whether it has sheets, which have been given a thickness.
    has_sheets: bool,
    /// The cells along the cube on the last pass, and that pass's work and time.
    cells: f64,
    last_work: u64,
    last_duration: Duration,
    /// Whether intervals look at every line, for the crossings that tangents miss.
    has_scrutiny: bool,
    /// The share of the area that tangents alone missed on each of the last two passes.
    missed_shares: [f64; 2],
    /// The relative error to reach.
    target: f64,
    passes: u64,
    /// The part of the estimate's errors that is random.
    spread: Sums<D>,
    pub estimate: Estimate<D>,
    /// In operations at points.
    pub work: u64,
    /// Whether it can do no better.
    pub is_exhausted: bool,
}

impl<const D: usize> ByLines<D> {
    pub(super) fn new(
        local: Local,
        cube: Region<D>,
        cut: Option<Region<D>>,
        has_sheets: bool,
        target: f64,
    ) -> Self {
        Self {
            local,
            cube,
            cut,
            has_sheets,
            cells: 0.0,
            last_work: 0,
            last_duration: Duration::ZERO,
            has_scrutiny: false,
            missed_shares: [0.0; 2],
            target,
            passes: 0,
            spread: Sums::ZERO,
            estimate: Estimate::UNKNOWN,
            work: 0,
            is_exhausted: false,
        }
    }

    /// How many operations the function has.
    pub(super) fn length(&self) -> usize {
        self.local.len()
    }

    fn negligible_share(&self) -> f64 {
        NEGLIGIBLE * self.target.min(1e-2)
    }

    /// The factor on the cells along a side that is likely to reach the target.
    fn wanted_growth(&self) -> f64 {
        (MARGIN * self.estimate.relative_error(self.cube.width()) / self.target).powf(1.0 / order(D))
    }

    /// The greatest such factor that the limit on work allows.
    fn max_growth(&self) -> f64 {
        (MAX_WORK as f64 / self.last_work.max(1) as f64).powf(1.0 / (D - 1) as f64)
    }

    /// Whether it is likely to reach the target. While it has found next to nothing, that cannot be told.
    pub(super) fn may_reach_target(&self) -> bool {
        let is_early = self.estimate.relative_error(self.cube.width()) > 0.1;
        !self.is_exhausted
            && self.target > 10.0 * FLOOR
            && (is_early || self.wanted_growth() < self.max_growth())
    }

    /// The factor on the cells along a side for the next pass.
    fn growth(&self) -> f64 {
        // The last step is kept from being a small one, which would cost nearly a whole pass.
        let wanted = self.wanted_growth().max(1.1);
        let growth = if wanted > MAX_GROWTH { (wanted / MAX_GROWTH).clamp(2.0, MAX_GROWTH) } else { wanted };
        growth.min(self.max_growth())
    }

    /// About how much work the next pass takes.
    pub(super) fn next_work(&self) -> f64 {
        self.last_work as f64 * self.growth().powi(D as i32 - 1)
    }

    /// Measures again with finer lattices. A pass that `control` stops changes nothing.
    pub(super) fn refine(&mut self, control: &Control) {
        let time_left = control.deadline.map(|deadline| deadline.saturating_duration_since(Instant::now()));
        // A pass that the deadline stops is lost, so it is made small enough to end.
        let room = time_left.map_or(f64::INFINITY, |left| 0.8 * left.div_duration_f64(self.last_duration));
        let growth = self.growth().min(room.powf(1.0 / (D - 1) as f64).max(1.0));
        let cells = if self.passes == 0 { FIRST_CELLS } else { self.cells * growth };
        // Scrutiny costs as much as halving the cells, so it serves only where smaller cells have not lessened the misses.
        let [before, last] = self.missed_shares;
        self.has_scrutiny = self.passes > 2 && last > 0.5 * before && before.min(last) > 0.25 * self.target;
        let began = Instant::now();
        let Some(found) = Pass::new(self, cells, control).run() else { return };
        self.work += found.work;
        (self.cells, self.last_work, self.last_duration) = (cells, found.work, began.elapsed());
        let spacing = self.cube.width() / cells / lines_across(D);
        // The weights of two passes follow from their spacings alone, so their mean is right on average too.
        let earlier_share = if self.passes > 0 && growth < 1.5 { 1.0 / (1.0 + growth.powi(4)) } else { 0.0 };
        self.take_in(&found, spacing, earlier_share);
        self.passes += 1;
        self.is_exhausted = self.max_growth() < 1.1 || spacing < 1e-7 * self.cube.width();
    }

    /// Makes the estimate from what a pass has found, and from a share of the earlier one.
    fn take_in(&mut self, found: &Found<D>, spacing: f64, earlier_share: f64) {
        let share = spacing.powi(D as i32 - 1);
        let of_shifts = found.shifts.map(|sums| sums.map(|sum| share * sum));
        let mut sums = of_shifts.into_iter().fold(Sums::ZERO, Sums::plus).map(|sum| sum / SHIFTS as f64);
        let squares = of_shifts.map(|own| own.distance_from(sums, 1.0).map(|distance| distance * distance));
        let spread = squares.into_iter().fold(Sums::ZERO, Sums::plus);
        let mut spread = spread.map(|sum| STUDENT * (sum / (SHIFTS * (SHIFTS - 1)) as f64).sqrt());

        // A feature of less area than a few lines stand for may have been missed by all of them.
        let unseen = if found.cut_cells > 0 { 3.0 * share / SHIFTS as f64 } else { 0.0 };
        let missed = found.missed * share / SHIFTS as f64;
        self.missed_shares = [self.missed_shares[1], missed / sums.area.max(f64::MIN_POSITIVE)];
        // The audit is a small sample, so its correction is as uncertain as it is large.
        let correction = if self.has_scrutiny { 0.0 } else { missed };
        sums.area += correction;
        let lost = unseen + correction;
        let floor = FLOOR + NEGLECTED_TERMS * self.negligible_share();
        let volume = spacing * lost + floor * sums.volume + self.sheet_volume(sums.area);
        let mut doubt =
            Sums { volume, area: lost + floor * sums.area, moment: [0.5 * self.cube.width() * volume; D] };

        if earlier_share > 0.0 {
            let mean = |earlier: Sums<D>, own: Sums<D>, term: fn(f64) -> f64| {
                earlier
                    .map(|sum| term(earlier_share * sum))
                    .plus(own.map(|sum| term((1.0 - earlier_share) * sum)))
            };
            sums = mean(self.estimate.sums, sums, |sum| sum);
            doubt = mean(self.estimate.errors.distance_from(self.spread, 1.0), doubt, |sum| sum);
            spread = mean(self.spread, spread, |sum| sum * sum).map(f64::sqrt);
        }
        (self.estimate, self.spread) = (Estimate { sums, errors: spread.plus(doubt) }, spread);
    }

    /// The thickness that a sheet of none is given, and by which a box that cuts the solid is widened.
    pub(super) fn thickness(size: f64) -> f64 {
        2e-7 * size
    }

    fn sheet_volume(&self, area: f64) -> f64 {
        let faces = self
            .cut
            .map_or(0.0, |cut| 2.0 * cut.0.iter().map(|side| cut.volume() / side.width()).sum::<f64>());
        Self::thickness(self.cube.width()) * (faces + if self.has_sheets { area } else { 0.0 })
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
    fn new(negligible_share: f64) -> Self {
        let (pruner, finder) = (Pruner::neglecting(negligible_share), CrossingFinder::default());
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
        let workspace = || Workspace::new(self.rule.negligible_share());
        let mut all = Found::NOTHING;
        let mut cells = vec![Cell { region, local: self.rule.local.clone(), level: 0 }];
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
        let child = |(region, content): (_, Content)| {
            Some(Cell { region, local: content.cut()?, level: cell.level + 1 })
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
        finder.find(&cell.local, &cell.region, lines, self.rule.has_scrutiny);
        let mut area = 0.0;
        for crossing in &finder.crossings {
            let own = self.sums_at(crossing, &lines[crossing.line]);
            let sums = &mut found.shifts[shifts[crossing.line]];
            (*sums, area) = (sums.plus(own), area + own.area);
        }
        let lot = FxBuildHasher.hash_one((self.rule.passes, cell.region.centre().map(f64::to_bits)));
        if lot.is_multiple_of(AUDIT_SUSPECT_ONE_IN) {
            let is_suspect =
                pruner.range(&cell.local, &cell.region).width() > SUSPECT_WIDTH * finder.sampled_range;
            let one_in = if is_suspect { AUDIT_SUSPECT_ONE_IN } else { AUDIT_ONE_IN };
            if lot.is_multiple_of(one_in) {
                finder.find(&cell.local, &cell.region, lines, !self.rule.has_scrutiny);
                let other: f64 =
                    finder.crossings.iter().map(|own| self.sums_at(own, &lines[own.line]).area).sum();
                found.missed += one_in as f64
                    * (if self.rule.has_scrutiny { area - other } else { other - area }).max(0.0);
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
        let area = if self.is_on_cut(point, line.axis) { 0.0 } else { crossing.area(line.axis) };
        Sums { volume, area, moment }
    }

    fn is_on_cut(&self, point: Point<D>, axis: usize) -> bool {
        let slack = 0.5 * ByLines::<D>::thickness(self.rule.cube.width());
        self.rule
            .cut
            .is_some_and(|cut| point[axis] < cut.0[axis].lo - slack || point[axis] > cut.0[axis].hi + slack)
    }
}
