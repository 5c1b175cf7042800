//! The solid within one cell: its smooth surfaces, and the corners where they meet.

use std::array::from_fn;

use crate::interval::region::Region;
use crate::local::{Profile, Slab};
use crate::numerics::jet::Jet;
use crate::numerics::matrix::{Matrix, solve};
use crate::numerics::newton::{common_zero, nearby_zero};
use crate::numerics::vector::{Point, along, difference, norm, unit};

/// Newton's method has converged after a step of this share of the lattice's.
const LAST_STEP: f64 = 1e-3;
/// The solid is probed this far from a corner, in the same measure.
const PROBE_DISTANCE: f64 = 1e-2;
/// A level set may pass beyond two points by this share of their distance, since its sums may lack their least terms.
const OVERLAP: f64 = 1.0 / 32.0;

/// A solid's function in one cell, and smooth functions whose zeros hold its surface there.
pub(super) trait LevelSets<const D: usize> {
    /// The solid's function. It is NaN where it is undefined.
    fn value(&mut self, x: Point<D>) -> f64;

    /// The solid's function on a segment along an axis.
    fn profile(&mut self, segment: &Region<D>, axis: usize) -> Profile;

    /// How many level sets are known. They are referred to by their indices.
    fn count(&self) -> usize;

    /// Whether the function is smooth, and so is its own only level set.
    fn is_smooth(&self) -> bool {
        false
    }

    /// Adds the level set that passes between two close points, if it is found only on demand.
    fn discover(&mut self, _ends: [Point<D>; 2]) {}

    fn level(&mut self, level_set: usize, x: Point<D>) -> f64;

    fn jet(&mut self, level_set: usize, x: Point<D>) -> Jet<D>;
}

/// What the contours and the facets of one cell ask of the solid.
pub(super) struct LocalSolid<'a, const D: usize> {
    pub region: Region<D>,
    /// The lattice's.
    pub step: f64,
    /// It holds the surface.
    pub slab: Option<&'a Slab<D>>,
    pub level_sets: &'a mut dyn LevelSets<D>,
}

impl<const D: usize> LocalSolid<'_, D> {
    /// Whether a point is in the solid. Where the formula is undefined, it is not.
    pub(super) fn contains(&mut self, x: Point<D>) -> bool {
        self.level_sets.value(x) < 0.0
    }

    /// Whether intervals prove that the sign changes at most once on a segment along an axis, given the values at its ends.
    pub(super) fn is_crossed_at_most_once(
        &mut self,
        segment: &Region<D>,
        axis: usize,
        [from, to]: [f64; 2],
    ) -> bool {
        let Profile { range, slope } = self.level_sets.profile(segment, axis);
        let is_monotone = slope.lo >= 0.0 || slope.hi <= 0.0;
        let is_out_of_reach =
            from * to > 0.0 && 1.01 * slope.magnitude() * segment.width() < (from + to).abs();
        // An empty range has no point that is negative.
        let may_be_inside = range.lo < 0.0;
        !may_be_inside || is_monotone || is_out_of_reach || range.hi < 0.0
    }

    pub(super) fn jet(&mut self, level_set: usize, x: Point<D>) -> Jet<D> {
        self.level_sets.jet(level_set, x)
    }

    /// The level set that passes between two close points, with the share of the way at which it does.
    pub(super) fn level_set_between(&mut self, from: Point<D>, to: Point<D>) -> Option<(usize, f64)> {
        let [from, to] =
            [along(from, difference(from, to), OVERLAP), along(to, difference(to, from), OVERLAP)];
        let search = |level_sets: &mut dyn LevelSets<D>, first: usize| {
            (first..level_sets.count()).find_map(|level_set| {
                let [before, after] = [from, to].map(|x| level_sets.level(level_set, x));
                let share = before / (before - after);
                (0.0..=1.0)
                    .contains(&share)
                    .then(|| (level_set, (share + OVERLAP * (2.0 * share - 1.0)).clamp(0.0, 1.0)))
            })
        };
        search(self.level_sets, 0).or_else(|| {
            let known = self.level_sets.count();
            self.level_sets.discover([from, to]);
            search(self.level_sets, known)
        })
    }

    /// The first level set that passes within a step of a point of the surface.
    pub(super) fn level_set_at(&mut self, x: Point<D>, normal: Point<D>) -> Option<usize> {
        let found = self.level_set_between(along(x, normal, -self.step), along(x, normal, self.step));
        found.map(|(level_set, _)| level_set)
    }

    /// The point of a level set that is nearest to `x`, to first order, if that is in the cell.
    pub(super) fn project(&mut self, level_set: usize, x: Point<D>) -> Option<Point<D>> {
        let (foot, _) =
            nearby_zero(x, 2.0 * self.region.width(), LAST_STEP * self.step, |x| self.jet(level_set, x))?;
        self.region.contains(&Region::point(foot)).then_some(foot)
    }

    /// The point near `start` where some level sets meet, if the solid has a corner there.
    ///
    /// There are `D` of them, or one fewer on a face, in which the coordinate of `fixed_axis` stays as it is.
    pub(super) fn corner(
        &mut self,
        level_sets: &[usize],
        fixed_axis: usize,
        start: Point<D>,
    ) -> Option<Point<D>> {
        let mut normals: Matrix<D> = [from_fn(|axis| f64::from(axis == fixed_axis)); D];
        let last_step = LAST_STEP * self.step;
        let x = common_zero(start, last_step, |x| {
            let mut distances = [0.0; D];
            for (row, &level_set) in level_sets.iter().enumerate() {
                let jet = self.jet(level_set, x);
                normals[row] = unit(jet.gradient)?;
                distances[row] = jet.value / norm(jet.gradient);
            }
            Some((normals, distances))
        })?;
        let is_in_cell = self.region.padded(last_step).contains(&Region::point(x));
        (is_in_cell && self.all_bound_the_solid(x, normals, level_sets.len())?).then_some(x)
    }

    /// Whether each of the `count` surfaces that meet at `x` bounds the solid there. A level set may go on past the
    /// part of it that does.
    fn all_bound_the_solid(&mut self, x: Point<D>, normals: Matrix<D>, count: usize) -> Option<bool> {
        // The surfaces cut the space around the point into sectors. Bit `i` of a sector is its side of surface `i`.
        let sectors = 0..1_usize << count;
        let mut is_inside = [false; 8];
        for sector in sectors.clone() {
            let side = |row: usize| if sector >> row & 1 == 1 { 1.0 } else { -1.0 };
            let direction = solve(normals, from_fn(|row| if row < count { side(row) } else { 0.0 }))?;
            is_inside[sector] = self.contains(along(x, direction, PROBE_DISTANCE * self.step));
        }
        let separates =
            |row: usize| sectors.clone().any(|sector| is_inside[sector] != is_inside[sector ^ 1 << row]);
        Some((0..count).all(separates))
    }
}
