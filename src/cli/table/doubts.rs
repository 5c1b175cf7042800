//! Warnings about the lines of a table that may not mean what they were taken for. They change no result.

use super::cells::TableLine;
use crate::error::Error;

/// A label with one of these words in it is that of a total.
#[rustfmt::skip]
const TOTALS: &[&str] = &[
    "total", "totals", "subtotal", "subtotals", "sum", "sums", "mean", "average", "avg", "median",
    "summe", "gesamt", "gesamtergebnis", "mittelwert", "somme", "moyenne", "suma", "soma", "totale", "totaal",
    "итого", "всего", "合计", "总计", "合計", "합계", "σ", "∑",
];
/// These words are common in the names of points too, so they count only as a whole label.
const STATISTICS: &[&str] =
    &["min", "max", "minimum", "maximum", "count", "std", "stdev", "variance", "all", "overall", "summary"];
/// The most lines that are shown. The rest are only counted.
const MAX_SHOWN: usize = 5;

/// The warnings about one table.
#[derive(Default)]
pub(super) struct Doubts {
    /// Each points at its line, as an error does.
    pub shown: Vec<Error>,
    pub unshown: usize,
}

impl Doubts {
    pub(super) fn add(&mut self, line: TableLine, message: &str, help: &str) {
        if self.shown.len() < MAX_SHOWN {
            self.shown.push(line.blame(Error::invalid(message).with_help(help)));
        } else {
            self.unshown += 1;
        }
    }
}

/// Whether a label is one that people give to a row that sums up the others.
pub(super) fn names_a_summary(label: &str) -> bool {
    let label = label.to_lowercase();
    let mut words = label.split(|c: char| c.is_whitespace() || c.is_ascii_punctuation());
    STATISTICS.contains(&label.trim_end_matches([':', '.'])) || words.any(|word| TOTALS.contains(&word))
}
