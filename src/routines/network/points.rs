//! A network at points. Each row of a matrix holds one unit's jet at every point, so a layer is one product.

use super::layer::Matrix;
use super::model::{Network, Workspace};
use crate::ir::{HESSIAN_AXES, Order, RoutineJet};

impl Network {
    pub(super) fn evaluate(
        &self,
        points: &[[f64; 3]],
        order: Order,
        jets: &mut [RoutineJet<f64>],
        work: &mut Workspace,
    ) {
        let entries = order.entries();
        let width = entries * points.len();
        let Workspace { jets: matrices, scratch, .. } = work;
        matrices.resize_with(self.layers.len() + 1, Matrix::default);
        matrices[0].reset(3, width);
        for axis in 0..3 {
            for (jet, point) in matrices[0].row_mut(axis).chunks_mut(entries).zip(points) {
                jet[0] = point[axis];
                if order > Order::Value {
                    jet[1 + axis] = 1.0;
                }
            }
        }

        let per_unit = order as usize + 1;
        let mut arguments = Vec::new();
        let mut results = Vec::new();
        for (index, layer) in self.layers.iter().enumerate() {
            let (earlier, [own, ..]) = matrices.split_at_mut(index + 1) else { return };
            own.reset(layer.height(), width);
            for (row, bias) in layer.biases.iter().enumerate() {
                let bias = 0.5 * bias.lo + 0.5 * bias.hi;
                for jet in own.row_mut(row).chunks_mut(entries) {
                    jet[0] = bias;
                }
            }
            for block in &layer.blocks {
                own.add_product(&block.weights, &earlier[block.source], width);
            }
            for group in &layer.groups {
                arguments.clear();
                for row in group.rows.clone() {
                    arguments.extend(own.row(row).iter().step_by(entries));
                }
                results.resize(per_unit * arguments.len(), 0.0);
                let function = self.functions[group.function].of_order(order);
                function.run_points(arguments.len(), &arguments, &mut results, scratch);
                for (row, units) in group.rows.clone().zip(results.chunks(per_unit * points.len())) {
                    for (jet, unit) in own.row_mut(row).chunks_mut(entries).zip(units.chunks(per_unit)) {
                        apply_chain_rule(jet, unit);
                    }
                }
            }
        }
        for (jet, result) in jets.iter_mut().zip(matrices[self.layers.len()].row(0).chunks(entries)) {
            jet[..entries].copy_from_slice(result);
        }
    }
}

/// Turns the jet of a unit's argument into that of its output. `unit` holds its value and as many derivatives.
#[inline]
fn apply_chain_rule(jet: &mut [f64], unit: &[f64]) {
    if let &[_, slope, curvature] = unit {
        for (entry, [i, j]) in (4..).zip(HESSIAN_AXES) {
            jet[entry] = slope * jet[entry] + curvature * jet[1 + i] * jet[1 + j];
        }
    }
    if let &[_, slope, ..] = unit {
        for derivative in &mut jet[1..4] {
            *derivative *= slope;
        }
    }
    jet[0] = unit[0];
}
