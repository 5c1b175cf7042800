//! Counts a tape's calls, compiles it once that pays, and enters its code for one point or one box.
//!
//! A method that runs the tape returns `None` if it has no such native code. The caller then interprets it,
//! and asks [`Tiers::check`] whether the cause is a bug.

use std::mem::MaybeUninit;
use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering};

use super::parts;
use crate::base::Result;
use crate::eval::arch::{self, RoundingSwitch};
use crate::eval::backend::{Backend, PointFunction};
use crate::eval::mode::Mode;
use crate::eval::native::abi::{Arguments, Extents, address_of, call_at_point};
use crate::eval::native::failure::{CompileError, CompileResult};
use crate::eval::native::memory::Native;
use crate::interval::{Interval, Scalar};
use crate::ir::Status;
use crate::tape::{Choice, Code};

/// Interpreting this many times costs about as much as compiling, whatever a tape's length.
const CALLS_BEFORE_COMPILING: usize = 1000;

/// The native code of one tape, in each [`Mode`].
#[derive(Debug)]
pub(crate) struct Tiers {
    /// How many calls are interpreted first, or `None` if the tape is never compiled.
    threshold: Option<usize>,
    tiers: [Tier; Mode::COUNT],
    /// The code for a point as one function of two pointers, once a host has asked for it.
    standalone: OnceLock<Box<CompileResult<Native>>>,
}

/// The native code of one tape in one mode.
#[derive(Debug, Default)]
struct Tier {
    calls: AtomicUsize,
    /// The outcome of compiling, once that has been tried.
    native: OnceLock<CompileResult<Native>>,
    /// The native code, if it is one function.
    whole: OnceLock<WholeTape>,
}

/// A tape that is compiled to one function. That needs no slots, and is the quickest to enter.
#[derive(Clone, Copy, Debug)]
struct WholeTape {
    entry: usize,
    inputs: usize,
    outputs: usize,
    choices: usize,
    has_status: bool,
    embeds_rounding: bool,
}

impl WholeTape {
    /// # Safety
    /// The code must be alive and compiled for one box, and the slices at least of its sizes.
    #[inline(always)]
    unsafe fn on_box(
        &self,
        inputs: &[Interval],
        outputs: &mut [Interval],
        choices: &mut [Choice],
        rounding: &mut RoundingSwitch,
    ) -> Status {
        let mut status = MaybeUninit::<Interval>::uninit();
        let arguments = Arguments {
            choices: address_of(choices),
            statuses: status.as_mut_ptr().cast(),
            ..Arguments::new(inputs, outputs)
        };
        // SAFETY: the caller's promise. Code that has a status writes it.
        unsafe {
            if self.embeds_rounding && arch::keeps_subnormals() {
                arch::call(self.entry, arguments, 0);
            } else {
                arch::call_rounding_up(self.entry, arguments, 0, rounding);
            }
            if self.has_status { Status::from_enclosure(status.assume_init()) } else { Status::Continuous }
        }
    }
}

impl Tiers {
    pub(crate) fn new(backend: Backend) -> Self {
        let threshold = match backend {
            Backend::Auto => Some(CALLS_BEFORE_COMPILING),
            Backend::Jit => Some(0),
            Backend::Interpreter | Backend::Inari => None,
        };
        Self { threshold, tiers: Default::default(), standalone: OnceLock::new() }
    }

    #[inline(always)]
    fn tier(&self, mode: Mode) -> &Tier {
        &self.tiers[mode.index()]
    }

    /// Fails if compiling for `mode` has met a bug.
    #[inline]
    pub(crate) fn check(&self, mode: Mode) -> Result<()> {
        match self.tier(mode).native.get() {
            Some(Err(error)) => error.report(),
            _ => Ok(()),
        }
    }

    #[inline]
    pub(crate) fn is_whole(&self, mode: Mode) -> bool {
        self.tier(mode).whole.get().is_some()
    }

    /// Compiles `code`, for which these tiers were made, as one function of its inputs and outputs.
    pub(crate) fn point_function(&self, code: &Code) -> Result<Option<PointFunction>> {
        let native = self.standalone.get_or_init(|| Box::new(parts::compile_standalone(code)));
        match native.as_ref().as_ref().map_err(Clone::clone).and_then(Native::only_entry) {
            // SAFETY: the code was compiled with this signature.
            Ok(entry) => Ok(Some(unsafe {
                std::mem::transmute::<*const u8, PointFunction>(std::ptr::with_exposed_provenance(entry))
            })),
            Err(error) => error.report().map(|()| None),
        }
    }

    /// Makes it seem that compiling has ended in `error`, in every mode.
    #[cfg(test)]
    pub(crate) fn fail_with(&self, error: &CompileError) {
        for tier in &self.tiers {
            tier.native.set(Err(error.clone())).unwrap();
        }
    }

    /// The code for `mode`, if it is compiled or is now due. The work at hand is worth `calls` calls.
    #[inline]
    pub(super) fn native(&self, code: &Code, mode: Mode, calls: usize) -> Option<&Native> {
        match self.tier(mode).native.get() {
            Some(outcome) => outcome.as_ref().ok(),
            None => self.warm_up(code, mode, calls),
        }
    }

