//! A tape with a back end, which compiles it when that pays.

use std::sync::Arc;

use super::backend::{Backend, PointFunction};
use super::calls::BodyInputs;
#[cfg(feature = "jit")]
use super::jit::Tiers;
use super::mode::Mode;
use super::scratch::{Scratch, reserve};
use super::traces::Traces;
use super::{arch, batch, interpreter};
use crate::base::{Error, Result, ensure_default_mode};
use crate::interval::{Interval, Scalar};
use crate::ir::{Op, Status};
use crate::tape::{Calls, Choice, Tape, Trace};

/// Runs a [`Tape`] at points and on boxes. It is `Send + Sync`, and clones share their native code.
///
/// If compiling fails through a bug, each evaluation that would have run that code returns an error of the kind
/// [`System`](crate::ErrorKind::System). The interpreter takes over only where native code is not to be had: on
/// an unsupported CPU, without executable memory, or for a tape of millions of operations.
#[derive(Clone, Debug)]
pub struct Evaluator(Arc<EvaluatorState>);

/// What the clones of an evaluator share.
#[derive(Debug)]
struct EvaluatorState {
    tape: Tape,
    backend: Backend,
    /// If the tape calls routines, this runs it, and the tiers stay empty.
    caller: Option<Caller>,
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

    /// An evaluator with a back end that is known to be available.
    pub(crate) fn build(tape: Tape, backend: Backend) -> Self {
        Self(Arc::new(EvaluatorState {
            caller: Caller::of(&tape, backend),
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

    /// The native code for one point, for hosts that call it themselves. It is valid while a clone of this evaluator
    /// lives. It checks nothing, runs in the caller's floating-point mode, and does not mark a point that is undefined.
    ///
    /// There is none without native code, or for a tape of more than 65,536 operations.
    pub fn point_function(&self) -> Result<Option<PointFunction>> {
        #[cfg(feature = "jit")]
        if self.0.caller.is_none() {
            return ensure_default_mode(|| self.0.tiers.point_function(&self.0.tape.code));
        }
        Ok(None)
    }

    /// Whether [`interval`](Self::interval) now runs nothing but native code. It then leaves even the floating-point
    /// flags as they were.
    #[inline]
    pub fn is_native_on_boxes(&self) -> bool {
        #[cfg(feature = "jit")]
        return self.0.tiers.is_whole(Mode::Interval);
        #[cfg(not(feature = "jit"))]
        false
    }

    /// Evaluates at one point. Where the formula is undefined, every output is NaN.
    #[inline]
    pub fn point(&self, inputs: &[f64], outputs: &mut [f64], scratch: &mut Scratch) -> Result<()> {
        self.check_sizes(1, inputs.len(), outputs.len())?;
        if let Some(status) = self.whole_point(inputs, outputs) {
            self.mark_undefined(status, outputs);
            return Ok(());
        }
        let status = self.point_in_slots(inputs, outputs, scratch);
        self.mark_undefined(status, outputs);
        self.check_compiler(Mode::Point)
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
        #[cfg(feature = "jit")]
        if let Some(status) = self.0.tiers.whole_interval(inputs, outputs, &mut [], &mut scratch.rounding) {
            return Ok(status);
        }
        let status = self.interval_in_slots(inputs, outputs, &mut [], scratch);
        self.check_compiler(Mode::Interval)?;
        Ok(status)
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
            self.0.tiers.whole_trace(inputs, outputs, &mut trace.choices, &mut scratch.rounding)
        {
            trace.status = status;
            trace.fingerprint = self.0.tape.code.fingerprint;
            return Ok(status);
        }
        self.checked_trace(inputs, outputs, trace, scratch)
    }

    /// The rest of [`trace`](Self::trace), kept out of line so that the usual call stays short.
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
        self.check_compiler(Mode::for_box(&trace.choices))?;
        Ok(trace.status)
    }

    /// Evaluates at many points, on vector instructions. Inputs and outputs are stored point by point.
    pub fn points(&self, inputs: &[f64], outputs: &mut [f64], scratch: &mut Scratch) -> Result<()> {
        self.run_points(self.batch_size(inputs.len(), outputs.len())?, inputs, outputs, scratch);
        self.check_compiler(Mode::Points(scratch.simd))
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
        self.run_intervals(self.batch_size(inputs.len(), outputs.len())?, inputs, outputs, traces, scratch);
        self.check_compiler(Mode::Boxes(scratch.simd))
    }

    /// Fails if compiling the tape for `mode` has met a bug.
    #[inline]
    fn check_compiler(&self, mode: Mode) -> Result<()> {
        #[cfg(feature = "jit")]
        self.0.tiers.check(mode)?;
        self.0.caller.as_ref().map_or(Ok(()), |caller| caller.check_compiler(mode))
    }

    /// How many rows a batch has, given the lengths of its slices.
    fn batch_size(&self, inputs: usize, outputs: usize) -> Result<usize> {
        let tape = self.tape();
        // A tape may have no inputs, or no outputs.
        let count = inputs.checked_div(tape.inputs()).or(outputs.checked_div(tape.outputs())).unwrap_or(0);
        self.check_sizes(count, inputs, outputs)?;
        Ok(count)
    }

    /// Fails unless slices of these lengths hold exactly `count` rows.
    #[inline]
    fn check_sizes(&self, count: usize, inputs: usize, outputs: usize) -> Result<()> {
        let wanted_inputs = count.saturating_mul(self.tape().inputs());
        let wanted_outputs = count.saturating_mul(self.tape().outputs());
        if inputs == wanted_inputs && outputs == wanted_outputs {
            Ok(())
        } else {
            Err(self.wrong_sizes(inputs, outputs))
        }
    }

    #[cold]
    fn wrong_sizes(&self, inputs: usize, outputs: usize) -> Error {
        let takes = self.tape().inputs();
        let gives = self.tape().outputs();
        Error::invalid(format!(
            "the tape has {takes} inputs and {gives} outputs, which {inputs} and {outputs} do not fit"
        ))
    }

    /// As [`point`](Self::point), for slices that are at least long enough.
    ///
    /// The `run_` methods cannot fail. After a bug in the compiler they interpret, and whoever uses their
    /// results reports it through [`check_native_code`].
    #[inline]
    pub(crate) fn run_point(&self, inputs: &[f64], outputs: &mut [f64], scratch: &mut Scratch) {
        let status = match self.whole_point(inputs, outputs) {
            Some(status) => status,
            None => self.point_in_slots(inputs, outputs, scratch),
        };
        self.mark_undefined(status, outputs);
    }

    /// As [`points`](Self::points), for slices of exactly `count` rows.
    pub(crate) fn run_points(
        &self,
        count: usize,
        inputs: &[f64],
        outputs: &mut [f64],
        scratch: &mut Scratch,
    ) {
        ensure_default_mode(|| {
            if let Some(caller) = &self.0.caller {
                let inputs = caller.at_points(count, inputs, scratch);
                return caller.body.run_points(count, &inputs, outputs, scratch);
            }
            #[cfg(feature = "jit")]
            if self.0.tiers.points(&self.0.tape.code, count, inputs, outputs, scratch).is_some() {
                return;
            }
            batch::points(&self.0.tape.code, count, inputs, outputs, scratch);
        });
    }

    /// As [`intervals`](Self::intervals), for slices of exactly `count` rows.
    pub(crate) fn run_intervals(
        &self,
        count: usize,
        inputs: &[Interval],
        outputs: &mut [Interval],
        traces: &mut Traces,
        scratch: &mut Scratch,
    ) {
        ensure_default_mode(|| {
            if let Some(caller) = &self.0.caller {
                let inputs = caller.on_boxes(count, inputs, scratch);
                return caller.body.run_intervals(count, &inputs, outputs, traces, scratch);
            }
            #[cfg(feature = "jit")]
            if self.0.tiers.boxes(&self.0.tape.code, count, inputs, outputs, traces, scratch).is_some() {
                return;
            }
            batch::intervals(&self.0.tape.code, count, inputs, outputs, traces, scratch);
        });
    }

    /// Runs the tape at a point if it is compiled to one function. Returns the status.
    #[inline(always)]
    #[cfg_attr(not(feature = "jit"), allow(unused_variables, reason = "nothing is compiled"))]
    fn whole_point(&self, inputs: &[f64], outputs: &mut [f64]) -> Option<f64> {
        #[cfg(feature = "jit")]
        return self.0.tiers.whole_point(inputs, outputs);
        #[cfg(not(feature = "jit"))]
        None
    }

    /// Sets every output to NaN if a point's `status` is positive, which means that it is undefined.
    #[inline(always)]
    fn mark_undefined(&self, status: f64, outputs: &mut [f64]) {
        if status > 0.0 {
            outputs[..self.tape().outputs()].fill(f64::NAN);
        }
    }

    /// Runs the tape at a point in one of the ways that need slots: in several functions, or interpreted.
    /// Returns the status.
    #[inline(never)]
    fn point_in_slots(&self, inputs: &[f64], outputs: &mut [f64], scratch: &mut Scratch) -> f64 {
        ensure_default_mode(|| {
            if let Some(caller) = &self.0.caller {
                let inputs = caller.at_points(1, inputs, scratch);
                caller.body.run_point(&inputs, outputs, scratch);
                return 0.0;
            }
            let code = &*self.0.tape.code;
            let inputs = &inputs[..code.inputs];
            let slots = reserve(&mut scratch.points, code.slots, 0.0);
            #[cfg(feature = "jit")]
            if let Some(status) = self.0.tiers.point(code, inputs, outputs, slots) {
                return status;
            }
            interpreter::point(code, inputs, outputs, slots)
        })
    }

    /// As [`trace`](Self::trace), for slices that are at least long enough.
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
        trace.fingerprint = self.0.tape.code.fingerprint;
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
        if let Some(status) = self.0.tiers.whole_interval(inputs, outputs, choices, &mut scratch.rounding) {
            return status;
        }
        self.interval_in_slots(inputs, outputs, choices, scratch)
    }

    /// Runs the tape on a box in one of the ways that need slots: in several functions, or interpreted.
    #[inline(never)]
    fn interval_in_slots(
        &self,
        inputs: &[Interval],
        outputs: &mut [Interval],
        choices: &mut [Choice],
        scratch: &mut Scratch,
    ) -> Status {
        ensure_default_mode(|| {
            if let Some(caller) = &self.0.caller {
                let inputs = caller.on_boxes(1, inputs, scratch);
                return caller.body.run_interval(&inputs, outputs, choices, scratch);
            }
            let code = &self.0.tape.code;
            let inputs = &inputs[..code.inputs];
            let slots = reserve(&mut scratch.intervals, code.slots, Scalar::from(Interval::ZERO));
            #[cfg(feature = "jit")]
            if let Some(status) =
                self.0.tiers.interval(code, inputs, outputs, slots, choices, &mut scratch.rounding)
            {
                return status;
            }
            if self.0.backend == Backend::Inari
                && let Some(arithmetic) = arch::INARI
            {
                return interpreter::interval(code, inputs, outputs, slots, choices, arithmetic);
            }
            interpreter::interval(code, inputs, outputs, slots, choices, Op::on_pairs)
        })
    }
}

/// Runs a tape that calls routines: first their arguments, then the routines, and then the tape's own code.
#[derive(Debug)]
struct Caller {
    calls: Arc<Calls>,
    arguments: Evaluator,
    /// Takes the tape's inputs, and then the result of each call.
    body: Evaluator,
}

impl Caller {
    /// `None` if the tape calls nothing.
    fn of(tape: &Tape, backend: Backend) -> Option<Self> {
        let calls = tape.calls.clone()?;
        let arguments = Evaluator::build(Tape::from_program(calls.arguments.clone(), calls.inputs), backend);
        Some(Self { calls, arguments, body: Evaluator::build(tape.body(), backend) })
    }

    /// Fails if compiling the tape's code has met a bug.
    #[cold]
    fn check_compiler(&self, mode: Mode) -> Result<()> {
        self.body.check_compiler(mode)
    }

    /// The body's inputs at `count` points.
    fn at_points(&self, count: usize, inputs: &[f64], scratch: &mut Scratch) -> BodyInputs<f64> {
        self.calls.at_points(count, inputs, |arguments| match count {
            1 => self.arguments.run_point(inputs, arguments, scratch),
            _ => self.arguments.run_points(count, inputs, arguments, scratch),
        })
    }

    /// The body's inputs on `count` boxes.
    fn on_boxes(&self, count: usize, inputs: &[Interval], scratch: &mut Scratch) -> BodyInputs<Interval> {
        self.calls.on_boxes(count, inputs, |sides, arguments| {
            self.arguments.run_interval(sides, arguments, &mut [], scratch);
        })
    }
}

/// Fails with the first bug that compiling any tape has met in this process, if there was one.
///
/// Code that evaluates through the `run_` methods of an [`Evaluator`] calls this before it returns a result.
#[cfg(feature = "solver")]
pub(crate) fn check_native_code() -> Result<()> {
    #[cfg(feature = "jit")]
    if let Some(bug) = super::native::failure::FIRST_BUG.get() {
        return Err(bug.clone());
    }
    Ok(())
}

#[cfg(all(test, feature = "jit"))]
mod tests {
    use super::*;
    use crate::eval::native::failure::CompileError;
    use crate::{ErrorKind, Formula};

    /// The outcome of each public evaluation, after compiling has ended in `error`.
    fn outcomes_after(error: &CompileError) -> [Result<()>; 5] {
        let formula = Formula::parse("min(x, 1)").unwrap();
        let evaluator = Evaluator::new(Tape::new([&formula], &["x"]).unwrap());
        evaluator.0.tiers.fail_with(error);
        let scratch = &mut Scratch::default();
        let sides = [Interval::ZERO];
        let enclosures = &mut [Interval::ENTIRE];
        [
            evaluator.point(&[0.0], &mut [0.0], scratch),
            evaluator.points(&[0.0], &mut [0.0], scratch),
            evaluator.interval(&sides, enclosures, scratch).map(drop),
            evaluator.trace(&sides, enclosures, &mut Trace::default(), scratch).map(drop),
            evaluator.intervals(&sides, enclosures, &mut Traces::default(), scratch),
        ]
    }

    #[test]
    fn every_evaluation_reports_a_bug_in_the_compiler() {
        for outcome in outcomes_after(&CompileError::bug("the cause")) {
            let error = outcome.unwrap_err();
            assert_eq!(error.kind(), ErrorKind::System);
            assert!(error.message().contains("the cause"), "{error}");
        }
    }

    #[test]
    fn the_interpreter_takes_over_where_there_is_no_bug() {
        for error in [CompileError::UnsupportedCpu, CompileError::MemoryDenied, CompileError::TooLarge] {
            assert!(outcomes_after(&error).iter().all(Result::is_ok), "{error:?}");
        }
    }
}
