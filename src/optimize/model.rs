//! A search's formulas, compiled with their derivatives. Each formula is a *row*, and an objective is the first.

use std::sync::OnceLock;

use super::newton::MeanValueForm;
use super::propagate::Propagator;
use super::sides::{self, Sides};
use super::space::SearchSpace;
use crate::base::{Error, Result};
use crate::eval::{Evaluator, Scratch, Traces};
use crate::interval::Interval;
use crate::ir::{Node, SparseEntry, Status, sparse_derivatives};
use crate::lang::{Constraint, Formula, Relation};
use crate::tape::Tape;

/// The row of the objective, if there is one.
pub(super) const OBJECTIVE: usize = 0;

pub(super) struct Model {
    pub domain: Sides,
    /// For each row, what must hold of it. An objective has `None`.
    pub relations: Vec<Option<Relation>>,
    pub equalities: Vec<usize>,
    pub inequalities: Vec<usize>,
    /// For each unknown, whether any row depends on it.
    pub is_used: Vec<bool>,
    pub propagator: Propagator,
    values: Evaluator,
    /// Gives the values, and then the slopes.
    slopes: Derivatives,
    curvatures: OnceLock<Derivatives>,
}

struct Derivatives {
    evaluator: Evaluator,
    entries: Vec<SparseEntry>,
}

/// One thread's buffers.
#[derive(Default)]
pub(super) struct Workspace {
    scratch: Scratch,
    traces: Traces,
    /// The range of each node, for the propagator.
    pub ranges: Vec<Interval>,
}

/// The rows' mean-value forms on one box. They hold only if its status is continuous.
pub(super) struct Linearization {
    pub status: Status,
    pub centre: Vec<f64>,
    pub at_centre: Vec<Interval>,
    pub is_centre_defined: bool,
    pub ranges: Vec<Interval>,
    /// Row by row.
    slopes: Vec<Interval>,
}

impl Linearization {
    pub(super) fn slopes(&self, row: usize) -> &[Interval] {
        &self.slopes[row * self.centre.len()..][..self.centre.len()]
    }

    pub(super) fn form(&self, row: usize) -> MeanValueForm<'_> {
        MeanValueForm { centre: &self.centre, at_centre: self.at_centre[row], slopes: self.slopes(row) }
    }

    /// Whether the ranges show that no point of the box is feasible, with an objective of at most `ceiling`.
    pub(super) fn rules_out(&self, model: &Model, ceiling: f64) -> bool {
        let is_excluded = |(row, range): (usize, &Interval)| {
            let allowed = model.allowed(row, ceiling);
            range.lo > allowed.hi || range.hi < allowed.lo
        };
        self.status == Status::Empty || self.ranges.iter().enumerate().any(is_excluded)
    }

    /// Whether a row varies over the box by little more than its rounding at one point.
    pub(super) fn is_rounding(&self, row: usize) -> bool {
        self.status.is_continuous() && self.ranges[row].width() < 4.0 * self.at_centre[row].width()
    }
}

/// The rows and their gradients at a point, rounded to nearest.
pub(super) struct Tangents {
    pub values: Vec<f64>,
    pub gradients: Vec<Vec<f64>>,
}

impl Model {
    pub(super) fn new(
        space: &SearchSpace,
        objective: Option<&Formula>,
        constraints: &[Constraint],
    ) -> Result<Self> {
        let formulas =
            || objective.into_iter().chain(constraints.iter().map(|constraint| &constraint.formula));
        let mut needed =
            formulas().flat_map(Formula::uniforms).filter(|(_, own)| own.default_value().is_none());
        if let Some((name, _)) = needed.find(|(name, _)| !space.names.iter().any(|own| own == name)) {
            let help = format!(
                "give it a range or a value (in the command, `--over {name}=0:1` or `--set {name}=1`)"
            );
            return Err(Error::invalid(format!("`{name}` is not one of the unknowns")).with_help(help));
        }
        let tape = Tape::new(formulas(), &space.names)?;
        let mut relations: Vec<_> = objective.iter().map(|_| None).collect();
        relations.extend(constraints.iter().map(|constraint| Some(constraint.relation)));
        let (equalities, inequalities) = (usize::from(objective.is_some())..relations.len())
            .partition(|&row| relations[row] == Some(Relation::Equal));
        let mut is_used = vec![false; tape.inputs()];
        for node in &tape.program.nodes {
            if let Node::Input(unknown) = node {
                is_used[*unknown as usize] = true;
            }
        }
        let (mut program, entries) = sparse_derivatives(&tape.program, 0..tape.inputs(), false);
        program.outputs.splice(..0, program.checked.clone());
        Ok(Self {
            domain: space.sides.clone(),
            equalities,
            inequalities,
            is_used,
            propagator: Propagator::new(&tape.program, &relations),
            relations,
            slopes: Derivatives {
                evaluator: Evaluator::new(Tape::from_program(program, tape.inputs())),
                entries,
            },
            curvatures: OnceLock::new(),
            values: Evaluator::new(tape),
        })
    }

