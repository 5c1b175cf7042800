//! The options of a solve.

use std::ffi::c_void;

use isowalk::scene::{Guiding, Method, Options};

use crate::boundary::*;

/// Walks if the options count them or guide them, and otherwise what reaches the accuracy soonest.
pub const ISOWALK_METHOD_AUTO: u32 = 0;
/// Walk on stars.
pub const ISOWALK_METHOD_WALKS: u32 = 1;
/// B-splines on a background grid.
pub const ISOWALK_METHOD_SPLINES: u32 = 2;

/// Splines guide the walks where that is worth their work.
pub const ISOWALK_GUIDE_AUTO: u32 = 0;
/// They do wherever they can be made.
pub const ISOWALK_GUIDE_ALWAYS: u32 = 1;
/// They never do.
pub const ISOWALK_GUIDE_NEVER: u32 = 2;

/// How to solve. Start from `isowalk_options_default`. Zero is the default of each field but `size`, and a null pointer
/// stands for all the defaults. Those aim at 0.001 of the solution's range, within a bounded amount of work.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct IsowalkOptions {
    /// `sizeof(IsowalkOptions)`, by which a later library knows which fields the caller has.
    pub size: usize,
    /// An `ISOWALK_METHOD_` constant.
    pub method: u32,
    /// An `ISOWALK_GUIDE_` constant.
    pub guide: u32,
    /// The error to reach at each point, or in each result.
    pub target_error: f64,
    /// The error to reach, as a share of the solution's range or of a result's size.
    pub relative_error: f64,
    /// The most walks from each point. With no count, walks go on to a target or a time limit, or else are 1,024.
    pub walks: u64,
    /// The same seed gives the same bits, on any number of threads.
    pub seed: u64,
    /// The seconds from the start of the call after which to stop with what there is. They cover the set-up too.
    pub time_limit: f64,
    /// The most bytes that splines may take, in place of three quarters of what is free.
    pub memory: u64,
    /// Zero for all.
    pub threads: usize,
    /// Whether to estimate the gradient too.
    pub gradient: bool,
    /// It is called on the caller's thread several times a second, or after a second with no news. Returning false
    /// cancels.
    pub progress: Option<unsafe extern "C" fn(user: *mut c_void, walks_done: u64, walks_left: u64) -> bool>,
    /// Passed to `progress`.
    pub user: *mut c_void,
}

// SAFETY: it starts with its size, and zero is a value of each field.
unsafe impl Extensible for IsowalkOptions {}

/// The default options.
#[unsafe(no_mangle)]
pub extern "C" fn isowalk_options_default() -> IsowalkOptions {
    IsowalkOptions { size: size_of::<IsowalkOptions>(), ..IsowalkOptions::default() }
}

impl IsowalkOptions {
    /// The library's options. The time limit counts from now.
    pub(crate) fn translated(&self) -> Outcome<Options> {
        let mut options = Options::default();
        options.method = match self.method {
            ISOWALK_METHOD_AUTO => Method::Auto,
            ISOWALK_METHOD_WALKS => Method::Walks,
            ISOWALK_METHOD_SPLINES => Method::Splines,
            _ => return Err(Failure::invalid("there is no such method")),
        };
        options.guide = match self.guide {
            ISOWALK_GUIDE_AUTO => Guiding::Auto,
            ISOWALK_GUIDE_ALWAYS => Guiding::Always,
            ISOWALK_GUIDE_NEVER => Guiding::Never,
            _ => return Err(Failure::invalid("there is no such way of guiding")),
        };
        options.target_error = (self.target_error != 0.0).then_some(self.target_error);
        options.relative_error = (self.relative_error != 0.0).then_some(self.relative_error);
        (options.walks, options.seed, options.gradient) = (self.walks, self.seed, self.gradient);
        options.control.memory = (self.memory != 0).then_some(self.memory);
        if self.time_limit != 0.0 {
            options.control.set_time_limit(self.time_limit)?;
        }
        Ok(options)
    }
}
