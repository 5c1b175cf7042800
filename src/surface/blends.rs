//! Kinks inside exponential blends.
//!
//! In `−log(e^(−a) + e^(−b))`, every kink of `a` runs through all of space, with a weight that is negligible
//! away from `a`'s own part of the surface. Splitting on them all would make thousands of pieces. So walks
//! leave them whole, and bound the jumps that they put in the gradient.

use std::sync::OnceLock;

use super::memory::Memory;
use crate::eval::Evaluator;
use crate::interval::Interval;
use crate::interval::region::Region;
use crate::ir::{Forward, Graph, Id, Node, Op, Program, differentiate, translate};
use crate::tape::{Choice, Tape, Trace};

/// The kinks of one function that are left whole.
#[derive(Default)]
pub(super) struct Blends {
    /// In the order of their nodes.
    pub kinks: Vec<Id>,
    restraints: Vec<Restraint>,
    slope_jump: OnceLock<Evaluator>,
}

/// What a trace may decide of a blended kink. Specializing on every such kink would make too many functions,
/// so a branch is dropped only if it may be undefined, which cuts a pole away.
struct Restraint {
    /// The kink's index in a trace.
    switch: usize,
    allowed: Choice,
}

impl Blends {
    /// Finds the kinks that reach the outputs only through an exponential.
    pub(super) fn of(tape: &Tape) -> Self {
        let kinks = blended_kinks(&tape.program);
        if kinks.is_empty() {
            return Self::default();
        }
        let graph = Graph::adopt(&tape.program);
        let mut restraints = Vec::new();
        for kink in &kinks {
            let Node::Apply(op, [a, b, _]) = graph.node(*kink) else { continue };
            let Ok(switch) = tape.code.switches.binary_search(kink) else { continue };
            let may_drop = |operand: Id| op != Op::Abs && !graph.facts(operand).total;
            // Above its switch a minimum drops `a`, and a maximum drops `b`.
            let allowed = match op {
                Op::Min => Choice::new(may_drop(a), may_drop(b)),
                _ => Choice::new(may_drop(b), may_drop(a)),
            };
            restraints.push(Restraint { switch, allowed });
        }
        Self { kinks, restraints, slope_jump: OnceLock::new() }
    }

    /// Reopens the blended kinks that a trace has decided.
    pub(super) fn restrain(&self, trace: &mut Trace) {
        for restraint in &self.restraints {
            trace.choices[restraint.switch].0 &= restraint.allowed.0;
        }
    }

    /// Bounds the sum of the jumps in the slope of `program` along any segment in one of some boxes.
    pub(super) fn slope_jump<const D: usize>(
        &self,
        program: &Program,
        regions: &[Region<D>],
        memory: &mut Memory,
    ) -> f64 {
        if self.kinks.is_empty() {
            return 0.0;
        }
        let evaluator = self
            .slope_jump
            .get_or_init(|| Evaluator::new(Tape::from_program(total_jump(program, &self.kinks, D), D + 1)));
        let mut inputs = Vec::with_capacity(regions.len() * (D + 1));
        for region in regions {
            inputs.extend(region.0);
            // A diagonal is at most √3 widths long.
            inputs.push(Interval::thin(2.0 * region.width()));
        }
        memory.enclose_each(evaluator, &inputs).map(|found| found.outputs[0].hi).fold(0.0, f64::max)
    }
}

fn blended_kinks(program: &Program) -> Vec<Id> {
    if !program.ops().any(|op| op == Op::Exp) {
        return Vec::new();
    }
    // A node is exposed if some path from it to an output passes no exponential.
    let mut is_exposed = vec![false; program.nodes.len()];
    for output in &program.outputs {
        is_exposed[output.index()] = true;
    }
    let mut kinks = Vec::new();
    for (id, node) in program.numbered().rev() {
        let Node::Apply(op, _) = node else { continue };
        if !is_exposed[id.index()] {
            if matches!(op, Op::Min | Op::Max | Op::Abs) {
                kinks.push(id);
            }
        } else if op != Op::Exp {
            for operand in node.operands() {
                is_exposed[operand.index()] = true;
            }
        }
    }
    kinks.reverse();
    kinks
}

