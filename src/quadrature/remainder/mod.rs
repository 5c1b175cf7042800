//! Bounds what a formula may hide between the points of a rule.
//!
//! A rule's own estimate of its error holds only for a formula that its points have resolved. Intervals tell, operation by
//! operation, whether they have: a bump or a step that is narrower than the box is far steeper than its range allows for.
//! The *remainder* bounds what all such parts and all kinks add, whether or not any point has seen them. Each is judged
//! apart, so a low bump shows on a high slope. On smooth data the remainder is zero once the box is small enough.

mod expansion;
mod slopes;

use smallvec::SmallVec;

use super::arrangement::Arrangement;
use crate::interval::Interval;
use crate::ir::Program;
pub(crate) use expansion::Norm;
use expansion::{Expander, Expansion};

/// Gauss points keep away from the ends of their interval, by less than this share of their own spread.
const MARGIN: f64 = 0.5;
/// Beside a pole, a formula is taken to stray by this many times the spread of its samples.
const SPREADS_BESIDE_POLE: f64 = 4.0;
/// An enclosure that has overflowed counts as this, whose square is still a number.
const HUGE: f64 = 1e120;

/// The points of a rule in one zone, or on one smooth piece of its surface. No formula jumps between them.
#[derive(Clone)]
pub(crate) struct Cluster {
    pub weight: f64,
    /// The range of each input at the points. The coordinates come first.
    inputs: SmallVec<[Interval; 10]>,
    /// The inputs at the heaviest point, which is far from the zone's edges, and that point's weight.
    witness: SmallVec<[f64; 10]>,
    witness_weight: f64,
}

/// What is known of one output of a formula on a cluster.
#[derive(Clone, Copy)]
pub(crate) struct Remainder {
    pub range: Interval,
    size: f64,
    has_pole: bool,
}

impl Remainder {
    /// The bound, for a formula whose samples have the range `seen`.
    pub(crate) fn size(&self, seen: Interval) -> f64 {
        if self.has_pole && !self.size.is_finite() {
            SPREADS_BESIDE_POLE * seen.width()
        } else {
            self.size.min(HUGE)
        }
    }
}

impl Cluster {
    pub(crate) fn new(weight: f64, inputs: &[f64]) -> Self {
        Self {
            weight,
            inputs: inputs.iter().copied().map(Interval::thin).collect(),
            witness: inputs.into(),
            witness_weight: weight,
        }
    }

    pub(crate) fn add(&mut self, weight: f64, inputs: &[f64]) {
        self.weight += weight;
        for (range, &input) in self.inputs.iter_mut().zip(inputs) {
            *range = range.hull(Interval::thin(input));
        }
        if weight > self.witness_weight {
            self.witness.copy_from_slice(inputs);
            self.witness_weight = weight;
        }
    }

    /// The remainder of each output of a program, around the cluster's points within the box of their rule.
    pub(crate) fn remainders<const D: usize>(
        &self,
        program: &Program,
        within: &Arrangement<D>,
        norm: Norm,
    ) -> SmallVec<[Remainder; 2]> {
        let mut inputs = SmallVec::<[Expansion; 10]>::new();
        for (index, (&seen, &value)) in self.inputs.iter().zip(&self.witness).enumerate() {
            let margin = MARGIN * seen.width();
            let range = Interval { lo: seen.lo - margin, hi: seen.hi + margin };
            inputs.push(match within.region().0.get(index) {
                Some(&side) => {
                    Expansion::of_coordinate(index, value, range.intersection(side).unwrap_or(seen))
                }
                None => Expansion::of_input(value, range),
            });
        }
        let nodes = Expander::new(&inputs, D, norm, within.plan.has_graphs).expand(program);
        let remainder = |expansion: &Expansion| Remainder {
            range: expansion.range,
            size: expansion.rest,
            has_pole: expansion.has_pole,
        };
        program.outputs.iter().map(|output| remainder(&nodes[output.index()])).collect()
    }
}

/// Sorts the points of a rule into clusters, each with the ranges of `N` formulas at its points.
pub(crate) struct Clusters<Key, const N: usize>(pub Vec<(Key, Cluster, [Interval; N])>);

