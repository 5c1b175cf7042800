//! Timing, memory, and the shapes that several benchmarks use.

#![allow(dead_code, reason = "each benchmark uses its own part")]

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use rand::{RngExt, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

pub(crate) fn rng() -> Xoshiro256PlusPlus {
    Xoshiro256PlusPlus::seed_from_u64(1)
}

/// What some work gave, and how long it took.
pub(crate) struct Timed<T> {
    pub seconds: f64,
    pub result: T,
}

pub(crate) fn timed<T>(work: impl FnOnce() -> T) -> Timed<T> {
    let began = Instant::now();
    let result = std::hint::black_box(work());
    Timed { seconds: began.elapsed().as_secs_f64(), result }
}

pub(crate) fn seconds<T>(work: impl FnOnce() -> T) -> f64 {
    timed(work).seconds
}

/// The seconds of the quickest pass, among as many as fit in a tenth of a second, after one to warm up.
pub(crate) fn quickest(mut pass: impl FnMut()) -> f64 {
    pass();
    let began = Instant::now();
    let mut best = f64::INFINITY;
    while began.elapsed() < Duration::from_millis(100) {
        best = best.min(seconds(&mut pass));
    }
    best
}

pub(crate) fn geometric_mean(all: &[f64]) -> f64 {
    (all.iter().map(|x| x.ln()).sum::<f64>() / all.len() as f64).exp()
}

/// A field of the process's status, such as `VmRSS`, in MB. It is NaN except on Linux.
pub(crate) fn megabytes(field: &str) -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let line = status.lines().find(|line| line.starts_with(field));
    line.and_then(|line| line.split_whitespace().nth(1)?.parse::<f64>().ok())
        .map_or(f64::NAN, |kb| kb / 1024.0)
}

/// A file of the reference cases, if those are beside the checkout.
pub(crate) fn reference(name: &str) -> Option<PathBuf> {
    let path = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/acceptance").join(name);
    path.exists().then_some(path)
}

/// A union of balls that fill a few percent of `[−0.6, 0.6]ᴰ`, however many they are.
pub(crate) fn balls(dimension: usize, count: usize) -> String {
    let mut rng = rng();
    let radius = 0.17 / (count as f64).powf(1.0 / dimension as f64);
    let mut ball = |_| {
        let centre: Vec<_> = (0..dimension).map(|_| format!("{:.4}", rng.random_range(-0.5..0.5))).collect();
        format!("sphere(p - vec{dimension}({}), {radius:.4})", centre.join(", "))
    };
    format!("min({})", (0..count).map(&mut ball).collect::<Vec<_>>().join(", "))
}
