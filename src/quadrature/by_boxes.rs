//! A solid's measures by rules of high order, which are exact on planes and need its smooth pieces.
//!
//! Each box is integrated at two orders, and their difference stands for the error of the higher. The boxes with the
//! greatest errors are halved, round by round.

use super::arrangement::Arrangement;
use super::box_rule::Beyond;
use super::cut_box::{CutBox, Cutter};
use super::plan::MIN_QUALITY;
use super::sums::{Estimate, Sums};
use super::sweep::Order;
use crate::base::{Control, parallel};
use crate::numerics::vector::{Point, along, difference};
use crate::surface::Memory;

/// The number of the formula among the walls. The faces of a box that cuts the solid come after it.
pub(super) const FORMULA: usize = 0;

/// A box costs about as much as this many operations at points, for each node of its function and for some more.
const WORK_PER_NODE: u64 = 3000;
const NODES_OF_ANY_BOX: u64 = 30;
/// A box in which no graphs are found costs more, for the search for its pieces: this factor, and one more for so many
/// nodes, up to a limit.
const WORK_OF_FAILING: u64 = 3;
const NODES_PER_FACTOR: u64 = 10;
const MAX_FACTOR: u64 = 60;
/// With only this many switches, that search is soon answered from the cache.
const FEW_SWITCHES: usize = 3;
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

/// A box that has been integrated.
struct Part<const D: usize> {
    cut_box: CutBox<D>,
    axes_to_halve: [bool; D],
    sums: Sums<D>,
    errors: Sums<D>,
    has_graphs: bool,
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
            has_graphs: plan.has_graphs,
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

pub(super) struct ByBoxes<'a, const D: usize> {
    integrator: Integrator<'a, D>,
    target: f64,
    parts: Vec<Part<D>>,
    boxes: usize,
    /// In operations at points.
    pub work: u64,
    /// Whether it can do no better.
    pub is_exhausted: bool,
}

impl<'a, const D: usize> ByBoxes<'a, D> {
    pub(super) fn new(cutter: &'a Cutter, root: &CutBox<D>, target: f64) -> Self {
        let order = (1.0 - 0.6 * target.log10()).clamp(3.0, 9.0) as usize;
        let integrator =
            Integrator { cutter, origin: root.region.centre(), size: root.region.width(), order };
        let mut rule = Self { integrator, target, parts: Vec::new(), boxes: 0, work: 0, is_exhausted: false };
        let memory = &mut Memory::default();
        if let Some(root) = cutter.narrow(root, root.region, memory) {
            rule.add(rule.integrator.parts(&root, memory));
        }
        rule
    }

    fn add(&mut self, parts: Vec<Part<D>>) {
        self.work += parts.iter().map(Part::work).sum::<u64>();
        self.boxes += parts.len();
        self.parts.extend(parts);
    }

    pub(super) fn estimate(&self) -> Estimate<D> {
        Estimate {
            sums: total(&self.parts, |part| part.sums),
            errors: total(&self.parts, |part| part.errors),
        }
    }

    /// Halves the boxes with the greatest errors, as far as about so much more work goes.
    pub(super) fn refine(&mut self, mut work: u64, control: &Control) {
        let Integrator { cutter, size, .. } = self.integrator;
        let estimate = self.estimate();
        let can_halve = |part: &Part<D>| cutter.can_halve(&part.cut_box.region, part.axes_to_halve);
        let share = |part: &Part<D>| Estimate { errors: part.errors, ..estimate }.relative_error(size);
        let priority = |part: &Part<D>| if can_halve(part) { share(part) } else { 0.0 };
        self.parts.sort_by(|a, b| priority(a).total_cmp(&priority(b)));
        let mut error: f64 = self.parts.iter().map(priority).sum();
        // A box that is far better than the worst waits, since halving the worst may show that nothing more helps.
        let least = self.parts.last().map_or(0.0, priority) / 64.0;
        let mut worst = Vec::new();
        while error > SHARE_LEFT * self.target
            && worst.len() < MAX_BOXES / 64
            && (work > 0 || worst.is_empty())
            && let Some(part) = self.parts.pop_if(|part| priority(part) > least)
        {
            error -= priority(&part);
            work = work.saturating_sub(BOXES_PER_DIVISION as u64 * part.work());
            worst.push(part);
        }
        self.boxes += worst.len();
        self.is_exhausted =
            worst.is_empty() || self.boxes >= MAX_BOXES || estimate.relative_error(size) <= ROUNDING;
        let halve = |memory: &mut Memory, part: Part<D>| match control.is_spent() {
            true => vec![part],
            false => self.integrator.halved(&part, memory),
        };
        for finer in parallel::map(worst, Memory::default, halve) {
            self.add(finer);
        }
    }
}

impl<const D: usize> Part<D> {
    fn work(&self) -> u64 {
        let nodes = self.cut_box.walls.iter().map(|wall| wall.function.program().nodes.len()).sum();
        let switches: usize = self.cut_box.walls.iter().map(|wall| wall.function.switch_count).sum();
        work_of_box(nodes, self.has_graphs || switches <= FEW_SWITCHES)
    }
}

fn work_of_box(nodes: usize, is_plain: bool) -> u64 {
    let factor =
        if is_plain { 1 } else { (WORK_OF_FAILING + nodes as u64 / NODES_PER_FACTOR).min(MAX_FACTOR) };
    factor * WORK_PER_NODE * (NODES_OF_ANY_BOX + nodes as u64)
}

/// The most work that the first boxes of a formula are likely to take. It cannot be interrupted.
pub(super) fn work_of_start(nodes: usize) -> u64 {
    BOXES_PER_DIVISION as u64 * work_of_box(nodes, false)
}
