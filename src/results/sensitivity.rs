//! Adds up the terms of each derivative, and estimates its error.
//!
//! The factors here were fitted to problems with known derivatives, as `docs/results.md` describes.

use super::adjoint::{Adjoint, STEP};
use super::carrying::Carrying;
use super::hadamard::{Hadamard, Term};
use super::nodes::Functionals;
use super::response::{Response, Sensitivity};
use super::variation::Variation;
use crate::splines::calibration;
use crate::splines::grid::Grid;
use crate::splines::residuals::{ByAxis, Residual, in_proportion};
use crate::splines::stop::Stop;
use crate::surface::Memory;

/// A functional's own error on a cell moves with the cell's walls. This is the factor on that, and the second is for a
/// sharp edge that the splines are not carried along with.
const MOTION_FACTOR: f64 = 4.0;
const SHARP_EDGE_FACTOR: f64 = 20.0;
/// The errors on the faces where the carrying velocity changes have one sign by about this share.
const ALIGNED_SHARE: f64 = 0.2;
/// The error of a rule disturbs the slopes on a wall by this many times more than an integral.
const RULE_FACTOR: f64 = 10.0;
/// The factor on the change from the last grid.
const CHANGE_FACTOR: f64 = 0.7;
/// The relative error of a functional is also that of at least this share of its derivative's terms.
const INHERITED_SHARE: f64 = 0.1;
/// A derivative that cancels to less than this share of its terms needs no more accuracy than if it did not.
const CANCELLED: f64 = 0.01;

/// The errors of the solution and of one adjoint on one leaf.
struct LeafErrors {
    width: f64,
    volume: f64,
    /// For each of the two, the error in its gradient, and its greatest flux.
    slopes: [f64; 2],
    fluxes: [f64; 2],
    /// The leaf's error in the functional, with its factor for moving.
    own: f64,
    /// The relative error of its rule.
    inexactness: f64,
}

/// What one leaf adds to the error of one derivative.
struct Doubt {
    /// The part whose sign varies from leaf to leaf, and the part that may add up.
    scattered: f64,
    aligned: f64,
}

impl LeafErrors {
    fn all<const D: usize>(
        grid: &Grid<D>,
        residuals: [&[Residual]; 2],
        rule_errors: &[ByAxis],
        carrying: &Carrying<D>,
    ) -> Vec<Self> {
        // Energies are summed with those of the neighbours, since a sliver of a fragment says little by itself.
        let stiffnesses = grid.with_neighbours(|fragment| {
            grid.fragment(fragment).conductivity * grid.fragment(fragment).volume
        });
        let energies =
            [0, 1].map(|field| grid.with_neighbours(|fragment| residuals[field][fragment].energy()));
        let of_leaf = |leaf: usize| {
            let element = &grid.elements[leaf];
            let total = |of: &dyn Fn(usize) -> f64| grid.fragments_of(leaf).map(of).sum::<f64>();
            let own = if carrying.has_edge(leaf) {
                // The singular energy may lie in the next cell.
                SHARP_EDGE_FACTOR
                    * total(&|fragment| energies[0][fragment].sqrt() * energies[1][fragment].sqrt())
            } else {
                MOTION_FACTOR
                    * total(&|fragment| {
                        residuals[0][fragment].energy().sqrt() * residuals[1][fragment].energy().sqrt()
                    })
            };
            Self {
                width: element.thickness(),
                volume: total(&|fragment| grid.fragment(fragment).volume),
                slopes: [0, 1].map(|field| {
                    (total(&|fragment| energies[field][fragment]) / total(&|fragment| stiffnesses[fragment]))
                        .sqrt()
                }),
                fluxes: [0, 1].map(|field| {
                    grid.fragments_of(leaf)
                        .map(|fragment| residuals[field][fragment].flux)
                        .fold(0.0, f64::max)
                }),
                own: own + total(&|fragment| rule_errors[fragment].iter().sum()),
                inexactness: element.rule_errors.inexactness,
            }
        };
        (0..grid.elements.len()).map(of_leaf).collect()
    }

    /// A face across which the carrying velocity changes by `slip` acts as a wall with that speed does.
    fn doubt(&self, term: &Term, slip: f64) -> Doubt {
        let on_walls =
            term.weights_of_slopes[0] * self.slopes[0] + term.weights_of_slopes[1] * self.slopes[1];
        // Two cells share each face.
        let on_faces = 0.5 * slip * self.volume / self.width
            * (self.fluxes[1] * self.slopes[0] + self.fluxes[0] * self.slopes[1]);
        Doubt {
            scattered: on_walls + on_faces,
            aligned: self.own * term.relative_speed / self.width
                + RULE_FACTOR * self.inexactness * term.magnitude
                + 2.0 * STEP * term.differenced
                + ALIGNED_SHARE * on_faces,
        }
    }
}

