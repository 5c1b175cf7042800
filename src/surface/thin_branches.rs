//! Branches that are taken only on a set with no volume, such as where a shader's divisor is zero.
//!
//! Such a branch changes no solid, but it would be split off as a piece, and its edge could pass for a wall.
//!
//! A function with kinks and jumps consists of analytic branches. One that is not zero at some point has zeros of no
//! volume. So it is enough to find a point at which an enclosure of all the branches together leaves out zero.

use crate::interval::Interval;
use crate::ir::{Graph, Id, Node, Op, Program};

/// The points that are tried. Far along an axis, the coordinates that have been folded or repeated matter least.
const PROBES: [[f64; 3]; 7] = [
    [0.137, 0.291, 0.419],
    [977.1, 0.291, 0.419],
    [0.137, 977.1, 0.419],
    [0.137, 0.291, 977.1],
    [-977.1, -0.291, -0.419],
    [-0.137, -977.1, -0.419],
    [-0.137, -0.291, -977.1],
];

/// The program without the branches for `|a| ≤ 0`, wherever that is proven to hold on no volume.
pub(crate) fn without_thin_branches(program: Program) -> Program {
    if !program.ops().any(|op| op == Op::IsNonpositive) {
        return program;
    }
    let mut hulls = Hulls::default();
    program.rewritten(|graph, _, node| match node {
        Node::Apply(Op::IsNonpositive, [size, ..]) if graph.facts(size).nonnegative => {
            let a = graph.operands_of(Op::Abs, size).map_or(size, |[a, ..]| a);
            hulls.of(graph, a).iter().any(|hull| !hull.contains(0.0)).then(|| graph.literal(0.0))
        }
        // This is what is left of a test for whether a selection takes such a branch.
        Node::Apply(Op::Select, [_, a, b]) if a == b && graph.is_zero(a) => Some(a),
        _ => None,
    })
}

/// For each node of a graph so far and each probe, an enclosure of the values of all the node's branches.
#[derive(Default)]
struct Hulls(Vec<[Interval; PROBES.len()]>);

impl Hulls {
    fn of(&mut self, graph: &Graph, id: Id) -> [Interval; PROBES.len()] {
        for index in self.0.len()..=id.index() {
            let hulls = std::array::from_fn(|probe| self.at_probe(graph, Id(index as u32), probe));
            self.0.push(hulls);
        }
        self.0[id.index()]
    }

    fn at_probe(&self, graph: &Graph, id: Id, probe: usize) -> Interval {
        match (graph.constant(id), graph.node(id)) {
            (Some(constant), _) => constant.enclosure,
            (_, Node::Input(axis)) => {
                PROBES[probe].get(axis as usize).map_or(Interval::ENTIRE, |&x| Interval::thin(x))
            }
            (_, Node::Apply(op, operands)) => {
                hull_of_branches(op, operands.map(|operand| self.0[operand.index()][probe]))
            }
            _ => Interval::ENTIRE,
        }
    }
}

fn hull_of_branches(op: Op, [a, b, c]: [Interval; 3]) -> Interval {
    match op {
        Op::Abs => a.hull(Op::Neg.on_intervals([a; 3])),
        Op::Min | Op::Max => a.hull(b),
        Op::Select => b.hull(c),
        Op::Sign => Interval { lo: -1.0, hi: 1.0 },
        // Its two branches are analytic, but meet with no kink.
        Op::Elu => a.hull(Op::Expm1.on_intervals([a; 3])),
        _ if op.is_continuous() && op.is_defined_on([a, b, c]) => op.on_intervals([a, b, c]),
        _ => Interval::ENTIRE,
    }
}
