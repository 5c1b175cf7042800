//! A number for each pixel, and the smooth edges of its level sets.

use super::palette::{Colour, Scale};
use super::panel::Panel;
use crate::error::Result;
use crate::query::Surface;

pub(super) struct Field {
    pub values: Vec<f64>,
    pub width: usize,
}

impl Field {
    pub(super) fn of(surface: &Surface<2>, panel: &Panel) -> Result<Self> {
        Ok(Self { values: surface.raster(panel.sides, panel.size)?, width: panel.size[0] })
    }

    /// The change from one pixel to the next. It takes the gentler side on each axis, so that a jump is not
    /// mistaken for a slope; a pole slopes the other way, and gives none.
    fn slope(&self, index: usize) -> f64 {
        let (column, here) = (index % self.width, self.values[index]);
        let across =
            [column.checked_sub(1).map(|_| index - 1), (column + 1 < self.width).then_some(index + 1)];
        let [x, y] = [across, [index.checked_sub(self.width), Some(index + self.width)]].map(|sides| {
            let [before, after] = sides.map(|side| {
                side.and_then(|side| self.values.get(side)).map_or(f64::NAN, |value| (value - here).abs())
            });
            Some(before.min(after)).filter(|change| change.is_finite()).unwrap_or(0.0)
        });
        x.hypot(y)
    }

    /// How much of a pixel is below zero.
    pub(super) fn inside(&self, index: usize) -> f64 {
        Some((0.5 - self.values[index] / self.slope(index)).clamp(0.0, 1.0))
            .filter(|part| !part.is_nan())
            .unwrap_or(0.0)
    }

    /// How much of a pixel a line along a level covers, if any.
    pub(super) fn on_level(&self, index: usize, level: f64, width: f64) -> Option<f64> {
        let cover = 0.5 * width + 0.5 - (self.values[index] - level).abs() / self.slope(index);
        // A steep tail, such as an exponential's, comes within one slope of a level that it never crosses.
        let columns = (index % self.width).saturating_sub(2)..(index % self.width + 3).min(self.width);
        let rows = (index / self.width).saturating_sub(2)..index / self.width + 3;
        let near = || {
            rows.clone().flat_map(|row| {
                columns.clone().filter_map(move |column| self.values.get(row * self.width + column))
            })
        };
        (cover > 0.0 && near().any(|&value| value < level) && near().any(|&value| value > level))
            .then_some(cover.min(1.0))
    }

    /// Draws the scale's isolines as strongly as `opacity` says. They fade where they would crowd.
    pub(super) fn isolines(
        &self,
        panel: &mut Panel,
        scale: &Scale,
        colour: Colour,
        opacity: impl Fn(usize) -> f64 + Sync,
    ) {
        let step = scale.step();
        panel.paint(|(): &mut (), index, _| {
            let level = Some((self.values[index] / step).round() * step)
                .filter(|&level| scale.lo < level && level < scale.hi)?;
            // Lines that would be a million pixels apart follow only rounding.
            let apart = Some(step / self.slope(index)).filter(|&apart| apart < 1e6)?;
            let room = (apart / 3.0 - 0.7).clamp(0.0, 1.0);
            Some((colour, self.on_level(index, level, 1.0)? * room * opacity(index)))
        });
    }
}
