//! The polynomials on one cell: cubic along each axis in 2D, and quadratic in 3D.
//!
//! A cell's own coordinates run from −½ to ½. A polynomial is kept as its coefficients of their powers. A *slot* numbers
//! those with the first axis fastest, and its *place* along an axis is the power. A cell's splines are numbered alike.

use std::array::from_fn;

use crate::interval::Interval;
use crate::interval::region::Region;
use crate::numerics::vector::Point;

/// The most slots in either dimension.
pub(crate) const MAX_SLOTS: usize = 27;
/// The most places along one axis.
pub(crate) const MAX_PLACES: usize = 4;

/// A number for each slot, such as the coefficients of a polynomial.
pub(crate) type Slots = [f64; MAX_SLOTS];
/// A linear map of the places along one axis, row by row.
pub(crate) type AxisMap = [[f64; MAX_PLACES]; MAX_PLACES];

/// A polynomial's derivatives at a point.
#[derive(Clone, Copy)]
pub(crate) struct Derivatives<const D: usize> {
    pub value: f64,
    pub gradient: Point<D>,
    pub laplacian: f64,
}

/// The powers of a cell's own coordinates at one point.
#[derive(Clone, Copy)]
pub(crate) struct Basis<const D: usize> {
    local: Point<D>,
    /// The inverse of each side of the cell.
    scales: Point<D>,
}

impl<const D: usize> Basis<D> {
    pub(crate) const DEGREE: usize = if D == 2 { 3 } else { 2 };
    pub(crate) const PLACES: usize = Self::DEGREE + 1;
    pub(crate) const SLOTS: usize = Self::PLACES.pow(D as u32);
    /// In 2D, the third axis has the one power 0.
    const LAYERS: usize = if D == 2 { 1 } else { Self::PLACES };

    #[inline]
    pub(crate) fn new(local: Point<D>, scales: Point<D>) -> Self {
        Self { local, scales }
    }

    /// A slot's place along an axis.
    #[inline]
    pub(crate) fn place(slot: usize, axis: usize) -> usize {
        [slot, slot / Self::PLACES, slot / (Self::PLACES * Self::PLACES)][axis] % Self::PLACES
    }

    /// The difference between slots that are neighbours along an axis.
    #[inline]
    pub(crate) fn stride(axis: usize) -> usize {
        [1, Self::PLACES, Self::PLACES * Self::PLACES][axis]
    }

    /// The powers along each axis, and their slopes.
    #[inline]
    fn powers(&self) -> [[[f64; MAX_PLACES]; 3]; 2] {
        let [t, scale] = [self.local, self.scales].map(|own| from_fn::<_, 3, _>(|axis| own[axis % D]));
        [
            t.map(|t| [1.0, t, t * t, t * t * t]),
            from_fn(|axis| {
                [0.0, 1.0, 2.0 * t[axis], 3.0 * t[axis] * t[axis]].map(|slope| slope * scale[axis])
            }),
        ]
    }

    /// Adds `weight` times each power's value.
    #[inline]
    pub(crate) fn add_values(&self, weight: f64, sums: &mut Slots) {
        let [[x, y, z], _] = self.powers();
        for (row, sums) in sums[..Self::SLOTS].chunks_exact_mut(Self::PLACES).enumerate() {
            let factor = weight * y[row % Self::PLACES] * z[row / Self::PLACES];
            sums.iter_mut().zip(x).for_each(|(sum, x)| *sum += factor * x);
        }
    }

    /// Adds each power's derivative along a vector.
    #[inline]
    pub(crate) fn add_slopes(&self, direction: Point<D>, sums: &mut Slots) {
        let [[x, y, z], [dx, dy, dz]] = self.powers();
        for (row, sums) in sums[..Self::SLOTS].chunks_exact_mut(Self::PLACES).enumerate() {
            let (j, k) = (row % Self::PLACES, row / Self::PLACES);
            let along_x = direction[0] * y[j] * z[k];
            let across = direction[1] * dy[j] * z[k] + direction[D - 1] * y[j] * dz[k];
            sums.iter_mut().enumerate().for_each(|(i, sum)| *sum += along_x * dx[i] + across * x[i]);
        }
    }

    /// The derivatives of the polynomial with these coefficients, by Horner's rule along one axis after another.
    #[inline]
    pub(crate) fn combine(&self, coefficients: &Slots) -> Derivatives<D> {
        let (t, scales) = (self.local, self.scales);
        // Each layer has its value, its two slopes and its Laplacian.
        let mut layers = [[0.0; MAX_PLACES]; 4];
        for k in 0..Self::LAYERS {
            let row =
                |j: usize| Self::horner(|i| coefficients[i + Self::PLACES * (j + Self::PLACES * k)], t[0]);
            let rows: [[f64; 3]; MAX_PLACES] = from_fn(|j| if j < Self::PLACES { row(j) } else { [0.0; 3] });
            let [value, by_x, by_xx] = [0, 1, 2].map(|order| Self::horner(|j| rows[j][order], t[1]));
            let laplacian = by_xx[0] * scales[0] * scales[0] + value[2] * scales[1] * scales[1];
            [layers[0][k], layers[1][k], layers[2][k], layers[3][k]] =
                [value[0], by_x[0], value[1], laplacian];
        }
        let across = |own: [f64; MAX_PLACES]| {
            if D == 2 { [own[0], 0.0, 0.0] } else { Self::horner(|k| own[k], t[D - 1]) }
        };
        let [value, by_x, by_y, in_plane] = layers.map(across);
        Derivatives {
            value: value[0],
            gradient: from_fn(|axis| [by_x[0], by_y[0], value[1]][axis] * scales[axis]),
            laplacian: in_plane[0] + value[2] * scales[D - 1] * scales[D - 1],
        }
    }

