//! The knots along one axis of the grid. Each has a level, and is in the partitions of that level and of all finer ones.

use std::ops::Range;

use crate::interval::Interval;

/// A cut falls this share of the way from a face, toward which the solution may be singular.
const SHARE_FROM_FACE: f64 = 0.27;
/// No cut falls nearer to an end than this share of the way.
const LEAST_SHARE: f64 = 0.15;
/// Other cuts are off the middle by up to this share, so that they meet no plane of symmetry and share no period.
const JITTER: f64 = 0.02;

/// What lies on a knot.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Kind {
    Plain,
    /// A face that has all of the solid on one side of it.
    End,
    /// Any other face, or the edge of a patch.
    Face,
    /// A jump in the source, at which the curvature of the solution jumps.
    Jump,
    /// A jump in the conductivity, at which its slope does.
    Interface,
}

#[derive(Clone, Copy)]
pub(crate) struct Knot {
    pub at: f64,
    pub level: u32,
    pub kind: Kind,
}

impl Knot {
    /// How many times it counts. The gradient stays continuous wherever the solution's is, which guided walks need.
    pub(crate) fn multiplicity(&self, degree: usize) -> usize {
        match self.kind {
            Kind::Plain => 1,
            Kind::End | Kind::Face | Kind::Jump => degree - 1,
            Kind::Interface => degree,
        }
    }
}

/// The knots of one level. A *span* lies between two that follow one another, and has the index of the lower.
#[derive(Clone)]
struct Partition {
    knots: Vec<Knot>,
    /// For each span, the one that holds it on the level above.
    parents: Vec<u32>,
    /// For each knot, its index on the level below.
    children: Vec<u32>,
}

#[derive(Clone)]
pub(crate) struct Axis {
    /// The last has all knots.
    levels: Vec<Partition>,
    /// Planes that are no knots, but make good ones where a span around them is cut.
    preferred: Vec<f64>,
}

impl Axis {
    /// It has the levels up to `depth`. Of several knots at one place, the coarsest counts.
    pub(super) fn new(mut knots: Vec<Knot>, preferred: Vec<f64>, depth: u32) -> Self {
        knots.sort_by(|a, b| a.at.total_cmp(&b.at).then(a.level.cmp(&b.level)));
        knots.dedup_by_key(|knot| knot.at);
        let partition = |level: u32| {
            let own: Vec<Knot> = knots.iter().copied().filter(|knot| knot.level <= level).collect();
            let count_coarser = |count: &mut u32, knot: &Knot| {
                *count += u32::from(knot.level < level || level == 0);
                Some(*count - 1)
            };
            let below = knots.iter().filter(|knot| knot.level <= level + 1).zip(0..);
            Partition {
                parents: own.iter().scan(0, count_coarser).collect(),
                children: below.filter(|(knot, _)| knot.level <= level).map(|(_, index)| index).collect(),
                knots: own,
            }
        };
        Self { levels: (0..=depth).map(partition).collect(), preferred }
    }

    /// The same with more knots, and with the levels up to `depth`.
    pub(super) fn with(&self, more: Vec<Knot>, depth: u32) -> Self {
        Self::new([self.knots(self.depth()), &more].concat(), self.preferred.clone(), depth)
    }

    /// Its first level with about `growth` times as many spans, which are graded as before. Only plain knots move.
    pub(super) fn respaced(&self, growth: f64) -> Self {
        let old = self.knots(0);
        let fixed: Vec<usize> =
            (0..old.len()).filter(|&i| old[i].kind != Kind::Plain || i == 0 || i + 1 == old.len()).collect();
        let mut knots: Vec<Knot> = fixed.iter().map(|&index| old[index]).collect();
        for ends in fixed.windows(2) {
            let (first, spans) = (ends[0], (ends[1] - ends[0]) as f64);
            let count = (growth * spans).round();
            knots.extend((1..count as u32).map(|step| {
                let place = f64::from(step) * spans / count;
                let [lo, hi] = [0, 1].map(|next| old[first + place as usize + next].at);
                Knot { at: lo + place.fract() * (hi - lo), level: 0, kind: Kind::Plain }
            }));
        }
        Self::new(knots, self.preferred.clone(), 0)
    }

