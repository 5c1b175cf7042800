//! A table as text: a preamble of titles, comments and perhaps a header, and then the rows.

use std::iter::Peekable;

use super::cells::{Splitter, TableLine, lines};
use super::columns::{Columns, Table};
use super::doubts::{Doubts, names_a_summary};
use super::ends::{End, outward};
use super::{MAX_QUOTED, number_from};
use crate::error::{Error, Result, clip};

/// Where the wanted numbers are in each row.
struct RowFormat {
    /// The cell of each wanted column.
    picked: Vec<usize>,
    /// The number of cells in a full row.
    cells: usize,
}

/// The lines before the first row.
#[derive(Default)]
struct Preamble<'a> {
    lines: Vec<TableLine<'a>>,
    /// Which is the last that names several columns, if any does.
    header: Option<usize>,
}

impl Preamble<'_> {
    /// The splitter for a line below these. The header's delimiter holds where it finds more numbers, since
    /// a cell of text may have another delimiter in it.
    fn splitter_for(&self, line: TableLine) -> Splitter {
        let mut own = Splitter::of(line.text);
        let Some(header) = self.header else { return own };
        let mut headers = Splitter::of(self.lines[header].text);
        let finds_more = count_numbers(&headers.cells(line.text)) > count_numbers(&own.cells(line.text));
        if finds_more && !headers.splits_at_spaces() { headers } else { own }
    }
}

/// The marks that have been seen within numbers. With both, one might separate thousands.
#[derive(Default)]
struct DecimalMarks {
    point: bool,
    comma: bool,
}

pub(super) fn parse(
    text: &str,
    columns: Columns,
    dimension: Option<usize>,
    doubts: &mut Doubts,
) -> Result<Table> {
    let mut lines = lines(text).peekable();
    let preamble = take_preamble(&mut lines, columns, dimension);
    let mut rows = lines.filter(|line| !line.is_comment).peekable();
    let first = *rows.peek().ok_or_else(|| Error::invalid("there is no row of numbers"))?;
    let mut splitter = preamble.splitter_for(first);
    let format = row_format(&preamble.lines, first, &mut splitter, columns, dimension)?;
    doubt_preamble(&preamble, doubts);

    let mut numbers = Vec::new();
    let mut marks = DecimalMarks::default();
    let mut is_below_numbered_row = false;
    for line in rows {
        let start = numbers.len();
        let cells = splitter.cells(line.text);
        read_row(&cells, columns, &format, &splitter, &mut marks, &mut numbers)
            .map_err(|error| line.blame(error))?;
        columns.check(&numbers[start..]).map_err(|error| line.blame(error))?;

        // Text in a column of row numbers marks a summary in any language.
        let is_numbered = cells.first().is_some_and(|cell| is_number(cell));
        if has_summary_label(&cells) || (is_below_numbered_row && !is_numbered) {
            doubts.add(line, "looks like a total or a summary, but is read as a row; a leading `#` skips it");
        }
        if holds_a_row(line, &format, &mut splitter) {
            doubts.add(line, "opens a quoted cell, which takes in a line that looks like another row");
        }
        is_below_numbered_row = is_numbered;
    }
    Ok(Table { dimension: format.picked.len() / columns.per_axis(), numbers })
}

/// Warns of each skipped line that is more than a title: it is below the header, or has a number, or sums up.
fn doubt_preamble(preamble: &Preamble, doubts: &mut Doubts) {
    for (index, &line) in preamble.lines.iter().enumerate() {
        if line.is_comment || preamble.header == Some(index) {
            continue;
        }
        let cells = Splitter::of(line.text).cells(line.text);
        let is_below_header = preamble.header.is_some_and(|header| index > header);
        if is_below_header || count_numbers(&cells) > 0 || has_summary_label(&cells) {
            doubts.add(line, "is skipped, since it is not a row of numbers; a leading `#` skips it quietly");
        }
    }
}

/// Whether the first cell of text names a total or the like.
fn has_summary_label(cells: &[String]) -> bool {
    cells.iter().find(|cell| !cell.is_empty() && !is_number(cell)).is_some_and(|label| names_a_summary(label))
}

/// Whether two stray quotes, such as ditto marks, may have joined two rows into one.
fn holds_a_row(line: TableLine, format: &RowFormat, splitter: &mut Splitter) -> bool {
    let is_row = |text: &&str| {
        let cells = splitter.cells(&text.replace('"', ""));
        format.picked.iter().all(|&index| cells.get(index).is_some_and(|cell| is_number(cell)))
    };
    line.text.contains('\n') && line.text.split('\n').filter(is_row).count() > 1
}

/// A cell's number, which may have a decimal comma.
fn number_in(cell: &str) -> Option<f64> {
    cell.parse().ok().or_else(|| number_from(&cell.replacen(',', ".", 1)))
}

fn is_number(cell: &str) -> bool {
    number_in(cell).is_some()
}

fn count_numbers(cells: &[String]) -> usize {
    cells.iter().filter(|cell| is_number(cell)).count()
}

