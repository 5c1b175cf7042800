//! Where a function has kinks or jumps, and what it is on each side of one.
//!
//! The *switch* of such an operation is the quantity whose sign picks its branch: `a − b` for `min(a, b)`, and
//! `a` for `|a|`. Operations with the same switch, such as `min(a, b)` and `|a − b|` in a smooth union, take one
//! side together. So the pieces on the two sides of a smooth seam agree there, and show no crease.

use std::collections::BTreeSet;

use smallvec::SmallVec;

use super::memory::Memory;
use crate::eval::Evaluator;
use crate::interval::region::Region;
use crate::ir::{Graph, Id, Node, Op, Program, translate};
use crate::tape::{Choice, Tape, resolve};

/// Where a function can be split.
#[derive(Default)]
pub(super) struct Kinks {
    /// How many distinct switches are true kinks or jumps.
    pub count: usize,
    /// The first true kink or jump.
    pub first: Option<Id>,
    rooted_ramp: Option<RootedRamp>,
    /// Whether the function is a norm of its own constraints. It then vanishes only on the edge of its side,
    /// where other pieces stand for it.
    pub is_redundant: bool,
}

/// The first ramp `max(a, 0)` that is squared under a root. It is smooth unless the root's operand vanishes, as
/// on the faces of the usual distance to a box.
struct RootedRamp {
    ramp: Id,
    /// The operands of all such roots.
    radicands: Evaluator,
}

/// A switch with a sign, which has one spelling however it was written.
#[derive(Clone, Copy, PartialEq)]
struct Signed {
    switch: Id,
    negated: bool,
}

impl Signed {
    fn of(graph: &mut Graph, value: Id) -> Self {
        let zero = graph.literal(0.0);
        let (switch, negated) = graph.switch(value, zero);
        Self { switch, negated }
    }

    /// The switch of an operation.
    fn of_operation(graph: &mut Graph, op: Op, [a, b, _]: [Id; 3]) -> Self {
        let other = if matches!(op, Op::Min | Op::Max) { b } else { graph.literal(0.0) };
        let (switch, negated) = graph.switch(a, other);
        Self { switch, negated }
    }
}

/// Whether a function is split at this operation.
pub(super) fn splits(op: Op) -> bool {
    op.is_switch() && op != Op::AssumeNonnegative
}

impl Kinks {
    /// The `blended` kinks are left out.
    pub(super) fn of(program: &Program, blended: &[Id], dimension: usize) -> Self {
        if program.outputs.len() == 1 && !program.ops().any(splits) {
            return Self::default();
        }
        let mut graph = Graph::default();
        let copies = graph.import(program);
        let is_smooth_ramp = smooth_ramps(program, &graph, &copies);

        let mut first = None;
        // A switch that may be undefined waits, since the split on another may show that its branch is not taken.
        let mut first_partial = None;
        let mut switches = BTreeSet::new();
        // For each node, the first smooth ramp within it.
        let mut ramps: Vec<Option<Id>> = Vec::new();
        let mut rooted_ramps = Vec::new();
        let mut radicands = Vec::new();
        for (id, node) in program.numbered() {
            let ramp_within = node.operands().iter().filter_map(|operand| ramps[operand.index()]).min();
            let is_blended = blended.binary_search(&id).is_ok();
            let is_ramp = is_smooth_ramp[id.index()] && !is_blended;
            ramps.push(ramp_within.or(is_ramp.then_some(id)));

            let Node::Apply(op, operands) = node.translated(&copies) else { continue };
            if splits(op) && !is_ramp && !is_blended && !graph.facts(copies[id.index()]).constant {
                let is_defined = graph.facts(copies[id.index()]).nearly_total;
                if is_defined { &mut first } else { &mut first_partial }.get_or_insert(id);
                switches.insert(Signed::of_operation(&mut graph, op, operands).switch);
            } else if let (Op::Sqrt, Some(ramp)) = (op, ramp_within) {
                rooted_ramps.push(ramp);
                radicands.push(operands[0]);
            }
        }
        let rooted_ramp = rooted_ramps.into_iter().min().map(|ramp| RootedRamp {
            ramp,
            radicands: Evaluator::new(Tape::from_program(graph.extract(&radicands, &[]), dimension)),
        });
        let is_redundant = is_norm_of_a_constraint(&mut graph, &translate(&program.outputs, &copies));
        Self { count: switches.len(), first: first.or(first_partial), rooted_ramp, is_redundant }
    }

