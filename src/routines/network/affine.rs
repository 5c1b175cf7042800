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

use std::array::from_fn;

use super::forms::{Forms, MAX_SIZE, UNDERFLOW};
use super::line::{Line, Tangent, UnitBounds, at_least, middle_and_radius};
use super::model::{Network, Workspace};
use crate::interval::Interval;
use crate::ir::{HESSIAN_AXES, Order, RoutineJet};

/// A unit gets a symbol if its slope varies by this share of the layer's steepest. The error of a straighter one
/// stays negligible however much the later layers widen it.
const MIN_BEND: f64 = 1e-7;

/// A layer passes on at most this many of the symbols that it was given, or as many as it has rows. Fewer would be
/// quicker, but the enclosures would widen so much that far more boxes were needed.
const MIN_CARRIED_SYMBOLS: usize = 64;
/// The entries of a jet are measured this many at a time, which is one vector.
const LANES: usize = 4;

/// One pass through a network.
struct Pass {
    /// How many entries of a jet are carried.
    entries: usize,
    /// The box's, about its centre.
    radii: [f64; 3],
    /// The bound on each symbol's `e`, for each entry of a jet. The entries are in groups of [`LANES`].
    symbols: [Vec<[f64; LANES]>; 3],
}

impl Pass {
    fn columns(&self) -> usize {
        self.entries + self.symbols[0].len()
    }

    /// Encloses the entries of one row, and records their sizes.
    fn measure(&self, forms: &mut Forms, row: usize) -> RoutineJet<Interval> {
        let (centres, coefficients) = forms.coefficients.row(row).split_at(self.entries);
        let mut radii = [[0.0; LANES]; 3];
        for (radii, symbols) in radii.iter_mut().zip(&self.symbols).take(self.entries.div_ceil(LANES)) {
            *radii = weighted_sizes(coefficients, symbols);
        }
        radii[0][0] +=
            centres[1..].iter().zip(self.radii).map(|(slope, radius)| slope.abs() * radius).sum::<f64>();

        let margin = at_least(1.0, 2 * self.columns() + 8);
        let slack = forms.slack.row(row);
        let sizes = forms.sizes.row_mut(row);
        let mut jet = [Interval::ENTIRE; 10];
        for (entry, &centre) in centres.iter().enumerate() {
            // The last term covers the rounding of the two ends.
            let radius = (radii.as_flattened()[entry] + slack[entry]) * margin + f64::EPSILON * centre.abs();
            let size = (centre.abs() + radius) * margin;
            // Where a coefficient of zero has met an unbounded symbol, the size is NaN.
            sizes[entry] = f64::INFINITY;
            if size < MAX_SIZE {
                sizes[entry] = size;
                jet[entry] = Interval { lo: centre - radius, hi: centre + radius };
            }
        }
        jet
    }

    /// Keeps the `count` symbols that widen the rows' values most, and moves the others into their slack. From there
    /// they join each unit's own symbol.
    fn condense(&mut self, forms: &mut Forms, count: usize) {
        let total = self.symbols[0].len();
        let rows = forms.slack.height();
        let mut effects = vec![0.0; total];
        for row in 0..rows {
            for (effect, coefficient) in effects.iter_mut().zip(&forms.coefficients.row(row)[self.entries..])
            {
                *effect += coefficient.abs();
            }
        }
        for (effect, symbol) in effects.iter_mut().zip(&self.symbols[0]) {
            *effect *= symbol[0];
        }
        let mut ranked: Vec<usize> = (0..total).collect();
        ranked.select_nth_unstable_by(count, |&a, &b| effects[b].total_cmp(&effects[a]));

        // Each kept symbol that lies past the first `count` changes places with a dropped one among them.
        let (kept, dropped) = ranked.split_at(count);
        let late = kept.iter().filter(|&&symbol| symbol >= count);
        let swaps: Vec<_> = late.zip(dropped.iter().filter(|&&symbol| symbol < count)).collect();
        let groups = self.entries.div_ceil(LANES);
        for symbols in &mut self.symbols[..groups] {
            for (&a, &b) in swaps.iter().copied() {
                symbols.swap(a, b);
            }
        }
        for row in 0..rows {
            let coefficients = &mut forms.coefficients.row_mut(row)[self.entries..][..total];
            for (&a, &b) in swaps.iter().copied() {
                coefficients.swap(a, b);
            }
            for (slack, symbols) in forms.slack.row_mut(row).chunks_mut(LANES).zip(&self.symbols) {
                for (slack, more) in
                    slack.iter_mut().zip(weighted_sizes(&coefficients[count..], &symbols[count..]))
                {
                    *slack = at_least(*slack + more, 2 * total);
                }
            }
        }
        for symbols in &mut self.symbols {
            symbols.truncate(count);
        }
        forms.columns = self.columns();
    }

