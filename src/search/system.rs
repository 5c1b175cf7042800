//! A constrained minimization, compiled: it bounds and contracts boxes, and proves feasible points.

use std::array::from_fn;
use std::sync::OnceLock;

use smallvec::SmallVec;

use super::elimination::Elimination;
use super::linear::Linear;
use crate::eval::{Evaluator, Scratch};
use crate::interval::Interval;
use crate::interval::region::{Region, SLACK};
use crate::ir::{Forward, Graph, Id, Program, Status, differentiate, translate};
use crate::math::vector::{Point, along, dot, magnitude, norm, rejection, scaled};
use crate::tape::Tape;

/// A problem in a graph whose inputs are `D` unknowns and then `D` constants.
pub(crate) struct Rows {
    pub objective: Id,
    /// Each is zero at a feasible point.
    pub equalities: Vec<Id>,
    /// None is positive at a feasible point.
    pub inequalities: Vec<Id>,
    /// A feasible point is one where these are defined.
    pub checked: Vec<Id>,
}

/// Some functions, for their values at a box's centre and their gradients over it.
struct Jets {
    values: Evaluator,
    gradients: Evaluator,
}

impl Jets {
    fn new(program: Program, dimension: usize) -> Self {
        let gradients = differentiate(&program, &[0, 1, 2][..dimension], false);
        let values = Program { checked: Vec::new(), ..program };
        let [values, gradients] =
            [values, gradients].map(|program| Evaluator::new(Tape::from_program(program, 2 * dimension)));
        Self { values, gradients }
    }
}

pub(crate) struct System<const D: usize> {
    /// The objective, the equalities and the inequalities, in that order.
    rows: Jets,
    equalities: usize,
    /// Functions that vanish at a minimum where no inequality is active.
    optimality: OnceLock<Jets>,
}

/// The constants of a search, and memory for evaluating.
pub(crate) struct Workspace<const D: usize> {
    pub constants: Point<D>,
    pub scratch: Scratch,
    values: Vec<Interval>,
    jets: Vec<Interval>,
}

impl<const D: usize> Default for Workspace<D> {
    fn default() -> Self {
        Self { constants: [0.0; D], scratch: Scratch::default(), values: Vec::new(), jets: Vec::new() }
    }
}

impl<const D: usize> Workspace<D> {
    fn evaluate(&mut self, evaluator: &Evaluator, region: &Region<D>, is_jet: bool) -> Status {
        let outputs = if is_jet { &mut self.jets } else { &mut self.values };
        if outputs.len() < evaluator.tape().outputs() {
            outputs.resize(evaluator.tape().outputs(), Interval::ZERO);
        }
        evaluator.run_interval(
            [region.0, Region::point(self.constants).0].as_flattened(),
            outputs,
            &mut [],
            &mut self.scratch,
        )
    }

    fn load_ranges(&mut self, jets: &Jets, region: &Region<D>) -> Status {
        self.evaluate(&jets.gradients, region, true)
    }

    fn load_centre(&mut self, jets: &Jets, region: &Region<D>) {
        self.evaluate(&jets.values, &Region::point(region.centre()), false);
    }

    fn range(&self, row: usize) -> Interval {
        self.jets[row * (D + 1)]
    }

    fn gradient(&self, row: usize) -> &[Interval] {
        &self.jets[row * (D + 1) + 1..][..D]
    }

    fn model(&self, row: usize, region: &Region<D>) -> Option<Linear<D>> {
        Linear::new(region, self.values[row], self.gradient(row))
    }
}

/// What remains of a box.
pub(crate) struct Examined<const D: usize> {
    pub region: Region<D>,
    /// The objective at a minimum inside is at least this.
    pub lower: f64,
    /// About how far above `lower` the objective is at a feasible point inside.
    pub spread: f64,
}

impl<const D: usize> System<D> {
    pub(crate) fn new(graph: &Graph, Rows { objective, equalities, inequalities, checked }: Rows) -> Self {
        let program = graph.extract(&[&[objective][..], &equalities, &inequalities].concat(), &checked);
        Self { rows: Jets::new(program, D), equalities: equalities.len(), optimality: OnceLock::new() }
    }

    /// A rough count of the bytes that it will come to hold.
    pub(crate) fn bytes(&self) -> usize {
        6 * self.rows.gradients.tape().bytes()
    }

    fn inequality_rows(&self) -> std::ops::Range<usize> {
        1 + self.equalities..self.rows.values.tape().outputs()
    }

    /// At a minimum the gradients of the objective and the equalities are dependent, so their minors vanish.
    fn build_optimality(&self) -> Jets {
        let (program, mut graph, mut forward) =
            (&self.rows.values.tape().program, Graph::default(), Forward::new(0..D));
        let rows = translate(&program.outputs[..=self.equalities], &graph.import(program));
        let gradients: Vec<_> = rows.iter().map(|&row| forward.gradient(&mut graph, row)).collect();
        let planes = &[(0, 1), (1, 2), (2, 0)][..D * (D - 1) / 2];
        let minors: Vec<_> =
            planes.iter().map(|&(i, j)| graph.minor(&gradients[0], &gradients[1], i, j)).collect();
        let conditions = match gradients.get(2) {
            Some(third) => vec![graph.dot(&minors, &[third[D - 1], third[0], third[1]])],
            None => minors,
        };
        Jets::new(graph.extract(&conditions, &[]), D)
    }

