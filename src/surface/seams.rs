//! Faces of two solids that lie on one another.
//!
//! Where solids meet face to face, their union `min(a, b)` is zero along the seam and negative on both sides of it.
//! That is no boundary, so the minimum may be replaced by any negative number. Likewise `max(a, b)` is positive on
//! both sides where a cut is flush with the face that it opens.

use super::memory::Memory;
use crate::eval::Evaluator;
use crate::interval::region::Region;
use crate::ir::{Graph, Id, Node, Op, Program, differentiate};
use crate::numerics::jet::Jet;
use crate::numerics::vector::{Point, along, dot, magnitude, norm};
use crate::tape::Tape;

/// A union or an intersection of two smooth functions, of which only the sign matters.
pub(super) struct Junction {
    node: Id,
    op: Op,
    /// The jets of both operands.
    operands: Evaluator,
}

impl Junction {
    /// `node` must be the program's first kink, so that its operands are smooth.
    pub(super) fn at(program: &Program, node: Id, dimension: usize) -> Option<Self> {
        let Node::Apply(op @ (Op::Min | Op::Max), [a, b, _]) = program.nodes[node.index()] else {
            return None;
        };
        let graph = Graph::adopt(program);
        if graph.facts(a).constant || graph.facts(b).constant || !only_sign_matters(program, node) {
            return None;
        }
        let jets = differentiate(&graph.extract(&[a, b], &[]), &[0, 1, 2][..dimension], false);
        Some(Self { node, op, operands: Evaluator::new(Tape::from_program(jets, dimension)) })
    }

    /// A point of the seam, if the operands have the same zeros around a box and face opposite ways.
    ///
    /// Intervals cannot prove that two functions have the same zeros. But smooth surfaces that share three points
    /// in general position, with their normals, are one surface for any practical purpose.
    pub(super) fn seam<const D: usize>(
        &self,
        region: &Region<D>,
        tolerance: f64,
        memory: &mut Memory,
    ) -> Option<Point<D>> {
        let mut point = region.centre();
        for start in region.generic_points() {
            point = self.shared_zero(start, tolerance, memory)?;
        }
        Some(point)
    }

    /// Projects onto the zeros of the first operand, and tests the second there.
    fn shared_zero<const D: usize>(
        &self,
        mut x: Point<D>,
        tolerance: f64,
        memory: &mut Memory,
    ) -> Option<Point<D>> {
        for _ in 0..12 {
            let outputs = memory.evaluate(&self.operands, &x);
            let a = Jet::<D>::nth(outputs, 0);
            let b = Jet::<D>::nth(outputs, 1);
            let slope_a = norm(a.gradient);
            let slope_b = norm(b.gradient);
            let cosine = dot(a.gradient, b.gradient) / (slope_a * slope_b);
            if cosine.is_nan() || cosine > 0.0 {
                return None;
            }
            let tolerance = tolerance.max(64.0 * f64::EPSILON * magnitude(x));
            let distance = a.value / slope_a;
            if distance.abs() <= tolerance {
                let gap = distance + b.value / slope_b;
                return (gap.abs() <= tolerance && cosine < -1.0 + 1e-9).then_some(x);
            }
            x = along(x, a.gradient, -distance / slope_a);
        }
        None
    }

    /// The program with the junction closed.
    pub(super) fn closed(&self, program: &Program) -> Program {
        let sign = if self.op == Op::Min { -1.0 } else { 1.0 };
        program.rewritten(|graph, id, _| (id == self.node).then(|| graph.literal(sign)))
    }
}

/// Whether every path from a node to an output passes on its sign alone.
fn only_sign_matters(program: &Program, target: Id) -> bool {
    let mut depends = vec![false; program.nodes.len()];
    depends[target.index()] = true;
    for (id, node) in program.numbered().skip(target.index() + 1) {
        if node.operands().iter().any(|operand| depends[operand.index()]) {
            if !matches!(node, Node::Apply(Op::Min | Op::Max | Op::Neg | Op::Select, _)) {
                return false;
            }
            depends[id.index()] = true;
        }
    }
    true
}
