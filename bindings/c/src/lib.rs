//! isowalk's C interface. `include/isowalk.h` is generated from it.
//!
//! # Safety
//!
//! Every function has one contract. A pointer is null, or valid for as many elements as its description says.
//! A handle comes from this library and has not been freed. Text ends in a zero byte. Outputs overlap nothing.

#![allow(clippy::missing_safety_doc, reason = "the contract above covers every function")]
#![allow(missing_docs, reason = "a field whose name says it all needs no comment in the header")]

pub mod boundary;
pub mod callback;
pub mod function;
pub mod imports;
pub mod measure;
pub mod mesh;
pub mod optimize;
pub mod options;
pub mod solution;
pub mod solver;
pub mod surface;
pub mod version;
mod watch;
