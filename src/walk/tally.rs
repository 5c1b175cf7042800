//! Sums over walks, and the estimate with its standard error.
//!
//! Each walk gives a response and some controls of mean zero. The estimate is the mean response less a
//! multiple of the mean controls. Walks go into two folds in turn, and each fold uses the multiple that
//! regression finds on the other. So the estimate has no bias, and its error is measured out of sample.

use serde::{Deserialize, Serialize};

/// A response, and the controls for 1, x, y and z.
const MOST_TERMS: usize = 5;
/// With fewer walks than this in a fold, regression would add more noise than it removes.
const FEWEST_TO_FIT: f64 = 16.0;

/// The value's controls are in units of the domain's size. Beside a wall, a fold whose walks all ended close by
/// must not fit a slope that the other fold's one long walk would extrapolate.
const LEAST_RIDGE: f64 = 0.02;

/// The sums of one point's walks. Its size does not grow with their number.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Tally {
    /// Those that ended properly.
    pub walks: u64,
    pub escaped: u64,
    pub too_long: u64,
    pub steps: u64,
    /// For each response and fold, the lower triangle of `Σ vvᵀ`, where `v = (1, response, controls...)`.
    sums: Vec<f64>,
    /// What rounding has left out of each sum in merging, or nothing. With it, the order of merges changes no bit,
    /// unless the parts of one sum differ in size by more than about 2⁵⁰.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    residues: Vec<f64>,
}

const fn triangle(dimension: usize) -> usize {
    (dimension + 3) * (dimension + 4) / 2
}

/// The rounded sum, and exactly what it lacks (Knuth).
fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let of_b = sum - a;
    (sum, (a - (sum - of_b)) + (b - of_b))
}

/// One fold's sums.
#[derive(Clone, Copy)]
struct Fold<'a>(&'a [f64]);

impl Fold<'_> {
    fn sum(self, i: usize, j: usize) -> f64 {
        self.0[i.max(j) * (i.max(j) + 1) / 2 + i.min(j)]
    }

    fn count(self) -> f64 {
        self.0[0]
    }

    /// The sum of the products of two terms' deviations. Term 0 is the response.
    fn scatter(self, i: usize, j: usize) -> f64 {
        self.sum(i + 1, j + 1) - self.sum(0, i + 1) * self.sum(0, j + 1) / self.count().max(1.0)
    }

    /// Weights for the terms, with 1 for the response, that leave the least variance. A ridge worth one walk
    /// keeps a control that hardly varied here from getting a wild weight.
    fn fit(self, terms: usize, least_ridge: f64) -> [f64; MOST_TERMS] {
        let mut weights = [1.0, 0.0, 0.0, 0.0, 0.0];
        let ridge =
            (1..terms).map(|i| self.scatter(i, i)).sum::<f64>() / (terms as f64 * self.count()) + least_ridge;
        if self.count() < FEWEST_TO_FIT || !(ridge > 0.0 && ridge.is_finite()) {
            return weights;
        }
        let entry = |i: usize, j: usize| if i < terms && j < terms { self.scatter(i, j) } else { 0.0 };
        let mut rows: [[f64; MOST_TERMS]; MOST_TERMS] =
            std::array::from_fn(|i| std::array::from_fn(|j| entry(i, j) + if i == j { ridge } else { 0.0 }));
        for pivot in 1..terms {
            let row = rows[pivot].map(|entry| entry / rows[pivot][pivot]);
            rows = rows.map(|other| std::array::from_fn(|j| other[j] - other[pivot] * row[j]));
            rows[pivot] = row;
        }
        (1..terms).for_each(|i| weights[i] = -rows[i][0]);
        weights
    }
}

impl Tally {
    pub(crate) fn new(dimension: usize, responses: usize) -> Self {
        Self { sums: vec![0.0; 2 * responses * triangle(dimension)], ..Self::default() }
    }

