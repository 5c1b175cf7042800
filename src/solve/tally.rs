//! Sums over walks, and the estimate with its standard error.
//!
//! Each walk gives a response and some controls of mean zero. The estimate is the mean response less a
//! multiple of the mean controls. Walks go into two folds in turn, and each fold uses the multiple that
//! regression finds on the other. So the estimate has no bias, and its error is measured out of sample.

use crate::walk::{Fault, Outcome, Sample, StepCounts};

/// A response, and the controls for 1, x, y and z.
const MAX_TERMS: usize = 5;
/// With fewer walks than this in a fold, regression would add more noise than it removes.
const MIN_WALKS_TO_FIT: f64 = 16.0;
/// The value's controls are in units of the domain's size. Beside a wall, a fold whose walks all ended close by
/// must not fit a slope that the other fold's one long walk would extrapolate.
const MIN_RIDGE: f64 = 0.02;

/// For a lone feature, this many walks are imagined. If no real walk has met it, the value is then within four errors
/// unless five should have, and the chance of that is below 1%.
const LONE_FEATURE_WALKS: f64 = 1.6;
/// One of them fades away for this many real ones that have met it.
const WELL_SEEN: f64 = 8.0;

/// The sums of one point's walks. Its size does not grow with their number.
#[derive(Clone, Debug, Default, PartialEq)]
pub(crate) struct Tally {
    /// The walks that ended properly.
    pub walks: u64,
    pub escaped: u64,
    pub too_long: u64,
    pub counts: StepCounts,
    /// About how far from the others one walk's value could be, for having reached data that they all missed.
    pub value_span: f64,
    /// The same for a slope.
    pub slope_span: f64,
    /// Whether such data can only be the far end of a smooth spread, and no lone feature.
    pub has_smooth_data: bool,
    /// For each response and fold, the lower triangle of `Σ vvᵀ`, where `v = (1, response, controls...)`.
    pub sums: Vec<f64>,
    /// What rounding has left out of each sum in merging, or nothing. With it, the order of merges changes no bit,
    /// unless the parts of one sum differ in size by more than about 2⁵⁰.
    pub residues: Vec<f64>,
}

/// A mean with its standard error.
#[derive(Clone, Copy)]
pub(super) struct Mean {
    pub value: f64,
    pub error: f64,
}

/// The number of sums in one fold, whose `v` has `dimension + 3` entries.
const fn fold_size(dimension: usize) -> usize {
    (dimension + 3) * (dimension + 4) / 2
}

/// The place of an entry in a lower triangle that is stored row by row.
const fn triangle_index(row: usize, column: usize) -> usize {
    row * (row + 1) / 2 + column
}

/// The rounded sum, and exactly what it lacks (Knuth).
fn two_sum(a: f64, b: f64) -> (f64, f64) {
    let sum = a + b;
    let of_b = sum - a;
    (sum, (a - (sum - of_b)) + (b - of_b))
}

/// One fold's sums. Term 0 is the response, and the controls follow it.
#[derive(Clone, Copy)]
struct Fold<'a>(&'a [f64]);

impl Fold<'_> {
    fn count(self) -> f64 {
        self.0[0]
    }

    fn total(self, term: usize) -> f64 {
        self.0[triangle_index(term + 1, 0)]
    }

    /// The sum of the products of two terms' deviations from their means.
    fn scatter(self, i: usize, j: usize) -> f64 {
        let products = self.0[triangle_index(i.max(j) + 1, i.min(j) + 1)];
        products - self.total(i) * self.total(j) / self.count().max(1.0)
    }

    /// Weights for the terms, with 1 for the response, that leave the least variance. A ridge worth one walk
    /// keeps a control that hardly varied here from getting a wild weight.
    #[expect(clippy::needless_range_loop, reason = "the indices are those of a matrix")]
    fn fit(self, terms: usize, min_ridge: f64) -> [f64; MAX_TERMS] {
        let mut weights = [1.0, 0.0, 0.0, 0.0, 0.0];
        let control_scatter: f64 = (1..terms).map(|i| self.scatter(i, i)).sum();
        let ridge = control_scatter / (terms as f64 * self.count()) + min_ridge;
        if self.count() < MIN_WALKS_TO_FIT || !(ridge > 0.0 && ridge.is_finite()) {
            return weights;
        }
        // These are the normal equations, with their right side in column 0.
        let mut rows = [[0.0; MAX_TERMS]; MAX_TERMS];
        for i in 1..terms {
            for j in 0..terms {
                rows[i][j] = self.scatter(i, j);
            }
            rows[i][i] += ridge;
        }
        // The matrix is positive definite, so Gauss–Jordan elimination needs no choice of pivots.
        for pivot in 1..terms {
            let pivot_row = rows[pivot].map(|entry| entry / rows[pivot][pivot]);
            for row in &mut rows {
                let factor = row[pivot];
                for j in 0..terms {
                    row[j] -= factor * pivot_row[j];
                }
            }
            rows[pivot] = pivot_row;
        }
        for i in 1..terms {
            weights[i] = -rows[i][0];
        }
        weights
    }
}

impl Tally {
    pub(crate) fn new(dimension: usize, responses: usize) -> Self {
        Self { sums: vec![0.0; 2 * responses * fold_size(dimension)], ..Self::default() }
    }

