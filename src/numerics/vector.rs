//! Points and directions, rounded to nearest.

use std::array::from_fn;

pub(crate) type Point<const D: usize> = [f64; D];

#[inline]
pub(crate) fn dot<const D: usize>(a: Point<D>, b: Point<D>) -> f64 {
    (1..D).fold(a[0] * b[0], |sum, i| sum + a[i] * b[i])
}

/// The inner product of two slices. Separate sums let the processor work on several terms at once.
#[inline]
pub(crate) fn inner_product(a: &[f64], b: &[f64]) -> f64 {
    let (a_chunks, a_rest) = a.as_chunks::<8>();
    let (b_chunks, b_rest) = b.as_chunks::<8>();
    let mut sums = [0.0; 8];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for lane in 0..8 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f64>() + sums.iter().sum::<f64>()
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

/// The cross product, which has a meaning only in 3D.
#[inline]
pub(crate) fn cross<const D: usize>(a: Point<D>, b: Point<D>) -> Point<D> {
    from_fn(|axis| a[(axis + 1) % D] * b[(axis + 2) % D] - a[(axis + 2) % D] * b[(axis + 1) % D])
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

/// An orthonormal basis of the plane that is perpendicular to a unit vector.
pub(crate) fn tangents<const D: usize>(normal: Point<D>) -> Vec<Point<D>> {
    let mut tangents: Vec<Point<D>> = Vec::new();
    // The axis that is nearest to the normal would leave the least.
    let skipped = normal.iter().position(|component| component.abs() == magnitude(normal));
    for axis in (0..D).filter(|&axis| Some(axis) != skipped) {
        let across = rejection(from_fn(|i| f64::from(i == axis)), normal);
        tangents.extend(unit(tangents.iter().fold(across, |part, &known| rejection(part, known))));
    }
    tangents
}