    /// Bounds the objective over a box and contracts it, or rules out that a minimum of at most `ceiling`
    /// is inside.
    pub(crate) fn examine(
        &self,
        region: &Region<D>,
        ceiling: f64,
        work: &mut Workspace<D>,
    ) -> Option<Examined<D>> {
        let status = work.load_ranges(&self.rows, region);
        let natural = work.range(0);
        let is_infeasible = (1..=self.equalities).any(|row| !work.range(row).contains(0.0))
            || self.inequality_rows().any(|row| work.range(row).lo > 0.0);
        if status == Status::Empty || is_infeasible || natural.lo > ceiling {
            return None;
        }
        if !status.is_continuous() {
            return Some(Examined { region: *region, lower: natural.lo, spread: natural.width() });
        }
        work.load_centre(&self.rows, region);
        let is_active = |row: &usize| work.range(*row).hi >= 0.0;
        let is_interior = !self.inequality_rows().any(|row| is_active(&row));
        let mut rows = Elimination {
            equalities: (1..=self.equalities).filter_map(|row| work.model(row, region)).collect(),
            inequalities: self
                .inequality_rows()
                .filter(is_active)
                .filter_map(|row| work.model(row, region))
                .collect(),
            objective: work.model(0, region),
            best: work.model(0, region),
            pivots: SmallVec::new(),
        };
        rows.run().then(|| rows.use_inequalities())?;
        let lower = |rows: &Elimination<D>| rows.best.map_or(natural.lo, |best| best.lower().max(natural.lo));
        let is_regular =
            rows.pivots.len() == self.equalities && rows.equalities.iter().all(|row| row.quality() > 2.0);
        if is_interior && is_regular && self.equalities < D && lower(&rows) <= ceiling {
            self.add_optimality(&mut rows, region, work)?;
        }
        let spread = rows.best.map_or(natural.width(), |best| natural.width().min(2.0 * best.reach()));
        Some(Examined { region: rows.contract(region)?, lower: lower(&rows), spread })
            .filter(|found| found.lower <= ceiling)
    }

    fn add_optimality(
        &self,
        rows: &mut Elimination<D>,
        region: &Region<D>,
        work: &mut Workspace<D>,
    ) -> Option<()> {
        let conditions = self.optimality.get_or_init(|| self.build_optimality());
        let count = conditions.values.tape().outputs();
        work.load_ranges(conditions, region);
        (0..count).all(|row| work.range(row).contains(0.0)).then(|| work.load_centre(conditions, region))?;
        (0..count).filter_map(|row| work.model(row, region)).for_each(|row| rows.add(row));
        rows.run().then_some(())
    }

    /// The objective's enclosure at a point.
    pub(crate) fn objective(&self, point: Point<D>, work: &mut Workspace<D>) -> Interval {
        work.load_centre(&self.rows, &Region::point(point));
        work.values[0]
    }

    /// Looks for a feasible point near `start`, at least `margin` inside every inequality. Returns a tiny box
    /// that is proven to hold one, by the Poincaré–Miranda theorem, and the objective over that box.
    pub(crate) fn prove(
        &self,
        start: Point<D>,
        margin: f64,
        work: &mut Workspace<D>,
    ) -> Option<(Region<D>, Interval)> {
        let (mut point, mut step) = (start, f64::INFINITY);
        for _ in 0..12 {
            let next = self.project(point, margin, work)?;
            let moved = magnitude::<D>(from_fn(|i| next[i] - point[i]));
            let has_settled = moved <= SLACK * magnitude(next) || moved > 0.9 * step;
            (point, step) = (next, moved);
            if has_settled {
                break;
            }
        }
        let smallest = (SLACK * magnitude(point)).max(4.0 * step).max(1e-12 * margin);
        let mut sizes = [1.0, 32.0, 1024.0]
            .into_iter()
            .map(|factor| factor * smallest)
            .filter(|&size| size <= 4.0 * margin);
        sizes.find_map(|size| {
            let region = Region::around(point, size);
            self.holds_feasible_point(&region, work).then(|| (region, work.range(0)))
        })
    }

    /// One Newton step of least length toward the equalities and the violated inequalities.
    fn project(&self, point: Point<D>, margin: f64, work: &mut Workspace<D>) -> Option<Point<D>> {
        work.load_ranges(&self.rows, &Region::point(point));
        let (mut step, mut basis) = ([0.0; D], SmallVec::<[Point<D>; 3]>::new());
        for row in 1..self.inequality_rows().end {
            let gradient: Point<D> = from_fn(|i| work.gradient(row)[i].midpoint());
            let inset = if row > self.equalities { margin * norm(gradient) } else { 0.0 };
            let excess = work.range(row).midpoint() + dot(gradient, step) + inset;
            let free = basis.iter().fold(gradient, |free, &unit| rejection(free, unit));
            if (row <= self.equalities || excess > -0.5 * inset) && norm(free) > 1e-9 * norm(gradient) {
                let unit = scaled(free, 1.0 / norm(free));
                step = along(step, unit, -excess / norm(free));
                basis.push(unit);
            }
        }
        Some(along(point, step, 1.0))
            .filter(|next| magnitude(*next) < 1e100 && next.iter().all(|x| x.is_finite()))
    }

    fn holds_feasible_point(&self, region: &Region<D>, work: &mut Workspace<D>) -> bool {
        if !work.load_ranges(&self.rows, region).is_continuous()
            || self.inequality_rows().any(|row| work.range(row).hi > 0.0)
        {
            return false;
        }
        work.load_centre(&self.rows, region);
        let equalities = (1..=self.equalities).filter_map(|row| work.model(row, region)).collect();
        let mut rows = Elimination { equalities, ..Elimination::default() };
        rows.run()
            && rows.pivots.len() == self.equalities
            && rows
                .equalities
                .iter()
                .zip(&rows.pivots)
                .all(|(row, &axis)| row.changes_sign(axis, &rows.pivots))
    }
}
