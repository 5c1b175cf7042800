//! The residuals of a functional's adjoint, which weigh those of the solution.

use super::functional::{Functional, Integrand};
use super::nodes::{Functionals, Node};
use super::values::Value;
use crate::base::Result;
use crate::problem::BoundaryData;
use crate::splines::basis::Slots;
use crate::splines::equation::WallData;

use crate::splines::residuals::{Data, Gauge, Residual};
use crate::splines::samples::SurfaceCondition;

use crate::surface::Memory;

/// The step of a difference quotient, as a share of a cell's width.
pub(super) const STEP: f64 = 1e-6;

/// A functional with its adjoint.
pub(super) struct Adjoint<'a, const D: usize> {
    pub functional: &'a Functional<D>,
    pub value: &'a Value<D>,
    /// One for each fragment.
    pub polynomials: &'a [Slots],
}

impl<const D: usize> Adjoint<'_, D> {
    /// The functional's integrand, if it is integrated over an entry, or with `None`, over the domain.
    pub(super) fn integrand_over(&self, entry: Option<usize>) -> Option<&Integrand<D>> {
        self.functional.integrand().filter(|integrand| self.value.node.is_none() && integrand.covers(entry))
    }
}

impl<const D: usize> Functionals<'_, D> {
    /// The residual of an adjoint on each fragment.
    pub(super) fn residuals(&self, adjoint: &Adjoint<D>, gauge: &Gauge<D>) -> Result<Vec<Residual>> {
        gauge.measure(adjoint.polynomials, |fragment, memory| self.data_on(fragment, adjoint, gauge, memory))
    }

    /// The right sides of the adjoint's equation and conditions, at the samples of a fragment.
    fn data_on(
        &self,
        fragment: usize,
        adjoint: &Adjoint<D>,
        gauge: &Gauge<D>,
        memory: &mut Memory,
    ) -> Result<Data> {
        let (element, own) = (self.element_with(fragment), self.grid.fragment(fragment));
        let mut data = Vec::with_capacity(16 + own.surface_samples.len());
        for sample in own.volume_samples.iter(1.0) {
            let node = Node::in_volume(element.point_at(sample.local), sample.weight, fragment);
            data.push(adjoint.value.scale * self.source_at(&node, adjoint, memory)?);
        }
        for sample in &own.surface_samples {
            let node = Node {
                normal: sample.normal,
                ..Node::in_volume(element.point_at(sample.local), sample.weight, fragment)
            };
            let datum = match (sample.condition, adjoint.integrand_over(None)) {
                (SurfaceCondition::Wall(wall), _) => self.datum_on_wall(&node, wall, adjoint, memory)?,
                (_, None) => 0.0,
                (_, Some(integrand)) => gauge.beyond(fragment, sample, memory).map_or(0.0, |beyond| {
                    self.conormal_slope(integrand, &node, memory)
                        + self.conormal_slope(integrand, &node.seen_from(beyond), memory)
                }),
            };
            data.push(adjoint.value.scale * datum);
        }
        Ok(Data::Given(data))
    }

    /// For an integrand `j`, it is `∂j/∂u − ∇·(∂j/∂∇u)`.
    pub(super) fn source_at(&self, node: &Node<D>, adjoint: &Adjoint<D>, memory: &mut Memory) -> Result<f64> {
        let Some(integrand) = adjoint.integrand_over(None) else { return Ok(0.0) };
        let slopes = self.integrand_at(integrand, node, memory)?;
        let mut source = slopes.by_u;

        for axis in (0..D).filter(|_| integrand.expression.depends_on.gradient) {
            let mut beside = *node;
            beside.point[axis] += STEP * self.element_with(node.fragment).sides()[axis];
            let step = (beside.point[axis] - node.point[axis]).max(f64::MIN_POSITIVE);
            let moved = integrand.expression.slopes(&self.state(&beside), memory);
            source -= (moved.by_gradient[axis] - slopes.by_gradient[axis]) / step;
        }
        Ok(source)
    }

    pub(super) fn datum_on_wall(
        &self,
        node: &Node<D>,
        wall: WallData,
        adjoint: &Adjoint<D>,
        memory: &mut Memory,
    ) -> Result<f64> {
        let is_inlet = f64::from(adjoint.functional.is_flow_through(wall.entry));
        let BoundaryData::Robin { mu, .. } = wall.data else { return Ok(-is_inlet) };
        Ok(if let Some(integrand) = adjoint.integrand_over(Some(wall.entry)) {
            self.integrand_at(integrand, node, memory)?.by_u
        } else if let Some(integrand) = adjoint.integrand_over(None) {
            self.conormal_slope(integrand, node, memory)
        } else {
            -mu * is_inlet
        })
    }
}
