//! The residuals of a functional's adjoint, which weigh those of the solution.

use smallvec::SmallVec;

use super::functional::{Functional, Integrand};
use super::nodes::{Functionals, Node};
use super::values::Value;
use crate::base::Result;
use crate::problem::BoundaryData;
use crate::splines::basis::Slots;
use crate::splines::equation::WallData;
use crate::splines::estimate::Estimator;
use crate::splines::residuals::{Gauge, Residual};
use crate::splines::samples::SurfaceCondition;
use crate::splines::stop::Stop;
use crate::splines::system::Polynomials;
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
    /// For each fragment, the residuals of the solution and of an adjoint.
    pub(super) fn residuals(
        &self,
        adjoint: &Adjoint<D>,
        estimator: &Estimator<D>,
    ) -> Result<Vec<[Residual; 2]>, Stop> {
        let of_leaves = self.on_leaves(|leaf, memory| {
            let fragments = self.grid.fragments_of(leaf);
            let pair = |fragment: usize| Polynomials {
                adjoint: adjoint.polynomials[fragment],
                ..self.polynomials[fragment]
            };
            let polynomials: SmallVec<[Polynomials; 2]> = fragments.clone().map(pair).collect();
            let measure = |fragment: usize| {
                if !self.grid.is_solvable[fragment] {
                    return Ok([Residual::default(); 2]);
                }
                let gauge = Gauge {
                    element: self.element_with(fragment),
                    polynomials: &polynomials,
                    screening: estimator.screening,
                    adjoint_data: &self.data_on(fragment, adjoint, memory)?,
                };
                Ok(gauge.measure(fragment - fragments.start, estimator.wavelengths(fragment)))
            };
            fragments.clone().map(measure).collect::<Result<Vec<_>>>()
        })?;
        Ok(of_leaves.concat())
    }

    /// The right sides of the adjoint's equation and conditions, at the samples of a fragment.
    fn data_on(
        &self,
        fragment: usize,
        adjoint: &Adjoint<D>,
        memory: &mut Memory,
    ) -> Result<SmallVec<[f64; 64]>> {
        let element = self.element_with(fragment);
        let mut data = SmallVec::new();
        for sample in &self.grid.fragment(fragment).volume_samples {
            let node = Node::in_volume(element.point_at(sample.local), sample.weight, fragment);
            data.push(adjoint.value.scale * self.source_at(&node, adjoint, memory)?);
        }
        for sample in &self.grid.fragment(fragment).surface_samples {
            let node = Node {
                normal: sample.normal,
                ..Node::in_volume(element.point_at(sample.local), sample.weight, fragment)
            };
            let datum = match sample.condition {
                SurfaceCondition::Wall(wall) => self.datum_on_wall(&node, wall, adjoint, memory)?,
                SurfaceCondition::Interface { fragment: beyond, .. } => {
                    adjoint.integrand_over(None).map_or(0.0, |integrand| {
                        let other = node.seen_from(self.grid.first_beside(fragment) + beyond);
                        self.conormal_slope(integrand, &node, memory)
                            + self.conormal_slope(integrand, &other, memory)
                    })
                }
            };
            data.push(adjoint.value.scale * datum);
        }
        Ok(data)
    }

    /// For an integrand `j`, it is `∂j/∂u − ∇·(∂j/∂∇u)`.
    pub(super) fn source_at(&self, node: &Node<D>, adjoint: &Adjoint<D>, memory: &mut Memory) -> Result<f64> {
        let Some(integrand) = adjoint.integrand_over(None) else { return Ok(0.0) };
        let slopes = self.integrand_at(integrand, node, memory)?;
        let mut source = slopes.by_u;
        let step = STEP * self.element_with(node.fragment).width();
        for axis in (0..D).filter(|_| integrand.expression.depends_on.gradient) {
            let mut beside = *node;
            beside.point[axis] += step;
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
