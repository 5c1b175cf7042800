//! The B-splines that are not zero on one cell: cubic in 2D, and quadratic in 3D.
//!
//! A cell's own coordinates run from −½ to ½. Its splines are products of one along each axis, and a *slot* numbers
//! them with the first axis fastest. Along an axis, the spline in place `s` also covers the `s` cells that follow,
//! and the `degree − s` cells before.

use std::array::from_fn;

use crate::numerics::vector::Point;

/// The most slots in either dimension.
pub(crate) const MAX_SLOTS: usize = 27;
/// The most splines along one axis.
pub(crate) const MAX_PLACES: usize = 4;

/// A number for each slot, such as the coefficients of a polynomial on the cell.
pub(crate) type Slots = [f64; MAX_SLOTS];

/// The coefficients of each spline along an axis, from the constant one up.
const QUADRATIC: [[f64; MAX_PLACES]; MAX_PLACES] =
    [[0.125, -0.5, 0.5, 0.0], [0.75, 0.0, -1.0, 0.0], [0.125, 0.5, 0.5, 0.0], [0.0; 4]];
const CUBIC: [[f64; MAX_PLACES]; MAX_PLACES] = [
    [1.0 / 48.0, -0.125, 0.25, -1.0 / 6.0],
    [23.0 / 48.0, -0.625, -0.25, 0.5],
    [23.0 / 48.0, 0.625, -0.25, -0.5],
    [1.0 / 48.0, 0.125, 0.25, 1.0 / 6.0],
];

/// A polynomial's derivatives at a point, by the cell's own coordinates.
#[derive(Clone, Copy)]
pub(crate) struct Derivatives<const D: usize> {
    pub value: f64,
    pub gradient: Point<D>,
    pub laplacian: f64,
}

/// The splines along one axis at one coordinate.
#[derive(Clone, Copy)]
struct AlongAxis {
    values: [f64; MAX_PLACES],
    slopes: [f64; MAX_PLACES],
    bends: [f64; MAX_PLACES],
}

/// The splines of a cell at one point.
pub(crate) struct Basis<const D: usize>([AlongAxis; 3]);

impl<const D: usize> Basis<D> {
    pub(crate) const DEGREE: usize = if D == 2 { 3 } else { 2 };
    pub(crate) const PLACES: usize = Self::DEGREE + 1;
    pub(crate) const SLOTS: usize = Self::PLACES.pow(D as u32);
    pub(crate) const POLYNOMIALS: [[f64; MAX_PLACES]; MAX_PLACES] = if D == 2 { CUBIC } else { QUADRATIC };
    /// In 2D, the third axis has the one spline 1.
    const LAYERS: usize = if D == 2 { 1 } else { Self::PLACES };

    #[inline]
    pub(crate) fn at(local: Point<D>) -> Self {
        let constant = AlongAxis { values: [1.0, 0.0, 0.0, 0.0], slopes: [0.0; 4], bends: [0.0; 4] };
        Self(from_fn(|axis| {
            let Some(&t) = local.get(axis) else { return constant };
            AlongAxis {
                values: Self::POLYNOMIALS.map(|c| c[0] + t * (c[1] + t * (c[2] + t * c[3]))),
                slopes: Self::POLYNOMIALS.map(|c| c[1] + t * (2.0 * c[2] + 3.0 * t * c[3])),
                bends: Self::POLYNOMIALS.map(|c| 2.0 * c[2] + 6.0 * t * c[3]),
            }
        }))
    }

    /// A slot's place along an axis.
    #[inline]
    pub(crate) fn place(slot: usize, axis: usize) -> usize {
        slot / Self::stride(axis) % Self::PLACES
    }

    /// The difference between slots that are neighbours along an axis.
    #[inline]
    pub(crate) fn stride(axis: usize) -> usize {
        [1, Self::PLACES, Self::PLACES * Self::PLACES][axis]
    }

    /// A polynomial's coefficients of the powers of the cell's own coordinates. A slot's places are then its powers.
    pub(crate) fn monomials(polynomial: &Slots) -> Slots {
        let share = |slot: usize, monomial: usize| {
            (0..D)
                .map(|axis| Self::POLYNOMIALS[Self::place(slot, axis)][Self::place(monomial, axis)])
                .product::<f64>()
        };
        from_fn(|monomial| (0..Self::SLOTS).map(|slot| polynomial[slot] * share(slot, monomial)).sum())
    }

    /// Adds `weight` times each spline's value.
    #[inline]
    pub(crate) fn add_values(&self, weight: f64, sums: &mut Slots) {
        let [x, y, z] = &self.0;
        for k in 0..Self::LAYERS {
            for j in 0..Self::PLACES {
                let factor = weight * y.values[j] * z.values[k];
                for i in 0..Self::PLACES {
                    sums[i + Self::PLACES * (j + Self::PLACES * k)] += factor * x.values[i];
                }
            }
        }
    }

    /// Adds each spline's derivative along a vector.
    #[inline]
    pub(crate) fn add_slopes(&self, direction: Point<D>, sums: &mut Slots) {
        let [x, y, z] = &self.0;
        for k in 0..Self::LAYERS {
            for j in 0..Self::PLACES {
                let along_x = direction[0] * y.values[j] * z.values[k];
                let across =
                    direction[1] * y.slopes[j] * z.values[k] + direction[D - 1] * y.values[j] * z.slopes[k];
                for i in 0..Self::PLACES {
                    sums[i + Self::PLACES * (j + Self::PLACES * k)] +=
                        along_x * x.slopes[i] + across * x.values[i];
                }
            }
        }
    }

