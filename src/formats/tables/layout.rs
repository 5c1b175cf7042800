//! Finds a table's header and its first row, and the columns that are wanted of it.

use super::columns::{Columns, without_unit};
use super::numbers::{is_number, is_value};
use super::records::{Record, SAMPLE, Sheet};
use crate::base::{Error, Result};
use crate::lang::Header;

/// What data frames and people write above a column of row numbers.
const INDEX_HEADINGS: [&str; 3] = ["", "#", "Unnamed: 0"];

/// Where a table's numbers are.
pub(super) struct Layout {
    /// The offset of the first row in the text.
    pub start: usize,
    /// The number of cells in a full row.
    pub width: usize,
    /// The cell of each wanted column.
    pub picked: Vec<usize>,
    /// The cells that are passed over because no number was seen in them.
    pub labels: Vec<usize>,
    pub header: Option<Header>,
}

impl Layout {
    pub(super) fn of(sheet: &Sheet, columns: Columns, dimension: Option<usize>) -> Result<Self> {
        let mut records = sheet.records().peekable();
        let most = sheet.records().filter(is_content).take(SAMPLE).map(|own| count_values(&own)).max();
        let mut preamble = Vec::new();
        while let Some(record) = records.next_if(|record| !is_row(record, most.unwrap_or(0))) {
            preamble.push(record);
        }
        let rows: Vec<Record> = records.filter(is_content).take(SAMPLE).collect();
        let first = rows.first().ok_or_else(|| Error::invalid("there is no row of numbers"))?;
        let header = find_header(sheet, &preamble, &rows, columns)?;
        let names = header.as_ref().map_or(&[][..], |(_, names)| names);
        let start = first.span.start;
        let width = if header.is_some() { names.len() } else { usual_width(&rows) };

        if let Some((record, _)) = header
            && let Some(picked) =
                columns.pick(names, dimension).map_err(|error| error.at(record.span.clone()))?
        {
            return Ok(Self { start, width, picked, labels: Vec::new(), header: None });
        }
        let has_index = width > 1 && names.first().is_some_and(|name| INDEX_HEADINGS.contains(&&**name));
        let last_filled = rows.iter().map(|row| row.cells.len()).max().unwrap_or(0);
        let (labels, picked): (Vec<usize>, Vec<usize>) =
            (usize::from(has_index)..width).partition(|&column| {
                let is_expected =
                    column < last_filled && names.get(column).is_some_and(|name| !name.is_empty());
                holds_labels(&rows, column)
                    || (!is_expected && rows.iter().all(|row| row.cell(column).is_empty()))
            });
        columns.dimension(picked.len(), dimension).map_err(|error| error.at(first.span.clone()))?;
        let header = header
            .is_some()
            .then(|| Header { columns: names_at(names, &picked), labels: names_at(names, &labels) });
        Ok(Self { start, width, picked, labels, header })
    }
}

fn is_content(record: &Record) -> bool {
    !record.is_comment
}

fn count_values(record: &Record) -> usize {
    record.cells.iter().filter(|cell| is_value(cell)).count()
}

/// Whether a record is a row, in a table whose rows have at `most` so many numbers. A line such as `Rate,100` is not,
/// unless that is all that rows have.
fn is_row(record: &Record, most: usize) -> bool {
    let starts_with_value =
        record.cells.iter().find(|cell| !cell.is_empty()).is_some_and(|cell| is_value(cell));
    is_content(record) && (starts_with_value || count_values(record) >= most.clamp(1, 2))
}

/// The number of cells in the first row, or in a later one that only adds a label.
fn usual_width(rows: &[Record]) -> usize {
    let first = rows[0].cells.len();
    let adds_labels = |row: &&Record| !row.cells.iter().skip(first).any(|cell| is_value(cell));
    rows.iter().filter(adds_labels).map(|row| row.cells.len()).fold(first, usize::max)
}

/// Whether a column has words and no numbers. A cell such as `5 mm` is no word, so it is refused when it is read.
fn holds_labels(rows: &[Record], column: usize) -> bool {
    rows.iter().any(|row| row.cell(column).starts_with(char::is_alphabetic))
        && !rows.iter().any(|row| is_value(row.cell(column)))
}

fn names_at(names: &[String], columns: &[usize]) -> Vec<String> {
    columns.iter().map(|&column| without_unit(&names[column]).to_owned()).collect()
}

