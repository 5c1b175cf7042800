//! The evaluators of one tape and of its derivatives.

use std::sync::{Arc, Mutex, OnceLock, PoisonError};

use super::backend::Backend;
use super::evaluator::Evaluator;
use super::function::Form;
use super::routines::{MIN_NODES, Unions, with_routines};
use crate::base::{Error, Result, ensure_default_mode, in_default_float_mode};
use crate::ir::{Graph, translate};
use crate::tape::Tape;

/// An evaluator for each [`Form`] of a tape.
#[derive(Debug)]
pub(super) struct Forms {
    /// How many of the inputs are coordinates.
    pub dimension: usize,
    backend: Backend,
    value: Evaluator,
    /// The evaluator of each other form, by its position in [`Form`]. Each is made at its first use.
    derived: [OnceLock<Result<Evaluator>>; 3],
    latest_routines: Mutex<Option<WithRoutines>>,
}

/// The forms with their networks and long sums as routines, for one set of parameters.
#[derive(Debug)]
struct WithRoutines {
    parameters: Vec<f64>,
    /// `None` if the tape has no such parts.
    forms: Option<Arc<Forms>>,
}

impl Forms {
    pub(super) fn new(tape: Tape, dimension: usize, backend: Backend) -> Result<Self> {
        let value = Evaluator::with_backend(tape, backend)?;
        Ok(Self { dimension, backend, value, derived: Default::default(), latest_routines: Mutex::default() })
    }

    /// The forms of another tape with the same inputs.
    pub(super) fn with_tape(&self, tape: Tape) -> Result<Self> {
        Self::new(tape, self.dimension, self.backend)
    }

    /// The tape of the value.
    pub(super) fn tape(&self) -> &Tape {
        self.value.tape()
    }

    /// The same forms with routines, if the tape has any parts for them. They hold these `parameters` as constants, and
    /// ignore those that they are given.
    #[inline]
    pub(super) fn with_routines(&self, parameters: &[f64]) -> Result<Option<Arc<Self>>> {
        if self.tape().program.nodes.len() < MIN_NODES {
            return Ok(None);
        }
        let mut latest = self.latest_routines.lock().unwrap_or_else(PoisonError::into_inner);
        if let Some(known) = latest.as_ref().filter(|known| known.parameters == parameters) {
            return Ok(known.forms.clone());
        }
        let tape = ensure_default_mode(|| self.tape_with_routines(parameters));
        let forms = tape.map(|tape| self.with_tape(tape)).transpose()?.map(Arc::new);
        *latest = Some(WithRoutines { parameters: parameters.to_vec(), forms: forms.clone() });
        Ok(forms)
    }

    fn tape_with_routines(&self, parameters: &[f64]) -> Option<Tape> {
        let general = &*self.tape().program;
        let program = if parameters.is_empty() {
            with_routines(general, Unions::Kept)
        } else {
            let mut graph = Graph::default();
            let copies = graph.import_with(general, |graph, index| match index.checked_sub(self.dimension) {
                Some(position) => graph.literal(parameters[position]),
                None => graph.input(index),
            });
            let outputs = translate(&general.outputs, &copies);
            with_routines(&graph.extract(&outputs, &outputs), Unions::Kept)
        };
        Some(Tape::from_program(program?, self.tape().inputs()))
    }

    #[inline]
    pub(super) fn evaluator(&self, form: Form) -> Result<&Evaluator> {
        if form == Form::Value { Ok(&self.value) } else { self.derived_evaluator(form) }
    }

    fn derived_evaluator(&self, form: Form) -> Result<&Evaluator> {
        let derive: fn(&Tape, &[usize]) -> Result<Tape> = match form {
            Form::Value => return Ok(&self.value),
            Form::Gradient => Tape::gradient,
            Form::Hessian => Tape::hessian,
            Form::MeanValue => |tape, _| Ok(tape.with_mean_value_form()),
        };
        let build =
            || Evaluator::with_backend(derive(self.tape(), &[0, 1, 2][..self.dimension])?, self.backend);
        // This keeps the caller's floating-point flags too, so that asking for an evaluator never changes them.
        self.derived[form as usize]
            .get_or_init(|| in_default_float_mode(build))
            .as_ref()
            .map_err(Error::clone)
    }
}
