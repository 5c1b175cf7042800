//! A fragment's matrix, from the integrals of the monomials over it.
//!
//! A product of two splines is a polynomial, so its integral follows from those moments. There are far fewer of them
//! than entries, and the matrix follows from them one axis at a time.

use std::array::from_fn;

use super::basis::{Basis, MAX_PLACES, Slots};
use crate::numerics::gauss::{gauss_rule, legendre};
use crate::numerics::vector::Point;

/// The powers along one axis in a product of two splines, and a few more to fill a vector.
const MAX_POWERS: usize = 8;
/// The most pairs of splines along one axis, in either order.
const MAX_PAIRS: usize = 10;
/// The most products of one pair along each axis.
const MAX_PRODUCTS: usize = 216;

/// The weight of the terms of more than the splines' degree, as a share of a fragment's stiffness.
///
/// On a small or thin fragment, many polynomials are nearly zero, which makes the system hard to solve. Most of them
/// have such terms, of which the best approximation needs none. So they can be damped at no cost in order.
const HIGH_TERM_PENALTY: f64 = 5e-3;
/// This share of the whole cell's stiffness keeps the rest apart from zero, by more than rounding.
const STIFFNESS_PENALTY: f64 = 1e-9;

/// The place of an entry of a symmetric matrix in its lower triangle, which is stored row by row.
#[inline]
pub(super) fn packed(i: usize, j: usize) -> usize {
    let row = i.max(j);
    row * (row + 1) / 2 + i.min(j)
}

/// The weighted sums of the monomials in a cell's own coordinates. The power of the first axis runs fastest.
pub(super) struct Moments<const D: usize>([f64; 125]);

impl<const D: usize> Moments<D> {
    const POWERS: usize = 2 * Basis::<D>::DEGREE + 1;

    /// The moments of some weighted points. Those that follow one another along an axis, as the points of a rule do, are
    /// summed along it first.
    pub(super) fn of(points: impl IntoIterator<Item = (Point<D>, f64)>) -> Self {
        let mut moments = Self([0.0; _]);
        let mut points = points.into_iter().peekable();
        while let Some((first, weight)) = points.next() {
            let mut powers = first.map(Self::powers);
            let differs_only_on = |axis: usize, point: Point<D>| {
                (0..D).all(|other| other == axis || point[other] == first[other])
            };
            let axis = points
                .peek()
                .and_then(|&(next, _)| (0..D).find(|&axis| differs_only_on(axis, next)))
                .unwrap_or(0);
            powers[axis] = powers[axis].map(|power| weight * power);
            while let Some((next, weight)) = points.next_if(|&(next, _)| differs_only_on(axis, next)) {
                for (sum, power) in powers[axis].iter_mut().zip(Self::powers(next[axis])) {
                    *sum += weight * power;
                }
            }
            moments.add_product(&powers);
        }
        moments
    }

    #[inline]
    fn powers(t: f64) -> [f64; MAX_POWERS] {
        let mut powers = [1.0; MAX_POWERS];
        for power in 1..Self::POWERS {
            powers[power] = powers[power - 1] * t;
        }
        powers
    }

    #[inline]
    fn add_product(&mut self, powers: &[[f64; MAX_POWERS]; D]) {
        let mut in_plane = [0.0; 49];
        let size = Self::POWERS * Self::POWERS;
        for j in 0..Self::POWERS {
            for i in 0..Self::POWERS {
                in_plane[i + Self::POWERS * j] = powers[0][i] * powers[1][j];
            }
        }
        let layers = if D == 2 { &[1.0] } else { &powers[D - 1][..Self::POWERS] };
        for (layer, factor) in self.0.chunks_exact_mut(size).zip(layers) {
            for (sum, term) in layer.iter_mut().zip(&in_plane) {
                *sum += factor * term;
            }
        }
    }
}

/// For each pair of splines along an axis, the coefficients of some product of the two.
type PairTable = [[f64; MAX_POWERS]; MAX_PAIRS];

/// What is the same for every cell.
pub(crate) struct ReferenceCell<const D: usize> {
    values: PairTable,
    slopes: PairTable,
    /// For each entry of a packed matrix, the product of pairs that it is.
    product_of_entry: Vec<u8>,
    /// It is added to a fragment's stiffness in proportion to its volume.
    stabilizer: Vec<f64>,
}

impl<const D: usize> ReferenceCell<D> {
    const PAIRS: usize = Basis::<D>::PLACES * (Basis::<D>::PLACES + 1) / 2;
    /// The length of a packed matrix.
    pub(super) const ENTRIES: usize = Basis::<D>::SLOTS * (Basis::<D>::SLOTS + 1) / 2;

    pub(super) fn new() -> Self {
        let polynomials = Basis::<D>::POLYNOMIALS;
        let derivatives = polynomials.map(|c| [c[1], 2.0 * c[2], 3.0 * c[3], 0.0]);
        let mut product_of_entry = Vec::new();
        for i in 0..Basis::<D>::SLOTS {
            for j in 0..=i {
                let pair = |axis: usize| packed(Basis::<D>::place(i, axis), Basis::<D>::place(j, axis));
                product_of_entry
                    .push((0..D).rev().fold(0, |product, axis| product * Self::PAIRS + pair(axis)) as u8);
            }
        }
        let mut cell = Self {
            values: pair_table(&polynomials),
            slopes: pair_table(&derivatives),
            product_of_entry,
            stabilizer: Vec::new(),
        };
        cell.stabilizer = cell.make_stabilizer();
        cell
    }