    /// The operation at which to split next, or `None` if the function is smooth on the box.
    pub(super) fn next_split<const D: usize>(&self, region: &Region<D>, memory: &mut Memory) -> Option<Id> {
        if self.first.is_some() {
            return self.first;
        }
        let rooted = self.rooted_ramp.as_ref()?;
        let radicands = memory.enclose(&rooted.radicands, &region.0).outputs;
        radicands.iter().any(|radicand| radicand.lo <= 0.0).then_some(rooted.ramp)
    }
}

/// For each node, whether it is a ramp that is only ever raised to a power, and so makes no kink.
fn smooth_ramps(program: &Program, graph: &Graph, copies: &[Id]) -> Vec<bool> {
    let mut is_smooth: Vec<bool> = copies.iter().map(|&copy| graph.ramp_operand(copy).is_some()).collect();
    for node in &program.nodes {
        if !matches!(node, Node::Apply(Op::Square | Op::Power, _)) {
            for operand in node.operands() {
                is_smooth[operand.index()] = false;
            }
        }
    }
    for output in &program.outputs {
        is_smooth[output.index()] = false;
    }
    is_smooth
}

fn is_norm_of_a_constraint(graph: &mut Graph, outputs: &[Id]) -> bool {
    let size = Signed::of(graph, outputs[0]).switch;
    let constraints: Vec<Id> = outputs[1..].iter().map(|&side| Signed::of(graph, side).switch).collect();
    let Some([radicand, ..]) = graph.operands_of(Op::Sqrt, size) else { return false };
    let Some(components) = graph.norm_components(radicand) else { return false };
    components.into_iter().any(|component| constraints.contains(&Signed::of(graph, component).switch))
}

/// The inequality `low ≤ high`.
#[derive(Clone, Copy)]
struct AtMost {
    low: Signed,
    high: Signed,
}

impl AtMost {
    /// The ways of saying `switch ≤ 0`.
    fn forms(graph: &mut Graph, switch: Id) -> SmallVec<[Self; 3]> {
        let zero = Signed { switch: graph.literal(0.0), negated: false };
        let mut forms = SmallVec::new();
        forms.push(Self { low: Signed { switch, negated: false }, high: zero });
        forms.push(Self { low: zero, high: Signed { switch, negated: true } });
        if let Some([a, b, _]) = graph.operands_of(Op::Sub, switch) {
            forms.push(Self { low: Signed::of(graph, a), high: Signed::of(graph, b) });
        }
        forms
    }

    fn reversed(self) -> Self {
        Self { low: self.high, high: self.low }
    }

    /// Whether a chain of `known` inequalities leads from `low` to `high`.
    fn follows_from(self, known: &[Self]) -> bool {
        let mut reached = vec![self.low];
        while let Some(link) =
            known.iter().find(|link| reached.contains(&link.low) && !reached.contains(&link.high))
        {
            reached.push(link.high);
        }
        reached.contains(&self.high)
    }
}

/// The side of a switch that the constraints have chosen already, by a chain such as `a ≤ 0 ≤ b`. The other side
/// would have no interior, and its piece could invent a silhouette at a corner.
fn implied_side(graph: &mut Graph, constraints: &[Id], switch: Id) -> Option<Choice> {
    let mut known = Vec::new();
    for &constraint in constraints {
        let signed = Signed::of(graph, constraint);
        for form in AtMost::forms(graph, signed.switch) {
            known.push(if signed.negated { form.reversed() } else { form });
        }
    }
    for form in AtMost::forms(graph, switch) {
        if form.follows_from(&known) {
            return Some(Choice::BELOW);
        }
        if form.reversed().follows_from(&known) {
            return Some(Choice::ABOVE);
        }
    }
    None
}

/// Copies a program with every operation whose switch is `switch` resolved to one side of it.
fn copy_on_side(graph: &mut Graph, program: &Program, switch: Id, side: Choice) -> Vec<Id> {
    graph.rewrite(program, |graph, _, node| {
        let Node::Apply(op, operands) = node else { return None };
        let own = splits(op).then(|| Signed::of_operation(graph, op, operands))?;
        if own.switch != switch {
            return None;
        }
        let is_below = (side == Choice::BELOW) != own.negated;
        Some(resolve(graph, op, operands, Choice::new(!is_below, is_below)))
    })
}

