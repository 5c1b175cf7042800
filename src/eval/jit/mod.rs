//! Native evaluators, compiled by Cranelift.

mod call;
mod emit;
mod module;
mod symbolic;

use std::sync::OnceLock;
use std::sync::atomic::{AtomicU32, Ordering};

use super::{Backend, Mode};
use crate::interval::{Interval, Scalar};
use crate::tape::{Choice, Code};
use module::Native;
#[cfg(feature = "cli")]
pub(crate) use module::{listing, native_code_was_denied};

/// Interpreting this many times costs about as much as compiling, whatever a tape's length.
const CALLS_BEFORE_COMPILING: u32 = 1000;

/// The native code of one tape, in each [`Mode`].
#[derive(Debug)]
pub(super) struct Tiers {
    threshold: Option<u32>,
    tiers: [Tier; 3],
}

#[derive(Debug, Default)]
struct Tier {
    calls: AtomicU32,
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
    fn native(&self, code: &Code, mode: Mode) -> Option<&Native> {
        match self.tiers[mode as usize].native.get() {
            Some(native) => native.as_ref(),
            None => self.warm(code, mode),
        }
    }

    /// Counts a call. The thread that reaches the threshold compiles, while the others go on interpreting.
    fn warm(&self, code: &Code, mode: Mode) -> Option<&Native> {
        let (tier, threshold) = (&self.tiers[mode as usize], self.threshold?);
        let is_due = threshold == 0 || tier.calls.fetch_add(1, Ordering::Relaxed) == threshold;
        is_due.then(|| tier.native.get_or_init(|| module::compile(code, mode)).as_ref())?
    }

    /// Runs `code`, for which these tiers were made, and says whether it did.
    #[inline]
    pub(super) fn point(&self, code: &Code, inputs: &[f64], outputs: &mut [f64], slots: &mut [f64]) -> bool {
        let Some(native) = self.native(code, Mode::Point) else { return false };
        let fits = native.fits(inputs.len(), outputs.len(), slots.len(), 0);
        for &part in native.parts().iter().filter(|_| fits) {
            // SAFETY: `part` was compiled for points, is alive while `native` is, and the slices fit it.
            unsafe { call::at_point(part, inputs, outputs, slots) };
        }
        fits
    }

    /// Runs `code`, for which these tiers were made, and says whether it did.
    #[inline]
    pub(super) fn interval(
        &self,
        code: &Code,
        inputs: &[Interval],
        outputs: &mut [Interval],
        slots: &mut [Scalar],
        choices: &mut [Choice],
    ) -> bool {
        let mode = if choices.is_empty() { Mode::Interval } else { Mode::Trace };
        let Some(native) = self.native(code, mode) else { return false };
        let fits = native.fits(inputs.len(), outputs.len(), slots.len(), choices.len());
        for &part in native.parts().iter().filter(|_| fits) {
            // SAFETY: `part` was compiled for intervals, is alive while `native` is, and the slices fit it.
            unsafe { call::rounding_up(part, inputs, outputs, slots, choices) };
        }
        fits
    }
}
