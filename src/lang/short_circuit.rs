//! Keeps the margin of an `and` or an `or` defined where its first part decides it.
//!
//! The margin is the `max` or the `min` of the parts' margins, and so needs a value for the last part everywhere.
//! Where the first part decides, each operand in the last part is moved to the nearest point of its operation's
//! domain. The margin then does not jump at the domain's edge, where a query would take it for a surface.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::names::AXES;
use super::scope::Scope;
use super::value::Predicate;
use crate::ir::{Graph, Id, Node, Op};

/// Stands for a zero at a pole. It is so small that the result is still far out on the pole, and so large that
/// its powers do not overflow.
const NEAR_POLE: f64 = 1e-30;
/// The least positive float.
const ABOVE_ZERO: f64 = f64::from_bits(1);
/// The greatest float below one.
const BELOW_ONE: f64 = 1.0_f64.next_down();

impl Scope {
    /// A node that equals `root` wherever that is defined, and is also defined where the truth value `decided`
    /// holds.
    pub(super) fn defined_where(&mut self, decided: Id, root: Id) -> Id {
        let partial = self.nodes_under(root, |graph, id| !graph.facts(id).total);
        let mut copies = FxHashMap::default();
        for id in partial {
            let Node::Apply(op, operands) = self.graph.node(id) else { continue };
            let [mut a, mut b, c] = operands.map(|operand| copies.get(&operand).copied().unwrap_or(operand));
            if !self.graph.is_always_defined(op, operands) {
                let has_fixed_exponent = op == Op::Pow && !self.uses_a_coordinate(operands[1]);
                [a, b] = Guard { graph: &mut self.graph, decided }.operands(op, [a, b], has_fixed_exponent);
            }
            copies.insert(id, self.graph.apply_to(op, &[a, b, c][..op.arity()]));
        }
        copies.get(&root).copied().unwrap_or(root)
    }

    fn uses_a_coordinate(&mut self, root: Id) -> bool {
        let nodes = self.nodes_under(root, |graph, id| !graph.facts(id).constant);
        nodes.into_iter().any(|id| self.name_of(id).is_some_and(|name| AXES.contains(&name)))
    }

    /// The nodes that are reached from `root` through wanted nodes alone, operands first.
    fn nodes_under(&mut self, root: Id, is_wanted: fn(&Graph, Id) -> bool) -> BTreeSet<Id> {
        let mut found = BTreeSet::new();
        let mut pending = vec![root];
        while let Some(id) = pending.pop() {
            if is_wanted(&self.graph, id) && found.insert(id) {
                pending.extend(self.graph.node(id).operands());
            }
        }
        self.steps += found.len();
        found
    }

    /// `a and b`, in which `b` may be undefined where `a` fails.
    pub(super) fn both(&mut self, a: Predicate, b: Predicate) -> Predicate {
        let truth = self.graph.conjunction(a.truth, b.truth);
        let mut last = b.margin;
        if !self.graph.facts(last).total {
            let fails = self.graph.negation(a.truth);
            last = self.defined_where(fails, last);
        }
        Predicate { truth, margin: self.graph.binary(Op::Max, a.margin, last) }
    }

    /// `a or b`, in which `b` may be undefined where `a` holds.
    pub(super) fn either(&mut self, a: Predicate, b: Predicate) -> Predicate {
        let yes = self.graph.literal(1.0);
        let truth = self.graph.select(a.truth, yes, b.truth);
        let last = self.defined_where(a.truth, b.margin);
        Predicate { truth, margin: self.graph.binary(Op::Min, a.margin, last) }
    }
}

/// Moves operands into their domains, wherever the truth value `decided` holds.
struct Guard<'a> {
    graph: &'a mut Graph,
    decided: Id,
}

