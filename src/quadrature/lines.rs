//! Where a level set crosses a line along an axis, or each of several parallel lines.

use smallvec::SmallVec;

use super::level_set::{Flush, LevelSet, is_positive};
use crate::interval::Interval;
use crate::numerics::jet::Jet;
use crate::numerics::newton::{Bracket, SignChange};
use crate::numerics::vector::Point;
use crate::surface::Memory;

/// Newton's method squares the error, so none is left after a step of this share of the box.
pub(super) const LAST_STEP: f64 = 1e-7;

/// Where a line crosses a level set.
#[derive(Clone, Copy)]
pub(super) struct Root<const D: usize> {
    pub at: f64,
    pub gradient: Point<D>,
}

/// The crossings of one line.
pub(super) struct Roots<const D: usize> {
    pub is_positive_at_start: bool,
    pub roots: SmallVec<[Root<D>; 2]>,
}

impl<const D: usize> LevelSet<D> {
    /// The crossings of the line through `x` along an axis, within `side`. It finds at most two.
    #[inline]
    pub(super) fn roots(&self, x: Point<D>, axis: usize, side: Interval, memory: &mut Memory) -> Roots<D> {
        if let Some(Flush { is_upper, is_positive, .. }) = self.flush {
            let root =
                Root { at: if is_upper { side.hi } else { side.lo }, gradient: self.jet(x, memory).gradient };
            return Roots { is_positive_at_start: is_positive == is_upper, roots: smallvec::smallvec![root] };
        }
        let mut line = Line { level_set: self, x, axis, memory };
        let start = line.sample(side.lo);
        let end = line.sample(side.hi);
        line.roots_between(start, end)
    }

    /// The same for the line through each of some points. Their Newton steps are taken together, as batches.
    pub(super) fn roots_of_each(
        &self,
        bases: &[Point<D>],
        axis: usize,
        side: Interval,
        memory: &mut Memory,
    ) -> Vec<Roots<D>> {
        let on_line =
            |line: usize, at: f64| std::array::from_fn(|i| if i == axis { at } else { bases[line][i] });
        let mut points: Vec<Point<D>> =
            (0..bases.len()).flat_map(|line| [side.lo, side.hi].map(|at| on_line(line, at))).collect();
        let at_ends: Vec<Jet<D>> = self.function.jets(&points, memory).collect();

        let mut found = Vec::with_capacity(bases.len());
        let mut brackets = Vec::with_capacity(bases.len());
        for (line, (&x, &[first, last])) in bases.iter().zip(at_ends.as_chunks().0).enumerate() {
            let start = Sample { at: side.lo, jet: first };
            let end = Sample { at: side.hi, jet: last };
            if start.is_positive() == end.is_positive() {
                found.push(Line { level_set: self, x, axis, memory }.roots_between(start, end));
            } else {
                found.push(Roots { is_positive_at_start: start.is_positive(), roots: SmallVec::new() });
                brackets.push((line, bracket(start, end, axis)));
            }
        }
        while !brackets.is_empty() {
            points.clear();
            points.extend(brackets.iter().map(|(line, bracket)| on_line(*line, bracket.next)));
            let mut jets = self.function.jets(&points, memory);
            brackets.retain_mut(|(line, bracket)| {
                let root = jets.next().and_then(|jet| advance(bracket, jet, axis));
                found[*line].roots.extend(root);
                root.is_none()
            });
        }
        found
    }
}

#[derive(Clone, Copy)]
struct Sample<const D: usize> {
    at: f64,
    jet: Jet<D>,
}

impl<const D: usize> Sample<D> {
    fn is_positive(&self) -> bool {
        is_positive(self.jet.value)
    }

    /// Where the line from it to another sample is zero.
    fn secant_root(&self, other: &Self) -> f64 {
        self.at + (other.at - self.at) * self.jet.value / (self.jet.value - other.jet.value)
    }
}

/// The search for the root between two samples of opposite signs.
#[inline]
fn bracket<const D: usize>(low: Sample<D>, high: Sample<D>, axis: usize) -> Bracket {
    let at = low.secant_root(&high);
    // The slopes at the ends say how far the function sags from its secant, which saves a step.
    let sag = 0.5 * (high.jet.gradient[axis] - low.jet.gradient[axis]) * (at - low.at) * (high.at - at);
    let guess = at + sag / (high.jet.value - low.jet.value);
    Bracket::new([low.at, high.at], !low.is_positive(), guess, LAST_STEP * (high.at - low.at))
}

/// Gives a bracket the jet that it has asked for, and returns the root once that is found. A jump has no normal.
#[inline]
fn advance<const D: usize>(bracket: &mut Bracket, jet: Jet<D>, axis: usize) -> Option<Root<D>> {
    Some(match bracket.step(jet.value, jet.gradient[axis])? {
        SignChange::Zero(at) => Root { at, gradient: jet.gradient },
        SignChange::Jump(at) => Root { at, gradient: [0.0; D] },
    })
}

/// A level set's function along a line.
struct Line<'a, const D: usize> {
    level_set: &'a LevelSet<D>,
    x: Point<D>,
    axis: usize,
    memory: &'a mut Memory,
}

impl<const D: usize> Line<'_, D> {
    #[inline]
    fn sample(&mut self, at: f64) -> Sample<D> {
        self.x[self.axis] = at;
        Sample { at, jet: self.level_set.jet(self.x, self.memory) }
    }

    #[inline]
    fn roots_between(&mut self, start: Sample<D>, end: Sample<D>) -> Roots<D> {
        let mut roots = SmallVec::new();
        if start.is_positive() != end.is_positive() {
            roots.push(self.root_between(start, end));
        } else if !self.level_set.is_monotone[self.axis]
            && let Some(dip) = self.dip_between(start, end)
        {
            roots.push(self.root_between(start, dip));
            roots.push(self.root_between(dip, end));
        }
        Roots { is_positive_at_start: start.is_positive(), roots }
    }

    /// The root between two samples of opposite signs.
    #[inline]
    fn root_between(&mut self, low: Sample<D>, high: Sample<D>) -> Root<D> {
        if self.level_set.is_plane() {
            return Root { at: low.secant_root(&high), gradient: low.jet.gradient };
        }
        let mut bracket = bracket(low, high, self.axis);
        loop {
            let jet = self.sample(bracket.next).jet;
            if let Some(root) = advance(&mut bracket, jet, self.axis) {
                return root;
            }
        }
    }

    /// A point of the other sign between two of one sign, where the function turns once toward zero.
    fn dip_between(&mut self, mut low: Sample<D>, mut high: Sample<D>) -> Option<Sample<D>> {
        let sign = if low.is_positive() { 1.0 } else { -1.0 };
        for _ in 0..24 {
            let fall = -sign * low.jet.gradient[self.axis];
            let rise = sign * high.jet.gradient[self.axis];
            // The function stays beyond its tangents at the two ends, so they must reach zero before they cross.
            let least_span = low.jet.value.abs() / fall + high.jet.value.abs() / rise;
            if !(fall > 0.0 && rise > 0.0 && least_span < 1.5 * (high.at - low.at)) {
                return None;
            }
            let share = (fall / (fall + rise)).clamp(0.1, 0.9);
            let sample = self.sample(low.at + share * (high.at - low.at));
            if sample.is_positive() != low.is_positive() {
                return Some(sample);
            }
            *(if sign * sample.jet.gradient[self.axis] < 0.0 { &mut low } else { &mut high }) = sample;
        }
        None
    }
}
