//! The Green's function of a ball, seen from its centre, with and without screening.
//!
//! Lengths are fractions `t = r/R` of the radius. `G` is scaled by the sphere's area at `r` and by `1/r`, so
//! that without screening it is `ln(1/t)` in 2D and `1 − t` in 3D, and its ratio to the Poisson kernel is
//! `r·G/cos θ`. Screening only lowers that ratio, so the Robin radius of Laplace's equation stays safe.

use crate::math::scalar::{exp, ln};

/// A step's radius is at most this many screening lengths, which keeps the series below short.
pub(super) const LONGEST_STEP: f64 = 3.0;

#[derive(Clone, Copy)]
pub(super) struct Ball<const D: usize> {
    /// `R·sqrt(σ)`.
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

/// `I₀(x)` and `S(x) = K₀(x) + (ln(x/2) + γ)·I₀(x)`, then `x` times their derivatives.
fn bessel(x: f64) -> [f64; 4] {
    let (mut sums, mut term, mut harmonic) = ([1.0, 0.0, 0.0, 0.0], 1.0, 0.0);
    for j in (1..20).map(f64::from) {
        term *= 0.25 * x * x / (j * j);
        harmonic += 1.0 / j;
        sums = [
            sums[0] + term,
            sums[1] + harmonic * term,
            sums[2] + 2.0 * j * term,
            sums[3] + 2.0 * j * harmonic * term,
        ];
        if term < 1e-12 {
            break;
        }
    }
    sums
}

fn sinh_cosh(x: f64) -> (f64, f64) {
    let growth = exp(x);
    let sinh = if x < 1e-3 { x + x * x * x / 6.0 } else { 0.5 * (growth - 1.0 / growth) };
    (sinh, growth - sinh)
}

impl<const D: usize> Ball<D> {
    pub(super) const UNSCREENED: Self = Self { k: 0.0, normalizer: 0.0 };

    #[inline]
    pub(super) fn new(k: f64) -> Self {
        if k < 1e-9 {
            Self::UNSCREENED
        } else if D == 2 {
            let [i0, s, ..] = bessel(k);
            Self { k, normalizer: s / i0 }
        } else {
            Self { k, normalizer: 1.0 / sinh_cosh(k).0 }
        }
    }

    #[inline]
    pub(super) fn at(&self, t: f64) -> Kernels {
        match (self.k == 0.0, D) {
            (true, 2) => Kernels { green: -ln(t), survival: 1.0 },
            (true, _) => Kernels { green: 1.0 - t, survival: 1.0 },
            (false, 2) => {
                let ([i0, s, i0_slope, s_slope], rest) = (bessel(self.k * t), -ln(t) - self.normalizer);
                Kernels { green: i0 * rest + s, survival: i0 - i0_slope * rest - s_slope }
            }
            (false, _) => {
                let (sinh, cosh) = sinh_cosh(self.k * (1.0 - t));
                Kernels {
                    green: sinh * self.normalizer,
                    survival: (self.k * t * cosh + sinh) * self.normalizer,
                }
            }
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

    /// The Green's function over that of Laplace's equation.
    #[inline]
    pub(super) fn attenuation(&self, t: f64) -> f64 {
        if self.k == 0.0 || t > 1.0 - 1e-6 {
            self.survival()
        } else {
            self.at(t).green / Self::UNSCREENED.at(t).green
        }
    }

    /// The same ratio for the integral over a flat wall through the centre, to second order in `k`.
    #[inline]
    pub(super) fn wall_attenuation(&self) -> f64 {
        1.0 - self.k * self.k * if D == 2 { 5.0 / 36.0 } else { 1.0 / 12.0 }
    }

    /// The solution that is `x₁` near the centre is `x₁` times this.
    pub(super) fn dipole(&self, t: f64) -> f64 {
        let square = (self.k * t).powi(2);
        (1..14).rev().map(f64::from).fold(1.0, |sum, j| 1.0 + sum * square / (2.0 * j * (2.0 * j + D as f64)))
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
        for k in [0.0, 1e-4, 0.5, LONGEST_STEP] {
            let ball = Ball::<D>::new(k);
            // u = 1 has the source k², and u = x the source k²x.
            let constant = ball.survival() + k * k * integral(|t| t * ball.at(t).green);
            let slope = 1.0 / ball.dipole(1.0) + k * k / D as f64 * integral(|t| t * ball.gradient(t));
            assert!((constant - 1.0).abs() < 1e-7 && (slope - 1.0).abs() < 1e-7, "{k}: {constant} {slope}");
            for t in [0.01, 0.3, 0.9] {
                let Kernels { green, survival } = ball.at(t);
                assert!(green / survival <= Ball::<D>::UNSCREENED.at(t).green + 1e-12);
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
