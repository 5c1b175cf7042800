//! A constrained minimization, compiled: it bounds the objective on boxes, and contracts them.

use std::ops::Range;
use std::sync::OnceLock;

use super::elimination::Elimination;
use super::workspace::{CompiledRows, RowsOnBox, Workspace};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Forward, Graph, Id, Status, translate};
use crate::numerics::vector::Point;

/// The row of the objective. The equalities follow it, and then the inequalities.
pub(super) const OBJECTIVE: usize = 0;

/// About how many times the memory of its models' tape a system takes, with its optimality conditions.
const BYTES_PER_MODEL_BYTE: usize = 6;

/// A problem in a graph whose inputs are `D` unknowns and then `D` constants.
pub(crate) struct ConstrainedProblem {
    pub objective: Id,
    /// Each is zero at a feasible point.
    pub equalities: Vec<Id>,
    /// None is positive at a feasible point.
    pub inequalities: Vec<Id>,
    /// A feasible point is one where these are defined.
    pub checked: Vec<Id>,
    /// It is not positive at a feasible point whose objective is at most the [`ceiling`](Self::ceiling).
    pub cut: Option<Id>,
}

impl ConstrainedProblem {
    /// The input with the greatest objective that still matters.
    pub(crate) fn ceiling<const D: usize>(graph: &mut Graph) -> Id {
        graph.input(2 * D)
    }
}

/// An objective with its constraints, ready to be evaluated on boxes.
pub(crate) struct System<const D: usize> {
    /// The objective, the equalities, the inequalities and the cut, in that order.
    pub(super) rows: CompiledRows<D>,
    equality_count: usize,
    inequality_count: usize,
    /// Functions that vanish at a minimum where no inequality is active. They are compiled at their first use.
    optimality: OnceLock<CompiledRows<D>>,
}

/// What remains of a box.
pub(crate) struct Examined<const D: usize> {
    /// Its place among the boxes that were given.
    pub index: usize,
    pub region: Region<D>,
    /// The objective at a minimum inside is at least this.
    pub lower: f64,
    /// About how far above `lower` the objective is at a feasible point inside.
    pub spread: f64,
}

/// A box in the middle of being examined.
struct Pending<const D: usize> {
    /// Its place among the boxes that were given.
    index: usize,
    region: Region<D>,
    /// The objective's plain enclosure.
    natural: Interval,
    elimination: Elimination<D>,
}

impl<const D: usize> Pending<D> {
    fn finish(&self, ceiling: f64) -> Option<Examined<D>> {
        let lower = Some(self.elimination.lower_bound(self.natural)).filter(|&lower| lower <= ceiling)?;
        let region = self.elimination.contract(&self.region, ceiling)?;
        Some(Examined { index: self.index, region, lower, spread: self.elimination.spread(self.natural) })
    }
}

impl<const D: usize> System<D> {
    pub(crate) fn new(
        graph: &Graph,
        ConstrainedProblem { objective, equalities, inequalities, checked, cut }: ConstrainedProblem,
    ) -> Self {
        let outputs = [&[objective][..], &equalities, &inequalities, cut.as_slice()].concat();
        let rows = CompiledRows::new(graph.extract(&outputs, &checked));
        Self {
            rows,
            equality_count: equalities.len(),
            inequality_count: inequalities.len(),
            optimality: OnceLock::new(),
        }
    }

    /// A rough count of the bytes that it will come to hold.
    pub(crate) fn bytes(&self) -> usize {
        BYTES_PER_MODEL_BYTE * self.rows.models.tape().bytes()
    }

    /// Copies its equalities into a graph.
    pub(crate) fn equalities(&self, graph: &mut Graph) -> Vec<Id> {
        let program = &self.rows.program;
        translate(&program.outputs[self.equality_rows()], &graph.import(program))
    }

    pub(super) fn equality_rows(&self) -> Range<usize> {
        OBJECTIVE + 1..OBJECTIVE + 1 + self.equality_count
    }

    pub(super) fn inequality_rows(&self) -> Range<usize> {
        self.equality_rows().end..self.equality_rows().end + self.inequality_count
    }

    /// The row of the cut, if there is one.
    fn cut_rows(&self) -> Range<usize> {
        self.inequality_rows().end..self.rows.count()
    }

    /// Whether it calls a routine, so that a box costs far more than deciding what to do with it.
    pub(crate) fn is_costly(&self) -> bool {
        !self.rows.program.routines.is_empty()
    }

    /// The objective's enclosure at a point.
    pub(crate) fn objective(&self, point: Point<D>, work: &mut Workspace<D>) -> Interval {
        work.evaluate_one(&self.rows, &Region::point(point))
            .map_or(Interval::ENTIRE, |rows| rows.range(OBJECTIVE))
    }

