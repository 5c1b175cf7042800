//! Chooses the order of the axes in which a box is swept.
//!
//! Along the innermost axis that it depends on, each surface must be a graph. Intervals prove that. The rule
//! converges the faster, the further the box is from a place where a surface, or the curve in which two meet, turns
//! back. That is judged at the box's corners, as the *quality*: the least ratio of the smallest to the greatest
//! value of any slope that would vanish there. It is 1 for planes, and each Gauss point divides the error by about
//! `((1 + quality)/(1 − quality))²`.

use std::array::from_fn;

use smallvec::SmallVec;

use super::level_set::LevelSet;
use crate::interval::region::Region;
use crate::numerics::jet::Jet;
use crate::numerics::vector::{Point, along, dot, norm};
use crate::surface::Memory;

/// An arrangement of less quality than this is divided.
pub(super) const MIN_QUALITY: f64 = 0.3;

/// A function's jets at the corners of a box. Bit `i` of an index picks the upper end of axis `i`.
pub(super) struct Corners<const D: usize>(SmallVec<[Jet<D>; 8]>);

impl<const D: usize> Corners<D> {
    pub(super) fn of(level_set: &LevelSet<D>, region: &Region<D>, memory: &mut Memory) -> Self {
        if level_set.flush.is_some() {
            return Self(SmallVec::new());
        }
        let corner = |index: usize| -> Point<D> {
            from_fn(|axis| if (index >> axis) & 1 == 0 { region.0[axis].lo } else { region.0[axis].hi })
        };
        Self((0..1 << D).map(|index| level_set.jet(corner(index), memory)).collect())
    }

    /// Whether the function may vanish between the corners that `is_taken` accepts. It may sag below its values
    /// there by about an eighth of the change in its slope along each edge, times that edge.
    fn may_vanish(&self, region: &Region<D>, tolerance: f64, is_taken: impl Fn(usize) -> bool) -> bool {
        let mut least = f64::INFINITY;
        let mut greatest = f64::NEG_INFINITY;
        let mut bends = [0.0_f64; D];
        for (index, jet) in self.0.iter().enumerate().filter(|&(index, _)| is_taken(index)) {
            least = least.min(jet.value);
            greatest = greatest.max(jet.value);
            for axis in (0..D).filter(|&axis| is_taken(index ^ (1 << axis))) {
                let change = jet.gradient[axis] - self.0[index ^ (1 << axis)].gradient[axis];
                bends[axis] = bends[axis].max(change.abs());
            }
        }
        let sag = tolerance + 0.2 * dot(bends, region.0.map(|side| side.width()));
        least <= sag && greatest >= -sag
    }

    /// Whether two surfaces may meet. Where they do, every combination of their functions vanishes, and the one with
    /// the least slope tells apart the two faces of a thin wall.
    pub(super) fn may_meet(&self, other: &Self, region: &Region<D>, tolerance: f64) -> bool {
        let total =
            |corners: &Self| corners.0.iter().fold([0.0; D], |sum, jet| along(sum, jet.gradient, 1.0));
        let own_slope = total(self);
        let multiple = dot(own_slope, total(other)) / dot(own_slope, own_slope);
        let combine = |(own, theirs): (&Jet<D>, &Jet<D>)| Jet {
            value: theirs.value - multiple * own.value,
            gradient: along(theirs.gradient, own.gradient, -multiple),
        };
        let combination = Self(self.0.iter().zip(&other.0).map(combine).collect());
        let rounding = 4.0 * tolerance * norm(other.0[0].gradient);
        !multiple.is_finite() || combination.may_vanish(region, rounding, |_| true)
    }
}

/// The ratio of the smallest to the greatest of some slopes, or zero if they differ in sign.
fn steadiness(slopes: impl Iterator<Item = f64>) -> f64 {
    let (least, greatest) = slopes.fold((f64::INFINITY, f64::NEG_INFINITY), |(least, greatest), slope| {
        (least.min(slope), greatest.max(slope))
    });
    let ratio = if greatest > 0.0 { least / greatest } else { greatest / least };
    // The maximum turns NaN into zero.
    ratio.max(0.0)
}

/// The quality of a graph along `axis`, from some jets of its function, of which only the slopes along `axes` count.
///
/// At the top of a circle the slope along the axis is steady, yet the graph turns back one radius away. How fast the
/// other slopes change shows that.
fn quality_of_graph<'a, const D: usize>(
    jets: impl Iterator<Item = &'a Jet<D>> + Clone,
    axis: usize,
    axes: &[usize],
) -> f64 {
    let slopes = |axis: usize| jets.clone().map(move |jet| jet.gradient[axis]);
    let change = |&axis: &usize| {
        slopes(axis).fold(f64::NEG_INFINITY, f64::max) - slopes(axis).fold(f64::INFINITY, f64::min)
    };
    let turning = axes.iter().map(change).fold(0.0, f64::max)
        / slopes(axis).fold(0.0, |greatest, slope| slope.abs().max(greatest));
    steadiness(slopes(axis)).min((4.0 - turning) / (4.0 + turning)).max(0.0)
}

/// How to sweep one box.
#[derive(Clone, Copy)]
pub(crate) struct Plan<const D: usize> {
    /// From the outermost integral to the innermost.
    pub(super) axes: [usize; D],
    /// Whether every surface is proven to be a graph. If not, the rule may miss some of it.
    pub has_graphs: bool,
    pub quality: f64,
    /// The axes along which a smaller box would have a better plan.
    pub axes_to_halve: [bool; D],
}

