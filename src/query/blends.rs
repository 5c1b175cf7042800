//! Kinks inside exponential blends.
//!
//! In `−log(e^(−a) + e^(−b))`, every kink of `a` runs through all of space, with a weight that is negligible
//! away from `a`'s own part of the surface. Splitting on them all would make thousands of pieces. So walks
//! leave them whole, and bound the jumps that they put in the gradient.

use crate::ir::{Forward, Graph, Id, Node, Op, Program, differentiate, translate};

/// The kinks that reach the outputs only through an exponential.
pub(super) fn blended_kinks(program: &Program) -> Vec<Id> {
    if !program.ops().any(|op| op == Op::Exp) {
        return Vec::new();
    }
    let (mut is_exposed, mut kinks) = (vec![false; program.nodes.len()], Vec::new());
    program.outputs.iter().for_each(|output| is_exposed[output.index()] = true);
    for (index, node) in program.nodes.iter().enumerate().rev() {
        match node {
            Node::Apply(Op::Min | Op::Max | Op::Abs, _) if !is_exposed[index] => kinks.push(Id(index as u32)),
            Node::Apply(op, _) if *op != Op::Exp && is_exposed[index] => {
                node.operands().iter().for_each(|operand| is_exposed[operand.index()] = true)
            }
            _ => {}
        }
    }
    kinks.reverse();
    kinks
}

/// A program of derivatives without the impulses at its kinks.
pub(super) fn without_impulses(program: &Program) -> Program {
    let (mut graph, mut copies) = (Graph::default(), Vec::new());
    for &node in &program.nodes {
        copies.push(match node {
            Node::Apply(Op::Impulse, [side, ..])
                if matches!(program.nodes[side.index()], Node::Apply(Op::IsBelowKink, _)) =>
            {
                graph.literal(0.0)
            }
            _ => graph.copy(node, &copies),
        });
    }
    graph.extract(&translate(&program.outputs, &copies), &translate(&program.checked, &copies))
}

/// A program of a box and a length `L`, which bounds the sum of the jumps in the first output's slope along any
/// segment of at most that length in the box.
///
/// However often a segment crosses a switch `s`, the slope of `|s|` jumps by at most `2·(|∇s| + L·|∇²s|)` in
/// all. That is weighted by the output's derivative by the kink. A kink within a switch adds its own jumps
/// to that switch's, which at most doubles them at each level.
pub(super) fn total_jump(program: &Program, kinks: &[Id], dimension: usize) -> Program {
    let (mut graph, mut copies) = (Graph::default(), Vec::new());
    for (id, &node) in (0..).map(Id).zip(&program.nodes) {
        let (copy, kink) = (graph.copy(node, &copies), kinks.binary_search(&id).ok());
        let nudge = kink.map(|kink| graph.input(dimension + kink));
        copies.push(nudge.map_or(copy, |nudge| graph.add(copy, nudge)));
    }
    let nudges: Vec<usize> = (dimension..dimension + kinks.len()).collect();
    let weights =
        differentiate(&graph.extract(&translate(&program.outputs[..1], &copies), &[]), &nudges, false);

    let (mut graph, mut forward) = (Graph::default(), Forward::new(0..dimension));
    let (zero, length) = (graph.literal(0.0), graph.input(dimension));
    let copies =
        graph.import_with(&weights, |graph, input| if input < dimension { graph.input(input) } else { zero });
    let (weights, copies, mut total) =
        (translate(&weights.outputs[1..], &copies), graph.import(program), zero);
    // For each node, 2 to the power of the most open kinks above it.
    let mut doublings: Vec<Option<Id>> = vec![None; program.nodes.len()];
    doublings[program.outputs[0].index()] = Some(graph.literal(1.0));
    for (index, node) in program.nodes.iter().enumerate().rev() {
        let (Some(mut doubling), Node::Apply(op, [a, b, _])) = (doublings[index], node.translated(&copies))
        else {
            continue;
        };
        if let Ok(kink) = kinks.binary_search(&Id(index as u32)) {
            let (switch, _) = graph.switch(a, if op == Op::Abs { zero } else { b });
            let [distance, weight] = [switch, weights[kink]].map(|value| graph.unary(Op::Abs, value));
            let (is_open, steepness) = (
                graph.unary(Op::IsNonpositive, distance),
                steepness(&mut graph, &mut forward, switch, length),
            );
            // min(a, b) is (a + b − |a − b|)/2.
            let share = graph.literal(if op == Op::Abs { 2.0 } else { 1.0 });
            let jump = [weight, steepness, doubling, share]
                .into_iter()
                .fold(is_open, |product, factor| graph.mul(product, factor));
            let growth = graph.with_literal(Op::Add, is_open, 1.0);
            (total, doubling) = (graph.add(total, jump), graph.mul(doubling, growth));
        }
        for operand in node.operands() {
            let known = doublings[operand.index()];
            doublings[operand.index()] =
                Some(known.map_or(doubling, |known| graph.binary(Op::Max, known, doubling)));
        }
    }
    without_impulses(&graph.extract(&[total], &[]))
}

/// `|∇s| + L·|∇²s|`, in the 1-norm.
fn steepness(graph: &mut Graph, forward: &mut Forward, switch: Id, length: Id) -> Id {
    let mut terms = forward.gradient(graph, switch);
    for first in terms.clone() {
        terms.extend(forward.gradient(graph, first).into_iter().map(|second| graph.mul(second, length)));
    }
    let zero = graph.literal(0.0);
    terms.into_iter().fold(zero, |sum, term| {
        let size = graph.unary(Op::Abs, term);
        graph.add(sum, size)
    })
}
