//! Writes a function that is constant between its jumps as cases, one for each slab between its parallel jumps.
//!
//! A point is in a polygon if a ray from it crosses an odd number of sides. At the height of a corner the ray leaves one
//! side and meets the next, so two factors flip at once. Intervals let each flip alone, and so allow the solid all along
//! that line, out to infinity. Within one slab the ray meets a fixed set of sides, and their enclosure is exact.

use rustc_hash::FxHashMap;

use crate::ir::{Graph, Id, Node, Op, Program};
use crate::local::LinearForm;

/// Thresholds that differ by less than this share of the largest differ only by rounding, and are one.
const ROUNDING: f64 = 1e-12;
/// The input that stands for the compared quantity while its cases are written. It comes after the coordinates.
const QUANTITY: usize = 3;

/// A program with the same sign, but for slivers as thin as rounding, whose enclosures far from the solid are tighter.
pub(super) fn by_slabs(program: &Program) -> Program {
    let adopted = Graph::adopt(program);
    let is_outermost = outermost_step_functions(program, &adopted);
    program.rewritten(|graph, id, _| {
        let steps = is_outermost[id.index()].then(|| adopted.extract(&[id], &[]))?;
        split_into_slabs(&steps, graph)
    })
}

/// For each node, whether it is constant between its jumps, and is used by something that is not.
fn outermost_step_functions(program: &Program, graph: &Graph) -> Vec<bool> {
    let mut is_stepwise = vec![false; program.nodes.len()];
    let mut is_outermost = is_stepwise.clone();
    for (id, node) in program.numbered() {
        let Node::Apply(op, _) = node else { continue };
        let is_level = |operand: &Id| is_stepwise[operand.index()] || graph.facts(*operand).constant;
        // Each of several polygons that are joined needs slabs of its own. Conditions, which are joined too, are 1 or 0.
        let joins_solids =
            matches!(op, Op::Min | Op::Max) && !node.operands().iter().all(|&id| graph.facts(id).nonnegative);
        let is_own_stepwise = op.is_comparison() || (node.operands().iter().all(is_level) && !joins_solids);
        is_stepwise[id.index()] = is_own_stepwise && !graph.facts(id).constant;
        for operand in node.operands().iter().filter(|_| !is_own_stepwise) {
            is_outermost[operand.index()] = is_stepwise[operand.index()];
        }
    }
    let output = program.outputs[0].index();
    is_outermost[output] = is_stepwise[output];
    is_outermost
}

/// A comparison of some quantity with a constant.
struct Threshold {
    quantity: Id,
    level: f64,
    /// The sign of the comparison's operand above the level.
    orientation: f64,
}

impl Threshold {
    fn of(graph: &Graph, node: Node) -> Option<Self> {
        let Node::Apply(op, [operand, ..]) = node else { return None };
        let (quantity, factor, offset) =
            op.is_comparison().then(|| LinearForm::of_one_term(graph, operand))??;
        Some(Self { quantity, level: -offset / factor, orientation: factor.signum() })
    }
}

/// The cases of a step function by the quantity that its comparisons use most. `None` if none is used twice.
fn split_into_slabs(steps: &Program, graph: &mut Graph) -> Option<Id> {
    let own = Graph::adopt(steps);
    let mut uses = FxHashMap::<Id, usize>::default();
    for &operand in steps.nodes.iter().flat_map(Node::operands) {
        if let Some(threshold) = Threshold::of(&own, own.node(operand)) {
            *uses.entry(threshold.quantity).or_default() += 1;
        }
    }
    let (quantity, _) =
        uses.into_iter().filter(|&(_, count)| count > 1).max_by_key(|&(id, count)| (count, id))?;
    let quantity_alone = own.extract(&[quantity], &[]);
    let free = steps.rewritten(|graph, id, _| (id == quantity).then(|| graph.input(QUANTITY)));
    let mut slabs = Slabs {
        quantity: graph.import(&quantity_alone)[quantity_alone.outputs[0].index()],
        rounding: ROUNDING * levels(&free).iter().fold(0.0, |largest, level| level.abs().max(largest)),
        graph,
    };
    Some(slabs.between(&free, f64::NEG_INFINITY, f64::INFINITY))
}

/// A node as a comparison of the input [`QUANTITY`], if it is one.
fn threshold_on_quantity(graph: &Graph, node: Node) -> Option<Threshold> {
    Threshold::of(graph, node).filter(|found| graph.node(found.quantity) == Node::Input(QUANTITY as u32))
}

/// The levels that a program compares the input [`QUANTITY`] with, in ascending order.
fn levels(program: &Program) -> Vec<f64> {
    let graph = Graph::adopt(program);
    let thresholds = program.nodes.iter().filter_map(|&node| threshold_on_quantity(&graph, node));
    let mut levels: Vec<f64> = thresholds.map(|threshold| threshold.level).collect();
    levels.sort_by(f64::total_cmp);
    levels
}

/// Writes the cases into a graph.
struct Slabs<'a> {
    graph: &'a mut Graph,
    quantity: Id,
    rounding: f64,
}

impl Slabs<'_> {
    /// The node of a program, for a quantity between two levels. Halving the levels keeps the work near `n·log n`.
    fn between(&mut self, program: &Program, low: f64, high: f64) -> Id {
        let levels = levels(program);
        let Some(&level) = levels.get(levels.len() / 2) else { return self.slab(program, low, high) };
        let below = self.between(&self.decided(program, level, -1.0), low, level);
        let at = self.between(&self.decided(program, level, 0.0), level, level);
        let above = self.between(&self.decided(program, level, 1.0), level, high);
        let excess = self.graph.with_literal(Op::Sub, self.quantity, level);
        let is_below = self.graph.unary(Op::IsNegative, excess);
        let is_not_above = self.graph.unary(Op::IsNonpositive, excess);
        let not_below = self.graph.select(is_not_above, at, above);
        self.graph.select(is_below, below, not_below)
    }

    /// The program without the comparisons that are decided once `quantity − level` has the sign `side`.
    fn decided(&self, program: &Program, level: f64, side: f64) -> Program {
        program.rewritten(|graph, _, node| {
            let threshold = threshold_on_quantity(graph, node)?;
            let gap = level - threshold.level;
            let sign = if gap.abs() <= self.rounding { side } else { gap.signum() };
            let Node::Apply(op, _) = node else { return None };
            let operand = (sign * side >= 0.0).then(|| graph.literal(sign * threshold.orientation))?;
            Some(graph.unary(op, operand))
        })
    }

    /// Clamping the quantity to its slab changes no value there, and lets the enclosure know of the slab.
    fn slab(&mut self, program: &Program, low: f64, high: f64) -> Id {
        let mut clamped = self.quantity;
        for (op, end) in [(Op::Max, low), (Op::Min, high)] {
            if end.is_finite() {
                clamped = self.graph.with_literal(op, clamped, end);
            }
        }
        let input = |graph: &mut Graph, index| if index == QUANTITY { clamped } else { graph.input(index) };
        self.graph.import_with(program, input)[program.outputs[0].index()]
    }
}
