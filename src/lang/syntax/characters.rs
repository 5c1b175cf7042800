//! Which of a text's characters are blank, part of a word, or quoted.

pub(super) const BYTE_ORDER_MARK: char = '\u{feff}';
const ZERO_WIDTH_SPACE: char = '\u{200b}';

pub(super) fn is_blank(c: char) -> bool {
    c.is_whitespace() || c == BYTE_ORDER_MARK || c == ZERO_WIDTH_SPACE
}

pub(super) fn is_word(c: char) -> bool {
    c.is_alphanumeric() || c == '_'
}

/// The offset of each byte that is not within an archive's key, which is quoted text on one line after a `[`.
pub(super) fn outside_keys(text: &str) -> impl Iterator<Item = (usize, u8)> {
    let mut key_end = 0;
    text.bytes().enumerate().filter(move |&(at, byte)| {
        if at >= key_end && matches!(byte, b'"' | b'\'') && text[..at].trim_end().ends_with('[') {
            let rest = &text[at + 1..];
            let end = rest.find([char::from(byte), '\n', '\r']).filter(|&end| rest.as_bytes()[end] == byte);
            key_end = end.map_or(0, |end| at + end + 2);
        }
        at >= key_end
    })
}