/// A program of derivatives without the impulses at its kinks.
pub(super) fn without_impulses(program: &Program) -> Program {
    program.rewritten(|graph, id, _| {
        let Node::Apply(Op::Impulse, [side, ..]) = program.nodes[id.index()] else { return None };
        let is_at_kink = matches!(program.nodes[side.index()], Node::Apply(Op::IsBelowKink, _));
        is_at_kink.then(|| graph.literal(0.0))
    })
}

/// The derivative of the first output by the value of each kink, as a program of the point.
fn kink_weights(program: &Program, kinks: &[Id], dimension: usize) -> Program {
    // Each kink gets an input that is added to it. The weights are the derivatives by those inputs, at zero.
    let mut graph = Graph::default();
    let copies = graph.rewrite(program, |graph, id, node| {
        let kink = kinks.binary_search(&id).ok()?;
        let copy = graph.insert(node);
        let nudge = graph.input(dimension + kink);
        Some(graph.add(copy, nudge))
    });
    let nudged = graph.extract(&translate(&program.outputs[..1], &copies), &[]);
    let nudges: Vec<usize> = (dimension..dimension + kinks.len()).collect();
    differentiate(&nudged, &nudges, false)
}

/// A program of a box and a length `L`, which bounds the sum of the jumps in the first output's slope along any
/// segment of at most that length in the box.
///
/// However often a segment crosses a switch `s`, the slope of `|s|` jumps by at most `2·(|∇s| + L·|∇²s|)` in
/// all. That is weighted by the output's derivative by the kink. A kink within a switch adds its own jumps
/// to that switch's, which at most doubles them at each level.
fn total_jump(program: &Program, kinks: &[Id], dimension: usize) -> Program {
    let weights = kink_weights(program, kinks, dimension);
    let mut graph = Graph::default();
    let mut forward = Forward::new(0..dimension);
    let zero = graph.literal(0.0);
    let length = graph.input(dimension);
    let copies =
        graph.import_with(&weights, |graph, input| if input < dimension { graph.input(input) } else { zero });
    let weights = translate(&weights.outputs[1..], &copies);
    let copies = graph.import(program);

    let mut total = zero;
    // For each node, 2 to the power of the most open kinks between it and the output.
    let mut doublings: Vec<Option<Id>> = vec![None; program.nodes.len()];
    doublings[program.outputs[0].index()] = Some(graph.literal(1.0));
    for (id, node) in program.numbered().rev() {
        let Some(mut doubling) = doublings[id.index()] else { continue };
        let Node::Apply(op, [a, b, _]) = node.translated(&copies) else { continue };
        if let Ok(kink) = kinks.binary_search(&id) {
            let (switch, _) = graph.switch(a, if op == Op::Abs { zero } else { b });
            let distance = graph.unary(Op::Abs, switch);
            let weight = graph.unary(Op::Abs, weights[kink]);
            let is_open = graph.unary(Op::IsNonpositive, distance);
            let steepness = steepness(&mut graph, &mut forward, switch, length);
            // min(a, b) is (a + b − |a − b|)/2, so it jumps half as much as an absolute value.
            let share = graph.literal(if op == Op::Abs { 2.0 } else { 1.0 });
            let mut jump = is_open;
            for factor in [weight, steepness, doubling, share] {
                jump = graph.mul(jump, factor);
            }
            let growth = graph.with_literal(Op::Add, is_open, 1.0);
            total = graph.add(total, jump);
            doubling = graph.mul(doubling, growth);
        }
        for operand in node.operands() {
            doublings[operand.index()] = Some(match doublings[operand.index()] {
                Some(known) => graph.binary(Op::Max, known, doubling),
                None => doubling,
            });
        }
    }
    without_impulses(&graph.extract(&[total], &[]))
}

/// `|∇s| + L·|∇²s|`, in the 1-norm.
fn steepness(graph: &mut Graph, forward: &mut Forward, switch: Id, length: Id) -> Id {
    let gradient = forward.gradient(graph, switch);
    let mut terms = gradient.clone();
    for slope in gradient {
        for second in forward.gradient(graph, slope) {
            terms.push(graph.mul(second, length));
        }
    }
    let mut sum = graph.literal(0.0);
    for term in terms {
        let size = graph.unary(Op::Abs, term);
        sum = graph.add(sum, size);
    }
    sum
}
