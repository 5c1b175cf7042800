//! The choice of a method, which a solve takes beside its options.

use isowalk::scene::{Guiding, Method, Options};

use crate::boundary::*;

/// Walks if the options count them, and otherwise what reaches the accuracy soonest.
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

/// Which method to solve by. Set `size`, and leave zero in each field that is to have its default.
#[repr(C)]
#[derive(Clone, Copy, Default)]
pub struct IsowalkChoice {
    /// `sizeof(IsowalkChoice)`, by which a later library knows which fields the caller has.
    pub size: usize,
    /// An `ISOWALK_METHOD_` constant.
    pub method: u32,
    /// An `ISOWALK_GUIDE_` constant.
    pub guide: u32,
    /// The error to reach, as a share of the solution's range. Zero for none. With no target of either kind, all but
    /// `ISOWALK_METHOD_WALKS` aim at 0.001, within a bounded amount of work.
    pub relative_error: f64,
    /// The most bytes that splines may take. Zero for three quarters of what is free.
    pub memory: u64,
    /// Whether to check a few points by the other method, for `isowalk_report_deviation`.
    pub verify: bool,
}

// SAFETY: it starts with its size, and zero is a value of each field.
unsafe impl Extensible for IsowalkChoice {}

impl IsowalkChoice {
    pub(crate) fn applied_to(&self, mut options: Options) -> Outcome<Options> {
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
        options.relative_error = (self.relative_error != 0.0).then_some(self.relative_error);
        options.memory = (self.memory != 0).then_some(self.memory);
        if options.walks == 0 {
            options.walks = Options::MOST_WALKS;
            // Walks with no count and no target would never end.
            let has_target = options.target_error.is_some() || options.relative_error.is_some();
            if options.chosen_method() == Method::Walks && !has_target {
                options.walks = Options::default().walks;
            }
        }
        Ok(options)
    }
}
