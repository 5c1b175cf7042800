//! All the roots of a system.
//!
//! Each Newton step is taken on a box that is a little wider than its own. So a root on a cut, or on the domain's edge,
//! is proven like any other, and is then found to be the same from both sides.

use std::collections::VecDeque;

use rayon::prelude::*;

use super::model::{Linearization, Model, Workspace};
use super::newton::{Zeros, newton_step};
use super::sides::{self, Sides};
use super::space::{BOXES_PER_BATCH, BOXES_PER_ROUND, Options};
use crate::base::{Warning, parallel};
use crate::interval::Interval;

/// A box is widened by this share of each side, and by this share of its widest one.
const WIDENING: f64 = 0.05;
const WIDENING_OF_THIN_SIDES: f64 = 1e-3;
/// Around a box that has reached the tolerance, a proof is tried with these margins, as shares of the domain's sizes.
const LAST_MARGINS: [f64; 4] = [1e-14, 1e-12, 1e-10, 1e-8];
/// A value cannot be told from zero if it is within this many times its rounding error.
const NOISE: f64 = 3.0;
/// A box that is larger than this share of the domain is split, even if it seems to be flat.
const WIDEST_FLAT: f64 = 1e-4;
const MAX_REFINING_STEPS: usize = 60;
/// The widest boxes go first, so that a curve of roots does not hide the others. With more waiting than this, the
/// narrowest do, which bounds the memory.
const MAX_WAITING: usize = 1 << 16;
/// The search gives up once it has this many boxes to report.
const MAX_ROOTS: usize = 20_000;

/// A box that may hold a root.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Root {
    /// One for each unknown. Those of a root on the domain's edge may reach past it by rounding.
    pub sides: Vec<Interval>,
    /// Whether the box is proven to hold exactly one root. If not, it could only not be ruled out, as
    /// around a multiple root.
    pub proven: bool,
}

/// The result of a search for roots.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Roots {
    /// In the order of their coordinates.
    pub roots: Vec<Root>,
    /// Whether no root lies elsewhere. It is false if the budget ran out.
    pub complete: bool,
    /// In that case, a box that holds all the other roots.
    pub unexplored: Option<Vec<Interval>>,
    /// How many boxes were examined.
    pub boxes: usize,
}

impl Roots {
    /// What the user should know of them.
    pub fn warnings(&self) -> Vec<Warning> {
        Vec::from_iter((!self.complete).then_some(Warning::IncompleteRoots))
    }
}

/// A root of the equations.
struct Isolated {
    root: Root,
    /// No other lies in this box.
    alone_in: Sides,
}

/// What becomes of a box.
enum Outcome {
    Waiting(Sides),
    Isolated(Isolated),
    Doubtful(Sides),
}

pub(super) fn search(model: &Model, options: Options) -> Roots {
    let mut waiting = VecDeque::from([model.domain.clone()]);
    let mut findings = Findings::default();
    let mut boxes = 0;
    while !waiting.is_empty()
        && boxes < options.budget
        && findings.count() < MAX_ROOTS
        && !options.control.is_spent()
    {
        let count = waiting.len().min(BOXES_PER_ROUND).min(options.budget - boxes);
        let first = if waiting.len() > MAX_WAITING { waiting.len() - count } else { 0 };
        let round: Vec<Sides> = waiting.drain(first..first + count).collect();
        boxes += count;
        let outcomes = parallel::map(round.par_chunks(BOXES_PER_BATCH), Workspace::default, |work, batch| {
            Examiner { model, tolerance: options.tolerance, work }.examine(batch)
        });
        for outcome in outcomes.into_iter().flatten() {
            match outcome {
                Outcome::Waiting(sides) => waiting.push_back(sides),
                Outcome::Isolated(isolated) => findings.add_isolated(isolated),
                Outcome::Doubtful(sides) => findings.add_doubtful(sides, options.tolerance),
            }
        }
    }
    let unexplored = waiting.into_iter().reduce(|a, b| sides::hull(&a, &b));
    Roots {
        roots: findings.into_roots(model, options.tolerance),
        complete: unexplored.is_none(),
        unexplored,
        boxes,
    }
}

struct Examiner<'a> {
    model: &'a Model,
    tolerance: f64,
    work: &'a mut Workspace,
}

