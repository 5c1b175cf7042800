//! A rectangle of pixels that shows a rectangle of the plane, and the shapes drawn on it.

use rayon::prelude::*;
use tiny_skia::{FillRule, LineJoin, Paint, Path, PathBuilder, Pixmap, Stroke, Transform};

use super::palette::{Colour, WHITE, mix};
use crate::error::{Error, Result};
use crate::interval::Interval;
use crate::math::vector::Point;
use crate::query::FARTHEST;

#[derive(Clone)]
pub(super) struct Panel {
    pub sides: [Interval; 2],
    /// The width and the height.
    pub size: [usize; 2],
    /// Words to be written at points.
    pub labels: Vec<(Point<2>, String)>,
    pixels: Pixmap,
}

impl Panel {
    /// A white panel with `longest` pixels on its longer side, and square pixels unless it is very thin.
    pub(super) fn new(sides: [Interval; 2], longest: usize) -> Result<Self> {
        let is_drawable = |side: &Interval| {
            side.magnitude() <= FARTHEST && side.width() > 1e-11 * side.magnitude().max(1e-50)
        };
        let widest = sides[0].width().max(sides[1].width());
        let size =
            sides.map(|side| ((longest as f64 * side.width() / widest).round() as usize).max(longest / 4));
        let mut pixels = Pixmap::new(size[0] as u32, size[1] as u32)
            .filter(|_| sides.iter().all(is_drawable))
            .ok_or_else(|| {
                Error::invalid(format!(
                    "a picture's box must have some width on each side, and lie within ±{FARTHEST:e}"
                ))
            })?;
        pixels.fill(tiny_skia::Color::WHITE);
        Ok(Self { sides, size, labels: Vec::new(), pixels })
    }

    /// The point at some pixels from the top left corner.
    pub(super) fn point(&self, [column, row]: [f64; 2]) -> Point<2> {
        let [x, y] = self.sides;
        [x.lo + x.width() * column / self.size[0] as f64, y.hi - y.width() * row / self.size[1] as f64]
    }

    pub(super) fn centre(&self, index: usize) -> Point<2> {
        self.point([index % self.size[0], index / self.size[0]].map(|whole| whole as f64 + 0.5))
    }

    /// The inverse of [`point`](Self::point).
    pub(super) fn position(&self, point: Point<2>) -> [f64; 2] {
        let [x, y] = self.sides;
        [
            (point[0] - x.lo) / x.width() * self.size[0] as f64,
            (y.hi - point[1]) / y.width() * self.size[1] as f64,
        ]
    }

    pub(super) fn colours(&self) -> impl Iterator<Item = Colour> {
        self.pixels.data().as_chunks().0.iter().map(|&[red, green, blue, _]| [red, green, blue])
    }

    pub(super) fn colour_at(&self, point: Point<2>) -> Colour {
        let position = self.position(point);
        let [column, row] = [0, 1].map(|axis| (position[axis] as usize).min(self.size[axis] - 1) as u32);
        self.pixels.pixel(column, row).map_or(WHITE, |pixel| [pixel.red(), pixel.green(), pixel.blue()])
    }

    /// Lays a colour with an opacity over each pixel for which `layer` gives one. It gets working memory, the
    /// pixel's index and its centre.
    pub(super) fn paint<M: Default>(
        &mut self,
        layer: impl Fn(&mut M, usize, Point<2>) -> Option<(Colour, f64)> + Sync,
    ) {
        let indices = (0..self.size[0] * self.size[1]).into_par_iter();
        let found: Vec<_> =
            indices.map_init(M::default, |memory, index| layer(memory, index, self.centre(index))).collect();
        for ([old @ .., _], new) in self.pixels.data_mut().as_chunks_mut::<4>().0.iter_mut().zip(found) {
            *old = new.map_or(*old, |(colour, opacity)| mix(*old, colour, opacity));
        }
    }

    fn path(&self, points: &[Point<2>]) -> Option<Path> {
        let mut path = PathBuilder::new();
        for [x, y] in
            points.iter().map(|&point| self.position(point).map(|pixels| pixels.clamp(-1e6, 1e6) as f32))
        {
            if path.is_empty() { path.move_to(x, y) } else { path.line_to(x, y) }
        }
        path.finish()
    }

    /// Joins points with a line `width` pixels wide.
    pub(super) fn line(&mut self, points: &[Point<2>], colour: Colour, opacity: f64, width: f32) {
        let stroke = Stroke { width, line_join: LineJoin::Round, ..Stroke::default() };
        if let Some(path) = self.path(points) {
            self.pixels.stroke_path(&path, &paint(colour, opacity), &stroke, Transform::identity(), None);
        }
    }

    pub(super) fn polygon(&mut self, points: &[Point<2>], colour: Colour, opacity: f64) {
        if let Some(path) = self.path(points) {
            self.pixels.fill_path(
                &path,
                &paint(colour, opacity),
                FillRule::Winding,
                Transform::identity(),
                None,
            );
        }
    }

    /// A dot with a white rim, `radius` pixels large.
    pub(super) fn dot(&mut self, point: Point<2>, colour: Colour, radius: f32) {
        let [x, y] = self.position(point).map(|pixels| pixels as f32);
        for (colour, radius) in [(WHITE, 1.3 * radius), (colour, radius)] {
            if let Some(path) = PathBuilder::from_circle(x, y, radius) {
                self.pixels.fill_path(
                    &path,
                    &paint(colour, 1.0),
                    FillRule::Winding,
                    Transform::identity(),
                    None,
                );
            }
        }
    }
}

fn paint([red, green, blue]: Colour, opacity: f64) -> Paint<'static> {
    let mut paint = Paint::default();
    paint.set_color_rgba8(red, green, blue, (255.0 * opacity) as u8);
    paint
}