impl<const D: usize> Plan<D> {
    /// The plan of a box that is not swept.
    pub(super) fn none() -> Self {
        Self { axes: from_fn(|axis| axis), has_graphs: false, quality: 0.0, axes_to_halve: [true; D] }
    }
}

/// The surfaces of a box, as a plan needs them.
pub(super) struct Planner<'a, const D: usize> {
    pub region: &'a Region<D>,
    pub level_sets: &'a [LevelSet<D>],
    pub corners: &'a [Corners<D>],
    /// The pairs that may meet.
    pub pairs: &'a [[usize; 2]],
}

impl<const D: usize> Planner<'_, D> {
    pub(super) fn best_plan(&self) -> Plan<D> {
        let mut best = self.plan(from_fn(|depth| depth));
        if self.level_sets.iter().all(|level_set| level_set.flush.is_some()) {
            return best;
        }
        let mut best_merit = self.merit(&best);
        for turn in 1..D * (D - 1) {
            // These are the rotations of the axes, and then those of their reverse.
            let plan = self.plan(from_fn(|depth| (if turn < D { turn + depth } else { turn - depth }) % D));
            let merit = self.merit(&plan);
            if merit > best_merit {
                best = plan;
                best_merit = merit;
            }
        }
        if !best.has_graphs {
            best.axes_to_halve = self.curved_axes();
        }
        best
    }

    /// Among plans of about one quality, that with the steepest slopes has the fewest breaks and the least rounding.
    fn merit(&self, plan: &Plan<D>) -> f64 {
        let mut least_share = 1.0_f64;
        for (level_set, corners) in
            self.level_sets.iter().zip(self.corners).filter(|(own, _)| own.flush.is_none())
        {
            let gradient = corners.0[0].gradient;
            least_share =
                least_share.min(gradient[plan.axes[depth_of(level_set, plan.axes)]].abs() / norm(gradient));
        }
        f64::from(plan.has_graphs) + plan.quality + 0.1 * least_share
    }

    /// Halving along another axis would change no slope.
    fn curved_axes(&self) -> [bool; D] {
        from_fn(|axis| self.level_sets.iter().any(|set| !set.is_plane() && set.depends_on[axis]))
    }

    fn plan(&self, axes: [usize; D]) -> Plan<D> {
        let innermost = axes[D - 1];
        let mut has_graphs = true;
        let mut of_surfaces = 1.0_f64;
        let mut of_curves = 1.0_f64;
        for (level_set, corners) in self.level_sets.iter().zip(self.corners) {
            if level_set.is_plane() {
                continue;
            }
            let own_axis = axes[depth_of(level_set, axes)];
            has_graphs &= level_set.is_graph[own_axis];
            if corners.may_vanish(self.region, 0.0, |_| true) {
                of_surfaces = of_surfaces.min(quality_of_graph(corners.0.iter(), own_axis, &axes));
            }
            if D == 3 && own_axis == innermost && level_set.depends_on[axes[1]] {
                of_curves = of_curves.min(self.quality_on_faces(corners, axes));
            }
        }
        let mut axes_to_halve = self.curved_axes();
        for &pair in self.pairs {
            of_surfaces = of_surfaces.min(self.quality_of_meeting(pair, axes[D - 2], innermost));
        }
        // Halving along the innermost axis would only make more faces for the surfaces to meet.
        axes_to_halve[innermost] &= of_surfaces < MIN_QUALITY.max(of_curves);
        let quality = if has_graphs { of_surfaces.min(of_curves) } else { 0.0 };
        Plan { axes, has_graphs, quality, axes_to_halve }
    }

    /// The quality of the curves in which a surface meets the two faces across the innermost axis.
    fn quality_on_faces(&self, corners: &Corners<D>, axes: [usize; D]) -> f64 {
        let inner = axes[D - 1];
        let mut quality = 1.0_f64;
        for end in [0, 1] {
            let is_on_face = |index: usize| (index >> inner) & 1 == end;
            if corners.may_vanish(self.region, 0.0, is_on_face) {
                let on_face = (0..1 << D).filter(|&index| is_on_face(index));
                quality = quality.min(quality_of_graph(
                    on_face.map(|index| &corners.0[index]),
                    axes[1],
                    &axes[..2],
                ));
            }
        }
        quality
    }

    /// The quality of the meeting of two surfaces, which must cross at an angle in each plane of the two inner axes.
    fn quality_of_meeting(&self, [first, second]: [usize; 2], middle: usize, inner: usize) -> f64 {
        let a = &self.level_sets[first];
        let b = &self.level_sets[second];
        let spans = |a: &LevelSet<D>, b: &LevelSet<D>| a.depends_on[middle] && b.depends_on[inner];
        if (a.is_plane() && b.is_plane()) || !(spans(a, b) || spans(b, a)) {
            return 1.0;
        }
        let jacobian = |(a, b): (&Jet<D>, &Jet<D>)| {
            a.gradient[middle] * b.gradient[inner] - a.gradient[inner] * b.gradient[middle]
        };
        steadiness(self.corners[first].0.iter().zip(&self.corners[second].0).map(jacobian))
    }
}

/// The place among `axes` of the innermost one that a surface depends on. The sweep finds its points at that depth.
#[inline]
pub(super) fn depth_of<const D: usize>(level_set: &LevelSet<D>, axes: [usize; D]) -> usize {
    axes.iter().rposition(|&axis| level_set.depends_on[axis]).unwrap_or(D - 1)
}
