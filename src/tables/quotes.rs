//! Finding the quoted cells of a line before its delimiter is known, which a CSV reader would have to be told.

/// What may stand between a quoted cell and the next.
const SEPARATORS: &[u8] = b",;\t| \n";

/// The first line of `text` up to its trailing comment, with a digit in place of each byte of a quoted cell. So it
/// has the line's own length, and a delimiter, a `#` or a line end within quotes does not count.
pub(super) fn masked_line(text: &str) -> String {
    let bytes = text.as_bytes();
    let mut masked = String::new();
    let mut index = 0;
    while index < bytes.len() && bytes[index] != b'\n' && !bytes[index..].starts_with(b" #") {
        let starts_cell = index == 0 || SEPARATORS.contains(&bytes[index - 1]);
        if starts_cell && let Some(length) = quoted_length(&bytes[index..]) {
            masked.push_str(&text[masked.len()..index]);
            masked.extend(std::iter::repeat_n('0', length));
            index += length;
        } else {
            index += 1;
        }
    }
    masked.push_str(&text[masked.len()..index]);
    masked
}

/// The length of the quoted cell that `bytes` start with. A quote that no other closes at the end of a cell is
/// only a character, or it would swallow the rows below it.
fn quoted_length(bytes: &[u8]) -> Option<usize> {
    let mut rest = bytes.strip_prefix(b"\"")?;
    loop {
        rest = &rest[rest.iter().position(|&byte| byte == b'"')? + 1..];
        match rest.first() {
            // Two quotes stand for one.
            Some(b'"') => rest = &rest[1..],
            Some(next) if !SEPARATORS.contains(next) => return None,
            _ => return Some(bytes.len() - rest.len()),
        }
    }
}