    /// Adds `scale·∫∇φᵢ·∇φⱼ`, and what keeps that well conditioned.
    pub(super) fn add_stiffness(&self, moments: &Moments<D>, scale: f64, matrix: &mut [f64]) {
        self.add_plain_stiffness(moments, scale, matrix);
        let weight = scale * moments.0[0];
        for (entry, stabilizer) in matrix.iter_mut().zip(&self.stabilizer) {
            *entry += weight * stabilizer;
        }
    }

    /// Adds `∫φᵢφⱼ`.
    pub(super) fn add_mass(&self, moments: &Moments<D>, matrix: &mut [f64]) {
        if moments.0[0] > 0.0 {
            self.add_products(moments, [&self.values; D], 1.0, matrix);
        }
    }

    fn add_plain_stiffness(&self, moments: &Moments<D>, scale: f64, matrix: &mut [f64]) {
        for differentiated in 0..D {
            let tables = from_fn(|axis| if axis == differentiated { &self.slopes } else { &self.values });
            self.add_products(moments, tables, scale, matrix);
        }
    }

    fn add_products(&self, moments: &Moments<D>, tables: [&PairTable; D], scale: f64, matrix: &mut [f64]) {
        let powers = Moments::<D>::POWERS;
        let mut tensor = [0.0; MAX_PRODUCTS];
        let mut length = powers.pow(D as u32);
        tensor[..length].copy_from_slice(&moments.0[..length]);
        // Each pass turns the slowest axis from powers into pairs and makes it the fastest, which in the end restores
        // the order of the axes.
        for table in tables.into_iter().rev() {
            let rest = length / powers;
            let by_powers = tensor;
            for (pair, polynomial) in table.iter().enumerate().take(Self::PAIRS) {
                let mut sums = [0.0; MAX_PRODUCTS / 6];
                for (coefficient, terms) in polynomial.iter().zip(by_powers[..length].chunks_exact(rest)) {
                    for (sum, term) in sums.iter_mut().zip(terms) {
                        *sum += coefficient * term;
                    }
                }
                for (index, sum) in sums.into_iter().enumerate().take(rest) {
                    tensor[pair + Self::PAIRS * index] = sum;
                }
            }
            length = rest * Self::PAIRS;
        }
        for (entry, &product) in matrix.iter_mut().zip(&self.product_of_entry) {
            *entry += scale * tensor[usize::from(product)];
        }
    }

    fn make_stabilizer(&self) -> Vec<f64> {
        let places = Basis::<D>::PLACES;
        let rule = gauss_rule(places);
        let mut whole_cell = Vec::new();
        // For each product of Legendre's polynomials, how much of it each spline holds.
        let mut contents: Vec<Slots> = vec![[0.0; _]; Basis::<D>::SLOTS];
        for node in 0..Basis::<D>::SLOTS {
            let points: [_; D] = from_fn(|axis| rule[Basis::<D>::place(node, axis)]);
            let local = points.map(|point| point.at - 0.5);
            let weight: f64 = points.iter().map(|point| point.weight).product();
            whole_cell.push((local, weight));
            for (term, content) in contents.iter_mut().enumerate() {
                let normalized = |axis: usize| {
                    let degree = Basis::<D>::place(term, axis);
                    legendre(degree, 2.0 * local[axis]).0 * ((2 * degree + 1) as f64).sqrt()
                };
                Basis::at(local).add_values(weight * (0..D).map(normalized).product::<f64>(), content);
            }
        }
        let mut stabilizer = vec![0.0; Self::ENTRIES];
        self.add_plain_stiffness(&Moments::of(whole_cell), STIFFNESS_PENALTY, &mut stabilizer);
        for (term, content) in contents.iter().enumerate() {
            let degree: usize = (0..D).map(|axis| Basis::<D>::place(term, axis)).sum();
            if degree <= Basis::<D>::DEGREE {
                continue;
            }
            // This is about the stiffness of such a term on the whole cell.
            let weight = HIGH_TERM_PENALTY * (10 * degree * degree) as f64;
            for i in 0..Basis::<D>::SLOTS {
                for j in 0..=i {
                    stabilizer[packed(i, j)] += weight * content[i] * content[j];
                }
            }
        }
        stabilizer
    }
}

fn pair_table(polynomials: &[[f64; MAX_PLACES]; MAX_PLACES]) -> PairTable {
    let mut table = [[0.0; MAX_POWERS]; MAX_PAIRS];
    for (a, first) in polynomials.iter().enumerate() {
        for (b, second) in polynomials.iter().enumerate().take(a + 1) {
            for (m, of_first) in first.iter().enumerate() {
                for (n, of_second) in second.iter().enumerate() {
                    table[packed(a, b)][m + n] += of_first * of_second;
                }
            }
        }
    }
    table
}
