//! The Green's function of a ball, seen from its centre, with and without screening.
//!
//! Lengths are fractions `t = r/R` of the radius. `G` is scaled by the sphere's area at `r` and by `1/r`, so
//! that without screening it is `ln(1/t)` in 2D and `1 − t` in 3D, and its ratio to the Poisson kernel is
//! `r·G/cos θ`. Screening only lowers that ratio, so the Robin radius of Laplace's equation stays safe.

use std::f64::consts::TAU;

use crate::numerics::random::{Rng, uniform};
use crate::numerics::scalar::{exp, ln};

/// A step's radius is at most this many screening lengths, which keeps the series below short.
pub(super) const MAX_STEP: f64 = 3.0;

#[derive(Clone, Copy)]
pub(super) struct Ball<const D: usize> {
    pub radius: f64,
    /// `R·sqrt(σ)`: the radius in screening lengths.
    k: f64,
    /// In 2D, `S(k)/I₀(k)`. In 3D, `1/sinh k`.
    normalizer: f64,
}

/// The kernels at one distance from the centre.
#[derive(Clone, Copy, Debug)]
pub(super) struct Kernels {
    pub green: f64,
    /// The Poisson kernel over that of Laplace's equation: the chance of getting so far unabsorbed.
    pub survival: f64,
}

/// The modified Bessel function `I₀(x)`, and the regular part of the other: `S(x) = K₀(x) + (ln(x/2) + γ)·I₀(x)`.
struct Bessel {
    i0: f64,
    s: f64,
    /// `x·I₀′(x)`.
    i0_slope: f64,
    /// `x·S′(x)`.
    s_slope: f64,
}

impl Bessel {
    /// Term `j` of `I₀` is `(x/2)²ʲ/j!²`, and that of `S` is the same times `1 + 1/2 + … + 1/j`.
    fn at(x: f64) -> Self {
        let mut sums = Self { i0: 1.0, s: 0.0, i0_slope: 0.0, s_slope: 0.0 };
        let mut term = 1.0;
        let mut harmonic = 0.0;
        for j in (1..20).map(f64::from) {
            term *= 0.25 * x * x / (j * j);
            harmonic += 1.0 / j;
            sums.i0 += term;
            sums.s += harmonic * term;
            sums.i0_slope += 2.0 * j * term;
            sums.s_slope += 2.0 * j * harmonic * term;
            if term < 1e-12 {
                break;
            }
        }
        sums
    }
}

/// Both from one exponential.
fn sinh_cosh(x: f64) -> (f64, f64) {
    let growth = exp(x);
    let sinh = if x < 1e-3 { x + x * x * x / 6.0 } else { 0.5 * (growth - 1.0 / growth) };
    (sinh, growth - sinh)
}

/// The Green's function without screening.
#[inline]
fn laplace_green<const D: usize>(t: f64) -> f64 {
    if D == 2 { -ln(t) } else { 1.0 - t }
}

impl<const D: usize> Ball<D> {
    #[inline]
    pub(super) fn unscreened(radius: f64) -> Self {
        Self { radius, k: 0.0, normalizer: 0.0 }
    }

    /// `rate` is `sqrt(σ)`.
    #[inline]
    pub(super) fn new(radius: f64, rate: f64) -> Self {
        let k = radius * rate;
        if k < 1e-9 {
            Self::unscreened(radius)
        } else if D == 2 {
            let bessel = Bessel::at(k);
            Self { radius, k, normalizer: bessel.s / bessel.i0 }
        } else {
            let (sinh, _) = sinh_cosh(k);
            Self { radius, k, normalizer: 1.0 / sinh }
        }
    }

    /// A fraction of the radius, with the density of Laplace's Green's function.
    #[inline]
    pub(super) fn random_fraction(rng: &mut Rng) -> f64 {
        let a = uniform(rng);
        let b = uniform(rng);
        // The density is 4t·ln(1/t) in 2D. In 3D it is 6t(1 − t), which is that of the median of three.
        if D == 2 { (a * b).sqrt() } else { uniform(rng).clamp(a.min(b), a.max(b)) }
    }

    /// The area of the sphere at a fraction of the radius, or in 2D the length of the circle.
    pub(super) fn sphere_area(&self, t: f64) -> f64 {
        let r = t * self.radius;
        if D == 2 { TAU * r } else { 2.0 * TAU * r * r }
    }

