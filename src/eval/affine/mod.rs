//! Encloses a neural network in affine arithmetic.
//!
//! Intervals forget that all units of a layer depend on the same few inputs, and so widen many times over in each layer.
//! An affine form keeps that. Each *unit*, which is any function of one number, is replaced by a line, and its distance
//! from that line becomes a new symbol.

mod form;

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::evaluator::Evaluator;
use super::scratch::Scratch;
use crate::interval::Interval;
use crate::ir::{Graph, Id, Node, Op, Program};
use crate::tape::Tape;
use form::Form;

/// A program is taken for a network if it has this many linear operations for each of the others.
const LINEAR_PER_UNIT: usize = 8;
/// The work for each operation grows with the number of units, so it has between these many.
const UNITS: [usize; 2] = [4, 4096];
/// A unit's distance from its line is enclosed on this many pieces of its range.
const PIECES: usize = 24;

/// How the form of one node is found.
#[derive(Clone, Copy, Debug)]
enum Step {
    /// No form of it is needed.
    Skip,
    Constant(Interval),
    Input(usize),
    Sum {
        sign: f64,
        operands: [Id; 2],
    },
    Product([Id; 2]),
    /// One of the network's functions, of this node.
    Unit {
        function: usize,
        argument: Id,
    },
    /// Any other operation gets only its interval.
    Opaque(Op, [Id; 3]),
}

impl Step {
    fn operands(&self) -> &[Id] {
        match self {
            Self::Skip | Self::Constant(_) | Self::Input(_) => &[],
            Self::Sum { operands, .. } | Self::Product(operands) => operands,
            Self::Unit { argument, .. } => std::slice::from_ref(argument),
            Self::Opaque(_, operands) => operands,
        }
    }
}

#[derive(Debug)]
pub(super) struct Network {
    /// One for each node of the program.
    steps: Vec<Step>,
    /// For each node, the last that needs its form.
    last_uses: Vec<usize>,
    /// Each gives a unit's value and its slope.
    functions: Vec<Evaluator>,
    output: Id,
}

impl Network {
    /// `None` unless a program of one output is mostly linear, as a network is.
    pub(super) fn of(program: &Program) -> Option<Self> {
        let graph = Graph::adopt(program);
        let (mut steps, arguments) = plain_steps(&graph, program);
        let output = program.outputs[0];
        let mut last_uses = vec![0; steps.len()];
        last_uses[output.index()] = steps.len();
        let mut functions: FxHashMap<Program, usize> = FxHashMap::default();
        let (mut linear, mut others) = (0, 0);
        for (id, _) in program.numbered().rev() {
            let argument = arguments[id.index()];
            if last_uses[id.index()] == 0 {
                steps[id.index()] = Step::Skip;
            } else if argument != id && others <= UNITS[1] {
                let count = functions.len();
                let function = *functions.entry(unit_program(&graph, id, argument)).or_insert(count);
                steps[id.index()] = Step::Unit { function, argument };
            }
            match steps[id.index()] {
                Step::Sum { .. } | Step::Product(_) => linear += 1,
                Step::Unit { .. } | Step::Opaque(..) => others += 1,
                _ => {}
            }
            for operand in steps[id.index()].operands() {
                last_uses[operand.index()] = last_uses[operand.index()].max(id.index());
            }
        }
        if !(UNITS[0]..=UNITS[1]).contains(&others) || linear < LINEAR_PER_UNIT * others {
            return None;
        }
        let mut functions: Vec<(Program, usize)> = functions.into_iter().collect();
        functions.sort_by_key(|(_, index)| *index);
        let with_slope =
            |(program, _)| Tape::from_program(program, 1).gradient(&[0]).ok().map(Evaluator::new);
        Some(Self {
            steps,
            last_uses,
            functions: functions.into_iter().map(with_slope).collect::<Option<_>>()?,
            output,
        })
    }

    /// Holds the value wherever that is defined. `None` if some part of the network has no finite bounds.
    pub(super) fn enclose(&self, inputs: &[Interval], scratch: &mut Scratch) -> Option<Interval> {
        let mut forms = vec![Form::default(); self.steps.len()];
        let mut symbols = 0..;
        for (index, step) in self.steps.iter().enumerate() {
            let form = |id: Id| &forms[id.index()];
            let own = match *step {
                Step::Skip => continue,
                Step::Constant(range) => Form::within(range),
                Step::Input(input) if inputs[input].lo == inputs[input].hi => Form::within(inputs[input]),
                Step::Input(input) => Form::within(inputs[input]).named(symbols.next()?),
                Step::Sum { sign, operands: [a, b] } => form(a).plus(sign, form(b)),
                Step::Product([a, b]) => form(a).times(form(b)),
                Step::Unit { function, argument } => {
                    unit(&self.functions[function], form(argument), scratch)?.named(symbols.next()?)
                }
                Step::Opaque(op, operands) => {
                    Form::within(op.on_intervals(operands.map(|operand| form(operand).range())))
                        .named(symbols.next()?)
                }
            };
            if !own.range().width().is_finite() {
                return None;
            }
            for operand in step.operands().iter().filter(|operand| self.last_uses[operand.index()] == index) {
                forms[operand.index()] = Form::default();
            }
            forms[index] = own;
        }
        Some(forms[self.output.index()].range())
    }
}

