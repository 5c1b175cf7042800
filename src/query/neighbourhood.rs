//! Safe radii in closed form, from bounds that hold around one cell of a grid.
//!
//! Let `F` be a smooth piece with `F(x) < 0`, and let `−M⁻` and `M⁺` bound its Hessian's eigenvalues nearby.
//! Taylor's theorem at `x` bounds the distance to its zeros. At a zero `z` it gives
//! `∇F(z)·(z − x) ≥ |F(x)| − M⁻r²/2`, and so a radius with no silhouette and a reflectance in `[0, 1]`. Within
//! that radius a ray crosses the surface at most once.

use std::array::from_fn;
use std::sync::Arc;

use smallvec::SmallVec;

use super::silhouette::tangential;
use super::tree::gradient_on_zeros;
use super::vicinity::Patch;
use super::{GridCell, Local, Memory, Tree};
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::math::vector::{Point, along, dot, eigenvalue_range, norm, unit};

/// One smooth piece that has surface in the neighbourhood.
struct Sheet {
    piece: Arc<Local>,
    /// None of its surface is nearer than this to the cell's centre.
    gap: f64,
    concave: f64,
    convex: f64,
    /// The most that kinks left within the piece change its slope along a segment.
    jump: f64,
    /// One over the greatest `|∇F|`.
    flatness: f64,
    /// The `k` of [`robin_constant`].
    star: f64,
    /// The surface's radius of curvature at one point nearby. It tunes the step on a wall, and is no bound.
    bend: f64,
    /// One over the Lipschitz constant of each constraint.
    constraints: Box<[f64]>,
}

/// What is known of one surface around one cell.
pub(crate) struct Neighbourhood {
    /// The function, specialized to the neighbourhood.
    pub function: Arc<Local>,
    /// Nearest first. There are none if the pieces are too many to list.
    sheets: Box<[Sheet]>,
    /// No surface is nearer than this to the cell's centre.
    pub clearance: f64,
    /// About how much the bounds let the normal turn across one cell, in radians: toward the domain, and away.
    pub turning: [f64; 2],
    /// Whether a kink that was left within a piece may be a real crease here.
    is_creased: bool,
}

/// Safe radii at one point.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Sighting {
    /// Of a ball that holds no surface.
    pub empty: f64,
    /// Of a ball with no silhouette and a reflectance in `[0, 1]`. On a wall, of a step that meets no other.
    pub star: f64,
}

impl<const D: usize> Tree<D> {
    /// The bounds around a cell, or `None` if no surface is there. `function` is valid around the cell, and
    /// `absorption` bounds `μ` over a box.
    pub(crate) fn neighbourhood(
        &self,
        cell: GridCell<D>,
        finest: f64,
        function: Arc<Local>,
        mut absorption: impl FnMut(&Region<D>, &mut Memory) -> f64,
        memory: &mut Memory,
    ) -> Option<Neighbourhood> {
        let (own, region) = (cell.region(&self.region, 0), cell.neighbourhood(&self.region));
        let cells = self.cells_in(&region, finest.max(0.5 * own.width()), memory);
        let clearance = cells.iter().map(|(cell, _)| cell.distance(own.centre())).reduce(f64::min)?;
        let mut found =
            Neighbourhood { clearance, turning: [f64::INFINITY; 2], ..Neighbourhood::bare(function) };
        let Some(pieces) =
            found.function.pieces(&region, &self.store, memory).filter(|pieces| pieces.len() <= 32)
        else {
            return Some(found);
        };
        let mut sheets = Vec::new();
        found.turning = [0.0; 2];
        for piece in pieces {
            let Some((sheet, slope)) = self.sheet(piece, cell, &cells, &mut absorption, memory) else {
                continue;
            };
            let turning = [sheet.convex, sheet.concave].map(|bound| {
                if sheet.star.is_finite() { bound * own.width() / slope } else { f64::INFINITY }
            });
            found.turning = from_fn(|i| found.turning[i].max(turning[i]));
            found.is_creased |= sheet.jump > 0.25 * slope;
            sheets.push(sheet);
        }
        sheets.sort_by(|a, b| a.gap.total_cmp(&b.gap));
        found.clearance = sheets.first()?.gap;
        Some(Neighbourhood { sheets: sheets.into(), ..found })
    }

