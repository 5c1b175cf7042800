//! Deep recursion that cannot overflow the stack.
//!
//! The caller's stack cannot be measured, since it may be a fiber's, of which the thread knows nothing. So only a little
//! of it is used. Deeper work moves to stacks on the heap, whose ends are known.

use std::cell::Cell;

/// The most of the caller's stack that a recursion takes.
const BORROWED: usize = 48 << 10;
/// The room that one level of a recursion needs, in an unoptimized build.
const ONE_LEVEL: usize = 128 << 10;
const SEGMENT: usize = 4 << 20;

/// Which stack the thread's recursion is on.
#[derive(Clone, Copy)]
enum Stack {
    /// There is no recursion.
    None,
    /// The caller's, from this address down.
    Borrowed(usize),
    Own,
}

thread_local!(static STACK: Cell<Stack> = const { Cell::new(Stack::None) });

/// Runs `work` with the thread's stack recorded as `stack`.
fn on<T>(stack: Stack, work: impl FnOnce() -> T) -> T {
    /// Puts the earlier record back when it is dropped, also on a panic.
    struct Restore(Stack);

    impl Drop for Restore {
        fn drop(&mut self) {
            STACK.set(self.0);
        }
    }

    let _restore = Restore(STACK.replace(stack));
    work()
}

/// Runs `work` with enough stack for one more level of a recursion.
pub(crate) fn with_stack<T>(work: impl FnOnce() -> T) -> T {
    let marker = 0_u8;
    let here = (&raw const marker).addr();
    match STACK.get() {
        Stack::None => on(Stack::Borrowed(here), work),
        Stack::Borrowed(start) if start.abs_diff(here) < BORROWED => work(),
        _ => with_room(ONE_LEVEL, work),
    }
}

/// Runs `work` on a stack of our own, with at least this many bytes free.
pub(crate) fn with_room<T>(bytes: usize, work: impl FnOnce() -> T) -> T {
    match STACK.get() {
        Stack::Own => stacker::maybe_grow(bytes, bytes.max(SEGMENT), work),
        _ => stacker::grow(bytes.max(SEGMENT), || on(Stack::Own, work)),
    }
}