    pub(super) fn unknowns(&self) -> usize {
        self.domain.len()
    }

    /// The values that a row may take at a feasible point, or on the edge of the feasible set.
    pub(super) fn allowed(&self, row: usize, ceiling: f64) -> Interval {
        match self.relations[row] {
            None => Interval { lo: f64::NEG_INFINITY, hi: ceiling },
            Some(Relation::Equal) => Interval::ZERO,
            Some(Relation::AtMost | Relation::Below | Relation::Inside) => {
                Interval { lo: f64::NEG_INFINITY, hi: 0.0 }
            }
        }
    }

    /// Whether every inequality is sure to hold, if the rows lie in these ranges.
    pub(super) fn meets_inequalities(&self, ranges: &[Interval]) -> bool {
        let holds = |&row: &usize| {
            ranges[row].hi < 0.0 || (ranges[row].hi == 0.0 && self.relations[row] == Some(Relation::AtMost))
        };
        self.inequalities.iter().all(holds)
    }

    /// The same for all the constraints.
    pub(super) fn is_feasible(&self, ranges: &[Interval]) -> bool {
        self.meets_inequalities(ranges) && self.equalities.iter().all(|&row| ranges[row] == Interval::ZERO)
    }

    /// Linearizes the rows on several boxes, as one batch.
    pub(super) fn linearize_each(&self, boxes: &[Sides], work: &mut Workspace) -> Vec<Linearization> {
        let Workspace { scratch, traces, .. } = work;
        let rows = self.relations.len();
        let width = rows + self.slopes.entries.len();
        let mut jets = vec![Interval::ZERO; boxes.len() * width];
        let inputs = boxes.concat();
        self.slopes.evaluator.run_intervals(boxes.len(), &inputs, &mut jets, traces, scratch);
        let statuses = traces.statuses().to_vec();
        let centres = sides::centre(&inputs);
        let mut values = vec![Interval::ZERO; boxes.len() * rows];
        self.values.run_intervals(boxes.len(), &sides::thin(&centres), &mut values, traces, scratch);

        let unknowns = self.unknowns();
        let of_box = |(index, jets): (usize, &[Interval])| {
            let mut slopes = vec![Interval::ZERO; rows * unknowns];
            for (entry, &slope) in self.slopes.entries.iter().zip(&jets[rows..]) {
                slopes[entry.output * unknowns + entry.variables[0]] = slope;
            }
            Linearization {
                status: statuses[index],
                centre: centres[index * unknowns..][..unknowns].to_vec(),
                at_centre: values[index * rows..][..rows].to_vec(),
                is_centre_defined: traces.statuses()[index].is_defined(),
                ranges: jets[..rows].to_vec(),
                slopes,
            }
        };
        jets.chunks(width).enumerate().map(of_box).collect()
    }

    pub(super) fn linearize(&self, sides: &[Interval], work: &mut Workspace) -> Linearization {
        self.linearize_each(&[sides.to_vec()], work).swap_remove(0)
    }

    fn curvatures(&self) -> &Derivatives {
        self.curvatures.get_or_init(|| {
            let (program, entries) =
                sparse_derivatives(&self.values.tape().program, 0..self.unknowns(), true);
            Derivatives { evaluator: Evaluator::new(Tape::from_program(program, self.unknowns())), entries }
        })
    }

