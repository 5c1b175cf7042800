//! A guide that needs no quadrature: one polynomial, fitted by least squares to the equation and its conditions.
//!
//! It follows only the broad shape of a solution, so it gains far less than splines do. But it takes a moment to make,
//! where splines on a network or a long sum take minutes.

use std::array::from_fn;

use super::domain::Domain;
use super::guide::{Guidance, Guide};
use crate::base::Result;
use crate::numerics::ByDimension;
use crate::numerics::factor::Cholesky;
use crate::numerics::vector::{Point, dot, inner_product};
use crate::problem::BoundaryData;
use crate::problem::geometry::Probe;
use crate::surface::Memory;

/// The greatest degree, which gives some dozens of terms.
const DEGREES: ByDimension<usize> = ByDimension { in_2d: 8, in_3d: 6 };
const MAX_DEGREE: usize = 8;
/// The equation is fitted at this many points of the domain.
const INNER_POINTS: usize = 1000;
/// A unit source raises the solution in a ball by about this share of its squared width.
const RISE_PER_SOURCE: f64 = 1.0 / 24.0;

pub(crate) struct PolynomialGuide<const D: usize> {
    basis: Monomials<D>,
    coefficients: Vec<f64>,
    greatest_error: f64,
}

/// The monomials of `(x − centre)/radius`.
struct Monomials<const D: usize> {
    centre: Point<D>,
    radius: f64,
    exponents: Vec<[usize; D]>,
}

impl<const D: usize> Monomials<D> {
    fn new(centre: Point<D>, radius: f64) -> Self {
        let base = DEGREES.of(D) + 1;
        let digits = |number: usize| from_fn(|axis| number / base.pow(axis as u32) % base);
        let all = (0..base.pow(D as u32)).map(digits);
        Self {
            centre,
            radius,
            exponents: all.filter(|own: &[usize; D]| own.iter().sum::<usize>() < base).collect(),
        }
    }

    fn at(&self, point: Point<D>) -> impl Iterator<Item = Guidance<D>> {
        // For each axis and each power, its value and its first two derivatives.
        let mut powers = [[[1.0, 0.0, 0.0]; MAX_DEGREE + 1]; D];
        for (axis, powers) in powers.iter_mut().enumerate() {
            let t = (point[axis] - self.centre[axis]) / self.radius;
            for degree in 1..=MAX_DEGREE {
                let [value, slope, _] = powers[degree - 1];
                let factor = degree as f64 / self.radius;
                powers[degree] = [t * value, factor * value, factor * slope];
            }
        }
        self.exponents.iter().map(move |exponents| {
            let derivative = |by: usize, order: usize| -> f64 {
                (0..D).map(|axis| powers[axis][exponents[axis]][if axis == by { order } else { 0 }]).product()
            };
            Guidance {
                value: derivative(0, 0),
                gradient: from_fn(|axis| derivative(axis, 1)),
                laplacian: (0..D).map(|axis| derivative(axis, 2)).sum(),
            }
        })
    }
}

/// One equation on the coefficients. It is scaled so that its residual is about the error that it makes in the solution.
struct Row {
    terms: Vec<f64>,
    wanted: f64,
}

impl Row {
    fn new(scale: f64, terms: impl Iterator<Item = f64>, wanted: f64) -> Self {
        Self { terms: terms.map(|term| scale * term).collect(), wanted: scale * wanted }
    }
}

impl<const D: usize> PolynomialGuide<D> {
    /// `None` unless the domain is closed and its boundary calls routines, on which splines are slow.
    pub(crate) fn fit(domain: &Domain<D>) -> Result<Option<Self>> {
        let problem = &domain.problem;
        if problem.geometry.whole.tree.function.program().routines.is_empty() || problem.open_space.is_some()
        {
            return Ok(None);
        }
        let size = problem.scales.size;
        let basis = Monomials::new(problem.extent().centre(), 0.5 * problem.extent().width());
        let mut rows = Vec::new();
        for Probe { contact, .. } in
            problem.close_look().survey.probes.iter().chain(&problem.close_look().survey.rare_probes)
        {
            let terms = basis.at(contact.point);
            let wanted = contact.data.centred(problem.reference);
            rows.push(match contact.data {
                BoundaryData::Dirichlet { .. } => Row::new(1.0, terms.map(|term| term.value), wanted),
                BoundaryData::Robin { mu, .. } => {
                    let terms = terms.map(|term| dot(term.gradient, contact.normal) + mu * term.value);
                    Row::new(1.0 / (mu + 1.0 / size), terms, wanted)
                }
            });
        }
        let screening = problem.screening;
        let scale = 1.0 / (screening + 1.0 / (RISE_PER_SOURCE * size * size));
        for (point, source) in domain.source_samples(INNER_POINTS)? {
            let terms = basis.at(point).map(|term| screening * term.value - term.laplacian);
            rows.push(Row::new(scale, terms, source - screening * problem.reference));
        }

        let mut coefficients = least_squares(&rows, basis.exponents.len());
        let residuals = rows.iter().map(|row| (inner_product(&row.terms, &coefficients) - row.wanted).abs());
        // Where the data have a lone feature, the rows may all have missed it.
        let greatest_error =
            if domain.has_smooth_data { residuals.fold(0.0, f64::max) } else { f64::INFINITY };
        coefficients[0] += problem.reference;
        let is_finite = coefficients.iter().all(|coefficient| coefficient.is_finite());
        Ok(is_finite.then_some(Self { basis, coefficients, greatest_error }))
    }
}

/// By the normal equations, with a slight ridge for the terms that a thin part leaves free.
fn least_squares(rows: &[Row], unknowns: usize) -> Vec<f64> {
    const RIDGE: f64 = 1e-10;
    let column = |i: usize| rows.iter().map(|row| row.terms[i]).collect();
    let columns: Vec<Vec<f64>> = (0..unknowns).map(column).collect();
    let wanted: Vec<f64> = rows.iter().map(|row| row.wanted).collect();
    let entry =
        |i: usize, j: usize| inner_product(&columns[i], &columns[j]) * (1.0 + RIDGE * f64::from(i == j));
    let mut solution: Vec<f64> = columns.iter().map(|column| inner_product(column, &wanted)).collect();
    Cholesky::new(unknowns, entry).solve(&mut solution);
    solution
}

impl<const D: usize> Guide<D> for PolynomialGuide<D> {
    fn at(&self, point: Point<D>, _: &mut Memory) -> Option<Guidance<D>> {
        let mut sum = Guidance { value: 0.0, gradient: [0.0; D], laplacian: 0.0 };
        for (term, coefficient) in self.basis.at(point).zip(&self.coefficients) {
            sum.value += coefficient * term.value;
            sum.gradient = from_fn(|axis| sum.gradient[axis] + coefficient * term.gradient[axis]);
            sum.laplacian += coefficient * term.laplacian;
        }
        Some(sum)
    }

    /// It has no fine detail.
    fn reach(&self, _: Point<D>, _: &mut Memory) -> f64 {
        f64::INFINITY
    }

    fn greatest_error(&self) -> f64 {
        self.greatest_error
    }
}
