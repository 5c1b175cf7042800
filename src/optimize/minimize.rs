//! The global minimum, by best-first branch and bound.

use rayon::prelude::*;

use super::bounds::{Bounder, Incumbent};
use super::descent::descend;
use super::feasible::{Feasible, prove_near};
use super::model::{Linearization, Model, OBJECTIVE, Workspace};
use super::sides::{self, Sides};
use super::space::{BOXES_PER_BATCH, BOXES_PER_ROUND, Options};
use crate::base::{Warning, parallel};
use crate::interval::Interval;
use crate::ir::Status;
use crate::search::{Frontier, Stop, Witness};

/// A box whose sides are all below this share of their ranges counts as a point that could not be ruled out.
const POINT_LIKE: f64 = 1e-10;
/// A local search costs as much as some hundreds of boxes. After the first few, they are this many rounds apart.
const MAX_ROUNDS_BETWEEN_DESCENTS: usize = 16;

/// Bounds on the least value of a formula.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Minimum {
    /// No feasible point has a lower value, however the search ended. It is infinite if there is no such point.
    pub lower: f64,
    /// The value at `point`, or infinity if there is none.
    pub upper: f64,
    /// The best point found. Where there are equations, it meets them up to rounding.
    pub point: Option<Vec<f64>>,
    /// Whether the minimum is proven to be at most `upper`. If not, `point` could only not be ruled out.
    pub proven: bool,
    /// Why the search ended. [`Stop::NothingWithin`] means that no point is feasible.
    pub stop: Stop,
    /// How many boxes it examined.
    pub boxes: usize,
}

impl Minimum {
    /// Whether the search reached its tolerance, or proved that no point is feasible.
    pub fn converged(&self) -> bool {
        matches!(self.stop, Stop::Converged | Stop::NothingWithin)
    }

    /// What the user should know of it.
    pub fn warnings(&self) -> Vec<Warning> {
        match self.stop {
            Stop::Converged if self.proven => Vec::new(),
            Stop::Converged => vec![Warning::UnprovenPoint],
            Stop::NothingWithin => vec![Warning::Infeasible],
            Stop::Budget => vec![Warning::BudgetSpent],
            Stop::Precision => vec![Warning::ToleranceTooFine],
            Stop::Interrupted => vec![Warning::InterruptedQuery],
        }
    }
}

/// A box, with a lower bound on the objective in it.
struct Bounded {
    sides: Sides,
    lower: f64,
}

/// What examining some boxes has found.
enum Finding {
    Waiting(Bounded),
    /// The bound of a box that floats cannot refine.
    Abandoned(f64),
    Point(Witness<Vec<f64>>),
}

impl From<Feasible> for Finding {
    fn from(Feasible { point, value }: Feasible) -> Self {
        Self::Point(Witness { point, value, proven: true })
    }
}

/// One search in progress. Its witnesses name their points by their index in `points`.
struct Search<'a> {
    model: &'a Model,
    options: &'a Options,
    points: Vec<Vec<f64>>,
    incumbent: Option<Incumbent>,
    work: Workspace,
    rounds: usize,
    boxes: usize,
}

pub(super) fn search(model: &Model, options: Options) -> Minimum {
    let mut frontier = Frontier::default();
    frontier.reset(f64::MAX);
    frontier.push(f64::NEG_INFINITY, model.domain.clone());
    let mut search = Search {
        model,
        options: &options,
        points: Vec::new(),
        incumbent: None,
        work: Workspace::default(),
        rounds: 0,
        boxes: 0,
    };
    let budget = options.budget.min(usize::MAX / 4);
    let found = frontier.minimize(options.tolerance, budget, |frontier, sides, lower| {
        let count = search.round(frontier, Bounded { sides, lower });
        if options.control.is_spent() { budget } else { count }
    });
    let witness = found.witness;
    Minimum {
        lower: if found.stop == Stop::NothingWithin { f64::INFINITY } else { found.lower },
        upper: witness.map_or(f64::INFINITY, |witness| witness.value.max(found.lower)),
        point: witness.map(|witness| search.points.swap_remove(witness.point)),
        proven: witness.is_some_and(|witness| witness.proven),
        stop: found.stop,
        boxes: search.boxes,
    }
}

