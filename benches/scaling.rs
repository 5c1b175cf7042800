//! Time and memory against the size of the input, up to a million operations and 16 MB of text.

mod common;
#[path = "common/counting.rs"]
mod counting;

use counting::{Cost, cost_once};
use isowalk::{Backend, Evaluator, Formula, Interval, Scratch, Tape};

/// The quickest of three runs.
fn cost<T>(work: impl Fn() -> T) -> Cost {
    (0..3).map(|_| cost_once(&work)).min_by(|a, b| a.seconds.total_cmp(&b.seconds)).unwrap()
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
