//! The parser that pest derives from `grammar/formula.pest`, and the signs in its tokens that a text was written for
//! another language.

#![allow(unreachable_pub, reason = "the derived code is public")]

use pest::iterators::Pairs;

#[derive(pest_derive::Parser)]
#[grammar = "../grammar/formula.pest"]
pub(super) struct Grammar;

/// The languages whose own spellings a text uses.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Origins {
    /// It has a prefix such as `np.`.
    pub python: bool,
    /// It has `.*`, `./`, `.^` or `~=`.
    pub matlab: bool,
    /// It has `std::`, `powf`, or a number such as `1.0f`.
    pub c: bool,
    /// It has `Math.`.
    pub javascript: bool,
}

impl Origins {
    pub(super) fn of(tokens: Pairs<Rule>, text: &str) -> Self {
        // The point of `2.^x` is read as part of the number.
        let mut origins = Self { matlab: text.contains(".^"), ..Self::default() };
        for token in tokens.flatten() {
            match (token.as_rule(), token.as_str()) {
                (Rule::library, "std::") | (Rule::name, "powf") => origins.c = true,
                (Rule::library, "Math.") => origins.javascript = true,
                (Rule::library, _) => origins.python = true,
                (Rule::number, digits) => origins.c |= digits.ends_with(['f', 'F']),
                (Rule::times, ".*") | (Rule::over, "./") | (Rule::differs, "~=") => origins.matlab = true,
                _ => {}
            }
        }
        origins
    }
}
