//! The parser that pest derives from `grammar/formula.pest`, with its `Rule`s.

#![allow(unreachable_pub, reason = "the derived code is public")]

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/formula.pest"]
pub(super) struct Grammar;
