//! The volume, area and centroid of a solid, by whichever of two rules gets there sooner.

use std::array::from_fn;
use std::time::{Duration, Instant};

use super::by_boxes::{ByBoxes, work_of_start};
use super::by_lines::ByLines;
use super::sums::{Estimate, Sums};
use crate::base::{Control, Progress, Warning};
use crate::interval::region::Region;
use crate::numerics::vector::{along, magnitude};

/// Boxes go first for this much work, in operations at points, if the formula has at most so many operations.
const FIRST_WORK_OF_BOXES: u64 = 30_000_000;
const SHORT_FORMULA: usize = 64;
/// While lines are likely to reach the target, they do this much work alone. Then boxes do a share of the rest. The
/// first share is for a short formula, and the second for a long one.
const FIRST_WORK_OF_LINES: f64 = 2e9;
const SHARES_OF_BOXES: [f64; 2] = [2.0, 0.1];
/// Otherwise boxes do this many times the work of the lines.
const LEADS_OF_BOXES: [f64; 2] = [16.0, 4.0];
/// After this much work, boxes go on only if they are ahead of the lines.
const PATIENCE_WITH_BOXES: u64 = 40_000_000_000;

/// How exactly to measure. A number alone stands for the relative error.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Accuracy {
    /// The error to reach, as a share of each measure.
    pub relative_error: f64,
    /// It can stop the refining. The errors then say how far that came.
    pub control: Control,
}

impl From<f64> for Accuracy {
    fn from(relative_error: f64) -> Self {
        Self { relative_error, control: Control::default() }
    }
}

/// What [`Solid::measure`](super::Solid::measure) finds. Each error is an estimate that errs on the large side.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Measures<const D: usize> {
    /// In 2D, this is the area.
    pub volume: f64,
    /// The error of `volume`.
    pub volume_error: f64,
    /// The area of the surface. In 2D, this is the perimeter. The faces of a box that cuts the solid do not count.
    pub area: f64,
    /// The error of `area`.
    pub area_error: f64,
    /// It is NaN if there is no volume.
    pub centroid: [f64; D],
    /// The error of each of its coordinates.
    pub centroid_error: [f64; D],
    /// Whether the errors are as small as was asked for.
    pub converged: bool,
    /// It is empty if they are, and no part of the solid can have been left out.
    pub warnings: Vec<Warning>,
}

/// The two rules for one solid, which take turns.
pub(super) struct Race<'a, const D: usize, F> {
    pub cube: Region<D>,
    /// There are none for a network.
    pub lines: Option<ByLines<D>>,
    /// Boxes are costly to set up on a long formula, so that is left until their turn.
    pub start_boxes: F,
    pub accuracy: &'a Accuracy,
}

impl<'a, const D: usize, F: Fn() -> ByBoxes<'a, D>> Race<'a, D, F> {
    pub(super) fn run(mut self) -> Measures<D> {
        let Accuracy { relative_error: target, ref control } = *self.accuracy;
        let mut boxes =
            self.lines.as_ref().is_none_or(|lines| lines.length() <= SHORT_FORMULA).then(&self.start_boxes);
        let first_work = work_of_start(self.lines.as_ref().map_or(0, ByLines::length));
        loop {
            let of_boxes =
                boxes.as_ref().map_or(Estimate::UNKNOWN, |boxes| self.with_rounding(boxes.estimate()));
            let of_lines = self.lines.as_ref().map_or(Estimate::UNKNOWN, |lines| lines.estimate);
            let [by_boxes, by_lines] = [of_boxes, of_lines].map(|own| own.relative_error(self.cube.width()));
            let best = if by_boxes <= by_lines && boxes.is_some() {
                of_boxes
            } else {
                self.lines
                    .as_ref()
                    .filter(|_| by_lines > target)
                    .map_or(of_lines, ByLines::unfinished_estimate)
            };
            control
                .report(|| Progress { excess: Some(by_boxes.min(by_lines) / target), ..Progress::default() });
            let lines = self.lines.as_mut().filter(|lines| !lines.is_exhausted);
            // However short the time limit, the lines make one pass, which is quick and has an honest error.
            let is_stopped = control.is_spent() && lines.as_ref().is_none_or(|lines| lines.work > 0);
            if by_boxes.min(by_lines) <= target || is_stopped {
                return self.summary(best);
            }

            let work_of_boxes = boxes.as_ref().map_or(first_work, |boxes| boxes.work);
            let are_boxes_ahead = by_boxes < 0.3 * by_lines.min(1.0);
            let may_boxes_go_on = !control.is_spent()
                && (boxes.is_some() || has_time_for(first_work, control))
                && !boxes.as_ref().is_some_and(|boxes| boxes.is_exhausted)
                && (work_of_boxes < PATIENCE_WITH_BOXES || are_boxes_ahead);
            let is_turn_of_boxes = |lines: &ByLines<D>| match lines.work {
                0 => boxes.is_some() && work_of_boxes < FIRST_WORK_OF_BOXES,
                _ => are_boxes_ahead || (work_of_boxes as f64) < due_to_boxes(lines),
            };
            match lines.filter(|lines| !(may_boxes_go_on && is_turn_of_boxes(lines))) {
                Some(lines) if lines.work == 0 => lines.refine(&Control::default()),
                Some(lines) => lines.refine(control),
                None if may_boxes_go_on => match &mut boxes {
                    Some(boxes) => boxes.refine(boxes.work.max(FIRST_WORK_OF_BOXES) / 4, control),
                    None => boxes = Some((self.start_boxes)()),
                },
                None => return self.summary(best),
            }
        }
    }

    /// Each surface is placed only to within the rounding of its coordinates.
    fn with_rounding(&self, Estimate { sums, errors }: Estimate<D>) -> Estimate<D> {
        let size = self.cube.width();
        let misplacement = 8.0 * f64::EPSILON * (size + magnitude(self.cube.centre()));
        let share = misplacement / size;
        let volume = misplacement * sums.area + share * sums.volume;
        Estimate {
            sums,
            errors: errors.plus(Sums { volume, area: 16.0 * share * sums.area, moment: [volume * size; D] }),
        }
    }

    fn summary(&self, estimate: Estimate<D>) -> Measures<D> {
        let Estimate { sums, errors } = estimate;
        let offset = sums.moment.map(|moment| moment / sums.volume);
        let converged = estimate.relative_error(self.cube.width()) <= self.accuracy.relative_error;
        Measures {
            volume: sums.volume,
            volume_error: errors.volume,
            area: sums.area,
            area_error: errors.area,
            centroid: along(self.cube.centre(), offset, 1.0),
            centroid_error: from_fn(|axis| {
                (errors.moment[axis] + offset[axis].abs() * errors.volume) / sums.volume
            }),
            converged,
            warnings: Vec::from_iter((!converged).then_some(Warning::InexactMeasures)),
        }
    }
}

/// The work that boxes may do before the next pass of the lines.
fn due_to_boxes<const D: usize>(lines: &ByLines<D>) -> f64 {
    let kind = usize::from(lines.length() > SHORT_FORMULA);
    if lines.may_reach_target() {
        SHARES_OF_BOXES[kind] * (lines.work as f64 + lines.next_work() - FIRST_WORK_OF_LINES)
    } else {
        LEADS_OF_BOXES[kind] * lines.work as f64
    }
}

/// Whether some work is likely to end before the deadline. A unit takes about a nanosecond.
fn has_time_for(work: u64, control: &Control) -> bool {
    control.deadline.is_none_or(|deadline| Instant::now() + Duration::from_nanos(work) < deadline)
}
