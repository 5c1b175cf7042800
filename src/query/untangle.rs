//! Restates steps, poles and branch cuts on one box as conditionals, so that they too split into pieces.
//!
//! An enclosure across one of them holds zero at any box size, and would pass for a surface.

use std::sync::Arc;

use smallvec::SmallVec;

use super::store::{Cache, Store};
use super::{Local, Memory};
use crate::eval::Evaluator;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Graph, Id, Node, Op, Program, translate};
use crate::tape::Tape;

/// What one operation does on a box.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Remedy {
    /// Its whole part has only this value.
    Level(i64),
    /// Its whole part has this value or the next.
    Step(i64),
    /// It crosses a pole or a cut.
    Crossing,
}

type Remedies = SmallVec<[(Id, Remedy); 4]>;

/// A function's operations that may jump or blow up.
#[derive(Default)]
pub(super) struct Tangles {
    nodes: Vec<(Id, Op)>,
    /// Two telling values for each.
    probe: Option<Evaluator>,
    restated: Cache<Remedies, Option<Arc<Local>>>,
}

impl Tangles {
    pub(super) fn new(program: &Program, dimension: usize) -> Self {
        let may_be_undefined = !program.checked.is_empty();
        let is_suspect = |op| {
            matches!(op, Op::Floor | Op::Mod)
                || (may_be_undefined && matches!(op, Op::Div | Op::Tan | Op::Atan2))
        };
        if !program.ops().any(is_suspect) {
            return Self::default();
        }
        let (mut graph, mut nodes, mut outputs) = (Graph::default(), Vec::new(), Vec::new());
        let copies = graph.import(program);
        for (id, node) in (0..).map(Id).zip(&program.nodes) {
            let (Node::Apply(op, [a, b, _]), false) =
                (node.translated(&copies), graph.facts(copies[id.index()]).constant)
            else {
                continue;
            };
            outputs.extend(match op {
                Op::Floor => [copies[id.index()]; 2],
                Op::Mod => [graph.whole_quotient(a, b); 2],
                Op::Div if !graph.facts(b).nonnegative && !graph.facts(b).constant => [b; 2],
                Op::Tan => [graph.unary(Op::Cos, a); 2],
                Op::Atan2 => [a, b],
                _ => continue,
            });
            nodes.push((id, op));
        }
        let probe = (!nodes.is_empty())
            .then(|| Evaluator::new(Tape::from_program(graph.extract(&outputs, &[]), dimension)));
        Self { nodes, probe, restated: Cache::default() }
    }
}

fn remedy(op: Op, first: Interval, second: Interval) -> Option<Remedy> {
    match op {
        Op::Floor | Op::Mod if first.magnitude() > 1e15 => None,
        Op::Floor | Op::Mod if first.width() == 0.0 => Some(Remedy::Level(first.lo as i64)),
        Op::Floor | Op::Mod => (first.width() == 1.0).then_some(Remedy::Step(first.lo as i64)),
        Op::Atan2 => (first.lo < 0.0 && first.hi >= 0.0 && second.hi < 0.0).then_some(Remedy::Crossing),
        _ => (first.lo < 0.0 && first.hi > 0.0).then_some(Remedy::Crossing),
    }
}

fn restate(graph: &mut Graph, op: Op, [a, b, _]: [Id; 3], remedy: Remedy) -> Id {
    let whole = match remedy {
        Remedy::Level(level) => graph.literal(level as f64),
        Remedy::Step(level) => {
            let (below, above) = (graph.literal(level as f64), graph.literal((level + 1) as f64));
            let exact = if op == Op::Mod { graph.div(a, b) } else { a };
            let excess = graph.sub(exact, above);
            let is_below = graph.unary(Op::IsNegative, excess);
            graph.select(is_below, below, above)
        }
        Remedy::Crossing if op == Op::Atan2 => return across_cut(graph, a, b),
        Remedy::Crossing if op == Op::Tan => {
            let (sine, cosine) = (graph.unary(Op::Sin, a), graph.unary(Op::Cos, a));
            return across_pole(graph, sine, cosine);
        }
        Remedy::Crossing => return across_pole(graph, a, b),
    };
    if op == Op::Floor {
        return whole;
    }
    let multiple = graph.mul(b, whole);
    graph.sub(a, multiple)
}

/// `atan2(y, x) = atan2(−y, −x) ± π`, whose own cut is on the other side.
fn across_cut(graph: &mut Graph, y: Id, x: Id) -> Id {
    let (down, left, pi) = (graph.neg(y), graph.neg(x), graph.add_node(Node::Pi));
    let (opposite, is_below) = (graph.binary(Op::Atan2, down, left), graph.unary(Op::IsNegative, y));
    let (below, above) = (graph.sub(opposite, pi), graph.add(opposite, pi));
    graph.select(is_below, below, above)
}

/// `a/b` with a divisor of one sign on each side, so that each enclosure is one-sided.
fn across_pole(graph: &mut Graph, a: Id, b: Id) -> Id {
    let [below, above] = [(graph.neg(a), graph.neg(b)), (a, b)].map(|(numerator, divisor)| {
        let divisor = graph.unary(Op::AssumeNonnegative, divisor);
        graph.div(numerator, divisor)
    });
    let is_below = graph.unary(Op::IsNegative, b);
    graph.select(is_below, below, above)
}

fn restated(program: &Program, remedies: &Remedies) -> Program {
    let (mut graph, mut copies, mut remedies) = (Graph::default(), Vec::new(), remedies.iter().peekable());
    for (id, &node) in (0..).map(Id).zip(&program.nodes) {
        copies.push(match (node.translated(&copies), remedies.next_if(|(at, _)| *at == id)) {
            (Node::Apply(op, operands), Some(&(_, remedy))) => restate(&mut graph, op, operands, remedy),
            _ => graph.copy(node, &copies),
        });
    }
    graph.extract(&translate(&program.outputs, &copies), &translate(&program.checked, &copies))
}

impl Local {
    /// A function with the same sign and zeros in a box, or `None` if it has no zero there.
    pub(crate) fn specialized<const D: usize>(
        self: &Arc<Self>,
        region: &Region<D>,
        store: &Store,
        memory: &mut Memory,
    ) -> Option<Arc<Self>> {
        if !self.may_vanish(region, memory) {
            return None;
        }
        if self.switch_count > 1 {
            self.decide_by_signs(region, memory);
        }
        Some(self.narrowed(store, memory).untangled(region, store, memory))
    }

    fn untangled<const D: usize>(
        self: Arc<Self>,
        region: &Region<D>,
        store: &Store,
        memory: &mut Memory,
    ) -> Arc<Self> {
        let Tangles { nodes, probe: Some(probe), restated: known } = &self.tangles else { return self };
        let (status, values) = (memory.trace.status, memory.enclose(probe, &region.0).1.chunks_exact(2));
        // A whole part that may be undefined cannot be replaced by a number.
        let is_safe = |op| status.is_defined() || !matches!(op, Op::Floor | Op::Mod);
        let found = nodes.iter().zip(values).filter(|((_, op), _)| is_safe(*op));
        let remedies: Remedies =
            found.filter_map(|(&(id, op), pair)| Some((id, remedy(op, pair[0], pair[1])?))).collect();
        if remedies.is_empty() {
            return self;
        }
        let make = || (self.successor(store, restated(self.program(), &remedies)), 0);
        known.get_or_make(store, &remedies, make).unwrap_or(self)
    }
}
