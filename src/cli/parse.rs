//! Parsers for the values of arguments that several commands take.

use clap::ValueEnum;
use clap::builder::PossibleValue;

use crate::base::clip;
use crate::eval::{Backend, Simd};
use crate::formats::tables::{End, MAX_QUOTED, number_from, outward};
use crate::interval::Interval;
use crate::lang::AXES;
use crate::output::Slice;
use crate::plot::Angles;

/// A parsed value, or the complaint that clap shows beside the argument's name.
pub(super) type Parsed<T> = Result<T, String>;

/// A point, such as `1,2`.
#[derive(Clone, Debug)]
pub(super) struct Coordinates(pub Vec<f64>);

/// A box, such as `-1:1,0:2`.
#[derive(Clone, Debug)]
pub(super) struct Sides(pub Vec<Interval>);

/// A name with its value, such as `r=0.5`.
#[derive(Clone, Debug)]
pub(super) struct Assignment {
    pub name: String,
    pub value: f64,
}

pub(super) fn parse_number(text: &str) -> Parsed<f64> {
    number_from(text).ok_or_else(|| format!("`{}` is not a number", clip(text.trim(), MAX_QUOTED)))
}

pub(super) fn parse_point(text: &str) -> Parsed<Coordinates> {
    let bare = text.trim_matches(['(', ')', '[', ']', ' ']);
    let coordinates = bare.split(',').map(parse_number).collect::<Parsed<Vec<_>>>()?;
    if coordinates.len() > AXES.len() {
        return Err("a point has at most 3 coordinates".into());
    }
    Ok(Coordinates(coordinates))
}

pub(super) fn parse_side(text: &str) -> Parsed<Interval> {
    let (lo, hi) = text.split_once(':').ok_or("each side of a box is LOW:HIGH, as in -1:1,0:2")?;
    let side =
        Interval::new(outward(lo, parse_number(lo)?, End::Low), outward(hi, parse_number(hi)?, End::High));
    side.ok_or_else(|| format!("no number lies from {lo} to {hi}"))
}

pub(super) fn parse_box(text: &str) -> Parsed<Sides> {
    let sides = text.split(',').map(parse_side).collect::<Parsed<Vec<_>>>()?;
    if sides.len() > AXES.len() {
        return Err("a box has at most 3 sides".into());
    }
    Ok(Sides(sides))
}

pub(super) fn parse_assignment(text: &str) -> Parsed<Assignment> {
    let (name, value) = text.split_once('=').ok_or("write NAME=VALUE")?;
    Ok(Assignment { name: name.trim().to_owned(), value: parse_number(value)? })
}

pub(super) fn parse_slice(text: &str) -> Parsed<Slice> {
    let Assignment { name, value } = parse_assignment(text)?;
    match AXES.iter().position(|axis| axis.eq_ignore_ascii_case(&name)) {
        Some(axis) if value.is_finite() => Ok(Slice { axis, value }),
        _ => Err("write x=, y= or z=, and a finite number".into()),
    }
}

pub(super) fn parse_angles(text: &str) -> Parsed<Angles> {
    match parse_point(text)?.0[..] {
        [azimuth, elevation] if azimuth.is_finite() && elevation.abs() <= 90.0 => {
            Ok(Angles { azimuth, elevation })
        }
        _ => Err("write two angles such as -60,30, the second from -90 to 90".into()),
    }
}

impl ValueEnum for Backend {
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Auto, Self::Jit, Self::Interpreter, Self::Inari]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let (name, help) = match self {
            Self::Auto => ("auto", "Interpret at first, and compile once that pays"),
            Self::Jit => ("jit", "Native code, through Cranelift"),
            Self::Interpreter => ("interpreter", "No compiling"),
            Self::Inari => ("inari", "The inari crate's interval arithmetic, as a reference"),
        };
        Some(PossibleValue::new(name).help(help))
    }
}

impl ValueEnum for Simd {
    /// From the narrowest.
    fn value_variants<'a>() -> &'a [Self] {
        &[Self::Portable, Self::Neon, Self::Avx2, Self::Avx512]
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        let (name, help) = match self {
            Self::Portable => ("portable", "No vector instructions of our own choosing"),
            Self::Neon => ("neon", "Two lanes, on AArch64"),
            Self::Avx2 => ("avx2", "Four lanes"),
            Self::Avx512 => ("avx512", "Eight lanes"),
        };
        Some(PossibleValue::new(name).help(help))
    }
}
