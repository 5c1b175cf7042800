//! Evaluates the rows of a system on a batch of boxes.

use super::linear::LinearModel;
use crate::eval::{Evaluator, Scratch, Traces};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Program, Status, with_secants};
use crate::numerics::vector::Point;
use crate::tape::Tape;

/// Some functions of `D` unknowns and `D` constants, compiled for their linear models on a box. Each function is a row.
pub(super) struct CompiledRows<const D: usize> {
    pub program: Program,
    /// Takes the box, the constants, the ceiling and the box's centre.
    pub models: Evaluator,
}

impl<const D: usize> CompiledRows<D> {
    pub(super) fn new(program: Program) -> Self {
        let models = Evaluator::new(Tape::from_program(with_secants(&program, D, 2 * D + 1), 3 * D + 1));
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
    pub(super) ceiling: f64,
    scratch: Scratch,
    traces: Traces,
    inputs: Vec<Interval>,
    outputs: Vec<Interval>,
}

impl<const D: usize> Default for Workspace<D> {
    fn default() -> Self {
        Self {
            constants: [0.0; D],
            ceiling: 0.0,
            scratch: Scratch::default(),
            traces: Traces::default(),
            inputs: Vec::new(),
            outputs: Vec::new(),
        }
    }
}

impl<const D: usize> Workspace<D> {
    /// Evaluates the rows on each of some boxes.
    pub(super) fn evaluate(
        &mut self,
        rows: &CompiledRows<D>,
        regions: &[Region<D>],
    ) -> impl Iterator<Item = RowsOnBox<'_, D>> + use<'_, D> {
        self.inputs.clear();
        for region in regions {
            self.inputs.extend_from_slice(&region.0);
            self.inputs.extend_from_slice(&Region::point(self.constants).0);
            self.inputs.push(Interval::thin(self.ceiling));
            self.inputs.extend_from_slice(&Region::point(region.centre()).0);
        }
        let count = regions.len();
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
        self.evaluate(rows, std::slice::from_ref(region)).next()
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

    #[inline]
    fn at_centre(&self, row: usize) -> Interval {
        self.outputs[row * (D + 2) + 1 + D]
    }

    /// On a box that is a point, this is the gradient.
    #[inline]
    pub(super) fn secant(&self, row: usize) -> [Interval; D] {
        std::array::from_fn(|axis| self.outputs[row * (D + 2) + 1 + axis])
    }

    /// A row's linear model on the box, which is `region`.
    #[inline]
    pub(super) fn model(&self, row: usize, region: &Region<D>) -> Option<LinearModel<D>> {
        LinearModel::new(region, self.at_centre(row), &self.secant(row))
    }
}

#[cfg(test)]
mod tests {
    use rand::RngExt;

    use super::*;
    use crate::lang::Formula;
    use crate::numerics::random::stream;

    #[test]
    fn a_secant_joins_the_centre_to_every_point_of_the_box() {
        let rng = &mut stream([3; 3]);
        let work = &mut Workspace::<3>::default();
        for text in [
            "x*y*(z - x) - (x + y)^2*z^3",
            "(x - y)/(3 + x*z) + 1/length(p)",
            "sqrt((sqrt(x^2 + y^2) - 0.5)^2 + z^2)",
            "sin(3*x*y)*cos(3*x*y) + cos(x - z)*exp(x*z - y) - exp(x*z - y)",
            "log(exp(x*y) + exp(z - x))*tanh(x*x - y) + atan2(y, 2 + x*z) + (2 + x)^(y*z)",
            "max(x*y, z)*abs(x - y*z) + length(max(p - 0.2, 0))*x + max(x*y, 0)^2",
            "floor(3*x*y)*z + tan(2*x*y) + (x*y < z ? x*x : y*z)*x",
        ] {
            let formula = Formula::parse(text).unwrap();
            // The queries take secants of gradients too.
            let tape = Tape::new([&formula], &["x", "y", "z"]).unwrap().gradient(&[0, 1, 2]).unwrap();
            let rows = CompiledRows::<3>::new(Program::clone(&tape.program));
            for round in 0..300 {
                let centre = [(); 3].map(|()| rng.random_range(-1.0..1.0));
                let region = Region::around(centre, [1e-6, 0.01, 0.1, 0.5][round % 4]);
                let point = region.0.map(|side| {
                    (side.lo + side.width() * rng.random_range(-0.5..1.5)).clamp(side.lo, side.hi)
                });
                let found: Vec<_> = work.evaluate(&rows, &[region, Region::point(point)]).collect();
                // Across the pole of the tangent, nothing is promised.
                for row in (0..rows.count()).filter(|_| found[0].status.is_defined()) {
                    let mut modelled = found[0].at_centre(row);
                    for (axis, secant) in found[0].secant(row).into_iter().enumerate() {
                        modelled = modelled
                            + secant * (Interval::thin(point[axis]) - Interval::thin(region.centre()[axis]));
                    }
                    assert!(
                        modelled.intersection(found[1].range(row)).is_some(),
                        "{text}, row {row}, at {point:?}"
                    );
                }
            }
        }
    }
}
