//! Restates steps, poles and branch cuts on one box as conditionals, so that they too split into pieces.
//!
//! An enclosure across one of them holds zero at any box size, and would pass for a surface.

use smallvec::SmallVec;

use super::memory::Memory;
use crate::eval::Evaluator;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Graph, Id, Node, Op, Program};
use crate::tape::Tape;

/// Above this, floats are too far apart to tell one whole number from the next with certainty.
const MAX_WHOLE_PART: f64 = 1e15;

/// What one operation does on a box.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Behaviour {
    /// Its whole part has only this value.
    Level(i64),
    /// Its whole part has this value or the next.
    Step(i64),
    /// It crosses a pole or a branch cut.
    Crossing,
}

/// The operations that can be restated on a box, in the order of their nodes.
pub(super) type Behaviours = SmallVec<[(Id, Behaviour); 4]>;

/// A function's operations that may jump or blow up.
pub(super) struct Discontinuities {
    nodes: Vec<(Id, Op)>,
    /// Two values for each, whose enclosures tell its behaviour.
    indicators: Evaluator,
}

impl Discontinuities {
    /// `None` if the program has none.
    pub(super) fn of(program: &Program, dimension: usize) -> Option<Self> {
        let may_be_undefined = !program.checked.is_empty();
        let is_suspect = |op| {
            matches!(op, Op::Floor | Op::Mod)
                || (may_be_undefined && matches!(op, Op::Div | Op::Tan | Op::Atan2))
        };
        if !program.ops().any(is_suspect) {
            return None;
        }
        let mut graph = Graph::default();
        let copies = graph.import(program);
        let mut nodes = Vec::new();
        let mut indicators = Vec::new();
        for (id, node) in program.numbered() {
            let Node::Apply(op, [a, b, _]) = node.translated(&copies) else { continue };
            if graph.facts(copies[id.index()]).constant {
                continue;
            }
            indicators.extend(match op {
                Op::Floor => [copies[id.index()]; 2],
                Op::Mod => [graph.whole_quotient(a, b); 2],
                Op::Div if !graph.facts(b).nonnegative && !graph.facts(b).constant => [b; 2],
                Op::Tan => [graph.unary(Op::Cos, a); 2],
                Op::Atan2 => [a, b],
                _ => continue,
            });
            nodes.push((id, op));
        }
        if nodes.is_empty() {
            return None;
        }
        let tape = Tape::from_program(graph.extract(&indicators, &[]), dimension);
        Some(Self { nodes, indicators: Evaluator::new(tape) })
    }

    /// What the operations do on a box, whose trace is in `memory`.
    pub(super) fn behaviours<const D: usize>(&self, region: &Region<D>, memory: &mut Memory) -> Behaviours {
        let is_defined = memory.trace.status().is_defined();
        let (pairs, _) = memory.enclose(&self.indicators, &region.0).outputs.as_chunks::<2>();
        let mut behaviours = Behaviours::new();
        for (&(id, op), &[first, second]) in self.nodes.iter().zip(pairs) {
            // A whole part that may be undefined cannot be replaced by a number.
            if !is_defined && matches!(op, Op::Floor | Op::Mod) {
                continue;
            }
            if let Some(behaviour) = behaviour(op, first, second) {
                behaviours.push((id, behaviour));
            }
        }
        behaviours
    }
}

fn behaviour(op: Op, first: Interval, second: Interval) -> Option<Behaviour> {
    match op {
        Op::Floor | Op::Mod if first.magnitude() > MAX_WHOLE_PART => None,
        Op::Floor | Op::Mod if first.width() == 0.0 => Some(Behaviour::Level(first.lo as i64)),
        Op::Floor | Op::Mod => (first.width() == 1.0).then_some(Behaviour::Step(first.lo as i64)),
        Op::Atan2 => (first.lo < 0.0 && first.hi >= 0.0 && second.hi < 0.0).then_some(Behaviour::Crossing),
        _ => (first.lo < 0.0 && first.hi > 0.0).then_some(Behaviour::Crossing),
    }
}

/// The program with each of these operations restated.
pub(super) fn restated(program: &Program, behaviours: &Behaviours) -> Program {
    let mut pending = behaviours.iter().peekable();
    program.rewritten(|graph, id, node| {
        let &(_, behaviour) = pending.next_if(|(at, _)| *at == id)?;
        let Node::Apply(op, operands) = node else { return None };
        Some(restate(graph, op, operands, behaviour))
    })
}

fn restate(graph: &mut Graph, op: Op, [a, b, _]: [Id; 3], behaviour: Behaviour) -> Id {
    let whole_part = match behaviour {
        Behaviour::Level(level) => graph.literal(level as f64),
        Behaviour::Step(level) => {
            let below = graph.literal(level as f64);
            let above = graph.literal((level + 1) as f64);
            let exact = if op == Op::Mod { graph.div(a, b) } else { a };
            let excess = graph.sub(exact, above);
            let is_below = graph.unary(Op::IsNegative, excess);
            graph.select(is_below, below, above)
        }
        Behaviour::Crossing if op == Op::Atan2 => return across_cut(graph, a, b),
        Behaviour::Crossing if op == Op::Tan => {
            let sine = graph.unary(Op::Sin, a);
            let cosine = graph.unary(Op::Cos, a);
            return across_pole(graph, sine, cosine);
        }
        Behaviour::Crossing => return across_pole(graph, a, b),
    };
    if op == Op::Floor {
        return whole_part;
    }
    let multiple = graph.mul(b, whole_part);
    graph.sub(a, multiple)
}

/// `atan2(y, x) = atan2(−y, −x) ± π`, whose own cut is on the other side.
fn across_cut(graph: &mut Graph, y: Id, x: Id) -> Id {
    let minus_y = graph.neg(y);
    let minus_x = graph.neg(x);
    let pi = graph.add_node(Node::Pi);
    let opposite = graph.binary(Op::Atan2, minus_y, minus_x);
    let is_below = graph.unary(Op::IsNegative, y);
    let below = graph.sub(opposite, pi);
    let above = graph.add(opposite, pi);
    graph.select(is_below, below, above)
}

/// `a/b` with a divisor of one sign on each side, so that each enclosure is one-sided.
fn across_pole(graph: &mut Graph, a: Id, b: Id) -> Id {
    let minus_a = graph.neg(a);
    let minus_b = graph.neg(b);
    let below = by_nonnegative(graph, minus_a, minus_b);
    let above = by_nonnegative(graph, a, b);
    let is_below = graph.unary(Op::IsNegative, b);
    graph.select(is_below, below, above)
}

fn by_nonnegative(graph: &mut Graph, numerator: Id, divisor: Id) -> Id {
    let divisor = graph.unary(Op::AssumeNonnegative, divisor);
    graph.div(numerator, divisor)
}
