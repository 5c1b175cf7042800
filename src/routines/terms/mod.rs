//! Long sums and unions whose terms differ only in their constants.
//!
//! Such terms are one *template* with a table of constants. With intervals for those constants, one evaluation of the
//! template bounds a whole *cluster* of terms. So a tree of clusters finds the few terms that matter at a place, in time
//! that grows as the logarithm of their number.

mod family;
mod find;
mod sum;
mod union;
mod workspace;

pub(crate) use find::Unions;
pub(super) use find::with_long_folds;
