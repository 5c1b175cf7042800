//! Bounds all the units of a layer, in batches.

use super::layer::Layer;
use super::line::{Tangent, UnitBounds};
use crate::eval::{Scratch, Traces};
use crate::interval::Interval;
use crate::ir::{Order, RoutineJet};
use crate::routines::jets::JetEvaluators;

/// What is known of each unit of the latest layer.
#[derive(Default)]
pub(super) struct LayerUnits {
    pub bounds: Vec<UnitBounds>,
    /// One at the apex of each.
    pub tangents: Vec<Tangent>,
    batch: Batch,
}

#[derive(Default)]
struct Batch {
    inputs: Vec<Interval>,
    outputs: Vec<Interval>,
    traces: Traces,
    scratch: Scratch,
}

impl Batch {
    /// A function's value and its derivatives up to `order`, on each of the `inputs` in turn.
    fn run(
        &mut self,
        function: &JetEvaluators,
        order: Order,
        inputs: impl Iterator<Item = Interval>,
    ) -> &[Interval] {
        self.inputs.clear();
        self.inputs.extend(inputs);
        let count = self.inputs.len();
        self.outputs.resize(count * (order as usize + 1), Interval::ZERO);
        function.of_order(order).run_intervals(
            count,
            &self.inputs,
            &mut self.outputs,
            &mut self.traces,
            &mut self.scratch,
        );
        &self.outputs
    }
}

impl LayerUnits {
    /// `arguments` holds the jet of each row before its unit.
    pub(super) fn bound(
        &mut self,
        layer: &Layer,
        functions: &[JetEvaluators],
        arguments: &[RoutineJet<Interval>],
    ) {
        self.bounds.clear();
        self.tangents.clear();
        for group in &layer.groups {
            let function = &functions[group.function];
            let ranges = || arguments[group.rows.clone()].iter().map(|jet| jet[0]);
            let (jets, _) = self.batch.run(function, Order::Hessian, ranges()).as_chunks::<3>();
            for (range, &[values, slopes, curvatures]) in ranges().zip(jets) {
                let ends = [values; 2];
                self.bounds.push(UnitBounds {
                    function: group.function,
                    range,
                    values,
                    slopes,
                    curvatures,
                    ends,
                });
            }
            let bounds = &mut self.bounds[group.rows.clone()];
            for end in 0..2 {
                let at_end =
                    |range: Interval| Interval::thin([range.lo.max(f64::MIN), range.hi.min(f64::MAX)][end]);
                for (unit, &value) in
                    bounds.iter_mut().zip(self.batch.run(function, Order::Value, ranges().map(at_end)))
                {
                    unit.ends[end] = value;
                }
            }
            self.batch.run(function, Order::Gradient, bounds.iter().map(|unit| Interval::thin(unit.apex())));
            for (at, &[value, slope]) in self.batch.inputs.iter().zip(self.batch.outputs.as_chunks::<2>().0) {
                self.tangents.push(Tangent { at: at.lo, value, slope });
            }
        }
    }
}
