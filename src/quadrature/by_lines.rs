//! A solid's measures from where lines cross its surface, which needs only signs and so always finishes.
//!
//! Lattices of lines run along each axis. The chords give the volume, and each crossing stands for some area, which the
//! axes share by its normal. Each lattice is laid several times at random shifts. Every shift is right on average, so
//! their spread is an honest error. Intervals prove which cells hold no surface, and audit a sample of the others for
//! crossings that were missed.

use std::time::{Duration, Instant};

use super::line_pass::{Found, Pass, SHIFTS, STUDENT, Setting, lines_across, thickness};
use super::sums::{Estimate, Sums};
use crate::base::Control;
use crate::interval::region::Region;
use crate::local::Local;

/// No error is below this share of its measure, for how exactly crossings are found.
const FLOOR: f64 = 3e-6;
/// A term is left out of a sum if it is below this share of it, times the relative error that is asked for.
const NEGLIGIBLE: f64 = 2e-3;
/// The terms that are left out move a measure by less than this many times the share of one.
const NEGLECTED_TERMS: f64 = 30.0;
/// The cells along the solid's longest side on the first pass, and the most that one pass multiplies them by.
const FIRST_CELLS: f64 = 10.0;
const MAX_GROWTH: f64 = 2.6;
/// A pass aims this far below the target, since one that just misses it must be done again.
const MARGIN: f64 = 1.3;
/// The most work that one pass may take, in operations at points. That is several seconds.
const MAX_WORK: u64 = 20_000_000_000;
/// At least one cell in this many is audited, and more if the audit's error would pass this share of the target.
const AUDIT_ONE_IN: u64 = 32;
const SHARE_OF_AUDIT: f64 = 0.4;
/// An audit of fewer cells than this could easily find nothing where much was missed.
const MIN_AUDITED: u64 = 16;
/// The power of the spacing with which the error falls. It is a little less at creases, and more on a smooth surface.
const fn order(dimension: usize) -> f64 {
    if dimension == 2 { 1.0 } else { 2.0 }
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
    /// One cell in this many is audited. It is a power of two.
    audit_one_in: u64,
    /// The relative error that the last audit has added.
    audit_error: f64,
    /// The relative error to reach.
    target: f64,
    passes: u64,
    /// The part of the estimate's errors that is random.
    spread: Sums<D>,
    /// How far the last pass has moved the sums.
    change: Sums<D>,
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
            audit_one_in: AUDIT_ONE_IN,
            audit_error: 0.0,
            target,
            passes: 0,
            spread: Sums::ZERO,
            change: Sums::ZERO,
            estimate: Estimate::UNKNOWN,
            work: 0,
            is_exhausted: false,
        }
    }

    /// How many operations the function has.
    pub(super) fn length(&self) -> usize {
        self.local.len()
    }

    /// The estimate to give if it must stop short. Coarse passes may miss features that no audit sees, and then still move.
    pub(super) fn unfinished_estimate(&self) -> Estimate<D> {
        Estimate { errors: self.estimate.errors.zip(self.change, f64::max), ..self.estimate }
    }

    fn negligible_share(&self) -> f64 {
        NEGLIGIBLE * self.target.min(1e-2)
    }

    /// The factor on the cells along a side that is likely to reach the target.
    fn wanted_growth(&self) -> f64 {
        // The audit's error is lessened by auditing more cells.
        let square = self.estimate.relative_error(self.cube.width()).powi(2) - self.audit_error.powi(2);
        (MARGIN * square.max(0.0).sqrt() / self.target).powf(1.0 / order(D))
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
        let growth = if wanted > MAX_GROWTH { (wanted / MAX_GROWTH).clamp(1.7, MAX_GROWTH) } else { wanted };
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
        // Smaller cells hide far less from the tangents, and the audit sees more of them.
        let excess = self.audit_error / (SHARE_OF_AUDIT * self.target * growth.powi(4));
        // An audit of every cell has no error from which to tell what a smaller one would have.
        let doublings = excess.log2().ceil().clamp(if self.audit_one_in > 1 { -3.0 } else { 0.0 }, 3.0);
        self.audit_one_in = ((self.audit_one_in as f64 / doublings.exp2()) as u64).clamp(1, AUDIT_ONE_IN);
        let began = Instant::now();
        let Some(found) = self.audited_pass(cells, control) else { return };
        self.work += found.work;
        (self.cells, self.last_work, self.last_duration) = (cells, found.work, began.elapsed());
        let spacing = self.cube.width() / cells / lines_across(D);
        // The weights of two passes follow from their spacings alone, so their mean is right on average too.
        let earlier_share = if self.passes > 0 && growth < 1.5 { 1.0 / (1.0 + growth.powi(4)) } else { 0.0 };
        self.take_in(&found, spacing, earlier_share);
        self.passes += 1;
        self.is_exhausted = self.max_growth() < 1.1 || spacing < 1e-7 * self.cube.width();
    }

    /// A pass with so many cells along the cube. If too few of them were audited, it is done again, which is then cheap.
    fn audited_pass(&self, cells: f64, control: &Control) -> Option<Found<D>> {
        let Self { ref local, cube, cut, passes: seed, .. } = *self;
        let pass = |audit_one_in| {
            let setting = Setting {
                local,
                cube,
                cut,
                cells,
                audit_one_in,
                negligible_share: self.negligible_share(),
                seed,
            };
            Pass::new(setting, control).run()
        };
        let found = pass(self.audit_one_in)?;
        let enough = 1 << (found.cut_cells / MIN_AUDITED).max(1).ilog2();
        if enough < self.audit_one_in { pass(enough) } else { Some(found) }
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
        let per_line = share / SHIFTS as f64;
        let of_audit = found.audit.errors().map(|error| per_line * error);
        self.audit_error = Estimate { sums, errors: of_audit }.relative_error(self.cube.width()).min(1.0);
        spread = spread.zip(of_audit, libm::hypot);
        let floor = FLOOR + NEGLECTED_TERMS * self.negligible_share();
        let volume = spacing * unseen + floor * sums.volume + self.sheet_volume(sums.area);
        let mut doubt =
            Sums { volume, area: unseen + floor * sums.area, moment: [0.5 * self.cube.width() * volume; D] };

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
        if self.passes > 0 {
            self.change = sums.distance_from(self.estimate.sums, 1.0);
        }
        (self.estimate, self.spread) = (Estimate { sums, errors: spread.plus(doubt) }, spread);
    }

    fn sheet_volume(&self, area: f64) -> f64 {
        let faces = self
            .cut
            .map_or(0.0, |cut| 2.0 * cut.0.iter().map(|side| cut.volume() / side.width()).sum::<f64>());
        thickness(self.cube.width()) * (faces + if self.has_sheets { area } else { 0.0 })
    }
}