/// The header among the lines above the rows, with its names. No line that could be a row is passed over.
fn find_header<'a>(
    sheet: &Sheet,
    preamble: &'a [Record],
    rows: &[Record],
    columns: Columns,
) -> Result<Option<(&'a Record, Vec<String>)>> {
    let width = rows[0].cells.len();
    let lines: Vec<&Record> = preamble.iter().filter(|record| is_content(record)).collect();
    let naming_axes = lines.iter().rposition(|line| columns.are_named_in(&names_in(sheet, line, width)));
    let place = naming_axes.or_else(|| top_heading(sheet, &lines, width));
    // A line with one number may be a setting such as `Rate,100`, but only above a header.
    let mut unexplained = lines[place.map_or(0, |place| place + 1)..].iter();
    if let Some(line) =
        unexplained.find(|line| place.is_some() || line.cells.iter().any(|cell| is_value(cell)))
        && (place.is_some() || line.cells.len() == width || !sheet.splits_at_spaces())
    {
        return Err(line.refusal("this is neither the header nor a whole row of numbers"));
    }
    if let Some(place) = place {
        return Ok(Some((lines[place], names_in(sheet, lines[place], width))));
    }
    if let Some(line) = lines.last().filter(|line| is_short_header(sheet, line, rows, columns)) {
        let message = format!("this header is shorter than the {width} cells of the row below it");
        return Err(line
            .refusal(message)
            .with_help("quote numbers that have commas, or put `#` before a title"));
    }
    // NumPy writes its header as a comment.
    let comments = preamble.iter().rev().filter(|record| record.is_comment);
    let mut candidates = comments.map(|comment| (comment, names_in(sheet, comment, width)));
    Ok(candidates.find(|(_, names)| {
        names.len() == width
            && !names.iter().any(|name| is_number(name))
            && (columns == Columns::All
                || matches!(columns.pick(names, None), Ok(Some(picked)) if picked.len() > 1))
    }))
}

/// The place of the last of some lines, if it is a line of names. Where several such lines touch, it is the top one,
/// since a line of units must not be taken for the names.
fn top_heading(sheet: &Sheet, lines: &[&Record], width: usize) -> Option<usize> {
    let mut place = lines.len().checked_sub(1)?;
    let name_count = names_in(sheet, lines[place], width).len();
    if count_values(lines[place]) > 0 || name_count < width {
        return None;
    }
    // Spaces cut a title into words, which can only be names if there is one for each column.
    if sheet.splits_at_spaces() && name_count > width {
        return None;
    }
    while place > 0 && touches(sheet, lines[place - 1], lines[place]) && count_values(lines[place - 1]) == 0 {
        let names = names_in(sheet, lines[place - 1], width);
        if names.len() != width || names[1..].iter().any(String::is_empty) {
            break;
        }
        place -= 1;
    }
    Some(place)
}

fn touches(sheet: &Sheet, upper: &Record, lower: &Record) -> bool {
    sheet.text[upper.span.end..lower.span.start].matches('\n').count() == 1
}

/// Whether a line may be the header of rows whose cells were cut, at the comma of `0,5` or the space of `ball 1`.
fn is_short_header(sheet: &Sheet, line: &Record, rows: &[Record], columns: Columns) -> bool {
    let may_be_one_column = columns == Columns::All
        && sheet.delimiter == b','
        && rows.iter().all(|row| is_number(&row.cells.join(",")));
    let first = &rows[0];
    let may_be_cut = !sheet.splits_at_spaces() || count_values(first) < first.cells.len();
    let is_short = (2..first.cells.len()).contains(&line.cells.len());
    touches(sheet, line, first) && may_be_cut && (is_short || (may_be_one_column && first.cells.len() == 2))
}

/// The names in a line that may be a header. It may have another delimiter than the rows, as `numpy.savetxt` allows.
fn names_in(sheet: &Sheet, line: &Record, width: usize) -> Vec<String> {
    if !line.is_comment && line.cells.len() == width {
        return line.cells.clone();
    }
    let mut text = &sheet.text[line.span.clone()];
    if line.is_comment {
        text = text.trim_start_matches(['"', '#', '%', '/']).trim_end_matches([',', ';']);
        text = text.split_once(": ").map_or(text, |(_, names)| names);
    }
    let delimited: Vec<&str> = text.split([',', ';', '\t']).collect();
    let words = text.split_whitespace().filter(|word| !word.starts_with(['(', '['])).collect();
    match [delimited, words].into_iter().find(|names| names.len() == width) {
        Some(names) if line.is_comment || line.cells.len() == 1 || sheet.splits_at_spaces() => {
            names.iter().map(|name| name.trim().trim_matches('"').to_owned()).collect()
        }
        _ if line.is_comment => Vec::new(),
        _ => line.cells.clone(),
    }
}
