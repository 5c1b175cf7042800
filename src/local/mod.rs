//! A shape as numbers: short code that has the shape's sign within one box, and the crossings of lines with it.
//!
//! Nothing here takes a formula apart. Code is pruned from its own enclosures in one backward pass, with no graph and no
//! hashing, and is interpreted in batches. So the cost follows the surface that a box holds, and not the formula's kinks.

mod branches;
mod code;
mod crossings;
mod extent;
mod linear_form;
mod probe;
mod prune;
mod smooth_minima;

pub(crate) use code::Local;
pub(crate) use crossings::{Crossing, CrossingFinder, Line, difference_step};
pub(crate) use extent::extent;
pub(crate) use linear_form::LinearForm;
pub(crate) use probe::{Probe, Profile};
pub(crate) use prune::{Content, Pruner};
pub(crate) use smooth_minima::with_smooth_minima;

pub(crate) fn knob(i: usize, d: f64) -> f64 { // KNOB
    static K: std::sync::LazyLock<Vec<Option<f64>>> = std::sync::LazyLock::new(|| (0..20).map(|i| std::env::var(format!("K{i}")).ok().and_then(|s| s.parse().ok())).collect());
    K[i].unwrap_or(d)
}
