//! Finds the networks, long sums and long unions in a program, and makes a routine of each.
//!
//! They are found by their structure, so it does not matter whether a loop, a shader or a script wrote them.

mod jets;
mod network;
mod terms;
#[cfg(test)]
mod tests;

use crate::ir::Program;
#[cfg(feature = "solver")]
pub(crate) use network::with_networks;
pub(crate) use terms::Unions;

/// A program with fewer nodes holds nothing that would repay a routine.
pub(crate) const MIN_NODES: usize = 200;

/// A program of the same function with its large parts as routines, if it has any.
pub(crate) fn with_routines(program: &Program, unions: Unions) -> Option<Program> {
    if program.nodes.len() < MIN_NODES {
        return None;
    }
    let with_networks = network::with_networks(program);
    terms::with_long_folds(with_networks.as_ref().unwrap_or(program), unions).or(with_networks)
}
