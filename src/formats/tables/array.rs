//! A table in NumPy's `.npy` format.

use std::io;
use std::ops::Range;

use npyz::half::f16;
use npyz::{NpyFile, Order};

use super::columns::{Columns, Table};
use super::numbers::End;
use crate::base::{Error, Result};

/// The bytes that every `.npy` file starts with.
pub(super) const MAGIC: &[u8] = b"\x93NUMPY";
/// Where the format's major version is.
const VERSION_AT: usize = MAGIC.len();
/// Where the header's length is, from version 2 on. Version 1 has only two bytes for it, so it is never large.
const HEADER_LENGTH_AT: Range<usize> = 8..12;
/// The header of a table of numbers is well under this many bytes, before its padding.
const MAX_HEADER_BYTES: usize = 256;
/// Numbers with this many digits among them have a product under 10¹⁸, which fits in 64 bits.
const MAX_HEADER_DIGITS: usize = 18;

pub(super) fn parse(bytes: &[u8], columns: Columns, dimension: Option<usize>) -> Result<Table> {
    let (shape, numbers) = parse_any(bytes, columns)?.ok_or_else(not_real)?;
    let width = match shape[..] {
        [width] | [_, width] => width,
        [_, axes, 2] if columns == Columns::Boxes => 2 * axes,
        _ => return Err(Error::invalid("the array must have one row for each point or box")),
    };
    let dimension = columns.dimension(width, dimension)?;
    for (index, row) in numbers.chunks(width).enumerate() {
        columns.check(row).map_err(|error| Error::invalid(format!("row {index}: {}", error.message())))?;
    }
    Ok(Table { dimension, numbers })
}

/// The shape of an array, and its numbers with the last axis fastest. `None` if it holds no real numbers.
pub(super) fn parse_any(bytes: &[u8], columns: Columns) -> Result<Option<(Vec<usize>, Vec<f64>)>> {
    check_header(bytes)?;
    let file = NpyFile::new(bytes).map_err(unreadable)?;
    let shape: Vec<usize> = file.shape().iter().map(|&length| length as usize).collect();
    if shape.iter().product::<usize>() > bytes.len() {
        return Err(Error::syntax("the .npy array is cut short"));
    }
    let order = file.order();
    let Some(numbers) = read_numbers(file)? else { return Ok(None) };
    let numbers = if order == Order::Fortran { with_last_axis_fastest(&numbers, &shape) } else { numbers };
    let float = |(index, element)| match element {
        Element::Float(number) => number,
        Element::Whole(number) if columns == Columns::Boxes => End::at(index).of_whole(number),
        Element::Whole(number) => number as f64,
    };
    Ok(Some((shape, numbers.into_iter().enumerate().map(float).collect())))
}

/// What an array's header says of it.
pub(super) struct Outline {
    pub count: usize,
    pub is_boolean: bool,
}

impl Outline {
    pub(super) fn of(bytes: &[u8]) -> Result<Self> {
        check_header(bytes)?;
        let file = NpyFile::new(bytes).map_err(unreadable)?;
        Ok(Self { count: file.len() as usize, is_boolean: file.try_data::<bool>().is_ok() })
    }
}

pub(super) fn not_real() -> Error {
    Error::invalid("the array must hold real numbers")
}

fn unreadable(error: io::Error) -> Error {
    Error::syntax(format!("cannot read the .npy array: {error}"))
}

/// `npyz` trusts the sizes in a header, so they are checked first.
fn check_header(bytes: &[u8]) -> Result<()> {
    let stated_length = match bytes.get(HEADER_LENGTH_AT) {
        Some(&[a, b, c, d]) if bytes[VERSION_AT] > 1 => u32::from_le_bytes([a, b, c, d]) as usize,
        _ => 0,
    };
    let header = bytes.split(|&byte| byte == b'}').next().unwrap_or_default();
    let digits = header.iter().filter(|byte| byte.is_ascii_digit()).count();
    if stated_length > bytes.len() || header.len() > MAX_HEADER_BYTES || digits > MAX_HEADER_DIGITS {
        return Err(Error::syntax("the .npy header is not that of a table of numbers"));
    }
    Ok(())
}

/// A number of an array, before it is rounded.
#[derive(Clone, Copy)]
enum Element {
    Float(f64),
    Whole(i128),
}

/// The array's elements in the order of the file, whichever real type they have. True and false are 1 and 0.
fn read_numbers(file: NpyFile<&[u8]>) -> Result<Option<Vec<Element>>> {
    // Returns the elements if they have this type, and otherwise gives the file back.
    macro_rules! try_as {
        ($file:ident, $kind:ident: $($element:ty),*) => {$(
            let $file = match $file.try_data::<$element>() {
                Ok(elements) => {
                    let read = |element: io::Result<$element>| Ok(Element::$kind(element.map_err(unreadable)?.into()));
                    return elements.map(read).collect::<Result<_>>().map(Some);
                }
                Err(file) => file,
            };
        )*};
    }
    try_as!(file, Float: f64, f32, f16);
    try_as!(file, Whole: i64, i32, i16, i8, u64, u32, u16, u8, bool);
    drop(file);
    Ok(None)
}

/// Reorders numbers that are stored with the first axis fastest.
fn with_last_axis_fastest(numbers: &[Element], shape: &[usize]) -> Vec<Element> {
    let stored_place = |mut index: usize| {
        let mut place = 0;
        for length in shape.iter().rev() {
            place = place * length + index % length;
            index /= length;
        }
        place
    };
    (0..numbers.len()).map(|index| numbers[stored_place(index)]).collect()
}
