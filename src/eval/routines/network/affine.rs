//! A network on a box, in affine arithmetic (Comba and Stolfi, 1993; Sharp and Jacobson, 2022).
//!
//! Intervals forget that all units of a layer depend on the same three arguments, and so widen many times over in each
//! layer. Here each unit is replaced by a line, and its distance from that line becomes a *symbol*, which later layers
//! carry along exactly. With `δ` the offset from the box's centre, each output `v` has the form
//!
//! ```text
//!   v = c + g·δ + Σ Jₖ·e₀ₖ        ∇v = g + Σ Jₖ·e₁ₖ        ∇²v = H + Σ Jₖ·e₂ₖ
//! ```
//!
//! where `e₀ₖ`, `e₁ₖ` and `e₂ₖ` are what unit `k` adds to its line and to that line's derivatives. All three share the
//! coefficients `J`, so one matrix product serves the whole jet.
//!
//! All arithmetic rounds to nearest. Its errors are bounded as it goes, and kept in each entry's *slack*.

use super::layer::{Layer, Matrix};
use super::line::{Line, UnitBounds, at_least, middle_and_radius};
use super::{Network, Workspace};
use crate::interval::Interval;
use crate::ir::{HESSIAN_AXES, Order, RoutineJet};

/// This much slack covers every product that underflows, as long as no radius or symbol is past [`MAX_SIZE`].
const UNDERFLOW: f64 = 1e-200;
const MAX_SIZE: f64 = 1e100;
/// A unit gets a symbol if its slope varies by this share of the layer's steepest. The error of a straighter one
/// stays negligible however much the later layers widen it.
const MIN_BEND: f64 = 1e-7;

/// The forms of one layer's rows.
#[derive(Default)]
pub(super) struct Forms {
    /// The entries `c`, `g` and `H` of each row's jet, and then its coefficients `J`.
    pub coefficients: Matrix,
    /// How many of those columns are in use.
    pub columns: usize,
    /// For each entry of each row, the error that no symbol stands for.
    pub slack: Matrix,
    /// For each entry of each row, at least the sum of the sizes of its terms.
    pub sizes: Matrix,
}

impl Forms {
    pub(super) fn reset(&mut self, rows: usize, entries: usize, columns: usize, spare_columns: usize) {
        self.coefficients.reset(rows, columns + spare_columns);
        self.columns = columns;
        self.slack.reset(rows, entries);
        self.sizes.reset(rows, entries);
    }

    /// Sets forms of zero to a layer's weighted sums. It leaves their `sizes` to the caller.
    pub(super) fn set_to_sums(&mut self, layer: &Layer, earlier: &[Self], entries: usize) {
        let mut terms = 0;
        let mut errors = Matrix::default();
        for (row, &bias) in layer.biases.iter().enumerate() {
            let (middle, radius) = middle_and_radius(bias);
            self.coefficients.row_mut(row)[0] = middle;
            self.slack.row_mut(row)[0] = radius + layer.relative_error * middle.abs();
        }
        for block in &layer.blocks {
            let source = &earlier[block.source];
            self.coefficients.add_product(&block.weights, &source.coefficients, source.columns);
            errors.reset(source.slack.height(), entries);
            for row in 0..errors.height() {
                let slack = source.slack.row(row);
                let sizes = source.sizes.row(row);
                for (entry, error) in errors.row_mut(row).iter_mut().enumerate() {
                    *error = slack[entry] + layer.relative_error * sizes[entry];
                }
            }
            self.slack.add_product(&block.sizes, &errors, entries);
            terms += errors.height();
        }
        for row in 0..layer.height() {
            for slack in self.slack.row_mut(row) {
                *slack = at_least(*slack, 2 * terms + 4) + UNDERFLOW;
            }
        }
    }
}

/// One pass through a network.
struct Pass {
    /// How many entries of a jet are carried.
    entries: usize,
    /// The box's, about its centre.
    radii: [f64; 3],
    /// For each entry of a jet, the bound on each symbol's `e`.
    symbols: [Vec<f64>; 10],
}

impl Pass {
    fn columns(&self) -> usize {
        self.entries + self.symbols[0].len()
    }

    /// Encloses the entries of one row, and records their sizes.
    fn measure(&self, forms: &mut Forms, row: usize) -> RoutineJet<Interval> {
        let (centres, coefficients) = forms.coefficients.row(row).split_at(self.entries);
        let mut jet = [Interval::ENTIRE; 10];
        for (entry, &centre) in centres.iter().enumerate() {
            let mut radius = forms.slack.row(row)[entry] + weighted_sizes(coefficients, &self.symbols[entry]);
            if entry == 0 {
                radius += weighted_sizes(&centres[1..], &self.radii);
            }
            let radius = at_least(radius, 2 * self.columns() + 4);
            let size = at_least(centre.abs() + radius, 1);
            // Where a coefficient of zero has met an unbounded symbol, the size is NaN.
            if size < MAX_SIZE {
                jet[entry] = Interval { lo: (centre - radius).next_down(), hi: (centre + radius).next_up() };
            }
            forms.sizes.row_mut(row)[entry] = if size < MAX_SIZE { size } else { f64::INFINITY };
        }
        jet
    }