    /// Also returns `|∇F|` at a point of the sheet.
    fn sheet(
        &self,
        piece: Arc<Local>,
        cell: GridCell<D>,
        cells: &[Patch<D>],
        absorption: &mut impl FnMut(&Region<D>, &mut Memory) -> f64,
        memory: &mut Memory,
    ) -> Option<(Sheet, f64)> {
        let own = cell.region(&self.region, 0);
        let (mut steepest, mut held) = (0.0_f64, SmallVec::<[&Region<D>; 32]>::new());
        let is_whole = piece.program().outputs.len() == 1;
        for (region, known) in cells {
            let slope = match known {
                known if is_whole && known.is_finite() => Some(*known),
                _ if piece.may_vanish(region, memory) => gradient_on_zeros(&piece, region, memory)
                    .map(|gradient| norm(gradient.map(Interval::magnitude))),
                _ => None,
            };
            if let Some(slope) = slope {
                steepest = steepest.max(slope * absorption(region, memory));
                held.push(region);
            }
        }
        let nearest =
            held.iter().min_by(|a, b| a.distance(own.centre()).total_cmp(&b.distance(own.centre())))?;
        let bare = piece.without_constraints(&self.store);
        let (slope, bend) = shape_near(&bare, nearest, memory);
        let [concave, convex, lipschitz, jump] = self.curvature(&bare, cell, memory);
        let jets = memory.enclose(piece.gradients(), &cell.neighbourhood(&self.region).0).1;
        let constraints = jets
            .chunks(D + 1)
            .skip(1)
            .map(|jet| 1.0 / norm::<D>(from_fn(|i| jet[1 + i].magnitude())))
            .collect();
        let star = (1.0 + 1e-9) * robin_constant::<D>(steepest, 0.5 * concave);
        let gap = nearest.distance(own.centre());

        Some((
            Sheet { piece, gap, jump, concave, convex, flatness: 1.0 / lipschitz, star, bend, constraints },
            slope,
        ))
    }
}

/// `|∇F|` and the radius of curvature, at a point of the piece's zero set near a box's centre.
fn shape_near<const D: usize>(piece: &Local, region: &Region<D>, memory: &mut Memory) -> (f64, f64) {
    let point = piece.project(region.centre(), region.width(), 3, memory).0;
    let (gradient, hessian) = piece.second_order(point, memory);
    let Some(normal) = unit(gradient).filter(|_| norm(hessian.map(norm)).is_finite()) else {
        return (f64::MIN_POSITIVE, 0.0);
    };
    let (least, greatest) = eigenvalue_range(tangential(normal, hessian));
    (norm(gradient), norm(gradient) / greatest.max(-least).abs())
}

/// The `r` at which `quadratic·r² + linear·r` reaches `height`.
#[inline]
fn positive_root(quadratic: f64, linear: f64, height: f64) -> f64 {
    2.0 * height / (linear + (linear * linear + 4.0 * quadratic * height).sqrt())
}

/// The `k` for which `sqrt(|F|/k)` is within the Robin radius, given `a ≥ μ·|∇F|` and `b = M⁻/2`.
fn robin_constant<const D: usize>(a: f64, b: f64) -> f64 {
    if b >= 0.5 * a {
        b
    } else if D == 2 {
        0.5 * a * (2.0 * b / a - 1.0).exp()
    } else {
        4.0 * a * (1.0 + b / a).powi(3) / 27.0
    }
}

impl Local {
    /// Newton's steps toward the zero set, none longer than `limit`. Returns the last point, and the
    /// gradient before the last step.
    pub(crate) fn project<const D: usize>(
        &self,
        mut x: Point<D>,
        limit: f64,
        steps: usize,
        memory: &mut Memory,
    ) -> (Point<D>, Point<D>) {
        let (mut before, mut gradient) = (x, [0.0; D]);
        for _ in 0..steps {
            let (value, next) = self.jet(x, memory);
            let (slope, length) = (norm(next), value / norm(next));
            // A step may leave the formula's domain, where a surface ends at its edge.
            if !(length.is_finite() && slope.is_finite()) {
                return (before, gradient);
            }
            (before, gradient) = (x, next);
            x = along(x, gradient, -length.clamp(-limit, limit) / slope);
            if length.abs() < 1e-5 * limit {
                break;
            }
        }
        (x, gradient)
    }
}

