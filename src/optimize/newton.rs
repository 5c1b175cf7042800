//! Narrowing a box by linear models: one at a time, or a square system of them by an interval Newton step.

use super::propagate::cofactor;
use crate::interval::Interval;
use crate::numerics::factor::Lu;

/// A function on a box, which lies in `at_centre + slopes·(x − centre)`.
pub(super) struct MeanValueForm<'a> {
    pub centre: &'a [f64],
    pub at_centre: Interval,
    pub slopes: &'a [Interval],
}

impl MeanValueForm<'_> {
    fn term(&self, axis: usize, sides: &[Interval]) -> Interval {
        match self.slopes[axis] {
            Interval::ZERO => Interval::ZERO,
            slope => slope * (sides[axis] - Interval::thin(self.centre[axis])),
        }
    }

    /// The sum of its terms on the axes that `is_taken` accepts, with its value at the centre.
    pub(super) fn range_over(&self, sides: &[Interval], is_taken: impl Fn(usize) -> bool) -> Interval {
        (0..sides.len())
            .filter(|&axis| is_taken(axis))
            .fold(self.at_centre, |sum, axis| sum + self.term(axis, sides))
    }

    /// Narrows a box to where the function may lie in `allowed`. Returns its range there, or `None` if that is nowhere.
    pub(super) fn narrow(&self, sides: &mut [Interval], allowed: Interval) -> Option<Interval> {
        // The sum of the terms from each axis on.
        let mut later = vec![Interval::ZERO; sides.len() + 1];
        for axis in (0..sides.len()).rev() {
            later[axis] = later[axis + 1] + self.term(axis, sides);
        }
        let mut earlier = self.at_centre;
        for axis in (0..sides.len()).filter(|&axis| self.slopes[axis] != Interval::ZERO) {
            let offsets = cofactor(allowed - earlier - later[axis + 1], self.slopes[axis])?;
            sides[axis] = sides[axis].intersection(offsets + Interval::thin(self.centre[axis]))?;
            earlier = earlier + self.term(axis, sides);
        }
        earlier.intersection(allowed)
    }
}

/// What a Newton step has shown of a box.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Zeros {
    None,
    /// For each value of the other unknowns, the box holds exactly one.
    One,
    Unknown,
}

/// Narrows the sides at `axes` to the common zeros of as many functions, by Hansen and Sengupta's step (1981).
///
/// The system is multiplied by the inverse of its middle, which brings it near the identity, and is then solved for
/// one unknown after another.
pub(super) fn newton_step(forms: &[MeanValueForm], axes: &[usize], sides: &mut [Interval]) -> Zeros {
    let entries = |form: &MeanValueForm| axes.iter().map(|&axis| Ball::around(form.slopes[axis])).collect();
    let matrix: Vec<Vec<Ball>> = forms.iter().map(entries).collect();
    let residuals: Vec<Ball> =
        forms.iter().map(|form| Ball::around(form.range_over(sides, |axis| !axes.contains(&axis)))).collect();
    let is_bounded = matrix.iter().flatten().chain(&residuals).all(|ball| ball.radius.is_finite());
    // The columns of the transpose's inverse are the rows that are needed. A poor inverse makes a step weak, but never wrong.
    let transpose = Lu::new(axes.len(), axes.len(), |i, j| matrix[j][i].middle);
    let Some(inverse) = transpose.filter(|_| is_bounded).map(|own| own.inverse()) else {
        return Zeros::Unknown;
    };

    let centre = |axis: usize| Interval::thin(forms[0].centre[axis]);
    let mut is_inside = true;
    for (own, weights) in inverse.chunks(axes.len().max(1)).enumerate() {
        let entry = |column: usize| combination(weights, matrix.iter().map(|row| row[column]));
        let mut rest = combination(weights, residuals.iter().copied());
        for (column, &axis) in axes.iter().enumerate().filter(|&(column, _)| column != own) {
            rest = rest + entry(column) * (sides[axis] - centre(axis));
        }
        let side = &mut sides[axes[own]];
        let Some(offsets) = cofactor(-rest, entry(own)) else { return Zeros::None };
        let image = offsets + centre(axes[own]);
        is_inside &= side.lo < image.lo && image.hi < side.hi && !entry(own).contains(0.0);
        let Some(narrowed) = side.intersection(image) else { return Zeros::None };
        *side = narrowed;
    }
    if is_inside { Zeros::One } else { Zeros::Unknown }
}

/// An interval by its middle and its radius, in which a long sum needs no directed rounding.
#[derive(Clone, Copy)]
struct Ball {
    middle: f64,
    radius: f64,
}

impl Ball {
    fn around(range: Interval) -> Self {
        let middle = range.midpoint();
        Self { middle, radius: (range.hi - middle).max(middle - range.lo) }
    }
}

/// Encloses `Σ weight·ball`, with the rounding of that sum and of each radius.
fn combination(weights: &[f64], balls: impl Iterator<Item = Ball>) -> Interval {
    let mut middle = 0.0;
    let mut radius = 0.0;
    let mut sizes = 0.0;
    for (weight, ball) in weights.iter().zip(balls) {
        middle += weight * ball.middle;
        radius += weight.abs() * ball.radius;
        sizes += (weight * ball.middle).abs();
    }
    // The last term covers the products that underflow.
    let radius = radius + (weights.len() + 4) as f64 * f64::EPSILON * (sizes + radius) + 1e-300;
    if radius.is_finite() { Interval { lo: middle - radius, hi: middle + radius } } else { Interval::ENTIRE }
}
