//! One smooth piece with the bounds that hold for it in a box, and the safe radii that follow in closed form.
//!
//! Let `F` be a piece with `F(x) < 0`, and let `−M⁻` and `M⁺` bound its Hessian's eigenvalues nearby. Taylor's
//! theorem at `x` bounds the distance to its zeros. At a zero `z`, a distance `r` away, it gives
//! `∇F(z)·(z − x) ≥ |F(x)| − M⁻r²/2`. From that follows a radius with no silhouette and a reflectance in
//! `[0, 1]`. Within that radius a ray crosses the piece at most once.

use std::sync::Arc;

use super::curvature::DerivativeBounds;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::numerics::jet::Jet;
use crate::numerics::matrix::{Matrix, tangential};
use crate::numerics::vector::{Point, along, dot, norm, unit};
use crate::surface::{Implicit, Memory};

/// A smooth function `F` whose zeros may pass through a box: a piece of a boundary, or of a patch's edge.
pub(super) struct BoundedPiece {
    pub function: Arc<Implicit>,
    pub bounds: DerivativeBounds,
    /// One over the greatest `|∇F|`.
    inverse_slope: f64,
    /// One over the Lipschitz constant of each constraint.
    constraint_inverse_slopes: Box<[f64]>,
    /// `|∇F|` at one of its zeros nearby. It is no bound.
    pub typical_slope: f64,
    /// The least radius of curvature at that point.
    pub typical_radius: f64,
    /// The `c` of [`flux_correction`] there.
    pub flux_correction: f64,
}

/// A piece as it is seen from one point.
#[derive(Clone, Copy)]
pub(super) struct PieceView<'a, const D: usize> {
    pub piece: &'a BoundedPiece,
    pub jet: Jet<D>,
    /// `|∇F|`.
    pub slope: f64,
    /// A lower bound on the distance to the zeros of `F`.
    pub to_zeros: f64,
    /// A lower bound on the distance to those of them that its constraints allow.
    pub distance: f64,
}

/// The `r` at which `quadratic·r² + linear·r` reaches `height`, in a form that has no cancellation.
#[inline]
pub(super) fn positive_root(quadratic: f64, linear: f64, height: f64) -> f64 {
    // The maximum turns the 0/0 of a height of zero into zero.
    (2.0 * height / (linear + (linear * linear + 4.0 * quadratic * height).sqrt())).max(0.0)
}

/// The `k` for which `R = sqrt(|F|/k)` is within the Robin radius, given `a ≥ μ·|∇F|` and `b = M⁻/2`.
///
/// At a hit at `r = t·R`, Taylor's theorem gives `|∇F|·r·cos θ ≥ |F| − b·r²`. The reflectance is not negative if
/// `μ·r·g(t) ≤ cos θ`, where `g` is `ln(1/t)` in 2D and `1 − t` in 3D. So it is enough that
/// `k ≥ t²·(a·g(t) + b)` for every `t ≤ 1`. The right side is greatest at `t = 1` if `b ≥ a/2`. Otherwise it is
/// greatest at `t = exp(b/a − 1/2)` in 2D, and at `t = 2(a + b)/(3a)` in 3D.
pub(super) fn robin_constant<const D: usize>(a: f64, b: f64) -> f64 {
    if b >= 0.5 * a {
        b
    } else if D == 2 {
        0.5 * a * (2.0 * b / a - 1.0).exp()
    } else {
        4.0 * a * (1.0 + b / a).powi(3) / 27.0
    }
}

/// The two eigenvalues of a Hessian within the tangent plane, of which the second is zero in 2D. Over the slope, they
/// are the wall's curvatures: positive where it curves toward the domain.
fn principal_curvatures<const D: usize>(normal: Point<D>, hessian: Matrix<D>) -> [f64; 2] {
    let within = tangential(normal, hessian);
    let sum: f64 = (0..D).map(|i| within[i][i]).sum();
    if D == 2 {
        return [sum, 0.0];
    }
    let sum_of_squares: f64 = within.iter().map(|&row| dot(row, row)).sum();
    let difference = (2.0 * sum_of_squares - sum * sum).max(0.0).sqrt();
    [0.5 * (sum + difference), 0.5 * (sum - difference)]
}

/// The `c` for which a step `δ` off a curved wall should collect `1 + c·δ²` times the flux of a flat one.
///
/// The mean of a harmonic `u` over the half-sphere has the term `u‴·δ³/(9π)` in 2D and `u‴·δ³/48` in 3D, where
/// primes are normal derivatives. Laplace's equation gives `u‴ = (Σκ² + (Σκ)²)·u′`, but for tangential derivatives,
/// which add no net flux. And where the wall curves toward the domain by `κ`, rays within `κδ/2` of the tangent end
/// on it early, and so miss a share `κ²δ²/8` of the flux in 2D and `κ²δ²/4` in 3D. Inside a ball the two cancel.
fn flux_correction<const D: usize>([first, second]: [f64; 2]) -> f64 {
    let third_derivative = first * first + second * second + (first + second).powi(2);
    if D == 2 {
        return first.max(0.0).powi(2) / 8.0 - third_derivative / 18.0;
    }
    // These are the squared cosines of four evenly spread directions along the wall.
    let cut_off =
        [0.962, 0.691, 0.309, 0.038].map(|share| (share * first + (1.0 - share) * second).max(0.0).powi(2));
    cut_off.iter().sum::<f64>() / 16.0 - third_derivative / 24.0
}

