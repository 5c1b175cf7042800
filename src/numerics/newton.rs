//! Newton's method, in its three forms: for one unknown within a bracket, for as many equations as unknowns, and for
//! one equation in several unknowns.
//!
//! Near a simple zero each step squares the error. So a search may stop after a step of about the square root of the
//! precision that it needs.

use super::jet::Jet;
use super::matrix::{Matrix, solve};
use super::vector::{Point, along, magnitude, norm};

/// Bisection has used up the bits of a float after this many steps.
const MAX_BRACKETED_STEPS: usize = 64;
/// With no bracket, a search that has not converged after this many steps began too far away.
const MAX_FREE_STEPS: usize = 12;

/// The search for a change of sign between two places, which bisects wherever Newton's step would leave them.
///
/// The caller evaluates the function, so that it can advance many brackets with one batch.
pub(crate) struct Bracket {
    low: f64,
    high: f64,
    is_negative_at_low: bool,
    last_step: f64,
    steps: usize,
    /// Where the function is to be evaluated next.
    pub next: f64,
}

/// Where a function changes its sign. Zero counts as negative, and NaN as positive.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum SignChange {
    Zero(f64),
    /// The function jumps here, or ends, or is too flat for its steps to converge.
    Jump(f64),
}

impl Bracket {
    /// The search starts at `guess`, and ends after a step that is no longer than `last_step`.
    #[inline]
    pub(crate) fn new([low, high]: [f64; 2], is_negative_at_low: bool, guess: f64, last_step: f64) -> Self {
        let mut bracket = Self { low, high, is_negative_at_low, last_step, steps: 0, next: guess };
        bracket.aim_at(guess);
        bracket
    }

    #[inline]
    fn aim_at(&mut self, at: f64) {
        self.next = if self.low <= at && at <= self.high { at } else { 0.5 * (self.low + self.high) };
    }

    /// Takes the value and the slope at `next`, and returns the change of sign once that is found.
    #[inline]
    pub(crate) fn step(&mut self, value: f64, slope: f64) -> Option<SignChange> {
        let at = self.next - value / slope;
        if (at - self.next).abs() <= self.last_step + f64::EPSILON * at.abs() && at.is_finite() {
            return Some(SignChange::Zero(at.clamp(self.low, self.high)));
        }
        *(if (value <= 0.0) == self.is_negative_at_low { &mut self.low } else { &mut self.high }) = self.next;
        self.aim_at(at);
        self.steps += 1;
        (self.steps == MAX_BRACKETED_STEPS).then_some(SignChange::Jump(self.low))
    }
}

/// A common zero of `D` functions near `x`, after a step that is no longer than `last_step`.
///
/// `linearize` gives their gradients and their values at a point, or `None` to give up there.
#[inline]
pub(crate) fn common_zero<const D: usize>(
    mut x: Point<D>,
    last_step: f64,
    mut linearize: impl FnMut(Point<D>) -> Option<(Matrix<D>, Point<D>)>,
) -> Option<Point<D>> {
    for _ in 0..MAX_FREE_STEPS {
        let (gradients, values) = linearize(x)?;
        let step = solve(gradients, values)?;
        x = along(x, step, -1.0);
        if magnitude(step) <= last_step + f64::EPSILON * magnitude(x) {
            return Some(x);
        }
    }
    None
}

/// The shortest way from a point to the zeros of one function's tangent plane. Callers choose how much of it to go.
pub(crate) struct Descent<const D: usize> {
    from: Point<D>,
    slope: f64,
    pub gradient: Point<D>,
    /// The length of the whole step, with the sign of the function.
    pub distance: f64,
}

impl<const D: usize> Descent<D> {
    /// `None` where the function is undefined, level or infinitely steep.
    #[inline]
    pub(crate) fn at(from: Point<D>, Jet { value, gradient }: Jet<D>) -> Option<Self> {
        let slope = norm(gradient);
        let distance = value / slope;
        (distance.is_finite() && slope.is_finite()).then_some(Self { from, slope, gradient, distance })
    }

    /// The point that lies a signed length down the gradient.
    #[inline]
    pub(crate) fn by(&self, length: f64) -> Point<D> {
        along(self.from, self.gradient, -length / self.slope)
    }
}

/// A zero of a function and the gradient there, by steps from `x` that are shorter than `longest`, down to `last_step`.
pub(crate) fn nearby_zero<const D: usize>(
    mut x: Point<D>,
    longest: f64,
    last_step: f64,
    mut jet: impl FnMut(Point<D>) -> Jet<D>,
) -> Option<(Point<D>, Point<D>)> {
    for _ in 0..MAX_FREE_STEPS {
        let descent = Descent::at(x, jet(x)).filter(|descent| descent.distance.abs() < longest)?;
        x = descent.by(descent.distance);
        if descent.distance.abs() <= last_step {
            return Some((x, descent.gradient));
        }
    }
    None
}