    /// Whether it is empty, or has the shape of `new`'s, with sums that real walks could give.
    pub(crate) fn is_sound(&self, dimension: usize, responses: usize) -> bool {
        let counted = |pair: &[f64]| pair[0] + pair[triangle(dimension)] == self.walks as f64;
        let is_shaped = self.sums.len() == 2 * responses * triangle(dimension);
        (self.sums.is_empty() && self.walks == 0)
            || (is_shaped
                && [0, self.sums.len()].contains(&self.residues.len())
                && self.sums.iter().chain(&self.residues).all(|sum| sum.is_finite())
                && self.sums.chunks(2 * triangle(dimension)).all(counted))
    }

    /// Adds the current walk's terms to one response.
    #[inline]
    pub(super) fn record<const D: usize>(
        &mut self,
        response: usize,
        value: f64,
        constant: f64,
        linear: [f64; D],
    ) {
        let mut terms = [1.0, value, constant, 0.0, 0.0, 0.0];
        terms[3..3 + D].copy_from_slice(&linear);
        let sums = &mut self.sums[(2 * response + (self.walks % 2) as usize) * triangle(D)..][..triangle(D)];
        for i in 0..D + 3 {
            for j in 0..=i {
                sums[i * (i + 1) / 2 + j] += terms[i] * terms[j];
            }
        }
    }

    pub(crate) fn lost(&self) -> u64 {
        self.escaped.saturating_add(self.too_long)
    }

    /// Every walk that was started.
    pub(crate) fn started(&self) -> u64 {
        self.walks.saturating_add(self.lost())
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        self.walks = self.walks.saturating_add(other.walks);
        self.escaped = self.escaped.saturating_add(other.escaped);
        self.too_long = self.too_long.saturating_add(other.too_long);
        self.steps = self.steps.saturating_add(other.steps);
        if self.sums.is_empty() {
            (self.sums, self.residues) = (other.sums.clone(), other.residues.clone());
            return;
        }
        self.residues.resize(self.sums.len(), 0.0);
        let theirs = other.sums.iter().zip(other.residues.iter().chain(std::iter::repeat(&0.0)));
        for ((sum, residue), (&more, &more_residue)) in
            self.sums.iter_mut().zip(&mut self.residues).zip(theirs)
        {
            let (rounded, error) = two_sum(*sum, more);
            (*sum, *residue) = two_sum(rounded, error + (*residue + more_residue));
        }
    }

    /// The mean of one response and its standard error, which are NaN with too few walks to tell.
    pub(crate) fn estimate(&self, dimension: usize, response: usize, controlled: bool) -> (f64, f64) {
        let (size, terms) = (triangle(dimension), if controlled { dimension + 2 } else { 1 });
        let Some(sums) = self.sums.get(2 * response * size..2 * (response + 1) * size) else {
            return (f64::NAN, f64::NAN);
        };
        let folds = [Fold(&sums[..size]), Fold(&sums[size..])];
        let (mut totals, mut scatter) = ([0.0; 2], 0.0);
        for (index, fold) in folds.into_iter().enumerate() {
            let weights =
                &folds[1 - index].fit(terms, if response == 0 { LEAST_RIDGE } else { 0.0 })[..terms];
            for (i, weight) in weights.iter().enumerate() {
                totals[index] += weight * fold.sum(0, i + 1);
                scatter += weights
                    .iter()
                    .enumerate()
                    .map(|(j, other)| weight * other * fold.scatter(i, j))
                    .sum::<f64>();
            }
        }
        let count = self.walks as f64;
        let mean = (totals[0] + totals[1]) / count;
        let between: f64 = folds
            .iter()
            .zip(totals)
            .map(|(fold, total)| (total - fold.count() * mean).powi(2) / fold.count().max(1.0))
            .sum();
        let variance = if self.walks < 2 { f64::NAN } else { (scatter.max(0.0) + between) / (count - 1.0) };
        (mean, (variance / count).sqrt())
    }
}
