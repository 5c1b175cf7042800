//! Restates a derivative in the operations that users can write.

use crate::ir::{Graph, Id, Node, Op, Program, translate};

/// Copies a program without the operations that only derivatives use, and returns its outputs.
///
/// Each has its value at every point where the formula is differentiable, and no impulse at a jump.
pub(super) fn in_language(graph: &mut Graph, program: &Program) -> Vec<Id> {
    let copies = graph.rewrite(program, |graph, _, node| match node {
        Node::Apply(op, operands) => restated(graph, op, operands),
        _ => None,
    });
    translate(&program.outputs, &copies)
}

/// What is to stand for an operation, or `None` to keep it.
fn restated(graph: &mut Graph, op: Op, [a, b, _]: [Id; 3]) -> Option<Id> {
    let zero = graph.literal(0.0);
    Some(match op {
        Op::Impulse | Op::Unbounded => zero,
        Op::IsBelowKink => graph.unary(Op::IsNegative, a),
        Op::StrongZeroMul | Op::Mul if a == zero || b == zero => zero,
        Op::Mul => product(graph, a, b),
        Op::StrongZeroMul => {
            let value = product(graph, a, b);
            zero_where_vanishing(graph, a, value)
        }
        Op::DirectionCosine => {
            let value = graph.div(a, b);
            zero_where_vanishing(graph, b, value)
        }
        _ => return None,
    })
}

/// `value`, but zero on any region where `guard` is zero, since `value` may be undefined there.
fn zero_where_vanishing(graph: &mut Graph, guard: Id, value: Id) -> Id {
    // Only a piecewise operand can vanish on a whole region.
    if !graph.facts(guard).piecewise {
        return value;
    }
    let vanishes = graph.compose(guard, &[Op::Abs, Op::IsNonpositive]);
    let zero = graph.literal(0.0);
    graph.select(vanishes, zero, value)
}

/// `a·b`, written as a quotient if either is a reciprocal.
fn product(graph: &mut Graph, a: Id, b: Id) -> Id {
    for (factor, other) in [(b, a), (a, b)] {
        if let Some([dividend, divisor, _]) = graph.operands_of(Op::Div, factor)
            && graph.literal_value(dividend) == Some(1.0)
        {
            return graph.div(other, divisor);
        }
    }
    graph.mul(a, b)
}
