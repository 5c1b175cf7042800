//! The terms of the weak form on one fragment, each as the integrals of the monomials under its coefficient.
//!
//! A product of two splines is a polynomial, so its integral follows from those *moments*. They do not depend on the
//! knots around the cell, there are far fewer of them than entries, and the entries follow one axis at a time.

use std::array::from_fn;
use std::sync::OnceLock;

use super::basis::{AxisMap, Basis, MAX_PLACES, MAX_SLOTS, Slots};
use crate::numerics::vector::Point;

/// The powers along one axis in a product of two splines, and a few more to fill a vector.
const MAX_POWERS: usize = 8;
/// The most pairs of splines along one axis, in either order, and the most products of one pair along each axis.
const MAX_PAIRS: usize = 10;
const MAX_PRODUCTS: usize = 216;

/// The share by which the stiffness of a cut cell is raised for the terms of more than the splines' degree.
///
/// On a small or thin fragment, many polynomials are nearly zero, which makes the system hard to solve. Most of them
/// have such terms, of which the best approximation needs none. So they can be damped at no cost in order.
const HIGH_TERM_PENALTY: f64 = 3e-4;
/// This share for all terms keeps the rest apart from zero, by more than rounding.
const STIFFNESS_PENALTY: f64 = 1e-9;

/// A few lines do not pin down a curvature, so in a cell that is `sampled` all but the linear terms have this.
const SAMPLED_PENALTY: f64 = 1e-3;

/// The integral of each power over a span.
const WHOLE_SPAN: [f64; MAX_POWERS] = [1.0, 0.0, 1.0 / 12.0, 0.0, 1.0 / 80.0, 0.0, 1.0 / 448.0, 0.0];
/// For each of Legendre's polynomials, how much of it each power holds. Then its mean square, and that of its slope.
const LEGENDRE: [([f64; MAX_PLACES], f64, f64); MAX_PLACES] = [
    ([1.0, 0.0, 1.0 / 12.0, 0.0], 1.0, 0.0),
    ([0.0, 0.5, 0.0, 3.0 / 40.0], 1.0 / 3.0, 4.0),
    ([0.0, 0.0, 1.0 / 6.0, 0.0], 1.0 / 5.0, 12.0),
    ([0.0, 0.0, 0.0, 1.0 / 20.0], 1.0 / 7.0, 24.0),
];

/// The place of an entry of a symmetric matrix in its lower triangle, which is stored row by row.
#[inline]
pub(super) const fn packed(i: usize, j: usize) -> usize {
    let (row, column) = if i > j { (i, j) } else { (j, i) };
    row * (row + 1) / 2 + column
}

/// The weighted sums of the monomials in a cell's own coordinates. The power of the first axis runs fastest.
#[derive(Clone)]
pub(crate) struct Moments<const D: usize>(Box<[f64]>);

impl<const D: usize> Moments<D> {
    const POWERS: usize = 2 * Basis::<D>::DEGREE + 1;

    /// The moments of some weighted points. Those that follow one another along an axis, as the points of a rule do, are
    /// summed along it first.
    pub(super) fn of(points: impl IntoIterator<Item = (Point<D>, f64)>) -> Self {
        let mut moments = [0.0; 125];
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
            Self::add_product(&mut moments, &powers);
        }
        Self(moments[..Self::POWERS.pow(D as u32)].into())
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
    fn add_product(moments: &mut [f64; 125], powers: &[[f64; MAX_POWERS]; D]) {
        let mut in_plane = [0.0; 49];
        for j in 0..Self::POWERS {
            for i in 0..Self::POWERS {
                in_plane[i + Self::POWERS * j] = powers[0][i] * powers[1][j];
            }
        }
        let layers = if D == 2 { &[1.0] } else { &powers[D - 1][..Self::POWERS] };
        for (layer, factor) in moments.chunks_exact_mut(Self::POWERS * Self::POWERS).zip(layers) {
            for (sum, term) in layer.iter_mut().zip(&in_plane) {
                *sum += factor * term;
            }
        }
    }
}

/// What a term integrates.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Form {
    /// `∇u·∇v`.
    Stiffness,
    /// `u·v`.
    Mass,
}

/// The integral of a form with some coefficient, over a fragment or over its walls.
#[derive(Clone)]
pub(crate) struct Term<const D: usize> {
    pub form: Form,
    pub factor: f64,
    /// With none, the term is `factor` times the mean over the whole cell.
    pub moments: Option<Moments<D>>,
}

