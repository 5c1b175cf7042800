//! A rectangle of pixels that shows a rectangle of the plane, and the shapes drawn on it.

use tiny_skia::{FillRule, LineJoin, Paint, Path, PathBuilder, Pixmap, Stroke, Transform};

use super::palette::{Colour, WHITE, mix};
use crate::base::{Error, Result, parallel};
use crate::interval::Interval;
use crate::numerics::vector::Point;
use crate::query::FARTHEST;

/// A side narrower than this, relative to its distance from zero, has too few floats for its pixels.
const MIN_RELATIVE_WIDTH: f64 = 1e-11;
/// A side that is nearer to zero than this counts as being this far from it.
const MIN_MAGNITUDE: f64 = 1e-50;
/// A panel is at most this many times as long as it is wide. A thinner box is stretched.
const MAX_ASPECT: usize = 4;
/// Points of a path are held within this many pixels, where `f32` still resolves a fraction of one.
const MAX_POSITION: f64 = 1e6;
/// The radius of a dot's white rim, relative to the dot's own.
const RIM: f32 = 1.3;

/// A colour to be laid over another.
#[derive(Clone, Copy)]
pub(super) struct Tint {
    pub colour: Colour,
    pub opacity: f64,
}

impl Tint {
    pub(super) fn opaque(colour: Colour) -> Self {
        Self { colour, opacity: 1.0 }
    }

    pub(super) fn over(self, behind: Colour) -> Colour {
        mix(behind, self.colour, self.opacity)
    }

    fn paint(self) -> Paint<'static> {
        let [red, green, blue] = self.colour;
        let mut paint = Paint::default();
        paint.set_color_rgba8(red, green, blue, (255.0 * self.opacity) as u8);
        paint
    }
}

/// How a line is drawn.
#[derive(Clone, Copy)]
pub(super) struct Pen {
    pub colour: Colour,
    pub opacity: f64,
    /// In pixels.
    pub width: f32,
}

/// A word to be written at a point.
#[derive(Clone)]
pub(super) struct Label {
    pub point: Point<2>,
    pub text: &'static str,
}

/// Pixels, which are indexed row by row from the top left.
#[derive(Clone)]
pub(super) struct Panel {
    /// The rectangle of the plane that is shown.
    pub sides: [Interval; 2],
    pub width: usize,
    pub height: usize,
    /// The figure writes these, since it has the font.
    pub labels: Vec<Label>,
    pixels: Pixmap,
}

fn is_drawable(side: &Interval) -> bool {
    side.magnitude() <= FARTHEST && side.width() > MIN_RELATIVE_WIDTH * side.magnitude().max(MIN_MAGNITUDE)
}

impl Panel {
    /// A white panel with `longest` pixels on its longer side, and square pixels unless it is very thin.
    pub(super) fn new(sides: [Interval; 2], longest: usize) -> Result<Self> {
        let widest = sides[0].width().max(sides[1].width());
        let pixels_on = |side: Interval| {
            let to_scale = (longest as f64 * side.width() / widest).round() as usize;
            to_scale.max(longest / MAX_ASPECT)
        };
        let [width, height] = sides.map(pixels_on);
        match Pixmap::new(width as u32, height as u32) {
            Some(mut pixels) if sides.iter().all(is_drawable) => {
                pixels.fill(tiny_skia::Color::WHITE);
                Ok(Self { sides, width, height, labels: Vec::new(), pixels })
            }
            _ => Err(Error::invalid(format!(
                "a picture's box must have some width on each side, and lie within ±{FARTHEST:e}"
            ))),
        }
    }

    pub(super) fn pixel_width(&self) -> f64 {
        self.sides[0].width() / self.width as f64
    }

    pub(super) fn pixel_count(&self) -> usize {
        self.width * self.height
    }