/// The program on each side of the switch at `node`, with that side as one more constraint. There is one side
/// if the constraints have chosen already.
///
/// `with_walls` adds the parts of the switch itself across which the function jumps from one sign to the other.
pub(super) fn sides(program: &Program, node: Id, with_walls: bool) -> SmallVec<[Program; 2]> {
    let mut graph = Graph::default();
    let whole = graph.import(program);
    let mut sides = SmallVec::new();
    let Node::Apply(op, operands) = program.nodes[node.index()].translated(&whole) else { return sides };
    let switch = Signed::of_operation(&mut graph, op, operands).switch;
    let implied = implied_side(&mut graph, &translate(&program.outputs[1..], &whole), switch);
    // The outputs on each side, the last of which is negative on that side.
    let mut outputs_by_side = Vec::new();
    for side in [Choice::BELOW, Choice::ABOVE] {
        if implied.is_some_and(|implied| implied != side) {
            continue;
        }
        let copies = copy_on_side(&mut graph, program, switch, side);
        let mut outputs = translate(&program.outputs, &copies);
        if implied.is_none() {
            outputs.push(if side == Choice::BELOW { switch } else { graph.neg(switch) });
        }
        sides.push(graph.extract(&outputs, &translate(&program.checked, &copies)));
        outputs_by_side.push(outputs);
    }
    if let [below, above] = &outputs_by_side[..]
        && with_walls
        && below[0] != above[0]
        && jumps_at(&mut graph, program, &whole, switch)
    {
        sides.extend(wall(&mut graph, below, above[0]));
        sides.extend(wall(&mut graph, above, below[0]));
    }
    sides
}

/// The switch at `node`, with the place among its [`sides`] of the one that leaves the switch's zeros out. `None` unless
/// every jump with that switch leaves them to the same side.
pub(super) fn open_side(program: &Program, node: Id) -> Option<(usize, Program)> {
    let mut graph = Graph::default();
    let whole = graph.import(program);
    let Node::Apply(op, operands) = program.nodes[node.index()].translated(&whole) else { return None };
    let switch = Signed::of_operation(&mut graph, op, operands).switch;
    let mut is_open_below = BTreeSet::new();
    for node in &program.nodes {
        let Node::Apply(op @ (Op::IsNegative | Op::IsNonpositive | Op::Sign), operands) =
            node.translated(&whole)
        else {
            continue;
        };
        let own = Signed::of_operation(&mut graph, op, operands);
        match op {
            _ if own.switch != switch => {}
            Op::Sign => return None,
            _ => _ = is_open_below.insert((op == Op::IsNegative) != own.negated),
        }
    }
    let index = usize::from(!is_open_below.pop_first()?);
    is_open_below.is_empty().then(|| (index, graph.extract(&[switch], &[switch])))
}

/// A program's first output on each side of a switch, with no constraints.
pub(super) struct Branches {
    pub below: Program,
    pub above: Program,
    pub switch: Program,
    pub is_jump: bool,
}

impl Branches {
    pub(super) fn at(program: &Program, node: Id) -> Option<Self> {
        let mut graph = Graph::default();
        let whole = graph.import(program);
        let Node::Apply(op, operands) = program.nodes[node.index()].translated(&whole) else { return None };
        let switch = Signed::of_operation(&mut graph, op, operands).switch;
        let is_jump = jumps_at(&mut graph, program, &whole, switch);
        let [below, above] = [Choice::BELOW, Choice::ABOVE].map(|side| {
            let root = copy_on_side(&mut graph, program, switch, side)[program.outputs[0].index()];
            graph.extract(&[root], &[root])
        });
        Some(Self { below, above, switch: graph.extract(&[switch], &[switch]), is_jump })
    }
}

/// Whether some operation with this switch is a jump, and no mere kink.
fn jumps_at(graph: &mut Graph, program: &Program, copies: &[Id], switch: Id) -> bool {
    program.nodes.iter().any(|node| match node.translated(copies) {
        Node::Apply(op @ (Op::IsNegative | Op::IsNonpositive | Op::Sign), operands) => {
            Signed::of_operation(graph, op, operands).switch == switch
        }
        _ => false,
    })
}

/// The piece of a switch that has the solid on one side, whose `outputs` are given, and none on the other, where
/// the function is `beyond`.
fn wall(graph: &mut Graph, outputs: &[Id], beyond: Id) -> Option<Program> {
    let [inside, constraints @ .., switch] = outputs else { return None };
    let mut outputs = vec![*switch];
    outputs.extend(constraints);
    outputs.extend([*inside, graph.neg(beyond)]);
    Some(graph.extract(&outputs, &[*switch]))
}