impl<const D: usize> Term<D> {
    /// The integral of each power of a polynomial, under the term's coefficient.
    pub(super) fn of_powers(&self) -> Slots {
        let mut integrals = [0.0; _];
        for (slot, integral) in integrals.iter_mut().enumerate().take(Basis::<D>::SLOTS) {
            let places = (0..D).rev().map(|axis| Basis::<D>::place(slot, axis));
            *integral = self.factor
                * match &self.moments {
                    Some(moments) => {
                        moments.0[places.fold(0, |index, place| index * Moments::<D>::POWERS + place)]
                    }
                    None => places.map(|place| WHOLE_SPAN[place]).product(),
                };
        }
        integrals
    }

    pub(super) fn bytes(&self) -> usize {
        size_of::<Self>() + self.moments.as_ref().map_or(0, |moments| size_of_val(&*moments.0))
    }
}

/// For each power, its coefficient in some product of each pair of splines along an axis.
type PairTable = [[f64; MAX_PAIRS]; MAX_POWERS];

/// The products of the polynomials on one span, two at a time.
#[derive(Clone)]
pub(super) struct Pairs {
    /// Those of their values, and those of their slopes.
    products: [PairTable; 2],
    /// The same, integrated over the span.
    integrals: [[f64; MAX_PAIRS]; 2],
    /// For each of Legendre's polynomials, the products of how much of it they hold.
    contents: [[f64; MAX_PAIRS]; MAX_PLACES],
}

impl Pairs {
    /// Those of the powers themselves.
    pub(super) fn of_powers<const D: usize>() -> &'static Self {
        static BY_DIMENSION: [OnceLock<Pairs>; 2] = [const { OnceLock::new() }; 2];
        BY_DIMENSION[D - 2]
            .get_or_init(|| Self::of::<D>(&from_fn(|row| from_fn(|column| f64::from(row == column)))))
    }

    /// Each row has the coefficients of one polynomial.
    pub(super) fn of<const D: usize>(polynomials: &AxisMap) -> Self {
        let slopes = polynomials.map(|c| [c[1], 2.0 * c[2], 3.0 * c[3], 0.0]);
        let mut pairs =
            Self { products: [[[0.0; _]; _]; 2], integrals: [[0.0; _]; 2], contents: [[0.0; _]; _] };
        let places = Basis::<D>::PLACES;
        for (a, b) in (0..places).flat_map(|a| (0..=a).map(move |b| (a, b))) {
            for (kind, own) in [polynomials, &slopes].into_iter().enumerate() {
                for (m, n) in (0..places).flat_map(|m| (0..places).map(move |n| (m, n))) {
                    pairs.products[kind][m + n][packed(a, b)] += own[a][m] * own[b][n];
                    pairs.integrals[kind][packed(a, b)] += own[a][m] * own[b][n] * WHOLE_SPAN[m + n];
                }
            }
            for (contents, (shares, ..)) in pairs.contents.iter_mut().zip(LEGENDRE) {
                let content = |own: usize| (0..places).map(|m| shares[m] * polynomials[own][m]).sum::<f64>();
                contents[packed(a, b)] = content(a) * content(b);
            }
        }
        pairs
    }
}

/// The entries of a fragment's matrix. They depend only on the pair of places along each axis, in either order.
pub(super) struct Products<const D: usize>(pub [f64; MAX_PRODUCTS]);

impl<const D: usize> Products<D> {
    const PAIRS: usize = Basis::<D>::PLACES * (Basis::<D>::PLACES + 1) / 2;
    pub(super) const COUNT: usize = Self::PAIRS.pow(D as u32);

    /// For each two slots, the product that is their entry.
    pub(super) const INDICES: [[u8; MAX_SLOTS]; MAX_SLOTS] = {
        let (mut indices, mut entry, places) = ([[0; MAX_SLOTS]; MAX_SLOTS], 0, Basis::<D>::PLACES);
        while entry < MAX_SLOTS * MAX_SLOTS * D {
            let (i, j, axis) =
                (entry % MAX_SLOTS, entry / MAX_SLOTS % MAX_SLOTS, (entry / (MAX_SLOTS * MAX_SLOTS)) as u32);
            let pair = packed(i / places.pow(axis) % places, j / places.pow(axis) % places);
            indices[i][j] += (pair * Self::PAIRS.pow(axis)) as u8;
            entry += 1;
        }
        indices
    };

