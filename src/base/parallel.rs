//! Work on the current rayon pool.

use rayon::prelude::*;

use super::float_mode::ensure_default_mode;

/// Maps items in parallel, and keeps their order, so that no result depends on the threads.
///
/// `scratch` makes the working memory that a run of items shares. The work runs in the default floating-point mode,
/// whatever mode the pool's threads were left in.
pub(crate) fn map<I: IntoParallelIterator, S, U: Send>(
    items: I,
    scratch: impl Fn() -> S + Sync + Send,
    work: impl Fn(&mut S, I::Item) -> U + Sync + Send,
) -> Vec<U> {
    let items = items.into_par_iter();
    items.map_init(scratch, |scratch, item| ensure_default_mode(|| work(scratch, item))).collect()
}
