//! Splits a function with kinks or jumps into smooth pieces, each with the constraints of its side.
//!
//! Operations with the same switch, such as `min(a, b)` and `|a − b|` in a smooth union, take one side
//! together. So the pieces on the two sides of a smooth seam agree there, and show no crease.

use std::collections::BTreeSet;
use std::sync::Arc;

use smallvec::{SmallVec, smallvec};

use super::store::{Cache, Store};
use super::{Local, Memory};
use crate::eval::Evaluator;
use crate::interval::region::Region;
use crate::ir::{Graph, Id, Node, Op, Program, translate};
use crate::tape::{Choice, Tape, resolve};

pub(crate) type Pieces = SmallVec<[Arc<Local>; 2]>;

/// With more switches than this, a box should be split before its function is.
const MOST_SWITCHES: usize = 14;
const MOST_PIECES: usize = 64;

/// Where a function can be split.
pub(super) struct Switches {
    /// How many distinct switches are true kinks or jumps.
    hard_count: usize,
    /// The first true kink or jump.
    hard: Option<Id>,
    /// The first ramp that is squared under a root, and the roots' operands. Such a ramp is smooth unless an
    /// operand vanishes, as on the faces of the usual box distance.
    soft: Option<(Id, Evaluator)>,
    /// Whether the function is a norm of its own constraints. It then vanishes only on the edge of its side,
    /// where other pieces stand for it.
    is_redundant: bool,
    sides: Cache<Id, Pieces>,
}

pub(super) fn splits(op: Op) -> bool {
    op.is_switch() && op != Op::AssumeNonnegative
}

impl Switches {
    pub(super) fn new(program: &Program, blended: &[Id], dimension: usize) -> Self {
        let mut switches =
            Self { hard_count: 0, hard: None, soft: None, is_redundant: false, sides: Cache::default() };
        if program.outputs.len() > 1 || program.ops().any(splits) {
            switches.classify(program, blended, dimension);
        }
        switches
    }

    fn classify(&mut self, program: &Program, blended: &[Id], dimension: usize) {
        let mut graph = Graph::default();
        let copies = graph.import(program);
        let mut is_smooth: Vec<bool> =
            copies.iter().map(|&copy| graph.ramp_operand(copy).is_some()).collect();
        for node in
            program.nodes.iter().filter(|node| !matches!(node, Node::Apply(Op::Square | Op::Power, _)))
        {
            node.operands().iter().for_each(|operand| is_smooth[operand.index()] = false);
        }
        program.outputs.iter().for_each(|output| is_smooth[output.index()] = false);

        let mut hard = BTreeSet::new();
        // The first smooth ramp within each node.
        let (mut ramps, mut rooted): (Vec<Option<Id>>, Vec<(Id, Id)>) = (Vec::new(), Vec::new());
        for (id, node) in (0..).map(Id).zip(&program.nodes) {
            let within = node.operands().iter().filter_map(|operand| ramps[operand.index()]).min();
            match (*node, within) {
                _ if blended.binary_search(&id).is_ok() => is_smooth[id.index()] = false,
                (Node::Apply(op, operands), _) if splits(op) && !is_smooth[id.index()] => {
                    self.hard = self.hard.or(Some(id));
                    hard.insert(switch(&mut graph, op, operands.map(|operand| copies[operand.index()])).0);
                }
                (Node::Apply(Op::Sqrt, [radicand, ..]), Some(ramp)) => {
                    rooted.push((ramp, copies[radicand.index()]))
                }
                _ => {}
            }
            ramps.push(within.or(is_smooth[id.index()].then_some(id)));
        }
        self.hard_count = hard.len();
        let (ramps, radicands): (Vec<Id>, Vec<Id>) = rooted.into_iter().unzip();
        let probe = || Evaluator::new(Tape::from_program(graph.extract(&radicands, &[]), dimension));
        self.soft = ramps.into_iter().min().map(|ramp| (ramp, probe()));
        self.is_redundant = is_norm_of_a_constraint(&mut graph, &translate(&program.outputs, &copies));
    }
}

fn is_norm_of_a_constraint(graph: &mut Graph, outputs: &[Id]) -> bool {
    let zero = graph.literal(0.0);
    let (size, _) = graph.switch(outputs[0], zero);
    let constraints: Vec<Id> =
        outputs[1..].iter().map(|&constraint| graph.switch(constraint, zero).0).collect();
    let components = graph.operands_of(Op::Sqrt, size).and_then(|[sum, ..]| graph.norm_components(sum));
    components.into_iter().flatten().any(|component| constraints.contains(&graph.switch(component, zero).0))
}

/// The switch of an operation, and whether that is the negative of the operation's own.
fn switch(graph: &mut Graph, op: Op, [a, b, _]: [Id; 3]) -> (Id, bool) {
    let other = if matches!(op, Op::Min | Op::Max) { b } else { graph.literal(0.0) };
    graph.switch(a, other)
}

