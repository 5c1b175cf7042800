//! The compiler: its language, its back ends, and the soundness of its enclosures.

#[path = "../common/mod.rs"]
mod common;

mod back_ends;
mod elementary;
mod embedding;
#[cfg(any(target_arch = "x86_64", target_arch = "aarch64"))]
mod float_mode;
mod language;
mod operations;
mod pasted;
mod properties;
mod shaders;
mod shapes;
mod vectors;
