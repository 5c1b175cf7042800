//! Affine forms (Comba and Stolfi, 1993), which are rigorous under rounding to nearest.

use crate::interval::Interval;

/// Twice the relative error of one rounding.
const EPSILON: f64 = f64::EPSILON;

/// `centre + Σ terms[i]·εᵢ ± slack`, where each `εᵢ` is a number in `[−1, 1]` that all forms share.
#[derive(Clone, Default)]
pub(super) struct Form {
    centre: f64,
    terms: Vec<f64>,
    /// At least the sum of the terms' sizes.
    spread: f64,
    /// What is shared with no other form: the errors of rounding.
    slack: f64,
}

/// At least the exact value of a sum of products that are not negative, which took this many operations.
fn at_least(rounded: f64, operations: usize) -> f64 {
    rounded * (1.0 + (operations + 2) as f64 * EPSILON) + operations as f64 * f64::MIN_POSITIVE
}

impl Form {
    /// A number in an interval, which is not related to any other.
    pub(super) fn within(range: Interval) -> Self {
        let centre = 0.5 * range.lo + 0.5 * range.hi;
        let slack = if range.lo == range.hi && centre == range.lo {
            0.0
        } else {
            at_least((range.hi - centre).max(centre - range.lo), 1)
        };
        Self { centre, slack, ..Self::default() }
    }

    /// The same number with its slack as the new symbol `symbol`, so that it cancels against itself later.
    pub(super) fn named(mut self, symbol: usize) -> Self {
        self.terms.resize(symbol, 0.0);
        self.terms.push(self.slack);
        Self { spread: at_least(self.spread + self.slack, 1), slack: 0.0, ..self }
    }

    fn radius(&self) -> f64 {
        if self.spread == 0.0 { self.slack } else { at_least(self.spread + self.slack, 1) }
    }

    /// It is not finite if anything has overflowed.
    pub(super) fn range(&self) -> Interval {
        match self.radius() {
            0.0 => Interval { lo: self.centre, hi: self.centre },
            radius => {
                Interval { lo: (self.centre - radius).next_down(), hi: (self.centre + radius).next_up() }
            }
        }
    }

    /// `centre + j·(a − its centre) + k·(b − its centre) ± slack`, where `centre` has been rounded once.
    fn combined(centre: f64, [(j, a), (k, b)]: [(f64, &Self); 2], slack: f64) -> Self {
        let term = |form: &Self, index: usize| form.terms.get(index).copied().unwrap_or(0.0);
        let terms: Vec<f64> = (0..a.terms.len().max(b.terms.len()))
            .map(|index| j * term(a, index) + k * term(b, index))
            .collect();
        // Each term has been rounded three times, by at most half of `EPSILON` of these sizes.
        let rounding = EPSILON * (centre.abs() + 2.0 * (j.abs() * a.spread + k.abs() * b.spread));
        Self {
            centre,
            spread: at_least(terms.iter().map(|term| term.abs()).sum(), terms.len()),
            slack: at_least(slack + j.abs() * a.slack + k.abs() * b.slack + rounding, 12 + 3 * terms.len()),
            terms,
        }
    }

    /// `self + sign·other`, where `sign` is 1 or −1.
    pub(super) fn plus(&self, sign: f64, other: &Self) -> Self {
        Self::combined(self.centre + sign * other.centre, [(1.0, self), (sign, other)], 0.0)
    }

    pub(super) fn times(&self, other: &Self) -> Self {
        Self::combined(
            self.centre * other.centre,
            [(other.centre, self), (self.centre, other)],
            self.radius() * other.radius(),
        )
    }
}
