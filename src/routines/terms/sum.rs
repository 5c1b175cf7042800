//! A long sum, in which a cluster of negligible terms is replaced by one enclosure of their total.

use super::family::Family;
use super::workspace::{WORKSPACE, Workspace};
use crate::eval::with_local;
use crate::interval::Interval;
use crate::ir::{Order, Program, Routine, RoutineJet, RoutineProperties};

/// A cluster is negligible if it is below this share of the terms so far, since their rounding is larger.
const BELOW_ROUNDING: f64 = 1e-17;
/// On a box, it is also negligible below this share of the enclosure's width so far.
const BELOW_WIDTH: f64 = 2e-2;

#[derive(Debug)]
pub(super) struct Sum {
    pub families: Vec<Family>,
    /// Whether no term is ever negative.
    pub nonnegative: bool,
    /// Whether one of them is always positive too.
    pub positive: bool,
}

/// A sum of floats, with what bounds its rounding.
#[derive(Clone, Copy, Default)]
struct Total {
    sum: f64,
    sizes: f64,
}

impl Total {
    #[inline]
    fn add(&mut self, term: f64) {
        self.sum += term;
        self.sizes += term.abs();
    }

    /// The most by which it differs from the exact sum of this many terms, each of which was rounded once.
    fn error(self, terms: usize) -> f64 {
        (terms + 2) as f64 * f64::EPSILON * self.sizes
    }
}

/// The sums of the lower and the upper ends of each entry of a jet. At a point, only the upper ones are used.
#[derive(Default)]
struct Totals {
    lo: RoutineJet<Total>,
    hi: RoutineJet<Total>,
    terms: usize,
}

impl Totals {
    /// Adds some jets of `N` entries, each this many times.
    fn add_each<const N: usize>(&mut self, jets: &[Interval], times: f64) {
        let mut sums = [[0.0; 2]; N];
        let mut sizes = [[0.0; 2]; N];
        for jet in jets.as_chunks::<N>().0 {
            for entry in 0..N {
                let Interval { lo, hi } = jet[entry];
                sums[entry] = [sums[entry][0] + lo, sums[entry][1] + hi];
                sizes[entry] = [sizes[entry][0] + lo.abs(), sizes[entry][1] + hi.abs()];
            }
        }
        for entry in 0..N {
            for (end, total) in [&mut self.lo[entry], &mut self.hi[entry]].into_iter().enumerate() {
                total.sum += times * sums[entry][end];
                total.sizes += times * sizes[entry][end];
            }
        }
        self.terms += jets.len() / N + 1;
    }

    fn add(&mut self, jets: &[Interval], order: Order, times: usize) {
        match order {
            Order::Value => self.add_each::<1>(jets, times as f64),
            Order::Gradient => self.add_each::<4>(jets, times as f64),
            Order::Hessian => self.add_each::<10>(jets, times as f64),
        }
    }

    /// Whether adding a jet this many times would change nothing that matters. The derivatives of one order are
    /// measured together, since any one of them may vanish.
    fn dwarfs(&self, jet: &[Interval], times: usize, share_of_width: f64) -> bool {
        let mut negligible = [0.0_f64; 3];
        for entry in 0..jet.len() {
            let width = self.hi[entry].sum - self.lo[entry].sum;
            let own = (BELOW_ROUNDING * self.hi[entry].sizes).max(share_of_width * width);
            let order = Order::of_entry(entry) as usize;
            negligible[order] = negligible[order].max(own);
        }
        let is_small = |(entry, range): (usize, &Interval)| {
            size(*range) * times as f64 <= negligible[Order::of_entry(entry) as usize]
        };
        jet.iter().enumerate().all(is_small)
    }

    fn enclosure(&self, entry: usize) -> Interval {
        let lo = self.lo[entry].sum - self.lo[entry].error(self.terms);
        let hi = self.hi[entry].sum + self.hi[entry].error(self.terms);
        // An end that has overflowed may be NaN, which `max` and `min` drop.
        Interval { lo: lo.max(f64::NEG_INFINITY), hi: hi.min(f64::INFINITY) }
    }
}

#[inline]
fn size(range: Interval) -> f64 {
    range.lo.abs().max(range.hi.abs())
}

