//! Any other CPU, whose floating-point mode is left alone.

/// A mode of which nothing is known.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct FloatMode;

impl FloatMode {
    #[inline]
    pub(crate) fn read() -> Self {
        Self
    }

    #[inline]
    pub(crate) fn write(self) {}

    #[inline]
    pub(crate) fn is_default(self) -> bool {
        true
    }

    #[inline]
    pub(crate) fn to_default(self) -> Self {
        self
    }
}