    /// The density in space of a point at [`random_fraction`](Self::random_fraction) in a uniform direction.
    pub(super) fn sampling_density(&self, t: f64) -> f64 {
        (2 * D) as f64 * t * laplace_green::<D>(t) / (self.radius * self.sphere_area(t))
    }

    #[inline]
    pub(super) fn at_distance(&self, distance: f64) -> Kernels {
        self.at((distance / self.radius).max(1e-12))
    }

    #[inline]
    fn at(&self, t: f64) -> Kernels {
        if self.k == 0.0 {
            Kernels { green: laplace_green::<D>(t), survival: 1.0 }
        } else if D == 2 {
            let Bessel { i0, s, i0_slope, s_slope } = Bessel::at(self.k * t);
            let logarithm = -ln(t) - self.normalizer;
            Kernels { green: i0 * logarithm + s, survival: i0 - i0_slope * logarithm - s_slope }
        } else {
            let (sinh, cosh) = sinh_cosh(self.k * (1.0 - t));
            Kernels { green: sinh * self.normalizer, survival: (self.k * t * cosh + sinh) * self.normalizer }
        }
    }

    /// The survival at the sphere itself.
    #[inline]
    pub(super) fn survival(&self) -> f64 {
        if self.k == 0.0 {
            1.0
        } else if D == 2 {
            self.at(1.0).survival
        } else {
            self.k * self.normalizer
        }
    }

    /// The Green's function over that of Laplace's equation. At the sphere both vanish, and this is their limit.
    #[inline]
    pub(super) fn attenuation(&self, t: f64) -> f64 {
        if self.k == 0.0 || t > 1.0 - 1e-6 {
            self.survival()
        } else {
            self.at(t).green / laplace_green::<D>(t)
        }
    }

    /// The same ratio for the integral over a flat wall through the centre, to second order in `k`.
    #[inline]
    pub(super) fn wall_attenuation(&self) -> f64 {
        1.0 - self.k * self.k * if D == 2 { 5.0 / 36.0 } else { 1.0 / 12.0 }
    }

    /// The solution that is `x₁` near the centre is `x₁` times this.
    pub(super) fn dipole(&self, t: f64) -> f64 {
        // Horner's rule on its power series, in which term j is term j − 1 times (kt)²/(2j·(2j + D)).
        let square = (self.k * t).powi(2);
        let mut sum = 1.0;
        for j in (1..14).rev().map(f64::from) {
            sum = 1.0 + sum * square / (2.0 * j * (2.0 * j + D as f64));
        }
        sum
    }

    /// The size of the Green's function's gradient by the centre, times the sphere's area at `t`.
    pub(super) fn gradient(&self, t: f64) -> f64 {
        self.at(t).survival - self.survival() * t.powi(D as i32) * self.dipole(t) / self.dipole(1.0)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn integral(f: impl Fn(f64) -> f64) -> f64 {
        (0..20_000).map(|i| f((f64::from(i) + 0.5) / 20_000.0)).sum::<f64>() / 20_000.0
    }

    fn reproduces_affine_functions<const D: usize>() {
        for k in [0.0, 1e-4, 0.5, MAX_STEP] {
            let ball = Ball::<D>::new(1.0, k);
            // u = 1 has the source k², and u = x the source k²x.
            let constant = ball.survival() + k * k * integral(|t| t * ball.at(t).green);
            let slope = 1.0 / ball.dipole(1.0) + k * k / D as f64 * integral(|t| t * ball.gradient(t));
            assert!((constant - 1.0).abs() < 1e-7 && (slope - 1.0).abs() < 1e-7, "{k}: {constant} {slope}");
            for t in [0.01, 0.3, 0.9] {
                let Kernels { green, survival } = ball.at(t);
                assert!(green / survival <= laplace_green::<D>(t) + 1e-12);
                let absorbed = k * k * t * integral(|s| s * t * ball.at(s * t).green);
                assert!((survival + absorbed - 1.0).abs() < 1e-7);
            }
        }
    }

    #[test]
    fn kernels_reproduce_affine_functions() {
        reproduces_affine_functions::<2>();
        reproduces_affine_functions::<3>();
    }
}
