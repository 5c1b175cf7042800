//! A tape with a back end, which compiles it when that pays.

use std::sync::Arc;

#[cfg(feature = "jit")]
use super::jit::Tiers;
use super::{Backend, Scratch, Traces, batch, interpreter, reserve};
use crate::error::{Error, Result};
use crate::interval::{Interval, Scalar};
use crate::ir::{Op, Status};
use crate::tape::{Choice, Tape, Trace};

/// Runs a [`Tape`] at points and on boxes. It is `Send + Sync`, and clones share their native code.
#[derive(Clone, Debug)]
pub struct Evaluator(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    tape: Tape,
    #[allow(dead_code, reason = "unread in a build with one back end")]
    backend: Backend,
    #[cfg(feature = "jit")]
    tiers: Tiers,
}

impl Evaluator {
    /// An evaluator with the [`Backend::Auto`] back end.
    pub fn new(tape: Tape) -> Self {
        Self::build(tape, Backend::Auto)
    }

    /// An evaluator with the given back end, if this build has it.
    pub fn with_backend(tape: Tape, backend: Backend) -> Result<Self> {
        if backend.is_available() {
            return Ok(Self::build(tape, backend));
        }
        Err(Error::invalid(format!("this build has no {backend:?} back end")).with_help(match backend {
            Backend::Inari => "on x86-64, build with RUSTFLAGS=\"-C target-feature=+avx,+fma\"",
            _ => "build with the feature `jit`",
        }))
    }

    pub(super) fn build(tape: Tape, backend: Backend) -> Self {
        Self(Arc::new(Shared {
            tape,
            backend,
            #[cfg(feature = "jit")]
            tiers: Tiers::new(backend),
        }))
    }

    /// The tape that it runs.
    #[inline]
    pub fn tape(&self) -> &Tape {
        &self.0.tape
    }

    /// Evaluates at one point. Where the formula is undefined, every output is NaN.
    #[inline]
    pub fn point(&self, inputs: &[f64], outputs: &mut [f64], scratch: &mut Scratch) -> Result<()> {
        self.check_sizes(1, inputs.len(), outputs.len())?;
        self.run_point(inputs, outputs, scratch);
        Ok(())
    }

    /// Encloses each output over one box.
    #[inline]
    pub fn interval(
        &self,
        inputs: &[Interval],
        outputs: &mut [Interval],
        scratch: &mut Scratch,
    ) -> Result<Status> {
        self.check_sizes(1, inputs.len(), outputs.len())?;
        Ok(self.run_interval(inputs, outputs, &mut [], scratch))
    }

    /// As [`interval`](Self::interval), and records in `trace` what [`Tape::specialize`] needs.
    #[inline]
    pub fn trace(
        &self,
        inputs: &[Interval],
        outputs: &mut [Interval],
        trace: &mut Trace,
        scratch: &mut Scratch,
    ) -> Result<Status> {
        #[cfg(feature = "jit")]
        if let Some(status) =
            self.0.tiers.whole_trace(inputs, outputs, &mut trace.choices, &mut scratch.modes)
        {
            trace.status = status;
            return Ok(status);
        }
        self.checked_trace(inputs, outputs, trace, scratch)
    }

    #[cold]
    fn checked_trace(
        &self,
        inputs: &[Interval],
        outputs: &mut [Interval],
        trace: &mut Trace,
        scratch: &mut Scratch,
    ) -> Result<Status> {
        self.check_sizes(1, inputs.len(), outputs.len())?;
        self.run_trace(inputs, outputs, trace, scratch);
        Ok(trace.status)
    }

    /// Evaluates at many points, on vector instructions. Inputs and outputs are stored point by point.
    pub fn points(&self, inputs: &[f64], outputs: &mut [f64], scratch: &mut Scratch) -> Result<()> {
        let count = self.batch_size(inputs.len(), outputs.len())?;
        #[cfg(all(feature = "jit", target_arch = "x86_64"))]
        if self.0.tiers.points(&self.0.tape.code, count, inputs, outputs, scratch).is_some() {
            return Ok(());
        }
        batch::points(&self.0.tape.code, count, inputs, outputs, scratch);
        Ok(())
    }

