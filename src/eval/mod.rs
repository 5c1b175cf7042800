//! The back ends, behind one interface: an interpreter, vector batches, Cranelift and inari.

mod batch;
mod evaluator;
mod function;
mod interpreter;
#[cfg(feature = "jit")]
mod jit;
mod pool;
#[cfg(feature = "solver")]
mod raster;
#[cfg(any(target_arch = "aarch64", all(target_feature = "avx", target_feature = "fma")))]
mod reference;
mod traces;

pub use batch::Simd;
pub use evaluator::Evaluator;
#[cfg(feature = "solver")]
pub(crate) use function::hessian_index;
pub use function::{Enclosure, Form, Function, compile};
#[cfg(all(feature = "jit", feature = "cli"))]
pub(crate) use jit::{listing, native_code_was_denied};
pub use pool::Pool;
#[cfg(feature = "solver")]
pub(crate) use raster::raster;
pub use traces::Traces;

use crate::interval::Scalar;

/// What runs a tape. [`Auto`](Self::Auto), [`Jit`](Self::Jit) and [`Interpreter`](Self::Interpreter)
/// give the same results, bit for bit but for the sign of a zero.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Backend {
    /// Interprets a tape until it has run often enough to repay compiling it.
    #[default]
    Auto,
    /// Compiles at the first call. Where native code is unavailable, the interpreter takes over.
    Jit,
    /// Never compiles.
    Interpreter,
    /// Does interval arithmetic with the `inari` crate, as a reference for the others.
    Inari,
}

impl Backend {
    /// Whether this build has the back end. `Jit` needs the feature `jit`; `Inari` needs AArch64, or x86-64
    /// built with AVX and FMA.
    pub fn is_available(self) -> bool {
        match self {
            Self::Auto | Self::Interpreter => true,
            Self::Jit => cfg!(feature = "jit"),
            Self::Inari => {
                cfg!(any(target_arch = "aarch64", all(target_feature = "avx", target_feature = "fma")))
            }
        }
    }
}

/// Which code a tape is compiled to.
#[cfg_attr(not(feature = "jit"), allow(dead_code))]
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Mode {
    Point,
    Interval,
    /// Intervals, recording each switch's choice.
    Trace,
    /// The same for a batch.
    Boxes,
    Points,
}

/// Working memory for evaluators. Keep one for each thread and reuse it, and evaluation will not allocate.
#[derive(Clone, Debug, Default)]
pub struct Scratch {
    points: Vec<f64>,
    intervals: Vec<Scalar>,
    blocks: Vec<batch::Block>,
    simd: Simd,
    #[cfg(feature = "jit")]
    modes: jit::Modes,
    #[cfg(feature = "jit")]
    statuses: Vec<crate::interval::Interval>,
}

impl Scratch {
    /// Working memory whose batches use no wider instructions than `simd`.
    pub fn with_simd(simd: Simd) -> Self {
        Self { simd: simd.min(Simd::default()), ..Self::default() }
    }
}

/// The first `length` elements of `memory`, which grows if it must.
#[inline]
fn reserve<T: Clone>(memory: &mut Vec<T>, length: usize, filler: T) -> &mut [T] {
    if memory.len() < length {
        memory.resize(length, filler);
    }
    &mut memory[..length]
}
