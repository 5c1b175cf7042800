//! A scene that was copied from a web page or a chat.

use std::borrow::Cow;

use toml::de::DeTable;

use crate::formats::files::NO_BREAK_SPACES;
use crate::lang::without_fences;

/// The text without Markdown's fences, and with plain spaces for no-break ones.
///
/// TOML allows those within strings, which are part of a scene's fingerprint. So a valid text keeps them.
pub(super) fn as_toml(text: &str) -> Cow<'_, str> {
    let text = without_fences(text);
    if text.contains(NO_BREAK_SPACES) && DeTable::parse(&text).is_err() {
        return text.replace(NO_BREAK_SPACES, " ").into();
    }
    text
}