    /// Replaces a row, whose entries lie in `jet`, by a unit of it.
    fn apply(
        &mut self,
        forms: &mut Forms,
        row: usize,
        jet: &RoutineJet<Interval>,
        unit: &UnitBounds,
        needs_symbol: bool,
    ) {
        let Line { slope, offset, error, slope_error } = unit.line();
        let coefficients = forms.coefficients.row_mut(row);
        for coefficient in &mut coefficients[..forms.columns] {
            *coefficient *= slope;
        }
        for entry in 0..self.entries {
            let slack = &mut forms.slack.row_mut(row)[entry];
            let size = &mut forms.sizes.row_mut(row)[entry];
            // By the chain rule, ∇f(a) is f′·∇a, and ∇²f(a) is f′·∇²a + f″·∇a·∇aᵀ.
            let (shift, own_error) = match Order::of_entry(entry) {
                Order::Value => (offset, error),
                Order::Gradient => (0.0, slope_error * *size),
                Order::Hessian => {
                    let [i, j] = HESSIAN_AXES[entry - 4];
                    let slopes = if i == j { jet[1 + i].square() } else { jet[1 + i] * jet[1 + j] };
                    let (middle, radius) = middle_and_radius(unit.curvatures * slopes);
                    (middle, radius + slope_error * *size)
                }
            };
            coefficients[entry] += shift;
            let scaled_size = slope.abs() * *size + shift.abs();
            let rounding = 2.0 * f64::EPSILON * scaled_size + UNDERFLOW;
            let total_error = at_least(own_error + slope.abs() * *slack + rounding, 8);
            *size = at_least(scaled_size + total_error, 4);
            *slack = if needs_symbol { 0.0 } else { total_error };
            if needs_symbol {
                self.symbols[entry].push(if total_error < MAX_SIZE { total_error } else { f64::INFINITY });
            }
        }
        if needs_symbol {
            coefficients[self.columns() - 1] = 1.0;
        }
    }
}

/// `Σ |coefficient|·weight`, in sums that run side by side so that they vectorize.
#[inline]
fn weighted_sizes(coefficients: &[f64], weights: &[f64]) -> f64 {
    const LANES: usize = 16;
    let length = coefficients.len().min(weights.len());
    let (blocks, rest) = coefficients[..length].as_chunks::<LANES>();
    let (weight_blocks, other_weights) = weights[..length].as_chunks::<LANES>();
    let mut total: f64 = rest.iter().zip(other_weights).map(|(a, weight)| a.abs() * weight).sum();
    if !blocks.is_empty() {
        let mut sums = [0.0; LANES];
        for (block, weights) in blocks.iter().zip(weight_blocks) {
            for lane in 0..LANES {
                sums[lane] += block[lane].abs() * weights[lane];
            }
        }
        total += sums.iter().sum::<f64>();
    }
    total
}

impl Network {
    /// Encloses the jet on a box, which must be a point if only the value is wanted. `observe` sees each unit in turn.
    pub(super) fn enclose(
        &self,
        sides: [Interval; 3],
        order: Order,
        work: &mut Workspace,
        mut observe: impl FnMut(&UnitBounds),
    ) -> RoutineJet<Interval> {
        let entries = order.entries();
        let Workspace { forms, scratch, traces, .. } = work;
        let mut pass = Pass { entries, radii: [0.0; 3], symbols: Default::default() };
        forms.resize_with(self.layers.len() + 1, Forms::default);
        forms[0].reset(3, entries, entries, 0);
        for (axis, side) in sides.into_iter().enumerate() {
            let (centre, radius) = middle_and_radius(side);
            if !(0.0..MAX_SIZE).contains(&radius) {
                return [Interval::ENTIRE; 10];
            }
            pass.radii[axis] = radius + UNDERFLOW;
            forms[0].coefficients.row_mut(axis)[0] = centre;
            if order > Order::Value {
                forms[0].coefficients.row_mut(axis)[1 + axis] = 1.0;
            }
            pass.measure(&mut forms[0], axis);
        }

        let mut jets = Vec::new();
        let mut ranges = Vec::new();
        let mut results = Vec::new();
        let mut units = Vec::new();
        for (index, layer) in self.layers.iter().enumerate() {
            let (earlier, [own, ..]) = forms.split_at_mut(index + 1) else { break };
            own.reset(layer.height(), entries, pass.columns(), layer.height());
            own.set_to_sums(layer, earlier, entries);
            jets.clear();
            jets.extend((0..layer.height()).map(|row| pass.measure(own, row)));

            units.clear();
            for group in &layer.groups {
                let arguments = &jets[group.rows.clone()];
                let count = arguments.len();
                ranges.clear();
                ranges.extend(arguments.iter().map(|jet| jet[0]));
                for jet in arguments {
                    ranges.extend([jet[0].lo.max(f64::MIN), jet[0].hi.min(f64::MAX)].map(Interval::thin));
                }
                // Each range has a value, a slope and a curvature, and each of its two ends a value.
                results.resize(5 * count, Interval::ZERO);
                let (on_ranges, at_ends) = results.split_at_mut(3 * count);
                let function = &self.functions[group.function];
                function.of_order(Order::Hessian).run_intervals(count, &ranges[..count], on_ranges, traces, scratch);
                function.of_order(Order::Value).run_intervals(2 * count, &ranges[count..], at_ends, traces, scratch);
                for unit in 0..count {
                    units.push(UnitBounds {
                        function: group.function,
                        range: ranges[unit],
                        values: on_ranges[3 * unit],
                        slopes: on_ranges[3 * unit + 1],
                        curvatures: on_ranges[3 * unit + 2],
                        ends: [at_ends[2 * unit], at_ends[2 * unit + 1]],
                    });
                }
            }

            let slopes = units.iter().map(|unit| unit.slopes.lo.abs().max(unit.slopes.hi.abs()));
            let steepest = slopes.filter(|slope| slope.is_finite()).fold(0.0, f64::max);
            for (row, unit) in units.iter().enumerate() {
                observe(unit);
                pass.apply(own, row, &jets[row], unit, unit.slopes.width() > MIN_BEND * steepest);
            }
            own.columns = pass.columns();
        }
        jets.first().copied().unwrap_or([Interval::ENTIRE; 10])
    }
}