impl Examiner<'_> {
    fn examine(&mut self, batch: &[Sides]) -> Vec<Outcome> {
        let model = self.model;
        let mut narrowed = batch.to_vec();
        let allowed = |row| model.allowed(row, 0.0);
        narrowed.retain_mut(|sides| {
            model.propagator.narrow(sides, &model.domain, allowed, &mut self.work.ranges).is_some()
        });
        let widened: Vec<Sides> = narrowed.iter().map(|sides| self.widened(sides)).collect();
        let linears = model.linearize_each(&widened, self.work);
        let mut outcomes = Vec::new();
        for ((sides, wider), linear) in narrowed.into_iter().zip(widened).zip(linears) {
            self.decide(sides, wider, &linear, &mut outcomes);
        }
        outcomes
    }

    fn widened(&self, sides: &[Interval]) -> Sides {
        let pairs = || sides.iter().copied().zip(self.model.domain.iter().copied());
        let widest = pairs().map(|(side, range)| sides::share(side, range)).fold(0.0, f64::max);
        let margin = |side: Interval, range: Interval| {
            WIDENING * side.width() + WIDENING_OF_THIN_SIDES * widest * range.width()
        };
        pairs().map(|(side, range)| sides::padded(side, margin(side, range))).collect()
    }

    /// Adds what becomes of a box, given the rows' linear models on a `wider` one. Nothing does if it has no root.
    fn decide(
        &mut self,
        before: Sides,
        wider: Sides,
        linear: &Linearization,
        outcomes: &mut Vec<Outcome>,
    ) -> Option<()> {
        let model = self.model;
        let mut image = wider.clone();
        if self.step(linear, &mut image)? == Zeros::One {
            outcomes.extend(self.isolate(&before, wider, image));
            return Some(());
        }
        let mut sides = sides::intersection(&before, &image)?;
        for row in (0..model.relations.len()).filter(|_| linear.status.is_continuous()) {
            linear.form(row).narrow(&mut sides, model.allowed(row, 0.0))?;
        }
        let is_rounding =
            model.equalities.iter().all(|&row| linear.is_rounding(row)) || self.is_flat(&sides, linear);
        match model.axis_to_split(&sides, linear, |side| side.width() > self.tolerance && !is_rounding) {
            None => outcomes.extend(self.last_try(sides)),
            Some(_) if sides::has_shrunk(&before, &sides, &model.domain) => {
                outcomes.push(Outcome::Waiting(sides))
            }
            Some(axis) => outcomes.extend(sides::bisect(sides, axis).map(Outcome::Waiting)),
        }
        Some(())
    }

    /// Whether the equations cannot be told from zero across a small box, as around a multiple root. Splitting it
    /// would then rule out little.
    fn is_flat(&mut self, sides: &[Interval], linear: &Linearization) -> bool {
        let model = self.model;
        let are_noise = |values: &[Interval]| {
            model.equalities.iter().all(|&row| values[row].magnitude() <= NOISE * values[row].width())
        };
        if !linear.status.is_continuous()
            || sides::size(sides, &model.domain) > WIDEST_FLAT
            || !are_noise(&linear.at_centre)
        {
            return false;
        }
        let corners: [Sides; 2] = [
            sides.iter().map(|side| Interval::thin(side.lo)).collect(),
            sides.iter().map(|side| Interval::thin(side.hi)).collect(),
        ];
        model.linearize_each(&corners, self.work).iter().all(|corner| are_noise(&corner.at_centre))
    }

    /// A Newton step on the box of some linear models. `None` if it has no root.
    fn step(&self, linear: &Linearization, sides: &mut [Interval]) -> Option<Zeros> {
        let model = self.model;
        if linear.rules_out(model, 0.0) {
            return None;
        }
        if !linear.status.is_continuous() || model.equalities.len() != model.unknowns() {
            return Some(Zeros::Unknown);
        }
        let forms: Vec<_> = model.equalities.iter().map(|&row| linear.form(row)).collect();
        let axes: Vec<usize> = (0..model.unknowns()).collect();
        Some(newton_step(&forms, &axes, sides)).filter(|&zeros| zeros != Zeros::None)
    }

    /// Narrows the one root in `alone_in`, which lies in `sides`. `None` if it fails a constraint, or belongs to
    /// another box than `owner`.
    fn isolate(&mut self, owner: &[Interval], alone_in: Sides, mut sides: Sides) -> Option<Outcome> {
        let mut is_feasible = false;
        for _ in 0..MAX_REFINING_STEPS {
            let linear = self.model.linearize(&sides, self.work);
            is_feasible |= self.model.meets_inequalities(&linear.ranges);
            let before = sides.clone();
            self.step(&linear, &mut sides)?;
            if sides.iter().zip(&before).all(|(now, before)| now.width() >= 0.99 * before.width()) {
                break;
            }
        }
        sides::intersection(owner, &sides)?;
        Some(Outcome::Isolated(Isolated { root: Root { sides, proven: is_feasible }, alone_in }))
    }

    /// A box may have been narrowed to less than the rounding of a Newton step, so some wider ones are tried.
    fn last_try(&mut self, sides: Sides) -> Option<Outcome> {
        if self.model.linearize(&sides, self.work).rules_out(self.model, 0.0) {
            return None;
        }
        for margin in LAST_MARGINS {
            let widen = |(&side, range): (&Interval, &Interval)| {
                sides::padded(side, side.width() + margin * range.magnitude())
            };
            let wider: Sides = sides.iter().zip(&self.model.domain).map(widen).collect();
            let linear = self.model.linearize(&wider, self.work);
            let mut image = wider.clone();
            if self.step(&linear, &mut image)? == Zeros::One {
                return self.isolate(&sides, wider, image);
            }
        }
        Some(Outcome::Doubtful(sides))
    }
}