impl<Key, const N: usize> Default for Clusters<Key, N> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<Key: PartialEq, const N: usize> Clusters<Key, N> {
    pub(crate) fn add(&mut self, key: Key, weight: f64, inputs: &[f64], values: [f64; N]) {
        let values = values.map(Interval::thin);
        match self.0.iter_mut().rev().find(|(own, ..)| *own == key) {
            Some((_, cluster, seen)) => {
                cluster.add(weight, inputs);
                *seen = std::array::from_fn(|index| seen[index].hull(values[index]));
            }
            None => self.0.push((key, Cluster::new(weight, inputs), values)),
        }
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Arc;

    use super::*;
    use crate::interval::region::Region;
    use crate::lang::Parser;
    use crate::numerics::gauss::gauss_rule;
    use crate::quadrature::{CutBox, Cutter};
    use crate::query::program_of_point;
    use crate::surface::{Memory, SolidScale, Store};

    /// For a formula of `x` on an interval, its remainder plus the difference of two rules, and the finer one's error.
    fn estimate_and_error(text: &str, start: f64, width: f64) -> (f64, f64) {
        let program = program_of_point::<2>(&Parser::default().dimension(2).parse(text).unwrap()).unwrap();
        let function = crate::compile(text).unwrap();
        let value_at = |share: f64| function.value(&[start + share * width]).unwrap();
        let mean =
            |order| gauss_rule(order).iter().map(|point| point.weight * value_at(point.at)).sum::<f64>();
        let exact = (0..20_000).map(|index| value_at((f64::from(index) + 0.5) / 2e4)).sum::<f64>() / 2e4;

        let mut clusters = Clusters::<(), 1>::default();
        for point in gauss_rule(3) {
            clusters.add((), point.weight, &[start + point.at * width; 2], [value_at(point.at)]);
        }
        let (_, cluster, [seen]) = &clusters.0[0];
        let region = Region([Interval { lo: start, hi: start + width }; 2]);
        let cutter = Cutter {
            store: Arc::new(Store::new(0)),
            scale: SolidScale::of(&region),
            follows_seams: false,
            divisions_for_quality: 3,
        };
        let uncut = CutBox::new(region, SmallVec::new());
        let square = Arrangement::new(uncut, &cutter, &mut Memory::default());
        let remainder = cluster.remainders(&program, &square, Norm::Mean)[0].size(*seen);
        (remainder + (mean(3) - mean(2)).abs(), (mean(3) - exact).abs())
    }

    #[test]
    fn no_feature_hides_between_the_points() {
        let formulas = [
            "5*x + exp(-((x - 0.31)/0.004)^2)",
            "exp(-(x*x - 0.62*x + 0.0961)/0.0001)",
            "tanh((x - 0.3)/0.001) - tanh((x - 0.33)/0.001)",
            "max(0, 1 - abs(x - 0.31)/0.01)",
            "relu(x - 0.3) - 2*relu(x - 0.31) + relu(x - 0.32)",
            "smoothstep(0.3, 0.301, x) - smoothstep(0.32, 0.321, x)",
            "1/(1 + ((x - 0.31)/0.003)^2)",
            "cos(x - 0.31)^20000",
            "sqrt(x) + log(x + 0.01) + x^0.3",
            "sin(40*x)*erf(9*x) + atan(30*x - 9) + (1 - x)^200",
            "softplus(100*x - 31) + sigmoid(31 - 100*x) + hypot(x - 0.31, 0.001) + atan2(x - 0.31, 0.01)",
        ];
        for text in formulas {
            for (start, width) in [(0.0, 1.0), (0.25, 0.25), (0.29, 0.05), (0.305, 0.01), (0.309, 0.002)] {
                let (estimate, error) = estimate_and_error(text, start, width);
                assert!(error <= estimate + 1e-8, "{text} from {start}: {error} is above {estimate}");
            }
        }
    }

    #[test]
    fn smooth_data_keep_the_order_of_the_rule() {
        let [coarse, fine] = [0.1, 0.05].map(|width| estimate_and_error("sin(3*x)/(2 + x^2)", 0.4, width).0);
        assert!(fine < coarse / 14.0 && coarse < 1e-5, "{coarse}, {fine}");
    }
}