impl Neighbourhood {
    /// How many pieces a step may have to evaluate. Zero means that they are too many to list.
    pub(crate) fn sheets(&self) -> usize {
        self.sheets.len()
    }

    /// Whether its bounds are too loose to give a useful radius.
    pub(crate) fn is_rough(&self) -> bool {
        self.is_creased || self.turning.iter().any(|&turning| turning > USELESS_TURNING)
    }

    pub(crate) fn bytes(&self) -> usize {
        self.sheets.iter().map(|sheet| size_of::<Sheet>() + 8 * sheet.constraints.len()).sum::<usize>() + 32
    }

    /// A neighbourhood with no sheets, where every radius is found by evaluating on boxes.
    pub(crate) fn bare(function: Arc<Local>) -> Self {
        Self { function, sheets: Box::default(), clearance: 0.0, turning: [0.0; 2], is_creased: false }
    }

    /// The radius of an empty ball, from the largest of a few boxes on which the function keeps its sign.
    fn search_ball<const D: usize>(&self, x: Point<D>, limit: f64, memory: &mut Memory) -> f64 {
        let (value, gradient) = self.function.jet(x, memory);
        // This box would just miss a plane.
        let first = (0.98 * value.abs() / gradient.iter().map(|slope| slope.abs()).sum::<f64>()).min(limit);
        let mut radii = [1.0, 0.75, 0.5, 0.25, 0.1, 0.02].into_iter().map(|part| part * first);
        radii
            .find(|&radius| {
                !memory.enclose(&self.function.values, &Region::around(x, radius).0).1[0].contains(0.0)
            })
            .unwrap_or(0.0)
    }

    /// Safe radii at `x`, which is `offset` from the cell's centre, up to a `limit` that lies within the
    /// neighbourhood. `wall` is the normal if `x` is on a wall.
    #[inline]
    pub(crate) fn sight<const D: usize>(
        &self,
        x: Point<D>,
        offset: f64,
        limit: f64,
        wall: Option<Point<D>>,
        memory: &mut Memory,
    ) -> Sighting {
        if self.sheets.is_empty() {
            let radius = self.search_ball(x, limit, memory);
            return Sighting { empty: radius, star: radius };
        }
        let mut seen = Sighting { empty: limit, star: limit };
        for sheet in &self.sheets {
            let gap = sheet.gap - offset;
            if gap >= seen.star {
                break;
            }
            let outputs = memory.evaluate(sheet.piece.point_jet(), &x);
            let (value, gradient): (f64, Point<D>) = (outputs[0], from_fn(|i| outputs[1 + i]));

            let (depth, slope, bound) =
                (value.abs(), norm(gradient), if value < 0.0 { sheet.convex } else { sheet.concave });
            let to_zero = positive_root(0.5 * bound, slope + sheet.jump, depth).max(depth * sheet.flatness);
            let to_side = outputs[1 + D..]
                .iter()
                .zip(&sheet.constraints)
                .fold(gap.max(0.0), |far, (side, scale)| far.max(side * scale));
            let distance = to_zero.max(to_side);
            let star = match wall {
                // The wall underfoot, or a piece that continues it smoothly.
                Some(normal) if dot(normal, gradient) > 0.99 * slope && to_zero < 0.1 * seen.star => {
                    distance.max(BEND * sheet.bend)
                }
                None if value < 0.0 => distance.max(positive_root(sheet.star, sheet.jump, depth)),
                _ => distance,
            };
            seen = Sighting { empty: seen.empty.min(distance), star: seen.star.min(star) };
        }
        // Beside a pole or a cusp the bounds are of little use, and a plain search does better.
        if wall.is_none() && seen.star < 0.1 * limit && self.is_rough() {
            let empty = seen.empty.max(self.search_ball(x, limit, memory));
            return Sighting { empty, star: seen.star.max(empty) };
        }
        seen
    }
}

const USELESS_TURNING: f64 = 32.0;
/// A step on a wall spans at most this many radians of its curve.
const BEND: f64 = 0.25;