    /// Counts calls. The thread that reaches the threshold compiles, while the others go on interpreting.
    fn warm_up(&self, code: &Code, mode: Mode, calls: usize) -> Option<&Native> {
        let threshold = self.threshold?;
        let tier = self.tier(mode);
        let before = tier.calls.fetch_add(calls, Ordering::Relaxed);
        let is_due = threshold == 0 || (before..before + calls).contains(&threshold);
        if !is_due {
            return None;
        }
        // A failure stays in the tier, where `check` finds it.
        let native = tier.native.get_or_init(|| compile(code, mode)).as_ref().ok()?;
        if let &[entry] = native.entries() {
            let Extents { inputs, outputs, choices, .. } = native.extents;
            let whole = WholeTape {
                entry,
                inputs,
                outputs,
                choices,
                has_status: code.status.is_some(),
                embeds_rounding: native.embeds_rounding,
            };
            tier.whole.get_or_init(|| whole);
            // With no switches there is nothing to record, so the same code serves for a trace.
            if mode == Mode::Interval && code.switches.is_empty() {
                self.tier(Mode::Trace).whole.get_or_init(|| whole);
            }
        }
        Some(native)
    }

    /// The code for `mode`, if it is one function that stays within slices of the given lengths.
    #[inline(always)]
    fn whole(&self, mode: Mode, inputs: usize, outputs: usize, choices: usize) -> Option<&WholeTape> {
        let whole = self.tier(mode).whole.get()?;
        let fits = inputs >= whole.inputs && outputs >= whole.outputs && choices >= whole.choices;
        fits.then_some(whole)
    }

    /// Runs the tape at a point if it is compiled to one function. Returns the status.
    #[inline(always)]
    pub(crate) fn whole_point(&self, inputs: &[f64], outputs: &mut [f64]) -> Option<f64> {
        let whole = self.whole(Mode::Point, inputs.len(), outputs.len(), 0)?;
        let mut status = 0.0_f64;
        let arguments = Arguments { statuses: (&raw mut status).cast(), ..Arguments::new(inputs, outputs) };
        // SAFETY: the code was compiled for one point, lives as long as `self`, and the slices fit it.
        unsafe { call_at_point(whole.entry, arguments) };
        Some(status)
    }

    /// Runs the tape on a box if it is compiled to one function.
    #[inline(always)]
    pub(crate) fn whole_interval(
        &self,
        inputs: &[Interval],
        outputs: &mut [Interval],
        choices: &mut [Choice],
        rounding: &mut RoundingSwitch,
    ) -> Option<Status> {
        let whole = self.whole(Mode::for_box(choices), inputs.len(), outputs.len(), choices.len())?;
        // SAFETY: the code was compiled for one box, lives as long as `self`, and the slices fit it.
        Some(unsafe { whole.on_box(inputs, outputs, choices, rounding) })
    }

    /// Traces the tape if it is compiled to one function, and the slices have exactly its sizes. The caller
    /// then needs no checks of its own, each of which would be a measurable part of a short tape's time.
    #[inline(always)]
    pub(crate) fn whole_trace(
        &self,
        inputs: &[Interval],
        outputs: &mut [Interval],
        choices: &mut [Choice],
        rounding: &mut RoundingSwitch,
    ) -> Option<Status> {
        let whole = self.tier(Mode::Trace).whole.get()?;
        if inputs.len() != whole.inputs || outputs.len() != whole.outputs || choices.len() != whole.choices {
            return None;
        }
        // SAFETY: the code was compiled for one box, lives as long as `self`, and the slices fit it.
        Some(unsafe { whole.on_box(inputs, outputs, choices, rounding) })
    }

    /// Runs `code`, for which these tiers were made, at a point if it is compiled. Returns the status.
    #[inline]
    pub(crate) fn point(
        &self,
        code: &Code,
        inputs: &[f64],
        outputs: &mut [f64],
        slots: &mut [f64],
    ) -> Option<f64> {
        let native = self.native(code, Mode::Point, 1)?;
        let room = Extents { inputs: inputs.len(), outputs: outputs.len(), slots: slots.len(), choices: 0 };
        if !native.extents.fit_in(room) {
            return None;
        }
        let mut status = 0.0_f64;
        let arguments = Arguments {
            slots: address_of(slots),
            statuses: (&raw mut status).cast(),
            ..Arguments::new(inputs, outputs)
        };
        for &entry in native.entries() {
            // SAFETY: the code was compiled for one point, is alive while `native` is, and the slices fit it.
            unsafe { call_at_point(entry, arguments) };
        }
        Some(status)
    }

    /// Runs `code`, for which these tiers were made, on a box if it is compiled.
    #[inline]
    pub(crate) fn interval(
        &self,
        code: &Code,
        inputs: &[Interval],
        outputs: &mut [Interval],
        slots: &mut [Scalar],
        choices: &mut [Choice],
        rounding: &mut RoundingSwitch,
    ) -> Option<Status> {
        let native = self.native(code, Mode::for_box(choices), 1)?;
        let room = Extents {
            inputs: inputs.len(),
            outputs: outputs.len(),
            slots: slots.len(),
            choices: choices.len(),
        };
        if !native.extents.fit_in(room) {
            return None;
        }
        let mut status = Interval::ZERO;
        let arguments = Arguments {
            slots: address_of(slots),
            choices: address_of(choices),
            statuses: (&raw mut status).cast(),
            ..Arguments::new(inputs, outputs)
        };
        for &entry in native.entries() {
            // SAFETY: the code was compiled for one box, is alive while `native` is, and the slices fit it.
            unsafe { arch::call_rounding_up(entry, arguments, 0, rounding) };
        }
        Some(Status::from_enclosure(status))
    }
}

/// Compiles with the code generator that `mode` needs, and remembers a bug.
fn compile(code: &Code, mode: Mode) -> CompileResult<Native> {
    let outcome = match mode {
        Mode::Point => parts::compile(code, mode, None),
        Mode::Interval | Mode::Trace => arch::compile_short_box(code, mode)
            .transpose()
            .unwrap_or_else(|| parts::compile(code, mode, None)),
        Mode::Points(simd) => arch::compile_points(code, simd),
        Mode::Boxes(simd) => arch::compile_boxes(code, simd),
    };
    outcome.inspect_err(CompileError::remember)
}
