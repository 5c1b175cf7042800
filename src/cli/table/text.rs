//! A table as text, whatever separates its cells and stands above its rows.

use super::{Columns, Table};
use crate::cli::input;
use crate::error::{Error, Result, clip};

/// A line that is not blank.
#[derive(Clone, Copy)]
struct Line<'a> {
    start: usize,
    text: &'a str,
    is_comment: bool,
}

impl Line<'_> {
    fn blame(self, error: Error) -> Error {
        error.at(self.start..self.start + self.text.len())
    }
}

/// Whether the text begins like `#N/A`, `#DIV/0!` or `#VALUE!`, which stand for a missing number.
fn is_spreadsheet_error(text: &str) -> bool {
    let word = text.split([',', ';', '\t', ' ', '"']).next().unwrap_or_default();
    word.starts_with('#') && (word.ends_with(['!', '?']) || word.eq_ignore_ascii_case("#N/A"))
}

fn lines(text: &str) -> impl Iterator<Item = Line<'_>> {
    let lines = text.split('\n').scan(0, |next, line| {
        let (start, comment) =
            (std::mem::replace(next, *next + line.len() + 1), line.trim_start_matches([' ', '\t', '"']));
        // In `#,x,y` the sign heads a column of row numbers.
        let is_comment = comment.starts_with("//")
            || (comment.starts_with(['#', '%'])
                && !comment[1..].starts_with([',', ';'])
                && !is_spreadsheet_error(comment));
        Some(Line {
            start,
            text: if is_comment { comment.trim_start_matches(['#', '%', '/']) } else { line },
            is_comment,
        })
    });
    lines.filter(|line| line.text.contains(|c: char| !c.is_whitespace() && !",;\"".contains(c)))
}

/// Splits lines into cells. With no delimiter, runs of spaces separate them.
struct Splitter {
    delimiter: Option<u8>,
    reader: csv_core::Reader,
}

impl Splitter {
    /// The delimiter that a row of data has outside its quotes.
    fn of(row: &str) -> Self {
        let bare: String =
            row.split(" #").next().unwrap_or_default().split('"').step_by(2).collect::<Vec<_>>().join("0");
        let is_padding = |tab: usize| {
            bare[..tab].trim_end().ends_with([',', ';'])
                || bare[..tab].trim().is_empty() && bare.contains([' ', ';'])
        };
        let words = bare.split_whitespace();
        let has_decimal_commas = words.clone().count() > 1
            && words.into_iter().all(|word| {
                word.replacen(',', ".", 1).parse::<f64>().is_ok()
                    && !word.starts_with(',')
                    && !word.ends_with(',')
            });
        let delimiter = match bare.trim_end().find('\t') {
            Some(tab) if !is_padding(tab) && !bare.contains(';') => Some(b'\t'),
            _ if bare.contains(';') => Some(b';'),
            _ if bare.contains('|') => Some(b'|'),
            _ => (bare.contains(',') && !has_decimal_commas).then_some(b','),
        };
        Self {
            delimiter,
            reader: csv_core::ReaderBuilder::new().delimiter(delimiter.unwrap_or(b' ')).build(),
        }
    }

    fn cells(&mut self, line: &str) -> Vec<String> {
        let spaced;
        let mut rest = match self.delimiter {
            Some(_) => line.as_bytes(),
            None => {
                spaced = line.replace(char::is_whitespace, " ");
                spaced.as_bytes()
            }
        };
        let (mut cells, mut buffer, mut filled) = (Vec::new(), vec![0; line.len() + 1], 0);
        self.reader.reset();
        loop {
            let (outcome, read, written) = self.reader.read_field(rest, &mut buffer[filled..]);
            (rest, filled) = (&rest[read..], filled + written);
            match outcome {
                csv_core::ReadFieldResult::InputEmpty => {}
                csv_core::ReadFieldResult::Field { .. } => {
                    let cell = String::from_utf8_lossy(&buffer[..std::mem::take(&mut filled)]);
                    cells.push(
                        cell.trim_matches(|c: char| c.is_whitespace() || "\"'\u{feff}".contains(c))
                            .to_owned(),
                    );
                }
                _ => break,
            }
        }
        cells.retain(|cell| self.delimiter.is_some() || !cell.is_empty());
        cells.truncate(cells.iter().rposition(|cell| !cell.is_empty()).map_or(0, |last| last + 1));
        cells
    }
}

fn number(cell: &str) -> Option<f64> {
    cell.parse().ok().or_else(|| input::parse_number(&cell.replacen(',', ".", 1)).ok())
}

