//! Safe radii in closed form, from bounds that hold around one cell of a grid.
//!
//! Let `F` be a smooth piece with `F(x) < 0`, and let `−M⁻` and `M⁺` bound its Hessian's eigenvalues nearby.
//! Taylor's theorem at `x` bounds the distance to its zeros. At a zero `z`, a distance `r` away, it gives
//! `∇F(z)·(z − x) ≥ |F(x)| − M⁻r²/2`. From that follows a radius with no silhouette and a reflectance in
//! `[0, 1]`. Within that radius a ray crosses the piece at most once.

use std::sync::Arc;

use crate::interval::region::Region;
use crate::math::jet::Jet;
use crate::math::vector::{Point, dot, norm};
use crate::surface::{Implicit, Memory};

/// Bounds that let a normal turn by more radians than this across a cell give no useful radius.
const USELESS_TURNING: f64 = 32.0;
/// A step on a wall spans at most this many radians of the wall's curve.
const MAX_WALL_ARC: f64 = 0.25;

/// One smooth piece `F` that has surface in a neighbourhood.
pub(super) struct PieceBounds {
    pub piece: Arc<Implicit>,
    /// None of its surface is nearer than this to the cell's centre.
    pub gap: f64,
    /// `M⁻`.
    pub concave: f64,
    /// `M⁺`.
    pub convex: f64,
    /// The most that the kinks left within the piece change its slope along a segment.
    pub jump: f64,
    /// One over the greatest `|∇F|`.
    pub inverse_slope: f64,
    /// The `k` of [`robin_constant`].
    pub robin_constant: f64,
    /// `|∇F|` at one point of the surface nearby. It is no bound.
    pub typical_slope: f64,
    /// The radius of curvature at that point, which tunes the step on a wall.
    pub typical_radius: f64,
    /// One over the Lipschitz constant of each constraint.
    pub constraint_inverse_slopes: Box<[f64]>,
}

/// About how many radians the bounds let the normal turn across one cell.
#[derive(Clone, Copy, Default)]
pub(super) struct Turning {
    /// Toward the domain.
    pub inward: f64,
    pub outward: f64,
}

/// What is known of one boundary around one cell.
pub(super) struct Neighbourhood {
    /// The boundary's function, specialized to the neighbourhood.
    pub function: Arc<Implicit>,
    /// Nearest first. There are none if they are too many to list.
    pub pieces: Box<[PieceBounds]>,
    /// No surface is nearer than this to the cell's centre.
    pub clearance: f64,
    pub turning: Turning,
    /// Whether a kink that was left within a piece may be a real crease here.
    pub is_creased: bool,
}

/// Safe radii at one point.
#[derive(Clone, Copy, Debug)]
pub(super) struct SafeRadii {
    /// Of a ball that holds no surface.
    pub empty: f64,
    /// Of a ball with no silhouette and a reflectance in `[0, 1]`. On a wall, of a step that meets no other.
    pub star: f64,
}

/// The `r` at which `quadratic·r² + linear·r` reaches `height`, in a form that has no cancellation.
#[inline]
fn positive_root(quadratic: f64, linear: f64, height: f64) -> f64 {
    2.0 * height / (linear + (linear * linear + 4.0 * quadratic * height).sqrt())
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

impl Neighbourhood {
    /// A neighbourhood in which every radius is found by evaluating on boxes.
    pub(super) fn without_pieces(function: Arc<Implicit>) -> Self {
        Self {
            function,
            pieces: Box::default(),
            clearance: 0.0,
            turning: Turning::default(),
            is_creased: false,
        }
    }

    /// Whether its bounds are too loose to give a useful radius.
    pub(super) fn is_rough(&self) -> bool {
        self.is_creased || self.turning.inward > USELESS_TURNING || self.turning.outward > USELESS_TURNING
    }

    pub(super) fn bytes(&self) -> usize {
        let bytes =
            |piece: &PieceBounds| size_of::<PieceBounds>() + size_of_val(&*piece.constraint_inverse_slopes);
        self.pieces.iter().map(bytes).sum::<usize>() + 32
    }

    /// The radius of an empty ball, from the largest of a few boxes on which the function keeps its sign.
    fn search_ball<const D: usize>(&self, x: Point<D>, limit: f64, memory: &mut Memory) -> f64 {
        let jet = self.function.jet(x, memory);
        let slope: f64 = jet.gradient.iter().map(|slope| slope.abs()).sum();
        // This box would just miss a plane.
        let largest = (0.98 * jet.value.abs() / slope).min(limit);
        for share in [1.0, 0.75, 0.5, 0.25, 0.1, 0.02] {
            let radius = share * largest;
            if !memory.range(self.function.tapes.values(), &Region::around(x, radius).0).contains(0.0) {
                return radius;
            }
        }
        0.0
    }

    /// Safe radii at `x`, which is `offset` from the cell's centre, up to a `limit` that lies within the
    /// neighbourhood. `wall` is the normal if `x` is on a wall.
    #[inline]
    pub(super) fn safe_radii<const D: usize>(
        &self,
        x: Point<D>,
        offset: f64,
        limit: f64,
        wall: Option<Point<D>>,
        memory: &mut Memory,
    ) -> SafeRadii {
        if self.pieces.is_empty() {
            let radius = self.search_ball(x, limit, memory);
            return SafeRadii { empty: radius, star: radius };
        }
        let mut radii = SafeRadii { empty: limit, star: limit };
        for bounds in &self.pieces {
            let gap = bounds.gap - offset;
            if gap >= radii.star {
                break;
            }
            let outputs = memory.evaluate(bounds.piece.tapes.point_jet(), &x);
            let jet = Jet::<D>::first(outputs);
            let depth = jet.value.abs();
            let slope = norm(jet.gradient);

            let toward_zero = if jet.value < 0.0 { bounds.convex } else { bounds.concave };
            let by_taylor = positive_root(0.5 * toward_zero, slope + bounds.jump, depth);
            let to_zero = by_taylor.max(depth * bounds.inverse_slope);
            // The piece has no surface where a constraint is positive.
            let mut distance = to_zero.max(gap.max(0.0));
            for (constraint, inverse_slope) in outputs[1 + D..].iter().zip(&bounds.constraint_inverse_slopes)
            {
                distance = distance.max(constraint * inverse_slope);
            }
            let star = match wall {
                // This is the wall underfoot, or a piece that continues it smoothly.
                Some(normal) if dot(normal, jet.gradient) > 0.99 * slope && to_zero < 0.1 * radii.star => {
                    distance.max(MAX_WALL_ARC * bounds.typical_radius)
                }
                None if jet.value < 0.0 => {
                    distance.max(positive_root(bounds.robin_constant, bounds.jump, depth))
                }
                _ => distance,
            };
            radii.empty = radii.empty.min(distance);
            radii.star = radii.star.min(star);
        }
        // Beside a pole or a cusp the bounds are of little use, and a plain search does better.
        if wall.is_none() && radii.star < 0.1 * limit && self.is_rough() {
            radii.empty = radii.empty.max(self.search_ball(x, limit, memory));
            radii.star = radii.star.max(radii.empty);
        }
        radii
    }
}
