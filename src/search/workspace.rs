//! Evaluates the rows of a system on a batch of boxes.

use super::linear::LinearModel;
use crate::eval::{Evaluator, Scratch, Traces};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Program, Status, with_secants};
use crate::math::vector::Point;
use crate::tape::Tape;

/// Some functions of `D` unknowns and `D` constants, compiled for their linear models on a box. Each function is a row.
pub(super) struct CompiledRows<const D: usize> {
    pub program: Program,
    /// Takes the box, the constants and the box's centre.
    pub models: Evaluator,
}

impl<const D: usize> CompiledRows<D> {
    pub(super) fn new(program: Program) -> Self {
        let models = Evaluator::new(Tape::from_program(with_secants(&program, D, 2 * D), 3 * D));
        Self { program, models }
    }

    /// How many rows there are.
    pub(super) fn count(&self) -> usize {
        self.program.outputs.len()
    }
}

/// The constants of a search, and the buffers of its evaluations.
pub(crate) struct Workspace<const D: usize> {
    pub constants: Point<D>,
    scratch: Scratch,
    traces: Traces,
    inputs: Vec<Interval>,
    outputs: Vec<Interval>,
}

impl<const D: usize> Default for Workspace<D> {
    fn default() -> Self {
        Self {
            constants: [0.0; D],
            scratch: Scratch::default(),
            traces: Traces::default(),
            inputs: Vec::new(),
            outputs: Vec::new(),
        }
    }
}

impl<const D: usize> Workspace<D> {
    /// Evaluates the rows on each of some boxes.
    pub(super) fn evaluate<'a>(
        &mut self,
        rows: &CompiledRows<D>,
        regions: impl Iterator<Item = &'a Region<D>>,
    ) -> impl Iterator<Item = RowsOnBox<'_, D>> {
        self.inputs.clear();
        for region in regions {
            let parts = [region.0, Region::point(self.constants).0, Region::point(region.centre()).0];
            self.inputs.extend_from_slice(parts.as_flattened());
        }
        let count = self.inputs.len() / (3 * D);
        let width = rows.models.tape().outputs();
        self.outputs.resize(count * width, Interval::ZERO);
        rows.models.run_intervals(
            count,
            &self.inputs,
            &mut self.outputs,
            &mut self.traces,
            &mut self.scratch,
        );
        let each = self.outputs.chunks_exact(width).zip(self.traces.statuses());
        each.map(|(outputs, &status)| RowsOnBox { status, outputs })
    }

    /// Evaluates the rows on one box.
    pub(super) fn evaluate_one(
        &mut self,
        rows: &CompiledRows<D>,
        region: &Region<D>,
    ) -> Option<RowsOnBox<'_, D>> {
        self.evaluate(rows, std::iter::once(region)).next()
    }
}

/// What is known of the rows on one box.
#[derive(Clone, Copy)]
pub(super) struct RowsOnBox<'a, const D: usize> {
    pub status: Status,
    /// For each row, its range, its secant and its value at the centre.
    outputs: &'a [Interval],
}

impl<const D: usize> RowsOnBox<'_, D> {
    #[inline]
    pub(super) fn range(&self, row: usize) -> Interval {
        self.outputs[row * (D + 2)]
    }

    /// On a box that is a point, this is the gradient.
    #[inline]
    pub(super) fn secant(&self, row: usize) -> [Interval; D] {
        std::array::from_fn(|axis| self.outputs[row * (D + 2) + 1 + axis])
    }

    /// A row's linear model on the box, which is `region`.
    #[inline]
    pub(super) fn model(&self, row: usize, region: &Region<D>) -> Option<LinearModel<D>> {
        LinearModel::new(region, self.outputs[row * (D + 2) + 1 + D], &self.secant(row))
    }
}
