//! The volume, area and centroid of a solid.
//!
//! Each box is integrated at two orders, and their difference stands for the error of the higher. The boxes with the
//! greatest errors are halved until the sum of all errors is small enough.

use std::array::from_fn;

use super::arrangement::Arrangement;
use super::cut_box::{CutBox, Cutter};
use super::plan::MIN_QUALITY;
use super::sweep::Order;
use super::zones::Beyond;
use crate::base::{Result, Warning, parallel};
use crate::eval::check_native_code;
use crate::numerics::vector::{Point, along, difference, magnitude};
use crate::surface::Memory;

/// The number of the wall whose area is measured.
pub(super) const FORMULA: usize = 0;

/// Refining stops once this many boxes have been integrated.
const MAX_BOXES: usize = 1 << 20;
/// Differences below this share of a measure are rounding.
const ROUNDING: f64 = 1e-14;
/// A box is divided into about this many with a surface, before the errors decide which to go on with.
const BOXES_PER_DIVISION: usize = 8;
/// Boxes are halved, worst first, until those that are left hold this share of the error that is allowed.
const SHARE_LEFT: f64 = 0.5;
/// In a box of low quality or with a seam, the error may fall only as one over the order, and so be this many times the difference.
const SLOW_CONVERGENCE: f64 = 6.0;
/// Where surfaces touch, both orders may miss the same sliver. This share of such a box is counted as error.
const SLIVER: f64 = 1e-3;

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

/// Integrals over some boxes, or their errors.
#[derive(Clone, Copy)]
struct Sums<const D: usize> {
    volume: f64,
    area: f64,
    /// Of the position, from the centre of the whole.
    moment: Point<D>,
}

impl<const D: usize> Sums<D> {
    const ZERO: Self = Self { volume: 0.0, area: 0.0, moment: [0.0; D] };

    fn plus(self, other: Self) -> Self {
        Self {
            volume: self.volume + other.volume,
            area: self.area + other.area,
            moment: along(self.moment, other.moment, 1.0),
        }
    }

    /// The size of each difference, times a factor.
    fn distance_from(self, other: Self, factor: f64) -> Self {
        Self {
            volume: factor * (self.volume - other.volume).abs(),
            area: factor * (self.area - other.area).abs(),
            moment: difference(self.moment, other.moment).map(|change| factor * change.abs()),
        }
    }
}

/// A box that has been integrated.
struct Part<const D: usize> {
    cut_box: CutBox<D>,
    axes_to_halve: [bool; D],
    sums: Sums<D>,
    errors: Sums<D>,
}

struct Integrator<'a, const D: usize> {
    cutter: &'a Cutter,
    origin: Point<D>,
    size: f64,
    /// The lower of the two orders.
    order: usize,
}

impl<const D: usize> Integrator<'_, D> {
    fn parts(&self, cut_box: &CutBox<D>, memory: &mut Memory) -> Vec<Part<D>> {
        let division = self.cutter.divide(cut_box, BOXES_PER_DIVISION, memory);
        division.into_iter().map(|arrangement| self.part(arrangement, memory)).collect()
    }

    fn part(&self, arrangement: Arrangement<D>, memory: &mut Memory) -> Part<D> {
        let plan = arrangement.plan;
        let order = if arrangement.is_flat() || !plan.has_graphs { 2 } else { self.order };
        let coarse = self.sums(&arrangement, order, memory);
        let sums = self.sums(&arrangement, order + 2, memory);
        let share_in_doubt = match plan.has_graphs {
            false => 1.0,
            true if plan.quality < 0.1 * MIN_QUALITY => SLIVER,
            true => 0.0,
        };
        let volume = share_in_doubt * arrangement.region().volume();
        let doubt = Sums {
            volume,
            area: share_in_doubt * arrangement.cross_section(),
            moment: [volume * self.size; D],
        };
        let errors = sums.distance_from(
            coarse,
            if plan.quality < MIN_QUALITY || arrangement.has_seam() { SLOW_CONVERGENCE } else { 1.0 },
        );
        Part {
            axes_to_halve: plan.axes_to_halve,
            cut_box: arrangement.cut_box,
            sums,
            errors: errors.plus(doubt),
        }
    }

    fn sums(&self, arrangement: &Arrangement<D>, order: usize, memory: &mut Memory) -> Sums<D> {
        // Along a line, the volume and its moments are polynomials of low degree.
        let rule = arrangement.rule(Order { inner: 1, outer: order, is_precise: true }, memory);
        let mut sums = Sums::ZERO;
        for node in &rule.volume {
            sums.volume += node.weight;
            sums.moment = along(sums.moment, difference(node.point, self.origin), node.weight);
        }
        let walls = rule.surface.iter().filter(|node| node.beyond == Beyond::Boundary(FORMULA));
        sums.area = walls.fold(0.0, |area, node| area + node.weight);
        sums
    }

    /// The greatest of the errors, each as a share of its total.
    fn relative(&self, errors: Sums<D>, total: Sums<D>) -> f64 {
        let of_volume =
            errors.volume.max(magnitude(errors.moment) / self.size) / total.volume.max(f64::MIN_POSITIVE);
        of_volume.max(errors.area / total.area.max(f64::MIN_POSITIVE)).min(1e100)
    }

    fn halved(&self, part: &Part<D>, memory: &mut Memory) -> Vec<Part<D>> {
        let halves = self.cutter.halve(&part.cut_box, part.axes_to_halve, memory);
        halves.iter().flat_map(|half| self.parts(half, memory)).collect()
    }
}

