//! Where operations are defined, and the proof that no feasible point lies there.
//!
//! Where the feasible set only touches the edge of a formula's domain, no box along that edge can be ruled out. But if
//! both bound the same sum of terms, as `x*x + y*y >= 1` and `log(1 - x*x - y*y)` do, their bounds can be compared.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;

use crate::interval::Interval;
use crate::ir::{Graph, Id, Op};
use crate::lang::Relation;

/// A sum with more nodes than this is compared with no other.
const MAX_EXPANDED: usize = 1024;

/// A range of numbers, which may lack either end.
#[derive(Clone, Copy)]
pub(super) struct Bounds {
    pub closure: Interval,
    /// For the low end and the high one, whether it is left out.
    is_open: [bool; 2],
}

/// What must hold of a node.
#[derive(Clone, Copy)]
pub(super) enum Requirement {
    Within(Bounds),
    Nonzero,
}

impl Bounds {
    const ENTIRE: Self = Self { closure: Interval::ENTIRE, is_open: [false; 2] };

    fn closed(closure: Interval) -> Self {
        Self { closure, is_open: [false; 2] }
    }

    /// `None` if they have no number in common.
    fn intersection(self, other: Self) -> Option<Self> {
        let closure = self.closure.intersection(other.closure)?;
        let both = [self, other];
        let is_open = [
            both.iter().any(|own| own.is_open[0] && own.closure.lo == closure.lo),
            both.iter().any(|own| own.is_open[1] && own.closure.hi == closure.hi),
        ];
        (closure.lo < closure.hi || is_open == [false; 2]).then_some(Self { closure, is_open })
    }
}

impl Requirement {
    fn within(lo: f64, hi: f64, is_open: bool) -> Self {
        Self::Within(Bounds { closure: Interval { lo, hi }, is_open: [is_open; 2] })
    }

    /// What a constraint requires of its formula.
    pub(super) fn of_relation(relation: Relation) -> Self {
        let lo = if relation == Relation::Equal { 0.0 } else { f64::NEG_INFINITY };
        Self::within(lo, 0.0, relation == Relation::Below)
    }

    /// The operand that an operation restricts, if it has one, and how.
    pub(super) fn of_operation(op: Op, [a, b, _]: [Id; 3]) -> Option<(Id, Self)> {
        Some(match op {
            Op::Sqrt | Op::Pow => (a, Self::within(0.0, f64::INFINITY, false)),
            Op::Ln | Op::Log2 | Op::Log10 => (a, Self::within(0.0, f64::INFINITY, true)),
            Op::Log1p => (a, Self::within(-1.0, f64::INFINITY, true)),
            Op::Acosh => (a, Self::within(1.0, f64::INFINITY, false)),
            Op::Asin | Op::Acos => (a, Self::within(-1.0, 1.0, false)),
            Op::Atanh => (a, Self::within(-1.0, 1.0, true)),
            Op::Div | Op::Mod => (b, Self::Nonzero),
            _ => return None,
        })
    }

    /// An enclosure of the numbers in a range that meet it. `None` if none does.
    pub(super) fn narrow(self, range: Interval) -> Option<Interval> {
        match self {
            Self::Within(bounds) => bounds.intersection(Bounds::closed(range)).map(|common| common.closure),
            Self::Nonzero => (range != Interval::ZERO).then_some(range),
        }
    }
}

/// A node as `scale·sum + offset`, where the first term of the sum has the coefficient 1.
struct Affine {
    /// Each term, with the bits of its coefficient, which is exact.
    sum: Vec<(Id, u64)>,
    scale: Interval,
    offset: Interval,
}

impl Affine {
    fn of(graph: &Graph, root: Id) -> Option<Self> {
        let mut terms: BTreeMap<Id, Interval> = BTreeMap::new();
        let mut offset = Interval::ZERO;
        let mut pending = vec![(root, Interval::thin(1.0))];
        for _ in 0..MAX_EXPANDED {
            let Some((id, factor)) = pending.pop() else { return Self::normalized(terms, offset) };
            match graph.varying_operation(id) {
                _ if graph.facts(id).constant => offset = offset + factor * graph.range(id),
                Some((Op::Add, [a, b, _])) => pending.extend([(a, factor), (b, factor)]),
                Some((Op::Sub, [a, b, _])) => pending.extend([(a, factor), (b, -factor)]),
                Some((Op::Neg, [a, ..])) => pending.push((a, -factor)),
                Some((Op::Mul, [a, b, _] | [b, a, _])) if graph.facts(b).constant => {
                    pending.push((a, factor * graph.range(b)))
                }
                Some((Op::Div, [a, b, _])) if graph.facts(b).constant => {
                    pending.push((a, factor / graph.range(b)))
                }
                _ => {
                    let coefficient = terms.entry(id).or_insert(Interval::ZERO);
                    *coefficient = *coefficient + factor;
                }
            }
        }
        None
    }

    fn normalized(mut terms: BTreeMap<Id, Interval>, offset: Interval) -> Option<Self> {
        terms.retain(|_, coefficient| *coefficient != Interval::ZERO);
        let (first, scale) = terms.pop_first().filter(|(_, scale)| !scale.contains(0.0))?;
        let mut sum = vec![(first, 1.0_f64.to_bits())];
        for (id, coefficient) in terms {
            let ratio = Some(coefficient / scale).filter(|ratio| ratio.lo == ratio.hi)?;
            sum.push((id, ratio.lo.to_bits()));
        }
        Some(Self { sum, scale, offset })
    }

    /// The values of the sum at which the node lies in a range.
    fn solve(&self, range: Interval) -> Interval {
        (range - self.offset) / self.scale
    }
}

/// Whether some requirements are proven to contradict one another.
pub(super) fn are_contradictory(graph: &Graph, requirements: &[(Id, Requirement)]) -> bool {
    let mut allowed: FxHashMap<Vec<(Id, u64)>, Bounds> = FxHashMap::default();
    let mut poles = Vec::new();
    for &(id, requirement) in requirements {
        let Some(affine) = Affine::of(graph, id) else { continue };
        let Requirement::Within(Bounds { closure, mut is_open }) = requirement else {
            poles.push((affine.solve(Interval::ZERO), affine.sum));
            continue;
        };
        if affine.scale.hi < 0.0 {
            is_open.reverse();
        }
        let own = Bounds { closure: affine.solve(closure), is_open };
        let known = allowed.entry(affine.sum).or_insert(Bounds::ENTIRE);
        let Some(common) = known.intersection(own) else { return true };
        *known = common;
    }
    poles
        .iter()
        .any(|(pole, sum)| pole.lo == pole.hi && allowed.get(sum).is_some_and(|own| own.closure == *pole))
}