    /// The entries in the row of one slot.
    #[inline]
    pub(super) fn row(entries: &[f64], slot: usize) -> impl Iterator<Item = f64> {
        let indices: &'static [[u8; MAX_SLOTS]; MAX_SLOTS] = const { &Self::INDICES };
        indices[slot][..Basis::<D>::SLOTS].iter().map(|&index| entries[usize::from(index)])
    }

    /// The sum of some terms on a cell whose sides have the inverses `scales`.
    pub(super) fn of(terms: &[Term<D>], pairs: [&Pairs; D], scales: Point<D>, is_sampled: bool) -> Self {
        let mut products = Self([0.0; _]);
        for term in terms {
            if term.form == Form::Mass {
                products.add(term, pairs, None, term.factor);
                continue;
            }
            for (axis, scale) in scales.into_iter().enumerate() {
                products.add(term, pairs, Some(axis), term.factor * scale * scale);
            }
            if let Some(moments) = &term.moments {
                let penalties = penalties(scales, is_sampled);
                let tables = pairs.map(|own| &own.contents[..]);
                products.contract(&penalties, Basis::<D>::PLACES, tables, term.factor * moments.0[0]);
            }
        }
        products
    }

    /// Adds a multiple of the integrals of the products of the values, or of the slopes along one axis.
    fn add(&mut self, term: &Term<D>, pairs: [&Pairs; D], sloped: Option<usize>, factor: f64) {
        let kind = |axis: usize| usize::from(sloped == Some(axis));
        match &term.moments {
            Some(moments) => {
                let tables = from_fn(|axis| &pairs[axis].products[kind(axis)][..]);
                self.contract(&moments.0, Moments::<D>::POWERS, tables, factor);
            }
            None => self.contract(
                &[1.0],
                1,
                from_fn(|axis| std::slice::from_ref(&pairs[axis].integrals[kind(axis)])),
                factor,
            ),
        }
    }

    /// Adds a multiple of a tensor with `size` rows along each axis, after a table has turned those into pairs.
    #[inline(always)]
    fn contract(&mut self, tensor: &[f64], size: usize, tables: [&[[f64; MAX_PAIRS]]; D], factor: f64) {
        let pairs = Self::PAIRS;
        for (layer, tensor) in tensor[..size.pow(D as u32)].chunks_exact(size * size).enumerate() {
            let mut in_plane = [0.0; MAX_PAIRS * MAX_PAIRS];
            for (row, across) in tensor.chunks_exact(size).zip(tables[1]) {
                let mut along = [0.0; MAX_PAIRS];
                for (entry, table) in row.iter().zip(tables[0]) {
                    add_multiple(&mut along[..pairs], *entry, table);
                }
                for (sums, factor) in in_plane.chunks_exact_mut(pairs).zip(&across[..pairs]) {
                    add_multiple(sums, *factor, &along);
                }
            }
            let through = if D == 2 { &[1.0] } else { &tables[D - 1][layer][..pairs] };
            for (sums, weight) in self.0.chunks_exact_mut(pairs * pairs).zip(through) {
                add_multiple(sums, factor * weight, &in_plane);
            }
        }
    }
}

/// For each product of Legendre's polynomials, the stiffness that is added for it, in units of the fragment's conductance.
fn penalties<const D: usize>(scales: Point<D>, is_sampled: bool) -> Slots {
    let mut penalties = [0.0; _];
    for (slot, penalty) in penalties.iter_mut().enumerate().take(Basis::<D>::SLOTS) {
        let (mut degree, mut square, mut stiffness) = (0, 1.0, 0.0);
        for (axis, scale) in scales.into_iter().enumerate() {
            let place = Basis::<D>::place(slot, axis);
            let (_, own, of_slope) = LEGENDRE[place];
            stiffness = stiffness * own + square * of_slope * scale * scale;
            (degree, square) = (degree + place, square * own);
        }
        // A content is the coefficient times the mean square.
        *penalty = stiffness / (square * square)
            * match degree {
                2.. if is_sampled => SAMPLED_PENALTY,
                _ if degree > Basis::<D>::DEGREE => HIGH_TERM_PENALTY,
                _ => STIFFNESS_PENALTY,
            };
    }
    penalties
}

#[inline(always)]
pub(super) fn add_multiple(sums: &mut [f64], factor: f64, terms: &[f64]) {
    for (sum, term) in sums.iter_mut().zip(terms) {
        *sum += factor * term;
    }
}
