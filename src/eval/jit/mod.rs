//! Native evaluators, compiled by Cranelift.

mod call;
mod emit;
mod layout;
mod module;
mod symbolic;
#[cfg(target_arch = "x86_64")]
mod wide;

use std::mem::MaybeUninit;
use std::ptr::null_mut;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::{Backend, Mode};
use crate::interval::{Interval, Scalar};
use crate::ir::Status;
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
    /// The same code, if it is one function. That needs no slots, and is the quickest to enter.
    whole: OnceLock<Whole>,
}

#[derive(Debug)]
struct Whole {
    entry: usize,
    /// The inputs, outputs and choices that it touches.
    sizes: [usize; 3],
    has_status: bool,
}

impl Whole {
    /// # Safety
    /// The code must be alive and compiled for one box, and the slices at least of its sizes.
    #[inline(always)]
    unsafe fn on_box(
        &self,
        inputs: &[Interval],
        outputs: &mut [Interval],
        choices: &mut [Choice],
        modes: &mut Modes,
    ) -> Status {
        let mut status = [MaybeUninit::<Interval>::uninit()];
        let arguments = [source(inputs), target(outputs), null_mut(), target(choices), target(&mut status)];
        // SAFETY: the caller's promise. Code that has a status writes it.
        unsafe {
            call::rounding_up(self.entry, arguments, 0, modes);
            if self.has_status { Status::from_enclosure(status[0].assume_init()) } else { Status::Continuous }
        }
    }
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
        let native = is_due.then(|| tier.native.get_or_init(compile).as_ref())??;
        if let (&[entry], [inputs, outputs, _, choices]) = (native.parts(), native.sizes()) {
            let has_status = code.status.is_some();
            let whole = || Whole { entry, sizes: [inputs, outputs, choices], has_status };
            tier.whole.get_or_init(whole);
            if mode == Mode::Interval && code.switches.is_empty() {
                self.tiers[Mode::Trace as usize].whole.get_or_init(whole);
            }
        }
        Some(native)
    }

    #[inline(always)]
    fn whole(&self, mode: Mode, inputs: usize, outputs: usize, choices: usize) -> Option<&Whole> {
        let fits = |&&Whole { sizes: [a, b, c], .. }: &&Whole| inputs >= a && outputs >= b && choices >= c;
        self.tiers[mode as usize].whole.get().filter(fits)
    }

    /// Runs the tape if it is compiled to one function. Returns the status.
    #[inline(always)]
    pub(super) fn whole_point(&self, inputs: &[f64], outputs: &mut [f64]) -> Option<f64> {
        let (whole, mut status) = (self.whole(Mode::Point, inputs.len(), outputs.len(), 0)?, [0.0]);
        let arguments = [source(inputs), target(outputs), null_mut(), null_mut(), target(&mut status)];
        // SAFETY: the code was compiled for points, lives as long as `self`, and the slices fit it.
        unsafe { call::at_point(whole.entry, arguments) };
        Some(status[0])
    }

    /// Runs the tape if it is compiled to one function.
    #[inline(always)]
    pub(super) fn whole_interval(
        &self,
        inputs: &[Interval],
        outputs: &mut [Interval],
        choices: &mut [Choice],
        modes: &mut Modes,
    ) -> Option<Status> {
        let whole = self.whole(Mode::recording(choices), inputs.len(), outputs.len(), choices.len())?;
        // SAFETY: the code was compiled for one box, lives as long as `self`, and the slices fit it.
        Some(unsafe { whole.on_box(inputs, outputs, choices, modes) })
    }

    /// Runs the tape if it is compiled to one function, and the slices have exactly its sizes. For a short
    /// tape, each further check would be a measurable part of the time.
    #[inline(always)]
    pub(super) fn whole_trace(
        &self,
        inputs: &[Interval],
        outputs: &mut [Interval],
        choices: &mut [Choice],
        modes: &mut Modes,
    ) -> Option<Status> {
        let whole @ &Whole { sizes: [a, b, c], .. } = self.tiers[Mode::Trace as usize].whole.get()?;
        let fits = inputs.len() == a && outputs.len() == b && choices.len() == c;
        // SAFETY: the code was compiled for one box, lives as long as `self`, and the slices fit it.
        fits.then(|| unsafe { whole.on_box(inputs, outputs, choices, modes) })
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
        let arguments = [source(inputs), target(outputs), target(slots), null_mut(), target(&mut status)];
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
        slots: &mut [Scalar],
        choices: &mut [Choice],
        modes: &mut Modes,
    ) -> Option<Status> {
        let (native, mut status) = (self.native(code, Mode::recording(choices), 1)?, [Interval::ZERO]);
        if !native.fits(inputs.len(), outputs.len(), slots.len(), choices.len()) {
            return None;
        }
        let arguments =
            [source(inputs), target(outputs), target(slots), target(choices), target(&mut status)];
        for &part in native.parts() {
            // SAFETY: `part` was compiled for one box, is alive while `native` is, and the slices fit it.
            unsafe { call::rounding_up(part, arguments, 0, modes) };
        }
        Some(Status::from_enclosure(status[0]))
    }
}

impl Mode {
    #[inline(always)]
    fn recording(choices: &[Choice]) -> Self {
        if choices.is_empty() { Self::Interval } else { Self::Trace }
    }
}

/// Memory that generated code only reads.
fn source<T>(slice: &[T]) -> *mut u8 {
    slice.as_ptr().cast_mut().cast()
}

fn target<T>(slice: &mut [T]) -> *mut u8 {
    slice.as_mut_ptr().cast()
}