/// The roots so far, each once.
#[derive(Default)]
struct Findings {
    isolated: Vec<Isolated>,
    /// No two of these touch.
    doubtful: Vec<Sides>,
}

impl Findings {
    fn count(&self) -> usize {
        self.isolated.len() + self.doubtful.len()
    }

    fn add_isolated(&mut self, new: Isolated) {
        for known in &mut self.isolated {
            if sides::contains(&known.alone_in, &new.root.sides)
                || sides::contains(&new.alone_in, &known.root.sides)
            {
                return;
            }
            // The boxes overlap, yet may hold different roots.
            if sides::are_near(&known.root.sides, &new.root.sides, 0.0) {
                known.root = Root { sides: sides::hull(&known.root.sides, &new.root.sides), proven: false };
                return;
            }
        }
        self.isolated.push(new);
    }

    /// Boxes that are nearer than the `tolerance` are reported as one.
    fn add_doubtful(&mut self, mut new: Sides, tolerance: f64) {
        while let Some(index) = self.doubtful.iter().position(|known| sides::are_near(known, &new, tolerance))
        {
            new = sides::hull(&self.doubtful.swap_remove(index), &new);
        }
        self.doubtful.push(new);
    }

    fn into_roots(mut self, model: &Model, tolerance: f64) -> Vec<Root> {
        self.doubtful
            .retain(|sides| !self.isolated.iter().any(|known| sides::contains(&known.alone_in, sides)));
        let clusters = join_clusters(self.doubtful, &model.domain, tolerance);
        let doubtful = clusters.into_iter().map(|sides| Root { sides, proven: false });
        let mut roots: Vec<Root> =
            self.isolated.into_iter().map(|known| known.root).chain(doubtful).collect();
        // Coordinates that differ only by rounding must not decide the order.
        let rough = |side: &Interval| if side.contains(0.0) { 0.0 } else { side.midpoint() as f32 };
        roots.sort_by(|a, b| {
            a.sides
                .iter()
                .map(rough)
                .partial_cmp(b.sides.iter().map(rough))
                .unwrap_or(std::cmp::Ordering::Equal)
        });
        roots
    }
}

/// No gap is bridged that is wider than this share of the domain, so a curve of roots does not take in all the others.
const WIDEST_GAP: f64 = 1e-2;

/// Joins each box with those that are no farther from it than it is wide.
///
/// Around a multiple root, the equations are within their rounding of zero on a whole region. Toward its edge some boxes
/// are ruled out and some are not, by chance, so a solid core has a fringe of fragments.
fn join_clusters(mut boxes: Vec<Sides>, domain: &[Interval], tolerance: f64) -> Vec<Sides> {
    // The widest go first, and take in their fringes.
    boxes.sort_by(|a, b| sides::size(a, domain).total_cmp(&sides::size(b, domain)));
    let mut clusters: Vec<Sides> = Vec::new();
    while let Some(mut cluster) = boxes.pop() {
        loop {
            let around = with_reach(&cluster, domain, tolerance);
            let count = boxes.len() + clusters.len();
            for others in [&mut boxes, &mut clusters] {
                for near in others.extract_if(.., |other| sides::are_near(&around, other, 0.0)) {
                    cluster = sides::hull(&cluster, &near);
                }
            }
            if boxes.len() + clusters.len() == count {
                break;
            }
        }
        clusters.push(cluster);
    }
    clusters
}

fn with_reach(cluster: &[Interval], domain: &[Interval], tolerance: f64) -> Sides {
    let pairs = cluster.iter().zip(domain);
    pairs
        .map(|(&side, range)| sides::padded(side, tolerance + side.width().min(WIDEST_GAP * range.width())))
        .collect()
}