/// The cell that each of the wanted columns is in, if the line is a header that names them.
fn header(cells: &[String], columns: Columns, dimension: Option<usize>) -> Result<Option<Vec<usize>>> {
    let mut found = [None; 6];
    for (cell, column) in
        cells.iter().enumerate().filter_map(|(cell, name)| Some((cell, columns.named(name)?)))
    {
        if found[column].replace(cell).is_some() {
            return Err(Error::invalid(format!("two columns are named `{}`", clip(&cells[cell], 40))));
        }
    }
    let named = found.iter().rposition(Option::is_some).map_or(0, |last| last + 1);
    if named == 0 {
        return Ok(None);
    }
    let wanted = dimension.unwrap_or(named.div_ceil(columns.per_axis())) * columns.per_axis();
    let picked: Option<Vec<usize>> = found[..wanted].iter().copied().collect();
    picked.filter(|_| named <= wanted).map(Some).ok_or_else(|| {
        Error::invalid(format!("the header must name the columns of {} axes", wanted / columns.per_axis()))
    })
}

/// Which cells of a row to take, and how many it may have.
struct Layout {
    picked: Vec<usize>,
    cells: usize,
}

/// Reads what stands before the first row: titles, comments, and perhaps a header.
fn layout(
    preamble: &[Line],
    first: Line,
    splitter: &mut Splitter,
    columns: Columns,
    dimension: Option<usize>,
) -> Result<Layout> {
    let row = splitter.cells(first.text);
    for (distance, &line) in preamble.iter().rev().enumerate() {
        // A header's delimiter may differ from the rows', as in what `numpy.savetxt` writes.
        let cells = [splitter.cells(line.text), Splitter::of(line.text).cells(line.text)].into_iter().rfold(
            Vec::new(),
            |best, cells| {
                if cells.len().abs_diff(row.len()) <= best.len().abs_diff(row.len()) || best.is_empty() {
                    cells
                } else {
                    best
                }
            },
        );
        let is_prose =
            cells.len() != row.len() && (line.is_comment || distance > 0 || splitter.delimiter.is_none());
        match header(&cells, columns, dimension) {
            _ if is_prose => {}
            Ok(Some(picked)) => return Ok(Layout { picked, cells: cells.len() }),
            Err(error) if !line.is_comment => return Err(line.blame(error)),
            _ if !line.is_comment
                && cells.len() == row.len()
                && cells.iter().any(|cell| number(cell).is_some()) =>
            {
                return Err(line.blame(Error::syntax("this is neither a header nor a row of numbers")));
            }
            _ => {}
        }
    }
    columns.dimension(row.len(), dimension).map_err(|error| first.blame(error))?;
    Ok(Layout { picked: (0..row.len()).collect(), cells: row.len() })
}

pub(super) fn parse(text: &str, columns: Columns, dimension: Option<usize>) -> Result<Table> {
    let (mut lines, mut preamble, mut after_header) = (lines(text).peekable(), Vec::new(), false);
    while let Some(&line) = lines.peek() {
        let cells = Splitter::of(line.text).cells(line.text.split(" #").next().unwrap_or_default());
        let numeric = cells.iter().filter(|cell| number(cell).is_some()).count();
        let starts_numeric =
            cells.first().is_some_and(|cell| number(cell).is_some()) && 2 * numeric >= cells.len();
        if !line.is_comment && (starts_numeric || (after_header && numeric > 0)) {
            break;
        }
        after_header |= !line.is_comment
            && numeric == 0
            && matches!(header(&cells, columns, dimension), Ok(Some(picked)) if picked.len() > 1);
        preamble.extend(lines.next());
    }
    let mut rows = lines
        .filter(|line| !line.is_comment)
        .map(|line| Line { text: line.text.split(" #").next().unwrap_or_default(), ..line })
        .peekable();
    let first = *rows.peek().ok_or_else(|| Error::invalid("there is no row of numbers"))?;
    let mut splitter = Splitter::of(first.text);
    let Layout { picked, cells: most } = layout(&preamble, first, &mut splitter, columns, dimension)?;
    let (mut numbers, mut marks) = (Vec::new(), [false; 2]);
    for line in rows {
        let cells = splitter.cells(line.text);
        if cells.len() > most || (cells.len() < most && splitter.delimiter.is_none()) {
            return Err(line.blame(Error::syntax(format!(
                "this row has {} cells, where the table has {most}",
                cells.len()
            ))));
        }
        for cell in picked.iter().map(|&index| cells.get(index).map_or("", String::as_str)) {
            let problem = || {
                if cell.is_empty() {
                    "this row lacks a number".into()
                } else {
                    format!("`{}` is not a number", clip(cell, 40))
                }
            };
            numbers.push(number(cell).ok_or_else(|| line.blame(Error::syntax(problem())))?);
            marks = [marks[0] || cell.contains('.'), marks[1] || cell.contains(',')];
        }
        if marks == [true; 2] {
            return Err(
                line.blame(Error::syntax("ambiguous numbers: both points and commas are used within them"))
            );
        }
        columns.check(&numbers[numbers.len() - picked.len()..]).map_err(|error| line.blame(error))?;
    }
    Ok(Table { dimension: picked.len() / columns.per_axis(), numbers })
}
