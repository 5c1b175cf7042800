//! Native evaluators, compiled by Cranelift.

mod call;
mod emit;
mod layout;
mod module;
mod symbolic;
#[cfg(target_arch = "x86_64")]
mod wide;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::{Backend, Mode, Scratch, reserve};
use crate::expr::Status;
use crate::interval::{Interval, Scalar};
use crate::tape::{Choice, Code};
pub(super) use call::Modes;
use module::Native;
#[cfg(feature = "cli")]
pub(crate) use module::{listing, native_code_was_denied};

/// Interpreting this many times costs about as much as compiling, whatever a tape's length.
const CALLS_BEFORE_COMPILING: usize = 1000;

/// The native code of one tape, in each [`Mode`].
#[derive(Debug)]
pub(super) struct Tiers {
    threshold: Option<usize>,
    tiers: [Tier; 5],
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
        let compile = || match mode {
            #[cfg(target_arch = "x86_64")]
            Mode::Points | Mode::Boxes => wide::compile(code, mode),
            _ => module::compile(code, mode),
        };
        is_due.then(|| tier.native.get_or_init(compile).as_ref())?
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
}

/// Memory that generated code only reads.
fn source<T>(slice: &[T]) -> *mut u8 {
    slice.as_ptr().cast_mut().cast()
}

fn target<T>(slice: &mut [T]) -> *mut u8 {
    slice.as_mut_ptr().cast()
}
