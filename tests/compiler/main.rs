//! The compiler: its language, its back ends, and the soundness of its enclosures.

#[path = "../common/mod.rs"]
mod common;

mod back_ends;
mod elementary;
mod embedding;
mod language;
mod operations;
mod properties;
