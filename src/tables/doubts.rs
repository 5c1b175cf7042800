//! Warnings about the lines of a table that may not mean what they were taken for. They change no result.

use super::MAX_QUOTED;
use super::cells::TableLine;
use crate::error::clip;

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
pub(crate) struct Doubts {
    /// Each starts with its line's number.
    pub shown: Vec<String>,
    pub unshown: usize,
}

impl Doubts {
    /// `complaint` goes on from the line's text, as the rest of a sentence.
    pub(super) fn add(&mut self, line: TableLine, complaint: &str) {
        if self.shown.len() < MAX_SHOWN {
            let text = clip(line.text.lines().next().unwrap_or_default().trim(), MAX_QUOTED);
            self.shown.push(format!("line {}: `{text}` {complaint}", line.number));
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
