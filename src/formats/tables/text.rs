//! The rows of a table that is text.

use super::columns::{Columns, Table};
use super::layout::Layout;
use super::numbers::{End, NumberReader, is_number, may_be_grouped, outward};
use super::records::{Record, Sheet};
use crate::base::{Error, Result};
use crate::formats::files::NO_BREAK_SPACES;
use crate::lang::{Header, without_fences};

/// A row with one of these labels sums up the others.
const SUMMARIES: [&str; 7] = ["total", "totals", "grand total", "subtotal", "sum", "mean", "average"];

/// The wanted numbers of a text, and the names of their columns if those do not name axes.
pub(super) fn parse(
    text: &str,
    columns: Columns,
    dimension: Option<usize>,
) -> Result<(Table, Option<Header>)> {
    if text.contains('\0') {
        return Err(Error::syntax("this is not UTF-8 text; it may be a workbook")
            .with_help("save it as CSV in UTF-8"));
    }
    let plain = without_fences(text);
    let sheet = Sheet::new(&plain);
    let read = |layout: Layout| {
        let numbers = read_rows(&sheet, &layout, columns)?;
        Ok((Table { dimension: layout.picked.len() / columns.per_axis(), numbers }, layout.header))
    };
    Layout::of(&sheet, columns, dimension).and_then(read).map_err(|error| error.quoting(text))
}

fn read_rows(sheet: &Sheet, layout: &Layout, columns: Columns) -> Result<Vec<f64>> {
    let mut numbers = Vec::new();
    let mut reader = NumberReader::new(sheet.delimiter);
    let mut last = None;
    let mut unnumbered = 0;
    for row in sheet.records() {
        if row.has_swallowed_rows {
            return Err(Error::syntax("a quote here takes in the rows below it").at(row.span));
        }
        if is_labelled_like_a_comment(&row, layout) {
            let error =
                Error::syntax("ambiguous row: `#` may begin a comment, or be part of the row's label");
            return Err(error
                .at(row.span)
                .with_help("take `#` out of the labels, or put a space after it for a comment"));
        }
        if row.is_comment || row.span.start < layout.start {
            continue;
        }
        check_cells(sheet, layout, &row)?;
        let start = numbers.len();
        for &column in &layout.picked {
            let cell = row.cell(column);
            let number = reader.read(cell, &row.span).map_err(|error| error.at(row.span.clone()))?;
            let end = End::at(numbers.len());
            numbers.push(if columns == Columns::Boxes { outward(cell, number, end) } else { number });
        }
        columns.check(&numbers[start..]).map_err(|error| error.at(row.span.clone()))?;
        unnumbered += usize::from(!is_number(row.cell(0)));
        last = Some(row);
    }
    reader.finish()?;
    let Some(last) = last else { return Ok(numbers) };
    // These two signs of a total hold in any language.
    let ends_row_numbers =
        unnumbered == 1 && last.span.start > layout.start && label_of(&last) == Some(last.cell(0));
    if ends_row_numbers || (label_of(&last).is_some() && ends_with_sums(&numbers, layout.picked.len())) {
        return Err(last.refusal("this row looks like a total of those above it"));
    }
    Ok(numbers)
}

/// Whether a full row begins with a label such as `#1`, in a column that holds no wanted numbers.
fn is_labelled_like_a_comment(row: &Record, layout: &Layout) -> bool {
    let has_label =
        row.cell(0).strip_prefix('#').is_some_and(|rest| rest.starts_with(|c: char| c.is_ascii_digit()));
    row.is_comment && has_label && row.cells.len() == layout.width && !layout.picked.contains(&0)
}

/// Refuses a row whose cells may not be in their columns, or that is no part of the data.
fn check_cells(sheet: &Sheet, layout: &Layout, row: &Record) -> Result<()> {
    let count = row.cells.len();
    // Where spaces separate the cells, a short row does not show which cell it lacks.
    if count > layout.width || (count < layout.width && sheet.splits_at_spaces()) {
        return Err(row.refusal(format!("this row has {count} cells, where the table has {}", layout.width)));
    }
    if layout.labels.iter().any(|&column| is_number(row.cell(column))) {
        return Err(row.refusal("this row has a number in a column that has had none"));
    }
    let mut words = sheet.text[row.span.clone()].split([' ', '\t']);
    if sheet.splits_at_spaces() && words.any(|word| may_be_grouped(word, &NO_BREAK_SPACES)) {
        return Err(Error::syntax("ambiguous row: a no-break space may separate thousands, or two numbers")
            .at(row.span.clone())
            .with_help("separate the cells by commas or semicolons, and the thousands by nothing"));
    }
    if label_of(row).is_some_and(names_a_summary) {
        return Err(row.refusal("this row is labelled as a total or a mean of the others"));
    }
    Ok(())
}

/// The first cell of text.
fn label_of(row: &Record) -> Option<&str> {
    row.cells
        .iter()
        .map(String::as_str)
        .find(|cell| cell.starts_with(char::is_alphabetic) && !is_number(cell))
}

fn names_a_summary(label: &str) -> bool {
    SUMMARIES.iter().any(|known| known.eq_ignore_ascii_case(label.trim_end_matches([':', '.'])))
}

/// Whether the last row is the sum of the others. A sum of two terms may well be chance, as at the corners of a square.
fn ends_with_sums(numbers: &[f64], width: usize) -> bool {
    let (others, last) = numbers.split_at(numbers.len() - width);
    let terms = |column: usize| others.iter().skip(column).step_by(width).filter(|&&term| term != 0.0);
    let is_sum =
        |column: usize| (terms(column).sum::<f64>() - last[column]).abs() <= 1e-9 * last[column].abs();
    (0..width).all(is_sum) && (0..width).any(|column| last[column] != 0.0 && terms(column).count() > 2)
}
