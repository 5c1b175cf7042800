//! Whether a point that a search has found lies on the surface itself.
//!
//! A piece includes the edge of its side. Where the formula is continuous, the two agree there. At a jump they
//! need not: `x < 0 ? x : 1` has the piece `x`, and yet no zero.

use crate::interval::region::Region;
use crate::ir::{Graph, Id, Node, Op, Program, translate};
use crate::numerics::random::{random_direction, stream};
use crate::numerics::vector::{Point, along};
use crate::search::System;
use crate::surface::{Implicit, Memory};
use crate::tape::{Choice, Trace, prune, resolve};

/// Whether the values of `function` show a zero within `tolerance` of a tiny box that intervals could not rule out.
pub(super) fn is_near_zero<const D: usize>(
    function: &Implicit,
    region: &Region<D>,
    tolerance: f64,
    memory: &mut Memory,
) -> bool {
    // The zero may be on either side of a jump that passes through the box, or on the jump itself.
    let around = region.padded(tolerance / 64.0).orthants().map(|orthant| orthant.generic_points()[0]);
    [region.centre()].into_iter().chain(around).any(|start| function.has_zero_near(start, tolerance, memory))
}

/// Whether `function` has both signs within `tolerance` of a point, and tends to zero from each. Beside a jump, that tells a
/// zero from one that is only approached.
pub(super) fn is_near_crossing<const D: usize>(
    function: &Implicit,
    x: Point<D>,
    tolerance: f64,
    memory: &mut Memory,
) -> bool {
    /// This many find the inside of a wedge of ten degrees nearly always.
    const SAMPLES: usize = 256;
    let rng = &mut stream([0; 3]);
    let samples: Vec<Point<D>> =
        (0..SAMPLES).map(|_| along(x, random_direction(rng), 0.4 * tolerance)).collect();
    [-1.0, 1.0].into_iter().all(|sign| {
        let found =
            samples.iter().find(|&sample| sign * memory.evaluate(function.tapes.values(), sample)[0] > 0.0);
        found.is_some_and(|&start| function.has_zero_near(start, tolerance, memory))
    })
}

/// Whether `function` is sure to vanish at the solutions of a stratum's equalities in a tiny box.
pub(super) fn is_attained<const D: usize>(
    function: &Implicit,
    system: &System<D>,
    region: &Region<D>,
    memory: &mut Memory,
) -> bool {
    let values = function.tapes.values();
    let found = memory.enclose(values, &region.0);
    if !found.status.is_defined() || !found.outputs[0].contains(0.0) {
        return false;
    }
    if found.status.is_continuous() {
        return true;
    }
    let mut trace = Trace::default();
    let mut outputs = found.outputs.to_vec();
    values.run_trace(&region.0, &mut outputs, &mut trace, &mut Default::default());
    let local = prune(values.tape(), &trace, |facts| facts.total);

    let mut graph = Graph::default();
    let mut roots = system.equalities(&mut graph);
    roots.insert(0, graph.import(&local)[local.outputs[0].index()]);
    let program = graph.extract(&roots, &[]);
    // A seam is a crease only if the surface reaches it from both sides.
    [Choice::OPEN, Choice::BELOW, Choice::ABOVE].into_iter().all(|side| vanishes(program.clone(), side))
}

/// Whether a program's first output simplifies to zero once all the others are zero.
///
/// The second output is the piece. Any later one may be the switch of a seam, whose steps are put on `side`.
fn vanishes(mut program: Program, side: Choice) -> bool {
    while program.outputs.len() > 1 {
        let is_seam = program.outputs.len() > 2;
        program = with_last_output_zero(&program, if is_seam { side } else { Choice::OPEN });
    }
    Graph::adopt(&program).is_zero(program.outputs[0])
}

/// The other outputs, where the last is zero. If `side` is open, a step there takes its value at zero itself.
fn with_last_output_zero(program: &Program, side: Choice) -> Program {
    let last = program.outputs.len() - 1;
    let mut graph = Graph::default();
    let whole = graph.import(program);
    let zero = graph.literal(0.0);
    let (vanishing, _) = graph.switch(whole[program.outputs[last].index()], zero);
    // Whether `a − b` is the negative of what vanishes, if it is that or its negative.
    let orientation = |graph: &mut Graph, a: Id, b: Id| {
        let (switch, is_negated) = graph.switch(a, b);
        (switch == vanishing).then_some(is_negated)
    };
    let copies = graph.rewrite(program, |graph, id, node| {
        if orientation(graph, whole[id.index()], zero).is_some() {
            return Some(zero);
        }
        let Node::Apply(op, operands) = node else { return None };
        let Node::Apply(_, [a, b, _]) = program.nodes[id.index()].translated(&whole) else { return None };
        match op {
            Op::Min | Op::Max => orientation(graph, a, b).map(|_| operands[0]),
            Op::IsNegative | Op::IsNonpositive | Op::Sign if side != Choice::OPEN => {
                let is_below = (side == Choice::BELOW) != orientation(graph, a, zero)?;
                Some(resolve(graph, op, operands, Choice::new(!is_below, is_below)))
            }
            _ => None,
        }
    });
    graph.extract(&translate(&program.outputs[..last], &copies), &[])
}
