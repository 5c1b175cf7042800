//! A long union: the least of many terms, found by branch and bound over their clusters.

use super::family::Family;
use super::workspace::{WORKSPACE, Workspace};
use crate::eval::with_local;
use crate::interval::Interval;
use crate::ir::{Graph, Op, Order, Program, Routine, RoutineJet, RoutineProperties};

#[derive(Debug)]
pub(super) struct Union {
    pub families: Vec<Family>,
}

/// A term that may be the least somewhere in a box, or a cluster of such terms.
struct Contender<'a> {
    family: &'a Family,
    /// `None` for a cluster that was not split.
    term: Option<usize>,
    range: Interval,
}

impl Union {
    fn contenders(&self, sides: [Interval; 3], work: &mut Workspace) -> Vec<Contender<'_>> {
        let bounded = |family, cluster, work: &mut Workspace| {
            (family, cluster, Family::bound(family, cluster, sides, Order::Value, work)[0])
        };
        let mut pending: Vec<_> =
            self.families.iter().map(|family| bounded(family, Family::ROOT, work)).collect();
        let mut contenders = Vec::new();
        // The union is nowhere above this.
        let mut ceiling = f64::INFINITY;
        while let Some((family, index, range)) = pending.pop() {
            let cluster = family.cluster(index);
            ceiling = ceiling.min(range.hi);
            if range.lo > ceiling {
                continue;
            }
            if cluster.is_small_for(sides) {
                contenders.push(Contender { family, term: None, range });
            } else if let Some(children) = cluster.children {
                let mut children = children.map(|child| bounded(family, child, work));
                children.sort_by(|a, b| b.2.lo.total_cmp(&a.2.lo));
                pending.extend(children);
            } else {
                let ranges = family.on_box(cluster.terms.clone(), sides, Order::Value, work);
                for (term, &range) in cluster.terms.clone().zip(ranges) {
                    ceiling = ceiling.min(range.hi);
                    contenders.push(Contender { family, term: Some(term), range });
                }
            }
        }
        contenders.retain(|contender| contender.range.lo <= ceiling);
        contenders
    }

    fn at_point(&self, point: [f64; 3], order: Order, work: &mut Workspace) -> RoutineJet<f64> {
        let mut least = [f64::NAN; 10];
        if !point.iter().all(|coordinate| coordinate.is_finite()) {
            return least;
        }
        for Contender { family, term, .. } in self.contenders(point.map(Interval::thin), work) {
            // No cluster is small beside a point.
            let Some(term) = term else { continue };
            let jet = family.at_point(term..term + 1, point, order, work);
            if least[0].is_nan() || jet[0] < least[0] {
                least[..jet.len()].copy_from_slice(jet);
            }
        }
        least
    }
}

impl Routine for Union {
    fn properties(&self) -> RoutineProperties {
        RoutineProperties {
            bounds_curvature: true,
            has_kinks: true,
            is_union: true,
            ..RoutineProperties::default()
        }
    }

    fn at_points(&self, points: &[[f64; 3]], order: Order, jets: &mut [RoutineJet<f64>]) {
        with_local(&WORKSPACE, |work| {
            for (jet, &point) in jets.iter_mut().zip(points) {
                *jet = self.at_point(point, order, work);
            }
        });
    }

    /// The derivatives are left unbounded. Whoever needs them unfolds the union first.
    fn on_box(&self, sides: [Interval; 3], _: Order) -> RoutineJet<Interval> {
        let contenders = with_local(&WORKSPACE, |work| self.contenders(sides, work));
        let least = |a: Interval, b: Interval| Interval { lo: a.lo.min(b.lo), hi: a.hi.min(b.hi) };
        let mut jet = [Interval::ENTIRE; 10];
        jet[0] = contenders.iter().map(|contender| contender.range).reduce(least).unwrap_or(Interval::ENTIRE);
        jet
    }

    fn unfolded(&self, sides: [Interval; 3], max_kinks: usize) -> Option<Program> {
        let mut contenders = with_local(&WORKSPACE, |work| self.contenders(sides, work));
        if contenders.len() > max_kinks + 1 {
            return None;
        }
        // In a fixed order, boxes with the same terms get the same program.
        contenders.sort_by_key(|contender| contender.term);
        let mut graph = Graph::default();
        let mut least = None;
        for contender in contenders {
            let term = contender.family.term(contender.term?, &mut graph);
            least = Some(least.map_or(term, |least| graph.binary(Op::Min, least, term)));
        }
        Some(graph.extract(&[least?], &[]))
    }
}
