//! A number for each pixel, and the smooth edges of its level sets.

use super::palette::{Colour, Scale};
use super::panel::{Panel, Tint};
use crate::error::Result;
use crate::query::Surface;

/// A line is drawn only within this many pixels of a place where its level is crossed.
const CROSSING_REACH: usize = 2;
/// Isolines that would be this many pixels apart follow only rounding.
const MAX_ISOLINE_SPACING: f64 = 1e6;

/// The values of a function at the centres of a panel's pixels.
pub(super) struct Raster {
    /// Row by row, from the top.
    pub values: Vec<f64>,
    pub width: usize,
}

impl Raster {
    pub(super) fn of(surface: &Surface<2>, panel: &Panel) -> Result<Self> {
        Ok(Self { values: surface.raster(panel.sides, [panel.width, panel.height])?, width: panel.width })
    }

    /// The value at a pixel, or NaN beyond the edges. An index that has wrapped below zero is beyond them too.
    fn at(&self, column: usize, row: usize) -> f64 {
        let height = self.values.len() / self.width;
        if column < self.width && row < height { self.values[row * self.width + column] } else { f64::NAN }
    }

    /// The change from one pixel to the next. It takes the gentler side on each axis, so that a jump is not
    /// mistaken for a slope.
    fn slope(&self, index: usize) -> f64 {
        let column = index % self.width;
        let row = index / self.width;
        let here = self.values[index];
        let gentler = |before: f64, after: f64| {
            let change = (before - here).abs().min((after - here).abs());
            if change.is_finite() { change } else { 0.0 }
        };
        let across = gentler(self.at(column.wrapping_sub(1), row), self.at(column + 1, row));
        let down = gentler(self.at(column, row.wrapping_sub(1)), self.at(column, row + 1));
        across.hypot(down)
    }

    /// How much of a pixel is below zero.
    pub(super) fn inside(&self, index: usize) -> f64 {
        let part = 0.5 - self.values[index] / self.slope(index);
        if part.is_nan() { 0.0 } else { part.clamp(0.0, 1.0) }
    }

    /// How much of a pixel is covered by a line along a level that is `width` pixels wide, if any is.
    pub(super) fn on_level(&self, index: usize, level: f64, width: f64) -> Option<f64> {
        let distance = (self.values[index] - level).abs() / self.slope(index);
        let cover = 0.5 * width + 0.5 - distance;
        // A steep tail, such as an exponential's, comes within one slope of a level that it never crosses.
        if cover > 0.0 && self.crosses_near(index, level) { Some(cover.min(1.0)) } else { None }
    }

    /// Whether there are values on both sides of a level around a pixel.
    fn crosses_near(&self, index: usize, level: f64) -> bool {
        let around = |centre: usize| centre.saturating_sub(CROSSING_REACH)..=centre + CROSSING_REACH;
        let mut is_below = false;
        let mut is_above = false;
        for row in around(index / self.width) {
            for column in around(index % self.width) {
                let value = self.at(column, row);
                is_below |= value < level;
                is_above |= value > level;
            }
        }
        is_below && is_above
    }

    /// Draws the scale's isolines, as strongly as `opacity` says for each pixel's index.
    pub(super) fn isolines(
        &self,
        panel: &mut Panel,
        scale: &Scale,
        colour: Colour,
        opacity: impl Fn(usize) -> f64 + Sync,
    ) {
        let step = scale.step();
        panel.paint(|index| {
            let level = (self.values[index] / step).round() * step;
            let spacing = step / self.slope(index);
            let is_drawn = scale.lo < level && level < scale.hi && spacing < MAX_ISOLINE_SPACING;
            if !is_drawn {
                return None;
            }
            // Lines fade where they crowd: they are whole at 5.1 pixels apart, and gone at 2.1.
            let room = (spacing / 3.0 - 0.7).clamp(0.0, 1.0);
            Some(Tint { colour, opacity: self.on_level(index, level, 1.0)? * room * opacity(index) })
        });
    }
}