    /// Replaces a row, whose entries lie in `jet`, by a unit of it.
    fn apply(
        &mut self,
        forms: &mut Forms,
        row: usize,
        jet: &RoutineJet<Interval>,
        unit: &UnitBounds,
        tangent: Tangent,
        needs_symbol: bool,
    ) {
        let Line { slope, offset, error, slope_error } = unit.line(tangent);
        let mut symbol = [[0.0; LANES]; 3];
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
            symbol.as_flattened_mut()[entry] =
                if total_error < MAX_SIZE { total_error } else { f64::INFINITY };
        }
        if needs_symbol {
            for (symbols, bounds) in self.symbols.iter_mut().zip(symbol).take(self.entries.div_ceil(LANES)) {
                symbols.push(bounds);
            }
            forms.own_symbols.push(row);
        }
    }
}

/// `Σ |coefficient|·weights`. Four sums run side by side, so that none waits for the last addition.
#[inline]
fn weighted_sizes(coefficients: &[f64], weights: &[[f64; LANES]]) -> [f64; LANES] {
    let add = |sum: &mut [f64; LANES], coefficient: f64, weights: &[f64; LANES]| {
        *sum = from_fn(|lane| sum[lane] + coefficient.abs() * weights[lane]);
    };
    let (blocks, rest) = coefficients[..weights.len()].as_chunks::<4>();
    let (weight_blocks, other_weights) = weights.as_chunks::<4>();
    let mut sums = [[0.0; LANES]; 4];
    for (block, weights) in blocks.iter().zip(weight_blocks) {
        add(&mut sums[0], block[0], &weights[0]);
        add(&mut sums[1], block[1], &weights[1]);
        add(&mut sums[2], block[2], &weights[2]);
        add(&mut sums[3], block[3], &weights[3]);
    }
    for (&coefficient, weights) in rest.iter().zip(other_weights) {
        add(&mut sums[0], coefficient, weights);
    }
    from_fn(|lane| (sums[0][lane] + sums[1][lane]) + (sums[2][lane] + sums[3][lane]))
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
        let Workspace { forms, units, .. } = work;
        let mut pass = Pass { entries, radii: [0.0; 3], symbols: Default::default() };
        forms.resize_with(self.layers.len() + 1, Forms::default);
        forms[0].reset(3, entries, entries);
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
        for (index, layer) in self.layers.iter().enumerate() {
            let (earlier, [own, ..]) = forms.split_at_mut(index + 1) else { break };
            own.reset(layer.height(), entries, pass.columns());
            own.set_to_sums(layer, earlier, entries);
            jets.clear();
            jets.extend((0..layer.height()).map(|row| pass.measure(own, row)));
            let carried = layer.height().max(MIN_CARRIED_SYMBOLS);
            let has_dropped_symbols = pass.symbols[0].len() > carried && self.is_bottleneck(index);
            if has_dropped_symbols {
                pass.condense(own, carried);
            }

            units.bound(layer, &self.functions, &jets);
            let slopes = units.bounds.iter().map(|unit| unit.slopes.lo.abs().max(unit.slopes.hi.abs()));
            let steepest = slopes.filter(|slope| slope.is_finite()).fold(0.0, f64::max);
            for (row, (unit, &tangent)) in units.bounds.iter().zip(&units.tangents).enumerate() {
                observe(unit);
                let is_bent = unit.slopes.width() > MIN_BEND * steepest;
                let needs_symbol = is_bent || (has_dropped_symbols && unit.slopes != Interval::ZERO);
                pass.apply(own, row, &jets[row], unit, tangent, needs_symbol);
            }
        }
        jets.first().copied().unwrap_or([Interval::ENTIRE; 10])
    }

    /// Whether the later layers read no units but those of this layer and of each other, so that no other forms that
    /// hold its symbols are still in use. The last two layers gain nothing from dropping symbols.
    fn is_bottleneck(&self, layer: usize) -> bool {
        let later = &self.layers[layer + 1..];
        later.len() > 1
            && later
                .iter()
                .flat_map(|layer| &layer.blocks)
                .all(|block| block.source == 0 || block.source > layer)
    }
}
