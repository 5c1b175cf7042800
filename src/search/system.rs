//! A constrained minimization, compiled: it bounds the objective on boxes, and contracts them.

use std::ops::Range;
use std::sync::OnceLock;

use super::elimination::Elimination;
use super::workspace::{CompiledRows, Workspace};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Forward, Graph, Id, Status, translate};
use crate::math::vector::Point;

/// The row of the objective. The equalities follow it, and then the inequalities.
pub(super) const OBJECTIVE: usize = 0;

/// Equalities count as independent on a box once each pivot's slope is this many times its row's error.
const MIN_REGULAR_QUALITY: f64 = 2.0;

/// About how many times the memory of its gradients' tape a system takes, with its optimality conditions.
const BYTES_PER_GRADIENT_BYTE: usize = 6;

/// A problem in a graph whose inputs are `D` unknowns and then `D` constants.
pub(crate) struct ConstrainedProblem {
    pub objective: Id,
    /// Each is zero at a feasible point.
    pub equalities: Vec<Id>,
    /// None is positive at a feasible point.
    pub inequalities: Vec<Id>,
    /// A feasible point is one where these are defined.
    pub checked: Vec<Id>,
}

/// An objective with its constraints, ready to be evaluated on boxes.
pub(crate) struct System<const D: usize> {
    /// The objective, the equalities and the inequalities, in that order.
    pub(super) rows: CompiledRows<D>,
    equality_count: usize,
    /// Functions that vanish at a minimum where no inequality is active. They are compiled at their first use.
    optimality: OnceLock<CompiledRows<D>>,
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
    pub(crate) fn new(
        graph: &Graph,
        ConstrainedProblem { objective, equalities, inequalities, checked }: ConstrainedProblem,
    ) -> Self {
        let outputs = [&[objective][..], &equalities, &inequalities].concat();
        let rows = CompiledRows::new(graph.extract(&outputs, &checked));
        Self { rows, equality_count: equalities.len(), optimality: OnceLock::new() }
    }

    /// A rough count of the bytes that it will come to hold.
    pub(crate) fn bytes(&self) -> usize {
        BYTES_PER_GRADIENT_BYTE * self.rows.gradients.tape().bytes()
    }

    /// Copies its equalities into a graph.
    pub(crate) fn equalities(&self, graph: &mut Graph) -> Vec<Id> {
        let program = &self.rows.values.tape().program;
        translate(&program.outputs[self.equality_rows()], &graph.import(program))
    }

    pub(super) fn equality_rows(&self) -> Range<usize> {
        OBJECTIVE + 1..OBJECTIVE + 1 + self.equality_count
    }

    pub(super) fn inequality_rows(&self) -> Range<usize> {
        self.equality_rows().end..self.rows.count()
    }

    /// The objective's enclosure at a point.
    pub(crate) fn objective(&self, point: Point<D>, work: &mut Workspace<D>) -> Interval {
        work.evaluate_at_centre(&self.rows, &Region::point(point));
        work.at_centre(OBJECTIVE)
    }

    /// Bounds the objective over a box and contracts it, or rules out that a minimum of at most `ceiling`
    /// is inside.
    pub(crate) fn examine(
        &self,
        region: &Region<D>,
        ceiling: f64,
        work: &mut Workspace<D>,
    ) -> Option<Examined<D>> {
        let status = work.evaluate_over(&self.rows, region);
        let natural = work.range(OBJECTIVE);
        let is_infeasible = self.equality_rows().any(|row| !work.range(row).contains(0.0))
            || self.inequality_rows().any(|row| work.range(row).lo > 0.0);
        if status == Status::Empty || is_infeasible || natural.lo > ceiling {
            return None;
        }
        if !status.is_continuous() {
            // A linear model holds only for a continuous function.
            return Some(Examined { region: *region, lower: natural.lo, spread: natural.width() });
        }

        work.evaluate_at_centre(&self.rows, region);
        let mut elimination = self.linearized_equalities(region, work);
        elimination.set_objective(work.model(OBJECTIVE, region));
        let mut has_active_inequality = false;
        for row in self.inequality_rows() {
            if work.range(row).hi >= 0.0 {
                has_active_inequality = true;
                elimination.inequalities.extend(work.model(row, region));
            }
        }
        if !elimination.run() {
            return None;
        }
        elimination.use_inequalities();

        // Lagrange's condition holds where the equalities are independent and no inequality is active. It says
        // nothing if the equalities leave no freedom.
        let is_regular = elimination.pivots.len() == self.equality_count
            && elimination.equalities.iter().all(|row| row.quality() > MIN_REGULAR_QUALITY);
        let optimality_applies = is_regular
            && !has_active_inequality
            && self.equality_count < D
            && !self.rows.values.tape().program.has_network();
        if optimality_applies
            && elimination.lower_bound(natural) <= ceiling
            && !self.add_optimality(&mut elimination, region, work)
        {
            return None;
        }

        let region = elimination.contract(region)?;
        let lower = elimination.lower_bound(natural);
        (lower <= ceiling).then_some(Examined { region, lower, spread: elimination.spread(natural) })
    }

    /// An elimination that holds the model of each equality which has one. The rows must have been evaluated over
    /// `region` and at its centre.
    pub(super) fn linearized_equalities(&self, region: &Region<D>, work: &Workspace<D>) -> Elimination<D> {
        let mut elimination = Elimination::default();
        for row in self.equality_rows() {
            elimination.equalities.extend(work.model(row, region));
        }
        elimination
    }

    /// Eliminates further with the optimality conditions, and says whether a minimum is still possible. It
    /// overwrites the rows in `work`.
    fn add_optimality(
        &self,
        elimination: &mut Elimination<D>,
        region: &Region<D>,
        work: &mut Workspace<D>,
    ) -> bool {
        let conditions = self.optimality.get_or_init(|| self.compile_optimality());
        work.evaluate_over(conditions, region);
        if (0..conditions.count()).any(|row| !work.range(row).contains(0.0)) {
            return false;
        }
        work.evaluate_at_centre(conditions, region);
        for row in 0..conditions.count() {
            if let Some(model) = work.model(row, region) {
                elimination.add_equality(model);
            }
        }
        elimination.run()
    }

    /// At a minimum the gradients of the objective and the equalities are dependent, so their minors vanish.
    fn compile_optimality(&self) -> CompiledRows<D> {
        debug_assert!((1..D).contains(&self.equality_count));
        let program = &self.rows.values.tape().program;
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