/// Whether the constraints put a switch below zero or above it, by a chain such as `a ≤ 0 ≤ b`. The other side
/// would have no interior, and its piece could invent a silhouette at a corner.
fn implied_side(graph: &mut Graph, constraints: &[Id], switch: Id) -> Option<bool> {
    let zero = graph.literal(0.0);
    // What `s ≤ 0` puts in order. A term is a switch with a sign, which has one spelling however it was written.
    let pairs = |graph: &mut Graph, s: Id| {
        let sides =
            graph.operands_of(Op::Sub, s).map(|[a, b, _]| (graph.switch(a, zero), graph.switch(b, zero)));
        [((s, false), (zero, false)), ((zero, false), (s, true))].into_iter().chain(sides)
    };
    let mut order = Vec::new();
    for &constraint in constraints {
        let (s, negated) = graph.switch(constraint, zero);
        order.extend(pairs(graph, s).map(|(a, b)| if negated { (b, a) } else { (a, b) }));
    }
    let is_at_most = |low: (Id, bool), high: (Id, bool)| {
        let mut above = vec![low];
        while let Some(&(_, next)) = order.iter().find(|(a, b)| above.contains(a) && !above.contains(b)) {
            above.push(next);
        }
        above.contains(&high)
    };
    pairs(graph, switch)
        .find_map(|(a, b)| if is_at_most(a, b) { Some(true) } else { is_at_most(b, a).then_some(false) })
}

/// The program on each side of the switch at `node`. There is one side if a constraint has chosen already.
fn sides(program: &Program, node: Id) -> SmallVec<[Program; 2]> {
    let mut graph = Graph::default();
    let whole = graph.import(program);
    let Node::Apply(op, operands) = program.nodes[node.index()].translated(&whole) else {
        return SmallVec::new();
    };
    let (shared, _) = switch(&mut graph, op, operands);
    let constraints = translate(&program.outputs[1..], &whole);
    let known = implied_side(&mut graph, &constraints, shared);
    let choices: &[bool] = known.map_or(&[true, false], |below| if below { &[true] } else { &[false] });
    let side = |&below: &bool| {
        let mut copies = Vec::with_capacity(whole.len());
        for node in &program.nodes {
            copies.push(match node.translated(&copies) {
                Node::Apply(op, operands) => match splits(op).then(|| switch(&mut graph, op, operands)) {
                    Some((own, negated)) if own == shared => {
                        resolve(&mut graph, op, operands, Choice::new(below == negated, below != negated))
                    }
                    _ => graph.apply(op, operands),
                },
                leaf => graph.add_node(leaf),
            });
        }
        let mut outputs = translate(&program.outputs, &copies);
        outputs.extend(known.is_none().then(|| if below { shared } else { graph.neg(shared) }));
        graph.extract(&outputs, &translate(&program.checked, &copies))
    };
    choices.iter().map(side).collect()
}

impl Local {
    /// Whether it has so many kinks that a smaller box should be tried before splitting it.
    pub(crate) fn is_crowded(&self) -> bool {
        self.switch_count > 2 && (self.switch_count > MOST_SWITCHES || self.switches().hard_count > 2)
    }

    /// Smooth functions whose zeros, where their constraints allow, include all of this function's in the box.
    /// `None` if there would be too many.
    pub(super) fn pieces<const D: usize>(
        self: &Arc<Self>,
        region: &Region<D>,
        store: &Store,
        memory: &mut Memory,
    ) -> Option<Pieces> {
        let (mut pieces, mut pending): (Pieces, SmallVec<[_; 8]>) = (Pieces::new(), smallvec![self.clone()]);
        for _ in 0..4 * MOST_PIECES {
            let Some(next) = pending.pop() else { return Some(pieces) };
            if next.switch_count > MOST_SWITCHES {
                return None;
            }
            match next.switch_to_split(region, memory) {
                None if next.switches().is_redundant => {}
                None => pieces.push(next),
                Some(node) => {
                    let make = || {
                        (
                            sides(next.program(), node)
                                .into_iter()
                                .map(|side| store.function(side, D))
                                .collect(),
                            0,
                        )
                    };
                    for side in next.switches().sides.get_or_make(store, &node, make) {
                        pending.extend(side.may_vanish(region, memory).then(|| side.narrowed(store, memory)));
                    }
                }
            }
        }
        None
    }

    fn switch_to_split<const D: usize>(&self, region: &Region<D>, memory: &mut Memory) -> Option<Id> {
        self.switches().hard.or_else(|| {
            let (ramp, radicands) = self.switches().soft.as_ref()?;
            memory.enclose(radicands, &region.0).1.iter().any(|radicand| radicand.lo <= 0.0).then_some(*ramp)
        })
    }
}