    /// Bounds the objective over each box and contracts it. `keep` is given what remains of those that may hold a
    /// minimum of at most `ceiling`. The optimality conditions are tried where the equalities have `min_quality`.
    pub(crate) fn examine(
        &self,
        regions: &[Region<D>],
        ceiling: f64,
        min_quality: f64,
        work: &mut Workspace<D>,
        mut keep: impl FnMut(Examined<D>),
    ) {
        work.ceiling = ceiling.clamp(f64::MIN, f64::MAX);
        let mut awaiting_optimality = Vec::new();
        for (index, (rows, &region)) in work.evaluate(&self.rows, regions).zip(regions).enumerate() {
            let natural = rows.range(OBJECTIVE);
            let is_infeasible = self.equality_rows().any(|row| !rows.range(row).contains(0.0))
                || self.inequality_rows().chain(self.cut_rows()).any(|row| rows.range(row).lo > 0.0);
            if rows.status == Status::Empty || is_infeasible || natural.lo > ceiling {
                continue;
            }
            if !rows.status.is_continuous() {
                // A linear model holds only for a continuous function.
                keep(Examined { index, region, lower: natural.lo, spread: natural.width() });
                continue;
            }
            let mut pending = Pending { index, region, natural, elimination: Elimination::default() };
            let elimination = &mut pending.elimination;
            self.add_equalities(elimination, rows, &region);
            elimination.set_objective(rows.model(OBJECTIVE, &region));
            let mut has_active_inequality = false;
            for row in self.inequality_rows().filter(|&row| rows.range(row).hi >= 0.0) {
                let model = rows.model(row, &region);
                if model.is_none_or(|model| model.upper() >= 0.0) {
                    has_active_inequality = true;
                    elimination.inequalities.extend(model);
                }
            }
            for row in self.cut_rows() {
                elimination.inequalities.extend(rows.model(row, &region));
            }
            if !elimination.run() {
                continue;
            }
            elimination.use_inequalities();
            if !has_active_inequality
                && self.optimality_helps(elimination, min_quality)
                && elimination.lower_bound(natural) <= ceiling
            {
                awaiting_optimality.push(pending);
            } else if let Some(examined) = pending.finish(ceiling) {
                keep(examined);
            }
        }
        if !awaiting_optimality.is_empty() {
            self.apply_optimality(&mut awaiting_optimality, ceiling, work, keep);
        }
    }

    /// Gives an elimination the model of each equality which has one.
    pub(super) fn add_equalities(
        &self,
        elimination: &mut Elimination<D>,
        rows: RowsOnBox<D>,
        region: &Region<D>,
    ) {
        for row in self.equality_rows() {
            elimination.equalities.extend(rows.model(row, region));
        }
    }

    /// Lagrange's condition holds where no inequality is active. It says nothing unless the equalities are
    /// independent, and leave some freedom.
    fn optimality_helps(&self, elimination: &Elimination<D>, min_quality: f64) -> bool {
        let is_regular = elimination.pivots.len() == self.equality_count
            && elimination.equalities.iter().all(|row| row.quality() > min_quality);
        is_regular && self.equality_count < D && (self.rows.program.bounds_curvature() || !self.is_costly())
    }

    /// Eliminates further with the optimality conditions.
    fn apply_optimality(
        &self,
        boxes: &mut [Pending<D>],
        ceiling: f64,
        work: &mut Workspace<D>,
        mut keep: impl FnMut(Examined<D>),
    ) {
        let conditions = self.optimality.get_or_init(|| self.compile_optimality());
        let regions: Vec<Region<D>> = boxes.iter().map(|pending| pending.region).collect();
        for (rows, pending) in work.evaluate(conditions, &regions).zip(boxes) {
            if (0..conditions.count()).any(|row| !rows.range(row).contains(0.0)) {
                continue;
            }
            for row in 0..conditions.count() {
                if let Some(model) = rows.model(row, &pending.region) {
                    pending.elimination.add_equality(model);
                }
            }
            if pending.elimination.run()
                && let Some(examined) = pending.finish(ceiling)
            {
                keep(examined);
            }
        }
    }

    /// At a minimum the gradients of the objective and the equalities are dependent, so their minors vanish.
    fn compile_optimality(&self) -> CompiledRows<D> {
        debug_assert!((1..D).contains(&self.equality_count));
        let program = &self.rows.program;
        let mut graph = Graph::default();
        let copies = graph.import(program);
        let mut forward = Forward::new(0..D);
        let mut gradients = Vec::new();
        for row in translate(&program.outputs[..self.equality_rows().end], &copies) {
            gradients.push(forward.gradient(&mut graph, row));
        }
        // The minors of the first two gradients. In 3D they are the z, x and y of their cross product.
        let mut minors = Vec::new();
        for &(i, j) in &[(0, 1), (1, 2), (2, 0)][..D * (D - 1) / 2] {
            minors.push(graph.minor(&gradients[0], &gradients[1], i, j));
        }
        let conditions = match gradients.get(2) {
            // Three gradients have one minor, their determinant.
            Some(third) => vec![graph.dot(&minors, &[third[D - 1], third[0], third[1]])],
            None => minors,
        };
        CompiledRows::new(graph.extract(&conditions, &[]))
    }
}