    /// A polynomial of one variable, with its first two derivatives.
    #[inline(always)]
    fn horner(c: impl Fn(usize) -> f64, t: f64) -> [f64; 3] {
        if Self::DEGREE == 2 {
            let half_slope = c(1) + t * c(2);
            return [c(0) + t * half_slope, half_slope + t * c(2), 2.0 * c(2)];
        }
        let cubic = t * c(3);
        [
            c(0) + t * (c(1) + t * (c(2) + cubic)),
            c(1) + t * (2.0 * c(2) + 3.0 * cubic),
            2.0 * c(2) + 6.0 * cubic,
        ]
    }

    /// A polynomial's coefficient of the highest power along an axis, on the line through the point.
    pub(super) fn leading(&self, coefficients: &Slots, axis: usize) -> f64 {
        let [powers, _] = self.powers();
        let [first, second] = [(axis + 1) % D, (axis + 2) % D];
        let mut sum = 0.0;
        for k in 0..Self::LAYERS {
            for j in 0..Self::PLACES {
                let slot =
                    Self::DEGREE * Self::stride(axis) + j * Self::stride(first) + k * Self::stride(second);
                sum += coefficients[slot] * powers[first][j] * powers[second][k];
            }
        }
        sum
    }

    /// Applies a map along each axis.
    #[inline]
    pub(super) fn mapped(mut slots: Slots, maps: [&AxisMap; D]) -> Slots {
        let lines = Self::SLOTS / Self::PLACES;
        // Each pass makes the fastest axis the slowest, which in the end restores their order.
        for map in maps {
            let before = slots;
            for (line, before) in before[..Self::SLOTS].chunks_exact(Self::PLACES).enumerate() {
                for (place, row) in map.iter().enumerate().take(Self::PLACES) {
                    slots[line + place * lines] =
                        (1..Self::PLACES).fold(row[0] * before[0], |sum, i| sum + row[i] * before[i]);
                }
            }
        }
        slots
    }

    /// The coefficients that a polynomial on one cell has on another.
    pub(crate) fn moved(coefficients: Slots, from: &Region<D>, to: &Region<D>) -> Slots {
        let maps: [AxisMap; D] = from_fn(|axis| {
            let [from, to] = [from.0[axis], to.0[axis]];
            let (a, b) = ((to.midpoint() - from.midpoint()) / from.width(), to.width() / from.width());
            [
                [1.0, a, a * a, a * a * a],
                [0.0, b, 2.0 * a * b, 3.0 * a * a * b],
                [0.0, 0.0, b * b, 3.0 * a * b * b],
                [0.0, 0.0, 0.0, b * b * b],
            ]
        });
        Self::mapped(coefficients, maps.each_ref())
    }

    /// Bounds on a polynomial all over its cell, and on its slope by each of the cell's own coordinates.
    pub(crate) fn ranges(coefficients: &Slots) -> (Interval, [Interval; D]) {
        let range = |first: usize, factor: &dyn Fn(usize) -> f64| {
            let term = |slot: usize| {
                let degree: usize = (0..D).map(|axis| Self::place(slot, axis)).sum();
                (factor(slot) * coefficients[slot]).abs() / f64::from(1 << degree)
            };
            let reach: f64 = (1..Self::SLOTS).filter(|&slot| slot != first).map(term).sum();
            Interval { lo: coefficients[first] - reach, hi: coefficients[first] + reach }
        };
        let slope = |axis: usize| range(Self::stride(axis), &|slot| 2.0 * Self::place(slot, axis) as f64);
        (range(0, &|_| 1.0), from_fn(slope))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::numerics::vector::{distance, dot, inner_product};

    fn check_moving<const D: usize>() {
        let coarse: Slots =
            from_fn(|slot| if slot < Basis::<D>::SLOTS { (slot as f64 * 1.7).sin() } else { 0.0 });
        let from = Region::<D>(from_fn(|axis| Interval { lo: -1.0, hi: 1.0 + axis as f64 }));
        let to = Region::<D>(from_fn(|axis| Interval { lo: 0.25 * axis as f64, hi: 0.75 }));
        let basis = |cell: &Region<D>| {
            let scales = cell.0.map(|side| 1.0 / side.width());
            Basis::new(from_fn(|axis| (0.6 - cell.centre()[axis]) * scales[axis]), scales)
        };
        let (outer, inner) =
            (basis(&from).combine(&coarse), basis(&to).combine(&Basis::moved(coarse, &from, &to)));
        assert!((outer.value - inner.value).abs() + (outer.laplacian - inner.laplacian).abs() < 1e-13);
        assert!(distance(outer.gradient, inner.gradient) < 1e-13);
        assert!(Basis::<D>::ranges(&coarse).0.contains(outer.value));

        let (direction, mut sums) = (from_fn(|axis| 1.0 - axis as f64 * 0.7), [0.0; MAX_SLOTS]);
        basis(&from).add_values(2.0, &mut sums);
        basis(&from).add_slopes(direction, &mut sums);
        assert!(
            (inner_product(&sums, &coarse) - 2.0 * outer.value - dot(direction, outer.gradient)).abs()
                < 1e-13
        );
    }

    #[test]
    fn a_polynomial_is_the_same_on_any_cell() {
        check_moving::<2>();
        check_moving::<3>();
    }
}