impl Guard<'_> {
    /// The operands to use for an operation that may be undefined.
    fn operands(&mut self, op: Op, [a, b]: [Id; 2], has_fixed_exponent: bool) -> [Id; 2] {
        match op {
            Op::Sqrt => [self.at_least(a, 0.0), b],
            Op::Acosh => [self.at_least(a, 1.0), b],
            Op::Ln | Op::Log2 | Op::Log10 => {
                let is_outside = self.graph.unary(Op::IsNonpositive, a);
                let raised = self.graph.with_literal(Op::Max, a, ABOVE_ZERO);
                [self.clamped(a, is_outside, raised), b]
            }
            Op::Log1p => {
                let sum = self.graph.with_literal(Op::Add, a, 1.0);
                let is_outside = self.graph.unary(Op::IsNonpositive, sum);
                let raised = self.graph.with_literal(Op::Max, a, -BELOW_ONE);
                [self.clamped(a, is_outside, raised), b]
            }
            Op::Asin | Op::Acos => [self.within(a, Op::IsNegative, 1.0), b],
            Op::Atanh => [self.within(a, Op::IsNonpositive, BELOW_ONE), b],
            Op::Div | Op::Mod => {
                let is_pole = self.graph.vanishes(b);
                [a, self.off_pole(b, is_pole)]
            }
            Op::Atan2 => {
                let is_on_axis = self.graph.vanishes(a);
                let is_across = self.graph.vanishes(b);
                let is_origin = self.graph.conjunction(is_on_axis, is_across);
                [a, self.off_pole(b, is_origin)]
            }
            Op::Pow => [self.base(a, b, has_fixed_exponent), b],
            // That leaves the tangent, whose poles lie at no float.
            _ => [a, b],
        }
    }

    fn at_least(&mut self, a: Id, least: f64) -> Id {
        let excess = self.graph.with_literal(Op::Sub, a, least);
        let is_outside = self.graph.unary(Op::IsNegative, excess);
        let raised = self.graph.with_literal(Op::Max, a, least);
        self.clamped(a, is_outside, raised)
    }

    /// For a domain that is left where `test` holds of `1 − |a|`, and whose greatest float is `greatest`.
    fn within(&mut self, a: Id, test: Op, greatest: f64) -> Id {
        let room = self.graph.one_minus_abs(a);
        let is_outside = self.graph.unary(test, room);
        let raised = self.graph.with_literal(Op::Max, a, -greatest);
        let inside = self.graph.with_literal(Op::Min, raised, greatest);
        self.clamped(a, is_outside, inside)
    }

    /// The base of a power. A fixed exponent may turn out to be whole, and then allows a negative base.
    fn base(&mut self, base: Id, exponent: Id, has_fixed_exponent: bool) -> Id {
        let mut guarded = self.at_least(base, 0.0);
        if has_fixed_exponent {
            let whole = self.graph.unary(Op::Floor, exponent);
            let shortfall = self.graph.sub(whole, exponent);
            let is_fractional = self.graph.unary(Op::IsNegative, shortfall);
            guarded = self.graph.select(is_fractional, guarded, base);
        }
        let has_pole =
            self.graph.unary(if has_fixed_exponent { Op::IsNegative } else { Op::IsNonpositive }, exponent);
        let is_zero = self.graph.vanishes(guarded);
        let is_pole = self.graph.conjunction(has_pole, is_zero);
        self.off_pole(guarded, is_pole)
    }

    /// `inside`, except that `a` stays outside the domain where nothing is decided.
    ///
    /// The selection is settled on a box within the domain, so it adds no jump there.
    fn clamped(&mut self, a: Id, is_outside: Id, inside: Id) -> Id {
        let is_open = self.graph.negation(self.decided);
        let stays = self.graph.conjunction(is_outside, is_open);
        self.graph.select(stays, a, inside)
    }

    fn off_pole(&mut self, a: Id, is_pole: Id) -> Id {
        let moves = self.graph.conjunction(is_pole, self.decided);
        let near = self.graph.literal(NEAR_POLE);
        self.graph.select(moves, near, a)
    }
}
