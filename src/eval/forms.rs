//! The evaluators of one tape and of its derivatives.

use std::sync::OnceLock;

use super::affine::Network;
use super::backend::Backend;
use super::evaluator::Evaluator;
use super::function::Form;
use crate::error::{Error, Result};
use crate::interval::ensure_default_mode;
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
    /// It is looked for when a tight enclosure is first needed.
    network: OnceLock<Option<Network>>,
}

impl Forms {
    pub(super) fn new(tape: Tape, dimension: usize, backend: Backend) -> Result<Self> {
        let value = Evaluator::with_backend(tape, backend)?;
        Ok(Self { dimension, backend, value, derived: Default::default(), network: OnceLock::new() })
    }

    /// The forms of another tape with the same inputs.
    pub(super) fn with_tape(&self, tape: Tape) -> Result<Self> {
        Self::new(tape, self.dimension, self.backend)
    }

    /// The tape of the value.
    pub(super) fn tape(&self) -> &Tape {
        self.value.tape()
    }

    /// There is one if the tape is mostly linear, as a neural network's is.
    pub(super) fn network(&self) -> Option<&Network> {
        self.network.get_or_init(|| ensure_default_mode(|| Network::of(&self.tape().program))).as_ref()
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
