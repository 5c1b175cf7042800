//! A network as a short formula, on a box where nearly all of its units are straight.
//!
//! The straight units merge with the weights around them. What is left is linear in the three arguments and in the few
//! bent units, so a network of ramps can be split into its flat faces like any other formula.

use super::forms::Forms;
use super::line::{UnitBounds, at_least, middle_and_radius};
use super::model::{Network, Workspace};
use crate::interval::Interval;
use crate::ir::{Graph, Id, Order, Program};

fn is_straight(unit: &UnitBounds) -> bool {
    unit.slopes.lo == unit.slopes.hi && unit.range.width().is_finite()
}

impl Network {
    pub(super) fn unfold(
        &self,
        sides: [Interval; 3],
        max_bent: usize,
        work: &mut Workspace,
    ) -> Option<Program> {
        let mut units = Vec::new();
        self.enclose(sides, Order::Gradient, work, |unit| units.push(*unit));
        let bent = units.iter().filter(|unit| !is_straight(unit)).count();
        if units.is_empty() || bent > max_bent {
            return None;
        }

        // Each form is now a row's coefficients on these nodes, and its slack is the error of each.
        let mut graph = Graph::default();
        let mut basis = vec![graph.literal(1.0), graph.input(0), graph.input(1), graph.input(2)];
        let columns = basis.len() + bent;
        let forms = &mut work.forms;
        forms[0].reset(3, columns, columns);
        for axis in 0..3 {
            set_to_basis(&mut forms[0], axis, 1 + axis);
        }
        let mut units = units.iter();
        for (index, layer) in self.layers.iter().enumerate() {
            let (earlier, [own, ..]) = forms.split_at_mut(index + 1) else { break };
            own.reset(layer.height(), columns, columns);
            own.set_to_sums(layer, earlier, columns);
            for (row, unit) in units.by_ref().take(layer.height()).enumerate() {
                if is_straight(unit) {
                    apply_straight(own, row, unit);
                    continue;
                }
                let argument = combination(&mut graph, &basis, own, row)?;
                let function = &self.functions[unit.function].program;
                let copies = graph.import_with(function, |_, _| argument);
                set_to_basis(own, row, basis.len());
                basis.push(copies[function.outputs[0].index()]);
            }
        }
        let value = combination(&mut graph, &basis, &forms[self.layers.len()], 0)?;
        Some(graph.extract(&[value], &[]))
    }
}

/// Makes a row exactly one node of the basis.
fn set_to_basis(forms: &mut Forms, row: usize, column: usize) {
    for matrix in [&mut forms.coefficients, &mut forms.slack, &mut forms.sizes] {
        matrix.row_mut(row).fill(0.0);
    }
    forms.coefficients.row_mut(row)[column] = 1.0;
    forms.sizes.row_mut(row)[column] = 1.0;
}

/// Replaces a row by a unit of it that is a line throughout.
fn apply_straight(forms: &mut Forms, row: usize, unit: &UnitBounds) {
    let slope = unit.slopes.lo;
    let (offset, offset_error) =
        middle_and_radius(unit.ends[0] - unit.slopes * Interval::thin(unit.range.lo));
    for (column, coefficient) in forms.coefficients.row_mut(row).iter_mut().enumerate() {
        let (shift, shift_error) = if column == 0 { (offset, offset_error) } else { (0.0, 0.0) };
        let rounding = 2.0 * f64::EPSILON * ((slope * *coefficient).abs() + shift.abs());
        let slack = &mut forms.slack.row_mut(row)[column];
        *coefficient = slope * *coefficient + shift;
        *slack = at_least(slope.abs() * *slack + shift_error + rounding, 6);
        forms.sizes.row_mut(row)[column] = at_least(coefficient.abs() + *slack, 1);
    }
}

/// The node of a row, unless it has overflowed.
fn combination(graph: &mut Graph, basis: &[Id], forms: &Forms, row: usize) -> Option<Id> {
    let mut coefficients = Vec::new();
    for (&value, &error) in forms.coefficients.row(row).iter().zip(forms.slack.row(row)).take(basis.len()) {
        if !(value + error).is_finite() {
            return None;
        }
        coefficients.push(graph.within(value, error));
    }
    Some(graph.dot(&coefficients, basis))
}
