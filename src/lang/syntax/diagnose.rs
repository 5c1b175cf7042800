//! Turns the place where the grammar stopped into a cause and a likely fix.

use crate::error::Error;

/// The error for `text`, which does not parse at byte `at`.
pub(super) fn unexpected(text: &str, at: usize) -> Error {
    let before = text[..at].trim_end();
    let after = text[at..].trim_start();
    let at = text.len() - after.len();
    let previous = before.chars().next_back();
    let wants_operand = previous.is_none_or(|c| "+-−–*/^×·÷<>=?:(,&|!√;".contains(c));
    let Some(found) = after.chars().next().filter(|&c| c != ';') else {
        let last = previous.map_or(0, char::len_utf8);
        let message = format!("the formula stops short after `{}`", &before[before.len() - last..]);
        return Error::syntax(message)
            .at(before.len() - last..before.len())
            .with_help("add what should follow");
    };
    let between_digits = previous.is_some_and(|c| c.is_ascii_digit())
        && after[found.len_utf8()..].starts_with(|c: char| c.is_ascii_digit());
    let (message, help) = match found {
        '\\' | '{' | '}' | '$' => {
            ("LaTeX is not accepted".into(), "write plain text: `x/2`, `sqrt(x)`, `x^(2*n)`")
        }
        ',' if between_digits => ("a decimal comma is ambiguous".into(), "use a point: `0.5`"),
        ',' => {
            ("a comma belongs only between a function's arguments".into(), "for a vector, write `vec2(a, b)`")
        }
        '[' | ']' => {
            ("square brackets are not accepted".into(), "group with `( )`; components are `q.x` and `q.y`")
        }
        '|' => ("bars are not accepted".into(), "write `abs(x)`, or `or` between conditions"),
        '%' => ("`%` is not an operator".into(), "write `mod(a, b)`"),
        '=' => ("a statement has at most one `=`, outside all brackets".into(), "compare with `<` or `<=`"),
        '0'..='9' | '.' if !wants_operand => {
            ("an operator is missing before this number".into(), "add a `*`")
        }
        _ if "*/^×·÷<>?:)&".contains(found) => {
            (format!("a value is missing before `{found}`"), "add a number or a name, or remove the operator")
        }
        _ => (
            format!("unexpected `{}`", found.escape_debug()),
            "docs/language.md lists what a formula may hold",
        ),
    };
    Error::syntax(message).at(at..at + found.len_utf8()).with_help(help)
}