/// A cluster that is yet to be added.
struct Pending<'a> {
    family: &'a Family,
    cluster: usize,
    bound: RoutineJet<Interval>,
}

impl Sum {
    /// Goes through the clusters, with the larger of two first, so that the totals soon dwarf the far ones. `add`
    /// says whether it has dealt with a cluster, which it must if that has no children.
    fn visit(
        &self,
        sides: [Interval; 3],
        order: Order,
        work: &mut Workspace,
        mut add: impl FnMut(&Pending, &mut Workspace) -> bool,
    ) {
        let bounded = |family, cluster, work: &mut Workspace| Pending {
            family,
            cluster,
            bound: Family::bound(family, cluster, sides, order, work),
        };
        let by_size = |a: &Pending, b: &Pending| size(a.bound[0]).total_cmp(&size(b.bound[0]));
        let mut pending = Vec::with_capacity(32);
        pending.extend(self.families.iter().map(|family| bounded(family, Family::ROOT, work)));
        pending.sort_by(by_size);
        while let Some(next) = pending.pop() {
            if !add(&next, work)
                && let Some(children) = next.family.cluster(next.cluster).children
            {
                for child in children {
                    pending.push(bounded(next.family, child, work));
                }
                if let [.., first, second] = &mut pending[..]
                    && by_size(first, second).is_gt()
                {
                    std::mem::swap(first, second);
                }
            }
        }
    }

    fn at_point(&self, point: [f64; 3], order: Order, work: &mut Workspace) -> RoutineJet<f64> {
        let entries = order.entries();
        if !point.iter().all(|coordinate| coordinate.is_finite()) {
            return [f64::NAN; 10];
        }
        let mut totals = Totals::default();
        self.visit(point.map(Interval::thin), order, work, |pending, work| {
            let cluster = pending.family.cluster(pending.cluster);
            if totals.dwarfs(&pending.bound[..entries], cluster.terms.len(), 0.0) {
                return true;
            }
            if cluster.children.is_some() {
                return false;
            }
            for jet in pending.family.at_point(cluster.terms.clone(), point, order, work).chunks(entries) {
                for (total, &term) in totals.hi.iter_mut().zip(jet) {
                    total.add(term);
                }
            }
            true
        });
        totals.hi.map(|total| total.sum)
    }

    fn enclose(&self, sides: [Interval; 3], order: Order, work: &mut Workspace) -> RoutineJet<Interval> {
        let entries = order.entries();
        let mut totals = Totals::default();
        self.visit(sides, order, work, |pending, work| {
            let cluster = pending.family.cluster(pending.cluster);
            let bound = &pending.bound[..entries];
            if cluster.is_small_for(sides) || totals.dwarfs(bound, cluster.terms.len(), BELOW_WIDTH) {
                totals.add(bound, order, cluster.terms.len());
                return true;
            }
            if cluster.children.is_some() {
                return false;
            }
            totals.add(pending.family.on_box(cluster.terms.clone(), sides, order, work), order, 1);
            true
        });
        let mut jet: RoutineJet<Interval> = std::array::from_fn(|entry| totals.enclosure(entry));
        if self.nonnegative {
            jet[0].lo = jet[0].lo.max(0.0);
        }
        jet
    }
}

impl Routine for Sum {
    fn properties(&self) -> RoutineProperties {
        let Self { nonnegative, positive, .. } = *self;
        RoutineProperties { bounds_curvature: true, nonnegative, positive, ..RoutineProperties::default() }
    }

    fn at_points(&self, points: &[[f64; 3]], order: Order, jets: &mut [RoutineJet<f64>]) {
        with_local(&WORKSPACE, |work| {
            for (jet, &point) in jets.iter_mut().zip(points) {
                *jet = self.at_point(point, order, work);
            }
        });
    }

    fn on_box(&self, sides: [Interval; 3], order: Order) -> RoutineJet<Interval> {
        with_local(&WORKSPACE, |work| self.enclose(sides, order, work))
    }

    /// A sum has no kinks to unfold.
    fn unfolded(&self, _: [Interval; 3], _: usize) -> Option<Program> {
        None
    }
}
