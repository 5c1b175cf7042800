//! Cutting a text into records of cells.

use std::ops::Range;

use csv::{ReaderBuilder, StringRecord};

use super::numbers::is_number;
use crate::base::Error;

/// The delimiters that are tried, from the most likely to be meant. A space stands for any run of blanks.
const DELIMITERS: [u8; 5] = [b';', b'\t', b'|', b',', b' '];
/// The form of a table is judged by this many records from its top, comments aside.
pub(super) const SAMPLE: usize = 1000;

/// One line of a table, or several if a quoted cell holds a line end.
pub(super) struct Record {
    /// Its bytes in the text.
    pub span: Range<usize>,
    pub is_comment: bool,
    /// Whether a stray quote has made one cell of what look like several rows.
    pub has_swallowed_rows: bool,
    /// They have no blanks or quotes around them, and the last is not empty.
    pub cells: Vec<String>,
}

impl Record {
    pub(super) fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    /// The error for a line that could be left out instead.
    pub(super) fn refusal(&self, message: impl Into<String>) -> Error {
        Error::syntax(message).at(self.span.clone()).with_help("a leading `#` skips a line")
    }
}

/// A text with the delimiter of its cells.
pub(super) struct Sheet<'a> {
    pub text: &'a str,
    pub delimiter: u8,
    /// Where spaces separate the cells, the text with spaces for the bytes of every other blank.
    spaced: Option<String>,
}

impl<'a> Sheet<'a> {
    /// Takes the delimiter that makes the most rows of numbers.
    pub(super) fn new(text: &'a str) -> Self {
        let top = &text[..text.match_indices('\n').nth(16 * SAMPLE).map_or(text.len(), |(at, _)| at)];
        let best = DELIMITERS.into_iter().rev().max_by_key(|&own| Sheet::with_delimiter(top, own).merit());
        Self::with_delimiter(text, best.unwrap_or(b' '))
    }

    fn with_delimiter(text: &'a str, delimiter: u8) -> Self {
        let spaced = (delimiter == b' ').then(|| with_plain_spaces(text));
        Self { text, delimiter, spaced }
    }

    pub(super) fn splits_at_spaces(&self) -> bool {
        self.spaced.is_some()
    }

    /// The text that is cut into cells.
    fn source(&self) -> &str {
        self.spaced.as_deref().unwrap_or(self.text)
    }

    /// A score for the records that the delimiter makes rows of, and then the count of their numbers.
    fn merit(&self) -> (usize, usize) {
        let (mut rows, mut numbers) = (0, 0);
        for record in self.records().filter(|record| !record.is_comment).take(SAMPLE) {
            let is_split = self.source()[record.span.clone()].contains(char::from(self.delimiter));
            // Commas would cut `0,5 1,5` into `0`, `5 1` and `5`.
            let is_cut_wrongly = record.cells.iter().any(|cell| holds_several_numbers(cell));
            let count = record.cells.iter().filter(|cell| is_number(cell)).count();
            if is_split && !is_cut_wrongly && count > 0 {
                rows += 1;
                numbers += count;
            }
        }
        // Spaces occur in titles and labels too, so they count for less. They win where nothing else splits a row.
        if self.splits_at_spaces() { (rows + 1, 0) } else { (2 * rows, numbers) }
    }

    /// The records that hold more than delimiters, or the dashes of a rule.
    pub(super) fn records(&self) -> impl Iterator<Item = Record> {
        let text = self.source();
        let mut builder = ReaderBuilder::new();
        let mut reader =
            builder.delimiter(self.delimiter).has_headers(false).flexible(true).from_reader(text.as_bytes());
        let mut fields = StringRecord::new();
        let all = std::iter::from_fn(move || {
            let start = reader.position().byte() as usize;
            // Reading cannot fail: the text is in memory, it is UTF-8, and records may have any length.
            reader.read_record(&mut fields).unwrap_or(false).then(|| {
                let line = text[start..reader.position().byte() as usize].trim_end();
                self.record(start + line.len() - line.trim_start().len()..start + line.len(), &fields)
            })
        });
        all.filter(|record| !record.cells.iter().all(|cell| cell.is_empty() || is_rule(cell)))
    }

    fn record(&self, span: Range<usize>, fields: &StringRecord) -> Record {
        let is_comment = starts_comment(self.text[span.clone()].trim_start_matches('"'));
        let mut cells = Vec::with_capacity(fields.len());
        for field in fields {
            let cell = field.trim_matches(|c: char| c.is_whitespace() || "\"'\u{feff}\u{200b}".contains(c));
            match cell.split_once('#').map(|(before, _)| before.trim_end()) {
                // A comment may follow a row's last number.
                Some(last) if !is_comment && is_number(last) => {
                    cells.push(last.to_owned());
                    break;
                }
                Some("") if !is_comment && self.splits_at_spaces() && starts_comment(cell) => break,
                _ if cell.is_empty() && self.splits_at_spaces() => {}
                _ => cells.push(cell.to_owned()),
            }
        }
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        let has_swallowed_rows = fields.iter().any(|field| self.holds_rows(field));
        Record { span, is_comment, has_swallowed_rows, cells }
    }

    fn holds_rows(&self, field: &str) -> bool {
        field.contains('\n') && field.split(['\n', char::from(self.delimiter)]).any(is_number)
    }
}

/// The text with a space for each byte of every blank but a line end.
fn with_plain_spaces(text: &str) -> String {
    let mut plain = String::with_capacity(text.len());
    for c in text.chars() {
        if c.is_whitespace() && c != '\n' {
            plain.extend(std::iter::repeat_n(' ', c.len_utf8()));
        } else {
            plain.push(c);
        }
    }
    plain
}

fn holds_several_numbers(cell: &str) -> bool {
    cell.contains(char::is_whitespace) && cell.split_whitespace().all(is_number)
}

/// Whether a cell is part of the line that Markdown and people draw under a header.
fn is_rule(cell: &str) -> bool {
    cell.len() >= 3 && cell.chars().all(|c| "-=:+|".contains(c))
}

/// In `#,x,y` the sign heads a column of row numbers. `#N/A` and `#DIV/0!` stand for missing numbers.
fn starts_comment(text: &str) -> bool {
    let Some(rest) = text.strip_prefix(['#', '%']) else { return text.starts_with("//") };
    let word = rest.split([',', ';', '\t', ' ', '"', '|']).next().unwrap_or_default();
    !(rest.starts_with([',', ';']) || word.ends_with(['!', '?']) || word.eq_ignore_ascii_case("N/A"))
}
