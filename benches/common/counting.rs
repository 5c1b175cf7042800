//! The time and the heap that some work takes.

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::common::seconds;

/// The system's allocator, with a count of the bytes that are held, and of their peak.
struct Counting;

static HELD: AtomicUsize = AtomicUsize::new(0);
static PEAK: AtomicUsize = AtomicUsize::new(0);

// SAFETY: it passes each call on to the system's allocator.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        PEAK.fetch_max(HELD.fetch_add(layout.size(), Relaxed) + layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        HELD.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the caller's promise.
        unsafe { System.dealloc(pointer, layout) }
    }
}

#[global_allocator]
static ALLOCATOR: Counting = Counting;

pub(crate) struct Cost {
    pub seconds: f64,
    /// The heap that a run adds at its peak.
    pub megabytes: f64,
}

pub(crate) fn cost_once<T>(work: impl FnOnce() -> T) -> Cost {
    let before = HELD.load(Relaxed);
    PEAK.store(before, Relaxed);
    let time = seconds(work);
    Cost { seconds: time, megabytes: (PEAK.load(Relaxed) - before) as f64 / 1e6 }
}
