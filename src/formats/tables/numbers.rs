//! The numbers in a table's cells, whose commas and points may mark decimals or thousands.

use std::cmp::Ordering;
use std::ops::Range;

use crate::base::{Error, Result, clip};

/// What programs write in place of a number that they lack.
const MISSING: [&str; 6] = ["nan", "na", "n/a", "#n/a", "null", "none"];
const FOR_THOUSANDS: &str = "save the table with no separator of thousands, and with a point for decimals";

/// The most characters of a user's word that a message repeats.
pub(crate) const MAX_QUOTED: usize = 40;

/// Any number but NaN. Text pasted from a document may have a typeset minus sign, or a dash.
pub(crate) fn number_from(text: &str) -> Option<f64> {
    text.trim().replace(['−', '–'], "-").parse::<f64>().ok().filter(|number| !number.is_nan())
}

/// A cell's number, which may have a decimal comma.
fn number_in(cell: &str) -> Option<f64> {
    let plain = cell.parse().ok().filter(|number: &f64| !number.is_nan());
    plain.or_else(|| number_from(&cell.replacen(',', ".", 1)))
}

pub(super) fn is_number(cell: &str) -> bool {
    number_in(cell).is_some()
}

/// A spreadsheet's `TRUE` or `FALSE` as 1 or 0.
fn truth_in(cell: &str) -> Option<f64> {
    ["false", "true"].iter().position(|word| word.eq_ignore_ascii_case(cell)).map(|truth| truth as f64)
}

/// Whether a cell holds a number, or stands for one.
pub(super) fn is_value(cell: &str) -> bool {
    is_number(cell) || truth_in(cell).is_some() || MISSING.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

/// Whether a text is like `7,234`, with a `separator` that could stand before thousands.
pub(super) fn may_be_grouped(text: &str, separator: &[char]) -> bool {
    let Some((before, after)) = text.split_once(separator) else { return false };
    let thousands = before.trim_start_matches(['+', '-', '−', '–']);
    (1..=3).contains(&thousands.len())
        && !thousands.starts_with('0')
        && thousands.bytes().all(|byte| byte.is_ascii_digit())
        && after.bytes().take_while(u8::is_ascii_digit).count() == 3
        && !after.contains(['e', 'E'])
}

/// Reads the numbers of one table, and keeps what they show of its decimal mark.
pub(super) struct NumberReader {
    /// The marks that may separate thousands.
    separators: &'static [char],
    has_point: bool,
    has_comma: bool,
    /// Whether some mark, like that of `0,5`, can only stand before decimals.
    has_decimals: bool,
    /// The first number like `7,234`, with the place of its row.
    first_grouped: Option<(String, Range<usize>)>,
}

impl NumberReader {
    pub(super) fn new(delimiter: u8) -> Self {
        // Semicolons come from the countries in which a point separates thousands.
        let separators: &[char] = if delimiter == b';' { &[',', '.'] } else { &[','] };
        Self { separators, has_point: false, has_comma: false, has_decimals: false, first_grouped: None }
    }

    pub(super) fn read(&mut self, cell: &str, row: &Range<usize>) -> Result<f64> {
        let number = number_in(cell).or_else(|| truth_in(cell)).ok_or_else(|| not_a_number(cell))?;
        self.has_point |= cell.contains('.');
        self.has_comma |= cell.contains(',');
        if self.has_point && self.has_comma {
            let message =
                "ambiguous numbers: both points and commas are used, and either may separate thousands";
            return Err(Error::syntax(message).with_help(FOR_THOUSANDS));
        }
        if !self.has_decimals && may_be_grouped(cell, self.separators) {
            self.first_grouped.get_or_insert_with(|| (cell.to_owned(), row.clone()));
        } else {
            self.has_decimals |= cell.contains(['.', ',']);
        }
        Ok(number)
    }

    /// Refuses a table in which every mark could separate thousands.
    pub(super) fn finish(self) -> Result<()> {
        let Some((cell, row)) = self.first_grouped.filter(|_| !self.has_decimals) else { return Ok(()) };
        let [whole, decimal] = ["", "."].map(|mark| cell.replace(self.separators, mark));
        let message = format!(
            "ambiguous number: `{cell}` is {whole} with a separator of thousands, and else {decimal}"
        );
        Err(Error::syntax(message)
            .at(row)
            .with_help(format!("write `{whole}`, or `{cell}0` with a fourth decimal")))
    }
}

fn not_a_number(cell: &str) -> Error {
    if cell.is_empty() {
        return Error::syntax("this row lacks a number");
    }
    let error = Error::syntax(format!("`{}` is not a number", clip(cell, MAX_QUOTED)));
    if may_be_grouped(cell, &[',', '.', '\'', '’', ' ', '\u{a0}', '\u{202f}']) {
        error.with_help(FOR_THOUSANDS)
    } else {
        error
    }
}

/// One end of a box's side, which must not be rounded inward.
#[derive(Clone, Copy)]
pub(crate) enum End {
    Low,
    High,
}

impl End {
    /// The end that a number in a table of boxes is, by its place.
    pub(super) fn at(index: usize) -> Self {
        if index.is_multiple_of(2) { Self::Low } else { Self::High }
    }

    /// The float at or beyond a whole number. Past 2⁵³ the nearest one may lie inside the box.
    pub(super) fn of_whole(self, exact: i128) -> f64 {
        let nearest = exact as f64;
        match self {
            Self::Low if nearest as i128 > exact => nearest.next_down(),
            Self::High if (nearest as i128) < exact => nearest.next_up(),
            _ => nearest,
        }
    }
}

/// The end of a side that was written as `text` and read as `nearest`. A whole number is rounded outward.
pub(crate) fn outward(text: &str, nearest: f64, end: End) -> f64 {
    /// Floats hold every whole number below this.
    const ALL_WHOLE: f64 = (1_u64 << 53) as f64;
    if nearest.abs() < ALL_WHOLE || nearest.is_infinite() {
        return nearest;
    }
    let digits = text.trim().trim_start_matches(['+', '-', '−', '–']).trim_start_matches('0');
    if !digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return nearest;
    }
    // With no decimals, a float prints all its digits.
    let own = format!("{:.0}", nearest.abs());
    let by_size = (own.len(), &*own).cmp(&(digits.len(), digits));
    match (end, if nearest < 0.0 { by_size.reverse() } else { by_size }) {
        (End::Low, Ordering::Greater) => nearest.next_down(),
        (End::High, Ordering::Less) => nearest.next_up(),
        _ => nearest,
    }
}