    /// The derivatives of the polynomial with these coefficients.
    #[inline]
    pub(crate) fn combine(&self, coefficients: &Slots) -> Derivatives<D> {
        let [x, y, z] = &self.0;
        let mut value = 0.0;
        let mut gradient = [0.0; 3];
        let mut laplacian = 0.0;
        for k in 0..Self::LAYERS {
            for j in 0..Self::PLACES {
                let row = &coefficients[Self::PLACES * (j + Self::PLACES * k)..][..Self::PLACES];
                let along =
                    |weights: &[f64; MAX_PLACES]| row.iter().zip(weights).map(|(c, w)| c * w).sum::<f64>();
                let on_row = along(&x.values);
                let across = y.values[j] * z.values[k];
                value += on_row * across;
                gradient[0] += along(&x.slopes) * across;
                gradient[1] += on_row * y.slopes[j] * z.values[k];
                gradient[2] += on_row * y.values[j] * z.slopes[k];
                laplacian +=
                    along(&x.bends) * across + on_row * (y.bends[j] * z.values[k] + y.values[j] * z.bends[k]);
            }
        }
        Derivatives { value, gradient: from_fn(|axis| gradient[axis]), laplacian }
    }

    /// How much of a parent's spline along an axis goes to a spline of its lower or upper half, which is 0 or 1. A
    /// spline is the sum of those of half its width, with binomial weights.
    fn share_along_axis(parent_place: usize, half: usize, child_place: usize) -> f64 {
        let weights: &[f64] =
            if D == 2 { &[0.125, 0.5, 0.75, 0.5, 0.125] } else { &[0.25, 0.75, 0.75, 0.25] };
        let term = (half + child_place + Self::DEGREE).checked_sub(2 * parent_place);
        term.and_then(|term| weights.get(term)).map_or(0.0, |&weight| weight)
    }

    /// The slots of a parent that make up one slot of a child, each with its share.
    pub(crate) fn parents_of(halves: [usize; D], child_slot: usize) -> smallvec::SmallVec<[(usize, f64); 9]> {
        let mut parents = smallvec::smallvec![(0, 1.0)];
        for (axis, half) in halves.into_iter().enumerate() {
            let so_far = std::mem::replace(&mut parents, smallvec::SmallVec::new());
            for place in 0..Self::PLACES {
                let share = Self::share_along_axis(place, half, Self::place(child_slot, axis));
                if share > 0.0 {
                    parents.extend(
                        so_far
                            .iter()
                            .map(|&(slot, weight)| (slot + place * Self::stride(axis), weight * share)),
                    );
                }
            }
        }
        parents
    }

    /// The coefficients of a linear function of the cell's own coordinates: its values at the splines' centres.
    pub(crate) fn of_linear(function: impl Fn(Point<D>) -> f64) -> Slots {
        from_fn(|slot| function(from_fn(|axis| Self::place(slot, axis) as f64 - 0.5 * Self::DEGREE as f64)))
    }

    /// The coefficients of the same polynomial on a child.
    pub(crate) fn restricted(mut coefficients: Slots, halves: [usize; D]) -> Slots {
        for (axis, half) in halves.into_iter().enumerate() {
            let shares: [[f64; MAX_PLACES]; MAX_PLACES] =
                from_fn(|child| from_fn(|parent| Self::share_along_axis(parent, half, child)));
            let stride = Self::stride(axis);
            let coarse = coefficients;
            for (slot, fine) in coefficients.iter_mut().enumerate().take(Self::SLOTS) {
                let place = Self::place(slot, axis);
                let first = slot - place * stride;
                *fine = (0..Self::PLACES)
                    .map(|parent| shares[place][parent] * coarse[first + parent * stride])
                    .sum();
            }
        }
        coefficients
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn check_restriction<const D: usize>() {
        let coarse: Slots = from_fn(|slot| (slot as f64 * 1.7).sin());
        let halves: [usize; D] = from_fn(|axis| axis % 2);
        let fine = Basis::<D>::restricted(coarse, halves);
        let in_child: Point<D> = from_fn(|axis| 0.3 - 0.25 * axis as f64);
        let in_parent: Point<D> = from_fn(|axis| 0.5 * (in_child[axis] + halves[axis] as f64 - 0.5));
        let on_child = Basis::at(in_child).combine(&fine);
        let on_parent = Basis::at(in_parent).combine(&coarse);
        assert!((on_child.value - on_parent.value).abs() < 1e-14);
        assert!((4.0 * on_child.laplacian - on_parent.laplacian).abs() < 1e-13);
        for (slot, &wanted) in fine.iter().enumerate().take(Basis::<D>::SLOTS) {
            let sum: f64 = Basis::<D>::parents_of(halves, slot)
                .iter()
                .map(|&(parent, share)| share * coarse[parent])
                .sum();
            assert!((sum - wanted).abs() < 1e-14);
        }
    }

    #[test]
    fn a_child_has_its_parents_polynomial() {
        check_restriction::<2>();
        check_restriction::<3>();
    }
}