/// Takes the lines before the first row. That row starts with a number and is at least half numbers, or else
/// follows a header and has any number at all.
fn take_preamble<'a>(
    lines: &mut Peekable<impl Iterator<Item = TableLine<'a>>>,
    columns: Columns,
    dimension: Option<usize>,
) -> Preamble<'a> {
    let mut preamble = Preamble::default();
    while let Some(&line) = lines.peek() {
        if !line.is_comment {
            let cells = preamble.splitter_for(line).cells(line.text);
            let numeric = count_numbers(&cells);
            let starts_with_number = cells.first().is_some_and(|cell| is_number(cell));
            if (starts_with_number && 2 * numeric >= cells.len())
                || (preamble.header.is_some() && numeric > 0)
            {
                break;
            }
            if numeric == 0
                && let Ok(Some(picked)) = named_cells(&cells, columns, dimension)
                && picked.len() > 1
            {
                preamble.header = Some(preamble.lines.len());
            }
        }
        preamble.lines.push(line);
        lines.next();
    }
    preamble
}

/// The cell that each of the wanted columns is in, if the line is a header that names them.
fn named_cells(cells: &[String], columns: Columns, dimension: Option<usize>) -> Result<Option<Vec<usize>>> {
    let mut cell_of = [None; Columns::MAX];
    for (cell, name) in cells.iter().enumerate() {
        let Some(column) = columns.named(name) else { continue };
        if cell_of[column].is_some() {
            return Err(Error::invalid(format!("two columns are named `{}`", clip(name, MAX_QUOTED))));
        }
        cell_of[column] = Some(cell);
    }
    let Some(last_named) = cell_of.iter().rposition(Option::is_some) else { return Ok(None) };
    let axes = dimension.unwrap_or(last_named / columns.per_axis() + 1);
    let wanted = axes * columns.per_axis();
    let picked: Vec<usize> = cell_of[..wanted].iter().flatten().copied().collect();
    if picked.len() < wanted || last_named >= wanted {
        return Err(Error::invalid(format!("the header must name the columns of {axes} axes")));
    }
    Ok(Some(picked))
}

/// The cells of a line that may be a header. Its delimiter may differ from the rows', as in what
/// `numpy.savetxt` writes, so both are tried, and the one that comes nearer to the rows' `width` is taken.
fn header_cells(line: TableLine, splitter: &mut Splitter, width: usize) -> Vec<String> {
    let like_rows = splitter.cells(line.text);
    let own = Splitter::of(line.text).cells(line.text);
    if own.is_empty() || like_rows.len().abs_diff(width) <= own.len().abs_diff(width) {
        like_rows
    } else {
        own
    }
}

/// Follows the header that is nearest above the first row. With no header, every cell is taken.
fn row_format(
    preamble: &[TableLine],
    first: TableLine,
    splitter: &mut Splitter,
    columns: Columns,
    dimension: Option<usize>,
) -> Result<RowFormat> {
    let width = splitter.cells(first.text).len();
    for (distance, &line) in preamble.iter().rev().enumerate() {
        let cells = header_cells(line, splitter, width);
        let is_as_wide = cells.len() == width;
        // A header of another width is believed only right above rows that can have empty cells.
        let may_differ = distance == 0 && !line.is_comment && !splitter.splits_at_spaces();
        if !is_as_wide && !may_differ {
            continue;
        }
        match named_cells(&cells, columns, dimension) {
            Ok(Some(picked)) => return Ok(RowFormat { picked, cells: cells.len() }),
            _ if line.is_comment => {}
            Err(error) => return Err(line.blame(error)),
            Ok(None) if is_as_wide && cells.iter().any(|cell| is_number(cell)) => {
                return Err(line.blame(Error::syntax("this is neither a header nor a row of numbers")));
            }
            // A data frame's own row numbers have no name, and are not part of its data.
            Ok(None)
                if columns == Columns::All
                    && is_as_wide
                    && width > 1
                    && ["", "Unnamed: 0"].contains(&&*cells[0]) =>
            {
                return Ok(RowFormat { picked: (1..width).collect(), cells: width });
            }
            Ok(None) => {}
        }
    }
    columns.dimension(width, dimension).map_err(|error| first.blame(error))?;
    Ok(RowFormat { picked: (0..width).collect(), cells: width })
}

/// Appends the wanted numbers of one row.
fn read_row(
    cells: &[String],
    columns: Columns,
    format: &RowFormat,
    splitter: &Splitter,
    marks: &mut DecimalMarks,
    numbers: &mut Vec<f64>,
) -> Result<()> {
    let count = cells.len();
    // Where spaces separate the cells, a short row does not show which cell it lacks.
    if count > format.cells || (count < format.cells && splitter.splits_at_spaces()) {
        return Err(Error::syntax(format!(
            "this row has {count} cells, where the table has {}",
            format.cells
        )));
    }
    for &index in &format.picked {
        let cell = cells.get(index).map_or("", String::as_str);
        if cell.is_empty() {
            return Err(Error::syntax("this row lacks a number"));
        }
        let Some(number) = number_in(cell) else {
            return Err(Error::syntax(format!("`{}` is not a number", clip(cell, MAX_QUOTED))));
        };
        numbers.push(if columns == Columns::Boxes {
            outward(cell, number, End::at(numbers.len()))
        } else {
            number
        });
        marks.point |= cell.contains('.');
        marks.comma |= cell.contains(',');
    }
    if marks.point && marks.comma {
        return Err(Error::syntax("ambiguous numbers: both points and commas are used within them"));
    }
    Ok(())
}
