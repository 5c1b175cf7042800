//! Deep recursion that cannot overflow the stack.

/// Runs `work` with enough stack for one more level of a recursion, on the heap if need be.
pub(crate) fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(128 << 10, 4 << 20, work)
}
