//! Adds up the terms of each derivative, and estimates its error.

use super::adjoint::Adjoint;
use super::hadamard::{Hadamard, Term};
use super::nodes::Solution;
use super::response::Response;
use crate::domain::Variation;
use crate::splines::growth::Stop;
use crate::splines::residuals::Residual;
use crate::surface::Memory;

/// The factors on the errors of the gradients on the walls, whose signs vary from cell to cell, and on the functional's
/// own error as it moves with a wall. `docs/results.md` says how they were fitted.
const SLOPE_FACTOR: f64 = 1.0;
const MOTION_FACTOR: f64 = 4.0;
/// The same at a sharp edge, where much of the integral lies nearer to the edge than the splines resolve.
const SHARP_EDGE_FACTOR: f64 = 20.0;
fn knob(name: &str, default: f64) -> f64 {
    std::env::var(name).map_or(default, |v| v.parse().unwrap())
}
/// The factor on the change from the last grid.
const CHANGE_FACTOR: f64 = 0.5;
/// A derivative that cancels to less than this share of its terms needs no more accuracy than if it did not.
const CANCELLED: f64 = 0.01;

/// The derivative of a functional by one parameter.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sensitivity {
    pub value: f64,
    pub error: f64,
    /// What its error should be measured against.
    pub size: f64,
    /// Whether the adjoint cannot give it, so that the rest means nothing.
    pub is_incomplete: bool,
}

impl<const D: usize> Solution<'_, D> {
    /// Gives each response its derivatives.
    pub(super) fn differentiate(
        &self,
        variation: &Variation<D>,
        adjoints: &[Adjoint<D>],
        residuals: &[Vec<[Residual; 2]>],
        responses: &mut [Response<D>],
        before: Option<&[Response<D>]>,
    ) -> Result<(), Stop> {
        let hadamard = Hadamard { solution: self, variation, adjoints };
        let terms = self.on_leaves(|leaf, memory| hadamard.terms_in(leaf, memory))?;
        let stiffnesses = self.grid.with_neighbours(|fragment| {
            self.grid.fragment(fragment).conductivity * self.grid.fragment(fragment).volume
        });
        for (index, (adjoint, response)) in adjoints.iter().zip(responses).enumerate() {
            // Energies are summed with those of the neighbours, since a sliver of a fragment says little by itself.
            let energies = [0, 1]
                .map(|field| self.grid.with_neighbours(|fragment| residuals[index][fragment][field].energy));
            let errors_of = |leaf: usize, term: &Term| {
                let total = |of: &dyn Fn(usize) -> f64| self.grid.fragments_of(leaf).map(of).sum::<f64>();
                let slope_error = |field: usize| {
                    (total(&|fragment| energies[field][fragment]) / total(&|fragment| stiffnesses[fragment]))
                        .sqrt()
                };
                let of_slopes =
                    term.weights_of_slopes[0] * slope_error(0) + term.weights_of_slopes[1] * slope_error(1);
                // The singular energy may lie in the next cell.
                let own_error = total(&|fragment| {
                    let of_rule = adjoint.value.rule_errors[fragment];
                    if term.has_sharp_edge {
                        knob("SE", SHARP_EDGE_FACTOR)
                            * ((energies[0][fragment] * energies[1][fragment]).sqrt() + of_rule)
                    } else {
                        knob("MF", MOTION_FACTOR)
                            * residuals[index][fragment].iter().map(|own| own.energy.sqrt()).product::<f64>()
                            + of_rule
                    }
                });
                let element = &self.grid.leaves[leaf].element;
                [
                    knob("SF", SLOPE_FACTOR) * of_slopes,
                    own_error * term.speed / element.width() + element.doubts.inexactness * term.magnitude,
                ]
            };
            response.influences_on_derivatives = vec![0.0; self.grid.fragment_count()];
            for parameter in 0..variation.count {
                let term_in = |leaf: usize| terms[leaf].get(index * variation.count + parameter);
                let own: Vec<(usize, &Term, [f64; 2])> = (0..terms.len())
                    .filter_map(|leaf| term_in(leaf).map(|term| (leaf, term, errors_of(leaf, term))))
                    .collect();
                let mut derivative = self.direct_part(adjoint, variation, parameter, term_in);
                let (mut magnitude, mut squares, mut by_motion) = (derivative.value.abs(), 0.0, 0.0);
                for (_, term, [of_slopes, of_motion]) in &own {
                    derivative.value += term.sum;
                    derivative.is_incomplete |= term.is_incomplete;
                    magnitude += term.magnitude;
                    squares += of_slopes * of_slopes;
                    by_motion += of_motion;
                }
                derivative.size = derivative.value.abs().max(CANCELLED * magnitude);
                let last = before.and_then(|before| before[index].derivatives.get(parameter));
                let change = last.map_or(derivative.size, |last| (derivative.value - last.value).abs());
                let inherited = derivative.size * response.error / response.magnitude.max(f64::MIN_POSITIVE);
                derivative.error = (squares.sqrt() + by_motion).max(CHANGE_FACTOR * change) + inherited;
                for (leaf, _, [of_slopes, of_motion]) in
                    own.iter().filter(|_| derivative.size > 0.0 && !derivative.is_incomplete)
                {
                    let influence = of_slopes * of_slopes / squares.sqrt().max(f64::MIN_POSITIVE) + of_motion;
                    response.influences_on_derivatives[self.grid.fragments_of(*leaf).start] +=
                        influence / derivative.size;
                }
                response.derivatives.push(derivative);
            }
        }
        Ok(())
    }

    /// What a parameter does to a peak through its own formula, and whether it does anything that no term holds.
    fn direct_part<'t>(
        &self,
        adjoint: &Adjoint<D>,
        variation: &Variation<D>,
        parameter: usize,
        term_in: impl Fn(usize) -> Option<&'t Term>,
    ) -> Sensitivity {
        let mut direct =
            Sensitivity { is_incomplete: variation.moves_hidden_jump[parameter], ..Sensitivity::default() };
        let Some(integrand) = adjoint.functional.integrand() else { return direct };
        let is_of_volume = adjoint.integrand_over(None).is_some();
        direct.is_incomplete |=
            integrand.has_hidden_jumps || (integrand.expression.depends_on.gradient && !is_of_volume);
        if let Some(node) = &adjoint.value.node {
            direct.value = integrand.expression.rates(&self.state(node), &mut Memory::default())[parameter];
            // A peak on a wall moves with that wall.
            direct.is_incomplete |= node.is_dirichlet()
                || term_in(self.grid.leaf_of[node.fragment] as usize).is_some_and(|term| term.speed > 0.0);
        }
        direct
    }
}
