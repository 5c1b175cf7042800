//! Native evaluators, compiled by Cranelift.

mod call;
mod emit;
mod layout;
mod module;
mod symbolic;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::{Backend, Mode, Scratch, Traces, reserve};
use crate::expr::Status;
use crate::interval::{Interval, Scalar};
use crate::tape::{Choice, Code};
pub(super) use call::Modes;
use module::Native;
#[cfg(feature = "cli")]
pub(crate) use module::{listing, native_code_was_denied};

/// Interpreting this many times costs about as much as compiling, whatever a tape's length.
const CALLS_BEFORE_COMPILING: usize = 1000;

/// The batch interpreter does this many boxes in the time of one such call.
const BOXES_PER_CALL: usize = 8;
/// Pairs of boxes for each switch of the rounding mode.
const PAIRS_PER_CALL: usize = 64;
const MOST_SLOTS_PER_CALL: usize = 1 << 15;

/// The native code of one tape, in each [`Mode`].
#[derive(Debug)]
pub(super) struct Tiers {
    threshold: Option<usize>,
    tiers: [Tier; 4],
}

#[derive(Debug, Default)]
struct Tier {
    calls: AtomicUsize,
    /// `None` inside if the tape cannot be compiled here.
    native: OnceLock<Option<Native>>,
}

impl Tiers {
    pub(super) fn new(backend: Backend) -> Self {
        let threshold = match backend {
            Backend::Auto => Some(CALLS_BEFORE_COMPILING),
            Backend::Jit => Some(0),
            _ => None,
        };
        Self { threshold, tiers: Default::default() }
    }

    #[inline]
    fn native(&self, code: &Code, mode: Mode, calls: usize) -> Option<&Native> {
        match self.tiers[mode as usize].native.get() {
            Some(native) => native.as_ref(),
            None => self.warm(code, mode, calls),
        }
    }

    /// Counts calls. The thread that reaches the threshold compiles, while the others go on interpreting.
    fn warm(&self, code: &Code, mode: Mode, calls: usize) -> Option<&Native> {
        let (tier, threshold) = (&self.tiers[mode as usize], self.threshold?);
        let before = tier.calls.fetch_add(calls, Ordering::Relaxed);
        let is_due = threshold == 0 || (before <= threshold && threshold < before + calls);
        is_due.then(|| tier.native.get_or_init(|| module::compile(code, mode)).as_ref())?
    }

    /// Runs `code`, for which these tiers were made, if it is compiled. Returns the status.
    #[inline]
    pub(super) fn point(
        &self,
        code: &Code,
        inputs: &[f64],
        outputs: &mut [f64],
        slots: &mut [f64],
    ) -> Option<f64> {
        let native = self
            .native(code, Mode::Point, 1)
            .filter(|native| native.fits(inputs.len(), outputs.len(), slots.len(), 0))?;
        let mut status = [0.0];
        let arguments =
            [source(inputs), target(outputs), target(slots), std::ptr::null_mut(), target(&mut status)];
        for &part in native.parts() {
            // SAFETY: `part` was compiled for points, is alive while `native` is, and the slices fit it.
            unsafe { call::at_point(part, arguments) };
        }
        Some(status[0])
    }

    /// Runs `code`, for which these tiers were made, if it is compiled.
    #[inline]
    pub(super) fn interval(
        &self,
        code: &Code,
        inputs: &[Interval],
        outputs: &mut [Interval],
        choices: &mut [Choice],
        scratch: &mut Scratch,
    ) -> Option<Status> {
        let native = self.native(code, if choices.is_empty() { Mode::Interval } else { Mode::Trace }, 1)?;
        let (slots, mut status) =
            (reserve(&mut scratch.intervals, code.slots, Scalar::from(Interval::ZERO)), [Interval::ZERO]);
        if !native.fits(inputs.len(), outputs.len(), slots.len(), choices.len()) {
            return None;
        }
        let arguments =
            [source(inputs), target(outputs), target(slots), target(choices), target(&mut status)];
        for &part in native.parts() {
            // SAFETY: `part` was compiled for one box, is alive while `native` is, and the slices fit it.
            unsafe { call::rounding_up(part, arguments, 0, &mut scratch.modes) };
        }
        Some(Status::from_enclosure(status[0]))
    }

    /// Runs `code`, for which these tiers were made, on `count` boxes, if it is compiled.
    pub(super) fn batch(
        &self,
        code: &Code,
        count: usize,
        inputs: &[Interval],
        outputs: &mut [Interval],
        traces: &mut Traces,
        scratch: &mut Scratch,
    ) -> Option<()> {
        let (takes, gives, switches) = (code.inputs, code.outputs.len(), code.switches.len());
        let native = self
            .native(code, Mode::Pairs, count / BOXES_PER_CALL)
            .filter(|native| native.fits(takes, gives, code.slots, switches))?;
        // Each part runs on many pairs while its code is in the cache, so each pair has slots of its own.
        let step = 2 * (MOST_SLOTS_PER_CALL / code.slots.max(1)).clamp(1, PAIRS_PER_CALL);
        let (slots, mut statuses) = (
            reserve(&mut scratch.intervals, step * code.slots, Scalar::from(Interval::ZERO)),
            [Interval::ZERO; 2 * PAIRS_PER_CALL],
        );
        traces.reset(count, switches, 1, 2);
        let mut run = |first: usize, boxes: usize, inputs: &[Interval], outputs: &mut [Interval]| {
            let pairs = boxes.div_ceil(2);
            let masks = &mut traces.masks[first / 2 * switches..][..pairs * switches];
            let (inputs, outputs) = (&inputs[..2 * pairs * takes], &mut outputs[..2 * pairs * gives]);
            let arguments = [
                source(inputs),
                target(outputs),
                target(&mut slots[..2 * pairs * code.slots]),
                target(masks),
                target(&mut statuses[..2 * pairs]),
            ];
            for &part in native.parts() {
                // SAFETY: `part` was compiled for pairs, and is alive while `native` is. Each slice was cut
                // just above to `pairs` of what the code takes, and there is at least one.
                unsafe { call::rounding_up(part, arguments, pairs, &mut scratch.modes) };
            }
            match code.status {
                Some(_) => {
                    traces.statuses.extend(statuses[..boxes].iter().copied().map(Status::from_enclosure))
                }
                None => traces.statuses.resize(first + boxes, Status::Continuous),
            }
        };
        let even = count - count % 2;
        for first in (0..even).step_by(step) {
            run(first, step.min(even - first), &inputs[first * takes..], &mut outputs[first * gives..]);
        }
        if even < count {
            let mut twice = vec![Interval::ZERO; 2 * gives];
            run(even, 1, &inputs[even * takes..].repeat(2), &mut twice);
            outputs[even * gives..].copy_from_slice(&twice[..gives]);
        }
        Some(())
    }
}

/// Memory that generated code only reads.
fn source<T>(slice: &[T]) -> *mut u8 {
    slice.as_ptr().cast_mut().cast()
}

fn target<T>(slice: &mut [T]) -> *mut u8 {
    slice.as_mut_ptr().cast()
}