    /// Evaluates on many boxes, on vector instructions, and records each one's status and trace.
    /// Inputs and outputs are stored box by box.
    pub fn intervals(
        &self,
        inputs: &[Interval],
        outputs: &mut [Interval],
        traces: &mut Traces,
        scratch: &mut Scratch,
    ) -> Result<()> {
        let count = self.batch_size(inputs.len(), outputs.len())?;
        #[cfg(all(feature = "jit", target_arch = "x86_64"))]
        if self.0.tiers.boxes(&self.0.tape.code, count, inputs, outputs, traces, scratch).is_some() {
            return Ok(());
        }
        batch::intervals(&self.0.tape.code, count, inputs, outputs, traces, scratch);
        Ok(())
    }

    fn batch_size(&self, inputs: usize, outputs: usize) -> Result<usize> {
        let tape = self.tape();
        let count = inputs.checked_div(tape.inputs()).or(outputs.checked_div(tape.outputs())).unwrap_or(0);
        self.check_sizes(count, inputs, outputs).map(|()| count)
    }

    #[inline]
    fn check_sizes(&self, count: usize, inputs: usize, outputs: usize) -> Result<()> {
        let wanted =
            (count.saturating_mul(self.tape().inputs()), count.saturating_mul(self.tape().outputs()));
        if (inputs, outputs) == wanted { Ok(()) } else { Err(self.wrong_sizes(inputs, outputs)) }
    }

    #[cold]
    fn wrong_sizes(&self, inputs: usize, outputs: usize) -> Error {
        let (takes, gives) = (self.tape().inputs(), self.tape().outputs());
        Error::invalid(format!(
            "the tape has {takes} inputs and {gives} outputs, which {inputs} and {outputs} do not fit"
        ))
    }

    /// As [`point`](Self::point), for slices that are at least long enough.
    #[inline]
    pub(crate) fn run_point(&self, inputs: &[f64], outputs: &mut [f64], scratch: &mut Scratch) {
        #[cfg(feature = "jit")]
        let status = self.0.tiers.whole_point(inputs, outputs);
        #[cfg(not(feature = "jit"))]
        let status = None;
        if Option::unwrap_or_else(status, || self.point_in_slots(inputs, outputs, scratch)) > 0.0 {
            outputs[..self.tape().outputs()].fill(f64::NAN);
        }
    }

    /// Returns the status.
    #[inline(never)]
    fn point_in_slots(&self, inputs: &[f64], outputs: &mut [f64], scratch: &mut Scratch) -> f64 {
        let code = &*self.0.tape.code;
        let (inputs, slots) = (&inputs[..code.inputs], reserve(&mut scratch.points, code.slots, 0.0));
        #[cfg(feature = "jit")]
        if let Some(status) = self.0.tiers.point(code, inputs, outputs, slots) {
            return status;
        }
        interpreter::point(code, inputs, outputs, slots)
    }

    #[inline]
    pub(crate) fn run_trace(
        &self,
        inputs: &[Interval],
        outputs: &mut [Interval],
        trace: &mut Trace,
        scratch: &mut Scratch,
    ) {
        let switches = self.0.tape.code.switches.len();
        if trace.choices.len() != switches {
            trace.resize(switches);
        }
        trace.status = self.run_interval(inputs, outputs, &mut trace.choices, scratch);
    }

    /// As [`interval`](Self::interval), for slices that are at least long enough. `choices` is empty, or
    /// has room for them all.
    #[inline]
    pub(crate) fn run_interval(
        &self,
        inputs: &[Interval],
        outputs: &mut [Interval],
        choices: &mut [Choice],
        scratch: &mut Scratch,
    ) -> Status {
        #[cfg(feature = "jit")]
        if let Some(status) = self.0.tiers.whole_interval(inputs, outputs, choices, &mut scratch.modes) {
            return status;
        }
        self.interval_in_slots(inputs, outputs, choices, scratch)
    }

    #[inline(never)]
    fn interval_in_slots(
        &self,
        inputs: &[Interval],
        outputs: &mut [Interval],
        choices: &mut [Choice],
        scratch: &mut Scratch,
    ) -> Status {
        let code = &self.0.tape.code;
        let (inputs, slots) = (
            &inputs[..code.inputs],
            reserve(&mut scratch.intervals, code.slots, Scalar::from(Interval::ZERO)),
        );
        #[cfg(feature = "jit")]
        if let Some(status) = self.0.tiers.interval(code, inputs, outputs, slots, choices, &mut scratch.modes)
        {
            return status;
        }
        #[cfg(any(target_arch = "aarch64", all(target_feature = "avx", target_feature = "fma")))]
        if self.0.backend == Backend::Inari {
            return interpreter::interval(code, inputs, outputs, slots, choices, super::reference::apply);
        }
        interpreter::interval(code, inputs, outputs, slots, choices, Op::on_pairs)
    }
}
