//! Shortens a tape to what can matter on one box.

use super::Tape;
use crate::error::{Error, Result};
use crate::interval::lanes::{Pair, Up};
use crate::ir::{Facts, Graph, Id, Node, Op, Program, Status, translate};

/// Which side of its switch an operation is on, over a whole box. The switch of `min(a, b)` and
/// `max(a, b)` is `a − b`; that of the others is their operand.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub(crate) struct Choice(pub u8);

impl Choice {
    pub(crate) const OPEN: Self = Self(0);
    /// Set when the first lane of the switch, `−lo`, is negative.
    pub(crate) const ABOVE: Self = Self(1);
    /// Set when the second lane of the switch, `hi`, is negative.
    pub(crate) const BELOW: Self = Self(2);

    pub(crate) fn new(above: bool, below: bool) -> Self {
        Self((u8::from(above) * Self::ABOVE.0) | (u8::from(below) * Self::BELOW.0))
    }

    /// The one operand that a settled switch still reads.
    pub(super) fn kept_operand(self, op: Op) -> Option<usize> {
        match op {
            Op::Min | Op::Max => Some(usize::from((op == Op::Min) != (self == Self::BELOW))),
            Op::Abs | Op::AssumeNonnegative => Some(0),
            _ => None,
        }
    }
}

/// A mask whose lanes are the bits of an operation's [`Choice`]. A box that touches the switch is left
/// open, so that a specialized gradient still holds both one-sided slopes.
#[inline(always)]
pub(crate) fn switch_of<P: Pair>(op: Op, a: Up<P>, b: Up<P>) -> Up<P> {
    if matches!(op, Op::Min | Op::Max) { a.lt(-b.swap()) } else { a.lt(0.0) }
}

/// What one evaluation on a box found out about a tape's branches.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Trace {
    pub(crate) choices: Vec<Choice>,
    pub(crate) status: Status,
}

impl Default for Trace {
    fn default() -> Self {
        Self { choices: Vec::new(), status: Status::Unproven }
    }
}

impl Trace {
    #[inline(never)]
    pub(crate) fn resize(&mut self, switches: usize) {
        self.choices.resize(switches, Choice::OPEN);
    }

    /// What was proven on the box.
    pub fn status(&self) -> Status {
        self.status
    }

    /// Whether some branch cannot matter on the box, so that specializing may shorten the tape.
    pub fn is_decisive(&self) -> bool {
        self.choices.iter().any(|&choice| choice != Choice::OPEN)
    }
}

impl Tape {
    /// A tape with the same values inside the traced box, without the branches that cannot matter there.
    ///
    /// `trace` must come from this tape. Outside the box the result means nothing. It can be specialized
    /// again to a smaller box.
    pub fn specialize(&self, trace: &Trace) -> Result<Self> {
        if trace.choices.len() != self.code.switches.len() {
            return Err(Error::invalid("the trace comes from another tape"));
        }
        Ok(Self::from_program(prune(self, trace, |facts| facts.total), self.inputs()))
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
        keep_partial_operands(program, &mut choices, harmless);
    }
    let checked = if trace.status.is_continuous() { &[][..] } else { &program.checked };
    let live = still_needed(program, &choices, checked);
    let mut graph = Graph::with_capacity(live.iter().filter(|&&live| live).count());
    let mut copies = vec![Id::default(); program.nodes.len()];
    for (index, &node) in program.nodes.iter().enumerate().filter(|&(index, _)| live[index]) {
        copies[index] = match node.translated(&copies) {
            Node::Apply(op, operands) => resolve(&mut graph, op, operands, choices[index]),
            leaf => graph.add_node(leaf),
        };
    }
    graph.extract(&translate(&program.outputs, &copies), &translate(checked, &copies))
}

fn keep_partial_operands(program: &Program, choices: &mut [Choice], harmless: fn(Facts) -> bool) {
    let graph = Graph::adopt(program);
    for (node, choice) in program.nodes.iter().zip(choices) {
        let Node::Apply(op, operands) = *node else { continue };
        let kept = choice.kept_operand(op);
        let is_lost = |(index, id): (usize, &Id)| Some(index) != kept && !harmless(graph.facts(*id));
        if operands[..op.arity()].iter().enumerate().any(is_lost) {
            *choice = Choice::OPEN;
        }
    }
}

fn still_needed(program: &Program, choices: &[Choice], checked: &[Id]) -> Vec<bool> {
    let mut live = vec![false; program.nodes.len()];
    program.outputs.iter().chain(checked).for_each(|root| live[root.index()] = true);
    for (index, node) in program.nodes.iter().enumerate().rev() {
        let (true, Node::Apply(op, operands)) = (live[index], node) else { continue };
        match choices[index] {
            Choice::OPEN => operands.iter().for_each(|operand| live[operand.index()] = true),
            choice => {
                choice.kept_operand(*op).into_iter().for_each(|kept| live[operands[kept].index()] = true)
            }
        }
    }
    live
}

/// What an operation becomes on one side of its switch.
pub(crate) fn resolve(graph: &mut Graph, op: Op, operands: [Id; 3], choice: Choice) -> Id {
    let below = choice == Choice::BELOW;
    match op {
        _ if choice == Choice::OPEN => graph.apply(op, operands),
        Op::Abs if below => graph.neg(operands[0]),
        Op::AssumeNonnegative if below => graph.literal(0.0),
        Op::Sign => graph.literal(if below { -1.0 } else { 1.0 }),
        _ => match choice.kept_operand(op) {
            Some(kept) => operands[kept],
            None => graph.literal(f64::from(below)),
        },
    }
}
