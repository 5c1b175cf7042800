//! The evaluators of one tape and of its derivatives.

use std::sync::OnceLock;

use super::backend::Backend;
use super::evaluator::Evaluator;
use super::function::Form;
use crate::error::{Error, Result};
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
}

impl Forms {
    pub(super) fn new(tape: Tape, dimension: usize, backend: Backend) -> Result<Self> {
        let value = Evaluator::with_backend(tape, backend)?;
        Ok(Self { dimension, backend, value, derived: Default::default() })
    }

    /// The forms of another tape with the same inputs.
    pub(super) fn with_tape(&self, tape: Tape) -> Result<Self> {
        Self::new(tape, self.dimension, self.backend)
    }

    /// The tape of the value.
    pub(super) fn tape(&self) -> &Tape {
        self.value.tape()
    }

    pub(super) fn evaluator(&self, form: Form) -> Result<&Evaluator> {
        let derive: fn(&Tape, &[usize]) -> Result<Tape> = match form {
            Form::Value => return Ok(&self.value),
            Form::Gradient => Tape::gradient,
            Form::Hessian => Tape::hessian,
            Form::MeanValue => |tape, _| Ok(tape.with_mean_value_form()),
        };
        let build =
            || Evaluator::with_backend(derive(self.tape(), &[0, 1, 2][..self.dimension])?, self.backend);
        self.derived[form as usize].get_or_init(build).as_ref().map_err(Error::clone)
    }
}