impl BoundedPiece {
    /// `bounds` hold in `region`, and `sample` is a point on or near the piece's zeros.
    pub(super) fn new<const D: usize>(
        function: Arc<Implicit>,
        unconstrained: &Implicit,
        bounds: DerivativeBounds,
        region: &Region<D>,
        sample: Point<D>,
        memory: &mut Memory,
    ) -> Self {
        let mut constraint_inverse_slopes = Box::default();
        if function.has_constraints() {
            let jets = memory.enclose(function.tapes.gradients(), &region.0).outputs;
            let inverse_slope = |jet: Jet<D, Interval>| 1.0 / norm(jet.gradient.map(Interval::magnitude));
            constraint_inverse_slopes = Jet::all(jets).skip(1).map(inverse_slope).collect();
        }
        let mut piece = Self {
            function,
            bounds,
            inverse_slope: 1.0 / bounds.slope,
            constraint_inverse_slopes,
            typical_slope: f64::MIN_POSITIVE,
            typical_radius: 0.0,
            flux_correction: 0.0,
        };
        let derivatives = unconstrained.second_order(sample, memory);
        if let Some(normal) = unit(derivatives.gradient)
            && norm(derivatives.hessian.map(norm)).is_finite()
        {
            piece.typical_slope = norm(derivatives.gradient);
            let curvatures =
                principal_curvatures(normal, derivatives.hessian).map(|bend| bend / piece.typical_slope);
            piece.typical_radius = 1.0 / curvatures[0].abs().max(curvatures[1].abs());
            piece.flux_correction = flux_correction::<D>(curvatures);
        }
        // Where two solids share a face, a constraint is the difference of two spellings of one function. It has no
        // slope, and its sign is that of its rounding, which must not count for a great distance.
        for inverse_slope in &mut piece.constraint_inverse_slopes {
            if *inverse_slope * piece.typical_slope > 1e9 {
                *inverse_slope = 1.0 / piece.typical_slope;
            }
        }
        piece
    }

    pub(super) fn bytes(&self) -> usize {
        size_of::<Self>() + size_of_val(&*self.constraint_inverse_slopes)
    }

    /// The view from `x`. None of the piece is known to be nearer than `gap`.
    #[inline(always)]
    pub(super) fn view<const D: usize>(
        &self,
        x: Point<D>,
        gap: f64,
        memory: &mut Memory,
    ) -> PieceView<'_, D> {
        let outputs = memory.evaluate(self.function.tapes.point_jet(), &x);
        let jet = Jet::<D>::first(outputs);
        let depth = jet.value.abs();
        let slope = norm(jet.gradient);
        let toward_zero = if jet.value < 0.0 { self.bounds.convex } else { self.bounds.concave };
        let by_taylor = positive_root(0.5 * toward_zero, slope + self.bounds.jump, depth);
        let to_zeros = by_taylor.max(depth * self.inverse_slope);
        let mut distance = to_zeros.max(gap);
        for (constraint, inverse_slope) in outputs[1 + D..].iter().zip(&self.constraint_inverse_slopes) {
            distance = distance.max(constraint * inverse_slope);
        }
        PieceView { piece: self, jet, slope, to_zeros, distance }
    }

    /// Whether the values of its constraints at some point allow the piece within `slack` of there.
    #[inline]
    pub(super) fn allows(&self, constraints: &[f64], slack: f64) -> bool {
        let is_met = |(&constraint, &inverse_slope): (&f64, &f64)| {
            constraint <= 0.0 || (inverse_slope > 0.0 && constraint * inverse_slope <= slack)
        };
        constraints.iter().zip(&self.constraint_inverse_slopes).all(is_met)
    }
}

impl<const D: usize> PieceView<'_, D> {
    /// The signed distance to the zeros, to first order. It is negative where `F` is.
    pub(super) fn offset(&self) -> f64 {
        self.jet.value / self.slope
    }

    /// A lower bound on the distance to where this piece and another meet.
    ///
    /// Both vanish there, and so does `G = other − λ·self` for any `λ`. With the `λ` that leaves `G` the least
    /// slope, Taylor's theorem keeps `G` from zero for long if the two pieces are nearly parallel.
    #[inline]
    pub(super) fn distance_to_meeting(&self, other: &Self) -> f64 {
        let lambda = dot(self.jet.gradient, other.jet.gradient) / (self.slope * self.slope);
        let height = (other.jet.value - lambda * self.jet.value).abs();
        let slope = norm(along(other.jet.gradient, self.jet.gradient, -lambda));
        let own = self.piece.bounds;
        let theirs = other.piece.bounds;
        let curvature = theirs.convex.max(theirs.concave) + lambda.abs() * own.convex.max(own.concave);
        let jump = theirs.jump + lambda.abs() * own.jump;
        positive_root(0.5 * curvature, slope + jump, height).max(self.distance).max(other.distance)
    }
}
