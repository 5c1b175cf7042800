//! Comparisons in a scene's `where` and in its data, made safe to evaluate on a surface.
//!
//! On the face `y = 0`, a computed point has a `y` of 1e-17 or of −1e-17, and `y <= 0` would hold at half of them.
//! So two sides that differ by no more than the rounding of the point count as equal.

use crate::ir::{Forward, Graph, Id, Node, Op, Program, translate};

/// The rounding of a unit normal's components.
const NORMAL_TOLERANCE: f64 = 1e-12;

/// Whether `<` holds between two sides that count as equal.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Strictness {
    /// It does not, as in arithmetic.
    Strict,
    /// It is read as `<=`.
    Inclusive,
}

/// Whether an operation makes a function jump.
pub(crate) fn is_jump(op: Op) -> bool {
    matches!(op, Op::IsNegative | Op::IsNonpositive | Op::Sign | Op::Floor | Op::Mod)
}

/// The program with its jumps decided as if the point could be moved by `tolerance`. Its inputs are the
/// `dimension` coordinates, and perhaps the normal after them.
pub(crate) fn with_tolerance(
    program: &Program,
    dimension: usize,
    tolerance: f64,
    strictness: Strictness,
) -> Program {
    if !program.ops().any(is_jump) {
        return program.clone();
    }
    let mut graph = Graph::default();
    let original = graph.import(program);
    let mut by_point = Forward::new(0..dimension);
    let mut by_normal = Forward::new(dimension..2 * dimension);
    let copies = graph.rewrite(program, |graph, _, node| {
        let Node::Apply(op, [a, b, _]) = node else { return None };
        if !is_jump(op) {
            return None;
        }
        let operand = if op == Op::Mod { graph.div(a, b) } else { a };
        let of_point = sensitivity(graph, &mut by_point, operand, tolerance);
        let of_normal = sensitivity(graph, &mut by_normal, operand, NORMAL_TOLERANCE);
        let slack = graph.add(of_point, of_normal);
        let raised = graph.add(operand, slack);
        let lowered = graph.sub(operand, slack);
        Some(match op {
            Op::IsNegative if strictness == Strictness::Strict => graph.unary(Op::IsNegative, raised),
            Op::IsNegative | Op::IsNonpositive => graph.unary(Op::IsNonpositive, lowered),
            Op::Sign => {
                let is_positive = graph.compose(lowered, &[Op::Neg, Op::IsNegative]);
                let is_negative = graph.unary(Op::IsNegative, raised);
                graph.sub(is_positive, is_negative)
            }
            Op::Floor => graph.unary(Op::Floor, raised),
            _ => {
                let whole_part = graph.unary(Op::Floor, raised);
                let multiple = graph.mul(b, whole_part);
                graph.sub(a, multiple)
            }
        })
    });
    // The slopes in a slack may be undefined where the formula is not, so its domain stays the original's.
    graph.extract(&translate(&program.outputs, &copies), &translate(&program.checked, &original))
}

/// How much a value changes when each variable moves by `tolerance`, or zero where its slope is not finite.
fn sensitivity(graph: &mut Graph, forward: &mut Forward, value: Id, tolerance: f64) -> Id {
    let mut sum = graph.literal(0.0);
    for slope in forward.gradient(graph, value) {
        let size = graph.unary(Op::Abs, slope);
        sum = graph.add(sum, size);
    }
    let change = graph.with_literal(Op::Mul, sum, tolerance);
    let excess = graph.with_literal(Op::Sub, sum, 1e300);
    let is_finite = graph.unary(Op::IsNegative, excess);
    let zero = graph.literal(0.0);
    graph.select(is_finite, change, zero)
}
