//! Colours, and the scales that give them to numbers.

use crate::scene::Condition;

pub(super) type Colour = [u8; 3];

pub(super) const WHITE: Colour = [255; 3];
pub(super) const INK: Colour = [30; 3];
pub(super) const GREY: Colour = [150; 3];
/// The domain, where it has no value to show.
pub(super) const PALE: Colour = [228, 232, 238];
// Okabe and Ito's colours, which the colour-blind can tell apart.
pub(super) const VERMILION: Colour = [213, 94, 0];
pub(super) const BLUE: Colour = [0, 114, 178];
pub(super) const SKY: Colour = [86, 180, 233];
pub(super) const PURPLE: Colour = [204, 121, 167];
pub(super) const ORANGE: Colour = [230, 159, 0];

/// A boundary that no entry covers has no condition.
pub(super) fn of_condition(condition: Option<Condition>) -> Colour {
    match condition {
        Some(Condition::Dirichlet) => VERMILION,
        Some(Condition::Neumann) => SKY,
        Some(Condition::Robin) => PURPLE,
        None => INK,
    }
}

pub(super) fn mix(from: Colour, to: Colour, part: f64) -> Colour {
    std::array::from_fn(|i| (f64::from(from[i]) * (1.0 - part) + f64::from(to[i]) * part).round() as u8)
}

/// A perceptual colour map over a range, which is finite and not empty.
#[derive(Clone, Copy)]
pub(super) struct Scale {
    pub lo: f64,
    pub hi: f64,
    is_signed: bool,
}

/// The least and the greatest of the finite values, without a `share` of them at each end.
fn range(values: &[f64], share: f64) -> (f64, f64) {
    let mut finite: Vec<f64> =
        values.iter().filter(|value| value.is_finite()).map(|x| x.clamp(-1e150, 1e150)).collect();
    let (Some(last), cut) = (finite.len().checked_sub(1), (share * finite.len() as f64) as usize) else {
        return (0.0, 1.0);
    };
    let [lo, hi] = [cut, last - cut].map(|rank| *finite.select_nth_unstable_by(rank, f64::total_cmp).1);
    (lo, hi)
}

impl Scale {
    /// Viridis. A few noisy values at each end are left out of the range.
    pub(super) fn sequential(values: &[f64]) -> Self {
        let (lo, hi) = range(values, 0.002);
        let least = (1e-9 * lo.abs().max(hi.abs())).max(1e-150);
        let room = if hi - lo > least {
            0.0
        } else if lo == 0.0 {
            1.0
        } else {
            1e7 * least
        };
        Self { lo: if lo == 0.0 { lo } else { lo - room }, hi: hi + room, is_signed: false }
    }

    /// Blue below zero and red above. It follows the side with the smaller values, so that a pole or a steep
    /// outside does not wash out the rest.
    pub(super) fn signed(values: &[f64]) -> Self {
        let side = |sign: f64| {
            let sizes: Vec<f64> =
                values.iter().map(|value| sign * value).filter(|&size| size > 0.0).collect();
            if sizes.is_empty() { 0.0 } else { range(&sizes, 0.1).1 }
        };
        let (below, above) = (side(-1.0), side(1.0));
        let (smaller, larger) = (below.min(above), below.max(above));
        let hi = if smaller > 0.0 { larger.min(8.0 * smaller) } else { larger };
        let hi = if hi > 1e-150 { hi } else { 1.0 };
        Self { lo: -hi, hi, is_signed: true }
    }

    pub(super) fn colour(&self, value: f64) -> Colour {
        let level = ((value - self.lo) / (self.hi - self.lo)).clamp(0.0, 1.0);
        match self.is_signed {
            true => colorous::RED_BLUE.eval_continuous(0.9 - 0.8 * level).as_array(),
            false => colorous::VIRIDIS.eval_continuous(level).as_array(),
        }
    }

    /// The round distance between isolines.
    pub(super) fn step(&self) -> f64 {
        let least = (self.hi - self.lo) / 16.0;
        let power = 10_f64.powf(least.log10().floor());
        power * [1.0, 2.0, 5.0].into_iter().find(|factor| factor * power >= least).unwrap_or(10.0)
    }
}
