//! A number for each pixel, and the smooth edges of its level sets.

use std::ops::RangeInclusive;

use super::palette::{Colour, Scale};
use super::panel::{Panel, Tint};
use crate::base::Result;
use crate::query::Surface;

/// A line is drawn only within this many pixels of a place where its level is crossed.
const CROSSING_REACH: usize = 2;
/// Isolines that would be this many pixels apart follow only rounding.
const MAX_ISOLINE_SPACING: f64 = 1e6;
/// A change between two pixels is a jump if it is this many times what their slopes explain.
const JUMP_RATIO: f64 = 2.0;

/// A place between two pixels where a function jumps across zero.
pub(super) struct Jump {
    /// How much of a nearby pixel is covered by a line along it.
    pub cover: f64,
    /// The index of the pixel on its positive side.
    pub outside: usize,
}

/// The values of a function at the centres of a panel's pixels.
pub(super) struct Raster {
    /// Row by row, from the top.
    pub values: Vec<f64>,
    pub width: usize,
}

/// The rows or the columns that are near one.
fn around(centre: usize) -> RangeInclusive<usize> {
    centre.saturating_sub(CROSSING_REACH)..=centre + CROSSING_REACH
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
        if part >= 1.0 || part <= 0.0 {
            return part.clamp(0.0, 1.0);
        }
        // On a seam the function comes to zero, but it has one sign on both sides.
        if self.values[index].is_nan() || !self.is_any_near(index, |value| value < 0.0) {
            0.0
        } else if !self.is_any_near(index, |value| value > 0.0) {
            1.0
        } else if part.is_nan() {
            0.0
        } else {
            part
        }
    }

    /// The nearest jump across zero, if a line along it that is `width` pixels wide covers any of a pixel.
    pub(super) fn on_jump(&self, index: usize, width: f64) -> Option<Jump> {
        let own_column = index % self.width;
        let own_row = index / self.width;
        let mut nearest: Option<Jump> = None;
        for row in around(own_row) {
            for column in around(own_column) {
                for [right, down] in [[1, 0], [0, 1]] {
                    let Some(outside) = self.jump_between([column, row], [column + right, row + down]) else {
                        continue;
                    };
                    let dx = column as f64 + 0.5 * right as f64 - own_column as f64;
                    let dy = row as f64 + 0.5 * down as f64 - own_row as f64;
                    let cover = (0.5 * width + 0.5 - dx.hypot(dy)).min(1.0);
                    if cover > nearest.as_ref().map_or(0.0, |jump| jump.cover) {
                        nearest = Some(Jump { cover, outside });
                    }
                }
            }
        }
        nearest
    }

    /// If the function jumps across zero between two neighbours, the index of the one that is not negative.
    fn jump_between(&self, first: [usize; 2], second: [usize; 2]) -> Option<usize> {
        let [a, b] = [first, second].map(|[column, row]| self.at(column, row));
        if (a < 0.0) == (b < 0.0) || a.is_nan() || b.is_nan() {
            return None;
        }
        let [first, second] = [first, second].map(|[column, row]| row * self.width + column);
        let is_jump = (a - b).abs() > JUMP_RATIO * (self.slope(first) + self.slope(second));
        is_jump.then_some(if a < 0.0 { second } else { first })
    }

    /// How much of a pixel is covered by a line along a ridge where the function rises to zero, if any is.
    pub(super) fn on_ridge(&self, index: usize, width: f64) -> Option<f64> {
        let column = index % self.width;
        let row = index / self.width;
        let here = self.values[index];
        // The gentler side may lie across the ridge.
        let steeper = |before: f64, after: f64| (before - here).abs().max((after - here).abs());
        let across = steeper(self.at(column.wrapping_sub(1), row), self.at(column + 1, row));
        let down = steeper(self.at(column, row.wrapping_sub(1)), self.at(column, row + 1));
        let cover = 0.5 * width + 0.5 - here.abs() / across.hypot(down);
        (cover > 0.0).then_some(cover.min(1.0))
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
        self.is_any_near(index, |value| value < level) && self.is_any_near(index, |value| value > level)
    }

    fn is_any_near(&self, index: usize, is_wanted: impl Fn(f64) -> bool) -> bool {
        around(index / self.width)
            .any(|row| around(index % self.width).any(|column| is_wanted(self.at(column, row))))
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
