//! Shortens a tape to what can matter on one box.

use super::handle::Tape;
use super::trace::{Choice, Trace};
use crate::base::{Error, Result, ensure_default_mode};
use crate::ir::{Facts, Graph, Id, Node, Op, Program, translate};

impl Tape {
    /// A tape with the same values inside the traced box, without the branches that cannot matter there.
    ///
    /// `trace` must come from this tape or from one that equals it, and any other is refused. Outside the box the
    /// result means nothing. It can be specialized again to a smaller box.
    pub fn specialize(&self, trace: &Trace) -> Result<Self> {
        let is_foreign = trace.fingerprint != self.code.fingerprint && *trace != Trace::default();
        if is_foreign || trace.choices.len() != self.code.switches.len() {
            return Err(Error::invalid("the trace comes from another tape"));
        }
        Ok(Self::from_program(ensure_default_mode(|| prune(self, trace, |facts| facts.total)), self.inputs()))
    }
}

/// The tape's program without the branches that `trace` rules out. Where the formula may be undefined, only
/// branches that are `harmless` go, since another may be the cause.
pub(crate) fn prune(tape: &Tape, trace: &Trace, harmless: fn(Facts) -> bool) -> Program {
    let program = &*tape.program;
    let mut choices = vec![Choice::OPEN; program.nodes.len()];
    for (switch, &choice) in tape.code.switches.iter().zip(&trace.choices) {
        choices[switch.index()] = choice;
    }
    if !trace.status.is_defined() {
        reopen_harmful_choices(program, &mut choices, harmless);
    }
    // What is continuous on the box is continuous on every part of it, and needs no more checking.
    let checked = if trace.status.is_continuous() { &[][..] } else { &program.checked };
    let live = still_needed(program, &choices, checked);
    let mut graph = Graph::with_capacity(live.iter().filter(|&&live| live).count());
    let is_live = |id: Id| live[id.index()];
    let copies = graph.rewrite_live(program, is_live, |graph, id, node| match node {
        Node::Apply(op, operands) => Some(resolve(graph, op, operands, choices[id.index()])),
        _ => None,
    });
    graph.extract(&translate(&program.outputs, &copies), &translate(checked, &copies))
}

/// Opens each choice that would drop an operand which is not `harmless`. So it does each one within an exponent, since
/// an exponent that became a whole number would allow a negative base.
fn reopen_harmful_choices(program: &Program, choices: &mut [Choice], harmless: fn(Facts) -> bool) {
    let graph = Graph::adopt(program);
    let mut is_in_exponent = vec![false; program.nodes.len()];
    for ((id, node), choice) in program.numbered().rev().zip(choices.iter_mut().rev()) {
        let Node::Apply(op, _) = node else { continue };
        let kept = choice.kept_operand(op);
        for (index, &operand) in node.operands().iter().enumerate() {
            let is_exponent = op == Op::Pow && index == 1 && !graph.facts(id).total;
            is_in_exponent[operand.index()] |= is_exponent || is_in_exponent[id.index()];
            if is_in_exponent[id.index()] || (Some(index) != kept && !harmless(graph.facts(operand))) {
                *choice = Choice::OPEN;
            }
        }
    }
}

/// For each node, whether the outputs or the `checked` nodes still depend on it once the `choices` are made.
fn still_needed(program: &Program, choices: &[Choice], checked: &[Id]) -> Vec<bool> {
    let mut live = vec![false; program.nodes.len()];
    for root in program.outputs.iter().chain(checked) {
        live[root.index()] = true;
    }
    for (index, node) in program.nodes.iter().enumerate().rev() {
        if !live[index] {
            continue;
        }
        if choices[index] == Choice::OPEN {
            for operand in node.operands() {
                live[operand.index()] = true;
            }
        } else if let Node::Apply(op, operands) = node
            && let Some(kept) = choices[index].kept_operand(*op)
        {
            live[operands[kept].index()] = true;
        }
    }
    live
}

/// What an operation becomes on one side of its switch.
pub(crate) fn resolve(graph: &mut Graph, op: Op, operands: [Id; 3], choice: Choice) -> Id {
    if choice == Choice::OPEN {
        return graph.apply(op, operands);
    }
    let is_below = choice == Choice::BELOW;
    match op {
        Op::Abs if is_below => graph.neg(operands[0]),
        Op::AssumeNonnegative if is_below => graph.literal(0.0),
        Op::Sign => graph.literal(if is_below { -1.0 } else { 1.0 }),
        Op::IsNegative | Op::IsNonpositive | Op::IsBelowKink => graph.literal(f64::from(is_below)),
        _ => match choice.kept_operand(op) {
            Some(kept) => operands[kept],
            None => {
                debug_assert!(false, "{op:?} has a choice, but no rule for it");
                graph.apply(op, operands)
            }
        },
    }
}
