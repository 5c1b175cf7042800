//! Time and memory against the size of the input, up to a million operations and 16 MB of text.

mod common;

use std::alloc::{GlobalAlloc, Layout, System};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use common::seconds;
use isowalk::{Backend, Evaluator, Formula, Interval, Scratch, Tape};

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

struct Cost {
    /// The least of three runs.
    seconds: f64,
    /// The heap that a run adds at its peak.
    megabytes: f64,
}

fn cost<T>(work: impl Fn() -> T) -> Cost {
    let before = HELD.load(Relaxed);
    PEAK.store(before, Relaxed);
    let time = (0..3).map(|_| seconds(&work)).fold(f64::INFINITY, f64::min);
    Cost { seconds: time, megabytes: (PEAK.load(Relaxed) - before) as f64 / 1e6 }
}

const STAGES: [&str; 4] = ["parsing", "differentiating", "compiling", "reading points"];

/// The cost of each of the [`STAGES`], for this many operations or rows.
fn costs(size: usize) -> [Cost; 4] {
    // Five operations and 80 bytes for each ball.
    let ball = |k: usize| format!("{:<78}", format!("hypot(x - {k}.25, y - {k}.5) - 0.3"));
    let text = format!("min({})", (0..size / 5).map(ball).collect::<Vec<_>>().join(",\n"));
    let tape = Tape::new([&Formula::parse(&text).unwrap()], &["x", "y"]).unwrap();
    let table: String = (0..size).map(|k| format!("{k}.123456,0.{k}\n")).collect();
    let compile = || {
        let evaluator = Evaluator::with_backend(tape.clone(), Backend::Jit).unwrap();
        evaluator.interval(&[Interval::ZERO; 2], &mut [Interval::ZERO], &mut Scratch::default()).unwrap()
    };
    [
        cost(|| Formula::parse(&text).unwrap()),
        cost(|| tape.gradient(&[0, 1]).unwrap()),
        cost(compile),
        cost(|| isowalk::cli::read_table(table.as_bytes(), false).unwrap()),
    ]
}

fn main() {
    let [small, large] = [100_000, 1_000_000].map(costs);
    println!("a million operations or rows  seconds       MB   times that of 100,000: time  memory");
    for ((stage, large), small) in STAGES.into_iter().zip(large).zip(small) {
        let Cost { seconds, megabytes } = large;
        let time_ratio = seconds / small.seconds;
        let memory_ratio = megabytes / small.megabytes;
        println!("{stage:<28} {seconds:>8.2} {megabytes:>8.0} {time_ratio:>29.1} {memory_ratio:>7.1}");
    }
}
