//! Nitsche's terms, which prescribe the solution on a wall, and join two materials at their interface.
//!
//! Let `[v]` be a function's jump across such a surface, `{v}` its mean flux, and `g` the jump that is wanted. The
//! terms are `−∫{u}[v] − ∫{v}([u] − g)`, with a penalty on `[u] − g` that must outweigh them on a fragment of any shape.
//! Lehrenfeld's penalty (Comput. Methods Appl. Math., 2016) needs no constant: with `N = ∫{φᵢ}[φⱼ]` and the stiffness
//! `K`, the matrix `2·NᵀK⁻¹N` is just enough to leave half of `K`.

use super::basis::{Basis, Slots};
use super::terms::{Products, add_multiple, packed};
use crate::numerics::factor::Cholesky;
use crate::numerics::vector::{Point, inner_product};

/// A quadrature point at which the jump of the solution is prescribed.
pub(super) struct JumpPoint<const D: usize> {
    pub basis: Basis<D>,
    pub weight: f64,
    pub normal: Point<D>,
    /// The side behind the normal, and perhaps that in front of it.
    pub sides: [Option<JumpSide>; 2],
    pub wanted_jump: f64,
    /// The factor of a plain penalty, which holds the jumps that no flux sees.
    pub penalty: f64,
    /// The number of the part of the wall that it is on, if the flow through that is wanted.
    pub inlet: Option<usize>,
}

#[derive(Clone, Copy)]
pub(super) struct JumpSide {
    /// Its number among the fragments that are being joined.
    pub fragment: usize,
    /// The factor of its slope in the mean flux.
    pub flux_factor: f64,
}

/// The terms for the slots of some fragments, one after another.
pub(super) struct JumpTerms {
    /// Packed.
    pub matrix: Vec<f64>,
    pub load: Vec<f64>,
    /// For each inlet, the flow through it: a factor for each slot, and then a constant.
    ///
    /// It is the terms above for a `v` that is 1 on the inlet, with their sign reversed. Unlike the flux `∫{u}` alone,
    /// its error is the product of two errors in energy, and all flows balance the sources exactly.
    pub flows: Vec<Vec<f64>>,
    /// For each inlet, what the constant of its flow would be if the wanted jump were 1 on one inlet, and 0 on the rest.
    pub responses: Vec<Vec<f64>>,
}

/// `stiffnesses` has one for each fragment.
pub(super) fn jump_terms<const D: usize>(
    stiffnesses: &[Products<D>],
    points: &[JumpPoint<D>],
    inlets: usize,
) -> JumpTerms {
    let slots = Basis::<D>::SLOTS;
    let size = slots * stiffnesses.len();
    let mut terms = JumpTerms {
        matrix: vec![0.0; size * (size + 1) / 2],
        load: vec![0.0; size],
        flows: vec![vec![0.0; size + 1]; inlets],
        responses: vec![vec![0.0; inlets]; inlets],
    };
    // The columns of N, then ∫{φᵢ}·g, and then ∫{φᵢ} on each inlet.
    let mut columns = vec![0.0; size * (size + 1 + inlets)];
    let mut jumps = vec![0.0; size + 1];
    let mut fluxes = vec![0.0; size];
    for point in points {
        point.evaluate(&mut jumps, &mut fluxes);
        for (column, &jump) in columns.chunks_exact_mut(size).zip(&jumps) {
            add_multiple(column, point.weight * jump, &fluxes);
        }
        for i in 0..size {
            let factor = point.weight * point.penalty * jumps[i];
            add_multiple(&mut terms.matrix[packed(i, 0)..=packed(i, i)], factor, &jumps);
            terms.load[i] += factor * point.wanted_jump;
        }
        if let Some(inlet) = point.inlet {
            add_multiple(&mut columns[(size + 1 + inlet) * size..], point.weight, &fluxes);
            let flow = &mut terms.flows[inlet];
            add_multiple(flow, point.weight, &fluxes);
            add_multiple(&mut flow[..size], -point.weight * point.penalty, &jumps);
            flow[size] += point.weight * point.penalty * point.wanted_jump;
            terms.responses[inlet][inlet] += point.weight * point.penalty;
        }
    }
    for i in 0..size {
        for j in 0..=i {
            terms.matrix[packed(i, j)] -= columns[i * size + j] + columns[j * size + i];
        }
        terms.load[i] -= columns[size * size + i];
    }

    let indices = const { &Products::<D>::INDICES };
    for (fragment, stiffness) in stiffnesses.iter().enumerate() {
        // A constant has no stiffness, but no flux either. So giving it some changes nothing, and makes K invertible.
        Cholesky::new(slots, |i, j| if i == 0 { 1.0 } else { stiffness.0[usize::from(indices[i][j])] })
            .whiten(&mut columns, size, fragment * slots);
    }
    let lifted = |column: usize| &columns[column * size..][..size];
    for i in 0..size {
        for j in 0..=i {
            terms.matrix[packed(i, j)] += 2.0 * inner_product(lifted(i), lifted(j));
        }
        terms.load[i] += 2.0 * inner_product(lifted(i), lifted(size));
    }
    for (inlet, flow) in terms.flows.iter_mut().enumerate() {
        for (i, factor) in flow.iter_mut().enumerate() {
            let penalty = 2.0 * inner_product(lifted(i), lifted(size + 1 + inlet));
            *factor += if i < size { -penalty } else { penalty };
        }
        for (held, response) in terms.responses[inlet].iter_mut().enumerate() {
            *response += 2.0 * inner_product(lifted(size + 1 + held), lifted(size + 1 + inlet));
        }
    }
    terms
}

impl<const D: usize> JumpPoint<D> {
    /// The jump of each power, followed by the wanted jump, and the mean flux of each.
    fn evaluate(&self, jumps: &mut [f64], fluxes: &mut [f64]) {
        let slots = Basis::<D>::SLOTS;
        let basis = self.basis;
        let mut values: Slots = [0.0; _];
        let mut slopes: Slots = [0.0; _];
        basis.add_values(1.0, &mut values);
        basis.add_slopes(self.normal, &mut slopes);
        jumps.fill(0.0);
        fluxes.fill(0.0);
        jumps[fluxes.len()] = self.wanted_jump;
        for (side, sign) in self.sides.iter().zip([1.0, -1.0]) {
            if let Some(JumpSide { fragment, flux_factor }) = *side {
                add_multiple(&mut jumps[fragment * slots..][..slots], sign, &values);
                add_multiple(&mut fluxes[fragment * slots..][..slots], flux_factor, &slopes);
            }
        }
    }
}
