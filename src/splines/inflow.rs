//! The error of a cell's rule on the sources and fluxes that it has resolved.

use super::fragments::{Fragments, LabelledBox};
use super::integrator::{Integrator, Points};
use super::samples::Sample;
use crate::base::Result;
use crate::problem::BoundaryData;
use crate::quadrature::{Beyond, Order};
use crate::surface::Memory;

/// The error of a rule on the data, as a share of its difference from the rule of one order less. It is far less than
/// this on smooth data, and about twice this at a jump that the rule does not follow.
pub(crate) const LOWER_ORDER_SHARE: f64 = 0.3;

/// A weighted sum of data.
#[derive(Clone, Copy, Default)]
struct Mean {
    weight: f64,
    sum: f64,
    last: Option<f64>,
    varies: bool,
}

impl Mean {
    fn extend(&mut self, weighted: impl IntoIterator<Item = (f64, f64)>) {
        for (weight, datum) in weighted {
            self.weight += weight;
            self.sum += weight * datum;
            self.varies |= self.last.replace(datum).is_some_and(|last| last != datum);
        }
    }
}

impl<const D: usize> Integrator<'_, D> {
    /// The error of the rule on data that vary, from a rule of one order less. Each gives their mean, so that the
    /// geometry's own error cancels.
    pub(crate) fn error_in_inflow(
        &self,
        found: &Fragments<D>,
        points: &[Points<D>],
        memory: &mut Memory,
    ) -> Result<f64> {
        let mut in_volume = [Mean::default(); 2];
        let mut on_walls = [Mean::default(); 2];
        for points in points {
            in_volume[0].extend(points.volume.iter().map(|sample| (sample.weight, sample.datum())));
            on_walls[0].extend(points.reflecting.iter().map(|sample| (sample.weight, sample.datum())));
        }
        if !self.equation.has_varying_inflow() || !(in_volume[0].varies || on_walls[0].varies) {
            return Ok(0.0);
        }
        for LabelledBox { arrangement, .. } in &found.boxes {
            let order = self.order(arrangement);
            let rule =
                arrangement.rule(Order { inner: order.inner - 1, outer: order.outer - 1, ..order }, memory);
            for node in &rule.volume {
                in_volume[1].extend([(node.weight, self.equation.material(node.point, memory)?.source)]);
            }
            for node in &rule.surface {
                if let Beyond::Boundary(boundary) = node.beyond
                    && let BoundaryData::Robin { value, .. } =
                        self.equation.wall(boundary, node.point, node.normal, memory)?.data
                {
                    on_walls[1].extend([(node.weight, value)]);
                }
            }
        }
        let error = |[fine, coarse]: [Mean; 2]| {
            if coarse.weight > 0.0 {
                (fine.sum - fine.weight * coarse.sum / coarse.weight).abs()
            } else {
                0.0
            }
        };
        Ok(LOWER_ORDER_SHARE * (error(in_volume) + error(on_walls)))
    }
}