    /// The point that is some fractions of a pixel right of, and down from, that pixel's top left corner.
    pub(super) fn point_in(&self, index: usize, [right, down]: [f64; 2]) -> Point<2> {
        let column = (index % self.width) as f64 + right;
        let row = (index / self.width) as f64 + down;
        let [x, y] = self.sides;
        [x.lo + x.width() * column / self.width as f64, y.hi - y.width() * row / self.height as f64]
    }

    pub(super) fn centre(&self, index: usize) -> Point<2> {
        self.point_in(index, [0.5, 0.5])
    }

    /// How many pixels a point is right of, and down from, the panel's top left corner.
    pub(super) fn position(&self, point: Point<2>) -> [f64; 2] {
        let [x, y] = self.sides;
        [
            (point[0] - x.lo) / x.width() * self.width as f64,
            (y.hi - point[1]) / y.width() * self.height as f64,
        ]
    }

    /// The index of the pixel that is nearest to a point.
    pub(super) fn index_at(&self, point: Point<2>) -> usize {
        let [right, down] = self.position(point);
        let column = (right as usize).min(self.width - 1);
        let row = (down as usize).min(self.height - 1);
        row * self.width + column
    }

    pub(super) fn colour(&self, index: usize) -> Colour {
        let pixel = self.pixels.pixels()[index];
        [pixel.red(), pixel.green(), pixel.blue()]
    }

    /// Lays a tint over each pixel for whose index `layer` gives one.
    pub(super) fn paint(&mut self, layer: impl Fn(usize) -> Option<Tint> + Sync) {
        self.paint_with(|(): &mut (), index, _| layer(index));
    }

    /// Like [`paint`](Self::paint), but `layer` also gets its thread's working memory, and the pixel's centre.
    pub(super) fn paint_with<M: Default>(
        &mut self,
        layer: impl Fn(&mut M, usize, Point<2>) -> Option<Tint> + Sync,
    ) {
        let tints = parallel::map(0..self.pixel_count(), M::default, |memory, index| {
            layer(memory, index, self.centre(index))
        });
        let pixels = self.pixels.data_mut().as_chunks_mut::<4>().0;
        for ([colour @ .., _alpha], tint) in pixels.iter_mut().zip(tints) {
            if let Some(tint) = tint {
                *colour = tint.over(*colour);
            }
        }
    }

    fn path(&self, points: &[Point<2>]) -> Option<Path> {
        let mut path = PathBuilder::new();
        for &point in points {
            let [x, y] = self.position(point).map(|pixels| pixels.clamp(-MAX_POSITION, MAX_POSITION) as f32);
            if path.is_empty() { path.move_to(x, y) } else { path.line_to(x, y) }
        }
        path.finish()
    }

    fn fill(&mut self, path: &Path, tint: Tint) {
        self.pixels.fill_path(path, &tint.paint(), FillRule::Winding, Transform::identity(), None);
    }

    /// Joins points with a line.
    pub(super) fn line(&mut self, points: &[Point<2>], Pen { colour, opacity, width }: Pen) {
        if let Some(path) = self.path(points) {
            let stroke = Stroke { width, line_join: LineJoin::Round, ..Stroke::default() };
            let paint = Tint { colour, opacity }.paint();
            self.pixels.stroke_path(&path, &paint, &stroke, Transform::identity(), None);
        }
    }

    /// Fills the polygon that has these corners.
    pub(super) fn polygon(&mut self, points: &[Point<2>], tint: Tint) {
        if let Some(path) = self.path(points) {
            self.fill(&path, tint);
        }
    }

    /// Draws a dot with a white rim. The radius is in pixels.
    pub(super) fn dot(&mut self, point: Point<2>, colour: Colour, radius: f32) {
        self.disc(point, WHITE, RIM * radius);
        self.disc(point, colour, radius);
    }

    fn disc(&mut self, centre: Point<2>, colour: Colour, radius: f32) {
        let [x, y] = self.position(centre);
        if let Some(path) = PathBuilder::from_circle(x as f32, y as f32, radius) {
            self.fill(&path, Tint::opaque(colour));
        }
    }
}
