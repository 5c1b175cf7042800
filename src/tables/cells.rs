//! Cutting a text into lines, and a line into cells.

use csv_core::{ReadFieldResult, Reader, ReaderBuilder, Terminator};

use super::quotes::masked_line;
use crate::error::Error;

/// A line of a table that is not blank. It goes on past a line end that is within quotes.
#[derive(Clone, Copy)]
pub(super) struct TableLine<'a> {
    /// Where the line starts in the whole text, in bytes.
    start: usize,
    /// Its number in an editor, from 1.
    pub number: usize,
    /// A comment's text lacks the signs that open it, since it may be a header. Any other line lacks its
    /// trailing comment.
    pub text: &'a str,
    pub is_comment: bool,
}

impl TableLine<'_> {
    /// Makes an error point at this line.
    pub(super) fn blame(self, error: Error) -> Error {
        error.at(self.start..self.start + self.text.len())
    }
}

/// Whether the text begins like `#N/A`, `#DIV/0!` or `#VALUE!`, which stand for a missing number.
fn is_spreadsheet_error(text: &str) -> bool {
    let word = text.split([',', ';', '\t', ' ', '"']).next().unwrap_or_default();
    word.starts_with('#') && (word.ends_with(['!', '?']) || word.eq_ignore_ascii_case("#N/A"))
}

/// The text of a line that is a comment.
fn comment_in(line: &str) -> Option<&str> {
    let line = line.trim_start_matches([' ', '\t', '"']);
    let is_comment = match line.strip_prefix(['#', '%']) {
        // In `#,x,y` the sign heads a column of row numbers.
        Some(rest) => !rest.starts_with([',', ';']) && !is_spreadsheet_error(line),
        None => line.starts_with("//"),
    };
    is_comment.then(|| line.trim_start_matches(['#', '%', '/']))
}

/// The lines that hold more than spaces, delimiters and quotes.
pub(super) fn lines(text: &str) -> impl Iterator<Item = TableLine<'_>> {
    let mut start = 0;
    let mut number = 1;
    let all = std::iter::from_fn(move || {
        let rest = text.get(start..)?;
        let line_end = |from: usize| rest[from..].find('\n').map_or(rest.len(), |length| from + length);
        let comment = comment_in(&rest[..line_end(0)]);
        // A quote in a comment means nothing, unless a spreadsheet has put the whole comment in quotes.
        let is_plain_comment = comment.is_some() && !rest.starts_with('"');
        let length = if is_plain_comment { 0 } else { masked_line(rest).len() };
        let line = TableLine {
            start,
            number,
            text: comment.unwrap_or(&rest[..length]),
            is_comment: comment.is_some(),
        };
        start += line_end(length) + 1;
        number += rest[..length].matches('\n').count() + 1;
        Some(line)
    });
    all.filter(|line| line.text.contains(|c: char| !c.is_whitespace() && !",;\"".contains(c)))
}

/// The delimiter that a row of data has outside its quotes. There is none if spaces separate the cells.
fn delimiter_of(row: &str) -> Option<u8> {
    let row = masked_line(row);
    if row.contains(';') {
        Some(b';')
    } else if is_separated_by_tabs(&row) {
        Some(b'\t')
    } else if row.contains('|') {
        Some(b'|')
    } else if row.contains(',') && !has_decimal_commas(&row) {
        Some(b',')
    } else {
        None
    }
}

/// Whether the row's first tab ends a cell. It may instead be padding after a comma, or an indent.
fn is_separated_by_tabs(row: &str) -> bool {
    let Some((before, _)) = row.trim_end().split_once('\t') else { return false };
    let is_padding = before.trim_end().ends_with(',');
    let is_indent = before.trim().is_empty() && row.contains(' ');
    !is_padding && !is_indent
}

/// Whether the row is like `0,5 1,5`: several numbers with spaces between them, and commas only within them.
fn has_decimal_commas(row: &str) -> bool {
    let is_number = |word: &str| {
        !word.starts_with(',') && !word.ends_with(',') && word.replacen(',', ".", 1).parse::<f64>().is_ok()
    };
    row.split_whitespace().count() > 1 && row.split_whitespace().all(is_number)
}

/// Splits lines into cells.
pub(super) struct Splitter {
    delimiter: Option<u8>,
    reader: Reader,
}

impl Splitter {
    /// A splitter for lines like this one.
    pub(super) fn of(row: &str) -> Self {
        let delimiter = delimiter_of(row);
        // A line end that is left in a line belongs to a cell, and decoded text has no carriage returns.
        let never = Terminator::Any(b'\r');
        let reader = ReaderBuilder::new().delimiter(delimiter.unwrap_or(b' ')).terminator(never).build();
        Self { delimiter, reader }
    }

    /// Whether runs of spaces separate the cells, so that no cell can be empty.
    pub(super) fn splits_at_spaces(&self) -> bool {
        self.delimiter.is_none()
    }

    /// The cells of a line, without the empty ones at its end.
    pub(super) fn cells(&mut self, line: &str) -> Vec<String> {
        let mut cells;
        if self.splits_at_spaces() {
            cells = self.fields(&line.replace(char::is_whitespace, " "));
            cells.retain(|cell| !cell.is_empty());
        } else {
            cells = self.fields(line);
            while cells.last().is_some_and(String::is_empty) {
                cells.pop();
            }
        }
        cells
    }

    /// Every field of a line as CSV has it, without the spaces and quotes around it.
    fn fields(&mut self, line: &str) -> Vec<String> {
        let is_wrapping = |c: char| c.is_whitespace() || "\"'\u{feff}".contains(c);
        let mut fields = Vec::new();
        let mut rest = line.as_bytes();
        let mut buffer = vec![0; line.len() + 1];
        let mut filled = 0;
        self.reader.reset();
        loop {
            let (outcome, read, written) = self.reader.read_field(rest, &mut buffer[filled..]);
            rest = &rest[read..];
            filled += written;
            match outcome {
                // The next call has no input, which ends the last field.
                ReadFieldResult::InputEmpty => {}
                ReadFieldResult::Field { .. } => {
                    let field = String::from_utf8_lossy(&buffer[..filled]);
                    fields.push(field.trim_matches(is_wrapping).to_owned());
                    filled = 0;
                }
                ReadFieldResult::OutputFull | ReadFieldResult::End => return fields,
            }
        }
    }
}
