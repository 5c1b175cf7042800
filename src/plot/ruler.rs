//! Short numbers on an axis, wherever it lies and however long it is.

use std::ops::Range;

/// An axis whose ticks show `(value − origin)/unit`.
pub(super) struct Ruler {
    origin: f64,
    unit: f64,
    pub range: Range<f64>,
}

/// A number without the noise of rounding, to this many digits after its first.
fn short(value: f64, digits: usize) -> String {
    match format!("{value:.digits$e}").parse::<f64>().unwrap_or(value) {
        0.0 => "0".into(),
        short if (1e-4..1e6).contains(&short.abs()) => short.to_string(),
        short => format!("{short:e}"),
    }
    .replace('-', "−")
}

impl Ruler {
    pub(super) fn new(lo: f64, hi: f64) -> Self {
        let (width, middle) = (hi - lo, 0.5 * (lo + hi));
        let power = 10_f64.powi(width.log10().floor() as i32);
        let origin = if middle.abs() > 100.0 * width { (middle / power).round() * power } else { 0.0 };
        let unit = if (0.01..1e4).contains(&width) { 1.0 } else { power };
        Self { origin, unit, range: (lo - origin) / unit..(hi - origin) / unit }
    }

    pub(super) fn tick(&self, value: f64) -> String {
        short(if value.abs() < 1e-6 * (self.range.end - self.range.start) { 0.0 } else { value }, 5)
    }

    /// What the ticks show of a quantity.
    pub(super) fn title(&self, name: &str) -> String {
        let shifted =
            format!("{name} {} {}", if self.origin < 0.0 { '+' } else { '−' }, short(self.origin.abs(), 13));
        match (self.origin == 0.0, self.unit == 1.0) {
            (true, true) => name.into(),
            (true, false) => format!("{name}/{}", short(self.unit, 0)),
            (false, true) => shifted,
            (false, false) => format!("({shifted})/{}", short(self.unit, 0)),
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