/// The step of each node as one operation, and the node of which it is a function within a unit, or else itself.
fn plain_steps(graph: &Graph, program: &Program) -> (Vec<Step>, Vec<Id>) {
    let mut steps = Vec::new();
    let mut arguments: Vec<Id> = Vec::new();
    for (id, node) in program.numbered() {
        let step = match (graph.constant(id), node) {
            (Some(constant), _) => Step::Constant(constant.enclosure),
            (_, Node::Input(input)) => Step::Input(input as usize),
            (_, Node::Apply(Op::Add, [a, b, _])) => Step::Sum { sign: 1.0, operands: [a, b] },
            (_, Node::Apply(Op::Sub, [a, b, _])) => Step::Sum { sign: -1.0, operands: [a, b] },
            (_, Node::Apply(Op::Mul, [a, b, _])) => Step::Product([a, b]),
            (_, Node::Apply(op, operands)) => Step::Opaque(op, operands),
            _ => Step::Skip,
        };
        let varying: Vec<Id> = step
            .operands()
            .iter()
            .filter(|&&operand| graph.constant(operand).is_none())
            .map(|operand| arguments[operand.index()])
            .collect();
        // A weight or a bias alone is exact as it stands, and each would otherwise be a unit.
        let is_exact = varying.len() == 1 && matches!(step, Step::Sum { .. } | Step::Product(_));
        arguments.push(
            varying
                .first()
                .copied()
                .filter(|first| !is_exact && varying.iter().all(|own| own == first))
                .unwrap_or(id),
        );
        steps.push(step);
    }
    (steps, arguments)
}

/// The node `root` as a function of the node `argument`.
fn unit_program(graph: &Graph, root: Id, argument: Id) -> Program {
    let mut needed = BTreeSet::new();
    let mut pending = vec![root];
    while let Some(id) = pending.pop() {
        if id != argument && needed.insert(id) {
            pending.extend(graph.node(id).operands());
        }
    }
    let mut own = Graph::default();
    let mut copies = FxHashMap::from_iter([(argument, own.input(0))]);
    for id in needed {
        let node = match graph.node(id) {
            Node::Apply(op, operands) => Node::Apply(op, operands.map(|operand| copies[&operand])),
            leaf => leaf,
        };
        copies.insert(id, own.add_node(node));
    }
    own.extract(&[copies[&root]], &[copies[&root]])
}

/// A function of a form, as its secant plus an interval.
fn unit(function: &Evaluator, argument: &Form, scratch: &mut Scratch) -> Option<Form> {
    let mut jet = |range: Interval| {
        let mut outputs = [Interval::ENTIRE; 2];
        let status = function.interval(&[range], &mut outputs, scratch).ok()?;
        Some((outputs, status.is_continuous()))
    };
    let range = argument.range();
    let ([values, slopes], is_continuous) = jet(range)?;
    let rise =
        jet(Interval::thin(range.hi))?.0[0].midpoint() - jet(Interval::thin(range.lo))?.0[0].midpoint();
    let secant = rise / range.width();
    if !(is_continuous && slopes.width().is_finite() && secant.is_finite()) {
        return Some(Form::within(values));
    }
    let apply = |op: Op, a: Interval, b: Interval| op.on_intervals([a, b, a]);
    let secant = Interval::thin(secant);
    let mut distance = Interval { lo: f64::INFINITY, hi: f64::NEG_INFINITY };
    let end = |piece: usize| {
        if piece == PIECES {
            range.hi
        } else {
            (range.lo + range.width() * piece as f64 / PIECES as f64).min(range.hi)
        }
    };
    // A straight unit, such as a ramp away from its kink, needs only one piece.
    let step = if slopes.lo == slopes.hi { PIECES } else { 1 };
    for first in (0..PIECES).step_by(step) {
        let piece = Interval { lo: end(first), hi: end(first + step) };
        let middle = Interval::thin(piece.midpoint().max(piece.lo).min(piece.hi));
        // This is the mean-value form of the distance from the secant's line through the origin.
        let at_middle = apply(Op::Sub, jet(middle)?.0[0], apply(Op::Mul, secant, middle));
        let change = apply(Op::Mul, apply(Op::Sub, jet(piece)?.0[1], secant), apply(Op::Sub, piece, middle));
        let own = Some(apply(Op::Add, at_middle, change)).filter(|own| own.width().is_finite())?;
        distance = Interval { lo: distance.lo.min(own.lo), hi: distance.hi.max(own.hi) };
    }
    Some(argument.times(&Form::within(secant)).plus(1.0, &Form::within(distance)))
}