/// Adds in pairs, which keeps the rounding of a million terms small.
fn total<const D: usize>(parts: &[Part<D>], of_part: fn(&Part<D>) -> Sums<D>) -> Sums<D> {
    if parts.len() <= 8 {
        return parts.iter().map(of_part).fold(Sums::ZERO, Sums::plus);
    }
    let (first, second) = parts.split_at(parts.len() / 2);
    total(first, of_part).plus(total(second, of_part))
}

pub(super) fn measure<const D: usize>(cutter: &Cutter, root: &CutBox<D>, target: f64) -> Result<Measures<D>> {
    let order = (1.0 - 0.6 * target.log10()).clamp(3.0, 9.0) as usize;
    let integrator = Integrator { cutter, origin: root.region.centre(), size: root.region.width(), order };
    let memory = &mut Memory::default();
    let mut parts =
        cutter.narrow(root, root.region, memory).map_or(Vec::new(), |root| integrator.parts(&root, memory));
    let mut work = parts.len();
    while work < MAX_BOXES {
        let sums = total(&parts, |part| part.sums);
        let mut error = integrator.relative(total(&parts, |part| part.errors), sums);
        if error <= target.max(ROUNDING) {
            break;
        }
        let share = |part: &Part<D>| integrator.relative(part.errors, sums);
        let can_halve = |part: &Part<D>| cutter.can_halve(&part.cut_box.region, part.axes_to_halve);
        let priority = |part: &Part<D>| if can_halve(part) { share(part) } else { 0.0 };
        parts.sort_by(|a, b| priority(a).total_cmp(&priority(b)));
        error = parts.iter().map(priority).sum();
        // A box that is far better than the worst waits, since halving the worst may show that nothing more helps.
        let least = parts.last().map_or(0.0, priority) / 64.0;
        let mut worst = Vec::new();
        while error > SHARE_LEFT * target
            && worst.len() < MAX_BOXES / 64
            && let Some(part) = parts.pop_if(|part| priority(part) > least)
        {
            error -= priority(&part);
            worst.push(part);
        }
        if worst.is_empty() {
            break;
        }
        let finer = parallel::map(&worst, Memory::default, |memory, part| integrator.halved(part, memory));
        work += worst.len() + finer.iter().map(Vec::len).sum::<usize>();
        parts.extend(finer.into_iter().flatten());
    }
    check_native_code()?;
    Ok(summary(&integrator, &parts, target))
}

fn summary<const D: usize>(integrator: &Integrator<D>, parts: &[Part<D>], target: f64) -> Measures<D> {
    let sums = total(parts, |part| part.sums);
    // Each surface is placed only to within the rounding of its coordinates.
    let misplacement = 8.0 * f64::EPSILON * (integrator.size + magnitude(integrator.origin));
    let share = misplacement / integrator.size;
    let volume = misplacement * sums.area + share * sums.volume;
    let rounding = Sums { volume, area: 16.0 * share * sums.area, moment: [volume * integrator.size; D] };
    let errors = total(parts, |part| part.errors).plus(rounding);
    let offset = sums.moment.map(|moment| moment / sums.volume);
    let converged = integrator.relative(errors, sums) <= target;
    Measures {
        volume: sums.volume,
        volume_error: errors.volume,
        area: sums.area,
        area_error: errors.area,
        centroid: along(integrator.origin, offset, 1.0),
        centroid_error: from_fn(|axis| {
            (errors.moment[axis] + offset[axis].abs() * errors.volume) / sums.volume
        }),
        converged,
        warnings: Vec::from_iter((!converged).then_some(Warning::InexactMeasures)),
    }
}