    pub(super) fn depth(&self) -> u32 {
        self.levels.len() as u32 - 1
    }

    #[inline]
    pub(crate) fn knots(&self, level: u32) -> &[Knot] {
        &self.levels[level as usize].knots
    }

    #[inline]
    pub(super) fn span(&self, level: u32, index: u32) -> Interval {
        let knots = self.knots(level);
        Interval { lo: knots[index as usize].at, hi: knots[index as usize + 1].at }
    }

    #[inline]
    pub(super) fn parent(&self, level: u32, index: u32) -> u32 {
        self.levels[level as usize].parents[index as usize]
    }

    /// The span that holds a coordinate, or the nearest.
    #[inline]
    pub(super) fn span_at(&self, level: u32, x: f64) -> u32 {
        let knots = self.knots(level);
        knots[1..knots.len() - 1].partition_point(|knot| knot.at <= x) as u32
    }

    /// The same on the level below a span that is known to hold it.
    #[inline]
    pub(super) fn child_at(&self, level: u32, index: u32, x: f64) -> u32 {
        let children = &self.levels[level as usize].children;
        let [first, end] = [index, index + 1].map(|knot| children[knot as usize] as usize);
        (first + self.knots(level + 1)[first + 1..end].partition_point(|knot| knot.at <= x)) as u32
    }

    /// The spans between two knots.
    pub(super) fn spans_within(&self, level: u32, side: Interval) -> Range<u32> {
        let index = |x: f64| self.knots(level).partition_point(|knot| knot.at < x) as u32;
        index(side.lo)..index(side.hi)
    }

    /// The knot that cuts a span in two. Its level is the first that has the span.
    pub(super) fn cut_of(&self, level: u32, index: u32) -> Knot {
        let (knots, index) = (self.knots(level), index as usize);
        let [lo, hi] = [knots[index], knots[index + 1]];
        let (level, width) = (lo.level.max(hi.level), hi.at - lo.at);
        // Finer cells may have cut it already.
        let within = self.spans_within(self.depth(), Interval { lo: lo.at, hi: hi.at });
        let finer = &self.knots(self.depth())[within.start as usize + 1..within.end as usize];
        if let Some(&known) = finer.iter().min_by_key(|knot| knot.level) {
            return Knot { level, ..known };
        }
        let off_centre = |at: &f64| ((at - lo.at) / width - 0.5).abs();
        let preferred = self.preferred.iter().filter(|at| off_centre(at) <= 0.5 - LEAST_SHARE);
        if let Some(&at) = preferred.min_by(|a, b| off_centre(a).total_cmp(&off_centre(b))) {
            return Knot { at, level, kind: Kind::Face };
        }
        let share = match [lo, hi].map(|end| end.kind >= Kind::Face) {
            [true, false] => SHARE_FROM_FACE,
            [false, true] => 1.0 - SHARE_FROM_FACE,
            // Spans that grow from one to the next go on doing so.
            _ if lo.kind == Kind::Plain && hi.kind == Kind::Plain && index > 0 && index + 2 < knots.len() => {
                let [before, after] = [lo.at - knots[index - 1].at, knots[index + 2].at - hi.at];
                let growth = (width / before).min(after / width).max(1.0)
                    / (before / width).min(width / after).max(1.0);
                1.0 / (1.0 + growth.sqrt()).clamp(1.5, 3.0)
            }
            _ => 0.5,
        };
        let jitter = JITTER * (2.0 * (0.618_034 * (index + 1) as f64).fract() - 1.0);
        Knot { at: lo.at + (share + jitter) * width, level, kind: Kind::Plain }
    }
}
