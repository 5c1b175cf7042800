//! SOLVE: paves the solutions of a constraint with boxes.
//!
//! No box is ever all solutions of an equation, so the paper's listing would not end on one. Here the caller
//! accepts a box that is still undecided at its tolerance.

use std::ops::ControlFlow;

/// Room for the nodes that wait during a search of the usual depth.
const USUAL_PENDING: usize = 32;

/// Judges nodes depth first, from `root`, until none is left or `judge` breaks.
///
/// `judge` drops a node that holds no solution, accepts one that is small enough, and splits any other by pushing
/// its parts. The part that it pushes last is judged next.
pub(crate) fn solve<N, T>(
    root: N,
    mut judge: impl FnMut(N, &mut Vec<N>) -> ControlFlow<T>,
) -> ControlFlow<T> {
    let mut pending = Vec::with_capacity(USUAL_PENDING);
    pending.push(root);
    while let Some(node) = pending.pop() {
        judge(node, &mut pending)?;
    }
    ControlFlow::Continue(())
}
