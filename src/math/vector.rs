//! Points and directions, rounded to nearest.

use std::array::from_fn;

pub(crate) type Point<const D: usize> = [f64; D];

#[inline]
pub(crate) fn dot<const D: usize>(a: Point<D>, b: Point<D>) -> f64 {
    (1..D).fold(a[0] * b[0], |sum, i| sum + a[i] * b[i])
}

#[inline]
pub(crate) fn norm<const D: usize>(a: Point<D>) -> f64 {
    dot(a, a).sqrt()
}

#[inline]
pub(crate) fn difference<const D: usize>(a: Point<D>, b: Point<D>) -> Point<D> {
    from_fn(|i| a[i] - b[i])
}

#[inline]
pub(crate) fn distance<const D: usize>(a: Point<D>, b: Point<D>) -> f64 {
    norm(difference(a, b))
}

#[inline]
pub(crate) fn scaled<const D: usize>(a: Point<D>, factor: f64) -> Point<D> {
    a.map(|x| x * factor)
}

/// `origin + t·direction`.
#[inline]
pub(crate) fn along<const D: usize>(origin: Point<D>, direction: Point<D>, t: f64) -> Point<D> {
    from_fn(|i| origin[i] + t * direction[i])
}

/// The largest absolute coordinate.
#[inline]
pub(crate) fn magnitude<const D: usize>(a: Point<D>) -> f64 {
    a.iter().fold(0.0, |largest, x| largest.max(x.abs()))
}

/// The unit vector along `a`, if that is finite and not zero.
pub(crate) fn unit<const D: usize>(a: Point<D>) -> Option<Point<D>> {
    let size = magnitude(a);
    let moderate = a.map(|x| x / size);
    Some(scaled(moderate, 1.0 / norm(moderate))).filter(|unit| unit.iter().all(|x| x.is_finite()))
}

/// The part of `a` that is perpendicular to a unit vector.
#[inline]
pub(crate) fn rejection<const D: usize>(a: Point<D>, unit: Point<D>) -> Point<D> {
    along(a, unit, -dot(a, unit))
}

/// Bounds on the least and the greatest eigenvalue of a symmetric matrix of size 2 or 3.
pub(crate) fn eigenvalue_range<const D: usize>(matrix: [Point<D>; D]) -> (f64, f64) {
    let mean = (0..D).map(|i| matrix[i][i]).sum::<f64>() / D as f64;
    let centred: [Point<D>; D] = from_fn(|i| from_fn(|j| matrix[i][j] - if i == j { mean } else { 0.0 }));
    let size = magnitude(centred.map(magnitude));
    if size == 0.0 {
        return (mean, mean);
    }
    let centred = centred.map(|row| scaled(row, 1.0 / size));
    let spread = (centred.iter().map(|&row| dot(row, row)).sum::<f64>() / (D * (D - 1)) as f64).sqrt();
    let (below, above) = if D == 2 {
        (1.0, 1.0)
    } else {
        let at = |i: usize, j: usize| centred[i % D][j % D];
        let determinant: f64 =
            (0..3).map(|j| at(0, j) * (at(1, j + 1) * at(2, j + 2) - at(1, j + 2) * at(2, j + 1))).sum();
        let cosine = (determinant / (2.0 * spread.powi(3))).clamp(-1.0, 1.0);
        // The largest root of λ³ − 3λ = 2c is at most 1 + sqrt(2(1 + c)/3), and Newton's steps from above
        // stay above it.
        let largest = |c: f64| {
            (0..2).fold(1.0 + (2.0 * (1.0 + c) / 3.0).sqrt() + 1e-3, |l, _| {
                l - (l * l * l - 3.0 * l - 2.0 * c) / (3.0 * l * l - 3.0)
            })
        };
        (largest(-cosine), largest(cosine))
    };
    let (radius, rounding) = (size * spread, 1e-9 * (size + mean.abs()));
    (mean - radius * below - rounding, mean + radius * above + rounding)
}