impl Search<'_> {
    /// Examines the most promising boxes, from the `first` on, and says how many.
    fn round(&mut self, frontier: &mut Frontier<Sides, usize>, first: Bounded) -> usize {
        let mut round = vec![first];
        while round.len() < BOXES_PER_ROUND.min(self.options.budget - self.boxes)
            && let Some((sides, lower)) = frontier.pop_below(frontier.ceiling() - self.options.tolerance)
        {
            round.push(Bounded { sides, lower });
        }
        self.rounds += 1;
        if self.rounds.is_power_of_two() || self.rounds.is_multiple_of(MAX_ROUNDS_BETWEEN_DESCENTS) {
            self.descend_from(&sides::centre(&round[0].sides), frontier);
        }

        let examiner =
            Examiner { model: self.model, ceiling: frontier.ceiling(), incumbent: self.incumbent.as_ref() };
        let findings = parallel::map(round.par_chunks(BOXES_PER_BATCH), Workspace::default, |work, batch| {
            examiner.examine(batch, work)
        });
        let ceiling = frontier.ceiling();
        for finding in findings.into_iter().flatten() {
            self.accept(finding, frontier);
        }
        // A point that is better than the best by more than the tolerance is likely to lie in another valley.
        if let Some(best) =
            self.incumbent.as_ref().filter(|_| frontier.ceiling() < ceiling - self.options.tolerance)
        {
            self.descend_from(&best.point.clone(), frontier);
        }
        self.boxes += round.len();
        round.len()
    }

    fn descend_from(&mut self, start: &[f64], frontier: &mut Frontier<Sides, usize>) {
        let end = descend(self.model, start, &mut self.work);
        if let Some(feasible) = end.and_then(|end| prove_near(self.model, &end, &mut self.work)) {
            self.accept(feasible.into(), frontier);
        }
    }

    fn accept(&mut self, finding: Finding, frontier: &mut Frontier<Sides, usize>) {
        match finding {
            Finding::Waiting(Bounded { sides, lower }) => frontier.push(lower, sides),
            Finding::Abandoned(lower) => frontier.abandon(lower),
            Finding::Point(Witness { point, value, proven }) if value < frontier.ceiling() => {
                frontier.offer(Witness { point: self.points.len(), value, proven });
                if proven {
                    self.incumbent = Some(Incumbent::at(self.model, &point, &mut self.work));
                }
                self.points.push(point);
            }
            Finding::Point(_) => {}
        }
    }
}

struct Examiner<'a> {
    model: &'a Model,
    ceiling: f64,
    incumbent: Option<&'a Incumbent>,
}

impl Examiner<'_> {
    fn examine(&self, batch: &[Bounded], work: &mut Workspace) -> Vec<Finding> {
        let model = self.model;
        let mut narrowed = Vec::new();
        for Bounded { sides, lower } in batch {
            let mut sides = sides.clone();
            let allowed = |row| model.allowed(row, self.ceiling);
            if model.propagator.narrow(&mut sides, &model.domain, allowed, &mut work.ranges).is_some() {
                narrowed.push(Bounded { sides, lower: *lower });
            }
        }
        let pad = |(&side, &range): (&Interval, &Interval)| {
            sides::padded(side, 0.0).intersection(range).unwrap_or(side)
        };
        let padded: Vec<Sides> =
            narrowed.iter().map(|own| own.sides.iter().zip(&model.domain).map(pad).collect()).collect();
        let linears = model.linearize_each(&padded, work);

        // Of each batch, only the most promising centre is tried for an upper bound.
        let at_centre = |linear: &Linearization| linear.at_centre[OBJECTIVE].hi;
        let promising =
            linears.iter().filter(|linear| linear.is_centre_defined && at_centre(linear) < self.ceiling);
        let best = promising.min_by(|a, b| at_centre(a).total_cmp(&at_centre(b)));
        let mut findings: Vec<Finding> = best
            .and_then(|best| prove_near(model, &best.centre, work))
            .into_iter()
            .map(Finding::from)
            .collect();
        for ((bounded, padded), linear) in narrowed.into_iter().zip(&padded).zip(&linears) {
            self.decide(bounded, padded, linear, work, &mut findings);
        }
        findings
    }

    /// Adds what becomes of a box, given the rows' linear models on a `padded` one. Nothing does if it is ruled out.
    fn decide(
        &self,
        before: Bounded,
        padded: &[Interval],
        linear: &Linearization,
        work: &mut Workspace,
        findings: &mut Vec<Finding>,
    ) -> Option<()> {
        let Self { model, ceiling, incumbent } = *self;
        if linear.rules_out(model, ceiling) {
            return None;
        }
        let mut sides = before.sides.clone();
        let mut lower = before.lower.max(linear.ranges[OBJECTIVE].lo);
        if linear.status.is_continuous() {
            lower =
                lower.max(Bounder { model, padded, linear, ceiling, incumbent }.narrow(&mut sides, work)?);
        }
        let is_rounding = linear.is_rounding(OBJECTIVE) && model.is_feasible(&linear.ranges);
        let axis = model.axis_to_split(&sides, linear, |_| !is_rounding);
        let is_point_like = (0..sides.len())
            .all(|axis| !model.is_used[axis] || sides::share(sides[axis], model.domain[axis]) < POINT_LIKE);
        if axis.is_none() || is_point_like {
            findings.extend(self.point_in(&sides, work));
        }
        match axis {
            _ if sides::has_shrunk(&before.sides, &sides, &model.domain) => {
                findings.push(Finding::Waiting(Bounded { sides, lower }))
            }
            Some(axis) => findings
                .extend(sides::bisect(sides, axis).map(|sides| Finding::Waiting(Bounded { sides, lower }))),
            None => findings.push(Finding::Abandoned(lower)),
        }
        Some(())
    }

    /// The centre of a tiny box, as a proven point if it can be, and otherwise as one that could not be ruled out.
    fn point_in(&self, sides: &[Interval], work: &mut Workspace) -> Option<Finding> {
        let point = sides::centre(sides);
        if let Some(feasible) = prove_near(self.model, &point, work) {
            return Some(feasible.into());
        }
        let there = self.model.linearize(&sides::thin(&point), work);
        let value = there.at_centre[OBJECTIVE].hi;
        (there.status != Status::Empty).then_some(Finding::Point(Witness { point, value, proven: false }))
    }
}
