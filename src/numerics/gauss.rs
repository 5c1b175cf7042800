//! Gauss–Legendre rules on the unit interval.

use std::f64::consts::PI;
use std::sync::LazyLock;

/// The most points in one rule.
pub(crate) const MAX_POINTS: usize = 24;

/// A point in `(0, 1)` with its weight.
#[derive(Clone, Copy)]
pub(crate) struct GaussPoint {
    pub at: f64,
    pub weight: f64,
}

/// The rule with `count` points, from 1 to [`MAX_POINTS`]. It is exact up to degree `2·count − 1`.
pub(crate) fn gauss_rule(count: usize) -> &'static [GaussPoint] {
    static RULES: LazyLock<Vec<Vec<GaussPoint>>> = LazyLock::new(|| (1..=MAX_POINTS).map(compute).collect());
    &RULES[count.clamp(1, MAX_POINTS) - 1]
}

/// Legendre's polynomial of a degree at `x`, and that of the degree before it.
pub(crate) fn legendre(degree: usize, x: f64) -> (f64, f64) {
    let mut previous = 0.0;
    let mut current = 1.0;
    for n in 0..degree {
        let n = n as f64;
        let next = ((2.0 * n + 1.0) * x * current - n * previous) / (n + 1.0);
        previous = current;
        current = next;
    }
    (current, previous)
}

/// The points are the zeros of Legendre's polynomial, which Newton's method finds from those of Chebyshev's.
fn compute(count: usize) -> Vec<GaussPoint> {
    let n = count as f64;
    let point = |index: usize| {
        let mut x = -libm::cos(PI * (index as f64 + 0.75) / (n + 0.5));
        let mut slope = 1.0;
        for _ in 0..6 {
            let (value, previous) = legendre(count, x);
            slope = n * (previous - x * value) / (1.0 - x * x);
            x -= value / slope;
        }
        GaussPoint { at: 0.5 + 0.5 * x, weight: 1.0 / ((1.0 - x * x) * slope * slope) }
    };
    (0..count).map(point).collect()
}

#[test]
fn each_rule_is_exact_up_to_its_degree() {
    for count in 1..=MAX_POINTS {
        for degree in 0..2 * count as i32 {
            let sum: f64 = gauss_rule(count).iter().map(|point| point.weight * point.at.powi(degree)).sum();
            assert!((sum * f64::from(degree + 1) - 1.0).abs() < 1e-13, "{count} points, degree {degree}");
        }
    }
}
