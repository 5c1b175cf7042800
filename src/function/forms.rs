//! All the forms of one tape.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::compiled::Compiled;
use super::form::{Form, Layout};
use crate::base::in_default_float_mode;
use crate::eval::{Backend, Evaluator};
use crate::ir::{Graph, Node, Program, translate};
use crate::routines::{MIN_NODES, Unions, with_routines};
use crate::tape::Tape;

/// A tape with each [`Form`] of it, which is derived at its first use.
#[derive(Debug)]
pub(super) struct Forms {
    /// How many of the tape's inputs come before the parameters.
    pub inputs: usize,
    pub backend: Backend,
    /// The evaluator of the tape itself.
    pub value: Evaluator,
    compiled: [OnceLock<Box<Compiled>>; Form::ALL.len()],
    /// The general tape, if this one stands in for it at some values of the parameters. Both lay their results out alike.
    origin: Option<Arc<Forms>>,
    /// The tape with routines, if it has no parameters.
    routines: OnceLock<Option<Arc<Forms>>>,
    /// The tape with routines, for the parameters that were last asked for.
    latest_routines: Mutex<Option<WithRoutines>>,
}

#[derive(Debug)]
struct WithRoutines {
    parameters: Vec<f64>,
    /// `None` if the tape has no parts for routines.
    forms: Option<Arc<Forms>>,
}

impl Forms {
    /// The back end of `value` must be `backend`.
    pub(super) fn new(value: Evaluator, inputs: usize, backend: Backend) -> Self {
        Self {
            inputs,
            backend,
            value,
            compiled: Default::default(),
            origin: None,
            routines: OnceLock::new(),
            latest_routines: Mutex::default(),
        }
    }

    /// The forms of another tape with the same inputs and back end.
    pub(super) fn with_tape(&self, tape: Tape) -> Self {
        Self::new(Evaluator::build(tape, self.backend), self.inputs, self.backend)
    }

    /// The forms of a program that stands in for this tape at some values of the parameters.
    pub(super) fn variant(self: &Arc<Self>, program: Program) -> Self {
        Self {
            origin: Some(self.clone()),
            ..self.with_tape(Tape::from_program(program, self.tape().inputs()))
        }
    }

    #[inline]
    pub(super) fn tape(&self) -> &Tape {
        self.value.tape()
    }

    /// One of the forms.
    #[inline]
    pub(super) fn get(&self, form: Form) -> &Compiled {
        // This keeps the caller's floating-point flags too, so that asking for a form never changes them.
        self.compiled[form as usize].get_or_init(|| in_default_float_mode(|| Box::new(self.derive(form))))
    }

    fn derive(&self, form: Form) -> Compiled {
        let mut layout = Layout::of(self.tape(), self.inputs, form);
        if let Some(origin) = self.origin.as_ref().filter(|_| form.omits_zeros()) {
            layout = layout.with_entries_of(&origin.get(form).layout);
        }
        let joint = (form == Form::Value).then(|| self.value.clone());
        Compiled::new(layout, [self.inputs, self.tape().inputs() - self.inputs], self.backend, joint)
    }

    /// The evaluator of a form's entries, with one status for them all.
    #[inline(always)]
    pub(super) fn evaluator(&self, form: Form) -> &Evaluator {
        if form == Form::Value { &self.value } else { self.get(form).joint() }
    }

    /// For each of the tape's nodes, whether it depends on nothing but parameters.
    pub(super) fn nodes_of_parameters(&self) -> Vec<bool> {
        let nodes = &self.tape().program.nodes;
        let mut flags = Vec::with_capacity(nodes.len());
        for node in nodes {
            flags.push(match *node {
                Node::Input(index) => index as usize >= self.inputs,
                Node::Call { .. } => false,
                _ => node.operands().iter().all(|operand| flags[operand.index()]),
            });
        }
        flags
    }

    /// The tape's program with the number that `value_of` gives for a parameter's position, wherever it gives one.
    pub(super) fn substituted(&self, value_of: impl Fn(usize) -> Option<f64>) -> Program {
        let program = &*self.tape().program;
        let mut graph = Graph::default();
        let copies = graph.import_with(program, |graph, index| {
            match index.checked_sub(self.inputs).and_then(&value_of) {
                Some(value) => graph.literal(value),
                None => graph.input(index),
            }
        });
        let outputs = translate(&program.outputs, &copies);
        graph.extract(&outputs, &outputs)
    }

    /// Whether routines are worth looking for. They stand for parts of one long formula of a point.
    #[inline]
    fn may_hold_routines(&self) -> bool {
        self.tape().program.nodes.len() >= MIN_NODES && self.tape().outputs() == 1 && self.inputs <= 3
    }

    /// The forms of a tape with no parameters, with its networks and long sums as routines, if it has any.
    #[inline]
    pub(super) fn with_routines(&self) -> Option<&Arc<Self>> {
        if !self.may_hold_routines() {
            return None;
        }
        self.routines.get_or_init(|| in_default_float_mode(|| self.fold(&self.tape().program))).as_ref()
    }

    /// The forms with routines for some finite parameters. They hold those as constants, and ignore any that they are given.
    pub(super) fn with_routines_at(&self, parameters: &[f64]) -> Option<Arc<Self>> {
        if parameters.is_empty() || !self.may_hold_routines() {
            return self.with_routines().cloned();
        }
        let mut latest = self.latest_routines.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = latest.as_ref().filter(|known| known.parameters == parameters) {
            return known.forms.clone();
        }
        let forms =
            in_default_float_mode(|| self.fold(&self.substituted(|position| Some(parameters[position]))));
        *latest = Some(WithRoutines { parameters: parameters.to_vec(), forms: forms.clone() });
        forms
    }

    /// The forms of a program with its large parts as routines, if it has any.
    fn fold(&self, program: &Program) -> Option<Arc<Self>> {
        let folded = with_routines(program, Unions::Kept)?;
        Some(Arc::new(self.with_tape(Tape::from_program(folded, self.tape().inputs()))))
    }
}