impl<const D: usize> Functionals<'_, D> {
    /// Gives each response its derivatives.
    pub(super) fn differentiate(
        &self,
        variation: &Variation<D>,
        adjoints: &[Adjoint<D>],
        of_solution: &[Residual],
        residuals: &[Vec<Residual>],
        responses: &mut [Response<D>],
        before: Option<&[Response<D>]>,
    ) -> Result<(), Stop> {
        let hadamard = Hadamard { solution: self, variation, adjoints };
        let carrying = hadamard.carrying()?;
        let terms = self.on_leaves(|leaf, memory| hadamard.terms_in(leaf, &carrying, memory))?;
        for (index, (adjoint, response)) in adjoints.iter().zip(responses).enumerate() {
            let errors = LeafErrors::all(
                self.grid,
                [of_solution, &residuals[index]],
                &adjoint.value.rule_errors,
                &carrying,
            );
            response.influences_on_derivatives = vec![[0.0; 3]; self.grid.fragment_count()];
            for parameter in 0..variation.count {
                let term_in = |leaf: usize| terms[leaf].get(index * variation.count + parameter);
                let with_doubt = |leaf: usize| {
                    term_in(leaf)
                        .map(|term| (leaf, term, errors[leaf].doubt(term, carrying.slip(leaf, parameter))))
                };
                let own: Vec<_> = (0..terms.len()).filter_map(with_doubt).collect();
                let last = before.and_then(|before| before[index].derivatives.get(parameter));
                response.add_derivative(
                    self.direct_part(adjoint, variation, parameter, term_in),
                    &own,
                    last,
                    self.grid,
                );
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
            integrand.jumps_with_solution || (integrand.expression.depends_on.gradient && !is_of_volume);
        if let Some(node) = &adjoint.value.node {
            direct.value = integrand.expression.rates(&self.state(node), &mut Memory::default())[parameter];
            // A peak on a wall moves with that wall.
            direct.is_incomplete |= node.is_dirichlet()
                || term_in(self.grid.leaf_of[node.fragment] as usize).is_some_and(|term| term.speed > 0.0);
        }
        direct
    }
}

impl<const D: usize> Response<D> {
    /// Adds the terms of some leaves to a derivative's direct part. `last` is the same derivative on the last grid.
    fn add_derivative(
        &mut self,
        mut derivative: Sensitivity,
        terms: &[(usize, &Term, Doubt)],
        last: Option<&Sensitivity>,
        grid: &Grid<D>,
    ) {
        let mut magnitude = derivative.value.abs();
        let (mut squares, mut aligned, mut stiffening) = (0.0, 0.0, 0.0_f64);
        for (_, term, doubt) in terms {
            derivative.value += term.sum;
            derivative.is_incomplete |= term.is_incomplete;
            magnitude += term.magnitude;
            squares += doubt.scattered * doubt.scattered;
            aligned += doubt.aligned;
            stiffening = stiffening.max(term.stiffening);
        }
        let scattered = squares.sqrt();
        derivative.size = derivative.value.abs().max(CANCELLED * magnitude);
        let change = last.map_or(derivative.size, |last| (derivative.value - last.value).abs());
        // This much of the derivative's error comes with each unit of the functional's own.
        let inheritance = derivative.size.max(INHERITED_SHARE * magnitude)
            / self.magnitude.max(f64::MIN_POSITIVE)
            + stiffening;
        derivative.error = (calibration::DERIVATIVE.of(D) * (scattered + aligned))
            .max(CHANGE_FACTOR * change)
            + inheritance * self.error;
        if derivative.size > 0.0 && !derivative.is_incomplete {
            for (sum, influence) in self
                .influences_on_derivatives
                .as_flattened_mut()
                .iter_mut()
                .zip(self.influences.as_flattened())
            {
                *sum += inheritance * influence / derivative.size;
            }
            for (leaf, _, doubt) in terms {
                let influence =
                    doubt.scattered * doubt.scattered / scattered.max(f64::MIN_POSITIVE) + doubt.aligned;
                let fragments = grid.fragments_of(*leaf);
                let of_value =
                    |axis: usize| self.influences[fragments.clone()].iter().map(|own| own[axis]).sum();
                let shares = in_proportion::<D>(influence / derivative.size, of_value);
                self.influences_on_derivatives[fragments.start]
                    .iter_mut()
                    .zip(shares)
                    .for_each(|(sum, own)| *sum += own);
            }
        }
        self.derivatives.push(derivative);
    }
}
