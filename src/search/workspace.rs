//! Evaluates the rows of a system over a box and at its centre.

use super::linear::LinearModel;
use crate::eval::{Evaluator, Scratch};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Program, Status, differentiate};
use crate::math::jet::Jet;
use crate::math::vector::Point;
use crate::tape::Tape;

/// Some functions of `D` unknowns and `D` constants, compiled for their values at a box's centre and their
/// gradients over it. Each function is a row.
pub(super) struct CompiledRows<const D: usize> {
    pub values: Evaluator,
    pub gradients: Evaluator,
}

impl<const D: usize> CompiledRows<D> {
    pub(super) fn new(program: Program) -> Self {
        let gradients = differentiate(&program, &[0, 1, 2][..D], false);
        // The status over a box covers its centre, so the values need none.
        let values = Program { checked: Vec::new(), ..program };
        Self {
            values: Evaluator::new(Tape::from_program(values, 2 * D)),
            gradients: Evaluator::new(Tape::from_program(gradients, 2 * D)),
        }
    }

    /// How many rows there are.
    pub(super) fn count(&self) -> usize {
        self.values.tape().outputs()
    }
}

/// The constants of a search, and the results of its latest evaluations.
pub(crate) struct Workspace<const D: usize> {
    pub constants: Point<D>,
    pub scratch: Scratch,
    /// Each row's value at a box's centre.
    at_centre: Vec<Interval>,
    /// Each row's value and gradient over a box.
    over_box: Vec<Interval>,
}

impl<const D: usize> Default for Workspace<D> {
    fn default() -> Self {
        Self { constants: [0.0; D], scratch: Scratch::default(), at_centre: Vec::new(), over_box: Vec::new() }
    }
}

impl<const D: usize> Workspace<D> {
    /// Encloses the rows and their gradients over a box, for [`jet`](Self::jet) and [`range`](Self::range).
    pub(super) fn evaluate_over(&mut self, rows: &CompiledRows<D>, region: &Region<D>) -> Status {
        enclose(&rows.gradients, region, self.constants, &mut self.over_box, &mut self.scratch)
    }

    /// Encloses the rows at a box's centre, for [`at_centre`](Self::at_centre).
    pub(super) fn evaluate_at_centre(&mut self, rows: &CompiledRows<D>, region: &Region<D>) {
        let centre = Region::point(region.centre());
        enclose(&rows.values, &centre, self.constants, &mut self.at_centre, &mut self.scratch);
    }

    #[inline]
    pub(super) fn jet(&self, row: usize) -> Jet<D, Interval> {
        Jet::nth(&self.over_box, row)
    }

    #[inline]
    pub(super) fn range(&self, row: usize) -> Interval {
        self.jet(row).value
    }

    #[inline]
    pub(super) fn at_centre(&self, row: usize) -> Interval {
        self.at_centre[row]
    }

    /// A row's linear model, once the rows have been evaluated both over `region` and at its centre.
    pub(super) fn model(&self, row: usize, region: &Region<D>) -> Option<LinearModel<D>> {
        LinearModel::new(region, self.at_centre(row), &self.jet(row).gradient)
    }
}

/// Runs a tape on a box of unknowns, and grows `outputs` if it is too short.
fn enclose<const D: usize>(
    evaluator: &Evaluator,
    unknowns: &Region<D>,
    constants: Point<D>,
    outputs: &mut Vec<Interval>,
    scratch: &mut Scratch,
) -> Status {
    if outputs.len() < evaluator.tape().outputs() {
        outputs.resize(evaluator.tape().outputs(), Interval::ZERO);
    }
    let inputs = [unknowns.0, Region::point(constants).0];
    evaluator.run_interval(inputs.as_flattened(), outputs, &mut [], scratch)
}