#[cfg(test)]
mod tests {
    use std::f64::consts::{LN_2, SQRT_2};

    use super::*;
    use crate::numerics::vector::distance;

    /// Checks the order of convergence, from the last three errors that are well above rounding.
    #[track_caller]
    fn assert_quadratic(mut errors: Vec<f64>) {
        errors.retain(|&error| error > 1e-14);
        let &[.., first, second, third] = &errors[..] else { panic!("too few steps: {errors:?}") };
        let order = (third / second).ln() / (second / first).ln();
        assert!((order - 2.0).abs() < 0.15, "order {order} from {errors:?}");
    }

    /// The change of sign of a rising function, and each place at which it was evaluated.
    fn search(ends: [f64; 2], guess: f64, function: impl Fn(f64) -> (f64, f64)) -> (SignChange, Vec<f64>) {
        let mut bracket = Bracket::new(ends, true, guess, 1e-9);
        let mut places = Vec::new();
        loop {
            places.push(bracket.next);
            let (value, slope) = function(bracket.next);
            if let Some(found) = bracket.step(value, slope) {
                return (found, places);
            }
        }
    }

    #[test]
    fn a_bracket_converges_quadratically() {
        let (found, places) = search([0.0, 2.0], 2.0, |x| (x.exp() - 2.0, x.exp()));
        assert!(matches!(found, SignChange::Zero(x) if (x - LN_2).abs() < 1e-15), "{found:?}");
        assert_quadratic(places.iter().map(|x| (x - LN_2).abs()).collect());
    }

    #[test]
    fn a_bracket_holds_steps_that_would_diverge() {
        let (found, places) = search([-3.0, 20.0], 10.0, |x| (x.atan(), 1.0 / (1.0 + x * x)));
        assert!(matches!(found, SignChange::Zero(x) if x.abs() < 1e-15), "{found:?}");
        assert!(places.len() < 12 && places.iter().all(|x| (-3.0..=20.0).contains(x)), "{places:?}");
    }

    #[test]
    fn a_bracket_closes_on_a_jump_and_on_the_end_of_a_function() {
        for beyond in [1.0, f64::NAN] {
            let (found, _) = search([0.0, 1.0], 0.5, |x| (if x < 0.3 { -1.0 } else { beyond }, 0.0));
            assert_eq!(found, SignChange::Jump(0.3_f64.next_down()));
        }
    }

    #[test]
    fn a_system_converges_quadratically() {
        let (corner, mut errors) = ([1.0, 1.0, SQRT_2], Vec::new());
        let found = common_zero([1.6, 1.3, 2.0], 1e-9, |[x, y, z]| {
            errors.push(distance([x, y, z], corner));
            let gradients = [[2.0 * x, 2.0 * y, 2.0 * z], [2.0 * x, 2.0 * y, 0.0], [1.0, -1.0, 0.0]];
            Some((gradients, [x * x + y * y + z * z - 4.0, x * x + y * y - 2.0, x - y]))
        });
        assert!(distance(found.unwrap(), corner) < 1e-15);
        assert_quadratic(errors);
    }

    #[test]
    fn curves_that_never_meet_have_no_common_zero() {
        let parallel = |[x, y]: Point<2>| Some(([[1.0, 1.0]; 2], [x + y, x + y - 1.0]));
        let apart = |[x, y]: Point<2>| Some(([[2.0 * x, -1.0], [0.0, 1.0]], [x * x + 1.0 - y, y]));
        assert_eq!([common_zero([0.3; 2], 1e-9, parallel), common_zero([0.3; 2], 1e-9, apart)], [None; 2]);
    }

    #[test]
    fn descents_reach_a_curve_quadratically() {
        let ellipse =
            |[x, y]: Point<2>| Jet { value: x * x + 4.0 * y * y - 1.0, gradient: [2.0 * x, 8.0 * y] };
        let descents = std::iter::successors(Descent::at([1.5, 1.0], ellipse([1.5, 1.0])), |last| {
            let point = last.by(last.distance);
            Descent::at(point, ellipse(point))
        });
        assert_quadratic(descents.take(9).map(|descent| descent.distance.abs()).collect());
        assert!(Descent::at([0.0; 2], ellipse([0.0; 2])).is_none());
    }
}
