//! Short numbers on an axis, wherever it lies and however long it is.

use std::ops::Range;

/// An axis that is more than this many of its widths from zero has its ticks counted from near its middle.
const MAX_OFFSET: f64 = 100.0;
/// An axis whose width is outside this range has its ticks in units of a power of ten.
const PLAIN_WIDTHS: Range<f64> = 0.01..1e4;
/// A number whose size is outside this range is written with an exponent.
const PLAIN_NUMBERS: Range<f64> = 1e-4..1e6;
/// A tick that is within this part of the axis from zero is zero, but for rounding.
const ROUNDING: f64 = 1e-6;

/// An axis whose ticks show `(value − origin)/unit`.
pub(super) struct Ruler {
    origin: f64,
    unit: f64,
    /// The ends of the axis, as its ticks show them.
    pub range: Range<f64>,
}

/// A number without the noise of rounding, to this many digits after its first.
fn short(value: f64, digits: usize) -> String {
    let rounded: f64 = format!("{value:.digits$e}").parse().unwrap_or(value);
    let text = if rounded == 0.0 {
        "0".into()
    } else if PLAIN_NUMBERS.contains(&rounded.abs()) {
        rounded.to_string()
    } else {
        format!("{rounded:e}")
    };
    text.replace('-', "−")
}

impl Ruler {
    pub(super) fn new(lo: f64, hi: f64) -> Self {
        let width = hi - lo;
        let middle = 0.5 * (lo + hi);
        let power = 10_f64.powi(width.log10().floor() as i32);
        let origin = if middle.abs() > MAX_OFFSET * width { (middle / power).round() * power } else { 0.0 };
        let unit = if PLAIN_WIDTHS.contains(&width) { 1.0 } else { power };
        Self { origin, unit, range: (lo - origin) / unit..(hi - origin) / unit }
    }

    /// Where a value lies in [`range`](Self::range).
    pub(super) fn place(&self, value: f64) -> f64 {
        (value - self.origin) / self.unit
    }

    /// The text of the tick at a place in [`range`](Self::range).
    pub(super) fn tick(&self, value: f64) -> String {
        let is_zero = value.abs() < ROUNDING * (self.range.end - self.range.start);
        short(if is_zero { 0.0 } else { value }, 5)
    }

    /// What the ticks show of a quantity, such as `(x − 500)/0.001`.
    pub(super) fn title(&self, name: &str) -> String {
        let sign = if self.origin < 0.0 { '+' } else { '−' };
        let origin = short(self.origin.abs(), 13);
        let unit = short(self.unit, 0);
        let is_shifted = self.origin != 0.0;
        let is_scaled = self.unit != 1.0;
        match (is_shifted, is_scaled) {
            (false, false) => name.into(),
            (false, true) => format!("{name}/{unit}"),
            (true, false) => format!("{name} {sign} {origin}"),
            (true, true) => format!("({name} {sign} {origin})/{unit}"),
        }
    }
}

#[test]
fn ticks_are_short_and_the_title_says_what_they_show() {
    let cases = [
        (-0.1, 0.1 + 0.2, "x", "0.3"),
        (0.0, 2e-19, "x/1e−19", "2"),
        (-1e7 - 1.0, -1e7 + 1.0, "x + 1e7", "1"),
        (499.999, 500.001, "(x − 500)/0.001", "1"),
    ];
    for (lo, hi, title, last) in cases {
        let ruler = Ruler::new(lo, hi);
        assert_eq!([ruler.title("x"), ruler.tick(ruler.range.end)], [title, last]);
    }
}
