//! Colours, and the scales that give them to numbers.

use std::ops::RangeInclusive;

use crate::scene::Condition;

/// Red, green and blue.
pub(super) type Colour = [u8; 3];

pub(super) const WHITE: Colour = [255; 3];
pub(super) const INK: Colour = [30; 3];
pub(super) const GREY: Colour = [150; 3];
/// The domain, where it has no value to show.
pub(super) const PALE: Colour = [228, 232, 238];
/// The positive side of a formula's surface.
pub(super) const TAN: Colour = [244, 214, 170];

// Okabe and Ito's colours, which the colour-blind can tell apart.
pub(super) const VERMILION: Colour = [213, 94, 0];
pub(super) const BLUE: Colour = [0, 114, 178];
pub(super) const SKY: Colour = [86, 180, 233];
pub(super) const PURPLE: Colour = [204, 121, 167];
pub(super) const ORANGE: Colour = [230, 159, 0];

/// Values are held within this size, so that a scale's width and its reciprocal are both finite.
const MAX_VALUE: f64 = 1e150;
/// A narrower scale than this is widened, for the same reason.
const MIN_WIDTH: f64 = 1e-150;
/// Values that differ by less than this part of their size differ only by rounding.
const MIN_RELATIVE_WIDTH: f64 = 1e-9;
/// The share of a solution's values that is left out of its scale at each end, as noise.
const NOISY_SHARE: f64 = 0.002;
/// The share of a formula's largest values that is left out of its scale, on each side of zero.
const STEEP_SHARE: f64 = 0.1;
/// A signed scale reaches at most this many times as far as its smaller side needs.
const MAX_IMBALANCE: f64 = 8.0;
/// The most steps between isolines that a scale spans.
const MAX_ISOLINES: f64 = 16.0;

/// The colour of a boundary. One that no entry covers has no condition.
pub(super) fn of_condition(condition: Option<Condition>) -> Colour {
    match condition {
        Some(Condition::Dirichlet) => VERMILION,
        Some(Condition::Neumann) => SKY,
        Some(Condition::Robin) => PURPLE,
        None => INK,
    }
}

/// The colour that is `part` of the way from one to another.
pub(super) fn mix(from: Colour, to: Colour, part: f64) -> Colour {
    std::array::from_fn(|i| (f64::from(from[i]) * (1.0 - part) + f64::from(to[i]) * part + 0.5) as u8)
}

/// A perceptual colour map over a range, which is finite and not empty.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    pub lo: f64,
    pub hi: f64,
    is_signed: bool,
}

/// The range of the finite values, without a `share` of them at each end. With none, it is from 0 to 1.
fn trimmed_range(values: &[f64], share: f64) -> RangeInclusive<f64> {
    let mut finite: Vec<f64> = values
        .iter()
        .filter(|value| value.is_finite())
        .map(|value| value.clamp(-MAX_VALUE, MAX_VALUE))
        .collect();
    if finite.is_empty() {
        return 0.0..=1.0;
    }
    let trimmed = (share * finite.len() as f64) as usize;
    let last = finite.len() - 1;
    nth_smallest(&mut finite, trimmed)..=nth_smallest(&mut finite, last - trimmed)
}

/// The value that sorting would put at index `n`.
pub(super) fn nth_smallest(values: &mut [f64], n: usize) -> f64 {
    let (_, value, _) = values.select_nth_unstable_by(n, f64::total_cmp);
    *value
}

/// How far most of the values with one sign are from zero.
fn reach(values: &[f64], sign: f64) -> f64 {
    let sizes: Vec<f64> = values.iter().map(|value| sign * value).filter(|&size| size > 0.0).collect();
    if sizes.is_empty() { 0.0 } else { *trimmed_range(&sizes, STEEP_SHARE).end() }
}

impl Scale {
    /// Viridis. A few noisy values at each end are left out of the range.
    pub(super) fn sequential(values: &[f64]) -> Self {
        let (lo, hi) = trimmed_range(values, NOISY_SHARE).into_inner();
        let least_width = (MIN_RELATIVE_WIDTH * lo.abs().max(hi.abs())).max(MIN_WIDTH);
        let is_constant = hi - lo <= least_width;
        if lo == 0.0 {
            let room = if is_constant { 1.0 } else { 0.0 };
            return Self { lo, hi: hi + room, is_signed: false };
        }
        // A constant gets a hundredth of its size on each side.
        let room = if is_constant { 1e7 * least_width } else { 0.0 };
        Self { lo: lo - room, hi: hi + room, is_signed: false }
    }

    /// Blue below zero and red above. It follows the side with the smaller values, so that a pole or a steep
    /// outside does not wash out the rest.
    pub(super) fn signed(values: &[f64]) -> Self {
        let below = reach(values, -1.0);
        let above = reach(values, 1.0);
        let smaller = below.min(above);
        let larger = below.max(above);
        let hi = if smaller > 0.0 { larger.min(MAX_IMBALANCE * smaller) } else { larger };
        let hi = if hi > MIN_WIDTH { hi } else { 1.0 };
        Self { lo: -hi, hi, is_signed: true }
    }

    pub(super) fn colour(&self, value: f64) -> Colour {
        let level = ((value - self.lo) / (self.hi - self.lo)).clamp(0.0, 1.0);
        if self.is_signed {
            // The map is reversed, and its darkest tenth at each end would hide the ink.
            colorous::RED_BLUE.eval_continuous(0.9 - 0.8 * level).as_array()
        } else {
            colorous::VIRIDIS.eval_continuous(level).as_array()
        }
    }

    /// The distance between isolines, which is 1, 2 or 5 times a power of ten.
    pub(super) fn step(&self) -> f64 {
        let least = (self.hi - self.lo) / MAX_ISOLINES;
        let power = 10_f64.powf(least.log10().floor());
        let factor = [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power >= least).unwrap_or(10.0);
        factor * power
    }
}