    /// Whether it is empty, or has the shape of `new`'s, with sums that real walks could give.
    pub(crate) fn is_sound(&self, dimension: usize, responses: usize) -> bool {
        if self.sums.is_empty() {
            return self.walks == 0;
        }
        let size = fold_size(dimension);
        let counts_every_walk = |folds: &[f64]| folds[0] + folds[size] == self.walks as f64;
        self.sums.len() == 2 * responses * size
            && (self.residues.is_empty() || self.residues.len() == self.sums.len())
            && self
                .sums
                .iter()
                .chain(&self.residues)
                .chain([&self.value_span, &self.slope_span])
                .all(|sum| sum.is_finite())
            && self.sums.chunks(2 * size).all(counts_every_walk)
    }

    /// Counts a walk. A fault that is more than the loss of that walk is passed on.
    #[inline]
    pub(super) fn add<const D: usize>(&mut self, outcome: Outcome<D>) -> Result<(), Fault> {
        self.counts.add(&outcome.counts);
        match outcome.samples {
            Ok(samples) => {
                self.add_sample(0, samples.value);
                for (axis, slope) in samples.gradient.into_iter().flatten().enumerate() {
                    self.add_sample(1 + axis, slope);
                }
                self.walks += 1;
            }
            Err(Fault::Escaped) => self.escaped += 1,
            Err(Fault::TooLong) => self.too_long += 1,
            Err(fault) => return Err(fault),
        }
        Ok(())
    }

    #[inline]
    fn add_sample<const D: usize>(&mut self, response: usize, sample: Sample<D>) {
        let mut v = [1.0, sample.response, sample.constant, 0.0, 0.0, 0.0];
        v[3..3 + D].copy_from_slice(&sample.linear);
        let fold = 2 * response + (self.walks % 2) as usize;
        let sums = &mut self.sums[fold * fold_size(D)..][..fold_size(D)];
        for i in 0..D + 3 {
            for j in 0..=i {
                sums[triangle_index(i, j)] += v[i] * v[j];
            }
        }
    }

    pub(super) fn lost(&self) -> u64 {
        self.escaped.saturating_add(self.too_long)
    }

    /// Every walk that was started.
    pub(crate) fn started(&self) -> u64 {
        self.walks.saturating_add(self.lost())
    }

    pub(super) fn merge(&mut self, other: &Self) {
        self.walks = self.walks.saturating_add(other.walks);
        self.escaped = self.escaped.saturating_add(other.escaped);
        self.too_long = self.too_long.saturating_add(other.too_long);
        self.counts.add(&other.counts);
        self.value_span = self.value_span.max(other.value_span);
        self.has_smooth_data |= other.has_smooth_data;
        self.slope_span = self.slope_span.max(other.slope_span);
        if self.sums.is_empty() {
            self.sums = other.sums.clone();
            self.residues = other.residues.clone();
            return;
        }
        self.residues.resize(self.sums.len(), 0.0);
        for (index, (sum, &more)) in self.sums.iter_mut().zip(&other.sums).enumerate() {
            let residues = self.residues[index] + other.residues.get(index).unwrap_or(&0.0);
            let (rounded, error) = two_sum(*sum, more);
            (*sum, self.residues[index]) = two_sum(rounded, error + residues);
        }
    }

    /// The mean of one response. It and its error are NaN with too few walks to tell.
    pub(super) fn mean(&self, dimension: usize, response: usize, use_controls: bool) -> Mean {
        let size = fold_size(dimension);
        let Some(sums) = self.sums.get(2 * response * size..2 * (response + 1) * size) else {
            return Mean { value: f64::NAN, error: f64::NAN };
        };
        let folds = [Fold(&sums[..size]), Fold(&sums[size..])];
        let terms = if use_controls { dimension + 2 } else { 1 };
        let min_ridge = if response == 0 { MIN_RIDGE } else { 0.0 };

        let mut totals = [0.0; 2];
        let mut scatter_within = 0.0;
        for (index, fold) in folds.into_iter().enumerate() {
            let weights = folds[1 - index].fit(terms, min_ridge);
            for i in 0..terms {
                totals[index] += weights[i] * fold.total(i);
                scatter_within +=
                    (0..terms).map(|j| weights[i] * weights[j] * fold.scatter(i, j)).sum::<f64>();
            }
        }
        let count = self.walks as f64;
        let value = (totals[0] + totals[1]) / count;
        let mut scatter_between = 0.0;
        for (fold, total) in folds.into_iter().zip(totals) {
            scatter_between += (total - fold.count() * value).powi(2) / fold.count().max(1.0);
        }
        let scatter = scatter_within.max(0.0) + scatter_between;
        let variance = if self.walks < 2 { f64::NAN } else { scatter / (count - 1.0) };
        let unseen = self.unseen_scatter(response, scatter, folds);
        Mean { value, error: (variance / count + unseen / (count * count)).sqrt() }
    }

    /// What to add to the walks' `scatter` for an outcome that they may not have met yet.
    ///
    /// If an outcome has a chance of about one in the number of walks, it is often missing from them, and their
    /// variance says nothing of it. So one more walk is imagined that has met it. That walk fades away as the real
    /// ones come to show a scatter like its own.
    fn unseen_scatter(&self, response: usize, scatter: f64, folds: [Fold; 2]) -> f64 {
        let span = if response == 0 { self.value_span } else { self.slope_span };
        let imagined = if self.has_smooth_data {
            // Walks that range widely over smooth data have missed nothing, however well the controls explain them.
            span * span - folds[0].scatter(0, 0) - folds[1].scatter(0, 0)
        } else {
            LONE_FEATURE_WALKS * span * span - scatter / WELL_SEEN
        };
        imagined.max(0.0)
    }
}
