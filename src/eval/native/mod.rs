//! What the code generators share: the calling convention, executable memory, and the ways to fail.

pub(super) mod abi;
pub(super) mod failure;
pub(super) mod memory;
pub(super) mod points;