    /// The Hessian of a weighted sum of the rows over a box, row by row. It is unbounded across a kink.
    pub(super) fn hessian_on(
        &self,
        sides: &[Interval],
        weights: &[f64],
        work: &mut Workspace,
    ) -> Vec<Interval> {
        let Derivatives { evaluator, entries } = self.curvatures();
        let mut outputs = vec![Interval::ZERO; entries.len()];
        evaluator.run_interval(sides, &mut outputs, &mut [], &mut work.scratch);
        self.weighted(entries, &outputs, weights, Interval::ZERO, |sum, weight, own| {
            sum + Interval::thin(weight) * own
        })
    }

    /// The same at a point.
    pub(super) fn hessian_at(&self, point: &[f64], weights: &[f64], work: &mut Workspace) -> Vec<f64> {
        let Derivatives { evaluator, entries } = self.curvatures();
        let mut outputs = vec![0.0; entries.len()];
        evaluator.run_point(point, &mut outputs, &mut work.scratch);
        self.weighted(entries, &outputs, weights, 0.0, |sum, weight, own| sum + weight * own)
    }

    fn weighted<T: Copy>(
        &self,
        entries: &[SparseEntry],
        outputs: &[T],
        weights: &[f64],
        zero: T,
        add: impl Fn(T, f64, T) -> T,
    ) -> Vec<T> {
        let mut hessian = vec![zero; self.unknowns() * self.unknowns()];
        for (&SparseEntry { output, variables: [i, j] }, &own) in entries.iter().zip(outputs) {
            if weights[output] != 0.0 {
                let sum = &mut hessian[i * self.unknowns() + j];
                *sum = add(*sum, weights[output], own);
            }
        }
        hessian
    }

    /// `None` where a row is undefined, or has no finite gradient.
    pub(super) fn tangents(&self, point: &[f64], work: &mut Workspace) -> Option<Tangents> {
        let rows = self.relations.len();
        let mut values = vec![0.0; rows + self.slopes.entries.len()];
        self.slopes.evaluator.run_point(point, &mut values, &mut work.scratch);
        if !values.iter().all(|value| value.is_finite()) {
            return None;
        }
        let mut gradients = vec![vec![0.0; self.unknowns()]; rows];
        for (entry, slope) in self.slopes.entries.iter().zip(values.split_off(rows)) {
            gradients[entry.output][entry.variables[0]] = slope;
        }
        Some(Tangents { values, gradients })
    }

    /// The unknown along which to split a box, among those that `may_split` accepts.
    ///
    /// Each row that is not settled votes for the sides, by how much each widens its enclosure. Where slopes say
    /// nothing, the widest side is taken.
    pub(super) fn axis_to_split(
        &self,
        sides: &[Interval],
        linear: &Linearization,
        may_split: impl Fn(Interval) -> bool,
    ) -> Option<usize> {
        let is_open = |axis: &usize| {
            self.is_used[*axis] && sides::is_divisible(sides[*axis]) && may_split(sides[*axis])
        };
        let axes: Vec<usize> = (0..self.unknowns()).filter(is_open).collect();
        let mut votes = vec![0.0; self.unknowns()];
        let is_settled = |row: &usize| self.inequalities.contains(row) && linear.ranges[*row].hi < 0.0;
        for row in (0..self.relations.len()).filter(|row| linear.status.is_continuous() && !is_settled(row)) {
            let smear = |axis: usize| linear.slopes(row)[axis].magnitude() * sides[axis].width();
            let total: f64 = axes.iter().map(|&axis| smear(axis)).sum();
            for &axis in axes.iter().filter(|_| total > 0.0) {
                votes[axis] += if total.is_finite() {
                    smear(axis) / total
                } else {
                    f64::from(smear(axis).is_infinite())
                };
            }
        }
        // Without its share, a side that alone decides one row would be split again and again.
        let merit =
            |&axis: &usize| (votes[axis] + 1e-3) * sides::share(sides[axis], self.domain[axis]).sqrt();
        axes.into_iter().max_by(|a, b| merit(a).total_cmp(&merit(b)))
    }
}
